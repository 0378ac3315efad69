//! Fields on a mesh from files that have positions of their own: arrays of VTU files, and tables of scattered points.

use super::listing;
use super::vtu::{CELL_DATA, POINT_DATA, VtkFile};
use super::{Locator, Mesh, geometry, scattered};
use crate::base::limits;
use crate::base::readable::{given, quoted_list};
use crate::formats::marks::refuse_marks;
use crate::formats::{Wanted, has_columns, read_columns, text};
use crate::{Context, Error, Point, Result};
use std::array::from_fn;
use std::path::Path;

const AXES: [&[&str]; 3] = [&["x", "easting"], &["y", "northing"], &["z", "elevation"]];
const NAMES: &[&str] = &["name", "well", "borehole", "station", "site", "sample", "label"];

/// A field on a mesh.
#[derive(Clone, Debug, PartialEq)]
pub enum FieldValues {
    /// One at each vertex.
    AtVertices(Vec<f64>),
    /// One for each cell.
    OnCells(Vec<f64>),
}

#[doc(hidden)]
impl Mesh {
    /// A field's values at the vertices. One on cells is averaged around each, by their measures.
    pub fn at_vertices(&self, field: FieldValues) -> Vec<f64> {
        let on_cells = match field {
            FieldValues::AtVertices(values) => return values,
            FieldValues::OnCells(values) => values,
        };
        let mut sums = vec![[0.0; 2]; self.vertices.len()];
        for (cell, value) in on_cells.into_iter().enumerate() {
            let measure = self.simplex(cell).determinant().abs();
            for &vertex in self.cell(cell) {
                let [sum, total] = &mut sums[vertex as usize];
                *sum += measure * value;
                *total += measure;
            }
        }
        sums.into_iter().map(|[sum, total]| sum / total).collect()
    }

    /// The array `name` of a VTU file, or one component of it, as in `K[2]`. The file may hold this mesh, any other
    /// that covers it, or bare points. `place` names the key for errors.
    pub fn field_from_vtu(
        &self,
        path: &Path,
        name: &str,
        place: &str,
        context: &Context,
    ) -> Result<FieldValues> {
        let fail = |problem: String| Error::input(place, problem);
        let bytes = text::read_bytes(path, limits::BINARY_BYTES)?;
        let grid = VtkFile::parse(&bytes).map_err(fail)?;
        let (parent, values) = array(&grid, name).map_err(fail)?;
        let describe = |at: usize| format!("value {at}, counting from 0, is {}", given(values[at]));
        refuse_marks(&values, place, describe, |_| false, context)?;
        if parent == POINT_DATA && grid.is_cloud().map_err(fail)? {
            let points = grid.points().map_err(fail)?;
            let field = self.scattered(&points, &values, &|at| format!("point {at}"), place, context)?;
            return Ok(FieldValues::AtVertices(field));
        }
        let (listing, places) = grid.list().map_err(fail)?;
        let (source, _) = listing::build(&listing).map_err(fail)?;
        let field = if parent == POINT_DATA {
            FieldValues::AtVertices(source.field_from_file_order(&values, place)?)
        } else {
            let of_cells = places.iter().zip(values).filter(|((dim, _), _)| *dim == source.dim);
            let values: Vec<f64> = of_cells.map(|(_, value)| value).collect();
            FieldValues::OnCells(source.cell_field_from_file_order(&values, place)?)
        };
        self.carried_from(&source, field).map_err(fail)
    }

    /// A `field` on another mesh, at this one's vertices or at the centres of its cells.
    fn carried_from(&self, source: &Self, field: FieldValues) -> Result<FieldValues, String> {
        if !source.axes().iter().all(|axis| self.axes().contains(axis)) {
            let [theirs, ours] = [source, self].map(|mesh| mesh.axes().join(", "));
            return Err(format!("the file's mesh is in {theirs}, and this one in {ours}"));
        }
        if (&source.vertices, &source.cells) == (&self.vertices, &self.cells) {
            return Ok(field);
        }
        let locator = Locator::new(source);
        let locate = |point: Point| {
            locator.locate(source.plane.flatten(self.named(point), source.dim)).place().ok_or_else(|| {
                let (span, at) = (span(source.bounds(), source.dim), &point[..self.dim]);
                format!("the file's cells span {span}, and do not reach {at:?} of the mesh")
            })
        };
        match field {
            FieldValues::AtVertices(values) => {
                let value = |(vertex, &point): (usize, &Point)| {
                    // Refinement keeps the old vertices, and those on two sides of a seam stay apart.
                    if source.vertices.get(vertex) == Some(&point) && source.axes() == self.axes() {
                        return Ok(values[vertex]);
                    }
                    let place = locate(point)?;
                    let corners = source.cell(place.cell).iter().zip(place.barycentric);
                    Ok(corners.map(|(&corner, share)| share * values[corner as usize]).sum())
                };
                Ok(FieldValues::AtVertices(
                    self.vertices.iter().enumerate().map(value).collect::<Result<_, String>>()?,
                ))
            }
            FieldValues::OnCells(values) => {
                let value = |cell: &[u32]| Ok(values[locate(geometry::centre(&self.vertices, cell))?.cell]);
                let cells = self.cells.chunks_exact(self.dim + 1);
                Ok(FieldValues::OnCells(cells.map(value).collect::<Result<_, String>>()?))
            }
        }
    }

    /// The values at the vertices of a `column` in a table of points. Rows with a gap in it are left out.
    pub fn field_from_table(
        &self,
        path: &Path,
        column: &str,
        place: &str,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let heading = [column];
        // Without a header, the columns are the mesh's coordinates and then the value.
        let has_header = has_columns(path, &[&[&AXES.concat()[..], &heading].concat()], context);
        // A table of heights has its values under `z`.
        let axes = AXES.map(|names| {
            Vec::from_iter(names.iter().copied().filter(|name| !name.eq_ignore_ascii_case(column)))
        });
        let coordinates =
            || axes.iter().zip(AXES).filter(|(own, all)| own.first() == all.first()).map(|(own, _)| &own[..]);
        let wanted = |names| match Wanted::number(names) {
            wanted if has_header || !self.axes().contains(&names[0]) => wanted.optional(),
            wanted => wanted,
        };
        let wanted: Vec<Wanted> = coordinates()
            .map(wanted)
            .chain([Wanted::number(&heading).with_gaps(), Wanted::text(NAMES).optional()])
            .collect();
        let table = read_columns(path, &wanted, context)?;
        let along = AXES
            .map(|names| if names[0].eq_ignore_ascii_case(column) { &[] } else { table.numbers(names[0]) });
        if along.iter().all(|numbers| numbers.is_empty()) {
            return Err(Error::input(
                place,
                format!("the table has no positions; give the columns {}", self.axes().join(", ")),
            ));
        }
        let is_total = |name: &String| ["total", "totals", "sum"].contains(&&*name.to_lowercase());
        if table.texts("name").last().is_some_and(is_total) {
            return Err(table.error(table.len() - 1, "this row of totals is no point; delete it"));
        }
        let all = table.numbers(column);
        let rows: Vec<usize> = (0..table.len()).filter(|&row| !all[row].is_nan()).collect();
        let points: Vec<Point> =
            rows.iter().map(|&row| along.map(|numbers| numbers.get(row).copied().unwrap_or(0.0))).collect();
        let values: Vec<f64> = rows.iter().map(|&row| all[row]).collect();
        let describe = |at: usize| format!("{} has {}", table.place(rows[at]), given(values[at]));
        refuse_marks(&values, place, describe, |_| false, context)?;
        self.scattered(&points, &values, &|at| table.place(rows[at]), place, context)
    }

    /// Interpolates `values` at `points` in x, y and z. The field is constant along an axis on which those do not differ.
    fn scattered(
        &self,
        points: &[Point],
        values: &[f64],
        name: &dyn Fn(usize) -> String,
        place: &str,
        context: &Context,
    ) -> Result<Vec<f64>> {
        let fail = |problem: String| Err(Error::input(place, problem));
        if let Some(at) =
            (0..points.len()).find(|&at| !geometry::in_range(&points[at]) || !values[at].is_finite())
        {
            return fail(format!("{} has {} at {:?}; all must be finite", name(at), values[at], points[at]));
        }
        let (low, high) = geometry::bounds(points);
        let varying = || (0..3).filter(|&axis| high[axis] > low[axis]);
        let axes: Vec<usize> = varying().filter(|&axis| self.axes().contains(&AXES[axis][0])).collect();
        if axes.is_empty() || (axes.len() < self.dim && axes.len() < varying().count()) {
            let along = Vec::from_iter(varying().map(|axis| AXES[axis][0])).join(", ");
            let found = if along.is_empty() {
                "there are not two points with values".into()
            } else {
                format!("the points differ in {along}")
            };
            return fail(format!("{found}, but the mesh is in {}", self.axes().join(", ")));
        }
        let reduced =
            |point: Point| -> Point { from_fn(|k| axes.get(k).map_or(0.0, |&axis| point[axis] + 0.0)) };
        // In the order of their positions, so that the order of the rows does not settle ties.
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by_key(|&at| reduced(points[at]).map(f64::to_bits));
        let is_twin = |a: usize, b: usize| reduced(points[a]) == reduced(points[b]);
        let conflict =
            order.windows(2).find(|pair| is_twin(pair[0], pair[1]) && values[pair[0]] != values[pair[1]]);
        if let Some(&[a, b]) = conflict {
            let both = format!("{} and {}", name(a), name(b));
            return fail(format!("{both} have one position and different values; keep one, or their mean"));
        }
        order.dedup_by(|a, b| is_twin(*a, *b));
        let (points, values): (Vec<Point>, Vec<f64>) =
            order.iter().map(|&at| (reduced(points[at]), values[at])).unzip();
        let targets: Vec<Point> = self.vertices.iter().map(|&vertex| reduced(self.named(vertex))).collect();
        let [own, mesh] = [&points, &targets].map(|all| geometry::bounds(all));
        if (0..axes.len()).any(|k| own.1[k] < mesh.0[k] || own.0[k] > mesh.1[k]) {
            let [own, mesh] = [own, mesh].map(|bounds| span(bounds, axes.len()));
            return fail(format!(
                "the points span {own}, and the mesh {mesh}; give both in the same coordinates"
            ));
        }
        let (field, beyond) = scattered::interpolate(&points, &values, axes.len(), &targets);
        if beyond > 0 {
            context.note(format!(
                "{place}: {beyond} of {} vertices lie beyond the points, and take the nearest value",
                field.len()
            ));
        }
        Ok(field)
    }
}

/// The first `dim` coordinates of a box's corners, for a message.
fn span((low, high): (Point, Point), dim: usize) -> String {
    format!("{:?} to {:?}", &low[..dim], &high[..dim])
}

/// Whether an array is of points or of cells, and its values.
fn array(grid: &VtkFile, wanted: &str) -> Result<(&'static str, Vec<f64>), String> {
    let holder =
        |name: &str| [POINT_DATA, CELL_DATA].into_iter().find(|parent| grid.names(parent).contains(&name));
    let indexed = || {
        let (name, index) = wanted.strip_suffix(']')?.rsplit_once('[')?;
        Some((holder(name)?, name, Some(index.parse::<usize>().ok()?)))
    };
    let Some((parent, name, component)) =
        holder(wanted).map(|parent| (parent, wanted, None)).or_else(indexed)
    else {
        let known = [grid.names(POINT_DATA), grid.names(CELL_DATA)].concat();
        let known = if known.is_empty() { "none".into() } else { quoted_list(&known) };
        return Err(format!("there is no such array; the file has {known}"));
    };
    let (values, width) = grid.values(parent, name)?;
    match component.or((width == 1).then_some(0)).filter(|&component| component < width) {
        Some(component) => Ok((parent, values.into_iter().skip(component).step_by(width).collect())),
        None => Err(format!(
            "the array has {width} components; name one, from \"{name}[0]\" to \"{name}[{}]\"",
            width - 1
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::assert_refused;

    /// On a square of side 2 with nine vertices.
    fn from_table(text: &str, column: &str) -> Result<Vec<f64>> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("logs.csv");
        std::fs::write(&path, text).unwrap();
        let field = Mesh::boxed(&[2, 2], &[2.0, 2.0], &[])?.field_from_table(
            &path,
            column,
            "m",
            &Context::silent(),
        )?;
        Ok(field.into_iter().map(|value| (1e6 * value).round() / 1e6).collect())
    }

    #[test]
    fn a_table_is_linear_within_its_points_and_level_beyond() {
        let plane = [0.0, 1.0, 2.0, 2.0, 3.0, 4.0, 4.0, 5.0, 6.0];
        for (text, column) in [
            ("name,x,y,k\na,0,0,0\nb,2,0,2\nc,0,2,4\nd,2,2,6\ne,1,1,\nf,2,2,6", "k"),
            ("0 0 0\n2 0 2\n0 2 4\n2 2 6", "k"),
            ("Easting;Northing;Z (m)\n0;0;0\n2;0;2,0\n0;2;4\n2;2;6", "z"),
        ] {
            assert_eq!(from_table(text, column).unwrap(), plane, "{text}");
        }
        assert_eq!(from_table("y,k\n0.5,1\n1.5,2", "k").unwrap(), [[1.0; 3], [1.5; 3], [2.0; 3]].concat());
    }

    #[test]
    fn a_doubtful_table_is_refused() {
        assert_refused(from_table("x,y,k\n0,0,1\n1,1,2\n0,0,3", "k"), &["line 2", "line 4", "one position"]);
        assert_refused(from_table("x,y,k\n500,0,1\n600,1,2", "k"), &["same coordinates"]);
        assert_refused(from_table("x,z,k\n0,0,1\n1,1,2", "k"), &["differ in x, z"]);
        assert_refused(from_table("name,x,y,k\na,0,1,1\nb,1,0,2\nTotal,1,1,3", "k"), &["line 4", "totals"]);
        assert_refused(from_table("x,y,k\n0,0,1", "k"), &["two points"]);
        assert_refused(from_table("a,b,k\n0,0,1", "k"), &["no positions"]);
        assert_refused(from_table("x,y,k\n0,0,1\n1,1,2", "m"), &["no column \"m\""]);
        assert_refused(from_table("x,y,k\n0,0,1\n1,1,-9999\n0,1,2", "k"), &["line 3", "no data"]);
    }

    #[test]
    fn values_on_cells_are_averaged_by_their_measures() {
        let mesh =
            Mesh::from_parts(1, vec![[0.0; 3], [1.0, 0.0, 0.0], [4.0, 0.0, 0.0]], vec![0, 1, 1, 2]).unwrap();
        assert_eq!(mesh.at_vertices(FieldValues::OnCells(vec![4.0, 8.0])), [4.0, 7.0, 8.0]);
    }
}
