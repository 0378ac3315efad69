//! Quadrature against exact integrals, shape functions, and the assembler against plain loops.

use super::*;
use crate::linalg::dot;
use crate::mesh::{Location, Locator};
use crate::testing::{assert_same, normals, seeded, unit_box};
use proptest::prelude::*;

#[test]
fn rules_integrate_every_monomial_of_degree_five() {
    let factorial = |n: usize| (1..=n).product::<usize>() as f64;
    for dim in 1..=3 {
        let all = (0..6usize.pow(4)).map(|code| [0, 1, 2, 3].map(|digit| code / 6usize.pow(digit) % 6));
        for powers in all
            .filter(|powers| powers.iter().sum::<usize>() <= 5 && powers[dim + 1..].iter().all(|&p| p == 0))
        {
            let monomial =
                |l: &[f64; 4]| l.iter().zip(powers).map(|(l, p)| l.powi(p as i32)).product::<f64>();
            let sum: f64 = rule(dim).iter().map(|(point, weight)| weight * monomial(point)).sum();
            let exact = factorial(dim) * powers.map(factorial).iter().product::<f64>()
                / factorial(dim + powers.iter().sum::<usize>());
            assert!((sum - exact).abs() < 1e-15, "{dim}D, {powers:?}: {sum} against {exact}");
        }
    }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn polynomials_of_the_degree_are_evaluated_exactly(
        cells in prop::collection::vec(1..5usize, 2..4),
        degree in 1..3usize,
        mut point in prop::array::uniform3(0.0..=1.0f64),
    ) {
        let space = Space::new(&unit_box(&cells), degree);
        point[cells.len()..].fill(0.0);
        let f = |[x, y, z]: [f64; 3]| (0.3 + x - 2.0 * y + 0.7 * z).powi(degree as i32) + y;
        let Location::Inside(place) = Locator::new(space.mesh()).locate(point) else { panic!("{point:?} is inside") };
        let values: Vec<f64> = (0..space.size()).map(|node| f(space.node(node))).collect();
        prop_assert!((space.evaluation(&[place]).times(&values)[0] - f(point)).abs() < 1e-13);

        let shapes = shapes(cells.len(), degree, &Geometry::of(space.mesh(), place.cell), place.barycentric);
        prop_assert!((shapes.iter().map(|shape| shape.value).sum::<f64>() - 1.0).abs() < 1e-13);
        prop_assert!(shapes.iter().map(|shape| shape.along([1.0, 2.0, 3.0])).sum::<f64>().abs() < 1e-12);
    }

    #[test]
    fn dissection_orders_every_node_once(cells in prop::collection::vec(1..7usize, 2..4), degree in 1..3usize) {
        let space = Space::new(&unit_box(&cells), degree);
        let mut order = space.zero_matrix(&space).pattern.elimination.clone();
        order.sort_unstable();
        prop_assert!(order.into_iter().eq(0..space.size() as u32));
    }
}

#[test]
fn mass_matrices_integrate_over_cells_and_facets() {
    for (cells, degree) in [(&[3, 2][..], 1), (&[3, 2], 2), (&[2, 2, 3], 1), (&[2, 2, 3], 2)] {
        let space = Space::new(&unit_box(cells), degree);
        let f: Vec<f64> = (0..space.size()).map(|node| space.node(node)[0].powi(degree as i32)).collect();
        let exact = 1.0 / (2 * degree + 1) as f64;
        assert!((dot(&f, &space.mass(&space).times(&f)) - exact).abs() < 1e-14);
        let top = Domain::boundary(space.mesh(), space.mesh().boundary("top", "").unwrap());
        assert!((dot(&f, &space.mass_on(&top).times(&f)) - exact).abs() < 1e-14);
        assert!((dot(&f, &space.load(&top, &space, &f)) - exact).abs() < 1e-14);
    }
}

#[test]
fn the_assembler_equals_a_loop_over_cells_points_and_nodes() {
    // No count of cells here is a multiple of the batch.
    for (cells, degrees) in [&[3, 5][..], &[1, 3, 3]]
        .into_iter()
        .flat_map(|cells| [[1, 1], [1, 2], [2, 1], [2, 2]].map(|degrees| (cells, degrees)))
    {
        let mesh = unit_box(cells);
        let [rows, columns] = degrees.map(|degree| Space::new(&mesh, degree));
        let field = normals(1, columns.size());
        let form = |f: Shape, [x, y, _]: [f64; 3], v: &Shape, u: &Shape| {
            f.value * v.along(u.gradient)
                + (x * v.value + v.gradient[1]) * (f.along(u.gradient) + y * u.value)
        };
        let assembled = rows.assemble(&columns, |at| {
            let (f, position) = (at.evaluate(&columns, &field), at.position());
            move |v: &Shape, u: &Shape| form(f, position, v, u)
        });
        let mut plain = faer::Mat::zeros(rows.size(), columns.size());
        for cell in 0..mesh.cell_count() {
            let geometry = Geometry::of(&mesh, cell);
            for &(barycentric, share) in rule(mesh.dim()) {
                let at_nodes = |space: &Space| -> Vec<(usize, Shape)> {
                    let shapes = shapes(mesh.dim(), space.degree(), &geometry, barycentric);
                    space.cell_map().cell(cell).iter().map(|&node| node as usize).zip(shapes).collect()
                };
                let mut f = Shape::default();
                for (node, shape) in at_nodes(&columns) {
                    f.value += field[node] * shape.value;
                    crate::linalg::axpy(&mut f.gradient, field[node], &shape.gradient);
                }
                let position = adaptive::position(&mesh, &crate::mesh::Place { cell, barycentric });
                for (i, v) in at_nodes(&rows) {
                    for (j, u) in at_nodes(&columns) {
                        plain[(i, j)] += share * geometry.volume * form(f, position, &v, &u);
                    }
                }
            }
        }
        assert_same(assembled.to_dense().as_ref(), plain.as_ref(), 1e-13);
    }
}
