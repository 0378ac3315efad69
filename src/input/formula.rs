//! What may stand for a coefficient: an expression, a table by region, a schedule, or data from a file.

use super::Expression;
use super::entry::{Entry, Section};
use crate::Result;
use std::path::PathBuf;
use toml::Value;

/// A coefficient, whose names are not yet looked up.
#[derive(Clone, Debug)]
pub(crate) struct Formula {
    /// Its full key, for errors.
    pub key: String,
    pub source: FormulaSource,
}

#[derive(Clone, Debug)]
pub(crate) enum FormulaSource {
    Expression(Expression),
    /// By the name or number of a region, and for the rest of the mesh.
    Regions(Vec<(String, Formula)>, Option<Box<Formula>>),
    /// Ascending times, each with what holds after it.
    Schedule(Vec<(f64, Formula)>),
    /// Values at the vertices or on the cells.
    File {
        path: PathBuf,
        dataset: String,
    },
}

pub(super) fn read(entry: &Entry) -> Result<Formula> {
    const WHAT: &str =
        "a finite number, an expression in quotes, or a table by region, in time or from a file";
    let source = match entry.value {
        Value::String(_) => {
            let parsed = Expression::parse_with_names(&entry.text(WHAT)?);
            FormulaSource::Expression(parsed.map_err(|problem| entry.error(problem))?)
        }
        Value::Table(_) => table(entry)?,
        _ => FormulaSource::Expression(Expression::constant(entry.number_that(WHAT, |_| true)?)),
    };
    Ok(Formula { key: entry.key.to_string(), source })
}

/// A table of formulas, in the order of their names.
pub(super) fn by_name(table: &Section) -> Result<Vec<(String, Formula)>> {
    let mut names: Vec<&str> = table.names().collect();
    names.sort_unstable();
    names.into_iter().map(|name| Ok((name.to_owned(), read(&table.entry(name))?))).collect()
}

fn table(entry: &Entry) -> Result<FormulaSource> {
    let table = entry.open()?;
    if table.has("times") || table.has("values") {
        return schedule(&entry.table(&["times", "values"])?);
    }
    if table.has("file") || table.has("dataset") {
        let table = entry.table(&["file", "dataset"])?;
        let path = table.need("file", "give the HDF5 file that holds the values")?.path()?;
        let dataset = table.need("dataset", "name their dataset, as in \"/porosity\"")?;
        return Ok(FormulaSource::File { path, dataset: dataset.text("a name in quotes")? });
    }
    let mut regions = by_name(&table)?;
    if regions.is_empty() {
        return Err(entry.error("the table is empty: give a value for each region"));
    }
    let rest = regions.iter().position(|(name, _)| name == "else");
    let rest = rest.map(|index| Box::new(regions.remove(index).1));
    Ok(FormulaSource::Regions(regions, rest))
}

fn schedule(table: &Section) -> Result<FormulaSource> {
    let times = ascending(&table.need("times", "give the times at which the value changes")?, Entry::number)?;
    let entry = table.need("values", "give the value that holds after each time")?;
    let values = entry.one_or_more(read)?;
    if values.len() != times.len() {
        let counts = format!("there are {} times and {} values", times.len(), values.len());
        return Err(entry.error(format!("{counts}: give one for each")));
    }
    Ok(FormulaSource::Schedule(times.into_iter().zip(values).collect()))
}

/// A list of times, each later than the one before.
pub(super) fn ascending<'a>(entry: &Entry<'a>, read: fn(&Entry<'a>) -> Result<f64>) -> Result<Vec<f64>> {
    let mut last = f64::NEG_INFINITY;
    entry.one_or_more(|item| {
        let time = read(item)?;
        if time <= last {
            return Err(item.error(format!("{time} follows {last}, but the times must ascend")));
        }
        last = time;
        Ok(time)
    })
}
