//! Steady incompressible flow: `-(1/Re) lap v + v . grad v + grad q = 0` and `div v = 0`.
//!
//! Taylor-Hood elements, and Newton's method from the Stokes flow. Where Newton fails, the convection term is
//! brought in by steps, which is continuation in the Reynolds number.

use super::interpolate;
use crate::fem::{self, Assembler, Basis, Domain, Geometry, Lanes, Pairing, Part, Side, Space, WeakTerm};
use crate::input::{FlowInput, Velocity};
use crate::linalg::{SparseMatrix, axpy, largest};
use crate::runtime::notice;
use crate::solver::{MatrixKind, Solver};
use crate::{Error, Result};

/// For each axis, that component's values at the nodes of the quadratic space.
type VelocityField = Vec<Vec<f64>>;

/// The iteration ends where its last two steps foretell an error below this share of the speed.
const TOLERANCE: f64 = 1e-10;
/// While each step is this many times shorter than the last, the Jacobian has hardly changed and its factors are kept.
const FAST: f64 = 20.0;
const MOST_ITERATIONS: usize = 12;
/// Continuation gives up when it cannot advance by this share of the Reynolds number.
const SMALLEST_ADVANCE: f64 = 1.0 / 1024.0;
/// Net flow through the boundary, as a share of the speed integrated over it, that is put down to the mesh.
const MOST_NET_FLOW: f64 = 0.2;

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
    /// For each component of the velocity, the nodes at which it is prescribed.
    fixed: Vec<Vec<u32>>,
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
        if dim == 1 {
            let problem =
                "an incompressible fluid has no flow to solve for on an interval; give its `velocity`";
            return Err(Error::input("model.flow", problem));
        }
        // The fluid slides along an axis of symmetry, and sticks to all other walls.
        let walls = mesh.exterior_facets().chunks_exact(dim).filter(|facet| !mesh.is_on_axis(facet));
        let mut fixed = vec![space.facet_nodes(&walls.flatten().copied().collect::<Vec<_>>()); dim];
        fixed[0] = space.facet_nodes(mesh.exterior_facets());
        let mut lift = vec![vec![0.0; space.size()]; dim];
        for (on, velocity) in &input.boundary {
            let nodes = space.facet_nodes(mesh.boundary(&on.name, &on.key)?);
            if velocity.len() != dim {
                let key = on.key.replace("].on", "].value");
                return Err(Error::input(key, format!("the mesh is {dim}D, so give {dim} components")));
            }
            for (field, component) in velocity.iter().zip(&mut lift) {
                let values = interpolate(field, space, nodes.iter().map(|&node| node as usize))?;
                for (&node, value) in nodes.iter().zip(values) {
                    component[node as usize] = value;
                }
            }
            for fixed in &mut fixed {
                fixed.extend(&nodes);
            }
        }
        let divergence = mean_divergence(space, &lift)?;
        Ok(Self { reynolds: input.reynolds, fixed, lift, divergence })
    }

    fn solve(&self, space: &Space) -> Result<VelocityField> {
        let mut system = TaylorHood::new(self, space)?;
        let mut flow = self.lift.concat();
        flow.resize(system.jacobian.rows(), 0.0);
        system.factorise(0.0, &flow)?;
        system.step(0.0, &mut flow)?;
        let mut reached = 0.0;
        let mut advance = self.reynolds;
        while reached < self.reynolds {
            let target = self.reynolds.min(reached + advance);
            if let Some(solution) = system.newton(target, flow.clone())? {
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
        let geometry = Geometry::of(mesh, cell);
        let part = part_of[mesh.cell(cell)[0] as usize] as usize;
        // In the plane the divergence is linear, so its value at the centre is its mean.
        let centre = [([1.0 / (dim + 1) as f64; 4], 1.0)];
        for &(barycentric, share) in if mesh.is_axisymmetric() { fem::rule(dim) } else { &centre[..] } {
            let at = fem::adaptive::position(mesh, &crate::mesh::Place { cell, barycentric });
            let measure = share * geometry.volume * mesh.weight_at(at);
            let curvature = if mesh.is_axisymmetric() { at[0].recip() } else { 0.0 };
            let shapes = fem::shapes(dim, 2, &geometry, barycentric);
            for (&node, shape) in space.cell_map().cell(cell).iter().zip(shapes) {
                let slopes: f64 = (0..dim).map(|axis| lift[axis][node as usize] * shape.gradient[axis]).sum();
                outflow[part] += measure * (slopes + curvature * lift[0][node as usize] * shape.value);
            }
            volume[part] += measure;
        }
    }
    let speed = |node: usize| lift.iter().map(|component| component[node].powi(2)).sum::<f64>().sqrt();
    let speeds: Vec<f64> = (0..space.size()).map(speed).collect();
    let traffic: f64 =
        space.load(&Domain::boundary(mesh, mesh.exterior_facets()), space, &speeds).iter().sum();
    let net = largest(&outflow);
    let problem =
        format!("the boundary values have a net flow of {net:.3e}, but the fluid is incompressible");
    if net > MOST_NET_FLOW * traffic.abs() {
        return Err(Error::input(
            "model.flow.boundary",
            format!("{problem}. Give an outflow that matches the inflow"),
        ));
    }
    if net > 0.05 * MOST_NET_FLOW * traffic.abs() {
        notice::warn(format!("model.flow.boundary: {problem}; the excess is spread evenly over the domain"));
    }
    Ok(part_of.iter().map(|&part| outflow[part as usize] / volume[part as usize]).collect())
}

/// `1 / x`, from the length of a `ring` about the axis.
fn curvature(ring: Lanes) -> Lanes {
    Lanes(ring.0.map(|length| std::f64::consts::TAU / length))
}

/// The discrete equations, times `Re`. Unknowns are the velocity's components in turn, then the pressure.
///
/// Both assemblers have a coefficient for each component's value and first derivatives, in turn, and then two more.
/// On an axisymmetric mesh, `div v` gains `v_x / x` and `(grad v, grad w)` gains `(v_x / x, w_x / x)`. For those, the
/// Jacobian has a last two.
struct TaylorHood<'a> {
    data: &'a FlowData,
    space: &'a Space,
    fixed: Vec<u32>,
    residual_form: Assembler,
    jacobian_form: Assembler,
    jacobian: SparseMatrix,
    solver: Solver,
}

impl<'a> TaylorHood<'a> {
    fn new(data: &'a FlowData, space: &'a Space) -> Result<Self> {
        use Part::{First, Value};
        let dim = space.mesh().dim();
        let n = space.size();
        let side = |field: usize| Side::Nodes { degree: if field < dim { 2 } else { 1 }, offset: field * n };
        let block = |row, column, terms: Vec<WeakTerm>| Pairing::new(space.cells(), side(row), column, terms);
        let slot = |component: usize, part: usize| component * (dim + 1) + part;
        let [first, second, third, fourth] = [0, 1, 2, 3].map(|part| slot(dim, part));
        let hoop = |a: usize, slot: usize| {
            (a == 0 && space.mesh().is_axisymmetric()).then(|| WeakTerm::new(Value, Value, slot))
        };

        let mut residual = vec![block(dim, Side::Single(0), vec![WeakTerm::new(Value, Value, second)])];
        let mut jacobian = Vec::new();
        for a in 0..dim {
            let own = Part::up_to_first(dim).zip(slot(a, 0)..).chain([(First(a), first)]);
            residual.push(block(
                a,
                Side::Single(0),
                own.map(|(part, slot)| WeakTerm::new(part, Value, slot)).collect(),
            ));
            for b in 0..dim {
                let mut terms = vec![WeakTerm::new(Value, Value, slot(a, 1 + b))];
                for k in (0..dim).filter(|_| a == b) {
                    terms.extend([
                        WeakTerm::new(First(k), First(k), first),
                        WeakTerm::new(Value, First(k), slot(k, 0)),
                    ]);
                }
                terms.extend(hoop(a.max(b), third));
                jacobian.push(block(a, side(b), terms));
            }
            let gradient = block(
                a,
                side(dim),
                [WeakTerm::new(First(a), Value, second)].into_iter().chain(hoop(a, fourth)).collect(),
            );
            jacobian.extend([gradient.clone(), gradient.transposed()]);
        }
        let matrix = space.zero_system(&[&vec![2; dim][..], &[1]].concat());

        // The pressure is free up to a constant in each part of the mesh, so one vertex of each is pinned.
        let (parts, part_of) = space.mesh().components();
        let mut fixed = vec![0; parts];
        for (unknown, part) in ((dim * n) as u32..).zip(part_of) {
            fixed[part as usize] = unknown;
        }
        fixed.extend(
            (0..dim).flat_map(|axis| data.fixed[axis].iter().map(move |node| (axis * n) as u32 + node)),
        );
        Ok(Self {
            data,
            space,
            fixed,
            residual_form: Assembler::new(space, &residual, None),
            jacobian_form: Assembler::new(space, &jacobian, Some(&matrix.pattern)),
            solver: Solver::for_pattern("flow", MatrixKind::SaddlePoint, &matrix, 1)?,
            jacobian: matrix,
        })
    }

    /// The solution at `reynolds`, or `None` if Newton's method does not reach it from `flow`.
    fn newton(&mut self, reynolds: f64, mut flow: Vec<f64>) -> Result<Option<Vec<f64>>> {
        let speed = largest(&self.data.lift.concat());
        let mut previous: Option<f64> = None;
        let mut contraction = 1.0;
        for _ in 0..MOST_ITERATIONS {
            if contraction * FAST > 1.0 {
                self.factorise(reynolds, &flow)?;
            }
            let step = self.step(reynolds, &mut flow)?;
            contraction = previous.replace(step).map_or(1.0, |previous| step / previous);
            if contraction.min(1.0) * step <= TOLERANCE * speed {
                return Ok(Some(flow));
            }
            if contraction > 1.0 {
                break;
            }
        }
        Ok(None)
    }

    /// Takes one step with the factors in hand, and returns the largest change in the velocity.
    fn step(&mut self, reynolds: f64, flow: &mut [f64]) -> Result<f64> {
        let step = self.solver.solve_vector(&self.residual(reynolds, flow))?;
        axpy(flow, -1.0, &step);
        Ok(largest(&step[..self.data.lift.len() * self.space.size()]))
    }

    /// `(grad v, grad w) + Re (v . grad v, w) - (q, div w)`, and then `(divergence - div v, r)`.
    fn residual(&self, reynolds: f64, flow: &[f64]) -> Vec<f64> {
        let dim = self.data.lift.len();
        let (nodes, divergence) = (self.space.size(), &self.data.divergence);
        let mut residual = vec![0.0; flow.len()];
        self.residual_form.add(&mut residual, |basis, coefficients| {
            let (v, [pressure, continuity]) = Self::velocity(basis, flow.chunks(nodes), coefficients);
            basis.gather(1, &flow[dim * nodes..]);
            basis.interpolate(Part::Value, pressure);
            basis.gather(1, divergence);
            basis.interpolate(Part::Value, continuity);
            for point in 0..pressure.len() {
                pressure[point] = Lanes::ZERO - pressure[point];
                let mut convection = [Lanes::ZERO; 3];
                let radial = v[0][point];
                for (a, component) in v.chunks_exact(dim + 1).enumerate() {
                    continuity[point] = continuity[point] - component[1 + a][point];
                    for k in 0..dim {
                        convection[a] += v[k * (dim + 1)][point] * component[1 + k][point];
                    }
                }
                for (component, convection) in v.chunks_exact_mut(dim + 1).zip(convection) {
                    component[0][point] = Lanes::splat(reynolds) * convection;
                }
                if let Some(&ring) = basis.domain.rings_of(basis.batch).get(point) {
                    let curvature = curvature(ring);
                    v[0][point] += (radial * curvature + pressure[point]) * curvature;
                    continuity[point] = continuity[point] - radial * curvature;
                }
            }
        });
        for &unknown in &self.fixed {
            residual[unknown as usize] = 0.0;
        }
        residual
    }

    /// The Jacobian, on `(u, p)`: `(grad u, grad w) + Re (u . grad v + v . grad u, w) - (p, div w)`, and `-(div u, r)`.
    fn factorise(&mut self, reynolds: f64, flow: &[f64]) -> Result<()> {
        let scaled: Vec<f64> = flow.iter().map(|value| reynolds * value).collect();
        let mut values = std::mem::take(&mut self.jacobian.values);
        values.fill(0.0);
        let (dim, nodes) = (self.data.lift.len(), self.space.size());
        self.jacobian_form.add(&mut values, |basis, coefficients| {
            let (coefficients, hoop) = coefficients.split_at_mut(dim * (dim + 1) + 2);
            for (point, &ring) in basis.domain.rings_of(basis.batch).iter().enumerate() {
                hoop[0][point] = curvature(ring) * curvature(ring);
                hoop[1][point] = Lanes::ZERO - curvature(ring);
            }
            let (_, [one, minus_one]) = Self::velocity(basis, scaled.chunks(nodes), coefficients);
            one.fill(Lanes::splat(1.0));
            minus_one.fill(Lanes::splat(-1.0));
        });
        self.jacobian.values = values;
        self.jacobian.constrain(&self.fixed);
        self.solver.set_matrix(&self.jacobian)
    }

    /// Fills the velocity's `coefficients`, and returns them apart from the other two.
    fn velocity<'c>(
        basis: &mut Basis<'_>,
        components: std::slice::Chunks<'_, f64>,
        coefficients: &'c mut [Vec<Lanes>],
    ) -> (&'c mut [Vec<Lanes>], &'c mut [Vec<Lanes>; 2]) {
        let dim = basis.domain.dim;
        let (velocity, others) = coefficients.split_last_chunk_mut().expect("there are two more");
        for (component, parts) in components.zip(velocity.chunks_exact_mut(dim + 1)) {
            basis.gather(2, component);
            for (part, out) in Part::up_to_first(dim).zip(parts) {
                basis.interpolate(part, out);
            }
        }
        (velocity, others)
    }
}
