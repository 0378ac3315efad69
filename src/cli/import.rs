//! `boed import`.

use super::{Options, Printer};
use crate::job::Task;
use crate::sources;
use crate::sources::ImportFiles;
use crate::{Result, World};
use std::path::PathBuf;

/// Make a store from another simulator's matrices
#[derive(clap::Args)]
#[command(
    after_help = "A matrix is a CSV or .npy file, file.h5:/dataset, file.mat:/variable or file.xlsx:sheet.
All eigenpairs are kept unless offline.tolerance or offline.rank is set.

Examples:
  boed import --hessian h.npy --candidates wells.csv --out out/site
  boed import --jacobian g0.npy g1.npy g2.npy --out out/site
  boed design out/site/offline.h5 --set design.sensors=10"
)]
pub(super) struct ImportArgs {
    /// The noise-whitened data-space Hessian H; one for each sample
    #[arg(long, value_name = "FILE", num_args = 1.., required_unless_present = "jacobian")]
    hessian: Vec<String>,
    /// The noise- and prior-whitened Jacobian G, with H = G G^T; one for each sample
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "hessian")]
    jacobian: Vec<String>,
    /// A table of the candidates' names, coordinates, costs and groups; matched with the rows by name, or else in order
    #[arg(long, value_name = "FILE")]
    candidates: Option<PathBuf>,
    /// How many consecutive rows belong to each candidate
    #[arg(long, value_name = "Q", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    readings: u32,
    #[command(flatten)]
    options: Options,
}

impl ImportArgs {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        let jacobians = self.hessian.is_empty();
        let specs = if jacobians { &self.jacobian } else { &self.hessian };
        let out = self.options.out_for(crate::formats::split_spec(&specs[0]).0);
        let matrices = ImportFiles {
            specs,
            jacobians,
            readings: self.readings as usize,
            candidates: self.candidates.as_deref(),
        };
        let offline = self.options.job(world, &out, Task::Store);
        let done = offline.run(&mut sources::Import::read(&matrices, &self.options.overrides)?)?;
        done.map_or(Ok(()), |(summary, _)| printer.store(&summary))
    }
}
