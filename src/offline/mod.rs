//! The eigenpairs of the data-space Hessian `H = J C J^T` at one sample.
//!
//! With `G = A^-1 J^T`, `H = G^T M G`. Forming all of `H` so costs two solves for each reading; a sketch costs
//! four or six for each of its columns.

mod checkpoint;
mod design;
mod goal;
pub(crate) mod maps;
mod operator;
mod route;
mod sketch;
#[cfg(test)]
mod tests;

pub(crate) use crate::hessian::Eigenpairs;
pub(crate) use checkpoint::Checkpoint;
pub(crate) use design::{DRAWS, block_width};
pub(crate) use operator::{Operator, Workspace};
pub(crate) use route::{Dimensions, Route, Settings};

use crate::Result;
use crate::hessian::{Krylov, Target, Terms};
use crate::input::Method;
use crate::linalg::dense;
use crate::random::{self, Purpose};
use crate::sample::{GoalTerms, Record, Sample, Spectrum};
use crate::solver::{Solves, Stage};
use faer::Mat;
use sketch::Sketch;

/// Analyses sample `index`, at which the model must be linearised already. Returns its record, and how many
/// solves went into the report's maps.
pub(crate) fn analyse(
    operator: &mut Operator<'_, '_>,
    settings: &Settings,
    index: usize,
) -> Result<(Record, Solves)> {
    let _stage = Stage::Eigenpairs.enter();
    if let Some(checkpoint) = &mut operator.checkpoint {
        checkpoint.sample = index;
    }
    let (cross, forecasts) =
        settings.prepared.goal.then(|| goal::cross_terms(operator.experiment)).transpose()?.unzip();
    let (Terms { hessian, variance, residual }, estimated) =
        spectra(operator, settings, cross.as_ref(), index)?;
    let goal = residual.zip(cross).map(|(residual, cross)| GoalTerms { residual, cross, forecasts });
    let serves = settings.serves(operator.dimensions());
    let mut sample = Sample { estimated, variance, goal, serves, ..Sample::new(hessian) };

    let before = Solves::so_far();
    let maps = if settings.maps { maps::of_sample(operator, &sample.hessian.vectors, index)? } else { None };
    operator.experiment.readings.pad(&mut sample);
    Ok((Record { sample, maps }, Solves::so_far() - before))
}

/// The truncated matrices, and whether their losses are estimates.
fn spectra(
    operator: &mut Operator<'_, '_>,
    settings: &Settings,
    cross: Option<&Mat<f64>>,
    index: usize,
) -> Result<(Terms<Spectrum>, bool)> {
    let size = operator.dimensions();
    let experiment = &operator.experiment;
    let candidates: Vec<_> =
        (0..experiment.problem.candidates.count).map(|site| experiment.readings.of(site)).collect();
    let target = |sensors| Target::new(&candidates, sensors);
    let stream = || random::stream(settings.seed, index, Purpose::Sketch);
    match settings.route(size) {
        Route::Exact => {}
        Route::Sketch { columns } => {
            if let Some(sketch) = Sketch::grow(operator, settings, columns, stream())? {
                return Ok((truncate(from_sketch(operator, settings, &sketch, cross)?, settings), true));
            }
        }
        Route::Krylov { sensors } => {
            let mut target = target(sensors);
            if let Some(sketch) = design::sketch(operator, settings, &mut target, cross, index)? {
                return Ok((target.truncate(sketch)?, true));
            }
        }
    }

    let (mut hessian, mut variance) = operator.project(settings, None, settings.prepared.variance)?;
    if !settings.is_small(size) {
        for matrix in std::iter::once(&mut hessian).chain(&mut variance) {
            fill_upper(matrix);
        }
    }
    let mut target = settings.serves(size).map(target);
    let fixed = settings.known_rank(size).map(|rank| settings.formed_columns(rank));
    let is_worthwhile = |columns: usize| settings.sketches_formed(size, columns.max(fixed.unwrap_or(0)));
    let is_enough = |sketch: &Krylov<'_>| match (&mut target, fixed) {
        (Some(target), _) => target.excess(sketch) <= 1.0,
        (None, Some(columns)) => sketch.columns() >= columns,
        (None, None) => sketch.resolves(settings.tolerance),
    };
    let sketch =
        design::sketch_formed(&hessian, variance.as_ref(), cross, stream(), is_worthwhile, is_enough)?;
    let spectra = match (sketch, target) {
        (Some(sketch), Some(target)) => target.truncate(sketch)?,
        (Some(sketch), None) => truncate(sketch.finish()?.map(|(pairs, _)| pairs), settings),
        (None, _) => truncate(all_pairs(&hessian, variance.as_ref(), cross)?, settings),
    };
    Ok((spectra, false))
}

fn fill_upper(lower: &mut Mat<f64>) {
    for j in 0..lower.ncols() {
        for i in j + 1..lower.nrows() {
            lower[(j, i)] = lower[(i, j)];
        }
    }
}

/// By the tolerance or the rank.
fn truncate(whole: Terms<Eigenpairs>, settings: &Settings) -> Terms<Spectrum> {
    let Settings { tolerance, rank, .. } = *settings;
    Terms {
        variance: whole.variance.map(|variance| variance.truncate_trace(&whole.hessian, tolerance, rank)),
        residual: whole.residual.map(|residual| residual.truncate(tolerance, rank)),
        hessian: whole.hessian.truncate(tolerance, rank),
    }
}

fn all_pairs(
    hessian: &Mat<f64>,
    variance: Option<&Mat<f64>>,
    cross: Option<&Mat<f64>>,
) -> Result<Terms<Eigenpairs>> {
    let residual = cross.map(|z| {
        let mut residual = hessian.clone();
        dense::add_product(residual.as_mut(), -1.0, z.as_ref(), z.transpose());
        Eigenpairs::of(&residual)
    });
    Ok(Terms {
        hessian: Eigenpairs::of(hessian)?,
        variance: variance.map(Eigenpairs::of).transpose()?,
        residual: residual.transpose()?,
    })
}

fn from_sketch(
    operator: &mut Operator<'_, '_>,
    settings: &Settings,
    sketch: &Sketch,
    cross: Option<&Mat<f64>>,
) -> Result<Terms<Eigenpairs>> {
    let hessian = if settings.method == Method::Randomized {
        // The paper's Algorithm 1: a second pass projects H on the range that the first one found.
        let basis = dense::orthonormal(sketch.image.as_ref());
        let small = Eigenpairs::of(&operator.project(settings, Some(&basis), false)?.0)?;
        let vectors = dense::product(basis.as_ref(), small.vectors.as_ref());
        Eigenpairs { vectors, unseen: sketch.unseen()?, ..small }
    } else {
        sketch.nystrom(&sketch.image)?
    };
    let residual = cross.map(|z| {
        let mut image = sketch.image.clone();
        let overlap = dense::product(z.transpose(), sketch.probes.as_ref());
        dense::add_product(image.as_mut(), -1.0, z.as_ref(), overlap.as_ref());
        sketch.nystrom_of_difference(&image)
    });
    Ok(Terms {
        hessian,
        variance: sketch.variance_image.as_ref().map(|image| sketch.nystrom(image)).transpose()?,
        residual: residual.transpose()?,
    })
}
