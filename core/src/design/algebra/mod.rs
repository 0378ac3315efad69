//! The dense kernels under the searches and the bounds.

pub(super) mod cholesky;
pub(super) mod dense;
pub(super) mod lanes;
