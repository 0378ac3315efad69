//! What may stand for a coefficient: an expression, a table by region, a schedule, or data from a file.

use super::Expression;
use super::entry::{Entry, Section};
use crate::Result;
use crate::limits::STEPS;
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
    /// Ascending times, each with its value.
    Schedule(Vec<(f64, Formula)>, Between),
    /// A schedule in two columns of a table.
    Series {
        path: PathBuf,
        /// The headings of the times and of the values.
        columns: [String; 2],
        between: Between,
    },
    /// Values at the vertices or on the cells.
    File {
        path: PathBuf,
        dataset: String,
    },
}

/// What a schedule is between its times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Between {
    /// The value of the last time that is strictly before, and 0 until the first.
    Constant,
    /// Interpolated. The first and the last value hold beyond the ends.
    Linear,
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

fn table(entry: &Entry) -> Result<FormulaSource> {
    let table = entry.open()?;
    if table.has("times") || table.has("values") {
        return schedule(&entry.table(&["times", "values", "between"])?);
    }
    if table.has("file")
        && !table.has("dataset")
        && ["time", "value", "between"].iter().any(|key| table.has(key))
    {
        return series(&entry.table(&["file", "time", "value", "between"])?);
    }
    if table.has("file") || table.has("dataset") {
        return super::field::in_file(entry).map(|(path, dataset)| FormulaSource::File { path, dataset });
    }
    let mut regions = entry.by_name(read)?;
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
    Ok(FormulaSource::Schedule(times.into_iter().zip(values).collect(), between(table)?))
}

fn series(table: &Section) -> Result<FormulaSource> {
    let path = table.entry("file").path()?;
    let heading = |key, advice| table.need(key, advice)?.text("a column's heading in quotes");
    let columns = [
        heading("time", "name the table's column of times")?,
        heading("value", "name the table's column of values")?,
    ];
    if columns[0] == columns[1] {
        return Err(table.error("value", "this is the column of times: name that of the values"));
    }
    Ok(FormulaSource::Series { path, columns, between: between(table)? })
}

fn between(table: &Section) -> Result<Between> {
    table.or("between", "constant").choice(&[("constant", Between::Constant), ("linear", Between::Linear)])
}

/// The times of `{ from, to, count }`, with both ends, if the entry is a table.
pub(super) fn range<'a>(entry: &Entry<'a>, read: fn(&Entry<'a>) -> Result<f64>) -> Result<Option<Vec<f64>>> {
    if !entry.value.is_table() {
        return Ok(None);
    }
    let table = entry.table(&["from", "to", "count", "spacing"])?;
    let from = read(&table.need("from", "give the first time")?)?;
    let to = read(&table.need("to", "give the last time")?)?;
    let count = table.need("count", "give the number of times, with both ends")?.count(1..=STEPS + 1)?;
    let is_log = table.or("spacing", "linear").choice(&[("linear", false), ("log", true)])?;
    if is_log && from <= 0.0 {
        return Err(table.error("from", "with spacing = \"log\" the first time must be above 0"));
    }
    if count == 1 && from != to {
        return Err(table.error("count", "both ends are included, so give 2 or more"));
    }
    let time = |index: usize| {
        let (index, intervals) = (index as f64, (count - 1) as f64);
        if is_log {
            from * (to / from).powf(index / intervals)
        } else {
            from + index * (to - from) / intervals
        }
    };
    let times: Vec<f64> = (0..count - 1).map(time).chain([to]).collect();
    if !times.is_sorted_by(|earlier, later| earlier < later) {
        return Err(
            table.error("to", format!("{count} times from {from} to {to} do not ascend: give a later end"))
        );
    }
    Ok(Some(times))
}

/// A range of times, or a list in which each is later than the one before.
pub(super) fn ascending<'a>(entry: &Entry<'a>, read: fn(&Entry<'a>) -> Result<f64>) -> Result<Vec<f64>> {
    if let Some(times) = range(entry, read)? {
        return Ok(times);
    }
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
