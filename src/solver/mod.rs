//! Linear solves through PETSc KSP. Every call into PETSc is in this module.

mod factor;
mod ksp;
mod multigrid;
mod petsc;
mod policy;
mod residual;
mod shell;
mod system;
mod tally;
#[cfg(test)]
mod tests;

pub(crate) use petsc::{Stage, finish, options, print_to_stderr, start, version, warn_of_unused_options};
pub(crate) use policy::{Accuracy, SolverCost};
pub use system::Solver;
pub(crate) use tally::{Solves, StageSeconds, most_cycles, without_cycles};

use crate::linalg::SparseMatrix;
use crate::{Error, Result};
use factor::{Factor, Structure};

/// What is expected of a solver's matrices. It decides what is tried first: a matrix of another kind is still
/// solved right, only more slowly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixKind {
    /// Symmetric, which is not checked, and positive definite: Cholesky factors, or CG with multigrid.
    PositiveDefinite,
    /// Unsymmetric, with a diagonal that does not vanish: LU factors, or BiCGStab with multigrid.
    General,
    /// Indefinite, as in incompressible flow or time-harmonic waves: LU factors, and never multigrid.
    SaddlePoint,
}

/// Whether a solve is with a matrix or with its transpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Orientation {
    Plain,
    Transposed,
}

type DiagonalAndTrace = (Vec<f64>, f64);

/// The diagonals of the inverses of positive definite matrices on one space, by selected inversion.
/// Each comes with the inverse's trace against `weight`. `None` if their factors would not fit, or if that would
/// take longer than so many `solves`.
pub(crate) fn inverse_diagonals<const N: usize>(
    matrices: [&SparseMatrix; N],
    weight: &SparseMatrix,
    solves: usize,
) -> Result<Option<[DiagonalAndTrace; N]>> {
    if !policy::inversions_pay(matrices[0], N, solves) {
        return Ok(None);
    }
    let Some(structure) = Structure::new(&matrices[0].pattern, |cost| policy::fits(cost, 2.0)) else {
        return Ok(None);
    };
    let mut factor = Factor::new(structure);
    let mut diagonals = [const { (Vec::new(), 0.0) }; N];
    for (matrix, diagonal) in matrices.iter().zip(&mut diagonals) {
        crate::runtime::stop::check()?;
        factor
            .cholesky(matrix)
            .map_err(|reason| Error::Computation(format!("selected inversion: {reason}")))?;
        *diagonal = factor.take_inverse(weight);
    }
    Ok(Some(diagonals))
}
