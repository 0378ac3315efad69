//! Abaqus's element types. A name is a family, then mostly the number of nodes, then letters for variants.

use crate::mesh::listing::Shape;

const SOLIDS: [&str; 9] = ["C3D", "DC3D", "DCC3D", "AC3D", "EC3D", "FC3D", "EMC3D", "Q3D", "SC"];
const FLAT: [&str; 18] = [
    "CPS", "CPE", "CPEG", "CAX", "CGAX", "DC2D", "DCC2D", "DCAX", "DCCAX", "AC2D", "ACAX", "EMC2D", "M3D",
    "R3D", "SFM3D", "S", "DS", "STRI",
];
const LINES: [&str; 7] = ["T2D", "T3D", "DC1D", "DCC1D", "AC1D", "R2D", "RAX"];

/// The shape of the type with this `name` in upper case, and how many nodes it has.
pub(super) fn shape_of(name: &str) -> Option<(Shape, usize)> {
    let count = |families: &[&str]| {
        families.iter().find_map(|family| {
            let digits: String =
                name.strip_prefix(family)?.chars().take_while(char::is_ascii_digit).collect();
            digits.parse::<usize>().ok()
        })
    };
    Some(match (count(&SOLIDS), count(&FLAT), count(&LINES), count(&["B"])) {
        (Some(nodes @ (4 | 10)), ..) => (Shape::Tetrahedron, nodes),
        (Some(nodes @ (5 | 13)), ..) => (Shape::Pyramid, nodes),
        (Some(nodes @ (6 | 15)), ..) => (Shape::Prism, nodes),
        (Some(nodes @ (8 | 20 | 27)), ..) => (Shape::Hexahedron, nodes),
        (_, Some(nodes @ (3 | 6)), ..) => (Shape::Triangle, nodes),
        (_, Some(65), ..) => (Shape::Triangle, 6),
        (_, Some(nodes @ (4 | 8 | 9)), ..) => (Shape::Quadrilateral, nodes),
        (.., Some(nodes @ (2 | 3)), _) => (Shape::Segment, nodes),
        (.., Some(21 | 31 | 23 | 33)) => (Shape::Segment, 2),
        (.., Some(22 | 32)) => (Shape::Segment, 3),
        _ => return None,
    })
}
