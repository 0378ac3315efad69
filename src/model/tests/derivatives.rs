//! Adjoint identities, and derivatives against finite differences.

use crate::linalg::{Block, dot};
use crate::problem::Experiment;
use crate::testing::{
    ADVECTION, DIFFUSION, IN_3D, assert_same, assert_same_vector, normals, problem, random_block,
};
use crate::{Problem, World};

fn problems() -> [Problem; 5] {
    [
        problem(DIFFUSION, &[]),
        problem(DIFFUSION, &["model.degree=1"]),
        problem(DIFFUSION, &IN_3D),
        problem(ADVECTION, &[]),
        problem(ADVECTION, &[IN_3D[0], IN_3D[1], "model.velocity=['y', 'z - x', 0.3]"]),
    ]
}

/// The central difference of `f` at `point` in `direction`.
fn slope(point: &[f64], direction: &[f64], mut f: impl FnMut(&[f64]) -> Vec<f64>) -> Vec<f64> {
    const STEP: f64 = 1e-5;
    let [above, below] = [STEP, -STEP]
        .map(|step| f(&point.iter().zip(direction).map(|(m, d)| m + step * d).collect::<Vec<_>>()));
    above.iter().zip(below).map(|(above, below)| (above - below) / (2.0 * STEP)).collect()
}

#[test]
fn the_transpose_is_the_adjoint_of_the_jacobian() {
    for problem in &problems() {
        let mut experiment = Experiment::new(&World::alone(), problem).unwrap();
        let point = experiment.prior_draw(0).unwrap();
        experiment.forward(&point).unwrap();
        let x = random_block(1, point.len(), 11);
        let y = random_block(2, experiment.rows(), 3);
        let mut jx = Block::default();
        let mut jty = Block::default();
        experiment.jacobian(&x, &mut jx).unwrap();
        experiment.jacobian_transpose(&y, &mut jty).unwrap();
        assert_same(
            (y.matrix().transpose() * jx.matrix()).as_ref(),
            (jty.matrix().transpose() * x.matrix()).as_ref(),
            1e-12,
        );
    }
}

#[test]
fn jacobians_match_finite_differences() {
    for problem in &problems() {
        let mut experiment = Experiment::new(&World::alone(), problem).unwrap();
        let point = experiment.prior_draw(1).unwrap();
        let model = &mut experiment.model;
        let directions = random_block(3, point.len(), 2);
        let mut got = Block::default();
        let wanted = slope(&point, &directions.column(1), |m| model.forward(m).unwrap());
        model.forward(&point).unwrap();
        model.jacobian(&directions, &mut got).unwrap();
        assert_same_vector(&got.column(1), &wanted, 1e-7);
    }
}

#[test]
fn the_newton_hessian_matches_differences_of_the_gradient() {
    for problem in &problems()[..3] {
        let mut experiment = Experiment::new(&World::alone(), problem).unwrap();
        let point = experiment.prior_draw(2).unwrap();
        let rows = experiment.rows();
        let (data, precision): (_, Vec<f64>) =
            (normals(4, rows), normals(5, rows).iter().map(|x| x * x).collect());
        let mut gradient = |m: &[f64]| {
            let readings = experiment.model.forward(m).unwrap();
            let weights: Vec<f64> = (0..rows).map(|i| precision[i] * (readings[i] - data[i])).collect();
            let mut gradient = Block::default();
            experiment
                .model
                .curvature()
                .unwrap()
                .set_weights(&Block::from_vector(&weights), &mut gradient)
                .unwrap();
            gradient.column(0)
        };
        let directions = random_block(6, point.len(), 2);
        let mut got = Block::default();
        let wanted = slope(&point, &directions.column(0), &mut gradient);
        gradient(&point);
        experiment.model.curvature().unwrap().hessian(&precision, &directions, &mut got).unwrap();
        assert_same_vector(&got.column(0), &wanted, 1e-7);
    }
}

#[test]
fn goal_gradients_match_finite_differences() {
    // With linear elements the state's values at the vertices give the goal exactly.
    let pairs = [
        (problem(DIFFUSION, &["model.degree=1"]), problem(DIFFUSION, &["model.degree=1"]), None),
        (
            problem(ADVECTION, &["goal={of = 'state', weight = 1, time = 0.7}"]),
            problem(ADVECTION, &["model.final_time=0.7", "model.steps=7", "model.observe_at=[0.7]"]),
            Some(0.7),
        ),
    ];
    for (problem, longer, time) in &pairs {
        let [mut experiment, mut longer] =
            [problem, longer].map(|problem| Experiment::new(&World::alone(), problem).unwrap());
        let point = experiment.prior_draw(3).unwrap();
        let weight = normals(7, point.len());
        let direction = normals(8, point.len());
        let tested = experiment.prior.mass().times(&weight);
        let wanted = slope(&point, &direction, |m| {
            longer.forward(m).unwrap();
            vec![dot(&tested, &longer.model.snapshot(7).unwrap().states[0].1)]
        });
        experiment.forward(&point).unwrap();
        assert_same_vector(
            &[dot(&experiment.model.goal_gradient(&weight, *time).unwrap(), &direction)],
            &wanted,
            1e-7,
        );
    }
}
