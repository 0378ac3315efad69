//! The objectives of many designs at once. Small ones are factorised side by side, in the lanes of vector registers.

use super::aggregate::column;
use super::kernel::Planes;
use super::term::{Term, TermForm, TermWorkspace};
use super::{Objective, non_negative};
use crate::Result;
use crate::base::budgets;
use crate::design::algebra::lanes::{Blocks, LANES, axpy, packed, vectorised, zeroed};

/// How many designs are factorised side by side.
const BATCH: usize = 2 * LANES;

/// Designs with more rows are factorised one at a time.
const MOST_ROWS: usize = 64;

/// So are all designs where rounding can reach this share of the objective, as a batch has no safeguard.
const MOST_ROUNDING: f64 = 1e-6;

/// So many pieces of the other designs go to the threads and ranks between looks at the stop flag.
const PIECES_BETWEEN_LOOKS: usize = 16;

impl Objective<'_> {
    /// The objectives of `designs`.
    pub fn values(&self, designs: &[Vec<usize>]) -> Result<Vec<f64>> {
        if self.failures > 0 {
            return designs.iter().map(|design| self.value(design)).collect();
        }
        let order = designs.iter().map(Vec::len).max().unwrap_or(0) * self.planes.readings;
        let in_batches = (1..=MOST_ROWS).contains(&order)
            && self.is_dense()
            && self.rounding <= MOST_ROUNDING * self.total;
        let each = designs.len().next_multiple_of(BATCH);
        // Sample by sample, so that each stays in the cache for all designs.
        let values = if in_batches {
            let places = places(self.planes, designs, order);
            let mut blocks = Blocks::default();
            self.aggregate.gather(each, |held, values| {
                for term in &self.terms[held] {
                    add_batches(term, self.planes, &places, order, &mut blocks, values);
                }
                Ok(())
            })?
        } else {
            let rows: Vec<Vec<usize>> =
                designs.iter().map(|design| self.planes.rows(design).collect()).collect();
            let pool = self.aggregate.pool;
            let work = self.value_work(order / self.planes.readings) / self.aggregate.sample_count() as f64;
            let at_once = if work > budgets::INSTANT { 1 } else { BATCH };
            self.aggregate.gather(each, |held, values| {
                let terms = &self.terms[held];
                let values_of = |designs: &[Vec<usize>]| {
                    let mut space = TermWorkspace::default();
                    let mut value =
                        |rows| terms.iter().map(|term| term.form.value(&term.kernel, rows, &mut space)).sum();
                    designs.iter().map(|rows| value(rows)).collect()
                };
                let step = at_once * PIECES_BETWEEN_LOOKS;
                for (values, designs) in values.chunks_mut(step).zip(rows.chunks(step)) {
                    pool.local_checkpoint()?;
                    let pieces = Vec::from_iter(designs.chunks(at_once));
                    let found = pool.split(pieces.len(), |piece| values_of(pieces[piece]))?.concat();
                    values[..found.len()].copy_from_slice(&found);
                }
                Ok(())
            })?
        };
        let objective = |design| non_negative(self.aggregate.combine(&column(&values, each, design)));
        Ok((0..designs.len()).map(objective).collect())
    }
}

/// Where each entry of each design's submatrix lies in a dense kernel, batch by batch in packed planes. Designs
/// with fewer than `order` rows are padded with rows of zeros, which add nothing.
fn places(planes: Planes, designs: &[Vec<usize>], order: usize) -> Vec<u32> {
    let batch_size = packed(order, 0) * BATCH;
    let zero = packed(planes.order(), 0) as u32;
    let mut places = vec![zero; designs.len().div_ceil(BATCH) * batch_size];
    for (index, design) in designs.iter().enumerate() {
        let rows: Vec<usize> = planes.rows(design).collect();
        let first = index / BATCH * batch_size + index % BATCH;
        for i in 0..rows.len() {
            for j in 0..=i {
                places[first + packed(i, j) * BATCH] =
                    packed(rows[i].max(rows[j]), rows[i].min(rows[j])) as u32;
            }
        }
    }
    places
}

fn add_batches(
    term: &Term,
    planes: Planes,
    places: &[u32],
    order: usize,
    blocks: &mut Blocks,
    out: &mut [f64],
) {
    if LANES * places.len() > packed(planes.order(), 0) {
        for kernel in std::iter::once(&term.kernel).chain(term.target()) {
            kernel.warm();
        }
    }
    for (places, out) in places.chunks_exact(packed(order, 0) * BATCH).zip(out.chunks_exact_mut(BATCH)) {
        term.kernel.entries(places, &mut blocks.schur);
        vectorised(
            #[inline(always)]
            || {
                match &term.form {
                    TermForm::Logdet(_) => {}
                    TermForm::Trace(target) => target.entries(places, &mut blocks.norms),
                    TermForm::Divergence => {
                        axpy(zeroed(&mut blocks.norms, places.len()), -1.0, &blocks.schur)
                    }
                }
                blocks.eliminate(order, term.coefficients(), out);
            },
        );
    }
}
