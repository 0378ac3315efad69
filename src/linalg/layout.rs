//! What the rows of a square matrix stand for. Solvers order and coarsen them by that.

use crate::Point;
use crate::mesh::{Edges, Mesh};
use std::sync::{Arc, OnceLock};

/// The nodes of quadratic elements: the mesh's vertices, and then the midpoints of its edges.
#[derive(Debug)]
pub(crate) struct QuadraticNodes {
    pub edges: Edges,
    /// Those of each cell.
    pub of_cells: Vec<u32>,
}

/// One field after another, each with a row for each of its nodes.
#[derive(Debug)]
pub(crate) struct Layout {
    pub mesh: Arc<Mesh>,
    /// Present if a field has degree 2.
    pub quadratic: Option<Arc<QuadraticNodes>>,
    /// How many nodes each field has.
    pub fields: Vec<usize>,
    /// An order of elimination that keeps factors sparse, once that has been needed.
    pub elimination: OnceLock<Vec<u32>>,
}

impl Layout {
    /// The field and the node of each row.
    pub fn unknowns(&self) -> impl Iterator<Item = (usize, usize)> {
        self.fields.iter().enumerate().flat_map(|(field, &nodes)| (0..nodes).map(move |node| (field, node)))
    }

    /// The two vertices that `node` lies midway between. For a vertex, both are itself.
    pub fn ends(&self, node: usize) -> [usize; 2] {
        match (node.checked_sub(self.mesh.vertices().len()), &self.quadratic) {
            (Some(edge), Some(quadratic)) => quadratic.edges.ends(edge).map(|end| end as usize),
            _ => [node; 2],
        }
    }

    pub fn point(&self, node: usize) -> Point {
        let [a, b] = self.ends(node).map(|end| self.mesh.vertices()[end]);
        std::array::from_fn(|axis| 0.5 * (a[axis] + b[axis]))
    }
}
