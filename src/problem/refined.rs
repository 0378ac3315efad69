//! The same problem on a finer mesh or with finer steps, to hold its discretisation against.

use super::values::FieldReader;
use super::{Physics, Probe, Problem, WeightedGoal, mesh};
use crate::fem::Space;
use crate::fingerprint::Fingerprint;
use crate::input::equations::GoalTime;
use crate::input::{EquationsInput, ModelInput, Scheme};
use crate::mesh::{Location, Locator};
use crate::model::{PriorData, Valued};
use crate::{Error, Mesh, Result};
use std::sync::{Arc, OnceLock};

/// How much finer a problem is made.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) struct Refinement {
    /// Whether every edge is halved.
    pub mesh: bool,
    /// Each time step is cut into so many equal ones.
    pub substeps: usize,
    /// Whether they are taken by `sdirk2`, whatever the input's scheme.
    pub second_order: bool,
}

/// A finer problem with the same readings, goals and scenarios, in the same order.
///
/// The unknowns, and the weights of goals, stay the piecewise linear functions that they were. So only the solution
/// of the equations differs.
pub(crate) struct Refined<'a> {
    pub problem: Problem,
    coarse: &'a Problem,
    midpoints: Midpoints,
}

/// For each vertex that the finer mesh adds, the ends of the edge that it halves.
struct Midpoints(Vec<[u32; 2]>);

impl Midpoints {
    fn of(mesh: &Mesh) -> Self {
        let edges = mesh.edges();
        Self((0..edges.count()).map(|edge| edges.ends(edge)).collect())
    }

    fn interpolate(&self, field: &[f64]) -> Vec<f64> {
        let added = self.0.iter().map(|&[a, b]| field[a as usize].midpoint(field[b as usize]));
        field.iter().copied().chain(added).collect()
    }

    fn carry(&self, prior: &PriorData, parameter: &[f64]) -> Vec<f64> {
        let parts = prior.unknowns.iter().map(|unknown| {
            let values = &parameter[unknown.rows.clone()];
            if unknown.field.is_some() { self.interpolate(values) } else { values.to_vec() }
        });
        parts.flatten().collect()
    }
}

impl<'a> Refined<'a> {
    /// It repeats none of the `coarse` problem's warnings, and has no `offline.fields`.
    pub fn new(coarse: &'a Problem, refinement: Refinement) -> Result<Self> {
        let midpoints = if refinement.mesh { Midpoints::of(&coarse.mesh) } else { Midpoints(Vec::new()) };
        let problem = crate::context().quietly(|| refine(coarse, refinement, &midpoints))?;
        Ok(Self { problem, coarse, midpoints })
    }

    /// A `parameter` of the coarse problem, as one of this.
    pub fn carry(&self, parameter: &[f64]) -> Vec<f64> {
        self.midpoints.carry(&self.coarse.prior, parameter)
    }
}

fn refine(coarse: &Problem, refinement: Refinement, midpoints: &Midpoints) -> Result<Problem> {
    let mut input = coarse.input.clone();
    if let Some(ModelInput::Equations(model) | ModelInput::AdvectionDiffusion(model)) = &mut input.model {
        refine_steps(model, refinement);
    }
    let unused = &mut Fingerprint::default();
    let mut mesh = coarse.mesh.clone();
    let mut probes = coarse.probes.clone();
    if refinement.mesh {
        input.mesh.refine += 1;
        mesh = Arc::new(mesh::make(&input, unused)?);
        relocate(&mut probes, &mesh, coarse)?;
    }
    let mut reader = FieldReader { space: &coarse.linear, fingerprint: unused };
    let prior = PriorData::new(&input.unknowns, &mesh, &mut |field, valued| {
        let values = reader.single(field, valued)?;
        Ok(if valued == Valued::Scalar { values } else { midpoints.interpolate(&values) })
    })?;
    let goal = |goal: &WeightedGoal| WeightedGoal { weight: midpoints.interpolate(&goal.weight), ..*goal };
    let mut fingerprint = coarse.fingerprint.clone();
    fingerprint.add("refinement", format!("{refinement:?}").as_bytes());

    let linear = Space::new(&mesh, 1);
    let mut problem = Problem {
        input,
        mesh,
        quadratic: linear.with_degree(2),
        linear,
        candidates: coarse.candidates.clone(),
        probes,
        added_times: coarse.added_times,
        quantities: coarse.quantities.clone(),
        noise_levels: coarse.noise_levels.clone(),
        noise_offsets: coarse.noise_offsets.clone(),
        prior,
        physics: None,
        fields: Vec::new(),
        reference: midpoints.carry(&coarse.prior, &coarse.reference),
        goals: coarse.goals.iter().map(goal).collect(),
        loads: OnceLock::new(),
        about: coarse.about.clone(),
        fingerprint,
        seconds: 0.0,
    };
    problem.physics = problem.input.model.as_ref().map(|model| Physics::new(model, &problem)).transpose()?;
    Ok(problem)
}

fn refine_steps(model: &mut EquationsInput, Refinement { substeps, second_order, .. }: Refinement) {
    if second_order {
        model.timeline.scheme = Scheme::Sdirk2;
    }
    model.timeline.subdivide(substeps);
    for goal in &mut model.goals {
        if let GoalTime::Step(step) = &mut goal.time {
            *step *= substeps;
        }
    }
}

/// Finds the `probes` in the finer `mesh`. Their tables are not read again, as it could keep other rows of them.
fn relocate(probes: &mut [Probe], mesh: &Mesh, coarse: &Problem) -> Result<()> {
    let locator = Locator::new(mesh);
    for probe in probes {
        probe.place = match locator.locate(probe.point) {
            Location::Inside(place) | Location::Near { place, .. } => place,
            Location::Outside => {
                let problem = format!("sensor {} lies outside the mesh", coarse.probe_label(probe));
                return Err(Error::input("candidates", problem));
            }
        };
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Input;
    use crate::problem::Experiment;

    /// Every mesh and scheme solve this exactly: `u = a t + m`, for an `m` that is linear in x and y.
    const EXACT: &str = r#"
        mesh.cells = [3, 2]
        unknown.a = { scalar = true, mean = 2, std = 1 }
        unknown.m = { mean = "1 + x - 3*y", std = 1, correlation_length = 1 }
        candidates.grid = { x = [0.1, 1.0], y = [0.3] }
        noise.sigma = 1
        goal = [{ name = "q", value = "u", at = [0.5, 0.25], time = 0.4 }]
        [model]
        kind = "equations"
        times = [0.1, 0.4, 1.0]
        observe_at = [1.0, 0.1]
        state.u = { storage = 1, source = "a", initial = "m" }
    "#;

    #[test]
    fn a_parameter_its_readings_and_its_goals_keep_their_places_and_times() {
        let coarse = Problem::new(&Input::parse(EXACT, "".as_ref(), &[]).unwrap()).unwrap();
        for (mesh, substeps, cells) in [(true, 3, 48), (true, 1, 48), (false, 2, 12)] {
            let refined = Refined::new(&coarse, Refinement { mesh, substeps, second_order: !mesh }).unwrap();
            assert_eq!(refined.problem.mesh.cell_count(), cells);
            assert_eq!(refined.problem.physics().unwrap().step_times().len(), 3 * substeps + 1);
            let mut experiment = Experiment::for_trial(&refined.problem).unwrap();
            let mut outputs = experiment.forward(&refined.carry(&coarse.prior.mean)).unwrap();
            outputs.extend(experiment.goal_values().unwrap());
            assert_eq!(outputs.len(), 5);
            for (got, wanted) in outputs.into_iter().zip([2.2, 0.4, 3.1, 1.3, 1.55]) {
                assert!((got - wanted).abs() < 1e-9, "{got} is not {wanted}");
            }
        }
    }
}
