//! The part in the offline stage of every rank but 0.

use super::estimate;
use super::offline::{Agenda, Offline, make_sample};
use super::summary::Meter;
use crate::store::{self, Journal, Places};
use crate::{Result, World};
use boed_core::sources::Source;

/// Makes the samples that the coordinator asks for. Each stays in a journal until the store has it.
pub(super) fn work(job: &Offline, source: &mut dyn Source) -> Result<()> {
    let mut meter = Meter::start();
    let work: Agenda = job.world.receive_value(0)?;
    let mut journal = Journal::new(job.out, &source.describe().fingerprint);
    if work.starts_source {
        source.start(&work.schedule(job.out))?;
    }
    if work.estimates_errors {
        estimate::make(job, source, &mut meter)?;
    }
    let made = make_samples(job.world, source, &work, &mut journal);
    if made.is_err() || job.task.is_part() {
        let synced = journal.sync();
        made.and(synced)?;
    }
    if let Some(shards) = work.shards {
        shards.write(job.out, job.world.rank(), &journal)?;
    }
    let (file, places): (String, Places) = job.world.receive_value(0)?;
    store::fill(&job.out.join(file), &places, &journal)?;
    job.world.gather(Vec::new())?;
    // The coordinator says when the store is safe.
    job.world.receive(0)?;
    if !job.task.is_part() {
        journal.discard();
    }
    meter.read(job.world).map(drop)
}

fn make_samples(world: &World, source: &mut dyn Source, work: &Agenda, journal: &mut Journal) -> Result<()> {
    if source.shares_each_sample() {
        for &index in &work.samples {
            // A coordinator that is out of time fails, which ends the wait in here.
            source.assist(index).map_err(|error| error.in_sample(index))?;
        }
    } else {
        let time_limit = source.order().time_limit;
        let mut piece = |ticket: usize| make_sample(world, source, journal, work, ticket);
        world.share("samples", work.samples.len(), time_limit, &mut piece, &mut |_, _| Ok(()))?;
    }
    // Waiting for the coordinator here, all ranks end a stopped job together and sync their journals.
    world.receive(0).map(drop)
}
