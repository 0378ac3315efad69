//! A forecast of the online stage's memory.

use super::objective::kernel::Planes;
use super::{Algorithm, Layout, Request, Thresholds, bounds};
use crate::sample::Prepared;

/// The tables of chosen rows grow by this factor at a time.
const SPARE_ROWS: f64 = 1.25;

/// About the most bytes that [`search`](super::search) holds on one rank of `layout`, with the samples themselves,
/// when each has `rank` eigenpairs.
pub fn memory_estimate(
    candidates: usize,
    readings: usize,
    rank: usize,
    layout: Layout,
    request: &Request,
) -> u64 {
    let planes = Planes::new(candidates, readings);
    // A criterion with terms of its own stores a second spectrum, and searches on two matrices.
    let has_own_terms = request.criterion.is_some_and(|criterion| criterion.needs() != Prepared::default());
    let each_sample = if has_own_terms { 2 } else { 1 };
    let matrices = each_sample * layout.most_held();
    let rank = rank.min(planes.order());
    // Where the count is still open, sensors beyond the rank add little.
    let count =
        request.sensors.iter().max().copied().unwrap_or(rank.div_ceil(readings.max(1))).min(candidates);

    let rows = planes.order() as f64;
    let chosen_rows = (count * readings) as f64;
    let eigenvectors = rows * rank as f64;
    let is_dense = planes.suits_dense(each_sample * layout.samples(), rank, Thresholds::default());
    let dense = if is_dense { rows * rows / 2.0 } else { 0.0 };
    let update_state =
        rows * (SPARE_ROWS * chosen_rows + 2.0 * readings as f64 + 8.0) + chosen_rows * chosen_rows;
    let states = if request.algorithm == Algorithm::Exhaustive { 1.0 + count as f64 / 2.0 } else { 1.0 };
    let each_matrix = eigenvectors + dense + states * update_state;

    let kept_factors = (matrices as f64 * eigenvectors).min(bounds::MOST_KEPT_ENTRIES as f64);
    let mut shared = kept_factors + 3.0 * eigenvectors + 6.0 * chosen_rows * chosen_rows + 64.0 * rows;
    if request.algorithm == Algorithm::Exact {
        shared += matrices as f64 * update_state + (bounds::QUEUE_BYTES / size_of::<f64>()) as f64;
    }
    (size_of::<f64>() as f64 * (matrices as f64 * each_matrix + shared)) as u64
}
