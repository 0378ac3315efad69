//! What is known of a problem besides its samples.

use super::Criterion;
use crate::data::candidates::Candidates;
use crate::data::discretisation::Discretisation;
use crate::data::sample::Prepared;
use crate::data::scene::Scene;
use crate::input::fingerprint::Fingerprint;
use serde::{Deserialize, Serialize};

/// All that the design stage knows of a problem besides its samples. A store begins with it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Description {
    /// The resolved input, as TOML.
    pub input: String,
    /// What must be the same for stored samples to be reused.
    pub fingerprint: Fingerprint,
    /// The sites.
    pub candidates: Candidates,
    /// The most readings that any candidate has.
    pub readings: usize,
    /// How many samples there are, over all scenarios.
    pub samples: usize,
    /// Whether the Jacobian is the same at every parameter, so that one sample for each scenario is exact.
    pub linear: bool,
    /// The number of unknown values, if it is known.
    pub parameters: Option<usize>,
    /// The size of a PDE's state.
    pub states: Option<usize>,
    /// What the samples mean.
    pub about: About,
}

impl Description {
    /// The number of readings of all candidates, with their padding.
    pub fn rows(&self) -> usize {
        self.candidates.count * self.readings
    }
}

/// What the samples mean. A store holds it as JSON, so a new field needs a default that suits older stores.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct About {
    /// The input's `title`.
    pub title: Option<String>,
    /// One for each goal in the samples' forecasts.
    pub goals: Vec<Goal>,
    /// Sample `i` belongs to scenario `i` modulo their number. Without any, samples weigh the same.
    pub scenarios: Vec<Scenario>,
    /// Whether the user chose the samples, so that they are no random draw and more cannot be asked for.
    pub chosen_samples: bool,
    /// Whether the samples are MAP points, which spread less than the draws behind them. A store's input tells it.
    #[serde(skip)]
    pub at_map_points: bool,
    /// The criterion where `[design]` names none. `None` is `eig` if the model is linear, or else `laplace-kl`.
    pub default_criterion: Option<Criterion>,
    /// The coordinate reference system of the candidates, as the user named it.
    pub crs: Option<String>,
    /// What the report's maps show.
    pub scene: Scene,
    /// The errors of a PDE's steps and mesh, if they were estimated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub discretisation: Option<Discretisation>,
}

impl About {
    /// Sentences on what the estimate of the [`discretisation`](Self::discretisation) has left out.
    pub(super) fn unchecked(&self) -> Vec<String> {
        self.discretisation.as_ref().map_or_else(Vec::new, |estimate| estimate.unchecked.clone())
    }
}

/// A quantity that the sensors are meant to predict.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Goal {
    /// As the user gave it.
    pub name: String,
    /// As the user gave it.
    pub unit: Option<String>,
    /// Its weight in the criterion `goal-variance`.
    pub importance: f64,
}

impl Goal {
    /// What the offline stage must prepare for goals to be reported in their units, whatever the criterion.
    pub const NEEDS: Prepared = Prepared { variance: false, goal: true, forecasts: true };
}

/// One of the conditions under which the sensors must serve.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scenario {
    /// As the user gave it.
    pub name: String,
    /// Positive. The weights need not sum to 1.
    pub weight: f64,
}

/// How many of the first samples have maps: enough for their mean to be smooth, and the same number for each of so
/// many `scenarios`.
pub fn mapped_samples(scenarios: usize) -> usize {
    16usize.next_multiple_of(scenarios.max(1))
}
