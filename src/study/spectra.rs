//! The decay of the Hessian's eigenvalues, and how it depends on the mesh and on the number of candidates.

use super::{Report, Subject, grids};
use crate::design::mean;
use crate::inference::hessians;
use crate::problem::{Experiment, Problem};
use crate::readable::{counted, number};
use crate::report::{Chart, Page, spectra_chart};
use crate::{Result, World};
use serde::Serialize;
use serde_json::json;

/// The mesh is not refined past this many vertices.
const MOST_VERTICES: usize = 300_000;

/// Field names are JSON keys.
#[derive(Clone, Serialize)]
struct Spectra {
    parameters: usize,
    candidates: usize,
    /// The means over samples of the number of eigenvalues above 1, and of all candidates' `eig`.
    above_one: f64,
    eig: f64,
    /// For each sample.
    eigenvalues: Vec<Vec<f64>>,
}

impl Spectra {
    fn of(world: &World, problem: &Problem, samples: usize) -> Result<Self> {
        let samples = if problem.fields.is_empty() { samples } else { samples.min(problem.fields.len()) };
        let samples = hessians(world, &mut Experiment::new(world, problem)?, samples)?;
        let eigenvalues: Vec<Vec<f64>> = samples.into_iter().map(|sample| sample.hessian.values).collect();
        let mean_sum = |term: fn(&f64) -> f64| {
            mean(&eigenvalues.iter().map(|values| values.iter().map(term).sum()).collect::<Vec<_>>())
        };
        Ok(Self {
            parameters: problem.prior.mean.len(),
            candidates: problem.candidates.count,
            above_one: mean_sum(|&value| f64::from(value > 1.0)),
            eig: mean_sum(|value| 0.5 * value.ln_1p()),
            eigenvalues,
        })
    }
}

impl Subject<'_> {
    /// At so many `samples`. With `refinements`, also on so many finer meshes and on other grids.
    pub fn spectra(&self, samples: usize, refinements: Option<usize>) -> Result<Report> {
        let Self { world, problem, .. } = *self;
        let own = Spectra::of(world, problem, samples)?;
        let answer = match own.eigenvalues[0][..] {
            [first, .., last] => format!(
                "The {} eigenvalues that are kept fall from {} to {}{}, and {} are above 1.",
                own.eigenvalues[0].len(),
                number(first),
                number(last),
                if own.eigenvalues.len() > 1 { " at the first sample" } else { "" },
                own.eigenvalues[0].partition_point(|&value| value > 1.0),
            ),
            ref few => format!("The Hessian has only {} worth keeping.", counted(few.len(), "eigenvalue")),
        };
        let mut meshes = vec![own.clone()];
        let mut grids = Vec::new();
        let draws = if refinements > Some(0) { shared_draws(world, problem, samples)? } else { Vec::new() };
        for more in 1..=refinements.unwrap_or(0) {
            if meshes[more - 1].parameters << problem.mesh().dim() > MOST_VERTICES {
                break;
            }
            let mut input = problem.input.clone();
            input.mesh.refine += more;
            let mut finer = Problem::new(&input)?;
            if !draws.is_empty() {
                let carried = draws.iter().map(|draw| carry(draw, problem, &finer));
                finer.fields = carried.collect::<Result<_>>()?;
            }
            meshes.push(Spectra::of(world, &finer, samples)?);
        }
        for variant in refinements.map(|_| grids::variants(problem)).transpose()?.unwrap_or_default() {
            grids.push(Spectra::of(world, &variant, samples)?);
        }

        let mut report = self.report(&answer, json!({ "by_parameters": meshes, "by_candidates": grids }));
        let page = &mut report.page;
        if let Some(figure) = spectra_chart(&own.eigenvalues.iter().map(Vec::as_slice).collect::<Vec<_>>()) {
            page.figure(figure);
        }
        if refinements.is_some() {
            page.heading("Against the number of parameters and of candidates");
            plot(page, &meshes, "parameters", |spectra| spectra.parameters);
            plot(page, &grids, "candidates", |spectra| spectra.candidates);
            let row = |spectra: &Spectra| {
                let Spectra { parameters, candidates, above_one, eig, .. } = spectra;
                vec![parameters.to_string(), candidates.to_string(), format!("{above_one:.1}"), number(*eig)]
            };
            let header = ["parameters", "candidates", "eigenvalues above 1", "eig of all candidates"];
            let others = grids.iter().filter(|spectra| spectra.candidates != own.candidates);
            report.table(&header, meshes.iter().chain(others).map(row));
            if meshes.len() == 1 && refinements != Some(0) {
                report.say("The mesh is too large to be refined here.");
            }
            if grids.is_empty() {
                report.say(grids::NO_GRID);
            }
        }
        Ok(report)
    }
}

/// Prior samples for finer meshes to take over, so that only the mesh differs. There are
/// none where no draws are needed, or where the mesh is refined already and no longer that of its file.
fn shared_draws(world: &World, problem: &Problem, count: usize) -> Result<Vec<Vec<f64>>> {
    if problem.physics()?.sizes().linear || !problem.fields.is_empty() || problem.input.mesh.refine > 0 {
        return Ok(Vec::new());
    }
    let mut experiment = Experiment::new(world, problem)?;
    (0..count).map(|index| experiment.prior_draw(index)).collect()
}

/// A `parameter` of `problem`, on the mesh of `finer`.
fn carry(parameter: &[f64], problem: &Problem, finer: &Problem) -> Result<Vec<f64>> {
    let mut carried = Vec::new();
    for unknown in &problem.prior.unknowns {
        let own = &parameter[unknown.rows.clone()];
        if unknown.field.is_some() {
            let ordered: Vec<f64> =
                problem.mesh().file_order().iter().map(|&vertex| own[vertex as usize]).collect();
            carried.extend(finer.mesh().field_from_file_order(&ordered, &unknown.key)?);
        } else {
            carried.extend(own);
        }
    }
    Ok(carried)
}

fn plot(page: &mut Page, sweep: &[Spectra], swept: &str, size: fn(&Spectra) -> usize) {
    if sweep.len() < 2 {
        return;
    }
    let mut chart = Chart::new("index", "eigenvalue").log_y();
    for spectra in sweep {
        for values in &spectra.eigenvalues {
            let points = (1..).map(f64::from).zip(values.iter().copied());
            chart = chart.line(&format!("{} {swept}", size(spectra)), points);
        }
    }
    let samples =
        if sweep[0].eigenvalues.len() > 1 { " Lines of one colour are different samples." } else { "" };
    page.figure(chart.level("", 1.0).figure(&format!("Eigenvalues as the {swept} grow in number.{samples}")));
}
