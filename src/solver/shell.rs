//! The panel preconditioner: our factors or our multigrid, as a PETSc `PCSHELL`.

use super::Orientation;
use super::factor::Factor;
use super::multigrid::{Multigrid, Stopping, Unsuited};
use super::petsc::{check, sys};
use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::{null, null_mut};
use std::rc::Rc;
use std::slice;

/// `PETSC_ERR_LIB`: an error in a library that PETSc called.
const FAILED: sys::PetscErrorCode = 76;

/// What the callbacks need.
pub(super) struct Shell {
    pub inverse: Inverse,
    pub rows: usize,
    /// Why multigrid failed, until that has been reported.
    pub failure: Cell<Option<Unsuited>>,
}

pub(super) enum Inverse {
    /// A matrix and its transpose share one factor.
    Factors(Rc<RefCell<Factor>>, Orientation),
    /// The solver puts the hierarchy there before it solves.
    Multigrid(Rc<RefCell<Option<Multigrid>>>, Rc<Cell<Stopping>>),
}

impl Shell {
    /// Makes `pc` apply this shell.
    ///
    /// # Safety
    /// The PETSc lock is held, and `self` stays where it is for as long as `pc` lives.
    pub unsafe fn install(&self, pc: sys::PC) -> Result<(), String> {
        let name = match self.inverse {
            Inverse::Factors(..) => c"supernodal factors on row-interleaved panels",
            Inverse::Multigrid(..) => c"Krylov iteration with multigrid on row-interleaved panels",
        };
        // SAFETY: the caller's promises; the callbacks only read through the context pointer.
        unsafe {
            check(sys::PCSetType(pc, c"shell".as_ptr()))?;
            check(sys::PCShellSetName(pc, name.as_ptr()))?;
            check(sys::PCShellSetContext(pc, std::ptr::from_ref(self).cast_mut().cast()))?;
            check(sys::PCShellSetApply(pc, Some(apply_to_vector)))?;
            check(sys::PCShellSetMatApply(pc, Some(apply_to_panel)))
        }
    }

    fn apply(&self, x: &mut [f64], stride: usize) {
        match &self.inverse {
            Inverse::Factors(factor, orientation) => factor.borrow().solve(x, stride, *orientation),
            Inverse::Multigrid(hierarchy, stopping) => {
                let solved =
                    hierarchy.borrow().as_ref().expect("it has been made").solve(x, stride, stopping.get());
                match solved {
                    Ok(cycles) => super::tally::record_cycles(cycles),
                    Err(reason) => self.failure.set(Some(reason)),
                }
            }
        }
    }
}

/// Solves into `x` for the rows of `b`, and never lets a panic unwind into C.
///
/// # Safety
/// `pc` was set up by [`Shell::install`]; `b` and `x` are arrays of `stride` doubles per row, and may be the same.
unsafe fn solve(pc: sys::PC, b: *const f64, x: *mut f64, stride: usize) -> sys::PetscErrorCode {
    let mut context: *mut c_void = null_mut();
    // SAFETY: the caller's promises.
    let (shell, x) = unsafe {
        if sys::PCShellGetContext(pc, (&raw mut context).cast()) != 0 || b.is_null() || x.is_null() {
            return FAILED;
        }
        let shell = &*context.cast::<Shell>();
        if b != x {
            x.copy_from_nonoverlapping(b, shell.rows * stride);
        }
        (shell, slice::from_raw_parts_mut(x, shell.rows * stride))
    };
    let solved = catch_unwind(AssertUnwindSafe(|| shell.apply(x, stride)));
    if solved.is_ok() { 0 } else { FAILED }
}

unsafe extern "C" fn apply_to_vector(pc: sys::PC, b: sys::Vec, x: sys::Vec) -> sys::PetscErrorCode {
    let mut input = null();
    let mut output = null_mut();
    // SAFETY: PETSc passes two distinct vectors of the matrix's size. Both arrays are given back.
    unsafe {
        sys::VecGetArrayRead(b, &mut input);
        sys::VecGetArray(x, &mut output);
        let code = solve(pc, input, output, 1);
        sys::VecRestoreArray(x, &mut output);
        sys::VecRestoreArrayRead(b, &mut input);
        code
    }
}

/// The dense matrices wrap [`Block`](crate::Block)s, which are stored by rows. They come only from a KSP
/// that hands them on unread, so no transposition is needed.
unsafe extern "C" fn apply_to_panel(pc: sys::PC, b: sys::Mat, x: sys::Mat) -> sys::PetscErrorCode {
    let mut input = null();
    let mut output = null_mut();
    let mut stride = 0;
    // SAFETY: PETSc passes two dense matrices of one shape. Both arrays are given back.
    unsafe {
        sys::MatGetSize(b, null_mut(), &mut stride);
        sys::MatDenseGetArrayRead(b, &mut input);
        sys::MatDenseGetArray(x, &mut output);
        let code = solve(pc, input, output, stride as usize);
        sys::MatDenseRestoreArray(x, &mut output);
        sys::MatDenseRestoreArrayRead(b, &mut input);
        code
    }
}
