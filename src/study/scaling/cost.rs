//! A model of a run's time on `P` ranks with `N` samples:
//!
//! `T = fixed + ceil(N / P) sample + maps / P + store + online`
//!
//! The first three terms are fitted to measured points. The last two come from a [`Rehearsal`], with one more sample
//! for the ranks that finish last. Without one, they are
//! fitted too, as the straight lines `store(N)` and `online(s N + (1 - s) ceil(N / P))`, where `s` is the share of
//! the online stage's work on a sample that the ranks do not divide.

use super::measure::TimedRun;
use crate::design::Partition;
use crate::job::Rehearsal;
use crate::store::Shards;
use serde::Serialize;

/// The network that a projection assumes: the seconds of a message, and its bytes per second.
pub(super) const LATENCY: f64 = 5e-6;
pub(super) const BANDWIDTH: f64 = 5e9;

/// The messages that rank 0 has for each sample, and for each rank, outside the search.
const MESSAGES_OF_SAMPLE: usize = 3;
const MESSAGES_OF_RANK: usize = 16;

/// `s` is found to one part in this many.
const SHARES: usize = 200;

/// Seconds against the number of samples. Neither coefficient is negative.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Affine {
    pub fixed: f64,
    pub per_sample: f64,
}

impl Affine {
    /// Least squares on the relative error, so that short runs count as much as long ones. Each pair is a number of
    /// samples and its seconds.
    fn fit(pairs: &[[f64; 2]]) -> Self {
        let sum = |term: fn(f64, f64) -> f64| -> f64 {
            pairs.iter().map(|&[n, t]| term(n, t.max(1e-9)) / t.max(1e-9).powi(2)).sum()
        };
        let weight = sum(|_, _| 1.0);
        let n = sum(|n, _| n);
        let nn = sum(|n, _| n * n);
        let t = sum(|_, t| t);
        let nt = sum(|n, t| n * t);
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

    fn against_samples(points: &[&TimedRun], seconds: impl Fn(&TimedRun) -> f64) -> Self {
        Self::fit(&points.iter().map(|point| [point.case.samples as f64, seconds(point)]).collect::<Vec<_>>())
    }

    fn at(self, samples: f64) -> f64 {
        self.fixed + self.per_sample * samples
    }
}

/// The samples whose online work falls to one rank, if the `serial` share of each is not divided.
fn online_load(serial: f64, ranks: usize, samples: usize) -> f64 {
    serial * samples as f64 + (1.0 - serial) * samples.div_ceil(ranks) as f64
}

/// The online stage's line and serial share. Of shares that fit equally well, the largest errs on the slow side.
fn fit_online(points: &[&TimedRun]) -> (Affine, f64) {
    let mut best = (Affine { fixed: 0.0, per_sample: 0.0 }, 1.0);
    let mut least = f64::INFINITY;
    for serial in (0..=SHARES).rev().map(|step| step as f64 / SHARES as f64) {
        let pair = |point: &&TimedRun| {
            [online_load(serial, point.ranks, point.case.samples), point.seconds.design_stage()]
        };
        let pairs: Vec<[f64; 2]> = points.iter().map(pair).collect();
        let line = Affine::fit(&pairs);
        let error: f64 =
            pairs.iter().map(|&[load, seconds]| (line.at(load) / seconds.max(1e-9) - 1.0).powi(2)).sum();
        if error < least - 1e-12 {
            best = (line, serial);
            least = error;
        }
    }
    best
}

fn network(messages: f64, bytes: f64) -> f64 {
    messages * LATENCY + bytes / BANDWIDTH
}

#[derive(Debug, Serialize)]
pub(super) struct CostModel {
    /// Reading the input, setting solvers up, and the rest that no sample is charged for.
    pub fixed: f64,
    /// One rank's solves, eigenpairs and writing for one sample.
    pub sample: f64,
    /// What the first samples take beyond that, in all, for the report's maps.
    pub maps: f64,
    pub rehearsal: Option<Rehearsal>,
    pub store: Affine,
    pub online: Affine,
    pub online_serial_share: f64,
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
    pub fn fit(points: &[&TimedRun], rehearsal: Option<Rehearsal>) -> Self {
        let shared = |point: &TimedRun| {
            let stages = point
                .stage_seconds
                .iter()
                .filter(|(stage, _)| !["setup", "discretisation"].contains(&stage.as_str()));
            stages.map(|(_, seconds)| seconds).sum::<f64>() - point.seconds.store
        };
        let Affine { fixed: maps, per_sample: sample } = Affine::against_samples(points, shared);
        let rest = |point: &&TimedRun| {
            let (ranks, samples) = (point.ranks, point.case.samples);
            let longest_share = samples.div_ceil(ranks) as f64 / samples as f64;
            point.seconds.offline - point.seconds.store - longest_share * shared(point)
        };
        // The shortest runs show the fixed part best, as the noise in the others swamps it.
        let weight = |point: &&TimedRun| point.seconds.offline.powi(-2);
        let fixed = points.iter().map(|point| weight(point) * rest(point)).sum::<f64>()
            / points.iter().map(weight).sum::<f64>();
        let (online, online_serial_share) = fit_online(points);
        let mut model = Self {
            fixed: fixed.max(0.0),
            sample,
            maps,
            rehearsal: None,
            store: Affine::against_samples(points, |point| point.seconds.store),
            online,
            online_serial_share,
            points: points.len(),
            largest_error: 0.0,
        };
        let error = |point: &&TimedRun| {
            (model.project(point.ranks, point.case.samples).total_seconds / point.total_seconds() - 1.0).abs()
        };
        model.largest_error = points.iter().map(error).fold(0.0, f64::max);
        Self { rehearsal, ..model }
    }

    fn solves(&self, ranks: usize, samples: usize) -> f64 {
        let is_uneven = self.rehearsal.is_some() && (2..samples).contains(&ranks);
        self.sample * (samples.div_ceil(ranks) + usize::from(is_uneven)) as f64 + self.maps / ranks as f64
    }

    /// The part of writing the store that no number of ranks shortens.
    fn undivided_store(&self, samples: usize) -> f64 {
        let Some(part) = &self.rehearsal else { return self.store.at(samples as f64) };
        part.links * samples as f64 / part.samples as f64
            + network((MESSAGES_OF_SAMPLE * samples) as f64, 0.0)
    }

    fn store(&self, ranks: usize, samples: usize) -> f64 {
        match self.rehearsal.filter(|_| Shards::for_job(ranks, samples).is_some()) {
            Some(part) => self.undivided_store(samples) + part.shard * samples.div_ceil(ranks) as f64,
            None => self.store.at(samples as f64),
        }
    }

    /// The part of the online stage that no number of ranks shortens.
    fn undivided(&self, samples: usize) -> f64 {
        match &self.rehearsal {
            Some(part) => part.report + part.undivided * (samples as f64 / part.samples as f64).max(1.0),
            None => self.online.at(self.online_serial_share * samples as f64),
        }
    }

    fn online(&self, ranks: usize, samples: usize) -> f64 {
        let Some(part) = &self.rehearsal else {
            return self.online.at(online_load(self.online_serial_share, ranks, samples));
        };
        let team = Partition::new(samples, part.rows, ranks).ranks();
        let depth = (team as f64).log2().ceil() / (part.ranks as f64).log2();
        let messages = depth * network(part.rounds as f64, part.exchanged_bytes as f64)
            + network((MESSAGES_OF_RANK * (ranks - 1)) as f64, 0.0);
        part.each_sample * samples.div_ceil(team) as f64 + self.undivided(samples) + messages
    }

    pub fn project(&self, ranks: usize, samples: usize) -> Projection {
        let offline = |ranks| self.fixed + self.solves(ranks, samples) + self.store(ranks, samples);
        let total = |ranks| offline(ranks) + self.online(ranks, samples);
        Projection {
            ranks,
            samples,
            solve_seconds: self.solves(ranks, samples),
            store_seconds: self.store(ranks, samples),
            online_seconds: self.online(ranks, samples),
            total_seconds: total(ranks),
            offline_efficiency: offline(1) / (ranks as f64 * offline(ranks)),
            efficiency: total(1) / (ranks as f64 * total(ranks)),
        }
    }

    /// What ends the speed-up, first to last, each with the rank count at which it costs as much as the solves.
    pub fn limits(&self, samples: usize) -> Vec<Limit> {
        let serial = [
            ("rank 0's writing of the store", self.undivided_store(samples)),
            ("the online stage's undivided part", self.undivided(samples)),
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
