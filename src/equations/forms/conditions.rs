//! A state's boundary conditions and point sources.

use super::builder::{Builder, Sources};
use super::form::Integral;
use super::loads::LoadSupport;
use super::requirement::Demand;
use super::strong::{absorption, signed};
use super::weak::{StateEquation, test_functions};
use crate::Result;
use crate::equations::symbolic::graph::{FeFunction, ZERO};
use crate::fem::{Domain, adaptive};
use crate::input::equations::{BoundaryKind, StateInput};
use std::collections::HashSet;
use std::sync::Arc;

/// A shape function below this is zero but for rounding.
const VANISHING: f64 = 1e-9;

/// Facets, each by its cell and the corner that it lacks.
pub(super) type Sides = HashSet<(usize, usize)>;

impl Builder<'_> {
    /// Returns whether each node is fixed, and the facets that have a condition.
    pub(super) fn boundaries(
        &mut self,
        input: &StateInput,
        state: &mut StateEquation,
    ) -> Result<(Vec<bool>, Sides)> {
        let u = state.field.value();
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
                    let residual = self.names.graph.node(value - u);
                    state.dirichlet.push(Integral::of_value(&nodes, rows, residual));
                    continue;
                }
                BoundaryKind::Flux(formula) => (&formula.key, self.on(formula, &domain)?),
                BoundaryKind::Exchange { exchange, value } => {
                    let inflow = self.on(exchange, &domain)? * (self.on(value, &domain)? - u);
                    (&exchange.key, self.names.graph.node(inflow))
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
                let reason = if self.mesh.is_on_axis(vertices) {
                    "the axis has no area. Give a well as `points` on it, or start the mesh at its radius"
                } else if nodes.iter().all(|&node| is_fixed[node as usize]) {
                    "a `value` holds at all its nodes. Keep one condition there, or refine the mesh"
                } else {
                    continue;
                };
                self.warn_of_no_effect(&format!("{key}, on \"{}\"", part.name), reason);
            }
        }
        Ok((is_fixed, covered))
    }

    pub(super) fn point_sources(
        &mut self,
        sources: Sources,
        field: FeFunction,
        is_fixed: &[bool],
    ) -> Result<Integral> {
        let domain = Arc::new(Domain::places(self.mesh, &sources.places));
        let mut rate = self.on(&sources.rate, &domain)?;
        if let Some(factor) = &sources.factor {
            let factor = self.on(factor, &domain)?;
            rate = self.names.graph.node(rate * factor);
        }
        let places: Vec<_> = sources.places.iter().map(|&(place, _)| place).collect();
        let shapes = self.names.spaces.of(field.degree).evaluation(&places);
        let is_lost = |&point: &usize| {
            shapes.entries(point).all(|(node, shape)| is_fixed[node as usize] || shape.abs() < VANISHING)
        };
        let lost: Vec<usize> = (0..places.len()).filter(is_lost).collect();
        if let Some(&first) = lost.first().filter(|_| rate != ZERO) {
            let at = self.mesh.shown(adaptive::position(self.mesh, &places[first]));
            let others = if lost.len() > 1 { format!(" and {} more", lost.len() - 1) } else { String::new() };
            let reason = "a boundary's `value` fixes the state there. Move the point inside, or give that boundary an `exchange`";
            self.warn_of_no_effect(&format!("{}, at the point {at}{others}", sources.rate.key), reason);
        }
        self.add_load(&sources.rate.key, LoadSupport::Points(sources.places), rate);
        Ok(Integral::of_value(&domain, test_functions(field), rate))
    }
}
