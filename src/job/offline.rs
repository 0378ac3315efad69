//! The offline stage: make a source's samples on all ranks, and store them.
//!
//! Rank 0 is the `coordinator`. It finds what is done already, shares out the rest, and writes the store. Every
//! other rank is a `worker`. This file has what the two agree on.

use super::{Summary, campaign, coordinator, worker};
use crate::sample::{Digest, Prepared, Record};
use crate::solver::Stage;
use crate::store::{self, Access, Claim, Journal, Shards, Skeleton, Unusable};
use crate::wire::Encoder;
use crate::{Result, World};
use boed_core::online::driver::Until;
use boed_core::sources::{Schedule, Source};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Instant;

/// What an offline job is for.
pub(crate) enum Task {
    /// Make the store for a design that follows at once.
    Run,
    /// Make the store for a later design.
    Store,
    /// Compute some samples into journals, beside other jobs that do the same.
    ArrayPart(ArrayPart),
    /// Make the store from finished samples alone, in the output folder and these others.
    Merge(Vec<PathBuf>),
}

/// The samples of one job among several, or the runs of a source that has a campaign.
#[derive(Clone, Debug)]
pub(crate) enum ArrayPart {
    Range(Range<usize>),
    /// Share `index` of `of` even shares.
    Share {
        index: usize,
        of: usize,
    },
}

impl Task {
    /// Which of a problem's `samples` it answers for.
    pub(super) fn range(&self, samples: usize) -> Range<usize> {
        match self {
            Self::ArrayPart(ArrayPart::Range(range)) => range.start.min(samples)..range.end.min(samples),
            Self::ArrayPart(ArrayPart::Share { index, of }) => {
                index * samples / of..(index + 1) * samples / of
            }
            Self::Run | Self::Store | Self::Merge(_) => 0..samples,
        }
    }

    pub(super) fn until(&self) -> Until {
        if matches!(self, Self::Run) { Until::Design } else { Until::Samples }
    }

    pub(super) fn is_part(&self) -> bool {
        matches!(self, Self::ArrayPart(_))
    }
}

/// An offline job.
pub(crate) struct Offline<'a> {
    pub world: &'a World,
    pub out: &'a Path,
    /// Whether to replace another problem's results in `out`.
    pub force: bool,
    pub task: Task,
    /// When the reading of the input began.
    pub started: Instant,
}

impl Offline<'_> {
    /// Does the task. Rank 0 gets the summary, and the claim on the folder. Collective.
    pub fn run(&self, source: &mut dyn Source) -> Result<Option<(Summary, Claim)>> {
        if source.campaign().is_some() {
            let claim = campaign::conduct(self, source)?;
            if self.task.is_part() {
                let mut summary =
                    Summary::new(&source.describe(), &[], self.out.join(store::STORE), self.world.size());
                summary.seconds.offline = self.started.elapsed().as_secs_f64();
                return Ok(claim.map(|claim| (summary, claim)));
            }
            drop(claim);
            if matches!(self.task, Task::Merge(_)) {
                // The parts have made runs, so the samples are still to make.
                return Offline { task: Task::Store, ..*self }.make_samples(source);
            }
        }
        self.make_samples(source)
    }

    fn make_samples(&self, source: &mut dyn Source) -> Result<Option<(Summary, Claim)>> {
        if self.world.is_root() {
            coordinator::coordinate(self, source).map(Some)
        } else {
            worker::work(self, source).map(|()| None)
        }
    }

    pub(super) fn claim(&self) -> Result<Claim> {
        Claim::new(self.out, if self.task.is_part() { Access::Shared } else { Access::Sole })
    }

    pub(super) fn unusable(&self) -> Unusable {
        if self.force { Unusable::Replace } else { Unusable::Refuse }
    }
}

/// What the coordinator tells the workers before they start.
#[derive(serde::Serialize, serde::Deserialize)]
pub(super) struct Agenda {
    /// The samples to make, ascending. A ticket is a position in this list.
    pub samples: Vec<usize>,
    pub prepared: Prepared,
    /// The source must start even with no sample to make if nothing else can tell the noise level.
    pub starts_source: bool,
    /// Where the ranks write these samples, unless those go into the store's own file.
    pub shards: Option<Shards>,
    /// Whether it then estimates the error of its discretisation.
    pub estimates_errors: bool,
}

impl Agenda {
    pub fn schedule<'a>(&self, folder: &'a Path) -> Schedule<'a> {
        Schedule { prepared: self.prepared, samples: self.samples.len(), folder: Some(folder) }
    }
}

/// Appends a sample to this rank's journal, and returns it as bytes.
pub(super) fn save(journal: &mut Journal, index: usize, record: &Record) -> Result<Vec<u8>> {
    let _stage = Stage::Store.enter();
    let bytes = store::encode(record);
    journal.append(index, &bytes)?;
    Ok(bytes)
}

/// Makes and saves the sample of a `ticket`. Returns what the coordinator needs of it: its [`Skeleton`], or where
/// there are shards, only this rank and its [`Digest`].
pub(super) fn make_sample(
    world: &World,
    source: &mut dyn Source,
    journal: &mut Journal,
    work: &Agenda,
    ticket: usize,
) -> Result<Vec<u8>> {
    let index = work.samples[ticket];
    let record = source.sample(index).map_err(|error| error.in_sample(index))?;
    let whole = save(journal, index, &record)?;
    if work.shards.is_some() {
        return Ok(Digest::of(&record.sample).encode(Encoder::default().count(world.rank())).finish());
    }
    let _stage = Stage::Store.enter();
    Ok(Skeleton::encode(world.rank(), record, whole))
}
