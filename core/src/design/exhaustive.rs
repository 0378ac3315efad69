//! Enumeration of every feasible design.

use super::clock::Clock;
use super::objective::Objective;
use super::rules::{Rules, sensors};
use super::selection::Selection;
use super::tracker::Tracker;
use super::walk::Found;
use crate::random::{Purpose, stream};
use crate::{Error, Result};
use rand::seq::IndexedRandom;

/// More designs than this are refused.
const MOST_DESIGNS: f64 = 2e10;

/// More operations than this, about an hour's worth, are refused unless there is a time limit.
const MOST_WORK: f64 = 3e13;

/// About how large an enumeration is.
pub(super) struct Size {
    designs: f64,
    /// The partial designs on the way to them, each of which costs an update.
    branches: f64,
    /// The sensors in the largest design.
    largest: usize,
}

impl Size {
    /// Estimates the completions of `start` from `open` by Knuth's method: `probes` random paths, on each
    /// of which the choices multiply. It is exact where only the count constrains.
    fn estimate(start: &Selection, open: &[usize], probes: usize) -> Self {
        let mut size = Self { designs: 0.0, branches: 0.0, largest: 0 };
        let mut random = stream(0, start.count, Purpose::Search);
        for _ in 0..probes {
            let (mut selection, mut open, mut sets) = (start.clone(), open.to_vec(), 1.0 / probes as f64);
            for depth in 1.. {
                let complete = selection.is_complete();
                size.designs += if complete { sets } else { 0.0 };
                open.retain(|v| selection.admits(*v));
                let Some(&v) = open.choose(&mut random) else { break };
                // In ascending order, only the sets that leave enough later candidates are visited.
                let useful = (open.len() + depth).saturating_sub(selection.needed().max(1)) as f64;
                if complete || selection.needed() == 1 {
                    size.branches +=
                        sets * if complete { 1.0 } else { useful / (open.len() + depth - 1) as f64 };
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
        let (mut sets, mut branches) = (1.0, 1.0);
        for depth in 1..picks {
            sets *= (open + 1 - depth) as f64 / depth as f64;
            branches = if start.rules.budget.is_some() { branches + sets } else { sets };
        }
        Self { designs: branches * open as f64, branches, largest: start.sensors().len() + picks }
    }

    /// About how many operations the enumeration takes.
    pub fn work(&self, objective: &Objective) -> f64 {
        let (shape, kernel) = (objective.shape, &objective.terms[0].kernel);
        let passes =
            5 * self.largest * shape.readings + 60 + if kernel.is_dense() { 0 } else { kernel.rank() };
        let update = (objective.terms.len() * shape.readings * passes) as f64 * (shape.span() + 24) as f64;
        // Where few candidates are left out, most updates lead to one design each.
        let left_out = shape.candidates.saturating_sub(self.largest) + 1;
        self.branches * update * (1.0 + self.largest as f64 / left_out as f64).min(3.0)
    }
}

/// The size of the whole enumeration.
fn size(rules: &Rules, count: usize) -> Size {
    let probes = 10_000_000 / (rules.free.len() * count.min(100).pow(2) + 1);
    Size::estimate(&Selection::new(rules, count), &rules.free, probes.clamp(1, 64))
}

/// Refuses an enumeration that would never end. The work is known only once there is an `objective`.
pub(super) fn refuse_if_hopeless(rules: &Rules, count: usize, objective: Option<&Objective>) -> Result<()> {
    let size = size(rules, count);
    if size.designs <= MOST_DESIGNS && objective.is_none_or(|objective| size.work(objective) <= MOST_WORK) {
        return Ok(());
    }
    let designs =
        if size.designs.is_finite() { format!("about {:.1e}", size.designs) } else { "over 1e308".into() };
    let of =
        if rules.budget.is_some() { "within the budget".into() } else { format!("of {}", sensors(count)) };
    Err(Error::input(
        "design.algorithm",
        format!(
            "`exhaustive` would have to score {designs} designs {of}, which is too many. \
             Use `exact`, which proves the optimum without scoring them all, or `best`"
        ),
    ))
}

/// Visits completions of a selection. Every depth has a tracker of its own, so that nothing is ever
/// removed from one: removals are what makes the updates drift.
pub(super) struct Enumerator<'a> {
    objective: &'a Objective<'a>,
    levels: Vec<Level<'a>>,
    gains: Vec<f64>,
    fresh_work: f64,
}

struct Level<'a> {
    tracker: Tracker<'a>,
    /// The candidates that may follow, in order.
    open: Vec<usize>,
}

impl<'a> Enumerator<'a> {
    pub fn new(objective: &'a Objective<'a>) -> Self {
        let level = Level { tracker: Tracker::new(objective), open: Vec::new() };
        Self { objective, levels: vec![level], gains: Vec::new(), fresh_work: 0.0 }
    }

    /// Operations so far.
    pub fn work(&self) -> f64 {
        self.fresh_work + self.levels.iter().map(|level| level.tracker.work).sum::<f64>()
    }

    /// Improves `best` by every feasible design that adds some of `open` to `selection`. Returns whether
    /// it got through them all in time.
    pub fn run(
        &mut self,
        selection: &mut Selection,
        open: &[usize],
        best: &mut Found,
        clock: &Clock,
    ) -> Result<bool> {
        let first = &mut self.levels[0];
        first.open.clear();
        first.open.extend(open.iter().filter(|v| selection.admits(**v)));
        first.tracker.refresh(selection.sensors());
        if selection.is_complete() {
            self.offer(selection, best)?;
        }
        self.visit(0, selection, best, clock)
    }

    fn offer(&mut self, selection: &Selection, best: &mut Found) -> Result<()> {
        self.fresh_work += self.objective.value_work(selection.sensors().len());
        best.improve(self.objective, Found::new(self.objective, selection.sensors())?);
        Ok(())
    }

    /// Offers `selection` with all of `open`, if that is feasible.
    fn offer_all(&mut self, selection: &mut Selection, open: &[usize], best: &mut Found) -> Result<()> {
        let added =
            open.iter().take_while(|v| selection.admits(**v).then(|| selection.add(**v)).is_some()).count();
        if selection.is_complete() {
            self.offer(selection, best)?;
        }
        open[..added].iter().rev().for_each(|v| selection.remove(*v));
        Ok(())
    }

    fn visit(
        &mut self,
        depth: usize,
        selection: &mut Selection,
        best: &mut Found,
        clock: &Clock,
    ) -> Result<bool> {
        let open = std::mem::take(&mut self.levels[depth].open);
        if selection.needed() <= 1 {
            let tracker = &mut self.levels[depth].tracker;
            tracker.gains(None, &mut self.gains);
            // The updates only sift: whatever comes within their error of the best is valued afresh.
            let doubt = 1e-8 * best.value.abs() + 16.0 * self.objective.rounding;
            let value = tracker.value() + doubt;
            for &v in &open {
                let reach = value + self.gains[v];
                if (reach >= best.value || reach.is_nan()) && selection.is_completed_by(v) {
                    self.offer_all(selection, &[v], best)?;
                }
            }
        }
        if self.levels.len() == depth + 1 {
            self.levels.push(Level { tracker: Tracker::new(self.objective), open: Vec::new() });
        }
        let mut finished = true;
        let branches = if selection.room() > 1 { &open[..] } else { &[] };
        for (index, &v) in branches.iter().enumerate() {
            if open.len() - index <= selection.needed() {
                self.offer_all(selection, &open[index..], best)?;
                break;
            }
            selection.add(v);
            let (above, below) = self.levels.split_at_mut(depth + 1);
            let next = &mut below[0];
            next.open.clear();
            next.open.extend(
                open[index + 1..]
                    .iter()
                    .filter(|u| selection.has_place_for(**u) && !selection.rules.clash(v, **u)),
            );
            if next.open.len() >= selection.needed().max(1) {
                next.tracker.copy_from(&above[depth].tracker);
                next.tracker.move_to(selection.sensors());
                finished = !clock.expired()? && self.visit(depth + 1, selection, best, clock)?;
            }
            selection.remove(v);
            if !finished {
                break;
            }
        }
        self.levels[depth].open = open;
        Ok(finished)
    }
}
