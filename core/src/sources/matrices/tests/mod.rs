//! Samples against the dense formulas.

mod inputs;
mod operators;
mod validation;

use super::*;
use crate::Context;
use crate::base::random::{Purpose, normals, stream};
use crate::data::candidates::Candidates;
use crate::data::sample::{Sample, Spectrum};
use crate::design::Criterion;
use crate::design::Goal;
use crate::formats::testing::assert_refused;
use crate::formats::{CandidateTable, Matrix};
use crate::sources::Source;
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, MatRef};

fn random(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    let values = normals(&mut stream(seed, rows, Purpose::Probe), rows * columns);
    Mat::from_fn(rows, columns, |i, j| values[i * columns + j])
}

fn matrix(values: MatRef<'_, f64>) -> Matrix {
    let entries = values.row_iter().flat_map(|row| row.iter().copied()).collect();
    Matrix::by_rows(values.nrows(), values.ncols(), entries)
}

fn names(indices: impl IntoIterator<Item = usize>) -> Vec<String> {
    indices.into_iter().map(|index| index.to_string()).collect()
}

fn goal(name: impl ToString) -> Goal {
    Goal { name: name.to_string(), unit: None, importance: 1.0 }
}

fn first_sample(problem: Matrices) -> Sample {
    MatrixSource::new(problem, &Context::silent()).unwrap().sample(0).unwrap().sample
}

fn whole(spectrum: &Spectrum) -> Mat<f64> {
    assert!(spectrum.values.is_sorted_by(|a, b| a >= b));
    assert!(spectrum.vectors.col_iter().all(|vector| (vector.norm_l2() - 1.0).abs() < 1e-12));
    &spectrum.vectors
        * faer::ColRef::from_slice(&spectrum.values).as_diagonal()
        * spectrum.vectors.transpose()
}

#[track_caller]
fn assert_near(got: Mat<f64>, wanted: Mat<f64>, tolerance: f64) {
    let error = (&got - &wanted).norm_max() / wanted.norm_max();
    assert!(error < tolerance, "the relative error is {error:e}");
}

const SIGMA: f64 = 0.5;

/// The outputs are 2 goals, then `existing` data with correlated noise, then the candidates.
fn problem(model: MatrixModel, existing: usize) -> (Matrices, Mat<f64>) {
    let noise = Mat::from_fn(existing, existing, |i, j| 0.3 * 0.6f64.powi(i.abs_diff(j) as i32));
    let mut labelled = matrix(noise.as_ref());
    labelled.rows = names(2..2 + existing);
    let mut problem = Matrices::new(model);
    problem.existing = vec![Covariance::of_matrix("noise", &labelled).unwrap()];
    problem.goals = vec![goal(0), goal(1)];
    problem.sigma = Some(SIGMA);
    problem.criteria = vec![Criterion::Variance];
    (problem, noise)
}

/// `covariance` given the outputs from 2 on that have this `noise`.
fn conditioned(covariance: &Mat<f64>, noise: &Mat<f64>) -> Mat<f64> {
    let size = noise.nrows();
    if size == 0 {
        return covariance.clone();
    }
    let data = (covariance.submatrix(2, 2, size, size) + noise).partial_piv_lu();
    covariance - covariance.subcols(2, size) * data.solve(covariance.subrows(2, size))
}

/// Checks `H` and the goals' terms, given the covariance of the first `outputs` quantities before and after.
fn check(sample: &Sample, prior: &Mat<f64>, base: &Mat<f64>, candidates: std::ops::Range<usize>) {
    let hessian = base.get(candidates.clone(), candidates.clone()) / (SIGMA * SIGMA);
    let terms = sample.goal.as_ref().unwrap();
    let forecasts = terms.forecasts.as_ref().unwrap();
    assert_near(whole(&sample.hessian), hessian.clone(), 1e-9);
    assert_near(whole(&terms.residual) + &terms.cross * terms.cross.transpose(), hessian, 1e-9);
    assert_near(&terms.cross * &forecasts.loadings, base.get(candidates, 0..2) / SIGMA, 1e-9);
    assert_near(forecasts.loadings.transpose() * &forecasts.loadings, base.get(0..2, 0..2).to_owned(), 1e-9);
    assert!((forecasts.prior_variances[1] / prior[(1, 1)] - 1.0).abs() < 1e-12);
}

/// Candidates, existing data and parameters: each is the most and the fewest in turn.
const SHAPES: [[usize; 3]; 5] = [[30, 3, 8], [30, 12, 8], [6, 3, 20], [6, 25, 20], [9, 0, 5]];

#[test]
fn a_jacobian_gives_the_dense_formulas() {
    for [candidates, existing, parameters] in SHAPES {
        let outputs = 2 + existing + candidates;
        let jacobian = random(outputs, parameters, 1);
        // A singular prior, with parameters of very different sizes.
        let root = Mat::from_fn(parameters, parameters - 1, {
            let values = random(parameters, parameters, 2);
            move |i, j| values[(i, j)] * 10f64.powi(i as i32 % 3 - 1)
        });
        let prior = &root * root.transpose();
        let model = MatrixModel::Jacobian {
            samples: vec![Operand::new("J", matrix(jacobian.as_ref()))],
            prior: vec![Covariance::of_matrix("C", &matrix(prior.as_ref())).unwrap()],
        };
        let (problem, noise) = problem(model, existing);
        let sample = first_sample(problem);

        let joint = faer::concat![[&jacobian * &root], [root]];
        let joint = &joint * joint.transpose();
        let base = conditioned(&joint, &noise);
        check(&sample, &joint, &base, 2 + existing..outputs);
        let shares = Mat::from_fn(candidates, parameters, |i, j| {
            let variance = base[(outputs + j, outputs + j)];
            base[(2 + existing + i, outputs + j)] / SIGMA / (variance * parameters as f64).sqrt()
        });
        assert_near(whole(&sample.variance.unwrap()), &shares * shares.transpose(), 1e-8);
    }
}

#[test]
fn an_ensemble_and_its_covariance_give_the_dense_formulas() {
    for [candidates, existing, count] in SHAPES {
        let outputs = 2 + existing + candidates;
        let runs = random(count, outputs, 3) + Mat::from_fn(count, outputs, |_, j| 100.0 * j as f64);
        let centred = Mat::from_fn(count, outputs, |i, j| runs[(i, j)] - runs.col(j).sum() / count as f64);
        let covariance = centred.transpose() * &centred / (count as f64 - 1.0);
        for model in [
            MatrixModel::Ensemble { runs: Operand::new("Y", matrix(runs.as_ref())), shrinkage: 0.0 },
            MatrixModel::Covariance(Covariance::of_matrix("K", &matrix(covariance.as_ref())).unwrap()),
        ] {
            let (problem, noise) = problem(model, existing);
            let sample = first_sample(problem);
            let base = conditioned(&covariance, &noise);
            check(&sample, &covariance, &base, 2 + existing..outputs);
            let field = base.get(2 + existing.., 2 + existing..);
            let total = field.diagonal().column_vector().sum();
            assert_near(whole(&sample.variance.unwrap()), field * field / (SIGMA * SIGMA * total), 1e-8);
        }
    }
}

fn of_jacobian(jacobian: Matrix) -> Matrices {
    let mut problem = Matrices::new(MatrixModel::Jacobian {
        samples: vec![Operand::new("J", jacobian)],
        prior: Vec::new(),
    });
    problem.sigma = Some(1.0);
    problem
}

#[test]
fn a_jacobian_of_low_rank_keeps_its_eigenvalues_over_many_decades() {
    let left = random(200, 4, 4).qr().compute_thin_Q();
    let right = random(12, 4, 5).qr().compute_thin_Q();
    let roots = faer::col![1e6, 1e4, 1e2, 1e1];
    let sample = first_sample(of_jacobian(matrix((left * roots.as_diagonal() * right.transpose()).as_ref())));
    for (value, root) in sample.hessian.values.iter().zip(roots.iter()) {
        assert!((value / (root * root) - 1.0).abs() < 1e-4, "{value} for {root}");
    }
    assert!(sample.hessian.values[4..].iter().all(|&value| value < 1e-3));
    assert_eq!(
        whole(&first_sample(of_jacobian(matrix(Mat::zeros(5, 2).as_ref()))).hessian),
        Mat::<f64>::zeros(5, 5)
    );
}

#[test]
fn bundles_are_padded_and_each_reading_has_its_own_noise() {
    let jacobian = random(5, 3, 6);
    let rows = Candidates {
        count: 4,
        names: names([4, 0, 2, 1]),
        sigma: vec![1.0, 2.0, 4.0, 8.0],
        ..Candidates::default()
    };
    let bundles = ["a", "b", "a", "a"].map(String::from).into();
    let table = CandidateTable { rows, bundles, ..CandidateTable::default() };
    let mut problem = of_jacobian(matrix(jacobian.as_ref()));
    problem.sites = Sites::Table(Box::new(table));
    let context = Context::silent();
    let mut source = MatrixSource::new(problem, &context).unwrap();
    assert_eq!(
        (source.describe().candidates.names, source.describe().readings),
        (vec!["a".into(), "b".into()], 3)
    );
    let rows = [(4, 1.0), (2, 4.0), (1, 8.0), (0, 2.0), (0, f64::INFINITY), (0, f64::INFINITY)];
    let factor = Mat::from_fn(6, 3, |i, j| jacobian[(rows[i].0, j)] / rows[i].1);
    assert_near(whole(&source.sample(0).unwrap().sample.hessian), &factor * factor.transpose(), 1e-12);
}

#[test]
fn failed_runs_and_empty_outputs_are_left_out() {
    let good = random(6, 4, 7);
    let marks = [f64::NAN, -1e10, 1e30, -9999.0, 3e15];
    let runs = Mat::from_fn(11, 5, |run, output| match (run.checked_sub(6), output) {
        (_, 4) => f64::NAN,
        (Some(failed), 1) => marks[failed],
        _ => good[(run % 6, output)],
    });
    let context = Context::silent();
    let hessian = |runs: &Mat<f64>| {
        let mut problem = Matrices::new(MatrixModel::Ensemble {
            runs: Operand::new("Y", matrix(runs.as_ref())),
            shrinkage: 0.0,
        });
        problem.sigma = Some(1.0);
        MatrixSource::new(problem, &context)
            .map(|mut source| whole(&source.sample(0).unwrap().sample.hessian))
    };
    assert_eq!(hessian(&runs).unwrap(), hessian(&good).unwrap());
    let warnings = context.warnings().join("\n");
    assert!(
        warnings.contains("5 of 11 runs failed") && warnings.contains("any run are no candidates: \"4\""),
        "{warnings}"
    );
    assert_refused(hessian(&runs.subrows(4, 7).to_owned()), &["2 of its 7 runs", "at least 3"]);
    // Large values are no marks where all are large.
    assert_near(hessian(&(&good * 1e20)).unwrap(), hessian(&good).unwrap() * 1e40, 1e-12);
}

#[test]
fn patterns_fit_as_in_a_shell() {
    for (pattern, name, fits) in [
        ("h*", "h", true),
        ("*_1", "h_1", true),
        ("a*b*c", "a-c-b-c", true),
        ("a*b*c", "ac", false),
        ("ab*ba", "aba", false),
        ("h", "h1", false),
        ("**", "", true),
    ] {
        assert_eq!(super::names::fits(pattern, name), fits, "{pattern} on {name}");
    }
}
