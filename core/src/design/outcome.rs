//! What the online stage answers. Field names are the keys of `design.json`.

use super::{Algorithm, Criterion};
use serde::{Serialize, Serializer};

/// The designs for one request.
#[derive(Clone, Debug, Serialize)]
pub struct Outcome {
    /// What was maximised.
    pub criterion: Criterion,
    /// The search.
    pub algorithm: Algorithm,
    /// The share of the samples' weight, from the lowest value up, over which objectives are means.
    pub worst_fraction: f64,
    /// Objectives are the lowest that is left when any so many sensors are lost.
    pub failures: usize,
    /// One for each count asked for, in that order. There is at least one.
    pub designs: Vec<Design>,
    /// The criterion's value with a sensor at every candidate, and none lost.
    pub all_candidates: f64,
    /// The criterion against the number of sensors.
    pub gain_curve: Vec<GainPoint>,
    /// What the upper bounds hold for, as a sentence.
    pub bound_covers: String,
    /// The most by which truncation can have moved an objective, in the criterion's unit.
    pub truncation_error: f64,
    /// Sentences for the user, such as that more samples are needed.
    pub advice: Vec<String>,
    /// Sentences on what the estimate of a PDE's discretisation error has left out, and how to check that.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unchecked: Vec<String>,
    /// What ended the search early, such as a signal. The designs are then the best that it had found, and
    /// some counts and diagnostics may be missing.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stopped_by: Option<String>,
    /// What each candidate is worth beside the [largest](Self::largest) design.
    #[serde(skip)]
    pub worth: WorthTable,
}

impl Outcome {
    /// The design with the most sensors.
    pub fn largest(&self) -> &Design {
        self.designs.iter().max_by_key(|design| design.count).expect("a search gives a design or an error")
    }
}

/// A set of sensors and what it is worth.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Design {
    /// How many sensors it has, fixed ones included.
    pub count: usize,
    /// Candidate indices, ascending.
    pub sensors: Vec<usize>,
    /// The criterion's value, after the worst loss of sensors where the request has `failures`.
    pub objective: f64,
    /// Where it has, the value with none lost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intact_objective: Option<f64>,
    /// The loss of one sensor that lowers the criterion most.
    pub worst_loss: Option<WorstLoss>,
    /// Expected information gain in nats, whatever the criterion.
    pub eig: f64,
    /// A proven bound on the objective of every feasible design.
    pub upper_bound: Option<f64>,
    /// True only when no feasible design is better.
    pub optimal: bool,
    /// `upper_bound / objective - 1`.
    pub gap: Option<f64>,
    /// The sensors' total cost with that of their groups, where there are costs.
    pub cost: Option<f64>,
    /// The objective's standard error, where there are several samples.
    pub standard_error: Option<f64>,
    /// The score of designs made on some samples and scored on the others.
    pub cross_validated: Option<f64>,
    /// The objectives of random feasible designs, for comparison.
    pub random: Option<RandomDesigns>,
    /// How well each goal is known, before and with the design.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub goals: Vec<GoalEstimate>,
    /// The root mean square error of its readings that a PDE's discretisation causes, in sigmas.
    pub discretisation: ByCause,
    /// For an ensemble: the errors on runs that neither the search nor the regression has seen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub held_out: Option<HeldOut>,
    /// The criterion's value in each scenario.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<ScenarioValue>,
    /// The sensors in order of importance: the fixed ones, then always the one that adds most to those before.
    pub ranking: Vec<Step>,
}

/// An error of the discretisation, by its cause. What was not checked is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ByCause {
    /// From the time steps.
    pub time: Option<f64>,
    /// From the mesh.
    pub mesh: Option<f64>,
}

impl ByCause {
    pub(crate) fn of([time, mesh]: [Option<f64>; 2]) -> Self {
        Self { time, mesh }
    }

    pub(crate) fn both(self) -> [Option<f64>; 2] {
        [self.time, self.mesh]
    }

    fn is_unchecked(&self) -> bool {
        *self == Self::default()
    }
}

/// The sensor that a design can least do without.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WorstLoss {
    /// The candidate's index.
    pub sensor: usize,
    /// The criterion's value with all the others.
    pub objective: f64,
}

/// How well a goal is known. Each standard deviation is the root of the mean variance over the samples.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GoalEstimate {
    /// As the user gave it.
    pub name: String,
    /// As the user gave it.
    pub unit: Option<String>,
    /// Its mean over the samples, where the source knows its value.
    pub value: Option<f64>,
    /// Before any data.
    pub prior_std: f64,
    /// The standard deviation of its values over the samples, where those are random and the model is nonlinear.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spread: Option<f64>,
    /// Whether that contradicts `prior_std`, which comes from linearising.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub too_nonlinear: bool,
    /// After the existing data, where there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base_std: Option<f64>,
    /// With the fixed sensors too, where the design has both those and others.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fixed_std: Option<f64>,
    /// With the design.
    pub posterior_std: f64,
    /// The root mean square error that a PDE's discretisation adds to its estimate, as far as that was checked.
    pub numerical_std: Option<f64>,
    /// The same, for each cause alone.
    #[serde(skip_serializing_if = "ByCause::is_unchecked")]
    pub numerical_std_from: ByCause,
    /// The highest that the loss of one sensor leaves.
    pub worst_loss_std: Option<f64>,
    /// That sensor's index among the candidates.
    pub worst_loss_sensor: Option<usize>,
    /// For an ensemble: the error on runs that neither the search nor the regression has seen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub validated_std: Option<f64>,
}

impl GoalEstimate {
    /// The largest `numerical_std` that leaves `posterior_std` a fair error bar.
    pub(crate) fn allowed_error(&self) -> f64 {
        0.5 * self.posterior_std
    }

    /// Whether `numerical_std` is larger. A goal that does not vary has no error bar to contradict.
    pub(crate) fn is_contradicted(&self) -> bool {
        self.posterior_std > 0.0 && self.numerical_std.is_some_and(|std| std > self.allowed_error())
    }
}

/// How well designs like this one do on runs of an ensemble that they have not seen.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HeldOut {
    /// How many runs the ensemble has.
    pub runs: usize,
    /// How many of them were held out, some at a time.
    pub tested_runs: usize,
    /// One for each goal. Then, without goals or where `variance` was prepared, one for all candidates' outputs.
    pub figures: Vec<HeldOutFigure>,
}

/// Root mean square errors of one quantity, in its own unit.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct HeldOutFigure {
    /// The goal's, or `reconstruction`.
    pub name: String,
    /// What the ensemble claims with the existing data alone.
    pub base_std: f64,
    /// What it claims with the design.
    pub posterior_std: f64,
    /// On held-out runs, with the existing data alone.
    pub validated_base_std: f64,
    /// On held-out runs, with the fixed sensors too, where the design has both those and others.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub validated_fixed_std: Option<f64>,
    /// On held-out runs, with the design.
    pub validated_std: f64,
}

/// A design's value in one scenario.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScenarioValue {
    /// As the user gave it.
    pub name: String,
    /// Its share of the weight of all scenarios.
    pub weight: f64,
    /// The criterion's mean over its samples.
    pub value: f64,
}

/// One sensor of a design, and what it achieves together with those that rank before it.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// The candidate's index.
    pub sensor: usize,
    /// The objective so far.
    pub objective: f64,
    /// The cost so far, where there are costs.
    pub cost: Option<f64>,
    /// Each goal's standard deviation so far.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub goal_stds: Vec<f64>,
    /// Each goal's standard deviation with the whole design but this sensor.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub goal_stds_without: Vec<f64>,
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
    /// How many of them score the same as the chosen design, but for rounding.
    pub tied: usize,
}

/// One point of the gain curve.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct GainPoint {
    /// The number of sensors.
    pub count: usize,
    /// The best objective known with that many.
    pub objective: f64,
    /// The rise from the point before.
    pub gain: f64,
}

/// What each candidate is worth beside one design, if no sensor fails.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct WorthTable {
    /// In the objective's unit.
    pub objective: Worth,
    /// For each goal, as shares of its variance before the design, in the mean over the samples in which it varies.
    pub goals: Vec<Worth>,
}

/// Two figures for each candidate.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Worth {
    /// Its value as the only sensor.
    pub alone: Vec<f64>,
    /// For a sensor of the design, the loss if it is removed. For any other, the gain if it is added.
    pub marginal: Vec<f64>,
}

/// What one given design is worth.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Evaluation {
    /// The weighted mean of each criterion that the samples were prepared for.
    #[serde(flatten, serialize_with = "by_key")]
    pub criteria: Vec<(Criterion, f64)>,
    /// What the request maximises, if the samples were prepared for that.
    pub objective: Option<f64>,
    /// How well each goal is known, before and with the design.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub goals: Vec<GoalEstimate>,
    /// See [`Design::discretisation`].
    pub discretisation: ByCause,
    /// See [`Outcome::unchecked`].
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unchecked: Vec<String>,
    /// The request's criterion in each scenario.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub scenarios: Vec<ScenarioValue>,
}

impl Evaluation {
    /// The mean of `criterion`, if the samples were prepared for it.
    pub fn mean(&self, criterion: Criterion) -> Option<f64> {
        self.criteria.iter().find(|(known, _)| *known == criterion).map(|(_, value)| *value)
    }
}

fn by_key<S: Serializer>(criteria: &[(Criterion, f64)], out: S) -> Result<S::Ok, S::Error> {
    out.collect_map(criteria.iter().map(|(criterion, value)| (criterion.name().replace('-', "_"), value)))
}
