//! All of a model's expressions as one graph, in which equal parts are one node.
//!
//! A node's arguments come before it, so every walk is a loop and none recurses.

use super::series::Tabulated;
use crate::fem::Part;
use crate::input::{Binary, Unary};
use std::collections::HashMap;

/// A node of a [`Graph`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Id(pub usize);

pub(crate) const ZERO: Id = Id(0);
pub(crate) const ONE: Id = Id(1);

/// Which values of the states are taken, in a stage of a time step. Each stage is an implicit Euler step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum When {
    Now,
    /// Those that the stage starts from.
    Before,
    /// The rates that it starts from.
    Rate,
    /// The result of the stage before.
    Last,
    /// Those at the start of the whole step.
    Base,
    /// At t = 0.
    Start,
}

impl When {
    /// Those that change from stage to stage.
    pub const RECENT: [Self; 5] = [Self::Now, Self::Before, Self::Rate, Self::Last, Self::Base];
    pub const COUNT: usize = Self::RECENT.len() + 1;
}

/// A vector that holds the values of several fields, one after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum NodalData {
    States(When),
    Unknowns,
    /// What was read from files, and the numbers that tell regions apart.
    Data,
    /// The velocity of the Navier-Stokes flow.
    Flow,
}

/// A finite element function. One of degree 0 has a value for each cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FeFunction {
    pub array: NodalData,
    pub offset: usize,
    pub degree: usize,
}

impl FeFunction {
    pub fn value(self) -> Leaf {
        Leaf::FeFunction(self, Part::Value)
    }

    pub fn slope(self, axis: usize) -> Leaf {
        Leaf::FeFunction(self, Part::First(axis))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Leaf {
    Time,
    /// The reciprocal of the stage's length.
    InverseDt,
    /// The `c` in `Before = Last + c (Last - Base)`.
    Extrapolation,
    /// The scenario's number.
    Scenario,
    /// The unknown number at this place among the unknowns.
    Scalar(usize),
    Coordinate(usize),
    Normal(usize),
    /// The derivative of a barycentric coordinate.
    Slope {
        corner: usize,
        axis: usize,
    },
    FeFunction(FeFunction, Part),
}

impl Leaf {
    /// The time at which it takes a state, if it is one.
    pub fn when(self) -> Option<When> {
        match self {
            Self::FeFunction(FeFunction { array: NodalData::States(when), .. }, _) => Some(when),
            _ => None,
        }
    }

    pub fn is_state(self) -> bool {
        self.when().is_some()
    }

    /// Whether it is a state at another time than t = 0.
    pub fn is_recent(self) -> bool {
        self.when().is_some_and(|when| when != When::Start)
    }

    /// Its offset among the unknowns, if it is one.
    pub fn unknown(self) -> Option<usize> {
        match self {
            Self::Scalar(offset)
            | Self::FeFunction(FeFunction { array: NodalData::Unknowns, offset, .. }, _) => Some(offset),
            _ => None,
        }
    }

    /// The same part of the same state at another time. Other leaves stay as they are.
    pub fn at(self, when: When) -> Self {
        match self {
            Self::FeFunction(field, part) if self.is_state() => {
                Self::FeFunction(FeFunction { array: NodalData::States(when), ..field }, part)
            }
            _ => self,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    /// By its bits.
    Number(u64),
    Leaf(Leaf),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second where the first is not 0, and the third where it is. The other may be NaN.
    Select(Id, Id, Id),
    /// Its argument is the time.
    Lookup(Tabulated, Id),
}

impl Op {
    pub fn arguments(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Self::Number(_) | Self::Leaf(_) => ([ZERO; 3], 0),
            Self::Unary(_, a) | Self::Lookup(_, a) => ([a; 3], 1),
            Self::Binary(_, a, b) => ([a, b, b], 2),
            Self::Select(mask, a, b) => ([mask, a, b], 3),
        };
        ids.into_iter().take(count)
    }

    /// The same operation on other arguments.
    pub fn map(self, new: impl Fn(Id) -> Id) -> Self {
        match self {
            Self::Number(_) | Self::Leaf(_) => self,
            Self::Unary(function, a) => Self::Unary(function, new(a)),
            Self::Binary(function, a, b) => Self::Binary(function, new(a), new(b)),
            Self::Select(mask, a, b) => Self::Select(new(mask), new(a), new(b)),
            Self::Lookup(series, time) => Self::Lookup(series, new(time)),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Graph {
    ops: Vec<Op>,
    ids: HashMap<Op, Id>,
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self { ops: Vec::new(), ids: HashMap::new() };
        graph.number(0.0);
        graph.number(1.0);
        graph
    }

    pub fn op(&self, id: Id) -> Op {
        self.ops[id.0]
    }

    pub fn as_number(&self, id: Id) -> Option<f64> {
        if let Op::Number(bits) = self.op(id) { Some(f64::from_bits(bits)) } else { None }
    }

    fn insert(&mut self, op: Op) -> Id {
        *self.ids.entry(op).or_insert_with(|| {
            self.ops.push(op);
            Id(self.ops.len() - 1)
        })
    }

    pub fn number(&mut self, value: f64) -> Id {
        // Adding zero turns -0 into 0.
        self.insert(Op::Number((value + 0.0).to_bits()))
    }

    pub fn leaf(&mut self, leaf: Leaf) -> Id {
        self.insert(Op::Leaf(leaf))
    }

    /// A leaf, but `scenario` in place of [`Leaf::Scenario`].
    pub fn in_scenario(&mut self, leaf: Leaf, scenario: usize) -> Id {
        if leaf == Leaf::Scenario { self.number(scenario as f64) } else { self.leaf(leaf) }
    }

    /// A leaf, where the states have always had their values of `when`.
    pub fn at_rest(&mut self, leaf: Leaf, when: When) -> Id {
        if leaf.when() == Some(When::Rate) { ZERO } else { self.leaf(leaf.at(when)) }
    }

    /// A leaf of the equations at t = 0, where all times are the same and nothing has a rate.
    pub fn at_start(&mut self, leaf: Leaf) -> Id {
        if leaf == Leaf::InverseDt { ZERO } else { self.at_rest(leaf, When::Now) }
    }

    pub fn lookup(&mut self, series: Tabulated) -> Id {
        let time = self.leaf(Leaf::Time);
        self.insert(Op::Lookup(series, time))
    }

    pub fn unary(&mut self, function: Unary, a: Id) -> Id {
        match (function, self.op(a)) {
            (_, Op::Number(bits)) => self.number(function.apply(f64::from_bits(bits))),
            (Unary::Negate, Op::Unary(Unary::Negate, inner)) => inner,
            _ => self.insert(Op::Unary(function, a)),
        }
    }

    pub fn binary(&mut self, function: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Divide, Multiply, Power, Subtract};
        match (function, self.as_number(a), self.as_number(b)) {
            (_, Some(a), Some(b)) => self.number(function.apply(a, b)),
            (Add | Subtract, _, Some(0.0)) | (Multiply | Divide | Power, _, Some(1.0)) => a,
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) => b,
            (Subtract, Some(0.0), _) | (Multiply, Some(-1.0), _) => self.negate(b),
            (Multiply, _, Some(-1.0)) => self.negate(a),
            (Multiply | Divide, Some(0.0), _) | (Multiply, _, Some(0.0)) => ZERO,
            (Subtract, ..) if a == b => ZERO,
            (Power, _, Some(0.0)) => ONE,
            (Power, _, Some(power @ (2.0 | 3.0 | 4.0))) => {
                (1..power as usize).fold(a, |product, _| self.binary(Multiply, product, a))
            }
            (Add | Multiply, ..) => self.insert(Op::Binary(function, a.min(b), a.max(b))),
            _ => self.insert(Op::Binary(function, a, b)),
        }
    }

    pub fn select(&mut self, mask: Id, a: Id, b: Id) -> Id {
        match self.as_number(mask) {
            Some(0.0) => b,
            Some(_) => a,
            None if a == b => a,
            None => self.insert(Op::Select(mask, a, b)),
        }
    }

    pub fn negate(&mut self, a: Id) -> Id {
        self.unary(Unary::Negate, a)
    }

    /// The nodes that `roots` need, arguments first.
    pub fn reachable(&self, roots: &[Id]) -> Vec<Id> {
        let mut needed = std::collections::BTreeSet::new();
        let mut pending = roots.to_vec();
        while let Some(id) = pending.pop() {
            if needed.insert(id) {
                pending.extend(self.op(id).arguments());
            }
        }
        needed.into_iter().collect()
    }

    /// The leaves that `roots` depend on, in their own order.
    pub fn leaves(&self, roots: &[Id]) -> Vec<Leaf> {
        let leaf = |id: Id| if let Op::Leaf(leaf) = self.op(id) { Some(leaf) } else { None };
        let mut leaves: Vec<Leaf> = self.reachable(roots).into_iter().filter_map(leaf).collect();
        leaves.sort_unstable();
        leaves
    }

    pub fn uses(&self, root: Id, is_wanted: impl Fn(Leaf) -> bool) -> bool {
        self.leaves(&[root]).into_iter().any(is_wanted)
    }

    /// `root` with the node that `replace` gives for each leaf.
    pub fn substitute(&mut self, root: Id, replace: impl Fn(&mut Self, Leaf) -> Id) -> Id {
        let mut new = HashMap::new();
        for id in self.reachable(&[root]) {
            let made = match self.op(id).map(|argument| new[&argument]) {
                Op::Number(_) => id,
                Op::Leaf(leaf) => replace(self, leaf),
                Op::Unary(function, a) => self.unary(function, a),
                Op::Binary(function, a, b) => self.binary(function, a, b),
                Op::Select(mask, a, b) => self.select(mask, a, b),
                op @ Op::Lookup(..) => self.insert(op),
            };
            new.insert(id, made);
        }
        new[&root]
    }

    /// Whether all `roots` are affine in the leaves that `is_variable` picks.
    pub fn is_affine(&self, roots: &[Id], is_variable: impl Fn(Leaf) -> bool) -> bool {
        let mut varies: HashMap<Id, bool> = HashMap::new();
        for id in self.reachable(roots) {
            let op = self.op(id);
            let count = op.arguments().filter(|argument| varies[argument]).count();
            let is_affine = match op {
                Op::Unary(Unary::Negate, _) | Op::Binary(Binary::Add | Binary::Subtract, ..) => true,
                Op::Binary(Binary::Multiply, ..) => count < 2,
                Op::Binary(Binary::Divide, _, fixed) | Op::Select(fixed, ..) => !varies[&fixed],
                _ => count == 0,
            };
            if !is_affine {
                return false;
            }
            varies.insert(id, count > 0 || matches!(op, Op::Leaf(leaf) if is_variable(leaf)));
        }
        true
    }

    /// Whether the form of `root` shows that it is positive, whatever its leaves are.
    pub fn is_positive(&self, root: Id) -> bool {
        use Binary::{Add, Divide, Max, Min, Multiply, Power};
        let mut positive: HashMap<Id, bool> = HashMap::new();
        for id in self.reachable(&[root]) {
            let is_positive = match self.op(id) {
                Op::Number(bits) => f64::from_bits(bits) > 0.0,
                Op::Unary(Unary::Exp, _) => true,
                Op::Unary(Unary::Sqrt, a) | Op::Binary(Power, a, _) => positive[&a],
                Op::Binary(Add | Multiply | Divide | Min, a, b) | Op::Select(_, a, b) => {
                    positive[&a] && positive[&b]
                }
                Op::Binary(Max, a, b) => positive[&a] || positive[&b],
                _ => false,
            };
            positive.insert(id, is_positive);
        }
        positive[&root]
    }
}
