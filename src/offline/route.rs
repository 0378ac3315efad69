//! The choice between the whole Hessian and a sketch of it, and what each costs.
//!
//! The choice rests on fixed rates, never on a clock, so that results repeat.

use crate::input::{Method, OfflineInput};
use crate::linalg::PANEL;
use crate::sample::Prepared;

/// Up to this many rows, `H` costs no more than a sketch of two panels.
const ALWAYS_EXACT_ROWS: usize = 4 * PANEL;

/// Flops per second in dense products, and in a dense eigenvalue problem counted as `4 n^3`.
const DENSE_RATE: f64 = 35e9;
const EIGEN_RATE: f64 = 12e9;

/// Seconds for each unknown of one solve, with the sparse products around it.
const SOLVE_SECONDS: f64 = 15e-9;

/// The sizes at which a problem changes its path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Thresholds {
    /// `A^-1 J^T` is kept whole only while it has at most this many entries.
    pub root_entries: usize,
    /// Up to this many readings, dense algebra costs little, and truncation serves a sensor at every candidate.
    pub small_rows: usize,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self { root_entries: (256 << 20) / size_of::<f64>(), small_rows: 500 }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub method: Method,
    pub tolerance: f64,
    pub rank: Option<usize>,
    /// If given, a large problem is truncated for designs of so many sensors, and not by `tolerance`.
    pub sensors: Option<usize>,
    pub oversampling: usize,
    pub seed: u64,
    pub prepared: Prepared,
    /// Whether the first samples prepare the report's maps.
    pub maps: bool,
    /// The state's solves in one product with the Jacobian.
    pub steps: usize,
    pub thresholds: Thresholds,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Route {
    Exact,
    /// A Gaussian sketch that starts with so many columns, and grows unless the rank is fixed.
    Sketch {
        columns: usize,
    },
    /// A Krylov sketch that grows until it serves designs of so many sensors.
    Krylov {
        sensors: usize,
    },
}

/// The sizes of the Hessian's factors.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dimensions {
    pub rows: usize,
    pub parameters: usize,
    pub states: usize,
}

impl Settings {
    pub fn new(input: &OfflineInput, prepared: Prepared) -> Self {
        let OfflineInput { method, tolerance, rank, oversampling, seed, .. } = *input;
        let thresholds = Thresholds::default();
        Self {
            method,
            tolerance,
            rank,
            sensors: None,
            oversampling,
            seed,
            prepared,
            maps: true,
            steps: 1,
            thresholds,
        }
    }

    /// The rank, where it is known before any solve.
    pub fn known_rank(&self, size: Dimensions) -> Option<usize> {
        let full = size.rows.min(size.parameters);
        self.rank.map(|rank| rank.min(full)).or((self.tolerance == 0.0).then_some(full))
    }

    pub fn is_small(&self, size: Dimensions) -> bool {
        size.rows <= self.thresholds.small_rows
    }

    /// The size of design that truncation aims for, unless it aims for all candidates.
    pub fn serves(&self, size: Dimensions) -> Option<usize> {
        self.sensors.filter(|_| !self.is_small(size))
    }

    /// Whether `A^-1 J^T X` may be held for an `X` with so many columns.
    pub fn roots_fit(&self, size: Dimensions, columns: usize) -> bool {
        size.parameters * columns <= self.thresholds.root_entries
    }

    /// How to start.
    pub fn route(&self, size: Dimensions) -> Route {
        if self.method == Method::Exact {
            return Route::Exact;
        }
        if let Some(sensors) = self.serves(size) {
            return Route::Krylov { sensors };
        }
        let known = self.known_rank(size);
        let columns = known.map_or(PANEL, |rank| rank + self.oversampling);
        let exact = match known {
            Some(_) => self.prefers_exact(size, 0, columns),
            None => self.method == Method::Auto && size.rows <= ALWAYS_EXACT_ROWS,
        };
        // A sketch as wide as the matrix is the matrix.
        if exact || columns >= size.rows { Route::Exact } else { Route::Sketch { columns } }
    }

    /// Whether `auto` forms `H` rather than take a sketch of `done` columns to `needed`.
    pub fn prefers_exact(&self, size: Dimensions, done: usize, needed: usize) -> bool {
        let exact_pairs = size.rows * if self.roots_fit(size, size.rows) { 1 } else { 2 };
        let extra_pairs = exact_pairs as f64 - 2.0 * needed.saturating_sub(done) as f64;
        let extra_algebra = self.exact_seconds(size, needed) - self.sketch_seconds(size, needed);
        let pair_seconds = SOLVE_SECONDS * (self.steps * size.states + size.parameters) as f64;
        let extra = extra_pairs * pair_seconds + if self.is_small(size) { 0.0 } else { extra_algebra };
        self.method == Method::Auto && extra <= 0.0
    }

    /// Whether a sketch of so many columns finds the eigenpairs of a formed `H` faster than a dense method does.
    pub fn sketches_formed(&self, size: Dimensions, columns: usize) -> bool {
        self.serves(size).is_some() || !self.is_small(size) && 5 * columns <= 3 * size.rows
    }

    /// `H`, and `T` and `R` if they are wanted.
    pub fn matrices(&self) -> usize {
        1 + usize::from(self.prepared.variance) + usize::from(self.prepared.goal)
    }

    /// The dense algebra of a sketch with so many columns.
    pub fn sketch_seconds(&self, size: Dimensions, columns: usize) -> f64 {
        let passes = if self.serves(size).is_some() { 8.0 } else { 16.0 };
        let products = passes * size.rows as f64 * (columns as f64).powi(2) / DENSE_RATE;
        self.matrices() as f64 * (products + eigen_seconds(columns))
    }

    /// The dense algebra of the exact route, where a sketch would need so many columns.
    pub fn exact_seconds(&self, size: Dimensions, columns: usize) -> f64 {
        let formed = if self.prepared.variance { 2.0 } else { 1.0 };
        let each_entry = formed * (size.rows as f64).powi(2) / DENSE_RATE;
        let gram = if self.roots_fit(size, size.rows) { size.parameters as f64 * each_entry } else { 0.0 };
        let columns = self.formed_columns(columns);
        if self.sketches_formed(size, columns) {
            gram + 2.0 * columns as f64 * each_entry + self.sketch_seconds(size, columns)
        } else {
            gram + self.matrices() as f64 * eigen_seconds(size.rows)
        }
    }

    /// The columns of a sketch of a formed `H`. For a fixed rank, so many make the last pair accurate too.
    pub fn formed_columns(&self, needed: usize) -> usize {
        self.rank.map_or(needed, |rank| 2 * rank + 2 * PANEL)
    }
}

fn eigen_seconds(order: usize) -> f64 {
    4.0 * (order as f64).powi(3) / EIGEN_RATE
}

/// How a sketch will go on, if its error is `excess` times too large and fell by `fall` over its last doubling.
/// Spectra fall more slowly than an exponential and faster than a power.
pub(super) struct Outlook {
    /// The columns that it will need, if the fall is exponential.
    pub hopeful: f64,
    pub likely: f64,
}

impl Outlook {
    pub fn new(columns: usize, excess: f64, fall: f64) -> Self {
        let doublings = excess.ln() / fall.ln().max(0.1);
        let hopeful = columns as f64 * (1.0 + 0.5 * doublings);
        Self { hopeful, likely: (hopeful * columns as f64 * doublings.exp2()).sqrt() }
    }
}
