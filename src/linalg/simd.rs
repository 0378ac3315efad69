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
    fn run<S: Simd, const N: usize>(&mut self, simd: S, strip: Strip<N>);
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
            return self.kernel.run(pulp::Scalar::new(), Strip::<1> { offset: 0, stride: 1 });
        }
        // Kernels hold four rows of a strip in registers, and need as many registers again for the rest.
        let widest = if S::REGISTER_COUNT >= 32 { 4 } else { 2 };
        let stride = self.stride / S::F64_LANES;
        for offset in (0..stride).step_by(widest) {
            match widest.min(stride - offset) {
                1 => self.kernel.run(simd, Strip::<1> { offset, stride }),
                2 => self.kernel.run(simd, Strip::<2> { offset, stride }),
                3 => self.kernel.run(simd, Strip::<3> { offset, stride }),
                _ => self.kernel.run(simd, Strip::<4> { offset, stride }),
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
