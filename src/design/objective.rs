//! A criterion as a mean over samples: what every search maximises.

use super::kernel::{Buffers, Shape};
use super::planes::{Blocks, LANES, packed, vectorised, zeroed};
use super::term::{self, Form, Term, Workspace};
use super::{Criterion, Problem};
use crate::sample::Sample;
use crate::{Error, Result, stop};

/// Values closer than this share of their size are ties.
const TIE: f64 = 1e-12;

/// A criterion on some of the samples.
#[derive(Clone)]
pub(super) struct Objective<'a> {
    pub criterion: Criterion,
    pub shape: Shape,
    pub samples: Vec<&'a Sample>,
    /// The samples' terms, in the samples' order.
    pub terms: Vec<&'a Term<'a>>,
    /// The value with a sensor at every candidate. No design has more: every criterion is monotone.
    pub total: f64,
    /// About the most by which rounding can falsify a gain from the update formulas.
    pub rounding: f64,
}

/// The terms of `criterion`, ready for a search.
pub(super) fn prepared_terms<'a>(problem: &Problem<'a>, criterion: Criterion) -> Result<Vec<Term<'a>>> {
    let mut terms = term::terms(problem, criterion)?;
    let rank = terms.iter().map(|term| term.kernel.rank()).sum::<usize>() / terms.len();
    let matrices = terms.len() * if criterion == Criterion::Variance { 2 } else { 1 };
    let dense = Shape::new(problem.candidates.count, problem.readings).suits_dense(matrices, rank);
    let mut buffers = Buffers::default();
    for term in &mut terms {
        stop::check()?;
        term.prepare(dense, &mut buffers);
    }
    Ok(terms)
}

/// The value of `sensors` in each of `samples` samples, from fresh factorisations.
pub(super) fn per_sample(
    terms: &[&Term],
    samples: usize,
    shape: Shape,
    sensors: &[usize],
) -> Result<Vec<f64>> {
    // In ascending order, so that the value depends on the set alone.
    let mut rows: Vec<usize> = shape.rows(sensors).collect();
    rows.sort_unstable();
    let mut space = Workspace::default();
    let value = |terms: &[&Term]| {
        stop::check()?;
        let value: f64 = terms.iter().map(|term| term.value(&rows, &mut space)).sum::<Result<_>>()?;
        match value.is_finite() {
            true => Ok(if value > 0.0 { value } else { 0.0 }),
            false => Err(overflow()),
        }
    };
    terms.chunks(terms.len() / samples).map(value).collect()
}

fn overflow() -> Error {
    Error::Computation("the criterion is not finite: check the scale of the noise and of the prior".into())
}

pub(super) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

impl<'a> Objective<'a> {
    /// The criterion on all samples. `terms` come from [`prepared_terms`].
    pub fn new(problem: &Problem<'a>, criterion: Criterion, terms: &'a [Term<'a>]) -> Result<Self> {
        let share = (problem.samples.len() as f64).recip();
        let total = share * terms.iter().map(Term::total).sum::<Result<f64>>()?;
        let magnified = |term: &Term| match term.weight() {
            Some(weight) => weight.largest + term.kernel.largest * total,
            None => term.kernel.largest,
        };
        let rounding = 32.0 * f64::EPSILON * share * terms.iter().map(magnified).sum::<f64>();
        if !(total + rounding).is_finite() {
            return Err(overflow());
        }
        Ok(Self {
            criterion,
            shape: Shape::new(problem.candidates.count, problem.readings),
            samples: problem.samples.iter().collect(),
            terms: terms.iter().collect(),
            total: total.max(0.0),
            rounding,
        })
    }

    /// The same criterion on the samples that `keep` accepts. `total` stays that of all samples.
    pub fn subset(&self, keep: impl Fn(usize) -> bool) -> Self {
        let each = self.terms.len() / self.samples.len();
        let samples = (0..self.samples.len()).filter(|i| keep(*i)).map(|i| self.samples[i]).collect();
        let terms = (0..self.terms.len()).filter(|i| keep(i / each)).map(|i| self.terms[i]).collect();
        Self { samples, terms, ..*self }
    }

    /// Each sample's weight in the mean.
    pub fn share(&self) -> f64 {
        (self.samples.len() as f64).recip()
    }

    /// The least rise from `value` that is more than rounding.
    pub fn tie(&self, value: f64) -> f64 {
        TIE * value.abs()
    }

    pub fn per_sample(&self, sensors: &[usize]) -> Result<Vec<f64>> {
        per_sample(&self.terms, self.samples.len(), self.shape, sensors)
    }

    /// The value of `sensors`, from fresh factorisations.
    pub fn value(&self, sensors: &[usize]) -> Result<f64> {
        Ok(mean(&self.per_sample(sensors)?))
    }

    /// About how many operations [`Self::value`] takes for `count` sensors.
    pub fn value_work(&self, count: usize) -> f64 {
        let m = (count * self.shape.readings) as f64;
        let gram = |term: &Term| if term.kernel.is_dense() { 8.0 } else { 0.25 * term.kernel.rank() as f64 };
        self.terms.iter().map(|term| 1000.0 + m * m * (m + gram(term))).sum()
    }

    /// The values of many designs, factorised side by side in the lanes of vector registers.
    pub fn values(&self, designs: &[Vec<usize>]) -> Result<Vec<f64>> {
        let m = designs.iter().map(Vec::len).max().unwrap_or(0) * self.shape.readings;
        if m > 128 || self.rounding > 1e-6 * self.total {
            return designs.iter().map(|design| self.value(design)).collect();
        }
        let width = 5 * LANES;
        let rows: Vec<Vec<usize>> = designs.iter().map(|design| self.shape.rows(design).collect()).collect();
        let mut values = vec![0.0; designs.len().next_multiple_of(width)];
        let (mut blocks, mut space) = (Blocks::default(), Workspace::default());
        let mut gather = |kernel: &super::kernel::Kernel, batch: &[Vec<usize>], planes: &mut Vec<f64>| {
            let planes = zeroed(planes, packed(m, 0) * width);
            for (lane, rows) in batch.iter().enumerate() {
                kernel.lower_triangle(
                    rows,
                    &mut planes[lane..],
                    width,
                    &mut space.matrix,
                    &mut space.buffers,
                );
            }
        };
        for term in &self.terms {
            stop::check()?;
            for (batch, values) in rows.chunks(width).zip(values.chunks_mut(width)) {
                gather(&term.kernel, batch, &mut blocks.s);
                match &term.form {
                    Form::Logdet(_) => {}
                    Form::Variance(weight) => gather(weight, batch, &mut blocks.n),
                    Form::Divergence => {
                        blocks.n.clear();
                        blocks.n.extend(blocks.s.iter().map(|s| -s));
                    }
                }
                vectorised(
                    #[inline(always)]
                    || blocks.eliminate(m, term.weights(), values),
                );
            }
        }
        Ok(values[..designs.len()].iter().map(|value| (value * self.share()).max(0.0)).collect())
    }
}
