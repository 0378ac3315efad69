//! The cell Peclet number, and the weight of streamline upwinding.

use super::strong::StrongForm;
use crate::equations::symbolic::graph::{Graph, Id, Leaf, ONE, ZERO};
use crate::equations::symbolic::term::{Expr, dot, if_positive, select};
use crate::input::Unary::{Abs, Tanh};

/// Below this cell Peclet number, `coth Pe - 1 / Pe` loses its digits and is `Pe / 3`.
const SMALL_PECLET: f64 = 1e-3;
/// Cells that are crossed more slowly than this are at rest, and the square of their speed may underflow.
const AT_REST: f64 = 1e-100;

/// With `h` the distance between nodes along the velocity `v`, and `k` the conductivity along it.
///
/// A. N. Brooks and T. J. R. Hughes, "Streamline upwind/Petrov-Galerkin formulations for convection dominated
/// flows with particular emphasis on the incompressible Navier-Stokes equations", CMAME 32 (1982).
pub(crate) struct Streamline {
    /// `|v| h / (2 k)`.
    pub peclet: Id,
    /// `h / (2 |v|) (coth Pe - 1 / Pe)`, which makes the nodal values of a steady 1D problem exact.
    pub weight: Id,
}

impl Streamline {
    pub fn new(graph: &mut Graph, strong: &StrongForm, v: &[Id]) -> Self {
        let StrongForm { field, flux, .. } = strong;
        // This sum is 2 |v| / h.
        let along = |corner: usize| Abs.of(dot((0..).map(|axis| Leaf::Slope { corner, axis }), v));
        let crossing = (0..=flux.len()).map(along).fold(Expr::from(ZERO), |sum, size| sum + size);
        let crossing = graph.node(crossing * field.degree as f64);

        let along_flow = graph.node(dot(flux.clone(), v));
        let response =
            Vec::from_iter((0..flux.len()).map(|axis| graph.partial(along_flow, field.slope(axis))));
        let square = graph.node(dot(v.to_vec(), v));
        let conductivity = graph.node(dot(response, v) / square);
        let peclet = graph.node(square / (crossing * conductivity));

        let upwinding =
            if_positive(peclet - SMALL_PECLET, ONE / Tanh.of(peclet) - ONE / peclet, peclet * (1.0 / 3.0));
        let weight = select(conductivity, upwinding, ONE) / crossing;
        let mut if_moving = |value: Expr| graph.node(if_positive(crossing - AT_REST, value, ZERO));
        Self { peclet: if_moving(peclet.into()), weight: if_moving(weight) }
    }
}
