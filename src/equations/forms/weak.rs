//! The weak form of one state's equation. Its residual against a test function `v` is
//!
//! ```text
//! (source - storage du/dt - velocity . grad u - reaction u, v) - (F, grad v) + <F . n, v> + sum of rate v(at)
//! ```

use super::builder::{Builder, Sources};
use super::form::{Form, Integral};
use super::loads::{Balance, Carrier, Coefficient, LoadSupport};
use super::requirement::Demand;
use super::strong::{StrongForm, absorption, add_magnitudes, least_pivot, level, stiffness};
use crate::Result;
use crate::equations::symbolic::graph::{Array, Field, Graph, Id, Leaf, ONE, ZERO};
use crate::equations::symbolic::names::position;
use crate::fem::{Domain, Facet, Part, Side, adaptive};
use crate::input::equations::{BoundaryKind, Flux, StateInput, Transport};
use crate::input::{Formula, Unary};
use std::collections::HashSet;
use std::sync::Arc;

/// Below this cell Peclet number, `coth Pe - 1 / Pe` loses its digits and is `Pe / 3`.
const SMALL_PECLET: f64 = 1e-3;
/// Cells that are crossed more slowly than this are at rest, and the square of their speed may underflow.
const AT_REST: f64 = 1e-100;

/// A divergence below this share of the flow through a cell is the error of quadrature.
const SOLENOIDAL: f64 = 1e-4;
/// A shape function below this is zero but for rounding.
const VANISHING: f64 = 1e-9;

/// One state's equation. Rows are numbered by its own nodes.
pub(crate) struct StateEquation {
    pub field: Field,
    pub size: usize,
    pub strong: StrongForm,
    pub residual: Vec<Integral>,
    /// The residual at the nodes that have a prescribed value: that value less the state.
    pub dirichlet: Vec<Integral>,
    /// `initial` or `guess`, at all nodes.
    pub start: Option<Integral>,
    /// Empty if it has none.
    pub velocity: Vec<Id>,
    /// The cell Peclet number, where there is a velocity but no stabilisation.
    pub peclet: Option<Id>,
}

impl Builder<'_> {
    pub fn state(&mut self, input: &StateInput, field: Field) -> Result<StateEquation> {
        let size = self.names.spaces.of(field.degree).size();
        let strong = self.strong_form(input, field)?;
        let mut velocity = strong.velocity(&mut self.names.graph, field);
        if input.velocity.is_none() && velocity.iter().all(|&component| component == ZERO) {
            velocity.clear();
        }
        let mut state = StateEquation {
            field,
            size,
            strong,
            residual: Vec::new(),
            dirichlet: Vec::new(),
            start: None,
            velocity,
            peclet: None,
        };
        self.require_diffusion(input, &state);
        self.interior(input, &mut state);
        let (is_fixed, covered) = self.boundaries(input, &mut state)?;
        for points in &input.points {
            for sources in self.sources(points)? {
                state.residual.push(self.point_sources(sources, field, &is_fixed)?);
            }
        }
        self.add_carrier(input, &state, &covered);
        if let Some(source) = input.source.as_ref().filter(|_| !is_fixed.contains(&false)) {
            self.warn_of_no_effect(
                &source.key,
                "every node lies on a boundary with a `value`. Refine the mesh",
            );
        }
        if let (Some(_), Some(guess)) = (&input.initial, &input.guess) {
            self.warn_of_no_effect(&guess.key, "Newton's method starts from `initial`");
        }
        if let Some(formula) = input.initial.as_ref().or(input.guess.as_ref()) {
            let domain = Arc::new(Domain::nodes_of(self.names.spaces.of(field.degree)));
            self.steps = 0..=0;
            let value = self.prescribed(formula, &domain)?;
            state.start = Some(Integral::of_value(&domain, Side::Listed((0..size as u32).collect()), value));
        }
        Ok(state)
    }

    fn warn_of_no_effect(&mut self, key: &str, reason: &str) {
        self.warnings.push(format!("{key}: this has no effect, since {reason}"));
    }

    fn in_cells(&mut self, formula: Option<&Formula>) -> Result<Id> {
        formula.map_or(Ok(ZERO), |formula| self.on(formula, &Arc::clone(&self.cells)))
    }

    fn vector(&mut self, formulas: &[Formula], key: String) -> Result<Vec<Id>> {
        self.one_for_each_axis(formulas, &key)?;
        formulas.iter().map(|formula| self.in_cells(Some(formula))).collect()
    }

    fn gradient(&mut self, field: Field) -> Vec<Id> {
        (0..self.mesh.dim())
            .map(|axis| self.names.graph.leaf(Leaf::Field(field, Part::First(axis))))
            .collect()
    }

    fn velocity(&mut self, input: &StateInput) -> Result<Vec<Id>> {
        match &input.velocity {
            None => Ok(Vec::new()),
            Some(Transport::Given(formulas)) => self.vector(formulas, format!("{}.velocity", input.key)),
            Some(Transport::Flow) => {
                let nodes = self.names.spaces.of(2).size();
                let component = |axis: usize| Field { array: Array::Flow, offset: axis * nodes, degree: 2 };
                let graph = &mut self.names.graph;
                Ok((0..self.mesh.dim())
                    .map(|axis| graph.leaf(Leaf::Field(component(axis), Part::Value)))
                    .collect())
            }
        }
    }

    fn strong_form(&mut self, input: &StateInput, field: Field) -> Result<StrongForm> {
        let velocity = self.velocity(input)?;
        let storage = self.in_cells(input.storage.as_ref())?;
        let reaction = self.in_cells(input.reaction.as_ref())?;
        let source = self.in_cells(input.source.as_ref())?;
        if let Some(formula) = &input.source {
            self.add_load(&formula.key, LoadSupport::Cells, source);
        }
        let flux = self.flux(input, field)?;
        let gradient = self.gradient(field);

        let graph = &mut self.names.graph;
        let u = graph.leaf(Leaf::Field(field, Part::Value));
        let du_dt = graph.time_derivative(u);
        let advection = graph.dot(&velocity, &gradient);
        let left_side = graph.dot(&[storage, reaction, advection], &[du_dt, u, ONE]);
        Ok(StrongForm { field, source: graph.subtract(source, left_side), flux })
    }

    fn interior(&mut self, input: &StateInput, state: &mut StateEquation) {
        let StrongForm { source, flux, .. } = &state.strong;
        let mut against_gradient: Vec<Id> = flux.iter().map(|&part| self.names.graph.negate(part)).collect();
        if input.supg && !state.velocity.is_empty() {
            let weight = self.streamline(state, flux).weight;
            let graph = &mut self.names.graph;
            let mut residual = *source;
            for (axis, &part) in flux.iter().enumerate() {
                let slope = graph.along(part, axis);
                residual = graph.add(residual, slope);
            }
            if self.mesh.is_axisymmetric() {
                let radius = graph.leaf(Leaf::Coordinate(0));
                let spreading = graph.divide(flux[0], radius);
                residual = graph.add(residual, spreading);
            }
            let weighted = graph.multiply(weight, residual);
            for (term, &speed) in against_gradient.iter_mut().zip(&state.velocity) {
                *term = graph.dot(&[*term, weighted], &[ONE, speed]);
            }
        } else if !state.velocity.is_empty() {
            state.peclet = Some(self.streamline(state, flux).peclet);
        } else if input.supg {
            self.warn_of_no_effect(&format!("{}.stabilization", input.key), "nothing carries the state");
        }
        let mut integral = Integral::of_value(&self.cells, test_functions(state.field), *source);
        integral.terms.extend((0..).map(Part::First).zip(against_gradient));
        state.residual.push(integral);
    }

    fn flux(&mut self, input: &StateInput, field: Field) -> Result<Vec<Id>> {
        let dim = self.mesh.dim();
        let key = format!("{}.conductivity", input.key);
        let gradient = self.gradient(field);
        let diagonal = match &input.flux {
            None => return Ok(vec![ZERO; dim]),
            Some(Flux::Given(formulas)) => return self.vector(formulas, format!("{}.flux", input.key)),
            Some(Flux::Isotropic(formula)) => vec![self.in_cells(Some(formula))?; dim],
            Some(Flux::ByAxis(formulas)) => self.vector(formulas, key)?,
            Some(Flux::Matrix(rows)) => {
                let rows =
                    rows.iter().map(|row| self.vector(row, key.clone())).collect::<Result<Vec<_>>>()?;
                return Ok(rows.iter().map(|row| self.names.graph.dot(row, &gradient)).collect());
            }
        };
        Ok(diagonal.iter().zip(gradient).map(|(&k, slope)| self.names.graph.multiply(k, slope)).collect())
    }

    /// The factor of `du/dt`, which a steady model lacks.
    fn storage(&mut self, strong: &StrongForm) -> Id {
        if self.names.input.timeline.is_steady() { ZERO } else { strong.storage(&mut self.names.graph) }
    }

    /// Requires that `dF/d(grad u)` smooths the state as time goes on.
    fn require_diffusion(&mut self, input: &StateInput, state: &StateEquation) {
        let cells = Arc::clone(&self.cells);
        let storage = self.storage(&state.strong);
        let graph = &mut self.names.graph;
        let conductivity = state.strong.conductivity(graph);
        if conductivity.iter().flatten().all(|&entry| entry == ZERO) {
            return;
        }
        let mut pivot = least_pivot(graph, &conductivity);
        if matches!(input.flux, Some(Flux::Given(_))) {
            let value = signed(graph, storage, pivot);
            let demand = if storage == ZERO { Demand::DiffusingAtRest } else { Demand::Diffusing };
            return self.require(&format!("{}.flux", input.key), value, &cells, demand);
        }
        // It may vanish where another term takes over, but not on its way to being negative in half of the samples.
        let absorption = state.strong.absorption(graph);
        if !graph.is_positive(pivot) && (absorption != ZERO || !state.velocity.is_empty()) {
            let only_stores =
                state.velocity.is_empty() && graph.substitute(absorption, super::groups::at_start) == ZERO;
            let is_taken_over = if only_stores { graph.leaf(Leaf::InverseDt) } else { ONE };
            let mut slopes = ZERO;
            for leaf in graph.leaves(&[pivot]).into_iter().filter(|leaf| leaf.unknown().is_some()) {
                let slope = graph.partial(pivot, leaf);
                slopes = add_magnitudes(graph, slopes, slope, ONE);
            }
            let at_zero = graph.select(slopes, ZERO, is_taken_over);
            pivot = graph.select(pivot, pivot, at_zero);
        }
        let demand =
            if matches!(input.flux, Some(Flux::Matrix(_))) { Demand::Definite } else { Demand::Positive };
        self.require(&format!("{}.conductivity", input.key), pivot, &cells, demand);
        if let Some(formula) = input.storage.as_ref().or(input.source.as_ref()).filter(|_| storage != ZERO) {
            self.require(&formula.key, storage, &cells, Demand::Storing);
        }
    }

    fn streamline(&mut self, state: &StateEquation, flux: &[Id]) -> Streamline {
        let dim = self.mesh.dim();
        let graph = &mut self.names.graph;
        let v = &state.velocity;
        // This sum is 2 |v| / h.
        let mut crossing = ZERO;
        for corner in 0..=dim {
            let slopes: Vec<Id> = (0..dim).map(|axis| graph.leaf(Leaf::Slope { corner, axis })).collect();
            let along = graph.dot(&slopes, v);
            let size = graph.unary(Unary::Abs, along);
            crossing = graph.add(crossing, size);
        }
        let crossing = graph.scale(state.field.degree as f64, crossing);

        let along_flow = graph.dot(v, flux);
        let response: Vec<Id> = (0..dim)
            .map(|axis| graph.partial(along_flow, Leaf::Field(state.field, Part::First(axis))))
            .collect();
        let square = graph.dot(v, v);
        let conductivity = graph.dot(&response, v);
        let conductivity = graph.divide(conductivity, square);
        let spreading = graph.multiply(crossing, conductivity);
        let peclet = graph.divide(square, spreading);

        let tanh = graph.unary(Unary::Tanh, peclet);
        let [coth, inverse] = [tanh, peclet].map(|value| graph.divide(ONE, value));
        let large = graph.subtract(coth, inverse);
        let small = graph.scale(1.0 / 3.0, peclet);
        let upwinding = graph.above(peclet, SMALL_PECLET, large, small);
        let upwinding = graph.select(conductivity, upwinding, ONE);
        let weight = graph.divide(upwinding, crossing);
        let [peclet, weight] = [peclet, weight].map(|value| graph.above(crossing, AT_REST, value, ZERO));
        Streamline { peclet, weight }
    }

    /// Returns whether each node is fixed, and the facets that have a condition.
    fn boundaries(&mut self, input: &StateInput, state: &mut StateEquation) -> Result<(Vec<bool>, Sides)> {
        let u = self.names.graph.leaf(Leaf::Field(state.field, Part::Value));
        let mut is_fixed = vec![false; state.size];
        let mut covered = HashSet::new();
        let mut loads = Vec::new();
        // A node on two boundaries takes the value that is listed last.
        for condition in input.boundary.iter().rev() {
            let (facets, domain) = self.boundary(&condition.on)?;
            covered.extend(facets.iter().map(|facet| (facet.cell, facet.opposite)));
            let (key, inflow) = match &condition.kind {
                BoundaryKind::Value(formula) => {
                    let (nodes, rows) = self.facet_nodes(&facets, state.field.degree, &mut is_fixed);
                    if nodes.elements == 0 {
                        self.warn_of_no_effect(&formula.key, "a later `value` holds at all its nodes");
                    }
                    let value =
                        self.prescribed(formula, if nodes.elements > 0 { &nodes } else { &domain })?;
                    state.dirichlet.push(Integral::of_value(
                        &nodes,
                        rows,
                        self.names.graph.subtract(value, u),
                    ));
                    continue;
                }
                BoundaryKind::Flux(formula) => (&formula.key, self.on(formula, &domain)?),
                BoundaryKind::Exchange { exchange, value } => {
                    let conductance = self.on(exchange, &domain)?;
                    let outside = self.on(value, &domain)?;
                    let drop = self.names.graph.subtract(outside, u);
                    (&exchange.key, self.names.graph.multiply(conductance, drop))
                }
            };
            state.residual.push(Integral::of_value(&domain, test_functions(state.field), inflow));
            if state.velocity.is_empty() {
                let graph = &mut self.names.graph;
                let loss = absorption(graph, inflow, state.field);
                let conductivity = state.strong.conductivity(graph)[0][0];
                let loss = signed(graph, conductivity, loss);
                self.require(key, loss, &domain, Demand::Losing);
            }
            loads.push((key, &condition.on, facets, inflow));
        }
        for (key, parts, facets, inflow) in loads.into_iter().rev() {
            self.add_load(key, LoadSupport::Facets(facets), inflow);
            for part in parts.iter().filter(|_| inflow != ZERO) {
                let vertices = self.mesh.boundary(&part.name, &part.key)?;
                let nodes = self.names.spaces.of(state.field.degree).facet_nodes(vertices);
                if self.mesh.is_on_axis(vertices) {
                    let reason = "the axis has no area. Give a well as `points` on it, or start the mesh at its radius";
                    self.warn_of_no_effect(&format!("{key}, on \"{}\"", part.name), reason);
                } else if nodes.iter().all(|&node| is_fixed[node as usize]) {
                    let reason =
                        "a `value` holds at all its nodes. Keep one condition there, or refine the mesh";
                    self.warn_of_no_effect(&format!("{key}, on \"{}\"", part.name), reason);
                }
            }
        }
        Ok((is_fixed, covered))
    }

    fn point_sources(&mut self, sources: Sources, field: Field, is_fixed: &[bool]) -> Result<Integral> {
        let domain = Arc::new(Domain::places(self.mesh, &sources.places));
        let mut rate = self.on(&sources.rate, &domain)?;
        if let Some(factor) = &sources.factor {
            let factor = self.on(factor, &domain)?;
            rate = self.names.graph.multiply(rate, factor);
        }
        let places: Vec<_> = sources.places.iter().map(|&(place, _)| place).collect();
        let shapes = self.names.spaces.of(field.degree).evaluation(&places);
        let is_lost = |&point: &usize| {
            shapes.entries(point).all(|(node, shape)| is_fixed[node as usize] || shape.abs() < VANISHING)
        };
        let lost: Vec<usize> = (0..places.len()).filter(is_lost).collect();
        if let Some(&first) = lost.first().filter(|_| rate != ZERO) {
            let at = position(self.mesh, adaptive::position(self.mesh, &places[first]));
            let others = if lost.len() > 1 { format!(" and {} more", lost.len() - 1) } else { String::new() };
            let reason = "a boundary's `value` fixes the state there. Move the point inside, or give that boundary an `exchange`";
            self.warn_of_no_effect(&format!("{}, at the point {at}{others}", sources.rate.key), reason);
        }
        self.add_load(&sources.rate.key, LoadSupport::Points(sources.places), rate);
        Ok(Integral::of_value(&domain, test_functions(field), rate))
    }

    /// Notes a state that is carried in advective form. A drift within the flux conserves it, and needs no audit.
    fn add_carrier(&mut self, input: &StateInput, state: &StateEquation, covered: &Sides) {
        let graph = &mut self.names.graph;
        let advection = state.strong.advection(graph, state.field);
        let velocity: Vec<Id> =
            advection.into_iter().map(|part| level(graph, part, |field| field == state.field)).collect();
        if velocity.iter().all(|&component| component == ZERO) {
            return;
        }
        let normal: Vec<Id> = (0..self.mesh.dim()).map(|axis| graph.leaf(Leaf::Normal(axis))).collect();
        let outflow = graph.dot(&velocity, &normal);
        let outflow = Coefficient::new(graph, outflow);
        let mut open = Facet::find(self.mesh, self.mesh.exterior_facets());
        open.retain(|facet| !covered.contains(&(facet.cell, facet.opposite)));
        let spreads = self.mesh.is_axisymmetric() && velocity[0] != ZERO;
        let may_diverge = spreads
            || velocity.iter().enumerate().any(|(axis, &part)| {
                graph.along(part, axis) != ZERO || graph.uses(part, |leaf| matches!(leaf, Leaf::Field(..)))
            });
        let is_flow = matches!(input.velocity, Some(Transport::Flow));
        let balance = (may_diverge && !is_flow).then(|| self.balance(state, &velocity));
        self.carriers.push(Carrier {
            state: input.name.clone(),
            key: input.key.clone(),
            outflow,
            open,
            balance,
        });
    }

    fn balance(&mut self, state: &StateEquation, velocity: &[Id]) -> Balance {
        let storage = self.storage(&state.strong);
        let graph = &mut self.names.graph;
        let hats = || Side::Nodes { degree: 1, offset: 0 };
        let form = |integrals| Form::of(self.mesh.vertices().len(), integrals);
        let against_gradient = |parts: Vec<Id>| {
            let terms = (0..).map(Part::First).zip(parts).collect();
            form(vec![Integral { domain: Arc::clone(&self.cells), rows: hats(), terms }])
        };
        let uptake = state.residual.iter().map(|integral| {
            Integral::of_value(&integral.domain, hats(), absorption(graph, integral.terms[0].1, state.field))
        });
        let uptake = form(uptake.collect());

        let time = graph.leaf(Leaf::Time);
        let held = graph.divide(storage, time);
        let [square, stiffness] = [graph.dot(velocity, velocity), stiffness(graph, velocity.len(), 1)];
        let crossing = graph.multiply(square, stiffness);
        let [crossing, share] = [graph.unary(Unary::Sqrt, crossing), graph.number(SOLENOIDAL)];
        let held = add_magnitudes(graph, held, share, crossing);
        let u = graph.leaf(Leaf::Field(state.field, Part::Value));
        Balance {
            state: Coefficient::new(graph, u),
            divergence: against_gradient(velocity.iter().map(|&part| graph.negate(part)).collect()),
            uptake: uptake.substitute(graph, super::groups::at_start),
            conduction: against_gradient(state.strong.flux.clone()),
            held: form(vec![Integral::of_value(&self.cells, hats(), held)]),
        }
    }
}

/// Facets, each by its cell and the corner that it lacks.
type Sides = HashSet<(usize, usize)>;

/// `value`, negated where `sign` is negative.
fn signed(graph: &mut Graph, sign: Id, value: Id) -> Id {
    if graph.is_positive(sign) {
        return value;
    }
    let [opposite, negated] = [sign, value].map(|id| graph.negate(id));
    graph.above(opposite, 0.0, negated, value)
}

/// With `h` the distance between nodes along the velocity `v`, and `k` the conductivity along it.
///
/// A. N. Brooks and T. J. R. Hughes, "Streamline upwind/Petrov-Galerkin formulations for convection dominated
/// flows with particular emphasis on the incompressible Navier-Stokes equations", CMAME 32 (1982).
struct Streamline {
    /// `|v| h / (2 k)`.
    peclet: Id,
    /// `h / (2 |v|) (coth Pe - 1 / Pe)`, which makes the nodal values of a steady 1D problem exact.
    weight: Id,
}

fn test_functions(field: Field) -> Side {
    Side::Nodes { degree: field.degree, offset: 0 }
}
