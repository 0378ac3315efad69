//! The Krylov sketch of the Hessian, and truncation for the size of the design.

use super::operator::{Action, Operator};
use super::route::{Outlook, Settings};
use crate::Result;
use crate::hessian::{Diagonal, Krylov, Target};
use crate::linalg::{Block, PANEL, dense};
use crate::model::Prior;
use crate::random::{self, Purpose};
use faer::Mat;

/// The draws from which a diagonal is estimated. Each entry then has a standard error of 18%.
pub(crate) const DRAWS: usize = 2 * PANEL;

/// Draws take their random streams from here up, far from those of the samples' probes.
const FIRST_DRAW: usize = 1 << 30;

/// The columns by which a sketch grows. The ranks share those of a linear model, so it takes more at a time.
pub(crate) fn block_width(linear: bool) -> usize {
    if linear { 2 * PANEL } else { PANEL }
}

/// Fields whose images under the Jacobian have covariance `H`, followed by as many for `T` if that is wanted.
/// They serve every sample.
fn fields(prior: &mut Prior, settings: &Settings) -> Result<Mat<f64>> {
    let parameters = prior.mean().len();
    let mut fields = Mat::zeros(parameters, if settings.prepared.variance { 2 * DRAWS } else { DRAWS });
    let stream = |column: usize| random::stream(settings.seed, FIRST_DRAW + column, Purpose::Sketch);
    for column in 0..DRAWS {
        let draw = prior.sample(&mut stream(column))?;
        for ((entry, value), mean) in fields.col_as_slice_mut(column).iter_mut().zip(draw).zip(prior.mean()) {
            *entry = value - mean;
        }
    }
    if settings.prepared.variance {
        // `C W^(1/2) w`, with `W` lumped. That exceeds `W`, by little on the smooth fields that `C` lets through.
        let lumped = prior.weight().times(&vec![1.0; parameters]);
        let mut stream = stream(DRAWS);
        let noise = Mat::from_fn(parameters, DRAWS, |i, _| lumped[i].sqrt() * random::normal(&mut stream));
        let mut panel = Block::default();
        let mut smooth = Block::default();
        for first in (0..DRAWS).step_by(PANEL) {
            panel.set_matrix(noise.subcols(first, PANEL));
            prior.covariance(&panel, &mut smooth)?;
            fields.subcols_mut(DRAWS + first, PANEL).copy_from(smooth.matrix());
        }
    }
    Ok(fields)
}

/// Grows a sketch until it meets `target`. `None` means that forming the Hessian has become the cheaper way.
pub(super) fn sketch<'a>(
    operator: &mut Operator<'_, '_>,
    settings: &Settings,
    target: &mut Target<'_>,
    cross: Option<&'a Mat<f64>>,
    index: usize,
) -> Result<Option<Krylov<'a>>> {
    let size = operator.dimensions();
    let fields = match operator.workspace.fields.take() {
        Some(fields) => fields,
        None => fields(&mut operator.experiment.prior, settings)?,
    };
    let draws = operator.image(Action::Jacobian, fields.as_ref());
    operator.workspace.fields = Some(fields);
    let draws = draws?.0;
    dense::require_finite(draws.as_ref())?;
    let part = |first: usize| Diagonal::Draws(draws.subcols(first, DRAWS).to_owned());
    let variance = settings.prepared.variance;
    let width = block_width(operator.experiment.model.is_linear());
    let stream = random::stream(settings.seed, index, Purpose::Sketch);
    let mut sketch = Krylov::new(part(0), variance.then(|| part(DRAWS)), cross, width, stream);

    let mut excesses = Vec::new();
    loop {
        let (image, variance_image) = operator.image(Action::products(variance), sketch.probes())?;
        sketch.absorb(image, variance_image)?;
        let excess = target.excess(&sketch);
        if excess <= 1.0 || sketch.is_exhausted() {
            return Ok(Some(sketch));
        }
        excesses.push(excess);
        if excesses.len() < 2 {
            continue;
        }
        let outlook = Outlook::new(sketch.columns(), excess, excesses[excesses.len() / 2 - 1] / excess);
        let most = size.rows.min(size.parameters) as f64;
        operator.likely_columns = Some(outlook.likely.min(most) as usize);
        if settings.prefers_exact(size, sketch.columns(), outlook.likely.min(most) as usize) {
            return Ok(None);
        }
    }
}

/// Grows a sketch of the formed `hessian` and `variance` until `is_enough`. Its tails are exact. `None` means that
/// a dense eigenvalue problem has become the cheaper way.
pub(super) fn sketch_formed<'a>(
    hessian: &Mat<f64>,
    variance: Option<&Mat<f64>>,
    cross: Option<&'a Mat<f64>>,
    stream: random::Stream,
    is_worthwhile: impl Fn(usize) -> bool,
    mut is_enough: impl FnMut(&Krylov<'_>) -> bool,
) -> Result<Option<Krylov<'a>>> {
    // Even a sketch's first probes cost a small problem something.
    if !is_worthwhile(PANEL) {
        return Ok(None);
    }
    let diagonal =
        |matrix: &Mat<f64>| Diagonal::Exact(matrix.diagonal().column_vector().iter().copied().collect());
    let mut sketch = Krylov::new(diagonal(hessian), variance.map(diagonal), cross, PANEL, stream);
    while is_worthwhile(sketch.columns() + PANEL) {
        crate::runtime::stop::check()?;
        let image = |matrix: &Mat<f64>| dense::product(matrix.as_ref(), sketch.probes());
        sketch.absorb(image(hessian), variance.map(image))?;
        if is_enough(&sketch) || sketch.is_exhausted() {
            return Ok(Some(sketch));
        }
    }
    Ok(None)
}
