//! What the offline stage learns at one linearisation point, and all that the online stage needs.
//!
//! Matrices have one row per reading: reading `j` of candidate `i` is row `i * q + j`. A candidate
//! with fewer than `q` readings is padded with rows of zeros, which add nothing to any criterion.

use crate::base::wire::{Decoder, Encoder};
use faer::Mat;

/// The leading eigenpairs of a positive semidefinite matrix.
#[derive(Clone, Debug, PartialEq)]
pub struct Spectrum {
    /// The `k` eigenvalues kept: descending, none negative. There may be none.
    pub values: Vec<f64>,
    /// Their orthonormal eigenvectors, as `k` columns.
    pub vectors: Mat<f64>,
    /// What truncation lost. Its unit is given where the spectrum is used.
    pub loss: f64,
    /// The diagonal of what truncation left out, with an entry for each row. Empty where it was not kept.
    pub tail: Vec<f64>,
}

/// What the `goal` criterion needs. With these, `H = R + Z Z^T`.
#[derive(Clone, Debug, PartialEq)]
pub struct GoalTerms {
    /// `R`, the Hessian given the goals. Its loss is in nats, and bounds the criterion's error.
    pub residual: Spectrum,
    /// `Z = J C P^T (P C P^T)^(-1/2)`, untruncated: one column per independent goal.
    pub cross: Mat<f64>,
    /// Absent from the first release's samples.
    pub forecasts: Option<Forecasts>,
}

/// The goals in their own units, with an entry or a column for each.
#[derive(Clone, Debug, PartialEq)]
pub struct Forecasts {
    /// Their values at this sample. Empty where the source does not know them.
    pub values: Vec<f64>,
    /// Their variances before any data, even existing ones.
    pub prior_variances: Vec<f64>,
    /// `L`, with a row for each column of `Z`. The goals' covariance before the design is `L^T L`, and their
    /// covariance with the whitened readings is `Z L`.
    pub loadings: Mat<f64>,
}

impl Forecasts {
    /// Whether a goal changes with the unknowns in this sample. If not, its variances there count as 0.
    pub fn varies(&self, goal: usize) -> bool {
        /// A standard deviation below this share of the value is the rounding in a constant, such as a conserved mass.
        const ROUNDING: f64 = 1e-12;
        let size = self.values.get(goal).filter(|value| value.is_finite()).map_or(0.0, |value| value.abs());
        self.prior_variances.get(goal).is_some_and(|variance| variance.sqrt() > ROUNDING * size)
    }
}

/// Rows of a factor `G` of the outputs' covariance `G G^T`, before any data. All have the same columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Factors {
    /// The candidates' whitened rows, or their coefficients in a basis.
    pub candidates: Mat<f64>,
    /// The whitened rows of the existing data.
    pub existing: Mat<f64>,
    /// The goals' rows, in their own units.
    pub goals: Mat<f64>,
    /// Rows whose sum of squares is the mean square of the candidates' outputs, in their own units. None, where
    /// that is not needed.
    pub field: Mat<f64>,
}

impl Factors {
    /// What `change` makes of each matrix.
    pub fn map(&self, change: impl Fn(&Mat<f64>) -> Mat<f64>) -> Self {
        Self {
            candidates: change(&self.candidates),
            existing: change(&self.existing),
            goals: change(&self.goals),
            field: change(&self.field),
        }
    }
}

/// An ensemble of `N` runs.
#[derive(Clone, Debug, PartialEq)]
pub struct Runs {
    /// Where readings outnumber runs, the candidates' rows are this basis times their coefficients.
    pub basis: Option<Mat<f64>>,
    /// A column for each run, less the mean and over `sqrt(N - 1)`.
    pub factors: Factors,
    /// The share of each reading's variance that was added to its noise for the whitening.
    pub shrinkage: f64,
}

impl Runs {
    /// With one run held out, two must be left to give a covariance.
    pub const FEWEST: usize = 3;
}

/// One sample's matrices in data space.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    /// `H = J C J^T`. Its loss is the bound of the paper's Theorem 3.1, in nats.
    pub hessian: Spectrum,
    /// Whether the losses rest on a randomized estimate of the tail, and so prove nothing.
    pub estimated: bool,
    /// `T = J C M C J^T`, if prepared for `variance`. Its loss is the trace left out.
    pub variance: Option<Spectrum>,
    /// Present if prepared for `goal`.
    pub goal: Option<GoalTerms>,
    /// Present if some unknowns are a nuisance. The others then stand as goals: `R` is `N`, the part of `H` that
    /// comes from the nuisance, and `Z Z^T` the rest. There are no forecasts.
    pub interest: Option<GoalTerms>,
    /// The most sensors for which truncation meets its target. `None` if that holds for any number.
    pub serves: Option<usize>,
    /// The runs behind the sample of an ensemble, so that a design can be redone without some of them.
    pub runs: Option<Box<Runs>>,
}

/// What the report needs to draw standard deviations with no PDE solve. Only the first few samples have it.
#[derive(Clone, Debug, PartialEq)]
pub struct Maps {
    /// Of each value of the parameter. Only the first sample has it.
    pub prior_variance: Vec<f64>,
    /// `C J^T U`, for the sample's leading eigenvectors `U`, and with `C` given the existing data.
    pub basis: Mat<f64>,
    /// For each row of the basis, the variance that the existing data remove. Empty without any.
    pub explained: Vec<f64>,
    /// The value of the parameter for each row of the basis, ascending. Empty if it has them all.
    pub rows: Vec<u32>,
    /// What the model does at this sample. Only the first of each scenario has any.
    pub pictures: Vec<crate::data::scene::Picture>,
}

/// All that is stored for one sample.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    /// What the search reads.
    pub sample: Sample,
    /// What the report draws.
    pub maps: Option<Maps>,
}

/// Which optional terms a sample has, or should have.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Prepared {
    /// [`Sample::variance`].
    pub variance: bool,
    /// [`Sample::goal`].
    pub goal: bool,
    /// [`GoalTerms::forecasts`]. New samples have them wherever they have goals.
    pub forecasts: bool,
}

impl Prepared {
    /// The terms of either.
    pub fn union(self, other: Self) -> Self {
        Self {
            variance: self.variance || other.variance,
            goal: self.goal || other.goal,
            forecasts: self.forecasts || other.forecasts,
        }
    }

    /// Whether a sample with these terms has all that is `wanted`.
    pub fn covers(self, wanted: Self) -> bool {
        self.union(wanted) == self
    }
}

impl Sample {
    /// A sample with no optional term, whose loss is proven.
    pub fn new(hessian: Spectrum) -> Self {
        Self {
            hessian,
            estimated: false,
            variance: None,
            goal: None,
            interest: None,
            serves: None,
            runs: None,
        }
    }

    /// The optional terms that it has.
    pub fn prepared(&self) -> Prepared {
        Prepared {
            variance: self.variance.is_some(),
            goal: self.goal.is_some(),
            forecasts: self.goal.as_ref().is_some_and(|goal| goal.forecasts.is_some()),
        }
    }
}

/// The little that a run's summary needs to know of a sample.
#[derive(Clone, Copy, Debug)]
pub struct Digest {
    /// What truncation lost of its Hessian.
    pub loss: f64,
    /// The eigenpairs kept.
    pub rank: usize,
    /// See [`Sample::estimated`].
    pub estimated: bool,
    /// Its optional terms.
    pub prepared: Prepared,
    /// See [`Sample::serves`].
    pub serves: Option<usize>,
}

impl Digest {
    /// Whether its sample has the `wanted` terms, and serves designs of so many `sensors`.
    pub fn covers(&self, wanted: Prepared, sensors: usize) -> bool {
        self.prepared.covers(wanted) && self.serves.is_none_or(|served| served >= sensors)
    }

    /// Adds it to a message.
    pub fn encode<'a>(&self, out: &'a mut Encoder) -> &'a mut Encoder {
        let Prepared { variance, goal, forecasts } = self.prepared;
        out.number(self.loss).count(self.rank).optional(self.serves.as_ref(), |out, count| out.count(*count));
        [self.estimated, variance, goal, forecasts].iter().fold(out, |out, &flag| out.count(flag.into()))
    }

    /// Reads what [`Self::encode`] wrote.
    pub fn decode(from: &mut Decoder) -> crate::Result<Self> {
        let (loss, rank, serves) = (from.number()?, from.count()?, from.optional(Decoder::count)?);
        let mut flag = || from.count().map(|flag| flag != 0);
        let estimated = flag()?;
        let prepared = Prepared { variance: flag()?, goal: flag()?, forecasts: flag()? };
        Ok(Self { loss, rank, estimated, prepared, serves })
    }

    /// The digest of `sample`.
    pub fn of(sample: &Sample) -> Self {
        Self {
            loss: sample.hessian.loss,
            rank: sample.hessian.values.len(),
            estimated: sample.estimated,
            prepared: sample.prepared(),
            serves: sample.serves,
        }
    }
}
