//! Supernodal factors of a sparse matrix, applied to whole panels of vectors.
//!
//! faer does the symbolic analysis and the dense products. The numeric loop is our own: faer's LU keeps its
//! factors to itself, and its Cholesky is slow on the narrow supernodes of a 2D mesh.

mod inverse;
mod numeric;
mod structure;
mod sweep;

pub(crate) use structure::Cost;
pub(super) use structure::Structure;

use crate::linalg::{SparseMatrix, memory, simd};

/// `A = L U`, with `L` and `U^T` in the layout of one [`Structure`].
pub(super) struct Factor {
    structure: Structure,
    /// `[L]` where `U^T` is the same, and otherwise `[L, U^T]`.
    factors: Vec<Vec<f64>>,
    /// For LU, the position of each matrix entry's mirror image.
    mirror: Vec<usize>,
    scratch: Vec<f64>,
}

impl Factor {
    /// Makes room for the factors of matrices with the pattern of `matrix`.
    pub fn new(structure: Structure, matrix: &SparseMatrix, symmetric: bool) -> Self {
        let factor = |_| memory::zeros(structure.entries() + numeric::PADDING);
        let factors = (0..if symmetric { 1 } else { 2 }).map(factor).collect();
        let mirror = if symmetric { Vec::new() } else { matrix.pattern.mirror() };
        Self { structure, factors, mirror, scratch: Vec::new() }
    }

    /// Factorises the matrix with these `values`, or says why that cannot be done.
    pub fn compute(&mut self, values: &[f64]) -> Result<(), &'static str> {
        // The matrix is stored by rows, so a source is an entry of `U`, and its mirror image one of `L`.
        let (upper, lower) = self.factors.split_last_mut().expect("there is a factor");
        upper.fill(0.0);
        self.structure.placement.iter().for_each(|&[source, target]| upper[target] = values[source]);
        for lower in lower {
            lower.fill(0.0);
            self.structure
                .placement
                .iter()
                .for_each(|&[source, target]| lower[target] = values[self.mirror[source]]);
        }
        let (structure, factors, product) = (&self.structure, &mut self.factors[..], &mut self.scratch);
        pulp::Arch::new().dispatch(numeric::Elimination { structure, factors, product })
    }

    /// Overwrites the rows of `x`, each `stride` doubles long, with `A^-1 x` or `A^-T x`.
    pub fn solve(&self, x: &mut [f64], stride: usize, transposed: bool) {
        simd::for_each_strip(stride, self.sweeps(x, transposed));
    }

    pub(super) fn sweeps<'a>(&'a self, x: &'a mut [f64], transposed: bool) -> impl simd::Kernel {
        let (lower, upper) = (&self.factors[0], &self.factors[self.factors.len() - 1]);
        let (first, second) = if transposed { (upper, lower) } else { (lower, upper) };
        sweep::Sweeps { structure: &self.structure, first, second, x }
    }

    /// The diagonal of `A^-1` and `tr(A^-1 weight)`, for a Cholesky factor. The factor is used up.
    pub fn take_inverse(&mut self, weight: &SparseMatrix) -> (Vec<f64>, f64) {
        let (structure, factor) = (&self.structure, &mut self.factors[0]);
        (inverse::diagonal(structure, factor), inverse::trace(structure, factor, weight))
    }
}
