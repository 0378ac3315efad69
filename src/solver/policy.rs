//! When to factorise and when to use multigrid.
//!
//! The choice depends on the problem alone, never on the machine or the number of ranks, so that results
//! repeat. `docs/performance.md` gives the measurements behind the rates.

use super::factor::Cost;

/// The largest factors that are made without being asked for.
const MOST_BYTES: f64 = 4.0 * (1u64 << 30) as f64;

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

/// Predicted seconds to factorise once, and to solve for one vector of a panel.
pub(super) fn factor_seconds(cost: Cost, factors: f64) -> [f64; 2] {
    [factors * cost.flops / FACTOR_RATE, 4.0 * cost.entries / SWEEP_RATE]
}

/// Predicted seconds to set multigrid up once, and to solve for one vector.
pub(super) fn multigrid_seconds(matrix_entries: usize) -> [f64; 2] {
    [MULTIGRID_SETUP, MULTIGRID_SOLVE].map(|rate| rate * matrix_entries as f64)
}

/// Whether factors beat multigrid on a matrix with so many entries that serves `solves` right-hand sides.
pub(super) fn prefers_factors(cost: Cost, factors: f64, matrix_entries: usize, solves: usize) -> bool {
    let total = |[setup, each]: [f64; 2]| setup + solves as f64 * each;
    fits(cost, factors) && total(factor_seconds(cost, factors)) <= total(multigrid_seconds(matrix_entries))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn multigrid_takes_over_when_factors_are_slower_or_too_large() {
        // Quadratic elements on a cube with 250,000 unknowns.
        let (cube, entries) = (Cost { entries: 1.5e8, flops: 3.7e11 }, 7_000_000);
        assert!(prefers_factors(cube, 1.0, entries, 200));
        assert!(!prefers_factors(cube, 1.0, entries, 2));
        assert!(!prefers_factors(Cost { entries: 1.3e9, flops: 8e12 }, 1.0, 4 * entries, 10_000));
    }
}
