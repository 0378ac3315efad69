//! Errors against exact solutions fall at the elements' orders.

use crate::fem::Shape;
use crate::linalg::{largest, norm};
use crate::problem::{Experiment, Physics};
use crate::testing::{ADVECTION, DIFFUSION, IN_3D, assert_order, problem};
use crate::{Point, Problem, World};
use std::f64::consts::PI;

/// Points that no mesh here has as nodes, in 2D and in 3D.
const SITES: [&str; 2] = [
    "candidates.grid={x = {from = 0.013, to = 0.98, count = 61}, y = {from = 0.021, to = 0.99, count = 53}}",
    "candidates.grid={x = {from = 0.013, to = 0.98, count = 31}, y = {from = 0.021, to = 0.99, count = 29}, z = {from = 0.03, to = 0.96, count = 20}}",
];

fn cells(dim: usize, count: usize) -> String {
    format!("mesh.cells={:?}", vec![count; dim])
}

/// The root mean square error of the readings, from the parameter `start`.
fn error(problem: &Problem, start: impl Fn(Point) -> f64, exact: impl Fn(Point) -> f64) -> f64 {
    let parameter: Vec<f64> = problem.mesh().vertices().iter().map(|&vertex| start(vertex)).collect();
    let readings = Experiment::new(&World::alone(), problem).unwrap().forward(&parameter).unwrap();
    let errors: Vec<f64> =
        readings.iter().zip(&problem.candidates.points).map(|(got, &site)| got - exact(site)).collect();
    norm(&errors) / (errors.len() as f64).sqrt()
}

#[test]
fn diffusion_converges_with_sources_values_and_fluxes() {
    // u = sin(x + 2 y) cos(z) and m = x.
    for (dim, z, k2) in [(2, "1", 5), (3, "cos(z)", 6)] {
        let value = |on| format!("{{on = '{on}', value = 'sin(x + 2*y)*{z}'}}");
        let mut boundary: Vec<String> =
            ["left", "top", "bottom", "front", "back"][..2 * dim - 1].iter().map(value).collect();
        boundary.push(format!("{{on = 'right', flux = 'exp(x)*cos(x + 2*y)*{z}'}}"));
        let boundary = format!("model.boundary=[{}]", boundary.join(", "));
        let source = format!("model.source='exp(x)*({k2}*sin(x + 2*y) - cos(x + 2*y))*{z}'");
        for degree in [1, 2] {
            let errors = [3, 6, 12].map(|count| {
                let overrides = [
                    &cells(dim, count),
                    &format!("model.degree={degree}"),
                    &boundary,
                    &source,
                    SITES[dim - 2],
                ];
                error(&problem(DIFFUSION, &overrides), |[x, ..]| x, |[x, y, z]| (x + 2.0 * y).sin() * z.cos())
            });
            assert_order(&errors, degree as f64 + 1.0);
        }
    }
}

/// With no flux through the ends, `exp(a x) (cos(pi x) - a/pi sin(pi x))` decays at the rate
/// `kappa (pi^2 + a^2)` in a wind of speed `2 a kappa`.
fn decaying_mode(dim: usize, count: usize, steps: usize, stabilization: &str) -> f64 {
    let kappa = 0.25;
    let a = 1.0;
    let time = 0.1;
    let mode = move |[x, ..]: Point| (a * x).exp() * ((PI * x).cos() - a / PI * (PI * x).sin());
    let model = format!(
        "model={{kind = 'advection-diffusion', diffusivity = {kappa}, final_time = {time}, steps = {steps}, \
         stabilization = '{stabilization}', velocity = {:?}}}",
        &[2.0 * a * kappa, 0.0, 0.0][..dim]
    );
    let problem = problem(ADVECTION, &[&cells(dim, count), &model, SITES[dim - 2]]);
    error(&problem, mode, |site| mode(site) * (-kappa * (PI * PI + a * a) * time).exp())
}

#[test]
fn advection_is_second_order_in_space_with_and_without_supg() {
    for (dim, stabilization) in [(2, "none"), (2, "supg"), (3, "none"), (3, "supg")] {
        assert_order(
            &[4, 8, 16].map(|count| decaying_mode(dim, count, count * count / 4, stabilization)),
            2.0,
        );
    }
}

#[test]
fn advection_is_first_order_in_time() {
    assert_order(&[1, 2, 4].map(|steps| decaying_mode(2, 96, steps, "none")), 1.0);
}

#[test]
fn supg_converges_and_damps_wiggles_where_advection_dominates() {
    let run = |count: usize, steps: usize, stabilization: &str| {
        let model = format!(
            "model={{kind = 'advection-diffusion', diffusivity = 1e-9, final_time = 0.1, steps = {steps}, \
             stabilization = '{stabilization}', velocity = [1, 0]}}"
        );
        problem(
            ADVECTION,
            &[
                &format!("mesh.cells=[{count}, {}]", count / 8),
                "mesh.size=[1, 0.125]",
                &model,
                "candidates.grid={x = {from = 0.01, to = 0.99, count = 197}, y = [0.05]}",
            ],
        )
    };
    let hill = |x: f64| (-80.0 * (x - 0.45).powi(2)).exp();
    let errors = [16, 32, 64].map(|count| {
        error(&run(count, count * count / 2, "supg"), |[x, ..]| hill(x), |[x, ..]| hill(x - 0.1))
    });
    assert_order(&errors, 2.0);

    // Behind a moving front the state should stay 1.
    let wiggles = ["none", "supg"].map(|stabilization| {
        let problem = run(32, 100, stabilization);
        let front: Vec<f64> =
            problem.mesh().vertices().iter().map(|vertex| f64::from(vertex[0] < 0.5)).collect();
        let readings = Experiment::new(&World::alone(), &problem).unwrap().forward(&front).unwrap();
        largest(&readings[..80].iter().map(|reading| reading - 1.0).collect::<Vec<_>>())
    });
    assert!(wiggles[1] < 0.1 * wiggles[0], "{wiggles:?}");
}

fn flow_of(problem: &Problem) -> Vec<Vec<f64>> {
    let Some(Physics::Equations(equations)) = &problem.physics else { panic!("the model has no flow") };
    equations.velocity().unwrap().chunks(problem.quadratic_space().size()).map(<[f64]>::to_vec).collect()
}

/// The `L^2` error of the flow whose boundary values are the `exact` solution's.
fn flow_error(
    dim: usize,
    count: usize,
    reynolds: f64,
    expressions: &[&str],
    exact: impl Fn(Point) -> Point,
) -> f64 {
    let sides = ["left", "right", "top", "bottom", "front", "back"][..2 * dim].iter();
    let boundary: Vec<String> = sides.map(|on| format!("{{on = '{on}', value = {expressions:?}}}")).collect();
    let flow = format!("model.flow={{reynolds = {reynolds}, boundary = [{}]}}", boundary.join(", "));
    let problem = problem(ADVECTION, &[&cells(dim, count), &flow, [SITES[0], IN_3D[1]][dim - 2]]);
    let velocity = flow_of(&problem);
    let linear = problem.linear_space();
    let squares = linear.assemble(linear, |at| {
        let errors = velocity
            .iter()
            .zip(exact(at.position()))
            .map(|(got, exact)| at.evaluate(problem.quadratic_space(), got).value - exact);
        let square: f64 = errors.map(|error| error * error).sum();
        move |test: &Shape, trial: &Shape| square * test.value * trial.value
    });
    squares.values.iter().sum::<f64>().sqrt()
}

#[test]
fn flow_converges_to_kovasznays_solution() {
    let reynolds: f64 = 40.0;
    let l = reynolds / 2.0 - (reynolds * reynolds / 4.0 + 4.0 * PI * PI).sqrt();
    let u = format!("1 - exp({l}*x)*cos(2*pi*y)");
    let v = format!("{l}/(2*pi)*exp({l}*x)*sin(2*pi*y)");
    let exact = |[x, y, _]: Point| {
        [
            1.0 - (l * x).exp() * (2.0 * PI * y).cos(),
            l / (2.0 * PI) * (l * x).exp() * (2.0 * PI * y).sin(),
            0.0,
        ]
    };
    assert_order(&[6, 12, 24].map(|count| flow_error(2, count, reynolds, &[&u, &v], exact)), 3.0);
}

#[test]
fn flow_converges_in_three_dimensions() {
    // The gradient of a harmonic function solves the equations at any Reynolds number.
    let expressions =
        ["exp(x)*sin(0.6*y + 0.8*z)", "0.6*exp(x)*cos(0.6*y + 0.8*z)", "0.8*exp(x)*cos(0.6*y + 0.8*z)"];
    let exact = |[x, y, z]: Point| {
        let (sin, cos) = (0.6 * y + 0.8 * z).sin_cos();
        [sin, 0.6 * cos, 0.8 * cos].map(|value| x.exp() * value)
    };
    assert_order(&[3, 6].map(|count| flow_error(3, count, 5.0, &expressions, exact)), 3.0);
}

#[test]
fn continuation_reaches_the_driven_cavity_at_reynolds_1000() {
    // The lid is listed first, so that the walls' zero holds at its corners.
    let walls = "{on = 'top', value = [1, 0]}, {on = 'left', value = [0, 0]}, {on = 'right', value = [0, 0]}";
    let flow = format!("model.flow={{reynolds = 1000, boundary = [{walls}]}}");
    let problem =
        problem(ADVECTION, &["mesh.cells=[40, 40]", &flow, "candidates.grid={x = [0.5], y = [0.1719]}"]);
    let u = problem.observation(problem.quadratic_space()).times(&flow_of(&problem)[0])[0];
    // Botella and Peyret's spectral solution has -0.3886 there.
    assert!((u + 0.3886).abs() < 0.005, "{u}");
}
