//! What each outage leaves of one term: of its design, or of that with one more sensor.
//!
//! A trace needs `G = P W P` for this, which is kept beside `P`. Adding a candidate `v`, with `Y = B_v (I + S_v)^-1`,
//! changes their entries on the chosen rows to
//!
//! ```text
//! P + Y B_v^T    and    G - H Y^T - Y H^T,    where  H = P (W u)_S - Y N_v / 2.
//! ```

use super::{Scratch, TermState};
use crate::design::algebra::lanes::{
    axpy, combine, combine_strided, dot, packed, row, row_mut, scale, zeroed,
};
use crate::design::objective::failures::{Outages, set_weighted};
use crate::design::objective::kernel::Planes;
use crate::design::objective::term::{Term, TermWorkspace};

impl TermState {
    /// A state that can tell what outages leave of `term`.
    pub fn for_failures(term: &Term) -> Self {
        Self { keeps_weighted: term.coefficients().trace != 0.0, ..Self::default() }
    }

    /// Computes `G` from `P`.
    #[inline(always)]
    pub(super) fn rebuild_weighted(&mut self, term: &Term, planes: Planes, target: &mut Vec<f64>) {
        target.clear();
        for source in self.target_rows.chunks_exact(planes.span()) {
            target.extend(self.positions.iter().map(|at| source[*at]));
        }
        let target = term.target().map(|_| &target[..]);
        set_weighted(&mut self.weighted, &self.inverse, self.stride, self.positions.len(), target);
    }

    /// Gives `G` the row of a new reading, before `P` gets it. `b` is `[B_v; -1]`, and `wb` is `(W u)_S`.
    #[inline(always)]
    pub(super) fn border_weighted(&mut self, b: &[f64], wb: &[f64], norm: f64, pivot: f64, h: &mut Vec<f64>) {
        let m = wb.len();
        let h = zeroed(h, m + 1);
        combine_strided(&mut h[..m], 1.0, wb, &self.inverse, self.stride);
        axpy(h, -0.5 * norm / pivot, b);
        scale(h, pivot.recip());
        row_mut(&mut self.weighted, self.stride, m).fill(0.0);
        for target in self.weighted.chunks_exact_mut(self.stride).take(m) {
            target[m] = 0.0;
        }
        self.subtract_symmetric(h, b);
    }

    /// Changes `G` as taking `q q^T` from `P` will. The rows that leave are of no use afterwards.
    #[inline(always)]
    pub(super) fn reduce_weighted(&mut self, q: &[f64], wq: &[f64], h: &mut Vec<f64>) {
        h.clear();
        h.extend(self.inverse.chunks_exact(self.stride).take(q.len()).map(|source| dot(source, wq)));
        axpy(h, -0.5 * dot(q, wq), q);
        self.subtract_symmetric(h, q);
    }

    /// `G -= x z^T + z x^T`.
    #[inline(always)]
    fn subtract_symmetric(&mut self, x: &[f64], z: &[f64]) {
        for (i, target) in self.weighted.chunks_exact_mut(self.stride).take(x.len()).enumerate() {
            axpy(&mut target[..x.len()], -x[i], z);
            axpy(&mut target[..x.len()], -z[i], x);
        }
    }

    /// Adds to `out` the value that each outage leaves. A `newcomer` joins the design first, and does not fail.
    #[inline(always)]
    pub fn add_survivors(
        &self,
        term: &Term,
        planes: Planes,
        outages: &Outages,
        newcomer: Option<usize>,
        scratch: &mut Scratch,
        out: &mut [f64],
    ) {
        let m = self.positions.len();
        let (gain, added) = match newcomer {
            Some(v) => (self.plan_addition(term, planes, v, scratch), planes.readings),
            None => (0.0, 0),
        };
        let Scratch { blocks, a: b, q: y, c: h, .. } = scratch;
        let entry = |i: usize, j: usize| {
            let mut p = self.inverse[i * self.stride + j];
            let mut g = if self.keeps_weighted { self.weighted[i * self.stride + j] } else { 0.0 };
            for first in (0..added).map(|reading| reading * m) {
                p += y[first + i] * b[first + j];
                g -= h[first + i] * y[first + j] + y[first + i] * h[first + j];
            }
            [p, g]
        };
        outages.add_survivors(term, self.value + gain, planes.readings, entry, blocks, out);
    }

    /// The gain from candidate `v`. Leaves the columns of `B_v`, `Y` and `H` in `scratch.a`, `q` and `c`.
    #[inline(always)]
    fn plan_addition(&self, term: &Term, planes: Planes, v: usize, scratch: &mut Scratch) -> f64 {
        let Planes { readings, width, .. } = planes;
        let m = self.positions.len();
        let Scratch {
            space: TermWorkspace { cholesky, matrix, inverse, .. }, a: b, q: y, c: h, wq: wu, ..
        } = scratch;
        let read_block = |blocks: &[f64], out: &mut Vec<f64>| {
            out.clear();
            for i in 0..readings {
                out.extend((0..readings).map(|j| blocks[packed(i.max(j), i.min(j)) * width + v]));
            }
        };
        read_block(&self.schur, matrix);
        cholesky.factorise(matrix, readings);
        cholesky.invert(zeroed(inverse, readings * readings), readings);
        b.clear();
        for j in 0..readings {
            b.extend(self.solved.chunks_exact(planes.span()).map(|source| source[j * width + v]));
        }
        let y = zeroed(y, readings * m);
        for j in 0..readings {
            combine(row_mut(y, m, j), 1.0, row(inverse, readings, j), b);
        }
        let h = zeroed(h, readings * m);
        let multiples = term.coefficients();
        let mut gain = multiples.logdet * cholesky.logdet();
        if multiples.trace == 0.0 {
            return gain;
        }
        read_block(&self.norms, matrix);
        for j in 0..readings {
            let b = row(b, m, j);
            wu.clear();
            if term.target().is_some() {
                let explained =
                    |source: &[f64]| self.positions.iter().zip(b).map(|(at, x)| source[*at] * x).sum::<f64>();
                let sources = self.target_rows.chunks_exact(planes.span());
                wu.extend(sources.map(|source| source[j * width + v] - explained(source)));
            } else {
                wu.extend(b.iter().map(|entry| -entry));
                matrix[j * readings + j] += 1.0;
                gain -= multiples.trace;
            }
            combine_strided(row_mut(h, m, j), 1.0, wu, &self.inverse, self.stride);
            combine(row_mut(h, m, j), -0.5, row(matrix, readings, j), y);
        }
        gain + multiples.trace * dot(inverse, matrix)
    }
}
