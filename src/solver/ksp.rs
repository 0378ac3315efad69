//! A safe owner of one sequential PETSc KSP and its matrix.

use super::petsc::{self, Session, check, sys, text};
use super::shell::Shell;
use crate::linalg::{Block, Pattern};
use std::ffi::CStr;
use std::ptr::{null, null_mut};
use std::slice;

/// PETSc's message, or the reason why a solve did not converge.
type Outcome<T = ()> = Result<T, String>;

/// Eigenvalues of the Hessian span ten decades and more, so solves must be nearly exact.
const RELATIVE_TOLERANCE: f64 = 1e-12;
const MOST_ITERATIONS: sys::PetscInt = 10_000;

/// With default settings, PETSc's own multigrid is three times as fast as hypre's on quadratic tetrahedra.
/// Its smoother assumes symmetry, though.
fn multigrid(symmetric: bool) -> &'static CStr {
    if symmetric || cfg!(not(petsc_hypre)) { c"gamg" } else { c"hypre" }
}

pub(super) struct Ksp {
    ksp: sys::KSP,
    matrix: sys::Mat,
    vectors: [sys::Vec; 2],
    /// Pairs of dense matrices that borrow blocks for a solve, by stride.
    panels: Vec<(usize, [sys::Mat; 2])>,
    /// Whether the method applies its preconditioner once and so checks nothing.
    direct: bool,
    // PETSc points into these until it is destroyed.
    shell: Option<Box<Shell>>,
    starts: Vec<sys::PetscInt>,
    indices: Vec<sys::PetscInt>,
    values: Vec<f64>,
}

impl Ksp {
    /// A solver that uses `shell` if there is one and multigrid if not, unless options under `prefix` say
    /// otherwise. It iterates if `iterate` is set or its preconditioner is no factorisation.
    pub fn new(
        session: &Session,
        prefix: &CStr,
        pattern: &Pattern,
        symmetric: bool,
        shell: Option<Shell>,
        iterate: bool,
    ) -> Outcome<Self> {
        if sys::PetscInt::try_from(pattern.indices.len().max(pattern.rows() * crate::linalg::PANEL)).is_err()
        {
            return Err("its matrix is too large for 32-bit indices: use a PETSc with 64-bit ones".into());
        }
        let mut this = Self {
            ksp: null_mut(),
            matrix: null_mut(),
            vectors: [null_mut(); 2],
            panels: Vec::new(),
            direct: false,
            shell: shell.map(Box::new),
            starts: pattern.starts.iter().map(|&start| start as _).collect(),
            indices: pattern.indices.iter().map(|&index| index as _).collect(),
            values: vec![0.0; pattern.indices.len()],
        };
        match this.create(session, prefix, symmetric, iterate) {
            Ok(()) => Ok(this),
            Err(reason) => {
                this.destroy(session);
                Err(reason)
            }
        }
    }

    fn create(&mut self, session: &Session, prefix: &CStr, symmetric: bool, iterate: bool) -> Outcome {
        let (comm, n) = (session.comm_self(), self.rows() as sys::PetscInt);
        let (starts, indices, values) =
            (self.starts.as_mut_ptr(), self.indices.as_mut_ptr(), self.values.as_mut_ptr());
        let (mut pc, mut name) = (null_mut(), null());
        // SAFETY: the session holds the lock. The arrays and the boxed shell are on the heap, are never
        // resized, and outlive the PETSc objects, which `destroy` frees first.
        unsafe {
            check(sys::MatCreateSeqAIJWithArrays(comm, n, n, starts, indices, values, &mut self.matrix))?;
            if symmetric {
                check(sys::MatSetOption(self.matrix, sys::MAT_SPD, sys::PETSC_TRUE))?;
            }
            for vector in &mut self.vectors {
                check(sys::VecCreateSeq(comm, n, vector))?;
            }
            check(sys::KSPCreate(comm, &mut self.ksp))?;
            check(sys::KSPSetOptionsPrefix(self.ksp, prefix.as_ptr()))?;
            check(sys::KSPSetOperators(self.ksp, self.matrix, self.matrix))?;
            check(sys::KSPSetTolerances(self.ksp, RELATIVE_TOLERANCE, 1e-300, 1e8, MOST_ITERATIONS))?;
            check(sys::KSPGetPC(self.ksp, &mut pc))?;
            match &self.shell {
                Some(shell) => shell.install(pc)?,
                None => check(sys::PCSetType(pc, multigrid(symmetric).as_ptr()))?,
            }
            let chosen = session.option(prefix, c"-pc_type");
            let exact =
                self.shell.is_some() || matches!(chosen.as_deref(), Some("lu" | "cholesky" | "qr" | "svd"));
            let method = match (exact && !iterate, symmetric) {
                (true, _) => c"preonly",
                (false, true) => c"cg",
                (false, false) => c"gmres",
            };
            check(sys::KSPSetType(self.ksp, method.as_ptr()))?;
            check(sys::KSPSetFromOptions(self.ksp))?;
            check(sys::KSPGetType(self.ksp, &mut name))?;
            self.direct = matches!(&*text(name), "preonly" | "none");
        }
        Ok(())
    }

    fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether whole blocks go to our factors in one call.
    pub fn takes_panels(&self) -> bool {
        self.direct && self.shell.is_some()
    }

    /// Whether a solve returns without any test of its residual.
    pub fn is_direct(&self) -> bool {
        self.direct
    }

    /// Replaces the matrix's entries. PETSc rebuilds its preconditioner at the next solve.
    pub fn set_values(&mut self, _: &Session, values: impl Iterator<Item = f64>) -> Outcome {
        let mut array = null_mut();
        // SAFETY: the session holds the lock; the array has one entry for each index, and is given back.
        unsafe {
            check(sys::MatSeqAIJGetArray(self.matrix, &mut array))?;
            let entries = slice::from_raw_parts_mut(array, self.indices.len());
            entries.iter_mut().zip(values).for_each(|(entry, value)| *entry = value);
            check(sys::MatSeqAIJRestoreArray(self.matrix, &mut array))
        }
    }

    /// Solves for all columns of `b` by one `KSPMatSolve`.
    pub fn solve_panel(&mut self, session: &Session, b: &Block, x: &mut Block) -> Outcome {
        assert!(self.takes_panels() && b.rows() == self.rows() && x.data().len() == b.data().len());
        let arrays = [b.data().as_ptr().cast_mut(), x.data_mut().as_mut_ptr()];
        let (comm, n, stride) = (session.comm_self(), self.rows() as sys::PetscInt, b.stride());
        // SAFETY: the session holds the lock. Each array has `n * stride` entries, PETSc only reads `b`, and
        // the matrices are used only while this call's arrays are placed in them.
        unsafe {
            if !self.panels.iter().any(|panel| panel.0 == stride) {
                let mut pair = [null_mut(); 2];
                for (matrix, array) in pair.iter_mut().zip(arrays) {
                    check(sys::MatCreateSeqDense(comm, n, stride as sys::PetscInt, array, matrix))?;
                    check(sys::MatAssemblyBegin(*matrix, sys::MAT_FINAL_ASSEMBLY))?;
                    check(sys::MatAssemblyEnd(*matrix, sys::MAT_FINAL_ASSEMBLY))?;
                }
                self.panels.push((stride, pair));
            }
            let (_, pair) = *self.panels.iter().find(|panel| panel.0 == stride).expect("it was just added");
            check(sys::MatDensePlaceArray(pair[0], arrays[0]))?;
            check(sys::MatDensePlaceArray(pair[1], arrays[1]))?;
            let solved = check(sys::KSPMatSolve(self.ksp, pair[0], pair[1]));
            pair.iter().try_for_each(|&matrix| check(sys::MatDenseResetArray(matrix))).and(solved)?;
        }
        self.converged(session)
    }

    /// Solves for one column of `b` by `KSPSolve`.
    pub fn solve_column(&mut self, session: &Session, b: &Block, x: &mut Block, column: usize) -> Outcome {
        let ([load, solution], n) = (self.vectors, self.rows());
        let (mut input, mut output) = (null_mut(), null());
        // SAFETY: the session holds the lock; both vectors have `n` entries, and their arrays are given back.
        unsafe {
            check(sys::VecGetArray(load, &mut input))?;
            for (row, entry) in slice::from_raw_parts_mut(input, n).iter_mut().enumerate() {
                *entry = b.row(row)[column];
            }
            check(sys::VecRestoreArray(load, &mut input))?;
            check(sys::KSPSolve(self.ksp, load, solution))?;
            check(sys::VecGetArrayRead(solution, &mut output))?;
            for (row, entry) in slice::from_raw_parts(output, n).iter().enumerate() {
                x.row_mut(row)[column] = *entry;
            }
            check(sys::VecRestoreArrayRead(solution, &mut output))?;
        }
        self.converged(session)
    }

    fn converged(&self, _: &Session) -> Outcome {
        let (mut reason, mut name, mut iterations) = (0, null(), 0);
        // SAFETY: the session holds the lock, and the reason's name is a static C string.
        unsafe {
            check(sys::KSPGetConvergedReason(self.ksp, &mut reason))?;
            if reason >= 0 {
                return Ok(());
            }
            check(sys::KSPGetConvergedReasonString(self.ksp, &mut name))?;
            check(sys::KSPGetIterationNumber(self.ksp, &mut iterations))?;
            Err(format!("it did not converge ({} after {iterations} iterations)", text(name)))
        }
    }

    fn destroy(&mut self, _: &Session) {
        // SAFETY: the session holds the lock. PETSc accepts null handles, and nulls each one that it frees.
        unsafe {
            sys::KSPDestroy(&mut self.ksp);
            for matrix in self.panels.iter_mut().flat_map(|panel| &mut panel.1).chain([&mut self.matrix]) {
                sys::MatDestroy(matrix);
            }
            for vector in &mut self.vectors {
                sys::VecDestroy(vector);
            }
        }
    }
}

impl Drop for Ksp {
    fn drop(&mut self) {
        // After PETSc has shut down there is nothing left to free.
        if !self.matrix.is_null()
            && let Ok(session) = petsc::enter()
        {
            self.destroy(&session);
        }
    }
}
