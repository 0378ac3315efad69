//! Simplex meshes: boxes, mesh files, fields from files, refinement and point location.

mod abaqus;
mod adjacency;
mod boxed;
mod fields;
mod file;
mod geometry;
mod gmsh;
mod groups;
mod listing;
mod locate;
mod numbering;
mod refine;
mod scattered;
#[cfg(test)]
mod tests;
mod topology;
mod vtu;

pub use adjacency::Adjacency;
pub use fields::FieldValues;
pub use groups::Group;
pub use locate::{Location, Locator, Place};
pub use topology::Edges;
pub use vtu::is_vtu;

use crate::base::limits;
use crate::base::point::Plane;
use crate::base::readable::given;
use crate::{Error, Point, Result};
use numbering::Numbering;
use topology::Facets;

/// A conforming mesh of segments, triangles or tetrahedra, in which every vertex belongs to a cell.
#[derive(Clone, Debug)]
pub struct Mesh {
    dim: usize,
    vertices: Vec<Point>,
    cells: Vec<u32>,
    exterior: Vec<u32>,
    plane: Plane,
    axisymmetric: bool,
    /// Facets, laid out like the exterior ones.
    boundaries: Vec<Group<u32>>,
    /// Cells, ascending.
    regions: Vec<Group<u32>>,
    points: Vec<Group<Point>>,
    numbering: Numbering,
}

impl Mesh {
    /// 1 for segments, 2 for triangles, 3 for tetrahedra.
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

    /// Whether it stands for a body of revolution, with x as the distance from the axis.
    pub fn is_axisymmetric(&self) -> bool {
        self.axisymmetric
    }

    /// What multiplies an integrand at `point`: 2 pi x on an axisymmetric mesh, and else 1.
    #[doc(hidden)]
    #[inline]
    pub fn weight_at(&self, point: Point) -> f64 {
        if self.axisymmetric { std::f64::consts::TAU * point[0] } else { 1.0 }
    }

    /// Whether these `vertices` all lie on the axis of an axisymmetric mesh, so that what they span has no area.
    #[doc(hidden)]
    pub fn is_on_axis(&self, vertices: &[u32]) -> bool {
        self.axisymmetric && vertices.iter().all(|&vertex| self.vertices[vertex as usize][0] == 0.0)
    }

    /// A position, for a message.
    #[doc(hidden)]
    pub fn shown(&self, point: Point) -> String {
        format!("[{}]", Vec::from_iter(point[..self.dim].iter().map(|&x| given(x))).join(", "))
    }

    /// The same mesh, turned about the axis x = 0. Vertices that miss the axis by rounding are put on it.
    #[doc(hidden)]
    pub fn revolved(mut self) -> Result<Self> {
        let fail = |problem: String| Err(Error::input("mesh.axisymmetric", problem));
        if self.dim == 3 || self.plane == Plane::Yz {
            let axes = self.axes().join(", ");
            return fail(format!(
                "the mesh is in {axes}. Give a section, whose x is the distance from the axis"
            ));
        }
        let ([low, ..], [high, ..]) = self.bounds();
        let rounding = 1e-12 * (high - low);
        if low < -rounding {
            return fail(format!(
                "x is the distance from the axis, but the mesh reaches x = {low}. Mesh only x >= 0"
            ));
        }
        for vertex in self.vertices.iter_mut().filter(|vertex| vertex[0].abs() <= rounding) {
            vertex[0] = 0.0;
        }
        Ok(Self { axisymmetric: true, ..self })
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
        if !(1..=3).contains(&dim) || cells.is_empty() || !cells.len().is_multiple_of(dim + 1) {
            return Err(fail("the cells are not a list of segments, of triangles or of tetrahedra"));
        }
        if cells.len() / (dim + 1) > limits::CELLS {
            return Err(fail(&too_many_cells((cells.len() / (dim + 1)) as f64)));
        }
        let is_sound = |vertex: &Point| geometry::in_range(vertex) && vertex[dim..].iter().all(|&x| x == 0.0);
        if !vertices.iter().all(is_sound) {
            return Err(fail(
                "a coordinate is not finite, is too large, or lies off the line or plane of the mesh",
            ));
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
        let facets = Facets::new(dim, vertices.len(), &cells);
        let numbering = Numbering::identity(vertices.len(), cells.len() / (dim + 1));
        Self::without_groups(dim, vertices, cells, &facets, numbering)
    }

    fn without_groups(
        dim: usize,
        vertices: Vec<Point>,
        cells: Vec<u32>,
        facets: &Facets,
        numbering: Numbering,
    ) -> Self {
        Self {
            dim,
            vertices,
            cells,
            exterior: facets.exterior(),
            plane: Plane::Xy,
            axisymmetric: false,
            boundaries: Vec::new(),
            regions: Vec::new(),
            points: Vec::new(),
            numbering,
        }
    }

    fn simplex(&self, cell: usize) -> geometry::CellGeometry {
        geometry::CellGeometry::new(&self.vertices, self.cell(cell))
    }
}

fn too_many_cells(count: f64) -> String {
    format!("that makes {count:.3e} cells, and the limit is {}; use a coarser mesh", limits::CELLS)
}
