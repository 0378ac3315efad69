//! Proven upper bounds, and branch and bound.
//!
//! Every bound has one shape. A relaxation turns fractional weights `x` on the open candidates into a
//! *majorant*: a linear function of the 0-1 choices that no design's value in a sample exceeds. The mean of the
//! samples' majorants, under any reweighting that the aggregate allows, is a majorant of the objective. Its maximum
//! over the `polytope` of the constraints is a bound, however poor `x` is. The `ascent` only looks for a good `x`.
//!
//! Under failures a design is worth no more than any part of it that lacks so many sensors, and those parts are bounded.
//!
//! Relaxations see the kernels without their tails. What those can add is linear in the choices too.
//!
//! For a mean over samples the relaxations are loose, since each sample may favour other candidates. A `proof` does
//! without them: it visits far more nodes, `depth_first`, and each costs only a row of a `schur` complement.

mod ascent;
mod branch;
pub(super) mod depth_first;
mod factorisation;
mod linx;
mod natural;
mod node;
mod polytope;
mod proof;
mod schur;
#[cfg(test)]
mod tests;

pub(super) use ascent::MOST_KEPT_ENTRIES;
pub(super) use branch::bound;
pub(super) use proof::Proof;

use super::algebra::lanes::{axpy, dot};
use super::criteria::tail::Scope;
use super::objective::Objective;
use super::objective::term::Term;
use super::searches::walk::Found;
use crate::Result;
use crate::base::budgets;
use crate::linalg::dense;
use faer::Mat;

/// A design is optimal when no other beats it by more than this share.
const OPTIMALITY: f64 = 1e-9;

/// Once the waiting nodes fill this many bytes, a search takes them in an order that stops them from growing.
pub(super) const QUEUE_BYTES: usize = 2 * budgets::SPARE_BYTES;

/// A bound at or below this leaves no hope of beating `best`.
fn cutoff(best: &Found) -> f64 {
    best.value * (1.0 + OPTIMALITY)
}

/// The upper bounds that are proven for a criterion. It always has one more: its value with every candidate.
pub(super) struct Bounds {
    /// If its value is a sum over the eigenvalues of its one kernel's submatrix.
    pub spectral: Option<Spectral>,
    /// Whether a sensor never gains more for having others beside it.
    pub submodular: bool,
    /// A `c` for which its value is at most `logdet(I + c A_SS) / 2`, where `A` is its one kernel.
    pub logdet_scale: Option<f64>,
    /// The one that is most often best comes first. There may be none.
    pub relaxations: &'static [Relaxation],
    /// For each row, the most that the kernels' tails add to the value of a design that has it. Empty for nothing.
    pub tail_gains: fn(&Term) -> Vec<f64>,
}

/// An eigenvalue's share of a criterion, `phi`. It rises from `phi(0) = 0`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Spectral {
    pub value: fn(f64) -> f64,
    /// The line that lies above `phi` everywhere, and is as low as can be at the given eigenvalue.
    pub tangent: fn(f64) -> Tangent,
}

pub(super) struct Tangent {
    pub slope: f64,
    pub intercept: f64,
}

/// The relaxations from which a criterion may choose.
#[derive(Clone, Copy, Debug)]
pub(super) enum Relaxation {
    /// For any sum over eigenvalues.
    Factorisation(Spectral),
    /// For `logdet(K) / 2`, which splits into the chosen sensors' part and the rest given those.
    ConditionedFactorisation(Spectral),
    /// For `logdet(K) / 2`.
    Linx,
    /// For `tr(K^-1 T_SS)`.
    NaturalTrace,
    /// For `(logdet(I + R + Z Z^T)_SS - logdet(I + R)_SS) / 2`, with the terms in that order.
    NaturalLogdet,
}

/// About how many operations a relaxation takes, over all samples.
struct Operations {
    build: f64,
    /// For one majorant.
    step: f64,
}

impl Relaxation {
    /// For the sample that has these `terms`.
    fn build(self, terms: &[Term], rows: &NodeRows) -> Result<Box<dyn Majorise>> {
        use factorisation::Factorisation;
        Ok(match self {
            Self::Factorisation(spectral) => Box::new(Factorisation::new(&terms[0], rows, spectral)?),
            Self::ConditionedFactorisation(spectral) => {
                Box::new(Factorisation::conditioned(&terms[0], rows, spectral)?)
            }
            Self::Linx => Box::new(linx::Linx::new(&terms[0], rows)?),
            Self::NaturalTrace | Self::NaturalLogdet => Box::new(natural::Natural::new(terms, rows)),
        })
    }

    fn spectral(self) -> Option<Spectral> {
        match self {
            Self::Factorisation(spectral) | Self::ConditionedFactorisation(spectral) => Some(spectral),
            Self::Linx | Self::NaturalTrace | Self::NaturalLogdet => None,
        }
    }

    fn is_linx(self) -> bool {
        matches!(self, Self::Linx)
    }

    /// The constants are fitted to timings.
    fn work(self, objective: &Objective, rows: &NodeRows) -> Operations {
        let held = rows.held.len() as f64;
        let open = rows.open.len() as f64;
        let all = held + open;
        let eigen = |order: f64| order * order * (1.2 * order + 500.0);
        let mut work = Operations { build: 0.0, step: 0.0 };
        for rank in objective.ranks().map(|rank| rank as f64) {
            work.build += all * rank * (20.0 + held) + eigen(held) + 1e4;
            work.step += 3e4;
            match self {
                Self::Factorisation(_) | Self::ConditionedFactorisation(_) => {
                    if open <= rank {
                        work.build += 2.5 * eigen(open) + open * open * rank;
                    }
                    work.step += eigen(rank.min(all)) + all * rank.min(all) * (0.6 * rank + 20.0);
                }
                Self::Linx => {
                    work.build += open * open * rank;
                    work.step += open * open * (0.7 * open + 100.0);
                }
                Self::NaturalTrace | Self::NaturalLogdet => {
                    work.step += (all + rank) * (rank + 4.0) * (1.5 * rank + 40.0);
                }
            }
        }
        work
    }
}

/// One sample's relaxation at a node of the search tree.
trait Majorise {
    /// The majorant for weights `x` on the open rows. `scalings` is the relaxation's own, from call to call.
    fn majorant(&self, x: &[f64], scalings: &mut [f64]) -> Result<Majorant>;
}

/// `constant + slopes . x`.
struct Majorant {
    constant: f64,
    slopes: Vec<f64>,
    /// The part of every slope that does not depend on the weights.
    flat: f64,
}

impl Majorant {
    fn at(&self, x: &[f64]) -> f64 {
        self.constant + dot(&self.slopes, x)
    }

    /// From a majorant on all rows, of which the first `held` are in every design.
    fn holding(mut self, held: usize) -> Self {
        self.constant += self.slopes.drain(..held).sum::<f64>();
        self
    }

    /// The mean of the samples' majorants on `rows` rows, under the reweighting `shares`, with each sensor's
    /// readings taken together. `majorant` is given a sample's place on this rank.
    fn mean(
        objective: &Objective,
        shares: &[f64],
        rows: usize,
        mut majorant: impl FnMut(usize) -> Self,
    ) -> Result<Self> {
        let mut sums = Vec::new();
        objective.aggregate.weighted_sum(shares, &mut sums, rows + 2, |held, share, sums| {
            let one = majorant(held);
            axpy(&mut sums[..rows], share, &one.slopes);
            axpy(&mut sums[rows..], share, &[one.constant, one.flat]);
            Ok(())
        })?;
        let planes = objective.planes;
        let flat = sums[rows + 1] * planes.readings as f64;
        Ok(Self { constant: sums[rows], slopes: planes.by_candidate(&sums[..rows]), flat })
    }
}

/// The rows of the Hessian at a node of the search tree.
struct NodeRows {
    /// Those of the sensors that are chosen.
    held: Vec<usize>,
    /// Those of the candidates that are undecided.
    open: Vec<usize>,
    /// The most open rows that a design can take.
    picks: usize,
}

impl NodeRows {
    fn all(&self) -> Vec<usize> {
        [&self.held[..], &self.open].concat()
    }

    /// `logdet(I + H)` on the held rows, and a factor of `H` on the open rows given those. Working on
    /// factors loses only half the digits that the Schur complement would.
    fn condition(&self, term: &Term) -> Result<(f64, Mat<f64>)> {
        let open = term.kernel.low_rank_factor(&self.open);
        if self.held.is_empty() {
            return Ok((0.0, open));
        }
        let (values, vectors) =
            dense::outer_eigen_by_svd(term.kernel.low_rank_factor(&self.held).transpose())?;
        let whitened = dense::whiten(&values, vectors.as_ref(), open.transpose().to_owned());
        Ok((dense::logdet_1p(&values), whitened.transpose().to_owned()))
    }

    /// Adds what the tails of a sample of this rank can give to its `majorant` on the open rows.
    fn allow_for_tails(&self, objective: &Objective, held: usize, majorant: &mut Majorant) {
        let gains = tail_gains(objective, held);
        if gains.is_empty() {
            return;
        }
        majorant.constant += self.held.iter().map(|i| gains[*i]).sum::<f64>();
        for (slope, i) in majorant.slopes.iter_mut().zip(&self.open) {
            *slope += gains[*i];
        }
    }
}

fn tail_gains(objective: &Objective, held: usize) -> Vec<f64> {
    (objective.bounds().tail_gains)(&objective.terms[held][0])
}

/// The square roots of the weights of `held` chosen rows and of the open rows.
fn root_weights(held: usize, x: &[f64]) -> Vec<f64> {
    std::iter::repeat_n(1.0, held).chain(x.iter().map(|x| x.sqrt())).collect()
}

/// For each sample, a bound that costs nothing on designs of up to `count` sensors.
///
/// For a sum over eigenvalues it is the sum of `phi` over the `m` largest of the whole kernel, for `m` rows. By
/// Cauchy's interlacing theorem, those of a submatrix lie below them (Horn and Johnson, Matrix Analysis, 2nd edition,
/// 2013, section 4.3).
pub(super) fn ceilings(objective: &Objective, count: usize) -> Result<Vec<f64>> {
    let rows = count * objective.planes.readings;
    let first = objective.aggregate.pool.held().start;
    objective.aggregate.values(|held| {
        let eigenvalues = objective.terms[held][0].kernel.values;
        let low_rank = match objective.bounds().spectral {
            Some(spectral) => eigenvalues.iter().take(rows).copied().map(spectral.value).sum(),
            None => objective.totals[first + held],
        };
        Ok(low_rank + Scope::Any(rows).entries(&tail_gains(objective, held)).iter().sum::<f64>())
    })
}
