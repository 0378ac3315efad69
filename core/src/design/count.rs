//! How many sensors: the gain curve, and the counts that `information_fraction` and `min_gain` call for.

use super::objective::Objective;
use super::rules::{Rules, sensors};
use super::walk::{Found, Rank, Walk};
use super::{Algorithm, GainPoint, greedy};
use crate::{Error, Result};
use std::collections::BTreeMap;

/// The best value known at each number of sensors.
#[derive(Default)]
pub(super) struct Curve(BTreeMap<usize, f64>);

impl Curve {
    fn note(&mut self, count: usize, value: f64) {
        self.0.entry(count).and_modify(|known| *known = known.max(value)).or_insert(value);
    }

    /// The curve through `designs`, from the fewest sensors allowed up to the largest of them.
    pub fn through(
        objective: &Objective,
        rules: &Rules,
        mut designs: Vec<&Found>,
        algorithm: Algorithm,
    ) -> Result<Self> {
        designs.sort_by(|a, b| a.sensors.len().cmp(&b.sensors.len()).then(b.value.total_cmp(&a.value)));
        designs.dedup_by_key(|design| design.sensors.len());
        let size = |index: usize| designs.get(index).map_or(0, |design| design.sensors.len());
        let mut curve = Self::default();
        // The greedy path would add much to the time of `swap`, whose own designs give a curve too.
        if algorithm != Algorithm::Swap {
            let mut walk = smallest(objective, rules)?;
            walk.selection.count = size(designs.len() - 1);
            curve.note(rules.fewest(), walk.value());
            curve.grow(&mut walk)?;
        }
        for (index, design) in designs.iter().enumerate() {
            if algorithm != Algorithm::Greedy || rules.budget.is_some() || rules.too_near.is_some() {
                let fewest = index.checked_sub(1).map_or(0, size) + 1;
                curve.extend(objective, rules, design, fewest, size(index + 1).saturating_sub(1))?;
            }
            curve.0.insert(size(index), design.value);
        }
        Ok(curve)
    }

    /// Notes the designs met by adding the best sensor while one fits.
    fn grow(&mut self, walk: &mut Walk) -> Result<()> {
        while let Some(v) = walk.next(Rank::Gain, |_| true)? {
            walk.selection.add(v);
            self.note(walk.selection.sensors().len(), walk.value());
        }
        Ok(())
    }

    /// Notes the designs met by adding the best sensor to `design` up to `most`, and by dropping its least
    /// useful one down to `fewest`.
    fn extend(
        &mut self,
        objective: &Objective,
        rules: &Rules,
        design: &Found,
        fewest: usize,
        most: usize,
    ) -> Result<()> {
        let mut walk = Walk::new(objective, rules, most);
        walk.selection.set(&design.sensors);
        self.grow(&mut walk)?;
        walk.selection.set(&design.sensors);
        while walk.selection.sensors().len() > fewest.max(1) {
            crate::stop::check()?;
            let spare = |group: usize| walk.selection.in_group(group) > rules.groups[group].min;
            let options: Vec<usize> = walk
                .selection
                .movable()
                .iter()
                .copied()
                .filter(|v| rules.group(*v).is_none_or(spare))
                .collect();
            let losses = options.into_iter().map(|v| (v, walk.loss(v)));
            let Some((v, _)) = losses.min_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            walk.selection.remove(v);
            self.note(walk.selection.sensors().len(), walk.value());
        }
        Ok(())
    }

    pub fn points(&self) -> Vec<GainPoint> {
        let mut before = 0.0;
        let point = |(&count, &value): (&usize, &f64)| {
            let objective = value.max(0.0);
            GainPoint { count, objective, gain: objective - std::mem::replace(&mut before, objective) }
        };
        self.0.iter().filter(|(count, _)| **count > 0).map(point).collect()
    }
}

/// The greedy design with the fewest sensors that the constraints allow, free to grow.
fn smallest<'a>(objective: &'a Objective<'a>, rules: &'a Rules<'a>) -> Result<Walk<'a>> {
    let mut walk = Walk::new(objective, rules, rules.fewest());
    if rules.fewest() > 0 {
        greedy::construct(&mut walk, Rank::Gain)?;
    }
    walk.selection.count = rules.most();
    Ok(walk)
}

/// The number of sensors that greedy adds before the next would gain less than `least`, and the curve
/// up to that next one.
pub(super) fn for_gain(objective: &Objective, rules: &Rules, least: f64) -> Result<(usize, Curve)> {
    let (mut walk, mut curve) = (smallest(objective, rules)?, Curve::default());
    curve.note(rules.fewest(), walk.value());
    let (mut count, mut gain) = (rules.fewest(), 0.0);
    while let Some(v) = walk.next(Rank::Gain, |_| true)? {
        gain = walk.gains[v];
        curve.note(count + 1, walk.value() + gain);
        if gain < least {
            break;
        }
        walk.selection.add(v);
        count += 1;
    }
    match count {
        0 => Err(Error::input(
            "design.min_gain",
            format!("even the best sensor gains only {gain:.4e}: ask for less"),
        )),
        _ => Ok((count, curve)),
    }
}

/// The fewest sensors whose design reaches `fraction` of what all candidates give.
/// `search` gives the design at a count, or `None` where it has no feasible one.
pub(super) fn for_fraction(
    objective: &Objective,
    rules: &Rules,
    fraction: f64,
    mut search: impl FnMut(usize) -> Result<Option<Found>>,
) -> Result<usize> {
    let target = fraction * objective.total * (1.0 - 1e-10);
    let mut walk = smallest(objective, rules)?;
    while walk.value() < target {
        let Some(v) = walk.next(Rank::Gain, |_| true)? else { break };
        walk.selection.add(v);
    }
    // `low` falls short; `high` reaches the target or is infeasible. Greedy's count is near, so steps
    // from it double until they pass the middle of that bracket.
    let (mut low, mut high) = (rules.fewest().max(1) - 1, rules.most() + 1);
    let (mut count, mut step) = (walk.selection.sensors().len().max(1), 1);
    let (mut enough, mut short) = (None, Found { sensors: Vec::new(), value: 0.0 });
    while high - low > 1 {
        match search(count)? {
            Some(design) if design.value < target => {
                short.improve(objective, design);
                low = count;
                count = (count + step).min(low.midpoint(high));
            }
            reached => {
                enough = reached.map(|_| count).or(enough);
                high = count;
                count = count.saturating_sub(step).max(low.midpoint(high));
            }
        }
        step *= 2;
    }
    enough.ok_or_else(|| {
        let (percent, size) = (100.0 * short.value / objective.total, sensors(short.sensors.len()));
        let problem = format!(
            "no design was found that reaches {fraction} under {}: the best, with {size}, gives {percent:.2}% of \
             what all candidates give. Ask for less, or relax the constraints",
            rules.named()
        );
        Error::input("design.information_fraction", problem)
    })
}
