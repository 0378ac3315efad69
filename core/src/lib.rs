//! The part of [boed](https://docs.rs/boed) that needs no PETSc, MPI, HDF5 or Unix: the design stage, users'
//! file formats, and reports. The `boed` crate and the Python package are both built on it.
//!
//! Its items are public for those two, and may change in any release. Depend on `boed` for a stable API.

pub mod base;
pub mod data;
pub mod design;
pub mod formats;
pub mod hessian;
pub mod input;
pub mod linalg;
pub mod mesh;
pub mod online;
pub mod report;
pub mod sources;
pub mod store;
#[cfg(test)]
mod testing;

pub use base::context::Context;
pub use base::error::{Error, Result};
pub use base::point::Point;
