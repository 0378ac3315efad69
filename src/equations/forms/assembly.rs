//! Hands pairings whose coefficients are expressions to the assembler.

use crate::equations::symbolic::graph::{Graph, Id};
use crate::equations::symbolic::program::{Inputs, Program, Spaces};
use crate::fem;
use crate::linalg::Pattern;
use std::sync::Arc;

pub(crate) type WeakTerm = fem::WeakTerm<Id>;
pub(crate) type Pairing = fem::Pairing<Id>;

/// For each domain, its pairings' assembler and the one program that evaluates all their coefficients.
pub(crate) struct Integrator(Vec<(fem::Assembler, Program)>);

impl Integrator {
    /// For a matrix with this `pattern`, or without one for a vector.
    pub fn new(graph: &Graph, spaces: &Spaces, pairings: &[Pairing], pattern: Option<&Pattern>) -> Self {
        let mut compiled = Vec::new();
        let mut rest: Vec<&Pairing> = pairings.iter().collect();
        while let Some(Pairing { domain, .. }) = rest.first().copied() {
            let here: Vec<_> = rest.extract_if(.., |pairing| Arc::ptr_eq(&pairing.domain, domain)).collect();
            let terms = here.iter().flat_map(|pairing| &pairing.terms);
            let program = Program::new(graph, &terms.map(|term| term.coefficient).collect::<Vec<_>>());
            let in_registers = |Pairing { rows, columns, terms, .. }: &Pairing| {
                let term = |term: &WeakTerm| {
                    fem::WeakTerm::new(term.row, term.column, program.register(term.coefficient))
                };
                fem::Pairing::new(domain, rows.clone(), columns.clone(), terms.iter().map(term))
            };
            let here: Vec<_> = here.into_iter().map(in_registers).collect();
            compiled.push((fem::Assembler::new(spaces.of(1), &here, pattern), program));
        }
        Self(compiled)
    }

    pub fn add(&self, inputs: &Inputs<'_>, out: &mut [f64]) {
        for (assembler, program) in &self.0 {
            assembler.add(out, |basis, registers| program.evaluate(inputs, basis, registers));
        }
    }
}
