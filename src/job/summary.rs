//! What a stage reports of its work. Field names are JSON keys.

use crate::sample::Digest;
use crate::solver::{Solves, Stage, StageSeconds, most_cycles};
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
}

impl Meter {
    pub fn start() -> Self {
        Self { solves: Solves::so_far(), report_solves: Solves::aside(), seconds: Stage::seconds() }
    }

    /// On rank 0, what all ranks have spent since. Collective.
    pub fn read(&self, world: &World) -> Result<Usage> {
        let Solves { state, prior, flow } = Solves::so_far() - self.solves;
        let for_maps = Solves::aside() - self.report_solves;
        let counts = [state, prior, flow, for_maps, parallel::peak_memory(), most_cycles() as u64]
            .map(|count| count as f64);
        let seconds = Stage::seconds().into_iter().zip(self.seconds).map(|(now, then)| now - then);
        let mut usage = Usage { threads: threads::count(), ..Usage::default() };
        for values in world.gather(counts.into_iter().chain(seconds).collect())? {
            let [state, prior, flow, for_maps, memory, cycles] = std::array::from_fn(|i| values[i] as u64);
            usage.solves = usage.solves + Solves { state, prior, flow };
            usage.report_solves += for_maps;
            usage.peak_memory_bytes = usage.peak_memory_bytes.max(memory);
            usage.multigrid_cycles = usage.multigrid_cycles.max((cycles > 0).then_some(cycles));
            let offline_stages = &Stage::NAMES[..Stage::Design as usize];
            for (name, seconds) in offline_stages.iter().zip(&values[counts.len()..]) {
                *usage.stage_seconds.entry(name.to_string_lossy().to_lowercase()).or_default() += seconds;
            }
        }
        Ok(usage)
    }
}
