//! The gains in many slots at once. The passes over `B` that each would take are then one matrix product.

use super::{Scratch, TermState};
use crate::design::algebra::lanes::{axpy, row, zeroed};
use crate::design::objective::kernel::Planes;
use crate::design::objective::term::Term;
use crate::linalg::dense;
use faer::{MatMut, MatRef};

impl TermState {
    /// As [`Self::add_gains`] without each of `slots` in turn, to a plane of `out` for each.
    #[inline(always)]
    pub fn add_replacements(
        &self,
        term: &Term,
        planes: Planes,
        slots: &[usize],
        share: f64,
        scratch: &mut Scratch,
        out: &mut [f64],
    ) {
        let (m, n, rows) = (self.positions.len(), planes.span(), slots.len() * planes.readings);
        let mut products = std::mem::take(&mut scratch.products);
        if term.coefficients().trace != 0.0 && rows > 0 {
            let (mut q, mut wq) = (Vec::new(), Vec::new());
            for &slot in slots {
                self.loss(term, planes, &[slot], scratch);
                q.extend(&scratch.q);
                wq.extend(&scratch.wq);
            }
            let mut products = MatMut::from_column_major_slice_mut(zeroed(&mut products, rows * n), n, rows);
            for (table, weights, sign) in [(&self.target_rows, &q, 1.0), (&self.solved, &wq, -1.0)] {
                if !table.is_empty() {
                    let weights = MatRef::from_column_major_slice(weights, m, rows);
                    dense::add_product(
                        products.as_mut(),
                        sign,
                        MatRef::from_column_major_slice(table, n, m),
                        weights,
                    );
                }
            }
        }
        for (index, out) in out.chunks_exact_mut(planes.width).enumerate() {
            self.add_gains_with(
                term,
                planes,
                &slots[index..=index],
                share,
                scratch,
                out,
                #[inline(always)]
                |j, _, _, c| axpy(c, 1.0, row(&products, n, index * planes.readings + j)),
            );
        }
        scratch.products = products;
    }
}
