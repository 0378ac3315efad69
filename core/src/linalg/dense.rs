//! faer's dense routines behind plain functions, so that each is compiled once.

use crate::{Error, Result};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

/// `out = a b`.
pub fn multiply(out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    matmul(out, Accum::Replace, a, b, 1.0, Par::Seq);
}

/// `out += alpha a b`.
pub fn add_product(out: MatMut<'_, f64>, alpha: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    matmul(out, Accum::Add, a, b, alpha, Par::Seq);
}

/// `a b`.
pub fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    multiply(out.as_mut(), a, b);
    out
}

/// The lower triangle of `a^T a`.
pub fn lower_gram(a: MatRef<'_, f64>) -> Mat<f64> {
    use faer::linalg::matmul::triangular::{BlockStructure::*, matmul};
    let mut out = Mat::zeros(a.ncols(), a.ncols());
    matmul(
        out.as_mut(),
        TriangularLower,
        Accum::Replace,
        a.transpose(),
        Rectangular,
        a,
        Rectangular,
        1.0,
        Par::Seq,
    );
    out
}

/// Eigenvalues, descending, and eigenvectors of the symmetric matrix whose lower triangle is given.
pub fn eigen(lower: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    require_finite(lower)?;
    if lower.nrows() == 0 {
        return Ok((Vec::new(), Mat::new()));
    }
    let pairs = lower.self_adjoint_eigen(Side::Lower).map_err(|_| no_convergence())?;
    let values = pairs.S().column_vector().iter().rev().copied().collect();
    Ok((values, pairs.U().reverse_cols().to_owned()))
}

/// Eigenvalues, descending, and eigenvectors of `f f^T`: as many as the shorter side of `f`.
pub fn outer_eigen(f: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    if f.ncols() >= f.nrows() {
        return eigen(product(f, f.transpose()).as_ref());
    }
    let q = orthonormal(f);
    let r = product(q.transpose(), f);
    let (values, vectors) = eigen(product(r.as_ref(), r.transpose()).as_ref())?;
    Ok((values, product(q.as_ref(), vectors.as_ref())))
}

/// Orthonormal columns that span those of the tall matrix `a`.
pub fn orthonormal(a: MatRef<'_, f64>) -> Mat<f64> {
    a.qr().compute_thin_Q()
}

/// The Cholesky factor of the matrix whose lower triangle is given, if that is positive definite.
pub fn cholesky(lower: MatRef<'_, f64>) -> Option<Mat<f64>> {
    lower.llt(Side::Lower).ok().map(|factor| factor.L().to_owned())
}

/// `x = l^-1 x`, for lower triangular `l`.
pub fn solve_lower(l: MatRef<'_, f64>, x: MatMut<'_, f64>) {
    triangular_solve::solve_lower_triangular_in_place(l, x, Par::Seq);
}

/// `l^-1`, for lower triangular `l`.
pub fn invert_lower(l: MatRef<'_, f64>) -> Mat<f64> {
    let mut inverse = Mat::identity(l.nrows(), l.nrows());
    solve_lower(l, inverse.as_mut());
    inverse
}

/// Refuses a matrix with an infinite or NaN entry, on which an iteration would not end.
pub fn require_finite(a: MatRef<'_, f64>) -> Result<()> {
    if a.is_all_finite() {
        return Ok(());
    }
    Err(Error::Computation(
        "the Hessian is not finite: the readings overflow. Check the units of the prior and the noise".into(),
    ))
}

fn no_convergence() -> Error {
    Error::Computation("a dense eigenvalue iteration did not converge".into())
}
