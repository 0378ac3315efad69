//! What all estimators of the EIG have in common: their settings, their results, and the count of their work.

use super::{MapPoint, Newton};
use crate::readable::number;
use crate::runtime::notice;
use crate::solver::Solves;
use crate::{Error, Result, World, design};
use serde::Serialize;

/// A lower and an upper estimate agree when they are this close on average, in nats.
const AGREEMENT: f64 = 0.5;

/// From cheap to costly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Estimator {
    /// `eig` and `laplace-kl` at prior samples, as designs use them. Exact for a linear model
    PriorSample,
    /// Laplace, at one MAP point for each sample, from data at all candidates
    FixedMap,
    /// Laplace, at the design's own MAP point for each sample
    Laplace,
    /// Double-loop Monte Carlo, with prior samples in the inner loop
    MonteCarlo,
    /// Double-loop Monte Carlo, with draws from the Laplace posterior in the inner loop
    Importance,
}

/// How many samples the estimators take.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Effort {
    /// For `prior-sample` and `fixed-map`.
    pub linearisations: usize,
    pub laplace: usize,
    /// Of the outer and the inner loop.
    pub monte_carlo: [usize; 2],
    pub importance: [usize; 2],
}

impl Estimator {
    pub const ALL: [Self; 5] =
        [Self::PriorSample, Self::FixedMap, Self::Laplace, Self::MonteCarlo, Self::Importance];

    pub fn name(self) -> &'static str {
        ["prior-sample", "fixed-map", "laplace", "monte-carlo", "importance"][self as usize]
    }
}

/// A mean over samples. Field names here and below are JSON keys.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Estimate {
    pub value: f64,
    pub standard_error: Option<f64>,
}

impl Estimate {
    pub fn of(values: &[f64]) -> Self {
        Self { value: design::mean(values), standard_error: design::standard_error(values) }
    }
}

/// A quantity's JSON key, and its name in prose.
pub(super) type SeriesName = (&'static str, &'static str);

/// One quantity, for each design.
#[derive(Clone, Debug)]
pub(crate) struct Series {
    /// Its JSON key, and its name in prose.
    pub key: &'static str,
    pub label: &'static str,
    pub estimates: Vec<Estimate>,
    /// A design's standard error relative to the other designs, in which the noise that all share cancels.
    pub contrast_error: Option<f64>,
}

impl Series {
    /// From `value(design, sample)`.
    pub(super) fn of_means(
        (key, label): SeriesName,
        [designs, samples]: [usize; 2],
        value: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let mean =
            |design| Estimate::of(&(0..samples).map(|sample| value(design, sample)).collect::<Vec<_>>());
        let shared = |sample| (0..designs).map(|design| value(design, sample)).sum::<f64>() / designs as f64;
        let shared: Vec<f64> = (0..samples).map(shared).collect();
        let own_variance = |design| {
            let own: Vec<f64> = (0..samples).map(|sample| value(design, sample) - shared[sample]).collect();
            Some(design::standard_error(&own)?.powi(2) / (designs - 1) as f64)
        };
        let variance = (0..designs).map(own_variance).sum::<Option<f64>>().filter(|_| designs > 1);
        let estimates = (0..designs).map(mean).collect();
        Self { key, label, estimates, contrast_error: variance.map(f64::sqrt) }
    }

    pub fn values(&self) -> Vec<f64> {
        self.estimates.iter().map(|estimate| estimate.value).collect()
    }

    /// The mean over designs.
    pub fn mean(&self) -> f64 {
        design::mean(&self.values())
    }
}

/// What one estimator found, and what that took.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Estimation {
    pub estimator: Estimator,
    /// How many samples entered each mean, and for Monte Carlo each inner loop.
    pub samples: usize,
    pub inner_samples: Option<usize>,
    /// The samples that were left out of all designs, because a MAP search failed.
    pub excluded_samples: Vec<usize>,
    /// For Monte Carlo, whether the lower and the upper estimate agree.
    pub converged: Option<bool>,
    #[serde(flatten)]
    pub work: Expense,
    /// For Monte Carlo, the first two are the lower and the upper estimate.
    #[serde(skip)]
    pub series: Vec<Series>,
}

impl Estimation {
    pub(super) fn new(estimator: Estimator, samples: usize, work: Expense, series: Vec<Series>) -> Self {
        Self {
            estimator,
            samples,
            inner_samples: None,
            excluded_samples: Vec::new(),
            converged: None,
            work,
            series,
        }
    }

    /// Takes in another scenario's results with this `share`. Scenarios have the same draws, so their errors are
    /// added as if they were fully correlated, which can only overstate them.
    pub(super) fn blend(&mut self, other: &Self, share: f64) {
        let mean = |own: f64, other: f64| own + share * (other - own);
        let error = |own: Option<f64>, other: Option<f64>| Some(mean(own?, other?));
        for (series, other) in self.series.iter_mut().zip(&other.series) {
            series.contrast_error = error(series.contrast_error, other.contrast_error);
            for (estimate, other) in series.estimates.iter_mut().zip(&other.estimates) {
                estimate.value = mean(estimate.value, other.value);
                estimate.standard_error = error(estimate.standard_error, other.standard_error);
            }
        }
        self.samples += other.samples;
        self.excluded_samples.extend(&other.excluded_samples);
        self.excluded_samples.sort_unstable();
        self.excluded_samples.dedup();
        self.converged = self.converged.min(other.converged);
        self.work.add(other.work.counts());
    }

    /// Its samples, in words.
    pub fn size(&self) -> String {
        self.inner_samples.map_or(self.samples.to_string(), |inner| format!("{} × {inner}", self.samples))
    }

    /// Notes the size of the inner loop, and warns with `advice` if the two estimates disagree.
    pub(super) fn bracketed(self, inner: usize, advice: &str) -> Self {
        let lower = self.series[0].mean();
        let upper = self.series[1].mean();
        let converged = upper - lower <= AGREEMENT;
        if !converged {
            notice::warn(format!(
                "{}: the lower and upper estimates, {} and {} nats, are far apart, so neither is the EIG. {advice}",
                self.estimator.name(),
                number(lower),
                number(upper)
            ));
        }
        Self { inner_samples: Some(inner), converged: Some(converged), ..self }
    }
}

/// Summed over all ranks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub(crate) struct Expense {
    pub solves: Solves,
    pub map_points: u64,
    pub newton_steps: u64,
    /// Each is one action of the Hessian.
    pub cg_steps: u64,
}

impl Expense {
    pub(super) fn count(&mut self, point: &MapPoint) {
        self.map_points += 1;
        self.newton_steps += point.newton_steps as u64;
        self.cg_steps += point.cg_steps as u64;
    }

    fn counts(&self) -> [u64; 5] {
        [self.solves.state, self.solves.prior, self.map_points, self.newton_steps, self.cg_steps]
    }

    fn add(&mut self, [state, prior, map_points, newton_steps, cg_steps]: [u64; 5]) {
        self.solves.state += state;
        self.solves.prior += prior;
        self.map_points += map_points;
        self.newton_steps += newton_steps;
        self.cg_steps += cg_steps;
    }

    /// As [`World::map`], and adds up what the pieces spend. A piece whose MAP search fails gives no numbers.
    pub(super) fn map(
        &mut self,
        world: &World,
        label: &str,
        count: usize,
        mut piece: impl FnMut(usize, &mut Self) -> Result<Vec<f64>>,
    ) -> Result<Vec<Vec<f64>>> {
        let mut results = world.map(label, count, |index| {
            let mut own = Self::default();
            let before = Solves::so_far();
            let mut numbers = match piece(index, &mut own) {
                Err(Error::Sample { source, .. }) if Newton::gave_up(&source) => Vec::new(),
                other => other?,
            };
            own.solves = Solves::so_far() - before;
            numbers.extend(own.counts().map(|count| count as f64));
            Ok(numbers)
        })?;
        for numbers in &mut results {
            let spent = numbers.split_off(numbers.len() - self.counts().len());
            self.add(std::array::from_fn(|k| spent[k] as u64));
        }
        Ok(results)
    }
}

/// Tells the user which of `total` samples are `excluded`, and fails if too few are left to trust.
pub(super) fn announce_exclusions(estimator: Estimator, excluded: &[usize], total: usize) -> Result<()> {
    if excluded.is_empty() {
        return Ok(());
    }
    let listed: Vec<String> = excluded.iter().map(usize::to_string).collect();
    let fact = format!(
        "{}: a MAP search did not converge for {} of {total} samples ({})",
        estimator.name(),
        excluded.len(),
        listed.join(", ")
    );
    if 2 * excluded.len() >= total {
        let advice = "The prior may be too wide, or the noise too small, for a Laplace approximation";
        return Err(Error::Computation(format!("{fact}. {advice}")));
    }
    notice::warn(format!("{fact}. They are left out for every design, which may bias the estimates"));
    Ok(())
}
