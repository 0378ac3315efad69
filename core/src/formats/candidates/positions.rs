//! The columns of a table that hold positions, and the table of a field's targets, which has little else.

use super::{LABELS, NAME, SiteKind, X, Y, Z, name_column};
use crate::base::point::Plane;
use crate::base::sphere;
use crate::data::candidates::Candidates;
use crate::formats::header::Column;
use crate::formats::sheet::Sheet;
use crate::formats::table::{Numeric, Table};
use crate::{Context, Result};
use std::path::Path;

pub(super) const LON: Column = &["lon", "longitude", "long", "lng", "declongva", "decimallongitude"];
pub(super) const LAT: Column = &["lat", "latitude", "declatva", "decimallatitude"];
const WEIGHT: Column = &["weight"];

/// The points at which a field is to be predicted.
#[derive(Clone, Debug)]
pub struct Targets {
    /// Their positions.
    pub sites: Candidates,
    /// None is negative, and some are positive. Empty if they weigh the same.
    pub weights: Vec<f64>,
}

/// Reads a table of positions, with an optional `weight`.
pub fn read_targets(path: &Path, context: &Context) -> Result<Targets> {
    parse(&Sheet::read(path, context)?, context)
}

/// Reads such a table from CSV `text` in memory, which messages call `place`.
pub fn targets_from_text(text: String, place: &str, context: &Context) -> Result<Targets> {
    parse(&Sheet::of_text(text, place), context)
}

fn parse(sheet: &Sheet, context: &Context) -> Result<Targets> {
    let mut table = Table::parse(sheet, &[X, Y, Z, LON, LAT, NAME, WEIGHT, LABELS], context)?;
    let layout = TableAxes::find(&mut table, None, SiteKind::Candidates)?;
    let weight = Numeric::new("weight", table.find(WEIGHT)?);
    let (sites, [weights]) = layout.read(&mut table, [weight])?;
    if let Some(row) = weights.iter().position(|&weight| weight < 0.0) {
        let problem = format!("weight is {}, but a weight cannot be negative", weights[row]);
        return Err(table.error(row, problem));
    }
    if !weights.is_empty() && weights.iter().all(|&weight| weight == 0.0) {
        return Err(table.error(0, "every weight is 0; give some target a positive one"));
    }
    // The table of the candidates may serve for the targets too.
    let harmless = [LABELS, &["sigma", "cost", "group", "bundle"]].concat();
    table.warn_of_unread(&harmless, "the coordinates and weight");
    Ok(Targets { sites, weights })
}

/// Which columns hold the coordinates and the names.
pub(super) struct TableAxes {
    plane: Plane,
    coordinates: Vec<usize>,
    pub name: Option<usize>,
}

impl TableAxes {
    /// For a mesh with these `axes`, if there is one.
    pub fn find(table: &mut Table, axes: Option<&[&str]>, listing: SiteKind) -> Result<Self> {
        let Some(header) = &table.header else { return Self::by_content(table, axes) };
        let (plane, coordinates) = by_heading(header.line, table, axes)?;
        Ok(Self { plane, coordinates, name: name_column(table, listing)? })
    }

    /// Without a header, only coordinates and a name can be told apart.
    fn by_content(table: &Table, axes: Option<&[&str]>) -> Result<Self> {
        let (coordinates, texts) = table.columns_by_content();
        let count = coordinates.len();
        if texts.len() <= 1 && axes.map_or(matches!(count, 0 | 2 | 3), |axes| count == axes.len()) {
            return Ok(Self {
                plane: Plane::of(axes.unwrap_or_default()),
                coordinates,
                name: texts.first().copied(),
            });
        }
        let columns = format!("its {count} columns of numbers and {} of text", texts.len());
        let axes = axes.unwrap_or(&["x", "y", "z"]).join(", ");
        Err(table.lack_of_header(&columns, &format!("any of name, {axes}, sigma, cost, group, bundle")))
    }

    /// The rows as bare positions, and the numbers in some `other` columns. All share their decimal mark.
    pub fn read<const N: usize>(
        &self,
        table: &mut Table,
        other: [Numeric; N],
    ) -> Result<(Candidates, [Vec<f64>; N])> {
        let (plane, dim) = (self.plane, self.coordinates.len());
        let axes =
            plane.axes(dim).iter().zip(&self.coordinates).map(|(axis, &at)| Numeric::new(axis, Some(at)));
        let mut numbers = table.numbers(&Vec::from_iter(other.into_iter().chain(axes)))?;
        let along = numbers.split_off(N);
        let mut sites = Candidates { count: table.rows.len(), dim, plane, ..Candidates::default() };
        for row in 0..along.first().map_or(0, Vec::len) {
            let point = std::array::from_fn(|axis| along.get(axis).map_or(0.0, |values| values[row]));
            if plane == Plane::LonLat {
                sphere::check(point).map_err(|problem| table.error(row, problem))?;
            }
            sites.points.push(point);
        }
        Ok((sites, std::array::from_fn(|column| std::mem::take(&mut numbers[column]))))
    }
}

/// The plane and the columns of the coordinates that the header on this `line` names.
fn by_heading(line: usize, table: &mut Table, axes: Option<&[&str]>) -> Result<(Plane, Vec<usize>)> {
    let found = [table.find(X)?, table.find(Y)?, table.find(Z)?];
    if let (None, [None, None, height]) = (axes, found)
        && let (Some(lon), Some(lat)) = (table.find(LON)?, table.find(LAT)?)
    {
        if let Some(height) = height {
            table.warn_unused(height, "latitude and longitude place a site on the sphere");
        }
        return Ok((Plane::LonLat, vec![lon, lat]));
    }
    let axes = axes.unwrap_or(match found.map(|at| at.is_some()) {
        [false, false, _] => &[],
        [true, false, true] => &["x", "z"],
        [false, true, true] => &["y", "z"],
        [_, _, false] => &["x", "y"],
        [_, _, true] => &["x", "y", "z"],
    });
    let wanted = [X, Y, Z].into_iter().filter(|column| axes.contains(&column[0]));
    let coordinates: Vec<usize> = wanted.map(|column| table.require(column)).collect::<Result<_>>()?;
    for at in found.into_iter().flatten().filter(|at| !coordinates.contains(at)) {
        if axes.is_empty() {
            table.warn_unused(at, "a position needs x or y too");
        } else if table.rows.iter().any(|row| row.cell(at) != table.rows[0].cell(at)) {
            table.warn_unused(at, &format!("the mesh is {}D, in {}", axes.len(), axes.join(" and ")));
        }
    }
    if axes.is_empty() && table.has_latitudes() {
        table
            .warn(line, "latitude and longitude are not used. For maps and distances, head them lat and lon");
    }
    Ok((Plane::of(axes), coordinates))
}
