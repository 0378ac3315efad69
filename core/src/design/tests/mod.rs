//! Tests against an independent reference: the posterior in parameter space, and plain enumeration.

mod campaigns;
mod diagnostics;
mod formulas;
mod large;
mod nuisance;
mod posterior;
mod proofs;
mod requests;
mod searches;
mod series;
mod shortlists;
mod truncation;

use super::{Algorithm, Criterion, Design, DesignProblem, GroupLimit, Request, search};
use crate::base::context::Context;
use crate::base::random::{Purpose, normal, stream};
use crate::data::candidates::{Candidates, Site};
use crate::data::sample::{Forecasts, GoalTerms, Sample, Spectrum};
use crate::design::{About, Goal, Scenario};
use crate::linalg::dense;
use faer::{Mat, MatRef};
use posterior::Posterior;
use proptest::prelude::{Strategy, any};
use proptest::test_runner::{Config, RngSeed};
use rand::RngExt;

pub(super) const CRITERIA: &[Criterion] = Criterion::ALL;

/// The goals depend on this many last parameters.
const GOALS: usize = 2;

/// How each of three goals depends on them, and how much it matters.
const LOADINGS: [[f64; GOALS]; 3] = [[3.0, 0.0], [0.01, -0.02], [50.0, 40.0]];
const IMPORTANCE: [f64; 3] = [1.0, 2.5, 0.5];

/// Of every three candidates, two are in these groups.
const GROUPS: [&str; 2] = ["north", "south"];

pub(super) fn config(cases: u32) -> Config {
    Config { cases, failure_persistence: None, rng_seed: RngSeed::Fixed(5), ..Config::default() }
}

/// The mass of parameter `j`, which weighs its variance.
fn mass(j: usize) -> f64 {
    1.0 / (1.0 + j as f64)
}

/// The eigenpairs of `g g^T`.
fn spectrum(g: MatRef<f64>) -> Spectrum {
    let (values, vectors) = dense::outer_eigen_by_svd(g).unwrap();
    Spectrum { values, vectors, loss: 0.0, tail: Vec::new() }
}

/// A problem made from whitened Jacobians.
pub(super) struct Synthetic {
    jacobians: Vec<Mat<f64>>,
    samples: Vec<Sample>,
    readings: usize,
    pub candidates: Candidates,
    about: About,
    context: Context,
}

/// The sizes of a random [`Synthetic`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Sizes {
    candidates: usize,
    readings: usize,
    parameters: usize,
    samples: usize,
    /// The eigenvalues run from about `10^top` down over `decades`.
    top: f64,
    decades: f64,
    /// Whether candidate 2 repeats candidate 0, and candidate 1 reads nothing.
    degenerate: bool,
}

const PLAIN: Sizes = Sizes {
    candidates: 12,
    readings: 1,
    parameters: 9,
    samples: 1,
    top: 3.0,
    decades: 4.0,
    degenerate: false,
};

impl Synthetic {
    fn new(jacobians: Vec<Mat<f64>>, readings: usize, seed: u64) -> Self {
        let sample = |g: &Mat<f64>| {
            let (others, goals) = g.split_at_col(g.ncols() - GOALS);
            let weighted = Mat::from_fn(g.nrows(), g.ncols(), |i, j| g[(i, j)] * mass(j).sqrt());
            Sample {
                hessian: spectrum(g.as_ref()),
                estimated: false,
                variance: Some(spectrum(weighted.as_ref())),
                goal: Some(GoalTerms {
                    residual: spectrum(others),
                    cross: goals.to_owned(),
                    forecasts: Some(Forecasts {
                        values: vec![g[(0, 0)]; LOADINGS.len()],
                        prior_variances: LOADINGS.iter().map(|[a, b]| a * a + b * b).collect(),
                        loadings: Mat::from_fn(GOALS, LOADINGS.len(), |i, j| LOADINGS[j][i]),
                    }),
                }),
                interest: None,
                serves: None,
                runs: None,
            }
        };
        let count = jacobians[0].nrows() / readings;
        let mut random = stream(seed, 0, Purpose::Probe);
        let candidates = Candidates {
            count,
            dim: 2,
            points: (0..count).map(|_| [random.random(), random.random(), 0.0]).collect(),
            names: (0..count).map(|v| format!("W{v}")).collect(),
            costs: (0..count).map(|_| 0.5 * f64::from(random.random_range(1..8))).collect(),
            groups: (0..count).map(|v| GROUPS.get(v % 3).copied().unwrap_or_default().into()).collect(),
            ..Candidates::default()
        };
        let goal =
            |index: usize| Goal { name: format!("goal {index}"), unit: None, importance: IMPORTANCE[index] };
        let about = About { goals: (0..LOADINGS.len()).map(goal).collect(), ..About::default() };
        let samples = jacobians.iter().map(sample).collect();
        Self { samples, jacobians, readings, candidates, about, context: Context::silent() }
    }

    pub(super) fn random(sizes: Sizes, seed: u64) -> Self {
        let Sizes { readings: q, parameters: p, .. } = sizes;
        let jacobian = |sample| {
            let mut random = stream(seed, sample, Purpose::Sketch);
            // The goals sit in the middle of the scales.
            let size = |j: usize| {
                10f64.powf(0.5 * (sizes.top - sizes.decades * ((j + p / 2) % p) as f64 / (p - 1) as f64))
            };
            let g = Mat::from_fn(sizes.candidates * q, p, |_, j| size(j) * normal(&mut random));
            Mat::from_fn(g.nrows(), p, |i, j| match (sizes.degenerate, i / q) {
                (true, 1) => 0.0,
                (true, 2) => g[(i % q, j)],
                _ => g[(i, j)],
            })
        };
        Self::new((0..sizes.samples).map(jacobian).collect(), q, seed)
    }

    /// As [`Self::random`], and for odd seeds each sample is a scenario with a weight of its own.
    pub(super) fn weighted(sizes: Sizes, seed: u64) -> Self {
        let scenarios = if seed % 2 == 1 { sizes.samples } else { 0 };
        Self::random(sizes, seed).with_scenarios(&[5.0, 1.0, 2.5][..scenarios])
    }

    /// The same samples, dealt in turn to scenarios of these weights.
    pub(super) fn with_scenarios(mut self, weights: &[f64]) -> Self {
        let scenario =
            |(index, weight): (usize, &f64)| Scenario { name: format!("wind {index}"), weight: *weight };
        self.about.scenarios = weights.iter().enumerate().map(scenario).collect();
        self
    }

    /// Keeps `rank` eigenpairs of each matrix, and the diagonal of the rest if `with_tails`.
    pub(super) fn truncated(mut self, rank: usize, with_tails: bool) -> Self {
        let cut = |spectrum: &mut Spectrum, loss: fn(f64) -> f64| {
            let rank = rank.min(spectrum.values.len());
            let dropped = spectrum.values.split_off(rank);
            if with_tails {
                let rest = spectrum.vectors.subcols(rank, dropped.len()).to_owned();
                spectrum.tail = dense::row_norms(&rest, |j| dropped[j]);
            }
            spectrum.loss = dropped.into_iter().map(loss).sum();
            spectrum.vectors = spectrum.vectors.subcols(0, rank).to_owned();
        };
        for sample in &mut self.samples {
            cut(&mut sample.hessian, |value| 0.5 * value.ln_1p());
            cut(&mut sample.goal.as_mut().unwrap().residual, |value| 0.5 * value.ln_1p());
            cut(sample.variance.as_mut().unwrap(), |value| value);
        }
        self
    }

    /// Smooth bumps on a square grid of `side^2` candidates: strongly correlated, like a PDE's readings.
    pub(super) fn smooth(side: usize, seed: u64) -> Self {
        let point = |v: usize| [(v / side) as f64 / 10.0, (v % side) as f64 / 10.0, 0.0];
        let mut random = stream(seed, 0, Purpose::Sketch);
        let bumps: Vec<[f64; 3]> =
            (0..2 * side * side).map(|_| [random.random(), random.random(), random.random()]).collect();
        let reading = |v: usize, j: usize| {
            let [x, y, _] = point(v);
            let [a, b, height] = bumps[j];
            let span = side as f64 / 10.0;
            20.0 * height * (-30.0 * ((x - a * span).powi(2) + (y - b * span).powi(2))).exp()
        };
        let mut case = Self::new(vec![Mat::from_fn(side * side, bumps.len(), reading)], 1, seed);
        case.candidates.points = (0..side * side).map(point).collect();
        case
    }

    pub(super) fn problem(&self) -> DesignProblem<'_> {
        let linear = self.samples.len() == self.about.scenarios.len().max(1);
        let Self { samples, candidates, about, context, .. } = self;
        let thresholds = super::SearchThresholds::default();
        DesignProblem {
            samples,
            readings: self.readings,
            candidates,
            linear,
            about,
            context,
            thresholds,
            shared: None,
        }
    }

    pub(super) fn design(&self, request: &Request) -> Design {
        search(&self.problem(), request).unwrap().designs.remove(0)
    }

    /// Each sample's share of the weight.
    fn weights(&self) -> Vec<f64> {
        let scenarios = &self.about.scenarios;
        let weight =
            |i: usize| if scenarios.is_empty() { 1.0 } else { scenarios[i % scenarios.len()].weight };
        let total: f64 = (0..self.samples.len()).map(weight).sum();
        (0..self.samples.len()).map(|i| weight(i) / total).collect()
    }

    fn posteriors(&self, sensors: &[usize]) -> impl Iterator<Item = Posterior> {
        let rows: Vec<usize> =
            sensors.iter().flat_map(|v| v * self.readings..(v + 1) * self.readings).collect();
        self.jacobians.iter().map(move |g| Posterior::new(g, &rows))
    }

    /// The weighted mean of what `figure` makes of each sample's posterior.
    fn mean_of(&self, sensors: &[usize], figure: impl Fn(&Posterior) -> f64) -> f64 {
        self.posteriors(sensors)
            .zip(self.weights())
            .map(|(posterior, weight)| weight * figure(&posterior))
            .sum()
    }

    /// The criterion's weighted mean.
    fn reference(&self, criterion: Criterion, sensors: &[usize]) -> f64 {
        self.mean_of(sensors, |posterior| posterior.value(criterion))
    }

    /// What `request` maximises.
    fn objective(&self, request: &Request, sensors: &[usize]) -> f64 {
        self.after_losing(request.failures, request, sensors)
    }

    /// The lowest that is left without any `lost` of `sensors`. The mean over a worst fraction is Rockafellar and
    /// Uryasev's maximum over its edge.
    fn after_losing(&self, lost: usize, request: &Request, sensors: &[usize]) -> f64 {
        if lost > 0 && !sensors.is_empty() {
            let without = |slot: usize| [&sensors[..slot], &sensors[slot + 1..]].concat();
            let left = (0..sensors.len()).map(|slot| self.after_losing(lost - 1, request, &without(slot)));
            return left.fold(f64::INFINITY, f64::min);
        }
        let criterion = request.criterion.unwrap();
        let values: Vec<f64> = self.posteriors(sensors).map(|posterior| posterior.value(criterion)).collect();
        let fraction = request.worst_fraction.unwrap_or(1.0).max(1e-9);
        let with_edge = |edge: &f64| {
            let shortfalls =
                values.iter().zip(self.weights()).map(|(value, weight)| weight * (edge - value).max(0.0));
            edge - shortfalls.sum::<f64>() / fraction
        };
        values.iter().map(with_edge).fold(f64::NEG_INFINITY, f64::max)
    }

    /// What `sensors` and their groups cost.
    fn cost(&self, request: &Request, sensors: &[usize]) -> f64 {
        let Candidates { costs, groups, .. } = &self.candidates;
        let fees = &request.group_costs;
        let used = GROUPS.into_iter().filter(|group| sensors.iter().any(|v| groups[*v] == *group));
        let fees = used.filter_map(|group| fees.get(group).or(fees.get("*")));
        sensors.iter().filter_map(|v| costs.get(*v)).chain(fees).sum()
    }

    /// Whether `sensors` obey `request`, whose sites are indices and which has at most one count.
    fn is_feasible(&self, request: &Request, sensors: &[usize]) -> bool {
        let Candidates { points, groups, .. } = &self.candidates;
        let has = |site: &Site| sensors.iter().any(|v| *site == Site::Index(*v));
        let apart = |u: usize, v: usize| (points[u][0] - points[v][0]).hypot(points[u][1] - points[v][1]);
        let count_holds = match (request.budget, request.sensors.first()) {
            (None, Some(count)) => sensors.len() == *count,
            (_, count) => !sensors.is_empty() && count.is_none_or(|count| sensors.len() <= *count),
        };
        count_holds
            && sensors.is_sorted_by(|u, v| u < v)
            && request.fixed.iter().all(has)
            && !request.forbidden.iter().any(has)
            && request.budget.is_none_or(|budget| self.cost(request, sensors) <= budget + 1e-9)
            && request.min_distance.is_none_or(|least| {
                sensors.iter().all(|u| sensors.iter().all(|v| u == v || apart(*u, *v) >= least - 1e-9))
            })
            && request.group_limits.iter().all(|(name, limit)| {
                let holds = |group: &str| {
                    let held = sensors.iter().filter(|v| groups[**v] == group).count();
                    held >= limit.min && limit.max.is_none_or(|max| held <= max)
                };
                let mut unnamed =
                    GROUPS.into_iter().filter(|group| !request.group_limits.contains_key(*group));
                if name == "*" { unnamed.all(holds) } else { holds(name) }
            })
    }

    pub(super) fn feasible_designs(&self, request: &Request) -> Vec<Vec<usize>> {
        let count = self.candidates.count;
        let subsets =
            (0..1u32 << count).map(|bits| (0..count).filter(|v| bits >> v & 1 == 1).collect::<Vec<_>>());
        subsets.filter(|sensors| self.is_feasible(request, sensors)).collect()
    }

    /// The best value over all subsets, or `None` if none is feasible.
    pub(super) fn optimum(&self, request: &Request) -> Option<f64> {
        self.feasible_designs(request)
            .iter()
            .map(|sensors| self.objective(request, sensors))
            .max_by(f64::total_cmp)
    }
}

pub(super) fn request(criterion: Criterion, algorithm: Algorithm, count: usize) -> Request {
    Request { sensors: vec![count], algorithm, criterion: Some(criterion), ..Request::default() }
}

fn sites(indices: &[usize]) -> Vec<Site> {
    indices.iter().copied().map(Site::Index).collect()
}

#[track_caller]
pub(super) fn assert_near(got: f64, expected: f64, tolerance: f64) {
    assert!((got - expected).abs() <= tolerance * expected.abs().max(1e-3), "{got} is not {expected}");
}

/// Small problems: a third of them span 14 decades, and half have a duplicate and a zero row.
pub(super) fn cases() -> impl Strategy<Value = (Sizes, u64)> {
    let sizes = (7..=10usize, 1..3usize, 4..10usize, 1..4usize, 0..6usize, any::<bool>());
    let sizes = sizes.prop_map(|(candidates, readings, parameters, samples, scale, degenerate)| {
        let (top, decades) =
            [(3.0, 4.0), (1.0, 1.0), (5.0, 2.0), (-1.0, 2.0), (8.0, 14.0), (13.0, 14.0)][scale];
        Sizes { candidates, readings, parameters, samples, top, decades, degenerate }
    });
    (sizes, any::<u64>())
}

/// A request with each constraint on or off at random.
pub(super) fn constrained(criterion: Criterion, count: usize, seed: u64) -> Request {
    let mut request = request(criterion, Algorithm::Best, count);
    let mut random = stream(seed, 1, Purpose::Probe);
    let mut pick =
        |chance: f64, options: usize| random.random_bool(chance).then(|| random.random_range(0..options));
    request.fixed = sites(&[pick(0.3, 7), pick(0.15, 7)].into_iter().flatten().collect::<Vec<_>>());
    request.forbidden = sites(&[pick(0.3, 7), pick(0.15, 7)].into_iter().flatten().collect::<Vec<_>>());
    request.min_distance = pick(0.4, 8).map(|step| 0.1 + 0.04 * step as f64);
    request.budget = pick(0.4, 12).map(|step| 1.0 + step as f64);
    if request.budget.is_some() && pick(0.5, 1).is_some() {
        request.sensors.clear();
    }
    for name in ["north", "south", "*"] {
        if let Some(min) = pick(0.3, 3) {
            request
                .group_limits
                .insert(name.into(), GroupLimit { min, max: pick(0.6, 2).map(|more| min + more) });
        }
    }
    request.worst_fraction = pick(0.4, 4).map(|step| 0.3 * step as f64);
    request
}

/// As [`constrained`], always with a budget, and with costs for some groups.
pub(super) fn with_group_costs(criterion: Criterion, count: usize, seed: u64) -> Request {
    let mut request = constrained(criterion, count, seed);
    let mut random = stream(seed, 2, Purpose::Probe);
    request.budget = Some(f64::from(random.random_range(4..16)));
    for name in ["north", "south", "*"] {
        if random.random_bool(0.6) {
            request.group_costs.insert(name.into(), 0.7 * f64::from(random.random_range(0..9)));
        }
    }
    request
}

/// A request for more sensors than its one or two failures take: plain, constrained, or with costs for groups too.
pub(super) fn with_failures(criterion: Criterion, spare: usize, seed: u64) -> Request {
    let failures = 1 + usize::from(seed.is_multiple_of(3));
    let count = failures + spare;
    let request = match seed / 6 % 4 {
        0 => request(criterion, Algorithm::Best, count),
        1 => with_group_costs(criterion, count, seed),
        _ => constrained(criterion, count, seed),
    };
    Request { failures, ..request }
}
