//! Truncation for designs of a given size.
//!
//! If `E` is what is left out of `H`, a design `S` loses at most `(1/2) logdet(I + E_SS) <= (1/2) tr E_SS` nats. That
//! is largest on the candidates with the largest diagonal, and it hardly grows with the number of candidates.

use super::eigenpairs::{Eigenpairs, information_in};
use super::krylov::{Krylov, Terms};
use crate::Result;
use crate::data::candidates::Candidates;
use crate::data::sample::Spectrum;
use crate::design::Request;
use crate::linalg::dense;
use crate::linalg::rows::variances;
use faer::{Mat, MatRef};
use std::ops::Range;

/// The share of a design's value that truncation may lose.
pub const SHARE: f64 = 0.005;

/// Samples serve this many sensors at least, and so many where the input asks for no design.
const FEWEST_SERVED: usize = 20;
const SERVED_UNASKED: usize = 100;

/// The pilot design chooses each sensor from among this many candidates.
const POOL: usize = 6;

/// The pilot's value is found again once the sketch has grown by this factor. An old one errs on the safe side.
const STALE: f64 = 1.4;

/// The error of a Gram matrix, as a share of its largest entry.
const ROUNDING: f64 = 1e-13;

/// The most sensors that a design for `request` can have, or 0 if it asks for none.
pub fn most_sensors(request: &Request, candidates: &Candidates) -> usize {
    if !request.asks_for_sensors() {
        return 0;
    }
    let mut most = request.sensors.iter().copied().max().unwrap_or(candidates.count);
    // The parts of a group's cost need not add up to it exactly.
    if let Some(mut budget) = request.budget.map(|budget| budget * (1.0 + 1e-10)) {
        let mut costs = request.least_costs(candidates);
        costs.sort_by(f64::total_cmp);
        let mut affordable = 0;
        while affordable < costs.len() && costs[affordable] <= budget {
            budget -= costs[affordable];
            affordable += 1;
        }
        most = most.min(affordable);
    }
    most.min(candidates.count)
}

/// The sensors that samples are made to serve when [`most_sensors`] are asked for: a quarter more.
pub fn with_room(asked: usize, candidates: usize) -> usize {
    let sensors = if asked == 0 { SERVED_UNASKED } else { asked + asked.div_ceil(4) };
    sensors.max(FEWEST_SERVED).min(candidates)
}

/// What one sample's truncation aims for.
#[derive(Clone)]
pub struct Target<'a> {
    /// The rows of each candidate.
    candidates: &'a [Range<usize>],
    sensors: usize,
    /// A lower bound on the best design's information gain, and the columns that it was found from.
    information: f64,
    columns: usize,
}

impl<'a> Target<'a> {
    /// For designs of so many `sensors`, among candidates with these rows.
    pub fn new(candidates: &'a [Range<usize>], sensors: usize) -> Self {
        Self { candidates, sensors: sensors.clamp(1, candidates.len()), information: 0.0, columns: 0 }
    }

    /// How many times too much `sketch` still misses. The target is met at 1 or less.
    pub fn excess(&mut self, sketch: &Krylov<'_>) -> f64 {
        let factor = sketch.hessian.factor.as_ref();
        if factor.ncols() as f64 > STALE * self.columns as f64 {
            self.information = information(factor, &self.pilot(factor));
            self.columns = factor.ncols();
        }
        // `R` misses less than `H` does, so it needs no test of its own.
        let of_hessian = self.worst(&sketch.hessian.tail()) / self.allowed(sketch);
        let of_variance =
            sketch.variance.as_ref().map(|t| self.worst(&t.tail()) / (SHARE * sketch.best_reading()));
        of_hessian.max(of_variance.unwrap_or(0.0))
    }

    /// The fewest eigenpairs that meet the target, with the diagonals of all that they leave out.
    pub fn truncate(&self, sketch: Krylov<'_>) -> Result<Terms<Spectrum>> {
        let allowed = self.allowed(&sketch);
        let variance_allowed = SHARE * sketch.best_reading();
        let Terms { hessian, variance, residual } = sketch.finish()?;
        let in_nats = |(pairs, tail): (Eigenpairs, Vec<f64>)| {
            let unseen = information_in(pairs.unseen, tail.len() - pairs.values.len());
            self.keep(pairs, tail, allowed, unseen, |value| 0.5 * value.ln_1p())
        };
        let in_trace = |(pairs, tail): (Eigenpairs, Vec<f64>)| {
            let unseen = pairs.unseen;
            self.keep(pairs, tail, variance_allowed, unseen, |value| value)
        };
        Ok(Terms {
            hessian: in_nats(hessian),
            variance: variance.map(in_trace),
            residual: residual.map(in_nats),
        })
    }

    /// The trace that `H` may miss on a design.
    ///
    /// The criteria of variance and of goals divide by `I + H_SS`, and so change by the share by which that does.
    /// For them, what a sensor misses must also be a small share of its noise, which is 1.
    fn allowed(&self, sketch: &Krylov<'_>) -> f64 {
        let for_information = 2.0 * SHARE * self.information;
        if sketch.variance.is_some() || sketch.goal.is_some() {
            for_information.min(SHARE * self.sensors as f64)
        } else {
            for_information
        }
    }

    /// The largest sum of `tail` over the rows of any design.
    fn worst(&self, tail: &[f64]) -> f64 {
        let mut sums: Vec<f64> = self.candidates.iter().map(|rows| tail[rows.clone()].iter().sum()).collect();
        sums.select_nth_unstable_by(self.sensors - 1, |a, b| b.total_cmp(a));
        sums[..self.sensors].iter().sum()
    }

    /// Drops pairs into `tail` while its worst sum stays within `allowed`. Each adds its `cost` to the `loss`.
    fn keep(
        &self,
        mut pairs: Eigenpairs,
        mut tail: Vec<f64>,
        allowed: f64,
        mut loss: f64,
        cost: fn(f64) -> f64,
    ) -> Spectrum {
        while let [_, .., last] = pairs.values[..] {
            let vector = pairs.vectors.col_as_slice(pairs.values.len() - 1);
            let longer: Vec<f64> = tail.iter().zip(vector).map(|(entry, u)| entry + last * u * u).collect();
            if self.worst(&longer) > allowed {
                break;
            }
            tail = longer;
            loss += cost(last);
            pairs.values.pop();
        }
        let vectors = pairs.vectors.subcols(0, pairs.values.len()).to_owned();
        Spectrum { values: pairs.values, vectors, loss, tail }
    }

    /// The rows of a good design: the greedy one, among a spread of candidates, by the strongest reading of each.
    fn pilot(&self, factor: MatRef<'_, f64>) -> Vec<usize> {
        let count = self.candidates.len();
        if self.sensors == count {
            return (0..factor.nrows()).collect();
        }
        let size = count.min(POOL * self.sensors);
        let pool: Vec<&Range<usize>> = (0..size).map(|i| &self.candidates[i * count / size]).collect();
        let squares = variances(factor);
        let strongest =
            |rows: &&Range<usize>| (*rows).clone().max_by(|&a, &b| squares[a].total_cmp(&squares[b]));
        let readings: Vec<usize> = pool.iter().map(|rows| strongest(rows).unwrap_or(0)).collect();
        let covariance = dense::lower_gram(select(factor, &readings).transpose());

        // A pivoted Cholesky factorisation of `I + covariance`.
        let mut variances: Vec<f64> = readings.iter().map(|&row| squares[row]).collect();
        let mut cholesky = Mat::zeros(size, self.sensors);
        let mut rows = Vec::new();
        for step in 0..self.sensors {
            let pivot = (0..size)
                .max_by(|&a, &b| variances[a].total_cmp(&variances[b]))
                .expect("the pool is not empty");
            rows.extend(pool[pivot].clone());
            let mut column = Mat::from_fn(size, 1, |i, _| covariance[(i.max(pivot), i.min(pivot))]);
            let done = cholesky.subcols(0, step);
            dense::add_product(column.as_mut(), -1.0, done, done.subrows(pivot, 1).transpose());
            let scale = (1.0 + variances[pivot].max(0.0)).sqrt().recip();
            for (i, variance) in variances.iter_mut().enumerate() {
                cholesky[(i, step)] = scale * column[(i, 0)];
                *variance -= cholesky[(i, step)].powi(2);
            }
            variances[pivot] = f64::NEG_INFINITY;
        }
        rows
    }
}

fn select(matrix: MatRef<'_, f64>, rows: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), matrix.ncols(), |i, j| matrix[(rows[i], j)])
}

/// `(1/2) logdet(I + F_S F_S^T)`, or a little less.
fn information(factor: MatRef<'_, f64>, rows: &[usize]) -> f64 {
    let chosen = select(factor, rows);
    let tall = if chosen.nrows() >= chosen.ncols() { chosen.as_ref() } else { chosen.transpose() };
    let mut gram = dense::lower_gram(tall);
    let strongest = gram.diagonal().column_vector().max().unwrap_or(0.0);
    // Far above the noise, rounding must not make the matrix indefinite. Far below, 1 must not swallow it.
    let unit = (ROUNDING * strongest).max(strongest.min(1.0));
    for i in 0..gram.nrows() {
        gram[(i, i)] += unit;
    }
    let Some(cholesky) = dense::cholesky(gram.as_ref()) else { return 0.0 };
    let pivots = cholesky.diagonal().column_vector();
    pivots.iter().map(|pivot| 0.5 * ((pivot * pivot - unit).max(0.0) / unit.max(1.0)).ln_1p()).sum()
}
