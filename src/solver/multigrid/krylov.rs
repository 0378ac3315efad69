//! CG, and BiCGStab for unsymmetric matrices, on all columns of a panel at once.
//!
//! Directions and residuals are held in single precision, which halves the traffic with memory. Products with the
//! matrix and the solution are in double. The true residual replaces the recursive one before they can drift apart, and
//! it alone ends a solve: H. van der Vorst and Q. Ye, "Residual replacement strategies for Krylov subspace iterative
//! methods for the convergence of true residuals", SIAM Journal on Scientific Computing 22 (2000).

use super::cycle::Cycle;
use super::level::scatter;
use super::numbering::Numbering;
use super::panel::{PIECE, Panel, Scaled, add_products, lanes, pieces, sum};
use super::{Multigrid, Stopping, Unsuited};
use crate::fem::vectorised;
use crate::solver::MatrixKind;
use crate::threads;
use std::ops::Range;

/// The recursive residual is trusted until it has fallen by this factor.
const DRIFT: f64 = 2e-6;

/// Rounding leaves a residual of up to this share of the solution, which may be more than the tolerance.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
/// Beyond this share of the load, the matrix is as good as singular.
const LOOSEST: f64 = 1e-6;

/// One solve. Every load is scaled to a norm of one.
pub(super) struct Iteration<'a, const W: usize> {
    matrix: &'a Scaled<f64>,
    loads: Loads<'a, W>,
    stopping: Stopping,
    cycle: Cycle<'a, W>,
    cycles: usize,
    x: Panel<f64, W>,
    r: Panel<f32, W>,
    /// The norm of each residual: now, when it was last the true one, and at which its column rests.
    norms: [f64; W],
    true_norms: [f64; W],
    targets: [f64; W],
}

/// Some columns of the caller's block, as the hierarchy numbers and scales them.
struct Loads<'a, const W: usize> {
    numbering: &'a Numbering,
    block: &'a [f64],
    stride: usize,
    columns: Range<usize>,
    factors: [f64; W],
}

impl<const W: usize> Loads<'_, W> {
    #[inline(always)]
    fn row(&self, position: usize) -> [f64; W] {
        let row = self.numbering.rows[position] as usize;
        let given = &self.block[row * self.stride..][self.columns.clone()];
        let own: [f64; W] =
            given.first_chunk().copied().unwrap_or_else(|| lanes(|k| given.get(k).copied().unwrap_or(0.0)));
        let scale = self.numbering.scales[row];
        lanes(|k| own[k] * scale * self.factors[k])
    }
}

impl<'a, const W: usize> Iteration<'a, W> {
    /// Solves for these `columns` of `block`, and returns the number of cycles.
    pub fn solve(
        multigrid: &Multigrid,
        block: &mut [f64],
        columns: Range<usize>,
        stopping: Stopping,
    ) -> Result<usize, Unsuited> {
        let Multigrid { numbering, matrix, kind, .. } = multigrid;
        let size = matrix.rows();
        let stride = block.len() / size;
        let mut loads = Loads { numbering, block, stride, columns: columns.clone(), factors: [1.0; W] };
        let lengths = sum(threads::ranges(size, PIECE), |rows| {
            let mut squares = [0.0; W];
            vectorised!(for row in rows {
                let load = loads.row(row);
                add_products(&mut squares, &load, &load);
            });
            squares
        })
        .map(f64::sqrt);
        if !lengths.iter().all(|length| length.is_finite()) {
            // As from factors: the caller knows what overflowed.
            block.chunks_exact_mut(stride).for_each(|row| row[columns.clone()].fill(f64::NAN));
            return Ok(0);
        }
        loads.factors = lengths.map(|length| quotient(1.0, length));
        let mut r = Panel::zeros(size);
        threads::for_each(pieces(&mut r), |(rows, r)| {
            vectorised!(for (r, row) in r.iter_mut().zip(rows) {
                let load = loads.row(row);
                *r = lanes(|k| load[k] as f32);
            });
        });
        let norms = lengths.map(|length| f64::from(length > 0.0));
        let mut iteration = Iteration {
            matrix,
            loads,
            stopping,
            cycle: Cycle::new(multigrid),
            cycles: 0,
            x: Panel::zeros(size),
            r,
            norms,
            true_norms: norms,
            targets: [stopping.tolerance; W],
        };
        if *kind == MatrixKind::PositiveDefinite { iteration.cg() } else { iteration.bicgstab() }?;
        let Iteration { x, cycles, .. } = iteration;
        threads::for_each(
            threads::ranges(size, PIECE).zip(block.chunks_mut(PIECE * stride)),
            |(rows, block)| {
                for (out, row) in block.chunks_exact_mut(stride).zip(rows) {
                    let solution = x[numbering.positions[row] as usize].iter().zip(lengths);
                    for (out, (x, length)) in out[columns.clone()].iter_mut().zip(solution) {
                        *out = x * numbering.scales[row] * length;
                    }
                }
            },
        );
        Ok(cycles)
    }

    fn cg(&mut self) -> Result<(), Unsuited> {
        let [mut z, mut p, mut q] = [self.r.len(); 3].map(Panel::zeros);
        let mut previous = [0.0; W];
        while !self.has_converged()? {
            self.cycle.apply(&self.r, &mut z, &mut q);
            let rz = self.if_active(dots(&self.r, &z));
            let beta: [f32; W] = lanes(|k| quotient(rz[k], previous[k]) as f32);
            threads::for_each(p.chunks_mut(PIECE).zip(z.chunks(PIECE)), |(p, z)| {
                vectorised!(for (p, z) in p.iter_mut().zip(z) {
                    *p = lanes(|k| z[k] + beta[k] * p[k]);
                });
            });
            let curvatures = multiply(self.matrix, &p, &mut q, &p);
            if (0..W).any(|k| rz[k] < 0.0 || rz[k] > 0.0 && curvatures[k] <= 0.0) {
                return Err("its matrix is not positive definite");
            }
            self.advance(lanes(|k| quotient(rz[k], curvatures[k])), &p, &q);
            previous = rz;
        }
        Ok(())
    }

    /// H. van der Vorst, SIAM Journal on Scientific and Statistical Computing 13 (1992). The shadow residual is random,
    /// since that of a point load would see one point.
    fn bicgstab(&mut self) -> Result<(), Unsuited> {
        let [mut shadow, mut p, mut v, mut y, mut t] = [self.r.len(); 5].map(Panel::zeros);
        shadow.iter_mut().enumerate().for_each(|(row, shadow)| *shadow = [scatter(row); W]);
        let [mut previous, mut alpha, mut omega] = [[0.0; W]; 3];
        while !self.has_converged()? {
            let rho = self.if_active(dots(&shadow, &self.r));
            let beta: [f32; W] = lanes(|k| quotient(rho[k] * alpha[k], previous[k] * omega[k]) as f32);
            let lengths = omega.map(|omega| omega as f32);
            threads::for_each(
                p.chunks_mut(PIECE).zip(self.r.chunks(PIECE).zip(v.chunks(PIECE))),
                |(p, (r, v))| {
                    vectorised!(for ((p, r), v) in p.iter_mut().zip(r).zip(v) {
                        *p = lanes(|k| r[k] + beta[k] * (p[k] - lengths[k] * v[k]));
                    });
                },
            );
            self.cycle.apply(&p, &mut y, &mut t);
            let along = multiply(self.matrix, &y, &mut v, &shadow);
            alpha = lanes(|k| quotient(rho[k], along[k]));
            self.advance(alpha, &y, &v);
            if self.has_converged()? {
                break;
            }
            self.cycle.apply(&self.r, &mut y, &mut t);
            let (along, squares) = (multiply(self.matrix, &y, &mut t, &self.r), dots(&t, &t));
            omega = self.if_active(lanes(|k| quotient(along[k], squares[k])));
            self.advance(omega, &y, &t);
            previous = rho;
        }
        Ok(())
    }

    /// `values`, with 0 for the columns that rest.
    fn if_active(&self, values: [f64; W]) -> [f64; W] {
        lanes(|k| if self.norms[k] > self.targets[k] { values[k] } else { 0.0 })
    }

    /// Moves each solution by its `length` along its `direction`, whose product with the matrix is `image`.
    fn advance(&mut self, lengths: [f64; W], directions: &[[f32; W]], images: &[[f32; W]]) {
        let single = lengths.map(|length| length as f32);
        let lengths = single.map(f64::from);
        let squares = sum(pieces(&mut self.x).zip(self.r.chunks_mut(PIECE)), |((rows, x), r)| {
            let mut squares = [0.0; W];
            vectorised!(for ((x, r), row) in x.iter_mut().zip(r).zip(rows) {
                let (direction, image) = (&directions[row], &images[row]);
                *x = lanes(|k| x[k] + lengths[k] * f64::from(direction[k]));
                *r = lanes(|k| r[k] - single[k] * image[k]);
                add_products(&mut squares, r, r);
            });
            squares
        });
        self.norms = squares.map(f64::sqrt);
        self.cycles += 1;
    }

    fn has_converged(&mut self) -> Result<bool, Unsuited> {
        let all_rest = |own: &Self| (0..W).all(|k| own.norms[k] <= own.targets[k]);
        let has_drifted = |k: usize| self.norms[k] < DRIFT * self.true_norms[k];
        if self.cycles > 0 && (all_rest(self) || (0..W).any(has_drifted)) {
            self.replace_residual();
        }
        if all_rest(self) {
            return Ok(true);
        }
        crate::runtime::stop::check().map_err(|_| "it was stopped")?;
        let is_sound = self.norms.iter().all(|&norm| norm < DRIFT.recip());
        if is_sound && self.cycles < self.stopping.most_cycles {
            Ok(false)
        } else {
            Err("it did not converge")
        }
    }

    /// `r = b - A x`.
    fn replace_residual(&mut self) {
        let Self { matrix, loads, x, .. } = self;
        let (matrix, loads, x) = (*matrix, &*loads, &x[..]);
        let squares = threads::map(pieces(&mut self.r), |(rows, r)| {
            let mut squares = [[0.0; W]; 2];
            vectorised!(for (r, row) in r.iter_mut().zip(rows) {
                let (load, product) = (loads.row(row), matrix.times(row, x));
                *r = lanes(|k| (load[k] - product[k]) as f32);
                add_products(&mut squares[0], r, r);
                add_products(&mut squares[1], &x[row], &x[row]);
            });
            squares
        });
        let norms = |which: usize| lanes(|k| squares.iter().map(|own| own[which][k]).sum::<f64>().sqrt());
        let sizes: [f64; W] = norms(1);
        (self.norms, self.true_norms) = (norms(0), norms(0));
        self.targets = sizes.map(|size| self.stopping.tolerance.max((ROUNDING * size).min(LOOSEST)));
    }
}

/// `out = A x`. Returns the inner products of its columns with those of `other`.
fn multiply<const W: usize>(
    matrix: &Scaled<f64>,
    x: &[[f32; W]],
    out: &mut [[f32; W]],
    other: &[[f32; W]],
) -> [f64; W] {
    sum(pieces(out), |(rows, out)| {
        let mut sums = [0.0; W];
        vectorised!(for (out, row) in out.iter_mut().zip(rows) {
            let product = matrix.times(row, x);
            *out = lanes(|k| product[k] as f32);
            add_products(&mut sums, out, &other[row]);
        });
        sums
    })
}

fn dots<const W: usize>(a: &[[f32; W]], b: &[[f32; W]]) -> [f64; W] {
    sum(a.chunks(PIECE).zip(b.chunks(PIECE)), |(a, b)| {
        let mut sums = [0.0; W];
        vectorised!(for (a, b) in a.iter().zip(b) {
            add_products(&mut sums, a, b);
        });
        sums
    })
}

/// `a / b`, or 0 for a column that rests.
fn quotient(a: f64, b: f64) -> f64 {
    if b == 0.0 { 0.0 } else { a / b }
}
