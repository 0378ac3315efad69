//! Samples from outputs alone: an ensemble of runs, or their covariance.

use super::covariance::digest_matrix;
use super::failures::Failures;
use super::layout::Layout;
use super::names::Names;
use super::source::SampleTask;
use super::{Covariance, Incomplete, Matrices, Operand};
use crate::data::sample::{Factors, Runs, Sample};
use crate::formats::Matrix;
use crate::hessian::{Factored, Interest};
use crate::input::fingerprint::Fingerprint;
use crate::linalg::rows::{
    centre, divide_rows, gather, means, split, split_by_components, summarise, variances,
};
use crate::{Context, Error, Result};
use faer::Mat;
use std::sync::Arc;

/// Outputs that vary together, with no parameters behind them.
pub(super) struct JointOutputs {
    /// A column for each output, and a row for each run or for each column of `G`.
    matrix: Arc<Matrix>,
    /// The rows that are used.
    runs: Vec<usize>,
    /// `None` where the rows are no runs, but `G^T` itself.
    pub shrinkage: Option<f64>,
    /// The outputs that lack a value in some of those rows. None of them is used.
    incomplete: Vec<usize>,
}

impl JointOutputs {
    pub fn of_runs(
        operand: &Operand,
        shrinkage: f64,
        problem: &Matrices,
        fingerprint: &mut Fingerprint,
        context: &Context,
    ) -> Result<(Self, Layout)> {
        if !(shrinkage >= 0.0 && shrinkage.is_finite()) {
            return Err(Error::input("model.shrinkage", "must be a finite number, 0 or more"));
        }
        let mut matrix = operand.load(context)?;
        let place = &operand.place;
        if problem.gaps == Incomplete::Use {
            matrix = Arc::new(Failures::find(&matrix, place, context).filled(context)?);
        }
        let values = matrix.values();
        let outputs =
            Names::new(format!("outputs of {place}"), &matrix.columns, values.ncols(), problem.case)
                .across(&matrix.rows);
        let failures = Failures::find(&matrix, place, context);
        let layout = Layout::new(problem, &outputs, &failures.absent()?, context)?;
        let runs = failures.sound_runs(&Vec::from_iter(layout.outputs()), &outputs, fingerprint, context)?;
        layout.require_varying_goals(&outputs, |output| {
            runs.iter().any(|&run| values[(run, output)] != values[(runs[0], output)])
        })?;
        fingerprint.add("model", format!("ensemble {shrinkage:?}").as_bytes());
        digest_matrix(values, "model", fingerprint);
        fingerprint.add_detail("rows-that-are-runs", format!("{runs:?}").as_bytes());
        fingerprint.add_run_count(runs.len());
        let incomplete = failures.incomplete(&runs);
        Ok((Self { matrix, runs, shrinkage: Some(shrinkage), incomplete }, layout))
    }

    pub fn of_covariance(
        covariance: &Covariance,
        problem: &Matrices,
        fingerprint: &mut Fingerprint,
        context: &Context,
    ) -> Result<(Self, Layout)> {
        let size = covariance.len();
        let outputs =
            Names::new(format!("outputs of {}", covariance.place), &covariance.names, size, problem.case);
        let layout = Layout::new(problem, &outputs, &[], context)?;
        layout.require_varying_goals(&outputs, |output| covariance.deviations[output] > 0.0)?;
        let root = covariance.correlation_root()?.unwrap_or_else(|| Mat::identity(size, size));
        let entries =
            (0..size * size).map(|at| covariance.deviations[at % size] * root[(at % size, at / size)]);
        let matrix = Arc::new(Matrix::by_rows(size, size, entries.collect()));
        covariance.digest("model", fingerprint);
        Ok((Self { matrix, runs: (0..size).collect(), shrinkage: None, incomplete: Vec::new() }, layout))
    }

    /// The width of `G`.
    pub fn columns(&self) -> usize {
        self.runs.len()
    }

    pub fn sample(&self, task: &SampleTask) -> Result<Sample> {
        let SampleTask { layout, prepared, truncation, context } = task;
        let (mut candidates, _) = self.rows(&layout.rows);
        let (mut existing, _) = self.rows(&layout.existing);
        let (goals, goal_means) = self.rows(&layout.goals);
        // Without goals, an ensemble's design is judged by how well it reconstructs the field.
        let needs_field = prepared.variance || layout.goals.is_empty() && self.shrinkage.is_some();
        let scale = (layout.rows.iter().flatten().count() as f64).sqrt().recip();
        let shrinkage = self.shrinkage.filter(|&share| share > 0.0);
        // Under one level of noise, the field is a multiple of the whitened rows.
        let level = layout
            .sigma
            .first()
            .filter(|&first| shrinkage.is_none() && layout.sigma.iter().all(|sigma| sigma == first));
        let mut field = Mat::zeros(0, self.columns());
        if needs_field && level.is_none() {
            field = summarise(&candidates, context)? * faer::Scale(scale);
        }
        divide_rows(&mut candidates, &layout.sigma);
        layout.whiten_existing(&mut existing);
        if let Some(shrinkage) = shrinkage {
            for rows in [&mut candidates, &mut existing] {
                divide_rows(rows, &shrunk_noise(rows, shrinkage));
            }
        }
        // Without existing data, the principal components are the Hessian's eigenvectors.
        let split = if layout.existing.is_empty() { split_by_components } else { split };
        let (basis, candidates) = split(candidates, context)?;
        if let Some(level) = level.filter(|_| needs_field) {
            field = &candidates * faer::Scale(level * scale);
        }
        let factors = Factors { candidates, existing, goals, field };

        let hessian = Factored::new(basis.as_ref(), &factors, *truncation, context)?;
        let mut sample = hessian.sample(*prepared, Interest::Field, goal_means)?;
        sample.runs = self.shrinkage.map(|shrinkage| Box::new(Runs { basis, factors, shrinkage }));
        Ok(sample)
    }

    /// Of all outputs: 0 without runs, and NaN for one that is incomplete.
    pub fn means(&self) -> Vec<f64> {
        let values = self.matrix.values();
        let mean = |output: usize| {
            self.runs.iter().map(|&run| values[(run, output)]).sum::<f64>() / self.runs.len() as f64
        };
        let mut means =
            Vec::from_iter((0..values.ncols()).map(|at| self.shrinkage.map_or(0.0, |_| mean(at))));
        self.incomplete.iter().for_each(|&output| means[output] = f64::NAN);
        means
    }

    /// The rows of `G` for these outputs, and their means if there are runs.
    pub fn rows(&self, outputs: &[Option<usize>]) -> (Mat<f64>, Vec<f64>) {
        let mut rows = gather(self.matrix.values().transpose(), outputs, &self.runs);
        if self.shrinkage.is_none() {
            return (rows, Vec::new());
        }
        let mut means = means(rows.as_ref());
        // The rounding of a vast constant's mean would pass for spread.
        for (mean, row) in means.iter_mut().zip(rows.row_iter()) {
            if row.iter().all(|&value| value == row[0]) {
                *mean = row[0];
            }
        }
        centre(&mut rows, &means, (self.runs.len() as f64 - 1.0).sqrt().recip());
        (rows, means)
    }
}

/// The noise of whitened `rows`, once it is larger by this `share` of each one's variance. That shrinks their
/// correlations toward zero, as a ridge does, and keeps the rank low.
pub(super) fn shrunk_noise(rows: &Mat<f64>, share: f64) -> Vec<f64> {
    variances(rows.as_ref()).iter().map(|variance| (1.0 + share * variance).sqrt()).collect()
}
