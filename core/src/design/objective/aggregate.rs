//! The one place where the samples' values become an objective.
//!
//! The objective is the weighted mean over the lowest share `a` of the weight, with the sample at the edge split.
//! This is the conditional value at risk (Rockafellar and Uryasev, "Conditional value-at-risk for general loss
//! distributions", Journal of Banking and Finance 26, 2002). For weights `p` that sum to 1 it is
//!
//! ```text
//! the least of  sum of w_i value_i  over all w with  0 <= w_i <= p_i / a  and  sum of w_i = 1.
//! ```
//!
//! So any such `w`, a *reweighting*, gives a mean that no design's objective exceeds, and a bound on that mean is
//! a bound on the objective. With `a = 1` the only reweighting is `p`.

use super::pool::Pool;
use crate::Result;
use crate::design::DesignProblem;
use crate::design::algebra::lanes::{axpy, zeroed};

/// The samples' weights, the worst fraction, and the ranks that hold the samples.
#[derive(Clone)]
pub(crate) struct Aggregate<'a> {
    pub pool: &'a Pool<'a>,
    /// One for each sample of any rank, in any unit. A sample of weight 0 is left out.
    weights: Vec<f64>,
    total_weight: f64,
    worst_fraction: f64,
}

impl<'a> Aggregate<'a> {
    /// Each scenario's weight is shared evenly among its samples.
    pub fn new(problem: &DesignProblem, pool: &'a Pool<'a>, worst_fraction: Option<f64>) -> Self {
        let scenarios = &problem.about.scenarios;
        let heaviest = scenarios.iter().map(|scenario| scenario.weight).fold(0.0, f64::max);
        let weight = |sample: usize| {
            let index = sample % problem.scenario_count();
            let samples = (problem.sample_count() - index).div_ceil(problem.scenario_count());
            scenarios.get(index).map_or(1.0, |scenario| scenario.weight / heaviest / samples as f64)
        };
        let weights: Vec<f64> = (0..problem.sample_count()).map(weight).collect();
        let worst_fraction = if weights.len() > 1 { worst_fraction.unwrap_or(1.0) } else { 1.0 };
        Self { pool, total_weight: weights.iter().sum(), weights, worst_fraction }
    }

    /// The same on the samples that `keep` accepts.
    pub fn subset(&self, keep: impl Fn(usize) -> bool) -> Self {
        let kept = |(sample, weight): (usize, &f64)| if keep(sample) { *weight } else { 0.0 };
        let weights: Vec<f64> = self.weights.iter().enumerate().map(kept).collect();
        Self { total_weight: weights.iter().sum(), weights, ..*self }
    }

    /// The same with each sample's weight times its entry of `factors`, unless that would leave no weight.
    pub fn scaled(self, factors: &[f64]) -> Self {
        let largest = factors.iter().copied().fold(0.0, f64::max);
        if largest == 0.0 {
            return self;
        }
        let scaled = |(weight, factor): (&f64, &f64)| weight * (factor / largest);
        let weights: Vec<f64> = self.weights.iter().zip(factors).map(scaled).collect();
        Self { total_weight: weights.iter().sum(), weights, ..self }
    }

    /// Whether no sample counts.
    pub fn is_empty(&self) -> bool {
        self.total_weight == 0.0
    }

    pub fn worst_fraction(&self) -> f64 {
        self.worst_fraction
    }

    /// Whether the objective is the weighted mean over all samples.
    pub fn is_mean(&self) -> bool {
        self.worst_fraction >= 1.0
    }

    /// How many samples all ranks hold, with those that are left out.
    pub fn sample_count(&self) -> usize {
        self.weights.len()
    }

    /// Whether a sample counts.
    pub fn includes(&self, sample: usize) -> bool {
        self.weights[sample] > 0.0
    }

    /// Whether a sample of this rank counts. `held` is its place among them.
    pub fn includes_held(&self, held: usize) -> bool {
        self.includes(self.pool.held().start + held)
    }

    /// The samples' weights, scaled to sum to 1.
    pub fn shares(&self) -> Vec<f64> {
        self.weights.iter().map(|weight| weight / self.total_weight).collect()
    }

    /// The weighted mean of `values`, which has one for each sample.
    pub fn mean(&self, values: &[f64]) -> f64 {
        self.weights.iter().zip(values).map(|(weight, value)| weight * value).sum::<f64>() / self.total_weight
    }

    /// The objective of a design that has these `values`.
    pub fn combine(&self, values: &[f64]) -> f64 {
        if self.is_mean() {
            return self.mean(values);
        }
        self.combine_nearly_sorted(values, &mut self.ascending(values))
    }

    /// As [`Self::combine`]. `order` comes from [`Self::ascending`] for any values, the nearer the faster.
    pub fn combine_nearly_sorted(&self, values: &[f64], order: &mut [usize]) -> f64 {
        order.sort_by(|i, j| values[*i].total_cmp(&values[*j]));
        self.worst(order).map(|(sample, share)| share * values[sample]).sum()
    }

    /// The samples that count, from the lowest value up.
    pub fn ascending(&self, values: &[f64]) -> Vec<usize> {
        let mut order: Vec<usize> = (0..values.len()).filter(|sample| self.includes(*sample)).collect();
        order.sort_by(|i, j| values[*i].total_cmp(&values[*j]));
        order
    }

    /// The first samples of `order` that make up the worst fraction, and their shares of it.
    fn worst(&self, order: &[usize]) -> impl Iterator<Item = (usize, f64)> {
        let fraction_weight = self.worst_fraction * self.total_weight;
        let mut left = 1.0;
        order.iter().map_while(move |&sample| {
            // With a fraction of 0 the quotient is infinite, and the first sample takes all.
            let share = (self.weights[sample] / fraction_weight).min(left);
            left -= share;
            (share > 0.0).then_some((sample, share))
        })
    }

    /// The reweighting under which the mean of `values` is their objective.
    pub fn reweighting(&self, values: &[f64]) -> Vec<f64> {
        if self.is_mean() {
            return self.shares();
        }
        let mut shares = vec![0.0; values.len()];
        for (sample, share) in self.worst(&self.ascending(values)) {
            shares[sample] = share;
        }
        shares
    }

    /// The most by which the objective moves when each sample's value moves by up to its entry of `errors`.
    pub fn error(&self, errors: &[f64]) -> f64 {
        let negated: Vec<f64> = errors.iter().map(|error| -error).collect();
        self.combine(&negated).abs()
    }

    /// `each` numbers for every sample, on every rank. `fill` sets those of a sample of this rank, and is given its
    /// place among them. Samples that are left out get zeros.
    pub fn gather(
        &self,
        each: usize,
        mut fill: impl FnMut(usize, &mut [f64]) -> Result<()>,
    ) -> Result<Vec<f64>> {
        let count = self.pool.held().len();
        let mut numbers = vec![0.0; count * each];
        for held in (0..count).filter(|held| self.includes_held(*held)) {
            self.pool.local_checkpoint()?;
            fill(held, &mut numbers[held * each..][..each])?;
        }
        self.pool.gather(&mut numbers)?;
        Ok(numbers)
    }

    /// One number for every sample, on every rank.
    pub fn values(&self, mut value: impl FnMut(usize) -> Result<f64>) -> Result<Vec<f64>> {
        self.gather(1, |held, out| {
            out[0] = value(held)?;
            Ok(())
        })
    }

    /// The objectives of `len` designs. `add` is given a sample's place on this rank, and adds its values to zeros.
    pub fn combine_each(&self, len: usize, mut add: impl FnMut(usize, &mut [f64])) -> Result<Vec<f64>> {
        if !self.is_mean() {
            let values = self.gather(len, |held, out| {
                add(held, out);
                Ok(())
            })?;
            return Ok((0..len).map(|index| self.combine(&column(&values, len, index))).collect());
        }
        let (mut means, mut values) = (Vec::new(), Vec::new());
        self.weighted_sum(&self.shares(), &mut means, len, |held, share, means| {
            add(held, zeroed(&mut values, len));
            axpy(means, share, &values);
            Ok(())
        })?;
        Ok(means)
    }

    /// Sets `out` to `len` means over all samples, under the reweighting `shares`. `add` is given a sample's place
    /// on this rank and its share, and adds that multiple of the sample's numbers.
    pub fn weighted_sum(
        &self,
        shares: &[f64],
        out: &mut Vec<f64>,
        len: usize,
        mut add: impl FnMut(usize, f64, &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        let shares = &shares[self.pool.held()];
        self.pool.sum(out, len, &mut |block, out| {
            self.pool.local_checkpoint()?;
            for held in block.filter(|held| shares[*held] > 0.0) {
                add(held, shares[held], out)?;
            }
            Ok(())
        })
    }
}

/// Entry `index` of each sample's `each` numbers, as [`Aggregate::gather`] lays them out.
pub(crate) fn column(numbers: &[f64], each: usize, index: usize) -> Vec<f64> {
    numbers.iter().skip(index).step_by(each).copied().collect()
}
