//! `boed run`.

use super::{InputArgs, Printer};
use crate::job::{self, Offline, Task};
use crate::{Result, World, sources};
use std::time::Instant;

/// Do the PDE solves, choose sensors, and write the report
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mpirun -n 2 boed run input/diffusion.toml
  boed run input/diffusion.toml --set design.sensors=20     reuses the solves
  boed run input/diffusion.toml --set offline.samples=400   computes only the new samples")]
pub(super) struct Run {
    #[command(flatten)]
    source: InputArgs,
}

impl Run {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        let out = self.source.out();
        let offline = Offline {
            world,
            out: &out,
            force: self.source.options.force,
            task: Task::Run,
            started: Instant::now(),
        };
        let name = self.source.title();
        let answer =
            sources::with(world, &self.source.document()?, |source| job::run_both(&offline, source, &name))?;
        answer.map_or(Ok(()), |answer| printer.answer(&answer, &out))
    }
}
