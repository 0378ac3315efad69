mod closed_forms;
mod derivatives;
mod files;
mod geometry;
mod refusals;
mod routes;
mod time;

use super::time::matrices::Budget;
use super::{Equations, PointReading, Simulation};
use crate::fem::Space;
use crate::input::{Input, MeshSource, ModelInput};
use crate::linalg::Block;
use crate::mesh::{Location, Locator, Mesh};
use crate::model::{Model, Simulator, Unknown};
use crate::testing::{assert_same, assert_same_vector, identity, normals};
use crate::{Point, Result};
use std::path::Path;
use std::sync::Arc;

/// The equations in `text`, whose unknowns are those of the fields `m`, `n` and the scalars `a`, `b` that are
/// listed. All have the mean 0.
fn try_equations(text: &str, unknowns: &str) -> Result<Equations> {
    let text = format!(
        "model.kind = 'equations'\nprior = {{ gamma = 1, delta = 1 }}\ncandidates.file = 'unread'\n{text}"
    );
    let input = Input::parse(&text, &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data"), &[])?;
    let mesh = match &input.mesh.source {
        MeshSource::Box { cells, size, holes } => Mesh::boxed(cells, size, holes)?,
        MeshSource::File { path, groups } => Mesh::read(path, groups.as_deref(), crate::context())?,
    };
    let mesh = if input.mesh.axisymmetric { mesh.revolved()? } else { mesh };
    let mut mean = Vec::new();
    let unknown = |name: &str| {
        let rows = mean.len()..mean.len() + if name < "m" { 1 } else { mesh.vertices().len() };
        mean.resize(rows.end, 0.0);
        Unknown {
            name: name.into(),
            key: format!("unknown.{name}"),
            rows,
            field: None,
            std: None,
            support: None,
            nuisance: false,
        }
    };
    let unknowns: Vec<Unknown> = unknowns.split_whitespace().map(unknown).collect();
    let Some(ModelInput::Equations(model)) = &input.model else { panic!("not equations") };
    Equations::new(model, &Space::new(&Arc::new(mesh), 1), &unknowns, &mean)
}

fn equations(text: &str, unknowns: &str) -> Equations {
    try_equations(text, unknowns).unwrap_or_else(|error| panic!("{error}"))
}

/// Every quantity at each point.
fn probes(equations: &Equations, points: &[Point]) -> Vec<PointReading> {
    let locator = Locator::new(equations.spaces.mesh());
    let at = |&point: &Point| {
        let Location::Inside(place) = locator.locate(point) else { panic!("{point:?} is outside") };
        (0..equations.quantities.len()).map(move |quantity| PointReading { place, quantity })
    };
    points.iter().flat_map(at).collect()
}

fn model<'a>(equations: &'a Equations, points: &[Point]) -> Simulation<'a> {
    equations.model(&probes(equations, points), equations.velocity().unwrap(), 100)
}

/// The readings and the goals at the mean.
fn solve(equations: &Equations, points: &[Point]) -> (Vec<f64>, Vec<f64>) {
    let mut model = model(equations, points);
    (model.forward(&equations.mean).unwrap(), model.goal_values().unwrap())
}

const POINTS: [Point; 3] = [[0.31, 0.42, 0.27], [0.77, 0.19, 0.61], [0.55, 0.83, 0.88]];

fn some_parameter(equations: &Equations, seed: u64) -> Vec<f64> {
    normals(seed, equations.mean.len()).iter().map(|value| 0.2 * value).collect()
}

fn transposed_jacobian(model: &mut Simulation<'_>, readings: usize) -> Block {
    let mut transpose = Block::default();
    model.jacobian_transpose(&identity(readings), &mut transpose).unwrap();
    transpose
}
