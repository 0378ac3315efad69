//! One sample's group.

use super::group::{Checked, Members, indices};
use crate::data::sample::{Factors, Forecasts, GoalTerms, Maps, Record, Runs, Sample, Spectrum};
use crate::data::scene::Picture;

/// How far from 1 the squared length of a stored eigenvector may be.
const UNIT_TOLERANCE: f64 = 1e-3;

/// Reads the record of a sample with `rows` readings.
pub(super) fn read(group: &Members, rows: usize) -> Checked<Record> {
    let sample = Sample {
        hessian: spectrum(group, rows)?,
        estimated: group.count("estimated")?.is_some_and(|flag| flag != 0),
        variance: group.part("variance", |variance| spectrum(variance, rows))?,
        goal: group.part("goal", |terms| goal(terms, rows))?,
        interest: group.part("interest", |terms| goal(terms, rows))?,
        serves: group.count("serves")?,
        runs: group.part("runs", |ensemble| runs(ensemble, rows))?,
    };
    let maps = group.part("maps", maps)?.filter(|maps| maps.basis.ncols() <= sample.hessian.values.len());
    Ok(Record { sample, maps })
}

fn spectrum(group: &Members, rows: usize) -> Checked<Spectrum> {
    let (values, [rank]) = group.array("eigenvalues")?;
    let vectors = group.matrix_of("eigenvectors", rows)?;
    // A stretch of zeros passes its checksum, which is then zero too, but fails this.
    let is_unit = |column: usize| (vectors.col(column).squared_norm_l2() - 1.0).abs() < UNIT_TOLERANCE;
    if vectors.ncols() != rank || !(0..rank).all(is_unit) {
        return Err("its eigenvectors are not one unit vector for each eigenvalue".into());
    }
    if !values.is_sorted_by(|a, b| a >= b) || values.last().is_some_and(|&last| last < 0.0) {
        return Err("its eigenvalues are negative or not descending".into());
    }
    let loss = group.number("truncation_bound")?.unwrap_or(0.0);
    Ok(Spectrum { values, vectors, loss, tail: group.list_of("tail", rows)? })
}

fn goal(group: &Members, rows: usize) -> Checked<GoalTerms> {
    let cross = group.matrix_of("cross", rows)?;
    let mut forecasts = None;
    if group.has("loadings") {
        let loadings = group.matrix_of("loadings", cross.ncols())?;
        let values = group.list_of("values", loadings.ncols())?;
        let prior_variances = group.list_of("prior_variances", loadings.ncols())?;
        if prior_variances.is_empty() {
            return Err("its goals have no prior_variances".into());
        }
        forecasts = Some(Forecasts { values, prior_variances, loadings });
    }
    Ok(GoalTerms { residual: spectrum(group, rows)?, cross, forecasts })
}

fn runs(group: &Members, rows: usize) -> Checked<Box<Runs>> {
    let basis = group.has("basis").then(|| group.matrix_of("basis", rows)).transpose()?;
    let factors = Factors {
        candidates: group.matrix_of("candidates", basis.as_ref().map_or(rows, |basis| basis.ncols()))?,
        existing: group.matrix("existing")?,
        goals: group.matrix("goals")?,
        field: group.matrix("field")?,
    };
    let count = factors.candidates.ncols();
    let others = [&factors.existing, &factors.goals, &factors.field];
    if count < Runs::FEWEST || others.iter().any(|matrix| matrix.ncols() != count) {
        return Err("its matrices do not have a column for each of its runs".into());
    }
    Ok(Box::new(Runs { basis, factors, shrinkage: group.number("shrinkage")?.unwrap_or(0.0) }))
}

fn maps(group: &Members) -> Checked<Maps> {
    let pictures = group.named_lists("pictures")?.into_iter();
    Ok(Maps {
        prior_variance: group.list("prior_variance")?,
        basis: group.matrix("basis")?,
        explained: group.list("explained")?,
        rows: indices(group.list("rows")?),
        pictures: pictures.map(|(name, values)| Picture { name, values }).collect(),
    })
}
