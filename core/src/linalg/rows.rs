//! Work on the rows of a covariance's factor. They may be 100,000 by 1,000, so they are copied once and changed in place.

use crate::linalg::dense;
use crate::{Context, Result};
use faer::{Mat, MatRef};

/// Rows that are copied together, so that a matrix in either order is read from the cache.
const COPIED_TOGETHER: usize = 64;

/// Rows that are multiplied together.
const BLOCK: usize = 4096;

/// The first shift that is tried on a Gram matrix, as a share of its trace.
const SHIFT: f64 = 1e-14;

/// Eigenvalues of a whitened Gram matrix that are off by less than this change no result.
const NEGLIGIBLE: f64 = 1e-4;

/// The entries of `values` in these rows and columns. A row that is `None` is zero.
pub fn gather(values: MatRef<'_, f64>, rows: &[Option<usize>], columns: &[usize]) -> Mat<f64> {
    let mut gathered = Mat::zeros(rows.len(), columns.len());
    for (block, rows) in rows.chunks(COPIED_TOGETHER).enumerate() {
        for (j, &column) in columns.iter().enumerate() {
            let targets = &mut gathered.col_as_slice_mut(j)[block * COPIED_TOGETHER..];
            for (target, row) in targets.iter_mut().zip(rows) {
                *target = row.map_or(0.0, |row| values[(row, column)]);
            }
        }
    }
    gathered
}

/// Multiplies column `j` by `factors[j]`.
pub fn scale_columns(rows: &mut Mat<f64>, factors: &[f64]) {
    for (j, factor) in factors.iter().enumerate() {
        for entry in rows.col_as_slice_mut(j) {
            *entry *= factor;
        }
    }
}

/// Divides row `i` by `divisors[i]`.
pub fn divide_rows(rows: &mut Mat<f64>, divisors: &[f64]) {
    for j in 0..rows.ncols() {
        for (entry, divisor) in rows.col_as_slice_mut(j).iter_mut().zip(divisors) {
            *entry /= divisor;
        }
    }
}

/// The sum over each row of `term` of its entries.
fn row_sums(rows: MatRef<'_, f64>, term: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut sums = vec![0.0; rows.nrows()];
    for column in rows.col_iter() {
        for (sum, entry) in sums.iter_mut().zip(column.iter()) {
            *sum += term(*entry);
        }
    }
    sums
}

/// The mean of each row.
pub fn means(rows: MatRef<'_, f64>) -> Vec<f64> {
    row_sums(rows, |entry| entry).iter().map(|sum| sum / rows.ncols() as f64).collect()
}

/// The squared norm of each row of a factor `G`, which is the diagonal of `G G^T`.
pub fn variances(rows: MatRef<'_, f64>) -> Vec<f64> {
    row_sums(rows, |entry| entry * entry)
}

/// What gives a quantity of this `variance` unit variance. One that does not vary gets no weight.
pub fn inverse_root(variance: f64) -> f64 {
    if variance > 0.0 { variance.sqrt().recip() } else { 0.0 }
}

/// Takes `means` from the rows, and multiplies them by `factor`.
pub fn centre(rows: &mut Mat<f64>, means: &[f64], factor: f64) {
    for j in 0..rows.ncols() {
        for (entry, mean) in rows.col_as_slice_mut(j).iter_mut().zip(means) {
            *entry = (*entry - mean) * factor;
        }
    }
}

/// As few rows as the shorter side of `rows`, with the same Gram matrix but for rounding.
pub fn summarise(rows: &Mat<f64>, context: &Context) -> Result<Mat<f64>> {
    if rows.nrows() <= rows.ncols() {
        return Ok(rows.clone());
    }
    Ok(gram_root(rows, context)?.0.transpose().to_owned())
}

/// Writes tall `rows` as an orthonormal basis times square coefficients. Others are their own coefficients.
///
/// This is shifted Cholesky QR: Fukaya, Kannan, Nakatsukasa, Yamamoto and Yanagisawa, "Shifted Cholesky QR for
/// computing the QR factorization of ill-conditioned matrices", SIAM J. Sci. Comput. 42 (2020). It takes half the
/// operations of Householder's, and no second copy. The product is exact but for rounding. In directions that the
/// rows hardly have, the basis is shorter than 1.
pub fn split(mut rows: Mat<f64>, context: &Context) -> Result<(Option<Mat<f64>>, Mat<f64>)> {
    if rows.nrows() <= rows.ncols() {
        return Ok((None, rows));
    }
    let mut coefficients = Mat::identity(rows.ncols(), rows.ncols());
    let mut error = 1.0;
    while error > NEGLIGIBLE {
        let (root, shift) = gram_root(&rows, context)?;
        for start in (0..rows.nrows()).step_by(BLOCK) {
            context.check_stop()?;
            let height = BLOCK.min(rows.nrows() - start);
            dense::solve_lower(root.as_ref(), rows.subrows_mut(start, height).transpose_mut());
        }
        coefficients = dense::product(root.transpose(), coefficients.as_ref());
        error *= shift;
    }
    Ok((Some(rows), coefficients))
}

/// As [`split`], in the basis of the principal components, largest first, wherever the Gram matrix resolves them. The
/// rows of the coefficients are then orthogonal.
pub fn split_by_components(mut rows: Mat<f64>, context: &Context) -> Result<(Option<Mat<f64>>, Mat<f64>)> {
    let shift = (SHIFT * rows.squared_norm_l2()).max(f64::MIN_POSITIVE);
    if rows.nrows() <= rows.ncols() || shift > NEGLIGIBLE {
        return split(rows, context);
    }
    let (values, mut vectors) = dense::eigen(gram(&rows, context)?.as_ref())?;
    let roots = Vec::from_iter(values.iter().map(|value| (value.max(0.0) + shift).sqrt()));
    let coefficients = dense::scale_rows(vectors.transpose(), &roots);
    scale_columns(&mut vectors, &Vec::from_iter(roots.iter().map(|root| root.recip())));
    for start in (0..rows.nrows()).step_by(BLOCK / 8) {
        context.check_stop()?;
        let mut block = rows.subrows_mut(start, (BLOCK / 8).min(rows.nrows() - start));
        let rotated = dense::product(block.as_ref(), vectors.as_ref());
        block.copy_from(rotated);
    }
    Ok((Some(rows), coefficients))
}

/// The lower triangle of `rows^T rows`.
fn gram(rows: &Mat<f64>, context: &Context) -> Result<Mat<f64>> {
    let mut gram = Mat::zeros(rows.ncols(), rows.ncols());
    for start in (0..rows.nrows()).step_by(BLOCK) {
        context.check_stop()?;
        gram += dense::lower_gram(rows.subrows(start, BLOCK.min(rows.nrows() - start)));
    }
    Ok(gram)
}

/// The Cholesky factor of `rows^T rows + shift I`, and the shift, which is just enough for it to exist.
fn gram_root(rows: &Mat<f64>, context: &Context) -> Result<(Mat<f64>, f64)> {
    let gram = gram(rows, context)?;
    let mut shift = (SHIFT * gram.diagonal().column_vector().sum()).max(f64::MIN_POSITIVE);
    loop {
        let shifted =
            Mat::from_fn(gram.nrows(), gram.ncols(), |i, j| gram[(i, j)] + if i == j { shift } else { 0.0 });
        dense::require_finite(shifted.as_ref())?;
        match dense::cholesky(shifted.as_ref()) {
            Some(root) => return Ok((root, shift)),
            None => shift *= 10.0,
        }
    }
}
