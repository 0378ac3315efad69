//! A proof by depth-first search, for the criteria that lie below a submodular one.
//!
//! Every rank gets the kernels of all samples, so that it can explore a piece of the tree with no message. Where the
//! objective is no mean, the mean under the reweighting of the best design stands for it.

use super::cutoff;
use super::depth_first::{Dive, Findings, Frontier, Node, Terms};
use super::schur::{Kernels, Path};
use crate::Result;
use crate::base::budgets;
use crate::base::random::{Purpose, stream};
use crate::design::algebra::lanes::dot;
use crate::design::objective::Objective;
use crate::design::rules::Rules;
use crate::design::rules::selection::Selection;
use crate::design::searches::clock::Clock;
use crate::design::searches::walk::Found;

/// Pruning makes up for no more designs than this, and paths cost the cube of their sensors.
const MOST_DESIGNS: f64 = 1e24;
const MOST_SENSORS: usize = 128;

/// The work is estimated on at most so many samples, by the first of these numbers of paths where the second is too
/// much work.
const PROBED_SAMPLES: usize = 128;
const PROBES: (usize, usize) = (4, 256);

/// The most pieces in a round, and so the most threads that it keeps busy.
const PIECES: usize = 2048;

/// The ranks look at the clock after so many pieces each.
const PIECES_BETWEEN_LOOKS: usize = 48;

/// A proof for one count, which can be taken up again.
pub(crate) struct Proof<'a> {
    objective: &'a Objective<'a>,
    clock: &'a Clock<'a>,
    /// The fixed sensors.
    start: Selection<'a>,
    most_sensors: usize,
    /// The reweighting of the samples. Empty where there can be no proof.
    shares: Vec<f64>,
    /// Those of the samples that were last needed, and how many these are.
    kernels: Option<(Kernels, usize)>,
    frontier: Frontier,
    /// About how many operations the whole proof takes.
    pub estimate: f64,
}

impl<'a> Proof<'a> {
    /// That no design of `count` sensors beats `best`. There is none if the kernels need more than so many `bytes`.
    pub fn new(
        objective: &'a Objective<'a>,
        rules: &'a Rules<'a>,
        count: usize,
        best: &Found,
        bytes: usize,
        clock: &'a Clock<'a>,
    ) -> Result<Self> {
        let start = Selection::new(rules, count);
        let most_sensors = start.most_sensors();
        let frontier = Frontier::new(&start, &rules.free);
        let (shares, kernels, estimate) = (Vec::new(), None, f64::INFINITY);
        let mut proof = Self { objective, clock, start, most_sensors, shares, kernels, frontier, estimate };

        let (free, picks) = (rules.free.len(), best.sensors.len() - rules.fixed.len());
        let designs: f64 = (0..picks).map(|pick| (free - pick) as f64 / (picks - pick) as f64).product();
        let is_small = designs <= MOST_DESIGNS && most_sensors <= MOST_SENSORS;
        // A gain tells little of what a sensor adds under failures.
        if objective.bounds().logdet_scale.is_some() && objective.failures == 0 && is_small {
            let shares = objective.aggregate.reweighting(&objective.per_sample(&best.sensors)?);
            let rows = (rules.fixed.len() + free) * objective.planes.readings;
            if Kernels::bytes(rows, sample_count(&shares)) <= bytes {
                proof.shares = shares;
                proof.estimate_again(best)?;
            }
        }
        Ok(proof)
    }

    /// Gathers the kernels of the samples that have `shares`, unless they are here.
    fn gather(&mut self, shares: &[f64]) -> Result<Kernels> {
        let Rules { fixed, free, .. } = self.start.rules;
        let scale = self.objective.bounds().logdet_scale.unwrap_or(1.0);
        match self.kernels.take().filter(|(_, samples)| *samples == sample_count(shares)) {
            Some((kernels, _)) => Ok(kernels),
            None => Kernels::gather(self.objective, &[&fixed[..], free].concat(), scale, shares),
        }
    }

    /// Renews the estimate, for a better `best`.
    pub fn estimate_again(&mut self, best: &Found) -> Result<()> {
        if self.shares.is_empty() || self.clock.expired()? {
            return Ok(());
        }
        let Self { objective, most_sensors, .. } = *self;
        let samples = sample_count(&self.shares);
        let mut shares = self.shares.clone();
        for share in shares.iter_mut().filter(|share| **share > 0.0).skip(PROBED_SAMPLES) {
            *share = 0.0;
        }
        let (probed, total) = (sample_count(&shares), shares.iter().sum::<f64>());
        if probed < samples {
            shares.iter_mut().for_each(|share| *share /= total);
        }
        let values = objective.per_sample(&best.sensors)?;
        let part = probed as f64 / samples as f64;
        let terms = Terms {
            cutoff: cutoff(best) + dot(&shares, &values) - dot(&self.shares, &values),
            patience: f64::INFINITY,
            value_work: part * objective.value_work(best.sensors.len()),
        };

        let kernels = self.gather(&shares)?;
        let start = &self.start;
        let root = Node { chosen: Vec::new(), open: start.rules.free.clone(), bound: f64::INFINITY };
        let path_work =
            (most_sensors * root.open.len()) as f64 * (kernels.gain_work(most_sensors / 2) + 500.0);
        let probes = ((budgets::BRIEF / path_work) as usize).clamp(PROBES.0, PROBES.1);
        let estimates = objective.aggregate.pool.deal(probes, |probe| {
            let mut random = stream(0, probe, Purpose::Search);
            Ok(vec![Dive::probe(&root, &mut Path::new(&kernels, most_sensors), start, terms, &mut random)?])
        })?;
        self.estimate = estimates.concat().iter().sum::<f64>() / probes as f64 / part;
        self.kernels = Some((kernels, probed));
        Ok(())
    }

    /// Operations so far, beside those of the estimates.
    pub fn work(&self) -> f64 {
        self.frontier.work
    }

    /// Goes on until it has spent about `work` operations in all. Returns a bound on every feasible design, which is
    /// `best.value` once that is proven optimal. Better designs met on the way go to `best`.
    pub fn run(&mut self, best: &mut Found, work: f64) -> Result<f64> {
        let Self { objective, clock, most_sensors, .. } = *self;
        if self.shares.is_empty() || self.work() >= work || !self.frontier.goes_on(best, clock)? {
            return Ok(self.frontier.bound(best));
        }
        let kernels = self.gather(&self.shares.clone())?;
        let (pool, start) = (objective.aggregate.pool, &self.start);
        let gains = objective.problem.thresholds.piece_gains as f64;
        let patience = budgets::BRIEF.min(gains * (kernels.gain_work(most_sensors / 2) + 200.0));
        let value_work = objective.value_work(best.sensors.len());
        while self.work() < work && self.frontier.goes_on(best, clock)? {
            let pieces = (((work - self.work()) / patience) as usize).clamp(PIECES / 32, PIECES);
            self.frontier.round(objective, best, pieces, |nodes, cutoff| {
                let terms = Terms { cutoff, patience, value_work };
                let mut all = Findings::default();
                for nodes in nodes.chunks(PIECES_BETWEEN_LOOKS * pool.size()) {
                    if clock.expired()? {
                        all.nodes.extend_from_slice(nodes);
                        continue;
                    }
                    let explore = |piece: usize| {
                        let mut path = Path::new(&kernels, most_sensors);
                        Ok(encode(&Dive::explore(&nodes[piece], &mut path, start, terms)?))
                    };
                    for numbers in pool.deal(nodes.len(), explore)? {
                        decode(&numbers, &mut all);
                    }
                }
                Ok(all)
            })?;
        }
        self.kernels = Some((kernels, sample_count(&self.shares)));
        Ok(self.frontier.bound(best))
    }
}

fn sample_count(shares: &[f64]) -> usize {
    shares.iter().filter(|share| **share > 0.0).count()
}

/// As numbers, which ranks can send.
fn encode(findings: &Findings) -> Vec<f64> {
    let mut numbers = vec![findings.work];
    for Node { chosen, open, bound } in &findings.nodes {
        numbers.extend([*bound, chosen.len() as f64, open.len() as f64]);
        numbers.extend(chosen.iter().chain(open).map(|v| *v as f64));
    }
    numbers
}

/// Adds what [`encode`] made to `findings`.
fn decode(numbers: &[f64], findings: &mut Findings) {
    let sensors = |numbers: &[f64]| numbers.iter().map(|v| *v as usize).collect();
    findings.work += numbers[0];
    let mut rest = &numbers[1..];
    while let [bound, chosen, open, others @ ..] = rest {
        let (chosen, others) = others.split_at(*chosen as usize);
        let (open, others) = others.split_at(*open as usize);
        findings.nodes.push(Node { chosen: sensors(chosen), open: sensors(open), bound: *bound });
        rest = others;
    }
}
