//! Tests a method on the matrix in hand, and turns to the next where it does not serve.

use super::{MEANINGLESS, STABLE, Solver, Strategy, too_large};
use crate::linalg::{Block, largest};
use crate::random::{self, Purpose};
use crate::solver::Orientation::{self, Plain, Transposed};
use crate::solver::factor::{Factor, Structure};
use crate::solver::multigrid::Stopping;
use crate::solver::{MatrixKind, policy};
use crate::{Error, Result};
use std::cell::RefCell;
use std::rc::Rc;

/// Even with so many steps of refinement, a panel is solved faster than by a library that pivots.
const MOST_REFINEMENTS: usize = 3;

/// Where an equation's terms exceed a load of size one by this factor, the matrix may be singular.
const CANCELLATION: f64 = 1e12;

const SINGULAR: &str = "its matrix is singular to working precision. Check that boundary values fix every \
                        state, and that no coefficient vanishes or is extreme";

impl Solver {
    /// Where factors are not far behind, fails unless multigrid is as quick on this matrix as it has to be. One vector
    /// and half of the digits show that.
    pub(super) fn try_multigrid(&mut self) -> Result<()> {
        self.prepare(Plain)?;
        let Some(cycles) = self.break_even else { return Ok(()) };
        let mut x = self.probe().clone();
        let half =
            Stopping { tolerance: self.stopping.get().tolerance.sqrt(), most_cycles: cycles.div_ceil(2) };
        let hierarchy = self.hierarchies[0].borrow();
        let solved =
            hierarchy.as_ref().map_or(Ok(()), |multigrid| multigrid.solve(x.data_mut(), 1, half).map(drop));
        solved.map_err(|_| self.failure("it converges slowly"))
    }

    fn probe(&mut self) -> &Block {
        if self.probe.rows() == 0 {
            let mut stream = random::stream(0, 0, Purpose::Probe);
            self.probe.set_vector(&random::normals(&mut stream, self.matrix.rows()));
        }
        &self.probe
    }

    pub(super) fn turn_to(&mut self, method: Strategy) {
        if method != self.method {
            self.ksps = [None, None];
        }
        self.method = method;
        self.refinements = 0;
    }

    /// Turns to factors after multigrid's `failure`, unless that came from a signal or from the user's options.
    pub(super) fn leave_multigrid(&mut self, failure: Error) -> Result<()> {
        crate::runtime::stop::check()?;
        let Error::Solver { reason, .. } = failure else { return Err(failure) };
        self.hierarchies.iter().for_each(|hierarchy| drop(hierarchy.take()));
        if self.factor.is_none() {
            let reason = reason.split(". ").next().unwrap_or_default();
            crate::context()
                .note(format!("{} solver: factors take over from multigrid, as {reason}", self.name));
            let structure = Structure::new(&self.matrix.pattern, policy::fits_in_need);
            let structure = structure.ok_or_else(|| too_large(&self.name))?;
            self.factor = Some(Rc::new(RefCell::new(Factor::new(structure))));
        }
        self.turn_to(Strategy::Factors);
        self.factorise()
    }

    /// Finds the first factorisation that is stable on the matrix.
    pub(super) fn factorise(&mut self) -> Result<()> {
        let factor = Rc::clone(self.factor.as_ref().expect("this method has factors"));
        // Cholesky is stable whenever it succeeds.
        if self.kind == MatrixKind::PositiveDefinite && factor.borrow_mut().cholesky(&self.matrix).is_ok() {
            return Ok(());
        }
        let factorised = factor.borrow_mut().lu(&self.matrix).is_ok();
        // GMRES mends the pivots that vanish in a saddle point's matrix, and each of its solves is tested.
        if factorised && (self.kind == MatrixKind::SaddlePoint || self.can_be_made_stable()?) {
            return Ok(());
        }
        self.turn_to_pivoting()
    }

    pub(super) fn turn_to_pivoting(&mut self) -> Result<()> {
        self.turn_to(Strategy::Pivoting);
        if self.can_be_made_stable()? { Ok(()) } else { Err(self.failure(SINGULAR)) }
    }

    /// Whether the current method is stable, if need be with refinement.
    fn can_be_made_stable(&mut self) -> Result<bool> {
        if self.is_stable(Plain)? {
            return Ok(true);
        }
        // Stable factors serve the transpose as well. Refinement may mend only one of the two.
        while self.refinements < MOST_REFINEMENTS {
            self.refinements += 1;
            if self.is_stable(Plain)? && self.is_stable(self.simplest(Transposed))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the solution for a random load satisfies every equation, and has some correct digits.
    fn is_stable(&mut self, orientation: Orientation) -> Result<bool> {
        let b = self.probe().clone();
        let mut x = Block::default();
        match self.apply_and_refine(orientation, &b, &mut x) {
            Err(Error::Solver { .. }) => return Ok(false),
            outcome => outcome?,
        }
        let residual = self.oriented(orientation).residual(&b, &x);
        let terms = self.oriented(orientation).terms(b.data(), x.data());
        let small = |(residual, terms): (&f64, &f64)| terms.is_finite() && residual.abs() <= STABLE * terms;
        if !residual.data().iter().zip(&terms).all(small) {
            return Ok(false);
        }
        if largest(&terms) < CANCELLATION {
            return Ok(true);
        }
        Ok(largest(self.correction(orientation, &b, &x)?.data()) <= MEANINGLESS * largest(x.data()))
    }
}
