//! The one enumeration of designs: depth first, in pieces of limited work.
//!
//! A piece follows the branches of one node until its work is spent, and hands back the designs that may beat the
//! best one and the branches that it has left. Pieces of one round know nothing of each other, so it does not matter
//! who does them. The nodes that wait give a bound at any time.
//!
//! Where no sensor gains more for having others beside it, a node's value plus its largest gains bounds all its
//! designs (Nemhauser, Wolsey and Fisher, "An analysis of approximations for maximizing submodular set functions I",
//! Mathematical Programming 14, 1978). The candidates are then taken from the highest gain down, and a gain is only
//! brought up to date while its old value leaves hope (Minoux, "Accelerated greedy algorithms for maximizing
//! submodular set functions", Optimization Techniques, 1978).

use super::polytope::Polytope;
use super::{QUEUE_BYTES, cutoff};
use crate::Result;
use crate::base::random::Stream;
use crate::design::objective::Objective;
use crate::design::rules::selection::Selection;
use crate::design::searches::clock::Clock;
use crate::design::searches::walk::Found;
use rand::seq::IndexedRandom;

/// So many designs are valued at once.
const VALUED_TOGETHER: usize = 256;

/// About the operations that the bookkeeping takes, for each candidate of a node.
const CHOICE_WORK: f64 = 100.0;

/// The designs that hold `chosen` and at least one of `open`. Without any `open`, it is the design `chosen`.
#[derive(Clone)]
pub(crate) struct Node {
    pub chosen: Vec<usize>,
    pub open: Vec<usize>,
    /// No design here is worth more.
    pub bound: f64,
}

/// An open candidate of a node.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub sensor: usize,
    gain: f64,
    /// On the designs that have this candidate, and none of those before it.
    bound: f64,
}

/// Values the designs along a path through the tree. It may err upward.
pub(crate) trait Scorer {
    /// Whether gains never rise along a path.
    const IS_SUBMODULAR: bool;

    /// Goes to `selection`, and returns its value. Below depth 0 that is the one above with one more sensor, and
    /// `open` has only candidates whose gains were asked for there. Designs worth at most `cutoff` are of no interest.
    fn enter(&mut self, depth: usize, selection: &Selection, open: &[Choice], cutoff: f64) -> Result<f64>;

    /// What `sensor` adds to the selection that was entered last.
    fn gain(&mut self, sensor: usize) -> f64;

    /// Operations so far.
    fn work(&self) -> f64;
}

/// What some pieces hand back.
#[derive(Default)]
pub(crate) struct Findings {
    pub nodes: Vec<Node>,
    pub work: f64,
}

/// What all pieces of a round are told.
#[derive(Clone, Copy)]
pub(crate) struct Terms {
    /// Only designs above this are wanted.
    pub cutoff: f64,
    /// The operations after which a piece ends.
    pub patience: f64,
    /// The operations that it takes to value a design afresh.
    pub value_work: f64,
}

/// One piece.
pub(crate) struct Dive<'a, S> {
    scorer: &'a mut S,
    selection: Selection<'a>,
    terms: Terms,
    found: Vec<Node>,
    /// The operations beside the scorer's, less those that it had done before.
    own_work: f64,
}

impl<'a, S: Scorer> Dive<'a, S> {
    /// At `node`. Of the `selection`, only the rules and the count matter.
    fn at(node: &Node, scorer: &'a mut S, selection: &Selection<'a>, terms: Terms) -> (Self, Vec<Choice>) {
        let mut selection = selection.clone();
        selection.set(&node.chosen);
        let open = node.open.iter().filter(|v| selection.admits(**v));
        let open = open.map(|&sensor| Choice { sensor, gain: f64::INFINITY, bound: node.bound }).collect();
        (Self { own_work: -scorer.work(), scorer, selection, terms, found: Vec::new() }, open)
    }

    /// Follows the branches of `node`, as far as the `terms` allow.
    pub fn explore(
        node: &Node,
        scorer: &'a mut S,
        selection: &Selection<'a>,
        terms: Terms,
    ) -> Result<Findings> {
        let (mut dive, open) = Self::at(node, scorer, selection, terms);
        dive.visit(0, open)?;
        Ok(Findings { work: dive.work(), nodes: dive.found })
    }

    /// An unbiased estimate of the work in all of `node`, from one random path (Knuth, "Estimating the efficiency of
    /// backtrack programs", Mathematics of Computation 29, 1975). Branches with more hope are larger, so they are
    /// drawn more often.
    pub fn probe(
        node: &Node,
        scorer: &'a mut S,
        selection: &Selection<'a>,
        terms: Terms,
        random: &mut Stream,
    ) -> Result<f64> {
        let (mut dive, mut open) = Self::at(node, scorer, selection, terms);
        let (mut estimate, mut paths) = (0.0, 1.0);
        for depth in 0.. {
            let before = dive.work();
            let value = dive.weigh(depth, &mut open)?;
            for choice in &open {
                dive.offer(value, choice);
            }
            estimate += paths * (dive.work() - before);
            let hope = |index: &usize| (open[*index].bound - terms.cutoff).max(0.0);
            let places = Vec::from_iter(0..open.len());
            let most = places.iter().map(hope).fold(f64::MIN_POSITIVE, f64::max);
            let power = (dive.selection.room() as f64 - 1.0).min(8.0);
            let size = |index: &usize| (hope(index) / most).powf(power);
            let Some(index) = places.choose_weighted(random, size).ok().filter(|_| power > 0.0) else {
                break;
            };
            paths *= places.iter().map(size).sum::<f64>() / size(index);
            dive.selection.add(open[*index].sensor);
            open = dive.following(&open[*index..]);
            if open.is_empty() {
                break;
            }
        }
        Ok(estimate)
    }

    fn work(&self) -> f64 {
        self.own_work + self.scorer.work()
    }

    fn visit(&mut self, depth: usize, mut open: Vec<Choice>) -> Result<()> {
        let value = self.weigh(depth, &mut open)?;
        let Terms { cutoff, patience, .. } = self.terms;
        for (index, choice) in open.iter().enumerate().filter(|(_, choice)| choice.bound > cutoff) {
            let rest = &open[index..];
            let is_spent = self.work() > patience && depth + index > 0;
            // The topmost branches are the largest. They are handed back one by one, so that many can share them.
            if is_spent && (depth > 0 || !S::IS_SUBMODULAR) {
                self.hand_back(rest, rest.iter().map(|choice| choice.bound).fold(cutoff, f64::max));
                break;
            }
            if rest.len() <= self.selection.needed() && rest.len() > 1 {
                let mut whole = self.selection.clone();
                whole.try_add_all(&sensors(rest));
                if whole.is_complete() {
                    self.keep_design(whole.sensors().to_vec(), choice.bound);
                }
                break;
            }
            self.offer(value, choice);
            if self.selection.room() > 1 {
                self.selection.add(choice.sensor);
                let next = self.following(rest);
                match next.len() {
                    0 => {}
                    _ if is_spent => self.hand_back(&next, choice.bound),
                    _ => self.visit(depth + 1, next)?,
                }
                self.selection.remove(choice.sensor);
            }
        }
        Ok(())
    }

    /// Those of `rest` that may follow its first, which has just been chosen. None, if they are too few.
    fn following(&self, rest: &[Choice]) -> Vec<Choice> {
        let Choice { sensor, bound, .. } = rest[0];
        let selection = &self.selection;
        let may_follow = |next: &&Choice| {
            selection.has_place_for(next.sensor) && !selection.rules.clash(sensor, next.sensor)
        };
        let mut next = Vec::with_capacity(rest.len());
        next.extend(rest[1..].iter().filter(may_follow).map(|next| Choice { bound, ..*next }));
        if next.len() < selection.needed() { Vec::new() } else { next }
    }

    fn hand_back(&mut self, open: &[Choice], bound: f64) {
        self.found.push(Node { chosen: self.selection.sensors().to_vec(), open: sensors(open), bound });
    }

    /// Keeps the design that `choice` completes, if there is one and it is promising.
    fn offer(&mut self, value: f64, choice: &Choice) {
        let bound = choice.bound.min(value + choice.gain);
        if bound > self.terms.cutoff && self.selection.is_completed_by(choice.sensor) {
            self.keep_design([self.selection.sensors(), &[choice.sensor]].concat(), bound);
        }
    }

    fn keep_design(&mut self, chosen: Vec<usize>, bound: f64) {
        self.own_work += self.terms.value_work;
        self.found.push(Node { chosen, open: Vec::new(), bound });
    }

    /// Gives `open` their gains and bounds, in the order of branching and without the hopeless ones. Returns the
    /// selection's value.
    fn weigh(&mut self, depth: usize, open: &mut Vec<Choice>) -> Result<f64> {
        let value = self.scorer.enter(depth, &self.selection, open, self.terms.cutoff)?;
        if !S::IS_SUBMODULAR {
            for choice in open {
                choice.gain = self.scorer.gain(choice.sensor);
            }
            return Ok(value);
        }
        self.own_work += CHOICE_WORK * (open.len() + 8) as f64;
        let rules = self.selection.rules;
        let picks = rules.budget.map_or(self.selection.room(), |_| self.selection.most_picks(&sensors(open)));
        self.update_gains(open, picks.max(1), self.terms.cutoff - value);
        for index in 0..open.len() {
            let rest = &open[index..];
            let most =
                if rest.len() < self.selection.needed() { f64::NEG_INFINITY } else { sum(rest, picks) };
            open[index].bound = open[index].bound.min(value + most);
        }
        let is_constrained = rules.budget.is_some() || !rules.groups.is_empty();
        if is_constrained && picks > 1 && open.first().is_some_and(|first| first.bound > self.terms.cutoff) {
            self.allow_for_constraints(open, picks, value);
        }
        Ok(value)
    }

    /// Leaves those of `open` that may be among `picks` that gain more than `wanted`, from the highest gain down. They
    /// come in that order by their old gains.
    fn update_gains(&mut self, open: &mut Vec<Choice>, picks: usize, wanted: f64) {
        for index in 0..open.len() {
            let (mut new, mut old) = (&open[..index], &open[index + 1..]);
            let mut most = open[index].gain;
            for _ in 1..picks {
                let is_new = old.first().is_none_or(|old| new.first().is_some_and(|new| new.gain > old.gain));
                let higher = if is_new { &mut new } else { &mut old };
                most += higher.split_off_first().map_or(0.0, |choice| choice.gain);
            }
            if most <= wanted {
                open.truncate(index);
                break;
            }
            let gain = self.scorer.gain(open[index].sensor);
            open[index].gain = gain;
            // Only the first `picks` must be in order as yet.
            let last = index.min(picks);
            open.swap(last, index);
            let place = open[..last].partition_point(|other| other.gain >= gain);
            open[place..=last].rotate_right(1);
        }
        let others = sum(open, picks - 1);
        let least = open.get(picks - 1).map_or(0.0, |last| last.gain);
        open.retain(|choice| others + choice.gain.min(least) > wanted);
        open.sort_unstable_by(|a, b| b.gain.total_cmp(&a.gain).then(a.sensor.cmp(&b.sensor)));
    }

    /// Lowers the bounds by the prices of the budget and of the groups' limits.
    fn allow_for_constraints(&mut self, open: &mut Vec<Choice>, picks: usize, value: f64) {
        let mut ascending = open.clone();
        ascending.sort_unstable_by_key(|choice| choice.sensor);
        let members = sensors(&ascending);
        let mut reduced_costs = Vec::from_iter(ascending.iter().map(|choice| choice.gain));
        let mut polytope = Polytope::new(&self.selection, &members, picks, 0, &[]);
        let bound = value + polytope.maximise(&mut reduced_costs);
        self.own_work += polytope.work() / 4.0;
        let mut without_earlier = bound;
        open.retain_mut(|choice| {
            let reduced_cost = reduced_costs[members.partition_point(|v| *v < choice.sensor)];
            choice.bound = choice.bound.min(without_earlier + reduced_cost.min(0.0));
            without_earlier -= reduced_cost.max(0.0);
            bound + reduced_cost.min(0.0) > self.terms.cutoff
        });
    }
}

fn sensors(choices: &[Choice]) -> Vec<usize> {
    choices.iter().map(|choice| choice.sensor).collect()
}

/// The sum of the first `count` gains.
fn sum(choices: &[Choice], count: usize) -> f64 {
    choices.iter().take(count).map(|choice| choice.gain).sum()
}

/// The nodes that wait.
pub(crate) struct Frontier {
    /// By rising bound. Among equals the next one is the last.
    nodes: Vec<Node>,
    /// Operations so far.
    pub work: f64,
}

impl Frontier {
    /// All designs that add some of `open` to `selection`, or none.
    pub fn new(selection: &Selection, open: &[usize]) -> Self {
        let node = |open: &[usize]| Node {
            chosen: selection.sensors().to_vec(),
            open: open.to_vec(),
            bound: f64::INFINITY,
        };
        let larger = (selection.room() > 0 && !open.is_empty()).then(|| node(open));
        let nodes = larger.into_iter().chain(selection.is_complete().then(|| node(&[])));
        Self { nodes: nodes.collect(), work: 0.0 }
    }

    /// A bound on the designs that have not been ruled out. It is `best.value` once there are none.
    pub fn bound(&self, best: &Found) -> f64 {
        self.nodes.last().map(|node| node.bound).filter(|bound| *bound > cutoff(best)).unwrap_or(best.value)
    }

    /// Whether a round is due.
    pub fn goes_on(&self, best: &Found, clock: &Clock) -> Result<bool> {
        Ok(self.bound(best) > best.value && !clock.expired()?)
    }

    /// Has up to `pieces` nodes explored, and improves `best` by the designs that come of it. Those with the highest
    /// bounds go first, until so many wait that memory runs short.
    pub fn round(
        &mut self,
        objective: &Objective,
        best: &mut Found,
        pieces: usize,
        explore: impl FnOnce(Vec<Node>, f64) -> Result<Findings>,
    ) -> Result<()> {
        let pieces = pieces.min(self.nodes.len());
        let numbers: usize = self.nodes.iter().map(|node| node.chosen.len() + node.open.len() + 12).sum();
        let first =
            if numbers * size_of::<usize>() > QUEUE_BYTES / 2 { 0 } else { self.nodes.len() - pieces };
        let (mut designs, taken): (Vec<_>, Vec<_>) =
            self.nodes.drain(first..first + pieces).rev().partition(|node| node.open.is_empty());
        let Findings { mut nodes, work } = explore(taken, cutoff(best))?;
        self.work += work;
        designs.extend(nodes.extract_if(.., |node| node.open.is_empty()));
        for designs in designs.chunks(VALUED_TOGETHER) {
            let hopeful = designs.iter().filter(|design| design.bound > cutoff(best));
            improve(objective, best, &Vec::from_iter(hopeful.map(|design| design.chosen.clone())))?;
        }
        self.nodes.extend(nodes.into_iter().rev());
        self.nodes.retain(|node| node.bound > cutoff(best));
        self.nodes.sort_by(|a, b| a.bound.total_cmp(&b.bound));
        Ok(())
    }
}

/// Improves `best` by `designs`, in their order. Where they are many, their values in a batch sift them.
fn improve(objective: &Objective, best: &mut Found, designs: &[Vec<usize>]) -> Result<()> {
    let values = if designs.len() > 4 { objective.values(designs)? } else { vec![f64::INFINITY; 4] };
    for (design, value) in designs.iter().zip(values) {
        if value + 16.0 * objective.rounding > best.value + objective.tie(best.value) {
            best.improve(objective, Found::new(objective, design)?);
        }
    }
    Ok(())
}
