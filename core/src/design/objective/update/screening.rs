//! Finds the best replacement for a sensor without a pass over all of `B`.
//!
//! Take sensors of one reading, and a term with a trace. Removing a sensor turns `u_v` into `u_v + a_v q`, so
//!
//! ```text
//! N_v'  =  N_v + a_v^2 q^T W q + 2 a_v q^T W u_v.
//! ```
//!
//! Only the last product needs all of `B`, and by the Cauchy-Schwarz inequality its size is at most
//! `2 |a_v| sqrt(N_v q^T W q)`. That brackets every candidate's gain. The few whose brackets reach the best one's then
//! get the product too. For a divergence the removed row of `u_v + a_v q` is 0, and leaving that row out of both
//! vectors narrows the bracket.

use super::{Scratch, TermState};
use crate::design::algebra::lanes::{LANES, dot, ln_1p, row, update};
use crate::design::objective::kernel::Planes;
use crate::design::objective::term::Term;

/// A bracket allows for an error of this share in `N_v`, which its square root magnifies.
const NORM_ERROR: f64 = 1e-9;

impl TermState {
    /// Adds this `share` of each candidate's bracket, for its gain in place of the sensor in `slot`: the middle to
    /// the first plane of `out`, and half the width to the second.
    #[inline(always)]
    pub fn add_brackets(
        &self,
        term: &Term,
        planes: Planes,
        slot: usize,
        share: f64,
        scratch: &mut Scratch,
        out: &mut [f64],
    ) {
        self.loss(term, planes, &[slot], scratch);
        let is_divergence = f64::from(term.target().is_none());
        let pivot = scratch.q[slot].powi(2);
        // With `b` the removed row of `B`: a_v^2 = b^2 / pivot, and a_v^2 q^T W q = b^2 spread.
        let spread = ((dot(&scratch.q, &scratch.wq) - is_divergence * pivot) / pivot).max(0.0);
        let inverse_pivot = pivot.recip();
        let multiples = term.coefficients().times(share);
        let inputs = [row(&self.solved, planes.width, slot), &self.schur, &self.norms];
        let (middles, half_widths) = out.split_at_mut(planes.width);
        update(middles, inputs, |sum, [b, schur, norm]| {
            let schur = (schur + b * b * inverse_pivot).max(0.0);
            let norm = norm + b * b * spread - is_divergence * (b * b + schur);
            sum + multiples.logdet * ln_1p(schur) + multiples.trace * norm / (1.0 + schur)
        });
        update(half_widths, inputs, |sum, [b, schur, norm]| {
            let schur = (schur + b * b * inverse_pivot).max(0.0);
            let norm = (norm - is_divergence * b * b).max(0.0) + NORM_ERROR * norm.abs();
            sum + 2.0 * multiples.trace * b.abs() * (norm * spread).sqrt() / (1.0 + schur)
        });
    }

    /// Adds this `share` of what the gains differ from their brackets' middles, for the [`LANES`] candidates from
    /// each of `starts` on.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "it has those of `add_brackets`, and the candidates")]
    pub fn add_corrections(
        &self,
        term: &Term,
        planes: Planes,
        slot: usize,
        starts: &[usize],
        share: f64,
        scratch: &mut Scratch,
        out: &mut [f64],
    ) {
        self.loss(term, planes, &[slot], scratch);
        let Scratch { q, wq, c: products, .. } = scratch;
        if term.target().is_none() {
            wq[slot] = 0.0;
        }
        products.clear();
        products.resize(out.len(), 0.0);
        for (table, weights, sign) in [(&self.target_rows, &*q, 1.0), (&self.solved, &*wq, -1.0)] {
            for (source, weight) in table.chunks_exact(planes.width).zip(weights) {
                for (products, start) in products.as_chunks_mut::<LANES>().0.iter_mut().zip(starts) {
                    update(products, [&source[*start..]], |sum, [x]| sum + sign * weight * x);
                }
            }
        }
        let multiple = 2.0 * share * term.coefficients().trace;
        let removed = row(&self.solved, planes.width, slot);
        for ((out, products), start) in
            out.chunks_exact_mut(LANES).zip(products.chunks_exact(LANES)).zip(starts)
        {
            update(out, [&removed[*start..], &self.schur[*start..], products], |sum, [b, schur, product]| {
                let a = b / q[slot];
                sum + multiple * a * product / (1.0 + (schur + a * a).max(0.0))
            });
        }
    }
}
