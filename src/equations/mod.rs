//! Partial differential equations that the input states, with derivatives made from their expressions.
//!
//! [`Equations`] is the checked statement, and a [`Simulation`] solves it. Each folder uses only those above it, and
//! only `time` knows of [`Equations`].
//!
//! | folder | its job |
//! | --- | --- |
//! | `symbolic` | formulas as one graph, its derivatives, and its values at quadrature points |
//! | `forms` | each state's residual, the groups of states that are solved together, and assembly |
//! | `time` | Newton's method, time steps, and the tangent and adjoint sweeps |

mod checks;
mod forms;
mod stages;
mod symbolic;
#[cfg(test)]
mod tests;
mod time;

pub(crate) use forms::loads::{Carrier, Coefficient, Load, LoadSupport};
pub(crate) use forms::stability::Gauge;
pub(crate) use symbolic::program::Inputs;
pub(crate) use time::operator::SystemCost;
pub(crate) use time::simulation::Simulation;

use crate::fem::{Domain, Part, Side, Space};
use crate::input::equations::{Flux, GoalTime};
use crate::input::{Binary, EquationsInput};
use crate::mesh::Place;
use crate::model::{Flow, Unknown};
use crate::{Point, Result};
use forms::assembly::{Integrator, Pairing};
use forms::builder::Builder;
use forms::form::{Form, Integral};
use forms::groups::{self, StateGroup};
use forms::requirement::{Demand, Requirement};
use forms::schedule;
use forms::stability;
use forms::weak::StateEquation;
use stages::{Stage, Stages};
use std::sync::Arc;
use symbolic::graph::{Graph, Id, Leaf, Op, When};
use symbolic::names::Namespace;
use symbolic::program::{Spaces, scan};

/// Where one of the input's quantities is read, at each time of `observe_at`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PointReading {
    pub place: Place,
    pub quantity: usize,
}

/// What a derivative is taken in.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Variable {
    Unknowns,
    /// Those of one group.
    States(usize, When),
}

/// A model's equations, readings and goals, checked against the mesh and the unknowns. Nothing is solved.
pub(crate) struct Equations {
    input: EquationsInput,
    spaces: Spaces,
    cells: Arc<Domain>,
    graph: Graph,
    data: Vec<f64>,
    mean: Vec<f64>,
    /// In the input's order, as in a vector of all states.
    states: Vec<StateEquation>,
    groups: Vec<StateGroup>,
    quantities: Vec<Id>,
    goals: Vec<Form>,
    flow: Option<Flow>,
    /// While no step is cut.
    stages: Stages,
    requirements: Vec<Requirement>,
    pub loads: Vec<Load>,
    pub carriers: Vec<Carrier>,
    pub gauges: Vec<Gauge>,
    tables: Vec<u8>,
}

impl Equations {
    /// `mean` is the mean of all `unknowns`, at which the coefficients are tried.
    pub fn new(input: &EquationsInput, linear: &Space, unknowns: &[Unknown], mean: &[f64]) -> Result<Self> {
        let spaces = Spaces::new(linear);
        let mut builder = Builder::new(Namespace::new(input, &spaces, unknowns)?);
        let last = input.timeline.times.len() - 1;
        let mut states = Vec::new();
        for (index, state) in input.states.iter().enumerate() {
            builder.steps = usize::from(state.initial.is_some())..=last;
            states.push(builder.state(state, builder.names.states[index])?);
        }
        let graph = &mut builder.names.graph;
        for Requirement { key, value, steps, demand, .. } in &builder.requirements {
            if *demand == Demand::Finite && *steps.end() > 0 && graph.uses(*value, |leaf| leaf == Leaf::Time)
            {
                let problem = schedule::check(
                    &mut graph.clone(),
                    &builder.names.data,
                    *value,
                    &input.timeline,
                    input.scenarios.len().max(1),
                );
                builder.warnings.extend(problem.map(|problem| format!("{key}: {problem}")));
            }
        }
        let gauges = stability::gauges(graph, &states, &input.states);
        let nowhere = Arc::new(Domain::places(linear.mesh(), &[]));
        let quantities = input.quantities.iter().map(|quantity| builder.on(&quantity.value, &nowhere));
        let quantities = quantities.collect::<Result<_>>()?;
        let goals = input.goals.iter().map(|goal| builder.goal(goal)).collect::<Result<_>>()?;

        let Builder {
            names: Namespace { mut graph, data, .. },
            cells,
            requirements,
            loads,
            carriers,
            warnings,
            tables,
            ..
        } = builder;
        let equations = Self {
            input: input.clone(),
            groups: groups::sort(&mut graph, &states, input),
            flow: input.flow.as_ref().map(|flow| Flow::new(flow, spaces.of(2))).transpose()?,
            stages: Stages::new(input),
            mean: mean.to_vec(),
            spaces,
            cells,
            graph,
            data,
            states,
            quantities,
            goals,
            requirements,
            loads,
            carriers,
            gauges,
            tables,
        };
        equations.check(unknowns)?;
        equations.warn_if_timeless();
        for warning in warnings {
            crate::context().warn(warning);
        }
        Ok(equations)
    }

    pub fn input(&self) -> &EquationsInput {
        &self.input
    }

    /// The number of values in all states.
    pub fn states(&self) -> usize {
        self.states.iter().map(|state| state.size).sum()
    }

    /// Whether the readings and the goals are affine in the unknowns.
    pub fn is_linear(&self) -> bool {
        self.is_affine() && self.input.goals.iter().all(|goal| goal.time != GoalTime::Peak)
    }

    /// Whether they are so at each time.
    pub fn is_affine(&self) -> bool {
        self.graph.is_affine(&self.active_roots(), |leaf| self.is_active(leaf))
    }

    /// The coefficients of the readings, the goals and the equations that an unknown changes.
    fn active_roots(&self) -> Vec<Id> {
        let active = self.groups.iter().filter(|group| group.is_active);
        active.flat_map(StateGroup::roots).chain(self.outputs()).collect()
    }

    /// Whether a leaf is an unknown, or a state that one changes.
    fn is_active(&self, leaf: Leaf) -> bool {
        groups::is_active(leaf, &self.states, &self.groups)
    }

    /// Whether no solve needs Newton's method.
    pub fn is_linear_in_states(&self) -> bool {
        self.systems_of().all(|(group, form)| self.is_affine_in(group, form))
    }

    /// What was read from files, and which cells each region has.
    pub fn file_data(&self) -> [&[u8]; 2] {
        [bytemuck::cast_slice(&self.data), &self.tables]
    }

    /// Whether some state is stabilised along advection that stands in its `flux` or `source`.
    pub fn upwinds_other_terms(&self) -> bool {
        self.states.iter().any(|state| state.upwinds_other_terms)
    }

    /// Like [`Self::velocity`], but takes no solve, and so may be right only on the boundary.
    pub fn boundary_velocity(&self) -> Vec<f64> {
        self.flow.as_ref().map_or(Vec::new(), |flow| flow.on_boundary().concat())
    }

    pub fn solves_flow(&self) -> bool {
        matches!(self.flow, Some(Flow::NavierStokes(_)))
    }

    /// The flow, if there is one, solved for if need be: each component in turn, at the quadratic nodes.
    pub fn velocity(&self) -> Result<Vec<f64>> {
        self.flow.as_ref().map_or(Ok(Vec::new()), |flow| Ok(flow.velocity(self.spaces.of(2))?.concat()))
    }

    /// The terms of a coefficient that is a sum, each with its sign. Beyond `most`, the last holds the rest.
    pub fn terms(&self, coefficient: Coefficient, most: usize) -> Vec<(f64, Coefficient)> {
        let mut terms = Vec::new();
        let mut sums = vec![(1.0, coefficient.id)];
        while let Some((sign, id)) = sums.pop() {
            let has_room = terms.len() + sums.len() + 2 <= most;
            match self.graph.op(id) {
                Op::Binary(Binary::Add, a, b) if has_room => sums.extend([(sign, a), (sign, b)]),
                Op::Binary(Binary::Subtract, a, b) if has_room => sums.extend([(sign, a), (-sign, b)]),
                _ => terms.push((sign, Coefficient::new(&self.graph, id))),
            }
        }
        terms
    }

    /// The values of a coefficient at `places`. On a boundary, `normals` has one for each place.
    pub fn values_at(
        &self,
        coefficient: Coefficient,
        inputs: &Inputs<'_>,
        places: &[Place],
        normals: &[Point],
    ) -> Vec<f64> {
        let places: Vec<_> = places.iter().map(|&place| (place, 1.0)).collect();
        self.values_on(
            coefficient.id,
            inputs,
            &Domain::places(self.spaces.mesh(), &places).with_normals(normals),
        )
    }

    pub fn at_vertices(&self, coefficient: Coefficient, inputs: &Inputs<'_>) -> Vec<f64> {
        self.values_on(coefficient.id, inputs, &Domain::nodes_of(self.spaces.of(1)))
    }

    /// The largest value of a coefficient in the cells, and at least 0.
    pub fn largest(&self, coefficient: Coefficient, inputs: &Inputs<'_>) -> f64 {
        let mut largest: f64 = 0.0;
        scan(&self.graph, coefficient.id, &self.cells, inputs, |at| largest = largest.max(at.value));
        largest
    }

    fn values_on(&self, root: Id, inputs: &Inputs<'_>, domain: &Domain) -> Vec<f64> {
        let mut values = Vec::new();
        scan(&self.graph, root, domain, inputs, |at| values.push(at.value));
        values
    }

    fn scenarios(&self) -> usize {
        self.input.scenarios.len().max(1)
    }

    /// With the unknowns at their mean, and neither states nor flow.
    pub fn at_mean(&self, scenario: usize, step: usize) -> Inputs<'_> {
        self.in_stage(scenario, &self.stages[self.stages.end_of(step)])
    }

    fn in_stage(&self, scenario: usize, stage: &Stage) -> Inputs<'_> {
        Inputs {
            spaces: &self.spaces,
            time: stage.time,
            inverse_dt: stage.inverse_dt,
            extrapolation: stage.extrapolation,
            scenario,
            states: [&[]; When::COUNT],
            unknowns: &self.mean,
            data: &self.data,
            flow: &[],
        }
    }

    /// All states at their `initial` or `guess`.
    fn starting_states(&self, inputs: &Inputs<'_>) -> Vec<f64> {
        self.at_nodes(|state| state.start.as_ref(), inputs)
    }

    /// A vector of all states, each with the values that `pick` gives it, or else 0.
    fn at_nodes(&self, pick: fn(&StateEquation) -> Option<&Integral>, inputs: &Inputs<'_>) -> Vec<f64> {
        let values = self.states.iter().filter_map(|state| Some(pick(state)?.shifted(state.field.offset)));
        self.assemble(&Form::of(self.states(), values.collect()), inputs)
    }

    /// The sum of a form's integrals, for one use.
    pub fn assemble(&self, form: &Form, inputs: &Inputs<'_>) -> Vec<f64> {
        let mut sum = vec![0.0; form.rows];
        let pairings: Vec<Pairing> = form.integrals.iter().map(Integral::pairing).collect();
        Integrator::new(&self.graph, &self.spaces, &pairings, None).add(inputs, &mut sum);
        sum
    }

    /// The coefficients of the readings and the goals.
    fn outputs(&self) -> Vec<Id> {
        self.goals.iter().flat_map(Form::roots).chain(self.quantities.iter().copied()).collect()
    }

    /// All coefficients.
    fn roots(&self) -> Vec<Id> {
        self.groups.iter().flat_map(StateGroup::roots).chain(self.outputs()).collect()
    }

    /// Each group's number, with each of its forms.
    fn systems_of(&self) -> impl Iterator<Item = (usize, &Form)> {
        self.groups.iter().enumerate().flat_map(|(index, group)| group.forms().map(move |form| (index, form)))
    }

    fn is_affine_in(&self, group: usize, form: &Form) -> bool {
        self.graph
            .is_affine(&form.roots(), |leaf| self.column(leaf, Variable::States(group, When::Now)).is_some())
    }

    /// Whether a state of the group has its flux given outright, as in elasticity.
    fn gives_flux(&self, group: usize) -> bool {
        self.groups[group]
            .states
            .iter()
            .any(|&state| matches!(self.input.states[state].flux, Some(Flux::Given(_))))
    }

    /// The states of a group, each with the first of its rows there.
    fn members(&self, group: usize) -> impl Iterator<Item = (&StateEquation, usize)> {
        self.groups[group].states.iter().scan(0, |next, &state| {
            let first = *next;
            *next += self.states[state].size;
            Some((&self.states[state], first))
        })
    }

    fn size_of(&self, variable: Variable) -> usize {
        match variable {
            Variable::Unknowns => self.mean.len(),
            Variable::States(group, _) => self.groups[group].start.rows,
        }
    }

    /// If `leaf` belongs to `variable`, the functions that it is made of, and their part that it takes.
    fn column(&self, leaf: Leaf, variable: Variable) -> Option<(Side, Part)> {
        match (variable, leaf) {
            (Variable::Unknowns, Leaf::Scalar(offset)) => Some((Side::Single(offset), Part::Value)),
            (Variable::Unknowns, Leaf::FeFunction(_, part)) => {
                Some((Side::Nodes { degree: 1, offset: leaf.unknown()? }, part))
            }
            (Variable::States(group, when), Leaf::FeFunction(field, part)) if leaf.when() == Some(when) => {
                let (_, offset) =
                    self.members(group).find(|(state, _)| state.field.offset == field.offset)?;
                Some((Side::Nodes { degree: field.degree, offset }, part))
            }
            _ => None,
        }
    }
}
