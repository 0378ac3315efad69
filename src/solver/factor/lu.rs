//! Right-looking supernodal LU for a structurally symmetric matrix, with static pivoting.
//!
//! Rows are never exchanged, so the symbolic factorisation holds for every matrix. A pivot that vanishes is
//! replaced by a small one; the solver notices the loss of accuracy and iterates.

use super::structure::Structure;
use crate::linalg::{dense, largest};
use faer::{MatMut, MatRef};

/// A pivot this much smaller than the rest of its column counts as vanished: the root of the unit roundoff.
const SMALLEST_PIVOT: f64 = 1e-8;

/// Panels up to this wide are factorised by plain loops.
const NARROW: usize = 8;

/// Fills `lower` with `L`, whose diagonal is one, and `upper` with `U^T`.
pub(super) fn factorise(
    structure: &Structure,
    values: &[f64],
    mirror: &[usize],
    lower: &mut [f64],
    upper: &mut [f64],
) -> Result<(), &'static str> {
    lower.fill(0.0);
    upper.fill(0.0);
    let mut local = vec![0; structure.reordered.ncols()];
    let (mut positions, mut update) = (Vec::new(), Vec::new());
    for (s, node) in structure.supernodes.iter().enumerate() {
        let (width, height, below) = (node.width, node.rows.len(), structure.below(s));
        let (l, later_l) = lower[node.values.start..].split_at_mut(node.values.len());
        let (u, later_u) = upper[node.values.start..].split_at_mut(node.values.len());
        for (position, row) in (node.first..node.first + width).chain(below.iter().copied()).enumerate() {
            local[row] = position;
        }
        for j in 0..width {
            for entry in structure.reordered.col_range(node.first + j) {
                // Sources index the matrix by rows, so each is an entry of U; its mirror image is one of L.
                let at = j * height + local[structure.reordered.row_idx()[entry]];
                u[at] += values[structure.sources[entry]];
                l[at] += values[mirror[structure.sources[entry]]];
            }
        }
        factorise_panel(l, u, height, 0, width)?;

        let [l, u] = [&*l, &*u].map(|panel| MatRef::from_column_major_slice(panel, height, width));
        structure.for_each_ancestor(s, &mut positions, |ancestor, run, positions| {
            let (top, rows) = (width + run.start, positions.len());
            update.resize(update.len().max(rows * run.len()), 0.0);
            let update = &mut update[..rows * run.len()];
            for (left, right, later) in [(l, u, &mut *later_l), (u, l, &mut *later_u)] {
                let out = MatMut::from_column_major_slice_mut(update, rows, run.len());
                dense::multiply(out, left.subrows(top, rows), right.subrows(top, run.len()).transpose());
                let target = &mut later[ancestor.values.start - node.values.end..];
                for (j, column) in update.chunks_exact(rows).enumerate() {
                    let target = &mut target[positions[j] * ancestor.rows.len()..];
                    for (&position, value) in positions[j..].iter().zip(&column[j..]) {
                        target[position] -= value;
                    }
                }
            }
        });
    }
    Ok(())
}

/// Factorises columns `first..end` of a supernode, given that earlier columns have been applied to them.
fn factorise_panel(
    l: &mut [f64],
    u: &mut [f64],
    height: usize,
    first: usize,
    end: usize,
) -> Result<(), &'static str> {
    if end - first > NARROW {
        let middle = first + (end - first) / 2;
        factorise_panel(l, u, height, first, middle)?;
        let [(done_l, rest_l), (done_u, rest_u)] = [&mut *l, &mut *u].map(|panel| {
            let (done, rest) = panel[first * height..end * height].split_at_mut((middle - first) * height);
            let done = MatRef::from_column_major_slice(done, height, middle - first);
            let rest = MatMut::from_column_major_slice_mut(rest, height, end - middle);
            (done.get(middle.., ..), rest.get_mut(middle.., ..))
        });
        dense::add_product(rest_l, -1.0, done_l, done_u.get(..end - middle, ..).transpose());
        dense::add_product(rest_u, -1.0, done_u, done_l.get(..end - middle, ..).transpose());
        return factorise_panel(l, u, height, middle, end);
    }
    for j in first..end {
        let (l, rest_l) = l[j * height..end * height].split_at_mut(height);
        let (u, rest_u) = u[j * height..end * height].split_at_mut(height);
        let floor = SMALLEST_PIVOT * largest(&l[j..]);
        if u[j].abs() < floor {
            u[j] = floor.copysign(u[j]);
        }
        if u[j] == 0.0 || !u[j].is_finite() {
            return Err("its matrix is singular");
        }
        let inverse = u[j].recip();
        l[j] = 1.0;
        l[j + 1..].iter_mut().for_each(|value| *value *= inverse);
        for (k, (next_l, next_u)) in
            (j + 1..).zip(rest_l.chunks_exact_mut(height).zip(rest_u.chunks_exact_mut(height)))
        {
            crate::linalg::axpy(&mut next_l[k..], -u[k], &l[k..]);
            crate::linalg::axpy(&mut next_u[k..], -l[k], &u[k..]);
        }
    }
    Ok(())
}
