//! Operators against the matrices behind them.

use super::*;
use crate::Result;
use crate::design::{self, DesignProblem};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

#[derive(Debug)]
struct Dense {
    matrix: Mat<f64>,
    /// What the transpose is wrongly multiplied by.
    slip: f64,
    products: AtomicUsize,
}

impl LinearOperator for Dense {
    fn shape(&self) -> (usize, usize) {
        self.matrix.shape()
    }

    fn apply(&self, columns: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.products.fetch_add(columns.ncols(), Ordering::Relaxed);
        Ok(&self.matrix * columns)
    }

    fn apply_transpose(&self, columns: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.products.fetch_add(columns.ncols(), Ordering::Relaxed);
        Ok(self.matrix.transpose() * columns * self.slip)
    }
}

fn of_operator(matrix: &Mat<f64>, slip: f64, existing: usize) -> (Matrices, Mat<f64>, Arc<Dense>) {
    let operator = Arc::new(Dense { matrix: matrix.clone(), slip, products: AtomicUsize::new(0) });
    let (mut problem, noise) = problem(
        MatrixModel::Operators {
            samples: vec![operator.clone()],
            prior: OperatorPrior::Blocks(Vec::new()),
            outputs: Vec::new(),
            parameters: Vec::new(),
        },
        existing,
    );
    problem.criteria.clear();
    (problem, noise, operator)
}

#[test]
fn a_small_operator_gives_the_dense_formulas() {
    for [candidates, existing, parameters] in SHAPES.into_iter().chain([[70, 5, 40], [40, 5, 70]]) {
        let outputs = 2 + existing + candidates;
        let factor = random(outputs, parameters, 1);
        let (problem, noise, _) = of_operator(&factor, 1.0, existing);
        let sample = first_sample(problem);
        assert!(!sample.estimated && sample.serves.is_none());
        let covariance = &factor * factor.transpose();
        check(&sample, &covariance, &conditioned(&covariance, &noise), 2 + existing..outputs);
    }
}

#[test]
fn a_large_operator_is_sketched_for_the_design() {
    let values = random(700, 600, 2);
    let factor = Mat::from_fn(700, 600, |i, j| 10.0 * values[(i, j)] / (1.0 + j as f64).powf(1.5));
    let (mut sketched, _, operator) = of_operator(&factor, 1.0, 4);
    sketched.design.sensors = vec![10];
    let samples = vec![Operand::new("J", matrix(factor.as_ref()))];
    let whole = Matrices { model: MatrixModel::Jacobian { samples, prior: Vec::new() }, ..sketched.clone() };
    let context = Context::silent();
    let [sketched, whole] = [sketched, whole].map(|problem| {
        let mut source = MatrixSource::new(problem, &context).unwrap();
        let samples = [source.sample(0).unwrap().sample];
        let description = source.describe();
        let problem = DesignProblem::new(&description, &samples, &context);
        [Criterion::Eig, Criterion::GoalVariance]
            .map(|criterion| design::per_sample(&problem, criterion, &Vec::from_iter(0..10)).unwrap()[0])
    });
    assert!((0..2).all(|i| (sketched[i] / whole[i] - 1.0).abs() < 0.005), "{sketched:?} for {whole:?}");
    assert!(operator.products.load(Ordering::Relaxed) < 600, "{:?}", operator.products);
}

#[test]
fn a_wrong_adjoint_is_refused() {
    let context = Context::silent();
    let (problem, ..) = of_operator(&random(9, 4, 3), 1.001, 2);
    assert_refused(MatrixSource::new(problem, &context).unwrap().sample(0), &["not its adjoint", "1.0e-3"]);
}

#[test]
fn the_variance_given_existing_data_is_that_of_the_matrix() {
    for [candidates, existing, parameters] in SHAPES {
        let jacobian = random(2 + existing + candidates, parameters, 4);
        let root = random(parameters, parameters + 3, 5);
        let covariance =
            Covariance::of_matrix("prior", &matrix((&root * root.transpose()).as_ref())).unwrap();
        let (mut problem, _, operator) = of_operator(&jacobian, 1.0, existing);
        problem.criteria = vec![Criterion::Variance];
        let variance = |model| {
            let spectrum = first_sample(Matrices { model, ..problem.clone() }).variance.unwrap();
            let u = &spectrum.vectors;
            Mat::from_fn(u.nrows(), u.ncols(), |i, j| u[(i, j)] * spectrum.values[j]) * u.transpose()
        };
        let samples = vec![Operand::new("J", matrix(jacobian.as_ref()))];
        let wanted = variance(MatrixModel::Jacobian { samples, prior: vec![covariance.clone()] });
        for prior in
            [OperatorPrior::Blocks(vec![covariance]), OperatorPrior::Root(of_operator(&root, 1.0, 0).2)]
        {
            let found = variance(MatrixModel::Operators {
                samples: vec![operator.clone()],
                prior,
                outputs: Vec::new(),
                parameters: Vec::new(),
            });
            assert!((found - &wanted).norm_max() < 1e-9 * wanted.norm_max());
        }
    }
}
