//! A safe owner of one sequential PETSc KSP and its matrix.

use super::MatrixKind;
use super::petsc::{self, Session, check, sys, text};
use super::shell::Shell;
use crate::linalg::{Block, PANEL, Pattern};
use std::ffi::CStr;
use std::ptr::{null, null_mut};
use std::slice;

/// PETSc's message, or the reason why a solve did not converge.
type PetscResult<T = ()> = Result<T, String>;

/// Eigenvalues of the Hessian span ten decades and more, so solves must be nearly exact.
const RELATIVE_TOLERANCE: f64 = 1e-12;
const MOST_ITERATIONS: sys::PetscInt = 10_000;

/// The libraries that exchange rows, best first. PETSc's own LU does not.
const PIVOTING: [&CStr; 4] = [c"umfpack", c"superlu", c"mumps", c"mkl_pardiso"];

/// The KSP options that are known neither to read a block nor to cut it. See [`Ksp::takes_panels`].
const BLIND_OPTIONS: [&str; 5] =
    ["ksp_type", "ksp_view", "ksp_converged_reason", "ksp_error_if_not_converged", "ksp_rtol"];

/// What a KSP starts from. Options under its prefix may change it.
pub(super) enum Preconditioner {
    /// Our factors or our multigrid, applied once.
    Shell(Shell),
    /// Our factors, inside GMRES.
    Corrected(Shell),
    /// LU with row exchanges, or where PETSc has no library for that, GMRES on our factors.
    Pivoting(Shell),
    /// The one that `-pc_type` names.
    Named(String),
}

pub(super) struct Ksp {
    ksp: sys::KSP,
    matrix: sys::Mat,
    vectors: [sys::Vec; 2],
    /// Pairs of dense matrices that borrow blocks for a solve, by stride.
    panels: Vec<(usize, [sys::Mat; 2])>,
    takes_panels: bool,
    tolerance: f64,
    // PETSc points into these until it is destroyed.
    shell: Option<Box<Shell>>,
    starts: Vec<sys::PetscInt>,
    indices: Vec<sys::PetscInt>,
    values: Vec<f64>,
}

impl Ksp {
    pub fn new(
        session: &Session,
        prefix: &CStr,
        pattern: &Pattern,
        kind: MatrixKind,
        preconditioner: Preconditioner,
    ) -> PetscResult<Self> {
        if sys::PetscInt::try_from(pattern.indices.len().max(pattern.rows() * PANEL)).is_err() {
            return Err("its matrix is too large for 32-bit indices: use a PETSc with 64-bit ones".into());
        }
        let mut this = Self {
            ksp: null_mut(),
            matrix: null_mut(),
            vectors: [null_mut(); 2],
            panels: Vec::new(),
            takes_panels: false,
            tolerance: RELATIVE_TOLERANCE,
            shell: None,
            starts: pattern.starts.iter().map(|&start| start as _).collect(),
            indices: pattern.indices.iter().map(|&index| index as _).collect(),
            values: vec![0.0; pattern.indices.len()],
        };
        let made = this
            .create(session, prefix)
            .and_then(|()| this.set_defaults(session, kind, preconditioner))
            .and_then(|()| this.read_options(session, prefix));
        if made.is_err() {
            this.destroy(session);
        }
        made.map(|()| this)
    }

    fn create(&mut self, session: &Session, prefix: &CStr) -> PetscResult {
        let comm = session.comm_self();
        let n = self.rows() as sys::PetscInt;
        let starts = self.starts.as_mut_ptr();
        let indices = self.indices.as_mut_ptr();
        let values = self.values.as_mut_ptr();
        // SAFETY: the session holds the lock. The arrays are on the heap, are never resized, and outlive the
        // PETSc objects, which `destroy` frees first.
        unsafe {
            check(sys::MatCreateSeqAIJWithArrays(comm, n, n, starts, indices, values, &mut self.matrix))?;
            for vector in &mut self.vectors {
                check(sys::VecCreateSeq(comm, n, vector))?;
            }
            check(sys::KSPCreate(comm, &mut self.ksp))?;
            check(sys::KSPSetOptionsPrefix(self.ksp, prefix.as_ptr()))?;
            check(sys::KSPSetOperators(self.ksp, self.matrix, self.matrix))
        }
    }

    fn set_defaults(
        &mut self,
        session: &Session,
        kind: MatrixKind,
        preconditioner: Preconditioner,
    ) -> PetscResult {
        let definite = kind == MatrixKind::PositiveDefinite;
        let krylov = if definite { c"cg" } else { c"gmres" };
        let pivots = matches!(preconditioner, Preconditioner::Pivoting(_));
        let library = if pivots { self.pivoting_library(session) } else { None };
        let mut pc = null_mut();
        // SAFETY: the session holds the lock. The boxed shell stays where it is until the KSP is destroyed.
        unsafe {
            check(sys::KSPGetPC(self.ksp, &mut pc))?;
            if definite && !pivots {
                check(sys::MatSetOption(self.matrix, sys::MAT_SPD, true.into()))?;
            }
            let method = match (preconditioner, library) {
                (Preconditioner::Shell(shell), _) => {
                    self.shell.insert(Box::new(shell)).install(pc)?;
                    c"preonly"
                }
                (Preconditioner::Pivoting(_), Some(library)) => {
                    check(sys::PCSetType(pc, c"lu".as_ptr()))?;
                    check(sys::PCFactorSetMatSolverType(pc, library.as_ptr()))?;
                    c"preonly"
                }
                (Preconditioner::Corrected(shell) | Preconditioner::Pivoting(shell), _) => {
                    self.shell.insert(Box::new(shell)).install(pc)?;
                    c"gmres"
                }
                (Preconditioner::Named(name), _) => {
                    let factorises = matches!(&*name, "lu" | "cholesky" | "qr" | "svd");
                    if factorises && kind != MatrixKind::SaddlePoint { c"preonly" } else { krylov }
                }
            };
            check(sys::KSPSetType(self.ksp, method.as_ptr()))?;
            check(sys::KSPSetTolerances(self.ksp, RELATIVE_TOLERANCE, 1e-300, 1e8, MOST_ITERATIONS))
        }
    }

    fn pivoting_library(&self, _: &Session) -> Option<&'static CStr> {
        PIVOTING.into_iter().find(|library| {
            let mut found = false.into();
            // SAFETY: the session holds the lock, and the name is a C string.
            unsafe {
                sys::MatGetFactorAvailable(self.matrix, library.as_ptr(), sys::MAT_FACTOR_LU, &mut found)
            };
            petsc::is_true(found)
        })
    }

    fn read_options(&mut self, session: &Session, prefix: &CStr) -> PetscResult {
        let mut name = null();
        // SAFETY: the session holds the lock; the type's name is a C string; null skips a tolerance.
        let method = unsafe {
            check(sys::KSPSetFromOptions(self.ksp))?;
            check(sys::KSPGetTolerances(self.ksp, &mut self.tolerance, null_mut(), null_mut(), null_mut()))?;
            check(sys::KSPGetType(self.ksp, &mut name))?;
            text(name)
        };
        if self.shell.is_none() || !matches!(&*method, "preonly" | "none") {
            return Ok(());
        }
        let given = session.option_names(prefix);
        match given.iter().find(|name| name.starts_with("ksp_") && !BLIND_OPTIONS.contains(&name.as_str())) {
            Some(name) => crate::context().warn(format!(
                "with the PETSc option -{}{name}, right-hand sides are solved one at a time, which is slower",
                prefix.to_string_lossy()
            )),
            None => self.takes_panels = true,
        }
        Ok(())
    }

    fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether whole blocks go to our shell in one call.
    ///
    /// A block is stored by rows and a PETSc matrix by columns, so PETSc must hand it on untouched. An option
    /// such as `-ksp_matsolve_batch_size` would cut it, and `-ksp_view_solution` would show it scrambled.
    pub fn takes_panels(&self) -> bool {
        self.takes_panels
    }

    /// The relative residual that the method is asked for.
    pub fn tolerance(&self) -> f64 {
        self.tolerance
    }

    /// Replaces the matrix's entries. PETSc rebuilds its preconditioner at the next solve.
    pub fn set_values(&mut self, _: &Session, values: impl Iterator<Item = f64>) -> PetscResult {
        let mut array = null_mut();
        // SAFETY: the session holds the lock; the array has one entry for each index, and is given back.
        unsafe {
            check(sys::MatSeqAIJGetArray(self.matrix, &mut array))?;
            for (entry, value) in slice::from_raw_parts_mut(array, self.indices.len()).iter_mut().zip(values)
            {
                *entry = value;
            }
            check(sys::MatSeqAIJRestoreArray(self.matrix, &mut array))
        }
    }

    /// Overwrites each column of `x` with its solution, by one `KSPMatSolve`.
    pub fn solve_panel(&mut self, session: &Session, x: &mut Block) -> PetscResult {
        assert!(self.takes_panels && x.rows() == self.rows());
        let stride = x.stride();
        let array = x.data_mut().as_mut_ptr();
        let pair = match self.panels.iter().find(|panel| panel.0 == stride) {
            Some(&(_, pair)) => pair,
            None => self.add_panel(session, stride, array)?,
        };
        // SAFETY: the session holds the lock. The array has `stride` entries for each row, and the matrices are
        // used only while it is placed in them.
        unsafe {
            for matrix in pair {
                check(sys::MatDensePlaceArray(matrix, array))?;
            }
            let solved = check(sys::KSPMatSolve(self.ksp, pair[0], pair[1]));
            for matrix in pair {
                check(sys::MatDenseResetArray(matrix))?;
            }
            solved?;
        }
        self.converged(session)
    }

    /// The right-hand sides and the solutions share their array, so PETSc must not clear the solutions first. That
    /// also saves two passes over memory, which cost a third as much as the solve.
    fn add_panel(&mut self, session: &Session, stride: usize, array: *mut f64) -> PetscResult<[sys::Mat; 2]> {
        unsafe extern "C" fn keep_entries(_: sys::Mat) -> sys::PetscErrorCode {
            0
        }
        let rows = self.rows() as sys::PetscInt;
        let mut pair = [null_mut(); 2];
        // SAFETY: the session holds the lock, and PETSc does not touch the array here. It casts the operation back
        // to this signature; the type that it takes meanwhile differs between its versions.
        #[allow(clippy::missing_transmute_annotations)]
        unsafe {
            for matrix in &mut pair {
                check(sys::MatCreateSeqDense(
                    session.comm_self(),
                    rows,
                    stride as sys::PetscInt,
                    array,
                    matrix,
                ))?;
                check(sys::MatAssemblyBegin(*matrix, sys::MAT_FINAL_ASSEMBLY))?;
                check(sys::MatAssemblyEnd(*matrix, sys::MAT_FINAL_ASSEMBLY))?;
            }
            let operation = std::mem::transmute(keep_entries as *const ());
            check(sys::MatSetOperation(pair[1], sys::MATOP_ZERO_ENTRIES, operation))?;
        }
        self.panels.push((stride, pair));
        Ok(pair)
    }

    /// Solves for one column of `b` by `KSPSolve`.
    pub fn solve_column(
        &mut self,
        session: &Session,
        b: &Block,
        x: &mut Block,
        column: usize,
    ) -> PetscResult {
        let [load, solution] = self.vectors;
        let mut input = null_mut();
        let mut output = null();
        // SAFETY: the session holds the lock; both vectors have an entry for each row, and their arrays are
        // given back.
        unsafe {
            check(sys::VecGetArray(load, &mut input))?;
            for (row, entry) in slice::from_raw_parts_mut(input, self.rows()).iter_mut().enumerate() {
                *entry = b.row(row)[column];
            }
            check(sys::VecRestoreArray(load, &mut input))?;
            // Under `-ksp_initial_guess_nonzero`, a result would depend on the solve before it.
            check(sys::VecSet(solution, 0.0))?;
            check(sys::KSPSolve(self.ksp, load, solution))?;
            check(sys::VecGetArrayRead(solution, &mut output))?;
            for (row, entry) in slice::from_raw_parts(output, self.rows()).iter().enumerate() {
                x.row_mut(row)[column] = *entry;
            }
            check(sys::VecRestoreArrayRead(solution, &mut output))?;
        }
        self.converged(session)
    }

    fn converged(&self, _: &Session) -> PetscResult {
        if let Some(reason) = self.shell.as_ref().and_then(|shell| shell.failure.take()) {
            return Err(reason.into());
        }
        let mut reason = 0;
        let mut name = null();
        let mut iterations = 0;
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
