//! The online stage of a job: from a store to designs and their files.

use super::Summary;
use super::search::{Shared, Team};
use crate::design::{self, Outcome, Request};
use crate::runtime::{notice, stop};
use crate::sample::Digest;
use crate::solver::Stage;
use crate::store::Reader;
use crate::{Error, Result, World, parallel};
use boed_core::online::Stored;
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
    /// The designs, for a terminal.
    pub text: String,
    /// What `design.json` holds.
    pub json: Value,
    /// The signal that came before the maps were made.
    maps_stopped_by: Option<String>,
}

impl Online<'_> {
    /// Chooses sensors and writes all outputs. `offline` is the summary of the stage that made `store`, if
    /// that was part of this run. This is rank 0's part; all others must call [`assist`](super::assist).
    ///
    /// A signal ends it with an error, after it has written the best designs so far.
    pub fn run(&self, world: &World, store: &Reader, offline: Option<Summary>) -> Result<Answer> {
        let _stage = Stage::Design.enter();
        let answer = self.answer(world, store, offline).map_err(|error| match error {
            Error::Stopped(reason) => Error::remote(
                75,
                format!(
                    "stopped by {reason} before any design was found. The samples are saved: the same command starts \
                     the search again"
                ),
            ),
            error => error,
        })?;
        let (reason, written) = match (&answer.outcome.stopped_by, &answer.maps_stopped_by) {
            (Some(reason), _) => (reason, "The best design so far is written"),
            (None, Some(reason)) => (reason, "The design is written without its maps"),
            (None, None) => return Ok(answer),
        };
        let report = self.out.join("report.html");
        Err(Error::remote(75, format!("stopped by {reason}. {written}: see {}", report.display())))
    }

    fn answer(&self, world: &World, store: &Reader, offline: Option<Summary>) -> Result<Answer> {
        let start = Instant::now();
        let description = &store.description;
        design::validate(self.request, &description.candidates, crate::context())?;
        let team = Team::assemble(world, store, self.request)?;
        let samples = team.load()?;
        team.announce(&samples);
        let mesh = store.mesh()?;
        let load = start.elapsed().as_secs_f64();

        let Shared { outcome, digests, learnt, peak_memory } = team.lead(&samples)?;
        let record = |index| store.record(index);
        let stored = Stored {
            description,
            samples: &samples,
            maps: Some(&record),
            mesh: mesh.as_ref(),
            learnt: &learnt,
        };

        let mut summary = offline.unwrap_or_else(|| {
            let digests: Vec<Digest> = samples.iter().map(Digest::of).chain(digests).collect();
            Summary::new(description, &digests, store.path.clone(), world.size())
        });
        summary.design_ranks = Some(team.size());
        summary.seconds.load = load;
        summary.seconds.online = start.elapsed().as_secs_f64() - load;
        let usage = &mut summary.usage;
        usage.peak_memory_bytes = usage.peak_memory_bytes.max(peak_memory).max(parallel::peak_memory());
        let outputs_of = |stored: Stored| {
            stored.outputs(self.request, &outcome, &summary, self.name, self.settings, crate::context())
        };
        let (outputs, maps_stopped_by) = match outputs_of(stored) {
            // A signal forbids reading the maps, and the design matters more than they do.
            Err(Error::Stopped(reason)) => {
                notice::warn(format!("{reason} came before the maps were made. The same command makes them"));
                (outputs_of(Stored { maps: None, learnt: &[], ..stored })?, Some(reason))
            }
            outputs => (outputs?, None),
        };
        outputs.write(self.out)?;
        stop::grant(0);
        Ok(Answer { summary, outcome, text: outputs.summary, json: outputs.json, maps_stopped_by })
    }
}
