//! Blocks of vectors, sparse matrices, and the dense routines that the rest of the crate shares.

mod block;
pub(crate) mod dense;
pub(crate) mod memory;
pub(crate) mod simd;
mod sparse;

pub use block::Block;
pub(crate) use block::PANEL;
pub(crate) use sparse::Pattern;
pub use sparse::SparseMatrix;

/// The inner product of two vectors of one length.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    debug_assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The Euclidean norm.
pub(crate) fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// `y += alpha x`.
pub(crate) fn axpy(y: &mut [f64], alpha: f64, x: &[f64]) {
    debug_assert_eq!(y.len(), x.len());
    y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x);
}

/// The largest magnitude, or 0 for no values. NaNs are passed over.
pub(crate) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}
