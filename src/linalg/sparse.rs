//! Sparse matrices by rows, and their products with blocks.

use super::simd::{self, Band, Vectorised};
use super::{Block, Layout};
use crate::threads;
use faer::Accum;
use pulp::Simd;
use std::ops::Range;
use std::sync::Arc;

/// The rows that a thread takes at a time, and the multiply-adds below which a product is not worth sharing.
const PIECE: usize = 1024;
const SHARED: usize = 1 << 21;

/// Where a sparse matrix has entries. Matrices on one space share it.
#[derive(Debug, Default)]
pub(crate) struct Pattern {
    pub columns: usize,
    /// Row `i` holds entries `starts[i]..starts[i + 1]`.
    pub starts: Vec<usize>,
    /// The column of each entry. They ascend within a row of every matrix that is assembled or factorised.
    pub indices: Vec<u32>,
    /// For a matrix with one space for both rows and columns.
    pub layout: Option<Layout>,
}

impl Pattern {
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// The position of entry (`row`, `column`), which must be in the pattern.
    pub fn position(&self, row: u32, column: u32) -> usize {
        let range = self.row(row as usize);
        range.start + self.indices[range].binary_search(&column).expect("the entry is in the pattern")
    }

    /// For each entry of a structurally symmetric matrix, the position of its mirror image.
    pub fn mirror(&self) -> Vec<usize> {
        let mut next = self.starts.clone();
        let take = |&column: &u32| {
            next[column as usize] += 1;
            next[column as usize] - 1
        };
        self.indices.iter().map(take).collect()
    }
}

/// A sparse matrix, as a [`Space`](crate::Space) assembles it.
#[derive(Clone, Debug)]
pub struct SparseMatrix {
    pub(crate) pattern: Arc<Pattern>,
    pub(crate) values: Vec<f64>,
}

impl SparseMatrix {
    pub(crate) fn zeros(pattern: Arc<Pattern>) -> Self {
        Self { values: super::memory::zeros(pattern.indices.len()), pattern }
    }

    /// The matrix with these rows, each a list of distinct columns and their values.
    pub(crate) fn from_rows(columns: usize, rows: impl Iterator<Item = Vec<(u32, f64)>>) -> Self {
        let mut pattern = Pattern { columns, starts: vec![0], ..Pattern::default() };
        let mut values = Vec::new();
        for mut row in rows {
            row.sort_unstable_by_key(|entry| entry.0);
            pattern.indices.extend(row.iter().map(|entry| entry.0));
            values.extend(row.iter().map(|entry| entry.1));
            pattern.starts.push(values.len());
        }
        Self { pattern: Arc::new(pattern), values }
    }

    /// The matrix whose rows `fill` appends to an empty list, with the help of a `scratch`.
    pub(crate) fn build<S>(
        [rows, columns]: [usize; 2],
        scratch: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, usize, &mut Vec<(u32, f64)>) + Sync,
    ) -> Self {
        let mut pattern = Pattern { columns, starts: vec![0], ..Pattern::default() };
        let mut values = Vec::new();
        threads::in_order(
            threads::ranges(rows, PIECE),
            || (scratch(), Vec::new(), Vec::new(), Vec::new()),
            |(scratch, own, entries, ends), piece| {
                entries.clear();
                ends.clear();
                for row in piece.clone() {
                    fill(scratch, row, own);
                    entries.append(own);
                    ends.push(entries.len());
                }
            },
            |(_, _, entries, ends), _| {
                pattern.starts.extend(ends.iter().map(|end| values.len() + end));
                pattern.indices.extend(entries.iter().map(|entry| entry.0));
                values.extend(entries.iter().map(|entry| entry.1));
            },
        );
        Self { pattern: Arc::new(pattern), values }
    }

    pub(crate) fn transposed(&self) -> Self {
        let mut starts = vec![0; self.columns() + 1];
        for &column in &self.pattern.indices {
            starts[column as usize + 1] += 1;
        }
        for column in 0..self.columns() {
            starts[column + 1] += starts[column];
        }
        let mut next = starts.clone();
        let mut indices = vec![0; self.values.len()];
        let mut values = vec![0.0; self.values.len()];
        for row in 0..self.rows() {
            for (column, value) in self.entries(row) {
                let next = &mut next[column as usize];
                (indices[*next], values[*next]) = (row as u32, value);
                *next += 1;
            }
        }
        Self { pattern: Arc::new(Pattern { columns: self.rows(), starts, indices, layout: None }), values }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.pattern.rows()
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.pattern.columns
    }

    /// `out = self x`. `out` takes the shape that it needs.
    pub fn multiply(&self, x: &Block, out: &mut Block) {
        assert_eq!(x.rows(), self.columns(), "the block needs one row for each column of the matrix");
        out.reshape(self.rows(), x.columns());
        self.product(x.data(), x.stride(), Accum::Replace, out.data_mut());
    }

    /// `out += self x`.
    pub(crate) fn add_product(&self, x: &Block, out: &mut Block) {
        assert_eq!((x.rows(), out.rows(), out.columns()), (self.columns(), self.rows(), x.columns()));
        self.product(x.data(), x.stride(), Accum::Add, out.data_mut());
    }

    fn product(&self, x: &[f64], stride: usize, accum: Accum, out: &mut [f64]) {
        let rows = if self.values.len() * stride < SHARED { self.rows().max(1) } else { PIECE };
        threads::for_each(out.chunks_mut(rows * stride).enumerate(), |(piece, out)| {
            let rows = piece * rows..piece * rows + out.len() / stride;
            simd::for_each_strip(stride, Product { matrix: self, rows, x, out, accum });
        });
    }

    /// `out = self^T x`. `out` takes the shape that it needs.
    pub fn multiply_transpose(&self, x: &Block, out: &mut Block) {
        out.set_zeros(self.columns(), x.columns());
        self.add_transpose_product(x, out);
    }

    /// `out += self^T x`.
    pub(crate) fn add_transpose_product(&self, x: &Block, out: &mut Block) {
        assert_eq!(x.rows(), self.rows(), "the block needs one row for each row of the matrix");
        assert_eq!((out.rows(), out.columns()), (self.columns(), x.columns()));
        simd::for_each_strip(x.stride(), TransposeProduct { matrix: self, x: x.data(), out: out.data_mut() });
    }

    /// The product with one vector.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        assert_eq!(x.len(), self.columns(), "the vector needs one entry for each column of the matrix");
        let mut out = vec![0.0; self.rows()];
        self.product(x, 1, Accum::Replace, &mut out);
        out
    }

    /// Zeroes the rows and columns of the `fixed` unknowns of a square matrix and puts ones on their
    /// diagonal, so that a solve leaves them equal to their right-hand sides.
    pub fn constrain(&mut self, fixed: &[u32]) {
        for &row in fixed {
            for entry in self.pattern.row(row as usize) {
                let column = self.pattern.indices[entry];
                self.values[self.pattern.position(column, row)] = 0.0;
                self.values[entry] = f64::from(column == row);
            }
        }
    }

    /// Zeroes the columns for which `dropped` is true.
    pub(crate) fn drop_columns(&mut self, dropped: &[bool]) {
        for (value, &column) in self.values.iter_mut().zip(&self.pattern.indices) {
            if dropped[column as usize] {
                *value = 0.0;
            }
        }
    }

    /// `self += alpha other`, for a matrix with the same pattern.
    pub(crate) fn add_scaled(&mut self, alpha: f64, other: &Self) {
        assert!(Arc::ptr_eq(&self.pattern, &other.pattern));
        super::axpy(&mut self.values, alpha, &other.values);
    }

    #[inline(always)]
    pub(crate) fn entries(&self, row: usize) -> impl Iterator<Item = (u32, f64)> {
        let range = self.pattern.row(row);
        self.pattern.indices[range.clone()].iter().copied().zip(self.values[range].iter().copied())
    }

    #[cfg(test)]
    pub(crate) fn to_dense(&self) -> faer::Mat<f64> {
        let mut dense = faer::Mat::zeros(self.rows(), self.columns());
        for row in 0..self.rows() {
            for (column, value) in self.entries(row) {
                dense[(row, column as usize)] = value;
            }
        }
        dense
    }
}

struct Product<'a> {
    matrix: &'a SparseMatrix,
    /// Those that `out` holds.
    rows: Range<usize>,
    x: &'a [f64],
    out: &'a mut [f64],
    accum: Accum,
}

impl Vectorised for Product<'_> {
    const HELD: usize = 1;

    #[inline(always)]
    fn run<S: Simd, const N: usize>(&mut self, simd: S, band: Band<N>) {
        let x = S::as_simd_f64s(self.x).0;
        let out = S::as_mut_simd_f64s(self.out).0;
        for (own, row) in (0..).zip(self.rows.clone()) {
            for strip in band.strips() {
                let mut sum =
                    if self.accum == Accum::Add { *strip.row(out, own) } else { [simd.splat_f64s(0.0); N] };
                for (column, value) in self.matrix.entries(row) {
                    simd::add_scaled(simd, &mut sum, value, strip.row(x, column));
                }
                *strip.row_mut(out, own) = sum;
            }
        }
    }
}

struct TransposeProduct<'a> {
    matrix: &'a SparseMatrix,
    x: &'a [f64],
    out: &'a mut [f64],
}

impl Vectorised for TransposeProduct<'_> {
    const HELD: usize = 1;

    #[inline(always)]
    fn run<S: Simd, const N: usize>(&mut self, simd: S, band: Band<N>) {
        let x = S::as_simd_f64s(self.x).0;
        let out = S::as_mut_simd_f64s(self.out).0;
        for row in 0..self.matrix.rows() {
            for strip in band.strips() {
                let source = *strip.row(x, row as u32);
                for (column, value) in self.matrix.entries(row) {
                    simd::add_scaled(simd, strip.row_mut(out, column), value, &source);
                }
            }
        }
    }
}
