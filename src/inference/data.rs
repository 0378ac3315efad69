//! The readings that a posterior is conditioned on, and synthetic ones.

use crate::Result;
use crate::linalg::{SparseMatrix, axpy, dot};
use crate::problem::{Experiment, Noise};
use crate::random::{self, Purpose};

/// Values of some of the candidates' readings.
#[derive(Clone, Debug)]
pub(crate) struct Data {
    /// Distinct indices among all readings.
    pub rows: Vec<usize>,
    /// In the readings' own units.
    pub values: Vec<f64>,
    /// Makes their errors independent and of unit variance.
    pub whitening: SparseMatrix,
}

impl Data {
    /// Values whose errors have these `sigma`, and correlate as the `noise` does.
    pub fn new(noise: &Noise, rows: Vec<usize>, values: Vec<f64>, sigma: &[f64]) -> Self {
        Self { whitening: noise.whitening(&rows, sigma), rows, values }
    }

    /// What these sensors and the existing ones see of `all` readings.
    pub fn of(experiment: &Experiment<'_>, sensors: &[usize], all: &[f64]) -> Self {
        let mut rows = experiment.readings.of_all(sensors);
        rows.extend(experiment.readings.existing());
        let pick = |all: &[f64]| rows.iter().map(|&row| all[row]).collect::<Vec<_>>();
        Self::new(&experiment.noise, rows.clone(), pick(all), &pick(&experiment.noise.sigma))
    }

    /// Every candidate's readings.
    pub fn everywhere(experiment: &Experiment<'_>, values: Vec<f64>) -> Self {
        Self::new(&experiment.noise, (0..values.len()).collect(), values, &experiment.noise.sigma)
    }

    /// How far the `predicted` readings of all candidates lie above these, whitened.
    pub fn residual(&self, predicted: &[f64]) -> Vec<f64> {
        let errors: Vec<f64> =
            self.rows.iter().zip(&self.values).map(|(&row, value)| predicted[row] - value).collect();
        self.whitening.times(&errors)
    }

    /// Half the squared length of the [`residual`](Self::residual).
    pub fn misfit(&self, predicted: &[f64]) -> f64 {
        let residual = self.residual(predicted);
        0.5 * dot(&residual, &residual)
    }

    /// The matrix that picks these readings out of `all`, and whitens them.
    pub fn selection(&self, all: usize) -> SparseMatrix {
        let row = |k: usize| {
            self.whitening.entries(k).map(|(j, value)| (self.rows[j as usize] as u32, value)).collect()
        };
        SparseMatrix::from_rows(all, (0..self.rows.len()).map(row))
    }
}

/// A made-up truth, and what all candidates would read. Every design and estimator sees the same noise.
pub(super) struct Synthetic {
    pub parameter: Vec<f64>,
    pub clean: Vec<f64>,
    pub noisy: Vec<f64>,
}

impl Synthetic {
    /// At prior sample `index`.
    pub fn draw(experiment: &mut Experiment<'_>, index: usize) -> Result<Self> {
        let parameter = experiment.prior_draw(index)?;
        Self::at(experiment, parameter, index)
    }

    /// At `parameter`, with the noise of sample `index`.
    pub fn at(experiment: &mut Experiment<'_>, parameter: Vec<f64>, index: usize) -> Result<Self> {
        let clean = experiment.forward(&parameter)?;
        let mut stream = random::stream(experiment.problem.input.offline.seed, index, Purpose::Noise);
        let mut noisy = experiment.noise.sample(&mut stream);
        axpy(&mut noisy, 1.0, &clean);
        Ok(Self { parameter, clean, noisy })
    }
}
