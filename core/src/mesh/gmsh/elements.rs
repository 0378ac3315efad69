//! Gmsh's element types.

use super::Sections;
use super::cursor::Cursor;
use crate::Result;
use crate::mesh::listing::Shape;

/// The code, the order and the number of nodes of an element type.
type TypeRow = (i64, usize, usize);

const TYPES: [(Shape, &[TypeRow]); 8] = [
    (Shape::Point, &[(15, 1, 1)]),
    (Shape::Segment, &[(1, 1, 2), (8, 2, 3), (26, 3, 4), (27, 4, 5), (28, 5, 6)]),
    (
        Shape::Triangle,
        &[(2, 1, 3), (9, 2, 6), (20, 3, 9), (21, 3, 10), (22, 4, 12), (23, 4, 15), (24, 5, 15), (25, 5, 21)],
    ),
    (
        Shape::Tetrahedron,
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
    ),
    (
        Shape::Quadrilateral,
        &[(3, 1, 4), (16, 2, 8), (10, 2, 9), (39, 3, 12), (36, 3, 16), (37, 4, 25), (38, 5, 36)],
    ),
    (Shape::Hexahedron, &[(5, 1, 8), (17, 2, 20), (12, 2, 27), (92, 3, 64), (93, 4, 125), (94, 5, 216)]),
    (Shape::Prism, &[(6, 1, 6), (18, 2, 15), (13, 2, 18), (90, 3, 40), (91, 4, 75), (106, 5, 126)]),
    (Shape::Pyramid, &[(7, 1, 5), (19, 2, 13), (14, 2, 14), (118, 3, 30), (119, 4, 55), (120, 5, 91)]),
];

/// One of Gmsh's numbered element types.
#[derive(Clone, Copy)]
pub(super) struct ElementType {
    pub shape: Shape,
    order: usize,
    nodes: usize,
}

impl ElementType {
    pub fn read(cursor: &mut Cursor) -> Result<Self> {
        let code = cursor.int()?;
        for (shape, rows) in TYPES {
            if let Some(&(_, order, nodes)) = rows.iter().find(|row| row.0 == code) {
                return Ok(Self { shape, order, nodes });
            }
        }
        let name = match code {
            34 => " (a polygon)",
            35 => " (a polyhedron)",
            140 => " (a trihedron)",
            _ => "",
        };
        Err(cursor.fail(format!("element type {code}{name} is not read; mesh with elements of order 1 or 2")))
    }
}

impl Sections {
    /// Reads the nodes of one element.
    pub fn read_element(
        &mut self,
        cursor: &mut Cursor,
        kind: ElementType,
        tag: u64,
        entity: i64,
    ) -> Result<()> {
        self.nodes.clear();
        for _ in 0..kind.nodes {
            self.nodes.push(cursor.size()?);
        }
        self.listing.add(kind.shape, kind.order, tag, &self.nodes);
        self.entity_of[kind.shape.dim()].push(entity);
        Ok(())
    }
}
