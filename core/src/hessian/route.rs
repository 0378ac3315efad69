//! The choice between the whole Hessian and a sketch of it, and what each costs.

use super::Truncation;
use crate::base::rates::{DENSE_FLOPS, SOLVE_SECONDS, eigen_seconds};
use crate::data::sample::Prepared;

/// The columns with which a Gaussian sketch starts, and by which a sketch of a formed `H` grows.
pub const BLOCK: usize = 32;

/// Up to this many rows, `H` costs no more than a sketch of two blocks.
const ALWAYS_EXACT_ROWS: usize = 4 * BLOCK;

/// How the Hessian's eigenpairs are to be found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// By whichever of `Exact` and `Nystrom` looks cheaper.
    #[default]
    Auto,
    /// From the whole matrix.
    Exact,
    /// By the paper's Algorithm 1, in two passes.
    Randomized,
    /// From a sketch, in one pass.
    Nystrom,
    /// From a Krylov sketch, which finds the whole matrix unless a size of design is given. It takes the fewest
    /// products, and so suits a model whose cost is not known.
    Krylov,
}

/// The sizes at which a problem changes its route.
#[derive(Clone, Copy, Debug)]
pub struct Thresholds {
    /// A root of `C` times `J^T` is kept whole only while it has at most this many entries.
    pub root_entries: usize,
    /// Up to this many readings, dense algebra costs little, and truncation serves a sensor at every candidate.
    pub small_rows: usize,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self { root_entries: (256 << 20) / size_of::<f64>(), small_rows: 500 }
    }
}

/// What a sample is to hold, and how it is to be found.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Its optional terms.
    pub prepared: Prepared,
    /// How its eigenpairs are found.
    pub method: Method,
    /// How many are kept.
    pub truncation: Truncation,
    /// If given, a large problem is truncated for designs of so many sensors instead.
    pub sensors: Option<usize>,
    /// The columns that a sketch has beyond a fixed rank.
    pub oversampling: usize,
    /// Of the sketches.
    pub seed: u64,
    /// Tests lower them, so that small problems take the routes of large ones.
    pub thresholds: Thresholds,
}

/// How a sample starts. A sketch may still be given up for the whole matrix.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// `H` is formed.
    Exact,
    /// A Gaussian sketch, which grows unless the rank is fixed.
    Sketch {
        /// Those that it starts with.
        columns: usize,
    },
    /// A Krylov sketch, which grows until it serves the design.
    Krylov,
}

/// The sizes of a [`Jacobian`](super::Jacobian), and what a product with it costs.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dimensions {
    /// The candidates' readings.
    pub rows: usize,
    /// The existing data.
    pub existing: usize,
    /// Its columns.
    pub parameters: usize,
    /// The unknowns that one product solves for, over all time steps.
    pub solved: usize,
    /// The columns by which a Krylov sketch grows.
    pub block: usize,
}

impl Settings {
    /// The rank, where it is known before any solve.
    pub fn known_rank(&self, size: Dimensions) -> Option<usize> {
        let full = size.rows.min(size.parameters);
        self.truncation.rank.map(|rank| rank.min(full)).or((self.truncation.tolerance == 0.0).then_some(full))
    }

    fn is_small(&self, size: Dimensions) -> bool {
        size.rows <= self.thresholds.small_rows
    }

    /// The size of design that truncation aims for, unless it aims for all candidates.
    pub fn serves(&self, size: Dimensions) -> Option<usize> {
        self.sensors.filter(|_| !self.is_small(size))
    }

    /// Whether a root of `C` times `J^T X` may be held for an `X` with so many columns.
    pub fn roots_fit(&self, size: Dimensions, columns: usize) -> bool {
        size.parameters * columns <= self.thresholds.root_entries
    }

    /// How to start.
    pub fn route(&self, size: Dimensions) -> Route {
        if self.method == Method::Exact {
            return Route::Exact;
        }
        if self.serves(size).is_some() || self.method == Method::Krylov {
            return Route::Krylov;
        }
        let known = self.known_rank(size);
        let columns = known.map_or(BLOCK, |rank| rank + self.oversampling);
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
        let pair_seconds = SOLVE_SECONDS * (size.solved + size.parameters) as f64;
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
        let products = passes * size.rows as f64 * (columns as f64).powi(2) / DENSE_FLOPS;
        self.matrices() as f64 * (products + eigen_seconds(columns))
    }

    /// The dense algebra of the exact route, where a sketch would need so many columns.
    pub fn exact_seconds(&self, size: Dimensions, columns: usize) -> f64 {
        let formed = if self.prepared.variance { 2.0 } else { 1.0 };
        let each_entry = formed * (size.rows as f64).powi(2) / DENSE_FLOPS;
        let gram = if self.roots_fit(size, size.rows) { size.parameters as f64 * each_entry } else { 0.0 };
        let columns = self.formed_columns(columns);
        if self.sketches_formed(size, columns) {
            gram + 2.0 * columns as f64 * each_entry + self.sketch_seconds(size, columns)
        } else {
            gram + self.matrices() as f64 * eigen_seconds(size.rows)
        }
    }

    /// The columns of a sketch of a formed `H`. For a fixed rank, so many make the last pair accurate too.
    pub(super) fn formed_columns(&self, needed: usize) -> usize {
        self.truncation.rank.map_or(needed, |rank| 2 * rank + 2 * BLOCK)
    }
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
