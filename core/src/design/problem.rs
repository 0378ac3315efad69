//! What designs are chosen from.

use super::objective::kernel::Planes;
use super::{Layout, Ranks};
use crate::base::context::Context;
use crate::data::candidates::Candidates;
use crate::data::sample::Sample;
use crate::design::{About, Description};
use std::sync::LazyLock;

/// The samples of a problem, and what they mean.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    /// Those that this rank holds: all of them, unless the problem is [shared](Self::shared).
    pub samples: &'a [Sample],
    /// The most readings that a sensor gives.
    pub readings: usize,
    /// The sites.
    pub candidates: &'a Candidates,
    /// Whether the model is linear, so that one sample for each scenario is exact.
    pub linear: bool,
    /// The goals and scenarios.
    pub about: &'a About,
    /// Takes the warnings, and says when to stop.
    pub context: &'a Context,
    /// The sizes at which the methods for large problems take over.
    pub thresholds: Thresholds,
    /// The samples of all ranks.
    pub(super) sample_count: usize,
    pub(super) ranks: Option<&'a dyn Ranks>,
}

/// The sizes at which the methods for large problems take over. They change results by rounding alone.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    /// Matrices of a higher order are never multiplied out from their eigenpairs.
    pub dense_order: usize,
    /// Swaps rule candidates out by cheap bounds once the design's size times their number reaches this.
    pub screened_pairs: usize,
    /// Samples are summed, and dealt to ranks, in blocks that have about this many rows in all.
    pub block_rows: usize,
    /// Another rank takes part only if each then has this many rows, over all its samples.
    pub rank_rows: usize,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self { dense_order: 2048, screened_pairs: 16_384, block_rows: 2048, rank_rows: 8192 }
    }
}

impl<'a> Problem<'a> {
    /// The problem that a source or a store describes.
    pub fn new(description: &'a Description, samples: &'a [Sample], context: &'a Context) -> Self {
        let Description { candidates, readings, linear, about, .. } = description;
        Self { about, ..Self::plain(candidates, *readings, *linear, samples, context) }
    }

    /// A problem without goals or scenarios.
    pub fn plain(
        candidates: &'a Candidates,
        readings: usize,
        linear: bool,
        samples: &'a [Sample],
        context: &'a Context,
    ) -> Self {
        static NOTHING: LazyLock<About> = LazyLock::new(About::default);
        Self {
            samples,
            readings,
            candidates,
            linear,
            about: &NOTHING,
            context,
            thresholds: Thresholds::default(),
            sample_count: samples.len(),
            ranks: None,
        }
    }

    /// This rank's part of a problem with `sample_count` samples. It holds those that [`Layout::held`] names.
    ///
    /// All of [`Layout::ranks`] must then make the same calls, and all get the same answers.
    pub fn shared(self, ranks: &'a dyn Ranks, sample_count: usize) -> Self {
        Self { ranks: Some(ranks), sample_count, ..self }
    }

    pub(super) fn planes(&self) -> Planes {
        Planes::new(self.candidates.count, self.readings)
    }

    pub(super) fn layout(&self) -> Layout {
        let available = self.ranks.map_or(1, Ranks::size);
        Layout::new(self.sample_count, self.planes().order(), available, self.thresholds)
    }

    /// How many samples make one draw: a draw has one for each scenario.
    pub(super) fn scenario_count(&self) -> usize {
        self.about.scenarios.len().max(1)
    }
}
