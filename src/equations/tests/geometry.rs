//! Intervals and axisymmetric meshes, against solutions in closed form.

use super::*;
use crate::testing::assert_order;
use std::f64::consts::PI;

fn goals(text: &str) -> Vec<f64> {
    solve(&equations(text, "a"), &POINTS[..1]).1
}

#[test]
fn an_interval_converges_at_the_order_of_its_elements() {
    for degree in [1, 2] {
        let errors = [8, 16].map(|cells| {
            let text = format!(
                "mesh.cells = [{cells}]
                model.state.u.degree = {degree}
                model.state.u.guess = '1 + 1.7*x'
                model.state.u.conductivity = '1 + u'
                model.state.u.source = 'a - exp(x) - 2*exp(2*x)'
                model.state.u.boundary = [{{ on = 'left', flux = '2*nx' }}, {{ on = 'right', value = 'exp(1)' }}]
                goal = [{{ name = 'error', value = '(u - exp(x))^2' }}]"
            );
            goals(&text)[0].sqrt()
        });
        assert_order(&errors, f64::from(degree) + 1.0);
    }
}

/// The solution is in the space, so only a wrong strong residual could move it.
#[test]
fn a_cylinder_has_its_own_divergence_volume_and_area() {
    let found = goals(
        "mesh = { cells = [4, 3], size = [2, 3], axisymmetric = true }
        model.let.exact = 'x^2 + y'
        model.state.u.conductivity = 0.01
        model.state.u.velocity = ['x', '-2*y']
        model.state.u.stabilization = 'supg'
        model.state.u.source = 'a + 2*x^2 - 2*y - 0.04'
        model.state.u.boundary = [{ on = ['top', 'bottom'], value = 'exact' }, { on = 'right', flux = 0.04 }]
        goal = [
          { name = 'error', value = '(u - exact)^2' },
          { name = 'volume', value = '1 + a' },
          { name = 'area', value = '1 + a', over = 'right' },
          { name = 'mean', value = 'u', over = 'top', average = true },
        ]",
    );
    assert_same_vector(&found, &[0.0, 12.0 * PI, 12.0 * PI, 5.0], 1e-10);
    assert!(found[0] < 1e-18, "{}", found[0]);
}

/// C. V. Theis, Transactions of the American Geophysical Union 16 (1935): `s = Q / (4 pi T) E_1(r^2 S / (4 T t))`.
#[test]
fn a_pumped_well_follows_theis() {
    let well_function = |u: f64| {
        let terms = (1..40).scan(-1.0, |power, k| {
            *power *= -u / f64::from(k);
            Some(*power / f64::from(k))
        });
        terms.sum::<f64>() - u.ln() - 0.577_215_664_901_532_9
    };
    let radii = [10.0, 20.0, 40.0];
    let exact = radii.map(|r| 100.0 / (4.0 * PI * 8.0) * well_function(r * r * 0.02 / (4.0 * 8.0)));
    // The aquifer is 4 thick. An interval stands for a unit of that.
    for (mesh, points) in [
        ("cells = [100], size = [200]", "{ at = [0], rate = 25 }"),
        ("cells = [100, 1], size = [200, 4]", "{ at = [0, 0], rate = 50 }, { at = [0, 4], rate = 50 }"),
    ] {
        let [coarse, fine] = [40, 80].map(|steps| {
            let text = format!(
                "mesh = {{ {mesh}, axisymmetric = true }}
                model.final_time = 1
                model.steps = {steps}
                model.state.s = {{ storage = 0.005, conductivity = '2*exp(a)', initial = 0, points = [{points}] }}"
            );
            solve(&equations(&text, "a"), &radii.map(|r| [r, 2.0, 0.0])).0
        });
        // Richardson's extrapolation takes out the error of Euler's steps.
        let limit: Vec<f64> = coarse.iter().zip(fine).map(|(coarse, fine)| 2.0 * fine - coarse).collect();
        assert_same_vector(&limit, &exact, 5e-4);
    }
}

/// Stagnation flow, `(x, -2 y)`, solves Stokes' equations about an axis and is in the space.
#[test]
fn flow_about_an_axis_slides_along_it_and_spreads() {
    for (reynolds, velocity) in [(1e-9, "['x', '-2*y']"), (20.0, "[0, '1 - x^2']")] {
        let text = format!(
            "mesh = {{ cells = [4, 4], axisymmetric = true }}
            model.flow = {{ reynolds = {reynolds:e}, boundary = [{{ on = 'right', value = {velocity} }},
              {{ on = 'top', value = {velocity} }}, {{ on = 'bottom', value = {velocity} }}] }}
            model.state.u = {{ conductivity = 1, reaction = 1, source = 'a', velocity = 'flow' }}"
        );
        let equations = equations(&text.replace("},\n", "},"), "a");
        let space = equations.spaces.of(2);
        let exact = |[x, y, _]: Point| if reynolds < 1.0 { [x, -2.0 * y] } else { [0.0, 1.0 - x * x] };
        let wanted =
            [0, 1].map(|axis| Vec::from_iter((0..space.size()).map(|node| exact(space.node(node))[axis])));
        assert_same_vector(&equations.velocity().unwrap(), &wanted.concat(), 1e-7);
    }
}
