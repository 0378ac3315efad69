//! Supernodal factors of a sparse matrix, applied to whole panels of vectors.
//!
//! Cholesky factors come from faer. Its LU keeps its factors to itself, so unsymmetric matrices are
//! factorised here, on the same symbolic structure.

mod inverse;
mod lu;
mod structure;
mod sweep;

pub(super) use structure::{Cost, Structure};

use crate::linalg::{SparseMatrix, simd};
use faer::Par;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal;

/// `A = L U`, with `L` and `U^T` in the layout of one [`Structure`].
pub(super) struct Factor {
    structure: Structure,
    lower: Vec<f64>,
    numeric: Numeric,
    /// The lower triangle of the reordered matrix.
    entries: Vec<f64>,
}

enum Numeric {
    Cholesky { scratch: MemBuffer },
    Lu { upper: Vec<f64>, mirror: Vec<usize> },
}

impl Factor {
    /// Makes room for the factors of matrices with the pattern of `matrix`.
    pub fn new(structure: Structure, matrix: &SparseMatrix, symmetric: bool) -> Self {
        let size = structure.symbolic.len_val();
        let numeric = if symmetric {
            let needed = supernodal::factorize_supernodal_numeric_llt_scratch::<usize, f64>(
                &structure.symbolic,
                Par::Seq,
                Default::default(),
            );
            Numeric::Cholesky { scratch: MemBuffer::new(needed) }
        } else {
            Numeric::Lu { upper: vec![0.0; size], mirror: matrix.pattern.mirror() }
        };
        Self { lower: vec![0.0; size], numeric, entries: Vec::new(), structure }
    }

    /// Factorises the matrix with these `values`, or says why that cannot be done.
    pub fn compute(&mut self, values: &[f64]) -> Result<(), &'static str> {
        let structure = &self.structure;
        match &mut self.numeric {
            Numeric::Cholesky { scratch } => {
                self.entries.clear();
                self.entries.extend(structure.sources.iter().map(|&source| values[source]));
                supernodal::factorize_supernodal_numeric_llt(
                    &mut self.lower,
                    SparseColMatRef::new(structure.reordered.as_ref(), &self.entries),
                    Default::default(),
                    &structure.symbolic,
                    Par::Seq,
                    MemStack::new(scratch),
                    Default::default(),
                )
                .map(drop)
                .map_err(|_| "its matrix is not positive definite to working precision")
            }
            Numeric::Lu { upper, mirror } => lu::factorise(structure, values, mirror, &mut self.lower, upper),
        }
    }

    /// Overwrites the rows of `x`, each `stride` doubles long, with `A^-1 x` or `A^-T x`.
    pub fn solve(&self, x: &mut [f64], stride: usize, transposed: bool) {
        simd::for_each_strip(stride, self.sweeps(x, transposed));
    }

    pub(super) fn sweeps<'a>(&'a self, x: &'a mut [f64], transposed: bool) -> impl simd::Kernel {
        let upper = match &self.numeric {
            Numeric::Cholesky { .. } => &self.lower,
            Numeric::Lu { upper, .. } => upper,
        };
        let (first, second) = if transposed { (upper, &self.lower) } else { (&self.lower, upper) };
        sweep::Sweeps { structure: &self.structure, first, second, x }
    }

    /// The diagonal of `A^-1`, for a Cholesky factor. The factor is used up.
    pub fn take_inverse_diagonal(&mut self) -> Vec<f64> {
        inverse::diagonal(&self.structure, &mut self.lower)
    }
}
