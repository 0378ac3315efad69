//! The parts of the equations that the audits look at.

use super::form::Form;
use crate::equations::symbolic::graph::{Graph, Id, Leaf};
use crate::fem::Facet;
use crate::mesh::Place;

/// An expression that can be evaluated anywhere.
#[derive(Clone, Copy)]
pub(crate) struct Coefficient {
    pub id: Id,
    pub uses_time: bool,
    /// Whether it holds a state.
    pub needs_solve: bool,
}

impl Coefficient {
    pub fn new(graph: &Graph, id: Id) -> Self {
        Self {
            id,
            uses_time: graph.uses(id, |leaf| leaf == Leaf::Time),
            needs_solve: graph.uses(id, Leaf::is_state),
        }
    }
}

/// What a source, a boundary or some points put into a state.
pub(crate) struct Load {
    pub key: String,
    pub support: LoadSupport,
    pub value: Coefficient,
}

pub(crate) enum LoadSupport {
    Cells,
    Facets(Vec<Facet>),
    /// Each with a number that multiplies the value.
    Points(Vec<(Place, f64)>),
}

/// A state that has a velocity.
pub(crate) struct Carrier {
    pub state: String,
    pub key: String,
    /// The velocity along the outward normal.
    pub outflow: Coefficient,
    /// The facets of the mesh's boundary on which it has no condition.
    pub open: Vec<Facet>,
    /// Absent if the velocity is known to have no divergence.
    pub balance: Option<Balance>,
}

/// The terms of a carried state's balance, each integrated against the hat function of each vertex.
pub(crate) struct Balance {
    /// The state itself.
    pub state: Coefficient,
    /// `div v`, and on the boundary what flows in.
    pub divergence: Form,
    /// The reaction, with that of points and boundaries.
    pub uptake: Form,
    /// `-div F`, and on the boundary what is conducted in.
    pub conduction: Form,
    /// The storage over the time so far.
    pub held: Form,
}
