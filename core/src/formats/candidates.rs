//! The table of candidate sites.

use super::number::{excerpt, is_number};
use super::table::{Column, Table};
use super::text;
use crate::Result;
use crate::candidates::Candidates;
use std::collections::{HashMap, HashSet};
use std::path::Path;

const AXES: [Column; 3] = [
    &["x", "easting", "east", "xcoord", "xcoordinate"],
    &["y", "northing", "north", "ycoord", "ycoordinate"],
    &["z", "elevation", "zcoord", "zcoordinate"],
];
const NAME: Column = &["name", "wellname", "sitename", "stationname", "sensorname"];
const SIGMA: Column = &["sigma", "σ"];
const COST: Column = &["cost"];
const GROUP: Column = &["group"];
/// Without a name column, one of these gives the names if it can.
const LABELS: Column =
    &["well", "wellid", "station", "stationid", "site", "siteid", "sensor", "sensorid", "label", "id"];

/// Candidates, and the line of the file on which each stands.
#[derive(Clone, Debug, PartialEq)]
pub struct CandidateTable {
    pub candidates: Candidates,
    pub lines: Vec<usize>,
}

/// Reads candidates for a mesh of dimension `dim`. With no mesh, coordinates are optional.
pub fn read_candidates(path: &Path, dim: Option<usize>) -> Result<CandidateTable> {
    parse(&text::read(path)?, &path.display().to_string(), dim)
}

fn parse(text: &str, file: &str, dim: Option<usize>) -> Result<CandidateTable> {
    let mut table = Table::parse(text, file, &[AXES[0], AXES[1], AXES[2], NAME, SIGMA, COST, GROUP, LABELS])?;
    drop_repeats_of_designs(&mut table);
    let (axes, names) =
        if table.has_header() { by_heading(&mut table, dim)? } else { by_position(&table, dim)? };
    let (sigma, cost, group) = (table.find(SIGMA)?, table.find(COST)?, table.find(GROUP)?);
    let axis = |k: usize| (AXES[k][0], axes.get(k).copied());
    let [x, y, z, sigma, costs] =
        table.numbers([axis(0), axis(1), axis(2), ("sigma", sigma), ("cost", cost)])?;
    let lines: Vec<usize> = table.rows.iter().map(|row| row.line).collect();

    if let Some(row) = sigma.iter().position(|&sigma| sigma <= 0.0) {
        return Err(
            table.fail(lines[row], format!("sigma is {}, but a noise level must be positive", sigma[row]))
        );
    }
    if let Some(row) = costs.iter().position(|&cost| cost < 0.0) {
        return Err(table.fail(lines[row], format!("cost is {}, but a cost cannot be negative", costs[row])));
    }
    let mut seen = HashMap::new();
    for (name, &line) in names.iter().zip(&lines).filter(|(name, _)| !name.is_empty()) {
        if let Some(earlier) = seen.insert(name, line) {
            let problem = format!("the name {} is also on line {earlier}; give each its own", excerpt(name));
            return Err(table.fail(line, problem));
        }
    }
    let points = (0..x.len()).map(|row| [x[row], y[row], z.get(row).copied().unwrap_or(0.0)]).collect();
    let groups = table.texts(group);
    let mut spellings = HashMap::new();
    for (group, &line) in groups.iter().zip(&lines) {
        let first = *spellings.entry(group.to_lowercase()).or_insert(group);
        if first != group {
            table.warn(line, &format!("{} and {} are different groups", excerpt(first), excerpt(group)));
        }
    }
    let candidates = Candidates { count: lines.len(), dim: axes.len(), points, names, sigma, costs, groups };
    Ok(CandidateTable { candidates, lines })
}

/// Our own `sensors.csv` lists a site once for each design that has it.
fn drop_repeats_of_designs(table: &mut Table) {
    if (table.position("count"), table.position("index")) == (Some(0), Some(1)) {
        let mut seen = HashSet::new();
        table.rows.retain(|row| seen.insert(row.cells.get(1..).map(<[_]>::to_vec)));
    }
}

/// The columns of the coordinates, and the names.
fn by_heading(table: &mut Table, dim: Option<usize>) -> Result<(Vec<usize>, Vec<String>)> {
    let dim = match dim {
        Some(dim) => dim,
        None if table.find(AXES[0])?.or(table.find(AXES[1])?).is_none() => 0,
        None => 2 + usize::from(table.find(AXES[2])?.is_some()),
    };
    let axes = AXES.iter().take(dim).map(|axis| table.require(axis)).collect::<Result<_>>()?;
    // A numeric `id` is more often a row number than a name.
    let labels = |column: usize| table.rows.iter().map(move |row| row.cell(column));
    let row_numbers = table.position("id").filter(|&column| labels(column).all(is_number));
    let columns =
        LABELS.iter().filter_map(|label| table.position(label)).filter(|&at| Some(at) != row_numbers);
    let (usable, repeating): (Vec<_>, Vec<_>) =
        columns.partition(|&column| labels(column).collect::<HashSet<_>>().len() == table.rows.len());
    let name = table.find(NAME)?.or(usable.first().copied());
    if let (None, Some(column)) = (name, repeating.first()) {
        let warning =
            format!("column {} has repeated entries, so it does not name the candidates", column + 1);
        table.warn(table.rows[0].line, &warning);
    }
    Ok((axes, table.texts(name)))
}

/// Without a header, only coordinates and a name can be told apart.
fn by_position(table: &Table, dim: Option<usize>) -> Result<(Vec<usize>, Vec<String>)> {
    let (numbers, texts) = table.columns_by_content();
    if texts.len() <= 1 && dim.map_or(matches!(numbers.len(), 0 | 2 | 3), |dim| numbers.len() == dim) {
        return Ok((numbers, table.texts(texts.first().copied())));
    }
    let problem = format!(
        "there is no header, so it is unclear what its {} columns of numbers and {} of text mean. \
         Add a first line that names them, from: name, x, y, {}sigma, cost, group",
        numbers.len(),
        texts.len(),
        if dim == Some(2) { "" } else { "z, " }
    );
    Err(table.fail(table.rows[0].line, problem))
}

#[cfg(test)]
mod tests;
