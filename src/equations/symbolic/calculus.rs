//! Derivatives of expressions, as further nodes of their graph.

use super::graph::{Graph, Id, Leaf, ONE, Op, When, ZERO};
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
            Leaf::FeFunction(field, Part::Value) if field.degree > 0 => {
                graph.leaf(Leaf::FeFunction(field, Part::First(axis)))
            }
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
            let before = self.taken_at(root, When::Before);
            self.subtract(root, before)
        } else {
            let [last, base] = [When::Last, When::Base].map(|when| self.taken_at(root, when));
            let [own, earlier] = [self.subtract(root, last), self.subtract(last, base)];
            let extrapolation = self.leaf(Leaf::Extrapolation);
            let ahead = self.multiply(extrapolation, earlier);
            self.subtract(own, ahead)
        };
        let inverse_dt = self.leaf(Leaf::InverseDt);
        self.multiply(inverse_dt, difference)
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
        let before = self.add(level, rate);
        let difference = self.subtract(root, before);
        let inverse_dt = self.leaf(Leaf::InverseDt);
        self.multiply(inverse_dt, difference)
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
                Op::Unary(function, a) => self.derive_unary(function, id, a, slopes[&a]),
                Op::Binary(function, a, b) => {
                    self.derive_binary(function, id, [a, b], [slopes[&a], slopes[&b]])
                }
                Op::Select(mask, a, b) => self.select(mask, slopes[&a], slopes[&b]),
            };
            slopes.insert(id, slope);
        }
        slopes[&root]
    }

    /// The derivative of `value = function(a)`, where that of `a` is `da`.
    ///
    /// The infinite slope of a root at 0 is taken as 0, as is that of a power below 1. That is exact wherever the whole
    /// expression has a derivative through a vanishing factor, as in `abs(u)^0.25 * u`.
    fn derive_unary(&mut self, function: Unary, value: Id, a: Id, da: Id) -> Id {
        let outer = match function {
            Unary::Negate => self.number(-1.0),
            Unary::Step => ZERO,
            Unary::Exp => value,
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.negate(sine)
            }
            Unary::Tan => self.dot(&[ONE, value], &[ONE, value]),
            Unary::Tanh => {
                let square = self.multiply(value, value);
                self.subtract(ONE, square)
            }
            Unary::Log => self.divide(ONE, a),
            Unary::Log10 => {
                let factor = self.number(LOG10_E);
                self.divide(factor, a)
            }
            Unary::Abs => {
                let minus_one = self.number(-1.0);
                self.above(a, 0.0, ONE, minus_one)
            }
            Unary::Erf => {
                let square = self.multiply(a, a);
                let exponent = self.negate(square);
                let bell = self.unary(Unary::Exp, exponent);
                self.scale(FRAC_2_SQRT_PI, bell)
            }
            Unary::Sqrt => {
                let half = self.number(0.5);
                let outer = self.divide(half, value);
                self.select(a, outer, ZERO)
            }
        };
        self.multiply(outer, da)
    }

    fn derive_binary(&mut self, function: Binary, value: Id, [a, b]: [Id; 2], [da, db]: [Id; 2]) -> Id {
        match function {
            Binary::Add | Binary::Subtract => self.binary(function, da, db),
            Binary::Multiply => self.dot(&[da, a], &[b, db]),
            Binary::Divide => {
                let shift = self.multiply(value, db);
                let numerator = self.subtract(da, shift);
                self.divide(numerator, b)
            }
            Binary::Min => {
                let margin = self.subtract(b, a);
                self.above(margin, 0.0, da, db)
            }
            Binary::Max => {
                let margin = self.subtract(a, b);
                self.above(margin, 0.0, da, db)
            }
            Binary::Atan2 => {
                let minus_a = self.negate(a);
                let numerator = self.dot(&[b, minus_a], &[da, db]);
                let square = self.dot(&[a, b], &[a, b]);
                self.divide(numerator, square)
            }
            Binary::Power => {
                let lowered = self.subtract(b, ONE);
                let power = self.binary(Binary::Power, a, lowered);
                let at_zero = self.select(lowered, ZERO, ONE);
                let power = self.select(a, power, at_zero);
                let slope = self.multiply(b, power);
                let in_base = self.multiply(slope, da);
                if db == ZERO {
                    return in_base;
                }
                let logarithm = self.unary(Unary::Log, a);
                let in_exponent = self.multiply(logarithm, value);
                let in_exponent = self.select(value, in_exponent, ZERO);
                self.dot(&[in_base, in_exponent], &[ONE, db])
            }
        }
    }
}
