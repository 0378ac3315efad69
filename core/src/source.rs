//! Where samples come from. The offline job knows a model only as a [`Source`].

use crate::Result;
use crate::candidates::Candidates;
use crate::design::{Criterion, Request};
use crate::fingerprint::Fingerprint;
use crate::mesh::Mesh;
use crate::sample::{Prepared, Record};
use crate::scene::Scene;
use serde::{Deserialize, Serialize};

/// Makes the samples of one problem: a PDE, a simulator's Jacobians, or an ensemble.
///
/// Every rank has a source of its own. Sample `i` must not depend on which rank makes it or on what that rank
/// made before. The job then gives the source its ranks, restarts and job arrays.
///
/// `src/source/import.rs` in the `boed` crate is a short example.
pub trait Source {
    /// The problem. The candidates' `sigma` may be empty until [`Self::start`].
    fn describe(&self) -> Description;

    /// What the input asks for.
    fn order(&self) -> Order;

    /// The mesh, if there is one.
    fn mesh(&self) -> Option<&Mesh> {
        None
    }

    /// Refuses, before any long work, what could not be done here. The design stage may follow at once.
    fn validate(&self, _design_follows: bool) -> Result<()> {
        Ok(())
    }

    /// Its sizes and its expected cost, for `boed check`.
    fn findings(&self) -> Result<Findings> {
        Ok(Findings::default())
    }

    /// Gets ready to make samples. All ranks call it together, and only if there is work to do.
    fn start(&mut self, schedule: &Schedule) -> Result<()>;

    /// Makes a sample.
    fn sample(&mut self, index: usize) -> Result<Record>;

    /// Whether all ranks work on each sample together: rank 0 in [`Self::sample`], and the others in
    /// [`Self::assist`].
    fn shares_each_sample(&self) -> bool {
        false
    }

    /// Does another rank's part in a sample that rank 0 is making.
    fn assist(&mut self, _index: usize) -> Result<()> {
        Ok(())
    }
}

/// What an input asks of its source.
#[derive(Clone, Debug, Default)]
pub struct Order {
    /// The `[design]` table.
    pub design: Request,
    /// The terms that its criteria need.
    pub needs: Prepared,
    /// The size of design that a stored sample must [serve](crate::sample::Sample::serves) to be reused. `None`
    /// asks for samples that serve any.
    pub sensors: Option<usize>,
    /// The seconds after which no further sample is started.
    pub time_limit: Option<f64>,
}

/// The work that a source is about to be given.
#[derive(Clone, Copy, Debug)]
pub struct Schedule<'a> {
    /// The terms that the samples are to have.
    pub prepared: Prepared,
    /// How many samples all ranks together are to make.
    pub samples: usize,
    /// Where it may save its progress within a sample.
    pub folder: Option<&'a std::path::Path>,
}

/// What `boed check` prints of a source, beyond its [`Description`].
#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// Labels and their values, for people.
    pub lines: Vec<(&'static str, String)>,
    /// The same, as JSON keys.
    pub json: serde_json::Map<String, serde_json::Value>,
}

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
    /// The criterion where `[design]` names none. `None` is `eig` if the model is linear, or else `laplace-kl`.
    pub default_criterion: Option<Criterion>,
    /// The coordinate reference system of the candidates, as the user named it.
    pub crs: Option<String>,
    /// What the report's maps show.
    pub scene: Scene,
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
