//! One simplex: its geometry and its shape functions.

use crate::Point;
use crate::mesh::Mesh;
use crate::point::{cross, dot, minus, norm};

/// The corners that each edge joins. A segment has the first, a triangle the first three.
pub(crate) const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]];

/// The nodes of a quadratic tetrahedron. An element's corners come first, then its edges' midpoints.
pub(crate) const MOST_NODES: usize = 10;

/// A function's value and gradient at a point.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Shape {
    /// The value.
    pub value: f64,
    /// The gradient. It is 0 along axes that the mesh lacks.
    pub gradient: [f64; 3],
}

impl Shape {
    /// The gradient's inner product with `direction`.
    #[inline]
    pub fn along(&self, direction: [f64; 3]) -> f64 {
        dot(self.gradient, direction)
    }
}

/// The number of nodes of an element of `degree` on a simplex of dimension `dim`.
pub(crate) const fn node_count(dim: usize, degree: usize) -> usize {
    if degree == 1 { dim + 1 } else { (dim + 1) * (dim + 2) / 2 }
}

/// A cell's measure, and the gradients of its barycentric coordinates.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Geometry {
    pub volume: f64,
    pub gradients: [[f64; 3]; 4],
}

impl Geometry {
    pub fn of(mesh: &Mesh, cell: usize) -> Self {
        // A segment or a triangle is made up to a tetrahedron by unit vectors.
        let [a, b, c] =
            sides(mesh, mesh.cell(cell), |side| std::array::from_fn(|axis| f64::from(axis == side)));
        let normals = [cross(b, c), cross(c, a), cross(a, b)];
        let determinant = dot(a, normals[0]);
        let mut gradients = [[0.0; 3]; 4];
        for corner in 1..=mesh.dim() {
            for axis in 0..3 {
                gradients[corner][axis] = normals[corner - 1][axis] / determinant;
                gradients[0][axis] -= gradients[corner][axis];
            }
        }
        Self { volume: determinant.abs() / [1.0, 2.0, 6.0][mesh.dim() - 1], gradients }
    }
}

/// The length or area of a facet. An end of an interval counts as 1.
pub(crate) fn facet_measure(mesh: &Mesh, facet: &[u32]) -> f64 {
    if facet.len() == 1 {
        return 1.0;
    }
    let [a, b, _] = sides(mesh, facet, |_| [0.0, 0.0, 1.0]);
    norm(cross(a, b)) / (facet.len() - 1) as f64
}

/// The vectors from the first corner to the others, filled up with `missing`.
fn sides(mesh: &Mesh, corners: &[u32], missing: impl Fn(usize) -> Point) -> [Point; 3] {
    let at = |corner: u32| mesh.vertices()[corner as usize];
    let origin = at(corners[0]);
    std::array::from_fn(|side| match corners.get(side + 1) {
        Some(&corner) => minus(at(corner), origin),
        None => missing(side),
    })
}

/// The shape functions of `degree` at barycentric coordinates `l` of a simplex of dimension `dim`.
#[inline]
pub(crate) fn shapes(dim: usize, degree: usize, geometry: &Geometry, l: [f64; 4]) -> [Shape; MOST_NODES] {
    let g = &geometry.gradients;
    let mut shapes = [Shape::default(); MOST_NODES];
    for a in 0..=dim {
        shapes[a] = match degree {
            1 => Shape { value: l[a], gradient: g[a] },
            _ => Shape { value: l[a] * (2.0 * l[a] - 1.0), gradient: g[a].map(|g| (4.0 * l[a] - 1.0) * g) },
        };
    }
    for (shape, [a, b]) in shapes[dim + 1..node_count(dim, degree)].iter_mut().zip(EDGES) {
        let gradient = std::array::from_fn(|axis| 4.0 * (l[a] * g[b][axis] + l[b] * g[a][axis]));
        *shape = Shape { value: 4.0 * l[a] * l[b], gradient };
    }
    shapes
}
