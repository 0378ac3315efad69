//! Quadrature against exact integrals, shape functions, and the batched kernels against a plain loop.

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
fn batched_kernels_equal_a_plain_loop() {
    // No count of cells here is a multiple of the batch.
    for (cells, degree) in [(&[3, 5][..], 1), (&[3, 5], 2), (&[1, 3, 3], 1), (&[1, 3, 3], 2)] {
        let mesh = unit_box(cells);
        let state = Space::new(&mesh, degree);
        let linear = Space::new(&mesh, 1);
        let m = normals(1, linear.size());
        let u = normals(2, state.size());
        let p = normals(3, state.size());
        let mut forms = WeightedStiffness::new(&state);
        forms.set_exponent(&m);
        let at = |at: &QuadraturePoint<'_>| {
            (at.evaluate(&linear, &m).value.exp(), at.evaluate(&state, &u), at.evaluate(&state, &p))
        };
        let check = |rows: &Space,
                     columns: &Space,
                     fill: &dyn Fn(&mut crate::SparseMatrix),
                     form: fn(&Shape, &Shape, Shape, Shape) -> f64| {
            let mut tuned = rows.zero_matrix(columns);
            fill(&mut tuned);
            let plain = rows.assemble(columns, |point| {
                let (k, u, p) = at(point);
                move |test: &Shape, trial: &Shape| k * form(test, trial, u, p)
            });
            assert_same(tuned.to_dense().as_ref(), plain.to_dense().as_ref(), 1e-13);
        };
        let general = |out: &mut crate::SparseMatrix| {
            let terms = (0..mesh.dim()).map(|axis| WeakTerm::new(Part::Value, Part::First(axis), axis));
            let pairing = Pairing::new(state.cells(), Side::of(&linear), Side::of(&state), terms);
            Assembler::new(&state, &[pairing], Some(&out.pattern)).add(&mut out.values, |basis, flux| {
                let conductivity = &mut basis.zeros(1)[0];
                basis.gather(1, &m);
                basis.interpolate(Part::Value, conductivity);
                basis.gather(degree, &u);
                for (axis, flux) in flux.iter_mut().enumerate() {
                    basis.interpolate(Part::First(axis), flux);
                    for (flux, m) in flux.iter_mut().zip(&*conductivity) {
                        *flux = *flux * m.exp();
                    }
                }
            });
        };
        check(&linear, &state, &general, |v, w, u, _| v.value * u.along(w.gradient));
        check(&state, &state, &|out| forms.stiffness(out), |v, w, _, _| v.along(w.gradient));
        check(&linear, &state, &|out| forms.derivative(&u, out), |v, w, u, _| v.value * u.along(w.gradient));
        check(&linear, &linear, &|out| forms.second_derivative(&u, &p, out), |v, w, u, p| {
            v.value * w.value * u.along(p.gradient)
        });
    }
}
