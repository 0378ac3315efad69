//! Whether the time steps see a coefficient as it was written. Each takes only its values where its stages end.

use crate::equations::symbolic::graph::{Graph, Id, Leaf, Op, ZERO};
use crate::input::{Binary, Scheme, Timeline, Unary};
use crate::readable::given;
use std::collections::HashMap;

/// The share of a coefficient's integral over time that may be lost or put in the wrong step.
const MISPLACED: f64 = 0.05;
/// Each step is sampled at up to so many times, within a budget of operations that takes some milliseconds.
const MOST_SAMPLES: usize = 32;
const OPERATIONS: usize = 1_000_000;
/// A switch within this share of a step from its start lies on it.
const ON_STEP: f64 = 1e-6;

/// The warning, if the steps of `timeline` miss how `root` changes in one of so many `scenarios`, or if it is
/// always zero.
pub(crate) fn check(
    graph: &mut Graph,
    data: &[f64],
    root: Id,
    timeline: &Timeline,
    scenarios: usize,
) -> Option<String> {
    let times = &timeline.times;
    let mut is_zero = true;
    let scenarios = if graph.uses(root, |leaf| leaf == Leaf::Scenario) { scenarios } else { 1 };
    for scenario in 0..scenarios {
        let own = graph.substitute(root, |graph, leaf| graph.in_scenario(leaf, scenario));
        let signal = signal(graph, own);
        let found = Sampling::of(graph, data, signal, timeline);
        is_zero &= found.size == 0.0 && found.misplaced == 0.0;
        if found.misplaced > MISPLACED * found.size.min(found.change) + ON_STEP * found.size {
            let taken = match timeline.scheme {
                Scheme::Euler => "the value at its end",
                Scheme::Sdirk2 => "two values",
            };
            return Some(format!(
                "the time steps do not resolve it. It changes between t = {} and {}, but a step takes only \
                 {taken}. Choose model.steps or model.times so that steps end where it changes, and write a switch as a \
                 schedule",
                given(times[found.worst.1]),
                given(times[found.worst.1 + 1])
            ));
        }
    }
    is_zero.then(|| {
        format!("it is zero until the run ends at t = {}, so it has no effect", given(times[times.len() - 1]))
    })
}

/// How `root` changes in time alone: each factor or term that holds more than the time gives way to a number of its
/// own, and regions are summed.
fn signal(graph: &mut Graph, root: Id) -> Id {
    use Binary::{Add, Divide, Multiply, Subtract};
    // A node is its own signal just if it holds nothing but the time.
    let mut signals: HashMap<Id, Id> = HashMap::new();
    for id in graph.reachable(&[root]) {
        let op = graph.op(id);
        let is_timeless = op.arguments().all(|argument| graph.as_number(signals[&argument]).is_some());
        let stand_in = graph.number(1.0 + 1.0 / (1 + id.0) as f64);
        let signal = match op {
            Op::Leaf(leaf) if leaf != Leaf::Time => stand_in,
            _ if op.arguments().all(|argument| signals[&argument] == argument) => id,
            _ if is_timeless => stand_in,
            Op::Unary(Unary::Negate, a) => graph.negate(signals[&a]),
            Op::Binary(function @ (Add | Subtract | Multiply | Divide), a, b) => {
                graph.binary(function, signals[&a], signals[&b])
            }
            Op::Select(mask, a, b) if signals[&mask] == mask => graph.select(mask, signals[&a], signals[&b]),
            Op::Select(_, a, b) => graph.node(signals[&a] + signals[&b]),
            _ => stand_in,
        };
        signals.insert(id, signal);
    }
    signals[&root]
}

/// Integrals over the run, for a function `f` of the time.
#[derive(Default)]
struct Sampling {
    /// Of `|f|`, and of `|f|`'s distance from its first value, so that a pulse counts beside a large constant.
    size: f64,
    change: f64,
    /// Of the steps' error. Where `f` has no switch, a mean between the values at a step's ends counts as none: that is
    /// the ordinary error of the scheme.
    misplaced: f64,
    /// The largest error of one step, and the index of its start.
    worst: (f64, usize),
}

impl Sampling {
    fn of(graph: &Graph, data: &[f64], signal: Id, timeline: &Timeline) -> Self {
        let times = &timeline.times;
        let nodes = graph.reachable(&[signal]);
        let switches = switches(graph, data, &nodes);
        let samples = (OPERATIONS / (nodes.len() * times.len())).clamp(1, MOST_SAMPLES);
        let mut values = vec![0.0; signal.0 + 1];
        let mut f = |time: f64| evaluate(graph, data, &nodes, time, &mut values);
        let mut found = Self::default();
        let mut first = None;
        for (step, ends) in times.windows(2).enumerate() {
            let (start, dt) = (ends[0], ends[1] - ends[0]);
            let [from, to] =
                [start + ON_STEP * dt, ends[1]].map(|end| switches.partition_point(|&time| time <= end));
            let mut cuts: Vec<f64> = (0..=samples).map(|k| start + dt * k as f64 / samples as f64).collect();
            cuts.extend(&switches[from..to]);
            cuts.sort_by(f64::total_cmp);
            let mut mean = 0.0;
            for piece in cuts.windows(2) {
                let (value, length) = (f(piece[0].midpoint(piece[1])), piece[1] - piece[0]);
                mean += value * length / dt;
                found.size += value.abs() * length;
                found.change += (value - *first.get_or_insert(value)).abs() * length;
            }
            let taken: f64 =
                timeline.scheme.tableau().iter().map(|row| row.weight * f(row.time(start, ends[1]))).sum();
            let others = if from == to { [f(start), f(ends[1])] } else { [taken; 2] };
            let [low, high] = [f64::min, f64::max].map(|pick| others.into_iter().fold(taken, pick));
            let error = dt * (mean - high).max(low - mean).max(0.0);
            found.misplaced += error;
            if error > found.worst.0 {
                found.worst = (error, step);
            }
        }
        found
    }
}

/// The times, ascending, at which a table jumps or a `step` of an affine function of the time switches. A schedule
/// is made of those.
fn switches(graph: &Graph, data: &[f64], nodes: &[Id]) -> Vec<f64> {
    let mut values = vec![0.0; nodes.last().unwrap_or(&ZERO).0 + 1];
    let [at_zero, at_one] = [0.0, 1.0].map(|time| {
        evaluate(graph, data, nodes, time, &mut values);
        values.clone()
    });
    let mut times = Vec::new();
    for &id in nodes {
        match graph.op(id) {
            Op::Unary(Unary::Step, a) if graph.is_affine(&[a], |leaf| leaf == Leaf::Time) => {
                times.push(at_zero[a.0] / (at_zero[a.0] - at_one[a.0]));
            }
            Op::Lookup(series, _) => times.extend(series.switches(data)),
            _ => {}
        }
    }
    times.retain(|time| time.is_finite());
    times.sort_by(f64::total_cmp);
    times
}

/// Fills in the `values` of `nodes`, whose only leaf is the time, and returns the last.
fn evaluate(graph: &Graph, data: &[f64], nodes: &[Id], time: f64, values: &mut [f64]) -> f64 {
    for &id in nodes {
        values[id.0] = match graph.op(id) {
            Op::Number(bits) => f64::from_bits(bits),
            Op::Leaf(_) => time,
            Op::Lookup(series, _) => series.at(data, time),
            Op::Unary(function, a) => function.apply(values[a.0]),
            Op::Binary(function, a, b) => function.apply(values[a.0], values[b.0]),
            Op::Select(mask, a, b) => values[if values[mask.0] == 0.0 { b.0 } else { a.0 }],
        };
    }
    values[values.len() - 1]
}
