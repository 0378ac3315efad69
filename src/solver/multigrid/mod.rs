//! Multigrid for whole panels: a Krylov method with a step length for each column, and a V-cycle as its
//! preconditioner.
//!
//! Quadratic elements are coarsened to linear ones, and those by smoothed aggregation. Each pass over a matrix serves
//! up to 32 columns. The cycle is in single precision. The solution and its true residual are in double.

mod aggregation;
mod coarsening;
mod cycle;
mod krylov;
mod level;
mod numbering;
mod panel;
#[cfg(test)]
mod tests;

use super::MatrixKind;
use super::factor::{Factor, Structure};
use crate::linalg::{PANEL, SparseMatrix};
use crate::threads;
use coarsening::Grid;
use krylov::Iteration;
use level::Level;
use numbering::{Numbering, Transfer};
use panel::Scaled;

/// A level with no more rows than this is factorised.
const COARSEST: usize = 400;

/// Why multigrid cannot solve with a matrix.
pub(super) type Unsuited = &'static str;

/// When a solve ends.
#[derive(Clone, Copy)]
pub(super) struct Stopping {
    /// The norm of each column's true residual, as a share of its load's. Rows count by the root of their diagonal.
    pub tolerance: f64,
    /// The cycles after which it fails.
    pub most_cycles: usize,
}

/// The hierarchy of one matrix.
pub(super) struct Multigrid {
    kind: MatrixKind,
    /// How the matrix's rows are renumbered and scaled, and what that makes of it.
    numbering: Numbering,
    matrix: Scaled<f64>,
    /// From the finest on, each with the transfer to the next.
    levels: Vec<(Level, Transfer)>,
    coarsest: Factor,
}

impl Multigrid {
    pub fn new(matrix: &SparseMatrix, kind: MatrixKind) -> Result<Self, Unsuited> {
        let layout = matrix.pattern.layout.as_ref().ok_or("its matrix belongs to no space")?;
        let mut coarsening = coarsening::of_layout(matrix, layout, kind)?;
        let numbering = Numbering::new(matrix, &coarsening.places, &coarsening.lines)?;
        let finest = numbering.apply(matrix);
        let mut levels = Vec::new();
        let mut coarser: Option<(Numbering, Scaled<f64>)> = None;
        loop {
            let (fine, scaled) =
                coarser.as_ref().map_or((&numbering, &finest), |(fine, scaled)| (fine, scaled));
            let depth = levels.len() + usize::from(layout.quadratic.is_none());
            let level = Level::new(scaled, fine, kind, depth);
            let Grid { matrix, places, .. } = &coarsening.coarse;
            if matrix.rows() <= COARSEST {
                let transfer =
                    Transfer::new(&coarsening.prolongation, fine, &Numbering::identity(matrix.rows()));
                levels.push((level, transfer));
                let coarsest = factorise(matrix, kind)?;
                return Ok(Self { kind, numbering, matrix: finest, levels, coarsest });
            }
            let next = aggregation::coarsen(matrix, places, &coarsening.coarse.kernel, kind, depth + 1)?;
            let coarse = Numbering::new(matrix, places, &next.lines)?;
            levels.push((level, Transfer::new(&coarsening.prolongation, fine, &coarse)));
            let scaled = coarse.apply(matrix);
            coarser = Some((coarse, scaled));
            coarsening = next;
        }
    }

    /// Overwrites the rows of `x`, each `stride` doubles long, with `A^-1 x`. Returns the most cycles that a panel
    /// took. One that fails is left as it was.
    pub fn solve(&self, x: &mut [f64], stride: usize, stopping: Stopping) -> Result<usize, Unsuited> {
        let mut most = 0;
        for columns in threads::ranges(stride, PANEL) {
            let cycles = match columns.len() {
                1 => Iteration::<1>::solve(self, x, columns, stopping),
                2..=8 => Iteration::<8>::solve(self, x, columns, stopping),
                9..=16 => Iteration::<16>::solve(self, x, columns, stopping),
                _ => Iteration::<PANEL>::solve(self, x, columns, stopping),
            }?;
            most = cycles.max(most);
        }
        Ok(most)
    }
}

fn factorise(matrix: &SparseMatrix, kind: MatrixKind) -> Result<Factor, Unsuited> {
    let mut factor = Factor::new(Structure::new(&matrix.pattern, |_| true).ok_or("memory ran out")?);
    if kind == MatrixKind::PositiveDefinite { factor.cholesky(matrix) } else { factor.lu(matrix) }?;
    Ok(factor)
}
