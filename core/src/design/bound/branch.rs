//! Best-first branch and bound, with variable fixing. Cut short, it still gives a bound.

use super::ascent::{Ascent, Effort, Node, Verdict};
use super::polytope::{self, Polytope};
use super::{Kind, Rows, factorisation};
use crate::Result;
use crate::design::clock::Clock;
use crate::design::exhaustive::{Enumerator, Size};
use crate::design::objective::Objective;
use crate::design::rules::Rules;
use crate::design::selection::Selection;
use crate::design::term::divergence;
use crate::design::walk::{Found, Rank, Walk};
use crate::design::{Criterion, swap};
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// A design is optimal when no other beats it by more than this share.
const OPTIMALITY: f64 = 1e-9;

/// Once the waiting nodes fill this many bytes, the search goes depth first and so stops growing.
pub(in crate::design) const QUEUE_BYTES: usize = 256 << 20;

/// An enumeration of up to this many operations is preferred to any bound at the root.
const SMALL: f64 = 3e8;

/// linx forms square matrices of the open rows, so it is tried only up to this many.
const MOST_FOR_LINX: usize = 1000;

/// A bound on every feasible design, found with about `work` operations. It is `best.value` when `best` is
/// proven optimal. Better designs met on the way go to `best`.
pub(in crate::design) fn bound(
    objective: &Objective,
    rules: &Rules,
    count: usize,
    best: &mut Found,
    work: f64,
    clock: &Clock,
) -> Result<f64> {
    Tree::new(objective, rules, count, work, clock).search(best)
}

struct Waiting(Node);

impl Ord for Waiting {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.bound.total_cmp(&other.0.bound)
    }
}

impl PartialOrd for Waiting {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Waiting {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Waiting {}

pub(super) struct Tree<'a> {
    objective: &'a Objective<'a>,
    clock: &'a Clock,
    /// Stands at the node in hand.
    walk: Walk<'a>,
    enumerator: Enumerator<'a>,
    cliques: Vec<Vec<usize>>,
    /// The relaxations in use. After the root, only the one that did best there.
    pub kinds: Vec<Kind>,
    /// Whether small subtrees are enumerated. Without that only the bounds prune, which tests them.
    pub enumerates: bool,
    queue: BinaryHeap<Waiting>,
    stack: Vec<Node>,
    bytes: usize,
    visited: usize,
    allowance: f64,
}

fn cutoff(best: &Found) -> f64 {
    best.value * (1.0 + OPTIMALITY)
}

impl<'a> Tree<'a> {
    pub fn new(
        objective: &'a Objective<'a>,
        rules: &'a Rules<'a>,
        count: usize,
        work: f64,
        clock: &'a Clock,
    ) -> Self {
        let affordable = 300.0 * (rules.free.len() as f64).powi(2) <= work;
        Self {
            objective,
            clock,
            walk: Walk::new(objective, rules, count),
            enumerator: Enumerator::new(objective),
            cliques: if affordable { polytope::cliques(rules) } else { Vec::new() },
            kinds: Kind::all(objective.criterion).to_vec(),
            enumerates: true,
            queue: BinaryHeap::new(),
            stack: Vec::new(),
            bytes: 0,
            visited: 0,
            allowance: work,
        }
    }

    fn work_left(&self) -> f64 {
        self.allowance - self.walk.work() - self.enumerator.work()
    }

    pub fn search(&mut self, best: &mut Found) -> Result<f64> {
        let rules = self.walk.selection.rules;
        let most = rules.fixed.len() + picks(&self.walk.selection, &rules.free);
        self.stack.push(Node::root(rules.free.clone(), interlacing(self.objective, most)));
        while let Some(node) = self.pop() {
            if node.bound > cutoff(best) {
                self.visit(node, best)?;
                self.visited += 1;
                if self.kinds.is_empty() || self.work_left() <= 0.0 || self.clock.expired()? {
                    break;
                }
            }
        }
        let waiting = self.stack.iter().chain(self.queue.peek().map(|waiting| &waiting.0));
        Ok(waiting.map(|node| node.bound).filter(|bound| *bound > cutoff(best)).fold(best.value, f64::max))
    }

    fn pop(&mut self) -> Option<Node> {
        self.stack
            .pop()
            .or_else(|| self.queue.pop().map(|waiting| waiting.0).inspect(|node| self.bytes -= node.bytes()))
    }

    fn push(&mut self, node: Node) {
        if self.bytes > QUEUE_BYTES || !self.stack.is_empty() {
            self.stack.push(node);
        } else {
            self.bytes += node.bytes();
            self.queue.push(Waiting(node));
        }
    }

    /// Moves to `node`, and closes the candidates that no longer fit. Returns whether it may hold a design.
    fn enter(&mut self, node: &mut Node) -> bool {
        let selection = &mut self.walk.selection;
        selection.set(&[]);
        if !node.chosen.iter().all(|v| selection.admits(*v).then(|| selection.add(*v)).is_some()) {
            return false;
        }
        let fits: Vec<bool> = node.open.iter().map(|v| selection.admits(*v)).collect();
        node.retain(&fits, self.objective.shape.readings);
        node.open.len() >= selection.needed()
    }

    fn visit(&mut self, mut node: Node, best: &mut Found) -> Result<()> {
        if !self.enter(&mut node) {
            return Ok(());
        }
        let (objective, selection) = (self.objective, &self.walk.selection);
        let (shape, picks) = (objective.shape, picks(selection, &node.open));
        let rows = Rows {
            held: shape.rows(selection.sensors()).collect(),
            open: shape.rows(&node.open).collect(),
            picks: picks * shape.readings,
        };
        let (build, step) = self.kinds[0].work(objective, &rows);
        let worthwhile = (2.0 * (build + 6.0 * step)).max(if self.visited == 0 { SMALL } else { 0.0 });
        let small = Size::at_most(selection, node.open.len(), picks).work(objective)
            <= worthwhile.min(self.work_left());
        if picks == 0 || (small && self.enumerates) {
            if !self.enumerator.run(&mut self.walk.selection, &node.open, best, self.clock)? {
                self.push(node);
            }
            return Ok(());
        }
        let mut polytope = Polytope::new(selection, &node.open, picks, &self.cliques);
        let mut verdict = Verdict::new(&node);
        if self.visited == 0 && self.kinds[0] == Kind::Factorisation {
            let even = factorisation::at_equal_weights(objective, selection.sensors().len() + picks);
            let constant = even.constant + selection.sensors().iter().map(|v| even.slopes[*v]).sum::<f64>();
            verdict.tighten(
                &mut polytope,
                constant,
                &mut Vec::from_iter(node.open.iter().map(|v| even.slopes[*v])),
            );
        }
        if objective.criterion == Criterion::Eig {
            self.submodular(&node, &[], picks, &mut polytope, &mut verdict);
            if self.visited == 0 {
                self.submodular(&node, &best.sensors, picks, &mut polytope, &mut verdict);
            }
        }
        if verdict.bound > cutoff(best) {
            self.relax(&mut node, &rows, &mut polytope, &mut verdict, cutoff(best))?;
        }
        if self.visited > 0 && (self.visited.is_power_of_two() || self.visited.is_multiple_of(64)) {
            self.round(&node, best)?;
        }
        self.branch(node, &verdict, cutoff(best));
        Ok(())
    }

    /// No design beats the node's chosen sensors and `base` by more than its other sensors' gains over them.
    fn submodular(
        &mut self,
        node: &Node,
        base: &[usize],
        picks: usize,
        polytope: &mut Polytope,
        verdict: &mut Verdict,
    ) {
        self.walk.selection.set(&[&node.chosen, base].concat());
        self.walk.refresh();
        self.walk.scan(None);
        let slope = |v: &usize| if self.walk.selection.contains(*v) { 0.0 } else { self.walk.gains[*v] };
        let mut slopes: Vec<f64> = node.open.iter().map(slope).collect();
        let rows = (self.walk.selection.sensors().len() + picks) * self.objective.shape.readings;
        let constant = self.walk.value() + self.objective.rounding * rows as f64;
        polytope.forget_prices();
        verdict.tighten(polytope, constant, &mut slopes);
    }

    /// Tightens `verdict` by each relaxation that can be afforded, and keeps the best for later nodes.
    fn relax(
        &mut self,
        node: &mut Node,
        rows: &Rows,
        polytope: &mut Polytope,
        verdict: &mut Verdict,
        cutoff: f64,
    ) -> Result<()> {
        let (most_steps, tolerance) = if self.visited == 0 { (80.0, 0.05) } else { (12.0, 0.4) };
        let mut winner: Option<(f64, Kind, Node)> = None;
        for kind in std::mem::take(&mut self.kinds) {
            let (build, step) = kind.work(self.objective, rows);
            let step = step + polytope.work();
            let steps = ((self.work_left() - build) / step).min(most_steps) as usize;
            let too_large = kind == Kind::Linx && rows.open.len() > MOST_FOR_LINX;
            if steps == 0
                || too_large
                || (winner.is_some() && verdict.bound <= cutoff)
                || self.clock.expired()?
            {
                continue;
            }
            let mut trial = winner.as_ref().map_or(&*node, |(.., node)| node).clone();
            let effort = Effort { steps, cutoff, tolerance };
            let (bound, taken) = Ascent::new(self.objective, kind, rows)?
                .run(&mut trial, polytope, verdict, &effort, self.clock)?;
            self.allowance -= build + taken as f64 * step;
            if winner.as_ref().is_none_or(|(lowest, ..)| bound < *lowest) {
                winner = Some((bound, kind, trial));
            }
        }
        if let Some((_, kind, trial)) = winner {
            (self.kinds, *node) = (vec![kind], trial);
        }
        Ok(())
    }

    /// Looks for a better design near the node's weights.
    fn round(&mut self, node: &Node, best: &mut Found) -> Result<()> {
        let mut scores = vec![0.0; self.objective.shape.candidates];
        node.open.iter().zip(&node.logits).for_each(|(v, logit)| scores[*v] = polytope::logistic(*logit));
        self.walk.selection.set(&node.chosen);
        if self.enumerates && self.walk.fill(Rank::Scores(&scores), &[])? {
            best.improve(self.objective, swap::descend(&mut self.walk, self.clock)?);
        }
        Ok(())
    }

    /// Settles each candidate for which one choice is hopeless, and splits on the least decided other one.
    fn branch(&mut self, mut node: Node, verdict: &Verdict, cutoff: f64) {
        if verdict.bound <= cutoff {
            return;
        }
        node.bound = verdict.bound;
        let places = 0..node.open.len();
        let mut stays: Vec<bool> =
            places.clone().map(|i| verdict.with[i].min(verdict.without[i]) > cutoff).collect();
        node.chosen.extend(places.clone().filter(|i| verdict.without[*i] <= cutoff).map(|i| node.open[i]));
        let undecided = places
            .filter(|i| stays[*i])
            .min_by(|i, j| node.logits[*i].abs().total_cmp(&node.logits[*j].abs()));
        let split = undecided.map(|i| (node.open[i], verdict.with[i], verdict.without[i]));
        undecided.into_iter().for_each(|i| stays[i] = false);
        node.retain(&stays, self.objective.shape.readings);
        let Some((v, with, without)) = split else { return self.push(node) };
        let mut other = node.clone();
        other.bound = node.bound.min(without);
        self.push(other);
        node.bound = node.bound.min(with);
        node.chosen.push(v);
        self.push(node);
    }
}

/// The most sensors that can be added from `open`.
fn picks(selection: &Selection, open: &[usize]) -> usize {
    let rules = selection.rules;
    let mut costs: Vec<f64> = open.iter().map(|v| rules.cost(*v)).collect();
    costs.sort_unstable_by(f64::total_cmp);
    // Twice the slack, since these sums are rounded in another order than the selection's.
    let mut left = rules.spending_limit() * (1.0 + 1e-10) - selection.spent();
    let affordable = costs.iter().take_while(|cost| {
        left -= **cost;
        left >= 0.0
    });
    affordable.count().min(selection.room())
}

/// A bound that costs nothing: the eigenvalues of a submatrix lie below the largest ones of the whole.
fn interlacing(objective: &Objective, count: usize) -> f64 {
    let share: fn(f64) -> f64 = match objective.criterion {
        Criterion::Eig => |value| 0.5 * value.ln_1p(),
        Criterion::LaplaceKl => divergence,
        _ => return objective.total,
    };
    let leading = objective
        .samples
        .iter()
        .flat_map(|sample| sample.hessian.values.iter().take(count * objective.shape.readings));
    objective.share() * leading.copied().map(share).sum::<f64>()
}
