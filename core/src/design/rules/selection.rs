//! A design in the making, and which candidates may join it.

use super::{Rules, SLACK};

/// The sensors chosen so far. The fixed ones are always there, and come first.
///
/// It looks ahead: room and money are kept for groups that are short of their minimum. So without
/// `min_distance`, adding admitted candidates never leads to a dead end.
#[derive(Clone)]
pub(crate) struct Selection<'a> {
    pub rules: &'a Rules<'a>,
    /// The number of sensors wanted. Under a budget, fewer will do.
    pub count: usize,
    chosen: Vec<usize>,
    taken: Vec<bool>,
    in_group: Vec<usize>,
    /// How many sensors the groups still lack.
    lacking: usize,
    spent: f64,
    /// The least that the lacking sensors cost, with the fees of their groups.
    reserve: f64,
    /// For each group, the dearest sensor in the reserve.
    dearest: Vec<f64>,
}

impl<'a> Selection<'a> {
    /// The fixed sensors alone.
    pub fn new(rules: &'a Rules<'a>, count: usize) -> Self {
        let mut selection = Self {
            rules,
            count,
            chosen: Vec::new(),
            taken: vec![false; rules.candidates.count],
            in_group: vec![0; rules.groups.len()],
            lacking: rules.groups.iter().map(|group| group.min).sum(),
            spent: 0.0,
            reserve: 0.0,
            dearest: vec![0.0; rules.groups.len()],
        };
        for &v in &rules.fixed {
            selection.push(v);
        }
        selection.tally();
        selection
    }

    pub fn sensors(&self) -> &[usize] {
        &self.chosen
    }

    /// The sensors that are not fixed.
    pub fn movable(&self) -> &[usize] {
        &self.chosen[self.rules.fixed.len()..]
    }

    pub fn contains(&self, v: usize) -> bool {
        self.taken[v]
    }

    /// Whether it has the sensors of `design`, in any order, and no others.
    pub fn is(&self, design: &[usize]) -> bool {
        design.len() == self.chosen.len() && design.iter().all(|v| self.contains(*v))
    }

    /// How many more sensors fit the count.
    pub fn room(&self) -> usize {
        self.count.saturating_sub(self.chosen.len())
    }

    pub fn spent(&self) -> f64 {
        self.spent
    }

    /// The least that any completion costs.
    pub fn committed(&self) -> f64 {
        self.spent + self.reserve
    }

    pub fn in_group(&self, group: usize) -> usize {
        self.in_group[group]
    }

    /// The group's fee, unless it has a sensor already.
    pub fn unpaid_fee(&self, group: usize) -> f64 {
        if self.in_group[group] == 0 { self.rules.groups[group].fee } else { 0.0 }
    }

    /// What adding `v` costs.
    pub fn price(&self, v: usize) -> f64 {
        self.rules.cost(v) + self.rules.group(v).map_or(0.0, |group| self.unpaid_fee(group))
    }

    /// The part of the money spent that falls to the sensor `v`. A fee is split evenly.
    pub fn outlay(&self, v: usize) -> f64 {
        let part = |group: usize| self.rules.groups[group].fee / self.in_group[group] as f64;
        self.rules.cost(v) + self.rules.group(v).map_or(0.0, part)
    }

    /// A cost for each of `open`, such that adding any of them costs at least their sum. An unpaid fee is split among
    /// the most members that could be added.
    pub fn least_costs(&self, open: &[usize]) -> Vec<f64> {
        let rules = self.rules;
        let mut members = vec![0; rules.groups.len()];
        for group in open.iter().filter_map(|v| rules.group(*v)) {
            members[group] += 1;
        }
        let part = |group: usize| {
            let most = rules.groups[group].max.min(members[group]).min(self.room());
            self.unpaid_fee(group) / most.max(1) as f64
        };
        open.iter().map(|v| rules.cost(*v) + rules.group(*v).map_or(0.0, part)).collect()
    }

    /// How many sensors the group lacks.
    pub fn lacks(&self, group: usize) -> usize {
        self.rules.groups[group].min.saturating_sub(self.in_group[group])
    }

    /// Whether `v` is in a group that is short of its minimum.
    pub fn wants(&self, v: usize) -> bool {
        self.rules.group(v).is_some_and(|group| self.lacks(group) > 0)
    }

    /// The fewest sensors that must still be added.
    pub fn needed(&self) -> usize {
        match self.rules.budget {
            Some(_) => self.lacking.max(usize::from(self.chosen.is_empty())),
            None => self.room(),
        }
    }

    /// Whether this is a feasible design.
    pub fn is_complete(&self) -> bool {
        self.needed() == 0 && self.lacking == 0
    }

    /// Whether `v` may be added.
    pub fn admits(&self, v: usize) -> bool {
        self.has_place_for(v) && !self.rules.crowds(self.movable(), v)
    }

    /// Whether `v` may be added, were it not for `min_distance`.
    pub fn has_place_for(&self, v: usize) -> bool {
        let rules = self.rules;
        let cost = rules.cost(v);
        let (places, extra) = match rules.group(v) {
            Some(group) if self.in_group[group] >= rules.groups[group].max => return false,
            Some(group) if self.lacks(group) > 0 => (self.lacking, (cost - self.dearest[group]).max(0.0)),
            _ => (self.lacking + 1, self.price(v)),
        };
        rules.is_free[v]
            && !self.taken[v]
            && places <= self.room()
            && self.committed() + extra <= rules.spending_limit()
    }

    /// Whether the sensor `v` is movable, and its group would keep its minimum without it.
    pub fn can_spare(&self, v: usize) -> bool {
        let has_spare = |group: usize| self.in_group[group] > self.rules.groups[group].min;
        self.rules.is_free[v] && self.rules.group(v).is_none_or(has_spare)
    }

    /// The sensors whose removal would help to make a place for `v`.
    pub fn in_the_way_of(&self, v: usize) -> Vec<usize> {
        let rules = self.rules;
        let own = rules.group(v);
        let is_full = own.is_some_and(|group| self.in_group[group] >= rules.groups[group].max);
        let helps = |u: &usize| (own.is_some() && rules.group(*u) == own) || (!is_full && self.can_spare(*u));
        self.movable().iter().copied().filter(helps).collect()
    }

    /// The most sensors that the count and the budget let it take from `open`.
    pub fn most_picks(&self, open: &[usize]) -> usize {
        let mut costs = self.least_costs(open);
        costs.sort_unstable_by(f64::total_cmp);
        // Twice the slack, since these sums are rounded in another order than the selection's.
        let mut left = self.rules.spending_limit() * (1.0 + SLACK) - self.spent;
        let mut picks = 0;
        while picks < self.room().min(costs.len()) && costs[picks] <= left {
            left -= costs[picks];
            picks += 1;
        }
        picks
    }

    /// The most sensors that any design has. The selection must hold the fixed ones alone.
    pub fn most_sensors(&self) -> usize {
        self.chosen.len() + self.most_picks(&self.rules.free)
    }

    /// Whether adding `v` makes a feasible design.
    pub fn is_completed_by(&self, v: usize) -> bool {
        self.needed() <= 1 && self.lacking <= usize::from(self.wants(v)) && self.admits(v)
    }

    pub fn add(&mut self, v: usize) {
        self.push(v);
        self.tally();
    }

    /// Adds `sensors` in turn, up to the first that is not admitted. Returns how many it added.
    pub fn try_add_all(&mut self, sensors: &[usize]) -> usize {
        for (added, &v) in sensors.iter().enumerate() {
            if !self.admits(v) {
                return added;
            }
            self.add(v);
        }
        sensors.len()
    }

    /// Removes a movable sensor. The others keep their order.
    pub fn remove(&mut self, v: usize) {
        if let Some(slot) = self.chosen.iter().rposition(|u| *u == v) {
            self.chosen.remove(slot);
            self.release(v);
            self.tally();
        }
    }

    /// Removes those of the free candidates `sensors` that it has.
    pub fn remove_all(&mut self, sensors: &[usize]) {
        for &v in sensors {
            self.remove(v);
        }
    }

    /// Becomes the fixed sensors and `design`, in its order.
    pub fn set(&mut self, design: &[usize]) {
        while let Some(&v) = self.movable().last() {
            self.chosen.pop();
            self.release(v);
        }
        for &v in design {
            if self.rules.is_free[v] {
                self.push(v);
            }
        }
        self.tally();
    }

    fn push(&mut self, v: usize) {
        self.lacking -= usize::from(self.wants(v));
        self.chosen.push(v);
        self.taken[v] = true;
        if let Some(group) = self.rules.group(v) {
            self.in_group[group] += 1;
        }
    }

    fn release(&mut self, v: usize) {
        self.taken[v] = false;
        if let Some(group) = self.rules.group(v) {
            self.in_group[group] -= 1;
        }
        self.lacking += usize::from(self.wants(v));
    }

    /// Sums the costs afresh, so that no rounding builds up.
    fn tally(&mut self) {
        let rules = self.rules;
        if rules.budget.is_none() {
            return;
        }
        self.spent = self.chosen.iter().map(|v| self.outlay(*v)).sum();
        self.reserve = 0.0;
        if self.lacking == 0 {
            return;
        }
        for (index, group) in rules.groups.iter().enumerate() {
            if self.lacks(index) > 0 {
                self.reserve += self.unpaid_fee(index);
            }
            for v in group.members.iter().filter(|v| !self.taken[**v]).take(self.lacks(index)) {
                self.dearest[index] = rules.cost(*v);
                self.reserve += rules.cost(*v);
            }
        }
    }
}
