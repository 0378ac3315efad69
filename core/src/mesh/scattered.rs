//! Interpolation of values at scattered points, in one to three dimensions: linear on their Delaunay simplices, and
//! the nearest value beyond their hull.
//!
//! No triangulation is built. Of all ways to write a position q as a convex combination of the points, the Delaunay
//! simplex has the least `sum of w_i |p_i - q|^2`. The simplex method solves that linear program: a point may enter if
//! it lies inside the circumsphere. See T. H. Chang and others, "Algorithm 1012: DELAUNAYSPARSE", ACM TOMS 46 (2020).

use super::geometry::{self, CellGeometry};
use crate::Point;
use crate::base::point::{dot, minus, norm};
use rstar::RTree;
use rstar::primitives::GeomWithData;
use std::array::from_fn;

/// The search starts from a simplex of far corners, at this distance in units of the points' extent.
const FAR: f64 = 1e4;
/// So many of the nearest points are tried first. They nearly always hold the answer.
const NEIGHBOURS: usize = 12;
const MOST_PIVOTS: usize = 200;
/// Moves a position off the lines of a grid of points, on which the method could go round in circles.
const NUDGE: Point = [1.1e-10, 0.7e-10, 0.3e-10];
/// Within this share of the extent, a position is on the hull.
const ON_HULL: f64 = 1e-6;

/// The value at each of the `targets`, and how many of those lie beyond the hull. The `points` are distinct, and differ
/// along each of their first `dim` axes and no other.
pub(super) fn interpolate(
    points: &[Point],
    values: &[f64],
    dim: usize,
    targets: &[Point],
) -> (Vec<f64>, usize) {
    let (low, high) = geometry::bounds(points);
    let extent = norm(minus(high, low));
    let scaled = |point: &Point| minus(*point, low).map(|x| x / extent);
    let mut points: Vec<Point> = points.iter().map(scaled).collect();
    // The lowest corner of a cube, and the ends of long edges from it.
    let corner =
        |k: usize| from_fn(|axis| f64::from(axis < dim) * FAR * if axis + 1 == k { 4.0 } else { -1.0 });
    points.extend((0..=dim).map(corner));
    let targets = targets.iter().map(scaled);
    // A flat tree for flat points, as for meshes.
    if dim < 3 {
        Search::<2>::new(points, values, dim).all(targets)
    } else {
        Search::<3>::new(points, values, dim).all(targets)
    }
}

struct Search<'a, const D: usize> {
    /// Those that have `values`, and then the far corners.
    points: Vec<Point>,
    values: &'a [f64],
    tree: RTree<GeomWithData<[f64; D], u32>>,
    /// The last that was found. Its corners ascend, so that the first is no far one and differences keep their digits.
    simplex: Vec<u32>,
}

impl<'a, const D: usize> Search<'a, D> {
    fn new(points: Vec<Point>, values: &'a [f64], dim: usize) -> Self {
        let leaf = |index: usize| GeomWithData::new(from_fn(|axis| points[index][axis]), index as u32);
        let tree = RTree::bulk_load((0..values.len()).map(leaf).collect());
        Self { points, values, tree, simplex: (values.len() as u32..).take(dim + 1).collect() }
    }

    fn nearest(&self, to: Point) -> impl Iterator<Item = u32> {
        self.tree.nearest_neighbor_iter(from_fn(|axis| to[axis])).map(|leaf| leaf.data)
    }

    fn weights(&self, at: Point) -> [f64; 4] {
        CellGeometry::new(&self.points, &self.simplex).barycentric(at)
    }

    fn all(mut self, targets: impl Iterator<Item = Point>) -> (Vec<f64>, usize) {
        let mut beyond = 0;
        let value = |target: Point| {
            self.inside(target).unwrap_or_else(|| {
                beyond += 1;
                self.nearest(target).next().map_or(f64::NAN, |nearest| self.values[nearest as usize])
            })
        };
        let values = targets.map(value).collect();
        (values, beyond)
    }

    /// The value at a `target`, unless it lies beyond the hull.
    fn inside(&mut self, target: Point) -> Option<f64> {
        if !target.iter().all(|x| (-ON_HULL..=1.0 + ON_HULL).contains(x)) {
            return None;
        }
        let dim = self.simplex.len() - 1;
        self.find(from_fn(|axis| if axis < dim { target[axis] + NUDGE[axis] } else { 0.0 }));
        let (mut total, mut value, mut miss) = (0.0, 0.0, [0.0; 3]);
        for (&corner, weight) in self.simplex.iter().zip(self.weights(target)) {
            if let Some(own) = self.values.get(corner as usize).filter(|_| weight > 0.0) {
                total += weight;
                value += weight * own;
                miss =
                    from_fn(|axis| miss[axis] + weight * (self.points[corner as usize][axis] - target[axis]));
            }
        }
        (norm(miss) < ON_HULL * total).then(|| value / total)
    }

    /// Finds the Delaunay simplex that holds `target`.
    fn find(&mut self, target: Point) {
        let count = self.values.len() as u32;
        if self.simplex[0] < count && self.weights(target).iter().all(|&weight| weight >= 0.0) {
            return;
        }
        self.simplex = (count..).take(self.simplex.len()).collect();
        let neighbours: Vec<u32> = self.nearest(target).take(NEIGHBOURS).collect();
        for _ in 0..MOST_PIVOTS {
            let first = self.points[self.simplex[0] as usize];
            let radius = CellGeometry::new(&self.points, &self.simplex).to_circumcentre();
            let is_inside = |point: &u32| {
                let arm = minus(self.points[*point as usize], first);
                !self.simplex.contains(point) && dot(arm, arm) * (1.0 + 1e-9) < 2.0 * dot(arm, radius)
            };
            let centre: Point = from_fn(|axis| first[axis] + radius[axis]);
            let deepest =
                || Some(centre).filter(geometry::in_range).and_then(|centre| self.nearest(centre).next());
            let entering = neighbours.iter().copied().find(is_inside).or_else(|| deepest().filter(is_inside));
            let Some(entering) = entering else { return };
            // The corner leaves whose weight is the first to reach zero.
            let [weights, rates] = [target, self.points[entering as usize]].map(|point| self.weights(point));
            let least_rate = 1e-12 * rates.iter().copied().fold(0.0, f64::max);
            let falling = (0..self.simplex.len()).filter(|&k| rates[k] > least_rate);
            let ratio = |k: &usize| weights[*k].max(0.0) / rates[*k];
            let Some(leaving) = falling.min_by(|a, b| ratio(a).total_cmp(&ratio(b))) else { return };
            self.simplex[leaving] = entering;
            self.simplex.sort_unstable();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    fn squares(points: &[Point]) -> Vec<f64> {
        points.iter().map(|&point| dot(point, point)).collect()
    }

    /// All corners of a box lie on one sphere, so each of its triangulations gives the same for a sum of squares.
    #[test]
    fn a_grid_gives_its_own_cells_even_on_their_edges() {
        for dim in 1..=3 {
            let grid = |count: usize, step: f64| -> Vec<Point> {
                let along =
                    |index: usize, axis: usize| (index / count.pow(axis as u32) % count) as f64 * step;
                (0..count.pow(dim))
                    .map(|index| from_fn(|axis| along(index, axis) * [1.0, 3.0, 0.01][axis]))
                    .collect()
            };
            let [points, targets] = [grid(4, 1.0), grid(7, 0.5)];
            let (found, beyond) = interpolate(&points, &squares(&points), dim as usize, &targets);
            assert_eq!(beyond, 0);
            for (found, target) in found.into_iter().zip(targets) {
                let chord = |x: f64, h: f64| x * x + h * h * (x / h).fract() * (1.0 - (x / h).fract());
                let wanted: f64 = target.into_iter().zip([1.0, 3.0, 0.01]).map(|(x, h)| chord(x, h)).sum();
                assert!((found - wanted).abs() < 1e-6, "{found} is not {wanted} at {target:?}");
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(40))]

        /// The Delaunay simplex gives the least of all simplices that hold the target, for a sum of squares.
        #[test]
        fn the_simplex_is_the_one_that_enumeration_finds(
            dim in 1..=3usize,
            all in prop::collection::vec([0.0..1.0f64, 0.0..1.0, 0.0..1.0], 26),
        ) {
            let all: Vec<Point> = all.iter().map(|point| from_fn(|axis| if axis < dim { point[axis] } else { 0.0 })).collect();
            let (points, targets) = all.split_at(16);
            let values = squares(points);
            let subsets = (0..1u32 << 16).filter(|bits| bits.count_ones() as usize == dim + 1);
            let simplices: Vec<Vec<u32>> = subsets.map(|bits| (0..16).filter(|k| bits >> k & 1 == 1).collect()).collect();
            for (found, &target) in interpolate(points, &values, dim, targets).0.into_iter().zip(targets) {
                let within = |corners: &Vec<u32>| {
                    let weights = CellGeometry::new(points, corners).barycentric(target);
                    let value: f64 = corners.iter().zip(weights).map(|(&k, weight)| weight * values[k as usize]).sum();
                    weights.iter().all(|&weight| weight >= 0.0).then_some(value)
                };
                let gap = |k: &usize| norm(minus(points[*k], target));
                let nearest = (0..16).min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap();
                let wanted = simplices.iter().filter_map(within).reduce(f64::min).unwrap_or(values[nearest]);
                prop_assert!((found - wanted).abs() < 1e-9, "{found} is not {wanted}");
            }
        }
    }
}
