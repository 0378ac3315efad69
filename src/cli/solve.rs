//! `boed solve`.

use super::{InputArgs, Printer, count_from};
use crate::problem::Experiment;
use crate::{Result, World, job};

/// Solve the model once, and show its states, readings and goals
#[derive(clap::Args)]
#[command(after_help = "Check a model this way before you trust a design for it.

Examples:
  boed solve pumping-test.toml
  boed solve gas-leak.toml --sample 3 --scenario \"east wind\"")]
pub(super) struct SolveArgs {
    #[command(flatten)]
    source: InputArgs,
    /// Solve at this sample, from 0: a draw from the prior, or one of offline.fields [default: the prior's mean]
    #[arg(long, value_name = "N", value_parser = count_from(0))]
    sample: Option<usize>,
    /// Solve only this scenario [default: each in turn]
    #[arg(long, value_name = "NAME")]
    scenario: Option<String>,
}

impl SolveArgs {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        let problem = self.source.problem()?;
        let scenario = self.scenario.as_ref().map(|name| problem.scenario(name)).transpose()?;
        let mut experiment = Experiment::new(world, &problem)?;
        if !world.is_root() {
            return Ok(());
        }
        problem.audit()?;
        let out = self.source.out();
        let title = self.source.title(&problem);
        let job = job::Solve { title: &title, sample: self.sample, scenario, out: &out };
        let (json, summary) = job.run(&mut experiment)?;
        printer.result(&json, || format!("{summary}\nResults: {}\n", out.join("solve.html").display()))
    }
}
