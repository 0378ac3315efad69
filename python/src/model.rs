//! The classes of `boed/_convert.py`, and the way from each to the core's.
//!
//! A value is first copied, which needs the interpreter, and later checked, which is slow and does not.

use crate::host::Call;
use boed_core::formats::{self, Gaps};
use boed_core::sources::matrices::{self, Covariance, LinearOperator, Operand};
use boed_core::{Context, Result};
use faer::{Mat, MatRef};
use numpy::ndarray::{Array2, Dimension};
use numpy::{IntoPyArray, PyReadonlyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use std::sync::Arc;

/// A copy that is still to be checked.
pub type Unchecked<T> = Box<dyn FnOnce(&Context) -> Result<T> + Send>;

#[derive(FromPyObject)]
pub struct Matrix<'py> {
    place: String,
    values: PyReadonlyArray2<'py, f64>,
    rows: Vec<String>,
    columns: Vec<String>,
}

/// Standard deviations, or a covariance.
#[derive(FromPyObject)]
pub enum Spread<'py> {
    Vector { place: String, deviations: Vec<f64>, names: Vec<String> },
    Matrix(Matrix<'py>),
}

#[derive(FromPyObject)]
pub enum Model<'py> {
    Jacobians { samples: Vec<Matrix<'py>>, prior: Option<Spread<'py>> },
    Operators { operators: Vec<Product<'py>>, outputs: Vec<String> },
    Ensemble { runs: Matrix<'py>, shrinkage: f64 },
    Covariance { covariance: Matrix<'py> },
}

#[derive(FromPyObject)]
pub struct Product<'py> {
    shape: (usize, usize),
    apply: Bound<'py, PyAny>,
    apply_transpose: Bound<'py, PyAny>,
}

/// The entries of an array, with the last index running fastest.
pub fn row_by_row<D: Dimension>(array: &PyReadonlyArray<'_, f64, D>) -> Vec<f64> {
    let view = array.as_array();
    view.as_slice().map_or_else(|| view.iter().copied().collect(), <[f64]>::to_vec)
}

impl Matrix<'_> {
    fn copied(self, gaps: Gaps) -> Unchecked<(String, formats::Matrix)> {
        let Self { place, values, rows, columns } = self;
        let view = values.as_array();
        // Frames keep their columns together.
        let mut matrix = match view.t().as_slice() {
            Some(entries) => formats::Matrix::new(view.nrows(), view.ncols(), false, entries.to_vec()),
            None => formats::Matrix::new(view.nrows(), view.ncols(), true, row_by_row(&values)),
        };
        matrix.rows = rows;
        matrix.columns = columns;
        Box::new(move |context| matrix.settle(gaps, &place, context).map(|matrix| (place, matrix)))
    }

    fn operand(self, gaps: Gaps) -> Unchecked<Operand> {
        let matrix = self.copied(gaps);
        Box::new(|context| matrix(context).map(|(place, matrix)| Operand::new(place, matrix)))
    }
}

impl Spread<'_> {
    pub fn copied(self) -> Unchecked<Covariance> {
        match self {
            Self::Vector { place, deviations, names } => {
                Box::new(|_| Covariance::diagonal(place, names, deviations))
            }
            Self::Matrix(matrix) => {
                let matrix = matrix.copied(Gaps::Refuse);
                Box::new(|context| {
                    matrix(context).and_then(|(place, matrix)| Covariance::of_matrix(place, &matrix))
                })
            }
        }
    }
}

impl Model<'_> {
    pub fn copied(self, call: &Call) -> Unchecked<matrices::Model> {
        match self {
            Self::Jacobians { samples, prior } => {
                let samples: Vec<_> =
                    samples.into_iter().map(|sample| sample.operand(Gaps::Refuse)).collect();
                let prior = prior.map(Spread::copied);
                Box::new(|context| {
                    Ok(matrices::Model::Jacobian {
                        samples: samples.into_iter().map(|sample| sample(context)).collect::<Result<_>>()?,
                        prior: prior.into_iter().map(|prior| prior(context)).collect::<Result<_>>()?,
                    })
                })
            }
            Self::Operators { operators, outputs } => {
                let samples = operators.into_iter().map(|product| product.operator(call)).collect();
                Box::new(|_| {
                    Ok(matrices::Model::Operators {
                        samples,
                        prior: matrices::OperatorPrior::Blocks(Vec::new()),
                        names: outputs,
                    })
                })
            }
            Self::Ensemble { runs, shrinkage } => {
                let runs = runs.operand(Gaps::Keep);
                Box::new(move |context| Ok(matrices::Model::Ensemble { runs: runs(context)?, shrinkage }))
            }
            Self::Covariance { covariance } => {
                let covariance = Spread::Matrix(covariance).copied();
                Box::new(|context| covariance(context).map(matrices::Model::Covariance))
            }
        }
    }
}

impl Product<'_> {
    fn operator(self, call: &Call) -> Arc<dyn LinearOperator> {
        Arc::new(Operator {
            shape: self.shape,
            apply: self.apply.unbind(),
            apply_transpose: self.apply_transpose.unbind(),
            call: call.clone(),
        })
    }
}

/// A Jacobian that Python applies.
struct Operator {
    shape: (usize, usize),
    apply: Py<PyAny>,
    apply_transpose: Py<PyAny>,
    call: Call,
}

impl std::fmt::Debug for Operator {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "a Python operator of shape {:?}", self.shape)
    }
}

impl Operator {
    fn product(&self, function: &Py<PyAny>, columns: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.call.python(|py| {
            let columns = Array2::from_shape_fn(columns.shape(), |(i, j)| columns[(i, j)]).into_pyarray(py);
            let image: PyReadonlyArray2<f64> = function.bind(py).call1((columns,))?.extract()?;
            let image = image.as_array();
            Ok(Mat::from_fn(image.nrows(), image.ncols(), |i, j| image[(i, j)]))
        })
    }
}

impl LinearOperator for Operator {
    fn shape(&self) -> (usize, usize) {
        self.shape
    }

    fn apply(&self, columns: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.product(&self.apply, columns)
    }

    fn apply_transpose(&self, columns: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.product(&self.apply_transpose, columns)
    }
}
