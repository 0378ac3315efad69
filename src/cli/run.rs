//! `boed run`.

use super::{InputArgs, Printer};
use crate::job::{self, Task};
use crate::{Result, World, sources};

/// Do the PDE solves, choose sensors, and write the report
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mpirun -n 2 boed run input/diffusion.toml
  boed run input/diffusion.toml --set design.sensors=20     reuses the solves
  boed run input/diffusion.toml --set offline.samples=400   computes only the new samples")]
pub(super) struct RunArgs {
    #[command(flatten)]
    source: InputArgs,
}

impl RunArgs {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        let out = self.source.out();
        let offline = self.source.options.job(world, &out, Task::Run);
        let name = self.source.name();
        let answer =
            sources::with(world, &self.source.document()?, |source| job::run_both(&offline, source, &name))?;
        answer.map_or(Ok(()), |answer| printer.answer(&answer, &out))
    }
}
