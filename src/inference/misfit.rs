//! The data's term in the negative log posterior, with its gradient and Hessians.

use super::Data;
use crate::Result;
use crate::linalg::Block;
use crate::problem::Experiment;
use crate::solver::Stage;

/// Which Hessian of the misfit to apply.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Hessian {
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
    /// For each of them, how often it was measured, and that over its noise variance.
    repeats: Vec<f64>,
    precision: Vec<f64>,
    readings: Block,
}

impl<'e, 'p> Misfit<'e, 'p> {
    pub fn new(experiment: &'e mut Experiment<'p>, data: &'e Data) -> Self {
        let mut repeats = vec![0.0; experiment.rows()];
        data.rows.iter().zip(&data.repeats).for_each(|(&row, &count)| repeats[row] = count);
        let precision =
            repeats.iter().zip(&experiment.sigma).map(|(count, sigma)| count / sigma / sigma).collect();
        Self { experiment, data, predicted: Vec::new(), repeats, precision, readings: Block::default() }
    }

    /// One forward solve.
    pub fn value(&mut self, parameter: &[f64]) -> Result<f64> {
        self.predicted = self.experiment.forward(parameter)?;
        Ok(self.data.misfit(&self.predicted, &self.experiment.sigma))
    }

    /// One adjoint solve, which also prepares the Hessian of this `kind`. Gauss-Newton needs no preparation.
    pub fn gradient(&mut self, kind: Hessian, out: &mut Block) -> Result<()> {
        let _stage = Stage::Hessian.enter();
        let Self { experiment, data, predicted, precision, readings, .. } = self;
        readings.set_zeros(predicted.len(), 1);
        for (&row, value) in data.rows.iter().zip(&data.values) {
            readings.row_mut(row)[0] = precision[row] * (predicted[row] - value);
        }
        match experiment.model.curvature() {
            Some(curvature) if kind == Hessian::Full => curvature.set_weights(readings, out),
            _ => {
                // The experiment's Jacobian divides by sigma.
                readings.scale_rows(&experiment.sigma);
                experiment.jacobian_transpose(readings, out)
            }
        }
    }

    /// Two linearised solves for each direction.
    pub fn hessian(&mut self, kind: Hessian, directions: &Block, out: &mut Block) -> Result<()> {
        let _stage = Stage::Hessian.enter();
        match self.experiment.model.curvature() {
            Some(curvature) if kind == Hessian::Full => curvature.hessian(&self.precision, directions, out),
            _ => {
                self.experiment.jacobian(directions, &mut self.readings)?;
                self.readings.scale_rows(&self.repeats);
                self.experiment.jacobian_transpose(&self.readings, out)
            }
        }
    }
}
