//! The part in the offline stage of every rank but 0.

use super::offline::{Offline, Share, Work, make_outline};
use super::summary::Meter;
use crate::store::Journal;
use crate::{Error, Result, World};
use boed_core::sources::Source;

/// Makes the samples that the coordinator asks for. Each stays in a journal until the store has it.
pub(super) fn work(job: &Offline, source: &mut dyn Source) -> Result<()> {
    let meter = Meter::start();
    let work: Work = receive(job.world)?;
    let mut journal = Journal::new(job.out, &source.describe().fingerprint);
    if work.starts_source {
        source.start(&work.schedule(job.out))?;
    }
    let made = make_samples(job.world, source, &work, &mut journal);
    if made.is_err() || job.task.is_part() {
        let synced = journal.sync();
        made.and(synced)?;
    }
    receive::<Share>(job.world)?.write(job.out, &journal)?;
    job.world.gather(Vec::new())?;
    // The coordinator says when the store is safe.
    job.world.receive(0)?;
    if !job.task.is_part() {
        journal.discard();
    }
    meter.read(job.world).map(drop)
}

fn receive<T: serde::de::DeserializeOwned>(world: &World) -> Result<T> {
    serde_json::from_slice(&world.receive(0)?)
        .map_err(|error| Error::Computation(format!("rank 0 runs another build of boed: {error}")))
}

fn make_samples(world: &World, source: &mut dyn Source, work: &Work, journal: &mut Journal) -> Result<()> {
    if source.shares_each_sample() {
        for &index in &work.samples {
            // A coordinator that is out of time fails, which ends the wait in here.
            source.assist(index).map_err(|error| error.in_sample(index))?;
        }
    } else {
        let time_limit = source.order().time_limit;
        let mut piece = |ticket: usize| make_outline(world, source, journal, work.samples[ticket]);
        world.share("samples", work.samples.len(), time_limit, &mut piece, &mut |_, _| Ok(()))?;
    }
    // Waiting for the coordinator here, all ranks end a stopped job together and sync their journals.
    world.receive(0).map(drop)
}
