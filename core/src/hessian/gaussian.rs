//! A Gaussian sketch `Y = H Omega`, grown until it misses little of `H`.
//!
//! What it misses is estimated at no cost in solves. With `B = Omega^T Y`, the number `1 / (B^-1)_jj` is what
//! probe `j` sees of the error of the Nystrom approximation from all other probes, and a Gaussian probe sees a
//! matrix's trace on average.

use super::Hessian;
use super::eigenpairs::{Eigenpairs, information_in};
use super::route::Outlook;
use crate::base::random::{Stream, normal};
use crate::linalg::dense;
use crate::{Error, Result};
use faer::Mat;

/// A sketch grows by whole multiples of this many columns.
const GROWTH: usize = 16;

pub(super) struct Gaussian {
    /// `Omega`.
    pub probes: Mat<f64>,
    /// `H Omega`.
    pub image: Mat<f64>,
    /// `T Omega`.
    pub variance_image: Option<Mat<f64>>,
}

/// `Omega^T (H + shift I) Omega = L L^T`, with the least shift that rounding allows.
struct Core {
    inverse_factor: Mat<f64>,
    shift: f64,
}

impl Core {
    /// The estimated trace that the first `columns` probes miss.
    fn unseen(&self, columns: usize) -> f64 {
        let left_out = |j: usize| {
            self.inverse_factor.col_as_slice(j)[j..columns].iter().map(|x| x * x).sum::<f64>().recip()
        };
        (0..columns).map(left_out).sum::<f64>() / columns as f64
    }
}

impl Gaussian {
    /// Starts with `columns` probes and, unless the rank is known, adds more until half the tolerance is met.
    /// The other half is left to truncation. `None` means that the exact route has become the cheaper one.
    pub fn grow(hessian: &mut Hessian<'_>, mut columns: usize, mut stream: Stream) -> Result<Option<Self>> {
        let Hessian { settings, size, .. } = *hessian;
        let rows = size.rows;
        let empty = || Mat::zeros(rows, 0);
        let mut sketch =
            Self { probes: empty(), image: empty(), variance_image: settings.prepared.variance.then(empty) };
        loop {
            sketch.extend(hessian, columns, &mut stream)?;
            if settings.known_rank(size).is_some() {
                return Ok(Some(sketch));
            }
            let core = sketch.core(&sketch.image, &sketch.image)?;
            let unseen = core.unseen(columns);
            let target = 0.5 * settings.truncation.tolerance;
            let only_rounding = unseen <= 4.0 * core.shift * rows as f64;
            if information_in(unseen, rows - columns) <= target || only_rounding || columns > size.parameters
            {
                return Ok(Some(sketch));
            }
            let outlook = Outlook::new(columns, unseen / (2.0 * target), core.unseen(columns / 2) / unseen);
            let abandons = hessian.gives_up(columns, &outlook);
            // Growing by too little costs no solves, so the hopeful guess sets the step.
            columns +=
                ((outlook.hopeful - columns as f64) as usize).clamp(1, columns / 2).next_multiple_of(GROWTH);
            if columns >= rows || abandons {
                return Ok(None);
            }
        }
    }

    fn extend(&mut self, hessian: &mut Hessian<'_>, columns: usize, stream: &mut Stream) -> Result<()> {
        let (rows, old) = self.probes.shape();
        for matrix in [&mut self.probes, &mut self.image].into_iter().chain(&mut self.variance_image) {
            matrix.resize_with(rows, columns, |_, _| 0.0);
        }
        for column in old..columns {
            self.probes.col_as_slice_mut(column).fill_with(|| normal(stream));
        }
        let (image, variance_image) = hessian.products(self.probes.get(.., old..))?;
        self.image.get_mut(.., old..).copy_from(image);
        if let Some((whole, new)) = self.variance_image.as_mut().zip(variance_image) {
            whole.get_mut(.., old..).copy_from(new);
        }
        Ok(())
    }

    /// `image` has rounding errors in proportion to `scale`.
    fn core(&self, image: &Mat<f64>, scale: &Mat<f64>) -> Result<Core> {
        let core = dense::product(self.probes.transpose(), image.as_ref());
        dense::require_finite(core.as_ref())?;
        let gram = dense::product(self.probes.transpose(), self.probes.as_ref());
        let size = (scale.norm_l2() / (scale.ncols() as f64).sqrt()).max(1e-100);
        let shifted = |shift: f64| {
            let sum = Mat::from_fn(core.nrows(), core.ncols(), |i, j| {
                0.5 * (core[(i, j)] + core[(j, i)]) + shift * gram[(i, j)]
            });
            dense::cholesky(sum.as_ref())
                .map(|factor| Core { inverse_factor: dense::invert_lower(factor.as_ref()), shift })
        };
        (-15..=-6).find_map(|power| shifted(size * 10f64.powi(power))).ok_or_else(|| {
            let advice =
                "check that the model's Jacobian and its transpose agree, and that solves are accurate";
            Error::Computation(format!("the Hessian is not positive semidefinite: {advice}"))
        })
    }

    /// The estimated trace that the sketch misses of `H`.
    pub fn unseen(&self) -> Result<f64> {
        Ok(self.core(&self.image, &self.image)?.unseen(self.image.ncols()))
    }

    /// The eigenpairs of `Y (Omega^T Y)^-1 Y^T`, which never exceeds the matrix with `image` Y.
    pub fn nystrom(&self, image: &Mat<f64>) -> Result<Eigenpairs> {
        self.pairs(image, self.core(image, image)?)
    }

    /// The same of `R = H - Z Z^T`, which has the rounding errors of `H`.
    pub fn nystrom_given_goals(&self, z: &Mat<f64>) -> Result<Eigenpairs> {
        let mut image = self.image.clone();
        let overlap = dense::product(z.transpose(), self.probes.as_ref());
        dense::add_product(image.as_mut(), -1.0, z.as_ref(), overlap.as_ref());
        self.pairs(&image, self.core(&image, &self.image)?)
    }

    fn pairs(&self, image: &Mat<f64>, core: Core) -> Result<Eigenpairs> {
        let shifted = Mat::from_fn(image.nrows(), image.ncols(), |i, j| {
            image[(i, j)] + core.shift * self.probes[(i, j)]
        });
        let root = dense::product(shifted.as_ref(), core.inverse_factor.transpose());
        drop(shifted);
        Ok(Eigenpairs { unseen: core.unseen(image.ncols()), ..Eigenpairs::of_outer(&root, core.shift)? })
    }
}
