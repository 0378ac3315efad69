//! The covariance of a prior or of noise, as a user gives it.

use super::names::{Case, Names};
use crate::base::array::Array;
use crate::base::limits::LARGEST_ENTRY;
use crate::base::readable::brief;
use crate::formats::Matrix;
use crate::input::fingerprint::Fingerprint;
use crate::linalg::dense;
use crate::{Error, Result};
use faer::{Mat, MatRef};

/// The least and the most by which saving is taken to have moved a correlation.
const FINEST_PRECISION: f64 = 1e-10;
const COARSEST_PRECISION: f64 = 1e-3;

/// The program that made a matrix may leave it this much less than symmetric.
const ASYMMETRY: f64 = 1e-6;

/// The standard deviations of some quantities, and their correlations if they have any.
#[derive(Clone, Debug)]
pub struct Covariance {
    /// The file or argument that it came from.
    pub(crate) place: String,
    /// Empty where the quantities go by position.
    pub(crate) names: Vec<String>,
    pub(crate) deviations: Vec<f64>,
    correlation: Option<Mat<f64>>,
    /// How far saving may have moved a correlation.
    precision: f64,
}

impl Covariance {
    /// Independent quantities with these standard deviations. `names` may be empty.
    pub fn diagonal(place: impl Into<String>, names: Vec<String>, deviations: Vec<f64>) -> Result<Self> {
        let this = Self { place: place.into(), names, deviations, correlation: None, precision: 0.0 };
        if !this.names.is_empty() && this.names.len() != this.len() {
            return Err(this.error(format!(
                "there are {} names for {} values",
                this.names.len(),
                this.len()
            )));
        }
        match this.deviations.iter().position(|value| !(0.0..=LARGEST_ENTRY).contains(value)) {
            Some(at) => Err(this.error(format!(
                "the standard deviation of {} is {}, but it must be a finite number, 0 or more",
                this.label(at),
                brief(this.deviations[at])
            ))),
            None => Ok(this),
        }
    }

    /// Independent quantities with these variances. `names` may be empty.
    pub fn of_variances(place: impl Into<String>, names: Vec<String>, variances: &[f64]) -> Result<Self> {
        let this = Self::diagonal(place, names, variances.iter().map(|value| value.abs().sqrt()).collect())?;
        match variances.iter().position(|&variance| variance < 0.0) {
            Some(at) => Err(this.indefinite(format!(
                "the variance of {} is {}",
                this.label(at),
                brief(variances[at])
            ))),
            None => Ok(this),
        }
    }

    /// From a symmetric matrix. If both sides have names, they may be in different orders.
    pub fn of_matrix(place: impl Into<String>, matrix: &Matrix) -> Result<Self> {
        let place = place.into();
        let values = matrix.values();
        let size = values.nrows();
        if values.ncols() != size {
            let problem = format!("the matrix is {size} x {}, but a covariance is square", values.ncols());
            return Err(Error::input(place, problem));
        }
        // The correlations, their root, and the work between the two.
        Array::require_room(3 * size * size).map_err(|problem| Error::input(&place, problem))?;
        let columns = if matrix.rows.is_empty() || matrix.columns.is_empty() || matrix.rows == matrix.columns
        {
            (0..size).collect()
        } else {
            Names::new("names of its columns".into(), &matrix.columns, size, Case::Matters)
                .find(&matrix.rows, &place)?
        };
        let entry = |i: usize, j: usize| values[(i, columns[j])];
        let names = if matrix.rows.is_empty() { &matrix.columns } else { &matrix.rows };
        let variances: Vec<f64> = (0..size).map(|i| entry(i, i)).collect();
        let mut this = Self::of_variances(place, names.clone(), &variances)?;
        this.precision = matrix.precision.clamp(FINEST_PRECISION, COARSEST_PRECISION);

        let allowed = ASYMMETRY.max(8.0 * this.precision);
        let mut correlation = Mat::identity(size, size);
        for j in 0..size {
            for i in j + 1..size {
                let scale = this.deviations[i] * this.deviations[j];
                let lower = entry(i, j);
                let upper = entry(j, i);
                let pair =
                    || format!("the covariance of {} and {} is {lower:?}", this.label(i), this.label(j));
                if !lower.is_finite() || !upper.is_finite() || (lower - upper).abs() > allowed * scale {
                    return Err(this.error(format!(
                        "the matrix is not symmetric: {} one way, and {upper:?} the other",
                        pair()
                    )));
                }
                if lower.abs() > (1.0 + allowed) * scale {
                    return Err(this.indefinite(format!("{}, more than their variances allow", pair())));
                }
                if scale > 0.0 {
                    correlation[(i, j)] = 0.5 * (lower + upper) / scale;
                    correlation[(j, i)] = correlation[(i, j)];
                }
            }
        }
        let is_diagonal =
            (0..size).all(|j| correlation.col_as_slice(j)[..j].iter().all(|&entry| entry == 0.0));
        this.correlation = (!is_diagonal).then_some(correlation);
        Ok(this)
    }

    pub(crate) fn len(&self) -> usize {
        self.deviations.len()
    }

    pub(in crate::sources) fn is_correlated(&self) -> bool {
        self.correlation.is_some()
    }

    /// The covariance of the quantities at `indices`.
    pub(crate) fn select(&self, indices: &[usize]) -> Self {
        let size = indices.len();
        let part = |whole: &Mat<f64>| Mat::from_fn(size, size, |i, j| whole[(indices[i], indices[j])]);
        Self {
            place: self.place.clone(),
            names: indices.iter().filter_map(|&at| self.names.get(at).cloned()).collect(),
            deviations: indices.iter().map(|&at| self.deviations[at]).collect(),
            correlation: self.correlation.as_ref().map(part),
            precision: self.precision,
        }
    }

    /// The covariance of the quantities whose names are accepted.
    pub(crate) fn keeping(&self, keep: impl Fn(&str) -> bool) -> Self {
        self.select(&Vec::from_iter((0..self.names.len()).filter(|&at| keep(&self.names[at]))))
    }

    /// A square `R` for which `R R^T` is the correlation, unless the quantities are independent.
    pub(super) fn correlation_root(&self) -> Result<Option<Mat<f64>>> {
        let Some(correlation) = &self.correlation else { return Ok(None) };
        if let Some(root) = dense::cholesky(correlation.as_ref()) {
            return Ok(Some(root));
        }
        let (values, vectors) = dense::eigen(correlation.as_ref())?;
        // Errors of that share in each entry move an eigenvalue by no more than about this.
        let slack = 2.0 * self.precision * correlation.norm_l2();
        if let Some(&least) = values.last().filter(|&&least| least < -slack) {
            return Err(self.indefinite(format!("its correlations have the eigenvalue {}", brief(least))));
        }
        Ok(Some(Mat::from_fn(self.len(), self.len(), |i, j| vectors[(i, j)] * values[j].max(0.0).sqrt())))
    }

    /// As [`Self::correlation_root`], but triangular and invertible, as that of noise must be.
    pub(super) fn noise_root(&self) -> Result<Option<Mat<f64>>> {
        if let Some(at) = self.deviations.iter().position(|&sigma| sigma == 0.0) {
            return Err(self.error(format!("the noise of {} is 0, but it must be positive", self.label(at))));
        }
        let singular = || self.error("the noise covariance is not positive definite");
        self.correlation
            .as_ref()
            .map(|matrix| dense::cholesky(matrix.as_ref()).ok_or_else(singular))
            .transpose()
    }

    /// Adds its numbers to the digest of `table`.
    pub(in crate::sources) fn digest(&self, table: &str, fingerprint: &mut Fingerprint) {
        fingerprint.add(table, bytemuck::cast_slice(&self.deviations));
        if let Some(correlation) = &self.correlation {
            digest_matrix(correlation.as_ref(), table, fingerprint);
        }
    }

    fn label(&self, index: usize) -> String {
        self.names.get(index).map_or_else(|| format!("entry {index}"), |name| format!("{name:?}"))
    }

    pub(super) fn error(&self, problem: impl Into<String>) -> Error {
        Error::input(&self.place, problem)
    }

    fn indefinite(&self, evidence: String) -> Error {
        self.error(format!(
            "the covariance is not positive semidefinite: {evidence}. Check it, and save it with all its digits"
        ))
    }
}

/// Adds a matrix to the digest of `table`, in the order of its memory.
pub(super) fn digest_matrix(values: MatRef<'_, f64>, table: &str, fingerprint: &mut Fingerprint) {
    let by_rows = values.row_stride() != 1;
    fingerprint.add(table, format!("{:?} {by_rows}", values.shape()).as_bytes());
    let mut line = Vec::new();
    for column in if by_rows { values.transpose() } else { values }.col_iter() {
        line.clear();
        line.extend(column.iter().copied());
        fingerprint.add(table, bytemuck::cast_slice::<f64, u8>(&line));
    }
}
