//! Pictures of the problem: its flow, a parameter field, and the state that follows from it.

use super::{Report, Subject};
use crate::Result;
use crate::input::NoiseLevel;
use crate::linalg::{largest, norm};
use crate::problem::Experiment;
use crate::readable::number;
use crate::report::{Map, paraview, shared_range};
use serde_json::json;

impl Subject<'_> {
    /// At the input's `noise.reference`, or else at its first sample.
    pub fn fields(&self) -> Result<Report> {
        let Self { world, problem, .. } = *self;
        let mesh = problem.mesh();
        let mut experiment = Experiment::new(world, problem)?;
        let (parameter, origin) = match &problem.input.noise.level {
            Some(NoiseLevel::Relative { reference: Some(_), .. }) => {
                (problem.reference.clone(), "the reference field")
            }
            _ if problem.fields.is_empty() => (experiment.prior_draw(0)?, "the first prior sample"),
            _ => (problem.fields[0].clone(), "the input's first field"),
        };
        let mut readings = experiment.forward(&parameter)?;
        readings.truncate(experiment.readings.count());
        let [low, high] = shared_range(&[&readings]);
        let sigma = largest(&experiment.noise.sigma);
        let answer = format!(
            "At {origin}, the {} candidates read from {} to {}, with noise of up to {}.",
            problem.candidates.count,
            number(low),
            number(high),
            number(sigma)
        );
        let mut report = self.report(&answer, json!({ "readings": readings, "largest_sigma": sigma }));
        let map = Map::new(Some(mesh));
        crate::job::show_unknowns(&mut report.page, problem, &parameter);
        let fields: Vec<_> = problem.prior.fields(&parameter).collect();
        let mut saved: Vec<(&str, &[f64])> = match fields[..] {
            [(_, only)] => vec![("parameter", only)],
            _ => fields.iter().map(|(unknown, values)| (&*unknown.name, *values)).collect(),
        };

        let last = problem.reading_times().iter().copied().fold(0.0, f64::max);
        let snapshot = experiment.model.snapshot(problem.physics()?.step_at(last))?;
        let velocity = snapshot.states.iter().find_map(|(name, _)| snapshot.velocity(name));
        if let Some(velocity) = &velocity {
            let speed: Vec<f64> = velocity.chunks(3).map(norm).collect();
            report.page.figure(map.field("speed", &speed).arrows(velocity).figure("The flow."));
            saved.push(("velocity", velocity));
        }
        for (name, state) in &snapshot.states {
            let when = if problem.reading_times().is_empty() { "" } else { " at the last reading" };
            let map = map.field(name, state).sensors(&problem.candidates, &[], &[]);
            report.page.figure(map.figure(&format!("The state {name}{when}, and the candidates.")));
            saved.push((if snapshot.states.len() > 1 { name } else { "state" }, state));
        }
        report.files.push(("fields.vtu".into(), paraview::fields(mesh, &saved)));
        Ok(report)
    }
}
