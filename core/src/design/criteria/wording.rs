//! How a criterion is put to a reader.

use crate::data::sample::Sample;
use crate::design::Description;

/// The words for a criterion's values.
#[derive(Clone, Copy, Debug)]
pub struct Wording {
    /// What it measures and in which unit, for headings and axes.
    pub label: &'static str,
    /// What its values are.
    pub unit: Unit,
    /// What sensors do to reach a value, which stands for `{}`. A single sensor adds an "s" to the first word.
    pub claim: &'static str,
}

/// The unit of a criterion.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    /// Of information.
    Nats,
    /// A share of the goals' variance.
    GoalShare,
    /// A share of the variance of what a sample's `T` is about.
    VarianceShare,
    /// One that follows from the model's.
    Own,
}

/// What a sample's `T` is about, which depends on the kind of model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum VarianceOf {
    /// The one field of a `[prior]`, in its own unit. The others are scaled to a variance of 1.
    Field,
    /// Those that stated equations name.
    Unknowns,
    /// The columns of a Jacobian.
    Parameters,
    /// The candidates' outputs, where there is only an ensemble or a covariance of those.
    Outputs,
}

impl VarianceOf {
    /// For a problem of which these are the first `samples`.
    pub fn of(description: &Description, samples: &[Sample]) -> Self {
        if description.parameters.is_none() || samples.iter().any(|sample| sample.runs.is_some()) {
            Self::Outputs
        } else if description.states.is_none() {
            Self::Parameters
        } else if description.about.scene.unknowns.is_empty() {
            Self::Field
        } else {
            Self::Unknowns
        }
    }
}
