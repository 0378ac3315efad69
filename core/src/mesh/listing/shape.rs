//! The shapes of elements, and how each is split into simplices.
//!
//! The vertices have ranks. Every quadrilateral face is cut along the diagonal from its lowest vertex, so the two cells
//! that share it agree, and a cell is the cone from its lowest vertex over its other faces. See J. Dompierre, P. Labbé,
//! M.-G. Vallet and R. Camarero, "How to subdivide pyramids, prisms and hexahedra into tetrahedra", 8th International
//! Meshing Roundtable (1999).
//!
//! A cell that is too warped for that gets a vertex at its centre and, if that is not enough, at those of its faces.

use crate::Point;
use crate::mesh::geometry::CellGeometry;
use std::collections::BTreeMap;

/// Its corners come in the order that Gmsh, VTK and Abaqus have in common, but for orientation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Point,
    Segment,
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Pyramid,
    Prism,
    Hexahedron,
}

impl Shape {
    /// Its name, its dimension, and how many corners and edges it has.
    fn facts(self) -> (&'static str, usize, usize, usize) {
        match self {
            Self::Point => ("point", 0, 1, 0),
            Self::Segment => ("segment", 1, 2, 1),
            Self::Triangle => ("triangle", 2, 3, 3),
            Self::Quadrilateral => ("quadrilateral", 2, 4, 4),
            Self::Tetrahedron => ("tetrahedron", 3, 4, 6),
            Self::Pyramid => ("pyramid", 3, 5, 8),
            Self::Prism => ("prism", 3, 6, 9),
            Self::Hexahedron => ("hexahedron", 3, 8, 12),
        }
    }

    pub fn name(self) -> &'static str {
        self.facts().0
    }

    pub fn dim(self) -> usize {
        self.facts().1
    }

    pub fn corners(self) -> usize {
        self.facts().2
    }

    pub fn edge_count(self) -> usize {
        self.facts().3
    }

    pub fn is_simplex(self) -> bool {
        self.corners() == self.dim() + 1
    }

    /// That of a face with so many corners.
    pub fn of_face(corners: usize) -> Self {
        [Self::Point, Self::Segment, Self::Triangle, Self::Quadrilateral][corners - 1]
    }

    /// The corners of each side. All turn the same way, and they come in the order of Abaqus's S1, S2 and so on.
    pub fn faces(self) -> &'static [&'static [usize]] {
        match self {
            Self::Point => &[],
            Self::Segment => &[&[0], &[1]],
            Self::Triangle => &[&[0, 1], &[1, 2], &[2, 0]],
            Self::Quadrilateral => &[&[0, 1], &[1, 2], &[2, 3], &[3, 0]],
            Self::Tetrahedron => &[&[0, 1, 2], &[0, 3, 1], &[1, 3, 2], &[2, 3, 0]],
            Self::Pyramid => &[&[0, 1, 2, 3], &[0, 4, 1], &[1, 4, 2], &[2, 4, 3], &[3, 4, 0]],
            Self::Prism => &[&[0, 1, 2], &[3, 5, 4], &[0, 3, 4, 1], &[1, 4, 5, 2], &[2, 5, 3, 0]],
            Self::Hexahedron => {
                &[&[0, 1, 2, 3], &[4, 7, 6, 5], &[0, 4, 5, 1], &[1, 5, 6, 2], &[2, 6, 7, 3], &[3, 7, 4, 0]]
            }
        }
    }

    /// The ends of each edge of a shape in 2D or 3D.
    pub fn edges(self) -> impl Iterator<Item = [usize; 2]> {
        let around = |face: &'static &[usize]| (0..face.len()).map(|k| [face[k], face[(k + 1) % face.len()]]);
        self.faces().iter().flat_map(around).filter(|[a, b]| a < b)
    }
}

/// Splits cells and faces. A corner may be listed twice, as in a hexahedron that is collapsed to a prism.
pub(super) struct Splitter {
    /// Of the vertices that are corners, by x, then y, then z. So a box is cut as [`Mesh::boxed`](crate::mesh::Mesh::boxed)
    /// does it, and the top and bottom of an upright cell are cut alike, however thin and warped it is.
    pub ranks: Vec<u64>,
    /// The vertex that was added in a cell or face, by its [`distinct`] corners.
    pub centres: BTreeMap<Vec<u32>, u32>,
}

impl Splitter {
    fn lowest(&self, corners: &[u32]) -> usize {
        (0..corners.len()).min_by_key(|&k| (self.ranks[corners[k] as usize], corners[k])).unwrap_or(0)
    }

    fn centre(&self, corners: &[u32]) -> Option<u32> {
        if self.centres.is_empty() { None } else { self.centres.get(&distinct(corners)).copied() }
    }

    /// The corners of what should get a centre next, in a cell that cannot be split. Empty if nothing would help.
    pub fn lacking_centres(&self, shape: Shape, corners: &[u32]) -> Vec<Vec<u32>> {
        if self.centre(corners).is_none() {
            return vec![distinct(corners)];
        }
        let faces =
            shape.faces().iter().map(|face| distinct(&Vec::from_iter(face.iter().map(|&k| corners[k]))));
        faces.filter(|face| face.len() == 4 && self.centre(face).is_none()).collect()
    }

    /// Adds the vertices of the facets that make up a `face`.
    pub fn add_facets(&self, face: &[u32], out: &mut Vec<u32>) {
        if face.len() < 3 {
            out.extend(face);
        } else if let Some(centre) = self.centre(face) {
            out.extend((0..face.len()).flat_map(|k| [face[k], face[(k + 1) % face.len()], centre]));
        } else {
            out.extend(fan(face, self.lowest(face)).flatten());
        }
    }

    /// The vertices of the simplices that fill a cell, or `None` if some would be flat or inside out.
    pub fn split(&self, shape: Shape, corners: &[u32], vertices: &[Point]) -> Option<Vec<u32>> {
        let lowest = self.lowest(corners);
        let sound = |simplices: Vec<u32>| {
            let mut all =
                simplices.chunks_exact(shape.dim() + 1).map(|cell| CellGeometry::new(vertices, cell));
            let turn = all.clone().next()?.is_positive();
            all.all(|one| one.is_positive() == turn && !one.is_degenerate()).then_some(simplices)
        };
        if shape.dim() == 2 {
            // Only one diagonal lies inside a quadrilateral that is not convex. No neighbour shares it.
            return [lowest, lowest + 1]
                .into_iter()
                .find_map(|first| sound(fan(corners, first).flatten().collect()));
        }
        let mut surface = Vec::new();
        for face in shape.faces() {
            let padded: [u32; 4] = std::array::from_fn(|k| corners[face[k % face.len()]]);
            self.add_facets(&padded[..face.len()], &mut surface);
        }
        let is_plain = surface.iter().all(|&vertex| (vertex as usize) < self.ranks.len());
        let apex = self.centre(corners).or(is_plain.then_some(corners[lowest]))?;
        let surface = surface.as_chunks::<3>().0;
        // Where a layer pinches out, a triangle of its top is also one of its bottom, and bounds nothing.
        let is_single = |&[a, b, c]: &[u32; 3]| {
            !surface.iter().any(|other| [[a, c, b], [c, b, a], [b, a, c]].contains(other))
        };
        let bases = surface.iter().filter(|base| !base.contains(&apex) && is_single(base));
        sound(bases.flat_map(|&[a, b, c]| [a, b, c, apex]).collect())
    }
}

/// Ascending, and each once.
fn distinct(corners: &[u32]) -> Vec<u32> {
    let mut sorted = corners.to_vec();
    sorted.sort_unstable();
    sorted.dedup();
    sorted
}

/// The triangles of a `polygon` that meet at its corner `first`, without those that have a vertex twice.
fn fan(polygon: &[u32], first: usize) -> impl Iterator<Item = [u32; 3]> {
    let corner = move |k: usize| polygon[(first + k) % polygon.len()];
    (2..polygon.len()).map(move |k| [0, k - 1, k].map(corner)).filter(|[a, b, c]| a != b && b != c && c != a)
}
