//! The online stage: from samples to designs, and from designs to the files that show them. It solves no PDE.

mod tables;
mod uncertainty;
mod worth;

use crate::design::{self, Outcome, Request};
use crate::matrices::hold_out_runs;
use crate::mesh::Mesh;
use crate::output::write_atomically;
use crate::report::{DesignView, design_page, design_picture, paraview};
use crate::sample::{Digest, Record, Sample};
use crate::source::Description;
use crate::{Context, Result};
use serde::Serialize;
use serde_json::Value;
use std::path::Path;

/// Every file that a design can come with.
const FILES: [&str; 8] = [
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
    /// Its samples, in order.
    pub samples: &'a [Sample],
    /// Reads a sample with its maps. Absent if none has any, and `samples` are all here.
    pub maps: Option<&'a dyn Fn(usize) -> Result<Record>>,
    /// The mesh, if the source had one.
    pub mesh: Option<&'a Mesh>,
}

impl Stored<'_> {
    /// Makes the designs that `request` asks for. Those of an ensemble are tested on held-out runs.
    pub fn search(&self, request: &Request, context: &Context) -> Result<Outcome> {
        let mut outcome =
            design::search(&design::Problem::new(self.description, self.samples, context), request)?;
        hold_out_runs(self.description, self.samples, request, &mut outcome, context)?;
        Ok(outcome)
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
        let Description { candidates, linear, about, .. } = self.description;
        let fixed = candidates.resolve(&request.fixed, "design.fixed", context)?;
        let warnings = context.warnings();
        let json = tables::design_json(summary, outcome, candidates, &warnings);
        let mut files = vec![
            ("design.json", format!("{json:#}\n").into()),
            ("sensors.csv", tables::sensors_csv(&outcome.designs, candidates)),
        ];

        let shown = outcome.largest();
        let chosen = outcome.designs.get(shown).map_or(&[][..], |design| &design.sensors);
        files.push(("worth.csv", worth::csv(&outcome.worth, self.description, chosen, &fixed)));
        let uncertainty = uncertainty::with_sensors(self, chosen)?;
        let field = uncertainty.unknowns.iter().find(|known| !known.unknown.scalar);
        let deviations = field.map(|field| [field.prior.clone(), field.posterior.clone()]);
        let view = DesignView {
            title: about.title.as_deref().unwrap_or(name),
            outcome,
            candidates,
            fixed: &fixed,
            mesh: self.mesh,
            shown,
            prior_std: deviations.as_ref().map(|[prior, _]| &prior[..]),
            posterior_std: deviations.as_ref().map(|[_, posterior]| &posterior[..]),
            posterior_note: match deviations {
                Some(_) if *linear => "The model is linear, so this holds whatever the sensors read.",
                Some(_) => "The model is linearised at the first sample; other samples give other details.",
                None => "",
            },
            spectra: &self.samples.iter().map(|sample| &sample.hessian.values[..]).collect::<Vec<_>>(),
            settings,
            warnings: &warnings,
        };
        files.push(("report.html", design_page(&view).html().into()));
        if let Some(picture) = design_picture(&view) {
            files.push(("design.svg", picture.into()));
            files.push(("sensors.vtu", paraview::sensors(candidates, chosen, &fixed).into()));
        }
        if let Some(mesh) = self.mesh {
            let values = deviations.iter().flatten().map(Vec::as_slice);
            let fields: Vec<_> = ["prior_std", "posterior_std"].into_iter().zip(values).collect();
            files.push(("fields.vtu", paraview::fields(mesh, &fields).into()));
        }
        Ok(Outputs { json, files })
    }
}

/// A design's files, before they are written.
pub struct Outputs {
    /// What `design.json` holds.
    pub json: Value,
    /// Names and contents.
    pub files: Vec<(&'static str, Vec<u8>)>,
}

impl Outputs {
    /// Writes each file into `folder`, whole or not at all.
    pub fn write(&self, folder: &Path) -> Result<()> {
        for (name, contents) in &self.files {
            write_atomically(&folder.join(name), contents)?;
        }
        Ok(())
    }
}

/// Removes the design in `folder`, if there is one, because its store has been replaced by another problem's.
pub fn remove_outputs(folder: &Path) {
    if folder.join("design.json").exists() {
        for name in FILES {
            // Not every design has them all.
            let _ = std::fs::remove_file(folder.join(name));
        }
    }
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
