//! What the online stage answers. Field names are the keys of `design.json`.

use super::{Algorithm, Criterion};
use serde::Serialize;

/// The designs for one request.
#[derive(Clone, Debug, Serialize)]
pub struct Outcome {
    pub criterion: Criterion,
    pub algorithm: Algorithm,
    /// One for each count asked for, in that order.
    pub designs: Vec<Design>,
    /// The criterion's value with a sensor at every candidate, where that is affordable.
    pub all_candidates: Option<f64>,
    /// The criterion against the number of sensors.
    pub gain_curve: Vec<GainPoint>,
    /// What the upper bounds hold for, as a sentence; `None` when there is no bound.
    pub bound_covers: Option<String>,
    /// The most by which truncation can have moved an objective, in the criterion's unit.
    pub truncation_error: f64,
    /// Sentences for the user, such as that more samples are needed.
    pub advice: Vec<String>,
}

/// A set of sensors and what it is worth.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Design {
    /// How many sensors it has, fixed ones included.
    pub count: usize,
    /// Candidate indices, ascending.
    pub sensors: Vec<usize>,
    /// The criterion's value.
    pub objective: f64,
    /// Expected information gain in nats, whatever the criterion.
    pub eig: f64,
    /// A proven bound on the objective of every feasible design.
    pub upper_bound: Option<f64>,
    /// True only when no feasible design is better.
    pub optimal: bool,
    /// `upper_bound / objective - 1`.
    pub gap: Option<f64>,
    /// The sensors' total cost, where candidates have costs.
    pub cost: Option<f64>,
    /// The objective's standard error, where there are several samples.
    pub standard_error: Option<f64>,
    /// The mean score of designs made on some samples and scored on the others.
    pub cross_validated: Option<f64>,
    /// The objectives of random feasible designs, for comparison.
    pub random: Option<RandomDesigns>,
}

/// The spread of the objective over random feasible designs.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RandomDesigns {
    /// How many were drawn.
    pub count: usize,
    /// The lowest objective.
    pub min: f64,
    /// The median objective.
    pub median: f64,
    /// The highest objective.
    pub max: f64,
    /// How many of them score below the chosen design.
    pub beaten: usize,
}

/// One point of the gain curve.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct GainPoint {
    pub count: usize,
    pub objective: f64,
    /// The rise from the point before.
    pub gain: f64,
}

/// One design's value under every criterion that the samples were prepared for.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Scores {
    pub eig: f64,
    pub laplace_kl: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub goal: Option<f64>,
}
