//! The search for designs, on as many ranks as it is worth.
//!
//! Each of them reads its own samples from the store, and all run the same search. Rank 0 leads: it says what to
//! do, and keeps the outcome.

use crate::design::{self, Outcome, Partition, Request};
use crate::parallel::{self, FirstRanks};
use crate::readable::duration;
use crate::runtime::{notice, stop};
use crate::sample::{Digest, Record, Sample};
use crate::solver::Stage;
use crate::store::Reader;
use crate::wire::{Decoder, Encoder};
use crate::{Error, Result, World};
use boed_core::online::Learnt;
use boed_core::online::driver::require_memory;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The time that a search gets after a signal, beyond the usual. Batch systems commonly kill a job after 30 seconds.
const SECONDS_TO_WIND_UP: u32 = 20;

/// A search that is expected to take more seconds than this says so when it starts.
const LONG: f64 = 60.0;

/// What rank 0 tells the others, after the store's path.
#[derive(serde::Serialize, serde::Deserialize)]
struct Assignment {
    /// How many ranks are to take part.
    ranks: usize,
    /// See [`identity`].
    store: String,
    request: Request,
}

/// The ranks that share one search.
pub(super) struct Team<'a> {
    ranks: FirstRanks<'a>,
    store: &'a Reader,
    request: &'a Request,
}

/// What rank 0 has once a shared search is over.
pub(super) struct Shared {
    pub outcome: Outcome,
    /// Of the other ranks' samples, in order.
    pub digests: Vec<Digest>,
    /// For the report's maps, by the index of the sample.
    pub learnt: Vec<(usize, Learnt)>,
    /// Of the other rank that needed most.
    pub peak_memory: u64,
}

/// Text that tells a store from another that a rank might find at the same path.
fn identity(store: &Reader) -> String {
    let length = store.path.metadata().map(|file| file.len()).ok();
    format!("{:?} {} {length:?}", store.description.fingerprint, store.description.samples)
}

fn layout(store: &Reader, available: usize) -> Partition {
    Partition::new(store.description.samples, store.description.rows(), available)
}

impl<'a> Team<'a> {
    /// Calls in the ranks that are worth having. This is rank 0's part; all others must call [`assist`].
    pub fn assemble(world: &'a World, store: &'a Reader, request: &'a Request) -> Result<Self> {
        let mut wanted = layout(store, world.size()).ranks();
        // An only sample lies on every rank that takes part. It is no larger than its store.
        let description = &store.description;
        let eigenpairs =
            store.path.metadata().map_or(0, |file| file.len() as usize / 8 / description.rows().max(1));
        let fits = |ranks| require_memory(description, eigenpairs, request, ranks, crate::context()).is_ok();
        while description.samples == 1 && wanted > 1 && !fits(wanted) {
            wanted /= 2;
        }
        let assignment = Assignment { ranks: wanted, store: identity(store), request: request.clone() };
        world.broadcast(|| Ok(store.path.as_os_str().as_bytes().to_vec()))?;
        world.broadcast(|| Ok(serde_json::json!(assignment).to_string().into_bytes()))?;
        let mut size = wanted;
        for rank in 1..wanted {
            let is_ready: bool = world.receive_value(rank)?;
            if !is_ready && size > 1 {
                notice::note(format!(
                    "Rank {rank} cannot read {}, so rank 0 searches alone",
                    store.path.display()
                ));
                size = 1;
            }
        }
        for rank in 1..wanted {
            world.send_value(rank, &size);
        }
        Ok(Self { ranks: FirstRanks { world, size }, store, request })
    }

    pub fn size(&self) -> usize {
        self.ranks.size
    }

    /// Reads the samples of this rank. From then on, a signal leaves the time to write a design.
    pub fn load(&self) -> Result<Vec<Sample>> {
        let held = layout(self.store, self.size()).held(self.ranks.world.rank());
        let mut samples = Vec::new();
        for index in held {
            let sample = self.store.record(index)?.sample;
            if samples.is_empty() {
                let eigenpairs = sample.hessian.values.len();
                require_memory(
                    &self.store.description,
                    eigenpairs,
                    self.request,
                    self.size(),
                    crate::context(),
                )?;
            }
            samples.push(sample);
        }
        stop::grant(SECONDS_TO_WIND_UP);
        Ok(samples)
    }

    /// Says how long the search will take, if that is long. `samples` are this rank's.
    pub fn announce(&self, samples: &[Sample]) {
        let description = &self.store.description;
        let rank = samples.iter().map(|sample| sample.hessian.values.len()).max().unwrap_or(0);
        let layout = layout(self.store, self.size());
        let seconds = design::time_estimate(
            description.candidates.count,
            description.readings,
            rank,
            layout,
            self.request,
        );
        if seconds > LONG {
            notice::note(format!(
                "choosing sensors will take roughly {}. More ranks or design.algorithm = \"greedy\" shorten it, and \
                 Ctrl-C keeps the best design so far",
                duration(seconds)
            ));
        }
    }

    /// Searches, with this rank's `samples`. This is rank 0's part.
    pub fn lead(&self, samples: &[Sample]) -> Result<Shared> {
        let outcome = self.search(samples)?;
        let mut shared =
            Shared { learnt: self.learn(&outcome)?, outcome, digests: Vec::new(), peak_memory: 0 };
        for rank in 1..self.size() {
            let report = self.ranks.world.receive_despite_signals(rank)?;
            let mut report = Decoder(&report);
            shared.peak_memory = shared.peak_memory.max(report.count()? as u64);
            for _ in 0..report.count()? {
                shared.digests.push(Digest::decode(&mut report)?);
            }
            while !report.0.is_empty() {
                shared.learnt.push((report.count()?, Learnt::decode(&mut report)?));
            }
        }
        Ok(shared)
    }

    /// This rank's share of the report's maps. After a signal, or alone, or with one sample, there is none.
    fn learn(&self, outcome: &Outcome) -> Result<Vec<(usize, Learnt)>> {
        let description = &self.store.description;
        let mapped = design::mapped_samples(description.about.scenarios.len()).min(description.samples);
        if self.size() == 1 || mapped == 1 {
            return Ok(Vec::new());
        }
        let sensors = crate::report::ranked(outcome.largest());
        let learn = |index| {
            let Record { sample, maps } = self.store.record(index)?;
            Ok((index, Learnt::new(&sample.hessian, maps, description.readings, &sensors)))
        };
        match (self.ranks.world.rank()..mapped).step_by(self.size()).map(learn).collect() {
            Err(Error::Stopped(_)) => Ok(Vec::new()),
            learnt => learnt,
        }
    }

    /// Every other rank's part.
    fn follow(&self) -> Result<()> {
        let samples = self.load()?;
        let outcome = match self.search(&samples) {
            // Rank 0 has met the same end, and says so.
            Err(Error::Stopped(_)) => return Ok(()),
            outcome => outcome?,
        };
        let mut report = Encoder::default();
        // An only sample is rank 0's too.
        let own = if self.store.description.samples > 1 { &samples[..] } else { &[] };
        report.count(parallel::peak_memory() as usize).count(own.len());
        for sample in own {
            Digest::of(sample).encode(&mut report);
        }
        for (index, learnt) in self.learn(&outcome)? {
            learnt.encode(report.count(index));
        }
        self.ranks.world.send(0, &report.finish());
        stop::grant(0);
        Ok(())
    }

    fn search(&self, samples: &[Sample]) -> Result<Outcome> {
        let description = &self.store.description;
        let own = design::DesignProblem::new(description, samples, crate::context());
        let problem = design::DesignProblem { shared: Some((&self.ranks, description.samples)), ..own };
        boed_core::online::search(description, &problem, self.request)
    }
}

/// What every rank but 0 does in the online stage.
pub(crate) fn assist(world: &World) -> Result<()> {
    // A signal is left to rank 0, which may be finishing the store.
    let path = world.receive_despite_signals(0)?;
    let assignment: Assignment = serde_json::from_slice(&world.receive_despite_signals(0)?)
        .map_err(|error| Error::Computation(format!("rank 0 sent a request that cannot be read: {error}")))?;
    if world.rank() >= assignment.ranks {
        return Ok(());
    }
    let _stage = Stage::Design.enter();
    let store = Reader::open(Path::new(OsStr::from_bytes(&path))).ok();
    let store = store.filter(|store| identity(store) == assignment.store);
    world.send_value(0, &store.is_some());
    let size: usize = world.receive_value(0)?;
    match &store {
        Some(store) if size > 1 => {
            Team { ranks: FirstRanks { world, size }, store, request: &assignment.request }.follow()
        }
        _ => Ok(()),
    }
}
