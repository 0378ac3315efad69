//! Smoothed aggregation: P. Vaněk, J. Mandel and M. Brezina, "Algebraic multigrid by smoothed aggregation for second
//! and fourth order elliptic problems", Computing 56 (1996).

use super::Unsuited;
use super::coarsening::{Accumulator, Coarsening, Grid, Place, inverse_roots, lines};
use super::level::spectral_radius;
use crate::linalg::{SparseMatrix, axpy, dot, norm};
use crate::solver::MatrixKind;
use faer::Mat;
use std::sync::Arc;

/// Two nodes are strongly coupled from this entry on, in a matrix with a unit diagonal. Coarser levels have
/// more entries in a row, and smaller ones.
const STRENGTHS: [f64; 2] = [0.06, 0.025];

/// A vector of the kernel adds nothing to an aggregate if less than this share of it is new there.
const DEPENDENT: f64 = 1e-8;

/// The step down from the level at this `depth`, which is 1 for linear elements.
pub(super) fn coarsen(
    matrix: &SparseMatrix,
    places: &[Place],
    kernel: &Mat<f64>,
    kind: MatrixKind,
    depth: usize,
) -> Result<Coarsening, Unsuited> {
    let scales = inverse_roots(matrix)?;
    let symmetric = (kind != MatrixKind::PositiveDefinite).then(|| {
        let values = matrix.values.iter().zip(matrix.pattern.mirror());
        let values = values.map(|(value, mirror)| 0.5 * (value + matrix.values[mirror])).collect();
        SparseMatrix { pattern: Arc::clone(&matrix.pattern), values }
    });
    let symmetric = symmetric.as_ref().unwrap_or(matrix);
    let nodes = group(places.iter().map(|place| Some(place.node)));
    let strong = strong_couplings(symmetric, &scales, &nodes, places, STRENGTHS[usize::from(depth > 1)]);
    let labels = aggregates(&strong);
    let members = group(places.iter().map(|place| labels[place.node as usize]));
    let (tentative, coarse_places, coarse_kernel) = tentative(&members, places, kernel);
    if 10 * tentative.columns() > 9 * matrix.rows() && matrix.rows() > super::COARSEST {
        return Err("its unknowns cannot be aggregated");
    }
    // Moving weak entries to the diagonal keeps the coarse matrices sparse. It can keep one vector in the kernel.
    let filtered = (kernel.ncols() == 1).then(|| filter(symmetric, &strong, places, kernel.col_as_slice(0)));
    let prolongation = smooth(filtered.as_ref().unwrap_or(symmetric), &scales, &tentative);
    let coarse = Grid::new(matrix, &prolongation, kind, coarse_places, coarse_kernel);
    Ok(Coarsening { places: places.to_vec(), lines: lines(matrix)?, prolongation, coarse })
}

/// A row for each label, which lists the items that have it.
fn group(labels: impl Iterator<Item = Option<u32>>) -> SparseMatrix {
    let labels = Vec::from_iter(labels);
    let count = labels.iter().flatten().max().map_or(0, |&last| last as usize + 1);
    let fill = |(): &mut (), item: usize, row: &mut Vec<(u32, f64)>| {
        row.extend(labels[item].map(|label| (label, 1.0)))
    };
    SparseMatrix::build([labels.len(), count], || (), fill).transposed()
}

/// For each node, the others that it is strongly coupled with, by the norm of their block.
fn strong_couplings(
    matrix: &SparseMatrix,
    scales: &[f64],
    nodes: &SparseMatrix,
    places: &[Place],
    threshold: f64,
) -> SparseMatrix {
    SparseMatrix::build(
        [nodes.rows(); 2],
        || Accumulator::new(nodes.rows()),
        |squares, node, strong| {
            for (row, _) in nodes.entries(node) {
                for (column, value) in matrix.entries(row as usize) {
                    let scaled = value * scales[row as usize] * scales[column as usize];
                    squares.add(places[column as usize].node, scaled * scaled);
                }
            }
            let least = threshold * threshold * nodes.pattern.row(node).len() as f64;
            strong.extend(
                squares
                    .entries
                    .drain(..)
                    .filter(|&(other, square)| other as usize != node && square >= least),
            );
        },
    )
}

/// The aggregate of each node. One with no strong coupling has none, as smoothing alone serves it.
fn aggregates(strong: &SparseMatrix) -> Vec<Option<u32>> {
    let mut labels = vec![None; strong.rows()];
    let mut count = 0;
    for node in (0..strong.rows()).filter(|&node| !strong.pattern.row(node).is_empty()) {
        let around = || strong.entries(node).map(|(other, _)| other as usize).chain([node]);
        if around().all(|member| labels[member].is_none()) {
            around().for_each(|member| labels[member] = Some(count));
            count += 1;
        }
    }
    let nearest = |node: usize| {
        let options =
            strong.entries(node).filter_map(|(other, strength)| Some((labels[other as usize]?, strength)));
        options.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(label, _)| label)
    };
    (0..strong.rows()).map(|node| labels[node].or_else(|| nearest(node))).collect()
}

/// The orthonormal columns `T` that span the `kernel` on each aggregate, their places, and the `B` with `T B = kernel`.
fn tentative(
    members: &SparseMatrix,
    places: &[Place],
    kernel: &Mat<f64>,
) -> (SparseMatrix, Vec<Place>, Mat<f64>) {
    let mut columns = Vec::new();
    let mut coarse_places = Vec::new();
    let mut weights = Vec::new();
    for aggregate in 0..members.rows() {
        let rows = &members.pattern.indices[members.pattern.row(aggregate)];
        let own = |vector: usize| Vec::from_iter(rows.iter().map(|&row| kernel[(row as usize, vector)]));
        let vectors = Vec::from_iter((0..kernel.ncols()).map(own));
        let mut basis: Vec<Vec<f64>> = Vec::new();
        for vector in &vectors {
            let mut rest = vector.clone();
            for unit in basis.iter().chain(&basis) {
                let along = dot(unit, &rest);
                axpy(&mut rest, -along, unit);
            }
            let length = norm(&rest);
            if length > DEPENDENT * norm(vector) {
                basis.push(rest.iter().map(|entry| entry / length).collect());
            }
        }
        for unit in basis {
            weights.extend(vectors.iter().map(|vector| dot(&unit, vector)));
            coarse_places.push(Place { node: aggregate as u32, ..places[rows[0] as usize] });
            columns.push(Vec::from_iter(rows.iter().copied().zip(unit).filter(|entry| entry.1 != 0.0)));
        }
    }
    let coarse_kernel = Mat::from_fn(columns.len(), kernel.ncols(), |i, j| weights[i * kernel.ncols() + j]);
    (SparseMatrix::from_rows(places.len(), columns.into_iter()).transposed(), coarse_places, coarse_kernel)
}

/// The `strong` entries of a scalar equation's `matrix`, and a diagonal that keeps its product with `kernel`.
fn filter(matrix: &SparseMatrix, strong: &SparseMatrix, places: &[Place], kernel: &[f64]) -> SparseMatrix {
    SparseMatrix::build(
        [matrix.rows(); 2],
        || (),
        |(), row, entries| {
            let neighbours = &strong.pattern.indices[strong.pattern.row(places[row].node as usize)];
            let mut diagonal = 0.0;
            for (column, value) in matrix.entries(row) {
                if neighbours.contains(&places[column as usize].node) {
                    entries.push((column, value));
                } else {
                    diagonal += value * kernel[column as usize] / kernel[row];
                }
            }
            entries.push((row as u32, diagonal));
        },
    )
}

/// `(I - 4/(3 rho) D^-1 A) T`: one damped Jacobi step on each column.
fn smooth(matrix: &SparseMatrix, scales: &[f64], tentative: &SparseMatrix) -> SparseMatrix {
    let scaled = |x: &[f64]| Vec::from_iter(x.iter().zip(scales).map(|(x, scale)| x * scale));
    let damping = 4.0 / (3.0 * spectral_radius(matrix.rows(), |x| scaled(&matrix.times(&scaled(x)))));
    let shape = [matrix.rows(), tentative.columns()];
    SparseMatrix::build(
        shape,
        || Accumulator::new(shape[1]),
        |sum, row, entries| {
            let step = -damping * scales[row] * scales[row];
            let weights = matrix
                .entries(row)
                .filter(|entry| entry.1 != 0.0)
                .map(|(column, value)| (column, step * value));
            sum.add_product(weights.chain([(row as u32, 1.0)]), tentative);
            entries.append(&mut sum.entries);
        },
    )
}
