//! What the user asks of the online stage: the `[design]` table.

use crate::candidates::Site;
use std::collections::BTreeMap;

/// What a design maximises. Each is a mean over samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Criterion {
    /// Expected information gain of the linearised model, in nats.
    Eig,
    /// The Laplace posterior's divergence from the prior, less the term in its mean, in nats.
    LaplaceKl,
    /// The fall in pointwise variance, integrated over the domain.
    Variance,
    /// Expected information gain about the goals, in nats.
    Goal,
}

/// How a design is searched for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Algorithm {
    /// Swapping from both starts, then perturb-and-swap.
    #[default]
    Best,
    /// The paper's swapping greedy, from leverage scores.
    Swap,
    /// The paper's standard greedy.
    Greedy,
    /// Every feasible design.
    Exhaustive,
    /// Branch and bound.
    Exact,
}

/// The least and most sensors that a group may hold.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct GroupLimit {
    pub min: usize,
    pub max: Option<usize>,
}

/// The `[design]` table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Request {
    /// One design is made for each count, in this order. Empty when the key is absent.
    pub sensors: Vec<usize>,
    pub algorithm: Algorithm,
    /// `None` takes `eig` for a linear model and `laplace-kl` for a nonlinear one.
    pub criterion: Option<Criterion>,
    pub seed: u64,
    /// Seconds for each count.
    pub time_limit: Option<f64>,
    pub information_fraction: Option<f64>,
    pub min_gain: Option<f64>,
    pub fixed: Vec<Site>,
    pub forbidden: Vec<Site>,
    pub min_distance: Option<f64>,
    pub budget: Option<f64>,
    pub group_limits: BTreeMap<String, GroupLimit>,
}

impl Criterion {
    /// How the input spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Eig => "eig",
            Self::LaplaceKl => "laplace-kl",
            Self::Variance => "variance",
            Self::Goal => "goal",
        }
    }
}

impl Algorithm {
    /// How the input spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Best => "best",
            Self::Swap => "swap",
            Self::Greedy => "greedy",
            Self::Exhaustive => "exhaustive",
            Self::Exact => "exact",
        }
    }
}

impl Request {
    /// Whether it says how many sensors to place, in any of the ways.
    pub fn asks_for_sensors(&self) -> bool {
        !self.sensors.is_empty() || self.information_fraction.or(self.min_gain).or(self.budget).is_some()
    }

    /// The criterion asked for, or else the default for a model that is `linear` or not.
    pub fn criterion_for(&self, linear: bool) -> Criterion {
        self.criterion.unwrap_or(if linear { Criterion::Eig } else { Criterion::LaplaceKl })
    }
}
