//! Follows a changing design through every term, and counts the work that this takes.

mod failures;

use super::Objective;
use super::aggregate::column;
use super::term::Term;
use super::update::{Scratch, TermState};
use crate::Result;
use crate::design::algebra::lanes::{LANES, axpy, vectorised};
use failures::Exposure;

/// The state is rebuilt after this many updates, even where no drift has shown.
const REBUILD_AFTER: usize = 512;

/// What a pass over a row costs beyond its length, in entries.
pub(crate) const PASS_OVERHEAD: usize = 24;

/// The passes over a row that each sample takes where the objective is no mean, for sorting the samples.
const SORTING_PASSES: usize = 48;

/// Where the objective is no mean, this share of a candidate's mean gain is added to its gain. It decides among
/// candidates that do nothing for the worst samples, as all do when those need a sensor each.
const TIE_BREAK: f64 = 1e-10;

/// A candidate is ruled out only if it falls short by more than this share of the objective, which is far more than a
/// tie.
const SCREENING_MARGIN: f64 = 1e-9;

/// The objective's value at one design, and the gain from every change to it.
///
/// Only [`Self::value`], [`Self::gains_for`] and [`Self::gains_under_failures`] allow for failures.
pub(crate) struct Tracker<'a> {
    objective: &'a Objective<'a>,
    /// The samples' weights.
    shares: Vec<f64>,
    /// How many terms count, on all ranks.
    term_count: usize,
    /// The sensor in each slot.
    sensors: Vec<usize>,
    /// For each term of each sample of this rank.
    states: Vec<Vec<TermState>>,
    /// The design's value in every sample.
    values: Vec<f64>,
    /// What each outage leaves, where sensors fail.
    exposure: Option<Exposure>,
    updates: usize,
    scratch: Scratch,
    /// All false between moves.
    is_wanted: Vec<bool>,
    removed_slots: Vec<usize>,
    rows: Vec<usize>,
    /// Operations so far. Searches spend this in place of time, so that they repeat exactly.
    pub work: f64,
}

impl<'a> Tracker<'a> {
    /// A tracker that is of use after the first [`Self::move_to`].
    pub fn new(objective: &'a Objective<'a>) -> Self {
        let state = |term: &Term| {
            if objective.failures > 0 { TermState::for_failures(term) } else { TermState::default() }
        };
        Self {
            objective,
            shares: objective.aggregate.shares(),
            term_count: objective.ranks().count(),
            sensors: Vec::new(),
            states: objective.terms.iter().map(|terms| terms.iter().map(state).collect()).collect(),
            values: Vec::new(),
            exposure: None,
            updates: REBUILD_AFTER,
            scratch: Scratch::default(),
            is_wanted: vec![false; objective.planes.candidates],
            removed_slots: Vec::new(),
            rows: Vec::new(),
            work: 0.0,
        }
    }

    /// Takes on the design and state of `other`.
    pub fn copy_from(&mut self, other: &Self) {
        self.sensors.clone_from(&other.sensors);
        self.values.clone_from(&other.values);
        self.exposure.clone_from(&other.exposure);
        for (state, other) in self.states.iter_mut().flatten().zip(other.states.iter().flatten()) {
            state.copy_from(other);
        }
        self.updates = other.updates;
        self.count(self.rows_held() + 8);
    }

    fn rows_held(&self) -> usize {
        self.sensors.len() * self.objective.planes.readings
    }

    /// Counts `passes` passes over a row, for each reading of a sensor and each term.
    fn count(&mut self, passes: usize) {
        let planes = self.objective.planes;
        self.work +=
            (passes * planes.readings * self.term_count) as f64 * (planes.span() + PASS_OVERHEAD) as f64;
    }

    /// How many passes over the chosen rows the trace adds to each operation.
    fn trace_passes(&self) -> usize {
        let term = &self.objective.terms[0][0];
        usize::from(term.coefficients().trace != 0.0) + usize::from(term.target().is_some())
    }

    /// Goes to `design` from fresh factorisations.
    pub fn refresh(&mut self, design: &[usize]) -> Result<()> {
        self.updates = REBUILD_AFTER;
        self.move_to(design)
    }

    /// Goes to `design`: by updates where it is near, and otherwise from fresh factorisations.
    pub fn move_to(&mut self, design: &[usize]) -> Result<()> {
        self.update(design)?;
        if self.objective.failures > 0 && self.exposure.is_none() {
            self.exposure = Some(self.expose(&[], self.objective.failures, None)?);
        }
        Ok(())
    }

    fn update(&mut self, design: &[usize]) -> Result<()> {
        let added = self.assign_slots(design);
        let changes = self.removed_slots.len() + added;
        let afresh = self.updates >= REBUILD_AFTER || changes > 2.max(self.sensors.len() * 2 / 3);
        if changes == 0 && !afresh {
            return Ok(());
        }
        self.exposure = None;
        let rebuilt = self.update_states(added, afresh)?;

        let row_passes = self.objective.row_passes();
        let update_passes = self.rows_held() * (3 + self.trace_passes()) + 24;
        if !afresh {
            self.count(changes * update_passes + added * row_passes);
        }
        self.count(
            rebuilt * (self.sensors.len() + 1) * (update_passes / 2 + row_passes / 4) / self.term_count,
        );
        self.updates = if afresh { 0 } else { self.updates + changes };
        Ok(())
    }

    /// Frees the slots of the sensors that `design` lacks, and appends its new ones. Returns how many are new.
    fn assign_slots(&mut self, design: &[usize]) -> usize {
        for &v in design {
            self.is_wanted[v] = true;
        }
        self.removed_slots.clear();
        for slot in (0..self.sensors.len()).rev() {
            let v = self.sensors[slot];
            if !self.is_wanted[v] {
                self.sensors.swap_remove(slot);
                self.removed_slots.push(slot);
            }
            self.is_wanted[v] = false;
        }
        let kept = self.sensors.len();
        for &v in design {
            if self.is_wanted[v] {
                self.sensors.push(v);
                self.is_wanted[v] = false;
            }
        }
        self.sensors.len() - kept
    }

    /// Brings every state, and `values`, up to the slots. Returns how many states were rebuilt, on all ranks.
    fn update_states(&mut self, added: usize, afresh: bool) -> Result<usize> {
        let Self { objective, sensors, states, values, scratch, removed_slots, rows, .. } = self;
        let planes = objective.planes;
        rows.clear();
        rows.extend(planes.rows(sensors));
        let new_rows = &rows[rows.len() - added * planes.readings..];
        // For each sample: its value, and how many of its states were rebuilt.
        values.clear();
        values.resize(2 * states.len(), 0.0);
        let pool = objective.aggregate.pool;
        let shares = &self.shares[pool.held()];
        vectorised(
            #[inline(always)]
            || -> Result<()> {
                // Term by term, so that each stays in cache through all its changes; and backward, since
                // a scan has just left the last ones there.
                for held in (0..states.len()).rev().filter(|held| shares[*held] > 0.0) {
                    for (state, term) in states[held].iter_mut().zip(&objective.terms[held]) {
                        if !afresh {
                            scratch.fetch(term, new_rows, pool)?;
                            for slot in &*removed_slots {
                                state.remove(term, planes, *slot, scratch);
                            }
                            state.add(term, planes, new_rows, scratch);
                        }
                        if afresh || state.stale || !state.value.is_finite() {
                            state.rebuild(term, planes, rows, scratch, pool)?;
                            values[2 * held + 1] += 1.0;
                        }
                        values[2 * held] += state.value;
                    }
                }
                Ok(())
            },
        )?;
        pool.gather(values)?;
        let mut rebuilt = 0;
        for sample in 0..self.shares.len() {
            rebuilt += values[2 * sample + 1] as usize;
            values[sample] = values[2 * sample];
        }
        values.truncate(self.shares.len());
        Ok(rebuilt)
    }

    /// The objective, as the updates have it.
    pub fn value(&self) -> f64 {
        self.exposure
            .as_ref()
            .map_or_else(|| self.objective.aggregate.combine(&self.values), Exposure::lowest)
    }

    /// The value in each sample, as the updates have it.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    fn slot(&self, sensor: usize) -> Option<usize> {
        self.sensors.iter().position(|v| *v == sensor)
    }

    /// Sets `out` to each candidate's gain over the design less the sensor `without`. Entries of the
    /// sensors that stay mean nothing.
    pub fn gains(&mut self, without: Option<usize>, out: &mut Vec<f64>) -> Result<()> {
        self.scan(without.and_then(|sensor| self.slot(sensor)).as_slice(), out)
    }

    /// Sets `out` to each candidate's gain in the objective. Under failures that is exact for the one that `choose`
    /// picks from `out`, and otherwise an upper bound.
    pub fn gains_for(&mut self, choose: impl Fn(&[f64]) -> Option<usize>, out: &mut Vec<f64>) -> Result<()> {
        if self.objective.failures > 0 {
            self.gains_under_failures(None, choose, out)
        } else {
            self.scan(&[], out)
        }
    }

    /// Sets `out` to each candidate's gain over the design less the sensors in `slots`.
    fn scan(&mut self, slots: &[usize], out: &mut Vec<f64>) -> Result<()> {
        if self.objective.aggregate.is_mean() {
            self.sum_gains(None, slots, out)?;
        } else {
            self.worst_case_gains(slots, out)?;
            self.count(SORTING_PASSES / self.objective.planes.readings.pow(2));
        }
        self.count_scan(slots.len());
        Ok(())
    }

    /// As [`Self::gains`] without `sensor`, but exact only for that sensor and for the accepted candidates that may be
    /// the best. Other accepted ones get some value that is clearly below the best.
    pub fn replacement_gains(
        &mut self,
        sensor: usize,
        accept: impl Fn(usize) -> bool,
        out: &mut Vec<f64>,
    ) -> Result<()> {
        let Objective { problem, aggregate, planes, terms, .. } = self.objective;
        let is_screened = planes.readings == 1
            && self.trace_passes() > 0
            && terms[0].len() == 1
            && aggregate.is_mean()
            && self.sensors.len() * planes.candidates >= problem.thresholds.screened_pairs;
        let Some(slot) = self.slot(sensor).filter(|_| is_screened) else {
            return self.gains(Some(sensor), out);
        };
        // The count is that of a full scan, so that screening changes no result.
        self.count_scan(1);
        let margin = SCREENING_MARGIN * self.value().abs() + 4.0 * self.objective.rounding;
        let Self { states, scratch, shares, .. } = self;

        aggregate.weighted_sum(shares, out, 2 * planes.width, |held, share, out| {
            vectorised(
                #[inline(always)]
                || states[held][0].add_brackets(&terms[held][0], *planes, slot, share, scratch, out),
            );
            Ok(())
        })?;
        let starts = contenders(out, planes.candidates, sensor, margin, accept);
        let mut corrections = Vec::new();
        aggregate.weighted_sum(shares, &mut corrections, LANES * starts.len(), |held, share, out| {
            vectorised(
                #[inline(always)]
                || {
                    states[held][0].add_corrections(
                        &terms[held][0],
                        *planes,
                        slot,
                        &starts,
                        share,
                        scratch,
                        out,
                    )
                },
            );
            Ok(())
        })?;
        for (start, corrections) in starts.into_iter().zip(corrections.chunks_exact(LANES)) {
            axpy(&mut out[start..][..LANES], 1.0, corrections);
        }
        out.truncate(planes.candidates);
        Ok(())
    }

    /// Sets `out` to each candidate's mean gain under the reweighting `shares`.
    pub fn mean_gains(&mut self, shares: &[f64], out: &mut Vec<f64>) -> Result<()> {
        self.count_scan(0);
        self.sum_gains(Some(shares), &[], out)
    }

    fn count_scan(&mut self, removed: usize) {
        let removal_passes =
            removed * self.rows_held() * self.trace_passes() / 2 + 6 * removed.saturating_sub(1);
        self.count(removal_passes + 12 + 2 * self.objective.planes.readings);
    }

    fn sum_gains(&mut self, shares: Option<&[f64]>, slots: &[usize], out: &mut Vec<f64>) -> Result<()> {
        let Self { objective, states, scratch, .. } = self;
        let shares = shares.unwrap_or(&self.shares);
        objective.aggregate.weighted_sum(shares, out, objective.planes.width, |held, share, out| {
            add_gains(objective, held, &states[held], slots, share, scratch, out);
            Ok(())
        })?;
        out.truncate(objective.planes.candidates);
        Ok(())
    }

    /// Which samples are the worst depends on the candidate, so each needs its gain in every sample.
    fn worst_case_gains(&mut self, slots: &[usize], out: &mut Vec<f64>) -> Result<()> {
        let before = self.values_without(slots)?;
        let Self { objective, states, scratch, .. } = self;
        let Objective { aggregate, planes, .. } = objective;
        let gains = aggregate.gather(planes.width, |held, out| {
            add_gains(objective, held, &states[held], slots, 1.0, scratch, out);
            Ok(())
        })?;
        let mut order = aggregate.ascending(&before);
        let base = aggregate.combine(&before);
        out.clear();
        for v in 0..planes.candidates {
            let mut after = column(&gains, planes.width, v);
            let mean_gain = aggregate.mean(&after);
            for (after, before) in after.iter_mut().zip(&before) {
                *after += before;
            }
            out.push(aggregate.combine_nearly_sorted(&after, &mut order) - base + TIE_BREAK * mean_gain);
        }
        Ok(())
    }

    /// By how much each sample's value falls without the sensors in `slots`.
    fn losses(&mut self, slots: &[usize]) -> Result<Vec<f64>> {
        let Self { objective, states, scratch, .. } = self;
        objective.aggregate.values(|held| {
            let pairs = states[held].iter().zip(&objective.terms[held]);
            Ok(pairs.map(|(state, term)| state.loss(term, objective.planes, slots, scratch)).sum())
        })
    }

    fn values_without(&mut self, slots: &[usize]) -> Result<Vec<f64>> {
        if slots.is_empty() {
            return Ok(self.values.clone());
        }
        let losses = self.losses(slots)?;
        Ok(self.values.iter().zip(losses).map(|(value, loss)| value - loss).collect())
    }

    /// By how much the objective falls without `sensor`.
    pub fn loss(&mut self, sensor: usize) -> Result<f64> {
        let Some(slot) = self.slot(sensor) else { return Ok(0.0) };
        let Objective { aggregate, planes, .. } = self.objective;
        self.work += (self.term_count * planes.readings * (200 + 4 * self.rows_held())) as f64;
        if aggregate.is_mean() {
            return Ok(aggregate.mean(&self.losses(&[slot])?));
        }
        Ok(aggregate.combine(&self.values) - aggregate.combine(&self.values_without(&[slot])?))
    }
}

/// The starts of the runs of [`LANES`] candidates that hold the `incumbent`, or an accepted candidate that may gain
/// most. `brackets` has a plane of middles and a plane of half widths.
fn contenders(
    brackets: &[f64],
    candidates: usize,
    incumbent: usize,
    margin: f64,
    accept: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let (middles, half_widths) = brackets.split_at(brackets.len() / 2);
    let lower = |v: usize| middles[v] - half_widths[v];
    let mut assured = lower(incumbent);
    for v in 0..candidates {
        if lower(v) > assured && accept(v) {
            assured = lower(v);
        }
    }
    let contends =
        |v: usize| v == incumbent || (middles[v] + half_widths[v] >= assured - margin && accept(v));
    (0..candidates)
        .step_by(LANES)
        .filter(|start| (*start..candidates.min(start + LANES)).any(contends))
        .collect()
}

/// Adds `share` times each candidate's gain in one sample to `out`.
fn add_gains(
    objective: &Objective,
    held: usize,
    states: &[TermState],
    without: &[usize],
    share: f64,
    scratch: &mut Scratch,
    out: &mut [f64],
) {
    vectorised(
        #[inline(always)]
        || {
            for (state, term) in states.iter().zip(&objective.terms[held]) {
                state.add_gains(term, objective.planes, without, share, scratch, out);
            }
        },
    );
}
