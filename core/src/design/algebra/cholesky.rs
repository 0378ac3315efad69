//! A Cholesky factorisation for the small matrices of a search, which keeps the digits of weak signals.

use super::lanes::{axpy, combine, combine_strided, row, row_mut, scale, vectorised, zeroed};

/// So many columns of a table stay in the cache through a whole substitution.
const STRIP: usize = 256;

/// The factorisation `I + A = L D L^T` of a small semidefinite `A`, with `L^-1`.
#[derive(Default)]
pub(crate) struct Cholesky {
    /// `D - I`, which keeps the digits of a small `A`.
    excess: Vec<f64>,
    /// `L`, by rows. Its unit diagonal is not stored.
    lower: Vec<f64>,
    /// `L^-1`, by rows.
    inverse: Vec<f64>,
    /// `D L^T`, by rows.
    upper: Vec<f64>,
}

impl Cholesky {
    /// Factorises `I + a`, of order `m`. A pivot that rounding has taken below 1 is put back.
    pub fn factorise(&mut self, a: &[f64], m: usize) {
        self.upper.clear();
        self.upper.extend_from_slice(a);
        let upper = &mut self.upper[..];
        let lower = zeroed(&mut self.lower, m * m);
        let inverse = zeroed(&mut self.inverse, m * m);
        let excess = zeroed(&mut self.excess, m);
        vectorised(
            #[inline(always)]
            || {
                for i in 0..m {
                    let l = &mut row_mut(lower, m, i)[..i];
                    for (j, l) in l.iter_mut().enumerate() {
                        *l = upper[j * m + i] / (1.0 + excess[j]);
                    }
                    // Whole rows cost more operations than their triangles, but run faster.
                    let (above, rest) = upper.split_at_mut(i * m);
                    combine(&mut rest[..m], -1.0, l, above);
                    excess[i] = rest[i].max(f64::EPSILON * a[i * m + i]);
                    let (above, rest) = inverse.split_at_mut(i * m);
                    combine(&mut rest[..m], -1.0, l, above);
                    rest[i] = 1.0;
                }
            },
        );
    }

    /// `logdet(I + A)`.
    pub fn logdet(&self) -> f64 {
        self.excess.iter().map(|h| h.ln_1p()).sum()
    }

    /// Sets `out` to the diagonal of `(I + A)^-1 - I`.
    pub fn inverse_diagonal(&self, out: &mut Vec<f64>) {
        let m = self.excess.len();
        out.clear();
        for (i, h) in self.excess.iter().enumerate() {
            let weight = (1.0 + h).recip();
            for (out, x) in out.iter_mut().zip(row(&self.inverse, m, i)) {
                *out += weight * x * x;
            }
            out.push(-h * weight);
        }
    }

    /// Writes `(I + A)^-1` into the table `out`, whose rows lie `stride` apart.
    #[inline(always)]
    pub fn invert(&self, out: &mut [f64], stride: usize) {
        let m = self.excess.len();
        for i in 0..m {
            let target = &mut out[i * stride..][..m];
            target.fill(0.0);
            for k in i..m {
                axpy(target, self.inverse[k * m + i] / (1.0 + self.excess[k]), row(&self.inverse, m, k));
            }
        }
    }

    /// Replaces the table `rows`, which is `width` wide, by `D^(-1/2) L^-1 rows`.
    #[inline(always)]
    pub fn solve_forward(&self, rows: &mut [f64], width: usize) {
        let m = self.excess.len();
        for start in (0..width).step_by(STRIP) {
            let len = STRIP.min(width - start);
            for i in 1..m {
                let (above, rest) = rows[start..].split_at_mut(i * width);
                combine_strided(&mut rest[..len], -1.0, &self.lower[i * m..][..i], above, width);
            }
            for (i, h) in self.excess.iter().enumerate() {
                scale(&mut rows[i * width + start..][..len], (1.0 + h).sqrt().recip());
            }
        }
    }

    /// Replaces `rows` by `L^-T D^(-1/2) rows`.
    #[inline(always)]
    pub fn solve_backward(&self, rows: &mut [f64], width: usize) {
        let m = self.excess.len();
        for start in (0..width).step_by(STRIP) {
            for i in (0..m).rev() {
                let (upto, below) = rows.split_at_mut((i + 1) * width);
                let target = &mut row_mut(upto, width, i)[start..width.min(start + STRIP)];
                let pivot = 1.0 + self.excess[i];
                scale(target, pivot.sqrt().recip());
                let below = below.get(start..).unwrap_or_default();
                combine_strided(target, -pivot.recip(), &row(&self.upper, m, i)[i + 1..], below, width);
            }
        }
    }
}
