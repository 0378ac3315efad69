//! Gmsh's element types, and the elements that a file lists.

use super::cursor::Cursor;
use crate::Result;

/// One of Gmsh's numbered element types.
#[derive(Clone, Copy)]
pub(super) struct Kind {
    pub dim: usize,
    nodes: usize,
    shape: Shape,
}

#[derive(Clone, Copy)]
enum Shape {
    Simplex { order: usize },
    Other(&'static str),
}

impl Kind {
    pub fn read(cursor: &mut Cursor) -> Result<Self> {
        let simplex = |dim, order, nodes| Self { dim, nodes, shape: Shape::Simplex { order } };
        let other = |dim, name, nodes| Self { dim, nodes, shape: Shape::Other(name) };
        let code = cursor.int()?;
        // Each row pairs the codes of one shape with their orders and numbers of nodes.
        let simplices: [&[(i64, usize, usize)]; 4] = [
            &[(15, 1, 1)],
            &[(1, 1, 2), (8, 2, 3), (26, 3, 4), (27, 4, 5), (28, 5, 6)],
            &[
                (2, 1, 3),
                (9, 2, 6),
                (20, 3, 9),
                (21, 3, 10),
                (22, 4, 12),
                (23, 4, 15),
                (24, 5, 15),
                (25, 5, 21),
            ],
            &[
                (4, 1, 4),
                (11, 2, 10),
                (137, 3, 16),
                (29, 3, 20),
                (32, 4, 22),
                (30, 4, 35),
                (33, 5, 28),
                (31, 5, 56),
            ],
        ];
        let others: [(_, _, &[(i64, usize)]); 4] = [
            (2, "quadrilaterals", &[(3, 4), (16, 8), (10, 9), (39, 12), (36, 16), (37, 25), (38, 36)]),
            (3, "hexahedra", &[(5, 8), (17, 20), (12, 27), (92, 64), (93, 125)]),
            (3, "prisms", &[(6, 6), (18, 15), (13, 18), (90, 40), (91, 75)]),
            (3, "pyramids", &[(7, 5), (19, 13), (14, 14)]),
        ];
        for (dim, row) in simplices.into_iter().enumerate() {
            if let Some(&(_, order, nodes)) = row.iter().find(|entry| entry.0 == code) {
                return Ok(simplex(dim, order, nodes));
            }
        }
        for (dim, name, row) in others {
            if let Some(&(_, nodes)) = row.iter().find(|entry| entry.0 == code) {
                return Ok(other(dim, name, nodes));
            }
        }
        Err(cursor.fail(format!(
            "element type {code} is not read; mesh with triangles or tetrahedra of order 1 to 5"
        )))
    }
}

/// The simplices of one dimension. Nodes are given by their tags.
#[derive(Default)]
pub(super) struct Simplices {
    pub tags: Vec<u64>,
    pub corners: Vec<u64>,
    /// The number of each one's entry in [`Listing::entities`](super::Listing::entities).
    pub entities: Vec<i64>,
    /// The two ends of an edge and a node along it, for each edge of an element of higher order.
    pub edge_nodes: Vec<[u64; 3]>,
}

#[derive(Default)]
pub(super) struct Elements {
    pub simplices: [Simplices; 4],
    /// The dimension and name of the highest shape that is not a simplex.
    pub foreign: Option<(usize, &'static str)>,
}

impl Elements {
    /// Reads the nodes of one element.
    pub fn read(&mut self, cursor: &mut Cursor, kind: Kind, tag: u64, entity: i64) -> Result<()> {
        let order = match kind.shape {
            Shape::Simplex { order } => order,
            Shape::Other(name) => {
                self.foreign = self.foreign.max(Some((kind.dim, name)));
                return (0..kind.nodes).try_for_each(|_| cursor.size().map(drop));
            }
        };
        let list = &mut self.simplices[kind.dim];
        let start = list.corners.len();
        for _ in 0..kind.nodes {
            list.corners.push(cursor.size()?);
        }
        if order > 1 && kind.dim > 1 {
            // After the corners come `order - 1` nodes for each edge, in this sequence.
            let edges = &[[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]][..3 * (kind.dim - 1)];
            let nodes = &list.corners[start..];
            let along = nodes[kind.dim + 1..].iter().step_by(order - 1);
            list.edge_nodes
                .extend(edges.iter().zip(along).map(|(&[a, b], &node)| [nodes[a], nodes[b], node]));
        }
        list.corners.truncate(start + kind.dim + 1);
        list.tags.push(tag);
        list.entities.push(entity);
        Ok(())
    }
}
