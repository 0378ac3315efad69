//! Enumeration of every feasible design, in ascending order and with no pruning. One scan values all designs that
//! differ in their last sensor.

use super::clock::Clock;
use super::walk::Found;
use crate::base::budgets;
use crate::base::random::{Purpose, stream};
use crate::design::bounds::depth_first::{Choice, Dive, Findings, Frontier, Scorer, Terms};
use crate::design::objective::Objective;
use crate::design::objective::tracker::{PASS_OVERHEAD, Tracker};
use crate::design::rules::selection::Selection;
use crate::design::rules::{Rules, sensors};
use crate::{Error, Result};
use rand::seq::IndexedRandom;

/// More designs than this are refused.
const MOST_DESIGNS: f64 = 2e10;

/// The most random paths from which an enumeration's size is estimated.
const MOST_PROBES: usize = 64;

/// The updates only sift: a design that they put within this share of the best is valued afresh.
const SIFTING_MARGIN: f64 = 1e-8;

/// About how large an enumeration is.
pub(crate) struct Size {
    designs: f64,
    /// The partial designs on the way to them, each of which costs an update.
    branches: f64,
    /// The sensors in the largest design.
    largest: usize,
}

impl Size {
    /// The whole enumeration, estimated from random paths on each of which the choices multiply (Knuth, "Estimating
    /// the efficiency of backtrack programs", Mathematics of Computation 29, 1975). It is exact where only the count
    /// constrains.
    fn estimate(rules: &Rules, count: usize) -> Self {
        let probe_work = rules.free.len() * count.min(100).pow(2) + 1;
        let probes = (budgets::INSTANT as usize / probe_work).clamp(1, MOST_PROBES);
        let mut size = Self { designs: 0.0, branches: 0.0, largest: 0 };
        let mut random = stream(0, count, Purpose::Search);
        for _ in 0..probes {
            let mut selection = Selection::new(rules, count);
            let mut open = rules.free.clone();
            let mut sets = 1.0 / probes as f64;
            for depth in 1.. {
                if selection.is_complete() {
                    size.designs += sets;
                }
                open.retain(|v| selection.admits(*v));
                let Some(&v) = open.choose(&mut random) else { break };
                if selection.needed() <= 1 {
                    size.branches += sets;
                }
                sets *= open.len() as f64 / depth as f64;
                selection.add(v);
            }
            size.largest = size.largest.max(selection.sensors().len());
        }
        size
    }

    /// No less than the size of adding up to `picks` of `open` candidates to `start`.
    pub fn at_most(start: &Selection, open: usize, picks: usize) -> Self {
        let mut sets = 1.0;
        let mut branches = 1.0;
        for depth in 1..picks {
            sets *= (open + 1 - depth) as f64 / depth as f64;
            branches = if start.rules.budget.is_some() { branches + sets } else { sets };
        }
        Self { designs: branches * open as f64, branches, largest: start.sensors().len() + picks }
    }

    /// About how many operations the enumeration takes.
    pub fn work(&self, objective: &Objective) -> f64 {
        let planes = objective.planes;
        let passes = 5 * self.largest * planes.readings + 60 + objective.row_passes();
        let terms = objective.ranks().count();
        let update = (terms * planes.readings * passes) as f64 * (planes.span() + PASS_OVERHEAD) as f64;
        // Where few candidates are left out, most updates lead to one design each.
        let left_out = planes.candidates.saturating_sub(self.largest) + 1;
        let for_failures = (1 + objective.failures.pow(2)) as f64;
        self.branches * update * for_failures * (1.0 + self.largest as f64 / left_out as f64).min(3.0)
    }
}

/// Refuses an enumeration that would never end. The work is known only once there is an `objective`.
pub(crate) fn refuse_if_hopeless(rules: &Rules, count: usize, objective: Option<&Objective>) -> Result<()> {
    let size = Size::estimate(rules, count);
    let work = objective.map_or(0.0, |objective| size.work(objective));
    if size.designs <= MOST_DESIGNS && work <= budgets::HOPELESS {
        return Ok(());
    }
    let designs =
        if size.designs.is_finite() { format!("about {:.1e}", size.designs) } else { "over 1e308".into() };
    let which =
        if rules.budget.is_some() { "within the budget".into() } else { format!("of {}", sensors(count)) };
    Err(Error::input(
        "design.algorithm",
        format!(
            "`exhaustive` would have to score {designs} designs {which}, which is too many. \
             Use `exact`, which proves the optimum without scoring them all, or `best`"
        ),
    ))
}

/// Scores designs by the update formulas, on the ranks that hold the samples. Every depth has a tracker of its own, so
/// that nothing is ever removed from one: removals are what makes the updates drift.
pub(crate) struct Enumerator<'a> {
    objective: &'a Objective<'a>,
    trackers: Vec<Tracker<'a>>,
    gains: Vec<f64>,
    /// Operations so far.
    pub work: f64,
}

impl<'a> Enumerator<'a> {
    pub fn new(objective: &'a Objective<'a>) -> Self {
        Self { objective, trackers: Vec::new(), gains: Vec::new(), work: 0.0 }
    }

    /// Improves `best` by every feasible design that adds some of `open` to `selection`. Returns whether
    /// it got through them all in time.
    pub fn run(
        &mut self,
        selection: &Selection,
        open: &[usize],
        best: &mut Found,
        clock: &Clock,
    ) -> Result<bool> {
        let objective = self.objective;
        let value_work = objective.value_work(best.sensors.len());
        let mut frontier = Frontier::new(selection, open);
        while frontier.goes_on(best, clock)? {
            frontier.round(objective, best, 1, |nodes, cutoff| {
                let terms = Terms { cutoff, patience: budgets::BRIEF, value_work };
                nodes
                    .first()
                    .map_or(Ok(Findings::default()), |node| Dive::explore(node, self, selection, terms))
            })?;
        }
        self.work += frontier.work;
        Ok(frontier.bound(best) <= best.value)
    }
}

impl Scorer for Enumerator<'_> {
    const IS_SUBMODULAR: bool = false;

    fn enter(&mut self, depth: usize, selection: &Selection, open: &[Choice], cutoff: f64) -> Result<f64> {
        if self.trackers.len() == depth {
            self.trackers.push(Tracker::new(self.objective));
        }
        let (above, below) = self.trackers.split_at_mut(depth);
        let tracker = &mut below[0];
        if let Some(parent) = above.last() {
            tracker.copy_from(parent);
            tracker.move_to(selection.sensors())?;
        } else {
            tracker.refresh(selection.sensors())?;
        }
        let value = tracker.value() + SIFTING_MARGIN * cutoff.abs() + 16.0 * self.objective.rounding;
        if selection.needed() <= 1 {
            let most_hopeful = |gains: &[f64]| {
                let hopeful = open.iter().map(|choice| choice.sensor).filter(|v| value + gains[*v] > cutoff);
                hopeful
                    .filter(|v| selection.is_completed_by(*v))
                    .max_by(|u, v| gains[*u].total_cmp(&gains[*v]))
            };
            tracker.gains_for(most_hopeful, &mut self.gains)?;
        }
        Ok(value)
    }

    /// It is known only where one more sensor can complete the design.
    fn gain(&mut self, sensor: usize) -> f64 {
        self.gains.get(sensor).copied().unwrap_or(f64::INFINITY)
    }

    fn work(&self) -> f64 {
        self.trackers.iter().map(|tracker| tracker.work).sum()
    }
}
