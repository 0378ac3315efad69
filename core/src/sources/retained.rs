//! What is kept of a source in memory, and the regression by which it predicts.

use crate::data::sample::{Prepared, Sample};
use crate::linalg::dense;
use crate::linalg::rows::variances;
use crate::{Context, Result};
use faer::{Mat, MatRef};

/// The outputs whose rows are held together.
const BLOCK: usize = 4096;

/// A source's model once its samples are made, with no tie to the computation that made them.
pub trait Retained: Send + Sync {
    /// Makes a sample again: with these terms, and for designs of so many `sensors`.
    fn sample(&self, index: usize, prepared: Prepared, sensors: usize, context: &Context) -> Result<Sample>;

    /// The names of the existing data, in their order.
    fn existing(&self) -> Vec<String>;

    /// Every output given the `data`, which have a column for each case. They have a row for each existing datum, and
    /// then for each reading of the `sensors`. A row of NaN was not read.
    fn predict(&self, sensors: &[usize], data: Mat<f64>, context: &Context) -> Result<Prediction>;
}

/// The outputs given some data. One that the model knows nothing of is NaN.
#[derive(Clone, Debug)]
pub struct Prediction {
    /// A row for each output, and a column for each case.
    pub mean: Mat<f64>,
    /// Of the output itself, without the noise of a reading.
    pub std: Vec<f64>,
}

/// White parameters, given the whitened data `y` and their rows `E`.
///
/// With `L L^T = I + E E^T` and `Z = L^-1 E`, an output with the row `g` moves by `g Z^T L^-1 y`, and loses the variance
/// `|g Z^T|^2`.
pub(super) struct Regression {
    /// `Z`.
    pub directions: Mat<f64>,
    /// `L^-1 y`.
    innovations: Mat<f64>,
}

impl Regression {
    /// From the `rows` and the `data`, less their prior means. Data that are NaN count for nothing.
    pub fn new(mut rows: Mat<f64>, mut data: Mat<f64>) -> Self {
        for row in 0..rows.nrows() {
            if data[(row, 0)].is_nan() {
                rows.row_mut(row).fill(0.0);
                data.row_mut(row).fill(0.0);
            }
        }
        let root = dense::cholesky_1p_by_qr(rows.as_ref());
        dense::solve_lower(root.as_ref(), rows.as_mut());
        dense::solve_lower(root.as_ref(), data.as_mut());
        Self { directions: rows, innovations: data }
    }

    /// Outputs of mean 0 that have these prior variances, and whose rows times `Z^T` are `cross`.
    pub fn of_products(&self, cross: MatRef<'_, f64>, prior: &[f64]) -> Prediction {
        let left = prior.iter().zip(variances(cross)).map(|(prior, lost)| (prior - lost).max(0.0).sqrt());
        Prediction { mean: dense::product(cross, self.innovations.as_ref()), std: left.collect() }
    }

    /// So many outputs of mean 0. `rows` gives the rows of some of them, and their prior variances.
    pub fn of_rows(
        &self,
        count: usize,
        rows: impl Fn(std::ops::Range<usize>) -> Result<(Mat<f64>, Vec<f64>)>,
        context: &Context,
    ) -> Result<Prediction> {
        let mut whole = Prediction { mean: Mat::zeros(count, self.innovations.ncols()), std: Vec::new() };
        for start in (0..count).step_by(BLOCK) {
            context.check_stop()?;
            let (rows, prior) = rows(start..count.min(start + BLOCK))?;
            let cross = dense::product(rows.as_ref(), self.directions.transpose());
            let part = self.of_products(cross.as_ref(), &prior);
            whole.mean.subrows_mut(start, prior.len()).copy_from(&part.mean);
            whole.std.extend(part.std);
        }
        Ok(whole)
    }
}
