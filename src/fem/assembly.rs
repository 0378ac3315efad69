//! Assembles matrices, and vectors as matrices of one column, from coefficients and shape functions.

use super::{Basis, Domain, Lanes, Pairing, Side, Space, WIDTH, WeakTerm, vectorised};
use crate::linalg::Pattern;
use crate::threads;
use std::sync::Arc;

/// The batches that a thread takes at a time. Fewer than a few such pieces are not worth sharing.
const PIECE: usize = 128;

/// Has `compute` make the `size` entries of each batch's element matrices, and `scatter` take them. Threads share
/// the former. The latter sees the batches in their order, so no sum depends on the threads.
pub(super) fn by_batches<S>(
    batches: usize,
    size: usize,
    scratch: impl Fn() -> S + Sync,
    compute: impl Fn(&mut S, usize, &mut [Lanes]) + Sync,
    mut scatter: impl FnMut(usize, &[Lanes]) + Send,
) {
    if threads::count() == 1 || batches < 4 * PIECE {
        let (mut scratch, mut local) = (scratch(), vec![Lanes::ZERO; size]);
        for batch in 0..batches {
            compute(&mut scratch, batch, &mut local);
            scatter(batch, &local);
        }
        return;
    }
    threads::in_order(
        threads::ranges(batches, PIECE),
        || (scratch(), vec![Lanes::ZERO; PIECE * size]),
        |(scratch, locals), piece| {
            piece
                .clone()
                .zip(locals.chunks_exact_mut(size))
                .for_each(|(batch, local)| compute(scratch, batch, local));
        },
        |(_, locals), piece| {
            piece.clone().zip(locals.chunks_exact(size)).for_each(|(batch, local)| scatter(batch, local))
        },
    );
}

/// Adds the element matrices of one `batch` to `out`, at their [`Pairing::positions`].
#[inline(always)]
pub(super) fn scatter(batch: usize, local: &[Lanes], positions: &[u32], out: &mut [f64]) {
    let elements = positions[batch * WIDTH * local.len()..].chunks_exact(local.len());
    for (lane, positions) in (0..WIDTH).zip(elements) {
        for (entry, &position) in local.iter().zip(positions) {
            out[position as usize] += entry.0[lane];
        }
    }
}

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

    /// At each batch, `evaluate` sets every coefficient at every quadrature point. What it leaves alone stays as it
    /// was in the batch that this basis was at before.
    pub fn add(&self, out: &mut [f64], evaluate: impl Fn(&mut Basis<'_>, &mut [Vec<Lanes>]) + Sync) {
        let scratch = || {
            let basis = Basis::new(&self.space, &self.domain);
            (basis.zeros(self.coefficients), basis)
        };
        by_batches(
            self.domain.batches.len(),
            self.blocks.iter().map(LocalBlock::size).sum(),
            scratch,
            |(coefficients, basis), batch, mut local| {
                basis.go_to(batch);
                evaluate(basis, coefficients);
                for block in &self.blocks {
                    block.compute(basis, coefficients, local);
                    local = &mut local[block.size()..];
                }
            },
            |batch, mut local| {
                for block in &self.blocks {
                    scatter(batch, &local[..block.size()], &block.positions, out);
                    local = &local[block.size()..];
                }
            },
        );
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

    fn size(&self) -> usize {
        self.shape[0] * self.shape[1]
    }

    fn compute(&self, basis: &mut Basis<'_>, coefficients: &[Vec<Lanes>], out: &mut [Lanes]) {
        for term in &self.terms {
            basis.tabulate(self.degrees[0], term.row);
            basis.tabulate(self.degrees[1], term.column);
        }
        vectorised!(match self.shape[0] {
            1 => self.by_columns::<1>(basis, coefficients, out),
            2 => self.by_columns::<2>(basis, coefficients, out),
            3 => self.by_columns::<3>(basis, coefficients, out),
            4 => self.by_columns::<4>(basis, coefficients, out),
            6 => self.by_columns::<6>(basis, coefficients, out),
            _ => self.by_columns::<10>(basis, coefficients, out),
        });
    }

    /// Computes one batch, a column at a time. The sums of its `ROWS` entries stay in registers.
    #[inline(always)]
    fn by_columns<const ROWS: usize>(
        &self,
        basis: &Basis<'_>,
        coefficients: &[Vec<Lanes>],
        out: &mut [Lanes],
    ) {
        let columns = self.shape[1];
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
            for row in 0..ROWS {
                out[row * columns + column] = sums[row];
            }
        }
    }
}
