//! When to factorise and when to use multigrid.
//!
//! The choice depends on the problem alone, never on the machine or the number of ranks, so that results
//! repeat. `docs/performance.md` gives the measurements behind the rates.

use super::MatrixKind;
use super::factor::FactorCost;
use crate::linalg::SparseMatrix;
use boed_core::base::rates::{CALL_SECONDS, MULTIGRID_SECONDS, PASS_COLUMNS, SPARSE_FLOPS};

/// The largest factors that are made where multigrid is an alternative: about what a cluster has for each core.
const MOST_BYTES: f64 = 4.0 * (1u64 << 30) as f64;
/// The largest where it is none: about what a workstation has.
const MOST_BYTES_IN_NEED: f64 = 4.0 * MOST_BYTES;

/// Whether `factors` triangular factors of this cost fit.
pub(super) fn fits(cost: FactorCost, factors: f64) -> bool {
    factors * cost.entries * size_of::<f64>() as f64 <= MOST_BYTES
}

/// Whether LU factors of this cost are made when nothing else will do.
pub(super) fn fits_in_need(cost: FactorCost) -> bool {
    2.0 * cost.entries * size_of::<f64>() as f64 <= MOST_BYTES_IN_NEED
}

fn triangles(kind: MatrixKind) -> f64 {
    if kind == MatrixKind::PositiveDefinite { 1.0 } else { 2.0 }
}

/// What a method is predicted to need for matrices with one pattern.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SolverCost {
    pub multigrid: bool,
    pub bytes: f64,
    /// Of one triangular factor, whether or not it would be made.
    pub factor: FactorCost,
    /// For each new matrix, for each call however few its right-hand sides, and for each of those.
    pub setup_seconds: f64,
    pub call_seconds: f64,
    pub column_seconds: f64,
}

impl SolverCost {
    /// Of the default method for a `matrix` that serves so many `solves`. No solver is made.
    pub fn of(kind: MatrixKind, matrix: &SparseMatrix, solves: usize) -> Self {
        Self::cheapest(FactorCost::of(&matrix.pattern), kind, matrix.values.len(), solves)
    }

    fn cheapest(factor: FactorCost, kind: MatrixKind, entries: usize, solves: usize) -> Self {
        let entries = entries as f64;
        let column_seconds = 4.0 * factor.entries / SPARSE_FLOPS;
        // Matrices, their index maps and a multigrid hierarchy each take a few words per entry.
        let factors = Self {
            multigrid: false,
            bytes: 60.0 * entries + 10.0 * triangles(kind) * factor.entries,
            factor,
            setup_seconds: triangles(kind) * factor.flops / SPARSE_FLOPS,
            call_seconds: CALL_SECONDS + PASS_COLUMNS * column_seconds,
            column_seconds,
        };
        let multigrid = Self {
            multigrid: true,
            bytes: 100.0 * entries,
            factor,
            setup_seconds: MULTIGRID_SECONDS * entries,
            call_seconds: CALL_SECONDS,
            column_seconds: MULTIGRID_SECONDS * entries,
        };
        let total = |method: Self| method.setup_seconds + solves as f64 * method.column_seconds;
        let factors_win = fits(factor, triangles(kind)) && total(factors) <= total(multigrid);
        if factors_win || kind == MatrixKind::SaddlePoint { factors } else { multigrid }
    }
}

/// Whether factors are made of a matrix with so many `entries` that serves `solves` right-hand sides.
pub(super) fn prefers_factors(cost: FactorCost, kind: MatrixKind, entries: usize, solves: usize) -> bool {
    fits_in_need(cost) && !SolverCost::cheapest(cost, kind, entries, solves).multigrid
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn multigrid_takes_over_when_factors_are_slower_or_too_large() {
        // Quadratic elements on a cube with 250,000 unknowns.
        let cube = FactorCost { entries: 1.5e8, flops: 3.7e11 };
        let entries = 7_000_000;
        let kind = MatrixKind::PositiveDefinite;
        assert!(prefers_factors(cube, kind, entries, 200));
        assert!(!prefers_factors(cube, kind, entries, 2));
        assert!(!prefers_factors(FactorCost { entries: 1.3e9, flops: 8e12 }, kind, 4 * entries, 10_000));
    }
}
