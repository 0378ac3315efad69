//! A finite element space: the numbering of its nodes, and where they lie.

use super::element::{EDGES, Geometry, node_count, shapes};
use super::{Domain, Lanes, Pairing, Side, WIDTH, node_place, pattern};
use crate::linalg::{Layout, Pattern, QuadraticNodes, SparseMatrix};
use crate::mesh::{Edges, Mesh, Place};
use crate::{Point, Result};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// Continuous piecewise linear or quadratic functions on a mesh.
///
/// A function is given by its values at the nodes: the mesh's vertices in their order, then for degree 2 the
/// midpoints of the edges. Clones are cheap and share their data.
#[derive(Clone)]
pub struct Space {
    shared: Arc<SpaceData>,
    degree: usize,
}

/// What the spaces on one mesh have in common. Each part is made when it is first needed.
struct SpaceData {
    mesh: Arc<Mesh>,
    quadratic: OnceLock<Arc<QuadraticNodes>>,
    cells: OnceLock<Arc<Domain>>,
    /// Of square matrices, by the degrees of their fields.
    patterns: Mutex<HashMap<Vec<usize>, Arc<Pattern>>>,
}

/// The nodes of each cell.
#[derive(Clone, Copy)]
pub(crate) struct CellMap<'a> {
    pub nodes: &'a [u32],
    pub per_cell: usize,
    /// The number of distinct nodes.
    pub size: usize,
}

impl<'a> CellMap<'a> {
    #[inline]
    pub fn cell(&self, cell: usize) -> &'a [u32] {
        &self.nodes[cell * self.per_cell..][..self.per_cell]
    }

    /// Sets `nodal` to the `values` at each node of these `cells`.
    #[inline(always)]
    pub fn gather(&self, cells: &[usize; WIDTH], values: &[f64], nodal: &mut [Lanes]) {
        for (lane, &cell) in cells.iter().enumerate() {
            for (nodal, &node) in nodal.iter_mut().zip(self.cell(cell)) {
                nodal.0[lane] = values[node as usize];
            }
        }
    }
}

impl Space {
    pub(crate) fn new(mesh: &Arc<Mesh>, degree: usize) -> Self {
        assert!(degree == 1 || degree == 2, "elements have degree 1 or 2");
        let shared = SpaceData {
            mesh: Arc::clone(mesh),
            quadratic: OnceLock::new(),
            cells: OnceLock::new(),
            patterns: Default::default(),
        };
        Self { shared: Arc::new(shared), degree }
    }

    /// Another space on the same mesh.
    pub(crate) fn with_degree(&self, degree: usize) -> Self {
        Self { degree, ..self.clone() }
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh {
        &self.shared.mesh
    }

    /// All cells of the mesh, in their order.
    pub(crate) fn cells(&self) -> &Arc<Domain> {
        let all = || Vec::from_iter(0..self.mesh().cell_count() as u32);
        self.shared.cells.get_or_init(|| Arc::new(Domain::cells(self.mesh(), &all())))
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.cell_map().size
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
        for cell in (0..self.mesh().cell_count()).rev() {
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

    /// The value at a place of the function that has these nodal `values`.
    pub(crate) fn value(&self, values: &[f64], place: &Place) -> f64 {
        self.weights_at(place).map(|(node, weight)| values[node as usize] * weight).sum()
    }

    /// The matrix that evaluates a function at each of `places`.
    pub(crate) fn evaluation(&self, places: &[Place]) -> SparseMatrix {
        SparseMatrix::from_rows(self.size(), places.iter().map(|place| self.weights_at(place).collect()))
    }

    /// Each node of a place's cell, with the value of its shape function there.
    fn weights_at(&self, place: &Place) -> impl Iterator<Item = (u32, f64)> {
        let shapes = shapes(self.mesh().dim(), self.degree, &Geometry::default(), place.barycentric);
        self.cell_map().cell(place.cell).iter().zip(shapes).map(|(&node, shape)| (node, shape.value))
    }

    pub(crate) fn degree(&self) -> usize {
        self.degree
    }

    pub(crate) fn cell_map(&self) -> CellMap<'_> {
        self.cell_map_of(self.degree)
    }

    /// That of the space of `degree` on the same mesh.
    pub(super) fn cell_map_of(&self, degree: usize) -> CellMap<'_> {
        let mesh = self.mesh();
        let (edges, nodes) =
            self.quadratic(degree).map_or((0, mesh.cells()), |own| (own.edges.count(), &own.of_cells));
        CellMap { nodes, per_cell: node_count(mesh.dim(), degree), size: mesh.vertices().len() + edges }
    }

    /// The zero matrix with a row for each node of this space and a column for each of `columns`.
    pub(crate) fn zero_matrix(&self, columns: &Self) -> SparseMatrix {
        if self.degree == columns.degree {
            return self.zero_system(&[self.degree]);
        }
        SparseMatrix::zeros(Arc::new(self.blocks(&[self.size()], &[columns.size()])))
    }

    /// The zero matrix of a system with one field of each of these `degrees`, in turn. All fields are coupled within
    /// a cell.
    pub(crate) fn zero_system(&self, degrees: &[usize]) -> SparseMatrix {
        SparseMatrix::zeros(self.square_pattern(degrees))
    }

    fn square_pattern(&self, degrees: &[usize]) -> Arc<Pattern> {
        let known = || self.shared.patterns.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(pattern) = known().get(degrees) {
            return Arc::clone(pattern);
        }
        let finest = self.with_degree(degrees.iter().copied().fold(1, usize::max));
        let fields = Vec::from_iter(degrees.iter().map(|&degree| self.cell_map_of(degree).size));
        let coupled = if let [size] = fields[..] {
            pattern(
                self,
                &[&Pairing::new(self.cells(), Side::of(&finest), Side::of(&finest), [])],
                size,
                size,
            )
        } else {
            self.blocks(&fields, &fields)
        };
        let quadratic = self.quadratic(finest.degree).cloned();
        let layout =
            Layout { mesh: Arc::clone(&self.shared.mesh), quadratic, fields, elimination: OnceLock::new() };
        Arc::clone(
            known().entry(degrees.to_vec()).or_insert(Arc::new(Pattern { layout: Some(layout), ..coupled })),
        )
    }

    /// The pattern that couples fields with these numbers of nodes. The vertices are the first nodes of every space,
    /// so each block is a corner of the pattern of the finest.
    fn blocks(&self, rows: &[usize], columns: &[usize]) -> Pattern {
        let is_linear = rows.iter().chain(columns).all(|&nodes| nodes == self.mesh().vertices().len());
        let finest = self.square_pattern(&[if is_linear { 1 } else { 2 }]);
        let mut pattern = Pattern { columns: columns.iter().sum(), starts: vec![0], ..Pattern::default() };
        for node in rows.iter().flat_map(|&nodes| 0..nodes) {
            let mut first = 0;
            for nodes in columns.iter().map(|&nodes| nodes as u32) {
                let neighbours = finest.indices[finest.row(node)].iter().take_while(|&&other| other < nodes);
                pattern.indices.extend(neighbours.map(|other| first + other));
                first += nodes;
            }
            pattern.starts.push(pattern.indices.len());
        }
        pattern
    }

    fn quadratic(&self, degree: usize) -> Option<&Arc<QuadraticNodes>> {
        let mesh = self.mesh();
        let number = || {
            let edges = mesh.edges();
            let cells = mesh.cells().chunks_exact(mesh.dim() + 1);
            let of_cells = cells.flat_map(|cell| simplex_nodes(mesh, Some(&edges), cell)).collect();
            Arc::new(QuadraticNodes { edges, of_cells })
        };
        (degree == 2).then(|| self.shared.quadratic.get_or_init(number))
    }

    fn edges(&self) -> Option<&Edges> {
        self.quadratic(self.degree).map(|nodes| &nodes.edges)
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
