//! Linear solves through PETSc KSP. Every call into PETSc is in this module.

mod factor;
mod ksp;
mod petsc;
mod policy;
mod shell;
mod tally;
#[cfg(test)]
mod tests;

pub(crate) use petsc::{Stage, finish, options, print_to_stderr, start, version, warn_of_unused_options};
pub(crate) use tally::{Solves, StageSeconds};

use crate::linalg::{Block, SparseMatrix, largest};
use crate::random::{self, Purpose};
use crate::{Error, Result, notice};
use factor::{Cost, Factor, Structure};
use ksp::Ksp;
use shell::Shell;
use std::cell::RefCell;
use std::ffi::CString;
use std::rc::Rc;
use std::sync::Arc;

/// The backward error above which a solve that was meant to be exact is not.
const EXACT: f64 = 1e-11;

/// What is known about a solver's matrices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixKind {
    /// Symmetric and positive definite: Cholesky factors, or CG with algebraic multigrid.
    PositiveDefinite,
    /// Unsymmetric, with a diagonal that does not vanish: LU factors, or GMRES with algebraic multigrid.
    General,
    /// With a zero block on the diagonal, as in incompressible flow: LU factors inside GMRES.
    SaddlePoint,
}

/// Solves linear systems with a sequence of matrices on one space, through PETSc KSP.
///
/// The symbolic factorisation is made once. PETSc options that start with the solver's name, such as
/// `-state_pc_type hypre`, replace the default method. A solve that does not converge is an error.
pub struct Solver {
    name: String,
    prefix: CString,
    kind: MatrixKind,
    matrix: SparseMatrix,
    factor: Option<Rc<RefCell<Factor>>>,
    /// The KSP of the matrix and, once it is needed, that of its transpose.
    ksps: [Option<Ksp>; 2],
    iterate: bool,
}

impl Solver {
    /// A solver for `matrix` and later matrices assembled on the same space. `solves` is a guess at the
    /// right-hand sides per matrix, from which a factorisation or multigrid is chosen.
    pub fn new(name: &str, kind: MatrixKind, matrix: &SparseMatrix, solves: usize) -> Result<Self> {
        let mut solver = Self::for_pattern(name, kind, matrix, solves)?;
        solver.set_matrix(matrix)?;
        Ok(solver)
    }

    /// As [`Self::new`], but the values of `matrix` are not used: call [`Self::set_matrix`] before solving.
    pub(crate) fn for_pattern(
        name: &str,
        kind: MatrixKind,
        matrix: &SparseMatrix,
        solves: usize,
    ) -> Result<Self> {
        let fail = |reason: &str| Error::solver(name, reason);
        if matrix.pattern.elimination.len() != matrix.rows() {
            return Err(fail("its matrix was not assembled with one space for both rows and columns"));
        }
        let prefix = CString::new(format!("{name}_")).map_err(|_| fail("its name holds a zero byte"))?;
        let (symmetric, entries) = (kind == MatrixKind::PositiveDefinite, matrix.values.len());
        let factors = if symmetric { 1.0 } else { 2.0 };
        let chosen = petsc::enter()?.option(&prefix, c"-pc_type");
        let structure = match chosen.as_deref() {
            Some("shell") => Structure::new(&matrix.pattern, |_| true),
            Some(_) => None,
            // Multigrid cannot cope with a zero block unaided.
            None if kind == MatrixKind::SaddlePoint => {
                Structure::new(&matrix.pattern, |cost| policy::fits(cost, 0.5))
            }
            None => Structure::new(&matrix.pattern, |cost| {
                policy::prefers_factors(cost, factors, entries, solves)
            }),
        };
        if structure.is_none() && chosen.is_none() {
            if kind == MatrixKind::SaddlePoint {
                let advice = "its factors would take over 16 GiB. Use a coarser mesh, or choose a method";
                return Err(fail(&format!("{advice} with -{name}_pc_type (`shell` factorises anyway)")));
            }
            notice::note(format!(
                "{name} solver: algebraic multigrid, as factors would be slower or too large"
            ));
        }
        let factor =
            structure.map(|structure| Rc::new(RefCell::new(Factor::new(structure, matrix, symmetric))));
        let iterate = kind == MatrixKind::SaddlePoint;
        let mut solver = Self {
            name: name.into(),
            prefix,
            kind,
            matrix: matrix.clone(),
            factor,
            ksps: [None, None],
            iterate,
        };
        // Making the KSP now reports a bad option before any long work.
        solver.ksps[0] = Some(solver.create(false)?);
        Ok(solver)
    }

    /// Goes on to another matrix on the same space.
    pub fn set_matrix(&mut self, matrix: &SparseMatrix) -> Result<()> {
        if !Arc::ptr_eq(&matrix.pattern, &self.matrix.pattern) {
            return Err(self.failure("the new matrix was assembled on another space"));
        }
        if !matrix.values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Err(self.failure("its matrix has entries that are not finite; a coefficient overflows"));
        }
        self.matrix.values.copy_from_slice(&matrix.values);
        if let Some(factor) = &self.factor {
            factor.borrow_mut().compute(&matrix.values).map_err(|reason| self.failure(reason))?;
            if self.kind == MatrixKind::General && self.iterate == self.factors_are_exact(&factor.borrow()) {
                (self.iterate, self.ksps) = (!self.iterate, [None, None]);
            }
        } else {
            // PETSc's own preconditioners may keep part of the last set-up. A result would then depend on which
            // samples its rank had before.
            self.ksps = [None, None];
        }
        for transposed in [false, true] {
            if let Some(mut ksp) = self.ksps[usize::from(transposed)].take() {
                self.load(&mut ksp, transposed)?;
                self.ksps[usize::from(transposed)] = Some(ksp);
            }
        }
        Ok(())
    }

    /// `x = A^-1 b`, for every column of `b`. `x` takes the shape that it needs.
    pub fn solve(&mut self, b: &Block, x: &mut Block) -> Result<()> {
        self.solve_with(false, b, x)
    }

    /// `x = A^-T b`, for every column of `b`. `x` takes the shape that it needs.
    pub fn solve_transpose(&mut self, b: &Block, x: &mut Block) -> Result<()> {
        self.solve_with(self.kind != MatrixKind::PositiveDefinite, b, x)
    }

    /// `A^-1 b`, for one vector.
    pub fn solve_vector(&mut self, b: &[f64]) -> Result<Vec<f64>> {
        let mut x = Block::default();
        self.solve(&Block::from_vector(b), &mut x)?;
        Ok(x.data().to_vec())
    }

    fn solve_with(&mut self, transposed: bool, b: &Block, x: &mut Block) -> Result<()> {
        crate::stop::check()?;
        if b.rows() != self.matrix.rows() {
            return Err(self.failure(format!(
                "it has {} unknowns but was given {}",
                self.matrix.rows(),
                b.rows()
            )));
        }
        let side = usize::from(transposed);
        if self.ksps[side].is_none() {
            self.ksps[side] = Some(self.create(transposed)?);
        }
        let ksp = self.ksps[side].as_mut().expect("it was just made");
        let unchecked = ksp.is_direct() && !ksp.takes_panels();
        let solved = if ksp.takes_panels() {
            x.reshape(b.rows(), b.columns());
            ksp.solve_panel(&petsc::enter()?, b, x)
        } else {
            x.set_zeros(b.rows(), b.columns());
            let mut solved = Ok(());
            for column in 0..b.columns() {
                crate::stop::check()?;
                solved = ksp.solve_column(&petsc::enter()?, b, x, column);
                if solved.is_err() {
                    break;
                }
            }
            solved
        };
        let advice = |reason: String| match options().contains(&format!("-{}_", self.name)) {
            true => format!("{reason}. Check the PETSc options that start with -{}_", self.name),
            false => format!("{reason}. The mesh may be too coarse, or the coefficients too extreme"),
        };
        solved.map_err(|reason| self.failure(advice(reason)))?;
        if unchecked && !self.is_exact(transposed, b, x) {
            return Err(self.failure(advice(
                "it did not converge: one step of its preconditioner is not enough".into(),
            )));
        }
        Solves::record(&self.name, b.columns());
        Ok(())
    }

    fn create(&self, transposed: bool) -> Result<Ksp> {
        let rows = self.matrix.rows();
        let shell = self.factor.as_ref().map(|factor| Shell { factor: Rc::clone(factor), transposed, rows });
        let symmetric = self.kind == MatrixKind::PositiveDefinite;
        let made =
            Ksp::new(&petsc::enter()?, &self.prefix, &self.matrix.pattern, symmetric, shell, self.iterate);
        let mut ksp =
            made.map_err(|reason| Error::input(format!("PETSc options -{}_*", self.name), reason))?;
        self.load(&mut ksp, transposed)?;
        Ok(ksp)
    }

    /// Gives `ksp` the current matrix, or its transpose.
    fn load(&self, ksp: &mut Ksp, transposed: bool) -> Result<()> {
        let (session, values) = (petsc::enter()?, &self.matrix.values);
        let loaded = match transposed {
            true => {
                ksp.set_values(&session, self.matrix.pattern.mirror().into_iter().map(|entry| values[entry]))
            }
            false => ksp.set_values(&session, values.iter().copied()),
        };
        loaded.map_err(|reason| self.failure(reason))
    }

    /// Whether LU without row exchanges was stable on this matrix, by the residual for one random vector.
    fn factors_are_exact(&self, factor: &Factor) -> bool {
        let b = Block::from_vector(&random::normals(
            &mut random::stream(0, 0, Purpose::Probe),
            self.matrix.rows(),
        ));
        let mut x = b.clone();
        factor.solve(x.data_mut(), 1, false);
        self.is_exact(false, &b, &x)
    }

    fn is_exact(&self, transposed: bool, b: &Block, x: &Block) -> bool {
        let mut product = Block::default();
        match transposed {
            true => self.matrix.multiply_transpose(x, &mut product),
            false => self.matrix.multiply(x, &mut product),
        }
        let allowed = EXACT * (largest(&self.matrix.values) * largest(x.data()) + largest(b.data()));
        allowed.is_finite() && product.data().iter().zip(b.data()).all(|(ax, b)| (ax - b).abs() <= allowed)
    }

    fn failure(&self, reason: impl Into<String>) -> Error {
        Error::solver(&self.name, reason)
    }
}

/// What the default solver is predicted to need for matrices with one pattern.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Forecast {
    pub multigrid: bool,
    pub bytes: f64,
    /// Of one triangular factor, whether or not it would be made.
    pub cost: Cost,
    /// Seconds for each new matrix, and for each right-hand side.
    pub seconds: [f64; 2],
}

/// Predicts the cost of a [`Solver`] without making one.
pub(crate) fn forecast(kind: MatrixKind, matrix: &SparseMatrix, solves: usize) -> Forecast {
    let (entries, factors) =
        (matrix.values.len(), if kind == MatrixKind::PositiveDefinite { 1.0 } else { 2.0 });
    let cost = Cost::of(&matrix.pattern);
    let multigrid = !policy::prefers_factors(cost, factors, entries, solves);
    // Matrices, their index maps and a multigrid hierarchy each take a few words per entry.
    let (bytes, seconds) = match multigrid {
        true => (100.0 * entries as f64, policy::multigrid_seconds(entries)),
        false => {
            (60.0 * entries as f64 + 10.0 * factors * cost.entries, policy::factor_seconds(cost, factors))
        }
    };
    Forecast { multigrid, bytes, cost, seconds }
}

type DiagonalAndTrace = (Vec<f64>, f64);

/// The diagonals of the inverses of positive definite matrices on one space, by selected inversion.
/// Each comes with the inverse's trace against `weight`. `None` if their factors would not fit.
pub(crate) fn inverse_diagonals<const N: usize>(
    matrices: [&SparseMatrix; N],
    weight: &SparseMatrix,
) -> Result<Option<[DiagonalAndTrace; N]>> {
    let Some(structure) = Structure::new(&matrices[0].pattern, |cost| policy::fits(cost, 2.0)) else {
        return Ok(None);
    };
    let mut factor = Factor::new(structure, matrices[0], true);
    let mut diagonals = [const { (Vec::new(), 0.0) }; N];
    for (matrix, diagonal) in matrices.iter().zip(&mut diagonals) {
        crate::stop::check()?;
        factor
            .compute(&matrix.values)
            .map_err(|reason| Error::Computation(format!("selected inversion: {reason}")))?;
        *diagonal = factor.take_inverse(weight);
    }
    Ok(Some(diagonals))
}
