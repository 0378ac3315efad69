//! The mirror ascent that tightens a node's bound.
//!
//! A step adds a multiple of the majorant's slopes to the weights' logits, and projects them into the polytope
//! (Beck and Teboulle, "Mirror descent and nonlinear projected subgradient methods for convex optimization",
//! Operations Research Letters 31, 2003). Where the objective is no mean, the reweighting is the running mean of
//! those that were worst for the weights so far, as in fictitious play (Robinson, "An iterative method of solving a
//! game", Annals of Mathematics 54, 1951).

use super::node::{NodeBounds, Subproblem};
use super::polytope::{Polytope, logistic};
use super::{Majorant, Majorise, NodeRows, Relaxation};
use crate::base::budgets;
use crate::design::algebra::lanes::dot;
use crate::design::objective::Objective;
use crate::design::searches::clock::Clock;
use crate::{Error, Result};

/// The first step, in logits for a slope that is twice the typical one.
const FIRST_STEP: f64 = 2.0;

/// The factors on the step after the relaxed value has risen, and after it has fallen.
const LENGTHEN: f64 = 1.25;
const SHORTEN: f64 = 0.5;

/// The step for linx, in logits for each nat of a reading's slope.
const LINX_RATE: f64 = 10.0;

/// The most that one step moves a logit.
const STRIDE: f64 = 3.0;

/// Logits stay within this of 0, or of the mean weight's, so that a weight can come back in a few steps.
const RANGE: f64 = 7.0;

/// The reweighting with which a node starts counts as this many steps in the running mean.
const INHERITED_STEPS: usize = 3;

/// Relaxations copy the kernels' factors. Where those have more entries than this in all, each is built anew for
/// every step, which adds little to a step of that size.
pub(crate) const MOST_KEPT_ENTRIES: usize = budgets::SPARE_BYTES / 2 / size_of::<f64>();

/// When an ascent ends.
pub(super) struct AscentEffort {
    pub steps: usize,
    /// A bound at or below this discards the node.
    pub cutoff: f64,
    /// It also ends once no more than this share of the gap to `cutoff` can still be closed.
    pub tolerance: f64,
}

/// The relaxations of one node.
pub(super) struct Ascent<'a> {
    objective: &'a Objective<'a>,
    relaxation: Relaxation,
    rows: &'a NodeRows,
    /// For each sample of this rank, once it is built.
    built: Vec<Option<Box<dyn Majorise>>>,
    keeps_built: bool,
    /// Added to every bound, for the rounding in the factors.
    margin: f64,
}

impl<'a> Ascent<'a> {
    pub fn new(objective: &'a Objective<'a>, relaxation: Relaxation, rows: &'a NodeRows) -> Self {
        let is_natural = matches!(relaxation, Relaxation::NaturalTrace | Relaxation::NaturalLogdet);
        let unit = if is_natural { objective.total } else { objective.total.min(1.0) };
        let mut margin = objective.factor_rounding * unit * (rows.held.len() + rows.picks) as f64;
        if relaxation.is_linx() {
            margin += (objective.rounding + 32.0 * f64::EPSILON) * rows.open.len() as f64;
        }
        let keeps_built = objective.ranks().sum::<usize>() * rows.open.len() <= MOST_KEPT_ENTRIES;
        let built = objective.terms.iter().map(|_| None).collect();
        Self { objective, relaxation, rows, built, keeps_built, margin }
    }

    /// The majorant of a sample of this rank, for `weights` on the open rows.
    fn sample_majorant(&mut self, held: usize, weights: &[f64], scalings: &mut [f64]) -> Result<Majorant> {
        let built = match self.built[held].take() {
            Some(built) => built,
            None => self.relaxation.build(&self.objective.terms[held], self.rows)?,
        };
        let mut majorant = built.majorant(weights, scalings)?;
        self.rows.allow_for_tails(self.objective, held, &mut majorant);
        if self.keeps_built {
            self.built[held] = Some(built);
        }
        Ok(majorant)
    }

    /// A majorant of the objective at step `taken`, and the relaxed objective at the weights `x`.
    fn majorant(&mut self, x: &[f64], node: &mut Subproblem, taken: usize) -> Result<(Majorant, f64)> {
        let objective = self.objective;
        let aggregate = &objective.aggregate;
        let weights: Vec<f64> =
            x.iter().flat_map(|x| std::iter::repeat_n(*x, objective.planes.readings)).collect();
        let each = if self.relaxation.is_linx() { 2 * weights.len() } else { 0 };
        node.scalings.resize(each * self.built.len(), 0.0);
        // A factorisation that breaks down costs a bound, and is no reason to lose the design. As a value, the news
        // reaches every rank.
        let broken = || Majorant { constant: f64::NAN, slopes: vec![0.0; weights.len()], flat: 0.0 };
        let mut majorants: Vec<Option<Majorant>> = self.built.iter().map(|_| None).collect();
        let values = aggregate.values(|held| {
            let majorant =
                match self.sample_majorant(held, &weights, &mut node.scalings[held * each..][..each]) {
                    Err(Error::Computation(_)) => broken(),
                    majorant => majorant?,
                };
            Ok(majorants[held].insert(majorant).at(&weights))
        })?;

        let mut shares = aggregate.reweighting(&values);
        if !aggregate.is_mean() {
            for (mean, worst) in node.shares.iter_mut().zip(&shares) {
                *mean += (worst - *mean) / (INHERITED_STEPS + taken) as f64;
            }
            shares.clone_from(&node.shares);
        }
        let own = |held: usize| majorants[held].take().unwrap_or_else(broken);
        let mut majorant = Majorant::mean(objective, &shares, weights.len(), own)?;
        majorant.constant += self.margin;
        Ok((majorant, aggregate.combine(&values) + self.margin))
    }

    /// Climbs the relaxation from the node's weights. Returns the lowest bound met and the steps taken.
    pub fn run(
        &mut self,
        node: &mut Subproblem,
        polytope: &mut Polytope,
        bounds: &mut NodeBounds,
        effort: &AscentEffort,
        clock: &Clock,
    ) -> Result<(f64, usize)> {
        polytope.forget_prices();
        polytope.project(&mut node.logits, 1.0);
        polytope.forget_prices();
        let lowest_logit = (self.rows.picks as f64 / self.rows.open.len() as f64).ln() - RANGE;
        let mut step = FIRST_STEP;
        let mut before = f64::NEG_INFINITY;
        let mut lowest = f64::INFINITY;
        for taken in 1..=effort.steps {
            let x: Vec<f64> = node.logits.iter().copied().map(logistic).collect();
            let (mut majorant, relaxed) = self.majorant(&x, node, taken)?;
            let value = majorant.at(&x);
            let spread: Vec<f64> = x.iter().map(|x| x * (1.0 - x) + 1e-12).collect();
            let typical_slope = dot(&majorant.slopes, &spread) / spread.iter().sum::<f64>() - majorant.flat;
            lowest = lowest.min(bounds.tighten(polytope, majorant.constant, &mut majorant.slopes));
            let rate = if self.relaxation.is_linx() {
                LINX_RATE / self.objective.planes.readings as f64
            } else {
                step *= if value >= before { LENGTHEN } else { SHORTEN };
                step / typical_slope
            };
            if bounds.bound <= effort.cutoff || !(rate > 0.0 && (rate * value).is_finite()) {
                return Ok((lowest, taken));
            }
            for (logit, slope) in node.logits.iter_mut().zip(&majorant.slopes) {
                *logit = (*logit + (rate * slope).clamp(-STRIDE, STRIDE)).clamp(lowest_logit, RANGE);
            }
            polytope.project(&mut node.logits, rate);
            // `relaxed` estimates from below where the bound will end. For linx it is off while the scalings move.
            let drift = if self.relaxation.is_linx() { 4.0 * (value - before).abs() } else { 0.0 };
            if lowest - relaxed + drift <= effort.tolerance * (lowest - effort.cutoff) || clock.expired()? {
                return Ok((lowest, taken));
            }
            before = value;
        }
        Ok((lowest, effort.steps))
    }
}
