//! Steady incompressible flow: `-(1/Re) lap v + v . grad v + grad q = 0` and `div v = 0`.
//!
//! Taylor-Hood elements, and Newton's method from the Stokes flow. Where Newton fails, the convection term is
//! brought in by steps, which is continuation in the Reynolds number.

use super::interpolate;
use crate::fem::{self, CellMap, Geometry, MOST_NODES, Space};
use crate::input::{FlowInput, Velocity};
use crate::linalg::{Pattern, SparseMatrix, axpy, dot, largest};
use crate::runtime::notice;
use crate::solver::{MatrixKind, Solver};
use crate::{Error, Result};
use std::sync::Arc;

/// For each axis, that component's values at the nodes of the quadratic space.
type VelocityField = Vec<Vec<f64>>;

/// Newton converges quadratically, so after a step this small the error is at rounding level.
const LAST_STEP: f64 = 1e-8;
const MOST_ITERATIONS: usize = 12;
/// Continuation gives up when it cannot advance by this share of the Reynolds number.
const SMALLEST_ADVANCE: f64 = 1.0 / 1024.0;
/// Net flow through the boundary, as a share of the speed integrated over it, that is put down to the mesh.
const MOST_IMBALANCE: f64 = 0.2;

/// A velocity on the quadratic space, checked against the mesh.
pub(crate) enum Flow {
    Given(VelocityField),
    NavierStokes(FlowData),
}

impl Flow {
    pub fn new(input: &Velocity, space: &Space) -> Result<Self> {
        let dim = space.mesh().dim();
        match input {
            Velocity::Flow(flow) => Ok(Self::NavierStokes(FlowData::new(flow, space)?)),
            Velocity::Given(fields) if fields.len() == dim => {
                let component = |field| interpolate(field, space, 0..space.size());
                Ok(Self::Given(fields.iter().map(component).collect::<Result<_>>()?))
            }
            Velocity::Given(_) => {
                Err(Error::input("model.velocity", format!("the mesh is {dim}D, so give {dim} components")))
            }
        }
    }

    /// By a flow solve, if it was not given.
    pub fn velocity(&self, space: &Space) -> Result<VelocityField> {
        match self {
            Self::Given(velocity) => Ok(velocity.clone()),
            Self::NavierStokes(flow) => flow.solve(space),
        }
    }

    /// A field that equals the velocity on the boundary, and takes no solve.
    pub fn on_boundary(&self) -> &VelocityField {
        match self {
            Self::Given(velocity) => velocity,
            Self::NavierStokes(flow) => &flow.lift,
        }
    }
}

/// The boundary data, checked against the mesh.
pub(crate) struct FlowData {
    reynolds: f64,
    /// The nodes at which the velocity is prescribed.
    fixed: Vec<u32>,
    /// The velocity there, and 0 elsewhere.
    lift: VelocityField,
    /// The divergence asked of the flow at each vertex. It is uniform in each part of the mesh, and takes up
    /// what net flow the interpolated boundary data have.
    divergence: Vec<f64>,
}

impl FlowData {
    fn new(input: &FlowInput, space: &Space) -> Result<Self> {
        let mesh = space.mesh();
        let dim = space.mesh().dim();
        let mut fixed = space.facet_nodes(mesh.exterior_facets());
        let mut lift = vec![vec![0.0; space.size()]; dim];
        for condition in &input.boundary {
            let nodes = space.facet_nodes(mesh.boundary(&condition.on, &condition.key)?);
            if condition.value.len() != dim {
                let key = condition.key.replace("].on", "].value");
                return Err(Error::input(key, format!("the mesh is {dim}D, so give {dim} components")));
            }
            for (field, component) in condition.value.iter().zip(&mut lift) {
                let values = interpolate(field, space, nodes.iter().map(|&node| node as usize))?;
                for (&node, value) in nodes.iter().zip(values) {
                    component[node as usize] = value;
                }
            }
            fixed.extend(nodes);
        }
        let divergence = mean_divergence(space, &lift)?;
        Ok(Self { reynolds: input.reynolds, fixed, lift, divergence })
    }

    fn solve(&self, space: &Space) -> Result<VelocityField> {
        let mut system = System::new(self, space);
        let mut solver = Solver::for_pattern("flow", MatrixKind::SaddlePoint, &system.jacobian, 1)?;
        let mut flow = self.lift.concat();
        flow.resize(system.jacobian.rows(), 0.0);
        system.newton_step(&mut solver, 0.0, &mut flow)?;
        let mut reached = 0.0;
        let mut advance = self.reynolds;
        while reached < self.reynolds {
            let target = self.reynolds.min(reached + advance);
            if let Some(solution) = system.newton(&mut solver, target, flow.clone())? {
                (flow, advance, reached) = (solution, 1.5 * (target - reached), target);
                continue;
            }
            advance = (target - reached) / 2.0;
            if advance < SMALLEST_ADVANCE * self.reynolds {
                let reason = format!(
                    "Newton's method did not converge beyond Reynolds number {reached:.0}. Refine the mesh or lower \
                     model.flow.reynolds: there may be no steady flow"
                );
                return Err(Error::solver("flow", reason));
            }
            notice::note(format!("flow: continuing through Reynolds number {:.0}", reached + advance));
        }
        Ok(flow.chunks_exact(space.size()).take(self.lift.len()).map(<[f64]>::to_vec).collect())
    }
}

/// At each vertex, the mean divergence of `lift` over its part of the mesh.
fn mean_divergence(space: &Space, lift: &VelocityField) -> Result<Vec<f64>> {
    let mesh = space.mesh();
    let dim = space.mesh().dim();
    let (parts, part_of) = mesh.components();
    let mut outflow = vec![0.0; parts];
    let mut volume = vec![0.0; parts];
    for cell in 0..mesh.cell_count() {
        // The divergence is linear, so its value at the centre is its mean.
        let geometry = Geometry::of(mesh, cell);
        let part = part_of[mesh.cell(cell)[0] as usize] as usize;
        let shapes = fem::shapes(dim, 2, &geometry, [1.0 / (dim + 1) as f64; 4]);
        for (&node, shape) in space.cell_map().cell(cell).iter().zip(shapes) {
            outflow[part] += geometry.volume
                * (0..dim).map(|axis| lift[axis][node as usize] * shape.gradient[axis]).sum::<f64>();
        }
        volume[part] += geometry.volume;
    }
    let mut traffic = 0.0;
    space.facet_mass(mesh.exterior_facets(), |_, node, mass| {
        traffic += mass * lift.iter().map(|component| component[node as usize].powi(2)).sum::<f64>().sqrt();
    });
    let net = largest(&outflow);
    let problem =
        format!("the boundary values have a net flow of {net:.3e}, but the fluid is incompressible");
    if net > MOST_IMBALANCE * traffic.abs() {
        return Err(Error::input(
            "model.flow.boundary",
            format!("{problem}. Give an outflow that matches the inflow"),
        ));
    }
    if net > 0.05 * MOST_IMBALANCE * traffic.abs() {
        notice::warn(format!("model.flow.boundary: {problem}; the excess is spread evenly over the domain"));
    }
    Ok(part_of.iter().map(|&part| outflow[part as usize] / volume[part as usize]).collect())
}

/// The discrete equations, times `Re`. Unknowns are the velocity's components in turn, then the pressure.
struct System<'a> {
    data: &'a FlowData,
    space: &'a Space,
    /// The unknowns of each cell, in the same order.
    unknowns: Vec<u32>,
    positions: Vec<u32>,
    fixed: Vec<u32>,
    jacobian: SparseMatrix,
    residual: Vec<f64>,
}

impl<'a> System<'a> {
    fn new(data: &'a FlowData, space: &'a Space) -> Self {
        let mesh = space.mesh();
        let nodes = space.cell_map();
        let dim = mesh.dim() as u32;
        let n = space.size() as u32;
        let vertices = mesh.vertices().len() as u32;
        let mut unknowns = Vec::new();
        for cell in 0..mesh.cell_count() {
            unknowns
                .extend((0..dim).flat_map(|axis| nodes.cell(cell).iter().map(move |node| axis * n + node)));
            unknowns.extend(mesh.cell(cell).iter().map(|vertex| dim * n + vertex));
        }
        let size = (dim * n + vertices) as usize;
        let map = CellMap { nodes: &unknowns, per_cell: unknowns.len() / mesh.cell_count(), size };
        let at_node = |&node: &u32| (0..dim + u32::from(node < vertices)).map(move |field| field * n + node);
        let elimination = space.zero_matrix(space).pattern.elimination.iter().flat_map(at_node).collect();
        let pattern = Pattern { elimination, ..fem::couple(map, map) };

        let mut fixed: Vec<u32> =
            (0..dim).flat_map(|axis| data.fixed.iter().map(move |node| axis * n + node)).collect();
        // The pressure is free up to a constant in each part of the mesh.
        let (parts, part_of) = mesh.components();
        let mut pinned = vec![0; parts];
        for (vertex, part) in (0..).zip(part_of) {
            pinned[part as usize] = dim * n + vertex;
        }
        fixed.extend(pinned);
        let positions = fem::positions(&pattern, map, map);
        Self {
            data,
            space,
            unknowns,
            positions,
            fixed,
            jacobian: SparseMatrix::zeros(Arc::new(pattern)),
            residual: vec![0.0; size],
        }
    }

    /// The solution at `reynolds`, or `None` if Newton's method does not reach it from `flow`.
    fn newton(&mut self, solver: &mut Solver, reynolds: f64, mut flow: Vec<f64>) -> Result<Option<Vec<f64>>> {
        let mut previous = f64::INFINITY;
        let speed = largest(&self.data.lift.concat());
        for _ in 0..MOST_ITERATIONS {
            let step = self.newton_step(solver, reynolds, &mut flow)?;
            if step <= LAST_STEP * speed {
                return Ok(Some(flow));
            }
            if step > previous {
                break;
            }
            previous = step;
        }
        Ok(None)
    }

    /// Takes one step, and returns the largest change in the velocity.
    fn newton_step(&mut self, solver: &mut Solver, reynolds: f64, flow: &mut [f64]) -> Result<f64> {
        self.assemble(reynolds, flow);
        self.jacobian.constrain(&self.fixed);
        for &unknown in self.fixed.iter() {
            self.residual[unknown as usize] = 0.0;
        }
        solver.set_matrix(&self.jacobian)?;
        let step = solver.solve_vector(&self.residual)?;
        axpy(flow, -1.0, &step);
        Ok(largest(&step[..self.data.lift.len() * self.space.size()]))
    }

    fn assemble(&mut self, reynolds: f64, flow: &[f64]) {
        const MOST: usize = 3 * MOST_NODES + 4;
        let mesh = self.space.mesh();
        let dim = self.space.mesh().dim();
        let n = self.space.cell_map().per_cell;
        let size = dim * n + dim + 1;
        self.jacobian.values.fill(0.0);
        self.residual.fill(0.0);
        let cells = self.unknowns.chunks_exact(size).zip(self.positions.chunks_exact(size * size));
        for (cell, (unknowns, positions)) in cells.enumerate() {
            let geometry = Geometry::of(mesh, cell);
            let values: [f64; MOST] =
                std::array::from_fn(|i| unknowns.get(i).map_or(0.0, |&i| flow[i as usize]));
            // The residual is the Jacobian times the flow, less `excess`: convection counts twice in that product.
            let mut local = [[0.0; MOST]; MOST];
            let mut excess = [0.0; MOST];
            for &(point, share) in fem::rule(dim) {
                let weight = share * geometry.volume;
                let shapes = &fem::shapes(dim, 2, &geometry, point)[..n];
                let mut v = [0.0; 3];
                let mut gradient = [[0.0; 3]; 3];
                for axis in 0..dim {
                    for (shape, value) in shapes.iter().zip(&values[axis * n..]) {
                        v[axis] += value * shape.value;
                        axpy(&mut gradient[axis], *value, &shape.gradient);
                    }
                }
                for (i, test) in shapes.iter().enumerate() {
                    let convected = weight * reynolds * test.value;
                    for (j, trial) in shapes.iter().enumerate() {
                        let same_axis = weight * test.along(trial.gradient) + convected * trial.along(v);
                        for a in 0..dim {
                            local[a * n + i][a * n + j] += same_axis;
                            for b in 0..dim {
                                local[a * n + i][b * n + j] += convected * trial.value * gradient[a][b]
                            }
                        }
                    }
                    for a in 0..dim {
                        excess[a * n + i] += convected * dot(&gradient[a], &v);
                        for (k, pressure) in (dim * n..size).zip(point) {
                            local[a * n + i][k] -= weight * pressure * test.gradient[a];
                            local[k][a * n + i] = local[a * n + i][k];
                        }
                    }
                }
            }
            let divergence = self.data.divergence[mesh.cell(cell)[0] as usize];
            excess[dim * n..size].fill(-divergence * geometry.volume / (dim + 1) as f64);
            for (i, positions) in positions.chunks_exact(size).enumerate() {
                self.residual[unknowns[i] as usize] += dot(&local[i], &values) - excess[i];
                for (&position, entry) in positions.iter().zip(local[i]) {
                    self.jacobian.values[position as usize] += entry;
                }
            }
        }
    }
}
