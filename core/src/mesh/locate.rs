//! Finds the cell that holds a point, by an R-tree of the cells' bounding boxes.

use super::{Mesh, geometry};
use crate::Point;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};
use std::array::from_fn;

/// A point is near the mesh within this share of the nearest cell's longest edge. A polygon drawn inside a
/// curved boundary leaves such a gap.
const NEAR: f64 = 0.1;

/// A position within a cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Place {
    /// The number of the cell.
    pub cell: usize,
    /// In the order of the cell's vertices. Any beyond those are 0.
    pub barycentric: [f64; 4],
}

/// Where a point lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Location {
    /// In the mesh or, to rounding, on its boundary.
    Inside(Place),
    /// Just outside. `place` and `moved_to` are the closest position on the boundary.
    Near {
        /// In its cell.
        place: Place,
        /// In space.
        moved_to: Point,
        /// From the point.
        distance: f64,
    },
    /// Too far from the mesh to be moved onto it.
    Outside,
}

impl Location {
    /// The position in the mesh that stands for the point, unless that is outside.
    pub fn place(self) -> Option<Place> {
        if let Self::Inside(place) | Self::Near { place, .. } = self { Some(place) } else { None }
    }
}

/// A spatial index of a mesh.
pub struct Locator<'a> {
    mesh: &'a Mesh,
    index: Index,
    /// No point farther than this from the mesh is near it.
    reach: f64,
}

/// A flat mesh needs a flat tree: splitting along an axis of no extent makes its nodes overlap.
enum Index {
    Plane(SpatialIndex<2>),
    Space(SpatialIndex<3>),
}

/// Each leaf holds a run of consecutive cells. Meshes are numbered so that those lie together.
struct SpatialIndex<const D: usize>(RTree<GeomWithData<Rectangle<[f64; D]>, std::ops::Range<u32>>>);

impl<const D: usize> SpatialIndex<D> {
    fn new(mesh: &Mesh) -> Self {
        /// A run has at most so many cells, and is at most so many times as wide as its first.
        const LONGEST_RUN: usize = 8;
        const WIDEST_RUN: f64 = 4.5;
        let mut leaves = Vec::new();
        let mut start = 0;
        while start < mesh.cell_count() {
            let (mut low, mut high) = geometry::bounds(mesh.simplex(start).corners());
            let widest: Point = from_fn(|axis| WIDEST_RUN * (high[axis] - low[axis]));
            let mut end = start + 1;
            while end < mesh.cell_count().min(start + LONGEST_RUN) {
                let next = geometry::bounds(mesh.simplex(end).corners());
                let joined = geometry::bounds(&[low, high, next.0, next.1]);
                if (0..D).any(|axis| joined.1[axis] - joined.0[axis] > widest[axis]) {
                    break;
                }
                (low, high) = joined;
                end += 1;
            }
            let rectangle = Rectangle::from_corners(from_fn(|axis| low[axis]), from_fn(|axis| high[axis]));
            leaves.push(GeomWithData::new(rectangle, start as u32..end as u32));
            start = end;
        }
        Self(RTree::bulk_load(leaves))
    }

    /// The closest position in the mesh and its distance, if that is at most `limit`.
    fn closest(&self, mesh: &Mesh, point: Point, mut limit: f64) -> Option<(f64, Place)> {
        let at = from_fn(|axis| point[axis]);
        for cell in self.0.locate_all_at_point(at).flat_map(|leaf| leaf.data.clone()) {
            let barycentric = mesh.simplex(cell as usize).barycentric(point);
            if barycentric.iter().all(|&weight| weight >= 0.0) {
                return Some((0.0, Place { cell: cell as usize, barycentric }));
            }
        }
        let mut best = None;
        for (leaf, squared_gap) in self.0.nearest_neighbor_iter_with_distance_2(at) {
            if squared_gap.sqrt() > limit {
                break;
            }
            for cell in leaf.data.clone().map(|cell| cell as usize) {
                let (distance, barycentric) = mesh.simplex(cell).closest(point);
                if distance <= limit {
                    (limit, best) = (distance, Some((distance, Place { cell, barycentric })));
                }
            }
        }
        best
    }
}

impl<'a> Locator<'a> {
    /// Builds the index.
    pub fn new(mesh: &'a Mesh) -> Self {
        let index = if mesh.dim < 3 {
            Index::Plane(SpatialIndex::new(mesh))
        } else {
            Index::Space(SpatialIndex::new(mesh))
        };
        let largest = (0..mesh.cell_count()).map(|cell| mesh.simplex(cell).size()).fold(0.0, f64::max);
        Self { mesh, index, reach: NEAR * largest }
    }

    /// Where `point` lies. Coordinates that the mesh lacks are ignored.
    pub fn locate(&self, point: Point) -> Location {
        let point = self.flattened(point);
        let Some((distance, place)) = self.closest(point, self.reach) else { return Location::Outside };
        let cell = self.mesh.simplex(place.cell);
        if distance <= cell.rounding() + 1e-9 * cell.size() {
            Location::Inside(place)
        } else if distance <= NEAR * cell.size() {
            let step = cell.step(point, place.barycentric);
            Location::Near { place, moved_to: from_fn(|axis| point[axis] + step[axis]), distance }
        } else {
            Location::Outside
        }
    }

    /// How far `point` is from the mesh: 0 inside, and infinite if it is out of all range.
    pub fn distance(&self, point: Point) -> f64 {
        self.closest(self.flattened(point), f64::INFINITY).map_or(f64::INFINITY, |(distance, _)| distance)
    }

    fn flattened(&self, point: Point) -> Point {
        from_fn(|axis| if axis < self.mesh.dim { point[axis] } else { 0.0 })
    }

    fn closest(&self, point: Point, limit: f64) -> Option<(f64, Place)> {
        match &self.index {
            _ if !geometry::in_range(&point) => None,
            Index::Plane(tree) => tree.closest(self.mesh, point, limit),
            Index::Space(tree) => tree.closest(self.mesh, point, limit),
        }
    }
}
