//! `boed evaluate`.

use super::{Printer, print};
use crate::candidates::Site;
use crate::report::number;
use crate::store::Reader;
use crate::{Error, Result, World, design};
use serde_json::json;
use std::path::PathBuf;

/// Score a design of your choice
#[derive(clap::Args)]
#[command(after_help = "Examples:
  boed evaluate out/diffusion/offline.h5 --sensors 3,17,40
  boed evaluate out/site/offline.h5 --sensors W-01,W-07")]
pub(super) struct Evaluate {
    /// An offline.h5, or its folder
    store: PathBuf,
    /// Candidates' indices or names, separated by commas
    #[arg(long, value_name = "LIST", required = true, value_delimiter = ',')]
    sensors: Vec<String>,
}

impl Evaluate {
    pub fn execute(self, world: &World, printer: &Printer) -> Result<()> {
        if !world.is_root() {
            return Ok(());
        }
        let store = Reader::open(&self.store)?;
        let (header, candidates) = (&store.header, &store.header.candidates);
        let sites: Vec<Site> =
            self.sensors.into_iter().filter(|name| !name.trim().is_empty()).map(Site::Name).collect();
        let mut sensors = candidates.resolve(&sites, "--sensors")?;
        if sensors.is_empty() {
            return Err(Error::input("--sensors", "give at least one index or name"));
        }
        sensors.sort_unstable();
        let (samples, _) = store.samples()?;
        let problem = design::Problem {
            samples: &samples,
            readings: header.readings,
            candidates,
            linear: header.linear,
        };
        let scores = design::evaluate(&problem, &sensors)?;
        let mut result = json!(scores);
        result["sensors"] = json!(sensors);
        printer.result(&result, || {
            let rows = [
                ("eig", Some(scores.eig)),
                ("laplace-kl", Some(scores.laplace_kl)),
                ("variance", scores.variance),
                ("goal", scores.goal),
            ];
            let rows: Vec<_> = rows
                .into_iter()
                .filter_map(|(name, value)| Some(vec![name.to_owned(), number(value?)]))
                .collect();
            format!(
                "{} over {}:\n{}",
                print::counted(sensors.len(), "sensor"),
                print::counted(samples.len(), "sample"),
                print::table(&rows)
            )
        })
    }
}
