//! faer's dense routines behind plain functions, so that each is compiled once.

use crate::base::threads;
use crate::{Error, Result};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

/// A product of more multiply-adds than this, which take a millisecond, is cut into pieces for the threads.
const PIECE: usize = 1 << 24;
/// A piece has no fewer rows or columns than this, below which faer's products lose speed.
const LEAST_SIDE: usize = 256;

/// `out = a b`.
pub fn multiply(out: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    in_pieces(out, Accum::Replace, 1.0, a, b);
}

/// `out += alpha a b`.
pub fn add_product(out: MatMut<'_, f64>, alpha: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    in_pieces(out, Accum::Add, alpha, a, b);
}

fn in_pieces(out: MatMut<'_, f64>, accum: Accum, alpha: f64, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    let (rows, columns) = out.shape();
    let side = (PIECE / (rows.min(columns) * a.ncols()).max(1)).max(LEAST_SIDE).next_multiple_of(64);
    if rows.max(columns) < 2 * side {
        return matmul(out, accum, a, b, alpha, Par::Seq);
    }
    let mut rest = Some(out);
    let pieces = threads::ranges(rows.max(columns), side).filter_map(|range| {
        let (first, len) = (range.start, range.len());
        let (factors, (piece, later)) = if rows > columns {
            ((a.subrows(first, len), b), rest.take()?.split_at_row_mut(len))
        } else {
            ((a, b.subcols(first, len)), rest.take()?.split_at_col_mut(len))
        };
        rest = Some(later);
        Some((piece, factors))
    });
    threads::for_each(pieces, |(out, (a, b))| matmul(out, accum, a, b, alpha, Par::Seq));
}

/// `a b`.
pub fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.nrows(), b.ncols());
    multiply(out.as_mut(), a, b);
    out
}

/// The lower triangle of `a^T a`.
pub fn lower_gram(a: MatRef<'_, f64>) -> Mat<f64> {
    let mut out = Mat::zeros(a.ncols(), a.ncols());
    set_lower_gram(out.as_mut(), a);
    out
}

/// Sets the lower triangle of `out` to that of `a^T a`.
pub fn set_lower_gram(out: MatMut<'_, f64>, a: MatRef<'_, f64>) {
    use faer::linalg::matmul::triangular::{BlockStructure::*, matmul};
    let mut rest = Some(out);
    let pieces = threads::ranges(a.ncols(), LEAST_SIDE).filter_map(|columns| {
        let (diagonal, _, below, later) = rest.take()?.split_at_mut(columns.len(), columns.len());
        rest = Some(later);
        Some((a.get(.., columns.start..).split_at_col(columns.len()), diagonal, below))
    });
    threads::for_each(pieces, |((own, later), diagonal, below)| {
        matmul(
            diagonal,
            TriangularLower,
            Accum::Replace,
            own.transpose(),
            Rectangular,
            own,
            Rectangular,
            1.0,
            Par::Seq,
        );
        multiply(below, later.transpose(), own);
    });
}

/// The given `rows` of `a`.
pub fn select_rows(a: &Mat<f64>, rows: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), a.ncols(), |i, j| a[(rows[i], j)])
}

/// `a` with row `i` multiplied by `weights[i]`.
pub fn scale_rows(a: MatRef<'_, f64>, weights: &[f64]) -> Mat<f64> {
    let mut out = a.to_owned();
    for j in 0..out.ncols() {
        for (entry, weight) in out.col_as_slice_mut(j).iter_mut().zip(weights) {
            *entry *= weight;
        }
    }
    out
}

/// The squared norms of the rows of `a`, in which column `j` has the weight `weight(j)`.
pub fn row_norms(a: &Mat<f64>, weight: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut norms = vec![0.0; a.nrows()];
    for j in 0..a.ncols() {
        let weight = weight(j);
        for (norm, entry) in norms.iter_mut().zip(a.col_as_slice(j)) {
            *norm += weight * entry * entry;
        }
    }
    norms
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

/// As [`outer_eigen`], from the singular values of `f`. That is slower, and keeps twice the digits.
pub fn outer_eigen_by_svd(f: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    if f.nrows() == 0 || f.ncols() == 0 {
        return Ok((Vec::new(), Mat::zeros(f.nrows(), 0)));
    }
    let svd = f.thin_svd().map_err(|_| no_convergence())?;
    Ok((svd.S().column_vector().iter().map(|root| root * root).collect(), svd.U().to_owned()))
}

/// The eigenvalues of [`outer_eigen_by_svd`] alone.
pub fn squared_singular_values(f: MatRef<'_, f64>) -> Result<Vec<f64>> {
    if f.nrows() == 0 || f.ncols() == 0 {
        return Ok(Vec::new());
    }
    Ok(f.singular_values().map_err(|_| no_convergence())?.into_iter().map(|root| root * root).collect())
}

/// `logdet(I + A)`, from the eigenvalues of `A`.
pub fn logdet_1p(eigenvalues: &[f64]) -> f64 {
    eigenvalues.iter().map(|value| value.ln_1p()).sum()
}

/// `(I + U diag(values) U^T)^(-1/2) g` for orthonormal `U`.
pub fn whiten(values: &[f64], u: MatRef<'_, f64>, mut g: Mat<f64>) -> Mat<f64> {
    let along = product(u.transpose(), g.as_ref());
    let shrink: Vec<f64> = values.iter().map(|value| (1.0 + value).sqrt().recip() - 1.0).collect();
    add_product(g.as_mut(), 1.0, u, scale_rows(along.as_ref(), &shrink).as_ref());
    g
}

/// Orthonormal columns that span those of the tall matrix `a`.
pub fn orthonormal(a: MatRef<'_, f64>) -> Mat<f64> {
    a.qr().compute_thin_Q()
}

/// The Cholesky factor of the matrix whose lower triangle is given, if that is positive definite.
pub fn cholesky(lower: MatRef<'_, f64>) -> Option<Mat<f64>> {
    lower.llt(Side::Lower).ok().map(|factor| factor.L().to_owned())
}

/// A lower triangular `L` with `L L^T` near `a^T a + diag(shift)`. Where rounding would make that matrix
/// indefinite, its diagonal is raised.
pub fn gram_cholesky(a: MatRef<'_, f64>, shift: impl Fn(usize) -> f64) -> Result<Mat<f64>> {
    let mut matrix = lower_gram(a);
    for i in 0..matrix.nrows() {
        matrix[(i, i)] += shift(i);
    }
    for raise in [0.0, 1e-14, 1e-11, 1e-8] {
        for i in 0..matrix.nrows() {
            matrix[(i, i)] *= 1.0 + raise;
        }
        if let Some(lower) = cholesky(matrix.as_ref()) {
            return Ok(lower);
        }
    }
    Err(Error::Computation("a Cholesky factorisation broke down".into()))
}

/// A lower triangular `L` with `L L^T = I + f f^T`. It comes from a QR factorisation of `[f^T; I]`, and so keeps
/// twice the digits that [`gram_cholesky`] does.
pub fn cholesky_1p_by_qr(f: MatRef<'_, f64>) -> Mat<f64> {
    let columns = f.ncols();
    let entry = |i: usize, j: usize| if i < columns { f[(j, i)] } else { f64::from(i - columns == j) };
    Mat::from_fn(columns + f.nrows(), f.nrows(), entry).as_ref().qr().thin_R().transpose().to_owned()
}

/// `b l^-T`, for lower triangular `l`.
pub fn solve_right(mut b: Mat<f64>, l: MatRef<'_, f64>) -> Mat<f64> {
    solve_lower(l, b.as_mut().transpose_mut());
    b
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
    Error::Computation("a dense eigenvalue or singular value iteration did not converge".into())
}
