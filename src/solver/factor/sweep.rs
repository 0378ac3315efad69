//! Forward and backward substitution on a panel. Most of a run's time is spent here.
//!
//! Columns of a supernode are taken four at a time. Their four rows of the panel stay in registers while the
//! rows below stream past, so each load feeds four multiply-adds.

use super::structure::Structure;
use crate::linalg::memory::prefetch;
use crate::linalg::simd::{Band, Strip, Vectorised, scale, subtract_scaled};
use pulp::Simd;

/// A factor with more entries than this does not stay in the cache from one sweep to the next.
const CACHED: usize = 1 << 19;

/// How many supernodes ahead the backward sweep fetches, and the most entries that it fetches of one. The
/// processor foresees neither its walk, which is backwards by forward steps, nor the rows that it needs.
const AHEAD: usize = 6;
const FETCHED: usize = 2048;

/// Solves `first second^T x = x` for two lower triangular factors.
pub(super) struct Sweeps<'a> {
    pub structure: &'a Structure,
    pub first: &'a [f64],
    pub second: &'a [f64],
    /// If not empty, the rows of other supernodes than these stand for zeros, whatever they hold.
    pub reached: &'a [bool],
    pub x: &'a mut [f64],
}

impl Vectorised for Sweeps<'_> {
    const HELD: usize = 4;

    #[inline(always)]
    fn run<S: Simd, const N: usize>(&mut self, simd: S, band: Band<N>) {
        let x = S::as_mut_simd_f64s(self.x).0;
        let is_reached = |index: usize| self.reached.get(index).copied().unwrap_or(true);
        for (index, node) in self.structure.supernodes.iter().enumerate() {
            if !is_reached(index) {
                continue;
            }
            let rows = &self.structure.rows[node.rows.clone()];
            let values = &self.first[node.values.clone()];
            for j in (0..node.width).step_by(4) {
                match node.width - j {
                    1 => ColumnGroup::<1>::new(rows, values, j).forward(simd, band, x),
                    2 => ColumnGroup::<2>::new(rows, values, j).forward(simd, band, x),
                    3 => ColumnGroup::<3>::new(rows, values, j).forward(simd, band, x),
                    _ => ColumnGroup::<4>::new(rows, values, j).forward(simd, band, x),
                }
            }
        }
        for (index, node) in self.structure.supernodes.iter().enumerate().rev() {
            if index >= AHEAD && self.second.len() > CACHED {
                let next = &self.structure.supernodes[index - AHEAD];
                prefetch(&self.second[next.values.start..][..next.values.len().min(FETCHED)]);
                prefetch(
                    &self.structure.rows
                        [self.structure.supernodes[index.saturating_sub(2 * AHEAD)].rows.clone()],
                );
                for &row in &self.structure.rows[next.rows.start..][..next.width] {
                    band.strips().for_each(|strip| prefetch(strip.row(x, row)));
                }
            }
            let rows = &self.structure.rows[node.rows.clone()];
            let values = &self.second[node.values.clone()];
            let loaded = is_reached(index);
            for group in (0..node.width.div_ceil(4)).rev() {
                let j = 4 * group;
                match node.width - j {
                    1 => ColumnGroup::<1>::new(rows, values, j).backward(simd, band, x, loaded),
                    2 => ColumnGroup::<2>::new(rows, values, j).backward(simd, band, x, loaded),
                    3 => ColumnGroup::<3>::new(rows, values, j).backward(simd, band, x, loaded),
                    _ => ColumnGroup::<4>::new(rows, values, j).backward(simd, band, x, loaded),
                }
            }
        }
    }
}

/// `K` adjacent columns of a supernode, from their diagonal down.
struct ColumnGroup<'a, const K: usize> {
    rows: &'a [u32],
    columns: [&'a [f64]; K],
    inverse_diagonal: [f64; K],
}

// Indices, unlike iterators, let the compiler see that these loops have constant bounds and unroll them.
#[allow(clippy::needless_range_loop)]
impl<'a, const K: usize> ColumnGroup<'a, K> {
    #[inline(always)]
    fn new(rows: &'a [u32], values: &'a [f64], j: usize) -> Self {
        let height = rows.len();
        let rows = &rows[j..];
        assert!(rows.len() >= K);
        let mut columns = [values; K];
        let mut inverse_diagonal = [0.0; K];
        for k in 0..K {
            columns[k] = &values[(j + k) * height + j..][..rows.len()];
            inverse_diagonal[k] = columns[k][k].recip();
        }
        Self { rows, columns, inverse_diagonal }
    }

    #[inline(always)]
    fn load<S: Simd, const N: usize>(&self, simd: S, strip: Strip<N>, x: &[S::f64s]) -> [[S::f64s; N]; K] {
        let mut own = [[simd.splat_f64s(0.0); N]; K];
        for k in 0..K {
            own[k] = *strip.row(x, self.rows[k]);
        }
        own
    }

    #[inline(always)]
    fn forward<S: Simd, const N: usize>(&self, simd: S, band: Band<N>, x: &mut [S::f64s]) {
        for strip in band.strips() {
            self.forward_strip(simd, strip, x);
        }
    }

    #[inline(always)]
    fn forward_strip<S: Simd, const N: usize>(&self, simd: S, strip: Strip<N>, x: &mut [S::f64s]) {
        let mut own = self.load(simd, strip, x);
        // A point load reaches only the path from its leaf to the root of the elimination tree.
        let mut bits = simd.splat_f64s(0.0);
        for value in own.as_flattened() {
            bits = simd.or_f64s(bits, *value);
        }
        if bytemuck::cast_slice::<_, u64>(&[bits]).iter().fold(0, |any, lane| any | lane) << 1 == 0 {
            return;
        }
        for k in 0..K {
            let mut row = own[k];
            for earlier in 0..k {
                subtract_scaled(simd, &mut row, self.columns[earlier][k], &own[earlier]);
            }
            scale(simd, &mut row, self.inverse_diagonal[k]);
            own[k] = row;
            *strip.row_mut(x, self.rows[k]) = row;
        }
        for i in K..self.rows.len() {
            let target = strip.row_mut(x, self.rows[i]);
            let mut row = *target;
            for k in 0..K {
                subtract_scaled(simd, &mut row, self.columns[k][i], &own[k]);
            }
            *target = row;
        }
    }

    #[inline(always)]
    fn backward<S: Simd, const N: usize>(&self, simd: S, band: Band<N>, x: &mut [S::f64s], loaded: bool) {
        for strip in band.strips() {
            let mut own = if loaded { self.load(simd, strip, x) } else { [[simd.splat_f64s(0.0); N]; K] };
            for i in K..self.rows.len() {
                let row = *strip.row(x, self.rows[i]);
                for k in 0..K {
                    subtract_scaled(simd, &mut own[k], self.columns[k][i], &row);
                }
            }
            for k in (0..K).rev() {
                let mut row = own[k];
                for later in k + 1..K {
                    subtract_scaled(simd, &mut row, self.columns[k][later], &own[later]);
                }
                scale(simd, &mut row, self.inverse_diagonal[k]);
                own[k] = row;
                *strip.row_mut(x, self.rows[k]) = row;
            }
        }
    }
}
