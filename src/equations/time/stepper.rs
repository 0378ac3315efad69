//! Takes the states forward in time, keeps them or their checkpoints, and evaluates forms of them.

use super::matrices::{Budget, Derivative, FormAssembler, Moment};
use super::newton::Subsystem;
use crate::Result;
use crate::equations::Equations;
use crate::equations::checks::Phase;
use crate::equations::forms::form::Form;
use crate::equations::forms::groups;
use crate::equations::symbolic::graph::Graph;
use crate::equations::symbolic::program::Inputs;
use std::collections::BTreeMap;

/// A form that is taken at some steps. Among all readings or goals, its row `i` at its `j`-th step has the index
/// `first + i * steps.len() + j`.
pub(crate) struct Output {
    pub rows: usize,
    pub steps: Vec<usize>,
    pub first: usize,
    value: FormAssembler,
    pub derivatives: Vec<Derivative>,
}

impl Equations {
    /// A form of readings or goals, with each state taken at the time when it was last solved for.
    pub(super) fn output_form(&self, form: Form, graph: &mut Graph) -> Form {
        if self.input.timeline.is_steady() {
            return form.substitute(graph, groups::at_start);
        }
        groups::after_start(form, graph, &self.states, &self.groups)
    }
}

impl Output {
    pub fn new(
        equations: &Equations,
        graph: &mut Graph,
        form: Form,
        steps: Vec<usize>,
        first: usize,
        budget: Budget,
    ) -> Self {
        let form = equations.output_form(form, graph);
        let derivatives = Derivative::all(equations, graph, &form, None, budget);
        Self {
            rows: form.rows,
            steps,
            first,
            value: FormAssembler::of_value(equations, graph, &form),
            derivatives,
        }
    }

    pub fn index(&self, row: usize, time: usize) -> usize {
        self.first + row * self.steps.len() + time
    }

    /// Which of its steps this is.
    pub fn time(&self, step: usize) -> Option<usize> {
        self.steps.iter().position(|&own| own == step)
    }
}

/// The steps up to the last that any of `outputs` is taken at.
pub(crate) fn steps_of(outputs: &[Output]) -> std::ops::RangeInclusive<usize> {
    0..=outputs.iter().flat_map(|output| &output.steps).copied().max().unwrap_or(0)
}

/// The states of one sample, each solved when it is first needed.
pub(crate) struct Trajectory<'a> {
    equations: &'a Equations,
    pub unknowns: Vec<f64>,
    flow: Vec<f64>,
    pub scenario: usize,
    sample: u64,
    /// All states, by step.
    history: BTreeMap<usize, Vec<f64>>,
    /// The steps that are multiples of this are always kept. Of the rest, only those between one such pair are.
    pub stride: usize,
}

impl<'a> Trajectory<'a> {
    /// At the unknowns' mean, in the first scenario.
    pub fn new(equations: &'a Equations, flow: Vec<f64>, stride: usize) -> Self {
        Self {
            equations,
            unknowns: equations.mean.clone(),
            flow,
            scenario: 0,
            sample: 0,
            history: BTreeMap::new(),
            stride,
        }
    }

    /// States that are not at hand are left empty.
    pub fn moment(&self, step: usize) -> Moment<'_> {
        let states = [step, step.saturating_sub(1), 0]
            .map(|step| self.history.get(&step).map_or(&[][..], Vec::as_slice));
        let inputs = Inputs {
            states,
            unknowns: &self.unknowns,
            flow: &self.flow,
            ..self.equations.at_mean(self.scenario, step)
        };
        Moment { inputs, step, sample: self.sample, is_trial: false }
    }

    pub fn restart(&mut self) {
        self.history.clear();
        self.sample += 1;
    }
}

/// What is solved in a step, group by group.
pub(crate) struct Subsystems<'a> {
    /// At t = 0.
    pub start: Vec<Subsystem<'a>>,
    /// In each later step. A group that keeps its values has none.
    pub march: Vec<Subsystem<'a>>,
}

impl<'a> Subsystems<'a> {
    pub fn at(&mut self, step: usize) -> &mut [Subsystem<'a>] {
        if step == 0 { &mut self.start } else { &mut self.march }
    }
}

/// The equations' solvers, and the states that they have found.
pub(crate) struct Stepper<'a> {
    pub equations: &'a Equations,
    pub trajectory: Trajectory<'a>,
    pub subsystems: Subsystems<'a>,
    /// Whether any derivative depends on the states.
    pub needs_states: bool,
}

impl Stepper<'_> {
    /// Brings the states of `step` and of the step before to hand.
    pub fn reach(&mut self, step: usize) -> Result<()> {
        let known = self.trajectory.history.range(..step.max(1)).next_back().map(|(&known, _)| known);
        for next in known.map_or(0, |known| known + 1)..=step {
            if !self.trajectory.history.contains_key(&next) {
                self.solve(next)?;
            }
        }
        Ok(())
    }

    fn solve(&mut self, step: usize) -> Result<()> {
        let moment = self.trajectory.moment(step);
        self.equations.check_sample(&moment.inputs, step, Phase::BeforeSolve)?;
        let mut now = if step == 0 {
            self.equations.starting_states(&moment.inputs)
        } else {
            moment.inputs.states[1].to_vec()
        };
        for subsystem in self.subsystems.at(step) {
            subsystem.solve(&moment, &mut now)?;
        }
        self.equations.check_sample(&moment.with(&now).inputs, step, Phase::AfterSolve)?;
        let Trajectory { history, stride, .. } = &mut self.trajectory;
        if step % *stride == 1 {
            history.retain(|step, _| step % *stride == 0);
        }
        history.insert(step, now);
        Ok(())
    }

    pub fn values(&mut self, outputs: &[Output]) -> Result<Vec<f64>> {
        let mut values = vec![0.0; outputs.iter().map(|output| output.rows * output.steps.len()).sum()];
        for step in steps_of(outputs) {
            for output in outputs {
                let Some(time) = output.time(step) else { continue };
                self.reach(step)?;
                let mut rows = vec![0.0; output.rows];
                output.value.fill(&self.trajectory.moment(step).inputs, &mut rows);
                for (row, value) in rows.into_iter().enumerate() {
                    values[output.index(row, time)] = value;
                }
            }
        }
        Ok(values)
    }
}
