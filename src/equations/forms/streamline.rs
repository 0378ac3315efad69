//! The cell Peclet number, and the weight of streamline upwinding.

use super::strong::StrongForm;
use crate::equations::symbolic::graph::{Graph, Id, Leaf, ONE, ZERO};
use crate::fem::Part;
use crate::input::Unary;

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
        let dim = flux.len();
        // This sum is 2 |v| / h.
        let mut crossing = ZERO;
        for corner in 0..=dim {
            let slopes: Vec<Id> = (0..dim).map(|axis| graph.leaf(Leaf::Slope { corner, axis })).collect();
            let along = graph.dot(&slopes, v);
            let size = graph.unary(Unary::Abs, along);
            crossing = graph.add(crossing, size);
        }
        let crossing = graph.scale(field.degree as f64, crossing);

        let along_flow = graph.dot(v, flux);
        let response: Vec<Id> = (0..dim)
            .map(|axis| graph.partial(along_flow, Leaf::FeFunction(*field, Part::First(axis))))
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
        Self { peclet, weight }
    }
}
