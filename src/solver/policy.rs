//! When to factorise and when to use multigrid.
//!
//! The choice depends on the problem alone, never on the machine or the number of ranks, so that results
//! repeat. `docs/performance.md` gives the measurements behind the rates.

use super::MatrixKind;
use super::factor::FactorCost;
use crate::linalg::{PANEL, SparseMatrix};
use boed_core::base::rates::{
    CALL_SECONDS, CYCLE_SECONDS, DENSE_FLOPS, HIERARCHY_SECONDS, PASS_COLUMNS, SPARSE_FLOPS,
};
use std::cell::Cell;

/// The cycles that a solve is expected to take: for one field, and for several.
const CYCLES: [f64; 2] = [12.0, 22.0];
/// Multigrid must promise to be so many times as fast, since factors never disappoint.
const ADVANTAGE: f64 = 1.3;
/// Multigrid is tried on each matrix before it is trusted, if factors would win against so many times those cycles.
const SLOWEST: f64 = 4.0;

/// A cycle takes as long for each row as for so many entries, since it also passes over the vectors.
const ROW_ENTRIES: f64 = 20.0;

/// Smaller matrices are factorised in milliseconds, whatever their shape.
const LEAST_ENTRIES: usize = 200_000;

/// The largest factors that are made where multigrid is an alternative: about what a cluster has for each core.
const MOST_BYTES: f64 = 4.0 * (1u64 << 30) as f64;
/// The largest where it is none: about what a workstation has.
const MOST_BYTES_IN_NEED: f64 = 4.0 * MOST_BYTES;

/// What the solutions are for, and so how far multigrid iterates.
#[derive(Clone, Copy)]
pub(crate) enum Accuracy {
    /// `H` alone. Its errors are then below the tolerance of its truncation for eigenvalues up to 1e7.
    Hessian,
    /// Differences such as `H - Z Z^T`, in which leading digits cancel. It is the default.
    Differences,
}

thread_local! {
    static ACCURACY: Cell<Accuracy> = const { Cell::new(Accuracy::Differences) };
}

impl Accuracy {
    /// Asks for it of all solvers that this thread makes from now on. Models make theirs as they need them.
    pub fn require(self) {
        ACCURACY.set(self);
    }

    pub(super) fn tolerance() -> f64 {
        match ACCURACY.get() {
            Self::Hessian => 1e-9,
            Self::Differences => 1e-11,
        }
    }
}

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
    /// For multigrid, the cycles for a solve beyond which factors would be faster, if it may well come to that.
    pub break_even: Option<usize>,
}

impl SolverCost {
    /// Of the default method for a `matrix` that serves so many `solves`. No solver is made.
    pub fn of(kind: MatrixKind, matrix: &SparseMatrix, solves: usize) -> Self {
        let rough = Self::rough(kind, matrix, solves);
        if rough.multigrid || !fits_in_need(rough.factor) {
            return rough;
        }
        Self::of_factors(FactorCost::of(&matrix.pattern), kind, matrix)
    }

    /// The same choice, without ordering the matrix. The factors' cost is then an estimate, or 0 if it is small.
    pub(super) fn rough(kind: MatrixKind, matrix: &SparseMatrix, solves: usize) -> Self {
        if matrix.values.len() < LEAST_ENTRIES {
            return Self::default();
        }
        let factors = Self::of_factors(FactorCost::estimate(&matrix.pattern), kind, matrix);
        let fields = matrix.pattern.layout.as_ref().map_or(1, |layout| layout.fields.len());
        let cycles = CYCLES[usize::from(fields > 1)];
        let (rows, entries) = (matrix.rows() as f64, matrix.values.len() as f64);
        let column_seconds = cycles * CYCLE_SECONDS * (entries + ROW_ENTRIES * rows);
        let mut multigrid = Self {
            multigrid: true,
            // The hierarchy is 24 bytes an entry for each orientation, and the iteration about 1 kB a row.
            bytes: (16.0 + 24.0 * triangles(kind)) * entries + 1000.0 * rows,
            factor: factors.factor,
            setup_seconds: triangles(kind) * HIERARCHY_SECONDS * entries,
            call_seconds: PASS_COLUMNS * column_seconds,
            column_seconds,
            break_even: None,
        };
        let fit = fits(factors.factor, triangles(kind));
        let spare = (factors.seconds(solves) - multigrid.setup_seconds)
            / (multigrid.seconds(solves) - multigrid.setup_seconds);
        multigrid.break_even = (fit && spare < SLOWEST).then_some((spare * cycles) as usize);
        if kind == MatrixKind::SaddlePoint || fit && spare < ADVANTAGE { factors } else { multigrid }
    }

    fn of_factors(factor: FactorCost, kind: MatrixKind, matrix: &SparseMatrix) -> Self {
        let column_seconds = 4.0 * factor.entries / SPARSE_FLOPS;
        Self {
            multigrid: false,
            // Matrices and their index maps take a few words per entry.
            bytes: 60.0 * matrix.values.len() as f64 + 10.0 * triangles(kind) * factor.entries,
            factor,
            setup_seconds: triangles(kind) * factor.flops / SPARSE_FLOPS,
            call_seconds: CALL_SECONDS + PASS_COLUMNS * column_seconds,
            column_seconds,
            break_even: None,
        }
    }

    /// For one matrix and so many `solves`.
    fn seconds(&self, solves: usize) -> f64 {
        let solves = solves.max(1);
        self.setup_seconds
            + solves.div_ceil(PANEL) as f64 * self.call_seconds
            + solves as f64 * self.column_seconds
    }
}

/// Whether so many selected `inversions` of a `matrix` take less time than so many `solves` with it.
pub(super) fn inversions_pay(matrix: &SparseMatrix, inversions: usize, solves: usize) -> bool {
    let cost = SolverCost::rough(MatrixKind::PositiveDefinite, matrix, solves);
    // An inversion takes a factorisation, and then about three times its flops in dense products.
    let seconds = inversions as f64 * cost.factor.flops * (1.0 / SPARSE_FLOPS + 3.0 / DENSE_FLOPS);
    seconds <= cost.seconds(solves)
}
