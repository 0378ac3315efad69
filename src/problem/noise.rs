//! The errors of the readings: Gaussian, and independent except for those of one probe at different times.

use crate::linalg::SparseMatrix;
use crate::random::{Stream, normal};

#[derive(Clone, Debug)]
pub(crate) struct Noise {
    /// The standard deviation of each reading.
    pub sigma: Vec<f64>,
    /// The times of each probe's readings, divided by the correlation time. Empty if errors are independent.
    times: Vec<f64>,
}

/// A reading's error is `correlation` times the standardised error at `previous`, plus a part of its own.
struct Link {
    previous: usize,
    correlation: f64,
    /// `sqrt(1 - correlation^2)`.
    own: f64,
}

impl Noise {
    /// With a `correlation_time` tau, a probe's errors at two of the `times` correlate as `exp(-|t - t'| / tau)`.
    pub fn new(sigma: Vec<f64>, times: &[f64], correlation_time: Option<f64>) -> Self {
        let scaled = correlation_time.map(|tau| times.iter().map(|time| time / tau).collect());
        Self { sigma, times: scaled.unwrap_or_default() }
    }

    pub fn is_correlated(&self) -> bool {
        self.times.len() > 1
    }

    /// The matrix that makes the errors of these distinct `rows`, which have these `sigma`, independent and of
    /// unit variance. The errors are a Markov chain in time, so each of its rows has two entries at most, whichever
    /// times are missing.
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
        errors.iter().zip(&self.sigma).map(|(error, sigma)| sigma * error).collect()
    }

    /// Each position in `rows`, after the one that it is linked to.
    fn chain(&self, rows: &[usize]) -> Vec<(usize, Option<Link>)> {
        if !self.is_correlated() {
            return (0..rows.len()).map(|k| (k, None)).collect();
        }
        let probe = |k: usize| rows[k] / self.times.len();
        let time = |k: usize| self.times[rows[k] % self.times.len()];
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{self, Purpose};
    use crate::testing::assert_same;
    use faer::Mat;

    const TIMES: [f64; 4] = [3.0, 0.0, 10.0, 1.0];

    fn noise() -> Noise {
        Noise::new((1..=8).map(f64::from).collect(), &TIMES, Some(2.0))
    }

    fn covariance(rows: &[usize]) -> Mat<f64> {
        Mat::from_fn(rows.len(), rows.len(), |i, j| {
            let lag = (TIMES[rows[i] % 4] - TIMES[rows[j] % 4]).abs();
            f64::from(rows[i] / 4 == rows[j] / 4)
                * ((rows[i] + 1) * (rows[j] + 1)) as f64
                * (-lag / 2.0).exp()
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
