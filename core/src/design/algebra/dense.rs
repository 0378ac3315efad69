//! The dense linear algebra of searches and bounds. Their calls into faer's generic routines are all here, so
//! that each compiles once.

use super::lanes;
use crate::linalg::dense;
pub(crate) use crate::linalg::dense::product;
use crate::{Error, Result};
use faer::linalg::matmul::triangular::BlockStructure;
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// `out += a b`.
pub(crate) fn add_product(out: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>) {
    dense::add_product(out, 1.0, a, b);
}

/// Sets the lower triangle of `out` to that of `f f^T`.
pub(crate) fn lower_gram(out: MatMut<f64>, f: MatRef<f64>) {
    let full = BlockStructure::Rectangular;
    let multiply = faer::linalg::matmul::triangular::matmul;
    multiply(
        out,
        BlockStructure::TriangularLower,
        Accum::Replace,
        f,
        full,
        f.transpose(),
        full,
        1.0,
        Par::Seq,
    );
}

fn no_convergence<E>(_: E) -> Error {
    Error::Computation("a singular value or eigenvalue iteration did not converge".into())
}

/// The singular values of `f`, descending.
pub(crate) fn singular_values(f: MatRef<f64>) -> Result<Vec<f64>> {
    if f.nrows() == 0 || f.ncols() == 0 {
        return Ok(Vec::new());
    }
    f.singular_values().map_err(no_convergence)
}

/// The eigenvalues, descending, and eigenvectors of `f f^T` on the range of `f`. They come from the singular values
/// of `f`, and so keep twice the digits that [`gram_eigenpairs`] does.
pub(crate) fn outer_eigenpairs(f: MatRef<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    if f.nrows() == 0 || f.ncols() == 0 {
        return Ok((Vec::new(), Mat::zeros(f.nrows(), 0)));
    }
    let svd = f.thin_svd().map_err(no_convergence)?;
    Ok((squares(svd.S().column_vector().iter().copied().collect()), svd.U().to_owned()))
}

/// All eigenvalues, ascending and none negative, and the eigenvectors of `f f^T`.
pub(crate) fn gram_eigenpairs(f: MatRef<f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    if f.nrows() == 0 {
        return Ok((Vec::new(), Mat::new()));
    }
    let pairs = gram(f).self_adjoint_eigen(faer::Side::Lower).map_err(no_convergence)?;
    Ok((pairs.S().column_vector().iter().map(|value| value.max(0.0)).collect(), pairs.U().to_owned()))
}

pub(crate) fn squares(roots: Vec<f64>) -> Vec<f64> {
    roots.into_iter().map(|root| root * root).collect()
}

/// `logdet(I + A)`, from the eigenvalues of `A`.
pub(crate) fn logdet(eigenvalues: &[f64]) -> f64 {
    eigenvalues.iter().map(|value| value.ln_1p()).sum()
}

/// The `count` largest of `values`, in no order.
pub(crate) fn largest(mut values: Vec<f64>, count: usize) -> Vec<f64> {
    if count < values.len() {
        values.select_nth_unstable_by(count, |a, b| b.total_cmp(a));
        values.truncate(count);
    }
    values
}

/// `f f^T`, of which only the lower triangle is set.
fn gram(f: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(f.nrows(), f.nrows());
    lower_gram(out.as_mut(), f);
    out
}

/// The given `rows` of `f`.
pub(crate) fn select_rows(f: &Mat<f64>, rows: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), f.ncols(), |i, j| f[(rows[i], j)])
}

/// `f` with row `i` multiplied by `weights[i]`.
pub(crate) fn scale_rows(f: MatRef<f64>, weights: &[f64]) -> Mat<f64> {
    let mut out = f.to_owned();
    for j in 0..out.ncols() {
        for (entry, weight) in out.col_as_slice_mut(j).iter_mut().zip(weights) {
            *entry *= weight;
        }
    }
    out
}

/// The squared norms of the rows of `f`, in which column `j` has the weight `weight(j)`.
pub(crate) fn row_norms(f: &Mat<f64>, weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut norms = vec![0.0; f.nrows()];
    for j in 0..f.ncols() {
        lanes::add_product(&mut norms, weight(j), f.col_as_slice(j), f.col_as_slice(j));
    }
    norms
}

/// A lower triangular `L` with `L L^T` near `f f^T + diag(shift)`. Where rounding would make that matrix
/// indefinite, its diagonal is raised.
pub(crate) fn root(f: MatRef<f64>, shift: impl Fn(usize) -> f64) -> Result<Mat<f64>> {
    let mut matrix = gram(f);
    for i in 0..matrix.nrows() {
        matrix[(i, i)] += shift(i);
    }
    for raise in [0.0, 1e-14, 1e-11, 1e-8] {
        for i in 0..matrix.nrows() {
            matrix[(i, i)] *= 1.0 + raise;
        }
        if let Some(lower) = dense::cholesky(matrix.as_ref()) {
            return Ok(lower);
        }
    }
    Err(Error::Computation("a Cholesky factorisation broke down".into()))
}

/// A lower triangular `L` with `L L^T = I + f f^T`. It comes from a QR factorisation of `[f^T; I]`, and so keeps
/// twice the digits that [`root`] does.
pub(crate) fn accurate_root(f: MatRef<f64>) -> Mat<f64> {
    let columns = f.ncols();
    let entry = |i: usize, j: usize| if i < columns { f[(j, i)] } else { f64::from(i - columns == j) };
    Mat::from_fn(columns + f.nrows(), f.nrows(), entry).as_ref().qr().thin_R().transpose().to_owned()
}

/// `b L^-T`, for lower triangular `L`.
pub(crate) fn divide(mut b: Mat<f64>, lower: MatRef<f64>) -> Mat<f64> {
    dense::solve_lower(lower, b.as_mut().transpose_mut());
    b
}

/// `(I + U diag(values) U^T)^(-1/2) g` for orthonormal `U`.
pub(crate) fn whiten(values: &[f64], u: MatRef<f64>, mut g: Mat<f64>) -> Mat<f64> {
    let along = product(u.transpose(), g.as_ref());
    let shrink = |i, j| along[(i, j)] * ((1.0 + values[i]).sqrt().recip() - 1.0);
    add_product(g.as_mut(), u, Mat::from_fn(along.nrows(), along.ncols(), shrink).as_ref());
    g
}
