//! A few seconds of the real work. They show what no formula knows: this machine's speed, how many steps Newton's
//! method takes, and how fast the spectrum falls.

use super::plan::SamplePlan;
use crate::inference::Sampler;
use crate::jacobian::{Checkpoint, Linearisation, maps};
use crate::problem::{Experiment, ModelSizes, Problem};
use crate::solver::{Solves, Stage};
use crate::sources::pde::linearise;
use crate::{Error, Result};
use std::time::Instant;

/// The seconds after which a sample is broken off.
const PATIENCE: f64 = 8.0;

/// No further sample is started after so many seconds, or so many samples.
const ENOUGH_SECONDS: f64 = 2.0;
const ENOUGH_SAMPLES: usize = 6;

pub(super) struct Trial {
    setup: Elapsed,
    finished: Vec<Finished>,
    /// The first sample, if it did not finish.
    broken_off: Option<BrokenOff>,
}

#[derive(Clone, Copy)]
struct Elapsed {
    seconds: f64,
    solves: Solves,
}

struct Finished {
    work: Elapsed,
    rank: usize,
    estimated: bool,
}

struct BrokenOff {
    forward: Elapsed,
    panels: Elapsed,
    likely_columns: Option<usize>,
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Elapsed) {
    let start = Instant::now();
    let before = Solves::so_far();
    let result = work();
    (result, Elapsed { seconds: start.elapsed().as_secs_f64(), solves: Solves::so_far() - before })
}

impl Trial {
    pub fn run(problem: &Problem, plan: &SamplePlan) -> Result<Self> {
        let (experiment, setup) = timed(|| Experiment::for_trial(problem));
        let mut experiment = experiment?;
        let samples = problem.samples(experiment.model.is_linear());
        // Dense algebra cannot be broken off, so where it would take long only the first panel is tried.
        let mut checkpoint =
            Checkpoint::new(None, Some(if plan.dense_seconds() < PATIENCE { PATIENCE } else { 0.0 }));
        let mut jacobian = Linearisation::new(&mut experiment, None);
        jacobian.checkpoint = Some(&mut checkpoint);
        let mut trial = Self { setup, finished: Vec::new(), broken_off: None };
        let start = Instant::now();
        for index in 0..samples.min(ENOUGH_SAMPLES) {
            let (linearised, forward) =
                timed(|| linearise(jacobian.experiment, &Sampler::default(), index, plan.settings.prepared));
            linearised.map_err(|error| error.in_sample(index))?;
            let solving = Stage::seconds()[Stage::Hessian as usize];
            let (analysed, work) = timed(|| jacobian.sample(&plan.settings, index));
            crate::runtime::stop::check()?;
            let sample = match analysed {
                Ok(sample) => sample,
                Err(Error::Stopped(_)) => {
                    let panels =
                        Elapsed { seconds: Stage::seconds()[Stage::Hessian as usize] - solving, ..work };
                    let likely_columns = jacobian.likely_columns;
                    trial.broken_off = (index == 0).then_some(BrokenOff { forward, panels, likely_columns });
                    break;
                }
                Err(error) => return Err(error.in_sample(index)),
            };
            trial.finished.push(Finished {
                work: Elapsed {
                    seconds: forward.seconds + work.seconds,
                    solves: forward.solves + work.solves,
                },
                rank: sample.hessian.values.len(),
                estimated: sample.estimated,
            });
            if index == 0 {
                let (maps, work) = timed(|| maps::of_sample(&mut jacobian, &sample.hessian.vectors, 0));
                maps?;
                trial.setup.seconds += work.seconds;
            }
            if start.elapsed().as_secs_f64() > ENOUGH_SECONDS {
                break;
            }
        }
        Ok(trial)
    }

    pub fn has_finished_a_sample(&self) -> bool {
        !self.finished.is_empty()
    }

    /// The plan, with what the trial has shown of the rank and the route.
    pub fn plan(&self, problem: &Problem, sizes: ModelSizes) -> SamplePlan {
        if let Some(sample) = &self.broken_off {
            return SamplePlan::new(problem, sizes, sample.likely_columns);
        }
        let rank = self.finished.iter().map(|sample| sample.rank).max();
        SamplePlan {
            sketches: self.finished.iter().all(|sample| sample.estimated),
            ..SamplePlan::new(problem, sizes, rank)
        }
    }

    /// The solves of so many `samples`, if one has finished.
    pub fn solves(&self, samples: usize) -> Option<Solves> {
        let sum = self.finished.iter().map(|sample| sample.work.solves).reduce(|sum, solves| sum + solves)?;
        let scaled = |count: u64| count * samples as u64 / self.finished.len() as u64;
        Some(self.setup.solves + Solves { state: scaled(sum.state), prior: scaled(sum.prior), flow: 0 })
    }

    /// The seconds of so many `samples`, which are expected to take these `solves`.
    pub fn seconds(&self, plan: &SamplePlan, solves: Solves, samples: usize) -> f64 {
        if let Some(BrokenOff { forward, panels, .. }) = &self.broken_off {
            let solving = panels.seconds * solves.total() as f64 / panels.solves.total().max(1) as f64;
            return self.setup.seconds + solving + samples as f64 * (forward.seconds + plan.dense_seconds());
        }
        // The first sample also fills the caches.
        let seconds: Vec<f64> = self.finished.iter().map(|sample| sample.work.seconds).collect();
        let typical = if seconds.len() > 1 { &seconds[1..] } else { &seconds[..] };
        self.setup.seconds
            + seconds[0]
            + (samples - 1) as f64 * typical.iter().sum::<f64>() / typical.len() as f64
    }
}
