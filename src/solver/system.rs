//! The solver: the fastest method that is accurate on the matrix in hand.
//!
//! It tries multigrid if that is predicted to be faster, then Cholesky, then LU without row exchanges, then a library
//! that pivots. Every new matrix starts again
//! from the first, so a result never depends on the matrices that came before it.

mod fallback;

use super::Orientation::{self, Plain, Transposed};
use super::factor::{Factor, Structure};
use super::ksp::{Ksp, Preconditioner};
use super::multigrid::{Multigrid, Stopping};
use super::policy::{Accuracy, SolverCost};
use super::residual::Oriented;
use super::shell::{Inverse, Shell};
use super::{MatrixKind, Solves, petsc, policy};
use crate::linalg::{Block, PANEL, SparseMatrix, axpy};
use crate::{Error, Result};
use std::cell::{Cell, RefCell};
use std::ffi::CString;
use std::rc::Rc;
use std::sync::Arc;

/// The backward error above which a factorisation is not stable.
const STABLE: f64 = 1e-11;

/// An iteration tests a residual of its own, which the true one may exceed by this factor.
const RESIDUAL_SLACK: f64 = 1000.0;

/// A solution that is off by more than this share means nothing.
const MEANINGLESS: f64 = 1e-3;

/// Multigrid that needs more cycles than this does not suit the matrix.
const MOST_CYCLES: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strategy {
    /// Our own two, on panels.
    Factors,
    Multigrid,
    Pivoting,
    /// What the user's `-pc_type` names. Nothing replaces it.
    Named,
}

/// Solves linear systems with a sequence of matrices on one space, through PETSc KSP.
///
/// The symbolic factorisation is made once. Where it is unstable on a matrix, one that pivots takes over. PETSc
/// options that start with the solver's name, such as `-state_pc_type hypre`, replace the default method. A solve
/// that does not converge is an error.
pub struct Solver {
    name: String,
    prefix: CString,
    kind: MatrixKind,
    matrix: SparseMatrix,
    pub(super) factor: Option<Rc<RefCell<Factor>>>,
    /// Of the matrix and of its transpose, each once it is needed.
    pub(super) hierarchies: [Rc<RefCell<Option<Multigrid>>>; 2],
    stopping: Rc<Cell<Stopping>>,
    /// The cycles for a solve beyond which factors would be faster, if it is worth finding that out.
    break_even: Option<usize>,
    pub(super) first_method: Strategy,
    pub(super) method: Strategy,
    /// The steps of iterative refinement that follow each solve.
    pub(super) refinements: usize,
    /// A random load, on which LU factors are tested.
    probe: Block,
    /// The KSP of the matrix and, once it is needed, that of its transpose.
    ksps: [Option<Ksp>; 2],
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
        if matrix.pattern.layout.is_none() {
            return Err(fail("its matrix was not assembled with one space for both rows and columns"));
        }
        let prefix = CString::new(format!("{name}_")).map_err(|_| fail("its name holds a zero byte"))?;
        let session = petsc::enter()?;
        let [named, own, tolerance] =
            [c"-pc_type", c"-solver", c"-ksp_rtol"].map(|key| session.option(&prefix, key));
        drop(session);
        let mut break_even = None;
        let (structure, method) = match (named.as_deref(), own.as_deref()) {
            (_, Some(other)) if !["factors", "multigrid"].contains(&other) => {
                let problem = format!("it is \"{other}\"; give factors or multigrid");
                return Err(Error::input(format!("PETSc option -{name}_solver"), problem));
            }
            (None | Some("shell"), Some("multigrid")) => (None, Strategy::Multigrid),
            (Some("shell"), _) | (None, Some(_)) => {
                (Structure::new(&matrix.pattern, |_| true), Strategy::Factors)
            }
            (Some(_), _) => (None, Strategy::Named),
            (None, None) => match SolverCost::rough(kind, matrix, solves) {
                cost if cost.multigrid => {
                    break_even = cost.break_even;
                    (None, Strategy::Multigrid)
                }
                _ => (Structure::new(&matrix.pattern, policy::fits_in_need), Strategy::Factors),
            },
        };
        if method == Strategy::Factors && structure.is_none() {
            return Err(too_large(name));
        }
        let tolerance = tolerance.and_then(|text| text.parse().ok()).unwrap_or_else(Accuracy::tolerance);
        let mut solver = Self {
            name: name.into(),
            prefix,
            kind,
            matrix: matrix.clone(),
            factor: structure.map(|structure| Rc::new(RefCell::new(Factor::new(structure)))),
            hierarchies: Default::default(),
            stopping: Rc::new(Cell::new(Stopping { tolerance, most_cycles: MOST_CYCLES })),
            break_even,
            first_method: method,
            method,
            refinements: 0,
            probe: Block::default(),
            ksps: [None, None],
        };
        // Making the KSP now reports a bad option before any long work.
        solver.ksps[0] = Some(solver.create(Plain)?);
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
        // Only a KSP that leaves everything to our shell is kept. Others may remember their last set-up.
        for ksp in &mut self.ksps {
            ksp.take_if(|ksp| !ksp.takes_panels());
        }
        self.turn_to(self.first_method);
        self.hierarchies.iter().for_each(|hierarchy| drop(hierarchy.take()));
        match self.method {
            Strategy::Factors => self.factorise(),
            Strategy::Multigrid => self.try_multigrid().or_else(|error| self.leave_multigrid(error)),
            _ => Ok(()),
        }
    }

    /// `x = A^-1 b`, for every column of `b`. `x` takes the shape that it needs.
    pub fn solve(&mut self, b: &Block, x: &mut Block) -> Result<()> {
        self.solve_with(Plain, b, x)
    }

    /// As [`Self::solve`], for an estimate that needs only a few digits. Multigrid then stops early.
    pub(crate) fn solve_roughly(&mut self, b: &Block, x: &mut Block) -> Result<()> {
        let usual = self.stopping.replace(Stopping { tolerance: 1e-4, most_cycles: MOST_CYCLES });
        let solved = self.solve(b, x);
        self.stopping.set(usual);
        solved
    }

    /// `x = A^-T b`, for every column of `b`. `x` takes the shape that it needs.
    pub fn solve_transpose(&mut self, b: &Block, x: &mut Block) -> Result<()> {
        self.solve_with(self.simplest(Transposed), b, x)
    }

    /// `A^-1 b`, for one vector.
    pub fn solve_vector(&mut self, b: &[f64]) -> Result<Vec<f64>> {
        let mut x = Block::default();
        self.solve(&Block::from_vector(b), &mut x)?;
        Ok(x.data().to_vec())
    }

    /// `x = A^-1 x`, or `A^-T x`. With half the memory in use, this is faster than [`Self::solve`].
    pub(crate) fn solve_in_place(&mut self, orientation: Orientation, x: &mut Block) -> Result<()> {
        let orientation = self.simplest(orientation);
        let is_one_panel =
            x.rows() == self.matrix.rows() && (x.stride() <= PANEL || self.method != Strategy::Multigrid);
        if self.refinements > 0 || !is_one_panel || !self.takes_panels(orientation)? {
            return self.solve_with(orientation, &x.clone(), x);
        }
        match self.apply_in_place(orientation, x) {
            // A panel on which multigrid fails is left as it was.
            Err(error) if self.method == Strategy::Multigrid => {
                self.leave_multigrid(error)?;
                return self.solve_in_place(orientation, x);
            }
            outcome => outcome?,
        }
        Solves::record(&self.name, x.columns());
        Ok(())
    }

    /// `x = A^-1 loads^T weights`, or the same with `A^-T`. Where few rows of `weights` are in use and their loads
    /// are points, this skips most of the forward sweep, and never clears `x`.
    pub(crate) fn solve_loads(
        &mut self,
        orientation: Orientation,
        loads: &SparseMatrix,
        weights: &Block,
        x: &mut Block,
    ) -> Result<()> {
        let orientation = self.simplest(orientation);
        let is_direct =
            self.method == Strategy::Factors && self.refinements == 0 && self.takes_panels(orientation)?;
        let Some(factor) = self.factor.clone().filter(|_| is_direct) else {
            loads.multiply_transpose(weights, x);
            return self.solve_in_place(orientation, x);
        };
        let used = (0..weights.rows()).filter(|&row| weights.row(row).iter().any(|&weight| weight != 0.0));
        x.reshape(self.matrix.rows(), weights.columns());
        factor.borrow_mut().restrict(used.flat_map(|row| loads.entries(row)).map(|entry| entry.0), x);
        loads.add_transpose_product(weights, x);
        let solved = self.solve_in_place(orientation, x);
        factor.borrow_mut().unrestrict();
        solved
    }

    fn solve_with(&mut self, orientation: Orientation, b: &Block, x: &mut Block) -> Result<()> {
        if b.rows() != self.matrix.rows() {
            return Err(self.failure(format!(
                "it has {} unknowns but was given {}",
                self.matrix.rows(),
                b.rows()
            )));
        }
        match self.solve_and_check(orientation, b, x) {
            Err(error) if self.method == Strategy::Multigrid => {
                self.leave_multigrid(error)?;
                self.solve_and_check(orientation, b, x)?;
            }
            Err(Error::Solver { .. })
                if self.method == Strategy::Factors && self.kind == MatrixKind::SaddlePoint =>
            {
                self.turn_to_pivoting()?;
                self.solve_and_check(orientation, b, x)?;
            }
            outcome => outcome?,
        }
        Solves::record(&self.name, b.columns());
        Ok(())
    }

    /// Our factors were tested when they were made, and our multigrid tests itself. Any other method is tested on
    /// every solve, since options can make PETSc call anything converged.
    fn solve_and_check(&mut self, orientation: Orientation, b: &Block, x: &mut Block) -> Result<()> {
        self.apply_and_refine(orientation, b, x)?;
        let ksp = self.ksp(orientation)?;
        let (tolerance, is_own) = (RESIDUAL_SLACK * ksp.tolerance(), ksp.takes_panels());
        if is_own || self.oriented(orientation).hold(b, x, tolerance.clamp(STABLE, MEANINGLESS)) {
            return Ok(());
        }
        Err(self.unconverged("it did not converge: its result does not satisfy the equations"))
    }

    fn apply_and_refine(&mut self, orientation: Orientation, b: &Block, x: &mut Block) -> Result<()> {
        self.apply(orientation, b, x)?;
        for _ in 0..self.refinements {
            let correction = self.correction(orientation, b, x)?;
            axpy(x.data_mut(), 1.0, correction.data());
        }
        Ok(())
    }

    /// `A^-1 (b - A x)`.
    fn correction(&mut self, orientation: Orientation, b: &Block, x: &Block) -> Result<Block> {
        let mut correction = Block::default();
        self.apply(orientation, &self.oriented(orientation).residual(b, x), &mut correction)?;
        Ok(correction)
    }

    fn apply(&mut self, orientation: Orientation, b: &Block, x: &mut Block) -> Result<()> {
        if self.takes_panels(orientation)? {
            x.clone_from(b);
            return self.apply_in_place(orientation, x);
        }
        self.prepare(orientation)?;
        x.set_zeros(b.rows(), b.columns());
        for column in 0..b.columns() {
            crate::runtime::stop::check()?;
            let solved = self.ksp(orientation)?.solve_column(&petsc::enter()?, b, x, column);
            solved.map_err(|reason| self.unconverged(&reason))?;
        }
        Ok(())
    }

    fn apply_in_place(&mut self, orientation: Orientation, x: &mut Block) -> Result<()> {
        crate::runtime::stop::check()?;
        self.prepare(orientation)?;
        let solved = self.ksp(orientation)?.solve_panel(&petsc::enter()?, x);
        solved.map_err(|reason| self.unconverged(&reason))
    }

    fn takes_panels(&mut self, orientation: Orientation) -> Result<bool> {
        Ok(self.ksp(orientation)?.takes_panels())
    }

    /// Makes multigrid's hierarchy, if that is the method and it has none.
    fn prepare(&self, orientation: Orientation) -> Result<()> {
        let mut hierarchy = self.hierarchies[orientation as usize].borrow_mut();
        if self.method == Strategy::Multigrid && hierarchy.is_none() {
            let transposed = (orientation == Transposed).then(|| SparseMatrix {
                values: self.matrix.transposed().values,
                pattern: Arc::clone(&self.matrix.pattern),
            });
            let made = Multigrid::new(transposed.as_ref().unwrap_or(&self.matrix), self.kind);
            *hierarchy = Some(made.map_err(|reason| self.failure(reason))?);
        }
        Ok(())
    }

    /// A symmetric matrix is its own transpose.
    fn simplest(&self, orientation: Orientation) -> Orientation {
        if self.kind == MatrixKind::PositiveDefinite { Plain } else { orientation }
    }

    fn oriented(&self, orientation: Orientation) -> Oriented<'_> {
        Oriented { matrix: &self.matrix, orientation }
    }

    fn ksp(&mut self, orientation: Orientation) -> Result<&mut Ksp> {
        let side = orientation as usize;
        let ksp = match self.ksps[side].take() {
            Some(ksp) => ksp,
            None => self.create(orientation)?,
        };
        Ok(self.ksps[side].insert(ksp))
    }

    /// A KSP with the current method, on the current matrix or its transpose.
    fn create(&self, orientation: Orientation) -> Result<Ksp> {
        let session = petsc::enter()?;
        let shell = || {
            let inverse = match self.factor.clone().filter(|_| self.method != Strategy::Multigrid) {
                Some(factor) => Inverse::Factors(factor, orientation),
                None => Inverse::Multigrid(
                    Rc::clone(&self.hierarchies[orientation as usize]),
                    Rc::clone(&self.stopping),
                ),
            };
            Shell { inverse, rows: self.matrix.rows(), failure: Cell::default() }
        };
        let mut prefix = self.prefix.clone();
        let preconditioner = match self.method {
            Strategy::Factors if self.kind == MatrixKind::SaddlePoint => Preconditioner::Corrected(shell()),
            Strategy::Factors | Strategy::Multigrid => Preconditioner::Shell(shell()),
            Strategy::Named => {
                Preconditioner::Named(session.option(&prefix, c"-pc_type").unwrap_or_default())
            }
            Strategy::Pivoting => {
                prefix = CString::new(format!("{}_pivoting_", self.name)).expect("the name was checked");
                Preconditioner::Pivoting(shell())
            }
        };
        let mut ksp = Ksp::new(&session, &prefix, &self.matrix.pattern, self.kind, preconditioner)
            .map_err(|reason| Error::input(format!("PETSc options -{}_*", self.name), reason))?;
        let values = &self.matrix.values;
        let loaded = if ksp.takes_panels() {
            Ok(())
        } else if orientation == Transposed {
            ksp.set_values(&session, self.matrix.pattern.mirror().into_iter().map(|entry| values[entry]))
        } else {
            ksp.set_values(&session, values.iter().copied())
        };
        // Dropping a KSP takes the lock.
        drop(session);
        loaded.map(|()| ksp).map_err(|reason| self.failure(reason))
    }

    fn unconverged(&self, reason: &str) -> Error {
        if petsc::options().contains(&format!("-{}_", self.name)) {
            self.failure(format!("{reason}. Check the PETSc options that start with -{}_", self.name))
        } else {
            self.failure(format!("{reason}. The mesh may be too coarse, or the coefficients too extreme"))
        }
    }

    fn failure(&self, reason: impl Into<String>) -> Error {
        Error::solver(&self.name, reason)
    }
}

fn too_large(name: &str) -> Error {
    let reason = format!(
        "it needs factors, which would take over 16 GiB. Use a coarser mesh, choose a method with \
         -{name}_pc_type, or factorise anyway with `-- -{name}_solver factors`"
    );
    Error::solver(name, reason)
}
