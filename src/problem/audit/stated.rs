//! The expressions of a model of equations, evaluated with the unknowns at their mean.

use crate::equations::{Coefficient, Equations, Inputs, Simulation};
use crate::mesh::{Mesh, Place};
use crate::model::Simulator;
use crate::{Point, Result};

/// States are solved for only while their number, times the steps to take, is at most this.
const SOLVED_VALUES: usize = 300_000;
/// The same, where a Navier-Stokes flow must be solved for first.
const SOLVED_WITH_FLOW: usize = 3000;
/// So many scenarios are looked at.
const SCENARIOS: usize = 16;

pub(super) struct Stated<'a> {
    pub equations: &'a Equations,
    /// The flow, as far as it is known without a solve.
    flow: Vec<f64>,
    /// Made when a coefficient first needs it.
    simulation: Option<Simulation<'a>>,
}

impl<'a> Stated<'a> {
    pub fn new(equations: &'a Equations) -> Self {
        Self { equations, flow: equations.boundary_velocity(), simulation: None }
    }

    /// The scenarios to look at, each with its name if there are several.
    pub fn scenarios(&self) -> Vec<(usize, Option<&'a str>)> {
        match &self.equations.input().scenarios[..] {
            [] | [_] => vec![(0, None)],
            several => {
                several.iter().take(SCENARIOS).map(|scenario| Some(&*scenario.name)).enumerate().collect()
            }
        }
    }

    /// At `most` so many steps at which to look at a coefficient. There are none if it needs a costly solve.
    pub fn steps(&self, coefficient: Coefficient, most: usize) -> Vec<usize> {
        let mut count = self.equations.input().timeline.times.len();
        let first = usize::from(count > 1);
        if coefficient.needs_solve {
            let affordable = if self.equations.solves_flow() { SOLVED_WITH_FLOW } else { SOLVED_VALUES };
            count = count.min(affordable / self.equations.states());
        } else if !coefficient.uses_time {
            count = first + 1;
        }
        let mut steps: Vec<usize> = (first..count).rev().step_by(count.div_ceil(most).max(1)).collect();
        steps.reverse();
        steps
    }

    /// Like [`Self::steps`], with the first step too.
    pub fn steps_from_first(&self, coefficient: Coefficient, most: usize) -> Vec<usize> {
        let mut steps = self.steps(coefficient, most);
        if steps.first().is_some_and(|&step| step > 1) {
            steps.insert(0, 1);
        }
        steps
    }

    /// The vertices of each facet on which some state has a condition.
    pub fn conditioned_facets(&self, mesh: &Mesh) -> Result<Vec<u32>> {
        let mut facets = Vec::new();
        let conditions = self.equations.input().states.iter().flat_map(|state| &state.boundary);
        for part in conditions.flat_map(|condition| &condition.on) {
            facets.extend(mesh.boundary(&part.name, &part.key)?);
        }
        Ok(facets)
    }

    /// The time of a step, if that makes a difference to the coefficient.
    pub fn time(&self, coefficient: Coefficient, step: usize) -> Option<f64> {
        let timeline = &self.equations.input().timeline;
        (!timeline.is_steady() && (coefficient.uses_time || coefficient.needs_solve))
            .then(|| timeline.times[step])
    }

    /// On a boundary, `normals` has one for each place.
    pub fn evaluate(
        &mut self,
        coefficient: Coefficient,
        [scenario, step]: [usize; 2],
        places: &[Place],
        normals: &[Point],
    ) -> Result<Vec<f64>> {
        let equations = self.equations;
        Ok(equations.values_at(coefficient, &self.inputs(coefficient, scenario, step)?, places, normals))
    }

    /// All that `coefficient` needs.
    pub fn inputs(&mut self, coefficient: Coefficient, scenario: usize, step: usize) -> Result<Inputs<'_>> {
        if !coefficient.needs_solve {
            return Ok(Inputs { flow: &self.flow, ..self.equations.at_mean(scenario, step) });
        }
        let simulation = match &mut self.simulation {
            Some(simulation) => simulation,
            none => none.insert(self.equations.model(&[], self.equations.velocity()?, 1)),
        };
        simulation.set_scenario(scenario);
        simulation.inputs(step)
    }
}
