//! The geometry of one cell. All of it works on differences of positions, which keeps the digits of a
//! small cell far from the origin.

use crate::Point;
use crate::base::limits;
use crate::base::point::{cross, dot, minus, norm};
use std::array::from_fn;

/// Whether every coordinate is finite and within the limit.
pub(super) fn in_range(point: &Point) -> bool {
    point.iter().all(|coordinate| coordinate.abs() <= limits::COORDINATE)
}

pub(super) fn bounds(points: &[Point]) -> (Point, Point) {
    points.iter().fold(([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]), |(low, high), point| {
        (from_fn(|axis| low[axis].min(point[axis])), from_fn(|axis| high[axis].max(point[axis])))
    })
}

/// The mean of these `corners`.
pub(super) fn centre(vertices: &[Point], corners: &[u32]) -> Point {
    let first = vertices[corners[0] as usize];
    let offset = |axis: usize| {
        corners.iter().map(|&corner| vertices[corner as usize][axis] - first[axis]).sum::<f64>()
    };
    from_fn(|axis| first[axis] + offset(axis) / corners.len() as f64)
}

/// A segment of the x axis, a triangle in the plane z = 0, or a tetrahedron.
pub(super) struct CellGeometry {
    corners: [Point; 4],
    count: usize,
}

impl CellGeometry {
    pub fn new(vertices: &[Point], cell: &[u32]) -> Self {
        let corners = from_fn(|k| cell.get(k).map_or([0.0; 3], |&vertex| vertices[vertex as usize]));
        Self { corners, count: cell.len() }
    }

    pub fn corners(&self) -> &[Point] {
        &self.corners[..self.count]
    }

    /// The longest edge.
    pub fn size(&self) -> f64 {
        let edges =
            (1..self.count).flat_map(|b| (0..b).map(move |a| minus(self.corners[a], self.corners[b])));
        edges.map(|edge| dot(edge, edge)).fold(0.0, f64::max).sqrt()
    }

    /// A distance that the rounding of coordinates can account for.
    pub fn rounding(&self) -> f64 {
        let reach = self.corners().iter().flatten().fold(0.0, |reach: f64, x| reach.max(x.abs()));
        1e-12 * self.size() + 8.0 * f64::EPSILON * reach
    }

    /// The determinant of the edges from corner 0, and that times the gradient of each barycentric coordinate.
    fn normals(&self) -> (f64, [Point; 4]) {
        let edge = |k: usize| match k < self.count {
            true => minus(self.corners[k], self.corners[0]),
            false => from_fn(|axis| f64::from(axis + 1 == k)),
        };
        let a = edge(1);
        let b = edge(2);
        let c = edge(3);
        let n1 = cross(b, c);
        let n2 = if self.count > 2 { cross(c, a) } else { [0.0; 3] };
        let n3 = if self.count == 4 { cross(a, b) } else { [0.0; 3] };
        (dot(a, n1), [from_fn(|axis| -n1[axis] - n2[axis] - n3[axis]), n1, n2, n3])
    }

    /// Its signed measure, times 1, 2 or 6.
    pub fn determinant(&self) -> f64 {
        self.normals().0
    }

    /// Whether its corners come in the right-handed order.
    pub fn is_positive(&self) -> bool {
        self.determinant() > 0.0
    }

    /// The vector from corner 0 to the centre of the sphere through all corners.
    pub fn to_circumcentre(&self) -> Point {
        let (determinant, normals) = self.normals();
        let square =
            |k: usize| dot(minus(self.corners[k], self.corners[0]), minus(self.corners[k], self.corners[0]));
        from_fn(|axis| {
            (1..self.count).map(|k| square(k) * normals[k][axis]).sum::<f64>() / (2.0 * determinant)
        })
    }

    /// Whether the least height is lost in rounding.
    pub fn is_degenerate(&self) -> bool {
        let (determinant, normals) = self.normals();
        let largest_facet = normals.into_iter().map(|normal| dot(normal, normal)).fold(0.0, f64::max).sqrt();
        determinant.abs() <= (self.rounding() * largest_facet).max(1e-100)
    }

    /// The barycentric coordinates of `point`. One is negative if it lies outside.
    pub fn barycentric(&self, point: Point) -> [f64; 4] {
        let (determinant, normals) = self.normals();
        let offset = minus(point, self.corners[0]);
        let [a, b, c] = [1, 2, 3].map(|k| dot(normals[k], offset) / determinant);
        [1.0 - a - b - c, a, b, c]
    }

    /// The vector from `point` to the position that has these barycentric coordinates.
    pub fn step(&self, point: Point, weights: [f64; 4]) -> Point {
        from_fn(|axis| (0..self.count).map(|k| weights[k] * (self.corners[k][axis] - point[axis])).sum())
    }

    /// The distance from `point`, and the barycentric coordinates of the closest position in the cell.
    pub fn closest(&self, point: Point) -> (f64, [f64; 4]) {
        let inner = self.barycentric(point);
        if inner.iter().all(|&weight| weight >= 0.0) {
            return (0.0, inner);
        }
        // Otherwise it is a projection onto an edge, ends included, or into a face.
        let mut best = (f64::INFINITY, [1.0, 0.0, 0.0, 0.0]);
        let mut consider = |pairs: &[(usize, f64)]| {
            let mut weights = [0.0; 4];
            for &(corner, weight) in pairs {
                weights[corner] = weight;
            }
            let distance = norm(self.step(point, weights));
            if distance < best.0 && weights.iter().all(|&weight| weight >= 0.0) {
                best = (distance, weights);
            }
        };
        for a in 0..self.count {
            let offset = minus(point, self.corners[a]);
            for b in a + 1..self.count {
                let u = minus(self.corners[b], self.corners[a]);
                let t = (dot(offset, u) / dot(u, u)).clamp(0.0, 1.0);
                consider(&[(a, 1.0 - t), (b, t)]);
                for c in b + 1..self.count {
                    let v = minus(self.corners[c], self.corners[a]);
                    let normal = cross(u, v);
                    let [s, t] =
                        [cross(offset, v), cross(u, offset)].map(|n| dot(n, normal) / dot(normal, normal));
                    consider(&[(a, 1.0 - s - t), (b, s), (c, t)]);
                }
            }
        }
        best
    }
}
