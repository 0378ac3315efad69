//! The marks that failed runs leave in an ensemble.

use crate::formats::is_no_data;
use faer::MatRef;

/// What PEST++ writes for each output of a failed run.
const FAILED: f64 = -1e10;

/// From this size on a value is a mark, such as MODFLOW's for a dry cell.
const HUGE: f64 = 0.99e30;

/// From this size on it is one if it is also `OUTLYING` times the median size of its output.
const LARGE: f64 = 1e9;
const OUTLYING: f64 = 1e6;

/// The runs in which each output has no result. `values` has a row for each output.
pub(super) fn marked_runs(values: MatRef<'_, f64>) -> Vec<Vec<usize>> {
    let is_mark = |value: f64| value.is_nan() || value.abs() >= HUGE || value == FAILED || is_no_data(value);
    let is_suspect = |value: &f64| is_mark(*value) || value.abs() >= LARGE;
    let mut suspects = vec![false; values.nrows()];
    if values.row_stride() == 1 {
        for run in values.col_iter() {
            for (suspect, value) in suspects.iter_mut().zip(run.iter()) {
                *suspect |= is_suspect(value);
            }
        }
    } else {
        suspects = values.row_iter().map(|output| output.iter().any(is_suspect)).collect();
    }

    let mut marked = vec![Vec::new(); values.nrows()];
    for output in (0..values.nrows()).filter(|&output| suspects[output]) {
        let runs: Vec<f64> = values.row(output).iter().copied().collect();
        let mut sizes: Vec<f64> =
            runs.iter().filter(|&&value| !is_mark(value)).map(|value| value.abs()).collect();
        sizes.sort_unstable_by(f64::total_cmp);
        let median = sizes.get(sizes.len().saturating_sub(1) / 2).copied().unwrap_or(0.0);
        let limit = LARGE.max(OUTLYING * median);
        marked[output] =
            (0..runs.len()).filter(|&run| is_mark(runs[run]) || runs[run].abs() >= limit).collect();
    }
    marked
}
