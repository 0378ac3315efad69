//! Vectors that are sums of integrals: an equation's residual, readings, and goals.

use super::assembly::{Pairing, WeakTerm};
use crate::equations::symbolic::graph::{Graph, Id, Leaf, ZERO};
use crate::fem::{Domain, Part, Side};
use std::sync::Arc;

/// The integral of coefficients, each times a part of the row's function.
#[derive(Clone)]
pub(crate) struct Integral {
    pub domain: Arc<Domain>,
    pub rows: Side,
    pub terms: Vec<(Part, Id)>,
}

impl Integral {
    pub fn of_value(domain: &Arc<Domain>, rows: Side, value: Id) -> Self {
        Self { domain: Arc::clone(domain), rows, terms: vec![(Part::Value, value)] }
    }

    pub fn shifted(&self, shift: usize) -> Self {
        Self { rows: self.rows.shifted(shift), ..self.clone() }
    }

    /// As a matrix of one column.
    pub fn pairing(&self) -> Pairing {
        let term = |&(row, coefficient): &(Part, Id)| WeakTerm { row, column: Part::Value, coefficient };
        self.with(Side::Single(0), self.terms.iter().map(term).collect())
    }

    /// Its derivative in the leaves for which `column` gives the functions and their part.
    pub fn derivative(
        &self,
        graph: &mut Graph,
        column: impl Fn(Leaf) -> Option<(Side, Part)>,
    ) -> Vec<Pairing> {
        let mut pairings: Vec<Pairing> = Vec::new();
        for &(row, value) in &self.terms {
            for leaf in graph.leaves(&[value]) {
                let Some((columns, column)) = column(leaf) else { continue };
                let term = WeakTerm { row, column, coefficient: graph.partial(value, leaf) };
                match pairings.iter_mut().find(|pairing| pairing.columns == columns) {
                    _ if term.coefficient == ZERO => {}
                    Some(pairing) => pairing.terms.push(term),
                    None => pairings.push(self.with(columns, vec![term])),
                }
            }
        }
        pairings
    }

    fn with(&self, columns: Side, terms: Vec<WeakTerm>) -> Pairing {
        Pairing { domain: Arc::clone(&self.domain), rows: self.rows.clone(), columns, terms }
    }
}

/// A vector of `rows` entries: the sum of `integrals`, except in the `fixed` rows, which hold `values`.
#[derive(Clone, Default)]
pub(crate) struct Form {
    pub rows: usize,
    pub integrals: Vec<Integral>,
    pub fixed: Vec<u32>,
    pub values: Vec<Integral>,
}

impl Form {
    pub fn of(rows: usize, integrals: Vec<Integral>) -> Self {
        Self { rows, integrals, ..Self::default() }
    }

    /// Puts `values`, whose rows are listed, in place of those rows' integrals.
    pub fn fix(&mut self, values: Integral) {
        if let Side::Listed(rows) = &values.rows {
            self.fixed.extend(rows.iter());
        }
        self.values.push(values);
    }

    /// Whether each row is fixed.
    pub fn is_fixed(&self) -> Vec<bool> {
        let mut is_fixed = vec![false; self.rows];
        for &row in &self.fixed {
            is_fixed[row as usize] = true;
        }
        is_fixed
    }

    /// All coefficients.
    pub fn roots(&self) -> Vec<Id> {
        let terms = self.integrals.iter().chain(&self.values).flat_map(|integral| &integral.terms);
        terms.map(|&(_, coefficient)| coefficient).collect()
    }

    /// With the node that `replace` gives for each leaf. Terms that then vanish are dropped.
    pub fn substitute(mut self, graph: &mut Graph, replace: impl Fn(&mut Graph, Leaf) -> Id) -> Self {
        for integrals in [&mut self.integrals, &mut self.values] {
            for Integral { terms, .. } in integrals.iter_mut() {
                for (_, coefficient) in terms.iter_mut() {
                    *coefficient = graph.substitute(*coefficient, &replace);
                }
                terms.retain(|&(_, coefficient)| coefficient != ZERO);
            }
            integrals.retain(|integral| !integral.terms.is_empty());
        }
        self
    }
}
