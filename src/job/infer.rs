//! From measurements, or a planned design, to a posterior and its files.

use crate::formats::{csv_bytes, csv_text};
use crate::inference::{
    Data, Laplace, MapPoint, Measured, Newton, PriorVariance, Reading, Sampler, Variances,
};
use crate::linalg::{PANEL, axpy};
use crate::problem::Experiment;
use crate::random::{self, Purpose};
use crate::readable::columns;
use crate::report::{Fit, FitRow, GoalPosterior, InferenceView, UnknownPosterior, inference_page, paraview};
use crate::runtime::notice;
use crate::solver::Solves;
use crate::store::{write_atomically, write_fields};
use crate::{Error, Result, limits};
use serde_json::{Value, json};
use std::collections::HashSet;
use std::path::Path;

/// So many posterior samples go into the ParaView file.
const DRAWN_SAMPLES: usize = 3;

pub(crate) enum Evidence {
    Measured(Measured),
    /// Sensors that have not been read yet.
    Planned(Vec<usize>),
}

pub(crate) struct Infer<'a> {
    pub title: &'a str,
    pub evidence: Evidence,
    /// How many posterior samples to write, given measurements.
    pub samples: usize,
    pub variance_draws: Option<usize>,
    pub out: &'a Path,
}

impl Infer<'_> {
    /// Writes all outputs. Returns what `infer.json` holds, and a summary for the terminal.
    pub fn run(&self, experiment: &mut Experiment<'_>) -> Result<(Value, String)> {
        let problem = experiment.problem;
        let before = Solves::so_far();
        if self.samples.saturating_mul(experiment.parameters()) > limits::MATRIX_ENTRIES {
            return Err(Error::input("--samples", "so many fields do not fit in memory; ask for fewer"));
        }
        std::fs::create_dir_all(self.out).map_err(Error::io("create", self.out))?;
        let (sensors, data, solved) = match &self.evidence {
            Evidence::Measured(measured) => {
                let data = measured.data(&experiment.noise);
                let point = Newton::precise().solve(experiment, &data)?;
                (measured.sensors(problem), data, Some((measured, point)))
            }
            Evidence::Planned(sensors) => {
                let sampler = Sampler::in_scenario(experiment, experiment.scenario())?;
                let expected = experiment.forward(sampler.centre(problem))?;
                (sensors.clone(), Data::of(experiment, sensors, &expected), None)
            }
        };
        let laplace = Laplace::new(experiment, &data)?;
        let goals = goals(experiment, &laplace)?;
        let eig = laplace.eig_of_interest(experiment)?;
        let prior = PriorVariance::new(experiment, self.variance_draws)?;
        let variances = Variances::new(experiment, &laplace, &prior)?;
        let fit =
            solved.map(|(measured, point)| self.fit(experiment, &laplace, measured, point)).transpose()?;

        let unknown = |(index, unknown): (usize, &crate::model::Unknown)| UnknownPosterior {
            name: unknown.name.clone(),
            rows: unknown.rows.clone(),
            value: fit.as_ref().filter(|_| unknown.field.is_none()).map(|fit| fit.map[unknown.rows.start]),
            prior_variance: variances.prior.integrals[index],
            posterior_variance: variances.posterior.integrals[index],
        };
        let unknowns: Vec<_> = problem.prior.unknowns.iter().enumerate().map(unknown).collect();
        let view = InferenceView {
            title: self.title,
            mesh: problem.mesh(),
            scene: &problem.about.scene,
            candidates: &problem.candidates,
            sensors: &sensors,
            existing: existing_places(experiment, &data),
            linear: experiment.model.is_linear(),
            variances: [&variances.prior.pointwise, &variances.posterior.pointwise],
            unknowns: &unknowns,
            goals: &goals,
            variance_error: variances.error.map(|error| error.pointwise_relative),
            eig,
            eigenvalues: &laplace.eigenvalues,
            fit: fit.as_ref(),
            settings: &problem.input.settings(),
            warnings: &notice::warnings(),
        };
        let mut json = json!({
            "sensors": sensors,
            "parameters": experiment.parameters(),
            "eig": view.eig,
            "prior_variance": variances.prior.integrals.iter().sum::<f64>(),
            "posterior_variance": variances.posterior.integrals.iter().sum::<f64>(),
            "unknowns": unknowns,
            "goals": goals,
            "variance_error": variances.error,
            "solves": Solves::so_far() - before,
            "warnings": view.warnings,
        });
        if let Some(fit) = &fit {
            json["readings"] = fit.rows.len().into();
            json["misfit_cost"] = fit.misfit_cost.into();
            json["prior_cost"] = fit.prior_cost.into();
            json["kl"] = fit.kl.into();
            json["newton_steps"] = fit.newton_steps.into();
            json["cg_steps"] = fit.cg_steps.into();
        }
        self.write(&view, &json)?;
        let line = |(label, value): &(&str, String)| format!("  {label:<32} {value}\n");
        let mut summary =
            format!("{}\n{}", view.headline(), view.facts().iter().map(line).collect::<String>());
        let estimates = view.estimates();
        if !estimates.is_empty() {
            summary += &format!("\n{}", columns(&estimates));
        }
        Ok((json, summary))
    }

    fn fit(
        &self,
        experiment: &mut Experiment<'_>,
        laplace: &Laplace,
        measured: &Measured,
        point: MapPoint,
    ) -> Result<Fit> {
        let mut stream = random::stream(experiment.problem.input.offline.seed, 0, Purpose::PosteriorSample);
        let mut samples = Vec::new();
        for first in (0..self.samples).step_by(PANEL) {
            let fields = laplace.deviations(experiment, PANEL.min(self.samples - first), &mut stream)?.fields;
            samples.extend((0..fields.columns()).map(|column| fields.column(column)));
        }
        for sample in &mut samples {
            axpy(sample, 1.0, &point.parameter);
        }
        let problem = experiment.problem;
        let row = |reading: &Reading| {
            let probe = &problem.probes[reading.probe];
            FitRow {
                sensor: problem.probe_label(probe),
                quantity: (problem.quantities.len() > 1).then(|| problem.quantities[probe.quantity].clone()),
                time: reading.time,
                measured: reading.value,
                predicted: point.predicted[reading.row],
                sigma: reading.sigma(&experiment.noise),
            }
        };
        let rows: Vec<FitRow> = measured.0.iter().map(row).collect();
        let misfit_cost = point.misfit_cost + measured.scatter(&experiment.noise);
        measured.warn_if_unlikely("the readings", experiment, &point);
        let MapPoint { parameter: map, prior_cost, newton_steps, cg_steps, .. } = point;
        Ok(Fit {
            kl: laplace.kl(prior_cost),
            map,
            misfit_cost,
            prior_cost,
            newton_steps,
            cg_steps,
            rows,
            samples,
        })
    }

    fn write(&self, view: &InferenceView<'_>, json: &Value) -> Result<()> {
        self.write_fields(view)?;
        if let Some(fit) = view.fit {
            let cells = |row: &FitRow| {
                let numbers = [
                    row.time,
                    Some(row.measured),
                    Some(row.predicted),
                    Some(row.sigma),
                    Some(row.residual()),
                ];
                let numbers = numbers.into_iter().flatten().map(|value| value.to_string());
                [&row.sensor]
                    .into_iter()
                    .chain(&row.quantity)
                    .map(|text| csv_text(text))
                    .chain(numbers)
                    .collect()
            };
            let header = fit.rows[0].header();
            write_atomically(&self.out.join("fit.csv"), csv_bytes(&header, fit.rows.iter().map(cells)))?;
        } else {
            // An earlier fit would pass for part of these results. Usually there is none to remove.
            let _ = std::fs::remove_file(self.out.join("fit.csv"));
        }
        write_atomically(&self.out.join("infer.json"), format!("{json:#}\n"))?;
        let page = inference_page(view).html();
        // The folder's report stays that of its design, if it has one.
        if !self.out.join("design.json").exists() {
            write_atomically(&self.out.join("report.html"), &page)?;
        }
        write_atomically(&self.out.join("infer.html"), page)
    }

    /// Where there are several unknowns, each has a group of its own.
    fn write_fields(&self, view: &InferenceView<'_>) -> Result<()> {
        let [prior, posterior] = view.variances;
        let mut vectors = vec![("prior_variance", prior), ("posterior_variance", posterior)];
        vectors.extend(view.fit.map(|fit| ("map", &fit.map[..])));
        let samples = view.fit.map_or(&[][..], |fit| &fit.samples);
        let mut fields = Vec::new();
        let mut ensembles = Vec::new();
        let mut drawn = Vec::new();
        for unknown in view.unknowns {
            let group = if view.unknowns.len() > 1 { format!("{}/", unknown.name) } else { String::new() };
            let own =
                vectors.iter().map(|(name, all)| (format!("{group}{name}"), &all[unknown.rows.clone()]));
            let members: Vec<&[f64]> = samples.iter().map(|sample| &sample[unknown.rows.clone()]).collect();
            if unknown.rows.len() > 1 {
                drawn.extend(own.clone());
                drawn.extend(
                    (0..DRAWN_SAMPLES).map(|k| format!("{group}sample_{k}")).zip(members.iter().copied()),
                );
            }
            fields.extend(own);
            ensembles.push((format!("{group}samples"), members));
        }
        write_fields(&self.out.join("posterior.h5"), view.mesh, &fields, &ensembles)?;
        let drawn: Vec<(&str, &[f64])> = drawn.iter().map(|(name, values)| (&**name, *values)).collect();
        write_atomically(&self.out.join("posterior.vtu"), paraview::fields(view.mesh, &drawn))
    }
}

/// The number of places whose existing sensors are among the `data`.
fn existing_places(experiment: &Experiment<'_>, data: &Data) -> usize {
    let probes: Vec<usize> = experiment.readings.each().map(|(probe, _)| probe).collect();
    let read = data.rows.iter().map(|&row| &experiment.problem.probes[probes[row]]);
    let places = read.filter(|probe| probe.candidate.is_none()).map(|probe| probe.point.map(f64::to_bits));
    places.collect::<HashSet<_>>().len()
}

/// The goals, linearised where the posterior is.
fn goals(experiment: &mut Experiment<'_>, laplace: &Laplace) -> Result<Vec<GoalPosterior>> {
    let mut goals = Vec::new();
    if experiment.problem.about.goals.is_empty() {
        return Ok(goals);
    }
    let values = experiment.goal_values()?;
    let gradients = experiment.goal_gradients()?;
    for (index, goal) in experiment.problem.about.goals.iter().enumerate() {
        let [prior_std, posterior_std] =
            laplace.variances_of(experiment, gradients.col_as_slice(index))?.map(f64::sqrt);
        let value = values.get(index).copied();
        goals.push(GoalPosterior {
            name: goal.name.clone(),
            unit: goal.unit.clone(),
            value,
            prior_std,
            posterior_std,
        });
    }
    Ok(goals)
}
