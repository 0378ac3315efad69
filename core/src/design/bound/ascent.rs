//! A node of the search tree, and the mirror ascent that tightens its bound.

use super::polytope::{Polytope, logistic};
use super::{Kind, Majorant, Relaxation, Rows};
use crate::Result;
use crate::design::clock::Clock;
use crate::design::objective::Objective;
use crate::design::planes::{axpy, dot};

/// The first step, in logits for a slope that is twice the typical one.
const FIRST_STEP: f64 = 2.0;

/// The most that one step moves a logit.
const STRIDE: f64 = 3.0;

/// Logits stay within this of 0, or of the mean weight's, so that a weight can come back in a few steps.
const RANGE: f64 = 7.0;

/// The designs that hold `chosen` and otherwise only candidates from `open`.
#[derive(Clone)]
pub(super) struct Node {
    pub chosen: Vec<usize>,
    /// Ascending.
    pub open: Vec<usize>,
    /// No design here is worth more.
    pub bound: f64,
    /// Where the ascent stands, for each open candidate.
    pub logits: Vec<f64>,
    /// For linx, by sample and then by open candidate.
    scalings: Vec<f64>,
}

impl Node {
    pub fn root(open: Vec<usize>, bound: f64) -> Self {
        Self { chosen: Vec::new(), logits: vec![0.0; open.len()], open, bound, scalings: Vec::new() }
    }

    /// Keeps open only the candidates for which `keep` is true.
    pub fn retain(&mut self, keep: &[bool], readings: usize) {
        fn sift<T>(values: &mut Vec<T>, keep: &[bool], each: usize) {
            let mut flags = keep.iter().flat_map(|keep| std::iter::repeat_n(*keep, each)).cycle();
            values.retain(|_| flags.next() == Some(true));
        }
        sift(&mut self.open, keep, 1);
        sift(&mut self.logits, keep, 1);
        sift(&mut self.scalings, keep, 2 * readings);
    }

    pub fn bytes(&self) -> usize {
        192 + 8
            * (self.chosen.capacity()
                + self.open.capacity()
                + self.logits.capacity()
                + self.scalings.capacity())
    }
}

/// The bounds on a node's designs, and on those with and without each open candidate.
pub(super) struct Verdict {
    pub bound: f64,
    pub with: Vec<f64>,
    pub without: Vec<f64>,
}

impl Verdict {
    pub fn new(node: &Node) -> Self {
        let each = vec![node.bound; node.open.len()];
        Self { bound: node.bound, with: each.clone(), without: each }
    }

    /// Takes in the majorant `constant + slopes . x`, and returns its bound. `slopes` become reduced costs.
    pub fn tighten(&mut self, polytope: &mut Polytope, constant: f64, slopes: &mut [f64]) -> f64 {
        if !(constant + slopes.iter().sum::<f64>()).is_finite() {
            return f64::INFINITY;
        }
        let size = constant.abs() + slopes.iter().map(|slope| slope.abs()).sum::<f64>();
        let bound = constant + polytope.maximise(slopes) + 64.0 * f64::EPSILON * size;
        self.bound = self.bound.min(bound);
        for ((with, without), slope) in self.with.iter_mut().zip(&mut self.without).zip(slopes) {
            *with = with.min(bound + slope.min(0.0));
            *without = without.min(bound - slope.max(0.0));
            self.bound = self.bound.min(with.max(*without));
        }
        bound
    }
}

/// When an ascent ends.
pub(super) struct Effort {
    pub steps: usize,
    /// A bound at or below this discards the node.
    pub cutoff: f64,
    /// It also ends once no more than this share of the gap to `cutoff` can still be closed.
    pub tolerance: f64,
}

/// The relaxations of one node.
pub(super) struct Ascent<'a> {
    objective: &'a Objective<'a>,
    kind: Kind,
    relaxations: Vec<Box<dyn Relaxation>>,
    /// Added to every bound, for the rounding in the factors.
    margin: f64,
    /// The lowest logit.
    floor: f64,
}

impl<'a> Ascent<'a> {
    pub fn new(objective: &'a Objective<'a>, kind: Kind, rows: &Rows) -> Result<Self> {
        let roots: f64 = objective.terms.iter().map(|term| 1.0 + term.kernel.largest.sqrt()).sum();
        let unit = if kind == Kind::Natural { objective.total } else { objective.total.min(1.0) };
        let mut margin =
            32.0 * f64::EPSILON * objective.share() * roots * unit * (rows.held.len() + rows.picks) as f64;
        if kind == Kind::Linx {
            margin += (objective.rounding + 32.0 * f64::EPSILON) * rows.open.len() as f64;
        }
        let floor = (rows.picks as f64 / rows.open.len() as f64).ln() - RANGE;
        Ok(Self { objective, kind, relaxations: kind.build(objective, rows)?, margin, floor })
    }

    /// The mean of the samples' majorants, with each sensor's readings taken together.
    fn majorant(&self, x: &[f64], scalings: &mut Vec<f64>) -> Result<Majorant> {
        let (q, share) = (self.objective.shape.readings, self.objective.share());
        let weights: Vec<f64> = x.iter().flat_map(|x| std::iter::repeat_n(*x, q)).collect();
        let each = if self.kind == Kind::Linx { 2 * weights.len() } else { 0 };
        scalings.resize(each * self.relaxations.len(), 0.0);
        let mut sum = Majorant { constant: self.margin, slopes: vec![0.0; weights.len()], flat: 0.0 };
        for (index, relaxation) in self.relaxations.iter().enumerate() {
            crate::stop::check()?;
            let one = relaxation.majorant(&weights, &mut scalings[index * each..][..each])?;
            sum.constant += share * one.constant;
            sum.flat += share * one.flat;
            axpy(&mut sum.slopes, share, &one.slopes);
        }
        Ok(sum.by_sensor(q))
    }

    /// Climbs the relaxation from the node's weights. Returns the lowest bound met and the steps taken.
    pub fn run(
        &self,
        node: &mut Node,
        polytope: &mut Polytope,
        verdict: &mut Verdict,
        effort: &Effort,
        clock: &Clock,
    ) -> Result<(f64, usize)> {
        polytope.forget_prices();
        polytope.project(&mut node.logits, 1.0);
        polytope.forget_prices();
        let (mut step, mut before, mut lowest) = (FIRST_STEP, f64::NEG_INFINITY, f64::INFINITY);
        for taken in 1..=effort.steps {
            let x: Vec<f64> = node.logits.iter().copied().map(logistic).collect();
            let Majorant { constant, mut slopes, flat } = match self.majorant(&x, &mut node.scalings) {
                // A factorisation that breaks down costs a bound, and is no reason to lose the design.
                Err(crate::Error::Computation(_)) => return Ok((lowest, taken)),
                other => other?,
            };
            let value = constant + dot(&slopes, &x);
            let spread: Vec<f64> = x.iter().map(|x| x * (1.0 - x) + 1e-12).collect();
            let typical = dot(&slopes, &spread) / spread.iter().sum::<f64>() - flat;
            lowest = lowest.min(verdict.tighten(polytope, constant, &mut slopes));
            let rate = if self.kind == Kind::Linx {
                10.0 / self.objective.shape.readings as f64
            } else {
                step *= if value >= before { 1.25 } else { 0.5 };
                step / typical
            };
            if verdict.bound <= effort.cutoff || !(rate > 0.0 && (rate * value).is_finite()) {
                return Ok((lowest, taken));
            }
            for (logit, slope) in node.logits.iter_mut().zip(&slopes) {
                *logit = (*logit + (rate * slope).clamp(-STRIDE, STRIDE)).clamp(self.floor, RANGE);
            }
            polytope.project(&mut node.logits, rate);
            // `value` estimates from below where the bound will end. For linx it is off while the scalings move.
            let drift = if self.kind == Kind::Linx { 4.0 * (value - before).abs() } else { 0.0 };
            if lowest - value + drift <= effort.tolerance * (lowest - effort.cutoff) || clock.expired()? {
                return Ok((lowest, taken));
            }
            before = value;
        }
        Ok((lowest, effort.steps))
    }
}
