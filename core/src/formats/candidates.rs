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
use crate::data::candidates::Candidates;
use crate::{Context, Result};
use positions::{LAT, LON, TableAxes};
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
enum SiteKind {
    Candidates,
    Existing,
}

/// Reads the table for a mesh with these `axes`. With no mesh, coordinates are optional.
pub fn read_candidates(path: &Path, axes: Option<&[&str]>, context: &Context) -> Result<CandidateTable> {
    parse(&Sheet::read(path, context)?, axes, context)
}

/// Reads a table of existing sensors. Its names may repeat, and its `sigma` may be NaN.
pub fn read_existing(path: &Path, axes: &[&str], context: &Context) -> Result<CandidateTable> {
    parse_listing(&Sheet::read(path, context)?, Some(axes), SiteKind::Existing, context)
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
    parse_listing(sheet, axes, SiteKind::Candidates, context)
}

fn parse_listing(
    sheet: &Sheet,
    axes: Option<&[&str]>,
    listing: SiteKind,
    context: &Context,
) -> Result<CandidateTable> {
    let is_existing = listing == SiteKind::Existing;
    let mut table =
        Table::parse(sheet, &[X, Y, Z, LON, LAT, NAME, SIGMA, COST, GROUP, BUNDLE, READS, LABELS], context)?;
    drop_repeats_of_designs(&mut table);
    let layout = TableAxes::find(&mut table, axes, listing)?;
    let sigma = Numeric { name: "sigma", at: table.find(SIGMA)?, gaps: is_existing };
    let cost = table.find(COST)?;
    let time = if axes.is_some() { time_column(&mut table)? } else { None };
    let value = if is_existing { table.find(VALUE)? } else { None };
    let gappy = |name, at| Numeric { name, at, gaps: true };
    let numeric = [sigma, gappy("cost", cost), gappy("time", time), gappy("value", value)];
    let (sites, [sigma, mut costs, times, mut values]) = layout.read(&mut table, numeric)?;
    for (row, value) in values.iter_mut().enumerate().filter(|(_, value)| is_no_data(**value)) {
        table.warn(
            table.rows[row].line,
            &format!("the value {value} is a mark for no data, and counts as blank"),
        );
        *value = f64::NAN;
    }

    let groups = table.find_texts(GROUP)?;
    let bundles = table.find_texts(BUNDLE)?;
    let reads = table.find_texts(READS)?;
    // One cost in a cell that is merged over a bundle's rows is paid once.
    for row in 1..costs.len().min(bundles.len()) {
        let is_merged = cost.is_some_and(|column| sheet.continued.contains(&(table.rows[row].line, column)));
        if is_merged && !bundles[row].is_empty() && bundles[row] == bundles[row - 1] {
            costs[row] = 0.0;
        }
    }
    table.warn_of_unread(
        &[LABELS, &["count", "index"]].concat(),
        match (listing, axes) {
            (SiteKind::Existing, _) => "name, x, y, z, sigma, reads, time and value",
            (_, Some(_)) => "name, x, y, z, sigma, cost, group, bundle, reads and time",
            (_, None) => "name, x, y, z, sigma, cost, group, bundle and reads",
        },
    );
    warn_of_spellings(&mut table, &groups, "groups");
    warn_of_spellings(&mut table, &bundles, "bundles");
    if let Some(row) = sites.points.iter().position(|point| point.iter().any(|&value| is_no_data(value))) {
        let position = &sites.points[row][..sites.dim];
        let warning = format!("the position {position:?} has what looks like a mark for no data");
        table.warn(table.rows[row].line, &warning);
    }
    let rows = Candidates { names: table.texts(layout.name), sigma, costs, groups, ..sites };
    let (file, lines) = (sheet.file.clone(), table.lines());
    let mut listed = CandidateTable { file, rows, lines, bundles, reads, times, values };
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

fn name_column(table: &mut Table, listing: SiteKind) -> Result<Option<usize>> {
    if let Some(at) = table.find(NAME)? {
        return Ok(Some(at));
    }
    let is_distinct = |&at: &usize| {
        let mut seen = HashSet::new();
        listing == SiteKind::Existing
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

#[cfg(test)]
mod tests;
