//! The online stage of a job: from a store to designs and their files.

use super::Summary;
use crate::design::{self, Outcome, Request};
use crate::sample::Digest;
use crate::solver::Stage;
use crate::store::Reader;
use crate::{Result, parallel};
use boed_core::online::Stored;
use boed_core::source::Description;
use serde_json::Value;
use std::path::Path;
use std::time::Instant;

/// An online job.
pub(crate) struct Online<'a> {
    /// What the report calls a problem that has no title.
    pub name: &'a str,
    pub request: &'a Request,
    /// Dotted keys and their values, for the report.
    pub settings: &'a [(String, String)],
    pub out: &'a Path,
}

/// What it found.
pub(crate) struct Answer {
    pub summary: Summary,
    pub outcome: Outcome,
    pub description: Description,
    /// What `design.json` holds.
    pub json: Value,
}

impl Online<'_> {
    /// Chooses sensors and writes all outputs. `offline` is the summary of the stage that made `store`, if
    /// that was part of this run.
    pub fn run(&self, store: &Reader, offline: Option<Summary>, ranks: usize) -> Result<Answer> {
        let _stage = Stage::Design.enter();
        let start = Instant::now();
        let description = &store.header;
        design::validate(self.request, &description.candidates, crate::context())?;
        let (samples, _) = store.samples()?;
        let mesh = store.mesh()?;
        let load = start.elapsed().as_secs_f64();

        let record = |index| store.record(index);
        let stored = Stored { description, samples: &samples, maps: Some(&record), mesh: mesh.as_ref() };
        let outcome = stored.search(self.request, crate::context())?;

        let mut summary = offline.unwrap_or_else(|| {
            let digests: Vec<Digest> = samples.iter().map(Digest::of).collect();
            Summary::new(description, &digests, store.path.clone(), ranks)
        });
        summary.seconds.load = load;
        summary.seconds.online = start.elapsed().as_secs_f64() - load;
        summary.usage.peak_memory_bytes = summary.usage.peak_memory_bytes.max(parallel::peak_memory());
        let outputs =
            stored.outputs(self.request, &outcome, &summary, self.name, self.settings, crate::context())?;
        outputs.write(self.out)?;
        Ok(Answer { summary, outcome, description: description.clone(), json: outputs.json })
    }
}
