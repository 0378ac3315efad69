//! The way from a source to a result.
//!
//! A [`Session`](super::Session) goes all of it in one process, as Python does. The program takes the same steps, and adds its ranks and
//! its store between them.

use super::{Outputs, Sizes, Stored};
use crate::data::sample::{Digest, Record, Sample};
use crate::design::input::recorded_settings;
use crate::design::{self, Description, Partition, Request, memory_estimate};
use crate::sources::runs::{Campaign, POLL, take_finished};
use crate::sources::{Schedule, Source};
use crate::{Context, Error, Result};
use std::ops::Range;
use std::time::Instant;

/// Makes the first run of a source that cannot describe itself without it.
pub fn make_pilot(source: &mut dyn Source, context: &Context) -> Result<()> {
    let Some(campaign) = source.campaign().filter(|campaign| !campaign.has_pilot()) else { return Ok(()) };
    let results = make_runs(campaign, 0..1, None, context)?;
    campaign.take_pilot(&results[0])
}

/// The results of these `runs`, which are saved nowhere.
pub(super) fn make_runs(
    campaign: &dyn Campaign,
    mut runs: Range<usize>,
    time_limit: Option<f64>,
    context: &Context,
) -> Result<Vec<Vec<u8>>> {
    let started = Instant::now();
    let (first, total, at_once) = (runs.start, runs.len(), campaign.at_once());
    let mut results = vec![Vec::new(); total];
    let mut running = Vec::new();
    while !(runs.is_empty() && running.is_empty()) {
        context.check_stop()?;
        if !runs.is_empty() && time_limit.is_some_and(|limit| started.elapsed().as_secs_f64() > limit) {
            return Err(Error::Stopped(format!(
                "offline.time_limit, with {} of {total} runs to do",
                runs.len()
            )));
        }
        match (running.len() < at_once).then(|| runs.next()).flatten() {
            Some(run) => running.push((run, campaign.start_run(run)?)),
            None => std::thread::sleep(POLL),
        }
        for (run, result) in take_finished(&mut running)? {
            results[run - first] = result;
        }
    }
    Ok(results)
}

/// All samples of `source`, in memory, if the designs of `request` will fit beside them.
pub fn make_all(
    source: &mut dyn Source,
    request: &Request,
    context: &Context,
) -> Result<(Description, Vec<Sample>)> {
    let started = Instant::now();
    let total = source.describe().samples;
    source.start(&Schedule { prepared: source.order().needs, samples: total, folder: None })?;
    let description = source.describe();
    let mut samples = Vec::new();
    let elapsed = || started.elapsed().as_secs_f64();
    let done = make_in_turn(source, &Vec::from_iter(0..total), elapsed, context, |index, record| {
        if index == 0 {
            require_memory(&description, Digest::of(&record.sample).rank, request, 1, context)?;
        }
        samples.push(record.sample);
        Ok(())
    })?;
    require_finished(total - done, total)?;
    Ok((description, samples))
}

/// How far a job goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Until {
    /// To the samples. No design need be asked for yet.
    Samples,
    /// On to the designs.
    Design,
}

/// Refuses, before any long work, a job that could not end in a design.
pub fn validate(source: &dyn Source, request: &Request, until: Until, context: &Context) -> Result<()> {
    if until == Until::Design || request.asks_for_sensors() {
        design::validate(request, &source.describe().candidates, context)?;
    }
    source.validate(until == Until::Design)
}

/// Makes these `samples` one after another, and hands each to `keep`. None but the first is started once the
/// `elapsed` seconds have reached the source's time limit. Returns how many were made.
pub fn make_in_turn(
    source: &mut dyn Source,
    samples: &[usize],
    elapsed: impl Fn() -> f64,
    context: &Context,
    mut keep: impl FnMut(usize, Record) -> Result<()>,
) -> Result<usize> {
    let time_limit = source.order().time_limit;
    for (done, &index) in samples.iter().enumerate() {
        if done > 0 && time_limit.is_some_and(|limit| elapsed() >= limit) {
            return Ok(done);
        }
        context.check_stop()?;
        keep(index, source.sample(index).map_err(|error| error.in_sample(index))?)?;
    }
    Ok(samples.len())
}

/// Stops a job whose time limit has `left` some of its `total` samples unmade.
pub fn require_finished(left: usize, total: usize) -> Result<()> {
    if left > 0 {
        return Err(Error::Stopped(format!("offline.time_limit, with {left} of {total} samples to do")));
    }
    Ok(())
}

/// Refuses a search that its `ranks` could not hold. Each has read its first sample, which has so many `eigenpairs`.
pub fn require_memory(
    description: &Description,
    eigenpairs: usize,
    request: &Request,
    ranks: usize,
    context: &Context,
) -> Result<()> {
    let Description { candidates, readings, samples, .. } = description;
    let partition = Partition::new(*samples, description.rows(), ranks);
    let needed = memory_estimate(candidates.count, *readings, eigenpairs, partition, request);
    let held = 8 * (description.rows() * eigenpairs) as u64;
    context.node().require(ranks, needed.saturating_sub(held)).map_err(|shortage| {
        let advice = "Use fewer sensors, candidates or samples, or more memory";
        Error::input("design.sensors", format!("choosing them {shortage}. {advice}"))
    })
}

/// The designs of a `request` that the `overrides` made of the recorded one, as files.
pub fn answer(
    stored: Stored,
    request: &Request,
    name: &str,
    overrides: &[String],
    context: &Context,
) -> Result<Outputs> {
    let outcome = stored.search(request, context)?;
    if let Some(reason) = outcome.stopped_by {
        return Err(Error::Stopped(reason));
    }
    let digests: Vec<Digest> = stored.samples.iter().map(Digest::of).collect();
    let sizes = Sizes::new(stored.description, &digests);
    let settings = recorded_settings(&stored.description.input, overrides)?;
    stored.outputs(request, &outcome, &sizes, name, &settings, context)
}
