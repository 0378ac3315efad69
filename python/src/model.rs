//! The classes of `boed/_convert.py`, and the way from each to the core's.
//!
//! A value is first copied, which needs the interpreter, and later checked, which is slow and does not.

use crate::host::{Call, exception};
use boed_core::base::array::Array;
use boed_core::base::point::Plane;
use boed_core::data::candidates::Candidates;
use boed_core::formats::{self, Gaps};
use boed_core::sources::matrices::{Covariance, LinearOperator, MatrixModel, Operand, OperatorPrior};
use boed_core::sources::simulator;
use boed_core::{Context, Error, Result};
use faer::{Mat, MatRef};
use numpy::ndarray::{Array2, ArrayView, Dimension};
use numpy::{IntoPyArray, PyReadonlyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyList;
use std::cell::RefCell;
use std::sync::Arc;

thread_local! {
    /// The call on whose behalf this thread runs a caller's code. An operator outlives the call that it came with.
    static CALL: RefCell<Call> = RefCell::default();
}

/// Does `work` as a new call, which raises what the caller's operators and functions raise in it.
pub fn run<T: Send>(
    warnings: &Bound<'_, PyList>,
    work: impl FnOnce(&Context) -> Result<T> + Send,
) -> PyResult<T> {
    let call = Call::default();
    let outer = CALL.replace(call.clone());
    let result = call.run(warnings, work);
    CALL.set(outer);
    result
}

fn python<T>(code: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
    CALL.with_borrow(Call::clone).python(code)
}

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
pub enum GivenModel<'py> {
    Jacobians {
        samples: Vec<Matrix<'py>>,
        prior: Option<Spread<'py>>,
    },
    Operators {
        operators: Vec<Product<'py>>,
        prior: Option<Prior<'py>>,
        outputs: Vec<String>,
        parameters: Vec<String>,
    },
    Ensemble {
        runs: Matrix<'py>,
        shrinkage: f64,
    },
    Covariance {
        covariance: Matrix<'py>,
    },
}

/// A model, or the function that stands for one.
#[derive(FromPyObject)]
pub enum Given<'py> {
    Function(Function<'py>),
    Model(GivenModel<'py>),
}

#[derive(FromPyObject)]
pub struct Function<'py> {
    evaluate: Bound<'py, PyAny>,
    outputs: Vec<String>,
    at_mean: Vec<f64>,
    parameters: String,
    prior: Option<Spread<'py>>,
}

/// The positions of the outputs: a row for each, or none, along these axes.
#[derive(FromPyObject)]
pub struct Places<'py> {
    axes: Vec<String>,
    points: PyReadonlyArray2<'py, f64>,
    pub is_grid: bool,
}

impl Places<'_> {
    pub fn copied(&self) -> Candidates {
        let rows = self.points.as_array();
        let points =
            rows.outer_iter().map(|row| std::array::from_fn(|axis| row.get(axis).copied().unwrap_or(0.0)));
        let plane = Plane::of(&Vec::from_iter(self.axes.iter().map(String::as_str)));
        Candidates {
            count: rows.nrows(),
            dim: self.axes.len(),
            plane,
            points: points.collect(),
            ..Candidates::default()
        }
    }
}

/// A copy of what is [`Given`].
pub enum Copied {
    Function { function: simulator::Function, parameters: String, prior: Option<Unchecked<Covariance>> },
    Model(Unchecked<MatrixModel>),
}

impl Given<'_> {
    pub fn copied(self) -> PyResult<Copied> {
        let Function { evaluate, mut outputs, at_mean, parameters, prior } = match self {
            Self::Function(function) => function,
            Self::Model(model) => return model.copied().map(Copied::Model),
        };
        if outputs.is_empty() {
            outputs = (0..at_mean.len()).map(|output| output.to_string()).collect();
        }
        let evaluate = evaluate.unbind();
        let evaluate: simulator::Evaluate =
            Box::new(move |values| python(|py| evaluate.bind(py).call1((values.to_vec(),))?.extract()));
        let function = simulator::Function { evaluate, outputs, at_mean };
        Ok(Copied::Function { function, parameters, prior: prior.map(Spread::copied).transpose()? })
    }
}

/// The prior beside an operator.
#[derive(FromPyObject)]
pub enum Prior<'py> {
    Root(Product<'py>),
    Spread(Spread<'py>),
}

#[derive(FromPyObject)]
pub struct Product<'py> {
    shape: (usize, usize),
    apply: Bound<'py, PyAny>,
    apply_transpose: Bound<'py, PyAny>,
}

/// The entries of an array, with the last index running fastest.
pub fn row_by_row<D: Dimension>(array: &PyReadonlyArray<'_, f64, D>) -> PyResult<Vec<f64>> {
    copy(array.as_array(), "an array")
}

/// As [`row_by_row`], for the array that messages call `place`.
fn copy<D: Dimension>(view: ArrayView<'_, f64, D>, place: &str) -> PyResult<Vec<f64>> {
    Array::require_room(view.len()).map_err(|problem| exception(Error::input(place, problem)))?;
    Ok(view.as_slice().map_or_else(|| view.iter().copied().collect(), <[f64]>::to_vec))
}

impl Matrix<'_> {
    fn copied(self, gaps: Gaps) -> PyResult<Unchecked<(String, formats::Matrix)>> {
        let Self { place, values, rows, columns } = self;
        let view = values.as_array();
        // Frames keep their columns together.
        let row_major = !view.t().is_standard_layout();
        let entries = copy(if row_major { view } else { view.t() }, &place)?;
        let arrange = if row_major { formats::Matrix::by_rows } else { formats::Matrix::by_columns };
        let mut matrix = arrange(view.nrows(), view.ncols(), entries);
        matrix.rows = rows;
        matrix.columns = columns;
        Ok(Box::new(move |context| matrix.settle(gaps, &place, context).map(|matrix| (place, matrix))))
    }

    fn operand(self, gaps: Gaps) -> PyResult<Unchecked<Operand>> {
        let matrix = self.copied(gaps)?;
        Ok(Box::new(|context| matrix(context).map(|(place, matrix)| Operand::new(place, matrix))))
    }
}

impl Spread<'_> {
    pub fn copied(self) -> PyResult<Unchecked<Covariance>> {
        Ok(match self {
            Self::Vector { place, deviations, names } => {
                Box::new(|_| Covariance::diagonal(place, names, deviations))
            }
            Self::Matrix(matrix) => {
                let matrix = matrix.copied(Gaps::Refuse)?;
                Box::new(|context| {
                    matrix(context).and_then(|(place, matrix)| Covariance::of_matrix(place, &matrix))
                })
            }
        })
    }
}

impl GivenModel<'_> {
    pub fn copied(self) -> PyResult<Unchecked<MatrixModel>> {
        Ok(match self {
            Self::Jacobians { samples, prior } => {
                let samples = samples.into_iter().map(|sample| sample.operand(Gaps::Refuse));
                let samples = samples.collect::<PyResult<Vec<_>>>()?;
                let prior = prior.map(Spread::copied).transpose()?;
                Box::new(|context| {
                    Ok(MatrixModel::Jacobian {
                        samples: samples.into_iter().map(|sample| sample(context)).collect::<Result<_>>()?,
                        prior: prior.into_iter().map(|prior| prior(context)).collect::<Result<_>>()?,
                    })
                })
            }
            Self::Operators { operators, prior, outputs, parameters } => {
                let samples = operators.into_iter().map(Product::operator).collect();
                let (root, spread) = match prior {
                    Some(Prior::Root(root)) => (Some(OperatorPrior::Root(root.operator())), None),
                    Some(Prior::Spread(spread)) => (None, Some(spread.copied()?)),
                    None => (None, None),
                };
                Box::new(|context| {
                    let blocks = spread.into_iter().map(|spread| spread(context)).collect::<Result<_>>()?;
                    let prior = root.unwrap_or(OperatorPrior::Blocks(blocks));
                    Ok(MatrixModel::Operators { samples, prior, outputs, parameters })
                })
            }
            Self::Ensemble { runs, shrinkage } => {
                let runs = runs.operand(Gaps::Keep)?;
                Box::new(move |context| Ok(MatrixModel::Ensemble { runs: runs(context)?, shrinkage }))
            }
            Self::Covariance { covariance } => {
                let covariance = Spread::Matrix(covariance).copied()?;
                Box::new(|context| covariance(context).map(MatrixModel::Covariance))
            }
        })
    }
}

impl Product<'_> {
    fn operator(self) -> Arc<dyn LinearOperator> {
        Arc::new(Operator {
            shape: self.shape,
            apply: self.apply.unbind(),
            apply_transpose: self.apply_transpose.unbind(),
        })
    }
}

/// A matrix that Python applies.
struct Operator {
    shape: (usize, usize),
    apply: Py<PyAny>,
    apply_transpose: Py<PyAny>,
}

impl std::fmt::Debug for Operator {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "a Python operator of shape {:?}", self.shape)
    }
}

impl Operator {
    fn product(&self, function: &Py<PyAny>, columns: MatRef<'_, f64>) -> Result<Mat<f64>> {
        python(|py| {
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
