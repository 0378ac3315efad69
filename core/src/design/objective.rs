//! A criterion as a mean over samples: what every search maximises.

use super::kernel::{Buffers, Shape};
use super::planes::{Blocks, LANES, axpy, packed, vectorised, zeroed};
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
        let value: f64 =
            terms.iter().map(|term| term.form.value(&term.kernel, &rows, &mut space)).sum::<Result<_>>()?;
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

pub fn mean(values: &[f64]) -> f64 {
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

    /// The expected information gain of `sensors`, from the kernels in hand. `None` if they are not `H`.
    pub fn eig(&self, sensors: &[usize]) -> Result<Option<f64>> {
        if self.criterion == Criterion::Goal {
            return Ok(None);
        }
        let (rows, mut space) = (Vec::from_iter(self.shape.rows(sensors)), Workspace::default());
        let values = self.terms.iter().map(|term| Form::Logdet(0.5).value(&term.kernel, &rows, &mut space));
        Ok(Some(mean(&values.collect::<Result<Vec<_>>>()?)))
    }

    /// The values of many designs. Small ones are factorised side by side, in the lanes of vector registers.
    pub fn values(&self, designs: &[Vec<usize>]) -> Result<Vec<f64>> {
        const BATCH: usize = 2 * LANES;
        let m = designs.iter().map(Vec::len).max().unwrap_or(0) * self.shape.readings;
        if m == 0 || m > 64 || !self.terms[0].kernel.is_dense() || self.rounding > 1e-6 * self.total {
            return designs.iter().map(|design| self.value(design)).collect();
        }
        // Smaller designs are padded with rows of zeros, which add nothing.
        let (batches, size) = (designs.len().div_ceil(BATCH), packed(m, 0) * BATCH);
        let mut places = vec![packed(self.shape.order(), 0) as u32; batches * size];
        for (index, design) in designs.iter().enumerate() {
            let (rows, first) =
                (Vec::from_iter(self.shape.rows(design)), index / BATCH * size + index % BATCH);
            for (i, j) in (0..rows.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                places[first + packed(i, j) * BATCH] =
                    packed(rows[i].max(rows[j]), rows[i].min(rows[j])) as u32;
            }
        }
        let (mut values, mut blocks) = (vec![[0.0; BATCH]; batches], Blocks::default());
        for term in &self.terms {
            stop::check()?;
            if LANES * places.len() > packed(self.shape.order(), 0) {
                std::iter::once(&term.kernel).chain(term.weight()).for_each(|kernel| kernel.warm());
            }
            for (places, values) in places.chunks_exact(size).zip(&mut values) {
                term.kernel.entries(places, &mut blocks.s);
                vectorised(
                    #[inline(always)]
                    || {
                        match &term.form {
                            Form::Logdet(_) => {}
                            Form::Variance(weight) => weight.entries(places, &mut blocks.n),
                            Form::Divergence => axpy(zeroed(&mut blocks.n, size), -1.0, &blocks.s),
                        }
                        blocks.eliminate(m, term.weights(), values);
                    },
                );
            }
        }
        Ok(values.iter().flatten().take(designs.len()).map(|value| (value * self.share()).max(0.0)).collect())
    }
}
