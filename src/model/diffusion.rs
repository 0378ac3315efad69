//! Steady diffusion with an unknown log-conductivity: `-div(exp(m) grad u) = f`.

use super::{Curvature, Model, Simulator, interpolate};
use crate::fem::{Domain, Space, WeightedStiffness};
use crate::input::{ConditionKind, DiffusionInput};
use crate::linalg::{Block, SparseMatrix, axpy, dot};
use crate::solver::{MatrixKind, Orientation, Solver};
use crate::{Error, Result};

/// The source and boundary data, checked against the mesh.
pub(crate) struct DiffusionData {
    pub input: DiffusionInput,
    pub space: Space,
    /// Whether each node has a prescribed value.
    pub is_fixed: Vec<bool>,
    /// Those values, and 0 elsewhere.
    pub lift: Vec<f64>,
    /// The source and the fluxes against each test function.
    pub load: Vec<f64>,
}

impl DiffusionData {
    pub fn new(input: &DiffusionInput, space: Space) -> Result<Self> {
        let mesh = space.mesh();
        let n = space.size();
        let source = interpolate(&input.source, &space, 0..n)?;
        let mut load = if source.iter().all(|&f| f == 0.0) {
            source
        } else {
            space.load(space.cells(), &space, &source)
        };
        let mut is_fixed = vec![false; n];
        let mut lift = vec![0.0; n];
        let mut flux = vec![0.0; n];
        for condition in &input.boundary {
            let facets = mesh.boundary(&condition.on.name, &condition.on.key)?;
            let nodes = space.facet_nodes(facets);
            let nodes = || nodes.iter().map(|&node| node as usize);
            match &condition.kind {
                ConditionKind::Value(field) => {
                    for (node, value) in nodes().zip(interpolate(field, &space, nodes())?) {
                        is_fixed[node] = true;
                        lift[node] = value;
                    }
                }
                ConditionKind::Flux(field) => {
                    for (node, value) in nodes().zip(interpolate(field, &space, nodes())?) {
                        flux[node] = value;
                    }
                    axpy(&mut load, 1.0, &space.load(&Domain::boundary(mesh, facets), &space, &flux));
                }
            }
        }

        let (parts, part_of) = mesh.components();
        let mut anchored = vec![false; parts];
        for (&part, &fixed) in part_of.iter().zip(&is_fixed) {
            anchored[part as usize] |= fixed;
        }
        if let Some(vertex) = part_of.iter().position(|&part| !anchored[part as usize]) {
            return Err(Error::input(
                "model.boundary",
                format!(
                    "no Dirichlet boundary (one with a `value`) reaches the part of the mesh around {:?}, so the \
                     state there is not determined. Give that part one, or join it to the rest of the mesh",
                    &mesh.vertices()[vertex][..mesh.dim()]
                ),
            ));
        }
        Ok(Self { input: input.clone(), space, is_fixed, lift, load })
    }
}

/// With `K(m) u = f` and `D(u) = (d(K u)/dm)^T`, the Jacobian is `J = -B K^-1 D(u)^T`.
pub(crate) struct LogDiffusion<'a> {
    data: &'a DiffusionData,
    parameter: Space,
    fixed: Vec<u32>,
    forms: WeightedStiffness,
    stiffness: SparseMatrix,
    solver: Solver,
    observation: SparseMatrix,
    /// `-B`, without the columns of fixed nodes: the adjoint's loads.
    loads: SparseMatrix,
    state: Vec<f64>,
    /// `D(u)`.
    coupling: SparseMatrix,
    /// `D(p)` for the adjoint `p`, and the second derivative of `p^T K u` in `m`.
    second_order: Option<[SparseMatrix; 2]>,
    /// Loads, and then their solutions.
    panel: Block,
    readings: Block,
}

impl<'a> LogDiffusion<'a> {
    /// `solves` is a guess at the number of right-hand sides at each parameter.
    pub fn new(
        data: &'a DiffusionData,
        parameter: &Space,
        observation: SparseMatrix,
        solves: usize,
    ) -> Result<Self> {
        let forms = WeightedStiffness::new(&data.space);
        let stiffness = data.space.zero_matrix(&data.space);
        let mut loads = observation.clone();
        for value in &mut loads.values {
            *value = -*value;
        }
        loads.drop_columns(&data.is_fixed);
        Ok(Self {
            data,
            parameter: parameter.clone(),
            fixed: (0..).zip(&data.is_fixed).filter(|(_, fixed)| **fixed).map(|(node, _)| node).collect(),
            solver: Solver::for_pattern("state", MatrixKind::PositiveDefinite, &stiffness, solves)?,
            coupling: forms.zero_derivative(),
            second_order: None,
            forms,
            stiffness,
            observation,
            loads,
            state: Vec::new(),
            panel: Block::default(),
            readings: Block::default(),
        })
    }

    /// The gradient in the state of the integral of `weight` times the state.
    fn weighted(&self, weight: &[f64]) -> Vec<f64> {
        self.data.space.load(self.data.space.cells(), &self.parameter, weight)
    }

    /// Solves for `panel` with zero at the fixed nodes.
    fn solve_homogeneous(&mut self) -> Result<()> {
        for &node in &self.fixed {
            self.panel.row_mut(node as usize).fill(0.0);
        }
        self.solver.solve_in_place(Orientation::Plain, &mut self.panel)
    }
}

impl Model for LogDiffusion<'_> {
    fn states(&self) -> usize {
        self.data.space.size()
    }

    fn forward(&mut self, parameter: &[f64]) -> Result<Vec<f64>> {
        let data = self.data;
        self.forms.set_exponent(parameter);
        self.forms.stiffness(&mut self.stiffness);
        self.panel.set_vector(&data.load);
        let load = self.panel.data_mut();
        for &node in &self.fixed {
            let value = data.lift[node as usize];
            for (other, entry) in self.stiffness.entries(node as usize) {
                load[other as usize] -= entry * value;
            }
        }
        self.stiffness.constrain(&self.fixed);
        self.solver.set_matrix(&self.stiffness)?;
        self.solve_homogeneous()?;
        self.state.clear();
        self.state.extend(self.panel.data().iter().zip(&data.lift).map(|(free, fixed)| free + fixed));
        self.forms.derivative(&self.state, &mut self.coupling);
        Ok(self.observation.times(&self.state))
    }

    fn jacobian(&mut self, directions: &Block, out: &mut Block) -> Result<()> {
        self.coupling.multiply_transpose(directions, &mut self.panel);
        self.solve_homogeneous()?;
        self.loads.multiply(&self.panel, out);
        Ok(())
    }

    fn jacobian_transpose(&mut self, weights: &Block, out: &mut Block) -> Result<()> {
        self.solver.solve_loads(Orientation::Plain, &self.loads, weights, &mut self.panel)?;
        self.coupling.multiply(&self.panel, out);
        Ok(())
    }

    fn curvature(&mut self) -> Option<&mut dyn Curvature> {
        Some(self)
    }

    fn goal_gradient(&mut self, weight: &[f64], _: Option<f64>) -> Result<Vec<f64>> {
        self.panel.set_vector(&self.weighted(weight));
        self.panel.scale(-1.0);
        self.solve_homogeneous()?;
        Ok(self.coupling.times(self.panel.data()))
    }

    fn state(&self) -> Option<Vec<f64>> {
        self.state.get(..self.parameter.size()).map(<[f64]>::to_vec)
    }
}

impl Simulator for LogDiffusion<'_> {
    fn state_integral(&mut self, weight: &[f64], _: Option<f64>) -> Result<Option<f64>> {
        Ok(Some(dot(&self.weighted(weight), &self.state)))
    }
}

impl Curvature for LogDiffusion<'_> {
    fn set_weights(&mut self, weights: &Block, gradient: &mut Block) -> Result<()> {
        self.jacobian_transpose(weights, gradient)?;
        let zeros = || [self.forms.zero_derivative(), self.parameter.zero_matrix(&self.parameter)];
        let [adjoint_coupling, second] = self.second_order.get_or_insert_with(zeros);
        self.forms.derivative(self.panel.data(), adjoint_coupling);
        self.forms.second_derivative(&self.state, self.panel.data(), second);
        Ok(())
    }

    // With the increments  K du = -D(u)^T dm  and  K dp = -B^T diag(precision) B du - D(p)^T dm,
    // the action is  W dm + D(p) du + D(u) dp.
    fn hessian(&mut self, precision: &[f64], directions: &Block, out: &mut Block) -> Result<()> {
        let Some([adjoint_coupling, second]) = self.second_order.take() else {
            return Err(Error::Computation("the Hessian was asked for before its weights were set".into()));
        };
        self.coupling.multiply_transpose(directions, &mut self.panel);
        self.panel.scale(-1.0);
        self.solve_homogeneous()?;
        second.multiply(directions, out);
        adjoint_coupling.add_product(&self.panel, out);

        self.loads.multiply(&self.panel, &mut self.readings);
        self.readings.scale_rows(precision);
        self.loads.multiply_transpose(&self.readings, &mut self.panel);
        adjoint_coupling.add_transpose_product(directions, &mut self.panel);
        self.panel.scale(-1.0);
        self.solve_homogeneous()?;
        self.coupling.add_product(&self.panel, out);
        self.second_order = Some([adjoint_coupling, second]);
        Ok(())
    }
}
