//! Simplex meshes: boxes, Gmsh files, refinement and point location.

mod boxed;
mod geometry;
mod gmsh;
mod locate;
mod numbering;
mod refine;
#[cfg(test)]
mod tests;
mod topology;

pub use locate::{Location, Locator, Place};
pub use topology::Edges;

use crate::{Error, Point, Result, limits};
use numbering::Numbering;
use topology::Facets;

/// A conforming mesh of triangles or tetrahedra, in which every vertex belongs to a cell.
#[derive(Clone, Debug)]
pub struct Mesh {
    dim: usize,
    vertices: Vec<Point>,
    cells: Vec<u32>,
    exterior: Vec<u32>,
    boundaries: Vec<Boundary>,
    numbering: Numbering,
}

/// A set of facets that an input can refer to. It has a name, a number, or both.
#[derive(Clone, Debug, PartialEq)]
struct Boundary {
    name: Option<String>,
    number: Option<i64>,
    facets: Vec<u32>,
}

impl Boundary {
    fn label(&self) -> String {
        self.name.clone().or(self.number.map(|number| number.to_string())).unwrap_or_default()
    }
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

    /// The facets of a boundary, laid out like the exterior facets. `place` names the key for errors.
    #[doc(hidden)]
    pub fn boundary(&self, name_or_number: &str, place: &str) -> Result<&[u32]> {
        let wanted = &*crate::readable::typed(name_or_number);
        let number = wanted.parse::<i64>().ok();
        let named = self.boundaries.iter().find(|boundary| boundary.name.as_deref() == Some(wanted));
        let numbered =
            || self.boundaries.iter().find(|boundary| number.is_some() && boundary.number == number);
        if let Some(boundary) = named.or_else(numbered) {
            if boundary.facets.is_empty() {
                let problem = format!(
                    "the mesh names \"{wanted}\" but gives it no facets. In version 2.2, SaveAll drops all \
                     physical groups: save without it, or as version 4.1"
                );
                return Err(Error::input(place, problem));
            }
            return Ok(&boundary.facets);
        }
        let labels: Vec<String> = self.boundaries.iter().map(Boundary::label).collect();
        let distance = |label: &&String| strsim::levenshtein(&label.to_lowercase(), &wanted.to_lowercase());
        let advice = match labels.iter().min_by_key(distance) {
            None => format!(
                "it has no named boundaries. In Gmsh, add a Physical {} and save the mesh again",
                if self.dim == 2 { "Curve" } else { "Surface" }
            ),
            Some(nearest) => {
                let list = format!("it has \"{}\"", labels.join("\", \""));
                let alike = number.is_none() && 2 * distance(&nearest) <= wanted.len().max(nearest.len());
                if alike { format!("{list}. Did you mean \"{nearest}\"?") } else { list }
            }
        };
        Err(Error::input(place, format!("the mesh has no boundary \"{wanted}\"; {advice}")))
    }

    /// Each boundary's label and facets.
    #[doc(hidden)]
    pub fn named_facets(&self) -> impl Iterator<Item = (String, &[u32])> {
        self.boundaries.iter().map(|boundary| (boundary.label(), &boundary.facets[..]))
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
        cells.chunks_exact_mut(dim + 1).for_each(<[u32]>::sort_unstable);
        let mesh = Self::assemble(dim, vertices, cells);
        match (0..mesh.cell_count()).find(|&cell| mesh.simplex(cell).is_degenerate()) {
            Some(cell) => Err(fail(&format!("cell {cell} is degenerate"))),
            None => Ok(mesh),
        }
    }

    /// From cells that are known to be valid, each with ascending vertices.
    fn assemble(dim: usize, vertices: Vec<Point>, cells: Vec<u32>) -> Self {
        let exterior = Facets::new(dim, vertices.len(), &cells).exterior();
        let numbering = Numbering::identity(vertices.len());
        Self { dim, vertices, cells, exterior, boundaries: Vec::new(), numbering }
    }

    fn simplex(&self, cell: usize) -> geometry::Simplex {
        geometry::Simplex::new(&self.vertices, self.cell(cell))
    }
}

fn too_many_cells(count: f64) -> String {
    format!("that makes {count:.3e} cells, and the limit is {}; use a coarser mesh", limits::CELLS)
}
