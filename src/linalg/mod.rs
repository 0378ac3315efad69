//! Blocks of vectors and sparse matrices, with their vector kernels.

mod block;
mod layout;
pub(crate) mod memory;
pub(crate) mod simd;
mod sparse;

pub use block::Block;
pub(crate) use block::{LINE, PANEL};
pub(crate) use boed_core::linalg::{axpy, dense, dot, largest, norm};
pub(crate) use layout::{Layout, QuadraticNodes};
pub(crate) use sparse::Pattern;
pub use sparse::SparseMatrix;
