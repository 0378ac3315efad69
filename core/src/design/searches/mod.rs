//! The ways to find a good design, and to choose its size.
//!
//! A `walk` joins the objective and the rules into moves. `greedy`, `swap`, `trade` and `perturb` are local searches
//! made of those moves; `exhaustive` enumerates. `count` finds the number of sensors, and the `searcher` runs what a
//! request asks for.

pub(super) mod clock;
pub(super) mod count;
pub(super) mod exhaustive;
mod greedy;
mod perturb;
pub(super) mod searcher;
pub(super) mod swap;
mod trade;
pub(super) mod walk;

use super::Algorithm;
use crate::Result;
use clock::Clock;
use walk::{Found, Walk};

/// What an algorithm finds before any perturbation or proof.
pub(super) struct LocalOptimum {
    pub found: Found,
    /// The greedy design, in the order of its making. Empty if the algorithm makes none.
    pub greedy_order: Vec<usize>,
}

/// The greedy and swapping stages of `algorithm`. Only a stop before the first design is an error.
pub(super) fn local_search(walk: &mut Walk, algorithm: Algorithm, clock: &Clock) -> Result<LocalOptimum> {
    if algorithm == Algorithm::Swap {
        return Ok(LocalOptimum { found: swap::search(walk, clock)?, greedy_order: Vec::new() });
    }
    let mut found = greedy::search(walk)?;
    let greedy_order = found.sensors.clone();
    if algorithm != Algorithm::Greedy {
        found = swap::descend(walk, clock)?;
        let pool = walk.objective.aggregate.pool;
        if let Some(other) = pool.unless_stopped(|| swap::search(walk, clock))? {
            found.improve(walk.objective, other);
        }
    }
    Ok(LocalOptimum { found, greedy_order })
}
