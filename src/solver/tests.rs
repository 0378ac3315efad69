//! The solvers against dense inverses.

use super::*;
use crate::fem::{Shape, Space};
use crate::linalg::simd::Strips;
use crate::testing::{assert_same, assert_same_vector, inverse, random_block, seeded, unit_box};
use proptest::prelude::*;
use pulp::Simd;

/// Diffusion, reaction and, with some `wind`, advection.
fn operator(space: &Space, wind: f64) -> SparseMatrix {
    space.assemble(space, |at| {
        let [x, y, _] = at.position();
        move |v: &Shape, u: &Shape| {
            (x - y).exp() * v.along(u.gradient) + v.value * (u.value + u.along([wind * y, wind, 0.0]))
        }
    })
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn solves_match_the_dense_inverse(
        cells in prop_oneof![prop::collection::vec(1..9usize, 2), prop::collection::vec(1..4usize, 3)],
        degree in 1..3usize,
        columns in 1..45usize,
        symmetric: bool,
    ) {
        let space = Space::new(&unit_box(&cells), degree);
        let (kind, wind) = if symmetric { (MatrixKind::PositiveDefinite, 0.0) } else { (MatrixKind::General, 5.0) };
        let matrix = operator(&space, wind);
        let mut solver = Solver::new("state", kind, &space.mass(&space), columns).unwrap();
        let (b, mut x) = (random_block(1, space.size(), columns), Block::default());
        // Solving first shows that the new matrix then reaches both KSPs.
        solver.solve_transpose(&b, &mut x).unwrap();
        solver.set_matrix(&matrix).unwrap();
        let inverse = inverse(&matrix.to_dense());
        solver.solve(&b, &mut x).unwrap();
        assert_same(x.matrix(), (&inverse * b.matrix()).as_ref(), 1e-10);
        solver.solve_transpose(&b, &mut x).unwrap();
        assert_same(x.matrix(), (inverse.transpose() * b.matrix()).as_ref(), 1e-10);
    }
}

#[test]
fn wide_supernodes_are_factorised_exactly() {
    // The top separator has 169 unknowns, which is more than one block of columns.
    let space = Space::new(&unit_box(&[6, 6, 6]), 2);
    for (kind, wind) in [(MatrixKind::PositiveDefinite, 0.0), (MatrixKind::General, 5.0)] {
        let (matrix, wanted) = (operator(&space, wind), random_block(2, space.size(), 9));
        let (mut b, mut x) = (Block::default(), Block::default());
        matrix.multiply(&wanted, &mut b);
        let mut solver = Solver::new("state", kind, &matrix, 1000).unwrap();
        solver.solve(&b, &mut x).unwrap();
        assert!(solver.factor.is_some() && !solver.iterate);
        assert_same(x.matrix(), wanted.matrix(), 1e-10);
    }
}

#[test]
fn a_column_does_not_depend_on_its_panel_or_the_instruction_set() {
    let space = Space::new(&unit_box(&[9, 7]), 2);
    let mut solver = Solver::new("state", MatrixKind::PositiveDefinite, &operator(&space, 0.0), 32).unwrap();
    let (b, mut wide, mut part, mut narrow) =
        (random_block(3, space.size(), 32), Block::default(), Block::default(), Block::default());
    solver.solve(&b, &mut wide).unwrap();
    part.set_matrix(b.matrix().subcols(11, 3));
    solver.solve(&part, &mut narrow).unwrap();
    assert_eq!(narrow.column(1), wide.column(12));

    let factor = solver.factor.as_ref().unwrap().borrow();
    let mut x = b.clone();
    pulp::Scalar::new().vectorize(Strips { stride: 32, kernel: factor.sweeps(x.data_mut(), false) });
    assert_same(x.matrix(), wide.matrix(), 1e-12);
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        x.clone_from(&b);
        Simd::vectorize(avx2, Strips { stride: 32, kernel: factor.sweeps(x.data_mut(), false) });
        assert_eq!(x.data(), wide.data());
    }
}

#[test]
fn a_vanishing_pivot_is_mended_by_iteration() {
    let space = Space::new(&unit_box(&[4, 4]), 1);
    let mut matrix = operator(&space, 1.0);
    let first = matrix.pattern.elimination[0];
    matrix.values[matrix.pattern.position(first, first)] = 0.0;
    let mut solver = Solver::new("state", MatrixKind::General, &matrix, 1).unwrap();
    let (b, mut x) = (random_block(4, space.size(), 2), Block::default());
    solver.solve(&b, &mut x).unwrap();
    assert!(solver.iterate);
    assert_same(x.matrix(), (inverse(&matrix.to_dense()) * b.matrix()).as_ref(), 1e-7);
}

#[test]
fn unusable_matrices_name_their_solver() {
    let space = Space::new(&unit_box(&[3, 3]), 1);
    for (value, cause) in [(-1.0, "not positive definite"), (f64::INFINITY, "not finite")] {
        let mut matrix = operator(&space, 0.0);
        matrix.values[0] = value;
        let error = Solver::new("prior", MatrixKind::PositiveDefinite, &matrix, 1).err().unwrap();
        assert!(
            error.to_string().starts_with("the prior solver failed") && error.to_string().contains(cause),
            "{error}"
        );
        assert_eq!(error.status(), 1);
    }
}

#[test]
fn selected_inversion_gives_the_diagonal_of_the_inverse() {
    for cells in [&[7, 9][..], &[3, 4, 3]] {
        let matrix = operator(&Space::new(&unit_box(cells), 2), 0.0);
        let [(diagonal, trace)] = inverse_diagonals([&matrix], &matrix).unwrap().unwrap();
        assert_same_vector(&[trace], &[matrix.rows() as f64], 1e-11);
        let wanted: Vec<f64> =
            inverse(&matrix.to_dense()).diagonal().column_vector().iter().copied().collect();
        assert_same_vector(&diagonal, &wanted, 1e-11);
    }
}

#[test]
fn fill_grows_as_nested_dissection_promises() {
    let per_unknown = |cells: usize| {
        let space = Space::new(&unit_box(&[cells, cells]), 2);
        Cost::of(&space.zero_matrix(&space).pattern).entries / space.size() as f64
    };
    // A banded order would double at each step; dissection adds a constant.
    let [small, middle, large] = [15, 30, 60].map(per_unknown);
    assert!(large - middle < 1.3 * (middle - small) && large < 40.0, "{small} {middle} {large}");
}
