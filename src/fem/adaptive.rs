//! Adaptive quadrature, to find what a source holds beyond what the mesh sees of it.

use super::{Facet, Geometry, rule};
use crate::linalg::axpy;
use crate::mesh::{Mesh, Place};
use crate::{Point, Result};

/// Each round halves so many pieces: those on which the integrand is least like a linear function. A narrow peak
/// has tails, and the rounds climb them.
const PIECES_PER_ROUND: usize = 128;
const ROUNDS: usize = 60;
/// A piece is done when its error is below this share of the whole.
const ROUNDING: f64 = 1e-13;
/// The whole mesh is evaluated in batches of so many simplices.
const BATCH: usize = 4096;

/// Evaluates a function at some places, each of which lies on the simplex of that index.
type Integrand<'a> = dyn FnMut(&[usize], &[Place]) -> Result<Vec<f64>> + 'a;

/// A cell, a facet of one, or a part of either.
#[derive(Clone, Copy)]
pub(crate) struct Simplex {
    pub cell: usize,
    /// The barycentric coordinates of its corners in that cell.
    pub corners: [[f64; 4]; 4],
    pub measure: f64,
}

#[derive(Clone, Copy)]
struct Piece {
    owner: usize,
    simplex: Simplex,
    integral: f64,
    error: f64,
}

/// An integral for each simplex.
pub(crate) struct Integrals {
    /// By the rule that assembly uses.
    pub plain: Vec<f64>,
    pub refined: Vec<f64>,
}

/// Integrates a sum over each of `count` simplices of dimension `dim`. Its `terms` are taken one by one, since the
/// far tail of a peak is lost in rounding beside any other term.
pub(crate) fn integrate_sum<T>(
    dim: usize,
    count: usize,
    simplex: impl Fn(usize) -> Simplex,
    terms: &[(f64, T)],
    mut integrand: impl FnMut(&T, &[usize], &[Place]) -> Result<Vec<f64>>,
) -> Result<Integrals> {
    let mut sums = Integrals { plain: vec![0.0; count], refined: vec![0.0; count] };
    for (sign, term) in terms {
        let own = integrate(dim, count, &simplex, &mut |owners, places| integrand(term, owners, places))?;
        axpy(&mut sums.plain, *sign, &own.plain);
        axpy(&mut sums.refined, *sign, &own.refined);
    }
    Ok(sums)
}

/// Beyond one pass over all simplices, the cost is fixed.
fn integrate(
    dim: usize,
    count: usize,
    simplex: impl Fn(usize) -> Simplex,
    integrand: &mut Integrand<'_>,
) -> Result<Integrals> {
    let mut plain = Vec::with_capacity(count);
    let mut worst: Vec<Piece> = Vec::new();
    for first in (0..count).step_by(BATCH) {
        let batch: Vec<_> = (first..count.min(first + BATCH)).map(|owner| (owner, simplex(owner))).collect();
        let pieces = evaluate(dim, &batch, integrand)?;
        plain.extend(pieces.iter().map(|piece| piece.integral));
        worst.extend(pieces);
        put_worst_first(&mut worst, BATCH);
        worst.truncate(BATCH);
    }
    let mut refined = plain.clone();
    let rounding = ROUNDING * plain.iter().map(|integral| integral.abs()).sum::<f64>();
    worst.retain(|piece| piece.error > rounding);
    for _ in 0..ROUNDS {
        if worst.is_empty() {
            break;
        }
        put_worst_first(&mut worst, PIECES_PER_ROUND);
        let mut halves = Vec::new();
        for piece in worst.drain(..PIECES_PER_ROUND.min(worst.len())) {
            refined[piece.owner] -= piece.integral;
            halves.extend(piece.simplex.halves(dim).map(|half| (piece.owner, half)));
        }
        for piece in evaluate(dim, &halves, integrand)? {
            refined[piece.owner] += piece.integral;
            if piece.error > rounding {
                worst.push(piece);
            }
        }
    }
    Ok(Integrals { plain, refined })
}

fn put_worst_first(pieces: &mut [Piece], count: usize) {
    if count < pieces.len() {
        pieces.select_nth_unstable_by(count, |a, b| b.error.total_cmp(&a.error));
    }
}

fn evaluate(dim: usize, simplices: &[(usize, Simplex)], integrand: &mut Integrand<'_>) -> Result<Vec<Piece>> {
    let nodes = rule(dim);
    let mut owners = Vec::new();
    let mut places = Vec::new();
    for &(owner, simplex) in simplices {
        places.extend(nodes.iter().map(|&(shares, _)| simplex.place(shares)));
        places.extend(
            simplex.corners[..=dim].iter().map(|&barycentric| Place { cell: simplex.cell, barycentric }),
        );
        owners.resize(places.len(), owner);
    }
    let mut values = integrand(&owners, &places)?;
    // An integrable singularity may lie on a corner.
    for value in values.iter_mut().filter(|value| !value.is_finite()) {
        *value = 0.0;
    }
    let piece = |(&(owner, simplex), values): (&(usize, Simplex), &[f64])| {
        let (inside, at_corners) = values.split_at(nodes.len());
        let mean: f64 = nodes.iter().zip(inside).map(|((_, weight), value)| weight * value).sum();
        let linear = at_corners.iter().sum::<f64>() / at_corners.len() as f64;
        Piece {
            owner,
            simplex,
            integral: simplex.measure * mean,
            error: simplex.measure * (mean - linear).abs(),
        }
    };
    Ok(simplices.iter().zip(values.chunks_exact(nodes.len() + dim + 1)).map(piece).collect())
}

impl Simplex {
    /// A whole cell.
    pub fn of_cell(mesh: &Mesh, cell: usize) -> Self {
        let corners = std::array::from_fn(|corner| std::array::from_fn(|k| f64::from(k == corner)));
        Self { cell, corners, measure: Geometry::of(mesh, cell).volume }
    }

    /// A whole facet.
    pub fn of_facet(mesh: &Mesh, facet: &Facet) -> Self {
        let in_cell = |corner: usize| corner + usize::from(corner >= facet.opposite);
        let corners = std::array::from_fn(|corner| std::array::from_fn(|k| f64::from(k == in_cell(corner))));
        Self { cell: facet.cell, corners, measure: facet.measure_and_normal(mesh).0 }
    }

    /// The centroid, if it has dimension `dim`.
    pub fn middle(&self, dim: usize) -> Place {
        self.place(std::array::from_fn(|corner| f64::from(corner <= dim) / (dim + 1) as f64))
    }

    /// The place that has these `shares` of its corners.
    pub fn place(&self, shares: [f64; 4]) -> Place {
        let coordinate =
            |k: usize| shares.iter().zip(&self.corners).map(|(share, corner)| share * corner[k]).sum();
        Place { cell: self.cell, barycentric: std::array::from_fn(coordinate) }
    }

    /// Cut through the middle of the edge that is longest in barycentric coordinates.
    fn halves(self, dim: usize) -> [Self; 2] {
        let length = |[a, b]: &[usize; 2]| {
            (0..4).map(|k| (self.corners[*a][k] - self.corners[*b][k]).powi(2)).sum::<f64>()
        };
        let edges = (1..=dim).flat_map(|a| (0..a).map(move |b| [a, b]));
        let ends = edges.max_by(|a, b| length(a).total_cmp(&length(b))).unwrap_or([0, 1]);
        let middle = std::array::from_fn(|k| self.corners[ends[0]][k].midpoint(self.corners[ends[1]][k]));
        ends.map(|end| {
            let mut corners = self.corners;
            corners[end] = middle;
            Self { cell: self.cell, corners, measure: self.measure / 2.0 }
        })
    }
}

/// Where a place lies.
pub(crate) fn position(mesh: &Mesh, place: &Place) -> Point {
    let corners = mesh.cell(place.cell).iter().zip(place.barycentric);
    std::array::from_fn(|axis| {
        corners.clone().map(|(&v, share)| share * mesh.vertices()[v as usize][axis]).sum()
    })
}

/// What multiplies an integrand at a place. A [`Simplex`]'s measure leaves it out.
pub(crate) fn weight(mesh: &Mesh, place: &Place) -> f64 {
    if mesh.is_axisymmetric() { mesh.weight_at(position(mesh, place)) } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::unit_box;
    use std::f64::consts::PI;

    #[test]
    fn a_peak_far_narrower_than_a_cell_is_found_over_a_background() {
        for (cells, width) in [(&[10, 10][..], 2e-3), (&[4, 4, 4], 1e-2)] {
            let mesh = unit_box(cells);
            let peak = |place: &Place| {
                let square: f64 =
                    position(&mesh, place)[..mesh.dim()].iter().map(|x| (x - 0.4321).powi(2)).sum();
                (-square / (2.0 * width * width)).exp() / (width * (2.0 * PI).sqrt()).powi(mesh.dim() as i32)
            };
            let terms = [(1.0, &(|_: &Place| 3.0) as &dyn Fn(&Place) -> f64), (-1.0, &peak)];
            let cell = |cell| Simplex::of_cell(&mesh, cell);
            let found = integrate_sum(mesh.dim(), mesh.cell_count(), cell, &terms, |term, _, places| {
                Ok(places.iter().map(term).collect())
            })
            .unwrap();
            assert!((found.plain.iter().sum::<f64>() - 2.0).abs() > 0.5);
            assert!(
                (found.refined.iter().sum::<f64>() - 2.0).abs() < 0.01,
                "{}",
                found.refined.iter().sum::<f64>()
            );
        }
    }
}
