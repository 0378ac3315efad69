//! Proven upper bounds, and branch and bound.
//!
//! Every bound has one shape. A relaxation turns fractional weights `x` on the open candidates into a
//! *majorant*: a linear function of the 0-1 choices that no design's value exceeds. Its maximum over the
//! `polytope` of the constraints is a bound, however poor `x` is. The `ascent` only looks for a good `x`.

mod ascent;
mod branch;
mod factorisation;
mod linx;
mod natural;
mod polytope;
#[cfg(test)]
mod tests;

pub(super) use branch::{QUEUE_BYTES, bound};

use super::Criterion;
use super::linalg;
use super::objective::Objective;
use super::term::Term;
use crate::Result;
use faer::Mat;

/// `constant + slopes . x`.
struct Majorant {
    constant: f64,
    slopes: Vec<f64>,
    /// The part of every slope that does not depend on the weights.
    flat: f64,
}

impl Majorant {
    /// From a majorant on all rows, of which the first `held` are in every design.
    fn holding(mut self, held: usize) -> Self {
        self.constant += self.slopes.drain(..held).sum::<f64>();
        self
    }

    /// From a majorant on rows, when each sensor has `readings` of them.
    fn by_sensor(self, readings: usize) -> Self {
        let slopes = self.slopes.chunks_exact(readings).map(|slopes| slopes.iter().sum()).collect();
        Self { constant: self.constant, slopes, flat: self.flat * readings as f64 }
    }
}

/// One sample's relaxation at a node of the search tree.
trait Relaxation {
    /// The majorant for weights `x` on the open rows. `scalings` is the relaxation's own, from call to call.
    fn majorant(&self, x: &[f64], scalings: &mut [f64]) -> Result<Majorant>;
}

/// The rows of the Hessian at a node of the search tree.
struct Rows {
    /// Those of the sensors that are chosen.
    held: Vec<usize>,
    /// Those of the candidates that are undecided.
    open: Vec<usize>,
    /// The most open rows that a design can take.
    picks: usize,
}

impl Rows {
    fn all(&self) -> Vec<usize> {
        [&self.held[..], &self.open].concat()
    }

    /// `logdet(I + H)` on the held rows, and a factor of `H` on the open rows given those. Working on
    /// factors loses only half the digits that the Schur complement would.
    fn condition(&self, term: &Term) -> Result<(f64, Mat<f64>)> {
        let open = term.kernel.factor(&self.open);
        if self.held.is_empty() {
            return Ok((0.0, open));
        }
        let (roots, vectors) = linalg::singular(term.kernel.factor(&self.held).transpose(), true)?;
        let values: Vec<f64> = roots.iter().map(|root| root * root).collect();
        let whitened = linalg::whiten(&values, vectors.as_ref(), open.transpose().to_owned());
        Ok((values.iter().map(|value| value.ln_1p()).sum(), whitened.transpose().to_owned()))
    }
}

/// The square roots of the weights of `held` chosen rows and of the open rows.
fn root_weights(held: usize, x: &[f64]) -> Vec<f64> {
    std::iter::repeat_n(1.0, held).chain(x.iter().map(|x| x.sqrt())).collect()
}

/// A family of relaxations.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Factorisation,
    Linx,
    Natural,
}

impl Kind {
    /// Those that hold for `criterion`, the one that is most often best first.
    fn all(criterion: Criterion) -> &'static [Self] {
        match criterion {
            Criterion::Eig => &[Self::Factorisation, Self::Linx],
            Criterion::LaplaceKl => &[Self::Factorisation],
            Criterion::Variance | Criterion::Goal => &[Self::Natural],
        }
    }

    /// One relaxation for each sample.
    fn build(self, objective: &Objective, rows: &Rows) -> Result<Vec<Box<dyn Relaxation>>> {
        let build = |terms: &[&Term]| -> Result<Box<dyn Relaxation>> {
            crate::stop::check()?;
            Ok(match self {
                Self::Factorisation => Box::new(factorisation::Factorisation::new(terms[0], rows)?),
                Self::Linx => Box::new(linx::Linx::new(terms[0], rows)?),
                Self::Natural => Box::new(natural::Natural::new(terms, rows)),
            })
        };
        objective.terms.chunks(objective.terms.len() / objective.samples.len()).map(build).collect()
    }

    /// About how many operations it takes to build the relaxations, and to take one majorant of each.
    fn work(self, objective: &Objective, rows: &Rows) -> (f64, f64) {
        let (held, n) = (rows.held.len() as f64, rows.open.len() as f64);
        let eigen = |k: f64| k * k * (1.2 * k + 500.0);
        let one = |term: &Term| {
            let k = term.kernel.rank() as f64;
            let gather = (held + n) * k * (20.0 + held) + eigen(held) + 1e4;
            match self {
                Self::Factorisation => {
                    let svd = if n <= k { 2.5 * eigen(n) + n * n * k } else { 0.0 };
                    (gather + svd, eigen(k.min(held + n)) + (held + n) * k.min(held + n) * (0.6 * k + 20.0))
                }
                Self::Linx => (gather + n * n * k, n * n * (0.7 * n + 100.0)),
                Self::Natural => (gather, (held + n + k) * (k + 4.0) * (1.5 * k + 40.0)),
            }
        };
        objective
            .terms
            .iter()
            .map(|term| one(term))
            .fold((0.0, 0.0), |sum, (a, b)| (sum.0 + a, sum.1 + b + 3e4))
    }
}
