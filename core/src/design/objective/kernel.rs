//! One sample's semidefinite matrix in data space, read by rows or by principal submatrices.

use super::pool::Pool;
use crate::Result;
use crate::base::budgets;
use crate::data::sample::Spectrum;
use crate::design::SearchThresholds;
use crate::design::algebra::lanes::{LANES, add_product, combine_streams, packed, vectorised, zeroed};
use crate::linalg::dense;
use faer::{Mat, MatMut, MatRef};
use std::borrow::Cow;
use std::ops::Range;

/// The rows of an only sample go to the ranks and threads in strips of this many entries, from this rank on.
const STRIP: usize = 2048;
const STRIPPED_RANK: usize = 8;

/// How many candidates and readings there are, and where each reading lies in a row of planes.
///
/// A row of planes holds the first reading of every candidate, then the second, and so on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Planes {
    pub candidates: usize,
    pub readings: usize,
    /// The length of a plane: the candidates, padded.
    pub width: usize,
}

impl Planes {
    pub fn new(candidates: usize, readings: usize) -> Self {
        Self { candidates, readings, width: candidates.next_multiple_of(LANES) }
    }

    /// The order of the Hessian.
    pub fn order(self) -> usize {
        self.candidates * self.readings
    }

    /// The length of a row of planes.
    pub fn span(self) -> usize {
        self.width * self.readings
    }

    /// The Hessian's rows that belong to `sensors`.
    pub fn rows(self, sensors: &[usize]) -> impl Iterator<Item = usize> {
        sensors.iter().flat_map(move |v| v * self.readings..(v + 1) * self.readings)
    }

    /// Where the Hessian's column `index` lies in a row of planes.
    pub fn position(self, index: usize) -> usize {
        index % self.readings * self.width + index / self.readings
    }

    /// Each candidate's sum over its rows.
    pub fn by_candidate(self, by_row: &[f64]) -> Vec<f64> {
        by_row.chunks_exact(self.readings).map(|readings| readings.iter().sum()).collect()
    }

    /// What suits matrices of mean rank `rank`. A row of a dense one costs a copy instead of a
    /// pass over all eigenvectors, but time and memory grow with the square of the order.
    pub fn storage(self, matrices: usize, rank: usize, thresholds: SearchThresholds) -> Storage {
        let order = self.order();
        let bytes = || matrices * packed(order, 0) * size_of::<f64>();
        let fits = order <= thresholds.dense_order && (order <= 3 * rank || bytes() <= budgets::SPARE_BYTES);
        if fits { Storage::Dense } else { Storage::LowRank }
    }
}

/// The matrix `U diag(values) U^T + Z Z^T + diag(tail)`. Any of the three parts may be empty.
pub(crate) struct Kernel<'a> {
    pub values: &'a [f64],
    /// `U`. Its columns are orthonormal, or what a projection left of such.
    pub vectors: Cow<'a, Mat<f64>>,
    /// `Z`.
    pub extra: Cow<'a, Mat<f64>>,
    /// The diagonal that truncation left out.
    pub tail: Cow<'a, [f64]>,
    pub planes: Planes,
    /// The packed lower triangle and then one zero, or nothing.
    dense: Vec<f64>,
    /// Each candidate's diagonal block, in packed planes. Empty until prepared.
    pub blocks: Vec<f64>,
    /// The largest diagonal entry, once prepared.
    pub largest: f64,
}

/// How a search reads a kernel.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Storage {
    /// Multiplied out.
    Dense,
    /// From its factors.
    LowRank,
}

/// Buffers for [`Kernel::rows`] and [`Kernel::submatrix`].
#[derive(Default)]
pub(crate) struct Buffers {
    factor: Vec<f64>,
    product: Vec<f64>,
}

impl<'a> Kernel<'a> {
    /// `Z Z^T`.
    pub fn square_of(extra: Mat<f64>, planes: Planes) -> Self {
        Self {
            values: &[],
            vectors: Cow::Owned(Mat::zeros(planes.order(), 0)),
            extra: Cow::Owned(extra),
            tail: Cow::default(),
            planes,
            dense: Vec::new(),
            blocks: Vec::new(),
            largest: 0.0,
        }
    }

    /// The stored eigenpairs, with the diagonal of the rest where that was kept.
    pub fn of(spectrum: &'a Spectrum, planes: Planes) -> Self {
        let Spectrum { values, vectors, tail, .. } = spectrum;
        let zero = Self::square_of(Mat::zeros(planes.order(), 0), planes);
        Self { values, vectors: Cow::Borrowed(vectors), tail: Cow::Borrowed(tail), ..zero }
    }

    /// With `Z = extra`.
    pub fn plus_square_of(self, extra: &'a Mat<f64>) -> Self {
        Self { extra: Cow::Borrowed(extra), ..self }
    }

    /// The principal submatrix on `rows`, as a kernel on the candidates of `planes`.
    pub fn restricted(&self, rows: &[usize], planes: Planes) -> Kernel<'static> {
        let tail = rows.iter().filter_map(|i| self.tail.get(*i).copied()).collect();
        Kernel { tail, ..Kernel::square_of(self.low_rank_factor(rows), planes) }
    }

    /// With what `map` makes of its factors, whose rows are then those of `planes`, and with this `tail`.
    pub fn mapped(&self, planes: Planes, tail: Vec<f64>, map: impl Fn(&Mat<f64>) -> Mat<f64>) -> Self {
        let vectors = Cow::Owned(map(&self.vectors));
        Self { values: self.values, vectors, tail: tail.into(), ..Self::square_of(map(&self.extra), planes) }
    }

    /// The number of columns of the low-rank factor.
    pub fn rank(&self) -> usize {
        self.values.len() + self.extra.ncols()
    }

    pub fn is_dense(&self) -> bool {
        !self.dense.is_empty()
    }

    pub fn tail_at(&self, row: usize) -> f64 {
        self.tail.get(row).copied().unwrap_or(0.0)
    }

    /// The weights and vectors of the rank-one matrices that sum to the low-rank part.
    pub fn columns(&self) -> impl Iterator<Item = (f64, &[f64])> {
        let own = self.values.iter().enumerate().map(|(j, value)| (*value, self.vectors.col_as_slice(j)));
        own.chain((0..self.extra.ncols()).map(|j| (1.0, self.extra.col_as_slice(j))))
    }

    /// Computes what a search reads again and again.
    pub fn prepare(&mut self, storage: Storage, buffers: &mut Buffers) {
        if storage == Storage::Dense {
            self.multiply_out(buffers);
        }
        let Planes { candidates, readings, width } = self.planes;
        let mut blocks = vec![0.0; packed(readings, 0) * width];
        for i in 0..readings {
            for j in 0..=i {
                self.block_entries(i, j, &mut blocks[packed(i, j) * width..][..candidates]);
            }
        }
        self.largest = blocks.iter().copied().fold(0.0, f64::max);
        self.blocks = blocks;
    }

    fn multiply_out(&mut self, buffers: &mut Buffers) {
        let order = self.planes.order();
        buffers.factor.clear();
        for (weight, vector) in self.columns() {
            let root = weight.sqrt();
            buffers.factor.extend(vector.iter().map(|x| root * x));
        }
        buffers.product.resize(order * order, 0.0);
        let factor = MatRef::from_column_major_slice(&buffers.factor, order, self.rank());
        dense::set_lower_gram(
            MatMut::from_row_major_slice_mut(&mut buffers.product, order, order),
            factor.transpose(),
        );
        self.dense = Vec::with_capacity(packed(order, 0) + 1);
        for i in 0..order {
            self.dense.extend_from_slice(&buffers.product[i * order..][..i]);
            self.dense.push(buffers.product[i * order + i] + self.tail_at(i));
        }
        self.dense.push(0.0);
    }

    /// Sets `plane`, which holds zeros, to entry `(i, j)` of each candidate's diagonal block.
    fn block_entries(&self, i: usize, j: usize, plane: &mut [f64]) {
        let readings = self.planes.readings;
        if self.is_dense() {
            for (v, entry) in plane.iter_mut().enumerate() {
                *entry = self.dense[packed(v * readings + i, v * readings + j)];
            }
            return;
        }
        vectorised(
            #[inline(always)]
            || {
                for (weight, vector) in self.columns() {
                    if readings == 1 {
                        add_product(plane, weight, vector, vector);
                        continue;
                    }
                    for (entry, block) in plane.iter_mut().zip(vector.chunks_exact(readings)) {
                        *entry += weight * block[i] * block[j];
                    }
                }
            },
        );
        if i == j {
            for (entry, tail) in plane.iter_mut().zip(self.tail.chunks_exact(readings)) {
                *entry += tail[i];
            }
        }
    }

    /// `F` with `F F^T` equal to the principal submatrix on `rows`, less its tail.
    pub fn low_rank_factor(&self, rows: &[usize]) -> Mat<f64> {
        let mut factor = Mat::zeros(rows.len(), self.rank());
        for (j, (weight, vector)) in self.columns().enumerate() {
            let root = weight.sqrt();
            for (entry, i) in factor.col_as_slice_mut(j).iter_mut().zip(rows) {
                *entry = root * vector[*i];
            }
        }
        factor
    }

    /// `F` with `F F^T` equal to the principal submatrix on `rows`.
    pub fn factor(&self, rows: &[usize]) -> Mat<f64> {
        let mut factor = self.low_rank_factor(rows);
        if !self.tail.is_empty() {
            let rank = self.rank();
            let tail_root = |i: usize, j: usize| if j == rank + i { self.tail[rows[i]].sqrt() } else { 0.0 };
            factor.resize_with(rows.len(), rank + rows.len(), tail_root);
        }
        factor
    }

    /// Sets `out` to the principal submatrix on `rows`.
    pub fn submatrix(&self, rows: &[usize], out: &mut Vec<f64>, buffers: &mut Buffers) {
        let m = rows.len();
        out.clear();
        if self.is_dense() {
            for &i in rows {
                out.extend(rows.iter().map(|&j| self.dense[packed(i.max(j), i.min(j))]));
            }
            return;
        }
        buffers.factor.clear();
        for (weight, vector) in self.columns() {
            let root = weight.sqrt();
            buffers.factor.extend(rows.iter().map(|i| root * vector[*i]));
        }
        let factor = MatRef::from_column_major_slice(&buffers.factor, m, self.rank());
        dense::set_lower_gram(MatMut::from_row_major_slice_mut(zeroed(out, m * m), m, m), factor.transpose());
        for i in 0..m {
            out[i * m + i] += self.tail_at(rows[i]);
            for j in 0..i {
                out[j * m + i] = out[i * m + j];
            }
        }
    }

    /// Reads a dense kernel into the cache in order, which is much faster than missing on it at random.
    pub fn warm(&self) {
        std::hint::black_box(self.dense.iter().step_by(LANES).fold(0, |bits, x| bits ^ x.to_bits()));
    }

    /// Sets `out` to the entries at `places` in the packed triangle of a dense kernel. The place just past
    /// the triangle holds 0.
    pub fn entries(&self, places: &[u32], out: &mut Vec<f64>) {
        out.clear();
        out.extend(places.iter().map(|place| self.dense[*place as usize]));
    }

    /// Sets `out` to the given rows, each laid out in planes.
    pub fn rows(&self, rows: &[usize], out: &mut Vec<f64>, buffers: &mut Buffers, pool: &Pool) -> Result<()> {
        let planes = self.planes;
        let order = planes.order();
        let out = zeroed(out, rows.len() * planes.span());
        if self.is_dense() {
            for (target, &i) in out.chunks_exact_mut(planes.span()).zip(rows) {
                target[..i].copy_from_slice(&self.dense[packed(i, 0)..][..i]);
                for (entry, j) in target[i..order].iter_mut().zip(i..) {
                    *entry = self.dense[packed(j, i)];
                }
            }
        } else {
            self.set_low_rank_rows(rows, out, &mut buffers.factor, pool)?;
            for (target, &i) in out.chunks_exact_mut(planes.span()).zip(rows) {
                target[i] += self.tail_at(i);
            }
        }
        if planes.readings > 1 {
            for target in out.chunks_exact_mut(planes.span()) {
                target[..order].clone_into(&mut buffers.product);
                target.fill(0.0);
                sort_by_reading(planes, &buffers.product, target);
            }
        }
        Ok(())
    }

    /// Turns the zeros in `out` into the rows of the low-rank part. This is most of a search on one large sample.
    fn set_low_rank_rows(
        &self,
        rows: &[usize],
        out: &mut [f64],
        coefficients: &mut Vec<f64>,
        pool: &Pool,
    ) -> Result<()> {
        let (order, span) = (self.planes.order(), self.planes.span());
        if rows.is_empty() {
            return Ok(());
        }
        coefficients.clear();
        for (weight, vector) in self.columns() {
            coefficients.extend(rows.iter().map(|i| weight * vector[*i]));
        }
        if !pool.has_one_sample() || order < 2 * STRIP || self.rank() < STRIPPED_RANK {
            self.add_combinations(coefficients, 0..order, out, span);
            return Ok(());
        }
        let strip = |index: usize| index * STRIP..order.min((index + 1) * STRIP);
        let parts = pool.split(order.div_ceil(STRIP), |index| {
            let mut part = vec![0.0; rows.len() * strip(index).len()];
            self.add_combinations(coefficients, strip(index), &mut part, strip(index).len());
            Ok(part)
        })?;
        for (index, part) in parts.iter().enumerate() {
            for (target, source) in out.chunks_exact_mut(span).zip(part.chunks_exact(strip(index).len())) {
                target[strip(index)].copy_from_slice(source);
            }
        }
        Ok(())
    }

    /// Adds these `entries` of combinations of the columns to the rows of `out`, which lie `stride` apart.
    fn add_combinations(&self, coefficients: &[f64], entries: Range<usize>, out: &mut [f64], stride: usize) {
        let count = out.len() / stride;
        let (own, extra) = coefficients.split_at(self.values.len() * count);
        for (weights, vectors) in [(own, &*self.vectors), (extra, &*self.extra)] {
            if count == 1 {
                let column = |j| &vectors.col_as_slice(j)[entries.clone()];
                vectorised(
                    #[inline(always)]
                    || combine_streams(&mut out[..entries.len()], weights, column),
                );
            } else {
                let target =
                    MatMut::from_column_major_slice_mut(out, stride, count).subrows_mut(0, entries.len());
                let weights = MatRef::from_row_major_slice(weights, vectors.ncols(), count);
                dense::add_product(target, 1.0, vectors.subrows(entries.start, entries.len()), weights);
            }
        }
    }
}

/// Lays a row of the matrix out in planes.
fn sort_by_reading(planes: Planes, source: &[f64], target: &mut [f64]) {
    for (reading, plane) in target.chunks_exact_mut(planes.width).enumerate() {
        for (entry, readings) in plane.iter_mut().zip(source.chunks_exact(planes.readings)) {
            *entry = readings[reading];
        }
    }
}
