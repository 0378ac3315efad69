//! Right-looking supernodal Cholesky and LU on one symbolic structure.
//!
//! Wide supernodes go to faer's matrix product. Most supernodes of a 2D mesh are a few columns wide, and a
//! call of that product would cost more than their arithmetic, so they have a kernel of their own.
//!
//! LU never exchanges rows, so the structure holds for every matrix. A pivot that vanishes is replaced by a
//! small one; the solver notices the loss of accuracy, and refines or turns to a library that pivots.

use super::structure::{Structure, Supernode};
use crate::linalg::{dense, largest};
use faer::{MatMut, MatRef};
use pulp::{Simd, WithSimd};
use std::ops::Range;

/// Entries after a factor's last, and after each column of a product, that the kernel may touch.
pub(super) const PADDING: usize = 16;

/// The columns that the kernel updates at once, and that a matrix product does.
const GROUP: usize = 4;
const BLOCK: usize = 96;

/// A supernode updates its ancestors by matrix products from this many entries on.
const LARGE: usize = 6000;

/// A pivot below this share of its column has vanished. Larger ones may only be in other units than the rest.
const VANISHED: f64 = 1e-14;

/// The share that replaces it: the root of the unit roundoff, which balances the change against the growth.
const REPLACEMENT: f64 = 1e-8;

type Factorised = Result<(), &'static str>;

/// Turns a matrix's entries into its factors, in place.
pub(super) struct Elimination<'a> {
    pub structure: &'a Structure,
    /// `[L]` for Cholesky. For LU `[L, U^T]`, where the diagonal of `L` is one.
    pub factors: &'a mut [Vec<f64>],
    pub product: &'a mut Vec<f64>,
}

impl WithSimd for Elimination<'_> {
    type Output = Factorised;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Factorised {
        for node in &self.structure.supernodes {
            for block in (0..node.width).step_by(BLOCK) {
                let block_end = node.width.min(block + BLOCK);
                self.update_own(simd, node, 0..block, block..block_end);
                for group in (block..block_end).step_by(GROUP) {
                    let end = block_end.min(group + GROUP);
                    self.update_own(simd, node, block..group, group..end);
                    for column in group..end {
                        self.pivot(node, column, end)?;
                    }
                }
            }
            self.update_ancestors(simd, node);
        }
        Ok(())
    }
}

impl Elimination<'_> {
    /// Sets `product` to what the `finished` columns of factor `side` contribute to `columns`, from the first
    /// of those down. Returns the distance between its columns.
    #[inline(always)]
    fn multiply<S: Simd>(
        &mut self,
        simd: S,
        node: &Supernode,
        side: usize,
        finished: Range<usize>,
        columns: Range<usize>,
    ) -> usize {
        let height = node.rows.len();
        let rows = height - columns.start;
        let start = node.values.start + finished.start * height;
        let left = &self.factors[side][start..];
        let right = &self.factors[self.factors.len() - 1 - side][start..];
        let stride = rows.next_multiple_of(PADDING);
        if self.product.len() < stride * columns.len().max(GROUP) {
            self.product.resize(stride * columns.len().max(GROUP), 0.0);
        }
        if columns.len() > GROUP {
            let view = |factor| {
                MatRef::from_column_major_slice(factor, height, finished.len()).get(columns.start.., ..)
            };
            let left = view(&left[..height * finished.len()]);
            let right = view(&right[..height * finished.len()]);
            let out = MatMut::from_column_major_slice_mut(
                &mut self.product[..stride * columns.len()],
                stride,
                columns.len(),
            );
            dense::multiply(out.subrows_mut(0, rows), left, right.subrows(0, columns.len()).transpose());
            return stride;
        }
        let lanes = S::F64_LANES;
        let out = S::as_mut_simd_f64s(self.product).0;
        for row in (0..rows).step_by(2 * lanes) {
            let mut sums = [[simd.splat_f64s(0.0); 2]; GROUP];
            for k in 0..finished.len() {
                let top = k * height + columns.start;
                let values = S::as_simd_f64s(&left[top + row..][..2 * lanes]).0;
                for (sum, &weight) in sums.iter_mut().zip(&right[top..][..GROUP]) {
                    crate::linalg::simd::add_scaled(simd, sum, weight, &[values[0], values[1]]);
                }
            }
            for (column, sum) in sums.iter().enumerate() {
                out[(column * stride + row) / lanes..][..2].copy_from_slice(sum);
            }
        }
        stride
    }

    /// Applies the `finished` columns of a supernode to later `columns` of its own.
    #[inline(always)]
    fn update_own<S: Simd>(
        &mut self,
        simd: S,
        node: &Supernode,
        finished: Range<usize>,
        columns: Range<usize>,
    ) {
        if finished.is_empty() {
            return;
        }
        let height = node.rows.len();
        for side in 0..self.factors.len() {
            let stride = self.multiply(simd, node, side, finished.clone(), columns.clone());
            for (column, product) in columns.clone().zip(self.product.chunks_exact(stride)) {
                let target = &mut self.factors[side][node.values.start + column * height..][column..height];
                subtract(target, 1.0, &product[column - columns.start..]);
            }
        }
    }

    /// Finishes `column`, and applies it to the columns after it up to `end`.
    #[inline(always)]
    fn pivot(&mut self, node: &Supernode, column: usize, end: usize) -> Factorised {
        let height = node.rows.len();
        let span = node.values.start + column * height..node.values.start + end * height;
        match self.factors {
            [l] => {
                let (l, rest) = l[span].split_at_mut(height);
                if !(l[column] > 0.0 && l[column].is_finite()) {
                    return Err("its matrix is not positive definite to working precision");
                }
                let inverse = l[column].sqrt().recip();
                scale(&mut l[column..], inverse);
                for (k, next) in (column + 1..).zip(rest.chunks_exact_mut(height)) {
                    subtract(&mut next[k..], l[k], &l[k..]);
                }
            }
            [l, u] => {
                let (l, rest_l) = l[span.clone()].split_at_mut(height);
                let (u, rest_u) = u[span].split_at_mut(height);
                let size = largest(&l[column..]);
                if u[column].abs() < VANISHED * size {
                    u[column] = (REPLACEMENT * size).copysign(u[column]);
                }
                if !u[column].is_normal() {
                    return Err("its matrix is singular");
                }
                let inverse = u[column].recip();
                scale(&mut l[column..], inverse);
                l[column] = 1.0;
                let rest = rest_l.chunks_exact_mut(height).zip(rest_u.chunks_exact_mut(height));
                for (k, (next_l, next_u)) in (column + 1..).zip(rest) {
                    subtract(&mut next_l[k..], u[k], &l[k..]);
                    subtract(&mut next_u[k..], l[k], &u[k..]);
                }
            }
            _ => unreachable!("there are one or two factors"),
        }
        Ok(())
    }

    #[inline(always)]
    fn update_ancestors<S: Simd>(&mut self, simd: S, node: &Supernode) {
        let structure = self.structure;
        let height = node.rows.len();
        let step = if node.values.len() >= LARGE { BLOCK } else { GROUP };
        for side in 0..self.factors.len() {
            let mut targets = structure.targets(node);
            for first in (node.width..height).step_by(step) {
                let columns = first..height.min(first + step);
                let stride = self.multiply(simd, node, side, 0..node.width, columns.clone());
                for offset in 0..columns.len() {
                    let (start, positions) = targets.next().expect("each row below has a target");
                    let target = &mut self.factors[side][start..];
                    for (&position, value) in positions.iter().zip(&self.product[offset * stride + offset..])
                    {
                        target[position as usize] -= value;
                    }
                }
            }
        }
    }
}

/// `y -= alpha x`, for as many entries as `y` has.
#[inline(always)]
fn subtract(y: &mut [f64], alpha: f64, x: &[f64]) {
    for (y, x) in y.iter_mut().zip(x) {
        *y -= alpha * x;
    }
}

#[inline(always)]
fn scale(x: &mut [f64], factor: f64) {
    for x in x {
        *x *= factor;
    }
}
