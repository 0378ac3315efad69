//! The dense linear algebra of searches and bounds. Their calls into faer's generic routines are all here, so
//! that each compiles once.

use super::planes::{axpy, combine, row, row_mut, scale, vectorised, zeroed};
use crate::linalg::dense;
pub(super) use crate::linalg::dense::product;
use crate::{Error, Result};
use faer::linalg::matmul::triangular::BlockStructure;
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// `out += a b`.
pub(super) fn add_product(out: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>) {
    dense::add_product(out, 1.0, a, b);
}

/// Sets the lower triangle of `out` to that of `f f^T`.
pub(super) fn lower_gram(out: MatMut<f64>, f: MatRef<f64>) {
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    let multiply = faer::linalg::matmul::triangular::matmul;
    multiply(out, lower, Accum::Replace, f, full, f.transpose(), full, 1.0, Par::Seq);
}

/// The singular values of `f`, and its left singular vectors if `with_vectors`.
pub(super) fn singular(f: MatRef<f64>, with_vectors: bool) -> Result<(Vec<f64>, Mat<f64>)> {
    let failed = |_| Error::Computation("a singular value decomposition did not converge".into());
    if f.nrows() == 0 || f.ncols() == 0 {
        Ok((Vec::new(), Mat::zeros(f.nrows(), 0)))
    } else if with_vectors {
        let svd = f.thin_svd().map_err(failed)?;
        Ok((svd.S().column_vector().iter().copied().collect(), svd.U().to_owned()))
    } else {
        Ok((f.singular_values().map_err(failed)?, Mat::new()))
    }
}

/// `f f^T`, of which only the lower triangle is set.
fn square(f: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(f.nrows(), f.nrows());
    lower_gram(out.as_mut(), f);
    out
}

/// `f` with row `i` multiplied by `weights[i]`.
pub(super) fn scale_rows(f: MatRef<f64>, weights: &[f64]) -> Mat<f64> {
    let mut out = f.to_owned();
    for j in 0..out.ncols() {
        out.col_as_slice_mut(j).iter_mut().zip(weights).for_each(|(x, weight)| *x *= weight);
    }
    out
}

/// The squared norms of the rows of `f`, in which column `j` has the weight `weight(j)`.
pub(super) fn row_norms(f: &Mat<f64>, weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut norms = vec![0.0; f.nrows()];
    for j in 0..f.ncols() {
        super::planes::add_product(&mut norms, weight(j), f.col_as_slice(j), f.col_as_slice(j));
    }
    norms
}

/// The eigenvalues, ascending and none negative, and the eigenvectors of `f f^T`.
pub(super) fn eigenpairs(f: MatRef<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    if f.nrows() == 0 {
        return Ok((Vec::new(), Mat::new()));
    }
    let failed = |_| Error::Computation("an eigendecomposition did not converge".into());
    let pairs = square(f).self_adjoint_eigen(faer::Side::Lower).map_err(failed)?;
    Ok((pairs.S().column_vector().iter().map(|value| value.max(0.0)).collect(), pairs.U().to_owned()))
}

/// A lower triangular `L` with `L L^T` near `f f^T + diag(shift)`. Where rounding would make that matrix
/// indefinite, its diagonal is raised.
pub(super) fn root(f: MatRef<f64>, shift: impl Fn(usize) -> f64) -> Result<Mat<f64>> {
    let mut a = square(f);
    (0..a.nrows()).for_each(|i| a[(i, i)] += shift(i));
    for raise in [1e-14, 1e-11, 1e-8, 0.0] {
        if let Ok(factors) = a.llt(faer::Side::Lower) {
            return Ok(factors.L().to_owned());
        }
        (0..a.nrows()).for_each(|i| a[(i, i)] *= 1.0 + raise);
    }
    Err(Error::Computation("a Cholesky factorisation broke down".into()))
}

/// `b L^-T`, for lower triangular `L`.
pub(super) fn divide(mut b: Mat<f64>, lower: MatRef<f64>) -> Mat<f64> {
    let solve = faer::linalg::triangular_solve::solve_lower_triangular_in_place;
    solve(lower, b.as_mut().transpose_mut(), Par::Seq);
    b
}

/// `(I + U diag(values) U^T)^(-1/2) g` for orthonormal `U`.
pub(super) fn whiten(values: &[f64], u: MatRef<f64>, mut g: Mat<f64>) -> Mat<f64> {
    let along = product(u.transpose(), g.as_ref());
    let shrink = |i, j| along[(i, j)] * ((1.0 + values[i]).sqrt().recip() - 1.0);
    add_product(g.as_mut(), u, Mat::from_fn(along.nrows(), along.ncols(), shrink).as_ref());
    g
}

/// The factorisation `I + A = L D L^T` of a small semidefinite `A`, with `L^-1`.
#[derive(Default)]
pub(super) struct Cholesky {
    /// `D - I`, which keeps the digits of a small `A`.
    pub excess: Vec<f64>,
    /// `L`, by rows. Its unit diagonal is not stored.
    pub lower: Vec<f64>,
    /// `L^-1`, by rows.
    pub inverse: Vec<f64>,
    /// `D L^T`, by rows.
    upper: Vec<f64>,
}

impl Cholesky {
    /// Factorises `I + a`, of order `m`. A pivot that rounding has taken below 1 is put back.
    pub fn factorise(&mut self, a: &[f64], m: usize) {
        self.upper.clear();
        self.upper.extend_from_slice(a);
        let (lower, inverse) = (zeroed(&mut self.lower, m * m), zeroed(&mut self.inverse, m * m));
        let (excess, upper) = (zeroed(&mut self.excess, m), &mut self.upper[..]);
        vectorised(
            #[inline(always)]
            || {
                for i in 0..m {
                    let l = &mut row_mut(lower, m, i)[..i];
                    for (j, l) in l.iter_mut().enumerate() {
                        *l = upper[j * m + i] / (1.0 + excess[j]);
                    }
                    // Whole rows cost more operations than their triangles, but run faster.
                    let (above, rest) = upper.split_at_mut(i * m);
                    combine(&mut rest[..m], -1.0, l, above);
                    excess[i] = rest[i].max(f64::EPSILON * a[i * m + i]);
                    let (above, rest) = inverse.split_at_mut(i * m);
                    combine(&mut rest[..m], -1.0, l, above);
                    rest[i] = 1.0;
                }
            },
        );
    }

    /// `logdet(I + A)`.
    pub fn logdet(&self) -> f64 {
        self.excess.iter().map(|h| h.ln_1p()).sum()
    }

    /// Sets `out` to the diagonal of `(I + A)^-1 - I`.
    pub fn inverse_diagonal(&self, out: &mut Vec<f64>) {
        let m = self.excess.len();
        out.clear();
        for (i, h) in self.excess.iter().enumerate() {
            let weight = (1.0 + h).recip();
            out.iter_mut().zip(row(&self.inverse, m, i)).for_each(|(out, x)| *out += weight * x * x);
            out.push(-h * weight);
        }
    }

    /// Writes `(I + A)^-1` into the table `out`, whose rows lie `stride` apart.
    #[inline(always)]
    pub fn invert(&self, out: &mut [f64], stride: usize) {
        let m = self.excess.len();
        for i in 0..m {
            let target = &mut out[i * stride..][..m];
            target.fill(0.0);
            for k in i..m {
                axpy(target, self.inverse[k * m + i] / (1.0 + self.excess[k]), row(&self.inverse, m, k));
            }
        }
    }

    /// Replaces the table `rows`, which is `width` wide, by `D^(-1/2) L^-1 rows`.
    #[inline(always)]
    pub fn solve_forward(&self, rows: &mut [f64], width: usize) {
        let m = self.excess.len();
        for i in 0..m {
            let (above, rest) = rows.split_at_mut(i * width);
            combine(&mut rest[..width], -1.0, &self.lower[i * m..][..i], above);
        }
        for (i, h) in self.excess.iter().enumerate() {
            scale(row_mut(rows, width, i), (1.0 + h).sqrt().recip());
        }
    }

    /// Replaces `rows` by `L^-T D^(-1/2) rows`.
    #[inline(always)]
    pub fn solve_backward(&self, rows: &mut [f64], width: usize) {
        let m = self.excess.len();
        for i in (0..m).rev() {
            let (upto, below) = rows.split_at_mut((i + 1) * width);
            let (target, pivot) = (row_mut(upto, width, i), 1.0 + self.excess[i]);
            scale(target, pivot.sqrt().recip());
            combine(target, -pivot.recip(), &row(&self.upper, m, i)[i + 1..], below);
        }
    }
}
