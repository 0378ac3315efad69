//! From measurements, or a planned design, to a posterior and its files.

use crate::formats::{csv_bytes, csv_text};
use crate::inference::{Data, Laplace, MapPoint, Measured, Newton, PriorVariance, Variances};
use crate::linalg::{PANEL, axpy};
use crate::problem::Experiment;
use crate::random::{self, Purpose};
use crate::readable::number;
use crate::report::{Fit, FitRow, InferenceView, inference_page, paraview};
use crate::solver::Solves;
use crate::store::{write_atomically, write_fields};
use crate::{Error, Result, limits, notice};
use serde_json::{Value, json};
use std::path::Path;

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
        let (problem, before) = (experiment.problem, Solves::so_far());
        if self.samples.saturating_mul(experiment.parameters()) > limits::MATRIX_ENTRIES {
            return Err(Error::input("--samples", "so many fields do not fit in memory; ask for fewer"));
        }
        std::fs::create_dir_all(self.out).map_err(Error::io("create", self.out))?;
        let (sensors, data, solved) = match &self.evidence {
            Evidence::Measured(measured) => {
                let data = measured.data(&experiment.sigma);
                let point = Newton::precise().solve(experiment, &data)?;
                (measured.sensors(), data, Some((measured, point)))
            }
            Evidence::Planned(sensors) => {
                let expected = experiment.forward(&problem.prior.mean)?;
                (sensors.clone(), Data::of(experiment, sensors, &expected), None)
            }
        };
        let laplace = Laplace::new(experiment, &data)?;
        let prior = PriorVariance::new(experiment, self.variance_draws)?;
        let variances = Variances::new(experiment, &laplace, &prior)?;
        let fit =
            solved.map(|(measured, point)| self.fit(experiment, &laplace, measured, point)).transpose()?;

        let view = InferenceView {
            title: self.title,
            mesh: problem.mesh(),
            candidates: &problem.candidates,
            sensors: &sensors,
            linear: experiment.model.is_linear(),
            variances: [&variances.prior, &variances.posterior],
            integrals: [variances.prior_integral, variances.posterior_integral],
            variance_error: variances.error.map(|error| error.pointwise_relative),
            eig: laplace.eig(),
            eigenvalues: &laplace.eigenvalues,
            fit: fit.as_ref(),
            settings: &problem.input.settings(),
            warnings: &notice::warnings(),
        };
        let mut json = json!({
            "sensors": sensors,
            "parameters": experiment.parameters(),
            "eig": view.eig,
            "prior_variance": variances.prior_integral,
            "posterior_variance": variances.posterior_integral,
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
        Ok((json, format!("{}\n{}", view.headline(), view.facts().iter().map(line).collect::<String>())))
    }

    fn fit(
        &self,
        experiment: &mut Experiment<'_>,
        laplace: &Laplace<'_>,
        measured: &Measured,
        point: MapPoint,
    ) -> Result<Fit> {
        let mut stream = random::stream(experiment.problem.input.offline.seed, 0, Purpose::PosteriorSample);
        let mut samples = Vec::new();
        for first in (0..self.samples).step_by(PANEL) {
            let fields = laplace.deviations(experiment, PANEL.min(self.samples - first), &mut stream)?.fields;
            samples.extend((0..fields.columns()).map(|column| fields.column(column)));
        }
        samples.iter_mut().for_each(|sample| axpy(sample, 1.0, &point.parameter));
        let rows = measured.0.iter().map(|reading| FitRow {
            sensor: reading.sensor,
            time: reading.time,
            measured: reading.value,
            predicted: point.predicted[reading.row],
            sigma: reading.sigma.unwrap_or(experiment.sigma[reading.row]),
        });
        let rows: Vec<FitRow> = rows.collect();
        // Unlike the solver's, this counts the scatter among repeated readings.
        let misfit_cost = 0.5 * rows.iter().map(|row| row.residual().powi(2)).sum::<f64>();

        // Twice the least cost of a linear model is chi-squared. By Laurent and Massart's bound, it passes
        // this limit less than once in 10,000 data sets.
        let (count, odds, twice) = (rows.len() as f64, 1e4f64.ln(), 2.0 * (misfit_cost + point.prior_cost));
        if twice > count + 2.0 * (count * odds).sqrt() + 2.0 * odds {
            let worst = rows.iter().max_by(|a, b| a.residual().abs().total_cmp(&b.residual().abs()));
            notice::warn(format!(
                "the readings are unlikely under this prior and noise: twice the cost is {}, where about {count} \
                 is expected. Sensor {} fits worst. Check the units, the noise and the model",
                number(twice),
                experiment.problem.candidates.label(worst.map_or(0, |row| row.sensor)),
            ));
        }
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
        let [prior, posterior] = view.variances;
        let mut fields = vec![("prior_variance", prior), ("posterior_variance", posterior)];
        fields.extend(view.fit.map(|fit| ("map", &fit.map[..])));
        let samples = view.fit.map_or(&[][..], |fit| &fit.samples);
        write_fields(&self.out.join("posterior.h5"), view.mesh, &fields, samples)?;
        fields
            .extend(["sample_0", "sample_1", "sample_2"].into_iter().zip(samples.iter().map(Vec::as_slice)));
        write_atomically(&self.out.join("posterior.vtu"), paraview::fields(view.mesh, &fields))?;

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
                std::iter::once(csv_text(&view.candidates.label(row.sensor))).chain(numbers).collect()
            };
            let mut header = vec!["sensor", "time", "measured", "predicted", "sigma", "residual"];
            header.retain(|&name| name != "time" || fit.rows[0].time.is_some());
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
}
