//! A sketch whose probes follow what it has missed so far.
//!
//! Each block of probes spans the image of the last, so together they span a block Krylov space. That needs about
//! two thirds of the columns of a Gaussian sketch: see Tropp and Webber, "Randomized algorithms for low-rank matrix
//! approximation: design, analysis, and applications", arXiv:2306.12418, 2023.

use super::eigenpairs::{Eigenpairs, UNSEEN_SHARE, VARIANCE_SHARE, best_reading};
use super::nystrom::{Diagonal, Nystrom};
use crate::Result;
use crate::base::random::{Stream, normal};
use crate::linalg::dense;
use crate::linalg::rows::variances;
use faer::{Mat, MatRef};

/// Approximations of `H`, and of `T` and `R` if they are wanted, from one sequence of probes.
pub struct Krylov<'a> {
    pub(super) hessian: Nystrom,
    pub(super) variance: Option<Nystrom>,
    /// `Z`, and the approximation of `R = H - Z Z^T`.
    pub(super) goal: Option<(&'a Mat<f64>, Nystrom)>,
    probes: Mat<f64>,
    probes_are_random: bool,
    stream: Stream,
    /// The largest image so far, under `H` and under `T`.
    sizes: [f64; 2],
    columns: usize,
    exhausted: bool,
}

/// Something of `H`, and the same of `T` and `R` if they are wanted.
pub struct Terms<T> {
    /// Of `H`.
    pub hessian: T,
    /// Of `T`.
    pub variance: Option<T>,
    /// Of `R`.
    pub residual: Option<T>,
}

impl<T> Terms<T> {
    /// Applies `change` to each.
    pub fn map<U>(self, change: impl Fn(T) -> U) -> Terms<U> {
        Terms {
            hessian: change(self.hessian),
            variance: self.variance.map(&change),
            residual: self.residual.map(&change),
        }
    }
}

impl<'a> Krylov<'a> {
    /// Starts with `width` random probes. `cross` is the goals' `Z`.
    pub fn new(
        hessian: Diagonal,
        variance: Option<Diagonal>,
        cross: Option<&'a Mat<f64>>,
        width: usize,
        mut stream: Stream,
    ) -> Self {
        let hessian = Nystrom::new(hessian);
        let rows = hessian.factor.nrows();
        let random = Mat::from_fn(rows, width.min(rows), |_, _| normal(&mut stream));
        Self {
            hessian,
            variance: variance.map(Nystrom::new),
            goal: cross.map(|cross| (cross, Nystrom::new(Diagonal::Exact(vec![0.0; rows])))),
            probes: dense::orthonormal(random.as_ref()),
            probes_are_random: true,
            stream,
            sizes: [0.0; 2],
            columns: 0,
            exhausted: false,
        }
    }

    /// The next vectors to which the matrices are to be applied.
    pub fn probes(&self) -> MatRef<'_, f64> {
        self.probes.as_ref()
    }

    /// How many probes it has taken in.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Whether all that it misses is rounding.
    pub fn is_exhausted(&self) -> bool {
        self.exhausted
    }

    /// Takes in the images of [`Self::probes`] under `H` and `T`, and chooses the next.
    pub fn absorb(&mut self, image: Mat<f64>, variance_image: Option<Mat<f64>>) -> Result<()> {
        dense::require_finite(image.as_ref())?;
        let probes = self.probes.as_ref();
        let mut found = 0;
        self.sizes[0] = self.sizes[0].max(image.norm_l2());
        if let Some((cross, residual)) = &mut self.goal {
            let mut image = image.clone();
            let overlap = dense::product(cross.transpose(), probes);
            dense::add_product(image.as_mut(), -1.0, cross.as_ref(), overlap.as_ref());
            residual.extend(probes, image, self.sizes[0])?;
        }
        if let Some((variance, image)) = self.variance.as_mut().zip(variance_image) {
            self.sizes[1] = self.sizes[1].max(image.norm_l2());
            found += variance.extend(probes, image, self.sizes[1])?.ncols();
        }
        let mut next = self.hessian.extend(probes, image, self.sizes[0])?;
        found += next.ncols();

        let (rows, width) = probes.shape();
        self.columns += width;
        // A Krylov space can close on itself early, so only random probes show that nothing is left.
        self.exhausted = found == 0 && self.probes_are_random || self.hessian.factor.ncols() >= rows;
        self.probes_are_random = next.ncols() == 0;
        // The new columns are orthogonal to all probes but the last.
        let overlap = dense::product(probes.transpose(), next.as_ref());
        dense::add_product(next.as_mut(), -1.0, probes, overlap.as_ref());
        next.resize_with(rows, width, |_, _| normal(&mut self.stream));
        self.probes = dense::orthonormal(next.as_ref());
        Ok(())
    }

    /// The most that any one reading lowers the variance by: `T_vv / (1 + H_vv)`.
    pub(super) fn best_reading(&self) -> f64 {
        self.variance
            .as_ref()
            .map_or(0.0, |variance| best_reading(variance.diagonal(), self.hessian.diagonal()))
    }

    /// Whether it misses little enough for truncation to meet `tolerance` with hardly more than the fewest pairs.
    pub fn resolves(&self, tolerance: f64) -> bool {
        let allowed = UNSEEN_SHARE * tolerance;
        let trace = |matrix: &Nystrom| matrix.tail().iter().sum::<f64>();
        let variance_allowed = || VARIANCE_SHARE * allowed * self.best_reading();
        0.5 * trace(&self.hessian) <= allowed
            && self.variance.as_ref().is_none_or(|variance| trace(variance) <= variance_allowed())
    }

    /// The eigenpairs of each approximation, and the diagonal of what it misses.
    pub fn finish(self) -> Result<Terms<(Eigenpairs, Vec<f64>)>> {
        let finish = |matrix: &Nystrom| Ok((matrix.eigenpairs()?, matrix.tail()));
        let residual = self.goal.map(|(cross, mut residual)| {
            let mut tail = self.hessian.diagonal();
            for known in [cross, &residual.factor] {
                for (entry, square) in tail.iter_mut().zip(variances(known.as_ref())) {
                    *entry -= square;
                }
            }
            residual.remainder = Diagonal::Exact(tail);
            finish(&residual)
        });
        Ok(Terms {
            hessian: finish(&self.hessian)?,
            variance: self.variance.as_ref().map(finish).transpose()?,
            residual: residual.transpose()?,
        })
    }
}
