//! The ways to find a good design, and to choose its size.
//!
//! A `walk` joins the objective and the rules into moves. `greedy`, `swap`, `trade` and `perturb` are local searches
//! made of those moves, and a `shortlist` spares them the candidates that cannot win; `exhaustive` enumerates. `count`
//! finds the number of sensors, and the `searcher` runs what a request asks for.

pub(super) mod clock;
pub(super) mod count;
pub(super) mod exhaustive;
mod greedy;
mod perturb;
pub(super) mod searcher;
pub(super) mod shortlist;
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

/// The paper's two searches never are.
fn is_shortlisted(walk: &Walk, algorithm: Algorithm) -> bool {
    !matches!(algorithm, Algorithm::Swap | Algorithm::Greedy) && shortlist::serves(walk)
}

/// The quickest search that may stand in for `algorithm`, on the problem of `walk`.
pub(super) fn stand_in(walk: &Walk, algorithm: Algorithm) -> Algorithm {
    if is_shortlisted(walk, algorithm) { algorithm } else { Algorithm::Greedy }
}

/// The greedy and swapping stages of `algorithm`, on shortlists where those serve it. Only a stop before the first
/// design is an error.
pub(super) fn local_search(walk: &mut Walk, algorithm: Algorithm, clock: &Clock) -> Result<LocalOptimum> {
    if is_shortlisted(walk, algorithm)
        && let Some(optimum) = shortlist::search(walk, clock)?
    {
        return Ok(optimum);
    }
    among_all(walk, algorithm, clock)
}

/// As [`local_search`], among all candidates.
fn among_all(walk: &mut Walk, algorithm: Algorithm, clock: &Clock) -> Result<LocalOptimum> {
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
