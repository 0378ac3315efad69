//! Long series of readings, reduced to their independent directions.
//!
//! Take a candidate whose rows of the kernel's factor are `F`, and whose tail is `D`. To the factor, its readings have
//! the noise `I + D`, and their projection on the range of `(I + D)^-1 F` is a sufficient statistic. So the projection
//! changes every criterion only by a constant for each candidate, which comes from the tails. One more row, with a
//! tail and no factor, gives that back.
//!
//! Directions that hold less than [`NEGLIGIBLE`] of what the candidate tells are left out.

use super::aggregate::Aggregate;
use super::kernel::{Kernel, Planes};
use super::term::{Term, TermForm, divergence};
use crate::Result;
use crate::base::threads;
use crate::linalg::dense;
use faer::Mat;

/// As far as the proofs of optimality see.
const NEGLIGIBLE: f64 = 1e-9;

/// Shorter series are left as they are, and so are those of which more than this share would remain.
const FEWEST_READINGS: usize = 8;
const MOST_KEPT: f64 = 0.75;

/// What is kept of one candidate.
struct Directions {
    /// Turns its rows into the new ones, but for the last.
    map: Mat<f64>,
    /// The new rows' tails: the target's if there is one, and else the kernel's.
    tail: Vec<f64>,
    /// The tail of the last row.
    rest: f64,
}

impl Directions {
    fn of(term: &Term, rows: &[usize]) -> Result<Self> {
        let tail_of = |kernel: &Kernel| Vec::from_iter(rows.iter().map(|i| kernel.tail_at(*i)));
        let noise = tail_of(&term.kernel);
        let whitening = Vec::from_iter(noise.iter().map(|d| (1.0 + d).sqrt().recip()));
        let whitened = |kernel: &Kernel| dense::scale_rows(kernel.low_rank_factor(rows).as_ref(), &whitening);
        let mut factor = whitened(&term.kernel);
        if let Some(target) = term.target().map(whitened) {
            // The target has a unit of its own, and truncation may have left it a range of its own.
            let scale = factor.norm_l2().max(1.0) / target.norm_l2().max(1e-150);
            let rank = factor.ncols();
            factor.resize_with(rows.len(), rank + target.ncols(), |i, j| scale * target[(i, j - rank)]);
        }
        let (mut values, vectors) = dense::outer_eigen_by_svd(factor.as_ref())?;
        let mut spare = NEGLIGIBLE * 0.5 * dense::logdet_1p(&values);
        while let Some(least) = values.pop_if(|least| *least <= spare) {
            spare -= least;
        }
        let basis = dense::scale_rows(vectors.subcols(0, values.len()), &whitening);

        // Any rotation keeps the noise of this basis white. One of them keeps a tail diagonal too.
        let tail = term.target().map_or(noise.clone(), tail_of);
        let roots = Vec::from_iter(tail.iter().map(|entry| entry.sqrt()));
        let gram = dense::lower_gram(dense::scale_rows(basis.as_ref(), &roots).as_ref());
        let (levels, rotation) = dense::eigen(gram.as_ref())?;
        let mut map = dense::product(rotation.transpose(), basis.transpose());
        let mut levels = Vec::from_iter(levels.into_iter().map(|level| level.max(0.0)));
        if term.target().is_none() {
            // The rows become orthonormal, since a divergence tells the noise from the tail.
            levels.iter_mut().for_each(|level| *level /= (1.0 - *level).max(f64::EPSILON));
            map = dense::scale_rows(map.as_ref(), &Vec::from_iter(levels.iter().map(|d| (1.0 + d).sqrt())));
        }
        let lost = |worth: fn(f64) -> f64| {
            let sum = |tail: &[f64]| tail.iter().copied().map(worth).sum::<f64>();
            (sum(&tail) - sum(&levels)).max(0.0)
        };
        let rest = match term.form {
            TermForm::Logdet(_) => lost(f64::ln_1p).exp_m1(),
            TermForm::Divergence => eigenvalue_with(lost(divergence)),
            TermForm::Trace(_) => {
                let whole: f64 = tail.iter().zip(&noise).map(|(t, d)| t / (1.0 + d)).sum();
                (whole - levels.iter().sum::<f64>()).max(0.0)
            }
        };
        Ok(Self { map, tail: levels, rest })
    }
}

/// The eigenvalue whose [`divergence`] is `wanted`, by bisection.
fn eigenvalue_with(wanted: f64) -> f64 {
    let (mut low, mut high) = (0.0f64, (2.0 * wanted + 1.0).exp());
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = low.midpoint(high);
        *(if divergence(middle) < wanted { &mut low } else { &mut high }) = middle;
    }
    low
}

/// What is kept of each candidate in one sample. It serves all terms whose kernels have the same tail, and whose
/// factors lie in the range of the one that it was made for.
pub(crate) struct Reduction {
    candidates: Vec<Directions>,
    readings: usize,
}

impl Reduction {
    /// For `term`, if it is worth having.
    pub fn of(term: &Term) -> Result<Option<Self>> {
        let planes = term.kernel.planes;
        let directions = |v: usize| Directions::of(term, &Vec::from_iter(planes.rows(&[v])));
        // A last row that outweighed the kernel would add to the rounding.
        let heaviest = 1.0 + term.kernel.values.first().copied().unwrap_or(0.0);
        let serves = |own: &Directions| {
            (own.tail.len() + 1) as f64 <= MOST_KEPT * planes.readings as f64
                && (term.target().is_some() || own.rest <= heaviest)
        };
        if planes.readings < FEWEST_READINGS || !serves(&directions(planes.candidates / 2)?) {
            return Ok(None);
        }
        let candidates =
            threads::map(0..planes.candidates, directions).into_iter().collect::<Result<Vec<_>>>()?;
        let readings = 1 + candidates.iter().map(|own| own.tail.len()).max().unwrap_or(0);
        Ok(candidates.iter().all(serves).then_some(Self { candidates, readings }))
    }

    fn planes(&self) -> Planes {
        Planes::new(self.candidates.len(), self.readings)
    }

    /// `term` on the new rows.
    pub fn apply<'a>(&self, term: &Term<'a>) -> Term<'a> {
        let mut tail = vec![0.0; self.planes().order()];
        for (tail, own) in tail.chunks_exact_mut(self.readings).zip(&self.candidates) {
            tail[..own.tail.len()].copy_from_slice(&own.tail);
            tail[self.readings - 1] = own.rest;
        }
        if tail.iter().all(|entry| *entry == 0.0) {
            tail.clear();
        }
        let mapped =
            |kernel: &Kernel<'a>, tail| kernel.mapped(self.planes(), tail, |factor| self.project(factor));
        let form = match &term.form {
            TermForm::Logdet(multiple) => TermForm::Logdet(*multiple),
            TermForm::Divergence => TermForm::Divergence,
            TermForm::Trace(target) => TermForm::Trace(mapped(target, std::mem::take(&mut tail))),
        };
        Term { kernel: mapped(&term.kernel, tail), form }
    }

    fn project(&self, factor: &Mat<f64>) -> Mat<f64> {
        let mut projected = Mat::zeros(self.planes().order(), factor.ncols());
        for (v, Directions { map, .. }) in self.candidates.iter().enumerate() {
            let own = projected.subrows_mut(v * self.readings, map.nrows());
            dense::multiply(own, map.as_ref(), factor.subrows(v * map.ncols(), map.ncols()));
        }
        projected
    }
}

/// Reduces the `terms` of this rank's samples, if that is worth it in every sample of all ranks.
pub(super) fn reduce(terms: &mut [Vec<Term>], aggregate: &Aggregate) -> Result<()> {
    if terms[0][0].kernel.planes.readings < FEWEST_READINGS {
        return Ok(());
    }
    let mut reductions = Vec::new();
    for terms in &*terms {
        aggregate.pool.local_checkpoint()?;
        let Some(reduction) = Reduction::of(&terms[0])? else { break };
        reductions.push(reduction);
    }
    if aggregate.pool.any(reductions.len() < terms.len())? {
        return Ok(());
    }
    let mut readings = Vec::from_iter(reductions.iter().map(|reduction| reduction.readings as f64));
    aggregate.pool.gather(&mut readings)?;
    let readings = readings.into_iter().fold(0.0, f64::max) as usize;
    for (terms, reduction) in terms.iter_mut().zip(reductions) {
        let reduction = Reduction { readings, ..reduction };
        for term in terms {
            *term = reduction.apply(term);
        }
    }
    Ok(())
}
