//! Fields: a number, an expression, or values in a file.

use super::Expression;
use super::entry::Entry;
use crate::Result;
use std::path::PathBuf;
use toml::Value;

/// A function on the domain.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    /// Its full key, for errors.
    pub key: String,
    pub source: FieldSource,
}

#[derive(Clone, Debug)]
pub(crate) enum FieldSource {
    /// A number is a constant expression.
    Expression(Expression),
    /// A dataset of an HDF5 file, an array of a VTU file or a column of a table.
    /// Only a field of the parameter's space can be given so.
    File { path: PathBuf, dataset: String },
}

/// A number or an expression.
pub(super) fn expression(entry: &Entry) -> Result<Field> {
    Ok(Field { key: entry.key.to_string(), source: FieldSource::Expression(of_position(entry)?) })
}

pub(super) fn of_position(entry: &Entry) -> Result<Expression> {
    const WHAT: &str = "a finite number, or an expression in quotes";
    let expression = match entry.value {
        Value::String(_) => Expression::parse(&entry.text(WHAT)?).map_err(|problem| entry.error(problem))?,
        _ => Expression::constant(entry.number_that(WHAT, |_| true)?),
    };
    if let Some(value) = expression.as_constant().filter(|value| !value.is_finite()) {
        return Err(entry.error(format!("the field must be finite, but it is {value} everywhere")));
    }
    Ok(expression)
}

/// A number, an expression, or `{ file, dataset }`.
pub(super) fn parameter(entry: &Entry) -> Result<Field> {
    if !entry.value.is_table() {
        return expression(entry);
    }
    let (path, dataset) = in_file(entry)?;
    Ok(Field { key: entry.key.to_string(), source: FieldSource::File { path, dataset } })
}

/// The two keys of `{ file, dataset }`.
pub(super) fn in_file(entry: &Entry) -> Result<(PathBuf, String)> {
    let table = entry.table(&["file", "dataset"])?;
    let path = table.need("file", "give the HDF5 file, VTU file or table that holds the values")?.path()?;
    let dataset = table.need("dataset", "name their dataset, array or column, as in \"porosity\"")?;
    Ok((path, dataset.text("a name in quotes")?))
}
