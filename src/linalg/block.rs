//! A few vectors stored row by row, so that one pass over a matrix serves them all.

use faer::{MatMut, MatRef};

/// How many vectors are solved for together: four AVX-512 registers to a row.
pub(crate) const PANEL: usize = 32;

/// Doubles in a cache line, and in the widest vector register.
pub(crate) const LINE: usize = 8;

/// A block of vectors: one row per unknown, one column per vector.
///
/// Entries of one row lie side by side in memory, so sparse products and triangular solves vectorise across
/// the columns. A block keeps its allocation when it is given another shape.
#[derive(Debug, Default)]
pub struct Block {
    rows: usize,
    columns: usize,
    /// Where in `storage` the first cache line begins.
    start: usize,
    storage: Vec<f64>,
}

impl Block {
    /// A block of zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut block = Self::default();
        block.set_zeros(rows, columns);
        block
    }

    /// A block that holds one vector.
    pub fn from_vector(vector: &[f64]) -> Self {
        let mut block = Self::default();
        block.set_vector(vector);
        block
    }

    /// The length of each vector.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of vectors.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Entry `index` of every vector.
    pub fn row(&self, index: usize) -> &[f64] {
        &self.data()[index * self.stride()..][..self.columns]
    }

    /// Entry `index` of every vector, for writing.
    pub fn row_mut(&mut self, index: usize) -> &mut [f64] {
        let stride = self.stride();
        let columns = self.columns;
        &mut self.data_mut()[index * stride..][..columns]
    }

    /// A copy of one vector.
    pub fn column(&self, index: usize) -> Vec<f64> {
        (0..self.rows).map(|row| self.row(row)[index]).collect()
    }

    /// Gives the block this shape, filled with zeros.
    pub fn set_zeros(&mut self, rows: usize, columns: usize) {
        self.reshape(rows, columns);
        self.data_mut().fill(0.0);
    }

    /// Multiplies every entry by `factor`.
    pub fn scale(&mut self, factor: f64) {
        for value in self.data_mut().iter_mut() {
            *value *= factor;
        }
    }

    /// Multiplies row `i` by `factors[i]`.
    pub fn scale_rows(&mut self, factors: &[f64]) {
        assert_eq!(factors.len(), self.rows, "one factor is needed for each row");
        let stride = self.stride();
        for (row, factor) in self.data_mut().chunks_exact_mut(stride).zip(factors) {
            for value in row.iter_mut() {
                *value *= factor;
            }
        }
    }

    /// Gives the block this shape. The caller overwrites all of [`Self::data_mut`].
    pub(crate) fn reshape(&mut self, rows: usize, columns: usize) {
        (self.rows, self.columns) = (rows, columns);
        let needed = rows * self.stride() + LINE;
        if self.storage.len() < needed {
            self.storage = super::memory::zeros(needed);
            self.start = self.storage.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
        }
    }

    /// Becomes the single vector `vector`.
    pub(crate) fn set_vector(&mut self, vector: &[f64]) {
        self.reshape(vector.len(), 1);
        self.data_mut().copy_from_slice(vector);
    }

    /// Becomes a copy of the columns of `matrix`.
    pub(crate) fn set_matrix(&mut self, matrix: MatRef<'_, f64>) {
        self.set_zeros(matrix.nrows(), matrix.ncols());
        self.matrix_mut().copy_from(matrix);
    }

    /// Adds `factor` times row `source` to row `target`.
    pub(crate) fn add_to_row(&mut self, target: usize, factor: f64, source: usize) {
        let stride = self.stride();
        let rows = [target, source].map(|row| row * stride..(row + 1) * stride);
        let [target, source] = self.data_mut().get_disjoint_mut(rows).expect("the rows differ");
        super::axpy(target, factor, source);
    }

    /// Puts the rows of `other` below this block's.
    pub(crate) fn append(&mut self, other: &Self) {
        assert_eq!(self.columns, other.columns);
        let kept = self.data().len();
        let total = self.data().len() + other.data().len();
        if self.storage.len() < total + LINE {
            let larger = Self::zeros(self.rows + other.rows, self.columns);
            let old = std::mem::replace(self, larger);
            self.data_mut()[..kept].copy_from_slice(old.data());
        } else {
            self.rows += other.rows;
        }
        self.data_mut()[kept..].copy_from_slice(other.data());
    }

    /// The distance between rows: 1 for a single vector, otherwise whole cache lines, padded with zeros.
    pub(crate) fn stride(&self) -> usize {
        if self.columns <= 1 { 1 } else { self.columns.next_multiple_of(LINE) }
    }

    /// All rows, padding included. For a single vector, that vector.
    pub(crate) fn data(&self) -> &[f64] {
        &self.storage[self.start..][..self.rows * self.stride()]
    }

    pub(crate) fn data_mut(&mut self) -> &mut [f64] {
        let len = self.rows * self.stride();
        &mut self.storage[self.start..][..len]
    }

    pub(crate) fn matrix(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(self.data(), self.rows, self.stride()).subcols(0, self.columns)
    }

    pub(crate) fn matrix_mut(&mut self) -> MatMut<'_, f64> {
        let rows = self.rows;
        let stride = self.stride();
        let columns = self.columns;
        MatMut::from_row_major_slice_mut(self.data_mut(), rows, stride).subcols_mut(0, columns)
    }
}

impl Clone for Block {
    fn clone(&self) -> Self {
        let mut copy = Self::default();
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, source: &Self) {
        self.reshape(source.rows, source.columns);
        self.data_mut().copy_from_slice(source.data());
    }
}
