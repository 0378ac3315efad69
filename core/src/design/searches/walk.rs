//! The moves from which the local searches are made.

use crate::Result;
use crate::design::objective::Objective;
use crate::design::objective::tracker::Tracker;
use crate::design::rules::Rules;
use crate::design::rules::selection::Selection;

/// Gains that rounding may have falsified by this share are checked afresh before one is preferred.
const DOUBTFUL: f64 = 1e-9;

/// The most near-ties that are checked afresh.
const SHORTLIST: usize = 8;

/// Stands for a cost of 0 in a gain per cost.
pub(super) const NO_COST: f64 = 1e-150;

/// A feasible design and its value from fresh factorisations.
#[derive(Clone, Debug)]
pub(crate) struct Found {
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
pub(crate) enum Preference<'a> {
    Gain,
    GainPerCost,
    /// By scores that do not depend on the design.
    Scores(&'a [f64]),
}

/// A selection under an objective. Change `selection` freely: the tracker catches up when it is asked.
pub(crate) struct Walk<'a> {
    pub objective: &'a Objective<'a>,
    pub selection: Selection<'a>,
    tracker: Tracker<'a>,
    /// What the last scan found.
    pub gains: Vec<f64>,
}

/// The accepted candidate with the highest score above `floor`. Ties go to the lowest index.
pub(crate) fn highest(
    scores: &[f64],
    floor: f64,
    tie: impl Fn(f64) -> f64,
    accept: impl Fn(usize) -> bool,
) -> Option<usize> {
    let mut best = None;
    let mut to_beat = floor;
    for (v, score) in scores.iter().enumerate() {
        if *score > to_beat && accept(v) {
            best = Some(v);
            to_beat = score + tie(*score);
        }
    }
    best
}

/// The accepted candidate with the highest of `gains` on a design of this `value`. An `incumbent` wins a tie.
pub(crate) fn leader(
    objective: &Objective,
    value: f64,
    gains: &[f64],
    incumbent: Option<usize>,
    accept: impl Fn(usize) -> bool,
) -> Option<usize> {
    let tie = |gain: f64| objective.tie(value.abs() + gain.abs());
    let floor = incumbent.map_or(f64::NEG_INFINITY, |v| gains[v] + tie(gains[v]));
    highest(gains, floor, tie, accept).or(incumbent)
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

    /// The tracker, brought up to the selection.
    fn tracker(&mut self) -> Result<&mut Tracker<'a>> {
        self.tracker.move_to(self.selection.sensors())?;
        Ok(&mut self.tracker)
    }

    /// The tracker, brought up to the selection by fresh factorisations.
    pub fn fresh_tracker(&mut self) -> Result<&mut Tracker<'a>> {
        self.tracker.refresh(self.selection.sensors())?;
        Ok(&mut self.tracker)
    }

    /// Operations so far.
    pub fn work(&self) -> f64 {
        self.tracker.work
    }

    /// Counts `work` that was done for it elsewhere.
    pub fn spend(&mut self, work: f64) {
        self.tracker.work += work;
    }

    /// The [`Objective::survey`] of the selection's movable sensors.
    pub fn survey(&mut self) -> Result<Vec<f64>> {
        let sensors = self.selection.sensors();
        self.tracker.work += self.objective.survey_work(sensors.len());
        self.objective.survey(sensors, self.selection.rules.fixed.len())
    }

    /// The selection's value, as the updates have it.
    pub fn value(&mut self) -> Result<f64> {
        Ok(self.tracker()?.value())
    }

    /// The selection, valued afresh.
    pub fn found(&mut self) -> Result<Found> {
        self.tracker.work += self.objective.value_work(self.selection.sensors().len());
        Found::new(self.objective, self.selection.sensors())
    }

    /// By how much the value falls without `sensor`, if no other fails.
    pub fn loss(&mut self, sensor: usize) -> Result<f64> {
        self.tracker()?.loss(sensor)
    }

    /// Sets `gains` to each candidate's gain over the selection, if no sensor fails.
    pub fn scan(&mut self) -> Result<()> {
        self.tracker.move_to(self.selection.sensors())?;
        self.tracker.gains(None, &mut self.gains)
    }

    /// Sets `gains` to each candidate's gain in the objective, in place of any `incumbent`, which has left the selection
    /// but not the tracker. Those that are not accepted, or cannot be the best, may get other values.
    fn scan_for_best(
        &mut self,
        incumbent: Option<usize>,
        accept: impl Fn(&Selection, usize) -> bool,
    ) -> Result<()> {
        let Self { objective, selection, tracker, gains } = self;
        let accept = |v| accept(selection, v);
        match incumbent {
            _ if objective.failures > 0 => {
                let value = tracker.value();
                tracker.gains_under_failures(
                    incumbent,
                    |gains| leader(objective, value, gains, incumbent, accept),
                    gains,
                )
            }
            Some(sensor) => tracker.replacement_gains(sensor, accept, gains),
            None => tracker.gains(None, gains),
        }
    }

    /// The accepted candidate that gains most. The tracker must hold the selection and any `incumbent`.
    /// An `incumbent` keeps its place in a tie.
    fn best_gain(
        &mut self,
        incumbent: Option<usize>,
        accept: impl Fn(&Selection, usize) -> bool,
    ) -> Result<Option<usize>> {
        self.scan_for_best(incumbent, &accept)?;
        let objective = self.objective;
        let value = self.tracker.value();
        let accept = |v| accept(&self.selection, v);
        let Some(best) = leader(objective, value, &self.gains, incumbent, accept) else { return Ok(None) };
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

    /// The admitted candidate that is preferred among those that `accept` takes.
    pub fn next(&mut self, preference: Preference, accept: impl Fn(usize) -> bool) -> Result<Option<usize>> {
        let objective = self.objective;
        let rules = self.selection.rules;
        objective.aggregate.pool.checkpoint()?;
        let accept = |selection: &Selection, v| accept(v) && selection.admits(v);
        let Some(first) = rules.free.iter().copied().find(|v| accept(&self.selection, *v)) else {
            return Ok(None);
        };
        let by_score = |scores: &[f64], selection: &Selection| {
            highest(scores, -1.0, |score| objective.tie(score), |v| accept(selection, v))
        };
        let best = match preference {
            Preference::Scores(scores) => return Ok(by_score(scores, &self.selection).or(Some(first))),
            Preference::Gain => {
                self.tracker()?;
                self.best_gain(None, accept)?
            }
            Preference::GainPerCost => {
                self.tracker()?;
                let Self { selection, tracker, gains, .. } = self;
                let least_cost = 1e-12 * rules.budget.unwrap_or(0.0) + NO_COST;
                let choose = |gains: &[f64]| {
                    let per_cost =
                        gains.iter().enumerate().map(|(v, gain)| gain / selection.price(v).max(least_cost));
                    by_score(&Vec::from_iter(per_cost), selection)
                };
                tracker.gains_for(choose, gains)?;
                choose(gains)
            }
        };
        // Money is not spent on a sensor that tells nothing.
        let useless = self.selection.is_complete() && best.is_some_and(|v| self.gains[v] <= 0.0);
        Ok(if useless { None } else { best.or(Some(first)) })
    }

    /// Adds preferred sensors while they fit, but none of `banned`. Returns whether the design is feasible.
    pub fn fill(&mut self, preference: Preference, banned: &[usize]) -> Result<bool> {
        while self.selection.room() > 0 {
            let Some(v) = self.next(preference, |v| !banned.contains(&v))? else { break };
            self.selection.add(v);
        }
        Ok(self.selection.is_complete())
    }

    /// Puts the best candidate in the place of `sensor`, and returns it.
    pub fn exchange(&mut self, sensor: usize) -> Result<usize> {
        self.tracker.move_to(self.selection.sensors())?;
        self.selection.remove(sensor);
        let best =
            self.best_gain(Some(sensor), |selection, v| selection.is_completed_by(v))?.unwrap_or(sensor);
        self.selection.add(best);
        Ok(best)
    }

    /// Adds `v` if it can, and evicts what is in its way: sensors too near it, then those of least `worth`, which
    /// is given the selection, a sensor and its loss. The design may need filling afterwards.
    pub fn force_in(&mut self, v: usize, mut worth: impl FnMut(&Selection, usize, f64) -> f64) -> Result<()> {
        let rules = self.selection.rules;
        self.tracker.move_to(self.selection.sensors())?;
        while let Some(&u) = self.selection.movable().iter().find(|u| rules.clash(**u, v)) {
            self.selection.remove(u);
        }
        while !self.selection.admits(v) {
            let mut options = Vec::new();
            for u in self.selection.in_the_way_of(v) {
                options.push((u, worth(&self.selection, u, self.tracker.loss(u)?)));
            }
            let Some((u, _)) = options.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)) else { return Ok(()) };
            self.selection.remove(u);
        }
        self.selection.add(v);
        Ok(())
    }
}
