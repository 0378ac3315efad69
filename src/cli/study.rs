//! `boed study`.

mod comparisons;
mod scaling;

use super::{InputArgs, Printer};
use crate::study::Report;
use crate::{Result, World};
use std::path::{Path, PathBuf};

/// Compare approximations and searches, or sweep sizes, on your own input
#[derive(clap::Args)]
#[command(after_help = "Each study writes report.html and study.json to out/<input's stem>/study-<name>.

Examples:
  mpirun -n 2 boed study approximations diffusion.toml
  boed study paper --quick")]
pub(super) struct Study {
    #[command(subcommand)]
    name: Name,
}

#[derive(clap::Subcommand)]
enum Name {
    Scaling(scaling::Scaling),
    #[command(flatten)]
    StudyCommand(comparisons::StudyCommand),
}

impl Study {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        match self.name {
            Name::Scaling(study) => study.execute(world, printer),
            Name::StudyCommand(study) => study.execute(world, printer).map_err(super::unsaved),
        }
    }
}

/// Where the study `name` of `source` goes.
fn folder(source: &InputArgs, name: &str) -> PathBuf {
    source.options.out.clone().unwrap_or_else(|| source.out().join(format!("study-{name}")))
}

/// Writes and prints what a study found. Only rank 0's `report` is used.
fn publish(world: &World, printer: &Printer, report: &Report, folder: &Path) -> Result<()> {
    if !world.is_root() {
        return Ok(());
    }
    report.write(folder)?;
    printer.result(&report.json, || {
        format!("{}\n\nResults: {}\n", report.summary.trim_end(), folder.join("report.html").display())
    })
}
