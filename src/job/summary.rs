//! What a stage reports of its work. Field names are JSON keys.

use crate::sample::Digest;
use crate::solver::{Solves, Stage, StageSeconds, most_cycles, without_cycles};
use crate::{Result, World, parallel, threads};
use boed_core::design::Description;
use boed_core::online::Sizes;
use serde::Serialize;
use std::collections::BTreeMap;
use std::path::PathBuf;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Summary {
    #[serde(flatten)]
    pub sizes: Sizes,
    /// The most sensors that truncation was made for, if it was not made for all candidates.
    pub serves: Option<usize>,
    /// How many samples this run computed.
    pub computed_samples: usize,
    pub ranks: usize,
    /// How many of them shared the search, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub design_ranks: Option<usize>,
    #[serde(flatten)]
    pub usage: Usage,
    pub seconds: Seconds,
    #[serde(serialize_with = "lossy")]
    pub store: PathBuf,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, serde::Deserialize)]
pub(crate) struct Seconds {
    pub offline: f64,
    /// Reading the store for the online stage.
    pub load: f64,
    pub online: f64,
    /// The part of `offline` in which rank 0 wrote the store.
    pub store: f64,
}

impl Seconds {
    /// From the finished store to the design.
    pub fn design_stage(&self) -> f64 {
        self.load + self.online
    }
}

/// What all ranks together spent.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Usage {
    pub solves: Solves,
    /// Further right-hand sides, solved for the report's maps.
    pub report_solves: u64,
    /// And for the estimate of the discretisation's error.
    pub discretisation_solves: u64,
    /// Summed over ranks.
    pub stage_seconds: BTreeMap<String, f64>,
    /// Of the rank that needed most.
    pub peak_memory_bytes: u64,
    /// Of rank 0.
    pub threads: usize,
    /// The most that a solve took, if any was by multigrid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub multigrid_cycles: Option<u64>,
}

fn lossy<S: serde::Serializer>(path: &std::path::Path, out: S) -> std::result::Result<S::Ok, S::Error> {
    out.serialize_str(&path.to_string_lossy())
}

impl Summary {
    /// The summary of these samples, with nothing spent on them yet.
    pub fn new(description: &Description, digests: &[Digest], store: PathBuf, ranks: usize) -> Self {
        Self {
            sizes: Sizes::new(description, digests),
            serves: digests.iter().filter_map(|digest| digest.serves).min(),
            computed_samples: 0,
            ranks,
            design_ranks: None,
            usage: Usage::default(),
            seconds: Seconds::default(),
            store,
        }
    }
}

/// This rank's counters at the start of a stage.
pub(super) struct Meter {
    solves: Solves,
    report_solves: u64,
    seconds: StageSeconds,
    /// The solves and the seconds of what was done [apart](Self::apart).
    apart: (u64, f64),
}

impl Meter {
    pub fn start() -> Self {
        Self {
            solves: Solves::so_far(),
            report_solves: Solves::aside(),
            seconds: Stage::seconds(),
            apart: (0, 0.0),
        }
    }

    /// Counts `work` as the estimate of the discretisation's error, and as nothing else.
    pub fn apart<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let before = Self::start();
        let result = {
            let _stage = Stage::Forward.enter();
            without_cycles(work)
        };
        let solves = Solves::so_far() - before.solves;
        self.solves = self.solves + solves;
        self.apart.0 += solves.total();
        for ((start, now), then) in self.seconds.iter_mut().zip(Stage::seconds()).zip(before.seconds) {
            *start += now - then;
            self.apart.1 += now - then;
        }
        result
    }

    /// On rank 0, what all ranks have spent since. Collective.
    pub fn read(&self, world: &World) -> Result<Usage> {
        let Solves { state, prior, flow } = Solves::so_far() - self.solves;
        let for_maps = Solves::aside() - self.report_solves;
        let counts =
            [state, prior, flow, for_maps, self.apart.0, parallel::peak_memory(), most_cycles() as u64]
                .map(|count| count as f64);
        let seconds = Stage::seconds().into_iter().zip(self.seconds).map(|(now, then)| (now - then).max(0.0));
        let mut usage = Usage { threads: threads::count(), ..Usage::default() };
        for values in world.gather(counts.into_iter().chain([self.apart.1]).chain(seconds).collect())? {
            let [state, prior, flow, for_maps, for_errors, memory, cycles] =
                std::array::from_fn(|i| values[i] as u64);
            usage.solves = usage.solves + Solves { state, prior, flow };
            usage.report_solves += for_maps;
            usage.discretisation_solves += for_errors;
            usage.peak_memory_bytes = usage.peak_memory_bytes.max(memory);
            usage.multigrid_cycles = usage.multigrid_cycles.max((cycles > 0).then_some(cycles));
            let offline_stages = &Stage::NAMES[..Stage::Design as usize];
            let names = offline_stages.iter().map(|name| name.to_string_lossy().to_lowercase());
            for (name, seconds) in
                std::iter::once("discretisation".into()).chain(names).zip(&values[counts.len()..])
            {
                *usage.stage_seconds.entry(name).or_default() += seconds;
            }
        }
        Ok(usage)
    }
}
