//! Panels of a width that the compiler knows, and the products of sparse matrices with them.

use crate::linalg::{Pattern, SparseMatrix, memory};
use crate::threads;
use std::ops::{Add, Deref, DerefMut, Mul, Range};
use std::sync::Arc;

/// The rows that a thread takes at a time. Their part of a panel stays in its cache.
pub(super) const PIECE: usize = 1024;

/// A product fetches the rows of its panel so many entries ahead. The processor cannot foresee them.
const AHEAD: usize = 160;

/// The bytes of a cache line.
const LINE: usize = 64;

pub(super) trait Real: Copy + Default + Send + Sync + Add<Output = Self> + Mul<Output = Self> {}

impl Real for f32 {}
impl Real for f64 {}

/// `W` vectors side by side, starting on a cache line.
pub(super) struct Panel<T, const W: usize> {
    storage: Vec<T>,
    used: Range<usize>,
}

impl<T: Real, const W: usize> Panel<T, W> {
    pub fn zeros(rows: usize) -> Self {
        let storage: Vec<T> = memory::zeros(rows * W + LINE);
        let start = storage.as_ptr().align_offset(LINE).min(LINE);
        Self { storage, used: start..start + rows * W }
    }
}

impl<T, const W: usize> Deref for Panel<T, W> {
    type Target = [[T; W]];

    fn deref(&self) -> &Self::Target {
        self.storage[self.used.clone()].as_chunks().0
    }
}

impl<T, const W: usize> DerefMut for Panel<T, W> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.storage[self.used.clone()].as_chunks_mut().0
    }
}

/// `rows` in pieces for the threads, each with the numbers of its rows.
pub(super) fn pieces<T: Send>(rows: &mut [T]) -> impl Iterator<Item = (Range<usize>, &mut [T])> {
    threads::ranges(rows.len(), PIECE).zip(rows.chunks_mut(PIECE))
}

/// A matrix between renumbered and scaled unknowns.
pub(super) struct Scaled<T> {
    pub pattern: Arc<Pattern>,
    pub values: Vec<T>,
}

impl From<SparseMatrix> for Scaled<f64> {
    fn from(SparseMatrix { pattern, values }: SparseMatrix) -> Self {
        Self { pattern, values }
    }
}

impl Scaled<f64> {
    pub fn single(&self) -> Scaled<f32> {
        let mut values = memory::zeros(self.values.len());
        threads::for_each(
            values.chunks_mut(64 * PIECE).zip(self.values.chunks(64 * PIECE)),
            |(single, double)| {
                single.iter_mut().zip(double).for_each(|(single, &double)| *single = double as f32);
            },
        );
        Scaled { pattern: Arc::clone(&self.pattern), values }
    }
}

impl<T: Real> Scaled<T> {
    pub fn rows(&self) -> usize {
        self.pattern.rows()
    }

    /// One `row` of the product with `x`, in the precision of the matrix.
    #[inline(always)]
    pub fn times<X: Copy + Into<T>, const W: usize>(&self, row: usize, x: &[[X; W]]) -> [T; W] {
        let entries = self.pattern.row(row);
        let (columns, values) = (&self.pattern.indices[entries.clone()], &self.values[entries.clone()]);
        if W == 1 {
            // A single sum would wait for each of its terms in turn.
            let mut sums = [T::default(); 4];
            let ((column_groups, columns), (value_groups, values)) =
                (columns.as_chunks::<4>(), values.as_chunks::<4>());
            for (columns, values) in column_groups.iter().zip(value_groups) {
                sums = lanes(|k| sums[k] + values[k] * x[columns[k] as usize][0].into());
            }
            let rest =
                columns.iter().zip(values).map(|(&column, &value)| value * x[column as usize][0].into());
            return [rest.fold((sums[0] + sums[1]) + (sums[2] + sums[3]), T::add); W];
        }
        let later = self.pattern.indices.get(entries.start + AHEAD..entries.end + AHEAD).unwrap_or(columns);
        let mut sum = [T::default(); W];
        for ((&column, &value), &later) in columns.iter().zip(values).zip(later) {
            memory::prefetch_row(x, later as usize);
            let x = &x[column as usize];
            sum = lanes(|k| sum[k] + value * x[k].into());
        }
        sum
    }
}

/// One row of a panel. Unlike `std::array::from_fn`, this is always inlined, and so becomes vector instructions.
#[inline(always)]
pub(super) fn lanes<T: Copy + Default, const W: usize>(lane: impl Fn(usize) -> T) -> [T; W] {
    let mut row = [T::default(); W];
    for (k, entry) in row.iter_mut().enumerate() {
        *entry = lane(k);
    }
    row
}

/// `sums += a b`, column by column.
#[inline(always)]
pub(super) fn add_products<X: Copy + Into<f64>, const W: usize>(sums: &mut [f64; W], a: &[X; W], b: &[X; W]) {
    *sums = lanes(|k| sums[k] + a[k].into() * b[k].into());
}

/// The sum of what `work` adds up in each of `pieces`, in their order.
pub(super) fn sum<I, const W: usize>(pieces: I, work: impl Fn(I::Item) -> [f64; W] + Sync) -> [f64; W]
where
    I: IntoIterator<IntoIter: Send>,
{
    threads::map(pieces, work).into_iter().fold([0.0; W], |sum, own| lanes(|k| sum[k] + own[k]))
}
