//! The data's term in the negative log posterior, with its gradient and Hessians.

use super::Data;
use crate::Result;
use crate::linalg::{Block, SparseMatrix};
use crate::problem::Experiment;
use crate::solver::Stage;

/// Which Hessian of the misfit to apply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum HessianKind {
    /// `J^T J`, which is never indefinite and needs no second derivatives.
    GaussNewton,
    /// With the second derivatives of the readings, if the model has them.
    Full,
}

/// Derivatives are taken at the parameter of the last [`Self::value`].
pub(super) struct Misfit<'e, 'p> {
    pub experiment: &'e mut Experiment<'p>,
    data: &'e Data,
    /// All candidates' readings at that parameter.
    pub predicted: Vec<f64>,
    selection: SparseMatrix,
    /// For each reading, 1 over its noise variance, or 0 if it was not measured. Only the full Hessian needs it,
    /// and the models that have one are steady, so their errors are independent.
    precision: Vec<f64>,
    readings: Block,
    whitened: Block,
}

impl<'e, 'p> Misfit<'e, 'p> {
    pub fn new(experiment: &'e mut Experiment<'p>, data: &'e Data) -> Self {
        let selection = data.selection(experiment.rows());
        let mut precision = vec![0.0; experiment.rows()];
        for (row, weight) in (0..selection.rows()).flat_map(|k| selection.entries(k)) {
            precision[row as usize] += weight * weight;
        }
        Self {
            experiment,
            data,
            predicted: Vec::new(),
            selection,
            precision,
            readings: Block::default(),
            whitened: Block::default(),
        }
    }

    /// One forward solve.
    pub fn value(&mut self, parameter: &[f64]) -> Result<f64> {
        self.predicted = self.experiment.forward(parameter)?;
        Ok(self.data.misfit(&self.predicted))
    }

    /// One adjoint solve, which also prepares the Hessian of this `kind`. Gauss-Newton needs no preparation.
    pub fn gradient(&mut self, kind: HessianKind, out: &mut Block) -> Result<()> {
        let _stage = Stage::Hessian.enter();
        self.whitened.set_vector(&self.data.residual(&self.predicted));
        self.selection.multiply_transpose(&self.whitened, &mut self.readings);
        match self.experiment.model.curvature() {
            Some(curvature) if kind == HessianKind::Full => curvature.set_weights(&self.readings, out),
            _ => self.experiment.sensitivity_transpose(&self.readings, out),
        }
    }

    /// Two linearised solves for each direction.
    pub fn hessian(&mut self, kind: HessianKind, directions: &Block, out: &mut Block) -> Result<()> {
        let _stage = Stage::Hessian.enter();
        match self.experiment.model.curvature() {
            Some(curvature) if kind == HessianKind::Full => {
                curvature.hessian(&self.precision, directions, out)
            }
            _ => {
                self.experiment.sensitivity(directions, &mut self.readings)?;
                self.selection.multiply(&self.readings, &mut self.whitened);
                self.selection.multiply_transpose(&self.whitened, &mut self.readings);
                self.experiment.sensitivity_transpose(&self.readings, out)
            }
        }
    }
}
