//! What the offline stage learns at one linearisation point, and all that the online stage needs.
//!
//! Matrices have one row per reading: reading `j` of candidate `i` is row `i * q + j`.

use faer::Mat;

/// The leading eigenpairs of a positive semidefinite matrix.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Spectrum {
    /// The `k` eigenvalues kept: descending, none negative. There may be none.
    pub values: Vec<f64>,
    /// Their orthonormal eigenvectors, as `k` columns.
    pub vectors: Mat<f64>,
    /// What truncation lost. Its unit is given where the spectrum is used.
    pub loss: f64,
}

/// What the `goal` criterion needs. With these, `H = R + Z Z^T`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct GoalTerms {
    /// `R`, the Hessian given the goals. Its loss is in nats, and bounds the criterion's error.
    pub residual: Spectrum,
    /// `Z = J C P^T (P C P^T)^(-1/2)`, untruncated: one column per independent goal.
    pub cross: Mat<f64>,
}

/// One sample's matrices in data space.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sample {
    /// `H = J C J^T`. Its loss is the bound of the paper's Theorem 3.1, in nats.
    pub hessian: Spectrum,
    /// Whether the losses rest on a randomized estimate of the tail, and so prove nothing.
    pub estimated: bool,
    /// `T = J C M C J^T`, if prepared for `variance`. Its loss is the trace left out.
    pub variance: Option<Spectrum>,
    /// Present if prepared for `goal`.
    pub goal: Option<GoalTerms>,
}

/// What the report needs to draw standard deviations with no PDE solve. Only the first sample has it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Maps {
    /// At each vertex.
    pub prior_variance: Vec<f64>,
    /// `C J^T U`, for the sample's eigenvectors `U`: one row per vertex.
    pub basis: Mat<f64>,
}

/// All that is stored for one sample.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Record {
    pub sample: Sample,
    pub maps: Option<Maps>,
}

/// Which optional terms a sample has, or should have.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Prepared {
    pub variance: bool,
    pub goal: bool,
}

impl Prepared {
    pub fn union(self, other: Self) -> Self {
        Self { variance: self.variance || other.variance, goal: self.goal || other.goal }
    }
}

impl Sample {
    pub fn prepared(&self) -> Prepared {
        Prepared { variance: self.variance.is_some(), goal: self.goal.is_some() }
    }
}
