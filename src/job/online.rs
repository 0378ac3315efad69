//! The online stage: from a store to designs, with no PDE solve.

use super::{Summary, outputs};
use crate::candidates::Candidates;
use crate::design::{self, Outcome, Request};
use crate::report::{DesignView, design_page, design_picture, paraview};
use crate::solver::Stage;
use crate::store::{Digest, Reader, write_atomically};
use crate::{Result, notice, parallel};
use serde_json::Value;
use std::path::Path;
use std::time::Instant;

pub(crate) struct Online<'a> {
    pub title: &'a str,
    pub request: &'a Request,
    /// Dotted keys and their values, for the report.
    pub settings: &'a [(String, String)],
    pub out: &'a Path,
}

pub(crate) struct Answer {
    pub summary: Summary,
    pub outcome: Outcome,
    pub candidates: Candidates,
    /// What `design.json` holds.
    pub json: Value,
}

impl Online<'_> {
    /// Chooses sensors and writes all outputs. `offline` is the summary of the stage that made `store`, if
    /// that was part of this run.
    pub fn run(&self, store: &Reader, offline: Option<Summary>, ranks: usize) -> Result<Answer> {
        let (_stage, start, header) = (Stage::Design.enter(), Instant::now(), &store.header);
        let candidates = &header.candidates;
        design::validate(self.request, candidates)?;
        let (samples, maps) = store.samples()?;
        let load = start.elapsed().as_secs_f64();
        let problem = design::Problem {
            samples: &samples,
            readings: header.readings,
            candidates,
            linear: header.linear,
        };
        let outcome = design::search(&problem, self.request)?;

        let digests = || samples.iter().map(Digest::of).collect::<Vec<_>>();
        let mut summary =
            offline.unwrap_or_else(|| Summary::new(header, &digests(), store.path.clone(), ranks));
        (summary.seconds.load, summary.seconds.online) = (load, start.elapsed().as_secs_f64() - load);
        summary.usage.peak_memory_bytes = summary.usage.peak_memory_bytes.max(parallel::peak_memory());
        let json = outputs::design_json(&summary, &outcome, candidates);
        write_atomically(&self.out.join("design.json"), format!("{json:#}\n"))?;
        write_atomically(&self.out.join("sensors.csv"), outputs::sensors_csv(&outcome.designs, candidates))?;

        let (mesh, fixed) =
            (store.mesh()?, candidates.resolve(&self.request.fixed, "design.fixed", crate::context())?);
        let shown = (0..outcome.designs.len()).max_by_key(|&index| outcome.designs[index].count).unwrap_or(0);
        let chosen = outcome.designs.get(shown).map_or(&[][..], |design| &design.sensors);
        let maps = maps.filter(|maps| {
            mesh.as_ref().is_some_and(|mesh| mesh.vertices().len() == maps.prior_variance.len())
        });
        let deviations =
            maps.and_then(|maps| outputs::deviations(&maps, &samples[0].hessian, header.readings, chosen));
        let view = DesignView {
            title: self.title,
            outcome: &outcome,
            candidates,
            fixed: &fixed,
            mesh: mesh.as_ref(),
            shown,
            prior_std: deviations.as_ref().map(|[prior, _]| &prior[..]),
            posterior_std: deviations.as_ref().map(|[_, posterior]| &posterior[..]),
            posterior_note: match (&deviations, header.linear) {
                (Some(_), true) => "The model is linear, so this holds whatever the sensors read.",
                (Some(_), false) => {
                    "The model is linearised at the first sample; other samples give other details."
                }
                (None, _) => "",
            },
            spectra: &samples.iter().map(|sample| &sample.hessian.values[..]).collect::<Vec<_>>(),
            settings: self.settings,
            warnings: &notice::warnings(),
        };
        write_atomically(&self.out.join("report.html"), design_page(&view).html())?;
        if let Some(picture) = design_picture(&view) {
            write_atomically(&self.out.join("design.svg"), picture)?;
            write_atomically(&self.out.join("sensors.vtu"), paraview::sensors(candidates, chosen, &fixed))?;
        }
        if let Some(mesh) = &mesh {
            let fields = ["prior_std", "posterior_std"]
                .into_iter()
                .zip(deviations.iter().flatten().map(Vec::as_slice));
            write_atomically(
                &self.out.join("fields.vtu"),
                paraview::fields(mesh, &fields.collect::<Vec<_>>()),
            )?;
        }
        Ok(Answer { summary, outcome, candidates: candidates.clone(), json })
    }
}
