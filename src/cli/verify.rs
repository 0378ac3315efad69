//! `boed verify`.

use super::{InputArgs, Printer, count_from, listed_sensors};
use crate::job::{self, Task, Truths, Verify};
use crate::sources::Pde;
use crate::{Problem, Result, World};

/// Test the error bars: infer made-up truths that a finer model has simulated
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mpirun -n 2 boed verify site.toml                 tests the input's largest design
  boed verify site.toml --sensors W-01,W-07 --truths 400
  boed verify site.toml --same-model                the error of linearising alone")]
pub(super) struct VerifyArgs {
    #[command(flatten)]
    source: InputArgs,
    /// How many truths to draw from the prior
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = count_from(2))]
    truths: usize,
    /// Candidates' indices or names, separated by commas [default: the input's largest design]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    sensors: Vec<String>,
    /// Simulate the truths with the input's own mesh and steps
    #[arg(long)]
    same_model: bool,
}

impl VerifyArgs {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        let problem = self.source.problem()?;
        self.verify(world, &problem, printer).map_err(|error| problem.input.document.locate(error))
    }

    fn verify(&self, world: &World, problem: &Problem, printer: &Printer) -> Result<()> {
        let out = &self.source.out();
        let title = &self.source.title(problem);
        let truths = if self.same_model { Truths::SameModel } else { Truths::Finer };
        let job = Verify { world, problem, title, count: self.truths, truths, out };
        let listed = (!self.sensors.is_empty()).then(|| listed_sensors(&self.sensors, &problem.candidates));
        let listed = listed.transpose()?;
        if listed.is_some() && world.is_root() {
            problem.audit()?;
        }
        let _claim = job.claim()?;
        let sensors = listed.map_or_else(|| self.design(&job), Ok)?;
        let Some((json, summary)) = job.run(&sensors)? else { return Ok(()) };
        printer.result(&json, || format!("{summary}Results: {}\n", out.join("verify.html").display()))
    }

    /// The largest design that `boed run` would give. It shares that command's store, but leaves its results alone.
    fn design(&self, job: &Verify<'_>) -> Result<Vec<usize>> {
        let offline = self.source.options.job(job.world, job.out, Task::Run);
        let source = Pde::new(job.world, job.problem)?.into_source();
        let answer = job::run_into(&offline, source, job.title, &job.folder())?;
        let sensors = answer.iter().flat_map(|answer| &answer.outcome.largest().sensors);
        let sensors = job.world.broadcast_numbers(|| Ok(sensors.map(|&sensor| sensor as f64).collect()))?;
        Ok(sensors.into_iter().map(|sensor| sensor as usize).collect())
    }
}
