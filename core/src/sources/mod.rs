//! Where samples come from. The offline job knows a model only as a [`Source`].

pub mod kernel;
mod kinds;
pub mod matrices;
mod retained;
pub mod runs;
pub mod simulator;

pub use kinds::{KINDS, Kind, PdeKind};
pub use retained::{Prediction, Retained};

use crate::Result;
use crate::data::discretisation::{Discretisation, ErrorEstimate};
use crate::data::sample::{Prepared, Record};
use crate::design::{Description, Request};
use crate::mesh::Mesh;

/// Makes the samples of one problem: a PDE, a simulator's Jacobians, or an ensemble.
///
/// Every rank has a source of its own. Sample `i` must not depend on which rank makes it or on what that rank
/// made before. The job then gives the source its ranks, restarts and job arrays.
///
/// `src/sources/import.rs` in the `boed` crate is a short example.
pub trait Source {
    /// The runs that it needs first, if it is a simulator's. It knows its candidates only once it has their pilot.
    fn campaign(&mut self) -> Option<&mut dyn runs::Campaign> {
        None
    }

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

    /// Estimates the error of its discretisation, on rank 0, and may save its progress in `folder`. All ranks call it
    /// together after [`Self::start`], and only if its [`Order`] asks for that.
    fn estimate_errors(&mut self, _folder: &std::path::Path) -> Result<Option<Discretisation>> {
        Ok(None)
    }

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

    /// What each candidate reads, if the model has a list of outputs.
    fn reads(&self) -> Vec<Vec<Reading>> {
        Vec::new()
    }

    /// Its model, if that is in memory.
    fn retain(self: Box<Self>) -> Option<Box<dyn Retained>> {
        None
    }
}

/// One of a candidate's readings.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// Among the model's outputs.
    pub output: usize,
    /// Of the candidates' table.
    pub row: usize,
}

/// What an input asks of its source.
#[derive(Clone, Debug, Default)]
pub struct Order {
    /// The `[design]` table.
    pub design: Request,
    /// The terms that its criteria need.
    pub needs: Prepared,
    /// The size of design that a stored sample must [serve](crate::data::sample::Sample::serves) to be reused. `None`
    /// asks for samples that serve any.
    pub sensors: Option<usize>,
    /// The seconds after which no further sample is started.
    pub time_limit: Option<f64>,
    /// What may be spent on [`Source::estimate_errors`].
    pub error_estimate: ErrorEstimate,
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

impl Findings {
    /// Adds `counts`, whose JSON keys are their labels in lower case.
    fn add_counts(&mut self, counts: &[(&'static str, usize)]) {
        for &(label, count) in counts {
            self.lines.push((label, count.to_string()));
            self.json.insert(label.to_lowercase(), count.into());
        }
    }
}
