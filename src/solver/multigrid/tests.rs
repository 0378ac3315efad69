//! Multigrid against dense inverses. `tests/suite/multigrid.rs` has the cycles that whole problems take.

use super::*;
use crate::fem::{Shape, Space};
use crate::linalg::Block;
use crate::solver::system::Strategy;
use crate::solver::tests::operator;
use crate::solver::{Orientation, Solver};
use crate::testing::{assert_same, inverse, random_block, seeded, unit_box};
use proptest::prelude::*;

const STOPPING: Stopping = Stopping { tolerance: 1e-10, most_cycles: 60 };

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn solves_match_the_dense_inverse(
        cells in prop_oneof![
            prop::collection::vec(1..200usize, 1),
            prop::collection::vec(1..12usize, 2),
            prop::collection::vec(1..4usize, 3),
        ],
        degree in 1..3usize,
        columns in 1..45usize,
        symmetric: bool,
        is_held: bool,
    ) {
        let space = Space::new(&unit_box(&cells), degree);
        let (kind, wind) = if symmetric { (MatrixKind::PositiveDefinite, 0.0) } else { (MatrixKind::General, 2.0) };
        let mut matrix = operator(&space, wind);
        if is_held {
            matrix.constrain(&space.facet_nodes(space.mesh().exterior_facets()));
        }
        let mut solver = Solver::for_pattern("state", kind, &matrix, columns).unwrap();
        solver.first_method = Strategy::Multigrid;
        solver.set_matrix(&matrix).unwrap();
        let b = random_block(1, space.size(), columns);
        let inverse = inverse(&matrix.to_dense());
        let mut x = Block::default();
        solver.solve(&b, &mut x).unwrap();
        assert_same(x.matrix(), (&inverse * b.matrix()).as_ref(), 1e-8);
        x.clone_from(&b);
        solver.solve_in_place(Orientation::Transposed, &mut x).unwrap();
        assert_same(x.matrix(), (inverse.transpose() * b.matrix()).as_ref(), 1e-8);
        prop_assert_eq!(solver.method, Strategy::Multigrid);
    }
}

#[test]
fn each_column_is_solved_in_its_own_units() {
    let space = Space::new(&unit_box(&[30, 30]), 2);
    let mut matrix = operator(&space, 0.0);
    matrix.values.iter_mut().for_each(|value| *value *= 1e-60);
    let sizes = [1e-70, 0.0, 1.0, 1e90];
    let mut wanted = random_block(2, space.size(), sizes.len());
    (0..space.size())
        .for_each(|row| wanted.row_mut(row).iter_mut().zip(sizes).for_each(|(x, size)| *x *= size));
    let mut x = Block::default();
    matrix.multiply(&wanted, &mut x);
    Multigrid::new(&matrix, MatrixKind::PositiveDefinite).unwrap().solve(x.data_mut(), 8, STOPPING).unwrap();
    for column in [0, 2, 3] {
        assert_same(x.matrix().subcols(column, 1), wanted.matrix().subcols(column, 1), 1e-8);
    }
    assert_eq!(x.column(1), vec![0.0; space.size()]);
}

#[test]
fn a_singular_matrix_fails_and_leaves_the_loads() {
    let space = Space::new(&unit_box(&[24, 24]), 2);
    let floating = space.assemble(&space, |_| |v: &Shape, u: &Shape| v.along(u.gradient));
    let b = random_block(3, space.size(), 8);
    for kind in [MatrixKind::PositiveDefinite, MatrixKind::General] {
        let mut x = b.clone();
        assert!(
            Multigrid::new(&floating, kind).and_then(|own| own.solve(x.data_mut(), 8, STOPPING)).is_err()
        );
        assert_eq!(x.data(), b.data());
    }
}
