//! The table of candidate sites.

mod positions;

pub use positions::{Targets, read_targets, targets_from_text};

use super::header::Column;
use super::marks::is_no_data;
use super::measurements::{TIME, VALUE};
use super::number::{excerpt, is_gap, is_number};
use super::sheet::Sheet;
use super::table::{Numeric, Table};
use crate::base::point::Plane;
use crate::base::sphere;
use crate::data::candidates::{Candidates, pick};
use crate::{Context, Error, Result};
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

impl CandidateTable {
    /// An error that names the file and the line of a row.
    pub fn error(&self, row: usize, problem: impl Into<String>) -> Error {
        match self.lines.get(row) {
            Some(line) => Error::input(format!("{}, line {line}", self.file), problem),
            None => Error::input(&self.file, problem),
        }
    }

    /// A table of these rows, in this order.
    pub fn select(&self, rows: &[usize]) -> Self {
        Self {
            file: self.file.clone(),
            rows: self.rows.select(rows),
            lines: pick(&self.lines, rows),
            bundles: pick(&self.bundles, rows),
            reads: pick(&self.reads, rows),
            times: pick(&self.times, rows),
            values: pick(&self.values, rows),
        }
    }

    /// The bundle of a row, if it is in one.
    pub fn bundle(&self, row: usize) -> Option<&str> {
        self.bundles.get(row).map(String::as_str).filter(|bundle| !bundle.is_empty())
    }

    /// The candidates, numbered by first appearance, and the rows of each.
    ///
    /// Rows that share a bundle are one candidate. It has that name, the sum of their costs, the mean of their
    /// positions, and the `sigma` of the first.
    pub fn merged(&self) -> Result<(Candidates, Vec<Vec<usize>>)> {
        let mut members: Vec<Vec<usize>> = Vec::new();
        let mut numbers = HashMap::new();
        for row in 0..self.rows.count {
            let next = members.len();
            let candidate = self.bundle(row).map_or(next, |bundle| *numbers.entry(bundle).or_insert(next));
            if candidate == next {
                members.push(Vec::new());
            }
            members[candidate].push(row);
        }
        let firsts: Vec<usize> = members.iter().map(|rows| rows[0]).collect();
        let mut candidates = self.rows.select(&firsts);
        for (candidate, rows) in members.iter().enumerate() {
            let Some(bundle) = self.bundle(rows[0]) else { continue };
            candidates.names.resize(members.len(), String::new());
            candidates.names[candidate] = bundle.into();
            if let Some(cost) = candidates.costs.get_mut(candidate) {
                *cost = rows.iter().map(|&row| self.rows.costs[row]).sum();
            }
            if candidates.plane == Plane::LonLat {
                candidates.points[candidate] = sphere::centre(&pick(&self.rows.points, rows));
            } else if let Some(point) = candidates.points.get_mut(candidate) {
                // Offsets from the first row keep a shared coordinate exact.
                for (axis, coordinate) in point.iter_mut().enumerate() {
                    let offsets: f64 =
                        rows.iter().map(|&row| self.rows.points[row][axis] - *coordinate).sum();
                    *coordinate += offsets / rows.len() as f64;
                }
            }
            if let Some(group) = candidates.groups.get_mut(candidate) {
                *group = self.shared_group(bundle, rows)?.into();
            }
        }
        self.check_distinct(candidates.names.iter().zip(firsts))?;
        Ok((candidates, members))
    }

    fn shared_group(&self, bundle: &str, rows: &[usize]) -> Result<&str> {
        let mut shared = "";
        for &row in rows {
            let group = &*self.rows.groups[row];
            if shared.is_empty() {
                shared = group;
            } else if !group.is_empty() && group != shared {
                let [bundle, shared, group] = [bundle, shared, group].map(excerpt);
                let problem = format!(
                    "the bundle {bundle} is in the groups {shared} and {group}, but a candidate has one group"
                );
                return Err(self.error(row, problem));
            }
        }
        Ok(shared)
    }

    fn check_distinct<'a>(&self, names: impl Iterator<Item = (&'a String, usize)>) -> Result<()> {
        let mut seen = HashMap::new();
        for (name, row) in names.filter(|(name, _)| !name.is_empty()) {
            if let Some(earlier) = seen.insert(name, row) {
                let place = self
                    .lines
                    .get(earlier)
                    .map_or(format!("in row {earlier}"), |line| format!("on line {line}"));
                let problem = format!(
                    "the name {} is also {place}. Give each its own, or join them as one candidate with a bundle column",
                    excerpt(name)
                );
                return Err(self.error(row, problem));
            }
        }
        Ok(())
    }

    /// A bundle's cost may stand on one of its rows, and the others be blank.
    fn fill_costs(&mut self) -> Result<()> {
        let costs = &self.rows.costs;
        let priced: HashSet<&str> =
            (0..costs.len()).filter(|&row| !costs[row].is_nan()).filter_map(|row| self.bundle(row)).collect();
        let is_priced = |row| self.bundle(row).is_some_and(|bundle| priced.contains(bundle));
        if let Some(row) = (0..costs.len()).find(|&row| costs[row].is_nan() && !is_priced(row)) {
            return Err(self.error(row, "cost has no value; fill it in, or delete the row"));
        }
        for cost in self.rows.costs.iter_mut().filter(|cost| cost.is_nan()) {
            *cost = 0.0;
        }
        Ok(())
    }

    fn check_values(&self) -> Result<()> {
        let Candidates { sigma, costs, .. } = &self.rows;
        let refuse = |row: usize, name: &str, value: f64, rule: &str| {
            let rule = if is_no_data(value) {
                "that is a mark for no data; fill it in, or delete the row"
            } else {
                rule
            };
            Err(self.error(row, format!("{name} is {value}, but {rule}")))
        };
        if let Some(row) = sigma.iter().position(|&sigma| sigma <= 0.0) {
            return refuse(row, "sigma", sigma[row], "a noise level must be positive");
        }
        if let Some(row) = costs.iter().position(|&cost| cost < 0.0) {
            return refuse(row, "cost", costs[row], "a cost cannot be negative");
        }
        Ok(())
    }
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
