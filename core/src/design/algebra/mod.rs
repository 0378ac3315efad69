//! The vector kernels and the small factorisation under the searches.

pub(super) mod cholesky;
pub(super) mod lanes;
