//! The weak form of one state's equation. Its residual against a test function `v` is
//!
//! ```text
//! (source - inertia d²u/dt² - storage du/dt - velocity . grad u - reaction u, v)
//!     - (F, grad v) + <F . n, v> + sum of rate v(at)
//! ```

use super::builder::Builder;
use super::form::Integral;
use super::loads::LoadSupport;
use super::requirement::Demand;
use super::streamline::Streamline;
use super::strong::{StrongForm, add_magnitudes, least_pivot, signed};
use crate::Result;
use crate::equations::symbolic::graph::{FeFunction, Graph, Id, Leaf, NodalData, ONE, ZERO};
use crate::equations::symbolic::term::{Expr, dot, select};
use crate::fem::{Domain, Part, Side};
use crate::input::Formula;
use crate::input::equations::{Flux, StateInput, Transport};
use std::sync::Arc;

/// One state's equation. Rows are numbered by its own nodes.
pub(crate) struct StateEquation {
    pub field: FeFunction,
    pub size: usize,
    pub strong: StrongForm,
    pub residual: Vec<Integral>,
    /// The residual at the nodes that have a prescribed value: that value less the state.
    pub dirichlet: Vec<Integral>,
    /// `initial` or `guess`, at all nodes.
    pub start: Option<Integral>,
    pub initial_rate: Option<Integral>,
    /// Empty if it has none.
    pub velocity: Vec<Id>,
    /// The cell Peclet number, where there is a velocity but no stabilisation.
    pub peclet: Option<Id>,
    /// Whether it is stabilised along advection that stands in its `flux` or `source`.
    pub upwinds_other_terms: bool,
}

impl Builder<'_> {
    pub fn state(&mut self, input: &StateInput, field: FeFunction) -> Result<StateEquation> {
        let size = self.names.spaces.of(field.degree).size();
        let given = self.velocity(input)?;
        let strong = self.strong_form(input, field, &given)?;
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
            initial_rate: None,
            upwinds_other_terms: input.supg && velocity != given,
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
        self.steps = 0..=0;
        let mut at_nodes = |formula: &Formula| -> Result<Integral> {
            let domain = Arc::new(Domain::nodes_of(self.names.spaces.of(field.degree)));
            let value = self.prescribed(formula, &domain)?;
            Ok(Integral::of_value(&domain, Side::Listed((0..size as u32).collect()), value))
        };
        state.start = input.initial.as_ref().or(input.guess.as_ref()).map(&mut at_nodes).transpose()?;
        state.initial_rate = input.initial_rate.as_ref().map(at_nodes).transpose()?;
        Ok(state)
    }

    pub(super) fn warn_of_no_effect(&mut self, key: &str, reason: &str) {
        self.warnings.push(format!("{key}: this has no effect, since {reason}"));
    }

    fn in_cells(&mut self, formula: Option<&Formula>) -> Result<Id> {
        formula.map_or(Ok(ZERO), |formula| self.on(formula, &Arc::clone(&self.cells)))
    }

    fn vector(&mut self, formulas: &[Formula], key: String) -> Result<Vec<Id>> {
        self.one_for_each_axis(formulas, &key)?;
        formulas.iter().map(|formula| self.in_cells(Some(formula))).collect()
    }

    fn velocity(&mut self, input: &StateInput) -> Result<Vec<Id>> {
        match &input.velocity {
            None => Ok(Vec::new()),
            Some(Transport::Given(formulas)) => self.vector(formulas, format!("{}.velocity", input.key)),
            Some(Transport::Flow) => {
                let nodes = self.names.spaces.of(2).size();
                let component =
                    |axis: usize| FeFunction { array: NodalData::Flow, offset: axis * nodes, degree: 2 };
                Ok((0..self.mesh.dim()).map(|axis| self.names.graph.leaf(component(axis).value())).collect())
            }
        }
    }

    fn strong_form(&mut self, input: &StateInput, field: FeFunction, velocity: &[Id]) -> Result<StrongForm> {
        let inertia = self.in_cells(input.inertia.as_ref())?;
        if let Some(formula) = &input.inertia {
            self.require_in_cells(&formula.key, inertia, Demand::Massive);
        }
        let storage = self.in_cells(input.storage.as_ref())?;
        let reaction = self.in_cells(input.reaction.as_ref())?;
        let source = self.in_cells(input.source.as_ref())?;
        if let Some(formula) = &input.source {
            self.add_load(&formula.key, LoadSupport::Cells, source);
        }
        let flux = self.flux(input, field)?;

        let graph = &mut self.names.graph;
        let u = graph.leaf(field.value());
        let du_dt = graph.time_derivative(u, self.names.input.timeline.scheme);
        let mut left_side = storage * du_dt + reaction * u + along(velocity, field);
        if inertia != ZERO {
            left_side = left_side + inertia * graph.second_time_derivative(du_dt);
        }
        Ok(StrongForm { field, source: graph.node(source - left_side), flux })
    }

    fn interior(&mut self, input: &StateInput, state: &mut StateEquation) {
        let StrongForm { source, flux, .. } = &state.strong;
        let graph = &mut self.names.graph;
        let mut against_gradient: Vec<Id> = flux.iter().map(|&part| graph.negate(part)).collect();
        if input.supg && !state.velocity.is_empty() {
            let mut residual = Expr::from(*source);
            for (axis, &part) in flux.iter().enumerate() {
                residual = residual + graph.along(part, axis);
            }
            if self.mesh.is_axisymmetric() {
                residual = residual + flux[0] / Leaf::Coordinate(0);
            }
            let weighted = Streamline::new(graph, &state.strong, &state.velocity).weight * residual;
            for (term, &speed) in against_gradient.iter_mut().zip(&state.velocity) {
                *term = graph.node(*term + speed * weighted.clone());
            }
        } else if !state.velocity.is_empty() {
            state.peclet = Some(Streamline::new(graph, &state.strong, &state.velocity).peclet);
        } else if input.supg {
            self.warn_of_no_effect(&format!("{}.stabilization", input.key), "nothing carries the state");
        }
        let mut integral = Integral::of_value(&self.cells, test_functions(state.field), *source);
        integral.terms.extend((0..).map(Part::First).zip(against_gradient));
        state.residual.push(integral);
    }

    fn flux(&mut self, input: &StateInput, field: FeFunction) -> Result<Vec<Id>> {
        let dim = self.mesh.dim();
        let key = format!("{}.conductivity", input.key);
        let diagonal = match &input.flux {
            None => return Ok(vec![ZERO; dim]),
            Some(Flux::Given(formulas)) => return self.vector(formulas, format!("{}.flux", input.key)),
            Some(Flux::Isotropic(formula)) => vec![self.in_cells(Some(formula))?; dim],
            Some(Flux::ByAxis(formulas)) => self.vector(formulas, key)?,
            Some(Flux::Matrix(rows)) => {
                let rows =
                    rows.iter().map(|row| self.vector(row, key.clone())).collect::<Result<Vec<_>>>()?;
                return Ok(rows.iter().map(|row| self.names.graph.node(along(row, field))).collect());
            }
        };
        Ok((0..dim).map(|axis| self.names.graph.node(diagonal[axis] * field.slope(axis))).collect())
    }

    /// The factor of `du/dt`, which a steady model lacks.
    pub(super) fn storage(&mut self, strong: &StrongForm) -> Id {
        if self.names.input.timeline.is_steady() { ZERO } else { strong.storage(&mut self.names.graph) }
    }

    /// Requires that `dF/d(grad u)` smooths the state as time goes on.
    fn require_diffusion(&mut self, input: &StateInput, state: &StateEquation) {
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
            return self.require_in_cells(&format!("{}.flux", input.key), value, demand);
        }
        // It may vanish where another term takes over, but not on its way to being negative in half of the samples.
        let absorption = state.strong.absorption(graph);
        if !graph.is_positive(pivot) && (absorption != ZERO || !state.velocity.is_empty()) {
            let only_stores =
                state.velocity.is_empty() && graph.substitute(absorption, Graph::at_start) == ZERO;
            let is_taken_over = if only_stores { graph.leaf(Leaf::InverseDt) } else { ONE };
            let mut slopes = ZERO;
            for leaf in graph.leaves(&[pivot]).into_iter().filter(|leaf| leaf.unknown().is_some()) {
                let slope = graph.partial(pivot, leaf);
                slopes = graph.node(add_magnitudes(slopes, slope));
            }
            pivot = graph.node(select(pivot, pivot, select(slopes, ZERO, is_taken_over)));
        }
        let demand =
            if matches!(input.flux, Some(Flux::Matrix(_))) { Demand::Definite } else { Demand::Positive };
        self.require_in_cells(&format!("{}.conductivity", input.key), pivot, demand);
        if let Some(formula) = input.storage.as_ref().or(input.source.as_ref()).filter(|_| storage != ZERO) {
            self.require_in_cells(&formula.key, storage, Demand::Storing);
        }
    }
}

/// `vector . grad u`.
fn along(vector: &[Id], u: FeFunction) -> Expr {
    dot((0..).map(|axis| u.slope(axis)), vector)
}

pub(super) fn test_functions(field: FeFunction) -> Side {
    Side::Nodes { degree: field.degree, offset: 0 }
}
