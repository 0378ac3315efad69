//! The errors of the readings: Gaussian, and independent except for those of one probe at different times.

use crate::linalg::SparseMatrix;
use crate::random::{Stream, normal};
use std::collections::BTreeMap;

#[derive(Clone, Debug)]
pub(crate) struct Noise {
    /// The standard deviation of each reading, without its offset.
    pub sigma: Vec<f64>,
    /// The probe of each reading.
    probes: Vec<usize>,
    /// The time of each reading, divided by the correlation time. Empty without one.
    times: Vec<f64>,
    /// For each probe, the standard deviation of an error that all its readings share. Empty without any.
    offsets: Vec<f64>,
}

/// A row of a sparse matrix.
type Entries = Vec<(u32, f64)>;

/// A reading's error is `correlation` times the standardised error at `previous`, plus a part of its own.
struct Link {
    previous: usize,
    correlation: f64,
    /// `sqrt(1 - correlation^2)`.
    own: f64,
}

impl Noise {
    /// Independent errors, for readings of these `probes`.
    pub fn new(sigma: Vec<f64>, probes: Vec<usize>) -> Self {
        Self { sigma, probes, times: Vec::new(), offsets: Vec::new() }
    }

    /// A probe's errors at two of the readings' `times` correlate as `exp(-|t - t'| / tau)`.
    pub fn correlated(self, times: impl Iterator<Item = f64>, tau: f64) -> Self {
        Self { times: times.map(|time| time / tau).collect(), ..self }
    }

    /// Each probe's readings also share an error, whose standard deviation is among the `offsets`.
    pub fn with_offsets(self, offsets: Vec<f64>) -> Self {
        Self { offsets, ..self }
    }

    /// The matrix that makes the errors of these distinct `rows`, which have these `sigma`, independent and of
    /// unit variance. The errors are a Markov chain in time, so each of its rows has two entries at most, whichever
    /// times are missing. An offset adds a few.
    pub fn whitening(&self, rows: &[usize], sigma: &[f64]) -> SparseMatrix {
        let mut entries = vec![Vec::new(); rows.len()];
        for (k, link) in self.chain(rows) {
            entries[k] = match link {
                None => vec![(k as u32, sigma[k].recip())],
                Some(Link { previous, correlation, own }) => vec![
                    (k as u32, (sigma[k] * own).recip()),
                    (previous as u32, -correlation / (sigma[previous] * own)),
                ],
            };
        }
        if !self.offsets.is_empty() {
            let mut order: Vec<usize> = (0..rows.len()).collect();
            order.sort_by_key(|&k| rows[k]);
            for own in order.chunk_by(|&a, &b| self.probes[rows[a]] == self.probes[rows[b]]) {
                let offset = self.offsets[self.probes[rows[own[0]]]];
                if offset > 0.0 {
                    let scale = (offset * gather_offset(&mut entries, own)).hypot(1.0).recip();
                    entries[own[0]].iter_mut().for_each(|entry| entry.1 *= scale);
                }
            }
        }
        SparseMatrix::from_rows(rows.len(), entries.into_iter())
    }

    /// A draw of all readings' errors.
    pub fn sample(&self, stream: &mut Stream) -> Vec<f64> {
        let rows: Vec<usize> = (0..self.sigma.len()).collect();
        let mut errors: Vec<f64> = rows.iter().map(|_| normal(stream)).collect();
        for (row, link) in self.chain(&rows) {
            if let Some(link) = link {
                errors[row] = link.correlation * errors[link.previous] + link.own * errors[row];
            }
        }
        let offsets: Vec<f64> = self.offsets.iter().map(|offset| offset * normal(stream)).collect();
        let offset = |row: usize| offsets.get(self.probes[row]).copied().unwrap_or(0.0);
        rows.into_iter().map(|row| self.sigma[row] * errors[row] + offset(row)).collect()
    }

    /// Each position in `rows`, after the one that it is linked to.
    fn chain(&self, rows: &[usize]) -> Vec<(usize, Option<Link>)> {
        if self.times.is_empty() {
            return (0..rows.len()).map(|k| (k, None)).collect();
        }
        let probe = |k: usize| self.probes[rows[k]];
        let time = |k: usize| self.times[rows[k]];
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_by(|&a, &b| probe(a).cmp(&probe(b)).then(time(a).total_cmp(&time(b))));
        let link = |at: usize| {
            let previous = order[at.checked_sub(1)?];
            let lag = time(order[at]) - time(previous);
            let link = Link { previous, correlation: (-lag).exp(), own: (-(-2.0 * lag).exp_m1()).sqrt() };
            (probe(previous) == probe(order[at])).then_some(link)
        };
        (0..rows.len()).map(|at| (order[at], link(at))).collect()
    }
}

/// Rotates these `rows` of `entries` so that only the first sees a constant, and returns what it makes of 1.
///
/// Rotations keep white errors white. Taken in pairs, as in Haar's transform, they give `n` readings about
/// `n log n` entries, where a Cholesky factor's inverse has `n^2 / 2`.
fn gather_offset(entries: &mut [Entries], rows: &[usize]) -> f64 {
    if let [only] = *rows {
        return entries[only].iter().map(|entry| entry.1).sum();
    }
    let (left, right) = rows.split_at(rows.len() / 2);
    let (a, b) = (gather_offset(entries, left), gather_offset(entries, right));
    let length = a.hypot(b);
    if length > 0.0 {
        let combination = |weights: [f64; 2]| -> Entries {
            let mut sums = BTreeMap::new();
            for (row, weight) in [left[0], right[0]].into_iter().zip(weights) {
                for &(column, value) in &entries[row] {
                    *sums.entry(column).or_insert(0.0) += weight / length * value;
                }
            }
            sums.into_iter().collect()
        };
        (entries[left[0]], entries[right[0]]) = (combination([a, b]), combination([-b, a]));
    }
    length
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{self, Purpose};
    use crate::testing::assert_same;
    use faer::Mat;

    const TIMES: [f64; 4] = [3.0, 0.0, 10.0, 1.0];
    const OFFSETS: [f64; 2] = [5.0, 0.0];

    fn noise() -> Noise {
        Noise::new((1..=8).map(f64::from).collect(), (0..8).map(|row| row / 4).collect())
            .correlated([TIMES, TIMES].concat().into_iter(), 2.0)
            .with_offsets(OFFSETS.into())
    }

    fn covariance(rows: &[usize]) -> Mat<f64> {
        Mat::from_fn(rows.len(), rows.len(), |i, j| {
            let lag = (TIMES[rows[i] % 4] - TIMES[rows[j] % 4]).abs();
            f64::from(rows[i] / 4 == rows[j] / 4)
                * (((rows[i] + 1) * (rows[j] + 1)) as f64 * (-lag / 2.0).exp() + OFFSETS[rows[i] / 4].powi(2))
        })
    }

    #[test]
    fn any_readings_in_any_order_are_whitened() {
        for rows in [&[0, 1, 2, 3, 4, 5, 6, 7][..], &[6, 0, 5, 1, 2]] {
            let sigma: Vec<f64> = rows.iter().map(|&row| noise().sigma[row]).collect();
            let whitening = noise().whitening(rows, &sigma).to_dense();
            let whitened = &whitening * covariance(rows) * whitening.transpose();
            assert_same(whitened.as_ref(), Mat::identity(rows.len(), rows.len()).as_ref(), 1e-13);
        }
    }

    #[test]
    fn draws_have_the_covariance() {
        let mut stream = random::stream(0, 0, Purpose::Noise);
        let draws: Vec<Vec<f64>> = (0..20_000).map(|_| noise().sample(&mut stream)).collect();
        let draws = Mat::from_fn(8, draws.len(), |i, j| draws[j][i]);
        let got = &draws * draws.transpose() / draws.ncols() as f64;
        assert_same(got.as_ref(), covariance(&[0, 1, 2, 3, 4, 5, 6, 7]).as_ref(), 0.03);
    }
}
