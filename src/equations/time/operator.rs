//! The Jacobian `A = -dR/du` of a group's residual `R` in its own present values `u`, and its factors.
//!
//! A fixed node has a row of the identity. The solver gets its column zeroed too, which keeps symmetry, and the
//! entries that this removes are applied beside it.

use super::matrices::{Budget, Cache, Moment, Variation, copies, differentiate};
use crate::Result;
use crate::equations::forms::assembly::{Integrator, Pairing, WeakTerm};
use crate::equations::forms::form::Form;
use crate::equations::symbolic::graph::{Graph, When};
use crate::equations::{Equations, Variable};
use crate::linalg::{Block, SparseMatrix};
use crate::solver::{MatrixKind, Orientation, Solver, SolverCost};
use std::collections::HashSet;
use std::sync::Arc;

/// A guess at the matrices that Newton's method factorises in one stage.
const NEWTON_STEPS: usize = 4;

/// What one group's solves cost, either at t = 0 or over all later steps.
pub(crate) struct SystemCost {
    /// Zeros, in the matrix's pattern.
    pub matrix: SparseMatrix,
    pub kind: MatrixKind,
    /// In each sample.
    pub factorisations: usize,
    /// How many sets of factors are held at once.
    pub kept: usize,
    pub forward_solves: usize,
    /// For each vector that the Jacobian or its transpose is applied to.
    pub solves_per_column: usize,
}

impl Equations {
    /// The linear systems of one sample, for a forecast.
    pub fn systems(&self) -> Vec<SystemCost> {
        let mut graph = self.graph.clone();
        let solved = self.systems_of().filter(|(_, form)| !form.integrals.is_empty());
        solved
            .map(|(group, form)| JacobianPlan::new(self, &mut graph, group, form, Budget::USUAL).system)
            .collect()
    }
}

struct JacobianPlan {
    pairings: Vec<Pairing>,
    variation: Variation,
    system: SystemCost,
    /// How many different matrices the stages have.
    periods: usize,
    /// How many sets of factors may be held, if steps are cut.
    most_kept: usize,
}

impl JacobianPlan {
    fn new(equations: &Equations, graph: &mut Graph, group: usize, form: &Form, budget: Budget) -> Self {
        let mut pairings =
            differentiate(equations, graph, &form.integrals, Variable::States(group, When::Now));
        for term in pairings.iter_mut().flat_map(|pairing| &mut pairing.terms) {
            term.coefficient = graph.negate(term.coefficient);
        }
        let variation = Variation::of(graph, &pairings);
        // The solver finds out by itself if a symmetric matrix is indefinite.
        let kind = if is_symmetric(&pairings) { MatrixKind::PositiveDefinite } else { MatrixKind::General };
        let degrees: Vec<usize> = equations.members(group).map(|(state, _)| state.field.degree).collect();
        let matrix = equations.spaces.of(1).zero_system(&degrees);

        let is_start = equations.groups[group].starts_with(form);
        let stages = &equations.stages;
        let own =
            if is_start { 0..=0 } else { 1..=stages.end_of(equations.input.timeline.last_observed().max(1)) };
        let period = |stage: usize| variation.period(stage, &equations.in_stage(0, &stages[stage]));
        let periods: HashSet<u64> = own.clone().map(period).collect();
        let steps = own.count();
        let trials = if equations.is_affine_in(group, form) { 0 } else { NEWTON_STEPS * steps };
        let wanted = periods.len() + trials.min(1);
        let room = if wanted == 1 {
            1
        } else {
            copies(budget.factors, SolverCost::of(kind, &matrix, usize::MAX).bytes)
        };
        let kept = wanted.min(room);
        let system = SystemCost {
            matrix,
            kind,
            factorisations: periods.len() + trials,
            kept,
            forward_solves: steps.max(2 * trials),
            solves_per_column: if equations.groups[group].is_active { steps } else { 0 },
        };
        Self {
            pairings,
            variation,
            system,
            periods: periods.len(),
            most_kept: if trials > 0 && !is_start { room } else { kept },
        }
    }
}

/// Whether every term has its mirror image, with the very same coefficient.
fn is_symmetric(pairings: &[Pairing]) -> bool {
    let has_mirror = |pairing: &Pairing, term: &WeakTerm| {
        pairings.iter().any(|other| {
            Arc::ptr_eq(&other.domain, &pairing.domain)
                && other.rows == pairing.columns
                && other.columns == pairing.rows
                && other.terms.contains(&term.transposed())
        })
    };
    pairings.iter().all(|pairing| pairing.terms.iter().all(|term| has_mirror(pairing, term)))
}

pub(crate) struct StateJacobian {
    assembler: Integrator,
    matrix: SparseMatrix,
    kind: MatrixKind,
    /// A guess at the right-hand sides for each matrix.
    solves: usize,
    /// How many stages share a matrix.
    pub reuses: usize,
    fixed: Arc<[u32]>,
    /// The free row, the fixed column and the position of each entry that couples the two kinds of node.
    border: Vec<(usize, usize, usize)>,
    cache: Cache<StateFactors>,
}

/// Solves with the matrix of one moment.
#[derive(Default)]
pub(crate) struct StateFactors {
    solver: Option<Solver>,
    fixed: Arc<[u32]>,
    /// The row, column and value of each entry of the border.
    border: Vec<(usize, usize, f64)>,
}

impl StateJacobian {
    /// `columns` is a guess at the vectors that the Jacobian will be applied to in each sample.
    pub fn new(
        equations: &Equations,
        graph: &mut Graph,
        group: usize,
        form: &Form,
        columns: usize,
        budget: Budget,
    ) -> Self {
        let JacobianPlan { pairings, variation, system, periods, most_kept } =
            JacobianPlan::new(equations, graph, group, form, budget);
        let pattern = &system.matrix.pattern;
        let is_fixed = form.is_fixed();
        let mut border = Vec::new();
        for &column in &form.fixed {
            let rows =
                pattern.indices[pattern.row(column as usize)].iter().filter(|&&row| !is_fixed[row as usize]);
            border.extend(rows.map(|&row| (row as usize, column as usize, pattern.position(row, column))));
        }
        Self {
            assembler: Integrator::new(graph, &equations.spaces, &pairings, Some(pattern)),
            kind: system.kind,
            solves: (system.forward_solves + columns * system.solves_per_column) / periods,
            reuses: system.solves_per_column / periods,
            fixed: form.fixed.as_slice().into(),
            border,
            cache: Cache::new(variation, most_kept),
            matrix: system.matrix,
        }
    }

    pub fn at(&mut self, moment: &Moment<'_>) -> Result<&mut StateFactors> {
        let matrix = &mut self.matrix;
        let fill = |factors: &mut StateFactors| {
            matrix.values.fill(0.0);
            self.assembler.add(&moment.inputs, &mut matrix.values);
            factors.border.clear();
            factors
                .border
                .extend(self.border.iter().map(|&(row, column, entry)| (row, column, matrix.values[entry])));
            matrix.constrain(&self.fixed);
            let solver = match &mut factors.solver {
                Some(solver) => solver,
                empty => empty.insert(Solver::for_pattern("state", self.kind, matrix, self.solves)?),
            };
            solver.set_matrix(matrix)
        };
        self.cache.get(
            moment,
            || StateFactors { fixed: Arc::clone(&self.fixed), ..StateFactors::default() },
            fill,
        )
    }
}

impl StateFactors {
    /// Overwrites `x` with `A^-1 x`.
    pub fn solve(&mut self, x: &mut Block) -> Result<()> {
        for &(row, column, value) in &self.border {
            x.add_to_row(row, -value, column);
        }
        self.solve_free(Orientation::Plain, x)
    }

    /// Overwrites `x` with `A^-T x`.
    pub fn solve_transpose(&mut self, x: &mut Block) -> Result<()> {
        self.solve_free(Orientation::Transposed, x)?;
        for &(row, column, value) in &self.border {
            x.add_to_row(column, -value, row);
        }
        Ok(())
    }

    /// The fixed rows go around the solver: in other units, they would upset an iterative method's tolerance.
    fn solve_free(&mut self, orientation: Orientation, x: &mut Block) -> Result<()> {
        let mut fixed_rows = Vec::with_capacity(self.fixed.len() * x.columns());
        for &row in self.fixed.iter() {
            fixed_rows.extend_from_slice(x.row(row as usize));
            x.row_mut(row as usize).fill(0.0);
        }
        self.solver.as_mut().expect("the matrix has been factorised").solve_in_place(orientation, x)?;
        for (&row, values) in self.fixed.iter().zip(fixed_rows.chunks_exact(x.columns())) {
            x.row_mut(row as usize).copy_from_slice(values);
        }
        Ok(())
    }
}
