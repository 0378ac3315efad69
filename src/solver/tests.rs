//! The solvers against dense inverses.

use super::factor::FactorCost;
use super::system::Strategy;
use super::*;
use crate::fem::{Shape, Space};
use crate::linalg::Block;
use crate::linalg::simd::Strips;
use crate::testing::{assert_same, assert_same_vector, inverse, random_block, seeded, unit_box};
use proptest::prelude::*;
use pulp::Simd;

/// Diffusion, reaction and, with some `wind`, advection.
pub(super) fn operator(space: &Space, wind: f64) -> SparseMatrix {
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
    fn dissection_orders_every_row_once(
        cells in prop::collection::vec(1..7usize, 2..4),
        degrees in prop::collection::vec(1..3usize, 1..4),
    ) {
        let matrix = Space::new(&unit_box(&cells), 1).zero_system(&degrees);
        let mut order = factor::elimination(matrix.pattern.layout.as_ref().unwrap()).to_vec();
        order.sort_unstable();
        prop_assert!(order.into_iter().eq(0..matrix.rows() as u32));
    }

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
        let b = random_block(1, space.size(), columns);
        let mut x = Block::default();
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
fn point_loads_give_the_same_bits_whatever_the_block_held() {
    let space = Space::new(&unit_box(&[11, 9]), 2);
    let size = space.size() as u32;
    let loads = SparseMatrix::from_rows(
        space.size(),
        (0..12).map(|i| vec![(37 * i % size, 1.5), (size - 1 - i, -0.5)]),
    );
    let mut weights = random_block(6, 12, 11);
    for unused in [0, 5, 6] {
        weights.row_mut(unused).fill(0.0);
    }
    let mut solver = Solver::new("state", MatrixKind::General, &operator(&space, 3.0), 100).unwrap();
    let mut x = Block::zeros(space.size(), 11);
    x.data_mut().fill(f64::NAN);
    solver.solve_loads(Orientation::Transposed, &loads, &weights, &mut x).unwrap();
    let mut b = Block::default();
    let mut wanted = Block::default();
    loads.multiply_transpose(&weights, &mut b);
    solver.solve_transpose(&b, &mut wanted).unwrap();
    assert_eq!(x.data(), wanted.data());
}

#[test]
fn wide_supernodes_are_factorised_exactly() {
    // The top separator has 169 unknowns, which is more than one block of columns.
    let space = Space::new(&unit_box(&[6, 6, 6]), 2);
    for (kind, wind) in [(MatrixKind::PositiveDefinite, 0.0), (MatrixKind::General, 5.0)] {
        let matrix = operator(&space, wind);
        let wanted = random_block(2, space.size(), 9);
        let mut b = Block::default();
        let mut x = Block::default();
        matrix.multiply(&wanted, &mut b);
        let mut solver = Solver::new("state", kind, &matrix, 1000).unwrap();
        solver.solve(&b, &mut x).unwrap();
        assert!(solver.method == Strategy::Factors && solver.refinements == 0);
        assert_same(x.matrix(), wanted.matrix(), 1e-10);
    }
}

#[test]
fn a_column_does_not_depend_on_its_panel_or_the_instruction_set() {
    let space = Space::new(&unit_box(&[9, 7]), 2);
    let mut solver = Solver::new("state", MatrixKind::PositiveDefinite, &operator(&space, 0.0), 32).unwrap();
    let b = random_block(3, space.size(), 32);
    let mut wide = Block::default();
    let mut part = Block::default();
    let mut narrow = Block::default();
    solver.solve(&b, &mut wide).unwrap();
    part.set_matrix(b.matrix().subcols(11, 3));
    solver.solve(&part, &mut narrow).unwrap();
    assert_eq!(narrow.column(1), wide.column(12));

    let factor = solver.factor.as_ref().unwrap().borrow();
    let mut x = b.clone();
    pulp::Scalar::new()
        .vectorize(Strips { stride: 32, kernel: factor.sweeps(x.data_mut(), Orientation::Plain) });
    assert_same(x.matrix(), wide.matrix(), 1e-12);
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        x.clone_from(&b);
        Simd::vectorize(avx2, Strips { stride: 32, kernel: factor.sweeps(x.data_mut(), Orientation::Plain) });
        assert_eq!(x.data(), wide.data());
    }
}

/// Asserts that solves with the matrix and with its transpose match the dense inverse.
#[track_caller]
fn assert_solves(solver: &mut Solver, matrix: &SparseMatrix) {
    let b = random_block(4, matrix.rows(), 3);
    let inverse = inverse(&matrix.to_dense());
    let mut x = Block::default();
    solver.solve(&b, &mut x).unwrap();
    assert_same(x.matrix(), (&inverse * b.matrix()).as_ref(), 1e-9);
    solver.solve_transpose(&b, &mut x).unwrap();
    assert_same(x.matrix(), (inverse.transpose() * b.matrix()).as_ref(), 1e-9);
    let mut in_place = b.clone();
    solver.solve_in_place(Orientation::Transposed, &mut in_place).unwrap();
    assert_eq!(in_place.data(), x.data());
}

fn helmholtz(space: &Space, wavenumber: f64) -> SparseMatrix {
    let mut matrix = operator(space, 0.0);
    matrix.add_scaled(-wavenumber * wavenumber, &space.mass(space));
    matrix
}

#[test]
fn a_vanishing_pivot_is_mended_by_refinement() {
    let space = Space::new(&unit_box(&[4, 4]), 1);
    let mut matrix = operator(&space, 1.0);
    let first = factor::elimination(matrix.pattern.layout.as_ref().unwrap())[0];
    matrix.values[matrix.pattern.position(first, first)] = 0.0;
    let mut solver = Solver::new("state", MatrixKind::General, &matrix, 1).unwrap();
    assert!(solver.method == Strategy::Factors && solver.refinements == 1);
    assert_solves(&mut solver, &matrix);
}

#[test]
fn a_matrix_that_needs_row_exchanges_gets_them_and_the_next_one_does_not() {
    let space = Space::new(&unit_box(&[9, 8]), 1);
    let mut matrix = operator(&space, 0.0);
    matrix.values = crate::testing::normals(5, matrix.values.len());
    for row in 0..matrix.rows() as u32 {
        matrix.values[matrix.pattern.position(row, row)] *= 1e-13;
    }
    for kind in [MatrixKind::General, MatrixKind::SaddlePoint] {
        let mut solver = Solver::new("state", kind, &matrix, 1).unwrap();
        assert_solves(&mut solver, &matrix);
        assert_eq!(solver.method, Strategy::Pivoting);
        let easy = operator(&space, 1.0);
        solver.set_matrix(&easy).unwrap();
        assert!(solver.method == Strategy::Factors && solver.refinements == 0);
        assert_solves(&mut solver, &easy);
    }
}

#[test]
fn waves_and_strong_advection_are_solved_whatever_they_are_offered_as() {
    let space = Space::new(&unit_box(&[9, 8]), 2);
    for kind in [MatrixKind::PositiveDefinite, MatrixKind::General, MatrixKind::SaddlePoint] {
        let mut solver = Solver::for_pattern("state", kind, &operator(&space, 0.0), 1).unwrap();
        for wavenumber in [12.0, 0.0, 31.0] {
            let matrix = helmholtz(&space, wavenumber);
            solver.set_matrix(&matrix).unwrap();
            assert_solves(&mut solver, &matrix);
        }
    }
    let mut matrix = operator(&space, 1e6);
    matrix.constrain(&space.facet_nodes(space.mesh().exterior_facets()));
    assert_solves(&mut Solver::new("state", MatrixKind::General, &matrix, 1).unwrap(), &matrix);
}

#[test]
fn factors_take_over_where_multigrid_fails() {
    let space = Space::new(&unit_box(&[9, 8]), 2);
    let matrix = helmholtz(&space, 31.0);
    let mut solver = Solver::for_pattern("state", MatrixKind::PositiveDefinite, &matrix, 1).unwrap();
    solver.factor = None;
    solver.first_method = Strategy::Multigrid;
    solver.set_matrix(&matrix).unwrap();
    assert_solves(&mut solver, &matrix);
    assert_ne!(solver.method, Strategy::Multigrid);
}

#[test]
fn unknowns_in_very_different_units_need_no_pivoting() {
    let space = Space::new(&unit_box(&[6, 5]), 1);
    let mut matrix = operator(&space, 2.0);
    let unit = |row: usize| if row.is_multiple_of(2) { 1e5 } else { 1e-6 };
    for row in 0..matrix.rows() {
        for entry in matrix.pattern.row(row) {
            matrix.values[entry] *= unit(row) * unit(matrix.pattern.indices[entry] as usize);
        }
    }
    let solver = Solver::new("state", MatrixKind::General, &matrix, 1).unwrap();
    assert!(solver.method == Strategy::Factors && solver.refinements == 0);
}

#[test]
fn unusable_matrices_name_their_solver() {
    let space = Space::new(&unit_box(&[5, 4]), 1);
    let floating = space.assemble(&space, |_| |v: &Shape, u: &Shape| v.along(u.gradient));
    let mut overflowing = floating.clone();
    overflowing.values[0] = f64::INFINITY;
    let cases =
        [(floating, "singular"), (space.zero_matrix(&space), "singular"), (overflowing, "not finite")];
    for (matrix, cause) in cases {
        let error = Solver::new("prior", MatrixKind::General, &matrix, 1).err().unwrap();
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
        let [(diagonal, trace)] = inverse_diagonals([&matrix], &matrix, usize::MAX).unwrap().unwrap();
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
        FactorCost::of(&space.zero_matrix(&space).pattern).entries / space.size() as f64
    };
    // A banded order would double at each step; dissection adds a constant.
    let [small, middle, large] = [15, 30, 60].map(per_unknown);
    assert!(large - middle < 1.3 * (middle - small) && large < 40.0, "{small} {middle} {large}");
}

#[test]
fn the_factors_cost_is_estimated_within_a_factor_of_two() {
    for (cells, degrees) in
        [(&[60, 45][..], &[2][..]), (&[14, 14, 14], &[2]), (&[40, 40, 3], &[1]), (&[30, 5, 5], &[2, 2, 1])]
    {
        let pattern = Space::new(&unit_box(cells), 1).zero_system(degrees).pattern;
        let (estimate, exact) = (FactorCost::estimate(&pattern), FactorCost::of(&pattern));
        let ratios = [estimate.entries / exact.entries, estimate.flops / exact.flops];
        assert!(ratios.iter().all(|ratio| (0.5..2.0).contains(ratio)), "{cells:?}: {ratios:?}");
    }
}

#[test]
fn multigrid_is_chosen_for_a_cube_but_not_for_a_plane_a_layer_or_many_solves() {
    let is_multigrid = |cells: &[usize], solves: usize| {
        let space = Space::new(&unit_box(cells), 2);
        SolverCost::rough(MatrixKind::PositiveDefinite, &space.zero_matrix(&space), solves).multigrid
    };
    assert!(is_multigrid(&[24, 24, 24], 32) && !is_multigrid(&[24, 24, 24], 20_000));
    assert!(!is_multigrid(&[128, 128], 8) && !is_multigrid(&[50, 50, 2], 64));
}
