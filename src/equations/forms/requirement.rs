//! What the coefficients must satisfy for an equation to be sound.

use crate::equations::symbolic::graph::Id;
use crate::fem::Domain;
use crate::readable::brief;
use std::ops::RangeInclusive;
use std::sync::Arc;

/// What must hold of a coefficient at every quadrature point.
pub(crate) struct Requirement {
    pub key: String,
    pub value: Id,
    pub domain: Arc<Domain>,
    pub steps: RangeInclusive<usize>,
    pub demand: Demand,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Demand {
    Finite,
    /// The value is the least conductivity along an axis.
    Positive,
    /// The value is a conductivity's least pivot.
    Definite,
    /// The value is the storage beside a conductivity.
    Storing,
    /// The value is an `inertia`.
    Massive,
    /// The value is the least pivot of `dF/d(grad u)`, signed as the storage. Below 0 the problem is ill-posed.
    Diffusing,
    /// The same without storage, where the whole equation may have been negated on purpose.
    DiffusingAtRest,
    /// The value is how a boundary's outflow grows with the state.
    Losing,
}

impl Demand {
    pub fn holds(self, value: f64) -> bool {
        match self {
            Self::Finite => value.is_finite(),
            Self::Positive | Self::Definite => value > 0.0,
            _ => value >= 0.0 || value.is_nan(),
        }
    }

    /// Whether a breach may be meant, and so earns only a warning.
    pub fn is_advice(self) -> bool {
        matches!(self, Self::DiffusingAtRest | Self::Losing)
    }

    /// What is wrong with `value` at `place`.
    pub fn breach(self, value: f64, place: &str) -> String {
        match self {
            Self::Finite => format!("this must be finite, but it is {value} at {place}"),
            Self::Positive => {
                format!("a conductivity must be positive, but this is {} at {place}", brief(value))
            }
            Self::Definite => format!("a conductivity must be positive definite, but this is not at {place}"),
            Self::Storing => {
                format!(
                    "the factor of du/dt must not be negative, or diffusion runs backward, but it is {} at {place}",
                    brief(value)
                )
            }
            Self::Massive => {
                format!("an inertia must not be negative, but this is {} at {place}", brief(value))
            }
            Self::Diffusing | Self::DiffusingAtRest => format!(
                "F is +conductivity grad u, without Fourier's minus sign, but this flux has the sign of backward diffusion \
                 at {place}"
            ),
            Self::Losing => format!(
                "a positive flux flows in, so a loss has a minus sign, but here more flows in as the state rises at {place}"
            ),
        }
    }
}
