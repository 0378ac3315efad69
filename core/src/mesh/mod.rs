//! Simplex meshes: boxes, Gmsh files, refinement and point location.

mod boxed;
mod geometry;
mod gmsh;
mod graph;
mod groups;
mod locate;
mod numbering;
mod refine;
#[cfg(test)]
mod tests;
mod topology;

pub use graph::Graph;
pub use groups::{Group, Groups};
pub use locate::{Location, Locator, Place};
pub use topology::Edges;

use crate::base::limits;
use crate::base::point::Plane;
use crate::{Error, Point, Result};
use numbering::Numbering;
use topology::Facets;

/// A conforming mesh of triangles or tetrahedra, in which every vertex belongs to a cell.
#[derive(Clone, Debug)]
pub struct Mesh {
    dim: usize,
    vertices: Vec<Point>,
    cells: Vec<u32>,
    exterior: Vec<u32>,
    plane: Plane,
    /// Facets, laid out like the exterior ones.
    boundaries: Vec<Group<u32>>,
    /// Cells, ascending.
    regions: Vec<Group<u32>>,
    points: Vec<Group<Point>>,
    numbering: Numbering,
}

impl Mesh {
    /// 2 for triangles, 3 for tetrahedra.
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The position of each vertex.
    pub fn vertices(&self) -> &[Point] {
        &self.vertices
    }

    /// How many cells there are.
    pub fn cell_count(&self) -> usize {
        self.cells.len() / (self.dim + 1)
    }

    /// The `dim + 1` vertices of a cell. They ascend, so the cell may have either orientation.
    ///
    /// # Panics
    /// If `index` is not below [`cell_count`](Self::cell_count).
    pub fn cell(&self, index: usize) -> &[u32] {
        &self.cells[index * (self.dim + 1)..][..self.dim + 1]
    }

    /// The vertices of all cells, one cell after another.
    #[doc(hidden)]
    pub fn cells(&self) -> &[u32] {
        &self.cells
    }

    /// The facets that belong to one cell only: `dim` ascending vertices for each.
    #[doc(hidden)]
    pub fn exterior_facets(&self) -> &[u32] {
        &self.exterior
    }

    /// In 2D, which two coordinates the vertices have.
    #[doc(hidden)]
    pub fn plane(&self) -> Plane {
        self.plane
    }

    /// The names of the vertices' coordinates. A vertical section has x and z, or y and z.
    pub fn axes(&self) -> &'static [&'static str] {
        self.plane.axes(self.dim)
    }

    /// The x, y and z of a position in the mesh.
    #[doc(hidden)]
    #[inline]
    pub fn named(&self, point: Point) -> Point {
        self.plane.named(point)
    }

    /// The lowest and the highest corner of the bounding box.
    #[doc(hidden)]
    pub fn bounds(&self) -> (Point, Point) {
        geometry::bounds(&self.vertices)
    }

    /// A mesh without named boundaries, with vertices and cells in the order given.
    #[doc(hidden)]
    pub fn from_parts(dim: usize, vertices: Vec<Point>, mut cells: Vec<u32>) -> Result<Self> {
        let fail = |problem: &str| Error::input("mesh", problem);
        if !(2..=3).contains(&dim) || cells.is_empty() || !cells.len().is_multiple_of(dim + 1) {
            return Err(fail("the cells are not a list of triangles or of tetrahedra"));
        }
        if cells.len() / (dim + 1) > limits::CELLS {
            return Err(fail(&too_many_cells((cells.len() / (dim + 1)) as f64)));
        }
        if !vertices.iter().all(|vertex| geometry::in_range(vertex) && (dim == 3 || vertex[2] == 0.0)) {
            return Err(fail("a coordinate is not finite, is too large, or lies off the plane of a 2D mesh"));
        }
        let mut used = vec![false; vertices.len()];
        for &vertex in &cells {
            *used.get_mut(vertex as usize).ok_or_else(|| fail("a cell has a vertex that is not listed"))? =
                true;
        }
        if used.contains(&false) {
            return Err(fail("a vertex belongs to no cell"));
        }
        for cell in cells.chunks_exact_mut(dim + 1) {
            cell.sort_unstable();
        }
        let mesh = Self::assemble(dim, vertices, cells);
        match (0..mesh.cell_count()).find(|&cell| mesh.simplex(cell).is_degenerate()) {
            Some(cell) => Err(fail(&format!("cell {cell} is degenerate"))),
            None => Ok(mesh),
        }
    }

    /// From cells that are known to be valid, each with ascending vertices.
    fn assemble(dim: usize, vertices: Vec<Point>, cells: Vec<u32>) -> Self {
        let exterior = Facets::new(dim, vertices.len(), &cells).exterior();
        let numbering = Numbering::identity(vertices.len(), cells.len() / (dim + 1));
        Self {
            dim,
            vertices,
            cells,
            exterior,
            plane: Plane::Xy,
            boundaries: Vec::new(),
            regions: Vec::new(),
            points: Vec::new(),
            numbering,
        }
    }

    fn simplex(&self, cell: usize) -> geometry::Simplex {
        geometry::Simplex::new(&self.vertices, self.cell(cell))
    }
}

fn too_many_cells(count: f64) -> String {
    format!("that makes {count:.3e} cells, and the limit is {}; use a coarser mesh", limits::CELLS)
}
