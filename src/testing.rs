//! What the unit tests share.

use crate::linalg::Block;
use crate::mesh::Mesh;
use crate::random::{self, Purpose};
use crate::{Input, Problem};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef};
use std::path::Path;
use std::sync::Arc;

pub const DIFFUSION: &str = r#"
mesh.cells = [6, 5]
model.kind = "log-diffusion"
model.source = "1 + x"
model.boundary = [{ on = "top", value = "1 + x" }, { on = "bottom", value = 0 }, { on = "left", flux = "y" }]
prior = { gamma = 0.1, delta = 0.5, mean = "0.3 * x" }
noise.sigma = 0.01
candidates.grid = { x = { from = 0.1, to = 0.9, count = 4 }, y = { from = 0.13, to = 0.9, count = 3 } }
"#;

pub const ADVECTION: &str = r#"
mesh.cells = [7, 6]
prior = { gamma = 0.1, delta = 2.0 }
noise.sigma = 0.01
candidates.grid = { x = { from = 0.1, to = 0.9, count = 4 }, y = { from = 0.13, to = 0.9, count = 3 } }
[model]
kind = "advection-diffusion"
diffusivity = 0.02
final_time = 0.4
steps = 4
observe_at = [0.4, 0.0, 0.2]
stabilization = "supg"
velocity = ["sin(pi*x)*cos(pi*y)", "-cos(pi*x)*sin(pi*y)"]
"#;

/// Overrides that take either input to three dimensions.
pub const IN_3D: [&str; 2] =
    ["mesh.cells=[3, 2, 3]", "candidates.grid={x = [0.2, 0.7], y = [0.4], z = [0.3, 0.5, 0.9]}"];

pub fn problem(text: &str, overrides: &[&str]) -> Problem {
    let overrides: Vec<String> = overrides.iter().map(|&text| text.into()).collect();
    Problem::new(&Input::parse(text, Path::new(""), &overrides).unwrap()).unwrap()
}

/// The unit square or cube.
pub fn unit_box(cells: &[usize]) -> Arc<Mesh> {
    Arc::new(Mesh::boxed(cells, &vec![1.0; cells.len()], &[]).unwrap())
}

pub fn normals(seed: u64, count: usize) -> Vec<f64> {
    random::normals(&mut random::stream(seed, 0, Purpose::Probe), count)
}

pub fn random_block(seed: u64, rows: usize, columns: usize) -> Block {
    let mut block = Block::default();
    block.set_matrix(MatRef::from_row_major_slice(&normals(seed, rows * columns), rows, columns));
    block
}

pub fn identity(size: usize) -> Block {
    let mut block = Block::default();
    block.set_matrix(Mat::identity(size, size).as_ref());
    block
}

pub fn inverse(matrix: &Mat<f64>) -> Mat<f64> {
    matrix.partial_piv_lu().inverse()
}

/// Asserts that no entry differs by more than `tolerance` times the largest.
#[track_caller]
pub fn assert_same(got: MatRef<'_, f64>, wanted: MatRef<'_, f64>, tolerance: f64) {
    assert_eq!(got.shape(), wanted.shape());
    let error = (got - wanted).norm_max();
    let size = wanted.norm_max();
    assert!(
        got.is_all_finite() && size > 0.0 && error <= tolerance * size,
        "error {error:e} at size {size:e}"
    );
}

#[track_caller]
pub fn assert_same_vector(got: &[f64], wanted: &[f64], tolerance: f64) {
    let column = |values| MatRef::from_column_major_slice(values, <[f64]>::len(values), 1);
    assert_same(column(got), column(wanted), tolerance);
}

/// Asserts that errors on meshes of half the size each fall at least at this order, and not much faster.
#[track_caller]
pub fn assert_order(errors: &[f64], order: f64) {
    for pair in errors.windows(2) {
        let slope = (pair[0] / pair[1]).log2();
        assert!((order - 0.25..order + 1.1).contains(&slope), "order {slope:.2}, not {order}: {errors:?}");
    }
}

/// A property test's settings: repeatable, and leaving no files.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
