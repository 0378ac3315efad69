//! Follows a changing design through every term, and counts the work that this takes.

use super::objective::Objective;
use super::planes::{scale, vectorised, zeroed};
use super::update::{Scratch, State};

/// The state is rebuilt after this many updates, even where no drift has shown.
const REBUILD_AFTER: usize = 512;

/// What a pass over a row costs beyond its length, in entries.
const PASS_OVERHEAD: usize = 24;

/// The objective's value at one design, and the gain from every change to it.
pub(super) struct Tracker<'a> {
    objective: &'a Objective<'a>,
    /// The sensor in each slot.
    sensors: Vec<usize>,
    states: Vec<State>,
    updates: usize,
    scratch: Scratch,
    marks: Vec<bool>,
    removed_slots: Vec<usize>,
    rows: Vec<usize>,
    /// Operations so far. Searches spend this in place of time, so that they repeat exactly.
    pub work: f64,
}

impl<'a> Tracker<'a> {
    /// A tracker that is of use after the first [`Self::move_to`].
    pub fn new(objective: &'a Objective<'a>) -> Self {
        Self {
            objective,
            sensors: Vec::new(),
            states: vec![State::default(); objective.terms.len()],
            updates: REBUILD_AFTER,
            scratch: Scratch::default(),
            marks: vec![false; objective.shape.candidates],
            removed_slots: Vec::new(),
            rows: Vec::new(),
            work: 0.0,
        }
    }

    /// Takes on the design and state of `other`.
    pub fn copy_from(&mut self, other: &Self) {
        self.sensors.clone_from(&other.sensors);
        self.states.iter_mut().zip(&other.states).for_each(|(state, other)| state.copy_from(other));
        self.updates = other.updates;
        self.count(self.rows_held() + 8);
    }

    fn rows_held(&self) -> usize {
        self.sensors.len() * self.objective.shape.readings
    }

    /// Counts `passes` passes over a row, for each reading of a sensor and each term.
    fn count(&mut self, passes: usize) {
        let shape = self.objective.shape;
        self.work +=
            (passes * shape.readings * self.states.len()) as f64 * (shape.span() + PASS_OVERHEAD) as f64;
    }

    /// How many passes over the chosen rows the trace adds to each operation.
    fn trace_passes(&self) -> usize {
        let term = self.objective.terms[0];
        usize::from(term.weights().trace != 0.0) + usize::from(term.weight().is_some())
    }

    /// Goes to `design` from fresh factorisations.
    pub fn refresh(&mut self, design: &[usize]) {
        self.updates = REBUILD_AFTER;
        self.move_to(design);
    }

    /// Goes to `design`: by updates where it is near, and otherwise from fresh factorisations.
    pub fn move_to(&mut self, design: &[usize]) {
        let Self { objective, sensors, states, scratch, marks, removed_slots, rows, .. } = self;
        design.iter().for_each(|v| marks[*v] = true);
        removed_slots.clear();
        for slot in (0..sensors.len()).rev() {
            if !std::mem::take(&mut marks[sensors[slot]]) {
                sensors.swap_remove(slot);
                removed_slots.push(slot);
            }
        }
        let kept = sensors.len();
        sensors.extend(design.iter().filter(|v| std::mem::take(&mut marks[**v])));
        let (shape, added) = (objective.shape, sensors.len() - kept);
        let changes = removed_slots.len() + added;
        let afresh = self.updates >= REBUILD_AFTER || changes > 2.max(sensors.len() * 2 / 3);
        if changes == 0 && !afresh {
            return;
        }
        rows.clear();
        rows.extend(shape.rows(sensors));
        let mut rebuilt = 0;
        vectorised(
            #[inline(always)]
            || {
                // Term by term, so that each stays in cache through all its changes; and backward, since
                // a scan has just left the last ones there.
                for (state, term) in states.iter_mut().zip(&objective.terms).rev() {
                    if !afresh {
                        let new = &rows[kept * shape.readings..];
                        scratch.fetch(term, new);
                        for slot in &*removed_slots {
                            state.remove(term, shape, *slot, scratch);
                        }
                        state.add(term, shape, new, scratch);
                    }
                    if afresh || state.stale || !state.value.is_finite() {
                        state.rebuild(term, shape, rows, scratch);
                        rebuilt += 1;
                    }
                }
            },
        );
        let kernel = &self.objective.terms[0].kernel;
        let fetch = if kernel.is_dense() { 0 } else { kernel.rank() };
        let update = self.rows_held() * (3 + self.trace_passes()) + 24;
        if !afresh {
            self.count(changes * update + added * fetch);
        }
        self.count(rebuilt * (self.sensors.len() + 1) * (update / 2 + fetch / 4) / self.states.len());
        self.updates = if afresh { 0 } else { self.updates + changes };
    }

    /// The objective, as the updates have it.
    pub fn value(&self) -> f64 {
        self.objective.share() * self.states.iter().map(|state| state.value).sum::<f64>()
    }

    fn slot(&self, sensor: usize) -> Option<usize> {
        self.sensors.iter().position(|v| *v == sensor)
    }

    /// Sets `out` to each candidate's gain over the design less the sensor `without`. Entries of the
    /// sensors that stay mean nothing.
    pub fn gains(&mut self, without: Option<usize>, out: &mut Vec<f64>) {
        let (shape, slot) = (self.objective.shape, without.and_then(|sensor| self.slot(sensor)));
        zeroed(out, shape.width);
        vectorised(
            #[inline(always)]
            || {
                for (state, term) in self.states.iter().zip(&self.objective.terms) {
                    state.gains(term, shape, slot, &mut self.scratch, out);
                }
                scale(out, self.objective.share());
            },
        );
        out.truncate(shape.candidates);
        let removal = slot.map_or(0, |_| self.rows_held() * self.trace_passes() / 2);
        self.count(removal + 12 + 2 * shape.readings);
    }

    /// By how much the objective falls without `sensor`.
    pub fn loss(&mut self, sensor: usize) -> f64 {
        let Some(slot) = self.slot(sensor) else { return 0.0 };
        let shape = self.objective.shape;
        let pairs = self.states.iter().zip(&self.objective.terms);
        let sum: f64 = pairs.map(|(state, term)| state.loss(term, shape, slot, &mut self.scratch)).sum();
        self.work += (self.states.len() * shape.readings * (200 + 4 * self.rows_held())) as f64;
        self.objective.share() * sum
    }
}
