//! The readings that a posterior is conditioned on, and synthetic ones.

use crate::Result;
use crate::problem::Experiment;
use crate::random::{self, Purpose};

/// Values of some of the candidates' readings.
#[derive(Clone, Debug, Default)]
pub(crate) struct Data {
    /// Distinct indices among all readings.
    pub rows: Vec<usize>,
    /// In the readings' own units. Where one was measured several times, their mean.
    pub values: Vec<f64>,
    /// How often each was measured, with independent noise.
    pub repeats: Vec<f64>,
}

impl Data {
    /// What these sensors see of `all` candidates' readings.
    pub fn of(experiment: &Experiment<'_>, sensors: &[usize], all: &[f64]) -> Self {
        let rows = rows_of(experiment, sensors);
        Self { values: rows.iter().map(|&row| all[row]).collect(), repeats: vec![1.0; rows.len()], rows }
    }

    /// Every candidate's readings.
    pub fn everywhere(values: Vec<f64>) -> Self {
        Self { rows: (0..values.len()).collect(), repeats: vec![1.0; values.len()], values }
    }

    /// Half the squared distance to the `predicted` readings of all candidates, in units of the noise.
    pub fn misfit(&self, predicted: &[f64], sigma: &[f64]) -> f64 {
        let square = |k: usize| ((predicted[self.rows[k]] - self.values[k]) / sigma[self.rows[k]]).powi(2);
        0.5 * (0..self.rows.len()).map(|k| self.repeats[k] * square(k)).sum::<f64>()
    }
}

/// The indices of these sensors' readings.
pub(super) fn rows_of(experiment: &Experiment<'_>, sensors: &[usize]) -> Vec<usize> {
    let each = experiment.model.readings_per_sensor();
    sensors.iter().flat_map(|sensor| sensor * each..(sensor + 1) * each).collect()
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
        let disturb = |(value, sigma): (&f64, &f64)| value + sigma * random::normal(&mut stream);
        Ok(Self { noisy: clean.iter().zip(&experiment.sigma).map(disturb).collect(), parameter, clean })
    }
}
