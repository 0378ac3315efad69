//! `[offline]`.

use super::entry::Entry;
use super::unknown::{self, Values};
use crate::Result;
use crate::design::Criterion;
use crate::design::input::criterion;
use crate::hessian::{Method, Settings, Truncation};
use crate::limits::{RANK, SAMPLES};
use crate::sample::Prepared;
use boed_core::data::discretisation::ErrorEstimate;

/// The default of `tolerance`, in nats.
pub(super) const TOLERANCE: f64 = 0.01;

/// The `[offline]` table.
#[derive(Clone, Debug)]
pub(crate) struct OfflineInput {
    /// The default depends on the model.
    pub samples: Option<usize>,
    pub seed: u64,
    /// Where to linearise, if not at prior samples. A file may hold a whole ensemble.
    pub fields: Vec<Values>,
    pub point: LinearisationPoint,
    pub method: Method,
    /// The nats that truncation may lose per sample. 0 keeps every eigenpair.
    pub tolerance: f64,
    tolerance_is_given: bool,
    /// Fixes the number of eigenpairs, whatever the `tolerance`.
    pub rank: Option<usize>,
    pub oversampling: usize,
    /// What to prepare beyond the design's own criterion: sorted and distinct.
    pub criteria: Vec<Criterion>,
    /// Seconds.
    pub time_limit: Option<f64>,
    pub error_estimate: ErrorEstimate,
}

impl OfflineInput {
    /// Whether the size of the design decides the rank of a large problem. The paper's algorithm keeps the paper's
    /// rule.
    pub fn truncates_for_design(&self) -> bool {
        !self.tolerance_is_given && self.rank.is_none() && self.method != Method::Randomized
    }

    /// The engine's settings for samples with these terms, whatever the size of the design.
    pub fn settings(&self, prepared: Prepared) -> Settings {
        let Self { method, tolerance, rank, oversampling, seed, .. } = *self;
        let truncation = Truncation { tolerance, rank };
        Settings { prepared, method, truncation, oversampling, seed, ..Settings::default() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinearisationPoint {
    PriorSample,
    Map,
    /// Nowhere: the covariance of forward runs stands in for the Hessian.
    Ensemble,
}

const POINTS: [(&str, LinearisationPoint); 3] = [
    ("prior-sample", LinearisationPoint::PriorSample),
    ("map", LinearisationPoint::Map),
    ("ensemble", LinearisationPoint::Ensemble),
];
const METHODS: [(&str, Method); 4] = [
    ("auto", Method::Auto),
    ("exact", Method::Exact),
    ("randomized", Method::Randomized),
    ("nystrom", Method::Nystrom),
];
const ESTIMATES: [(&str, ErrorEstimate); 3] =
    [("auto", ErrorEstimate::Auto), ("full", ErrorEstimate::Full), ("off", ErrorEstimate::Off)];
const KEYS: [&str; 11] = [
    "samples",
    "seed",
    "fields",
    "point",
    "method",
    "tolerance",
    "rank",
    "oversampling",
    "criteria",
    "time_limit",
    "error_estimate",
];

/// `unknowns` are their names.
pub(super) fn read(entry: &Entry, unknowns: &[&str], default_tolerance: f64) -> Result<OfflineInput> {
    let table = entry.table(&KEYS)?;
    let mut offline = OfflineInput {
        samples: table.optional("samples", |entry| entry.count(1..=SAMPLES))?,
        seed: table.or("seed", 0).seed()?,
        fields: table.list("fields", |entry| unknown::values(entry, unknowns))?,
        point: table.or("point", "prior-sample").choice(&POINTS)?,
        method: table.or("method", "auto").choice(&METHODS)?,
        tolerance: table.or_unstated("tolerance", default_tolerance).non_negative()?,
        tolerance_is_given: table.has("tolerance"),
        rank: table.optional("rank", |entry| entry.count(1..=RANK))?,
        oversampling: table.or("oversampling", 10).count(0..=RANK)?,
        criteria: table.list("criteria", criterion)?,
        time_limit: table.optional("time_limit", Entry::non_negative)?,
        error_estimate: table.or_unstated("error_estimate", "auto").choice(&ESTIMATES)?,
    };
    offline.criteria.sort();
    offline.criteria.dedup();
    Ok(offline)
}
