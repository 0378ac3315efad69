//! `boed run`.

use super::{Printer, Source};
use crate::job::{self, Offline, Task};
use crate::problem::Experiment;
use crate::{Result, World};

/// Do the PDE solves, choose sensors, and write the report
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mpirun -n 2 boed run input/diffusion.toml
  boed run input/diffusion.toml --set design.sensors=20     reuses the solves
  boed run input/diffusion.toml --set offline.samples=400   computes only the new samples")]
pub(super) struct Run {
    #[command(flatten)]
    source: Source,
}

impl Run {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        let (problem, out) = (self.source.problem()?, self.source.out());
        let offline = Offline::new(world, &problem, &out, self.source.options.force, Task::Run)?;
        let answer = job::run_both(&offline, &self.source.title(), || Experiment::new(world, &problem))?;
        answer.map_or(Ok(()), |answer| printer.answer(&answer, &out))
    }
}
