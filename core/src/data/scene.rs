//! What the maps of a report show besides the mesh and the candidates. None of it changes a design.

use super::random_field::Kriging;
use crate::Point;
use serde::{Deserialize, Serialize};

/// The things at a site that its owner would look for on a map.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Scene {
    /// The unknowns, in the order of their values in the parameter. Without any, it is one field.
    pub unknowns: Vec<Unknown>,
    /// Point sources, such as pumped wells.
    pub sources: Vec<Landmark>,
    /// Where the goals are taken.
    pub goals: Vec<Landmark>,
    /// Sensors whose data exist already, and which are no candidates.
    pub existing: Vec<Landmark>,
    /// For each candidate, the positions of its rows. Empty unless some bundle is spread out, as a borehole is.
    pub spread: Vec<Vec<Point>>,
    /// The random field, where the model is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kriging: Option<Kriging>,
    /// For each candidate, its rows. Empty unless the candidates' table has times, quantities or bundles.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub visits: Vec<Vec<Visit>>,
    /// The names of the quantities that a PDE's sensors can read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub quantities: Vec<String>,
    /// What each candidate reads, in words. Empty where each reads all the quantities, or the output of its name.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reads: Vec<String>,
    /// When they are read, unless a visit has a time of its own.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub times: Vec<f64>,
    /// The unit of the coordinates, as the user gave it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// Likewise, of time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_unit: Option<String>,
}

/// A row of the candidates' table: what a field crew is to read, where and when.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Visit {
    /// It may be blank.
    pub name: String,
    /// Its position.
    pub at: Point,
    /// Without one, it is read at all of the model's times.
    pub time: Option<f64>,
    /// Without one, it reads all quantities.
    pub reads: Option<String>,
    /// The bundle that it is in.
    pub bundle: Option<String>,
    /// The noise of its first reading.
    pub sigma: Option<f64>,
    /// Its part of its candidate's cost.
    pub cost: Option<f64>,
}

/// One of the things that the sensors are to find out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Unknown {
    /// As the user gave it.
    pub name: String,
    /// Whether it is one number, and not a value at each vertex.
    pub scalar: bool,
    /// The region or boundary where it matters.
    pub on: Option<String>,
    /// Whether it is uncertain, but of no interest.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub nuisance: bool,
}

/// A named place.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Landmark {
    /// It may be blank.
    pub name: String,
    /// Its position, if it is a point.
    pub at: Option<Point>,
    /// Its region or boundary, if it is one.
    pub over: Option<String>,
}

/// A field at the vertices that shows what a model does, such as a state or the flow.
#[derive(Clone, Debug, PartialEq)]
pub struct Picture {
    /// What it is, with its time if it has one.
    pub name: String,
    /// One value for each vertex, or three in turn for a velocity.
    pub values: Vec<f64>,
}
