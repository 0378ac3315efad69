//! Takes the states forward in time, and evaluates forms of them.

use super::matrices::{Budget, Derivative, FormAssembler};
use super::newton::Subsystem;
use super::trajectory::Trajectory;
use crate::equations::Equations;
use crate::equations::checks::Phase;
use crate::equations::forms::form::Form;
use crate::equations::forms::groups;
use crate::equations::symbolic::graph::{Graph, When};
use crate::{Error, Result};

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
            return form.substitute(graph, Graph::at_start);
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

/// The last step that any of `outputs` is taken at.
pub(crate) fn last_step(outputs: &[Output]) -> usize {
    outputs.iter().flat_map(|output| &output.steps).copied().max().unwrap_or(0)
}

/// What is solved in a stage, group by group.
pub(crate) struct Subsystems<'a> {
    /// At t = 0.
    pub start: Vec<Subsystem<'a>>,
    /// In each later stage. A group that keeps its values has none.
    pub march: Vec<Subsystem<'a>>,
    /// For each group, the derivatives of its initial rates.
    pub initial_rates: Vec<Vec<Derivative>>,
}

impl<'a> Subsystems<'a> {
    pub fn at(&mut self, stage: usize) -> &mut [Subsystem<'a>] {
        if stage == 0 { &mut self.start } else { &mut self.march }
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
    /// Brings the states at the end of a step to hand, and returns that stage.
    pub fn reach(&mut self, step: usize) -> Result<usize> {
        while let Some(next) = self.trajectory.next_toward(self.trajectory.stages.end_of(step)) {
            self.solve(next)?;
        }
        Ok(self.trajectory.stages.end_of(step))
    }

    /// The last stage of a step, once it is known which steps up to it are cut.
    pub fn settle(&mut self, step: usize) -> Result<usize> {
        let end = self.trajectory.stages.end_of(step);
        let may_cut = self.subsystems.march.iter().any(|subsystem| !subsystem.is_affine);
        if may_cut && end >= self.trajectory.taken { self.reach(step) } else { Ok(end) }
    }

    /// Brings the states of a settled stage to hand, if a sweep needs them.
    pub fn prepare(&mut self, stage: usize) -> Result<()> {
        while let Some(next) = self.trajectory.next_toward(stage).filter(|_| self.needs_states) {
            self.solve(next)?;
        }
        Ok(())
    }

    /// Solves one stage. Where Newton's method fails, it cuts the step instead.
    fn solve(&mut self, stage: usize) -> Result<()> {
        let Self { equations, trajectory, subsystems, .. } = self;
        let step = trajectory.stages[stage].step;
        let (mut frame, last) = if stage == 0 { Default::default() } else { trajectory.entering(stage) };
        let moment = trajectory.moment_of(stage, Some(&frame));
        equations.check_sample(&moment.inputs, step, Phase::BeforeSolve)?;
        let mut now = if stage == 0 { equations.starting_states(&moment.inputs) } else { last.to_vec() };
        for subsystem in subsystems.at(stage) {
            if let Err(error) = subsystem.solve(&moment, &mut now) {
                let may_help = !subsystem.is_affine && matches!(error, Error::Solver { .. });
                return if may_help && trajectory.cut(stage) { Ok(()) } else { Err(error) };
            }
        }
        equations.check_sample(&moment.with(&now).inputs, step, Phase::AfterSolve)?;
        if stage == 0 && trajectory.carried.contains(&When::Rate) {
            let rates = equations.at_nodes(|state| state.initial_rate.as_ref(), &moment.inputs);
            frame.set(When::Rate, rates);
        }
        frame.set(When::Now, now);
        if stage == 0 {
            frame = frame.transferred(&trajectory.stages.arrival(&trajectory.carried), &trajectory.carried);
        }
        trajectory.insert(stage, frame);
        Ok(())
    }

    /// The rows of `output` at the end of a step.
    pub fn rows(&mut self, output: &Output, step: usize) -> Result<Vec<f64>> {
        let stage = self.reach(step)?;
        let mut rows = vec![0.0; output.rows];
        output.value.fill(&self.trajectory.moment(stage).inputs, &mut rows);
        Ok(rows)
    }

    pub fn values(&mut self, outputs: &[Output]) -> Result<Vec<f64>> {
        let mut values = vec![0.0; outputs.iter().map(|output| output.rows * output.steps.len()).sum()];
        for step in 0..=last_step(outputs) {
            for output in outputs {
                let Some(time) = output.time(step) else { continue };
                for (row, value) in self.rows(output, step)?.into_iter().enumerate() {
                    values[output.index(row, time)] = value;
                }
            }
        }
        Ok(values)
    }
}
