//! What designs are chosen from.

use super::objective::kernel::Planes;
use super::{Partition, Ranks};
use crate::base::budgets;
use crate::base::context::Context;
use crate::data::candidates::Candidates;
use crate::data::sample::Sample;
use crate::design::{About, Description};

/// The samples of a problem, and what they mean.
#[derive(Clone, Copy)]
pub struct DesignProblem<'a> {
    /// Those that this rank holds: all of them, unless the problem is shared.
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
    pub thresholds: SearchThresholds,
    /// The ranks that share it, and the number of samples that they have in all. Each holds those that
    /// [`Partition::held`] names. All of them must make the same calls, and all get the same answers.
    pub shared: Option<(&'a dyn Ranks, usize)>,
}

/// The sizes at which the methods for large problems take over. They change values by rounding alone.
#[derive(Clone, Copy, Debug)]
pub struct SearchThresholds {
    /// Matrices of a higher order are never multiplied out from their eigenpairs.
    pub dense_order: usize,
    /// Swaps rule candidates out by cheap bounds once the design's size times their number reaches this.
    pub screened_pairs: usize,
    /// Among more candidates than this, the default search may work on shortlists.
    pub shortlisted: usize,
    /// It does so where a survey takes more operations than this. The swaps among all candidates take a hundred times
    /// as many.
    pub survey_work: f64,
    /// A piece of a proof computes about this many gains. That must outweigh its start, which brings every open
    /// candidate down from the root.
    pub piece_gains: usize,
    /// Samples are summed, and dealt to ranks, in blocks that have about this many rows in all.
    pub block_rows: usize,
    /// Another rank takes part only if each then has this many rows, over all its samples.
    pub rank_rows: usize,
}

impl Default for SearchThresholds {
    fn default() -> Self {
        Self {
            dense_order: 2048,
            screened_pairs: 16_384,
            shortlisted: 1000,
            survey_work: budgets::EFFORT / 100.0,
            piece_gains: 30_000,
            block_rows: 2048,
            rank_rows: 8192,
        }
    }
}

impl<'a> DesignProblem<'a> {
    /// The problem that a source or a store describes.
    pub fn new(description: &'a Description, samples: &'a [Sample], context: &'a Context) -> Self {
        let Description { candidates, readings, linear, about, .. } = description;
        let thresholds = SearchThresholds::default();
        Self {
            samples,
            readings: *readings,
            candidates,
            linear: *linear,
            about,
            context,
            thresholds,
            shared: None,
        }
    }

    /// The samples of all ranks.
    pub(super) fn sample_count(&self) -> usize {
        self.shared.map_or(self.samples.len(), |(_, count)| count)
    }

    pub(super) fn planes(&self) -> Planes {
        Planes::new(self.candidates.count, self.readings)
    }

    pub(super) fn partition(&self) -> Partition {
        let available = self.shared.map_or(1, |(ranks, _)| ranks.size());
        Partition::with(self.sample_count(), self.planes().order(), available, self.thresholds)
    }

    /// How many samples make one draw: a draw has one for each scenario.
    pub(super) fn scenario_count(&self) -> usize {
        self.about.scenarios.len().max(1)
    }
}
