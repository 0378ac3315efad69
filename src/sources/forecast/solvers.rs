//! What the model's solves cost, at typical rates.

use crate::equations::SystemCost;
use crate::problem::{Physics, Problem};
use crate::solver::{MatrixKind, SolverCost};
use boed_core::base::rates::{ASSEMBLY_SECONDS, CALL_SECONDS, PRODUCT_SECONDS};

/// Seconds of a flow solve for each cell to the power 1.5, in 2D, and squared, in 3D.
const FLOW_SECONDS: [f64; 2] = [2e-6, 1e-7];

/// Bytes of a flow solve for each cell to the power 1.1, in 2D, and 1.33, in 3D.
const FLOW_BYTES: [(f64, f64); 2] = [(8e3, 1.1), (8e3, 1.33)];

#[derive(Debug, Default)]
pub(super) struct ModelCost {
    /// One forward solve, through all its steps.
    pub forward_solves: usize,
    pub forward_seconds: f64,
    /// The part of those that goes to factorising.
    pub factor_seconds: f64,
    /// One product with the Jacobian or its transpose, however few its columns.
    pub sweep_seconds: f64,
    /// Each of those columns.
    pub column_solves: usize,
    pub column_seconds: f64,
    /// What the model and its solvers hold.
    pub bytes: f64,
    /// The entries of the largest matrix, and its solver.
    pub entries: usize,
    pub solver: SolverCost,
    /// 0 without a flow solve.
    pub flow_seconds: f64,
    pub flow_bytes: f64,
}

impl ModelCost {
    /// For a model that expects so many `columns` at each sample.
    pub fn of(problem: &Problem, physics: &Physics, columns: usize) -> Self {
        let mut cost = Self::default();
        match physics {
            Physics::Diffusion(data) => {
                let system = SystemCost {
                    matrix: data.space.zero_matrix(&data.space),
                    kind: MatrixKind::PositiveDefinite,
                    factorisations: 1,
                    kept: 1,
                    forward_solves: 1,
                    solves_per_column: 1,
                };
                cost.add(&system, columns, 0.0);
            }
            Physics::Equations(equations) => {
                cost.bytes = equations.cache_bytes(problem.stations().0.len());
                // Only a nonlinear model's derivatives depend on the states, and so on the step.
                let assemblies = if equations.is_affine() { 0.0 } else { 1.0 };
                for system in equations.systems() {
                    cost.add(&system, columns, assemblies);
                }
                // Between checkpoints, each sweep solves for those states again.
                if equations.has_checkpoints() {
                    cost.sweep_seconds += assemblies * cost.forward_seconds;
                }
                if equations.solves_flow() {
                    let dim = problem.mesh.dim();
                    let cells = problem.mesh.cell_count() as f64;
                    let (bytes, power) = FLOW_BYTES[dim - 2];
                    cost.flow_seconds = FLOW_SECONDS[dim - 2] * cells.powf(0.5 + dim as f64 / 2.0);
                    cost.flow_bytes = bytes * cells.powf(power);
                }
            }
        }
        cost
    }

    /// Each step of a sweep assembles so many derivatives.
    fn add(&mut self, system: &SystemCost, columns: usize, assemblies: f64) {
        let SystemCost { matrix, kind, factorisations, kept, forward_solves, solves_per_column: steps } =
            system;
        let solver = SolverCost::of(*kind, matrix, columns * steps + forward_solves);
        let entries = matrix.values.len();
        let assembly = CALL_SECONDS + ASSEMBLY_SECONDS * entries as f64;
        let factorisation = assembly + solver.setup_seconds;
        let column = solver.column_seconds + PRODUCT_SECONDS * entries as f64;
        // Each forward solve is for a residual, which is assembled first.
        let correction = assembly + solver.call_seconds + column;
        // Factors that are not kept are made again in each sweep.
        let repeated = factorisations.min(steps).saturating_sub(*kept);
        self.forward_solves += forward_solves;
        self.forward_seconds += *factorisations as f64 * factorisation + *forward_solves as f64 * correction;
        self.factor_seconds += f64::from(!solver.multigrid) * *factorisations as f64 * solver.setup_seconds;
        self.sweep_seconds +=
            *steps as f64 * (solver.call_seconds + assemblies * assembly) + repeated as f64 * factorisation;
        self.column_solves += steps;
        self.column_seconds += *steps as f64 * column;
        self.bytes += *kept as f64 * solver.bytes;
        if entries > self.entries {
            self.entries = entries;
            self.solver = solver;
        }
    }

    /// The seconds of products with so many `columns`, in panels of this `width`.
    pub fn product_seconds(&self, columns: usize, width: usize) -> f64 {
        columns.div_ceil(width) as f64 * self.sweep_seconds + columns as f64 * self.column_seconds
    }
}
