//! VTK's unstructured grids (`.vtu`), as ParaView, meshio and most solvers write them.

mod groups;
#[cfg(test)]
mod tests;
mod xml;

use super::file::find;
use super::listing::{Format, Listing, Shape};
use crate::Point;
use crate::base::point::padded;
use crate::formats::{excerpt, text};
use std::collections::HashMap;
use xml::DataArray;
pub(super) use xml::VtkFile;

pub(super) const POINT_DATA: &str = "PointData";
pub(super) const CELL_DATA: &str = "CellData";

/// Whether a file that starts with these `bytes` is in one of VTK's XML formats.
pub fn is_vtu(bytes: &[u8]) -> bool {
    // Without its zeros, UTF-16 reads as ASCII.
    let start: Vec<u8> = bytes.iter().take(text::HEAD_BYTES).copied().filter(|&byte| byte != 0).collect();
    find(&start, b"<VTKFile").is_some() && text::foreign_kind(bytes).is_none()
}

pub(super) fn list(bytes: &[u8], groups: Option<&str>) -> Result<Listing, String> {
    let grid = VtkFile::parse(bytes)?;
    let (mut listing, places) = grid.list()?;
    groups::add(&grid, groups, &places, &mut listing)?;
    Ok(listing)
}

/// A cell's dimension, and its position among the elements of that dimension.
pub(super) type ElementIndex = (usize, usize);

/// The file's pieces, one after another.
impl VtkFile<'_> {
    /// The arrays that the first piece has under `parent`.
    fn arrays(&self, parent: &'static str) -> impl Iterator<Item = &DataArray> {
        self.arrays.iter().filter(move |array| array.parent == parent && array.piece == 0)
    }

    pub fn names(&self, parent: &'static str) -> Vec<&str> {
        self.arrays(parent).map(DataArray::name).collect()
    }

    /// One piece's array, with its number of components. It has `rows` of those, if that is known.
    fn part(
        &self,
        piece: usize,
        parent: &str,
        name: &str,
        rows: Option<usize>,
    ) -> Result<(Vec<f64>, usize), String> {
        let is_wanted = |array: &&DataArray| {
            array.piece == piece && array.parent == parent && (name.is_empty() || array.name() == name)
        };
        let label = excerpt(if name.is_empty() { parent } else { name });
        let Some(array) = self.arrays.iter().find(is_wanted) else {
            return Err(format!("piece {piece} has no array {label}"));
        };
        let values = self.numbers_of(array)?;
        match rows.map(|rows| rows.saturating_mul(array.components())) {
            Some(wanted) if wanted != values.len() => Err(format!(
                "the array {label} has {} values, and should have {wanted}. Save the file again",
                values.len()
            )),
            _ => Ok((values, array.components())),
        }
    }

    /// An array of all points or of all cells, with its number of components.
    pub fn values(&self, parent: &str, name: &str) -> Result<(Vec<f64>, usize), String> {
        let count = if parent.starts_with("Point") { "NumberOfPoints" } else { "NumberOfCells" };
        let mut all = Vec::new();
        let mut width = None;
        for (piece, attributes) in self.pieces.iter().enumerate() {
            if let rows @ 1.. = attributes.count(count)? {
                let (values, components) = self.part(piece, parent, name, Some(rows))?;
                if *width.get_or_insert(components) != components {
                    return Err(format!(
                        "the pieces differ in the components of the array {}",
                        excerpt(name)
                    ));
                }
                all.extend(values);
            }
        }
        Ok((all, width.unwrap_or(1)))
    }

    pub fn points(&self) -> Result<Vec<Point>, String> {
        let (values, width) = self.values("Points", "")?;
        Ok(values.chunks_exact(width).map(padded).collect())
    }

    /// Whether it is a cloud of points, with no cell that has a length.
    pub fn is_cloud(&self) -> Result<bool, String> {
        Ok(self.values("Cells", "types")?.0.iter().all(|&code| code <= 2.0))
    }

    /// The nodes and elements, and where each cell is among those.
    pub fn list(&self) -> Result<(Listing, Vec<ElementIndex>), String> {
        let points = self.points()?;
        let tags: Vec<u64> = (0..points.len() as u64).collect();
        let mut listing = Listing { format: Format::Vtu, tags, points, ..Listing::default() };
        let joined = self.joined(&listing.points);
        let mut places = Vec::new();
        let mut first = 0;
        for (piece, attributes) in self.pieces.iter().enumerate() {
            let [points, cells] = [attributes.count("NumberOfPoints")?, attributes.count("NumberOfCells")?];
            let own = &joined[first..first + points];
            first += points;
            if cells == 0 {
                continue;
            }
            let part = |name, rows| self.part(piece, "Cells", name, rows).map(|part| part.0);
            let connectivity = part("connectivity", None)?;
            let mut start = 0;
            for (code, end) in part("types", Some(cells))?.into_iter().zip(part("offsets", Some(cells))?) {
                let cell = places.len();
                let damaged =
                    || format!("cell {cell} has points that the file does not list. Save the file again");
                let node = |&index: &f64| {
                    own.get(index as usize).copied().filter(|_| index >= 0.0 && index.fract() == 0.0)
                };
                let indices = connectivity.get(start..end as usize).ok_or_else(damaged)?;
                let mut nodes: Vec<u64> =
                    indices.iter().map(node).collect::<Option<_>>().ok_or_else(damaged)?;
                start = end as usize;
                let (shape, order) =
                    kind(code as i64, &mut nodes).map_err(|problem| format!("cell {cell} {problem}"))?;
                places.push((shape.dim(), listing.add(shape, order, cell as u64, &nodes)));
            }
        }
        Ok((listing, places))
    }

    /// The tag of each point. Pieces repeat the points that they share, and those get one tag.
    fn joined(&self, points: &[Point]) -> Vec<u64> {
        if self.pieces.len() < 2 {
            return (0..points.len() as u64).collect();
        }
        let mut firsts = HashMap::new();
        let first =
            |(tag, point): (u64, &Point)| *firsts.entry(point.map(|x| (x + 0.0).to_bits())).or_insert(tag);
        (0..).zip(points).map(first).collect()
    }
}

/// The shape and order of one of VTK's cell types. It puts the corners of the `nodes` in that shape's order.
fn kind(code: i64, nodes: &mut [u64]) -> Result<(Shape, usize), String> {
    let count = nodes.len();
    // Lagrange cells have any order, which only their number of points tells.
    let lagrange = |shape, points: fn(usize) -> usize| {
        let order = (1..).take_while(|&order| points(order) <= count).last().unwrap_or(1);
        (shape, order, count.max(points(1)))
    };
    let (shape, order, wanted) = match code {
        1 => (Shape::Point, 1, 1),
        3 => (Shape::Segment, 1, 2),
        4 if count == 2 => (Shape::Segment, 1, 2),
        5 => (Shape::Triangle, 1, 3),
        7 if matches!(count, 3 | 4) => (Shape::of_face(count), 1, count),
        8 | 9 => (Shape::Quadrilateral, 1, 4),
        10 => (Shape::Tetrahedron, 1, 4),
        11 | 12 => (Shape::Hexahedron, 1, 8),
        13 => (Shape::Prism, 1, 6),
        14 => (Shape::Pyramid, 1, 5),
        21 => (Shape::Segment, 2, 3),
        22 => (Shape::Triangle, 2, 6),
        23 => (Shape::Quadrilateral, 2, 8),
        24 => (Shape::Tetrahedron, 2, 10),
        25 => (Shape::Hexahedron, 2, 20),
        26 => (Shape::Prism, 2, 15),
        27 => (Shape::Pyramid, 2, 13),
        28 => (Shape::Quadrilateral, 2, 9),
        29 => (Shape::Hexahedron, 2, 27),
        32 => (Shape::Prism, 2, 18),
        34 => (Shape::Triangle, 2, 7),
        68 => lagrange(Shape::Segment, |p| p + 1),
        69 => lagrange(Shape::Triangle, |p| (p + 1) * (p + 2) / 2),
        70 => lagrange(Shape::Quadrilateral, |p| (p + 1).pow(2)),
        71 => lagrange(Shape::Tetrahedron, |p| (p + 1) * (p + 2) * (p + 3) / 6),
        72 => lagrange(Shape::Hexahedron, |p| (p + 1).pow(3)),
        73 => lagrange(Shape::Prism, |p| (p + 1).pow(2) * (p + 2) / 2),
        _ => return Err(unusable(code)),
    };
    if count != wanted {
        return Err(format!(
            "is a {} (type {code}) with {count} points, and should have {wanted}",
            shape.name()
        ));
    }
    // Pixels and voxels list their corners row by row.
    if matches!(code, 8 | 11) {
        for face in nodes.as_chunks_mut::<4>().0 {
            face.swap(2, 3);
        }
    }
    Ok((shape, order))
}

fn unusable(code: i64) -> String {
    let name = match code {
        0 => "an empty cell",
        2 => "a poly-vertex",
        4 => "a polyline",
        6 => "a triangle strip",
        7 => "a polygon",
        15 => "a pentagonal prism",
        16 => "a hexagonal prism",
        41 => "a convex point set",
        42 => "a polyhedron",
        75..=81 => "a Bezier cell",
        _ => "of an uncommon kind",
    };
    format!("is {name} (type {code}), which is not read. In ParaView, apply Tetrahedralize and save that")
}
