//! The same problem on a finer mesh or with finer steps, to hold its discretisation against.

use super::values::FieldReader;
use super::{Experiment, Physics, Probe, Problem, WeightedGoal, experiment, mesh};
use crate::fem::Space;
use crate::fingerprint::Fingerprint;
use crate::input::equations::GoalTime;
use crate::input::{EquationsInput, ModelInput, Scheme};
use crate::linalg::SparseMatrix;
use crate::mesh::{Location, Locator};
use crate::model::{PriorData, Simulator, Valued};
use crate::point::{minus, norm};
use crate::{Error, Mesh, Point, Result, World};
use std::sync::{Arc, OnceLock};

/// How much finer a problem is made.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
pub(crate) struct Refinement {
    /// Whether every edge is halved.
    pub mesh: bool,
    /// Whether the [`Problem::raisable_degrees`] become 2.
    #[serde(skip)]
    pub degree: bool,
    /// Each time step is cut into so many equal ones.
    pub substeps: usize,
    /// Whether they are taken by `sdirk2`, whatever the input's scheme.
    pub second_order: bool,
}

impl Refinement {
    pub const NONE: Self = Self { mesh: false, degree: false, substeps: 1, second_order: false };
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

/// Solves a [`Refined`] problem forward. It needs neither a prior nor noise of its own.
pub(crate) struct FinerModel<'a> {
    refined: &'a Refined<'a>,
    model: Box<dyn Simulator + 'a>,
    picks: Option<SparseMatrix>,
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

    /// Its model, on this rank alone. It shares the flow of the `coarse` one if it shares its mesh.
    pub fn model(&self, coarse: &Experiment<'_>) -> Result<FinerModel<'_>> {
        let problem = &self.problem;
        let physics = problem.physics()?;
        let flow = if self.midpoints.0.is_empty() {
            coarse.flow.clone()
        } else {
            crate::context().quietly(|| physics.flow(&World::alone()))?
        };
        let picks = coarse.readings.picks(problem, physics.sizes().readings);
        Ok(FinerModel { refined: self, model: physics.build(problem, flow, 0)?, picks })
    }
}

impl FinerModel<'_> {
    /// All readings and the goals, at a `parameter` of the `coarse` model and in its present scenario.
    pub fn outputs(&mut self, coarse: &Experiment<'_>, parameter: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        let Refined { problem, coarse: original, midpoints } = self.refined;
        let model = &mut *self.model;
        model.set_scenario(coarse.scenario());
        let carried = midpoints.carry(&original.prior, parameter);
        let readings = experiment::forward(model, &carried, &coarse.readings, self.picks.as_ref())?;
        Ok((readings, experiment::goal_values(problem, model, original, &coarse.prior, parameter)?))
    }
}

impl Problem {
    /// The keys of the degrees that can be raised from 1 to 2, which shows more than halving the edges does: it also
    /// undoes locking. There are none where that would spoil a pair of degrees, or where a front may need degree 1.
    pub(crate) fn raisable_degrees(&self) -> Vec<String> {
        match (&self.input.model, &self.physics) {
            (Some(ModelInput::LogDiffusion(model)), _) if model.degree == 1 => vec!["model.degree".into()],
            (Some(ModelInput::Equations(model)), Some(Physics::Equations(equations)))
                if model.states.iter().all(|state| state.degree == 1) && equations.is_linear_in_states() =>
            {
                model.states.iter().map(|state| format!("{}.degree", state.key)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The candidates and the goals that lie so near a point source that halving the edges does not part them from it.
    pub(crate) fn at_point_sources(&self) -> [Vec<usize>; 2] {
        /// The share of an edge of the source's cell.
        const NEAR: f64 = 0.1;
        let scene = &self.about.scene;
        if self.mesh.dim() == 1 || scene.sources.is_empty() {
            return Default::default();
        }
        let locator = Locator::new(&self.mesh);
        let reach = |at: Point| {
            let (Location::Inside(place) | Location::Near { place, .. }) = locator.locate(at) else {
                return None;
            };
            let [a, b] =
                [0, 1].map(|corner| self.mesh.vertices()[self.mesh.cell(place.cell)[corner] as usize]);
            Some((at, NEAR * norm(minus(a, b))))
        };
        let sources = Vec::from_iter(scene.sources.iter().filter_map(|source| reach(source.at?)));
        let is_near = |point: Point| sources.iter().any(|&(at, reach)| norm(minus(point, at)) <= reach);
        let probes = self.probes.iter().filter(|probe| is_near(probe.point));
        let goals = scene.goals.iter().filter(|goal| goal.at.is_some_and(is_near));
        [
            probes.filter_map(|probe| probe.candidate).collect(),
            goals
                .filter_map(|goal| self.about.goals.iter().position(|known| known.name == goal.name))
                .collect(),
        ]
    }
}

fn refine(coarse: &Problem, refinement: Refinement, midpoints: &Midpoints) -> Result<Problem> {
    let mut input = coarse.input.clone();
    match &mut input.model {
        Some(ModelInput::Equations(model) | ModelInput::AdvectionDiffusion(model)) => {
            refine_equations(model, refinement)
        }
        Some(ModelInput::LogDiffusion(model)) if refinement.degree => model.degree = 2,
        _ => {}
    }
    let unused = &mut Fingerprint::default();
    let mut mesh = coarse.mesh.clone();
    let mut probes = coarse.probes.clone();
    if refinement.mesh {
        input.mesh.refine += 1;
        mesh = Arc::new(mesh::refined(&coarse.mesh, 1)?);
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

    let linear = if refinement.mesh { Space::new(&mesh, 1) } else { coarse.linear.clone() };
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

fn refine_equations(
    model: &mut EquationsInput,
    Refinement { degree, substeps, second_order, .. }: Refinement,
) {
    if degree {
        model.states.iter_mut().for_each(|state| state.degree = 2);
    }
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
            let refined =
                Refined::new(&coarse, Refinement { mesh, degree: !mesh, substeps, second_order: !mesh })
                    .unwrap();
            assert_eq!(refined.problem.mesh.cell_count(), cells);
            assert_eq!(refined.problem.physics().unwrap().step_times().len(), 3 * substeps + 1);
            let experiment = Experiment::for_trial(&coarse).unwrap();
            let (readings, goals) =
                refined.model(&experiment).unwrap().outputs(&experiment, &coarse.prior.mean).unwrap();
            let outputs = [readings, goals].concat();
            assert_eq!(outputs.len(), 5);
            for (got, wanted) in outputs.into_iter().zip([2.2, 0.4, 3.1, 1.3, 1.55]) {
                assert!((got - wanted).abs() < 1e-9, "{got} is not {wanted}");
            }
        }
    }
}
