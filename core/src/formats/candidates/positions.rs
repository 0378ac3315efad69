//! The columns of a table that hold positions, and the table of a field's targets, which has little else.

use super::{LABELS, Listing, NAME, X, Y, Z, by_heading, by_position};
use crate::base::point::Plane;
use crate::base::sphere;
use crate::data::candidates::Candidates;
use crate::formats::header::Column;
use crate::formats::sheet::Sheet;
use crate::formats::table::{Numeric, Table};
use crate::{Context, Point, Result};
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
    let layout = if table.header().is_some() {
        by_heading(&mut table, None, Listing::Candidates)?
    } else {
        by_position(&table, None)?
    };
    let (plane, dim) = (layout.plane, layout.coordinates.len());
    let mut numeric = vec![Numeric::new("weight", table.find(WEIGHT)?)];
    numeric.extend(
        plane.axes(dim).iter().zip(layout.coordinates).map(|(axis, at)| Numeric::new(axis, Some(at))),
    );
    let mut along = table.numbers(&numeric)?;
    let weights = along.remove(0);
    if let Some(row) = weights.iter().position(|&weight| weight < 0.0) {
        let problem = format!("weight is {}, but a weight cannot be negative", weights[row]);
        return Err(table.fail(table.rows[row].line, problem));
    }
    if !weights.is_empty() && weights.iter().all(|&weight| weight == 0.0) {
        return Err(table.fail(table.rows[0].line, "every weight is 0; give some target a positive one"));
    }
    // The table of the candidates may serve for the targets too.
    table.warn_of_unread(
        &[LABELS, &["sigma", "cost", "group", "bundle"]].concat(),
        "the coordinates and weight",
    );
    let points = points(&table, plane, &along)?;
    Ok(Targets {
        sites: Candidates { count: table.rows.len(), dim, plane, points, ..Candidates::default() },
        weights,
    })
}

/// The positions that have these coordinates `along` each axis.
pub(super) fn points(table: &Table, plane: Plane, along: &[Vec<f64>]) -> Result<Vec<Point>> {
    let point = |row: usize| {
        let point = std::array::from_fn(|axis| along.get(axis).map_or(0.0, |values| values[row]));
        if plane == Plane::LonLat {
            sphere::check(point).map_err(|problem| table.fail(table.rows[row].line, problem))?;
        }
        Ok(point)
    };
    (0..along.first().map_or(0, Vec::len)).map(point).collect()
}
