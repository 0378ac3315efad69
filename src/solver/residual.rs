//! Tests of a solution by its residual.
//!
//! The two backward errors are those of Higham, "Accuracy and Stability of Numerical Algorithms", 2nd edition,
//! SIAM, 2002, theorems 7.1 and 7.3.

use super::Orientation;
use crate::linalg::{Block, SparseMatrix, largest};

/// `A`, or its transpose.
#[derive(Clone, Copy)]
pub(super) struct Oriented<'a> {
    pub matrix: &'a SparseMatrix,
    pub orientation: Orientation,
}

impl Oriented<'_> {
    /// `b - A x`.
    pub fn residual(self, b: &Block, x: &Block) -> Block {
        let mut residual = Block::default();
        if self.orientation == Orientation::Transposed {
            self.matrix.multiply_transpose(x, &mut residual);
        } else {
            self.matrix.multiply(x, &mut residual);
        }
        for (entry, load) in residual.data_mut().iter_mut().zip(b.data()) {
            *entry = load - *entry;
        }
        residual
    }

    /// Whether `x` solves a system within `tolerance` of this one, in norm.
    pub fn hold(self, b: &Block, x: &Block, tolerance: f64) -> bool {
        let allowed = tolerance * (largest(&self.matrix.values) * largest(x.data()) + largest(b.data()));
        allowed.is_finite() && self.residual(b, x).data().iter().all(|entry| entry.abs() <= allowed)
    }

    /// `|A| |x| + |b|` for one vector: the size of the terms in each equation. A residual that is small against
    /// these is small in whatever units the equations and the unknowns are.
    pub fn terms(self, b: &[f64], x: &[f64]) -> Vec<f64> {
        let mut terms: Vec<f64> = b.iter().map(|load| load.abs()).collect();
        for row in 0..self.matrix.rows() {
            for (column, value) in self.matrix.entries(row) {
                if self.orientation == Orientation::Transposed {
                    terms[column as usize] += (value * x[row]).abs();
                } else {
                    terms[row] += (value * x[column as usize]).abs();
                }
            }
        }
        terms
    }
}
