//! What the samples ask for, whether they are Hessians or ensembles of forward runs.

use super::plan::SamplePlan;
use crate::design::{self, Partition};
use crate::input::LinearisationPoint;
use crate::problem::{Experiment, ModelSizes, Problem, Readings};
use crate::sources::ensemble;
use boed_core::base::rates::{DENSE_FLOPS, RECORD_SECONDS, STORE_BYTES, eigen_seconds};

const WORD: f64 = size_of::<f64>() as f64;

/// What an ensemble's books keep for each reading: its name, its candidate and its results.
const READING_BYTES: f64 = 1500.0;

#[derive(Clone, Copy, Default)]
pub(super) struct Workload {
    pub route: &'static str,
    pub samples: usize,
    /// Of an ensemble, in each sample.
    pub runs: Option<usize>,
    /// Each sample's forward solves, its columns of products with the Jacobian, and its solves with the prior.
    pub forward: usize,
    pub columns: usize,
    pub prior_solves: usize,
    /// The columns that are solved for together.
    pub panel: usize,
    pub rows: usize,
    pub rank: usize,
    pub rank_is_known: bool,
    /// Each sample's dense algebra, and its way into the store.
    pub dense_seconds: f64,
    pub storing_seconds: f64,
    /// The dense matrices of one sample, and all else that grows with the readings.
    pub dense_bytes: f64,
    pub other_bytes: f64,
}

impl Workload {
    /// From the problem's sizes alone.
    pub fn of(problem: &Problem, sizes: ModelSizes) -> Self {
        if problem.input.offline.point == LinearisationPoint::Ensemble {
            Self::of_ensemble(problem, sizes)
        } else {
            Self::of_hessians(problem, sizes, &SamplePlan::new(problem, sizes, None))
        }
    }

    pub fn of_hessians(problem: &Problem, sizes: ModelSizes, plan: &SamplePlan) -> Self {
        let samples = problem.samples(sizes.linear);
        let guess = Experiment::columns(problem, sizes.readings);
        let shifts = problem.physics().is_ok_and(|physics| physics.shifts_adjoints(problem, guess));
        let [columns, prior_solves] =
            plan.applications(problem.about.goals.len(), shifts.then(|| problem.stations().0.len()));
        Self {
            route: if plan.sketches { "sketch" } else { "exact" },
            samples,
            runs: None,
            // A linear model is solved forward only for the values of its goals.
            forward: usize::from(!sizes.linear || plan.settings.prepared.goal),
            columns,
            prior_solves: prior_solves + usize::from(!sizes.linear && problem.fields.is_empty()),
            panel: plan.panel,
            rows: plan.size.rows,
            rank: plan.rank,
            rank_is_known: plan.rank_is_known,
            dense_seconds: plan.dense_seconds(),
            storing_seconds: RECORD_SECONDS + plan.record_bytes() / STORE_BYTES,
            dense_bytes: plan.dense_bytes(),
            other_bytes: plan.panel_bytes() + plan.storing_bytes(samples),
        }
    }

    fn of_ensemble(problem: &Problem, sizes: ModelSizes) -> Self {
        let offline = &problem.input.offline;
        let runs = ensemble::runs(problem);
        let rows = problem.candidates.count * Readings::new(problem, sizes.readings).most();
        let order = rows.min(runs);
        let spectra =
            1.0 + f64::from(problem.input.needs().variance) + f64::from(!problem.about.goals.is_empty());
        let all_runs = WORD * rows as f64 * runs as f64;
        let eigenvectors = WORD * spectra * rows as f64 * order as f64;
        let flops = 2.0 * (1.0 + spectra) * rows as f64 * runs as f64 * order as f64;
        Self {
            route: "ensemble",
            samples: problem.scenario_count(),
            runs: Some(runs),
            forward: runs,
            columns: 0,
            prior_solves: if problem.fields.is_empty() { runs } else { 0 },
            panel: 1,
            rows,
            rank: offline.rank.map_or(order, |rank| rank.min(order)),
            rank_is_known: offline.truncates_for_design() || offline.tolerance == 0.0,
            dense_seconds: flops / DENSE_FLOPS + spectra * eigen_seconds(order),
            storing_seconds: RECORD_SECONDS + (all_runs + eigenvectors) / STORE_BYTES,
            // The runs are held as they came, centred, and for the held-out test. Their small factors have six copies.
            dense_bytes: 3.0 * all_runs + eigenvectors + 6.0 * WORD * order as f64 * runs as f64,
            other_bytes: eigenvectors + READING_BYTES * rows as f64,
        }
    }

    /// The online stage in a job of so many `ranks`: those that share it, the bytes on each, and its seconds.
    pub fn online(&self, problem: &Problem, sizes: ModelSizes, ranks: usize) -> (usize, u64, f64) {
        let candidates = problem.candidates.count;
        let readings = Readings::new(problem, sizes.readings).most();
        let layout = Partition::new(self.samples, candidates * readings, ranks);
        let request = &problem.input.design;
        let bytes = design::memory_estimate(candidates, readings, self.rank, layout, request);
        (layout.ranks(), bytes, design::time_estimate(candidates, readings, self.rank, layout, request))
    }
}
