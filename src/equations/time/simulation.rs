//! Equations as a [`Model`]: readings, goals and their derivatives, each by its quickest route.

use super::matrices::{Budget, Derivative, InTime, Variation};
use super::newton::Subsystem;
use super::stepper::{Output, Stepper, Subsystems};
use super::sweeps::SweepPanels;
use super::trajectory::Trajectory;
use crate::Result;
use crate::equations::forms::form::{Form, Integral};
use crate::equations::symbolic::graph::{Leaf, When};
use crate::equations::{Equations, Inputs, PointReading};
use crate::fem::{Domain, Part, Side};
use crate::input::equations::GoalTime;
use crate::linalg::{Block, PANEL, dense};
use crate::model::{Model, Simulator, Snapshot};
use faer::Mat;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;

/// The [`Model`] of some [`Equations`]. Its readings come probe by probe, each at the times of `observe_at`.
/// Until the first call of `forward`, it is at the unknowns' mean.
pub(crate) struct Simulation<'a> {
    stepper: Stepper<'a>,
    readings: [Output; 1],
    goals: Vec<Output>,
    /// Whether the goals that are taken at their peak have its step in this sample.
    has_peaks: bool,
    is_linear: bool,
    /// Whether the Jacobian is the same in all samples.
    is_affine: bool,
    panels: SweepPanels,
    /// Whether to form the whole Jacobian by shifting adjoints in time.
    shifts: bool,
    /// Its transpose in this sample, as far as it has been needed: by the first of each [`PANEL`] probes.
    transpose: BTreeMap<usize, Mat<f64>>,
}

/// Fewer vectors than this, as in conjugate gradients, are not worth forming the Jacobian for.
const WIDE: usize = 4;

impl Equations {
    /// `flow` comes from [`Self::velocity`]. `columns` is a guess at the vectors that the Jacobian or its
    /// transpose will be applied to in each sample.
    pub fn model(&self, probes: &[PointReading], flow: Vec<f64>, columns: usize) -> Simulation<'_> {
        self.model_within(probes, flow, columns, Budget::USUAL)
    }

    pub(crate) fn model_within(
        &self,
        probes: &[PointReading],
        flow: Vec<f64>,
        columns: usize,
        budget: Budget,
    ) -> Simulation<'_> {
        let graph = &mut self.graph.clone();
        let mut subsystems = Subsystems { start: Vec::new(), march: Vec::new(), initial_rates: Vec::new() };
        for (index, group) in self.groups.iter().enumerate() {
            let mut subsystem = |form| Subsystem::new(self, graph, index, form, columns, budget);
            subsystems.start.push(subsystem(&group.start));
            subsystems.march.extend(group.march.as_ref().map(subsystem));
            subsystems.initial_rates.push(Derivative::all(self, graph, &group.initial_rates, None, budget));
        }
        let steps = self.input.timeline.observe_steps.clone();
        let readings = Output::new(self, graph, self.readings(probes), steps, 0, budget);
        let goal = |(index, form): (usize, &Form)| {
            let step = if let GoalTime::Step(step) = self.input.goals[index].time { step } else { 0 };
            Output::new(self, graph, form.clone(), vec![step], index, budget)
        };
        let goals: Vec<Output> = self.goals.iter().enumerate().map(goal).collect();

        let trajectory = Trajectory::new(self, flow, self.stride(budget));
        let stepper =
            Stepper { equations: self, trajectory, subsystems, needs_states: self.derivatives_use_states() };
        Simulation {
            stepper,
            readings: [readings],
            goals,
            has_peaks: false,
            is_linear: self.is_linear(),
            is_affine: self.is_affine(),
            panels: SweepPanels::default(),
            shifts: self.shifts_within(probes.len(), columns, budget),
            transpose: BTreeMap::new(),
        }
    }

    /// Whether [`Self::model`] will take one adjoint for each probe, whatever the number of its times.
    pub fn shifts_adjoints(&self, probes: usize, columns: usize) -> bool {
        self.shifts_within(probes, columns, Budget::USUAL)
    }

    /// Whether the adjoint of each time of reading is that of the last, shifted, and whether that saves work.
    fn shifts_within(&self, probes: usize, columns: usize, budget: Budget) -> bool {
        let timeline = &self.input.timeline;
        let pays = timeline.observe_steps.iter().filter(|&&step| step > 0).count() > 1
            && probes <= columns
            && self.jacobian_bytes(probes) <= budget.jacobian;
        let stages = &self.stages[1..=self.stages.end_of(timeline.last_observed())];
        if !pays || stages.windows(2).any(|pair| pair[0].inverse_dt != pair[1].inverse_dt) {
            return false;
        }
        let graph = &mut self.graph.clone();
        let mut roots = self.output_form(self.readings(&[]), graph).roots();
        let active = self.groups.iter().filter(|group| group.is_active);
        roots.extend(active.flat_map(|group| &group.march).flat_map(Form::roots));
        let is_recent = |leaf: Leaf| leaf.is_recent() && self.is_active(leaf);
        Variation::of_derivatives(graph, &roots, is_recent).in_time != InTime::ByStage
            && (self.stride(budget) == 1 || !self.derivatives_use_states())
    }

    /// Whether a sweep needs the states of the forward solve.
    fn derivatives_use_states(&self) -> bool {
        Variation::of_derivatives(&mut self.graph.clone(), &self.active_roots(), |leaf| self.is_active(leaf))
            .uses_states
    }

    /// The most that a sample holds beside its solvers: its states, its derivatives and its Jacobian.
    pub fn cache_bytes(&self, probes: usize) -> f64 {
        /// The entries in a row of a derivative, for each field that it is taken in.
        const ENTRIES: [f64; 3] = [4.0, 12.0, 30.0];
        let budget = Budget::USUAL;
        let times = self.stages.len();
        let vector = (size_of::<f64>() * self.states()) as f64;
        let matrices = ENTRIES[self.spaces.mesh().dim() - 1] * vector;
        let derivatives = if self.is_linear_in_states() { 1.0 } else { 2.0 } * self.groups.len() as f64;
        let jacobian = Some(self.jacobian_bytes(probes))
            .filter(|&bytes| self.input.timeline.observe_steps.len() > 1 && bytes <= budget.jacobian);
        self.history_bytes()
            + derivatives * (times as f64 * matrices).min(budget.matrices.max(matrices))
            + jacobian.unwrap_or(0.0)
    }

    /// What the states of a forward solve take.
    pub fn history_bytes(&self) -> f64 {
        let stride = self.stride(Budget::USUAL);
        (self.stages.len() / stride + stride) as f64 * self.stage_bytes()
    }

    fn jacobian_bytes(&self, probes: usize) -> f64 {
        (size_of::<f64>() * probes * self.input.timeline.observe_steps.len()) as f64 * self.mean.len() as f64
    }

    /// Whether the states of all steps are too large to keep.
    pub fn has_checkpoints(&self) -> bool {
        self.stride(Budget::USUAL) > 1
    }

    /// What the states of a stage take, on average. Only rates and extrapolated states are not shared with another.
    fn stage_bytes(&self) -> f64 {
        let rates = if self.carried().contains(&When::Rate) { 1.0 } else { 0.0 };
        let extrapolated = 1.0 - 1.0 / self.input.timeline.scheme.tableau().len() as f64;
        (1.0 + rates + extrapolated) * (size_of::<f64>() * self.states()) as f64
    }

    /// The distance between checkpoints. The root of the number of stages takes the least memory.
    fn stride(&self, budget: Budget) -> usize {
        let times = self.stages.len();
        if self.stage_bytes() * times as f64 <= budget.history { 1 } else { times.isqrt() }
    }

    fn readings(&self, probes: &[PointReading]) -> Form {
        let mut form = Form::of(probes.len(), Vec::new());
        for (quantity, &value) in self.quantities.iter().enumerate() {
            let own = (0..).zip(probes).filter(|(_, probe)| probe.quantity == quantity);
            let (rows, places): (Vec<u32>, Vec<_>) =
                own.map(|(row, probe)| (row, (probe.place, 1.0))).unzip();
            let domain = Arc::new(Domain::places(self.spaces.mesh(), &places));
            form.integrals.push(Integral::of_value(&domain, Side::Listed(rows.into()), value));
        }
        form
    }
}

impl Simulation<'_> {
    /// What the leaves stand for at a step of this sample, which is solved if need be.
    pub fn inputs(&mut self, step: usize) -> Result<Inputs<'_>> {
        let stage = self.stepper.reach(step)?;
        Ok(self.stepper.trajectory.moment(stage).inputs)
    }

    /// How many stages this sample has so far taken beyond those of whole steps.
    #[cfg(test)]
    pub fn extra_stages(&self) -> usize {
        self.stepper.trajectory.stages.len() - self.stepper.equations.stages.len()
    }

    fn restart(&mut self) {
        self.stepper.trajectory.restart();
        self.has_peaks = false;
    }

    /// Whether shifted adjoints serve a product with so many `columns`. They do not if a step was cut.
    fn shifts_for(&mut self, columns: usize) -> Result<bool> {
        let equations = self.stepper.equations;
        let last = equations.input.timeline.last_observed();
        Ok(self.shifts && columns >= WIDE && self.stepper.settle(last)? == equations.stages.end_of(last))
    }

    /// Moves each goal that is taken at its peak to the first step at which it is largest, or is not a number.
    fn find_peaks(&mut self) -> Result<()> {
        let input = &self.stepper.equations.input;
        let is_due = |&goal: &usize| !self.has_peaks && input.goals[goal].time == GoalTime::Peak;
        let mut peaks: Vec<_> =
            (0..self.goals.len()).filter(is_due).map(|goal| (goal, f64::NEG_INFINITY)).collect();
        for step in 0..=input.timeline.final_step() {
            for (goal, largest) in &mut peaks {
                let value = self.stepper.rows(&self.goals[*goal], step)?[0];
                if step == 0 || value > *largest || value.is_nan() {
                    (self.goals[*goal].steps[0], *largest) = (step, value);
                }
            }
        }
        self.has_peaks = true;
        Ok(())
    }

    /// The columns of the Jacobian's transpose that belong to the panel of probes from `first` on.
    fn transpose_from(&mut self, first: usize) -> Result<&Mat<f64>> {
        Ok(match self.transpose.entry(first) {
            Entry::Occupied(columns) => columns.into_mut(),
            Entry::Vacant(columns) => columns.insert(self.stepper.shifted_adjoints(
                &mut self.panels,
                &mut self.readings[0],
                first,
            )?),
        })
    }

    /// The integral of a piecewise linear `weight` times the first state, which is piecewise linear too.
    fn weighted_state(&self, weight: &[f64], time: Option<f64>) -> [Output; 1] {
        let equations = self.stepper.equations;
        let space = equations.spaces.of(1);
        let graph = &mut equations.graph.clone();
        let state = graph.leaf(Leaf::FeFunction(equations.states[0].field, Part::Value));
        let places: Vec<_> = space.node_places().into_iter().zip(space.mass(space).times(weight)).collect();
        let integral =
            Integral::of_value(&Arc::new(Domain::places(space.mesh(), &places)), Side::Single(0), state);
        let steps = vec![equations.input.timeline.step_at(time)];
        [Output::new(equations, graph, Form::of(1, vec![integral]), steps, 0, Budget::USUAL)]
    }
}

impl Model for Simulation<'_> {
    fn states(&self) -> usize {
        self.stepper.equations.states()
    }

    fn readings_per_sensor(&self) -> usize {
        self.readings[0].steps.len()
    }

    fn is_linear(&self) -> bool {
        self.is_linear
    }

    fn forward(&mut self, parameter: &[f64]) -> Result<Vec<f64>> {
        self.stepper.trajectory.unknowns.copy_from_slice(parameter);
        self.restart();
        if !self.is_affine {
            self.transpose.clear();
        }
        self.stepper.values(&self.readings)
    }

    fn jacobian(&mut self, directions: &Block, out: &mut Block) -> Result<()> {
        if !self.shifts_for(directions.columns())? {
            return self.stepper.tangent(&mut self.panels, &mut self.readings[0], directions, out);
        }
        let times = self.readings_per_sensor();
        out.set_zeros(self.readings[0].rows * times, directions.columns());
        for first in (0..self.readings[0].rows).step_by(PANEL) {
            let rows = self.transpose_from(first)?.transpose();
            dense::multiply(
                out.matrix_mut().subrows_mut(first * times, rows.nrows()),
                rows,
                directions.matrix(),
            );
        }
        Ok(())
    }

    fn jacobian_transpose(&mut self, weights: &Block, out: &mut Block) -> Result<()> {
        if !self.shifts_for(weights.columns())? {
            return self.stepper.adjoint(&mut self.panels, &mut self.readings, weights, out);
        }
        let times = self.readings_per_sensor();
        out.set_zeros(self.stepper.equations.mean.len(), weights.columns());
        for first in (0..self.readings[0].rows).step_by(PANEL) {
            let own =
                weights.matrix().subrows(first * times, (PANEL * times).min(weights.rows() - first * times));
            if own.norm_max() != 0.0 {
                dense::add_product(out.matrix_mut(), 1.0, self.transpose_from(first)?.as_ref(), own);
            }
        }
        Ok(())
    }

    fn goal_gradient(&mut self, weight: &[f64], time: Option<f64>) -> Result<Vec<f64>> {
        let mut integral = self.weighted_state(weight, time);
        let mut gradient = Block::default();
        self.stepper.adjoint(&mut self.panels, &mut integral, &Block::from_vector(&[1.0]), &mut gradient)?;
        Ok(gradient.column(0))
    }
}

impl Simulator for Simulation<'_> {
    fn set_scenario(&mut self, index: usize) {
        if index != self.stepper.trajectory.scenario {
            self.stepper.trajectory.scenario = index;
            self.restart();
            self.transpose.clear();
        }
    }

    fn goal_values(&mut self) -> Result<Vec<f64>> {
        self.find_peaks()?;
        self.stepper.values(&self.goals)
    }

    fn goal_gradients(&mut self) -> Result<Mat<f64>> {
        self.find_peaks()?;
        let count = self.goals.len();
        let mut identity = Block::zeros(count, count);
        for goal in 0..count {
            identity.row_mut(goal)[goal] = 1.0;
        }
        let mut gradients = Block::default();
        self.stepper.adjoint(&mut self.panels, &mut self.goals, &identity, &mut gradients)?;
        Ok(gradients.matrix().to_owned())
    }

    fn state_integral(&mut self, weight: &[f64], time: Option<f64>) -> Result<Option<f64>> {
        let integral = self.weighted_state(weight, time);
        Ok(self.stepper.values(&integral)?.pop())
    }

    fn snapshot(&mut self, step: usize) -> Result<Snapshot> {
        let equations = self.stepper.equations;
        let inputs = self.inputs(step)?;
        let vertices = Domain::nodes_of(equations.spaces.of(1));
        let mut snapshot = Snapshot::default();
        for (state, input) in equations.states.iter().zip(&equations.input.states) {
            let values = &inputs.states[0][state.field.offset..][..vertices.elements];
            snapshot.states.push((input.name.clone(), values.to_vec()));
            if !state.velocity.is_empty() {
                let components =
                    state.velocity.iter().map(|&part| equations.values_on(part, &inputs, &vertices));
                snapshot.velocities.push((input.name.clone(), components.collect()));
            }
        }
        Ok(snapshot)
    }
}
