//! Runs a kernel over a block's columns with the widest vector instructions that this processor has.
//!
//! A kernel is written once, against [`pulp::Simd`]. Lanes never mix, so a column's result does not depend
//! on its neighbours, and AVX2, AVX-512 and NEON give the same bits.

use pulp::{Arch, Simd, WithSimd};

/// `N` adjacent registers' worth of every row of a block.
#[derive(Clone, Copy)]
pub(crate) struct Strip<const N: usize> {
    offset: usize,
    stride: usize,
}

/// So many strips side by side. A kernel should finish a few rows in all of them before it goes on: one strip of
/// many rows would crowd into a part of the cache.
#[derive(Clone, Copy)]
pub(crate) struct Band<const N: usize> {
    first: Strip<N>,
    count: usize,
}

impl<const N: usize> Band<N> {
    #[inline(always)]
    fn new(offset: usize, stride: usize, count: usize) -> Self {
        Self { first: Strip { offset, stride }, count }
    }

    #[inline(always)]
    pub fn strips(self) -> impl Iterator<Item = Strip<N>> {
        (0..self.count).map(move |index| Strip { offset: self.first.offset + index * N, ..self.first })
    }
}

impl<const N: usize> Strip<N> {
    #[inline(always)]
    pub fn row<V>(self, block: &[V], row: u32) -> &[V; N] {
        let first = row as usize * self.stride + self.offset;
        block[first..first + N].first_chunk().expect("the slice has N entries")
    }

    #[inline(always)]
    pub fn row_mut<V>(self, block: &mut [V], row: u32) -> &mut [V; N] {
        let first = row as usize * self.stride + self.offset;
        block[first..first + N].first_chunk_mut().expect("the slice has N entries")
    }
}

/// Work that treats each column of a block alike. Mark `run` and all that it calls `#[inline(always)]`, so
/// that it is compiled for the chosen instruction set.
pub(crate) trait Vectorised {
    /// How many rows of a strip it holds in registers.
    const HELD: usize;

    fn run<S: Simd, const N: usize>(&mut self, simd: S, band: Band<N>);
}

/// Runs `kernel` on strips that together cover rows of `stride` doubles.
pub(crate) fn for_each_strip(stride: usize, kernel: impl Vectorised) {
    Arch::new().dispatch(Strips { stride, kernel });
}

pub(crate) struct Strips<K> {
    pub stride: usize,
    pub kernel: K,
}

impl<K: Vectorised> WithSimd for Strips<K> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        if self.stride == 1 {
            return self.kernel.run(pulp::Scalar::new(), Band::<1>::new(0, 1, 1));
        }
        // Half of the registers are needed for the rest.
        let widest = if S::REGISTER_COUNT >= 8 * K::HELD { 4 } else { 2 };
        let stride = self.stride / S::F64_LANES;
        let whole = stride / widest;
        for (width, offset, count) in [(widest, 0, whole), (stride % widest, whole * widest, 1)] {
            match width * count.min(1) {
                0 => {}
                1 => self.kernel.run(simd, Band::<1>::new(offset, stride, count)),
                2 => self.kernel.run(simd, Band::<2>::new(offset, stride, count)),
                3 => self.kernel.run(simd, Band::<3>::new(offset, stride, count)),
                _ => self.kernel.run(simd, Band::<4>::new(offset, stride, count)),
            }
        }
    }
}

/// `y += alpha x`, on one row of a strip.
#[inline(always)]
pub(crate) fn add_scaled<S: Simd, const N: usize>(
    simd: S,
    y: &mut [S::f64s; N],
    alpha: f64,
    x: &[S::f64s; N],
) {
    let alpha = simd.splat_f64s(alpha);
    for (y, x) in y.iter_mut().zip(x) {
        *y = simd.mul_add_e_f64s(alpha, *x, *y);
    }
}

/// `y -= alpha x`, on one row of a strip.
#[inline(always)]
pub(crate) fn subtract_scaled<S: Simd, const N: usize>(
    simd: S,
    y: &mut [S::f64s; N],
    alpha: f64,
    x: &[S::f64s; N],
) {
    let alpha = simd.splat_f64s(alpha);
    for (y, x) in y.iter_mut().zip(x) {
        *y = simd.negate_mul_add_e_f64s(alpha, *x, *y);
    }
}

/// `y *= alpha`, on one row of a strip.
#[inline(always)]
pub(crate) fn scale<S: Simd, const N: usize>(simd: S, y: &mut [S::f64s; N], alpha: f64) {
    let alpha = simd.splat_f64s(alpha);
    for y in y {
        *y = simd.mul_f64s(alpha, *y);
    }
}
