//! `boed init`.

use super::Printer;
use crate::store::write_atomically;
use crate::{Error, Result};
use serde_json::json;
use std::path::PathBuf;

/// A file of `input/`: its name and its contents.
macro_rules! file {
    ($name:literal) => {
        ($name, include_bytes!(concat!("../../input/", $name)) as &[u8])
    };
}

struct Example {
    name: &'static str,
    about: &'static str,
    /// The input file comes first.
    files: &'static [(&'static str, &'static [u8])],
}

const EXAMPLES: [Example; 4] = [
    Example {
        name: "diffusion",
        about: "the paper's nonlinear problem: an unknown log-conductivity",
        files: &[file!("diffusion.toml")],
    },
    Example {
        name: "advection",
        about: "the paper's linear problem: the source of a contaminant in a flow",
        files: &[file!("advection.toml")],
    },
    Example {
        name: "site",
        about: "an aquifer with a Gmsh mesh in map coordinates and a table of wells",
        files: &[file!("site.toml"), file!("site.geo"), file!("site.msh"), file!("wells.csv")],
    },
    Example { name: "block", about: "a block of rock in 3D", files: &[file!("block.toml")] },
];

/// List the example inputs, or write one out
#[derive(clap::Args)]
#[command(after_help = "Example:\n  boed init diffusion && boed run diffusion.toml")]
pub(super) struct Init {
    #[arg(value_parser = EXAMPLES.map(|example| example.name))]
    name: Option<String>,
    /// The folder to write to [default: the current one]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace files of the same names
    #[arg(long)]
    force: bool,
}

impl Init {
    pub fn execute(self, printer: &Printer) -> Result<()> {
        let Some(example) = EXAMPLES.iter().find(|example| Some(example.name) == self.name.as_deref()) else {
            let list = json!({ "examples": EXAMPLES.map(|example| json!({ "name": example.name, "about": example.about })) });
            let lines =
                EXAMPLES.map(|example| format!("  {:<10} {}\n", example.name, example.about)).concat();
            return printer
                .result(&list, || format!("`boed init NAME` writes one of these examples:\n{lines}"));
        };
        let folder = self.out.unwrap_or_default();
        let files: Vec<_> =
            example.files.iter().map(|(name, contents)| (folder.join(name), *contents)).collect();
        for (path, contents) in files.iter().filter(|_| !self.force) {
            if std::fs::read(path).is_ok_and(|existing| !existing.is_empty() && existing != *contents) {
                return Err(Error::input(
                    path.display().to_string(),
                    "a different file has this name. Name another folder with --out, or replace it with --force",
                ));
            }
        }
        files.iter().try_for_each(|(path, contents)| write_atomically(path, contents))?;
        let names: Vec<String> = files.iter().map(|(path, _)| path.display().to_string()).collect();
        printer.result(&json!({ "files": names }), || {
            format!("Wrote {}. Next: boed run {}\n", names.join(", "), names[0])
        })
    }
}
