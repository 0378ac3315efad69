//! The one engine that turns a linearised model into a sample.
//!
//! With `J` the Jacobian of the whitened readings, `C` the prior's covariance and `P` the goals' Jacobian, a sample
//! holds the leading eigenpairs of
//!
//! ```text
//! H = J C J^T,    T = J C W C J^T  (for `variance`),    R = H - Z Z^T  with  Z = J C P^T (P C P^T)^(-1/2).
//! ```
//!
//! Where some data exist already, `C` is the covariance that they leave. A model implements [`Jacobian`], and
//! [`Hessian::sample`] does the rest. A matrix in memory takes the short cut of [`Factored`].
//!
//! | file | holds |
//! | --- | --- |
//! | `route` | whether to form `H` or sketch it, and what each costs |
//! | `existing`, `posterior` | conditioning on existing data: from products, and from rows in memory |
//! | `goals`, `nuisance` | `Z`: of the goals, and of the unknowns that are no nuisance |
//! | `spectra` | the routes themselves, over the sketches in `gaussian`, `krylov` and `nystrom` |
//! | `eigenpairs`, `target` | truncation: by a tolerance or a rank, and for designs of a given size |

mod eigenpairs;
mod existing;
mod factored;
mod gaussian;
mod goals;
mod krylov;
mod nuisance;
mod nystrom;
mod posterior;
mod route;
mod spectra;
mod target;
#[cfg(test)]
mod tests;

pub use eigenpairs::{Eigenpairs, Truncation, information_in};
pub use existing::Existing;
pub use factored::{Factored, Interest};
pub use nuisance::interest_terms;
pub use posterior::{LEAST_SHARE, Posterior};
pub use route::{BLOCK, Dimensions, Method, Route, Settings, Thresholds};
pub use target::{SHARE, most_sensors, with_room};

use crate::base::random::Stream;
use crate::data::sample::{GoalTerms, Prepared, Sample};
use crate::linalg::dense;
use crate::{Context, Result};
use faer::{Mat, MatRef};
use std::ops::Range;

/// The draws from which a diagonal is estimated. Each entry then has a standard error of 18%.
pub const DRAWS: usize = 64;

/// Something of `H`, and the same of `T` if `variance` is prepared.
pub type Pair = (Mat<f64>, Option<Mat<f64>>);

/// A linearised model with its prior, known by products with panels of columns.
///
/// `J` has a row for each reading of the candidates, and then one for each existing datum. All are whitened.
pub trait Jacobian {
    /// Its sizes, and what a product costs.
    fn dimensions(&self) -> Dimensions;

    /// `J x`.
    fn apply(&mut self, x: MatRef<'_, f64>) -> Result<Mat<f64>>;

    /// `J^T y`.
    fn apply_transpose(&mut self, y: MatRef<'_, f64>) -> Result<Mat<f64>>;

    /// `C x`.
    fn covariance(&mut self, x: MatRef<'_, f64>) -> Result<Mat<f64>>;

    /// `W x`. The criterion `variance` is the fall in `tr(C W)`.
    fn weight(&mut self, x: MatRef<'_, f64>) -> Mat<f64>;

    /// `P^T`, and the goals' values if they are known.
    fn goals(&mut self) -> Result<(Mat<f64>, Vec<f64>)>;

    /// [`DRAWS`] Gaussian columns whose covariance is `H`, and as many for `T`.
    fn draws(&mut self, prepared: Prepared, stream: &mut Stream) -> Result<Pair>;

    /// Tells a `W` that depends on the existing data that they take `C J^T y y^T J C` from `C`.
    fn explain(&mut self, _y: MatRef<'_, f64>) -> Result<()> {
        Ok(())
    }

    /// `H Y` and `T Y`, before conditioning. Without a `Y`, it is the identity.
    fn products(&mut self, y: Option<MatRef<'_, f64>>, prepared: Prepared) -> Result<Pair> {
        let Dimensions { rows, existing, .. } = self.dimensions();
        let gradients = match y {
            Some(y) => self.apply_transpose(y)?,
            None => self.apply_transpose(Mat::identity(rows + existing, rows + existing).as_ref())?,
        };
        let fields = self.covariance(gradients.as_ref())?;
        let variance = prepared.variance.then(|| {
            let weighted = self.weight(fields.as_ref());
            let fields = self.covariance(weighted.as_ref())?;
            self.apply(fields.as_ref())
        });
        let variance = variance.transpose()?;
        Ok((self.apply(fields.as_ref())?, variance))
    }

    /// The lower triangles of `Y^T H Y` and `Y^T T Y`. It is called only where a root of `C` times `J^T Y` may be
    /// held, from which a model can have them with no product by `J`.
    fn project(&mut self, y: Option<MatRef<'_, f64>>, prepared: Prepared) -> Result<Pair> {
        Ok(projected(self.products(y, prepared)?, y))
    }
}

fn projected((hessian, variance): Pair, y: Option<MatRef<'_, f64>>) -> Pair {
    let project = |image: Mat<f64>| match y {
        Some(y) => dense::product(y.transpose(), image.as_ref()),
        None => image,
    };
    (project(hessian), variance.map(project))
}

/// The data-space Hessian of the candidates' readings, given the existing data.
pub struct Hessian<'a> {
    jacobian: &'a mut dyn Jacobian,
    settings: &'a Settings,
    context: &'a Context,
    size: Dimensions,
    /// Absent without existing data.
    pub existing: Option<Existing>,
    /// The width that a growing sketch expects to reach.
    pub likely_columns: Option<usize>,
}

impl<'a> Hessian<'a> {
    /// It costs two products for each existing datum.
    pub fn new(jacobian: &'a mut dyn Jacobian, settings: &'a Settings, context: &'a Context) -> Result<Self> {
        let size = jacobian.dimensions();
        let existing = (size.existing > 0).then(|| Existing::new(jacobian, settings.prepared)).transpose()?;
        Ok(Self { jacobian, settings, context, size, existing, likely_columns: None })
    }

    /// Makes sample `index`. Each of the `candidates` is a range of rows.
    pub fn sample(&mut self, candidates: &[Range<usize>], index: usize) -> Result<Sample> {
        let (cross, forecasts) = self.settings.prepared.goal.then(|| self.goal_terms()).transpose()?.unzip();
        let (terms, estimated) = self.spectra(candidates, cross.as_ref(), index)?;
        let goal =
            terms.residual.zip(cross).map(|(residual, cross)| GoalTerms { residual, cross, forecasts });
        let serves = self.settings.serves(self.size);
        Ok(Sample { estimated, variance: terms.variance, goal, serves, ..Sample::new(terms.hessian) })
    }

    /// `H X` and `T X`.
    fn products(&mut self, x: MatRef<'_, f64>) -> Result<Pair> {
        self.context.check_stop()?;
        let prepared = self.settings.prepared;
        let Some(existing) = &self.existing else { return self.jacobian.products(Some(x), prepared) };
        let y = existing.extend(x);
        Ok(existing.condition(self.jacobian.products(Some(y.as_ref()), prepared)?, -existing.part(&y)))
    }

    /// The lower triangles of `X^T H X` and `X^T T X`. Without an `X`, it is the identity.
    fn project(&mut self, x: Option<MatRef<'_, f64>>, prepared: Prepared) -> Result<Pair> {
        let rows = self.size.rows;
        let extended = self.existing.as_ref().map(|existing| match x {
            Some(x) => existing.extend(x),
            None => existing.extend(Mat::identity(rows, rows).as_ref()),
        });
        let y = extended.as_ref().map(Mat::as_ref).or(x);
        let (mut hessian, variance) = if self.settings.roots_fit(self.size, y.map_or(rows, |y| y.ncols())) {
            self.jacobian.project(y, prepared)?
        } else {
            projected(self.jacobian.products(y, prepared)?, y)
        };
        if let Some((existing, y)) = self.existing.as_ref().zip(extended.as_ref()) {
            hessian += dense::lower_gram(existing.part(y));
        }
        Ok((hessian, variance))
    }
}
