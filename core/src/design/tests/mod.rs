//! Tests against an independent reference: the posterior in parameter space, and plain enumeration.

mod formulas;
mod requests;
mod searches;

use super::{Algorithm, Criterion, Design, GroupLimit, Problem, Request, search};
use crate::candidates::{Candidates, Site};
use crate::random::{Purpose, normal, stream};
use crate::sample::{GoalTerms, Sample, Spectrum};
use faer::{Mat, MatRef};
use proptest::prelude::{Strategy, any};
use proptest::test_runner::{Config, RngSeed};
use rand::RngExt;

pub(super) const CRITERIA: [Criterion; 4] =
    [Criterion::Eig, Criterion::LaplaceKl, Criterion::Variance, Criterion::Goal];

/// The goals are this many last parameters.
const GOALS: usize = 2;

pub(super) fn config(cases: u32) -> Config {
    Config { cases, failure_persistence: None, rng_seed: RngSeed::Fixed(5), ..Config::default() }
}

/// The mass of parameter `j`, which weighs its variance.
fn mass(j: usize) -> f64 {
    1.0 / (1.0 + j as f64)
}

/// The eigenpairs of `g g^T`.
fn spectrum(g: MatRef<f64>) -> Spectrum {
    let (roots, vectors) = super::linalg::singular(g, true).unwrap();
    Spectrum { values: roots.iter().map(|root| root * root).collect(), vectors, loss: 0.0, tail: Vec::new() }
}

/// A problem made from whitened Jacobians.
pub(super) struct Case {
    jacobians: Vec<Mat<f64>>,
    samples: Vec<Sample>,
    readings: usize,
    pub candidates: Candidates,
}

/// The sizes of a random [`Case`].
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

impl Case {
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
                    forecasts: None,
                }),
                serves: None,
            }
        };
        let (count, mut random) = (jacobians[0].nrows() / readings, stream(seed, 0, Purpose::Probe));
        let candidates = Candidates {
            count,
            dim: 2,
            points: (0..count).map(|_| [random.random(), random.random(), 0.0]).collect(),
            names: (0..count).map(|v| format!("W{v}")).collect(),
            costs: (0..count).map(|_| 0.5 * f64::from(random.random_range(1..8))).collect(),
            groups: (0..count).map(|v| ["north", "south", ""][v % 3].into()).collect(),
            ..Candidates::default()
        };
        Self { samples: jacobians.iter().map(sample).collect(), jacobians, readings, candidates }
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

    /// Smooth bumps on a square grid of `side^2` candidates: strongly correlated, like a PDE's readings.
    pub(super) fn smooth(side: usize, seed: u64) -> Self {
        let point = |v: usize| [(v / side) as f64 / 10.0, (v % side) as f64 / 10.0, 0.0];
        let mut random = stream(seed, 0, Purpose::Sketch);
        let bumps: Vec<[f64; 3]> =
            (0..2 * side * side).map(|_| [random.random(), random.random(), random.random()]).collect();
        let reading = |v: usize, j: usize| {
            let ([x, y, _], [a, b, height], span) = (point(v), bumps[j], side as f64 / 10.0);
            20.0 * height * (-30.0 * ((x - a * span).powi(2) + (y - b * span).powi(2))).exp()
        };
        let mut case = Self::new(vec![Mat::from_fn(side * side, bumps.len(), reading)], 1, seed);
        case.candidates.points = (0..side * side).map(point).collect();
        case
    }

    pub(super) fn problem(&self) -> Problem<'_> {
        Problem {
            samples: &self.samples,
            readings: self.readings,
            candidates: &self.candidates,
            linear: self.samples.len() == 1,
        }
    }

    pub(super) fn design(&self, request: &Request) -> Design {
        search(&self.problem(), request).unwrap().designs.remove(0)
    }

    /// The criterion from the posterior precision `R^T R = I + G_S^T G_S`, built by Givens rotations.
    fn reference(&self, criterion: Criterion, sensors: &[usize]) -> f64 {
        let value = |g: &Mat<f64>| {
            let p = g.ncols();
            let mut r = Mat::<f64>::identity(p, p);
            for i in sensors.iter().flat_map(|v| v * self.readings..(v + 1) * self.readings) {
                let mut new: Vec<f64> = (0..p).map(|j| g[(i, j)]).collect();
                for j in 0..p {
                    let length = r[(j, j)].hypot(new[j]);
                    let (cos, sin) = (r[(j, j)] / length, new[j] / length);
                    (j..p).for_each(|k| {
                        (r[(j, k)], new[k]) = (cos * r[(j, k)] + sin * new[k], cos * new[k] - sin * r[(j, k)])
                    });
                }
            }
            let information = |first: usize| (first..p).map(|j| r[(j, j)].ln()).sum::<f64>();
            let fall_in_variance = |i: usize| {
                let mut x = vec![0.0; p];
                for j in i..p {
                    x[j] = (f64::from(i == j) - (i..j).map(|k| x[k] * r[(k, j)]).sum::<f64>()) / r[(j, j)];
                }
                1.0 - x.iter().map(|x| x * x).sum::<f64>()
            };
            match criterion {
                Criterion::Eig => information(0),
                Criterion::LaplaceKl => information(0) - 0.5 * (0..p).map(fall_in_variance).sum::<f64>(),
                Criterion::Variance => (0..p).map(|j| mass(j) * fall_in_variance(j)).sum(),
                Criterion::Goal => information(p - GOALS),
            }
        };
        self.jacobians.iter().map(value).sum::<f64>() / self.jacobians.len() as f64
    }

    /// Whether `sensors` obey `request`, whose sites are indices and which has at most one count.
    fn is_feasible(&self, request: &Request, sensors: &[usize]) -> bool {
        let Candidates { points, costs, groups, .. } = &self.candidates;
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
            && request
                .budget
                .is_none_or(|budget| sensors.iter().map(|v| costs[*v]).sum::<f64>() <= budget + 1e-9)
            && request.min_distance.is_none_or(|least| {
                sensors.iter().all(|u| sensors.iter().all(|v| u == v || apart(*u, *v) >= least - 1e-9))
            })
            && request.group_limits.iter().all(|(name, limit)| {
                let held = sensors.iter().filter(|v| groups[**v] == *name).count();
                held >= limit.min && limit.max.is_none_or(|max| held <= max)
            })
    }

    /// The best value over all subsets, or `None` if none is feasible.
    pub(super) fn optimum(&self, request: &Request) -> Option<f64> {
        let count = self.candidates.count;
        let subsets =
            (0..1u32 << count).map(|bits| (0..count).filter(|v| bits >> v & 1 == 1).collect::<Vec<_>>());
        let feasible = subsets.filter(|sensors| self.is_feasible(request, sensors));
        feasible.map(|sensors| self.reference(request.criterion.unwrap(), &sensors)).max_by(f64::total_cmp)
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
    let sizes = (7..=10usize, 1..3usize, 4..10usize, 1..3usize, 0..6usize, any::<bool>());
    let sizes = sizes.prop_map(|(candidates, readings, parameters, samples, scale, degenerate)| {
        let (top, decades) =
            [(3.0, 4.0), (1.0, 1.0), (5.0, 2.0), (-1.0, 2.0), (8.0, 14.0), (13.0, 14.0)][scale];
        Sizes { candidates, readings, parameters, samples, top, decades, degenerate }
    });
    (sizes, any::<u64>())
}

/// A request with each constraint on or off at random.
pub(super) fn constrained(criterion: Criterion, count: usize, seed: u64) -> Request {
    let (mut request, mut random) =
        (request(criterion, Algorithm::Best, count), stream(seed, 1, Purpose::Probe));
    let mut pick =
        |chance: f64, options: usize| random.random_bool(chance).then(|| random.random_range(0..options));
    request.fixed = sites(&[pick(0.3, 7), pick(0.15, 7)].into_iter().flatten().collect::<Vec<_>>());
    request.forbidden = sites(&[pick(0.3, 7), pick(0.15, 7)].into_iter().flatten().collect::<Vec<_>>());
    request.min_distance = pick(0.4, 8).map(|step| 0.1 + 0.04 * step as f64);
    request.budget = pick(0.4, 12).map(|step| 1.0 + step as f64);
    if request.budget.is_some() && pick(0.5, 1).is_some() {
        request.sensors.clear();
    }
    for name in ["north", "south"] {
        if let Some(min) = pick(0.3, 3) {
            request
                .group_limits
                .insert(name.into(), GroupLimit { min, max: pick(0.6, 2).map(|more| min + more) });
        }
    }
    request
}
