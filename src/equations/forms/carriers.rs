//! What the audits need of a state that a velocity carries.

use super::builder::Builder;
use super::conditions::Sides;
use super::form::{Form, Integral};
use super::loads::{Balance, Carrier, Coefficient};
use super::strong::{absorption, add_magnitudes, level, stiffness};
use super::weak::StateEquation;
use crate::equations::symbolic::graph::{Graph, Id, Leaf, ZERO};
use crate::equations::symbolic::term::dot;
use crate::fem::{Facet, Part, Side};
use crate::input::Unary;
use crate::input::equations::{StateInput, Transport};
use std::sync::Arc;

/// A divergence below this share of the flow through a cell is the error of quadrature.
const SOLENOIDAL: f64 = 1e-4;

impl Builder<'_> {
    /// Notes a state that is carried in advective form. A drift within the flux conserves it, and needs no audit.
    pub(super) fn add_carrier(&mut self, input: &StateInput, state: &StateEquation, covered: &Sides) {
        let graph = &mut self.names.graph;
        let advection = state.strong.advection(graph, state.field);
        let velocity: Vec<Id> =
            advection.into_iter().map(|part| level(graph, part, |field| field == state.field)).collect();
        if velocity.iter().all(|&component| component == ZERO) {
            return;
        }
        let outflow = graph.node(dot((0..).map(Leaf::Normal), &velocity));
        let outflow = Coefficient::new(graph, outflow);
        let mut open = Facet::find(self.mesh, self.mesh.exterior_facets());
        open.retain(|facet| !covered.contains(&(facet.cell, facet.opposite)));
        let spreads = self.mesh.is_axisymmetric() && velocity[0] != ZERO;
        let may_diverge = spreads
            || velocity.iter().enumerate().any(|(axis, &part)| {
                graph.along(part, axis) != ZERO
                    || graph.uses(part, |leaf| matches!(leaf, Leaf::FeFunction(..)))
            });
        let is_flow = matches!(input.velocity, Some(Transport::Flow));
        let balance = (may_diverge && !is_flow).then(|| self.balance(state, &velocity));
        let (state, key) = (input.name.clone(), input.key.clone());
        self.carriers.push(Carrier { state, key, outflow, open, balance });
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

        let crossing = Unary::Sqrt.of(dot(velocity.to_vec(), velocity) * stiffness(velocity.len(), 1));
        let held = graph.node(add_magnitudes(storage / Leaf::Time, crossing * SOLENOIDAL));
        let u = graph.leaf(state.field.value());
        Balance {
            state: Coefficient::new(graph, u),
            divergence: against_gradient(velocity.iter().map(|&part| graph.negate(part)).collect()),
            uptake: uptake.substitute(graph, Graph::at_start),
            conduction: against_gradient(state.strong.flux.clone()),
            held: form(vec![Integral::of_value(&self.cells, hats(), held)]),
        }
    }
}
