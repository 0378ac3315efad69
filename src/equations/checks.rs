//! Finds the mistakes in a model that would give a wrong answer or none.

use super::Equations;
use super::forms::form::Form;
use super::forms::groups::state_of;
use super::forms::requirement::{Demand, Requirement};
use super::forms::stability::Gauge;
use super::symbolic::graph::{Id, Leaf, When, ZERO};
use super::symbolic::program::{Inputs, PointValue, scan};
use crate::fem::Part;
use crate::model::Unknown;
use crate::readable::given;
use crate::{Error, Result};

/// What changes in time is tried at so many of its steps before the run.
const TRIED_STEPS: usize = 16;

/// A point in the solving of a step.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    BeforeSolve,
    AfterSolve,
}

impl Equations {
    pub(crate) fn check(&self, unknowns: &[Unknown]) -> Result<()> {
        self.check_coefficients()?;
        for (group, form) in self.systems_of() {
            for scenario in 0..self.scenarios() {
                self.check_determined(group, form, scenario)?;
            }
        }
        self.check_unknowns(unknowns)
    }

    /// Tries each coefficient at the unknowns' mean, and with the states from which the first solve starts.
    fn check_coefficients(&self) -> Result<()> {
        for scenario in 0..self.scenarios() {
            let start = self.starting_states(&self.at_mean(scenario, 0));
            for requirement in
                self.requirements.iter().filter(|own| own.value != ZERO || !own.demand.holds(0.0))
            {
                let leaves = self.graph.leaves(&[requirement.value]);
                let mut states = leaves.iter().filter_map(|&leaf| state_of(&self.states, leaf)).peekable();
                let uses_states = states.peek().is_some();
                if states.any(|state| !self.is_at_hand(state, requirement))
                    || (scenario > 0 && !uses_states && !leaves.contains(&Leaf::Scenario))
                {
                    continue;
                }
                let tries = if leaves.contains(&Leaf::Time) && !uses_states { TRIED_STEPS } else { 1 };
                let (first, last) = requirement.steps.clone().into_inner();
                for step in (first..=last).step_by((last - first) / tries + 1) {
                    let inputs = Inputs { states: [&start; When::COUNT], ..self.at_mean(scenario, step) };
                    let Some(breach) = self.breach(requirement, &inputs) else { continue };
                    let cause = if uses_states {
                        ", with the state at its `initial` or `guess`. The default guess is 0: give a better one"
                    } else if leaves.iter().any(|leaf| leaf.unknown().is_some()) {
                        ", with the unknowns at their mean"
                    } else {
                        ""
                    };
                    if requirement.demand.is_advice() {
                        crate::context().warn(format!("{}: {breach}", requirement.key));
                        break;
                    }
                    return Err(Error::input(&requirement.key, format!("{breach}{cause}")));
                }
            }
        }
        Ok(())
    }

    /// Whether a coefficient will first be evaluated with the starting values of `state`.
    fn is_at_hand(&self, state: usize, requirement: &Requirement) -> bool {
        let input = &self.input.states[state];
        let is_own = requirement.key.strip_prefix(&input.key).is_some_and(|rest| rest.starts_with('.'));
        is_own && (input.initial.is_some() || *requirement.steps.start() == 0)
    }

    /// Fails if a conductivity is negative in a sample. One that holds a state is tried after the solve.
    pub(crate) fn check_sample(&self, inputs: &Inputs<'_>, step: usize, phase: Phase) -> Result<()> {
        let uses_states = phase == Phase::AfterSolve;
        for requirement in &self.requirements {
            // A storage that holds a state would cost a pass over the mesh at every step.
            if requirement.demand == Demand::Finite
                || requirement.demand.is_advice()
                || (uses_states && matches!(requirement.demand, Demand::Storing | Demand::Massive))
            {
                continue;
            }
            let leaves = self.graph.leaves(&[requirement.value]);
            let is_due = if leaves.iter().any(|&leaf| leaf.is_state() || leaf == Leaf::Time) {
                requirement.steps.contains(&step)
            } else {
                step == *requirement.steps.start() && leaves.iter().any(|leaf| leaf.unknown().is_some())
            };
            if is_due
                && uses_states == leaves.iter().any(|leaf| leaf.is_state())
                && !self.graph.is_positive(requirement.value)
                && let Some(breach) = self.breach(requirement, inputs)
            {
                let advice =
                    "Write it so that it stays positive, as with exp or max, or narrow the unknowns' `std`";
                return Err(Error::Computation(format!("{}: {breach}. {advice}", requirement.key)));
            }
        }
        Ok(())
    }

    /// Where and how a requirement fails, if it does.
    fn breach(&self, requirement: &Requirement, inputs: &Inputs<'_>) -> Option<String> {
        let mut first: Option<PointValue> = None;
        scan(&self.graph, requirement.value, &requirement.domain, inputs, |at| {
            if first.is_none() && !requirement.demand.holds(at.value) {
                first = Some(at);
            }
        });
        let PointValue { value, element, point } = first?;
        let mesh = self.spaces.mesh();
        let at = requirement.domain.position(mesh, element, point);
        let rounded = at.map(|x| format!("{x:.5e}").parse().unwrap_or(x));
        let place = format!("{}{}", mesh.shown(rounded), self.occasion(inputs));
        Some(requirement.demand.breach(value, &place))
    }

    /// The time and the scenario, as far as the model has them, to follow other words.
    pub(crate) fn occasion(&self, inputs: &Inputs<'_>) -> String {
        let mut text = String::new();
        if !self.input.timeline.is_steady() {
            text += &format!(" at t = {}", given(inputs.time));
        }
        if let Some(scenario) = self.input.scenarios.get(inputs.scenario) {
            text += &format!(" in scenario \"{}\"", scenario.name);
        }
        text
    }

    /// Fails if a constant could be added to a state in some part of the mesh without any equation noticing.
    fn check_determined(&self, group: usize, form: &Form, scenario: usize) -> Result<()> {
        if scenario > 0 && !self.graph.leaves(&form.roots()).contains(&Leaf::Scenario) {
            return Ok(());
        }
        let is_start = self.groups[group].starts_with(form);
        let is_steady = self.input.timeline.is_steady();
        let mut graph = self.graph.clone();
        let form = form.clone().substitute(&mut graph, |graph, leaf| graph.in_scenario(leaf, scenario));
        let mesh = self.spaces.mesh();
        let (parts, part_of) = mesh.components();
        // A conductivity that depends on its state does not fix it, but a pressure in a given flux is fixed.
        let gives_flux = self.gives_flux(group);
        for &state in &self.groups[group].states {
            let input = &self.input.states[state];
            let level = self.states[state].field.value();
            let is_own =
                |leaf: Leaf| leaf.when() == Some(When::Now) && state_of(&self.states, leaf) == Some(state);
            let equations = Form::of(form.rows, form.integrals.clone()).roots();
            let is_given = is_start && input.initial.is_some();
            if !is_given && !graph.leaves(&equations).into_iter().any(is_own) {
                let advice = if is_start && !is_steady && (input.storage.is_some() || input.inertia.is_some())
                {
                    "at t = 0. Give its `initial` values"
                } else {
                    "at all. Give it a `conductivity`, a `flux`, a `reaction` or a `storage`"
                };
                let problem = format!("its equation does not hold `{}` {advice}", input.name);
                return Err(Error::input(&input.key, problem));
            }
            let mut is_fixed = vec![false; parts];
            for integral in form.integrals.iter().chain(&form.values) {
                let mut terms = integral.terms.iter().filter(|(part, _)| gives_flux || *part == Part::Value);
                if terms.any(|&(_, value)| graph.partial(value, level) != ZERO) {
                    for element in 0..integral.domain.elements {
                        is_fixed[part_of[mesh.cell(integral.domain.cell(element))[0] as usize] as usize] =
                            true;
                    }
                }
            }
            if let Some(vertex) = part_of.iter().position(|&part| !is_fixed[part as usize]) {
                let around =
                    format!(" in the part of the mesh around {}", mesh.shown(mesh.vertices()[vertex]));
                let remedy = match (is_steady, is_start) {
                    (true, _) => "Give a boundary a `value` or an `exchange`",
                    (_, true) => {
                        "Give its `initial` values, such as 0, or give a boundary a `value` or an `exchange`"
                    }
                    _ => "Give a boundary a `value` or an `exchange`, or give it a `storage`",
                };
                let problem = format!(
                    "no condition fixes `{}`{}{}, so any constant could be added to it. {remedy}",
                    input.name,
                    if parts > 1 { &around } else { "" },
                    self.occasion(&self.at_mean(scenario, usize::from(!is_start))),
                );
                return Err(Error::input(&input.key, problem));
            }
        }
        Ok(())
    }

    fn check_unknowns(&self, unknowns: &[Unknown]) -> Result<()> {
        let leaves = self.graph.leaves(&self.roots());

        for unknown in unknowns {
            if !leaves.iter().any(|leaf| leaf.unknown() == Some(unknown.rows.start)) {
                let problem =
                    format!("no equation, reading or goal uses `{}`: use it, or remove it", unknown.name);
                return Err(Error::input(&unknown.key, problem));
            }
        }
        let is_uncertain =
            |roots: &[Id]| self.graph.leaves(roots).into_iter().any(|leaf| self.is_active(leaf));
        if !is_uncertain(&self.quantities) {
            return Err(Error::input(
                "model.read",
                "no unknown changes what the sensors read, so they tell nothing",
            ));
        }
        match self.input.goals.iter().zip(&self.goals).find(|(_, form)| !is_uncertain(&form.roots())) {
            Some((goal, _)) => {
                Err(Error::input(&goal.value.key, "no unknown changes this goal, so it is known already"))
            }
            None => Ok(()),
        }
    }

    /// Warns of what suggests that a steady model was meant to change in time.
    pub(crate) fn warn_if_timeless(&self) {
        let stores = self.input.states.iter().any(|state| state.storage.is_some());
        let has_inertia = self.input.states.iter().any(|state| state.inertia.is_some());
        if self.input.timeline.is_steady()
            && (stores || has_inertia || self.graph.leaves(&self.roots()).contains(&Leaf::Time))
        {
            let key = if has_inertia { "inertia" } else { "storage" };
            crate::context().warn(format!(
                "the model is steady, so `{key}` has no effect and t is 0, also in schedules. To follow it in time, \
                 give model.final_time and model.steps, or model.times",
            ));
        }
    }

    /// Warns of a state that a solved `flow` carries faster than its mesh allows. The audits judge all other velocities.
    pub fn warn_of_oscillations(&self, flow: &[f64]) {
        let is_due = |gauge: &&Gauge| gauge.uses_flow && self.solves_flow() && !gauge.value.needs_solve;
        for gauge in self.gauges.iter().filter(is_due) {
            let step = self.input.timeline.last_observed();
            let largest =
                |scenario| self.largest(gauge.value, &Inputs { flow, ..self.at_mean(scenario, step) });
            if let Some(warning) = gauge.warning((0..self.scenarios()).map(largest).fold(0.0, f64::max)) {
                crate::context().warn(warning);
            }
        }
    }
}
