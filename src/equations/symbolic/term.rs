//! Arithmetic on the nodes of a graph, written as formulas. [`Graph::node`] puts the result into the graph.

use super::graph::{Graph, Id, Leaf, ZERO};
use crate::input::{Binary, Unary};
use std::ops::{Add, Div, Mul, Sub};

/// An expression that is not yet in a graph.
#[derive(Clone)]
pub(crate) enum Term {
    Node(Id),
    Number(f64),
    Leaf(Leaf),
    Unary(Unary, Box<Term>),
    Binary(Binary, Box<[Term; 2]>),
    Select(Box<[Term; 3]>),
}

impl Graph {
    pub fn node(&mut self, term: impl Into<Term>) -> Id {
        match term.into() {
            Term::Node(id) => id,
            Term::Number(value) => self.number(value),
            Term::Leaf(leaf) => self.leaf(leaf),
            Term::Unary(function, a) => {
                let a = self.node(*a);
                self.unary(function, a)
            }
            Term::Binary(function, arguments) => {
                let [a, b] = arguments.map(|argument| self.node(argument));
                self.binary(function, a, b)
            }
            Term::Select(arguments) => {
                let [mask, a, b] = arguments.map(|argument| self.node(argument));
                self.select(mask, a, b)
            }
        }
    }
}

impl Unary {
    pub fn of(self, a: impl Into<Term>) -> Term {
        Term::Unary(self, Box::new(a.into()))
    }
}

impl Binary {
    pub fn of(self, a: impl Into<Term>, b: impl Into<Term>) -> Term {
        Term::Binary(self, Box::new([a.into(), b.into()]))
    }
}

/// `a` where `mask` is not 0, and `b` where it is. The other may be NaN.
pub(crate) fn select(mask: impl Into<Term>, a: impl Into<Term>, b: impl Into<Term>) -> Term {
    Term::Select(Box::new([mask.into(), a.into(), b.into()]))
}

/// `a` where `value` is above 0, and `b` elsewhere.
pub(crate) fn if_positive(value: impl Into<Term>, a: impl Into<Term>, b: impl Into<Term>) -> Term {
    select(Unary::Step.of(value), a, b)
}

pub(crate) fn dot(a: impl IntoIterator<Item: Into<Term>>, b: &[Id]) -> Term {
    a.into_iter().zip(b).fold(ZERO.into(), |sum, (a, &b)| sum + b * a)
}

impl From<Id> for Term {
    fn from(id: Id) -> Self {
        Self::Node(id)
    }
}

impl From<f64> for Term {
    fn from(value: f64) -> Self {
        Self::Number(value)
    }
}

impl From<Leaf> for Term {
    fn from(leaf: Leaf) -> Self {
        Self::Leaf(leaf)
    }
}

macro_rules! operator {
    ($trait:ident::$method:ident, $function:expr, for $($type:ty),+) => {$(
        impl<T: Into<Term>> $trait<T> for $type {
            type Output = Term;

            fn $method(self, other: T) -> Term {
                $function.of(self, other)
            }
        }
    )+};
}

operator!(Add::add, Binary::Add, for Id, Leaf, Term);
operator!(Sub::sub, Binary::Subtract, for Id, Leaf, Term);
operator!(Mul::mul, Binary::Multiply, for Id, Leaf, Term);
operator!(Div::div, Binary::Divide, for Id, Leaf, Term);
