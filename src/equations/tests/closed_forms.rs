//! Solutions that are known in closed form, and the orders at which they are approached.

use super::*;
use crate::testing::assert_order;
use std::f64::consts::PI;

/// The root of the first goal, which is a squared error.
fn error(text: &str) -> f64 {
    solve(&equations(text, "a"), &POINTS[..1]).1[0].sqrt()
}

#[test]
fn nonlinear_problems_converge_at_the_order_of_their_elements() {
    for (dim, degree, sizes) in [(2, 1, [8, 16]), (2, 2, [4, 8]), (3, 1, [3, 6]), (3, 2, [2, 4])] {
        let sides = if dim == 3 { ", 'front', 'back'" } else { "" };
        let errors = sizes.map(|cells| {
            // With s = x + y/2 and u = exp(s), div((1 + u) grad u) = 5/4 (u + 2 u^2).
            error(&format!(
                "mesh.cells = {:?}
                model.let.exact = 'exp(x + y/2)'
                model.state.u.degree = {degree}
                model.state.u.conductivity = '1 + u'
                model.state.u.source = 'a - 1.25*(exact + 2*exact^2)'
                model.state.u.boundary = [
                  {{ on = ['left', 'top', 'bottom'{sides}], flux = '(1 + exact)*exact*(nx + ny/2)' }},
                  {{ on = 'right', exchange = 2, value = 'exact + (1 + exact)*exact/2' }},
                  {{ on = 'left', value = 'exact' }},
                ]
                goal = [{{ name = 'error', value = '(u - exact)^2' }}]",
                vec![cells; dim]
            ))
        });
        assert_order(&errors, degree as f64 + 1.0);
    }
}

#[test]
fn steps_are_of_first_order() {
    let errors = [10, 20, 40].map(|steps| {
        error(&format!(
            "mesh.cells = [2, 2]
            model.final_time = 1
            model.steps = {steps}
            model.let.exact = 'x^2*exp(-t)'
            model.state.u = {{ storage = 2, conductivity = 1, initial = 'exact', source = 'a - 2*exact - 2*exp(-t)', \
                               boundary = [{{ on = 'right', value = 'exact' }}] }}
            goal = [{{ name = 'error', value = '(u - exact)^2' }}]"
        ))
    });
    assert_order(&errors, 1.0);
}

#[test]
fn streamline_upwinding_is_consistent_and_sharp() {
    // A solution in the space is found exactly only if the whole strong residual is weighted.
    let text = "mesh.cells = [3, 3]
        model.let.exact = 'x^2 + x*y'
        model.state.u = { conductivity = '0.01*(1 + x)', velocity = [1, 0.5], reaction = 2, stabilization = 'supg', \
          source = 'a + 2.5*x + y + 2*exact - 0.01*(2 + 4*x + y)', \
          boundary = [{ on = ['left', 'right', 'top', 'bottom'], value = 'exact' }] }
        goal = [{ name = 'error', value = '(u - exact)^2' }]";
    assert!(error(text) < 1e-13);

    let layer = "mesh.cells = [10, 2]
        model.let.exact = '(exp(50*x) - 1)/(exp(50) - 1)'
        model.state.u = { degree = 1, conductivity = 0.02, velocity = [1, 0], source = 'a', stabilization = 'supg', \
          boundary = [{ on = ['left', 'right', 'top', 'bottom'], value = 'exact' }] }";
    let (readings, _) = solve(&equations(layer, "a"), &[[0.9, 0.5, 0.0], [0.8, 0.5, 0.0]]);
    assert_same_vector(&readings, &[(-5f64).exp(), (-10f64).exp()], 1e-9);
}

/// The exponential integral, by its series.
fn well_function(u: f64) -> f64 {
    let mut sum = -0.577_215_664_901_532_9 - u.ln();
    let mut term = -1.0;
    for k in 1..40 {
        term *= -u / k as f64;
        sum += term / k as f64;
    }
    sum
}

#[test]
fn theis_well_and_its_recovery() {
    // A quarter of the aquifer, with a quarter of the well. The pump stops at t = 1.
    let text = "mesh = { cells = [20, 20], size = [1000, 1000] }
        model.final_time = 1.5
        model.steps = 300
        model.observe_at = [1, 1.5]
        model.read.drawdown = '-h'
        model.state.h = { storage = 0.004, conductivity = '100*exp(a)', initial = 0, \
          points = [{ at = [0, 0], rate = { times = [0, 1], values = [-250, 0] } }] }";
    let (readings, _) = solve(&equations(text, "a"), &[[120.0, 90.0, 0.0]]);
    let theis = |t: f64| 1000.0 / (4.0 * PI * 100.0) * well_function(150.0 * 150.0 * 0.004 / (400.0 * t));
    assert_same_vector(&readings, &[theis(1.0), theis(1.5) - theis(0.5)], 3e-3);
}

#[test]
fn a_plane_wave_leaves_without_an_echo() {
    let text = "mesh.cells = [40, 2]
        model.let.k = '14*exp(a)'
        model.read = { real = 'p', imaginary = 'q' }
        model.state.p = { conductivity = 1, reaction = '-k^2', boundary = [{ on = ['left', 'right'], flux = '-k*q' }] }
        model.state.q = { conductivity = 1, reaction = '-k^2', \
          boundary = [{ on = 'left', flux = 'k*p - 2*k' }, { on = 'right', flux = 'k*p' }] }";
    let (readings, _) = solve(&equations(text, "a"), &POINTS);
    let wave: Vec<f64> =
        POINTS.iter().flat_map(|point| [(14.0 * point[0]).cos(), (14.0 * point[0]).sin()]).collect();
    assert_same_vector(&readings, &wave, 2e-3);
}

#[test]
fn a_standing_wave_is_symmetric_but_indefinite() {
    let text = "mesh.cells = [40, 2]
        model.state.p = { conductivity = 1, reaction = '-100*exp(a)', boundary = [{ on = 'right', value = 'cos(10)' }] }";
    assert_same_vector(
        &solve(&equations(text, "a"), &POINTS).0,
        &POINTS.map(|point| (10.0 * point[0]).cos()),
        2e-3,
    );
}

#[test]
fn a_cantilever_bends_as_timoshenko_says() {
    // Its end is held as the exact solution has it, and the load P = 1 is a parabolic shear.
    let text = "mesh = { cells = [20, 4], size = [10, 1] }
        model.read = { deflection = 'v', strain = 'dx(u)' }
        model.let = { E = '1000*exp(a)', nu = 0.25, I = '1/12', s = 'y - 0.5', \
          sxx = 'E/(1 - nu^2)*(dx(u) + nu*dy(v))', syy = 'E/(1 - nu^2)*(dy(v) + nu*dx(u))', \
          sxy = 'E/(2 + 2*nu)*(dy(u) + dx(v))' }
        model.state.u = { flux = ['sxx', 'sxy'], boundary = [{ on = 'left', value = '-s/(6*E*I)*(2 + nu)*(s^2 - 0.25)' }] }
        model.state.v = { flux = ['sxy', 'syy'], \
          boundary = [{ on = 'left', value = '5*nu*s^2/(E*I)' }, { on = 'right', flux = '(0.25 - s^2)/(2*I)' }] }";
    let equations = equations(text, "a");
    assert_eq!(equations.systems()[0].kind, crate::MatrixKind::PositiveDefinite);
    let (readings, _) = solve(&equations, &[[10.0, 0.5, 0.0], [5.1, 0.9, 0.0]]);
    let stiffness = 1000.0 / 12.0;
    assert_same_vector(&readings[..1], &[(2000.0 + 5.25 * 10.0 / 4.0) / (6.0 * stiffness)], 1e-4);
    assert_same_vector(&readings[3..], &[-4.9 * 0.4 / stiffness], 1e-2);
}

#[test]
fn a_flow_with_a_pressure_is_a_saddle_point() {
    let text = "mesh.cells = [4, 3]
        model.read = { u = 'u', p = 'p' }
        model.let.mu = 'exp(a)'
        model.state.u = { flux = ['mu*dx(u) - p', 'mu*dy(u)'], \
          boundary = [{ on = ['left', 'top', 'bottom'], value = 'y*(1 - y)' }] }
        model.state.v = { flux = ['mu*dx(v)', 'mu*dy(v) - p'], boundary = [{ on = ['left', 'top', 'bottom'], value = 0 }] }
        model.state.p = { degree = 1, source = 'dx(u) + dy(v)' }";
    let poiseuille: Vec<f64> = POINTS.iter().flat_map(|[x, y, _]| [y * (1.0 - y), 2.0 * (1.0 - x)]).collect();
    assert_same_vector(&solve(&equations(text, "a"), &POINTS).0, &poiseuille, 1e-9);
}

#[test]
fn newton_needs_its_line_search_far_from_the_solution() {
    let text = "mesh.cells = [2, 2]
        model.state.u = { conductivity = 1, source = 'a - atan2(u - 1, 1)', guess = 30 }";
    assert_same_vector(&solve(&equations(text, "a"), &POINTS).0, &[1.0; 3], 1e-12);
}
