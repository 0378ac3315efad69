//! When to factorise and when to use multigrid.
//!
//! The choice depends on the problem alone, never on the machine or the number of ranks, so that results
//! repeat. `docs/performance.md` gives the measurements behind the rates.

use super::MatrixKind;
use super::factor::Cost;
use crate::linalg::SparseMatrix;

/// The largest factors that are made where multigrid is an alternative, and where it is none.
const MOST_BYTES: f64 = 4.0 * (1u64 << 30) as f64;
const MOST_BYTES_IN_NEED: f64 = 4.0 * MOST_BYTES;

/// Flops per second of the numeric factorisation and of the panel sweeps.
const FACTOR_RATE: f64 = 25e9;
const SWEEP_RATE: f64 = 25e9;

/// Seconds per matrix entry to set up multigrid, and to solve with it for one vector.
const MULTIGRID_SETUP: f64 = 0.3e-6;
const MULTIGRID_SOLVE: f64 = 0.3e-6;

/// Whether `factors` triangular factors of this cost fit.
pub(super) fn fits(cost: Cost, factors: f64) -> bool {
    factors * cost.entries * size_of::<f64>() as f64 <= MOST_BYTES
}

/// Whether LU factors of this cost are made when nothing else will do.
pub(super) fn fits_in_need(cost: Cost) -> bool {
    2.0 * cost.entries * size_of::<f64>() as f64 <= MOST_BYTES_IN_NEED
}

fn triangles(kind: MatrixKind) -> f64 {
    if kind == MatrixKind::PositiveDefinite { 1.0 } else { 2.0 }
}

/// Predicted seconds to factorise once, and to solve for one vector of a panel.
fn factor_seconds(cost: Cost, kind: MatrixKind) -> [f64; 2] {
    [triangles(kind) * cost.flops / FACTOR_RATE, 4.0 * cost.entries / SWEEP_RATE]
}

/// Predicted seconds to set multigrid up once, and to solve for one vector.
fn multigrid_seconds(matrix_entries: usize) -> [f64; 2] {
    [MULTIGRID_SETUP, MULTIGRID_SOLVE].map(|rate| rate * matrix_entries as f64)
}

/// Whether factors beat multigrid on a matrix with so many entries that serves `solves` right-hand sides.
pub(super) fn prefers_factors(cost: Cost, kind: MatrixKind, matrix_entries: usize, solves: usize) -> bool {
    if kind == MatrixKind::SaddlePoint {
        return fits_in_need(cost);
    }
    let total = |[setup, each]: [f64; 2]| setup + solves as f64 * each;
    fits(cost, triangles(kind))
        && total(factor_seconds(cost, kind)) <= total(multigrid_seconds(matrix_entries))
}

/// What the default solver is predicted to need for matrices with one pattern.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Forecast {
    pub multigrid: bool,
    pub bytes: f64,
    /// Of one triangular factor, whether or not it would be made.
    pub cost: Cost,
    /// Seconds for each new matrix, and for each right-hand side.
    pub seconds: [f64; 2],
}

/// Predicts the cost of a [`Solver`](super::Solver) without making one.
pub(crate) fn forecast(kind: MatrixKind, matrix: &SparseMatrix, solves: usize) -> Forecast {
    let entries = matrix.values.len();
    let cost = Cost::of(&matrix.pattern);
    // Matrices, their index maps and a multigrid hierarchy each take a few words per entry.
    if kind == MatrixKind::SaddlePoint || prefers_factors(cost, kind, entries, solves) {
        let bytes = 60.0 * entries as f64 + 10.0 * triangles(kind) * cost.entries;
        Forecast { multigrid: false, bytes, cost, seconds: factor_seconds(cost, kind) }
    } else {
        Forecast { multigrid: true, bytes: 100.0 * entries as f64, cost, seconds: multigrid_seconds(entries) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn multigrid_takes_over_when_factors_are_slower_or_too_large() {
        // Quadratic elements on a cube with 250,000 unknowns.
        let cube = Cost { entries: 1.5e8, flops: 3.7e11 };
        let entries = 7_000_000;
        let kind = MatrixKind::PositiveDefinite;
        assert!(prefers_factors(cube, kind, entries, 200));
        assert!(!prefers_factors(cube, kind, entries, 2));
        assert!(!prefers_factors(Cost { entries: 1.3e9, flops: 8e12 }, kind, 4 * entries, 10_000));
    }
}
