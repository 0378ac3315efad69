//! The implicit Euler steps that the time steps are made of, and what each takes over from the one before.
//!
//! A stage solves for `Now`, with `du/dt = (Now - Before) / dt` and `d²u/dt² = (du/dt - Rate) / dt`. All that it
//! starts from is a linear combination of the last stage's vectors. The states, their tangents and their adjoints
//! are all carried by that one list of [`Transfer`]s.

use crate::equations::symbolic::graph::When;
use crate::input::{EquationsInput, Scheme};
use std::collections::BTreeSet;

/// Steps whose lengths differ by less than this share differ by rounding, and are given one length.
const SAME_LENGTH: f64 = 1e-9;
/// A step may be halved until its parts are this many times shorter, as a power of 2, and into so many parts.
const MOST_HALVINGS: u32 = 20;
const MOST_PARTS: usize = 1000;

#[derive(Clone, Copy)]
pub(crate) struct Stage {
    /// The step of the timeline that it is part of.
    pub step: usize,
    pub time: f64,
    pub inverse_dt: f64,
    pub extrapolation: f64,
    halvings: u32,
}

/// `to += weight * from`.
#[derive(Clone, Copy)]
pub(crate) struct Transfer {
    pub to: When,
    pub from: When,
    pub weight: f64,
}

impl Transfer {
    pub fn transposed(self) -> Self {
        Self { to: self.from, from: self.to, ..self }
    }
}

/// t = 0, and then the stages of each step or, where that was cut, of each of its parts.
#[derive(Clone)]
pub(crate) struct Stages {
    scheme: Scheme,
    all: Vec<Stage>,
}

impl std::ops::Deref for Stages {
    type Target = [Stage];

    fn deref(&self) -> &[Stage] {
        &self.all
    }
}

impl Stages {
    pub fn new(input: &EquationsInput) -> Self {
        let scheme = input.timeline.scheme;
        let mut all = vec![Stage { step: 0, time: 0.0, inverse_dt: 0.0, extrapolation: 0.0, halvings: 0 }];
        let mut known = BTreeSet::new();
        for (step, ends) in (1..).zip(input.timeline.times.windows(2)) {
            // Positive numbers are ordered as their bits are.
            let inverse = (ends[1] - ends[0]).recip();
            let near = (inverse * (1.0 - SAME_LENGTH)).to_bits()..=(inverse * (1.0 + SAME_LENGTH)).to_bits();
            let bits = known.range(near).next().copied().unwrap_or(inverse.to_bits());
            known.insert(bits);
            all.extend(scheme.tableau().iter().map(|row| Stage {
                step,
                time: row.time(ends[0], ends[1]),
                inverse_dt: f64::from_bits(bits) / row.diagonal,
                extrapolation: row.extrapolation,
                halvings: 0,
            }));
        }
        // See `arrival`.
        if input.states.iter().any(|state| state.initial_rate.is_some()) {
            all[0].inverse_dt = all[1].inverse_dt;
        }
        Self { scheme, all }
    }

    /// The last stage of a step.
    pub fn end_of(&self, step: usize) -> usize {
        self.partition_point(|stage| stage.step <= step) - 1
    }

    /// The step whose last stage this is.
    pub fn step_ended_by(&self, index: usize) -> Option<usize> {
        let step = self[index].step;
        self.get(index + 1).is_none_or(|next| next.step != step).then_some(step)
    }

    /// Halves the step, or the part of one, that holds a stage. Returns its first stage, unless it may not be cut.
    pub fn cut(&mut self, index: usize) -> Option<usize> {
        let tableau = self.scheme.tableau();
        let Stage { step, inverse_dt, halvings, .. } = self[index];
        if step == 0
            || halvings == MOST_HALVINGS
            || self.end_of(step) - self.end_of(step - 1) == MOST_PARTS * tableau.len()
        {
            return None;
        }
        let first = index - (index - 1) % tableau.len();
        let last = first + tableau.len() - 1;
        let (start, end) = (self[first - 1].time, self[last].time);
        let half = |[start, end]: [f64; 2]| {
            tableau.iter().map(move |row| Stage {
                step,
                time: row.time(start, end),
                inverse_dt: 2.0 * inverse_dt,
                extrapolation: row.extrapolation,
                halvings: halvings + 1,
            })
        };
        let middle = start.midpoint(end);
        self.all.splice(first..=last, [[start, middle], [middle, end]].into_iter().flat_map(half));
        Some(first)
    }

    /// From the vectors of the stage before to those that stage `index` starts from, as far as they are `wanted`.
    pub fn transfers(&self, index: usize, wanted: &[When]) -> Vec<Transfer> {
        use When::{Base, Before, Last, Now, Rate};
        let c = self[index].extrapolation;
        let slope = (1.0 + c) * self[index - 1].inverse_dt;
        let base = if c == 0.0 { Now } else { Before };
        let all = [
            (Rate, Rate, -c),
            (Rate, Now, slope),
            (Rate, Before, -slope),
            (Last, Now, 1.0),
            (Base, base, 1.0),
            (Before, Now, 1.0 + c),
            (Before, Before, -c),
        ];
        needed(&all, wanted)
    }

    /// From `Now` and `Rate` at t = 0 to all vectors there, as if a stage had just arrived at that rate.
    pub fn arrival(&self, wanted: &[When]) -> Vec<Transfer> {
        use When::{Base, Before, Last, Now, Rate};
        let dt = if self[0].inverse_dt == 0.0 { 0.0 } else { self[0].inverse_dt.recip() };
        let earlier = [Before, Last, Base].map(|to| [(to, Now, 1.0), (to, Rate, -dt)]);
        needed(&[earlier.as_flattened(), &[(Now, Now, 1.0), (Rate, Rate, 1.0)]].concat(), wanted)
    }
}

fn needed(all: &[(When, When, f64)], wanted: &[When]) -> Vec<Transfer> {
    let transfers = all.iter().map(|&(to, from, weight)| Transfer { to, from, weight });
    transfers.filter(|transfer| transfer.weight != 0.0 && wanted.contains(&transfer.to)).collect()
}
