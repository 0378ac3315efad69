//! Transport of an unknown initial condition: `u_t - kappa lap u + v . grad u = 0`, with no diffusive flux
//! through a boundary that has no value. Linear elements, implicit Euler.

use super::{FlowData, Model, Simulator, Snapshot, VelocityField, interpolate};
use crate::fem::{QuadraturePoint, Shape, Space};
use crate::input::{AdvectionInput, ConditionKind, Velocity};
use crate::linalg::{Block, SparseMatrix, axpy, dot, norm};
use crate::solver::{MatrixKind, Solver};
use crate::{Error, Result, notice};

/// The settings, checked against the mesh.
pub(crate) struct AdvectionData {
    pub input: AdvectionInput,
    /// The velocity's space.
    pub quadratic: Space,
    pub source: VelocitySource,
    /// Whether each vertex has a prescribed value after time 0.
    pub is_fixed: Vec<bool>,
    /// Those values, and 0 elsewhere.
    pub lift: Vec<f64>,
}

pub(crate) enum VelocitySource {
    Given(VelocityField),
    Flow(FlowData),
}

impl AdvectionData {
    pub fn new(input: &AdvectionInput, quadratic: Space) -> Result<Self> {
        let dim = quadratic.mesh().dim();
        let source = match &input.velocity {
            Velocity::Flow(flow) => VelocitySource::Flow(FlowData::new(flow, &quadratic)?),
            Velocity::Given(fields) if fields.len() == dim => {
                let component = |field| interpolate(field, &quadratic, 0..quadratic.size());
                VelocitySource::Given(fields.iter().map(component).collect::<Result<_>>()?)
            }
            Velocity::Given(_) => {
                return Err(Error::input(
                    "model.velocity",
                    format!("the mesh is {dim}D, so give {dim} components"),
                ));
            }
        };
        let mut is_fixed = vec![false; quadratic.mesh().vertices().len()];
        let mut lift = vec![0.0; is_fixed.len()];
        for condition in &input.boundary {
            let ConditionKind::Value(field) = &condition.kind else { continue };
            let corners = quadratic
                .mesh()
                .boundary(&condition.on, &condition.key)?
                .iter()
                .map(|&vertex| vertex as usize);
            for (vertex, value) in corners.clone().zip(interpolate(field, &quadratic, corners)?) {
                is_fixed[vertex] = true;
                lift[vertex] = value;
            }
        }
        Ok(Self { input: input.clone(), quadratic, source, is_fixed, lift })
    }

    /// A field that equals the velocity on the boundary, and takes no flow solve.
    pub fn boundary_velocity(&self) -> &VelocityField {
        match &self.source {
            VelocitySource::Given(velocity) => velocity,
            VelocitySource::Flow(flow) => &flow.lift,
        }
    }

    /// The step of a goal's `time`, which is the final one by default.
    fn step_at(&self, time: Option<f64>) -> usize {
        let AdvectionInput { steps, final_time, .. } = self.input;
        time.map_or(steps, |time| (time / final_time * steps as f64).round() as usize)
    }

    /// The velocity, by a flow solve if it was not given.
    pub fn velocity(&self) -> Result<VelocityField> {
        match &self.source {
            VelocitySource::Given(velocity) => Ok(velocity.clone()),
            VelocitySource::Flow(flow) => flow.solve(&self.quadratic),
        }
    }

    pub fn solves_flow(&self) -> bool {
        matches!(self.source, VelocitySource::Flow(_))
    }

    /// The step of the last reading.
    pub fn last_step(&self) -> usize {
        self.input.observe_steps.iter().copied().max().unwrap_or(0)
    }
}

/// Each step solves `(M + dt (kappa K + N)) u_next = M u + b`, with the identity in the rows of fixed vertices.
pub(crate) struct AdvectionDiffusion<'a> {
    data: &'a AdvectionData,
    space: Space,
    /// `M`, with the streamline term in its test functions under SUPG, and zero in the rows of fixed vertices.
    mass: SparseMatrix,
    /// `b`, which holds the boundary values.
    forcing: Vec<f64>,
    /// At the vertices.
    velocity: VelocityField,
    solver: Solver,
    /// The step of each reading, and the matrix that gives its rows among all readings.
    observations: Vec<(usize, SparseMatrix)>,
    /// The parameter of the last forward solve, and the state that it has led to after so many steps.
    initial: Vec<f64>,
    state: Vec<f64>,
    step: usize,
    current: Block,
    scratch: Block,
}

impl<'a> AdvectionDiffusion<'a> {
    /// `columns` is a guess at the number of vectors that will be taken through all steps.
    pub fn new(
        data: &'a AdvectionData,
        space: &Space,
        velocity: &VelocityField,
        observation: &SparseMatrix,
        columns: usize,
    ) -> Result<Self> {
        let input = &data.input;
        let kappa = input.diffusivity;
        let dt = input.final_time / input.steps as f64;
        let mut peclet: f64 = 0.0;
        let mut stream = |at: &QuadraturePoint<'_>| {
            let v = std::array::from_fn(|axis| {
                velocity.get(axis).map_or(0.0, |v| at.evaluate(&data.quadratic, v).value)
            });
            let (cell_peclet, tau) = streamline_weight(at, v, kappa);
            peclet = peclet.max(cell_peclet);
            (v, if input.supg { tau } else { 0.0 })
        };
        let mut mass = space.assemble(space, |at| {
            let (v, tau) = stream(at);
            move |test: &Shape, trial: &Shape| (test.value + tau * test.along(v)) * trial.value
        });
        let mut step = space.assemble(space, |at| {
            let (v, tau) = stream(at);
            move |test: &Shape, trial: &Shape| {
                dt * (kappa * test.along(trial.gradient)
                    + (test.value + tau * test.along(v)) * trial.along(v))
            }
        });
        step.add_scaled(1.0, &mass);
        let mut forcing: Vec<f64> = step.times(&data.lift).iter().map(|load| -load).collect();
        let fixed: Vec<u32> =
            (0..space.size() as u32).filter(|&vertex| data.is_fixed[vertex as usize]).collect();
        step.constrain(&fixed);
        for vertex in fixed.into_iter().map(|vertex| vertex as usize) {
            forcing[vertex] = data.lift[vertex];
            mass.values[mass.pattern.row(vertex)].fill(0.0);
        }
        if peclet > 1.0 && !input.supg {
            notice::warn(format!(
                "the cell Peclet number reaches {peclet:.1}, and above 1 the state may oscillate. Refine the mesh, \
                 or set model.stabilization = \"supg\""
            ));
        }
        let q = input.observe_steps.len();
        let spread = |(j, &step): (usize, &usize)| {
            let row =
                |row: usize| if row % q == j { observation.entries(row / q).collect() } else { Vec::new() };
            (step, SparseMatrix::from_rows(space.size(), (0..observation.rows() * q).map(row)))
        };
        Ok(Self {
            data,
            space: space.clone(),
            mass,
            forcing,
            velocity: velocity.iter().map(|axis| axis[..space.size()].to_vec()).collect(),
            solver: Solver::new("state", MatrixKind::General, &step, columns * data.last_step())?,
            observations: input.observe_steps.iter().enumerate().map(spread).collect(),
            initial: Vec::new(),
            state: Vec::new(),
            step: 0,
            current: Block::default(),
            scratch: Block::default(),
        })
    }

    /// The state after so many steps.
    fn state_at(&mut self, step: usize) -> Result<&[f64]> {
        if step < self.step {
            self.state.clone_from(&self.initial);
            self.step = 0;
        }
        while self.step < step {
            let mut load = self.mass.times(&self.state);
            axpy(&mut load, 1.0, &self.forcing);
            self.state = self.solver.solve_vector(&load)?;
            self.step += 1;
        }
        Ok(&self.state)
    }

    fn step_back(&mut self) -> Result<()> {
        self.solver.solve_transpose(&self.current, &mut self.scratch)?;
        self.mass.multiply_transpose(&self.scratch, &mut self.current);
        Ok(())
    }
}

/// The cell Peclet number `|v| h / (2 kappa)` and the SUPG weight `h / (2 |v|) (coth Pe - 1 / Pe)`, where `h`
/// is the cell's length along `v`. That weight makes the nodal values of a steady 1D problem exact.
fn streamline_weight(at: &QuadraturePoint<'_>, v: [f64; 3], kappa: f64) -> (f64, f64) {
    // This sum is 2 |v| / h.
    let rate: f64 = at.geometry.gradients.iter().map(|gradient| crate::linalg::dot(gradient, &v).abs()).sum();
    if !rate.is_normal() {
        return (0.0, 0.0);
    }
    let peclet = norm(&v).powi(2) / (rate * kappa);
    let upwinding = if peclet < 1e-3 { peclet / 3.0 } else { peclet.tanh().recip() - peclet.recip() };
    (peclet, upwinding / rate)
}

impl Model for AdvectionDiffusion<'_> {
    fn states(&self) -> usize {
        self.space.size()
    }

    fn readings_per_sensor(&self) -> usize {
        self.observations.len()
    }

    fn is_linear(&self) -> bool {
        true
    }

    fn forward(&mut self, parameter: &[f64]) -> Result<Vec<f64>> {
        self.initial = parameter.to_vec();
        self.state = parameter.to_vec();
        self.step = 0;
        let mut readings = vec![0.0; self.observations[0].1.rows()];
        for step in 0..=self.data.last_step() {
            self.state_at(step)?;
            for (_, observation) in self.observations.iter().filter(|(when, _)| *when == step) {
                axpy(&mut readings, 1.0, &observation.times(&self.state));
            }
        }
        Ok(readings)
    }

    fn jacobian(&mut self, directions: &Block, out: &mut Block) -> Result<()> {
        self.current.clone_from(directions);
        out.set_zeros(self.observations[0].1.rows(), directions.columns());
        for step in 0..=self.data.last_step() {
            if step > 0 {
                self.mass.multiply(&self.current, &mut self.scratch);
                self.solver.solve(&self.scratch, &mut self.current)?;
            }
            for (_, observation) in self.observations.iter().filter(|(when, _)| *when == step) {
                observation.add_product(&self.current, out);
            }
        }
        Ok(())
    }

    fn jacobian_transpose(&mut self, weights: &Block, out: &mut Block) -> Result<()> {
        self.current.set_zeros(self.space.size(), weights.columns());
        for step in (0..=self.data.last_step()).rev() {
            for (_, observation) in self.observations.iter().filter(|(when, _)| *when == step) {
                observation.add_transpose_product(weights, &mut self.current);
            }
            if step > 0 {
                self.step_back()?;
            }
        }
        out.clone_from(&self.current);
        Ok(())
    }

    fn goal_gradient(&mut self, weight: &[f64], time: Option<f64>) -> Result<Vec<f64>> {
        self.current.set_vector(&self.space.mass(&self.space).times(weight));
        for _ in 0..self.data.step_at(time) {
            self.step_back()?;
        }
        Ok(self.current.data().to_vec())
    }
}

impl Simulator for AdvectionDiffusion<'_> {
    fn state_integral(&mut self, weight: &[f64], time: Option<f64>) -> Result<Option<f64>> {
        let tested = self.space.mass(&self.space).times(weight);
        Ok(Some(dot(&tested, self.state_at(self.data.step_at(time))?)))
    }

    fn snapshot(&mut self, step: usize) -> Result<Snapshot> {
        let states = vec![("u".into(), self.state_at(step)?.to_vec())];
        Ok(Snapshot { states, velocities: vec![("u".into(), self.velocity.clone())] })
    }
}
