//! Selected inversion: the entries of `A^-1` at which its Cholesky factor has entries (Takahashi's equations).

use super::structure::Structure;
use crate::linalg::dense;
use faer::{Mat, MatMut};

/// Overwrites the factor with those entries, from the last supernode to the first, and returns the diagonal.
pub(super) fn diagonal(structure: &Structure, factor: &mut [f64]) -> Vec<f64> {
    let mut diagonal = vec![0.0; structure.size];
    for node in structure.supernodes.iter().rev() {
        let width = node.width;
        let height = node.rows.len();
        let mut z22 = Mat::zeros(height - width, height - width);
        for (j, (start, positions)) in structure.targets(node).enumerate() {
            for (i, &position) in (j..).zip(positions) {
                z22[(i, j)] = factor[start + position as usize];
                z22[(j, i)] = z22[(i, j)];
            }
        }
        // With Y = L21 L11^-1:  Z21 = -Z22 Y,  Z11 = L11^-T L11^-1 - Y^T Z21.
        let panel = MatMut::from_column_major_slice_mut(&mut factor[node.values.clone()], height, width);
        let (mut top, mut bottom) = panel.split_at_row_mut(width);
        let inverse = dense::invert_lower(top.as_ref());
        let y = dense::product(bottom.as_ref(), inverse.as_ref());
        bottom.fill(0.0);
        dense::add_product(bottom.as_mut(), -1.0, z22.as_ref(), y.as_ref());
        dense::multiply(top.as_mut(), inverse.transpose(), inverse.as_ref());
        dense::add_product(top.as_mut(), -1.0, y.transpose(), bottom.as_ref());
        for (j, &row) in structure.rows[node.rows.clone()][..width].iter().enumerate() {
            diagonal[row as usize] = top[(j, j)];
        }
    }
    diagonal
}

/// `tr(A^-1 weight)`, once `inverse` holds those entries. `weight` is symmetric, with the pattern of `A`.
pub(super) fn trace(structure: &Structure, inverse: &[f64], weight: &crate::linalg::SparseMatrix) -> f64 {
    let mut trace = 0.0;
    let mut scattered = vec![0.0; weight.rows()];
    for node in &structure.supernodes {
        let rows = &structure.rows[node.rows.clone()];
        for (j, column) in inverse[node.values.clone()].chunks_exact(rows.len()).enumerate() {
            for (row, value) in weight.entries(rows[j] as usize) {
                scattered[row as usize] = value;
            }
            let term = |i: usize| column[i] * scattered[rows[i] as usize];
            trace += term(j) + 2.0 * (j + 1..rows.len()).map(term).sum::<f64>();
            for (row, _) in weight.entries(rows[j] as usize) {
                scattered[row as usize] = 0.0;
            }
        }
    }
    trace
}
