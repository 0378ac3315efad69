//! A problem that is given by matrices, as plain values.

use super::files::Files;
use super::{Case, Covariance};
use crate::data::candidates::Candidates;
use crate::design::Goal;
use crate::design::{Criterion, Request};
use crate::formats::{CandidateTable, Gaps, Matrix};
use crate::{Context, Result};
use faer::{Mat, MatRef};
use std::sync::Arc;

/// All that an input of kind `jacobian` or `ensemble` says.
///
/// Everything refers to outputs by name. Where a matrix has no labels, their names are `0`, `1` and so on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Matrices {
    /// How the outputs vary together.
    pub model: MatrixModel,
    /// The noise of the outputs that are measured already, in independent blocks.
    pub existing: Vec<Covariance>,
    /// The outputs to predict. None of them is ever also a datum.
    pub goals: Vec<Goal>,
    /// The outputs that could be measured. Goals and existing data are left out.
    pub sites: Sites,
    /// The position of every output, for candidates that have none of their own. It may be empty.
    pub places: Candidates,
    /// Whether the outputs are the cells of a grid, on which it is no surprise that some never have a value.
    pub is_grid: bool,
    /// What becomes of an ensemble's runs that have gaps.
    pub gaps: Incomplete,
    /// The noise of the candidates that have no `sigma` of their own.
    pub sigma: Option<f64>,
    /// Instead, the noise of each output: by name, or else in the outputs' order.
    pub noise: Option<Covariance>,
    /// The outputs that patterns choose from, in order. If empty, those of the matrix.
    pub outputs: Vec<String>,
    /// Whether names match without case, as in PEST.
    pub case: Case,
    /// The nats that truncation may lose in a sample. Without it a matrix loses none, and an operator is
    /// sketched for the size of the design.
    pub tolerance: Option<f64>,
    /// Fixes the number of eigenpairs, whatever the `tolerance`.
    pub rank: Option<usize>,
    /// What to prepare beyond the design's own criterion.
    pub criteria: Vec<Criterion>,
    /// The seconds after which no further sample is started.
    pub time_limit: Option<f64>,
    /// The designs to make.
    pub design: Request,
    /// The heading of the report.
    pub title: Option<String>,
    /// The coordinate reference system of the candidates.
    pub crs: Option<String>,
    /// The unit of their coordinates.
    pub unit: Option<String>,
    /// The resolved input as TOML, if there is one.
    pub input: String,
}

/// How the outputs vary together.
#[derive(Clone, Debug)]
pub enum MatrixModel {
    /// Raw derivatives.
    Jacobian {
        /// One matrix for each sample, with a row for each output and a column for each parameter.
        samples: Vec<Operand>,
        /// The parameters' covariance, in independent blocks. Without any, it is the identity.
        prior: Vec<Covariance>,
    },
    /// Outputs of runs, or snapshots.
    Ensemble {
        /// A row for each run and a column for each output. Failed runs hold NaN or huge marks.
        runs: Operand,
        /// The share of each reading's variance that is counted as further noise, against overfitting.
        shrinkage: f64,
    },
    /// The outputs' covariance itself. With a `sigma` of 1, it is a whitened Hessian.
    Covariance(Covariance),
    /// Products with a Jacobian that cannot be formed. They have no fingerprint, so their samples are not for a
    /// store.
    Operators {
        /// One for each sample.
        samples: Vec<Arc<dyn LinearOperator>>,
        /// The parameters' covariance.
        prior: OperatorPrior,
        /// The names of their rows, or none.
        outputs: Vec<String>,
        /// The names of their columns, or none.
        parameters: Vec<String>,
    },
}

/// `model.gaps`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Incomplete {
    /// A run that lacks an output has failed.
    Drop,
    /// Its gaps are filled.
    Use,
}

/// The prior beside an operator.
#[derive(Clone, Debug)]
pub enum OperatorPrior {
    /// As beside a matrix.
    Blocks(Vec<Covariance>),
    /// `L`, where the covariance is `L L^T`.
    Root(Arc<dyn LinearOperator>),
}

/// A matrix that is known by its products. It is not empty, and they are finite and of the right shape.
pub trait LinearOperator: std::fmt::Debug + Send + Sync {
    /// Its rows and its columns.
    fn shape(&self) -> (usize, usize);

    /// The matrix times `columns`.
    fn apply(&self, columns: MatRef<'_, f64>) -> Result<Mat<f64>>;

    /// Its transpose times `columns`.
    fn apply_transpose(&self, columns: MatRef<'_, f64>) -> Result<Mat<f64>>;
}

/// The outputs that could be measured.
#[derive(Clone, Debug)]
pub enum Sites {
    /// Those whose names match any of these patterns, in which `*` stands for any text.
    Patterns(Vec<String>),
    /// Those that a table names. One without names has a row for each output, in order.
    Table(Box<CandidateTable>),
}

/// A matrix in memory, or a file that is read when its turn comes.
#[derive(Clone, Debug)]
pub struct Operand {
    /// The file, or what messages call the matrix.
    pub(super) place: String,
    pub(super) matrix: Option<Arc<Matrix>>,
    /// Whether the file has its rows and columns the other way round.
    pub(super) transposed: bool,
}

impl Matrices {
    /// A problem with no goals and no existing data, in which every output is a candidate.
    pub fn new(model: MatrixModel) -> Self {
        Self {
            model,
            existing: Vec::new(),
            goals: Vec::new(),
            sites: Sites::Patterns(vec!["*".into()]),
            places: Candidates::default(),
            is_grid: false,
            gaps: Incomplete::Drop,
            sigma: None,
            noise: None,
            outputs: Vec::new(),
            case: Case::Matters,
            tolerance: None,
            rank: None,
            criteria: Vec::new(),
            time_limit: None,
            design: Request::default(),
            title: None,
            crs: None,
            unit: None,
            input: String::new(),
        }
    }
}

impl Operand {
    /// A matrix that messages call `place`.
    pub fn new(place: impl Into<String>, matrix: Matrix) -> Self {
        Self { place: place.into(), matrix: Some(Arc::new(matrix)), transposed: false }
    }

    pub(super) fn load(&self, context: &Context) -> Result<Arc<Matrix>> {
        if let Some(matrix) = &self.matrix {
            return Ok(Arc::clone(matrix));
        }
        Files::new(context).matrix(&self.place, Gaps::Refuse, self.transposed).map(Arc::new)
    }
}
