//! Rank 0's part in a job that is too large to run, done for real and timed. A few samples stand in for all.

use crate::design::{self, Description, DesignProblem, Outcome, Partition, Ranks, Request};
use crate::sample::{Record, Sample};
use crate::store::{self, Journal, Reader, Shards, Writer};
use crate::{Error, Result};
use boed_core::online::driver::require_memory;
use boed_core::online::{Learnt, Stored};
use std::cell::Cell;
use std::path::Path;
use std::time::Instant;

/// The search is rehearsed on so many ranks, and on a quarter of them.
const RANKS: usize = 1024;

/// What rank 0 spends. Field names are JSON keys, and times are in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Rehearsal {
    pub samples: usize,
    /// The readings of all candidates.
    pub rows: usize,
    /// To write a store of links to shards and open it again, and for one sample's writing to its own shard.
    pub links: f64,
    pub shard: f64,
    /// To read one sample, and for its part in the search.
    pub each_sample: f64,
    /// The rest of the search, which every rank repeats.
    pub undivided: f64,
    pub report: f64,
    /// How often the search waits for a message on so many `ranks`, and the bytes of those messages.
    pub rounds: usize,
    pub exchanged_bytes: usize,
    pub ranks: usize,
}

/// Ranks that all hold the same samples. If they are a power of two, each receives just what it sends.
#[derive(Default)]
struct Mirror {
    size: usize,
    rounds: Cell<usize>,
    bytes: Cell<usize>,
}

impl Ranks for Mirror {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange(&self, outgoing: &[(usize, &[f64])], _senders: &[usize]) -> Result<Vec<Vec<f64>>> {
        self.rounds.update(|rounds| rounds + 1);
        self.bytes.update(|bytes| bytes + outgoing.iter().map(|sent| size_of_val(sent.1)).sum::<usize>());
        Ok(outgoing.iter().map(|sent| sent.1.to_vec()).collect())
    }
}

fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_secs_f64()))
}

impl Rehearsal {
    /// For a job of so many `samples` like those of `store`. It leaves files in the folder `scratch`.
    pub fn new(store: &Reader, request: &Request, samples: usize, scratch: &Path) -> Result<Self> {
        let mut rehearsal = Self { samples, rows: store.description.rows(), ..Self::default() };
        let outcome = rehearsal.search(store, request)?;
        rehearsal.report(store, request, &outcome, scratch)?;
        rehearsal.write(store, scratch)?;
        Ok(rehearsal)
    }

    /// Two searches take the same steps, one with four times the samples on this rank. That parts the two costs.
    fn search(&mut self, store: &Reader, request: &Request) -> Result<Outcome> {
        let ranks = 1 << Partition::new(self.samples, self.rows, RANKS).ranks().ilog2();
        if ranks < 4 {
            return Err(Error::input(
                "--rehearse",
                "hardly any ranks would share so few samples. Ask for more",
            ));
        }
        let is_even = |held: usize| {
            let partition = Partition::new(held * ranks, self.rows, ranks);
            partition.ranks() == ranks && (0..ranks).all(|rank| partition.held(rank).len() == held)
        };
        let mut held = self.samples.div_ceil(ranks);
        while !is_even(held) {
            held += 1;
        }
        let description = Description { samples: held * ranks, ..store.description.clone() };
        let read = |index: usize| Ok(store.record(index % held % store.description.samples)?.sample);
        require_memory(&description, read(0)?.hessian.values.len(), request, ranks / 4, crate::context())?;
        let search = |mirror: &Mirror| {
            timed(|| {
                let samples =
                    (0..description.samples / mirror.size).map(read).collect::<Result<Vec<Sample>>>()?;
                let own = DesignProblem::new(&description, &samples, crate::context());
                design::search(&DesignProblem { shared: Some((mirror, description.samples)), ..own }, request)
            })
        };
        let mirror = Mirror { size: ranks, ..Mirror::default() };
        let (outcome, seconds) = search(&mirror)?;
        let longer = search(&Mirror { size: ranks / 4, ..Mirror::default() })?.1;
        let divided = ((longer - seconds) / 3.0).clamp(0.0, seconds);
        self.each_sample = divided / held as f64;
        self.undivided = seconds - divided;
        (self.ranks, self.rounds, self.exchanged_bytes) = (ranks, mirror.rounds.get(), mirror.bytes.get());
        Ok(outcome)
    }

    /// Among many ranks, rank 0 reads one sample for the maps.
    fn report(&mut self, store: &Reader, request: &Request, outcome: &Outcome, scratch: &Path) -> Result<()> {
        let description = &store.description;
        let sensors = crate::report::ranked(outcome.largest());
        let learn = |index| {
            let Record { sample, maps } = store.record(index)?;
            Ok((index, Learnt::new(&sample.hessian, maps, description.readings, &sensors)))
        };
        let (learnt, reading) = timed(|| (0..description.samples).map(learn).collect::<Result<Vec<_>>>())?;
        let write = || {
            let mesh = store.mesh()?;
            let stored =
                Stored { description, samples: &[], maps: None, mesh: mesh.as_ref(), learnt: &learnt };
            stored.outputs(request, outcome, &(), "rehearsal", &[], crate::context())?.write(scratch)
        };
        self.report = reading / learnt.len() as f64 + timed(write)?.1;
        Ok(())
    }

    fn write(&mut self, store: &Reader, scratch: &Path) -> Result<()> {
        let shards = Shards::unused();
        let mut journal = Journal::new(scratch, &store.description.fingerprint);
        let own = store.description.samples;
        for index in 0..own {
            journal.append(index, &store::encode(&Record { maps: None, ..store.record(index)? }))?;
        }
        self.shard = timed(|| shards.write(scratch, 0, &journal))?.1 / own as f64;

        let description = Description { samples: self.samples, ..store.description.clone() };
        let (mesh, all) = (store.mesh()?, Vec::from_iter(0..self.samples));
        let link = || {
            let mut writer =
                Writer::create(scratch, &description, mesh.as_ref(), RANKS, Some((shards, &all)))?;
            all.iter().try_for_each(|&index| writer.link(index, shards, index % RANKS))?;
            shards.commit(scratch)?;
            writer.close()?.commit().and_then(|()| Reader::open(scratch))
        };
        self.links = timed(link)?.1;
        Ok(())
    }
}
