//! Sensor placement for a PDE that boed does not know: light that diffuses through absorbing tissue.
//!
//! ```text
//! -kappa lap u + exp(m) u = 0,    u = 1 on the left edge, and no flux through the others.
//! ```
//!
//! The unknown is the log-absorption `m`. A sensor reads `ln u`, as a camera's noise is relative.
//!
//! ```sh
//! cargo build --release --example absorption
//! mpirun -n 2 target/release/examples/absorption
//! ```

use boed::{
    Block, Input, MatrixKind, Model, Problem, Result, RunOptions, Shape, Solver, Space, SparseMatrix,
};
use std::path::Path;
use std::process::ExitCode;

const KAPPA: f64 = 0.2;

/// Everything but the PDE is described as in any input file. There is no `[model]`.
const INPUT: &str = r#"
mesh.cells = [24, 24]
prior = { std = 0.7, correlation_length = 0.4 }
noise.sigma = 0.01
candidates.grid = { x = { from = 0.1, to = 1.0, count = 7 }, y = { from = 0.0, to = 1.0, count = 7 } }
offline.samples = 20
design.sensors = 6
"#;

/// With `K(m) u = 0`, a change `dm` gives `K du = -D dm`, where `D dm = (exp(m) u dm, v)`.
/// So `J = -diag(1 / B u) B K^-1 D`, where `B` evaluates the state at the candidates.
struct Absorption {
    state: Space,
    parameter: Space,
    /// The nodes on the lit edge.
    lit: Vec<u32>,
    /// `B`.
    observation: SparseMatrix,
    solver: Solver,
    /// `D` and `-1 / B u` at the last parameter.
    coupling: SparseMatrix,
    factors: Vec<f64>,
    /// Work space, which keeps its memory from call to call.
    load: Block,
    solution: Block,
}

impl Absorption {
    fn new(problem: &Problem) -> Result<Self> {
        let (state, parameter) = (problem.quadratic_space().clone(), problem.linear_space().clone());
        let observation = problem.observation(&state);
        // Any matrix on the space will do to start with: the symbolic factorisation serves all later ones.
        let solver =
            Solver::new("state", MatrixKind::PositiveDefinite, &state.mass(&state), observation.rows())?;
        Ok(Self {
            lit: state.boundary_nodes("left")?,
            coupling: state.mass(&parameter),
            state,
            parameter,
            observation,
            solver,
            factors: Vec::new(),
            load: Block::default(),
            solution: Block::default(),
        })
    }

    /// Solves `K solution = load`, with zero on the lit edge. `K` is symmetric, so this is the adjoint too.
    fn solve(&mut self) -> Result<()> {
        for &node in &self.lit {
            self.load.row_mut(node as usize).fill(0.0);
        }
        self.solver.solve(&self.load, &mut self.solution)
    }
}

impl Model for Absorption {
    fn states(&self) -> usize {
        self.state.size()
    }

    fn forward(&mut self, m: &[f64]) -> Result<Vec<f64>> {
        let mut matrix = self.state.assemble(&self.state, |at| {
            let absorption = at.evaluate(&self.parameter, m).value.exp();
            move |v: &Shape, u: &Shape| KAPPA * v.along(u.gradient) + absorption * v.value * u.value
        });
        // Write u = 1 - w. Then w is zero on the lit edge, and K w = K 1.
        self.load = Block::from_vector(&matrix.times(&vec![1.0; self.state.size()]));
        matrix.constrain(&self.lit);
        self.solver.set_matrix(&matrix)?;
        self.solve()?;
        let u: Vec<f64> = self.solution.column(0).iter().map(|w| 1.0 - w).collect();

        self.coupling = self.state.assemble(&self.parameter, |at| {
            let weight = at.evaluate(&self.parameter, m).value.exp() * at.evaluate(&self.state, &u).value;
            move |v: &Shape, dm: &Shape| weight * v.value * dm.value
        });
        let intensities = self.observation.times(&u);
        self.factors = intensities.iter().map(|intensity| -intensity.recip()).collect();
        Ok(intensities.into_iter().map(f64::ln).collect())
    }

    fn jacobian(&mut self, directions: &Block, out: &mut Block) -> Result<()> {
        self.coupling.multiply(directions, &mut self.load);
        self.solve()?;
        self.observation.multiply(&self.solution, out);
        out.scale_rows(&self.factors);
        Ok(())
    }

    fn jacobian_transpose(&mut self, weights: &Block, out: &mut Block) -> Result<()> {
        self.solution.clone_from(weights);
        self.solution.scale_rows(&self.factors);
        self.observation.multiply_transpose(&self.solution, &mut self.load);
        self.solve()?;
        self.coupling.multiply_transpose(&self.solution, out);
        Ok(())
    }
}

fn main() -> ExitCode {
    boed::launch(|world| {
        let problem = Problem::new(&Input::parse(INPUT, Path::new("."), &[])?)?;
        boed::check_derivatives(world, &problem, Absorption::new(&problem)?)?;
        // Stored samples are reused under the same name, so the name holds the model's constant.
        let options = RunOptions::new(format!("absorption, kappa = {KAPPA}"), "out/absorption");
        for design in boed::run(world, &problem, Absorption::new(&problem)?, &options)? {
            println!("sensors {:?} gain {} nats", design.sensors, design.objective);
        }
        Ok(())
    })
}
