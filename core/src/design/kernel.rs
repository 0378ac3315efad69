//! One sample's semidefinite matrix in data space, read by rows or by principal submatrices.

use super::linalg;
use super::planes::{LANES, combine_streams, packed, vectorised, zeroed};
use crate::sample::Spectrum;
use faer::{Mat, MatMut};

/// How many candidates and readings there are, and where each reading lies in a row of planes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub candidates: usize,
    pub readings: usize,
    /// The length of a plane: the candidates, padded.
    pub width: usize,
}

impl Shape {
    pub fn new(candidates: usize, readings: usize) -> Self {
        Self { candidates, readings, width: candidates.next_multiple_of(LANES) }
    }

    /// The order of the Hessian.
    pub fn order(self) -> usize {
        self.candidates * self.readings
    }

    /// The length of a row of planes, one plane for each reading.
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

    /// Whether matrices of mean rank `rank` are best multiplied out. A row then costs a copy instead of a
    /// pass over all eigenvectors, but time and memory grow with the square of the order.
    pub fn suits_dense(self, matrices: usize, rank: usize) -> bool {
        let order = self.order();
        order <= 2048 && (order <= 3 * rank || matrices * packed(order, 0) <= 1 << 24)
    }
}

/// The matrix `U diag(values) U^T + Z Z^T`.
pub(super) struct Kernel<'a> {
    pub spectrum: &'a Spectrum,
    pub extra: Option<&'a Mat<f64>>,
    shape: Shape,
    /// The packed lower triangle and then one zero, or nothing.
    dense: Vec<f64>,
    /// Each candidate's diagonal block, in packed planes. Empty until prepared.
    pub blocks: Vec<f64>,
    /// The largest diagonal entry, once prepared.
    pub largest: f64,
}

/// Buffers for [`Kernel::rows`] and [`Kernel::submatrix`].
#[derive(Default)]
pub(super) struct Buffers {
    factor: Vec<f64>,
    product: Vec<f64>,
}

impl<'a> Kernel<'a> {
    pub fn new(spectrum: &'a Spectrum, extra: Option<&'a Mat<f64>>, shape: Shape) -> Self {
        Self { spectrum, extra, shape, dense: Vec::new(), blocks: Vec::new(), largest: 0.0 }
    }

    /// The number of columns of the factor.
    pub fn rank(&self) -> usize {
        self.spectrum.values.len() + self.extra.map_or(0, |z| z.ncols())
    }

    pub fn is_dense(&self) -> bool {
        !self.dense.is_empty()
    }

    /// The weights and vectors of the rank-one matrices that sum to this one.
    fn columns(&self) -> impl Iterator<Item = (f64, &[f64])> {
        let Spectrum { values, vectors, .. } = self.spectrum;
        let extra = self.extra.into_iter().flat_map(|z| (0..z.ncols()).map(|j| (1.0, z.col_as_slice(j))));
        values.iter().enumerate().map(|(j, value)| (*value, vectors.col_as_slice(j))).chain(extra)
    }

    /// Computes what a search reads again and again.
    pub fn prepare(&mut self, dense: bool, buffers: &mut Buffers) {
        let (Shape { candidates, readings: q, width }, n) = (self.shape, self.shape.order());
        if dense {
            buffers.factor.clear();
            for (weight, vector) in self.columns() {
                let root = weight.sqrt();
                buffers.factor.extend(vector.iter().map(|x| root * x));
            }
            buffers.product.resize(n * n, 0.0);
            let factor = faer::MatRef::from_column_major_slice(&buffers.factor, n, self.rank());
            linalg::lower_gram(MatMut::from_row_major_slice_mut(&mut buffers.product, n, n), factor);
            self.dense = Vec::with_capacity(packed(n, 0) + 1);
            (0..n).for_each(|i| self.dense.extend_from_slice(&buffers.product[i * n..][..=i]));
            self.dense.push(0.0);
        }
        let mut blocks = vec![0.0; packed(q, 0) * width];
        for (i, j) in (0..q).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let plane = &mut blocks[packed(i, j) * width..][..candidates];
            if dense {
                plane.iter_mut().enumerate().for_each(|(v, x)| *x = self.dense[packed(v * q + i, v * q + j)]);
            } else {
                for (weight, vector) in self.columns() {
                    plane
                        .iter_mut()
                        .zip(vector.chunks_exact(q))
                        .for_each(|(x, u)| *x += weight * u[i] * u[j]);
                }
            }
        }
        self.largest = blocks.iter().fold(0.0, |most, x| x.max(most));
        self.blocks = blocks;
    }

    /// `F` with `F F^T` equal to the principal submatrix on `rows`.
    pub fn factor(&self, rows: &[usize]) -> Mat<f64> {
        let mut factor = Mat::zeros(rows.len(), self.rank());
        for (j, (weight, vector)) in self.columns().enumerate() {
            let root = weight.sqrt();
            factor.col_as_slice_mut(j).iter_mut().zip(rows).for_each(|(x, i)| *x = root * vector[*i]);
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
        let factor = faer::MatRef::from_column_major_slice(&buffers.factor, m, self.rank());
        linalg::lower_gram(MatMut::from_row_major_slice_mut(zeroed(out, m * m), m, m), factor);
        (0..m).for_each(|i| (0..i).for_each(|j| out[j * m + i] = out[i * m + j]));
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
    pub fn rows(&self, rows: &[usize], out: &mut Vec<f64>, buffers: &mut Buffers) {
        let (shape, m, n) = (self.shape, rows.len(), self.shape.order());
        let out = zeroed(out, m * shape.span());
        if self.is_dense() || m == 0 {
            for (target, &i) in out.chunks_exact_mut(shape.span()).zip(rows) {
                target[..i].copy_from_slice(&self.dense[packed(i, 0)..][..i]);
                target[i..n].iter_mut().zip(i..).for_each(|(x, j)| *x = self.dense[packed(j, i)]);
            }
        } else if let [i] = rows {
            let (target, Spectrum { values, vectors, .. }) = (&mut out[..n], self.spectrum);
            buffers.factor.clear();
            buffers.factor.extend(self.columns().map(|(weight, vector)| weight * vector[*i]));
            let (own, extra) = buffers.factor.split_at(values.len());
            vectorised(
                #[inline(always)]
                || {
                    for (weights, vectors) in [(own, vectors), (extra, self.extra.unwrap_or(vectors))] {
                        combine_streams(target, weights, |j| vectors.col_as_slice(j));
                    }
                },
            );
        } else {
            buffers.factor.clear();
            for (weight, vector) in self.columns() {
                buffers.factor.extend(rows.iter().map(|i| weight * vector[*i]));
            }
            let weights = faer::MatRef::from_row_major_slice(&buffers.factor, self.rank(), m);
            let (own, extra) = weights.split_at_row(self.spectrum.values.len());
            let mut target = MatMut::from_column_major_slice_mut(out, shape.span(), m).subrows_mut(0, n);
            linalg::add_product(target.as_mut(), self.spectrum.vectors.as_ref(), own);
            self.extra.into_iter().for_each(|z| linalg::add_product(target.as_mut(), z.as_ref(), extra));
        }
        if shape.readings > 1 {
            for target in out.chunks_exact_mut(shape.span()) {
                zeroed(&mut buffers.product, n).copy_from_slice(&target[..n]);
                target.fill(0.0);
                to_planes(shape, &buffers.product, target);
            }
        }
    }
}

/// Sorts a row of the matrix by reading.
fn to_planes(shape: Shape, source: &[f64], target: &mut [f64]) {
    for (j, plane) in target.chunks_exact_mut(shape.width).enumerate() {
        plane.iter_mut().zip(source.chunks_exact(shape.readings)).for_each(|(x, readings)| *x = readings[j]);
    }
}
