//! Supernodal factors of a sparse matrix, applied to whole panels of vectors.
//!
//! faer does the symbolic analysis and the dense products. The numeric loop is our own: faer's LU keeps its
//! factors to itself, and its Cholesky is slow on the narrow supernodes of a 2D mesh.

mod cost;
mod dissection;
mod inverse;
mod numeric;
mod structure;
mod sweep;

pub(crate) use cost::FactorCost;
#[cfg(test)]
pub(super) use dissection::elimination;
pub(super) use structure::Structure;

use super::Orientation;
use crate::linalg::{Block, LINE, SparseMatrix, memory, simd};
use crate::threads;

/// Threads share the solves with a factor from so many entries on, and copy so many rows at a time.
const SHARED: usize = 1 << 20;
const PIECE: usize = 4096;

/// `A = L U`, with `L` and `U^T` in the layout of one [`Structure`].
pub(super) struct Factor {
    structure: Structure,
    /// `[L]`, and `[L, U^T]` once an LU factorisation has been needed.
    factors: Vec<Vec<f64>>,
    /// How many of those are in use: one for Cholesky, where the two are the same.
    sides: usize,
    /// For LU, the position of each matrix entry's mirror image.
    mirror: Vec<usize>,
    scratch: Vec<f64>,
    /// For each supernode, whether the loads of the next solve reach it. Empty if they may be anywhere.
    reached: Vec<bool>,
}

impl Factor {
    pub fn new(structure: Structure) -> Self {
        Self {
            structure,
            factors: Vec::new(),
            sides: 0,
            mirror: Vec::new(),
            scratch: Vec::new(),
            reached: Vec::new(),
        }
    }

    /// Factorises a symmetric matrix, or says why that cannot be done.
    pub fn cholesky(&mut self, matrix: &SparseMatrix) -> Result<(), &'static str> {
        self.clear(1);
        let factor = &mut self.factors[0][..];
        for &[source, target] in &self.structure.placement {
            factor[target] = matrix.values[source];
        }
        self.eliminate()
    }

    /// Factorises any matrix without exchanging rows, or says why that cannot be done.
    pub fn lu(&mut self, matrix: &SparseMatrix) -> Result<(), &'static str> {
        self.clear(2);
        if self.mirror.is_empty() {
            self.mirror = matrix.pattern.mirror();
        }
        // The matrix is stored by rows, so a source is an entry of `U`, and its mirror image one of `L`.
        for &[source, target] in &self.structure.placement {
            self.factors[0][target] = matrix.values[self.mirror[source]];
            self.factors[1][target] = matrix.values[source];
        }
        self.eliminate()
    }

    fn clear(&mut self, sides: usize) {
        self.sides = sides;
        for factor in self.factors.iter_mut().take(sides) {
            factor.fill(0.0);
        }
        while self.factors.len() < sides {
            self.factors.push(memory::zeros(self.structure.entries() + numeric::PADDING));
        }
    }

    fn eliminate(&mut self) -> Result<(), &'static str> {
        pulp::Arch::new().dispatch(numeric::Elimination {
            structure: &self.structure,
            factors: &mut self.factors[..self.sides],
            product: &mut self.scratch,
        })
    }

    /// Prepares for loads in the `loaded` rows of `x` alone. They reach only the paths from there to the root of
    /// the elimination tree. Those rows of `x` are cleared, and no other is read until [`Self::unrestrict`].
    pub fn restrict(&mut self, loaded: impl Iterator<Item = u32>, x: &mut Block) {
        let Structure { supernodes, rows, owners, .. } = &self.structure;
        self.reached.resize(supernodes.len(), false);
        for row in loaded {
            let mut next = Some(row);
            while let Some(owner) = next.map(|row| owners[row as usize] as usize)
                && !self.reached[owner]
            {
                self.reached[owner] = true;
                let (own, below) = rows[supernodes[owner].rows.clone()].split_at(supernodes[owner].width);
                let stride = x.stride();
                for &row in own {
                    x.data_mut()[row as usize * stride..][..stride].fill(0.0);
                }
                next = below.first().copied();
            }
        }
    }

    pub fn unrestrict(&mut self) {
        self.reached.clear();
    }

    /// Overwrites the rows of `x`, each `stride` doubles long, with `A^-1 x` or `A^-T x`.
    pub fn solve(&self, x: &mut [f64], stride: usize, orientation: Orientation) {
        let width = stride.div_ceil(threads::count()).next_multiple_of(LINE);
        if width >= stride || self.structure.entries() < SHARED {
            return simd::for_each_strip(stride, self.sweeps(x, orientation));
        }
        // Each thread takes some columns. A column's result does not depend on those beside it.
        let strips = threads::map(threads::ranges(stride, width), |columns| {
            let mut strip = Block::default();
            strip.reshape(self.structure.size, columns.len());
            for (own, row) in strip.data_mut().chunks_exact_mut(columns.len()).zip(x.chunks_exact(stride)) {
                own.copy_from_slice(&row[columns.clone()]);
            }
            simd::for_each_strip(columns.len(), self.sweeps(strip.data_mut(), orientation));
            strip
        });
        threads::for_each(x.chunks_mut(PIECE * stride).enumerate(), |(piece, x)| {
            for (row, x) in (piece * PIECE..).zip(x.chunks_exact_mut(stride)) {
                x.chunks_mut(width).zip(&strips).for_each(|(x, strip)| x.copy_from_slice(strip.row(row)));
            }
        });
    }

    pub(super) fn sweeps<'a>(&'a self, x: &'a mut [f64], orientation: Orientation) -> impl simd::Vectorised {
        let lower = &self.factors[0];
        let upper = &self.factors[self.sides - 1];
        let (first, second) =
            if orientation == Orientation::Transposed { (upper, lower) } else { (lower, upper) };
        sweep::Sweeps { structure: &self.structure, first, second, reached: &self.reached, x }
    }

    /// The diagonal of `A^-1` and `tr(A^-1 weight)`, for a Cholesky factor. The factor is used up.
    pub fn take_inverse(&mut self, weight: &SparseMatrix) -> (Vec<f64>, f64) {
        let diagonal = inverse::diagonal(&self.structure, &mut self.factors[0]);
        (diagonal, inverse::trace(&self.structure, &self.factors[0], weight))
    }
}
