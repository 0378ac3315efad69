//! The choice between the whole Hessian and a sketch of it.

use crate::input::{Method, OfflineInput};
use crate::linalg::PANEL;
use crate::sample::Prepared;

/// `A^-1 J^T` is kept whole only while it has at most this many entries (256 MiB).
const MOST_ROOT_ENTRIES: usize = 1 << 25;

/// Without a fixed rank, `auto` forms `H` only up to this many rows: its eigenpairs then take some seconds.
const MOST_EXACT_ROWS: usize = 3000;

/// Up to this many rows, `H` costs no more than a sketch of two panels.
const ALWAYS_EXACT_ROWS: usize = 4 * PANEL;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub method: Method,
    pub tolerance: f64,
    pub rank: Option<usize>,
    pub oversampling: usize,
    pub seed: u64,
    pub prepared: Prepared,
    /// Whether the first samples prepare the report's maps.
    pub maps: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Route {
    Exact,
    /// A sketch that starts with so many columns, and grows unless the rank is fixed.
    Sketch {
        columns: usize,
    },
}

/// Whether `A^-1 J^T X` may be held for an `X` with so many columns.
pub(super) fn roots_fit(parameters: usize, columns: usize) -> bool {
    parameters * columns <= MOST_ROOT_ENTRIES
}

impl Settings {
    pub fn new(input: &OfflineInput, prepared: Prepared) -> Self {
        let OfflineInput { method, tolerance, rank, oversampling, seed, .. } = *input;
        Self { method, tolerance, rank, oversampling, seed, prepared, maps: true }
    }

    /// The rank, where it is known before any solve.
    pub fn known_rank(&self, rows: usize, parameters: usize) -> Option<usize> {
        let full = rows.min(parameters);
        self.rank.map(|rank| rank.min(full)).or((self.tolerance == 0.0).then_some(full))
    }

    /// How to start on a Hessian with so many rows.
    pub fn route(&self, rows: usize, parameters: usize) -> Route {
        let known = self.known_rank(rows, parameters);
        let columns = known.map_or(PANEL, |rank| rank + self.oversampling);
        let exact = match self.method {
            Method::Exact => true,
            Method::Auto if known.is_some() => Self::exact_solves(rows, parameters) <= 4 * columns,
            Method::Auto => rows <= ALWAYS_EXACT_ROWS,
            _ => false,
        };
        // A sketch as wide as the matrix is the matrix.
        if exact || columns >= rows { Route::Exact } else { Route::Sketch { columns } }
    }

    /// Whether to give up a sketch that seems to need `more` columns.
    pub(super) fn abandons(&self, more: f64, rows: usize, parameters: usize) -> bool {
        self.method == Method::Auto
            && rows <= MOST_EXACT_ROWS
            && 4.0 * more > Self::exact_solves(rows, parameters) as f64
    }

    /// Products with the Jacobian, its transpose or `A^-1` that the exact route takes.
    pub fn exact_solves(rows: usize, parameters: usize) -> usize {
        rows * if roots_fit(parameters, rows) { 2 } else { 4 }
    }
}
