//! A forecast of the online stage's memory.

use super::objective::kernel::Planes;
use super::{Algorithm, Request, Thresholds, bounds};
use crate::sample::Prepared;

/// About the most bytes that [`search`](super::search) holds, with the samples themselves, when each has `rank`
/// eigenpairs.
pub fn memory_estimate(
    candidates: usize,
    readings: usize,
    rank: usize,
    samples: usize,
    request: &Request,
) -> u64 {
    let planes = Planes::new(candidates, readings);
    // A criterion with terms of its own stores a second spectrum, and searches on two matrices.
    let has_own_terms = request.criterion.is_some_and(|criterion| criterion.needs() != Prepared::default());
    let matrices = if has_own_terms { 2 * samples } else { samples };
    let rank = rank.min(planes.order());
    // Where the count is still open, sensors beyond the rank add little.
    let count =
        request.sensors.iter().max().copied().unwrap_or(rank.div_ceil(readings.max(1))).min(candidates);

    let rows = planes.order() as f64;
    let chosen_rows = (count * readings) as f64;
    let eigenvectors = rows * rank as f64;
    let is_dense = planes.suits_dense(matrices, rank, Thresholds::default());
    let dense = if is_dense { rows * rows / 2.0 } else { 0.0 };
    let update_state = rows * (chosen_rows + 2.0 * readings as f64 + 3.0) + chosen_rows * chosen_rows;
    let states = if request.algorithm == Algorithm::Exhaustive { 1.0 + count as f64 / 2.0 } else { 1.0 };
    let each_matrix = eigenvectors + dense + states * update_state;

    let mut shared = 2.0 * eigenvectors + 6.0 * chosen_rows * chosen_rows + 64.0 * rows;
    if request.algorithm == Algorithm::Exact {
        shared += matrices as f64 * eigenvectors + (bounds::QUEUE_BYTES / size_of::<f64>()) as f64;
    }
    (size_of::<f64>() as f64 * (matrices as f64 * each_matrix + shared)) as u64
}
