//! How many sensors: the gain curve, and the counts that `information_fraction` and `min_gain` call for.

use super::greedy;
use super::walk::{Found, Preference, Walk};
use crate::design::objective::Objective;
use crate::design::objective::tracker::Tracker;
use crate::design::rules::selection::Selection;
use crate::design::rules::{Rules, sensors};
use crate::design::{Algorithm, GainPoint};
use crate::{Error, Result};
use std::collections::BTreeMap;

/// A design reaches a share of the total if it falls short by no more than this, for rounding.
const SHORTFALL: f64 = 1e-10;

/// The best value known at each number of sensors.
#[derive(Default)]
pub(super) struct Curve(BTreeMap<usize, f64>);

impl Curve {
    fn note(&mut self, count: usize, value: f64) {
        self.0.entry(count).and_modify(|known| *known = known.max(value)).or_insert(value);
    }

    /// The curve through `designs`, from the fewest sensors allowed up to the largest of them. `greedy_order` is
    /// what the greedy search chose for that one.
    pub fn through(
        objective: &Objective,
        rules: &Rules,
        mut designs: Vec<&Found>,
        algorithm: Algorithm,
        greedy_order: &[usize],
    ) -> Result<Self> {
        designs.sort_by(|a, b| a.sensors.len().cmp(&b.sensors.len()).then(b.value.total_cmp(&a.value)));
        designs.dedup_by_key(|design| design.sensors.len());
        let size = |index: usize| designs.get(index).map_or(0, |design| design.sensors.len());
        let may_leave_path = rules.budget.is_some() || rules.too_near.is_some();
        let mut curve = Self::default();
        // The greedy path would add much to the time of `swap`, whose own designs give a curve too.
        if algorithm != Algorithm::Swap {
            if may_leave_path || rules.fewest() > rules.fixed.len() {
                let mut walk = smallest(objective, rules)?;
                walk.selection.count = size(designs.len() - 1);
                curve.note(rules.fewest(), walk.value()?);
                curve.grow(&mut walk)?;
            } else {
                curve.retrace(objective, greedy_order, rules.fewest())?;
            }
        }
        for (index, design) in designs.iter().enumerate() {
            if algorithm != Algorithm::Greedy || may_leave_path {
                let mut walk = Walk::new(objective, rules, size(index + 1).saturating_sub(1));
                walk.selection.set(&design.sensors);
                curve.grow(&mut walk)?;
                drop(walk);
                curve.shrink(objective, rules, &design.sensors, index.checked_sub(1).map_or(0, size) + 1)?;
            }
            curve.0.insert(size(index), design.value);
        }
        Ok(curve)
    }

    /// Notes the designs made of the first sensors of `order`, from `fewest` of them up.
    fn retrace(&mut self, objective: &Objective, order: &[usize], fewest: usize) -> Result<()> {
        objective.restricted(order, |objective| {
            let mut tracker = Tracker::new(objective);
            let places = Vec::from_iter(0..order.len());
            for count in fewest..=order.len() {
                tracker.move_to(&places[..count])?;
                self.note(count, tracker.value());
            }
            Ok(())
        })
    }

    /// Notes the designs met by adding the best sensor while one fits.
    fn grow(&mut self, walk: &mut Walk) -> Result<()> {
        while let Some(v) = walk.next(Preference::Gain, |_| true)? {
            walk.selection.add(v);
            self.note(walk.selection.sensors().len(), walk.value()?);
        }
        Ok(())
    }

    /// Notes the designs met by dropping the least useful sensor of `design`, down to `fewest`.
    fn shrink(
        &mut self,
        objective: &Objective,
        rules: &Rules,
        design: &[usize],
        fewest: usize,
    ) -> Result<()> {
        let mut selection = Selection::new(rules, design.len());
        selection.set(design);
        objective.restricted(design, |objective| {
            let mut tracker = Tracker::new(objective);
            let mut places = Vec::from_iter(0..design.len());
            tracker.move_to(&places)?;
            while places.len() > fewest {
                objective.aggregate.pool.checkpoint()?;
                let mut losses = Vec::new();
                for &place in places.iter().filter(|place| selection.can_spare(design[**place])) {
                    losses.push((place, tracker.loss(place)?));
                }
                let Some((least, _)) = losses.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)) else { break };
                selection.remove(design[least]);
                places.retain(|place| *place != least);
                tracker.move_to(&places)?;
                self.note(places.len(), tracker.value());
            }
            Ok(())
        })
    }

    pub fn points(&self) -> Vec<GainPoint> {
        let mut points: Vec<GainPoint> = Vec::new();
        for (&count, value) in self.0.range(1..) {
            let objective = value.max(0.0);
            let before = points.last().map_or(0.0, |point| point.objective);
            points.push(GainPoint { count, objective, gain: objective - before });
        }
        points
    }
}

/// The greedy design with the fewest sensors that the constraints allow, free to grow.
fn smallest<'a>(objective: &'a Objective<'a>, rules: &'a Rules<'a>) -> Result<Walk<'a>> {
    let mut walk = Walk::new(objective, rules, rules.fewest());
    if rules.fewest() > 0 {
        greedy::construct(&mut walk, Preference::Gain)?;
    }
    walk.selection.count = rules.most();
    Ok(walk)
}

/// The number of sensors that greedy adds before the next would gain less than `least`, and the curve
/// up to that next one.
pub(super) fn for_gain(objective: &Objective, rules: &Rules, least: f64) -> Result<(usize, Curve)> {
    let mut walk = smallest(objective, rules)?;
    let mut count = rules.fewest();
    let mut curve = Curve::default();
    curve.note(count, walk.value()?);
    let mut gain = 0.0;
    while let Some(v) = walk.next(Preference::Gain, |_| true)? {
        gain = walk.gains[v];
        curve.note(count + 1, walk.value()? + gain);
        // No design is worth anything until it has more sensors than fail.
        if gain < least && count >= objective.failures {
            break;
        }
        walk.selection.add(v);
        count += 1;
    }
    if count <= objective.failures {
        let which = if count == 0 { "even the best sensor" } else { "the first sensor beyond `failures`" };
        let problem = format!("{which} gains only {gain:.4e}: ask for less");
        return Err(Error::input("design.min_gain", problem));
    }
    Ok((count, curve))
}

/// The number of sensors with which greedy reaches `target`, or else runs out.
fn greedy_count(objective: &Objective, rules: &Rules, target: f64) -> Result<usize> {
    let mut walk = smallest(objective, rules)?;
    while walk.value()? < target {
        let Some(v) = walk.next(Preference::Gain, |_| true)? else { break };
        walk.selection.add(v);
    }
    Ok(walk.selection.sensors().len())
}

/// The fewest sensors whose design reaches `fraction` of what all candidates give; after a stop, the nearest count
/// that has been searched. `search` gives the design at a count, or `None` where it has no feasible one.
pub(super) fn for_fraction(
    objective: &Objective,
    rules: &Rules,
    fraction: f64,
    mut search: impl FnMut(usize) -> Result<Option<Found>>,
) -> Result<usize> {
    let target = fraction * objective.total * (1.0 - SHORTFALL);
    // `low` falls short; `high` reaches the target or is infeasible. Greedy's count is near, so steps
    // from it double until they pass the middle of that bracket.
    let mut low = rules.fewest().max(1) - 1;
    let mut high = rules.most() + 1;
    let mut count = objective.aggregate.pool.interruptibly(|| greedy_count(objective, rules, target))?.max(1);
    let mut step = 1;
    let mut enough = None;
    let mut too_few = None;
    let mut best_short = Found { sensors: Vec::new(), value: 0.0 };
    while high - low > 1 {
        let design = match search(count) {
            Err(stop @ Error::Stopped(_)) => return enough.or(too_few).ok_or(stop),
            design => design?,
        };
        match design {
            Some(design) if design.value < target => {
                best_short.improve(objective, design);
                too_few = Some(count);
                low = count;
                count = (count + step).min(low.midpoint(high));
            }
            reached => {
                if reached.is_some() {
                    enough = Some(count);
                }
                high = count;
                count = count.saturating_sub(step).max(low.midpoint(high));
            }
        }
        step *= 2;
    }
    enough.ok_or_else(|| {
        let problem = format!(
            "no design was found that reaches {fraction} under {}: the best, with {}, gives {:.2}% of what all \
             candidates give. Ask for less, or relax the constraints",
            rules.named(),
            sensors(best_short.sensors.len()),
            100.0 * best_short.value / objective.total,
        );
        Error::input("design.information_fraction", problem)
    })
}
