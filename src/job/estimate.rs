//! The estimate of the discretisation's error as a part of the offline stage.
//!
//! It comes before the samples, and is saved beside them until the store has it. So any job that finds the samples done
//! finds it too, unless they were made without it. Of a job array, the part with sample 0 makes it.

use super::offline::{Offline, Task};
use super::summary::Meter;
use crate::Result;
use crate::fingerprint::Fingerprint;
use crate::store::{Inventory, Panels};
use crate::wire::{Decoder, Encoder};
use boed_core::data::discretisation::{Discretisation, ErrorEstimate};
use boed_core::design::Description;
use boed_core::sources::Source;
use std::path::Path;

/// The best estimate that earlier jobs left, and whether this one, which has so many `missing` samples, is to make a
/// new one.
pub(super) fn find(
    job: &Offline,
    wanted: ErrorEstimate,
    description: &Description,
    inventory: &Inventory,
    missing: usize,
) -> Result<(Option<Discretisation>, bool)> {
    if wanted == ErrorEstimate::Off {
        return Ok((None, false));
    }
    let mut found =
        Vec::from_iter(inventory.any_description().and_then(|stored| stored.about.discretisation.clone()));
    let others = if let Task::Merge(others) = &job.task { &others[..] } else { &[] };
    for folder in others.iter().map(AsRef::as_ref).chain([job.out]) {
        let saved = open(folder, &description.fingerprint)?;
        let efforts = [ErrorEstimate::Auto, ErrorEstimate::Full];
        found.extend(
            efforts.into_iter().filter_map(|effort| decode(&saved.get(key(effort, description.samples))?)),
        );
    }
    let known = found.into_iter().max_by_key(|known| (known.effort, known.samples));
    // More samples bring a larger budget.
    let suffices = known.as_ref().is_some_and(|known| {
        known.effort >= wanted && (missing == 0 || known.samples >= description.samples)
    });
    let may_solve = !matches!(job.task, Task::Merge(_)) && job.task.range(description.samples).contains(&0);
    Ok((known, !suffices && may_solve && (missing > 0 || wanted == ErrorEstimate::Full)))
}

/// Has a started `source` make the estimate, which rank 0 gets. Collective.
pub(super) fn make(
    job: &Offline,
    source: &mut dyn Source,
    meter: &mut Meter,
) -> Result<Option<Discretisation>> {
    let Some(estimate) = meter.apart(|| source.estimate_errors(job.out))? else { return Ok(None) };
    let Description { samples, fingerprint, .. } = source.describe();
    let estimate = Discretisation { effort: source.order().error_estimate, samples, ..estimate };
    let mut saved = open(job.out, &fingerprint)?;
    saved.put(key(estimate.effort, samples), &encode(&estimate))?;
    saved.sync()?;
    Ok(Some(estimate))
}

fn open(folder: &Path, fingerprint: &Fingerprint) -> Result<Panels> {
    let mut fingerprint = fingerprint.clone();
    fingerprint.add_recipe("estimate of the discretisation's error");
    Panels::open(folder, &fingerprint)
}

fn key(effort: ErrorEstimate, samples: usize) -> u64 {
    (4 * samples + effort as usize) as u64
}

fn encode(estimate: &Discretisation) -> Vec<u8> {
    let mut out = Encoder::default();
    out.text(&serde_json::json!(estimate).to_string());
    for errors in estimate.causes().into_iter().flatten() {
        out.matrix(&errors.values);
    }
    out.finish()
}

fn decode(bytes: &[u8]) -> Option<Discretisation> {
    let mut bytes = Decoder(bytes);
    let mut estimate: Discretisation = serde_json::from_str(&bytes.text().ok()?).ok()?;
    for errors in estimate.causes_mut().into_iter().flatten() {
        errors.values = bytes.matrix().ok()?;
    }
    Some(estimate)
}
