//! `boed infer`.

use super::{InputArgs, Printer, count_from, listed_sensors};
use crate::inference::Measured;
use crate::job::{self, Evidence};
use crate::problem::{Experiment, Readings};
use crate::{Error, Result, World};
use std::path::PathBuf;

/// Find the posterior from measurements, or the variance that a planned design would leave
#[derive(clap::Args)]
#[command(after_help = "Examples:
  boed infer site.toml --data readings.csv
  boed infer site.toml --sensors W-01,W-07,W-12     no data yet: the variance alone")]
pub(super) struct InferArgs {
    #[command(flatten)]
    source: InputArgs,
    /// A table with columns sensor (index or name), value, and time and reads where there are several
    /// [default: only the values of model.existing]
    #[arg(long, value_name = "FILE", conflicts_with = "sensors")]
    data: Option<PathBuf>,
    /// A planned design: candidates' indices or names, separated by commas
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    sensors: Vec<String>,
    /// The scenario in which the sensors are read [default: the first]
    #[arg(long, value_name = "NAME")]
    scenario: Option<String>,
    /// How many fields to draw from the posterior
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = count_from(0), conflicts_with = "sensors")]
    samples: usize,
    /// Estimate variances from this many draws [default: exact, where that fits in memory]
    #[arg(long, value_name = "N", value_parser = count_from(2))]
    variance_draws: Option<usize>,
}

impl InferArgs {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        let problem = self.source.problem()?;
        let out = self.source.out();
        let mut scenario = self.scenario.clone();
        let evidence = match &self.data {
            Some(path) => Evidence::Measured(Measured::read(path, &problem, &mut scenario)?),
            None if self.sensors.is_empty() => {
                let rows = Readings::new(&problem, problem.physics()?.sizes().readings);
                let existing = Measured::existing(&problem, &rows);
                if existing.0.is_empty() {
                    let advice = "name a table of readings; or give --sensors, or model.existing with a `value` column";
                    return Err(Error::input("--data", advice));
                }
                Evidence::Measured(existing)
            }
            None => Evidence::Planned(listed_sensors(&self.sensors, &problem.candidates)?),
        };
        let scenario = scenario.map(|name| problem.scenario(&name)).transpose()?;
        if let (None, [first, _, ..]) = (scenario, &problem.about.scenarios[..]) {
            crate::context().warn(format!(
                "this is for the first scenario, \"{}\". Name the one in which the sensors are read with --scenario",
                first.name
            ));
        }
        let mut experiment = Experiment::new(world, &problem)?;
        if !world.is_root() {
            return Ok(());
        }
        problem.audit()?;
        experiment.set_scenario(scenario.unwrap_or(0));
        let title = self.source.title(&problem);
        let Self { samples, variance_draws, .. } = self;
        let job = job::Infer { title: &title, evidence, samples, variance_draws, out: &out };
        let (json, summary) = job.run(&mut experiment)?;
        printer.result(&json, || format!("{summary}\nResults: {}\n", out.join("infer.html").display()))
    }
}
