//! Rank 0's part in the offline stage.

use super::estimate;
use super::offline::{Agenda, ArrayPart, Offline, Task, make_sample, save};
use super::summary::{Meter, Summary};
use crate::runtime::notice;
use crate::sample::Digest;
use crate::solver::Stage;
use crate::store::{self, Claim, Inventory, Journal, Panels, Places, STORE, Shards, Skeleton, Writer};
use crate::wire::Decoder;
use crate::{Error, Result};
use boed_core::design::Description;
use boed_core::online::driver;
use boed_core::online::replace_design;
use boed_core::sources::{Order, Source};
use std::collections::BTreeMap;
use std::time::{Duration, Instant};

/// Finds what is done already, shares out the rest, and writes the store.
pub(super) fn coordinate(job: &Offline, source: &mut dyn Source) -> Result<(Summary, Claim)> {
    let world = job.world;
    let mut meter = Meter::start();
    driver::validate(source, &source.order().design, job.task.until(), crate::context())?;
    let mut description = source.describe();
    let (claim, inventory) = take_inventory(job, &description)?;
    let mut work = plan(job, &description, &source.order(), &inventory)?;
    if !job.task.is_part() && !source.shares_each_sample() {
        work.shards = Shards::for_job(world.size(), work.samples.len());
    }
    let (mut errors, is_due) =
        estimate::find(job, source.order().error_estimate, &description, &inventory, work.samples.len())?;
    work.estimates_errors = is_due;
    work.starts_source |= is_due;
    world.broadcast(|| Ok(serde_json::json!(work).to_string().into_bytes()))?;

    if work.starts_source {
        source.start(&work.schedule(job.out))?;
        description = source.describe();
    } else if let Some(stored) =
        inventory.any_description().filter(|_| description.candidates.sigma.is_empty())
    {
        description.candidates.sigma.clone_from(&stored.candidates.sigma);
    }
    if is_due {
        errors = estimate::make(job, source, &mut meter)?;
    }
    description.about.discretisation = errors;
    let mut collector = Collector {
        writer: None,
        digests: inventory.digests().collect(),
        places: vec![Places::new(); world.size()],
        linked: Vec::new(),
        time: Duration::ZERO,
    };
    // A store also records the last request, from which `boed design` starts. A merge gives one file.
    let up_to_date = work.samples.is_empty()
        && inventory.whole_store() == Some(&description)
        && !(matches!(job.task, Task::Merge(_)) && Shards::of_store(job.out).is_some());
    if !up_to_date && !job.task.is_part() {
        let start = Instant::now();
        let linked = work.shards.map(|shards| (shards, &work.samples[..]));
        collector.writer = Some(Writer::create(job.out, &description, source.mesh(), world.size(), linked)?);
        collector.time += start.elapsed();
    }

    let mut journal = Journal::new(job.out, &description.fingerprint);
    let made = make_samples(job, source, &work, description.samples, &mut journal, &mut collector);
    if made.is_err() || job.task.is_part() {
        let synced = journal.sync();
        made.and(synced)?;
    }
    let finished = collector.finish_store(job, &inventory, &work, &journal);
    if let Some(shards) = work.shards.filter(|_| finished.is_err()) {
        shards.discard(job.out);
    }
    finished?;
    // Journals go only once the store is safe.
    world.broadcast(|| Ok(Vec::new()))?;
    if !job.task.is_part() {
        journal.discard();
        inventory.discard_journals();
        Panels::discard(job.out);
        if job.force && inventory.any_description().is_none() {
            // Any design there is of the problem whose store has been replaced.
            replace_design(job.out, [])?;
        }
    }

    let own = collector.digests.range(job.task.range(description.samples));
    let digests: Vec<Digest> = own.map(|(_, digest)| *digest).collect();
    let mut summary = Summary::new(&description, &digests, job.out.join(STORE), world.size());
    summary.usage = meter.read(world)?;
    summary.computed_samples = work.samples.len();
    summary.seconds.offline = job.started.elapsed().as_secs_f64();
    summary.seconds.store = collector.time.as_secs_f64();
    Ok((summary, claim))
}

/// Claims the output folder, and reads what earlier jobs left.
fn take_inventory(job: &Offline, description: &Description) -> Result<(Claim, Inventory)> {
    let Description { samples, fingerprint, .. } = description;
    let range = job.task.range(*samples);
    if matches!(job.task, Task::ArrayPart(ArrayPart::Range(_))) && range.is_empty() {
        let problem = format!("it holds none of the input's samples, which are 0..{samples}");
        return Err(Error::input("--range", problem));
    }
    let _stage = Stage::Store.enter();
    let claim = job.claim()?;
    let mut inventory =
        Inventory::take(job.out, job.task.is_part().then_some(range), fingerprint, job.unusable())?;
    if let Task::Merge(others) = &job.task {
        others.iter().try_for_each(|other| inventory.add_folder(other))?;
    }
    Ok((claim, inventory))
}

/// Decides which samples to make.
fn plan(job: &Offline, description: &Description, order: &Order, inventory: &Inventory) -> Result<Agenda> {
    // What earlier runs prepared stays prepared, so that all samples serve the same criteria.
    let mut prepared = order.needs;
    for (_, digest) in inventory.digests() {
        prepared.variance |= digest.prepared.variance;
        prepared.goal |= digest.prepared.goal;
    }
    let range = job.task.range(description.samples);
    let wanted = range.len();
    let sensors = order.sensors.unwrap_or(usize::MAX);
    let is_done = |index| inventory.digest(index).is_some_and(|digest| digest.covers(prepared, sensors));
    let too_coarse = range.clone().filter_map(|index| inventory.digest(index)?.serves).min();
    if let Some(served) = too_coarse.filter(|&served| served < sensors) {
        notice::note(format!(
            "samples that were truncated for designs of up to {served} sensors are computed again"
        ));
    }
    let samples: Vec<usize> = range.filter(|&index| !is_done(index)).collect();
    let missing = samples.len();
    if let (Task::Merge(_), Some(first)) = (&job.task, samples.first()) {
        let problem = format!(
            "{missing} of {wanted} samples are missing, first sample {first}. Run the missing parts again, or let \
             `boed offline` compute them"
        );
        return Err(Error::store(job.out, problem));
    }
    if missing < wanted {
        notice::note(format!(
            "{} of {wanted} samples are done already in {}",
            wanted - missing,
            job.out.display()
        ));
    }
    let noise_is_unknown = description.candidates.sigma.is_empty() && inventory.any_description().is_none();
    let starts_source = missing > 0 || noise_is_unknown && !job.task.is_part();
    Ok(Agenda { samples, prepared, starts_source, shards: None, estimates_errors: false })
}

/// Makes the `work`'s samples, of the problem's `total`, together with the workers.
fn make_samples(
    job: &Offline,
    source: &mut dyn Source,
    work: &Agenda,
    total: usize,
    journal: &mut Journal,
    collector: &mut Collector,
) -> Result<()> {
    let world = job.world;
    let time_limit = source.order().time_limit;
    let done = if source.shares_each_sample() {
        driver::make_in_turn(
            source,
            &work.samples,
            || world.elapsed(),
            crate::context(),
            |index, record| {
                // The only sample may be gigabytes, and is as safe in the store, which follows at once.
                if total > 1 || job.task.is_part() {
                    save(journal, index, &record)?;
                }
                collector.put(index, &record.into())
            },
        )?
    } else {
        let mut piece = |ticket: usize| make_sample(world, source, journal, work, ticket);
        let mut collect = |ticket: usize, message: &[u8]| match work.shards {
            Some(_) => collector.note(work.samples[ticket], message),
            None => collector.put(work.samples[ticket], &Skeleton::decode(message)?),
        };
        world.share("samples", work.samples.len(), time_limit, &mut piece, &mut collect)?
    };
    driver::require_finished(work.samples.len() - done, total)?;
    world.broadcast(|| Ok(Vec::new())).map(drop)
}

/// Takes in finished samples.
struct Collector {
    /// Absent where the job writes no store.
    writer: Option<Writer>,
    digests: BTreeMap<usize, Digest>,
    /// For each rank, where its large matrices go.
    places: Vec<Places>,
    /// The samples that go into shards, each with the rank that has it.
    linked: Vec<(usize, usize)>,
    /// Spent in the writing that no other rank can share.
    time: Duration,
}

impl Collector {
    fn put(&mut self, index: usize, skeleton: &Skeleton) -> Result<()> {
        let start = Instant::now();
        self.digests.insert(index, Digest::of(&skeleton.record.sample));
        if let Some(writer) = &mut self.writer {
            let places = writer.put(index, skeleton)?;
            if !places.is_empty() {
                self.places[skeleton.rank].insert(index, places);
            }
        }
        self.time += start.elapsed();
        Ok(())
    }

    /// Takes note of a sample that goes into a shard.
    fn note(&mut self, index: usize, message: &[u8]) -> Result<()> {
        let mut message = Decoder(message);
        self.linked.push((index, message.count()?));
        self.digests.insert(index, Digest::decode(&mut message)?);
        Ok(())
    }

    /// Adds the samples that earlier jobs left, has every rank write its large matrices, and gives the store its
    /// name.
    fn finish_store(
        &mut self,
        job: &Offline,
        inventory: &Inventory,
        work: &Agenda,
        journal: &Journal,
    ) -> Result<()> {
        let start = Instant::now();
        if let Some(writer) = &mut self.writer {
            for (index, _) in inventory.digests() {
                if work.samples.binary_search(&index).is_err() {
                    writer.put(index, &inventory.record(index)?.into())?;
                }
            }
            if let Some(shards) = work.shards {
                self.linked.iter().try_for_each(|&(index, rank)| writer.link(index, shards, rank))?;
            }
        }
        let store = self.writer.take().map(Writer::close).transpose()?;
        self.time += start.elapsed();

        let file =
            store.as_ref().and_then(|store| store.path.file_name()).unwrap_or_default().to_string_lossy();
        for (rank, places) in self.places.iter().enumerate().skip(1) {
            job.world.send_value(rank, &(&file, places));
        }
        store::fill(&job.out.join(&*file), &self.places[0], journal)?;
        work.shards.map(|shards| shards.write(job.out, 0, journal)).transpose()?;
        job.world.gather(Vec::new())?;

        let _stage = Stage::Store.enter();
        let start = Instant::now();
        if let Some(store) = store {
            let replaced = Shards::of_store(job.out);
            work.shards.map(|shards| shards.commit(job.out)).transpose()?;
            store.commit()?;
            replaced.inspect(|shards| shards.discard(job.out));
        }
        self.time += start.elapsed();
        Ok(())
    }
}
