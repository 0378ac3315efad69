//! `boed evaluate`.

use super::{Printer, count_from, listed_sensors};
use crate::design::{self, Description};
use crate::inference::{Effort, Estimation, Estimator, Scoring};
use crate::problem::Experiment;
use crate::readable::{columns, counted, number};
use crate::sample::Sample;
use crate::store::Reader;
use crate::{Error, Problem, Result, World, input, sources};
use boed_core::input::document::Document;
use boed_core::online::driver::{self, Until};
use boed_core::sources::Kind;
use serde_json::json;
use std::path::PathBuf;

/// Score a design of your choice
#[derive(clap::Args)]
#[command(
    after_help = "A store is scored with no PDE solve. A PDE's input opens every estimator of the information gain.

Examples:
  boed evaluate out/diffusion/offline.h5 --sensors 3,17,40
  boed evaluate out/site/offline.h5 --sensors W-01,W-07
  mpirun -n 2 boed evaluate input/diffusion.toml --sensors 3,17,40 --estimator laplace,monte-carlo"
)]
pub(super) struct EvaluateArgs {
    /// An offline.h5 or its folder, or an input file
    #[arg(value_name = "STORE|INPUT")]
    file: PathBuf,
    /// Candidates' indices or names, separated by commas
    #[arg(long, value_name = "LIST", required = true, value_delimiter = ',')]
    sensors: Vec<String>,
    #[command(flatten)]
    solving: Solving,
}

#[derive(clap::Args, Clone, Default, PartialEq)]
#[command(next_help_heading = "With an input")]
struct Solving {
    /// The estimators to run, separated by commas [default: prior-sample,laplace]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    estimator: Vec<Estimator>,
    /// Samples to average over [default: offline.samples; 1000 for monte-carlo]
    #[arg(long, value_name = "N", value_parser = count_from(2))]
    samples: Option<usize>,
    /// Samples in the inner loop [default: 10000 for monte-carlo, 64 for importance]
    #[arg(long, value_name = "N", value_parser = count_from(2))]
    inner: Option<usize>,
    /// Override an input key; VALUE is TOML, or else a string
    #[arg(long = "set", value_name = "TABLE.KEY=VALUE")]
    overrides: Vec<String>,
}

impl EvaluateArgs {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        if Reader::is_meant_by(&self.file) {
            return if world.is_root() { self.score_store(printer) } else { Ok(()) };
        }
        let context = crate::context();
        let document = Document::load(&self.file, &self.solving.overrides, context)?;
        let Some(Kind::Source(read)) = Kind::of(&document)? else {
            return self.score_pde(world, &sources::problem(&document)?, printer);
        };
        if (Solving { overrides: Vec::new(), ..self.solving.clone() }) != Solving::default() {
            let advice = "--estimator, --samples and --inner need a PDE: leave them out";
            return Err(Error::in_file(&self.file, advice));
        }
        if !world.is_root() {
            return Ok(());
        }
        let made = read(&document, context).and_then(|mut source| {
            let request = source.order().design;
            listed_sensors(&self.sensors, &source.describe().candidates)?;
            driver::validate(&*source, &request, Until::Samples, context)?;
            driver::make_all(&mut *source, &request, context)
        });
        let (description, samples) = made.map_err(|error| document.locate(error))?;
        self.score_samples(&description, samples, printer)
    }

    fn score_store(&self, printer: &Printer) -> Result<()> {
        if self.solving != Solving::default() {
            let advice =
                "--estimator, --samples, --inner and --set need PDE solves: name the input, not its store";
            return Err(Error::in_file(&self.file, advice));
        }
        let store = Reader::open(&self.file)?;
        let samples = (0..store.description.samples).map(|index| Ok(store.record(index)?.sample));
        self.score_samples(&store.description, samples.collect::<Result<_>>()?, printer)
    }

    fn score_samples(
        &self,
        description: &Description,
        samples: Vec<Sample>,
        printer: &Printer,
    ) -> Result<()> {
        let sensors = listed_sensors(&self.sensors, &description.candidates)?;
        let request = input::design_request(&description.input, &[])?;
        let problem = design::DesignProblem::new(description, &samples, crate::context());
        let evaluation = design::evaluate(&problem, &request, &sensors)?;
        let mut result = json!(evaluation);
        result["sensors"] = json!(sensors);
        printer.result(&result, || {
            let row = |name: &str, value: f64| vec![name.to_owned(), number(value)];
            let mut rows: Vec<_> =
                evaluation.criteria.iter().map(|(criterion, value)| row(criterion.name(), *value)).collect();
            let worst = request.worst_fraction.map(|fraction| format!(" in the worst {fraction}"));
            let lost = (request.failures > 0).then(|| format!(" after losing any {}", request.failures));
            let conditions = String::from_iter(worst.into_iter().chain(lost));
            if let Some(objective) = evaluation.objective.filter(|_| !conditions.is_empty()) {
                let criterion = request.criterion_for(description.linear, &description.about);
                rows.push(row(&format!("{}{conditions}", criterion.name()), objective));
            }
            format!(
                "{} over {}:\n{}{}{}{}",
                counted(sensors.len(), "sensor"),
                counted(samples.len(), "sample"),
                columns(&rows),
                crate::report::goal_lines(&evaluation.goals),
                crate::report::scenario_lines(&evaluation.scenarios),
                String::from_iter(evaluation.unchecked.iter().map(|sentence| format!("{sentence}\n")))
            )
        })
    }

    fn score_pde(&self, world: &World, problem: &Problem, printer: &Printer) -> Result<()> {
        let design = [listed_sensors(&self.sensors, &problem.candidates)?];
        let effort = self.solving.effort(problem);
        let mut scoring =
            Scoring { world, experiment: &mut Experiment::new(world, problem)?, designs: &design };
        let run = |estimator| scoring.run(estimator, &effort);
        let estimations: Vec<Estimation> =
            self.solving.estimators(problem).map(run).collect::<Result<_>>()?;

        let mut result = json!({ "sensors": design[0] });
        let mut rows =
            vec![["estimate", "nats", "standard error", "samples", "solves"].map(String::from).to_vec()];
        for estimation in &estimations {
            result["estimators"][estimation.estimator.name()] = json!(estimation);
            for series in &estimation.series {
                let estimate = series.estimates[0];
                result[series.key] = json!(estimate.value);
                result["standard_errors"][series.key] = json!(estimate.standard_error);
                let (value, error) =
                    (number(estimate.value), estimate.standard_error.map_or("-".into(), number));
                let solves = estimation.work.solves.total().to_string();
                rows.push(vec![series.label.into(), value, error, estimation.size(), solves]);
            }
        }
        printer.result(&result, || format!("{}:\n{}", counted(design[0].len(), "sensor"), columns(&rows)))
    }
}

impl Solving {
    fn estimators(&self, problem: &Problem) -> impl Iterator<Item = Estimator> {
        let asked = match &self.estimator[..] {
            [] if Estimator::Laplace.check(problem).is_err() => &[Estimator::PriorSample][..],
            [] => &[Estimator::PriorSample, Estimator::Laplace],
            asked => asked,
        };
        Estimator::ALL.into_iter().filter(|estimator| asked.contains(estimator))
    }

    fn effort(&self, problem: &Problem) -> Effort {
        let samples = self.samples.unwrap_or(problem.prior_samples());
        Effort {
            linearisations: samples,
            laplace: samples,
            monte_carlo: [self.samples.unwrap_or(1000), self.inner.unwrap_or(10_000)],
            importance: [samples, self.inner.unwrap_or(64)],
        }
    }
}
