//! A table with named columns: finds its header, sets aside what is not data, and reads its cells.

use super::number::{Marks, excerpt, is_number};
use super::rows::{Row, Rows, SPACES};
use crate::readable::typed;
use crate::{Error, Result, limits, notice};

/// A column that a reader looks for: its heading, then others that serve when that one is absent.
/// All are in the form that [`simplified`] gives.
pub(super) type Column = &'static [&'static str];

pub(super) struct Table<'a> {
    file: &'a str,
    separator: char,
    /// The header's line and its simplified headings, if the table has one.
    header: Option<(usize, Vec<String>)>,
    /// The data. There is at least one row.
    pub rows: Vec<Row<'a>>,
    warnings: Vec<String>,
}

impl<'a> Table<'a> {
    pub fn parse(text: &'a str, file: &'a str, columns: &[Column]) -> Result<Self> {
        let rows = Rows::new(text);
        let separator = rows.separator;
        let rows: Vec<Row> = rows.take(limits::CANDIDATES + 1).collect();
        if rows.len() > limits::CANDIDATES {
            return Err(Error::input(
                file,
                format!("the table has more than the limit of {} rows", limits::CANDIDATES),
            ));
        }
        let mut table = Self { file, separator, header: None, rows, warnings: Vec::new() };
        table.take_header(columns);
        table.drop_remarks();
        if table.rows.is_empty() {
            return Err(Error::input(file, "the table has no rows of data"));
        }
        table.check_widths()?;
        Ok(table)
    }

    /// The header is the row that names most of the `columns`. What stands above it is a title.
    fn take_header(&mut self, columns: &[Column]) {
        let score = |row: &Row| {
            let headings = headings(row, self.separator);
            let is_named = |column: &&Column| headings.iter().any(|heading| column.contains(&&**heading));
            match columns.iter().filter(is_named).count() {
                1 if row.hashed || row.numbers() > 0 => 0,
                // A sentence may mention the columns too, but it has other words as well.
                _ if headings.len() > 2 * columns.len() && self.separator == SPACES && row.hashed => 0,
                named => named,
            }
        };
        let scores: Vec<usize> = self.rows.iter().take(200).map(score).collect();
        let first_data = first_data_row(&self.rows);
        let fits = |row: &Row| self.rows.get(first_data).is_some_and(|data| data.width() == row.width());
        let rank =
            |&at: &usize| (scores[at], !self.rows[at].hashed, fits(&self.rows[at]), std::cmp::Reverse(at));
        let named =
            (0..scores.len()).filter(|&at| scores[at] > usize::from(at > first_data)).max_by_key(rank);
        // Words that stand over every column are a header too, if not one that we know.
        let unknown = first_data.checked_sub(1).filter(|&at| {
            let row = &self.rows[at];
            !row.hashed && row.filled().count() > 1 && fits(row)
        });
        match named.or(unknown) {
            Some(at) => {
                if first_data < at && self.rows[first_data].numbers() > 1 {
                    self.warn(self.rows[first_data].line, "rows above the header are left out");
                }
                self.header = Some((self.rows[at].line, headings(&self.rows[at], self.separator)));
                self.rows.drain(..=at);
            }
            None if first_data < self.rows.len() => drop(self.rows.drain(..first_data)),
            None => {}
        }
    }

    /// Drops comments, a row of units, repeats of the header, and a closing note or total.
    fn drop_remarks(&mut self) {
        let header = self.header.as_ref().map(|header| header.1.clone());
        let width = usual_width(&self.rows);
        let starts_with_text = header.as_ref().is_some_and(|header| header.first().is_none_or(|h| h != "x"));
        for row in std::mem::take(&mut self.rows) {
            // "#12" is a common way to name a well.
            let is_name =
                starts_with_text && row.cell(0).strip_prefix('#').is_some_and(|n| n.parse::<u32>().is_ok());
            let is_units = self.rows.is_empty() && header.is_some() && row.filled().all(is_unit);
            let is_repeat =
                || header.as_ref().is_some_and(|header| *header == headings(&row, self.separator));
            if row.hashed && !is_name {
                if row.width() == width && row.numbers() > 1 {
                    self.warn(row.line, "rows that start with # are comments, and are left out");
                }
            } else if !is_units && (row.filled().any(is_number) || !is_repeat()) {
                self.rows.push(row);
            }
        }
        while let [first, .., last] = &self.rows[..] {
            let lead = last.filled().next().unwrap_or_default();
            let is_note = last.filled().count() == 1 && last.numbers() == 0 && first.numbers() > 0;
            if !is_note && !["total", "totals", "sum"].contains(&&*simplified(lead)) {
                break;
            }
            let (line, lead) = (last.line, excerpt(lead));
            self.warn(line, &format!("{lead} is taken for a closing remark, and is left out"));
            self.rows.pop();
        }
    }

    /// A row with more cells than its neighbours has a separator within a cell, which shifts the columns.
    fn check_widths(&mut self) -> Result<()> {
        for row in &mut self.rows {
            let columns = self.header.as_ref().map_or(usize::MAX, |header| header.1.len());
            if row.cell(columns).starts_with('#') {
                row.cells.truncate(columns);
            }
        }
        if let Some((_, headings)) = &mut self.header {
            // R numbers the rows, and gives that column no heading.
            let numbered = |(row, number): (&Row, usize)| {
                row.cells.len() == headings.len() + 1 && row.cell(0) == number.to_string()
            };
            if self.rows.len() > 1 && self.rows.iter().zip(1..).all(numbered) {
                headings.insert(0, String::new());
            }
        }
        let (expected, model) = match &self.header {
            Some((_, headings)) => (headings.len(), "the header has"),
            None => (usual_width(&self.rows), "most rows have"),
        };
        let is_wrong =
            |row: &&Row| row.width() > expected || (self.separator == SPACES && row.cells.len() < expected);
        let Some(row) = self.rows.iter().find(is_wrong) else { return Ok(()) };
        let advice = match self.separator {
            ',' => {
                "Commas cannot both separate cells and stand within them: write decimal points, and quote names"
            }
            SPACES => "With spaces as separators, fill every cell and quote names that have a space",
            _ => "Quote any cell that has the separator in it, and give every column a heading",
        };
        Err(self
            .fail(row.line, format!("this row has {} cells, but {model} {expected}. {advice}", row.width())))
    }

    pub fn has_header(&self) -> bool {
        self.header.is_some()
    }

    /// The columns that mostly hold numbers, and those that mostly hold other text.
    pub fn columns_by_content(&self) -> (Vec<usize>, Vec<usize>) {
        let sample = &self.rows[..self.rows.len().min(200)];
        let numbers = |column| sample.iter().filter(|row| is_number(row.cell(column))).count();
        let filled = (0..usual_width(&self.rows)).filter(|&column| !self.is_blank(column));
        filled.partition(|&column| 2 * numbers(column) >= sample.len())
    }

    fn is_blank(&self, column: usize) -> bool {
        self.rows.iter().all(|row| row.cell(column).is_empty())
    }

    /// The first column with this heading.
    pub fn position(&self, heading: &str) -> Option<usize> {
        self.header.as_ref()?.1.iter().position(|known| known == heading)
    }

    /// Where a column is. One that is blank throughout counts as absent.
    pub fn find(&mut self, column: Column) -> Result<Option<usize>> {
        let Some((line, headings)) = &self.header else { return Ok(None) };
        for wanted in column {
            let mut found = (0..headings.len()).filter(|&at| headings[at] == *wanted && !self.is_blank(at));
            match (found.next(), found.next()) {
                (Some(a), Some(b)) => {
                    let problem =
                        format!("columns {} and {} are both \"{wanted}\"; rename one", a + 1, b + 1);
                    return Err(self.fail(*line, problem));
                }
                (Some(at), None) => return Ok(Some(at)),
                _ => {}
            }
        }
        let wanted = column[0];
        let is_typo = |heading: &&String| wanted.len() > 3 && strsim::osa_distance(heading, wanted) == 1;
        if let Some(heading) = headings.iter().find(is_typo) {
            self.warn(*line, &format!("the column \"{heading}\" is ignored; did you mean \"{wanted}\"?"));
        }
        Ok(None)
    }

    /// Where a column is that the table must have.
    pub fn require(&mut self, column: Column) -> Result<usize> {
        self.find(column)?.ok_or_else(|| {
            let (line, headings) = self.header.clone().unwrap_or_default();
            let listed: Vec<String> =
                headings.iter().filter(|h| !h.is_empty()).take(20).map(|h| excerpt(h)).collect();
            let advice = match () {
                _ if headings.iter().any(|heading| heading == column[0]) => "Fill it in",
                _ if headings.iter().any(|heading| heading == "lat" || heading == "latitude") => {
                    "Project latitude and longitude to the mesh's coordinates first"
                }
                _ => "Add one, or rename a column",
            };
            let (wanted, listed) = (column[0], listed.join(", "));
            self.fail(
                line,
                format!("there is no column \"{wanted}\" with values; the header has {listed}. {advice}"),
            )
        })
    }

    /// The finite numbers in each of the named `columns`; none for a column that is absent.
    pub fn numbers<const N: usize>(&mut self, columns: [(&str, Option<usize>); N]) -> Result<[Vec<f64>; N]> {
        let marks =
            columns.map(|(_, at)| Marks::seen_in(self.rows.iter().filter_map(|row| Some(row.cell(at?)))));
        let overall = marks.into_iter().fold(Marks::default(), Marks::or);
        let mut values = [const { Vec::new() }; N];
        let mut first_doubt = None;
        for row in &self.rows {
            for (k, &(name, at)) in columns.iter().enumerate() {
                let Some(at) = at else { continue };
                let (value, doubt) =
                    marks[k].or(overall).read(row.cell(at), self.separator).map_err(|problem| {
                        let advice =
                            if row.cell(at).is_empty() { "; fill it in, or delete the row" } else { "" };
                        self.fail(row.line, format!("{name} {problem}{advice}"))
                    })?;
                values[k].push(value);
                first_doubt = first_doubt.or_else(|| Some((row.line, format!("{name} {}", doubt?))));
            }
        }
        if let Some((line, doubt)) = first_doubt {
            self.warn(line, &doubt);
        }
        Ok(values)
    }

    /// The text in a column, without the guard of [`csv_text`]; none if the column is absent.
    pub fn texts(&self, column: Option<usize>) -> Vec<String> {
        let unguarded =
            |cell: &str| typed(cell.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(cell));
        self.rows.iter().filter_map(|row| Some(unguarded(row.cell(column?)))).collect()
    }

    pub fn fail(&self, line: usize, problem: impl Into<String>) -> Error {
        Error::input(format!("{}, line {line}", self.file), problem)
    }

    /// Each warning is given for the first line to which it applies.
    pub fn warn(&mut self, line: usize, warning: &str) {
        if self.warnings.len() < 10 && !self.warnings.iter().any(|known| known == warning) {
            notice::warn(format!("{}, line {line}: {warning}", self.file));
            self.warnings.push(warning.to_owned());
        }
    }
}

/// The most common width among the first rows that hold a number.
pub(super) fn usual_width(rows: &[Row]) -> usize {
    let with_numbers = rows.iter().filter(|row| !row.hashed && row.filled().any(is_number));
    let mut widths: Vec<usize> = with_numbers.take(200).map(Row::width).collect();
    widths.sort_unstable();
    let most_common = widths.chunk_by(usize::eq).max_by_key(|run| run.len()).map(|run| run[0]);
    most_common.unwrap_or_else(|| rows.last().map_or(0, Row::width))
}

/// The first row that looks like data, or else the number of rows. A title may hold a number, such as a year.
pub(super) fn first_data_row(rows: &[Row]) -> usize {
    let width = usual_width(rows);
    let is_data = |row: &Row| match row.numbers() {
        0 => false,
        numbers => row.width() == width || (numbers > 1 && 2 * numbers >= row.filled().count()),
    };
    rows.iter().position(|row| !row.hashed && is_data(row)).unwrap_or(rows.len())
}

fn headings(row: &Row, separator: char) -> Vec<String> {
    // With spaces as separators, a comment sign or a unit is split off its heading.
    let is_part =
        |cell: &str| separator == SPACES && (cell == "#" || cell == "%" || cell.starts_with(['(', '[']));
    row.cells.iter().filter(|cell| !is_part(cell)).map(|cell| simplified(cell)).collect()
}

/// A heading in lower case, without its unit, spaces or punctuation: `X_Coord (m)` gives `xcoord`.
fn simplified(heading: &str) -> String {
    let heading = heading.split(['(', '[']).next().unwrap_or_default().to_lowercase();
    let mut words: Vec<&str> =
        heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    if words.len() > 1 {
        words.pop_if(|word| is_unit(word));
    }
    words.concat()
}

fn is_unit(cell: &str) -> bool {
    const UNITS: [&str; 18] = [
        "m", "km", "cm", "mm", "ft", "s", "min", "h", "d", "days", "-", "$", "€", "£", "usd", "eur", "gbp",
        "units",
    ];
    let is_bracketed = cell.starts_with(['(', '[']) && !cell.contains(|c: char| c.is_ascii_digit());
    is_bracketed || UNITS.contains(&cell) || ["USD", "EUR", "GBP"].contains(&cell)
}

fn is_formula(text: &str) -> bool {
    text.trim_start_matches([' ', '\'']).starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
}

/// A user's text as the content of a CSV cell: an apostrophe keeps a spreadsheet from running it as a
/// formula. Quoting is left to the writer. The table reader takes the apostrophe off again.
pub fn csv_text(text: &str) -> String {
    if is_formula(text) { format!("'{text}") } else { text.to_owned() }
}

/// A CSV file. Cells that hold users' text should have passed through [`csv_text`].
pub fn csv_bytes(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let written = writer
        .write_record(header)
        .and_then(|()| rows.into_iter().try_for_each(|row| writer.write_record(row)));
    written.expect("every row has a cell for each heading");
    writer.into_inner().expect("writing to memory does not fail")
}
