//! What truncation left out of a matrix, and how much that can matter to a design.
//!
//! The stored matrix is `A`, and the true one `A + E` with `E` semidefinite. Where the diagonal of `E` was kept,
//! designs are valued on `A + diag E`. With `K = I + A_SS` and `mu` the largest eigenvalue of `K^-1`, Hadamard's
//! inequality gives
//!
//! ```text
//! logdet(K + E_SS) - logdet K  <=  logdet(I + mu E_SS)  <=  sum over i in S of ln(1 + mu E_ii),
//! ```
//!
//! and the same with `diag E` in place of `E`. So the error grows with the design, and not with the candidates.

use crate::Result;
use crate::data::sample::Spectrum;
use crate::linalg::dense;
use faer::Mat;

/// The designs that a statement covers.
#[derive(Clone, Copy)]
pub(crate) enum Scope<'a> {
    /// The one with these rows.
    Design(&'a [usize]),
    /// All with at most this many rows.
    Any(usize),
}

impl Scope<'_> {
    /// The entries of `by_row` that its rows have; for any design, the largest ones.
    pub fn entries(self, by_row: &[f64]) -> Vec<f64> {
        match self {
            Self::Design(rows) => rows.iter().filter_map(|i| by_row.get(*i).copied()).collect(),
            Self::Any(rows) => {
                let mut entries = by_row.to_vec();
                if rows < entries.len() {
                    entries.select_nth_unstable_by(rows, |a, b| b.total_cmp(a));
                    entries.truncate(rows);
                }
                entries
            }
        }
    }
}

/// The most by which truncation can have lowered a value, and raised it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TruncationError {
    pub lowered: f64,
    pub raised: f64,
}

/// Bounds on the size of `E_SS` beside `K`.
pub(super) struct Tail {
    /// `mu`.
    pub damping: f64,
    /// The rise in `logdet K / 2` from adding `E_SS`, or its diagonal.
    pub nats: f64,
    /// `K + E_SS` is at most `1 +` this times `K`.
    pub whole: f64,
    /// `K + diag E_SS` is at most `1 +` this times `K`.
    pub diagonal: f64,
}

impl Tail {
    /// `None` where the diagonal of `E` was not kept.
    pub fn of(spectrum: &Spectrum, scope: Scope) -> Result<Option<Self>> {
        if spectrum.tail.is_empty() {
            return Ok(None);
        }
        let damping = match scope {
            Scope::Design(rows) => (1.0 + least_eigenvalue(spectrum, rows)?).recip(),
            Scope::Any(_) => 1.0,
        };
        let entries: Vec<f64> = scope.entries(&spectrum.tail).iter().map(|entry| damping * entry).collect();
        Ok(Some(Self {
            damping,
            nats: 0.5 * entries.iter().map(|entry| entry.ln_1p()).sum::<f64>(),
            whole: entries.iter().sum(),
            diagonal: entries.iter().copied().fold(0.0, f64::max),
        }))
    }

    /// The error in a `value` that is a concave function of `K^-1`, and 0 where that is. It then changes by no
    /// larger a factor than `K` does.
    pub fn error_of_concave(&self, value: f64) -> TruncationError {
        TruncationError { lowered: value * self.diagonal, raised: value * self.whole / (1.0 + self.whole) }
    }
}

/// The least eigenvalue of `A_SS`. Rows that pad a candidate are zero in `A + E`, and so do not count.
fn least_eigenvalue(spectrum: &Spectrum, rows: &[usize]) -> Result<f64> {
    let Spectrum { values, vectors, tail, .. } = spectrum;
    let is_real = |i: &usize| tail[*i] > 0.0 || vectors.row(*i).iter().any(|entry| *entry != 0.0);
    let rows: Vec<usize> = rows.iter().copied().filter(is_real).collect();
    if rows.len() > values.len() {
        return Ok(0.0);
    }
    let factor = Mat::from_fn(rows.len(), values.len(), |i, j| values[j].sqrt() * vectors[(rows[i], j)]);
    Ok(dense::squared_singular_values(factor.as_ref())?.pop().unwrap_or(0.0))
}
