//! Best-first branch and bound, with variable fixing by reduced costs. Cut short, it still gives a bound.
//!
//! See Fampa and Lee, Maximum-Entropy Sampling: Algorithms and Application, Springer, 2022, chapters 2 and 3.

use super::ascent::{Ascent, AscentEffort};
use super::node::{ByBound, NodeBounds, Subproblem};
use super::polytope::{self, Polytope};
use super::{NodeRows, QUEUE_BYTES, Relaxation, ceilings, cutoff, factorisation};
use crate::Result;
use crate::base::budgets;
use crate::design::algebra::lanes::dot;
use crate::design::objective::Objective;
use crate::design::rules::Rules;
use crate::design::searches::clock::Clock;
use crate::design::searches::exhaustive::{Enumerator, Size};
use crate::design::searches::swap;
use crate::design::searches::walk::{Found, Preference, Walk};
use std::collections::BinaryHeap;

/// linx forms square matrices of the open rows, so it is tried only up to this many.
const MOST_FOR_LINX: usize = 1000;

/// The operations that finding cliques takes, for each pair of candidates.
const CLIQUE_WORK: f64 = 300.0;

/// The most steps of an ascent and its tolerance, at the root and below it.
const ROOT_ASCENT: (usize, f64) = (80, 0.05);
const NODE_ASCENT: (usize, f64) = (12, 0.4);

/// Where the root's ascent can take fewer steps than this, the majorant at the best design may be lower.
const FEW_STEPS: f64 = 4.0;

/// After the first few nodes, one in this many is rounded to a design.
const ROUND_EVERY: usize = 64;

/// A bound on every feasible design, found with about `work` operations. It is `best.value` when `best` is
/// proven optimal. Better designs met on the way go to `best`.
pub(crate) fn bound(
    objective: &Objective,
    rules: &Rules,
    count: usize,
    best: &mut Found,
    work: f64,
    clock: &Clock,
) -> Result<f64> {
    Tree::new(objective, rules, count, work, clock).search(best)
}

pub(super) struct Tree<'a> {
    objective: &'a Objective<'a>,
    clock: &'a Clock<'a>,
    /// Stands at the node in hand.
    walk: Walk<'a>,
    enumerator: Enumerator<'a>,
    cliques: Vec<Vec<usize>>,
    /// Those in use. After the root, only the one that did best there.
    pub relaxations: Vec<Relaxation>,
    /// Whether small subtrees are enumerated. Without that only the bounds prune, which tests them.
    pub enumerates: bool,
    queue: BinaryHeap<ByBound>,
    queue_bytes: usize,
    stack: Vec<Subproblem>,
    visited: usize,
    allowance: f64,
}

impl<'a> Tree<'a> {
    pub fn new(
        objective: &'a Objective<'a>,
        rules: &'a Rules<'a>,
        count: usize,
        work: f64,
        clock: &'a Clock,
    ) -> Self {
        let affords_cliques = CLIQUE_WORK * (rules.free.len() as f64).powi(2) <= work;
        Self {
            objective,
            clock,
            walk: Walk::new(objective, rules, count),
            enumerator: Enumerator::new(objective),
            cliques: if affords_cliques { polytope::cliques(rules) } else { Vec::new() },
            relaxations: objective.bounds().relaxations.to_vec(),
            enumerates: true,
            queue: BinaryHeap::new(),
            queue_bytes: 0,
            stack: Vec::new(),
            visited: 0,
            allowance: work,
        }
    }

    fn work_left(&self) -> f64 {
        self.allowance - self.walk.work() - self.enumerator.work
    }

    pub fn search(&mut self, best: &mut Found) -> Result<f64> {
        let objective = self.objective;
        let aggregate = &objective.aggregate;
        let most_left = self.walk.selection.most_sensors().saturating_sub(objective.failures);
        let ceiling = aggregate.combine(&ceilings(objective, most_left)?);
        let shares = if aggregate.is_mean() {
            Vec::new()
        } else {
            aggregate.reweighting(&objective.survivors(&best.sensors)?.values)
        };
        self.stack.push(Subproblem::root(self.walk.selection.rules.free.clone(), ceiling, shares));
        // The root is visited however short the time, but not after a stop.
        let mut goes_on = !aggregate.pool.is_stopped()?;
        while goes_on && let Some(node) = self.pop() {
            if node.bound > cutoff(best) {
                self.visit(node, best)?;
                self.visited += 1;
                goes_on = !self.relaxations.is_empty() && self.work_left() > 0.0 && !self.clock.expired()?;
            }
        }
        let waiting = self.stack.iter().chain(self.queue.peek().map(|highest| &highest.0));
        Ok(waiting.map(|node| node.bound).filter(|bound| *bound > cutoff(best)).fold(best.value, f64::max))
    }

    fn bytes(&self, node: &Subproblem) -> usize {
        node.bytes(self.objective.terms.len(), self.objective.aggregate.sample_count())
    }

    fn pop(&mut self) -> Option<Subproblem> {
        if let Some(node) = self.stack.pop() {
            return Some(node);
        }
        let ByBound(node) = self.queue.pop()?;
        self.queue_bytes -= self.bytes(&node);
        Some(node)
    }

    fn push(&mut self, node: Subproblem) {
        if self.queue_bytes > QUEUE_BYTES || !self.stack.is_empty() {
            self.stack.push(node);
        } else {
            self.queue_bytes += self.bytes(&node);
            self.queue.push(ByBound(node));
        }
    }

    /// Moves to `node`, and closes the candidates that no longer fit. Returns whether it may hold a design.
    fn enter(&mut self, node: &mut Subproblem) -> bool {
        let selection = &mut self.walk.selection;
        selection.set(&[]);
        let added = selection.try_add_all(&node.chosen);
        if added < node.chosen.len() {
            return false;
        }
        let fits: Vec<bool> = node.open.iter().map(|v| selection.admits(*v)).collect();
        node.retain(&fits, self.objective.planes.readings);
        node.open.len() >= selection.needed()
    }

    /// Whether enumerating the node's designs costs no more than bounding them twice would, or at the root is brief.
    fn is_small(&self, node: &Subproblem, rows: &NodeRows, picks: usize) -> bool {
        let work = self.relaxations.first().map(|relaxation| relaxation.work(self.objective, rows));
        let bounding = work.map_or(0.0, |work| work.build + 6.0 * work.step);
        let worthwhile = if self.visited == 0 { budgets::BRIEF.max(2.0 * bounding) } else { 2.0 * bounding };
        let enumerating = Size::at_most(&self.walk.selection, node.open.len(), picks).work(self.objective);
        enumerating <= worthwhile.min(self.work_left())
    }

    fn visit(&mut self, mut node: Subproblem, best: &mut Found) -> Result<()> {
        if !self.enter(&mut node) {
            return Ok(());
        }
        let objective = self.objective;
        let planes = objective.planes;
        let selection = &self.walk.selection;
        let picks = selection.most_picks(&node.open);
        // A design is worth no more than what is left of it without any `failures` of its open sensors. One is kept,
        // so that a bound on the designs with some candidate can count on that candidate.
        let lost = objective.failures.min(picks.saturating_sub(1));
        let rows = NodeRows {
            held: planes.rows(selection.sensors()).collect(),
            open: planes.rows(&node.open).collect(),
            picks: (picks - lost) * planes.readings,
        };
        if picks == 0 || (self.enumerates && self.is_small(&node, &rows, picks)) {
            let finished = self.enumerator.run(&self.walk.selection, &node.open, best, self.clock)?;
            if !finished {
                self.push(node);
            }
            return Ok(());
        }

        let is_root = self.visited == 0;
        let shares = if node.shares.is_empty() { objective.aggregate.shares() } else { node.shares.clone() };
        let mut polytope = Polytope::new(selection, &node.open, picks, lost, &self.cliques);
        let mut bounds = NodeBounds::new(&node);
        if let Some(relaxation) = self.relaxations.first().filter(|_| is_root)
            && let Some(spectral) = relaxation.spectral()
        {
            let mut majorant = factorisation::at_equal_weights(objective, spectral, &rows, &shares)?;
            bounds.tighten(&mut polytope, majorant.constant, &mut majorant.slopes);
            let work = relaxation.work(objective, &rows);
            if work.build + FEW_STEPS * work.step > self.work_left() {
                let mut majorant =
                    factorisation::at_design(objective, spectral, &rows, &shares, &best.sensors)?;
                polytope.forget_prices();
                bounds.tighten(&mut polytope, majorant.constant, &mut majorant.slopes);
            }
        }
        if objective.bounds().submodular {
            let bases: &[&[usize]] = if is_root { &[&[], &best.sensors] } else { &[&[]] };
            for base in bases {
                let (constant, mut slopes) = self.submodular(&node, base, picks, &shares)?;
                polytope.forget_prices();
                bounds.tighten(&mut polytope, constant, &mut slopes);
            }
        }
        if bounds.bound > cutoff(best) {
            self.relax(&mut node, &rows, &mut polytope, &mut bounds, cutoff(best))?;
        }
        if !is_root && (self.visited.is_power_of_two() || self.visited.is_multiple_of(ROUND_EVERY)) {
            self.round(&node, best)?;
        }
        self.branch(node, &bounds, cutoff(best));
        Ok(())
    }

    /// The constant and the slopes of a majorant for a submodular `f`. For `B`, the node's chosen sensors and `base`,
    ///
    /// ```text
    /// f(S)  <=  f(B) + sum over v in S of (f(B + v) - f(B)).
    /// ```
    ///
    /// See Nemhauser, Wolsey and Fisher, "An analysis of approximations for maximizing submodular set functions I",
    /// Mathematical Programming 14 (1978), Proposition 2.2.
    fn submodular(
        &mut self,
        node: &Subproblem,
        base: &[usize],
        picks: usize,
        shares: &[f64],
    ) -> Result<(f64, Vec<f64>)> {
        self.walk.selection.set(&[&node.chosen, base].concat());
        let rows = (self.walk.selection.sensors().len() + picks) * self.objective.planes.readings;
        let tracker = self.walk.fresh_tracker()?;
        let constant = dot(shares, tracker.values()) + self.objective.rounding * rows as f64;
        let mut gains = Vec::new();
        tracker.mean_gains(shares, &mut gains)?;
        let slope = |v: &usize| if self.walk.selection.contains(*v) { 0.0 } else { gains[*v] };
        Ok((constant, node.open.iter().map(slope).collect()))
    }

    /// Tightens `bounds` by each relaxation that can be afforded, and keeps the best for later nodes.
    fn relax(
        &mut self,
        node: &mut Subproblem,
        rows: &NodeRows,
        polytope: &mut Polytope,
        bounds: &mut NodeBounds,
        cutoff: f64,
    ) -> Result<()> {
        let (most_steps, tolerance) = if self.visited == 0 { ROOT_ASCENT } else { NODE_ASCENT };
        let mut lowest = f64::INFINITY;
        let mut winner = None;
        for relaxation in std::mem::take(&mut self.relaxations) {
            let work = relaxation.work(self.objective, rows);
            let step_work = work.step + polytope.work();
            let steps = most_steps.min(((self.work_left() - work.build) / step_work) as usize);
            let too_large = relaxation.is_linx() && rows.open.len() > MOST_FOR_LINX;
            let is_settled = winner.is_some() && bounds.bound <= cutoff;
            if steps == 0 || too_large || is_settled || self.clock.expired()? {
                continue;
            }
            let mut trial = node.clone();
            let effort = AscentEffort { steps, cutoff, tolerance };
            let mut ascent = Ascent::new(self.objective, relaxation, rows);
            let (bound, taken) = ascent.run(&mut trial, polytope, bounds, &effort, self.clock)?;
            self.allowance -= work.build + taken as f64 * step_work;
            if winner.is_none() || bound < lowest {
                lowest = bound;
                winner = Some(relaxation);
                *node = trial;
            }
        }
        self.relaxations.extend(winner);
        Ok(())
    }

    /// Looks for a better design near the node's weights.
    fn round(&mut self, node: &Subproblem, best: &mut Found) -> Result<()> {
        let mut scores = vec![0.0; self.objective.planes.candidates];
        for (v, logit) in node.open.iter().zip(&node.logits) {
            scores[*v] = polytope::logistic(*logit);
        }
        self.walk.selection.set(&node.chosen);
        if self.enumerates && self.walk.fill(Preference::Scores(&scores), &[])? {
            best.improve(self.objective, swap::descend(&mut self.walk, self.clock)?);
        }
        Ok(())
    }

    /// Settles each candidate for which one choice is hopeless, and splits on the least decided other one.
    fn branch(&mut self, mut node: Subproblem, bounds: &NodeBounds, cutoff: f64) {
        if bounds.bound <= cutoff {
            return;
        }
        node.bound = bounds.bound;
        let mut stays_open = Vec::new();
        for (place, &v) in node.open.iter().enumerate() {
            stays_open.push(bounds.with[place].min(bounds.without[place]) > cutoff);
            if bounds.without[place] <= cutoff {
                node.chosen.push(v);
            }
        }
        let undecided = (0..node.open.len()).filter(|place| stays_open[*place]);
        let Some(split) = undecided.min_by(|i, j| node.logits[*i].abs().total_cmp(&node.logits[*j].abs()))
        else {
            node.retain(&stays_open, self.objective.planes.readings);
            return self.push(node);
        };
        let v = node.open[split];
        stays_open[split] = false;
        node.retain(&stays_open, self.objective.planes.readings);
        self.push(Subproblem { bound: node.bound.min(bounds.without[split]), ..node.clone() });
        node.bound = node.bound.min(bounds.with[split]);
        node.chosen.push(v);
        self.push(node);
    }
}
