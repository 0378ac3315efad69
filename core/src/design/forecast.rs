//! A forecast of the online stage's memory and time.

use super::objective::kernel::{Planes, Storage};
use super::searches::shortlist;
use super::{Algorithm, Partition, Request, SearchThresholds, bounds};
use crate::base::{budgets, rates};
use crate::data::sample::Prepared;

/// The tables of chosen rows grow by this factor at a time.
const SPARE_ROWS: f64 = 1.25;

/// The numbers of sensors to search for. Where that is still open, sensors beyond the rank add little.
fn counts(candidates: usize, readings: usize, rank: usize, request: &Request) -> Vec<usize> {
    let open = [rank.div_ceil(readings.max(1))];
    let asked = if request.sensors.is_empty() { &open[..] } else { &request.sensors };
    asked.iter().map(|&count| count.min(candidates)).collect()
}

/// Roughly the seconds that [`search`](super::search) takes on the ranks of `partition`, at typical rates, when each
/// sample has `rank` eigenpairs. The proofs of `exact` and `exhaustive` come on top.
pub fn time_estimate(
    candidates: usize,
    readings: usize,
    rank: usize,
    partition: Partition,
    request: &Request,
) -> f64 {
    // Readings beyond the rank are reduced before the search.
    let readings = readings.min(rank + 1);
    // Operations for each multiplication in one greedy construction, which allow for the sweeps and the diagnostics;
    // and those for perturbations and bounds, however small the problem.
    let (multiple, fixed) = match request.algorithm {
        Algorithm::Greedy => (15.0, 0.0),
        Algorithm::Swap => (24.0, 0.0),
        _ => (78.0, 2.0 * budgets::EFFORT),
    };
    let multiple = multiple * (1.0 + 2.0 * request.failures as f64);
    let rows = (partition.most_held() * candidates * readings) as f64;
    let each = |count: usize| {
        let chosen_rows = (count * readings) as f64;
        let is_shortlisted = fixed > 0.0
            && shortlist::is_short(count, candidates, SearchThresholds::default())
            && request.failures == 0
            && request.worst_fraction.is_none()
            && request.group_costs.is_empty();
        let multiple = if is_shortlisted { 15.0 } else { multiple };
        (fixed + multiple * rows * chosen_rows * (rank as f64 + chosen_rows)) / rates::SEARCH_OPERATIONS
    };
    counts(candidates, readings, rank, request).into_iter().map(each).sum()
}

/// About the most bytes that [`search`](super::search) holds on one rank of `partition`, with the samples themselves,
/// when each has `rank` eigenpairs.
pub fn memory_estimate(
    candidates: usize,
    readings: usize,
    rank: usize,
    partition: Partition,
    request: &Request,
) -> u64 {
    let planes = Planes::new(candidates, readings);
    // A criterion with terms of its own stores a second spectrum, and searches on two matrices.
    let has_own_terms = request.criterion.is_some_and(|criterion| criterion.needs() != Prepared::default());
    let each_sample = if has_own_terms { 2 } else { 1 };
    let matrices = each_sample * partition.most_held();
    let rank = rank.min(planes.order());
    let count = counts(candidates, readings, rank, request).into_iter().fold(0, usize::max);

    let rows = planes.order() as f64;
    let chosen_rows = (count * readings) as f64;
    let eigenvectors = rows * rank as f64;
    let storage = planes.storage(each_sample * partition.samples(), rank, SearchThresholds::default());
    let dense = if storage == Storage::Dense { rows * rows / 2.0 } else { 0.0 };
    let squares = if request.failures > 0 { 2.0 } else { 1.0 };
    let update_state =
        rows * (SPARE_ROWS * chosen_rows + 2.0 * readings as f64 + 8.0) + squares * chosen_rows * chosen_rows;
    let states = if request.algorithm == Algorithm::Exhaustive { 1.0 + count as f64 / 2.0 } else { 1.0 };
    let each_matrix = eigenvectors + dense + states * update_state;

    let kept_factors = (matrices as f64 * eigenvectors).min(bounds::MOST_KEPT_ENTRIES as f64);
    let mut shared = kept_factors + 3.0 * eigenvectors + 6.0 * chosen_rows * chosen_rows + 64.0 * rows;
    if request.algorithm == Algorithm::Exact {
        shared += matrices as f64 * update_state + (bounds::QUEUE_BYTES / size_of::<f64>()) as f64;
    }
    (size_of::<f64>() as f64 * (matrices as f64 * each_matrix + shared)) as u64
}
