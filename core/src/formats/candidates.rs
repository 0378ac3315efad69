//! The table of candidate sites.

mod positions;
mod rows;

pub use positions::{Targets, read_targets, targets_from_text};

use super::header::Column;
use super::marks::is_no_data;
use super::measurements::{TIME, VALUE};
use super::number::{excerpt, is_gap, is_number};
use super::sheet::Sheet;
use super::table::{Numeric, Table};
use crate::base::point::Plane;
use crate::data::candidates::Candidates;
use crate::{Context, Result};
use positions::{LAT, LON};
use std::collections::{HashMap, HashSet};
use std::path::Path;

const X: Column = &["x", "easting", "east", "xcoord", "xcoordinate"];
const Y: Column = &["y", "northing", "north", "ycoord", "ycoordinate"];
const Z: Column = &["z", "elevation", "zcoord", "zcoordinate"];
const NAME: Column = &["name", "wellname", "sitename", "stationname", "sensorname", "obsnme"];
const SIGMA: Column = &["sigma", "σ"];
const COST: Column = &["cost"];
const GROUP: Column = &["group"];
const BUNDLE: Column = &["bundle"];
const READS: Column = &["reads"];
/// Without a name column, one of these gives the names if it can.
pub(super) const LABELS: Column = &[
    "well",
    "wellid",
    "wellno",
    "station",
    "stationid",
    "stationno",
    "site",
    "siteid",
    "siteno",
    "sensor",
    "sensorid",
    "label",
    "id",
    "stationnm",
];

/// The rows of a table of candidates. Each optional column is either empty or has an entry for each row.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CandidateTable {
    /// The file, as messages name it.
    pub file: String,
    /// Each row as if it were a candidate. Names may repeat among rows that are in bundles.
    pub rows: Candidates,
    /// The line of the file on which each row stands.
    pub lines: Vec<usize>,
    /// The bundle of each row. A blank entry is a candidate by itself.
    pub bundles: Vec<String>,
    /// The quantity that each row reads. A blank entry reads all of them.
    pub reads: Vec<String>,
    /// When each row is read, or NaN. Only a table for a mesh has them.
    pub times: Vec<f64>,
    /// What each row of existing sensors did read, or NaN.
    pub values: Vec<f64>,
}

/// What a table lists.
#[derive(Clone, Copy, PartialEq)]
enum Listing {
    Candidates,
    Existing,
}

/// Reads the table for a mesh with these `axes`. With no mesh, coordinates are optional.
pub fn read_candidates(path: &Path, axes: Option<&[&str]>, context: &Context) -> Result<CandidateTable> {
    parse(&Sheet::read(path, context)?, axes, context)
}

/// Reads a table of existing sensors. Its names may repeat, and its `sigma` may be NaN.
pub fn read_existing(path: &Path, axes: &[&str], context: &Context) -> Result<CandidateTable> {
    parse_listing(&Sheet::read(path, context)?, Some(axes), Listing::Existing, context)
}

/// Reads such a table from CSV `text` in memory, which messages call `place`.
pub fn candidates_from_text(text: String, place: &str, context: &Context) -> Result<CandidateTable> {
    parse(&Sheet::of_text(text, place), None, context)
}

/// The name of a coordinate system in a form that a GIS reads, or else as it is, with a warning.
pub fn crs_for_gis(crs: &str, context: &Context) -> String {
    const KNOWN: [&str; 10] =
        ["urn:ogc:", "http", "+proj=", "+init=", "esri:", "ogc:", "ignf:", "iau", "crs:", "epsg:"];
    let plain = crs.trim().to_lowercase();
    let code = plain.strip_prefix("epsg").unwrap_or(&plain).trim_start_matches([':', ' ', '_', '-']);
    if let Ok(code) = code.parse::<u32>() {
        return format!("EPSG:{code}");
    }
    let is_wkt = plain.contains("[\"");
    if !is_wkt
        && !["wgs84", "nad83", "nad27"].contains(&&*plain)
        && !KNOWN.iter().any(|start| plain.starts_with(start))
    {
        context.warn(format!(
            "candidates.crs: a GIS does not read {}, and would take sensors.geojson for longitude and latitude. \
             Give its EPSG code, such as \"EPSG:32615\" for UTM zone 15N on WGS 84",
            excerpt(crs)
        ));
    }
    crs.into()
}

fn parse(sheet: &Sheet, axes: Option<&[&str]>, context: &Context) -> Result<CandidateTable> {
    parse_listing(sheet, axes, Listing::Candidates, context)
}

fn parse_listing(
    sheet: &Sheet,
    axes: Option<&[&str]>,
    listing: Listing,
    context: &Context,
) -> Result<CandidateTable> {
    let is_existing = listing == Listing::Existing;
    let mut table =
        Table::parse(sheet, &[X, Y, Z, LON, LAT, NAME, SIGMA, COST, GROUP, BUNDLE, READS, LABELS], context)?;
    drop_repeats_of_designs(&mut table);
    let TableAxes { plane, coordinates, name } = if table.header().is_some() {
        by_heading(&mut table, axes, listing)?
    } else {
        by_position(&table, axes)?
    };
    let dim = coordinates.len();
    let mut numeric = vec![
        Numeric { name: "sigma", at: table.find(SIGMA)?, gaps: is_existing },
        Numeric { name: "cost", at: table.find(COST)?, gaps: true },
        Numeric {
            name: "time",
            at: if axes.is_some() { time_column(&mut table)? } else { None },
            gaps: true,
        },
        Numeric { name: "value", at: if is_existing { table.find(VALUE)? } else { None }, gaps: true },
    ];
    numeric.extend(plane.axes(dim).iter().zip(coordinates).map(|(axis, at)| Numeric::new(axis, Some(at))));
    let mut numbers = table.numbers(&numeric)?;
    let along = numbers.split_off(4);
    let count = table.rows.len();
    let points = positions::points(&table, plane, &along)?;
    let [sigma, mut costs, times, mut values] = numbers.try_into().unwrap_or_default();
    for (row, value) in values.iter_mut().enumerate().filter(|(_, value)| is_no_data(**value)) {
        table.warn(
            table.rows[row].line,
            &format!("the value {value} is a mark for no data, and counts as blank"),
        );
        *value = f64::NAN;
    }

    let mut texts = |column: Column| table.find(column).map(|at| table.texts(at));
    let groups = texts(GROUP)?;
    let bundles = texts(BUNDLE)?;
    let reads = texts(READS)?;
    // One cost in a cell that is merged over a bundle's rows is paid once.
    for row in (1..costs.len().min(bundles.len()))
        .filter(|&row| !bundles[row].is_empty() && bundles[row] == bundles[row - 1])
    {
        if numeric[1].at.is_some_and(|column| sheet.continued.contains(&(table.rows[row].line, column))) {
            costs[row] = 0.0;
        }
    }
    table.warn_of_unread(
        &[LABELS, &["count", "index"]].concat(),
        match (listing, axes) {
            (Listing::Existing, _) => "name, x, y, z, sigma, reads, time and value",
            (_, Some(_)) => "name, x, y, z, sigma, cost, group, bundle, reads and time",
            (_, None) => "name, x, y, z, sigma, cost, group, bundle and reads",
        },
    );
    warn_of_spellings(&mut table, &groups, "groups");
    warn_of_spellings(&mut table, &bundles, "bundles");
    if let Some(row) = points.iter().position(|point| point.iter().any(|&value| is_no_data(value))) {
        let warning =
            format!("the position {:?} has what looks like a mark for no data", &points[row][..dim]);
        table.warn(table.rows[row].line, &warning);
    }
    let rows = Candidates {
        count,
        dim,
        plane,
        points,
        names: table.texts(name),
        sigma,
        costs,
        groups,
        occupied: Vec::new(),
    };
    let mut listed = CandidateTable {
        file: sheet.file.clone(),
        rows,
        lines: table.lines(),
        bundles,
        reads,
        times,
        values,
    };
    listed.check_values()?;
    if !is_existing {
        listed.fill_costs()?;
        listed.check_distinct(
            listed.rows.names.iter().zip(0..).filter(|&(_, row)| listed.bundle(row).is_none()),
        )?;
    }
    Ok(listed)
}

/// The column of times, unless it holds something else, such as dates.
fn time_column(table: &mut Table) -> Result<Option<usize>> {
    let Some(at) = table.find(&TIME[..1])? else { return Ok(None) };
    let Some(row) = table.rows.iter().find(|row| !is_gap(row.cell(at)) && !is_number(row.cell(at))) else {
        return Ok(Some(at));
    };
    let reason =
        format!("{} on line {} is no number in the model's unit of time", excerpt(row.cell(at)), row.line);
    table.warn_unused(at, &reason);
    Ok(None)
}

fn warn_of_spellings(table: &mut Table, names: &[String], things: &str) {
    let mut spellings = HashMap::new();
    for (row, name) in names.iter().enumerate() {
        let first = *spellings.entry(name.to_lowercase()).or_insert(name);
        if first != name {
            let warning = format!("{} and {} are different {things}", excerpt(first), excerpt(name));
            table.warn(table.rows[row].line, &warning);
        }
    }
}

/// Our own `sensors.csv` lists a site once for each design that has it.
fn drop_repeats_of_designs(table: &mut Table) {
    if table.position("count") == Some(0) && table.position("index") == Some(1) {
        // The rows of a bundle share its index, so a repeat is alike in all but the count.
        let mut seen = HashSet::new();
        table
            .rows
            .retain(|row| seen.insert(Vec::from_iter((1..row.width()).map(|at| row.cell(at).to_owned()))));
    }
}

/// Which columns hold the coordinates and the names.
struct TableAxes {
    plane: Plane,
    coordinates: Vec<usize>,
    name: Option<usize>,
}

fn by_heading(table: &mut Table, axes: Option<&[&str]>, listing: Listing) -> Result<TableAxes> {
    let all = [X, Y, Z];
    let found = [table.find(X)?, table.find(Y)?, table.find(Z)?];
    if let (None, [None, None, height]) = (axes, found)
        && let (Some(lon), Some(lat)) = (table.find(LON)?, table.find(LAT)?)
    {
        if let Some(height) = height {
            table.warn_unused(height, "latitude and longitude place a site on the sphere");
        }
        return Ok(TableAxes {
            plane: Plane::LonLat,
            coordinates: vec![lon, lat],
            name: name_column(table, listing)?,
        });
    }
    let axes = axes.unwrap_or(match found.map(|at| at.is_some()) {
        [false, false, _] => &[],
        [true, false, true] => &["x", "z"],
        [false, true, true] => &["y", "z"],
        [_, _, false] => &["x", "y"],
        [_, _, true] => &["x", "y", "z"],
    });
    let mut coordinates = Vec::new();
    for column in all.into_iter().filter(|column| axes.contains(&column[0])) {
        coordinates.push(table.require(column)?);
    }
    for at in found.into_iter().flatten().filter(|at| !coordinates.contains(at)) {
        if axes.is_empty() {
            table.warn_unused(at, "a position needs x or y too");
        } else if table.rows.iter().any(|row| row.cell(at) != table.rows[0].cell(at)) {
            table.warn_unused(at, &format!("the mesh is {}D, in {}", axes.len(), axes.join(" and ")));
        }
    }
    if axes.is_empty() && table.has_latitudes() {
        let line = table.header().map_or(1, |header| header.line);
        table
            .warn(line, "latitude and longitude are not used. For maps and distances, head them lat and lon");
    }
    Ok(TableAxes { plane: Plane::of(axes), coordinates, name: name_column(table, listing)? })
}

fn name_column(table: &mut Table, listing: Listing) -> Result<Option<usize>> {
    if let Some(at) = table.find(NAME)? {
        return Ok(Some(at));
    }
    let is_distinct = |&at: &usize| {
        let mut seen = HashSet::new();
        listing == Listing::Existing
            || table.rows.iter().all(|row| row.cell(at).is_empty() || seen.insert(row.cell(at)))
    };
    let labels = LABELS.iter().filter_map(|label| table.position(label)).filter(|&at| !table.is_blank(at));
    let (usable, repeating): (Vec<usize>, Vec<usize>) = labels.partition(is_distinct);
    if let ([], [at, ..]) = (&usable[..], &repeating[..])
        && table.position("bundle").is_none()
    {
        table.warn_unused(*at, "its entries repeat, so they cannot be names. To join such rows as one candidate, head it \"bundle\"");
    }
    Ok(usable.first().copied())
}

/// Without a header, only coordinates and a name can be told apart.
fn by_position(table: &Table, axes: Option<&[&str]>) -> Result<TableAxes> {
    let (coordinates, texts) = table.columns_by_content();
    let count = coordinates.len();
    if texts.len() <= 1 && axes.map_or(matches!(count, 0 | 2 | 3), |axes| count == axes.len()) {
        return Ok(TableAxes {
            plane: Plane::of(axes.unwrap_or_default()),
            coordinates,
            name: texts.first().copied(),
        });
    }
    let problem = format!(
        "there is no header, so it is unclear what its {count} columns of numbers and {} of text mean. \
         Add a first line that names them, from: name, {}, sigma, cost, group, bundle",
        texts.len(),
        axes.unwrap_or(&["x", "y", "z"]).join(", ")
    );
    Err(table.fail(table.rows[0].line, problem))
}

#[cfg(test)]
mod tests;
