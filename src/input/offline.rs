//! `[offline]`.

use super::entry::Entry;
use super::unknown::{self, Values};
use crate::Result;
use crate::design::Criterion;
use crate::design::input::criterion;
use crate::limits::{RANK, SAMPLES};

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
}

impl OfflineInput {
    /// Whether the size of the design decides the rank of a large problem. The paper's algorithm keeps the paper's
    /// rule.
    pub fn truncates_for_design(&self) -> bool {
        !self.tolerance_is_given && self.rank.is_none() && self.method != Method::Randomized
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinearisationPoint {
    PriorSample,
    Map,
    /// Nowhere: the covariance of forward runs stands in for the Hessian.
    Ensemble,
}

/// How the Hessian's eigenpairs are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Auto,
    Exact,
    Randomized,
    Nystrom,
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
const KEYS: [&str; 10] = [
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
    };
    offline.criteria.sort();
    offline.criteria.dedup();
    Ok(offline)
}
