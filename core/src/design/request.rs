//! What the user asks of the online stage: the `[design]` table.

use super::Criterion;
use crate::data::candidates::Site;
use std::collections::BTreeMap;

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

impl Algorithm {
    /// Every search.
    pub const ALL: [Self; 5] = [Self::Best, Self::Swap, Self::Greedy, Self::Exhaustive, Self::Exact];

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

/// The least and most sensors that a group may hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct GroupLimit {
    /// The least.
    pub min: usize,
    /// The most, if there is a limit.
    pub max: Option<usize>,
}

/// The `[design]` table.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Request {
    /// One design is made for each count, in this order. Empty when the key is absent.
    pub sensors: Vec<usize>,
    /// The search.
    pub algorithm: Algorithm,
    /// `None` leaves the choice to [`Self::criterion_for`].
    pub criterion: Option<Criterion>,
    /// The objective is the mean over the lowest-valued samples that make up this share of the weight.
    /// `None` is 1, the mean over all; 0 is the worst sample.
    pub worst_fraction: Option<f64>,
    /// The objective is the lowest that is left when any so many of the sensors are lost.
    pub failures: usize,
    /// Seeds the perturbations and the random designs.
    pub seed: u64,
    /// Seconds for each count.
    pub time_limit: Option<f64>,
    /// Asks for the fewest sensors that reach this share of what all candidates give.
    pub information_fraction: Option<f64>,
    /// Asks for sensors until the next would gain less than this.
    pub min_gain: Option<f64>,
    /// Sensors that every design has.
    pub fixed: Vec<Site>,
    /// Candidates that no design has.
    pub forbidden: Vec<Site>,
    /// The least distance between two sensors.
    pub min_distance: Option<f64>,
    /// The most that the sensors may cost.
    pub budget: Option<f64>,
    /// By group. The key `*` stands for every group that is not named.
    pub group_limits: BTreeMap<String, GroupLimit>,
    /// By group, as the limits are: a cost that is paid once if any of its candidates is chosen.
    pub group_costs: BTreeMap<String, f64>,
}

impl Request {
    /// Whether it says how many sensors to place, in any of the ways.
    pub fn asks_for_sensors(&self) -> bool {
        !self.sensors.is_empty() || self.open_count_key().is_some()
    }

    /// The key, if any, that makes the search compare designs of different sizes.
    pub fn open_count_key(&self) -> Option<&'static str> {
        let keys = [
            ("budget", self.budget),
            ("information_fraction", self.information_fraction),
            ("min_gain", self.min_gain),
        ];
        keys.into_iter().find(|(_, value)| value.is_some()).map(|(key, _)| key)
    }

    /// The counts that it names, among `candidates`. A budget alone leaves all of them as the limit.
    pub(super) fn counts(&self, candidates: usize) -> Vec<usize> {
        if self.sensors.is_empty() && self.information_fraction.is_none() && self.min_gain.is_none() {
            return vec![candidates];
        }
        self.sensors.iter().map(|count| candidates.min(*count)).collect()
    }
}
