//! The moves from which the local searches are made.

use super::objective::Objective;
use super::rules::Rules;
use super::selection::Selection;
use super::tracker::Tracker;
use crate::{Result, stop};

/// Gains that rounding may have falsified by this share are checked afresh before one is preferred.
const DOUBTFUL: f64 = 1e-9;

/// The most near-ties that are checked afresh.
const SHORTLIST: usize = 8;

/// A feasible design and its value from fresh factorisations.
#[derive(Clone, Debug)]
pub(super) struct Found {
    pub sensors: Vec<usize>,
    pub value: f64,
}

impl Found {
    pub fn new(objective: &Objective, sensors: &[usize]) -> Result<Self> {
        Ok(Self { sensors: sensors.to_vec(), value: objective.value(sensors)? })
    }

    /// Becomes `other` if that is better by more than rounding, and says whether it was.
    pub fn improve(&mut self, objective: &Objective, other: Self) -> bool {
        let better = other.value > self.value + objective.tie(self.value);
        if better {
            *self = other;
        }
        better
    }
}

/// By what the next sensor is chosen.
#[derive(Clone, Copy)]
pub(super) enum Rank<'a> {
    Gain,
    GainPerCost,
    /// By scores that do not depend on the design.
    Scores(&'a [f64]),
}

/// A selection under an objective. Change `selection` freely: the tracker catches up when it is asked.
pub(super) struct Walk<'a> {
    pub objective: &'a Objective<'a>,
    pub selection: Selection<'a>,
    tracker: Tracker<'a>,
    /// What the last scan found.
    pub gains: Vec<f64>,
}

/// The accepted candidate with the highest score above `floor`. Ties go to the lowest index.
fn highest(
    scores: &[f64],
    floor: f64,
    tie: impl Fn(f64) -> f64,
    accept: impl Fn(usize) -> bool,
) -> Option<usize> {
    let (mut best, mut bar) = (None, floor);
    for (v, score) in scores.iter().enumerate() {
        if *score > bar && accept(v) {
            (best, bar) = (Some(v), score + tie(*score));
        }
    }
    best
}

impl<'a> Walk<'a> {
    /// Starts from the fixed sensors.
    pub fn new(objective: &'a Objective<'a>, rules: &'a Rules<'a>, count: usize) -> Self {
        Self {
            objective,
            selection: Selection::new(rules, count),
            tracker: Tracker::new(objective),
            gains: Vec::new(),
        }
    }

    fn tracker(&mut self) -> &mut Tracker<'a> {
        self.tracker.move_to(self.selection.sensors());
        &mut self.tracker
    }

    /// Rids the tracker of the rounding that its updates have gathered.
    pub fn refresh(&mut self) {
        self.tracker.refresh(self.selection.sensors());
    }

    /// Operations so far.
    pub fn work(&self) -> f64 {
        self.tracker.work
    }

    /// The selection's value, as the updates have it.
    pub fn value(&mut self) -> f64 {
        self.tracker().value()
    }

    /// The selection, valued afresh.
    pub fn found(&mut self) -> Result<Found> {
        self.tracker.work += self.objective.value_work(self.selection.sensors().len());
        Found::new(self.objective, self.selection.sensors())
    }

    /// By how much the value falls without `sensor`.
    pub fn loss(&mut self, sensor: usize) -> f64 {
        self.tracker().loss(sensor)
    }

    /// Sets `gains` to each candidate's gain over the selection less `without`.
    pub fn scan(&mut self, without: Option<usize>) {
        self.tracker.move_to(self.selection.sensors());
        self.tracker.gains(without, &mut self.gains);
    }

    /// The accepted candidate that gains most, by the last scan. An `incumbent` keeps its place in a tie.
    fn best_gain(
        &mut self,
        incumbent: Option<usize>,
        accept: impl Fn(&Selection, usize) -> bool,
    ) -> Result<Option<usize>> {
        let (objective, value) = (self.objective, self.tracker.value());
        let tie = |gain: f64| objective.tie(value.abs() + gain.abs());
        let floor = incumbent.map_or(f64::NEG_INFINITY, |v| self.gains[v] + tie(self.gains[v]));
        let accept = |v| accept(&self.selection, v);
        let Some(best) = highest(&self.gains, floor, tie, accept).or(incumbent) else { return Ok(None) };
        if objective.rounding <= DOUBTFUL * (value + self.gains[best]) {
            return Ok(Some(best));
        }
        let near =
            |v: &usize| Some(*v) != incumbent && self.gains[*v] >= self.gains[best] - objective.rounding;
        let mut shortlist: Vec<usize> = (0..self.gains.len()).filter(near).filter(|v| accept(*v)).collect();
        shortlist.sort_by(|u, v| self.gains[*v].total_cmp(&self.gains[*u]));
        shortlist.truncate(SHORTLIST);
        shortlist.sort_unstable();
        shortlist.splice(0..0, incumbent);
        if shortlist.len() < 2 {
            return Ok(Some(best));
        }
        let mut values = Vec::new();
        for v in &shortlist {
            self.selection.add(*v);
            values.push(self.found()?.value);
            self.selection.remove(*v);
        }
        Ok(highest(&values, -1.0, |value| objective.tie(value), |_| true).map(|place| shortlist[place]))
    }

    /// The admitted candidate that ranks highest among those that `accept` takes.
    pub fn next(&mut self, rank: Rank, accept: impl Fn(usize) -> bool) -> Result<Option<usize>> {
        stop::check()?;
        let (objective, rules) = (self.objective, self.selection.rules);
        let accept = |selection: &Selection, v| accept(v) && selection.admits(v);
        let first = rules.free.iter().copied().find(|v| accept(&self.selection, *v));
        if first.is_none() {
            return Ok(None);
        }
        let by = |scores: &[f64], selection: &Selection| {
            highest(scores, -1.0, |score| objective.tie(score), |v| accept(selection, v))
        };
        let best = match rank {
            Rank::Scores(scores) => return Ok(by(scores, &self.selection).or(first)),
            Rank::Gain => {
                self.scan(None);
                self.best_gain(None, accept)?
            }
            Rank::GainPerCost => {
                self.scan(None);
                let floor = 1e-12 * rules.budget.unwrap_or(0.0) + 1e-150;
                self.gains.iter_mut().enumerate().for_each(|(v, gain)| *gain /= rules.cost(v).max(floor));
                by(&self.gains, &self.selection)
            }
        };
        // Money is not spent on a sensor that tells nothing.
        let useless = self.selection.is_complete() && best.is_some_and(|v| self.gains[v] <= 0.0);
        Ok(best.or(first).filter(|_| !useless))
    }

    /// Adds sensors by `rank` while they fit, but none of `banned`. Returns whether the design is feasible.
    pub fn fill(&mut self, rank: Rank, banned: &[usize]) -> Result<bool> {
        while self.selection.room() > 0 {
            let Some(v) = self.next(rank, |v| !banned.contains(&v))? else { break };
            self.selection.add(v);
        }
        Ok(self.selection.is_complete())
    }

    /// Puts the best candidate in the place of `sensor`, and returns it.
    pub fn exchange(&mut self, sensor: usize) -> Result<usize> {
        self.scan(Some(sensor));
        self.selection.remove(sensor);
        let best =
            self.best_gain(Some(sensor), |selection, v| selection.is_completed_by(v))?.unwrap_or(sensor);
        self.selection.add(best);
        Ok(best)
    }

    /// Adds `v`, and evicts what is in its way: sensors too near it, then those of least `worth`, which is
    /// given a sensor and its loss. Returns whether `v` got in. The design may need filling afterwards.
    pub fn intrude(&mut self, v: usize, mut worth: impl FnMut(usize, f64) -> f64) -> bool {
        let rules = self.selection.rules;
        self.tracker.move_to(self.selection.sensors());
        while let Some(&u) = self.selection.movable().iter().find(|u| rules.clash(**u, v)) {
            self.selection.remove(u);
        }
        while !self.selection.admits(v) {
            let (selection, own) = (&self.selection, rules.group(v));
            let full = own.is_some_and(|group| selection.in_group(group) >= rules.groups[group].max);
            let spare = |group: usize| selection.in_group(group) > rules.groups[group].min;
            let helps = |u: &usize| {
                (own.is_some() && rules.group(*u) == own) || (!full && rules.group(*u).is_none_or(spare))
            };
            let victims = selection.movable().iter().copied().filter(helps);
            let victim =
                victims.map(|u| (u, worth(u, self.tracker.loss(u)))).min_by(|a, b| a.1.total_cmp(&b.1));
            let Some((u, _)) = victim else { return false };
            self.selection.remove(u);
        }
        self.selection.add(v);
        true
    }
}
