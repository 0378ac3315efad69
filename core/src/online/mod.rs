//! The online stage: from samples to designs, and from designs to the files that show them. It solves no PDE.

pub mod driver;
mod kriging;
mod learnt;
mod session;
mod tables;
mod uncertainty;

pub use learnt::Learnt;
pub use session::Session;

use crate::base::output::{Temporary, commit_together};
use crate::data::sample::{Digest, Record, Sample};
use crate::design::{self, Description, DesignProblem, Outcome, Request};
use crate::mesh::Mesh;
use crate::report::{DesignView, paraview, ranked};
use crate::sources::matrices::hold_out_runs;
use crate::{Context, Result};
use serde::Serialize;
use serde_json::Value;
use std::path::Path;

/// Every file that a design can come with.
pub const FILES: [&str; 8] = [
    "design.json",
    "sensors.csv",
    "worth.csv",
    "sensors.geojson",
    "report.html",
    "design.svg",
    "sensors.vtu",
    "fields.vtu",
];

/// What the offline stage left, in memory.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    /// The problem.
    pub description: &'a Description,
    /// Its samples, in order. After a search on several ranks, the first ones suffice.
    pub samples: &'a [Sample],
    /// Reads a sample with its maps. Absent if none has any, and `samples` are all here.
    pub maps: Option<&'a dyn Fn(usize) -> Result<Record>>,
    /// The mesh, if the source had one.
    pub mesh: Option<&'a Mesh>,
    /// What the largest design learns in the samples of these indices, where the ranks have worked that out.
    pub learnt: &'a [(usize, Learnt)],
}

/// Makes the designs that `request` asks for. Those of an ensemble are tested on held-out runs.
pub fn search(description: &Description, problem: &DesignProblem, request: &Request) -> Result<Outcome> {
    let mut outcome = design::search(problem, request)?;
    hold_out_runs(description, problem, request, &mut outcome)?;
    Ok(outcome)
}

impl Stored<'_> {
    /// As [`search`], in one process.
    pub fn search(&self, request: &Request, context: &Context) -> Result<Outcome> {
        search(self.description, &DesignProblem::new(self.description, self.samples, context), request)
    }

    /// The files for an `outcome`. The keys of `summary` lead `design.json`. The report lists the `settings`,
    /// and bears `name` if the problem has no title.
    pub fn outputs(
        &self,
        request: &Request,
        outcome: &Outcome,
        summary: &impl Serialize,
        name: &str,
        settings: &[(String, String)],
        context: &Context,
    ) -> Result<Outputs> {
        let Description { candidates, about, .. } = self.description;
        let fixed = candidates.resolve(&request.fixed, "design.fixed", context)?;
        let warnings = context.warnings();
        let json = tables::design_json(summary, outcome, candidates, &warnings);
        let mut files = vec![
            ("design.json", format!("{json:#}\n").into()),
            ("sensors.csv", tables::sensors_csv(&outcome.designs, self.description)),
        ];

        let chosen = &outcome.largest().sensors;
        let ranked = ranked(outcome.largest());
        files.push(("worth.csv", tables::worth_csv(&outcome.worth, self.description, chosen, &fixed)));
        let (mut uncertainty, spectra) = uncertainty::with_sensors(self, &ranked)?;
        uncertainty.at_targets =
            about.scene.kriging.as_ref().and_then(|field| kriging::deviations(field, candidates, chosen));
        let view = DesignView {
            title: about.title.as_deref().unwrap_or(name),
            description: self.description,
            variance_of: design::VarianceOf::of(self.description, self.samples),
            outcome,
            fixed: &fixed,
            mesh: self.mesh,
            uncertainty: &uncertainty,
            spectra: &spectra.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            settings,
            warnings: &warnings,
        };
        files.push(("report.html", view.page().html().into()));
        if let Some(picture) = view.picture() {
            files.push(("design.svg", picture.into()));
            files.push(("sensors.geojson", tables::sensors_geojson(self.description, &ranked, &fixed)));
            files.push(("sensors.vtu", paraview::sensors(candidates, chosen, &fixed)));
        }
        if let Some(mesh) = self.mesh {
            files.push(("fields.vtu", tables::fields_vtu(mesh, &uncertainty)));
        }
        Ok(Outputs { json, summary: view.summary(), files })
    }
}

/// A design's files, before they are written.
pub struct Outputs {
    /// What `design.json` holds.
    pub json: Value,
    /// The answer as text for a terminal. It leads as the report does.
    pub summary: String,
    /// Names and contents.
    pub files: Vec<(&'static str, Vec<u8>)>,
}

impl Outputs {
    /// Writes the files into `folder`, in place of any earlier design's.
    pub fn write(&self, folder: &Path) -> Result<()> {
        replace_design(folder, self.files.iter().map(|(name, contents)| (*name, &contents[..])))
    }
}

/// Writes `files`, given by name and contents, into `folder`, and removes all others of an earlier design there.
pub fn replace_design<'a>(folder: &Path, files: impl IntoIterator<Item = (&'a str, &'a [u8])>) -> Result<()> {
    let files = files.into_iter().map(|(name, contents)| Temporary::holding(&folder.join(name), contents));
    let files = files.collect::<Result<Vec<_>>>()?;
    // In a folder without a design, files of these names are somebody else's.
    let earlier = if folder.join("design.json").exists() { &FILES[..] } else { &[] };
    let mut obsolete: Vec<_> = earlier.iter().map(|name| folder.join(name)).collect();
    obsolete.retain(|path| files.iter().all(|file| file.target != *path));
    commit_together(&files, &obsolete)
}

/// The sizes of a problem and of its samples. Field names are JSON keys.
#[derive(Clone, Debug, Serialize)]
pub struct Sizes {
    /// The number of candidates.
    pub candidates: usize,
    /// The most readings that one of them has.
    pub readings: usize,
    /// The number of unknown values, if it is known.
    pub parameters: Option<usize>,
    /// The size of a PDE's state.
    pub states: Option<usize>,
    /// The number of samples.
    pub samples: usize,
    /// The fewest and the most eigenpairs of any sample.
    pub eigenpairs: [usize; 2],
    /// The largest of the samples' bounds, in nats.
    pub truncation_bound: f64,
    /// Whether that rests on a randomized estimate.
    pub truncation_estimated: bool,
}

impl Sizes {
    /// The sizes of a problem whose samples have these digests.
    pub fn new(description: &Description, digests: &[Digest]) -> Self {
        let ranks = || digests.iter().map(|digest| digest.rank);
        Self {
            candidates: description.candidates.count,
            readings: description.readings,
            parameters: description.parameters,
            states: description.states,
            samples: description.samples,
            eigenpairs: [ranks().min().unwrap_or(0), ranks().max().unwrap_or(0)],
            truncation_bound: digests.iter().map(|digest| digest.loss).fold(0.0, f64::max),
            truncation_estimated: digests.iter().any(|digest| digest.estimated),
        }
    }
}
