//! A state's equation in strong form, `s + div F = 0`, and the coefficients of its linearisation:
//!
//! ```text
//! storage du/dt + (advection + drift) . grad u + reaction u - div(conductivity grad u)
//! ```
//!
//! They are derivatives of `s` and `F`, so they do not depend on the keys under which the terms were written.

use crate::equations::symbolic::graph::{FeFunction, Graph, Id, Leaf, When, ZERO};
use crate::equations::symbolic::term::{Expr, if_positive, select};
use crate::fem::Part;
use crate::input::{Binary, Unary};

/// A matrix of rank one may have a pivot below zero by this share of its diagonal, through rounding.
const ROUNDING: f64 = 1e-12;

pub(crate) struct StrongForm {
    pub field: FeFunction,
    /// `s`: all terms but the flux.
    pub source: Id,
    pub flux: Vec<Id>,
}

impl StrongForm {
    /// `dF/d(grad u)`, by rows.
    pub fn conductivity(&self, graph: &mut Graph) -> Vec<Vec<Id>> {
        self.flux.iter().map(|&part| self.in_gradient(graph, part, self.field)).collect()
    }

    /// `-ds/d(grad w)`, for the state `w`.
    pub fn advection(&self, graph: &mut Graph, w: FeFunction) -> Vec<Id> {
        let sink = graph.negate(self.source);
        self.in_gradient(graph, sink, w)
    }

    /// The advection plus the drift `-dF/dw`. That is taken where `u` is level, so that a conductivity `k(w)` has none.
    pub fn velocity(&self, graph: &mut Graph, w: FeFunction) -> Vec<Id> {
        let mut velocity = self.advection(graph, w);
        for (component, &part) in velocity.iter_mut().zip(&self.flux) {
            let slope = graph.partial(part, w.value());
            let slope = level(graph, slope, |field| field == self.field);
            *component = graph.node(*component - slope);
        }
        velocity
    }

    /// `-ds/du` at rest, which is `reaction + storage / dt + inertia / dt^2`.
    pub fn absorption(&self, graph: &mut Graph) -> Id {
        absorption(graph, self.source, self.field)
    }

    /// With inertia, `storage + 2 inertia / dt`.
    pub fn storage(&self, graph: &mut Graph) -> Id {
        let absorption = self.absorption(graph);
        graph.partial(absorption, Leaf::InverseDt)
    }

    fn in_gradient(&self, graph: &mut Graph, root: Id, w: FeFunction) -> Vec<Id> {
        (0..self.flux.len()).map(|axis| graph.partial(root, w.slope(axis))).collect()
    }
}

/// Minus the derivative of `source` in the value of `u`, where no state has changed over the step.
pub(crate) fn absorption(graph: &mut Graph, source: Id, u: FeFunction) -> Id {
    let slope = graph.partial(source, u.value());
    let at_rest = |graph: &mut Graph, leaf: Leaf| {
        if leaf.is_recent() { graph.at_rest(leaf, When::Now) } else { graph.leaf(leaf) }
    };
    let slope = graph.substitute(slope, at_rest);
    graph.negate(slope)
}

/// `root` where the fields that `is_level` picks have no gradient.
pub(crate) fn level(graph: &mut Graph, root: Id, is_level: impl Fn(FeFunction) -> bool) -> Id {
    graph.substitute(root, |graph, leaf| match leaf {
        Leaf::FeFunction(field, Part::First(_)) if is_level(field) => ZERO,
        _ => graph.leaf(leaf),
    })
}

/// About `6 / h^2`, for the distance `h` between nodes: a cell's stiffness over its mass.
pub(crate) fn stiffness(dim: usize, degree: usize) -> Expr {
    let slopes = (0..=dim).flat_map(|corner| (0..dim).map(move |axis| Leaf::Slope { corner, axis }));
    slopes.fold(Expr::from(ZERO), |sum, slope| sum + slope * slope) * (1.5 * degree.pow(2) as f64)
}

/// `|a| + |b|`.
pub(crate) fn add_magnitudes(a: impl Into<Expr>, b: impl Into<Expr>) -> Expr {
    Unary::Abs.of(a) + Unary::Abs.of(b)
}

/// The least pivot of a matrix's symmetric part: positive if that is definite, and negative unless it is semidefinite.
pub(crate) fn least_pivot(graph: &mut Graph, matrix: &[Vec<Id>]) -> Id {
    let dim = matrix.len();
    let mut upper = matrix.to_vec();
    for (i, j) in (0..dim).flat_map(|i| (i + 1..dim).map(move |j| (i, j))) {
        upper[i][j] = graph.node((matrix[i][j] + matrix[j][i]) * 0.5);
    }
    let mut least = upper[0][0];
    for k in 0..dim {
        let pivots = upper[k].clone();
        if pivots[k] != least {
            least = graph.binary(Binary::Min, least, pivots[k]);
        }
        for i in k + 1..dim {
            let ratio = graph.node(select(pivots[i], pivots[i] / pivots[k], ZERO) * (1.0 - ROUNDING));
            for j in i..dim {
                upper[i][j] = graph.node(upper[i][j] - ratio * pivots[j]);
            }
        }
    }
    least
}

/// `value`, negated where `sign` is negative.
pub(crate) fn signed(graph: &mut Graph, sign: Id, value: Id) -> Id {
    if graph.is_positive(sign) {
        return value;
    }
    graph.node(if_positive(Unary::Negate.of(sign), Unary::Negate.of(value), value))
}
