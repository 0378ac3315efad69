//! How fast one core of an ordinary machine works.
//!
//! Every choice of a route and every forecast rests on these fixed rates, and never on a clock, so that results
//! repeat. A change to one may change a route, and so the last digits of
//! results.

/// Flops per second in products of large dense matrices.
pub const DENSE_FLOPS: f64 = 35e9;
/// Flops per second in a dense symmetric eigenvalue problem, which counts as `4 n^3`.
pub const EIGEN_FLOPS: f64 = 12e9;
/// Flops per second in a sparse factorisation, and in triangular solves of whole panels with its factors.
pub const SPARSE_FLOPS: f64 = 25e9;
/// Seconds for each unknown of one solve in a panel, with the sparse products around it.
pub const SOLVE_SECONDS: f64 = 15e-9;
/// A pass through the factors waits for memory as long as so many more columns would take.
pub const PASS_COLUMNS: f64 = 8.0;
/// Seconds for each entry of a sparse matrix: to assemble it, or a residual on its cells.
pub const ASSEMBLY_SECONDS: f64 = 5e-9;
/// Seconds for each entry of a sparse matrix, to carry one column of a panel through products and copies.
pub const PRODUCT_SECONDS: f64 = 0.15e-9;
/// Seconds for each entry of a sparse matrix: to make multigrid's hierarchy.
pub const HIERARCHY_SECONDS: f64 = 50e-9;
/// Seconds for each entry of a sparse matrix: to take one column of a panel through a cycle and a Krylov step.
pub const CYCLE_SECONDS: f64 = 0.35e-9;
/// Seconds that a solve or an assembly takes, however small the mesh.
pub const CALL_SECONDS: f64 = 5e-6;
/// Seconds to journal and store a sample, however small it is.
pub const RECORD_SECONDS: f64 = 0.3e-3;
/// Operations per second in the searches and bounds of the design stage, as those count them.
pub const SEARCH_OPERATIONS: f64 = 6e9;
/// Bytes per second that go to the store.
pub const STORE_BYTES: f64 = 3e8;

/// The seconds of a dense symmetric eigenvalue problem of this `order`.
pub fn eigen_seconds(order: usize) -> f64 {
    4.0 * (order as f64).powi(3) / EIGEN_FLOPS
}
