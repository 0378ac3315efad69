//! `boed design`.

use super::{Options, Printer};
use crate::job::{self, Online};
use crate::store::Reader;
use crate::{Result, World, input};
use std::path::{Path, PathBuf};

/// Choose sensors from a store, with no PDE solve
#[derive(clap::Args)]
#[command(after_help = "It starts from the [design] table that the store recorded.

Examples:
  boed design out/site/offline.h5 --set 'design.sensors=[5, 10, 20]'
  boed design out/site/offline.h5 --set design.algorithm=exact --set design.time_limit=120
  mpirun -n 8 boed design out/site/offline.h5     shares many samples among the ranks")]
pub(super) struct DesignArgs {
    /// An offline.h5, or its folder
    store: PathBuf,
    #[command(flatten)]
    options: Options,
}

impl DesignArgs {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        if !world.is_root() {
            return job::assist(world);
        }
        let store = Reader::open(&self.store)?;
        let overrides = &self.options.overrides;
        let folder = store.path.parent().unwrap_or(Path::new(""));
        let out = self.options.out.as_deref().unwrap_or(folder);
        let online = Online {
            name: &folder.file_name().unwrap_or("design".as_ref()).to_string_lossy(),
            request: &input::design_request(&store.description.input, overrides)?,
            settings: &input::recorded_settings(&store.description.input, overrides)?,
            out,
        };
        printer.answer(&online.run(world, &store, None)?, out)
    }
}
