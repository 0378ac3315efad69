//! A finite element space: the numbering of its nodes, and where they lie.

use super::element::{EDGES, Geometry, facet_measure, node_count, shapes};
use super::sparsity::{CellMap, couple};
use super::{dissection, node_place, rule};
use crate::linalg::{Pattern, SparseMatrix};
use crate::mesh::{Edges, Mesh, Place};
use crate::{Point, Result};
use std::sync::{Arc, OnceLock};

/// Continuous piecewise linear or quadratic functions on a mesh.
///
/// A function is given by its values at the nodes: the mesh's vertices in their order, then for degree 2 the
/// midpoints of the edges. Clones are cheap and share their data.
#[derive(Clone)]
pub struct Space(Arc<Numbering>);

struct Numbering {
    mesh: Arc<Mesh>,
    /// Present for degree 2, with the nodes of each cell.
    quadratic: Option<(Edges, Vec<u32>)>,
    pattern: OnceLock<Arc<Pattern>>,
}

impl Space {
    pub(crate) fn new(mesh: &Arc<Mesh>, degree: usize) -> Self {
        assert!(degree == 1 || degree == 2, "elements have degree 1 or 2");
        let quadratic = (degree == 2).then(|| {
            let edges = mesh.edges();
            let cells = mesh.cells().chunks_exact(mesh.dim() + 1);
            let nodes = cells.flat_map(|cell| simplex_nodes(mesh, Some(&edges), cell)).collect();
            (edges, nodes)
        });
        Self(Arc::new(Numbering { mesh: Arc::clone(mesh), quadratic, pattern: OnceLock::new() }))
    }

    /// Another space on the same mesh.
    pub(crate) fn with_degree(&self, degree: usize) -> Self {
        Self::new(&self.0.mesh, degree)
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh {
        &self.0.mesh
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.mesh().vertices().len() + self.edges().map_or(0, Edges::count)
    }

    /// Where a node lies.
    pub fn node(&self, node: usize) -> Point {
        let vertices = self.mesh().vertices();
        match (node.checked_sub(vertices.len()), self.edges()) {
            (Some(edge), Some(edges)) => {
                let [a, b] = edges.ends(edge as _).map(|end| vertices[end as usize]);
                std::array::from_fn(|axis| 0.5 * (a[axis] + b[axis]))
            }
            _ => vertices[node],
        }
    }

    /// Each node, in the first cell that has it.
    pub(crate) fn node_places(&self) -> Vec<Place> {
        let dim = self.mesh().dim();
        let map = self.cell_map();
        let mut places = vec![node_place(dim, 0, 0); self.size()];
        for cell in (0..map.cell_count()).rev() {
            for (local, &node) in map.cell(cell).iter().enumerate() {
                places[node as usize] = node_place(dim, cell, local);
            }
        }
        places
    }

    /// The nodes on the mesh's boundary of this name or number, ascending.
    pub fn boundary_nodes(&self, name: &str) -> Result<Vec<u32>> {
        Ok(self.facet_nodes(self.mesh().boundary(name, "boundary")?))
    }

    /// The nodes on these facets, ascending.
    pub(crate) fn facet_nodes(&self, facets: &[u32]) -> Vec<u32> {
        let facets = facets.chunks_exact(self.mesh().dim());
        let mut nodes: Vec<u32> =
            facets.flat_map(|facet| simplex_nodes(self.mesh(), self.edges(), facet)).collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// Calls `add(row, column, value)` with each facet's share of the mass matrix of these facets.
    pub(crate) fn facet_mass(&self, facets: &[u32], mut add: impl FnMut(u32, u32, f64)) {
        let dim = self.mesh().dim() - 1;
        let mut unit = [[0.0; 6]; 6];
        for &(point, weight) in rule(dim) {
            let shapes = shapes(dim, self.degree(), &Geometry::default(), point);
            for (row, test) in unit.iter_mut().zip(shapes) {
                for (entry, trial) in row.iter_mut().zip(shapes) {
                    *entry += weight * test.value * trial.value;
                }
            }
        }
        for facet in facets.chunks_exact(dim + 1) {
            let measure = facet_measure(self.mesh(), facet);
            let nodes = || simplex_nodes(self.mesh(), self.edges(), facet);
            for (row, entries) in nodes().zip(unit) {
                for (column, entry) in nodes().zip(entries) {
                    add(row, column, measure * entry);
                }
            }
        }
    }

    /// The value at a place of the function that has these nodal `values`.
    pub(crate) fn value(&self, values: &[f64], place: &Place) -> f64 {
        let shapes = shapes(self.mesh().dim(), self.degree(), &Geometry::default(), place.barycentric);
        let nodes = self.cell_map().cell(place.cell);
        nodes.iter().zip(shapes).map(|(&node, shape)| values[node as usize] * shape.value).sum()
    }

    /// The matrix that evaluates a function at each of `places`.
    pub(crate) fn evaluation(&self, places: &[Place]) -> SparseMatrix {
        let row = |place: &Place| {
            let shapes = shapes(self.mesh().dim(), self.degree(), &Geometry::default(), place.barycentric);
            self.cell_map()
                .cell(place.cell)
                .iter()
                .zip(shapes)
                .map(|(&node, shape)| (node, shape.value))
                .collect()
        };
        SparseMatrix::from_rows(self.size(), places.iter().map(row))
    }

    pub(crate) fn degree(&self) -> usize {
        1 + usize::from(self.0.quadratic.is_some())
    }

    pub(crate) fn cell_map(&self) -> CellMap<'_> {
        let dim = self.mesh().dim();
        let size = self.size();
        let nodes = self.0.quadratic.as_ref().map_or(self.mesh().cells(), |(_, nodes)| nodes);
        CellMap { nodes, per_cell: node_count(dim, self.degree()), size }
    }

    /// The zero matrix with a row for each node of this space and a column for each of `columns`.
    pub(crate) fn zero_matrix(&self, columns: &Self) -> SparseMatrix {
        let rows = self.cell_map();
        let square = Arc::ptr_eq(&self.0, &columns.0);
        let ordered = || Pattern { elimination: dissection::order(self.mesh(), rows), ..couple(rows, rows) };
        SparseMatrix::zeros(if square {
            Arc::clone(self.0.pattern.get_or_init(|| Arc::new(ordered())))
        } else {
            Arc::new(couple(rows, columns.cell_map()))
        })
    }

    fn edges(&self) -> Option<&Edges> {
        self.0.quadratic.as_ref().map(|(edges, _)| edges)
    }
}

/// The corners of a cell or facet and then, given `edges`, the nodes on its edges.
fn simplex_nodes<'a>(
    mesh: &Mesh,
    edges: Option<&'a Edges>,
    corners: &'a [u32],
) -> impl Iterator<Item = u32> + use<'a> {
    let vertices = mesh.vertices().len() as u32;
    let count = corners.len() * (corners.len() - 1) / 2;
    let midpoints = edges.into_iter().flat_map(move |edges| {
        let find = move |&[a, b]: &[usize; 2]| {
            edges.find(corners[a], corners[b]).expect("a simplex's edges are the mesh's")
        };
        EDGES[..count].iter().map(find)
    });
    corners.iter().copied().chain(midpoints.map(move |edge| vertices + edge))
}
