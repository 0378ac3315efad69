//! Assembles matrices, and vectors as matrices of one column, from coefficients and shape functions.

use super::{Basis, Domain, Lanes, Pairing, Side, Space, WIDTH, WeakTerm, vectorised};
use crate::linalg::Pattern;
use std::sync::Arc;

/// Adds a fixed list of pairings on one domain to the values of a matrix or a vector.
pub(crate) struct Assembler {
    space: Space,
    domain: Arc<Domain>,
    blocks: Vec<LocalBlock>,
    /// How many coefficients the terms refer to.
    coefficients: usize,
}

/// One pairing's element matrices.
struct LocalBlock {
    /// Of the rows' and the columns' functions.
    degrees: [usize; 2],
    shape: [usize; 2],
    terms: Vec<WeakTerm>,
    positions: Vec<u32>,
}

impl Assembler {
    /// For a matrix with this `pattern`, or without one for a vector. Any `space` on the mesh will do.
    pub fn new(space: &Space, pairings: &[Pairing], pattern: Option<&Pattern>) -> Self {
        let domain = Arc::clone(&pairings[0].domain);
        assert!(pairings.iter().all(|pairing| Arc::ptr_eq(&pairing.domain, &domain)));
        let terms = pairings.iter().flat_map(|pairing| &pairing.terms);
        Self {
            space: space.clone(),
            domain,
            blocks: pairings.iter().map(|pairing| LocalBlock::new(space, pairing, pattern)).collect(),
            coefficients: terms.map(|term| term.coefficient + 1).max().unwrap_or(0),
        }
    }

    /// At each batch in turn, `evaluate` sets every coefficient at every quadrature point. What it leaves alone
    /// stays as it was in the batch before.
    pub fn add(&self, out: &mut [f64], mut evaluate: impl FnMut(&mut Basis<'_>, &mut [Vec<Lanes>])) {
        let mut basis = Basis::new(&self.space, &self.domain);
        let mut coefficients = basis.zeros(self.coefficients);
        for batch in 0..self.domain.batches.len() {
            basis.go_to(batch);
            evaluate(&mut basis, &mut coefficients);
            for block in &self.blocks {
                block.add(&mut basis, &coefficients, out);
            }
        }
    }
}

impl LocalBlock {
    fn new(space: &Space, pairing: &Pairing, pattern: Option<&Pattern>) -> Self {
        let degrees = [&pairing.rows, &pairing.columns].map(Side::degree);
        Self {
            degrees,
            shape: pairing.shape(),
            terms: pairing.terms.clone(),
            positions: pairing.positions(space, pattern),
        }
    }

    fn add(&self, basis: &mut Basis<'_>, coefficients: &[Vec<Lanes>], out: &mut [f64]) {
        for term in &self.terms {
            basis.tabulate(self.degrees[0], term.row);
            basis.tabulate(self.degrees[1], term.column);
        }
        vectorised!(match self.shape[0] {
            1 => self.add_columns::<1>(basis, coefficients, out),
            2 => self.add_columns::<2>(basis, coefficients, out),
            3 => self.add_columns::<3>(basis, coefficients, out),
            4 => self.add_columns::<4>(basis, coefficients, out),
            6 => self.add_columns::<6>(basis, coefficients, out),
            _ => self.add_columns::<10>(basis, coefficients, out),
        });
    }

    /// Adds one batch, a column at a time. The sums of its `ROWS` entries stay in registers.
    #[inline(always)]
    fn add_columns<const ROWS: usize>(
        &self,
        basis: &Basis<'_>,
        coefficients: &[Vec<Lanes>],
        out: &mut [f64],
    ) {
        let columns = self.shape[1];
        let size = ROWS * columns;
        let positions =
            &self.positions[basis.batch * WIDTH * size..][..basis.domain.filled(basis.batch) * size];
        for column in 0..columns {
            let mut sums = [Lanes::ZERO; ROWS];
            for term in &self.terms {
                let tests = basis.table(self.degrees[0], term.row).as_chunks::<ROWS>().0;
                let trials = &basis.table(self.degrees[1], term.column)[column..];
                let coefficients = coefficients[term.coefficient].iter().zip(&basis.weights);
                for (point, (tests, (&coefficient, &weight))) in tests.iter().zip(coefficients).enumerate() {
                    let factor = coefficient * weight * trials[point * columns];
                    for row in 0..ROWS {
                        sums[row] += factor * tests[row];
                    }
                }
            }
            for (lane, element) in (0..WIDTH).zip(positions.chunks_exact(size)) {
                for row in 0..ROWS {
                    out[element[row * columns + column] as usize] += sums[row].0[lane];
                }
            }
        }
    }
}
