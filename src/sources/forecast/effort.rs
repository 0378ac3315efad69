//! What each kind of model asks of its solvers.

use crate::equations::SystemCost;
use crate::problem::{Physics, Problem};
use crate::solver::{self, MatrixKind};

/// Finding a MAP point takes about as long as this many forward solves.
pub(super) const MAP_FORWARD_SOLVES: f64 = 30.0;

/// Seconds per matrix entry to assemble, and to carry one vector through sparse products and copies.
const ASSEMBLY: f64 = 10e-9;
const TRAFFIC: f64 = 0.15e-9;

/// Seconds of a flow solve for each cell to the power 1.5, in 2D, and squared, in 3D.
const FLOW_SECONDS: [f64; 2] = [2e-6, 1e-7];

/// Bytes of a flow solve for each cell to the power 1.1, in 2D, and 1.33, in 3D.
const FLOW_BYTES: [(f64, f64); 2] = [(8e3, 1.1), (8e3, 1.33)];

#[derive(Default)]
pub(super) struct Effort {
    /// One sample's forward solve.
    pub forward_solves: usize,
    pub forward_seconds: f64,
    /// One column of a product with the Jacobian or its transpose.
    pub solves: usize,
    pub column_seconds: f64,
    /// What the model and its solvers hold.
    pub bytes: f64,
    /// The entries of the largest matrix, and its solver.
    pub entries: usize,
    pub solver: solver::Forecast,
    /// 0 without a flow solve.
    pub flow_seconds: f64,
    pub flow_bytes: f64,
}

impl Effort {
    /// For a model that expects so many `columns` at each sample, in panels of this `width`.
    pub fn of(problem: &Problem, physics: &Physics, columns: usize, width: usize) -> Self {
        let mut effort = Self::default();
        let systems = match physics {
            Physics::Diffusion(data) => vec![SystemCost {
                matrix: data.space.zero_matrix(&data.space),
                kind: MatrixKind::PositiveDefinite,
                factorisations: 1,
                kept: 1,
                forward_solves: 1,
                solves_per_column: 1,
            }],
            Physics::Equations(equations) => {
                effort.add_flow(problem, equations.solves_flow());
                effort.bytes = equations.cache_bytes(problem.probes.len());
                equations.systems()
            }
        };
        for system in &systems {
            effort.add(system, columns, width);
        }
        effort
    }

    fn add(&mut self, system: &SystemCost, columns: usize, width: usize) {
        let SystemCost { matrix, kind, factorisations, kept, forward_solves, solves_per_column } = system;
        let solver = solver::forecast(*kind, matrix, columns * solves_per_column + forward_solves);
        let entries = matrix.values.len();
        let factorisation = solver.seconds[0] + ASSEMBLY * entries as f64;
        let solve = solver.seconds[1] + TRAFFIC * entries as f64;
        // Factors that are not kept are made again for each panel.
        let repeated = factorisations.min(solves_per_column).saturating_sub(*kept);
        self.forward_solves += forward_solves;
        self.forward_seconds += *factorisations as f64 * factorisation + *forward_solves as f64 * solve;
        self.solves += solves_per_column;
        self.column_seconds +=
            *solves_per_column as f64 * solve + repeated as f64 * factorisation / width as f64;
        self.bytes += *kept as f64 * solver.bytes;
        if entries > self.entries {
            self.entries = entries;
            self.solver = solver;
        }
    }

    fn add_flow(&mut self, problem: &Problem, solves_flow: bool) {
        if solves_flow {
            let dim = problem.mesh.dim();
            let cells = problem.mesh.cell_count() as f64;
            let (bytes, power) = FLOW_BYTES[dim - 2];
            self.flow_seconds = FLOW_SECONDS[dim - 2] * cells.powf(0.5 + dim as f64 / 2.0);
            self.flow_bytes = bytes * cells.powf(power);
        }
    }
}
