//! `boed init`.

use super::Printer;
use crate::store::write_atomically;
use crate::{Error, Result};
use boed_core::sources::matrices::input_for_control_file;
use serde_json::json;
use std::path::{Path, PathBuf};

struct Example {
    about: &'static str,
    /// Their names and contents. The input file comes first, and gives the example its name.
    files: &'static [(&'static str, &'static [u8])],
}

impl Example {
    fn name(&self) -> &'static str {
        self.files[0].0.trim_end_matches(".toml")
    }
}

/// The example that is made of these files of `input/`.
macro_rules! example {
    ($about:literal, [$($name:literal),+]) => {
        Example { about: $about, files: &[$(($name, include_bytes!(concat!("../../input/", $name)))),+] }
    };
}

const EXAMPLES: [Example; 18] = [
    example!("the paper's nonlinear problem: an unknown log-conductivity", ["diffusion.toml"]),
    example!("the paper's linear problem: the source of a contaminant in a flow", ["advection.toml"]),
    example!(
        "an aquifer with a Gmsh mesh in map coordinates and a table of wells",
        ["site.toml", "site.geo", "site.msh", "wells.csv"]
    ),
    example!("a block of rock in 3D", ["block.toml"]),
    example!(
        "a pumping test in an aquifer of two zones, beside a river",
        ["pumping-test.toml", "valley.geo", "valley.msh", "piezometers.csv"]
    ),
    example!(
        "boreholes of several sensors in a layered 3D site, under a budget",
        ["layered-site.toml", "layers.geo", "layers.msh", "boreholes.csv"]
    ),
    example!("an unknown gas leak under several winds, designed for the worst", ["gas-leak.toml"]),
    example!("a spill carried by groundwater, with heads and concentrations", ["tracer.toml"]),
    example!("an unknown heat flux into a wall that radiates", ["heat-flux.toml"]),
    example!("elasticity: strain gauges or dials on a bracket", ["cantilever.toml", "gauges.csv"]),
    example!("waves in a medium of unknown speed, at two frequencies", ["helmholtz.toml"]),
    example!("a wave in time: gauges at sea, for the highest water at a harbour", ["tsunami.toml"]),
    example!("a vibrating structure with unknown damage, and accelerometers", ["girder.toml"]),
    example!("water that soaks into dry soil: Richards' equation on an interval", ["soil-column.toml"]),
    example!(
        "another simulator's Jacobian: where to sample a river",
        [
            "river.toml",
            "river-jacobian.csv",
            "river-prior.csv",
            "river-sites.csv",
            "river-gauge.csv",
            "river.py"
        ]
    ),
    example!(
        "the same river, from an ensemble of runs with no derivatives",
        ["river-runs.toml", "river-runs.csv", "river-sites.csv", "river-gauge.csv", "river.py"]
    ),
    example!(
        "a simulator that boed runs: level gauges in a chain of reservoirs",
        ["reservoirs.toml", "reservoirs.py", "reservoirs-parameters.csv", "reservoirs-gauges.csv"]
    ),
    example!("a kriging network, in latitude and longitude", ["rain-gauges.toml", "rain-gauges.csv"]),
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
            let entry = |example: Example| json!({ "name": example.name(), "about": example.about });
            let list = json!({ "examples": EXAMPLES.map(entry) });
            let lines =
                EXAMPLES.map(|example| format!("  {:<13} {}\n", example.name(), example.about)).concat();
            return printer.result(&list, || {
                format!("`boed init NAME` writes one of these examples:\n{lines}`boed init CASE.pst` writes the input for a PEST case.\n")
            });
        };
        let folder = self.out.unwrap_or_default();
        let files = files(name, &folder)?;
        for (path, contents) in files.iter().filter(|_| !self.force) {
            if std::fs::read(path).is_ok_and(|existing| !existing.is_empty() && existing != *contents) {
                return Err(Error::in_file(
                    path,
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
    if let Some(example) = EXAMPLES.iter().find(|example| example.name() == name) {
        return Ok(example.files.iter().map(|(name, bytes)| (folder.join(name), bytes.to_vec())).collect());
    }
    let mut control = PathBuf::from(name);
    if !control.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("pst")) {
        let names = EXAMPLES.map(|example| example.name()).join(", ");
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
