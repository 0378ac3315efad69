//! Arithmetic on the nodes of a graph, written as formulas. [`Graph::node`] puts the result into the graph.

use super::graph::{Graph, Id, Leaf, ZERO};
use crate::input::{Binary, Unary};
use std::ops::{Add, Div, Mul, Sub};

/// An expression that is not yet in a graph.
#[derive(Clone)]
pub(crate) enum Expr {
    Node(Id),
    Number(f64),
    Leaf(Leaf),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    Select(Box<[Expr; 3]>),
}

impl Graph {
    pub fn node(&mut self, term: impl Into<Expr>) -> Id {
        match term.into() {
            Expr::Node(id) => id,
            Expr::Number(value) => self.number(value),
            Expr::Leaf(leaf) => self.leaf(leaf),
            Expr::Unary(function, a) => {
                let a = self.node(*a);
                self.unary(function, a)
            }
            Expr::Binary(function, arguments) => {
                let [a, b] = arguments.map(|argument| self.node(argument));
                self.binary(function, a, b)
            }
            Expr::Select(arguments) => {
                let [mask, a, b] = arguments.map(|argument| self.node(argument));
                self.select(mask, a, b)
            }
        }
    }
}

impl Unary {
    pub fn of(self, a: impl Into<Expr>) -> Expr {
        Expr::Unary(self, Box::new(a.into()))
    }
}

impl Binary {
    pub fn of(self, a: impl Into<Expr>, b: impl Into<Expr>) -> Expr {
        Expr::Binary(self, Box::new([a.into(), b.into()]))
    }
}

/// `a` where `mask` is not 0, and `b` where it is. The other may be NaN.
pub(crate) fn select(mask: impl Into<Expr>, a: impl Into<Expr>, b: impl Into<Expr>) -> Expr {
    Expr::Select(Box::new([mask.into(), a.into(), b.into()]))
}

/// `a` where `value` is above 0, and `b` elsewhere.
pub(crate) fn if_positive(value: impl Into<Expr>, a: impl Into<Expr>, b: impl Into<Expr>) -> Expr {
    select(Unary::Step.of(value), a, b)
}

pub(crate) fn dot(a: impl IntoIterator<Item: Into<Expr>>, b: &[Id]) -> Expr {
    a.into_iter().zip(b).fold(ZERO.into(), |sum, (a, &b)| sum + b * a)
}

impl From<Id> for Expr {
    fn from(id: Id) -> Self {
        Self::Node(id)
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<Leaf> for Expr {
    fn from(leaf: Leaf) -> Self {
        Self::Leaf(leaf)
    }
}

macro_rules! operator {
    ($trait:ident::$method:ident, $function:expr, for $($type:ty),+) => {$(
        impl<T: Into<Expr>> $trait<T> for $type {
            type Output = Expr;

            fn $method(self, other: T) -> Expr {
                $function.of(self, other)
            }
        }
    )+};
}

operator!(Add::add, Binary::Add, for Id, Leaf, Expr);
operator!(Sub::sub, Binary::Subtract, for Id, Leaf, Expr);
operator!(Mul::mul, Binary::Multiply, for Id, Leaf, Expr);
operator!(Div::div, Binary::Divide, for Id, Leaf, Expr);
