//! `boed merge`.

use super::{InputArgs, Printer};
use crate::job::Task;
use crate::{Result, World};
use std::path::PathBuf;

/// Join the samples that `offline --part` or `--range` computed into one store
#[derive(clap::Args)]
#[command(after_help = "Examples:
  boed merge site.toml
  boed merge site.toml --from scratch/a scratch/b --out out/site")]
pub(super) struct Merge {
    #[command(flatten)]
    source: InputArgs,
    /// Other output folders to take samples from; they are left as they are
    #[arg(long, value_name = "DIR", num_args = 1..)]
    from: Vec<PathBuf>,
}

impl Merge {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        super::offline::execute(&self.source, Task::Merge(self.from), world, printer)
    }
}
