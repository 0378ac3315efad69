//! The held-out error against the true one, on ensembles of a known Gaussian.

use super::*;
use crate::design::{self, Algorithm, DesignProblem, Outcome};

const OUTPUTS: usize = 150;
const EXISTING: usize = 3;
const NOISE: f64 = 0.3;

/// `G` of a rough field. Output 0 is a goal that the others tell only in part.
fn truth() -> Mat<f64> {
    let values = random(OUTPUTS, 120, 11);
    Mat::from_fn(OUTPUTS, 120, |i, j| values[(i, j)] / (3.0 + j as f64).sqrt() / 2.0)
}

fn designed(runs: &Mat<f64>, goals: usize, shrinkage: f64) -> Outcome {
    let mut problem =
        Matrices::new(MatrixModel::Ensemble { runs: Operand::new("Y", matrix(runs.as_ref())), shrinkage });
    problem.goals = (0..goals).map(goal).collect();
    problem.existing =
        vec![Covariance::diagonal("E", names(goals..goals + EXISTING), vec![NOISE; EXISTING]).unwrap()];
    problem.sigma = Some(NOISE);
    problem.design.sensors = vec![10];
    problem.design.algorithm = Algorithm::Greedy;
    let context = Context::silent();
    let mut source = MatrixSource::new(problem, &context).unwrap();
    let samples = [source.sample(0).unwrap().sample];
    let description = source.describe();
    let request = source.order().design;
    let problem = DesignProblem::new(&description, &samples, &context);
    let mut outcome = design::search(&problem, &request).unwrap();
    hold_out_runs(&description, &problem, &request, &mut outcome).unwrap();
    outcome
}

/// The mean squared error of each output under the true Gaussian, when it is regressed on `data` in the `runs`.
fn true_errors(runs: &Mat<f64>, data: &[usize], shrinkage: f64) -> Vec<f64> {
    let count = runs.nrows();
    let mean = Mat::from_fn(OUTPUTS, 1, |i, _| runs.col(i).sum() / count as f64);
    let centred = Mat::from_fn(count, OUTPUTS, |i, j| runs[(i, j)] - mean[(j, 0)]);
    let pick = Mat::from_fn(data.len(), OUTPUTS, |i, j| f64::from(data[i] == j));
    let cross = centred.transpose() * (&centred * pick.transpose()) / (count as f64 - 1.0);
    let mut among = &pick * &cross;
    for i in 0..data.len() {
        among[(i, i)] += NOISE * NOISE + shrinkage * among[(i, i)];
    }
    let gain = cross * among.partial_piv_lu().inverse();
    let residual = Mat::<f64>::identity(OUTPUTS, OUTPUTS) - &gain * pick;
    let parts = faer::concat![[&residual * truth(), &residual * mean, gain * NOISE]];
    parts.row_iter().map(|row| row.squared_norm_l2()).collect()
}

/// The root mean squares, over some ensembles, of the claimed, the held-out and the true error.
fn errors(count: usize, ensembles: u64, goals: usize, shrinkage: f64) -> [f64; 3] {
    let mut sums = [0.0; 3];
    for seed in 0..ensembles {
        let runs = random(count, 120, 100 + seed) * truth().transpose();
        let outcome = designed(&runs, goals, shrinkage);
        let design = &outcome.designs[0];
        let first = goals + EXISTING;
        let data: Vec<usize> =
            (goals..first).chain(design.sensors.iter().map(|sensor| first + sensor)).collect();
        let truly = true_errors(&runs, &data, shrinkage);
        let figure = &design.held_out.as_ref().unwrap().figures[0];
        if let Some(goal) = design.goals.first() {
            assert_eq!(goal.validated_std, Some(figure.validated_std));
            assert!((goal.posterior_std / figure.posterior_std - 1.0).abs() < 1e-9);
        }
        sums[0] += figure.posterior_std.powi(2);
        sums[1] += figure.validated_std.powi(2);
        sums[2] += if goals > 0 { truly[0] } else { design::mean(&truly[first..]) };
    }
    sums.map(|sum| (sum / ensembles as f64).sqrt())
}

#[test]
fn the_held_out_error_is_the_true_one() {
    // 1,000 held-out runs in all give an error with a standard deviation of 2 to 3%.
    for (count, ensembles, claimed_below) in [(50, 20, 0.6), (300, 4, 0.95), (1000, 2, 1.0)] {
        let [claimed, held_out, truly] = errors(count, ensembles, 1, 0.0);
        println!("{count} runs: claimed {claimed:.3}, held out {held_out:.3}, true {truly:.3}");
        assert!((held_out / truly - 1.0).abs() < 0.07, "{count} runs: {held_out} for {truly}");
        assert!(claimed < claimed_below * truly, "{count} runs: {claimed} for {truly}");
    }
}

#[test]
fn so_it_is_for_the_field_and_with_shrinkage() {
    let [_, held_out, truly] = errors(50, 4, 0, 0.0);
    assert!((held_out / truly - 1.0).abs() < 0.03, "{held_out} for {truly}");
    let [_, held_out, truly] = errors(50, 20, 1, 1.0);
    assert!((held_out / truly - 1.0).abs() < 0.07, "{held_out} for {truly}");
}

#[test]
fn only_a_small_ensemble_is_told_to_grow() {
    let advice = |count| designed(&(random(count, 120, 1) * truth().transpose()), 1, 0.0).advice.join(" ");
    assert!(advice(40).contains("overfits these 40 runs"));
    assert!(!advice(1000).contains("overfits"));
}

#[test]
fn a_goal_that_moves_in_only_one_run_has_a_finite_error() {
    let mut runs = random(4, 20, 5);
    runs.col_mut(0).copy_from(faer::col![0.0, 0.0, 2.0, 0.0]);
    for goals in [1, 2] {
        let error = designed(&runs, goals, 0.0).designs[0].goals[0].validated_std.unwrap();
        // The run that moves is missed by 2 when it is held out.
        assert!(error.is_finite() && error >= 1.0, "{error}");
    }
}
