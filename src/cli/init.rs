//! `boed init`.

use super::Printer;
use crate::store::write_atomically;
use crate::{Error, Result};
use boed_core::sources::matrices::input_for_control_file;
use serde_json::json;
use std::path::{Path, PathBuf};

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

const EXAMPLES: [Example; 18] = [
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
    Example {
        name: "pumping-test",
        about: "a pumping test in an aquifer of two zones, beside a river",
        files: &[
            file!("pumping-test.toml"),
            file!("valley.geo"),
            file!("valley.msh"),
            file!("piezometers.csv"),
        ],
    },
    Example {
        name: "layered-site",
        about: "boreholes of several sensors in a layered 3D site, under a budget",
        files: &[
            file!("layered-site.toml"),
            file!("layers.geo"),
            file!("layers.msh"),
            file!("boreholes.csv"),
        ],
    },
    Example {
        name: "gas-leak",
        about: "an unknown gas leak under several winds, designed for the worst",
        files: &[file!("gas-leak.toml")],
    },
    Example {
        name: "tracer",
        about: "a spill carried by groundwater, with heads and concentrations",
        files: &[file!("tracer.toml")],
    },
    Example {
        name: "heat-flux",
        about: "an unknown heat flux into a wall that radiates",
        files: &[file!("heat-flux.toml")],
    },
    Example {
        name: "cantilever",
        about: "elasticity: strain gauges or dials on a bracket",
        files: &[file!("cantilever.toml"), file!("gauges.csv")],
    },
    Example {
        name: "helmholtz",
        about: "waves in a medium of unknown speed, at two frequencies",
        files: &[file!("helmholtz.toml")],
    },
    Example {
        name: "tsunami",
        about: "a wave in time: gauges at sea, for the highest water at a harbour",
        files: &[file!("tsunami.toml")],
    },
    Example {
        name: "girder",
        about: "a vibrating structure with unknown damage, and accelerometers",
        files: &[file!("girder.toml")],
    },
    Example {
        name: "soil-column",
        about: "water that soaks into dry soil: Richards' equation on an interval",
        files: &[file!("soil-column.toml")],
    },
    Example {
        name: "river",
        about: "another simulator's Jacobian: where to sample a river",
        files: &[
            file!("river.toml"),
            file!("river-jacobian.csv"),
            file!("river-prior.csv"),
            file!("river-sites.csv"),
            file!("river-gauge.csv"),
            file!("river.py"),
        ],
    },
    Example {
        name: "river-runs",
        about: "the same river, from an ensemble of runs with no derivatives",
        files: &[
            file!("river-runs.toml"),
            file!("river-runs.csv"),
            file!("river-sites.csv"),
            file!("river-gauge.csv"),
            file!("river.py"),
        ],
    },
    Example {
        name: "reservoirs",
        about: "a simulator that boed runs: level gauges in a chain of reservoirs",
        files: &[
            file!("reservoirs.toml"),
            file!("reservoirs.py"),
            file!("reservoirs-parameters.csv"),
            file!("reservoirs-gauges.csv"),
        ],
    },
    Example {
        name: "rain-gauges",
        about: "a kriging network, in latitude and longitude",
        files: &[file!("rain-gauges.toml"), file!("rain-gauges.csv")],
    },
];

/// List the example inputs, write one out, or write the input for a PEST control file
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  boed init diffusion && boed run diffusion.toml\n  boed init case.pst")]
pub(super) struct Init {
    /// An example's name, or CASE.pst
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
        let Some(name) = &self.name else {
            let list = json!({ "examples": EXAMPLES.map(|example| json!({ "name": example.name, "about": example.about })) });
            let lines =
                EXAMPLES.map(|example| format!("  {:<13} {}\n", example.name, example.about)).concat();
            return printer.result(&list, || {
                format!("`boed init NAME` writes one of these examples:\n{lines}`boed init CASE.pst` writes the input for a PEST case.\n")
            });
        };
        let folder = self.out.unwrap_or_default();
        let files = files(name, &folder)?;
        for (path, contents) in files.iter().filter(|_| !self.force) {
            if std::fs::read(path).is_ok_and(|existing| !existing.is_empty() && existing != *contents) {
                return Err(Error::input(
                    path.display().to_string(),
                    "a different file has this name. Name another folder with --out, or replace it with --force",
                ));
            }
        }
        for (path, contents) in &files {
            write_atomically(path, contents)?;
        }
        let names: Vec<String> = files.iter().map(|(path, _)| path.display().to_string()).collect();
        printer.result(&json!({ "files": names }), || {
            format!("Wrote {}. Next: boed run {}\n", names.join(", "), names[0])
        })
    }
}

/// The paths in `folder` and the contents of the files for `name`. The input file comes first.
fn files(name: &str, folder: &Path) -> Result<Vec<(PathBuf, Vec<u8>)>> {
    if let Some(example) = EXAMPLES.iter().find(|example| example.name == name) {
        return Ok(example
            .files
            .iter()
            .map(|(name, contents)| (folder.join(name), contents.to_vec()))
            .collect());
    }
    let mut control = PathBuf::from(name);
    if !control.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("pst")) {
        let names = EXAMPLES.map(|example| example.name).join(", ");
        return Err(Error::input(
            name,
            format!("there is no such example. Name one of {names}, or a PEST control file, CASE.pst"),
        ));
    }
    // An input's paths start from its own folder.
    if !folder.as_os_str().is_empty() {
        control = std::path::absolute(&control).map_err(Error::io("find", &control))?;
    }
    let input = folder.join(control.with_extension("toml").file_name().unwrap_or_default());
    Ok(vec![(input, input_for_control_file(&control, crate::context())?.into())])
}
