//! The routes from products with `H` to its leading eigenpairs, and to those of `T` and `R`.

use super::gaussian::Gaussian;
use super::krylov::{Krylov, Terms};
use super::nystrom::Diagonal;
use super::route::Outlook;
use super::target::Target;
use super::{BLOCK, DRAWS, Eigenpairs, Hessian, Method, Pair, Route};
use crate::Result;
use crate::base::random::{self, Purpose, Stream, normal};
use crate::data::sample::{Prepared, Spectrum};
use crate::linalg::dense;
use faer::Mat;
use std::ops::Range;

impl Hessian<'_> {
    /// The truncated matrices, and whether their losses are estimates. `cross` is `Z`.
    pub(super) fn spectra(
        &mut self,
        candidates: &[Range<usize>],
        cross: Option<&Mat<f64>>,
        index: usize,
    ) -> Result<(Terms<Spectrum>, bool)> {
        let settings = self.settings;
        let target = settings.serves(self.size).map(|sensors| Target::new(candidates, sensors));
        let stream = random::stream(settings.seed, index, Purpose::Sketch);
        let sketched = match settings.route(self.size) {
            Route::Exact => None,
            Route::Sketch { columns } => self.by_gaussian(columns, cross, stream.clone())?,
            Route::Krylov => self.by_krylov(target.clone(), cross, stream.clone())?,
        };
        sketched.map_or_else(|| Ok((self.by_forming(target, cross, stream)?, false)), Ok)
    }

    /// `None` means that forming the Hessian has become the cheaper way.
    fn by_gaussian(
        &mut self,
        columns: usize,
        cross: Option<&Mat<f64>>,
        stream: Stream,
    ) -> Result<Option<(Terms<Spectrum>, bool)>> {
        let Some(sketch) = Gaussian::grow(self, columns, stream)? else { return Ok(None) };
        let hessian = if self.settings.method == Method::Randomized {
            // The paper's Algorithm 1: a second pass projects H on the range that the first one found.
            let basis = dense::orthonormal(sketch.image.as_ref());
            let small = Eigenpairs::of(&self.project(Some(basis.as_ref()), Prepared::default())?.0)?;
            let vectors = dense::product(basis.as_ref(), small.vectors.as_ref());
            Eigenpairs { vectors, unseen: sketch.unseen()?, ..small }
        } else {
            sketch.nystrom(&sketch.image)?
        };
        let variance = sketch.variance_image.as_ref().map(|image| sketch.nystrom(image)).transpose()?;
        let residual = cross.map(|cross| sketch.nystrom_given_goals(cross)).transpose()?;
        Ok(Some((self.settings.truncation.apply_to_all(Terms { hessian, variance, residual }), true)))
    }

    /// Grows a sketch until it meets `target`, or without one until it misses nothing. `None` is as above.
    fn by_krylov(
        &mut self,
        mut target: Option<Target<'_>>,
        cross: Option<&Mat<f64>>,
        mut stream: Stream,
    ) -> Result<Option<(Terms<Spectrum>, bool)>> {
        let (hessian, variance) = if target.is_some() {
            let (hessian, variance) = self.draws(&mut stream)?;
            (Diagonal::Draws(hessian), variance.map(Diagonal::Draws))
        } else {
            let nothing = || Diagonal::Exact(vec![0.0; self.size.rows]);
            (nothing(), self.settings.prepared.variance.then(nothing))
        };
        let mut sketch = Krylov::new(hessian, variance, cross, self.size.block, stream);
        let mut excesses = Vec::new();
        while !sketch.is_exhausted() {
            let (image, variance_image) = self.products(sketch.probes())?;
            sketch.absorb(image, variance_image)?;
            let Some(target) = &mut target else { continue };
            let excess = target.excess(&sketch);
            if excess <= 1.0 {
                break;
            }
            excesses.push(excess);
            if excesses.len() >= 2 && !sketch.is_exhausted() {
                let outlook =
                    Outlook::new(sketch.columns(), excess, excesses[excesses.len() / 2 - 1] / excess);
                if self.gives_up(sketch.columns(), &outlook) {
                    return Ok(None);
                }
            }
        }
        let whole = |(pairs, _)| Eigenpairs { unseen: 0.0, ..pairs };
        Ok(Some(match target {
            Some(target) => (target.truncate(sketch)?, true),
            None => (self.settings.truncation.apply_to_all(sketch.finish()?.map(whole)), false),
        }))
    }

    /// Gaussian columns whose covariances are the conditioned `H` and `T`.
    fn draws(&mut self, stream: &mut Stream) -> Result<Pair> {
        let draws = self.jacobian.draws(self.settings.prepared, stream)?;
        dense::require_finite(draws.0.as_ref())?;
        let Some(existing) = &self.existing else { return Ok(draws) };
        Ok(existing.condition(draws, Mat::from_fn(self.size.existing, DRAWS, |_, _| normal(stream))))
    }

    /// Whether to form `H` rather than go on with a sketch that has so many `columns`.
    pub(super) fn gives_up(&mut self, columns: usize, outlook: &Outlook) -> bool {
        let likely = outlook.likely.min(self.size.rows.min(self.size.parameters) as f64) as usize;
        self.likely_columns = Some(likely);
        self.settings.prefers_exact(self.size, columns, likely)
    }

    /// Forms the matrices. Where they are large, a sketch of them finds their eigenpairs, with exact tails.
    fn by_forming(
        &mut self,
        mut target: Option<Target<'_>>,
        cross: Option<&Mat<f64>>,
        stream: Stream,
    ) -> Result<Terms<Spectrum>> {
        let Self { settings, size, .. } = *self;
        let truncation = settings.truncation;
        let (mut hessian, mut variance) = self.project(None, settings.prepared)?;
        let fixed = settings.known_rank(size).map(|rank| settings.formed_columns(rank));
        let is_worthwhile = |columns: usize| settings.sketches_formed(size, columns.max(fixed.unwrap_or(0)));
        if is_worthwhile(BLOCK) {
            std::iter::once(&mut hessian).chain(&mut variance).for_each(fill_upper);
            let mut sketch =
                Krylov::new(diagonal(&hessian), variance.as_ref().map(diagonal), cross, BLOCK, stream);
            while is_worthwhile(sketch.columns() + BLOCK) {
                self.context.check_stop()?;
                let image = |matrix: &Mat<f64>| dense::product(matrix.as_ref(), sketch.probes());
                sketch.absorb(image(&hessian), variance.as_ref().map(image))?;
                let is_enough = match (&mut target, fixed) {
                    (Some(target), _) => target.excess(&sketch) <= 1.0,
                    (None, Some(columns)) => sketch.columns() >= columns,
                    (None, None) => sketch.resolves(truncation.tolerance),
                };
                if is_enough || sketch.is_exhausted() {
                    return match target {
                        Some(target) => target.truncate(sketch),
                        None => Ok(truncation.apply_to_all(sketch.finish()?.map(|(pairs, _)| pairs))),
                    };
                }
            }
        }
        let residual = cross.map(|z| {
            let mut residual = hessian.clone();
            dense::add_product(residual.as_mut(), -1.0, z.as_ref(), z.transpose());
            Eigenpairs::of(&residual)
        });
        Ok(truncation.apply_to_all(Terms {
            hessian: Eigenpairs::of(&hessian)?,
            variance: variance.as_ref().map(Eigenpairs::of).transpose()?,
            residual: residual.transpose()?,
        }))
    }
}

fn diagonal(matrix: &Mat<f64>) -> Diagonal {
    Diagonal::Exact(matrix.diagonal().column_vector().iter().copied().collect())
}

fn fill_upper(lower: &mut Mat<f64>) {
    for j in 0..lower.ncols() {
        for i in j + 1..lower.nrows() {
            lower[(j, i)] = lower[(i, j)];
        }
    }
}
