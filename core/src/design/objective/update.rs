//! The update formulas: one term's gain from every candidate, with no factorisation per candidate.
//!
//! With `K = I + A_SS`, keep `P = K^-1`, `B = P A_S:` and, for each candidate `v`, two `q x q` blocks:
//! `S_v = A_vv - A_vS B_v` and `N_v = u^T W u`, where `u = [-B_v; I]`. Adding `v` raises `logdet K` by
//! `logdet(I + S_v)` and `tr(K^-1 W)` by `tr((I + S_v)^-1 N_v)`. `W` is the target `T` of a trace. It is the
//! identity for a divergence, which stores `N_v - I`.
//!
//! Throughout, `m` is the number of chosen rows, and `n` the length of a row of planes.

mod failures;
mod screening;
mod slots;

use super::kernel::Planes;
use super::pool::Pool;
use super::term::{Term, TermForm, TermWorkspace};
use crate::Result;
use crate::design::algebra::lanes::{
    Blocks, add_square, add_symmetric, axpy, combine, combine_and_subtract, combine_strided, dot, packed,
    row, row_mut, scale, subtract, zeroed,
};

/// The relative error in a pivot at which the state is rebuilt.
const DRIFT: f64 = 1e-10;

/// A removal that shrinks a diagonal entry of `P` by this factor has cancelled too many of its digits.
const CANCELLATION: f64 = 1e-4;

/// This many columns of `B` stay in the cache for designs of up to about a hundred rows.
const STRIP: usize = 1024;

/// What the formulas keep for one term.
#[derive(Clone, Default)]
pub(crate) struct TermState {
    /// The chosen rows' places in a row of planes.
    positions: Vec<usize>,
    /// `P`, whose rows lie `stride` apart.
    inverse: Vec<f64>,
    stride: usize,
    /// `G = P W P`, laid out as `P` is, if it is kept.
    weighted: Vec<f64>,
    keeps_weighted: bool,
    /// `B`.
    solved: Vec<f64>,
    /// The chosen rows of `T`.
    target_rows: Vec<f64>,
    /// Every `S_v`, in packed planes.
    schur: Vec<f64>,
    /// Every `N_v`, in packed planes.
    norms: Vec<f64>,
    /// The term's value.
    pub value: f64,
    /// Whether rounding has built up, so that [`State::rebuild`] is due.
    pub stale: bool,
}

/// Buffers that all terms share.
#[derive(Default)]
pub(crate) struct Scratch {
    space: TermWorkspace,
    blocks: Blocks,
    kernel_rows: Vec<f64>,
    target_rows: Vec<f64>,
    coefficients: Vec<f64>,
    column: Vec<f64>,
    /// `Q`, by columns: a removal takes `Q Q^T` from `P`.
    q: Vec<f64>,
    /// `W_SS Q`, by columns.
    wq: Vec<f64>,
    /// `A`: a removal takes `Q A` from `B`, and adds `A_v^T A_v` to `S_v`.
    a: Vec<f64>,
    /// `C`: a removal adds `A_v^T C_v + C_v^T A_v` to `N_v`.
    c: Vec<f64>,
    /// `Q^T (T_S: - W_SS B)`, for the removal of each sensor alone.
    products: Vec<f64>,
}

impl Scratch {
    /// Reads the term's `rows`, for [`State::add`].
    pub fn fetch(&mut self, term: &Term, rows: &[usize], pool: &Pool) -> Result<()> {
        term.kernel.rows(rows, &mut self.kernel_rows, &mut self.space.buffers, pool)?;
        if let Some(target) = term.target() {
            target.rows(rows, &mut self.target_rows, &mut self.space.buffers, pool)?;
        }
        Ok(())
    }
}

impl TermState {
    /// As `clone_from`, without allocating.
    pub fn copy_from(&mut self, other: &Self) {
        self.positions.clone_from(&other.positions);
        self.inverse.clone_from(&other.inverse);
        self.stride = other.stride;
        self.weighted.clone_from(&other.weighted);
        self.solved.clone_from(&other.solved);
        self.target_rows.clone_from(&other.target_rows);
        self.schur.clone_from(&other.schur);
        self.norms.clone_from(&other.norms);
        self.value = other.value;
        self.stale = other.stale;
    }

    /// Makes room in `P` for `order` rows.
    fn reserve(&mut self, order: usize) {
        if order <= self.stride {
            return;
        }
        let old = self.stride;
        self.stride = order.next_multiple_of(8);
        let stride = self.stride;
        for table in self.squares() {
            table.resize(stride * stride, 0.0);
            for i in (1..old).rev() {
                table.copy_within(i * old..(i + 1) * old, i * stride);
            }
        }
    }

    /// `P`, and `G` if it is kept.
    #[inline(always)]
    fn squares(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        std::iter::once(&mut self.inverse).chain(self.keeps_weighted.then_some(&mut self.weighted))
    }

    /// Computes the state for `rows` from a Cholesky factor.
    #[inline(always)]
    pub fn rebuild(
        &mut self,
        term: &Term,
        planes: Planes,
        rows: &[usize],
        scratch: &mut Scratch,
        pool: &Pool,
    ) -> Result<()> {
        let m = rows.len();
        let n = planes.span();
        let TermWorkspace { buffers, cholesky, matrix, .. } = &mut scratch.space;
        self.positions.clear();
        self.positions.extend(rows.iter().map(|i| planes.position(*i)));
        term.kernel.rows(rows, &mut self.solved, buffers, pool)?;
        matrix.clear();
        for source in self.solved.chunks_exact(n) {
            matrix.extend(self.positions.iter().map(|j| source[*j]));
        }
        cholesky.factorise(matrix, m);
        self.reserve(m);
        cholesky.invert(&mut self.inverse, self.stride);
        cholesky.solve_forward(&mut self.solved, n);
        self.schur.clone_from(&term.kernel.blocks);
        for whitened in self.solved.chunks_exact(n) {
            add_square(&mut self.schur, planes.width, -1.0, whitened);
        }
        cholesky.solve_backward(&mut self.solved, n);
        self.stale = false;
        self.reform(term, planes, rows, scratch, pool)
    }

    /// The part of [`Self::rebuild`] that depends on the term's form. Straight after a rebuild, it turns the state
    /// into that of another term on the same kernel.
    #[inline(always)]
    pub fn reform(
        &mut self,
        term: &Term,
        planes: Planes,
        rows: &[usize],
        scratch: &mut Scratch,
        pool: &Pool,
    ) -> Result<()> {
        let n = planes.span();
        let TermWorkspace { buffers, cholesky, diagonal, .. } = &mut scratch.space;
        let mut trace = 0.0;
        match &term.form {
            TermForm::Logdet(_) => {}
            TermForm::Divergence => {
                let norms = zeroed(&mut self.norms, self.schur.len());
                for b in self.solved.chunks_exact(n) {
                    add_square(norms, planes.width, 1.0, b);
                }
                cholesky.inverse_diagonal(diagonal);
                trace = diagonal.iter().sum();
            }
            TermForm::Trace(target) => {
                target.rows(rows, &mut self.target_rows, buffers, pool)?;
                self.norms.clone_from(&target.blocks);
                for (t, source) in self.target_rows.chunks_exact(n).enumerate() {
                    gather(&mut scratch.coefficients, source, &self.positions);
                    trace += dot(&scratch.coefficients, row(&self.inverse, self.stride, t));
                    source.clone_into(&mut scratch.c);
                    combine(&mut scratch.c, -0.5, &scratch.coefficients, &self.solved);
                    add_symmetric(&mut self.norms, planes.width, -1.0, row(&self.solved, n, t), &scratch.c);
                }
            }
        }
        let multiples = term.coefficients();
        self.value = multiples.logdet * cholesky.logdet() + multiples.trace * trace;
        if self.keeps_weighted {
            self.rebuild_weighted(term, planes, &mut scratch.coefficients);
        }
        Ok(())
    }

    /// Adds `rows`, one at a time. [`Scratch::fetch`] must have read them.
    #[inline(always)]
    pub fn add(&mut self, term: &Term, planes: Planes, rows: &[usize], scratch: &mut Scratch) {
        let Scratch { kernel_rows, target_rows, coefficients, column: b, wq: wb, c, .. } = scratch;
        let n = planes.span();
        let width = planes.width;
        let multiples = term.coefficients();
        for (j, index) in rows.iter().enumerate() {
            let at = planes.position(*index);
            let new = row_mut(kernel_rows, n, j);
            gather(coefficients, new, &self.positions);
            b.clear();
            b.extend(self.solved.chunks_exact(n).map(|source| source[at]));
            // The pivot is now known in two ways, and their difference shows the drift.
            let excess = (new[at] - dot(coefficients, b)).max(0.0);
            let tracked_excess = self.schur[packed(at / width, at / width) * width + at % width];
            let pivot = 1.0 + excess;
            self.stale |= (excess - tracked_excess).abs() > DRIFT * pivot + 64.0 * f64::EPSILON * new[at];

            // c = u^T W u_v for every v, where u belongs to the new reading. It starts without the part in `B`, which
            // is -wb^T B.
            wb.clear();
            match term.form {
                TermForm::Logdet(_) => {}
                TermForm::Divergence => {
                    zeroed(c, n);
                    wb.extend(b.iter().map(|entry| -entry));
                }
                TermForm::Trace(_) => {
                    row(target_rows, n, j).clone_into(c);
                    combine(c, -1.0, b, &self.target_rows);
                    gather(wb, c, &self.positions);
                    append_row(&mut self.target_rows, row(target_rows, n, j));
                }
            }
            // Strip by strip, so that `B` comes from memory once.
            for start in (0..n).step_by(STRIP) {
                let strip = start..n.min(start + STRIP);
                let solved = self.solved.get_mut(start..).unwrap_or_default();
                let new = &mut new[strip.clone()];
                combine_strided(new, -1.0, coefficients, solved, n);
                scale(new, pivot.recip());
                if !wb.is_empty() {
                    combine_strided(&mut c[strip], -1.0, wb, solved, n);
                }
                for (target, entry) in solved.chunks_mut(n).zip(&*b) {
                    axpy(&mut target[..new.len()], -entry, new);
                }
            }

            add_square(&mut self.schur, width, -pivot, new);
            self.value += multiples.logdet * excess.ln_1p();
            self.reserve(b.len() + 1);
            b.push(-1.0);
            if multiples.trace != 0.0 {
                let is_divergence = term.target().is_none();
                let norm = if is_divergence { 1.0 + c[at] } else { c[at] };
                let rise = if is_divergence { c[at] - excess } else { c[at] };
                self.value += multiples.trace * rise / pivot;
                axpy(c, -0.5 * norm, new);
                add_symmetric(&mut self.norms, width, -1.0, new, c);
                if self.keeps_weighted {
                    self.border_weighted(b, wb, norm, pivot, coefficients);
                }
            }
            append_row(&mut self.solved, new);
            self.positions.push(at);
            self.border_inverse(b, pivot);
        }
    }

    /// `P` becomes `[P, 0; 0, 0] + b b^T / pivot`, where `b` is `[B_v; -1]`.
    #[inline(always)]
    fn border_inverse(&mut self, b: &[f64], pivot: f64) {
        let m = b.len() - 1;
        row_mut(&mut self.inverse, self.stride, m).fill(0.0);
        for (target, entry) in self.inverse.chunks_exact_mut(self.stride).zip(b) {
            target[m] = 0.0;
            axpy(&mut target[..=m], entry / pivot, b);
        }
    }

    /// By how much the value falls when the sensors in `slots` go. Leaves `Q` and `W_SS Q` in `scratch`.
    #[inline(always)]
    pub fn loss(&self, term: &Term, planes: Planes, slots: &[usize], scratch: &mut Scratch) -> f64 {
        let m = self.positions.len();
        let multiples = term.coefficients();
        let Scratch { q, wq, .. } = scratch;
        q.clear();
        wq.clear();
        let mut loss = 0.0;
        for (j, leaving) in planes.rows(slots).enumerate() {
            q.extend_from_slice(&row(&self.inverse, self.stride, leaving)[..m]);
            let (earlier, column) = q.split_at_mut(j * m);
            for other in earlier.chunks_exact(m) {
                axpy(column, -other[leaving], other);
            }
            let pivot = column[leaving].max(f64::EPSILON / (1.0 + term.kernel.largest));
            column[leaving] = pivot;
            scale(column, pivot.sqrt().recip());
            loss -= multiples.logdet * pivot.ln();
            match term.form {
                TermForm::Logdet(_) => {}
                TermForm::Divergence => {
                    wq.extend_from_slice(column);
                    loss += multiples.trace * (dot(column, column) - 1.0);
                }
                TermForm::Trace(_) => {
                    for source in self.target_rows.chunks_exact(planes.span()) {
                        wq.push(self.positions.iter().zip(&*column).map(|(at, x)| source[*at] * x).sum());
                    }
                    loss += multiples.trace * dot(row(wq, m, j), column);
                }
            }
        }
        loss
    }

    /// As [`State::loss`], and leaves `A` in `scratch` too, and `C` but for `Q^T (T_S: - W_SS B)`.
    #[inline(always)]
    fn plan_removal(&self, term: &Term, planes: Planes, slots: &[usize], scratch: &mut Scratch) -> f64 {
        let loss = self.loss(term, planes, slots, scratch);
        let m = self.positions.len();
        let n = planes.span();
        let Scratch { q, wq, a, c, .. } = scratch;
        a.clear();
        for (j, leaving) in planes.rows(slots).enumerate() {
            a.extend_from_slice(row(&self.solved, n, leaving));
            let (earlier, rest) = a.split_at_mut(j * n);
            for i in 0..j {
                axpy(&mut rest[..n], -q[i * m + leaving], row(earlier, n, i));
            }
            scale(&mut rest[..n], q[j * m + leaving].recip());
        }
        if term.coefficients().trace != 0.0 {
            for (j, c) in zeroed(c, a.len()).chunks_exact_mut(n).enumerate() {
                axpy(c, 0.5 * dot(row(wq, m, j), row(q, m, j)), row(a, n, j));
            }
        }
        loss
    }

    /// Removes the sensor in `slot`. The last sensor takes its place.
    #[inline(always)]
    pub fn remove(&mut self, term: &Term, planes: Planes, slot: usize, scratch: &mut Scratch) {
        self.value -= self.plan_removal(term, planes, &[slot], scratch);
        let m = self.positions.len();
        let n = planes.span();
        let leaving = slot * planes.readings..(slot + 1) * planes.readings;
        for (j, (q, a)) in scratch.q.chunks_exact(m).zip(scratch.a.chunks_exact(n)).enumerate() {
            if term.coefficients().trace != 0.0 {
                let c = row_mut(&mut scratch.c, n, j);
                if term.target().is_some() {
                    combine(c, 1.0, q, &self.target_rows);
                }
                combine_and_subtract(c, -1.0, row(&scratch.wq, m, j), &mut self.solved, q, a);
            } else {
                subtract(&mut self.solved, q, a);
            }
            if self.keeps_weighted {
                self.reduce_weighted(q, row(&scratch.wq, m, j), &mut scratch.coefficients);
            }
            for t in (0..leaving.start).chain(leaving.end..m) {
                let target = row_mut(&mut self.inverse, self.stride, t);
                let before = target[t];
                axpy(&mut target[..m], -q[t], q);
                self.stale |= target[t] < CANCELLATION * before;
            }
        }
        restore(&mut self.schur, &mut self.norms, planes, &scratch.a, &scratch.c);
        self.move_last_sensor(planes, leaving.start);
    }

    /// Moves the last sensor's rows and columns to those from `first` on.
    #[inline(always)]
    fn move_last_sensor(&mut self, planes: Planes, first: usize) {
        let m = self.positions.len();
        let last = m - planes.readings;
        let stride = self.stride;
        for table in self.squares() {
            table.copy_within(last * stride..m * stride, first * stride);
            for target in table.chunks_exact_mut(stride).take(last) {
                for j in 0..planes.readings {
                    target[first + j] = target[last + j];
                }
            }
        }
        self.positions.copy_within(last.., first);
        self.positions.truncate(last);
        for table in [&mut self.solved, &mut self.target_rows] {
            if !table.is_empty() {
                table.copy_within(last * planes.span().., first * planes.span());
                table.truncate(last * planes.span());
            }
        }
    }

    /// Adds to `out` this `share` of each candidate's gain, over the design less the sensors in the slots `without`.
    #[inline(always)]
    pub fn add_gains(
        &self,
        term: &Term,
        planes: Planes,
        without: &[usize],
        share: f64,
        scratch: &mut Scratch,
        out: &mut [f64],
    ) {
        self.add_gains_with(
            term,
            planes,
            without,
            share,
            scratch,
            out,
            #[inline(always)]
            |_, q, wq, c| {
                if term.target().is_some() {
                    combine(c, 1.0, q, &self.target_rows);
                }
                combine(c, -1.0, wq, &self.solved);
            },
        );
    }

    /// As [`Self::add_gains`]. `add_product` is given a removed row's number and its columns of `Q` and `W_SS Q`, and
    /// adds its row of `Q^T (T_S: - W_SS B)`.
    #[inline(always)]
    #[expect(clippy::too_many_arguments, reason = "it has those of `add_gains`, and one more")]
    fn add_gains_with(
        &self,
        term: &Term,
        planes: Planes,
        without: &[usize],
        share: f64,
        scratch: &mut Scratch,
        out: &mut [f64],
        add_product: impl Fn(usize, &[f64], &[f64], &mut [f64]),
    ) {
        scratch.blocks.schur.clone_from(&self.schur);
        scratch.blocks.norms.clone_from(&self.norms);
        if !without.is_empty() {
            self.plan_removal(term, planes, without, scratch);
            let m = self.positions.len();
            let n = planes.span();
            let Scratch { blocks, q, wq, a, c, .. } = &mut *scratch;
            // Each reading meets `B - Q A` as the readings before it would have left it.
            for (j, (wq, c)) in wq.chunks_exact(m).zip(c.chunks_exact_mut(n)).enumerate() {
                add_product(j, row(q, m, j), wq, c);
                for i in 0..j {
                    axpy(c, dot(wq, row(q, m, i)), row(a, n, i));
                }
            }
            restore(&mut blocks.schur, &mut blocks.norms, planes, a, c);
        }
        if let TermForm::Divergence = term.form {
            // tr((I + S)^-1 N) - q = tr((I + S)^-1 (N - I - S)).
            axpy(&mut scratch.blocks.norms, -1.0, &scratch.blocks.schur);
        }
        scratch.blocks.eliminate(planes.readings, term.coefficients().times(share), out);
    }
}

/// Gives every candidate's blocks back what the removed sensor had explained.
#[inline(always)]
fn restore(schur: &mut [f64], norms: &mut [f64], planes: Planes, a: &[f64], c: &[f64]) {
    for (j, a) in a.chunks_exact(planes.span()).enumerate() {
        add_square(schur, planes.width, 1.0, a);
        if !norms.is_empty() {
            add_symmetric(norms, planes.width, 1.0, a, row(c, planes.span(), j));
        }
    }
}

/// Appends a row to a table. It grows by a quarter: these tables are a large part of the memory.
#[inline(always)]
fn append_row(table: &mut Vec<f64>, row: &[f64]) {
    if table.capacity() < table.len() + row.len() {
        table.reserve_exact(row.len() * (4 + table.len() / row.len() / 4));
    }
    table.extend_from_slice(row);
}

#[inline(always)]
fn gather(out: &mut Vec<f64>, source: &[f64], positions: &[usize]) {
    out.clear();
    out.extend(positions.iter().map(|at| source[*at]));
}
