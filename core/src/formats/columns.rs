//! Named columns of text and of numbers, for the tables that need no reader of their own.

use super::header::{self, Column, Header};
use super::rows::SAMPLE_ROWS;
use super::sheet::Sheet;
use super::table::{Numeric, Table};
use crate::{Context, Error, Result};
use std::path::Path;

/// A column to read.
#[derive(Clone, Copy, Debug)]
pub struct Wanted<'a> {
    headings: Column<'a>,
    is_text: bool,
    is_optional: bool,
    gaps: bool,
}

impl<'a> Wanted<'a> {
    /// A column of names, under the first of these `headings` that the table has.
    pub const fn text(headings: &'a [&'a str]) -> Self {
        Self { headings, is_text: true, is_optional: false, gaps: false }
    }

    /// A column of finite numbers, under the first of these `headings` that the table has.
    pub const fn number(headings: &'a [&'a str]) -> Self {
        Self { is_text: false, ..Self::text(headings) }
    }

    /// The table need not have it.
    pub const fn optional(self) -> Self {
        Self { is_optional: true, ..self }
    }

    /// A cell that is blank, or says that there is no value, reads as NaN.
    pub const fn with_gaps(self) -> Self {
        Self { gaps: true, ..self }
    }
}

/// The columns that were read. Each goes by the first of its headings.
#[derive(Clone, Debug)]
pub struct Columns {
    file: String,
    lines: Vec<usize>,
    texts: Vec<(String, Vec<String>)>,
    numbers: Vec<(String, Vec<f64>)>,
}

impl Columns {
    /// How many rows there are.
    #[expect(clippy::len_without_is_empty, reason = "a table without rows is refused")]
    pub fn len(&self) -> usize {
        self.lines.len()
    }

    /// A column of text. It is empty if the table does not have it.
    pub fn texts(&self, heading: &str) -> &[String] {
        self.texts.iter().find(|column| column.0 == heading).map_or(&[], |column| &column.1)
    }

    /// A column of numbers. It is empty if the table does not have it.
    pub fn numbers(&self, heading: &str) -> &[f64] {
        self.numbers.iter().find(|column| column.0 == heading).map_or(&[], |column| &column.1)
    }

    /// An error that names the file and the line of a row.
    pub fn error(&self, row: usize, problem: impl Into<String>) -> Error {
        Error::input(self.place(row), problem)
    }

    /// The file and the line of a row.
    pub fn place(&self, row: usize) -> String {
        format!("{}, line {}", self.file, self.lines[row])
    }
}

/// Reads the `wanted` columns of a table. Without a header, it must have just the required ones, in their order.
pub fn read_columns(path: &Path, wanted: &[Wanted], context: &Context) -> Result<Columns> {
    parse(&Sheet::read(path, context)?, wanted, context)
}

/// Reads such a table from CSV `text` in memory, which messages call `place`.
pub fn columns_from_text(text: String, place: &str, wanted: &[Wanted], context: &Context) -> Result<Columns> {
    parse(&Sheet::of_text(text, place), wanted, context)
}

/// Whether `path` is a table whose header has all these columns, each under one of its headings.
pub fn has_columns(path: &Path, columns: &[&[&str]], context: &Context) -> bool {
    let Ok(sheet) = Sheet::read(path, context) else { return false };
    let rows = sheet.rows();
    let separator = rows.separator;
    let has = |header: &Header, heading: &str| header.keys.contains(&header::simplified(heading));
    let mut headers = rows.take(SAMPLE_ROWS).map(|row| Header::of(&row, separator));
    headers.any(|header| columns.iter().all(|column| column.iter().any(|heading| has(&header, heading))))
}

fn parse(sheet: &Sheet, wanted: &[Wanted], context: &Context) -> Result<Columns> {
    let known: Vec<Column> = wanted.iter().map(|column| column.headings).collect();
    let mut table = Table::parse(sheet, &known, context)?;
    let required: Vec<&str> =
        wanted.iter().filter(|column| !column.is_optional).map(|column| column.headings[0]).collect();
    if table.header.is_none() && header::usual_width(&table.rows) != required.len() {
        return Err(table.lack_of_header("the columns", &required.join(", ")));
    }
    let mut texts = Vec::new();
    let mut numeric = Vec::new();
    for column in wanted {
        let name = column.headings[0];
        let at = if table.header.is_none() {
            required.iter().position(|heading| *heading == name)
        } else if column.is_optional {
            table.find(column.headings)?
        } else {
            Some(table.require(column.headings)?)
        };
        if column.is_text {
            texts.push((name.to_owned(), table.texts(at)));
        } else {
            numeric.push(Numeric { name, at, gaps: column.gaps });
        }
    }
    let numbers = numeric.iter().map(|column| column.name.to_owned()).zip(table.numbers(&numeric)?).collect();
    Ok(Columns { file: sheet.file.clone(), lines: table.lines(), texts, numbers })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::{assert_refused, sheet};

    fn read(text: &str) -> Result<Columns> {
        let wanted = [
            Wanted::text(&["name", "parnme"]),
            Wanted::number(&["std"]),
            Wanted::number(&["upper_bound"]).optional().with_gaps(),
        ];
        parse(&sheet(text), &wanted, &Context::silent())
    }

    #[test]
    fn columns_come_by_heading_or_in_order() {
        for text in ["name,std\n007,0.5\n1.0,2", "Std (m);PARNME\n0,5;007\n2;1.0", "007 0.5\n1.0 2"] {
            let columns = read(text).unwrap();
            assert_eq!(columns.texts("name"), ["007", "1.0"], "{text}");
            assert_eq!(columns.numbers("std"), [0.5, 2.0]);
            assert!(columns.numbers("upper_bound").is_empty());
        }
        let bounds =
            read("name,std,upper_bound\na,1,\nb,1,3\nc,1,NA").unwrap().numbers("upper_bound").to_vec();
        assert!(bounds[0].is_nan() && bounds[1] == 3.0 && bounds[2].is_nan());
        assert_refused(read("name,sigma\na,1"), &["no column \"std\""]);
        assert_refused(read("a,1,2\nb,3,4"), &["no header", "name, std"]);
    }
}
