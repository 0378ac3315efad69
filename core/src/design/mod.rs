//! The online stage: criteria, searches, bounds and constraints, on plain matrices.
//!
//! From the bottom up: a `kernel` is one sample's matrix, a `term` a function of its chosen rows, and the
//! `objective` their mean. `update` and `tracker` give every candidate's gain without a factorisation.
//! `rules` and `selection` say what is feasible. A `walk` joins the two for the local searches, `bound`
//! proves bounds, and `search` puts the answer together.

mod bound;
mod clock;
mod count;
mod draw;
mod exhaustive;
mod greedy;
mod kernel;
mod linalg;
mod objective;
mod outcome;
mod packing;
mod perturb;
mod planes;
mod request;
mod rules;
mod search;
mod selection;
mod swap;
mod term;
#[cfg(test)]
mod tests;

mod tracker;
mod trust;
mod update;
mod walk;

pub use objective::mean;
pub use outcome::{Design, RandomDesigns};
pub use outcome::{GainPoint, Outcome, Scores};
pub use request::{Algorithm, Criterion};
pub use request::{GroupLimit, Request};
pub use search::{search, validate};
pub use trust::standard_error;

use crate::candidates::Candidates;
use crate::sample::Sample;
use crate::{Error, Result};
use kernel::Shape;

/// What designs are chosen from.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub samples: &'a [Sample],
    /// How many readings a sensor gives.
    pub readings: usize,
    pub candidates: &'a Candidates,
    /// Whether the model is linear, so that one sample is exact.
    pub linear: bool,
}

/// The value of `sensors` under every criterion that the samples were prepared for.
pub fn evaluate(problem: &Problem, sensors: &[usize]) -> Result<Scores> {
    let score = |criterion| per_sample(problem, criterion, sensors).map(|values| objective::mean(&values));
    let prepared = |has: fn(&Sample) -> bool| problem.samples.iter().all(has);
    Ok(Scores {
        eig: score(Criterion::Eig)?,
        laplace_kl: score(Criterion::LaplaceKl)?,
        variance: prepared(|sample| sample.variance.is_some())
            .then(|| score(Criterion::Variance))
            .transpose()?,
        goal: prepared(|sample| sample.goal.is_some()).then(|| score(Criterion::Goal)).transpose()?,
    })
}

/// The value of `sensors` in each sample, from fresh factorisations.
pub fn per_sample(problem: &Problem, criterion: Criterion, sensors: &[usize]) -> Result<Vec<f64>> {
    let (candidates, mut sorted) = (problem.candidates, sensors.to_vec());
    sorted.sort_unstable();
    if let Some(last) = sorted.last().filter(|&&last| last >= candidates.count) {
        candidates.resolve(&[crate::candidates::Site::Index(*last)], "sensors", crate::notice::context())?;
    }
    if let Some(pair) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        return Err(Error::input(
            "sensors",
            format!("candidate {} is listed twice", candidates.label(pair[0])),
        ));
    }
    let terms = term::terms(problem, criterion)?;
    let shape = Shape::new(candidates.count, problem.readings);
    objective::per_sample(&terms.iter().collect::<Vec<_>>(), problem.samples.len(), shape, &sorted)
}

/// `how_many` random designs of `count` sensors that meet the request's constraints, drawn from its seed.
/// Under a budget, `count` is an upper limit.
pub fn random_designs(
    candidates: &Candidates,
    request: &Request,
    count: usize,
    how_many: usize,
) -> Result<Vec<Vec<usize>>> {
    search::validate(
        &Request {
            sensors: vec![count],
            information_fraction: None,
            min_gain: None,
            algorithm: Algorithm::Greedy,
            ..request.clone()
        },
        candidates,
    )?;
    draw::designs(
        &rules::Rules::new(candidates, request)?,
        request.seed,
        count.min(candidates.count),
        how_many,
    )
}

/// About the most bytes that [`search`] holds, with the samples themselves, when each has `rank` eigenpairs.
pub fn memory_estimate(
    candidates: usize,
    readings: usize,
    rank: usize,
    samples: usize,
    request: &Request,
) -> u64 {
    let shape = Shape::new(candidates, readings);
    // `variance` and `goal` store a second spectrum, and search on two matrices.
    let matrices = samples
        * if matches!(request.criterion, Some(Criterion::Variance | Criterion::Goal)) { 2 } else { 1 };
    let rank = rank.min(shape.order());
    // Where the count is still open, sensors beyond the rank add little.
    let count =
        request.sensors.iter().max().map_or(rank.div_ceil(readings.max(1)), |count| *count).min(candidates);
    let (n, k, m, q) = (shape.order() as f64, rank as f64, (count * readings) as f64, readings as f64);
    let dense = if shape.suits_dense(matrices, rank) { n * n / 2.0 } else { 0.0 };
    let copies = if request.algorithm == Algorithm::Exhaustive { 1.0 + count as f64 / 2.0 } else { 1.0 };
    let each = n * k + dense + copies * (n * (m + 2.0 * q + 2.0) + m * m);
    let queue = if request.algorithm == Algorithm::Exact {
        matrices as f64 * n * k + (bound::QUEUE_BYTES / 8) as f64
    } else {
        0.0
    };
    let shared = queue + 2.0 * n * k + 6.0 * m * m + 64.0 * n;
    (8.0 * (matrices as f64 * each + shared)) as u64
}
