//! The eigenpairs of the data-space Hessian `H = J C J^T` at one sample.
//!
//! With `G = A^-1 J^T`, `H = G^T M G`. Forming all of `H` so costs two solves for each reading; a sketch costs
//! four or six for each of its columns.

mod goal;
pub(crate) mod maps;
mod operator;
mod route;
mod sketch;
#[cfg(test)]
mod tests;

pub(crate) use crate::truncation::Eigenpairs;
pub(crate) use operator::{Operator, Workspace};
pub(crate) use route::{Route, Settings};

use crate::Result;
use crate::input::Method;
use crate::linalg::dense;
use crate::random::{self, Purpose};
use crate::sample::{GoalTerms, Record, Sample};
use crate::solver::{Solves, Stage};
use faer::Mat;
use sketch::Sketch;

/// `H`, and `T` and `R` if they are wanted, before truncation.
struct Decomposition {
    hessian: Eigenpairs,
    variance: Option<Eigenpairs>,
    residual: Option<Eigenpairs>,
    estimated: bool,
}

/// Analyses sample `index`, at which the model must be linearised already. Returns its record, and how many
/// solves went into the report's maps.
pub(crate) fn analyse(
    operator: &mut Operator<'_, '_>,
    settings: &Settings,
    index: usize,
) -> Result<(Record, Solves)> {
    let _stage = Stage::Eigenpairs.enter();
    let (cross, forecasts) =
        settings.prepared.goal.then(|| goal::cross_terms(operator.experiment)).transpose()?.unzip();
    let sketch = match settings.route(operator.rows(), operator.parameters()) {
        Route::Exact => None,
        Route::Sketch { columns } => {
            Sketch::grow(operator, settings, columns, random::stream(settings.seed, index, Purpose::Sketch))?
        }
    };
    let whole = match sketch {
        Some(sketch) => from_sketch(operator, settings, &sketch, cross.as_ref())?,
        None => exact(operator, settings, cross.as_ref())?,
    };
    let (tolerance, rank) = (settings.tolerance, settings.rank);
    let variance = whole.variance.map(|variance| variance.truncate_trace(&whole.hessian, tolerance, rank));
    let goal = whole.residual.zip(cross).map(|(residual, cross)| GoalTerms {
        residual: residual.truncate(tolerance, rank),
        cross,
        forecasts,
    });
    let mut sample = Sample {
        hessian: whole.hessian.truncate(tolerance, rank),
        estimated: whole.estimated,
        variance,
        goal,
        serves: None,
        runs: None,
    };

    let before = Solves::so_far();
    let maps = if settings.maps { maps::of_sample(operator, &sample.hessian.vectors, index)? } else { None };
    operator.experiment.readings.pad(&mut sample);
    Ok((Record { sample, maps }, Solves::so_far() - before))
}

fn exact(
    operator: &mut Operator<'_, '_>,
    settings: &Settings,
    cross: Option<&Mat<f64>>,
) -> Result<Decomposition> {
    let (hessian, variance) = operator.project(None, settings.prepared.variance)?;
    let residual = cross.map(|z| {
        let mut residual = hessian.clone();
        dense::add_product(residual.as_mut(), -1.0, z.as_ref(), z.transpose());
        Eigenpairs::of(&residual)
    });
    Ok(Decomposition {
        hessian: Eigenpairs::of(&hessian)?,
        variance: variance.as_ref().map(Eigenpairs::of).transpose()?,
        residual: residual.transpose()?,
        estimated: false,
    })
}

fn from_sketch(
    operator: &mut Operator<'_, '_>,
    settings: &Settings,
    sketch: &Sketch,
    cross: Option<&Mat<f64>>,
) -> Result<Decomposition> {
    let hessian = if settings.method == Method::Randomized {
        // The paper's Algorithm 1: a second pass projects H on the range that the first one found.
        let basis = dense::orthonormal(sketch.image.as_ref());
        let small = Eigenpairs::of(&operator.project(Some(&basis), false)?.0)?;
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
    Ok(Decomposition {
        hessian,
        variance: sketch.variance_image.as_ref().map(|image| sketch.nystrom(image)).transpose()?,
        residual: residual.transpose()?,
        estimated: true,
    })
}
