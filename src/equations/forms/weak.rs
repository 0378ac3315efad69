//! The weak form of one state's equation. Its residual against a test function `v` is
//!
//! ```text
//! (source - storage du/dt - velocity . grad u - reaction u, v) - (F, grad v) + <F . n, v> + sum of rate v(at)
//! ```

use super::assembly::Side;
use super::builder::{Builder, Sources};
use super::form::Integral;
use super::loads::{Carrier, Coefficient, LoadSupport};
use super::requirement::Demand;
use crate::Result;
use crate::equations::symbolic::graph::{Array, Field, Id, Leaf, ONE, ZERO};
use crate::fem::{Domain, Facet, Part};
use crate::input::equations::{BoundaryKind, Flux, StateInput, Transport};
use crate::input::{Binary, Formula, Unary};
use std::collections::HashSet;
use std::sync::Arc;

/// Below this cell Peclet number, `coth Pe - 1 / Pe` loses its digits and is `Pe / 3`.
const SMALL_PECLET: f64 = 1e-3;
/// Cells that are crossed more slowly than this are at rest, and the square of their speed may underflow.
const AT_REST: f64 = 1e-100;

/// One state's equation. Rows are numbered by its own nodes.
pub(crate) struct StateEquation {
    pub field: Field,
    pub size: usize,
    pub residual: Vec<Integral>,
    /// The residual at the nodes that have a prescribed value: that value less the state.
    pub dirichlet: Vec<Integral>,
    /// `initial` or `guess`, at all nodes.
    pub start: Option<Integral>,
    /// Empty if it has none.
    pub velocity: Vec<Id>,
    /// The cell Peclet number, where there are a velocity and a flux but no stabilisation.
    pub peclet: Option<Id>,
}

impl Builder<'_> {
    pub fn state(&mut self, input: &StateInput, field: Field) -> Result<StateEquation> {
        let size = self.names.spaces.of(field.degree).size();
        let velocity = self.velocity(input)?;
        let mut state = StateEquation {
            field,
            size,
            residual: Vec::new(),
            dirichlet: Vec::new(),
            start: None,
            velocity,
            peclet: None,
        };
        self.interior(input, &mut state)?;
        self.boundaries(input, &mut state)?;
        for points in &input.points {
            for sources in self.sources(points)? {
                state.residual.push(self.point_sources(sources, field)?);
            }
        }
        if let Some(formula) = input.initial.as_ref().or(input.guess.as_ref()) {
            let domain = Arc::new(Domain::nodes_of(self.names.spaces.of(field.degree)));
            self.steps = 0..=0;
            let value = self.prescribed(formula, &domain)?;
            state.start = Some(Integral::of_value(&domain, Side::Listed((0..size as u32).collect()), value));
        }
        Ok(state)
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

    fn interior(&mut self, input: &StateInput, state: &mut StateEquation) -> Result<()> {
        let storage = self.in_cells(input.storage.as_ref())?;
        let reaction = self.in_cells(input.reaction.as_ref())?;
        let source = self.in_cells(input.source.as_ref())?;
        if let Some(formula) = &input.source {
            self.add_load(&formula.key, LoadSupport::Cells, source);
        }
        let flux = self.flux(input, state.field)?;
        let gradient = self.gradient(state.field);

        let graph = &mut self.names.graph;
        let u = graph.leaf(Leaf::Field(state.field, Part::Value));
        let du_dt = graph.time_derivative(u);
        let advection = graph.dot(&state.velocity, &gradient);
        let left_side = graph.dot(&[storage, reaction, advection], &[du_dt, u, ONE]);
        let against_value = graph.subtract(source, left_side);
        let mut against_gradient: Vec<Id> = flux.iter().map(|&part| graph.negate(part)).collect();

        if input.supg && !state.velocity.is_empty() {
            let weight = self.streamline(state, &flux).weight;
            let graph = &mut self.names.graph;
            let mut residual = against_value;
            for (axis, &part) in flux.iter().enumerate() {
                let slope = graph.along(part, axis);
                residual = graph.add(residual, slope);
            }
            let weighted = graph.multiply(weight, residual);
            for (term, &speed) in against_gradient.iter_mut().zip(&state.velocity) {
                *term = graph.dot(&[*term, weighted], &[ONE, speed]);
            }
        } else if !state.velocity.is_empty() && input.flux.is_some() {
            state.peclet = Some(self.streamline(state, &flux).peclet);
        }
        let mut integral = Integral::of_value(&self.cells, test_functions(state.field), against_value);
        integral.terms.extend((0..).map(Part::First).zip(against_gradient));
        state.residual.push(integral);
        Ok(())
    }

    fn flux(&mut self, input: &StateInput, field: Field) -> Result<Vec<Id>> {
        let dim = self.mesh.dim();
        let key = format!("{}.conductivity", input.key);
        let cells = Arc::clone(&self.cells);
        let gradient = self.gradient(field);
        let diagonal = match &input.flux {
            None => return Ok(vec![ZERO; dim]),
            Some(Flux::Given(formulas)) => return self.vector(formulas, format!("{}.flux", input.key)),
            Some(Flux::Isotropic(formula)) => vec![self.in_cells(Some(formula))?; dim],
            Some(Flux::ByAxis(formulas)) => self.vector(formulas, key.clone())?,
            Some(Flux::Matrix(rows)) => {
                let rows =
                    rows.iter().map(|row| self.vector(row, key.clone())).collect::<Result<Vec<_>>>()?;
                let pivot = self.least_pivot(&rows);
                self.require(&key, pivot, &cells, Demand::Definite);
                return Ok(rows.iter().map(|row| self.names.graph.dot(row, &gradient)).collect());
            }
        };
        let least = self.least(&diagonal);
        self.require(&key, least, &cells, Demand::Positive);
        Ok(diagonal.iter().zip(gradient).map(|(&k, slope)| self.names.graph.multiply(k, slope)).collect())
    }

    fn least(&mut self, values: &[Id]) -> Id {
        let others = values.iter().filter(|&&value| value != values[0]);
        others.fold(values[0], |least, &value| self.names.graph.binary(Binary::Min, least, value))
    }

    /// The least pivot of a matrix plus its transpose, which is positive just if that is positive definite.
    fn least_pivot(&mut self, rows: &[Vec<Id>]) -> Id {
        let graph = &mut self.names.graph;
        let dim = rows.len();
        let mut sum: Vec<Vec<Id>> =
            (0..dim).map(|i| (0..dim).map(|j| graph.add(rows[i][j], rows[j][i])).collect()).collect();
        for k in 0..dim {
            for i in k + 1..dim {
                let ratio = graph.divide(sum[i][k], sum[k][k]);
                let ratio = graph.select(sum[k][k], ratio, ZERO);
                let pivot_row = sum[k].clone();
                for (entry, &above) in sum[i].iter_mut().zip(&pivot_row).skip(k + 1) {
                    let product = graph.multiply(ratio, above);
                    *entry = graph.subtract(*entry, product);
                }
            }
        }
        self.least(&(0..dim).map(|k| sum[k][k]).collect::<Vec<_>>())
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

    fn boundaries(&mut self, input: &StateInput, state: &mut StateEquation) -> Result<()> {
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
            loads.push((key, facets, inflow));
        }
        for (key, facets, inflow) in loads.into_iter().rev() {
            self.add_load(key, LoadSupport::Facets(facets), inflow);
        }

        if !state.velocity.is_empty() {
            let graph = &mut self.names.graph;
            let normal: Vec<Id> = (0..self.mesh.dim()).map(|axis| graph.leaf(Leaf::Normal(axis))).collect();
            let outflow = graph.dot(&state.velocity, &normal);
            let mut open = Facet::find(self.mesh, self.mesh.exterior_facets());
            open.retain(|facet| !covered.contains(&(facet.cell, facet.opposite)));
            let outflow = Coefficient::new(graph, outflow);
            self.carriers.push(Carrier { state: input.name.clone(), key: input.key.clone(), outflow, open });
        }
        Ok(())
    }

    fn point_sources(&mut self, sources: Sources, field: Field) -> Result<Integral> {
        let domain = Arc::new(Domain::places(self.mesh, &sources.places));
        let mut rate = self.prescribed(&sources.rate, &domain)?;
        if let Some(factor) = &sources.factor {
            let factor = self.prescribed(factor, &domain)?;
            rate = self.names.graph.multiply(rate, factor);
        }
        self.add_load(&sources.rate.key, LoadSupport::Points(sources.places), rate);
        Ok(Integral::of_value(&domain, test_functions(field), rate))
    }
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
