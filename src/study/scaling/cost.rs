//! A model of a run's time on `P` ranks with `N` samples, fitted to measured points:
//!
//! `T = fixed + ceil(N / P) sample + store(N) + online(N)`
//!
//! Only the second term is shared among the ranks. The last two are rank 0's, and are straight lines in `N`.

use super::measure::Point;
use serde::Serialize;

/// Seconds against the number of samples. Neither coefficient is negative.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Line {
    pub fixed: f64,
    pub per_sample: f64,
}

impl Line {
    /// Least squares on the relative error, so that short runs count as much as long ones.
    fn fit(points: &[&Point], seconds: impl Fn(&Point) -> f64) -> Self {
        let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
            let pairs = points.iter().map(|point| (point.case.samples as f64, seconds(point).max(1e-9)));
            pairs.map(|(n, t)| term(n, t) / (t * t)).sum()
        };
        let (weight, n, nn) = (sum(&|_, _| 1.0), sum(&|n, _| n), sum(&|n, _| n * n));
        let (t, nt) = (sum(&|_, t| t), sum(&|n, t| n * t));
        let determinant = weight * nn - n * n;
        let line =
            Self { fixed: (nn * t - n * nt) / determinant, per_sample: (weight * nt - n * t) / determinant };
        // One count of samples cannot tell the two apart. Charging all to the samples then errs on the slow side.
        if determinant <= 1e-9 * weight * nn || line.fixed < 0.0 {
            Self { fixed: 0.0, per_sample: nt / nn }
        } else if line.per_sample < 0.0 {
            Self { fixed: t / weight, per_sample: 0.0 }
        } else {
            line
        }
    }

    fn at(self, samples: usize) -> f64 {
        self.fixed + self.per_sample * samples as f64
    }
}

#[derive(Debug, Serialize)]
pub(super) struct CostModel {
    /// Reading the input, setting solvers up, and the rest that no sample is charged for.
    pub fixed: f64,
    /// One rank's solves, eigenpairs and journal entry for one sample.
    pub sample: f64,
    pub store: Line,
    pub online: Line,
    /// How many points it was fitted to, and its largest relative error on their total times.
    pub points: usize,
    pub largest_error: f64,
}

/// The model's seconds for one run.
#[derive(Debug, Serialize)]
pub(super) struct Projection {
    pub ranks: usize,
    pub samples: usize,
    pub solve_seconds: f64,
    pub store_seconds: f64,
    pub online_seconds: f64,
    pub total_seconds: f64,
    /// Of the offline stage, and of the whole run, against one rank.
    pub offline_efficiency: f64,
    pub efficiency: f64,
}

impl CostModel {
    /// `points` must not be empty, and may differ only in their ranks and samples.
    pub fn fit(points: &[&Point]) -> Self {
        let shared = |point: &Point| {
            let stages = point.stage_seconds.iter().filter(|(stage, _)| *stage != "setup");
            stages.map(|(_, seconds)| seconds).sum::<f64>() - point.seconds.store
        };
        let sample = Line::fit(points, shared).per_sample;
        let rest = |point: &&Point| {
            point.seconds.offline
                - point.seconds.store
                - sample * point.case.samples.div_ceil(point.ranks) as f64
        };
        // The shortest runs show the fixed part best, as the noise in the others swamps it.
        let weight = |point: &&Point| point.seconds.offline.powi(-2);
        let fixed = points.iter().map(|point| weight(point) * rest(point)).sum::<f64>()
            / points.iter().map(weight).sum::<f64>();
        let mut model = Self {
            fixed: fixed.max(0.0),
            sample,
            store: Line::fit(points, |point| point.seconds.store),
            online: Line::fit(points, |point| point.seconds.design_stage()),
            points: points.len(),
            largest_error: 0.0,
        };
        let error = |point: &&Point| {
            (model.project(point.ranks, point.case.samples).total_seconds / point.total_seconds() - 1.0).abs()
        };
        model.largest_error = points.iter().map(error).fold(0.0, f64::max);
        model
    }

    pub fn project(&self, ranks: usize, samples: usize) -> Projection {
        let solves = |ranks: usize| self.sample * samples.div_ceil(ranks) as f64;
        let (store_seconds, online_seconds) = (self.store.at(samples), self.online.at(samples));
        let offline = |ranks: usize| self.fixed + solves(ranks) + store_seconds;
        let efficiency = |more: f64| (offline(1) + more) / (ranks as f64 * (offline(ranks) + more));
        Projection {
            ranks,
            samples,
            solve_seconds: solves(ranks),
            store_seconds,
            online_seconds,
            total_seconds: offline(ranks) + online_seconds,
            offline_efficiency: efficiency(0.0),
            efficiency: efficiency(online_seconds),
        }
    }

    /// What ends the speed-up, first to last, each with the rank count at which it costs as much as the solves.
    pub fn limits(&self, samples: usize) -> Vec<Limit> {
        let serial = [
            ("rank 0's writing of the store", self.store.at(samples)),
            ("rank 0's online stage", self.online.at(samples)),
            ("the set-up that every rank repeats", self.fixed),
            // No rank can take less than one sample.
            ("the number of samples", self.sample),
        ];
        let mut limits: Vec<Limit> = serial
            .into_iter()
            .filter(|&(_, seconds)| seconds > 0.0)
            .map(|(cause, seconds)| Limit {
                cause,
                ranks: (self.sample * samples as f64 / seconds).round().max(1.0) as usize,
            })
            .collect();
        limits.sort_by_key(|limit| limit.ranks);
        limits
    }
}

#[derive(Debug, Serialize)]
pub(super) struct Limit {
    pub cause: &'static str,
    pub ranks: usize,
}
