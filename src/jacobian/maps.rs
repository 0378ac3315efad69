//! What the first few samples keep for the report, so that it can draw maps for any design with no PDE solve.

use super::Linearisation;
use crate::linalg::{PANEL, axpy, dense};
use crate::mesh::Adjacency;
use crate::problem::{Experiment, Problem};
use crate::readable::given;
use crate::sample::Maps;
use crate::solver::Stage;
use crate::{Error, Result};
use boed_core::data::scene::Picture;
use boed_core::design::mapped_samples;
use faer::{Mat, MatRef};

/// The entries of all samples' bases together. They then add little to a run's time and to its store.
pub(crate) const ENTRIES: usize = 4_000_000;
/// The leading eigenvectors that a basis takes, for a linear model and for each sample of another. The rest carry
/// little of the parameter's variance.
const LINEAR_COLUMNS: usize = 512;
const COLUMNS: usize = 128;
/// A field is computed at no fewer vertices than about this.
const LEAST_VERTICES: usize = 1500;
/// The states are drawn for so many scenarios.
const PICTURED_SCENARIOS: usize = 8;

/// The maps of sample `index`, whose eigenvectors are `vectors`, if it is one that has them. The model is
/// no longer linearised at the sample afterwards.
pub(crate) fn of_sample(
    jacobian: &mut Linearisation<'_, '_>,
    vectors: &Mat<f64>,
    index: usize,
) -> Result<Option<Maps>> {
    let _stage = Stage::Eigenpairs.enter();
    let problem = jacobian.experiment.problem;
    let scenarios = problem.scenario_count();
    let is_linear = jacobian.experiment.model.is_linear();
    let (samples, most_columns) =
        if is_linear { (scenarios, LINEAR_COLUMNS) } else { (mapped_samples(scenarios), COLUMNS) };
    if index >= samples.min(mapped_samples(scenarios)) {
        return Ok(None);
    }
    let columns = vectors.ncols().min(most_columns);
    // Samples of about the same rank keep the same rows.
    let most_rows = ENTRIES / samples / columns.max(1).next_multiple_of(16);
    let rows = if jacobian.experiment.parameters() <= most_rows {
        Vec::new()
    } else {
        spread_rows(problem, most_rows)
    };
    let kept = vectors.subcols(0, columns);
    let (basis, explained) = match jacobian.existing.take() {
        Some(existing) => {
            let basis = covariances(jacobian, existing.extend(kept).as_ref(), &rows)?;
            let mut explained = vec![0.0; basis.nrows()];
            let innovations = existing.innovations();
            for first in (0..innovations.ncols()).step_by(PANEL) {
                let panel = innovations.subcols(first, PANEL.min(innovations.ncols() - first));
                axpy(&mut explained, 1.0, &dense::row_norms(&covariances(jacobian, panel, &rows)?, |_| 1.0));
            }
            (basis, explained)
        }
        None => (covariances(jacobian, kept, &rows)?, Vec::new()),
    };
    let prior_variance =
        if index == 0 { jacobian.experiment.prior.pointwise_variance(&problem.prior)? } else { Vec::new() };
    Ok(Some(Maps { prior_variance, basis, explained, rows, pictures: pictures(jacobian.experiment, index)? }))
}

/// These `rows` of `C J^T y`, or all if there are none.
fn covariances(jacobian: &mut Linearisation<'_, '_>, y: MatRef<'_, f64>, rows: &[u32]) -> Result<Mat<f64>> {
    let height = if rows.is_empty() { jacobian.experiment.parameters() } else { rows.len() };
    let mut kept = Mat::zeros(height, y.ncols());
    for first in (0..y.ncols()).step_by(PANEL) {
        let panel = jacobian.pull_back(&y.subcols(first, PANEL.min(y.ncols() - first)).to_owned())?;
        for column in 0..panel.ncols() {
            let whole = panel.col_as_slice(column);
            for (row, entry) in kept.col_as_slice_mut(first + column).iter_mut().enumerate() {
                *entry = whole[rows.get(row).map_or(row, |&row| row as usize)];
            }
        }
    }
    Ok(kept)
}

/// About `most` of the parameter's values: every scalar, and vertices spread over the part where each field matters.
fn spread_rows(problem: &Problem, most: usize) -> Vec<u32> {
    let unknowns = &problem.prior.unknowns;
    let fields = unknowns.iter().filter(|unknown| unknown.field.is_some()).count();
    let graph = Adjacency::new(problem.mesh());
    let mut rows = Vec::new();
    for unknown in unknowns {
        let mut vertices: Vec<u32> = match &unknown.support {
            Some(support) if unknown.field.is_some() => support.simplices.clone(),
            _ => (0..unknown.rows.len() as u32).collect(),
        };
        vertices.sort_unstable();
        vertices.dedup();
        let kept = graph.thin(&vertices, (most / fields.max(1)).max(LEAST_VERTICES));
        rows.extend(kept.into_iter().map(|vertex| unknown.rows.start as u32 + vertex));
    }
    rows
}

/// The states and the flow at the prior's mean, if sample `index` is the first of its scenario.
fn pictures(experiment: &mut Experiment<'_>, index: usize) -> Result<Vec<Picture>> {
    let problem = experiment.problem;
    if index >= problem.scenario_count().min(PICTURED_SCENARIOS) {
        return Ok(Vec::new());
    }
    let time = problem.reading_times().iter().copied().reduce(f64::max);
    let step = problem.physics.as_ref().zip(time).map_or(0, |(physics, time)| physics.step_at(time));
    let snapshot = match experiment.forward(&problem.prior.mean).and_then(|_| experiment.model.snapshot(step))
    {
        Ok(snapshot) => snapshot,
        Err(stopped @ Error::Stopped(_)) => return Err(stopped),
        // The design does not need the prior's mean to be solvable.
        Err(_) => return Ok(Vec::new()),
    };
    let when = time.map(|time| format!(" at t = {}", given(time))).unwrap_or_default();
    let flow = snapshot.states.iter().find_map(|(name, _)| snapshot.velocity(name));
    let states =
        snapshot.states.into_iter().map(|(name, values)| Picture { name: format!("{name}{when}"), values });
    Ok(states.chain(flow.map(|values| Picture { name: "velocity".into(), values })).collect())
}
