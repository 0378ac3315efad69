//! A level's smoother: a polynomial in `M^-1 A`.
//!
//! For a symmetric matrix, `M` holds the entries within lines of strongly coupled unknowns, and without lines that is
//! Jacobi's method. For any other it is an incomplete factorisation of each piece, which also follows advection. The
//! polynomial is Chebyshev's of the fourth kind: J. Lottes, "Optimal
//! polynomial smoothers for multigrid V-cycles", Numerical Linear Algebra with Applications 30 (2023).

use super::numbering::Numbering;
use super::panel::{PIECE, Scaled, lanes};
use crate::fem::vectorised;
use crate::linalg::{Pattern, axpy, dense, dot, norm};
use crate::solver::MatrixKind;
use crate::threads;
use faer::Mat;
use std::ops::Range;

/// The degree of the polynomial on quadratic elements, on linear ones, and on the coarser levels, which cost little.
const DEGREES: [usize; 3] = [2, 3, 4];

/// So many Lanczos steps find the spectral radius to a few percent, from below. The margin covers that.
const LANCZOS_STEPS: usize = 8;
const MARGIN: f64 = 1.08;

/// A line's matrix is nearly singular, so that factors without fill may have pivots near zero. Up to this distance
/// from the diagonal, they get all of it.
const WIDEST_BAND: usize = 32;

/// A pivot of a line's factors below this is lost in single precision.
const LEAST_PIVOT: f64 = 1e-6;

pub(super) struct Level {
    pub matrix: Scaled<f32>,
    /// Stretches of whole lines, which together are all rows.
    pieces: Vec<Piece>,
    /// The length of each smoothing step: one over a root of the polynomial.
    pub steps: Vec<f32>,
}

pub(super) struct Piece {
    pub rows: Range<usize>,
    /// `M = L U` on these rows, unless it is the identity. `L` and `U` have the same diagonal.
    factors: Option<LineFactors>,
}

struct LineFactors {
    lower: Scaled<f32>,
    upper: Scaled<f32>,
    inverse_diagonal: Vec<f32>,
}

impl Level {
    /// Linear elements are at `depth` 1, whether or not there is a level above them.
    pub fn new(matrix: &Scaled<f64>, numbering: &Numbering, kind: MatrixKind, depth: usize) -> Self {
        let mut stretches = Vec::new();
        let mut rest = &numbering.lines[..];
        while let [start, later @ ..] = rest
            && !later.is_empty()
        {
            let lines = later.partition_point(|&end| end <= start + PIECE).max(1);
            stretches.push(&rest[..=lines]);
            rest = &rest[lines..];
        }
        let pieces = threads::map(stretches, |lines| {
            let rows = lines[0]..lines[lines.len() - 1];
            let whole = [rows.start, rows.end];
            let lines = if kind == MatrixKind::PositiveDefinite { lines } else { &whole };
            Piece { factors: (lines.len() <= rows.len()).then(|| LineFactors::new(matrix, lines)), rows }
        });
        let mut level = Self { matrix: matrix.single(), pieces, steps: Vec::new() };
        let radius = MARGIN * spectral_radius(matrix.rows(), |x| level.preconditioned(x));
        let degree = DEGREES[depth.min(2)];
        let root =
            |index: usize| (std::f64::consts::PI * index as f64 / (2 * degree + 1) as f64).sin().powi(2);
        level.steps = (1..=degree).rev().map(|index| (radius * root(index)).recip() as f32).collect();
        level
    }

    /// Each piece, with its rows of `panel`.
    pub fn split<'a, T: Send>(
        &'a self,
        mut panel: &'a mut [T],
    ) -> impl Iterator<Item = (&'a Piece, &'a mut [T])> {
        self.pieces.iter().filter_map(move |piece| Some((piece, panel.split_off_mut(..piece.rows.len())?)))
    }

    /// `L^-1 A U^-1 x`, which has the eigenvalues of `M^-1 A` and is symmetric if `A` is.
    fn preconditioned(&self, x: &[f64]) -> Vec<f64> {
        let mut x = Vec::from_iter(x.iter().map(|&x| [x as f32]));
        let mut image = vec![[0.0]; x.len()];
        threads::for_each(self.split(&mut x), |(piece, x)| piece.backward(x));
        threads::for_each(self.split(&mut image), |(piece, image)| {
            vectorised!(for (out, row) in image.iter_mut().zip(piece.rows.clone()) {
                *out = self.matrix.times(row, &x);
            });
            piece.forward(image);
        });
        image.into_iter().map(|[entry]| f64::from(entry)).collect()
    }
}

impl Piece {
    pub fn has_lines(&self) -> bool {
        self.factors.is_some()
    }

    /// `x = L^-1 x`.
    #[inline(always)]
    pub fn forward<const W: usize>(&self, x: &mut [[f32; W]]) {
        if let Some(LineFactors { lower, inverse_diagonal, .. }) = &self.factors {
            substitute(lower, inverse_diagonal, 0..x.len(), x);
        }
    }

    /// `x = U^-1 x`.
    #[inline(always)]
    pub fn backward<const W: usize>(&self, x: &mut [[f32; W]]) {
        if let Some(LineFactors { upper, inverse_diagonal, .. }) = &self.factors {
            substitute(upper, inverse_diagonal, (0..x.len()).rev(), x);
        }
    }
}

#[inline(always)]
fn substitute<const W: usize>(
    triangle: &Scaled<f32>,
    inverse_diagonal: &[f32],
    rows: impl Iterator<Item = usize>,
    x: &mut [[f32; W]],
) {
    for row in rows {
        let (own, known, factor) = (x[row], triangle.times(row, x), inverse_diagonal[row]);
        x[row] = lanes(|k| (own[k] - known[k]) * factor);
    }
}

impl LineFactors {
    /// Of the `lines` that have these bounds: exact where their band is narrow, and else without fill.
    fn new(matrix: &Scaled<f64>, lines: &[usize]) -> Self {
        let first = lines[0];
        let size = lines[lines.len() - 1] - first;
        let empty = || Pattern { columns: size, starts: vec![0], ..Pattern::default() };
        let [mut lower, mut upper] = [empty(), empty()].map(|pattern| (pattern, Vec::<f32>::new()));
        let mut inverse_diagonal: Vec<f32> = Vec::with_capacity(size);
        // The row in hand, in full. What falls outside its `columns` is never read.
        let mut full = vec![0.0; size];
        let mut columns = Vec::new();
        for line in lines.windows(2).map(|ends| ends[0] - first..ends[1] - first) {
            let entries = |row: usize| {
                let own = matrix.pattern.row(first + row);
                let own = own
                    .map(|at| ((matrix.pattern.indices[at] as usize).wrapping_sub(first), matrix.values[at]));
                own.filter(|entry| line.contains(&entry.0))
            };
            let distances =
                line.clone().flat_map(|row| entries(row).map(move |(column, _)| column.abs_diff(row)));
            let band = distances.max().filter(|&band| band <= WIDEST_BAND);
            for row in line.clone() {
                columns.clear();
                match band {
                    Some(band) => {
                        columns.extend(row.saturating_sub(band).max(line.start)..line.end.min(row + band + 1))
                    }
                    None => columns.extend(entries(row).map(|entry| entry.0)),
                }
                columns.sort_unstable();
                columns.iter().for_each(|&column| full[column] = 0.0);
                entries(row).for_each(|(column, value)| full[column] = value);
                for &column in columns.iter().take_while(|&&column| column < row) {
                    full[column] *= f64::from(inverse_diagonal[column]);
                    for entry in upper.0.row(column) {
                        full[upper.0.indices[entry] as usize] -= full[column] * f64::from(upper.1[entry]);
                    }
                }
                let inverse = if full[row] > LEAST_PIVOT { full[row].sqrt().recip() } else { 1.0 };
                inverse_diagonal.push(inverse as f32);
                for &column in columns.iter().filter(|&&column| column != row && full[column] != 0.0) {
                    let ((pattern, values), factor) =
                        if column < row { (&mut lower, 1.0) } else { (&mut upper, inverse) };
                    pattern.indices.push(column as u32);
                    values.push((factor * full[column]) as f32);
                }
                for (pattern, _) in [&mut lower, &mut upper] {
                    pattern.starts.push(pattern.indices.len());
                }
            }
        }
        let [lower, upper] =
            [lower, upper].map(|(pattern, values)| Scaled { pattern: pattern.into(), values });
        Self { lower, upper, inverse_diagonal }
    }
}

/// The norm of the operator `apply` on vectors of this `size`, from a few steps of Lanczos's method.
pub(super) fn spectral_radius(size: usize, apply: impl Fn(&[f64]) -> Vec<f64>) -> f64 {
    let mut previous = vec![0.0; size];
    let mut vector = Vec::from_iter((0..size).map(|row| f64::from(scatter(row))));
    let length = norm(&vector);
    vector.iter_mut().for_each(|entry| *entry /= length);
    let mut projected = Mat::zeros(LANCZOS_STEPS + 2, LANCZOS_STEPS);
    for step in 0..LANCZOS_STEPS {
        let mut next = apply(&vector);
        for (row, earlier) in [(step, &previous), (step + 1, &vector)] {
            projected[(row, step)] = dot(earlier, &next);
            axpy(&mut next, -projected[(row, step)], earlier);
        }
        let length = norm(&next);
        if length < 1e-6 {
            break;
        }
        projected[(step + 2, step)] = length;
        next.iter_mut().for_each(|entry| *entry /= length);
        previous = std::mem::replace(&mut vector, next);
    }
    dense::eigen(dense::lower_gram(projected.as_ref()).as_ref())
        .map_or(f64::NAN, |(squares, _)| squares[0].sqrt())
}

/// A number from -1 to 1 that looks random in `row`.
#[inline(always)]
pub(super) fn scatter(row: usize) -> f32 {
    let mixed = (row as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 31).wrapping_mul(0xbf58_476d_1ce4_e5b9) as i64 >> 40) as f32 / (1 << 23) as f32
}
