//! From a matrix to that of the next level, and the first such step: from quadratic elements to linear ones.

use super::{Unsuited, aggregation};
use crate::Point;
use crate::linalg::{Layout, SparseMatrix};
use crate::solver::MatrixKind;
use faer::Mat;

/// An entry below minus this, in a matrix with a unit diagonal, joins its two unknowns in a line. A chain of
/// unknowns has 1/2, a square grid 1/4 and a cubic one 1/6.
const LINE_STRENGTH: f64 = 0.35;
/// The most unknowns of linear elements in a line.
const LONGEST_LINE: usize = 256;

/// Where an unknown is. Those of one node are aggregated together.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub node: u32,
    pub point: Point,
}

/// A level before it is renumbered and scaled.
pub(super) struct Grid {
    pub matrix: SparseMatrix,
    pub places: Vec<Place>,
    /// Columns that the matrix nearly annihilates, and that the coarser levels must therefore hold.
    pub kernel: Mat<f64>,
}

/// One step down.
pub(super) struct Coarsening {
    /// Of the fine rows.
    pub places: Vec<Place>,
    /// A label for each fine row. Rows with the same are smoothed together.
    pub lines: Vec<u64>,
    pub prolongation: SparseMatrix,
    pub coarse: Grid,
}

/// The first step, for a `matrix` whose rows are those of `layout`.
pub(super) fn of_layout(
    matrix: &SparseMatrix,
    layout: &Layout,
    kind: MatrixKind,
) -> Result<Coarsening, Unsuited> {
    let place = |(_, node): (usize, usize)| Place { node: node as u32, point: layout.point(node) };
    let places = Vec::from_iter(layout.unknowns().map(place));
    let unknowns = Vec::from_iter(layout.unknowns());
    if layout.quadratic.is_none() {
        return aggregation::coarsen(matrix, &places, &rigid_motions(layout, &unknowns), kind, 1);
    }
    // A prescribed value is alone in its row, and has no part in the coarser levels.
    let is_free =
        |row: usize| matrix.entries(row).any(|(column, value)| value != 0.0 && column as usize != row);
    let vertices = layout.mesh.vertices().len();
    let kept = Vec::from_iter((0..matrix.rows()).filter(|&row| unknowns[row].1 < vertices && is_free(row)));
    let mut coarse_rows = vec![None; layout.fields.len() * vertices];
    for (coarse, &row) in (0u32..).zip(&kept) {
        coarse_rows[unknowns[row].0 * vertices + unknowns[row].1] = Some(coarse);
    }
    let parents = |row: usize| {
        let (field, node) = unknowns[row];
        layout.ends(node).map(|end| coarse_rows[field * vertices + end].filter(|_| is_free(row)))
    };
    let interpolate = |(): &mut (), row: usize, entries: &mut Vec<(u32, f64)>| match parents(row) {
        [Some(a), Some(b)] if a == b => entries.push((a, 1.0)),
        ends => entries.extend(ends.into_iter().flatten().map(|end| (end, 0.5))),
    };
    let prolongation = SparseMatrix::build([matrix.rows(), kept.len()], || (), interpolate);
    let kernel = rigid_motions(layout, &Vec::from_iter(kept.iter().map(|&row| unknowns[row])));
    let coarse =
        Grid::new(matrix, &prolongation, kind, kept.iter().map(|&row| places[row]).collect(), kernel);

    // The midpoints between two lines of vertices are a line too.
    let coarse_lines = lines(&coarse.matrix)?;
    let mut lengths = vec![0; kept.len()];
    coarse_lines.iter().for_each(|&line| lengths[line as usize] += 1);
    let line = |row: usize| {
        let ends = parents(row).map(|end| end.map(|end| coarse_lines[end as usize]));
        if ends.iter().flatten().all(|&line| lengths[line as usize] == 1) {
            return row as u64;
        }
        let [a, b] = ends.map(|line| line.map_or(0, |line| line + 1));
        a.max(b) << 32 | a.min(b)
    };
    Ok(Coarsening { lines: Vec::from_iter((0..matrix.rows()).map(line)), places, prolongation, coarse })
}

/// A constant for each field. As many fields as there are axes may be a displacement, and so also get the rotations.
fn rigid_motions(layout: &Layout, unknowns: &[(usize, usize)]) -> Mat<f64> {
    let fields = layout.fields.len();
    let planes =
        &[[0, 1], [0, 2], [1, 2]][..if fields == layout.mesh.dim() { fields * (fields - 1) / 2 } else { 0 }];
    let origin = layout.point(0);
    Mat::from_fn(unknowns.len(), fields + planes.len(), |row, motion| {
        let (field, node) = unknowns[row];
        let along = |axis: usize| layout.point(node)[axis] - origin[axis];
        match motion.checked_sub(fields).map(|plane| planes[plane]) {
            None => f64::from(motion == field),
            Some([a, b]) if field == a => along(b),
            Some([a, b]) if field == b => -along(a),
            Some(_) => 0.0,
        }
    })
}

/// For each row, one over the root of its diagonal entry.
pub(super) fn inverse_roots(matrix: &SparseMatrix) -> Result<Vec<f64>, Unsuited> {
    let diagonal = |row: u32| matrix.values[matrix.pattern.position(row, row)];
    let roots = Vec::from_iter((0..matrix.rows() as u32).map(|row| diagonal(row).sqrt().recip()));
    roots.iter().all(|root| root.is_normal()).then_some(roots).ok_or("its diagonal is not positive")
}

/// For each row, the first of those that it is joined with by strong couplings, as it is across flat cells.
pub(super) fn lines(matrix: &SparseMatrix) -> Result<Vec<u64>, Unsuited> {
    let scales = inverse_roots(matrix)?;
    let mut labels = vec![None; matrix.rows()];
    let mut line = Vec::new();
    for first in 0..matrix.rows() {
        if labels[first].is_some() {
            continue;
        }
        labels[first] = Some(first as u64);
        line.clear();
        line.push(first);
        let mut passed = 0;
        while let Some(&row) = line.get(passed).filter(|_| line.len() < LONGEST_LINE) {
            for (other, value) in matrix.entries(row).map(|(other, value)| (other as usize, value)) {
                let mirror = || matrix.values[matrix.pattern.position(other as u32, row as u32)];
                let is_strong = |value: f64| value * scales[row] * scales[other] < -LINE_STRENGTH;
                if labels[other].is_none() && is_strong(value) && is_strong(mirror()) {
                    labels[other] = Some(first as u64);
                    line.push(other);
                }
            }
            passed += 1;
        }
    }
    Ok(labels.into_iter().flatten().collect())
}

/// One sparse row, as it is added up.
pub(super) struct Accumulator {
    /// For each column, where it is among the `entries`, if it is there.
    positions: Vec<u32>,
    pub entries: Vec<(u32, f64)>,
}

impl Accumulator {
    pub fn new(columns: usize) -> Self {
        Self { positions: vec![0; columns], entries: Vec::new() }
    }

    #[inline(always)]
    pub fn add(&mut self, column: u32, value: f64) {
        let position = &mut self.positions[column as usize];
        match self.entries.get_mut(*position as usize) {
            Some(entry) if entry.0 == column => entry.1 += value,
            _ => {
                *position = self.entries.len() as u32;
                self.entries.push((column, value));
            }
        }
    }

    /// Adds the product of a sparse `row` with `matrix`.
    pub fn add_product(&mut self, row: impl Iterator<Item = (u32, f64)>, matrix: &SparseMatrix) {
        for (inner, weight) in row {
            for (column, value) in matrix.entries(inner as usize) {
                self.add(column, weight * value);
            }
        }
    }
}

impl Grid {
    /// The level whose matrix is `P^T A P`.
    pub fn new(
        fine: &SparseMatrix,
        prolongation: &SparseMatrix,
        kind: MatrixKind,
        places: Vec<Place>,
        kernel: Mat<f64>,
    ) -> Self {
        let restriction = prolongation.transposed();
        let scratch = || [fine.columns(), prolongation.columns()].map(Accumulator::new);
        let mut matrix =
            SparseMatrix::build([restriction.rows(); 2], scratch, |[half, whole], row, entries| {
                half.add_product(restriction.entries(row), fine);
                whole.add_product(half.entries.drain(..), prolongation);
                entries.append(&mut whole.entries);
                entries.sort_unstable_by_key(|entry| entry.0);
            });
        if kind != MatrixKind::PositiveDefinite && kernel.ncols() == 1 {
            upwind(&mut matrix, kernel.col_as_slice(0));
        }
        Self { matrix, places, kernel }
    }
}

/// Advection outweighs diffusion more on each coarser level, until no smoother is stable. This adds diffusion along
/// each entry whose skew part exceeds its symmetric one, by half of the excess. The product with `kernel` stays.
fn upwind(matrix: &mut SparseMatrix, kernel: &[f64]) {
    let mirrors = matrix.transposed().values;
    for row in 0..matrix.rows() {
        let diagonal = matrix.pattern.position(row as u32, row as u32);
        for entry in matrix.pattern.row(row).filter(|&entry| entry != diagonal) {
            let (own, mirror) = (matrix.values[entry], mirrors[entry]);
            let diffusion = 0.25 * ((own - mirror).abs() - (own + mirror).abs()).max(0.0);
            matrix.values[entry] -= diffusion;
            matrix.values[diagonal] +=
                diffusion * kernel[matrix.pattern.indices[entry] as usize] / kernel[row];
        }
    }
}
