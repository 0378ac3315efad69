//! How far a PDE's readings and goals are from those of its exact solution, at a few draws of the unknowns.

use faer::Mat;
use serde::{Deserialize, Serialize};

/// `offline.error_estimate`: how much may be spent on a [`Discretisation`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ErrorEstimate {
    /// Nothing.
    #[default]
    Off,
    /// Little beside the samples.
    Auto,
    /// What all draws take.
    Full,
}

/// The estimated errors of a PDE's time steps and mesh. A store holds it as JSON, and the matrices beside that.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Discretisation {
    /// What the input allowed.
    pub effort: ErrorEstimate,
    /// The number of samples that its budget was a share of.
    pub samples: usize,
    /// Absent if the model is steady, or they were not checked.
    pub time: Option<Errors>,
    /// Absent if it was not checked.
    pub mesh: Option<Errors>,
    /// Sentences on what was not checked, and how to check it.
    pub unchecked: Vec<String>,
    /// The number of each candidate's readings, without padding. Empty if all have the same.
    pub readings: Vec<usize>,
    /// The candidates that lie at a point source, where the solution is infinite and no mesh converges.
    pub singular_candidates: Vec<usize>,
    /// The goals that do.
    pub singular_goals: Vec<usize>,
}

/// The errors that have one cause.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Errors {
    /// What would make them smaller.
    pub setting: Setting,
    /// The draw of each column, numbered as samples are.
    pub draws: Vec<usize>,
    /// The model's outputs less the exact ones. The rows are `e`, for the whitened readings as a sample lays them
    /// out, and then `f`, for the goals. With both goals and existing data, `f` is what is left of that once those
    /// are assimilated, and what is left of `e` follows.
    #[serde(skip, default = "Mat::new")]
    pub values: Mat<f64>,
}

/// How an input discretises time or space.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Setting {
    /// The time steps.
    Steps {
        /// `model.steps`, unless `model.times` lists them.
        count: Option<usize>,
        /// The scheme's order.
        order: u32,
    },
    /// The mesh.
    Mesh {
        /// `mesh.refine`.
        refine: usize,
        /// The keys of the degrees that the estimate raised to 2. If none, it halved the edges.
        degrees: Vec<String>,
    },
}

impl Discretisation {
    /// The names of the causes, in the order of [`Self::causes`].
    pub const CAUSES: [&str; 2] = ["time", "mesh"];

    /// The errors of the steps, and of the mesh.
    pub fn causes(&self) -> [Option<&Errors>; 2] {
        [self.time.as_ref(), self.mesh.as_ref()]
    }

    /// The same, to be changed.
    pub fn causes_mut(&mut self) -> [Option<&mut Errors>; 2] {
        [self.time.as_mut(), self.mesh.as_mut()]
    }
}

impl Errors {
    /// The leading draws, which go with one of so many `samples`. A nonlinear model's others wait for a larger run.
    pub fn draws_with(&self, samples: Option<usize>) -> &[usize] {
        &self.draws[..self.draws.partition_point(|&draw| samples.is_none_or(|samples| draw < samples))]
    }
}
