//! Derivatives of expressions, as further nodes of their graph.

use super::graph::{Graph, Id, Leaf, ONE, Op, When, ZERO};
use super::term::{Expr, if_positive, select};
use crate::fem::Part;
use crate::input::{Binary, Scheme, Unary};
use std::collections::HashMap;
use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

impl Graph {
    /// The partial derivative in one leaf.
    pub fn partial(&mut self, root: Id, variable: Leaf) -> Id {
        self.derive(root, |_, leaf| if leaf == variable { ONE } else { ZERO })
    }

    /// The derivative along an axis, within a cell.
    pub fn along(&mut self, root: Id, axis: usize) -> Id {
        self.derive(root, |graph, leaf| match leaf {
            Leaf::Coordinate(own) if own == axis => ONE,
            Leaf::FeFunction(field, Part::Value) if field.degree > 0 => graph.leaf(field.slope(axis)),
            Leaf::FeFunction(field, Part::First(other)) if field.degree > 1 => {
                graph.leaf(Leaf::FeFunction(field, Part::Second(axis.min(other), axis.max(other))))
            }
            _ => ZERO,
        })
    }

    /// The change of an expression `f` of the states over a stage, divided by its length.
    ///
    /// The scheme extrapolates the values of `f`, which keeps its balance. If `f` is affine, that is `f(Before)`.
    pub fn time_derivative(&mut self, root: Id, scheme: Scheme) -> Id {
        let difference = if scheme == Scheme::Euler || self.is_affine(&[root], Leaf::is_recent) {
            root - self.taken_at(root, When::Before)
        } else {
            let [last, base] = [When::Last, When::Base].map(|when| self.taken_at(root, when));
            (root - last) - Leaf::Extrapolation * (last - base)
        };
        self.node(difference * Leaf::InverseDt)
    }

    /// Like [`Self::time_derivative`], for what is affine in the states and in their first time derivatives.
    pub fn second_time_derivative(&mut self, root: Id) -> Id {
        // `root` is `level + (L Now - L Before) / dt`, for a linear `L`. The stage starts with `L Rate` as that quotient.
        let level = self
            .substitute(root, |graph, leaf| if leaf == Leaf::InverseDt { ZERO } else { graph.leaf(leaf) });
        let level = self.taken_at(level, When::Before);
        let change = self.partial(root, Leaf::InverseDt);
        let rate = self.substitute(change, |graph, leaf| match leaf.when() {
            Some(When::Now) => graph.leaf(leaf.at(When::Rate)),
            Some(When::Before) => ZERO,
            _ => graph.leaf(leaf),
        });
        self.node((root - (level + rate)) * Leaf::InverseDt)
    }

    /// `root` with other values in place of the present states.
    pub fn taken_at(&mut self, root: Id, when: When) -> Id {
        self.substitute(root, |graph, leaf| {
            graph.leaf(if leaf.when() == Some(When::Now) { leaf.at(when) } else { leaf })
        })
    }

    /// Forward differentiation, from the derivative that `seed` gives for each leaf.
    fn derive(&mut self, root: Id, seed: impl Fn(&mut Self, Leaf) -> Id) -> Id {
        let mut slopes: HashMap<Id, Id> = HashMap::new();
        for id in self.reachable(&[root]) {
            let slope = match self.op(id) {
                Op::Leaf(leaf) => seed(self, leaf),
                Op::Number(_) | Op::Lookup(..) => ZERO,
                op if op.arguments().all(|argument| slopes[&argument] == ZERO) => ZERO,
                Op::Unary(function, a) => self.node(slope_of(function, id, a) * slopes[&a]),
                Op::Binary(function, a, b) => {
                    self.node(chain_rule(function, id, [a, b], [slopes[&a], slopes[&b]]))
                }
                Op::Select(mask, a, b) => self.select(mask, slopes[&a], slopes[&b]),
            };
            slopes.insert(id, slope);
        }
        slopes[&root]
    }
}

/// The derivative of `value = function(a)` in `a`.
///
/// The infinite slope of a root at 0 is taken as 0, as is that of a power below 1. That is exact wherever the whole
/// expression has a derivative through a vanishing factor, as in `abs(u)^0.25 * u`.
fn slope_of(function: Unary, value: Id, a: Id) -> Expr {
    use Unary::*;
    match function {
        Negate => Expr::from(-1.0),
        Step => ZERO.into(),
        Exp => value.into(),
        Sin => Cos.of(a),
        Cos => Negate.of(Sin.of(a)),
        Tan => ONE + value * value,
        Tanh => ONE - value * value,
        Log => ONE / a,
        Log10 => Expr::from(LOG10_E) / a,
        Abs => if_positive(a, 1.0, -1.0),
        Erf => Exp.of(Negate.of(a * a)) * FRAC_2_SQRT_PI,
        Sqrt => select(a, Expr::from(0.5) / value, ZERO),
    }
}

/// The derivative of `value = function(a, b)`, where those of `a` and `b` are `da` and `db`.
fn chain_rule(function: Binary, value: Id, [a, b]: [Id; 2], [da, db]: [Id; 2]) -> Expr {
    use Binary::*;
    match function {
        Add | Subtract => function.of(da, db),
        Multiply => da * b + a * db,
        Divide => (da - value * db) / b,
        Min => if_positive(b - a, da, db),
        Max => if_positive(a - b, da, db),
        Atan2 => (b * da + Unary::Negate.of(a) * db) / (a * a + b * b),
        Power => {
            let lowered = select(a, Power.of(a, b - ONE), select(b - ONE, ZERO, ONE));
            b * lowered * da + select(value, Unary::Log.of(a) * value, ZERO) * db
        }
    }
}
