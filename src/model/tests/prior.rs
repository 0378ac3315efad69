//! The prior's samples, variance and statistics.

use crate::Problem;
use crate::fem::Shape;
use crate::linalg::Block;
use crate::model::{Coefficients, Matern, Prior};
use crate::random::{self, Purpose};
use crate::testing::{DIFFUSION, IN_3D, assert_same, assert_same_vector, identity, inverse, problem};
use faer::Mat;

fn prior(problem: &Problem) -> Prior {
    Prior::new(problem.linear_space(), &problem.prior, 1000).unwrap()
}

fn covariance(prior: &mut Prior) -> Mat<f64> {
    let mut covariance = Block::default();
    prior.covariance(&identity(prior.mean().len()), &mut covariance).unwrap();
    covariance.matrix().to_owned()
}

#[test]
fn samples_have_the_mean_and_the_covariance() {
    const DRAWS: usize = 20_000;
    let rough = "prior={gamma = 0.01, delta = 1, mean = 'x'}";
    let tilted = "prior.anisotropy={theta = [2, 0.5], angle = 0.4}";
    for problem in [
        problem(DIFFUSION, &["mesh.cells=[3, 4]", rough, tilted]),
        problem(DIFFUSION, &[IN_3D[0], IN_3D[1], rough]),
    ] {
        let mut prior = prior(&problem);
        let wanted = covariance(&mut prior);
        let n = prior.mean().len();
        let draws: Vec<_> = (0..DRAWS)
            .map(|index| prior.sample(&mut random::stream(0, index, Purpose::PriorSample)).unwrap())
            .collect();
        let centred = Mat::from_fn(n, DRAWS, |i, draw| draws[draw][i] - problem.mesh().vertices()[i][0]);
        let got = &centred * centred.transpose() / DRAWS as f64;
        for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let error = ((wanted[(i, i)] * wanted[(j, j)] + wanted[(i, j)].powi(2)) / DRAWS as f64).sqrt();
            assert!((got[(i, j)] - wanted[(i, j)]).abs() < 4.5 * error, "entry {i}, {j}");
        }
        assert!((0..n).all(|i| centred.row(i).sum().abs() < 4.5 * (wanted[(i, i)] * DRAWS as f64).sqrt()));
    }
}

#[test]
fn the_variance_and_its_integral_agree_with_the_covariance() {
    let problem = problem(DIFFUSION, &[]);
    let mut prior = prior(&problem);
    let covariance = covariance(&mut prior);
    let diagonal: Vec<f64> = covariance.diagonal().column_vector().iter().copied().collect();
    assert_same_vector(&prior.pointwise_variance(&problem.prior).unwrap(), &diagonal, 1e-7);
    let integral = (&covariance * prior.mass().to_dense()).diagonal().column_vector().sum();
    assert_same_vector(&prior.variance().unwrap().unwrap().integrals, &[integral], 1e-7);
}

/// The covariance between the centre of the box and the vertices at these offsets from it.
fn from_centre<const N: usize>(problem: &Problem, offsets: [[f64; 3]; N]) -> [f64; N] {
    let vertices = problem.mesh().vertices();
    let dim = problem.mesh().dim();
    let find = |offset: [f64; 3]| {
        vertices
            .iter()
            .position(|vertex| (0..dim).all(|axis| (vertex[axis] - 0.5 - offset[axis]).abs() < 1e-9))
            .unwrap()
    };
    let mut unit = Block::zeros(vertices.len(), 1);
    let mut column = Block::default();
    unit.row_mut(find([0.0; 3]))[0] = 1.0;
    prior(problem).covariance(&unit, &mut column).unwrap();
    offsets.map(|offset| column.row(find(offset))[0])
}

#[test]
fn std_and_correlation_length_mean_what_they_say() {
    // At one correlation length, the Matern correlation is 0.140 for nu = 1 and exp(-2) for nu = 1/2.
    let cases = [
        (vec!["mesh.cells=[120, 120]"], 0.25, 0.140, 0.01),
        (vec!["mesh.cells=[24, 24, 24]", IN_3D[1]], 0.375, 0.135, 0.08),
    ];
    for (mut overrides, length, correlation, tolerance) in cases {
        let prior = format!("prior={{std = 3, correlation_length = {length}}}");
        overrides.extend([&prior, "model.degree=1"]);
        let [variance, far] = from_centre(&problem(DIFFUSION, &overrides), [[0.0; 3], [length, 0.0, 0.0]]);
        assert!((variance.sqrt() / 3.0 - 1.0).abs() < tolerance, "std {}", variance.sqrt());
        assert!((far / 9.0 / correlation - 1.0).abs() < 2.0 * tolerance, "correlation {}", far / 9.0);
    }
}

#[test]
fn anisotropy_stretches_along_its_axis_and_robin_levels_the_variance() {
    let base = ["mesh.cells=[40, 40]", "prior={gamma = 0.01, delta = 1}"];
    let tilted = problem(
        DIFFUSION,
        &[base[0], base[1], "prior.anisotropy={theta = [2, 0.5], angle = 0.7853981633974483}"],
    );
    // Lengths scale with the root of theta, so these two offsets are equally far.
    let [along, across] = from_centre(&tilted, [[0.2, 0.2, 0.0], [0.1, -0.1, 0.0]]);
    assert!((along / across - 1.0).abs() < 0.03, "{along} {across}");

    let edge_over_centre = |robin: &str| {
        let variance =
            prior(&problem(DIFFUSION, &[base[0], base[1], robin])).variance().unwrap().unwrap().pointwise;
        variance[20] / variance[20 * 41 + 20]
    };
    assert!((edge_over_centre("prior.robin=false") - 2.0).abs() < 0.05);
    assert!((edge_over_centre("prior.robin=true") - 1.0).abs() < 0.25);
}

/// A plate with a rotated field that matters on its top, and a scalar.
fn several() -> Problem {
    let text = "mesh = { cells = [12, 8], size = [3, 1] }
        unknown.k = { mean = 'x', std = '1 + y', correlation_length = [2, 0.5], rotation = 30, on = 'top' }
        unknown.a = { scalar = true, mean = 'log(2)', std = 0.7 }
        noise.sigma = 1
        candidates.grid = { x = [1], y = [0.5] }";
    problem(text, &[])
}

#[test]
fn several_unknowns_have_the_stated_covariance() {
    let problem = several();
    let space = problem.linear_space();
    let (s, c) = 30f64.to_radians().sin_cos();
    let stiffness = space.assemble(space, |_| {
        move |v: &Shape, u: &Shape| {
            let along = |axis: [f64; 3]| v.along(axis) * u.along(axis);
            (4.0 * along([c, s, 0.0]) + 0.25 * along([-s, c, 0.0])) / 8.0
        }
    });
    let mass = space.mass(space).to_dense();
    let half = inverse(&(stiffness.to_dense() + &mass));
    let unscaled = &half * &mass * &half;
    let scale = |i: usize| (1.0 + space.node(i)[1]) / unscaled[(i, i)].sqrt();
    let wanted = Mat::from_fn(space.size() + 1, space.size() + 1, |i, j| match (i, j) {
        (0, 0) => 0.49,
        (0, _) | (_, 0) => 0.0,
        _ => scale(i - 1) * unscaled[(i - 1, j - 1)] * scale(j - 1),
    });
    let mut prior = prior(&problem);
    assert_same(covariance(&mut prior).as_ref(), wanted.as_ref(), 1e-7);
    assert_eq!(prior.mean()[0], 2f64.ln());

    // The top is 3 long and has std 2, and each unknown has half of the weight.
    let std = Mat::from_fn(wanted.nrows(), 1, |i, _| wanted[(i, i)].sqrt());
    let weight = prior.weight().to_dense();
    assert_same_vector(
        &[(std.transpose() * &weight * &std)[(0, 0)], weight[(0, 0)]],
        &[1.0, 0.5 / 0.49],
        1e-12,
    );
    assert_same_vector(&prior.shares(), &[0.5 / 0.49, 0.5 / 12.0], 1e-12);
    let variance = prior.variance().unwrap().unwrap();
    let trace = (&wanted * &weight).diagonal().column_vector().sum();
    assert_same_vector(&[crate::linalg::dot(&variance.integrals, &prior.shares())], &[trace], 1e-7);

    let mut stream = random::stream(0, 0, Purpose::PriorSample);
    let draws: Vec<_> = (0..10_000).map(|_| prior.sample(&mut stream).unwrap()).collect();
    let centred = Mat::from_fn(wanted.nrows(), draws.len(), |i, draw| draws[draw][i] - prior.mean()[i]);
    assert_same((&centred * centred.transpose() / draws.len() as f64).as_ref(), wanted.as_ref(), 0.06);
}

#[test]
fn draws_estimate_the_standard_deviation_as_well_as_they_say() {
    let problem = problem(DIFFUSION, &["mesh.cells=[40, 40]"]);
    // The longer the correlation, the more of the variance is found exactly.
    for (length, most) in [(0.03, 0.045), (0.5, 0.01)] {
        let mut field =
            Matern::new(problem.linear_space(), &Coefficients::of_lengths(&[length; 2], 0.0), 256).unwrap();
        let (exact, _) = field.variance(field.mass(), usize::MAX).unwrap().unwrap();
        let (sampled, claimed) = field.sampled_variance().unwrap();
        let squares =
            exact.iter().zip(&sampled).map(|(exact, sampled)| ((exact / sampled).sqrt() - 1.0).powi(2));
        let error = (squares.sum::<f64>() / exact.len() as f64).sqrt();
        assert!(error < most && (0.7..1.4).contains(&(error / claimed)), "{error} {claimed}");
        assert_eq!(sampled, field.sampled_variance().unwrap().0);
    }
}
