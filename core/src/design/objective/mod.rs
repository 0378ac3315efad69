//! A criterion over the samples: what every search maximises.
//!
//! A `kernel` is one sample's matrix, and a `term` a function of its chosen rows. The `aggregate` turns the samples'
//! values into one number, across the ranks of the `pool`. `update` and `tracker` give every candidate's gain
//! without a factorisation, a `survey` does so for all slots at once, and `batch` values many designs. `failures` finds
//! the worst loss of sensors. A `reduction` shortens long series of readings before all that.

pub(super) mod aggregate;
mod batch;
mod butterfly;
mod failures;
pub(super) mod kernel;
pub(super) mod pool;
pub(super) mod reduction;
mod survey;
pub(super) mod term;
pub(super) mod tracker;
pub(super) mod update;

use super::bounds::Bounds;
use super::{Criterion, DesignProblem};
use crate::{Error, Result};
use aggregate::{Aggregate, column};
use kernel::{Buffers, Planes, Storage};
use term::{Term, TermWorkspace};

/// Values closer than this share of their size are ties.
const TIE: f64 = 1e-12;

/// The most roundings that are taken to add up in a gain from the update formulas.
const ROUNDINGS: f64 = 32.0;

/// A criterion on some or all of the samples. It is the same on every rank, but for `terms`.
#[derive(Clone)]
pub(super) struct Objective<'a> {
    pub problem: &'a DesignProblem<'a>,
    pub criterion: Criterion,
    /// Those of the terms, which may have fewer readings than the problem.
    pub planes: Planes,
    /// The terms of each sample that this rank holds.
    pub terms: &'a [Vec<Term<'a>>],
    pub aggregate: Aggregate<'a>,
    /// How many of a design's sensors are lost, in the worst way.
    pub failures: usize,
    /// Each sample's value with a sensor at every candidate, without the tails.
    pub totals: Vec<f64>,
    /// The objective of those, with none lost.
    pub total: f64,
    /// About the most by which rounding can falsify a gain from the update formulas.
    pub rounding: f64,
    /// The same for a factor of the kernels, as a share of each row's value.
    pub factor_rounding: f64,
    /// The rank of every term of every sample. Work is reckoned from these, so that all ranks agree on it.
    ranks: Vec<usize>,
}

/// The terms of `criterion` for each sample of this rank, ready for a search.
pub(super) fn prepared_terms<'a>(
    problem: &DesignProblem<'a>,
    criterion: Criterion,
    aggregate: &Aggregate,
) -> Result<Vec<Vec<Term<'a>>>> {
    let mut terms = criterion.terms(problem)?;
    reduction::reduce(&mut terms, aggregate)?;
    let storage = storage(problem, terms[0][0].kernel.planes, &terms, &term_ranks(&terms, aggregate)?);
    let mut buffers = Buffers::default();
    for term in terms.iter_mut().flatten() {
        aggregate.pool.local_checkpoint()?;
        term.prepare(storage, &mut buffers);
    }
    Ok(terms)
}

/// What suits `terms` on `planes`. Those of all ranks have these `ranks`.
fn storage(problem: &DesignProblem, planes: Planes, terms: &[Vec<Term>], ranks: &[usize]) -> Storage {
    let matrices = if terms[0][0].target().is_some() { 2 * ranks.len() } else { ranks.len() };
    planes.storage(matrices, ranks.iter().sum::<usize>() / ranks.len(), problem.thresholds)
}

fn term_ranks(terms: &[Vec<Term>], aggregate: &Aggregate) -> Result<Vec<usize>> {
    let mut ranks: Vec<f64> = terms.iter().flatten().map(|term| term.kernel.rank() as f64).collect();
    aggregate.pool.gather(&mut ranks)?;
    Ok(ranks.into_iter().map(|rank| rank as usize).collect())
}

/// The value of `sensors` in each sample, from fresh factorisations.
pub(super) fn per_sample(
    terms: &[Vec<Term>],
    aggregate: &Aggregate,
    planes: Planes,
    sensors: &[usize],
) -> Result<Vec<f64>> {
    // In ascending order, so that the value depends on the set alone.
    let mut rows: Vec<usize> = planes.rows(sensors).collect();
    rows.sort_unstable();
    let mut space = TermWorkspace::default();
    let values = aggregate.values(|held| {
        terms[held].iter().map(|term| term.form.value(&term.kernel, &rows, &mut space)).sum()
    })?;
    if !values.iter().all(|value| value.is_finite()) {
        return Err(overflow());
    }
    Ok(values.into_iter().map(non_negative).collect())
}

/// A value that only rounding can have taken below 0.
pub(super) fn non_negative(value: f64) -> f64 {
    if value > 0.0 { value } else { 0.0 }
}

fn overflow() -> Error {
    Error::Computation("the criterion is not finite: check the scale of the noise and of the prior".into())
}

impl<'a> Objective<'a> {
    /// The criterion on all samples. `terms` come from [`prepared_terms`].
    pub fn new(
        problem: &'a DesignProblem<'a>,
        criterion: Criterion,
        terms: &'a [Vec<Term<'a>>],
        aggregate: Aggregate<'a>,
        failures: usize,
    ) -> Result<Self> {
        let unreduced = criterion.terms(problem)?;
        let totals =
            aggregate.values(|held| unreduced[held].iter().map(|term| term.total(aggregate.pool)).sum())?;
        let mean_total = aggregate.mean(&totals);
        let magnitude = |term: &Term| match term.target() {
            Some(target) => target.largest + term.kernel.largest * mean_total,
            None => term.kernel.largest,
        };
        let magnitudes = aggregate.gather(2, |held, out| {
            out[0] = terms[held].iter().map(magnitude).sum();
            out[1] = terms[held].iter().map(|term| 1.0 + term.kernel.largest.sqrt()).sum();
            Ok(())
        })?;
        let rounding_of = |index| ROUNDINGS * f64::EPSILON * aggregate.error(&column(&magnitudes, 2, index));
        let has_logdet = terms[0][0].coefficients().logdet != 0.0;
        let rounding =
            rounding_of(0) + if failures > 0 && has_logdet { failures::LOSS_ROUNDING } else { 0.0 };
        if !(mean_total + rounding).is_finite() {
            return Err(overflow());
        }
        Ok(Self {
            problem,
            criterion,
            planes: terms[0][0].kernel.planes,
            terms,
            failures,
            total: non_negative(aggregate.combine(&totals)),
            totals,
            rounding,
            factor_rounding: rounding_of(1),
            ranks: term_ranks(terms, &aggregate)?,
            aggregate,
        })
    }

    /// The same criterion on the samples that `keep` accepts. `total` stays that of all samples.
    pub fn subset(&self, keep: impl Fn(usize) -> bool) -> Self {
        Self { aggregate: self.aggregate.subset(keep), ..self.clone() }
    }

    /// Lends `work` the same objective with only `sensors` as candidates, numbered in their order. It is cheap to
    /// search, however many candidates there really are.
    pub fn restricted<T>(&self, sensors: &[usize], work: impl FnOnce(&Objective) -> Result<T>) -> Result<T> {
        let rows: Vec<usize> = self.planes.rows(sensors).collect();
        let planes = Planes::new(sensors.len(), self.planes.readings);
        let mut buffers = Buffers::default();
        let storage = storage(self.problem, planes, self.terms, &self.ranks);
        let mut restrict = |term: &Term| {
            let mut term = term.restricted(&rows, planes);
            term.prepare(storage, &mut buffers);
            term
        };
        let terms: Vec<Vec<Term>> =
            self.terms.iter().map(|terms| terms.iter().map(&mut restrict).collect()).collect();
        work(&Objective { planes, terms: &terms, ..self.clone() })
    }

    /// The upper bounds that are proven for its criterion.
    pub fn bounds(&self) -> &'static Bounds {
        self.criterion.bounds(&self.problem.samples[0])
    }

    /// The least rise from `value` that is more than rounding.
    pub fn tie(&self, value: f64) -> f64 {
        TIE * value.abs()
    }

    /// The value of all of `sensors` in each sample, from fresh factorisations.
    pub fn per_sample(&self, sensors: &[usize]) -> Result<Vec<f64>> {
        per_sample(self.terms, &self.aggregate, self.planes, sensors)
    }

    /// The objective of `sensors`, from fresh factorisations.
    pub fn value(&self, sensors: &[usize]) -> Result<f64> {
        Ok(self.survivors(sensors)?.value)
    }

    /// Whether the kernels are multiplied out.
    pub fn is_dense(&self) -> bool {
        self.terms[0][0].kernel.is_dense()
    }

    /// The rank of each term that counts, whichever rank holds it.
    pub fn ranks(&self) -> impl Iterator<Item = usize> {
        let by_sample = self.ranks.chunks(self.terms[0].len()).enumerate();
        by_sample.filter(|(sample, _)| self.aggregate.includes(*sample)).flat_map(|(_, ranks)| ranks).copied()
    }

    /// How many passes over a row it takes to read one from a kernel.
    pub fn row_passes(&self) -> usize {
        if self.is_dense() { 0 } else { self.ranks().next().unwrap_or(0) }
    }

    /// About how many operations [`Self::value`] takes for `count` sensors.
    pub fn value_work(&self, count: usize) -> f64 {
        let rows = (count * self.planes.readings) as f64;
        let each_entry = |rank: usize| if self.is_dense() { 8.0 } else { 0.25 * rank as f64 };
        let each_row = if self.failures == 0 { rows } else { 3.0 * rows };
        let outages = match self.failures {
            0 => 0.0,
            failures => failures::Outages::new(count, &[], failures).work(self.planes.readings),
        };
        self.ranks().map(|rank| 1000.0 + rows * rows * (each_row + each_entry(rank)) + outages).sum()
    }
}
