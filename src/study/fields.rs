//! Pictures of the problem: its flow, a parameter field, and the state that follows from it.

use super::{Draft, Findings};
use crate::input::NoiseInput;
use crate::linalg::{largest, norm};
use crate::problem::{Experiment, Problem};
use crate::readable::number;
use crate::report::{Map, paraview, shared_range};
use crate::{Result, World};
use serde_json::json;

/// At the input's `noise.reference`, or else at its first sample. Collective.
pub(crate) fn fields(world: &World, problem: &Problem, title: &str) -> Result<Findings> {
    let (draft, mesh, mut experiment) = (Draft::new(title), problem.mesh(), Experiment::new(world, problem)?);
    let (parameter, origin) = match &problem.input.noise {
        Some(NoiseInput::Relative { reference: Some(_), .. }) => {
            (problem.reference.clone(), "the reference field")
        }
        _ if problem.fields.is_empty() => (experiment.sample(0)?, "the first prior sample"),
        _ => (experiment.sample(0)?, "the input's first field"),
    };
    let readings = experiment.forward(&parameter)?;
    let ([low, high], sigma) = (shared_range(&[&readings]), largest(&experiment.sigma));
    let answer = format!(
        "At {origin}, the {} candidates read from {} to {}, with noise of up to {}.",
        problem.candidates.count,
        number(low),
        number(high),
        number(sigma)
    );
    let (mut page, map) = (draft.page(&answer), Map::new(Some(mesh)));
    let mut saved = vec![("parameter", &parameter[..])];

    // The quadratic space numbers the vertices first.
    let velocity: Option<Vec<f64>> = experiment.velocity.as_ref().map(|axes| {
        let at = |vertex: usize| [0, 1, 2].map(|axis| axes.get(axis).map_or(0.0, |values| values[vertex]));
        (0..parameter.len()).flat_map(at).collect()
    });
    if let Some(velocity) = &velocity {
        let speed: Vec<f64> = velocity.chunks(3).map(norm).collect();
        page.figure(map.field("speed", &speed).arrows(velocity).figure("The flow."));
        saved.push(("velocity", velocity));
    }
    page.figure(map.field("parameter", &parameter).figure(&format!("The parameter: {origin}.")));
    let state = experiment.model.state();
    if let Some(state) = &state {
        let when = if velocity.is_some() { " at the last reading" } else { "" };
        let map = map.field("state", state).sensors(&problem.candidates, &[], &[]);
        page.figure(map.figure(&format!("The state{when}, and the candidates.")));
        saved.push(("state", state));
    }
    let mut findings = draft.findings(json!({ "readings": readings, "largest_sigma": sigma }), answer, page);
    findings.files.push(("fields.vtu".into(), paraview::fields(mesh, &saved)));
    Ok(findings)
}
