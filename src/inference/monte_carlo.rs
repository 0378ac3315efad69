//! Double-loop Monte Carlo, with prior samples in the inner loop.
//!
//! The EIG is the mean of `log p(y | m) - log p(y)`. Estimating `p(y)` from other samples alone errs upward on
//! average. Counting the sample that made `y` among them errs downward, and can never give more than `ln(N + 1)`.

use super::data::Synthetic;
use super::estimation::Expense;
use super::{Estimate, Estimation, Estimator, Scoring, Series};
use crate::linalg::{dense, dot};
use crate::problem::Experiment;
use crate::random::{self, Purpose};
use crate::readable::number;
use crate::runtime::{notice, stop};
use crate::{Error, Result, limits};
use faer::Mat;

/// The lower estimate is held back by its ceiling once it comes this near, in nats.
const NEAR_CEILING: f64 = 2.0;
/// Outer samples are compared with all inner ones this many at a time.
const BATCH: usize = 16;

impl Scoring<'_, '_> {
    pub(super) fn monte_carlo(&mut self, [outer, inner]: [usize; 2]) -> Result<Estimation> {
        let Self { world, experiment, designs } = self;
        let mut rows = experiment.readings.of_all(&designs.concat());
        rows.sort_unstable();
        rows.dedup();
        if (inner + 2 * outer).saturating_mul(rows.len()) > limits::MATRIX_ENTRIES {
            let problem =
                format!("{inner} samples of {} readings do not fit in memory; take fewer", rows.len());
            return Err(Error::input("--inner", problem));
        }
        let seed = experiment.problem.input.offline.seed;
        // The rows are whole candidates, and no error is correlated with another candidate's.
        let whitened = |experiment: &Experiment<'_>, all: &[f64]| {
            let all = experiment.whiten(all);
            rows.iter().map(|&row| all[row]).collect::<Vec<_>>()
        };
        let mut solve = |index: usize| match index.checked_sub(outer) {
            None => {
                let truth = Synthetic::draw(experiment, index).map_err(|error| error.in_sample(index))?;
                Ok([whitened(experiment, &truth.noisy), whitened(experiment, &truth.clean)].concat())
            }
            Some(index) => {
                let parameter =
                    experiment.prior.sample(&mut random::stream(seed, index, Purpose::InnerLoop))?;
                let readings = experiment.forward(&parameter).map_err(|error| error.in_sample(index))?;
                Ok(whitened(experiment, &readings))
            }
        };
        let mut work = Expense::default();
        let solved = work.map(world, "forward solves", outer + inner, |index, _| solve(index))?;
        let (truths, others) = solved.split_at(outer);

        let scores = world.map("monte-carlo", designs.len(), |design| {
            let own = experiment.readings.of_all(&designs[design]);
            let own: Vec<usize> = own.iter().map(|row| rows.partition_point(|other| other < row)).collect();
            score(&own, truths, others)
        })?;
        let series = |k: usize, names| {
            Series::of_means(names, [designs.len(), outer], |design, sample| {
                scores[design][1 + 2 * sample + k]
            })
        };
        let bounds =
            scores.iter().map(|scores| Estimate { value: scores[0], standard_error: None }).collect();
        let series = vec![
            series(0, ("monte_carlo_lower", "Monte Carlo, lower")),
            series(1, ("monte_carlo_upper", "Monte Carlo, upper")),
            Series {
                key: "gaussian_bound",
                label: "Gaussian bound",
                estimates: bounds,
                contrast_error: None,
            },
        ];
        let highest = series[0].values().into_iter().fold(0.0, f64::max);
        let ceiling = (inner as f64).ln_1p();
        if highest > ceiling - NEAR_CEILING {
            notice::warn(format!(
                "monte-carlo: the lower estimate reaches {} nats, near ln N = {}, which it cannot pass with {inner} \
             inner samples",
                number(highest),
                number(ceiling)
            ));
        }
        let advice =
            "The inner loop needs well over exp(EIG) samples; the importance estimator may need fewer";
        Ok(Estimation::new(Estimator::MonteCarlo, outer, work, series).bracketed(inner, advice))
    }
}

/// For the design with these `rows`: the Gaussian bound, then each outer sample's lower and upper term.
/// A truth holds its noisy readings, then its clean ones.
fn score(rows: &[usize], truths: &[Vec<f64>], others: &[Vec<f64>]) -> Result<Vec<f64>> {
    let size = rows.len();
    let count = others.len();
    // Centring keeps `|y|^2 - 2 y.f + |f|^2` from cancelling.
    let centre: Vec<f64> =
        rows.iter().map(|&row| others.iter().map(|other| other[row]).sum::<f64>() / count as f64).collect();
    let centred = |all: &[Vec<f64>]| Mat::from_fn(size, all.len(), |i, j| all[j][rows[i]] - centre[i]);
    let inner = centred(others);
    let half_square = |vector: &[f64]| 0.5 * dot(vector, vector);
    let offsets: Vec<f64> = (0..count).map(|j| half_square(inner.col_as_slice(j))).collect();

    // No distribution with this covariance has more entropy than the Gaussian.
    let mut covariance = Mat::zeros(size, size);
    dense::add_product(covariance.as_mut(), ((count - 1) as f64).recip(), inner.as_ref(), inner.transpose());
    let bound = dense::eigen(covariance.as_ref())?.0.iter().map(|value| 0.5 * value.max(0.0).ln_1p()).sum();

    let mut scores = vec![bound];
    let mut products = Mat::zeros(count, BATCH);
    for truths in truths.chunks(BATCH) {
        stop::check()?;
        let data = centred(truths);
        dense::multiply(products.subcols_mut(0, truths.len()), inner.transpose(), data.as_ref());
        for (j, truth) in truths.iter().enumerate() {
            let weights = products.col_as_slice_mut(j);
            let own = half_square(data.col_as_slice(j));
            for (weight, offset) in weights.iter_mut().zip(&offsets) {
                *weight -= offset + own;
            }
            let (noisy, clean) = truth.split_at(truth.len() / 2);
            let likelihood = -0.5 * rows.iter().map(|&row| (noisy[row] - clean[row]).powi(2)).sum::<f64>();
            scores.extend(bracket(likelihood, likelihood, weights));
        }
    }
    Ok(scores)
}

/// One outer sample's lower and upper term, from the logs of its likelihood, of its own weight as an inner
/// sample, and of the other `weights`.
pub(super) fn bracket(likelihood: f64, own_weight: f64, weights: &[f64]) -> [f64; 2] {
    let others = log_sum_exp(weights);
    let count = weights.len() as f64;
    [likelihood - log_sum_exp(&[others, own_weight]) + count.ln_1p(), likelihood - others + count.ln()]
}

fn log_sum_exp(values: &[f64]) -> f64 {
    let top = values.iter().fold(f64::NEG_INFINITY, |top, &value| if value > top { value } else { top });
    // Most terms are too small to change the sum, and their exponentials would be most of the work.
    let large = values.iter().filter(|&&value| value > top - 40.0);
    top + large.map(|value| (value - top).exp()).sum::<f64>().ln()
}
