//! A table with named columns: sets aside what is not data, and reads its cells.

use super::header::{self, Column, Header, first_data_row, simplified, usual_width};
use super::number::{Marks, excerpt, is_gap, is_number};
use super::rows::{Row, SAMPLE_ROWS, SPACES, is_spreadsheet_error};
use super::sheet::Sheet;
use super::workbook::{RECALCULATE, UNSAVED};
use crate::base::limits;
use crate::base::readable::{quoted_list, typed};
use crate::{Context, Error, Result};

const MOST_WARNINGS: usize = 10;

pub(super) struct Table<'a> {
    file: &'a str,
    context: &'a Context,
    separator: char,
    pub header: Option<Header>,
    /// The data. There is at least one row.
    pub rows: Vec<Row<'a>>,
    warnings: Vec<String>,
    /// The columns that a reader has asked for, or that a warning has named.
    noted: Vec<usize>,
}

/// A column to read as numbers.
#[derive(Clone, Copy)]
pub(super) struct Numeric<'a> {
    pub name: &'a str,
    /// Where it is, unless it is absent.
    pub at: Option<usize>,
    /// Whether a cell that is blank, or says that there is no value, gives NaN and no error.
    pub gaps: bool,
}

impl<'a> Numeric<'a> {
    pub fn new(name: &'a str, at: Option<usize>) -> Self {
        Self { name, at, gaps: false }
    }
}

impl<'a> Table<'a> {
    pub fn parse(sheet: &'a Sheet, columns: &[Column], context: &'a Context) -> Result<Self> {
        let file = &sheet.file;
        let rows = sheet.rows();
        let separator = rows.separator;
        let rows: Vec<Row> = rows.take(limits::CANDIDATES + 1).collect();
        if rows.len() > limits::CANDIDATES {
            let problem = format!("the table has more than the limit of {} rows", limits::CANDIDATES);
            return Err(Error::input(file, problem));
        }
        let mut table =
            Self { file, context, separator, header: None, rows, warnings: Vec::new(), noted: Vec::new() };
        table.take_header(columns);
        table.drop_remarks();
        if table.rows.is_empty() {
            return Err(Error::input(file, "the table has no rows of data"));
        }
        table.check_widths()?;
        Ok(table)
    }

    fn take_header(&mut self, columns: &[Column]) {
        let first_data = first_data_row(&self.rows);
        let Some(mut at) = header::find(&self.rows, self.separator, columns) else {
            if first_data < self.rows.len() {
                self.rows.drain(..first_data);
            }
            return;
        };
        if first_data < at && self.rows[first_data].numbers() > 1 {
            self.warn(self.rows[first_data].line, "rows above the header are left out");
        }
        let mut header = Header::of(&self.rows[at], self.separator);
        // With spaces as separators, nothing tells which cells of two lines belong together.
        let is_aligned = self.separator != SPACES;
        if let [.., above] = &self.rows[..at]
            && is_aligned
            && !above.hashed
            && above.numbers() == 0
            && above.filled().count() > 1
        {
            header.join(above, columns);
        }
        if let [below, next, ..] = &self.rows[at + 1..]
            && !header::is_units(below)
            && header::is_second_line(below, next)
        {
            if is_aligned {
                header.join(below, columns);
            }
            self.warn(below.line, "this row has no numbers, and is read as the second line of the header");
            at += 1;
        }
        self.header = Some(header);
        self.rows.drain(..=at);
    }

    /// Drops comments, rows of units or formats, repeats of the header, and a closing note or total.
    fn drop_remarks(&mut self) {
        let keys = self.header.as_ref().map(|header| header.keys.clone());
        let width = usual_width(&self.rows);
        let starts_with_text = keys.as_ref().is_some_and(|keys| keys.first().is_none_or(|key| key != "x"));
        // In a table of words alone, "m" or "5s" may be a name.
        let has_numbers = self.rows.iter().take(SAMPLE_ROWS).any(|row| row.numbers() > 0);
        for row in std::mem::take(&mut self.rows) {
            // "#12" is a common way to name a well.
            let is_name =
                starts_with_text && row.cell(0).strip_prefix('#').is_some_and(|n| n.parse::<u32>().is_ok());
            let is_units = self.rows.is_empty() && keys.is_some() && has_numbers && header::is_units(&row);
            let is_repeat =
                || keys.as_ref().is_some_and(|keys| *keys == Header::of(&row, self.separator).keys);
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
            let is_note =
                last.filled().count() == 1 && last.numbers() == 0 && first.numbers() > 0 && width > 1;
            let is_total = ["total", "totals", "sum"].contains(&&*simplified(lead))
                && last.filled().count() < first.filled().count();
            if !is_note && !is_total {
                break;
            }
            let warning = format!("{} is taken for a closing remark, and is left out", excerpt(lead));
            self.warn(last.line, &warning);
            self.rows.pop();
        }
    }

    /// A row with more cells than its neighbours has a separator within a cell, which shifts the columns.
    fn check_widths(&mut self) -> Result<()> {
        if let Some(header) = &mut self.header {
            let columns = header.keys.len();
            for row in &mut self.rows {
                if row.cell(columns).starts_with('#') {
                    row.cells.truncate(columns);
                }
            }
            // R numbers the rows, and gives that column no heading.
            let numbered = |(row, number): (&Row, usize)| {
                row.cells.len() == columns + 1 && row.cell(0) == number.to_string()
            };
            if self.rows.len() > 1 && self.rows.iter().zip(1..).all(numbered) {
                header.keys.insert(0, String::new());
                header.written.insert(0, String::new());
            }
        }
        let (expected, model) = match &self.header {
            Some(header) => (header.keys.len(), "the header has"),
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

    /// The error for a table that has no header, and needs one with these `headings` to tell what its `columns` mean.
    pub fn lack_of_header(&self, columns: &str, headings: &str) -> Error {
        let problem = format!("there is no header, so it is unclear what {columns} mean");
        self.error(0, format!("{problem}. Add a first line that names them: {headings}"))
    }

    /// The line of each row.
    pub fn lines(&self) -> Vec<usize> {
        self.rows.iter().map(|row| row.line).collect()
    }

    /// The columns that mostly hold numbers, and those that mostly hold other text.
    pub fn columns_by_content(&self) -> (Vec<usize>, Vec<usize>) {
        let sample = &self.rows[..self.rows.len().min(SAMPLE_ROWS)];
        let numbers = |column| sample.iter().filter(|row| is_number(row.cell(column))).count();
        let filled = (0..usual_width(&self.rows)).filter(|&column| !self.is_blank(column));
        filled.partition(|&column| 2 * numbers(column) >= sample.len())
    }

    /// Whether a column is empty throughout, as a spreadsheet, R or pandas writes that.
    pub fn is_blank(&self, column: usize) -> bool {
        self.rows.iter().all(|row| ["", "NA", "NaN", "nan"].contains(&row.cell(column)))
    }

    /// The first column with this heading.
    pub fn position(&self, heading: &str) -> Option<usize> {
        let wanted = simplified(heading);
        self.header.as_ref()?.keys.iter().position(|key| *key == wanted)
    }

    /// Where a column is. One that is blank throughout counts as absent.
    pub fn find(&mut self, column: Column) -> Result<Option<usize>> {
        let Some(Header { line, keys, written }) = &self.header else { return Ok(None) };
        for heading in column {
            let wanted = simplified(heading);
            let mut found = (0..keys.len()).filter(|&at| keys[at] == wanted && !self.is_blank(at));
            match (found.next(), found.next()) {
                (Some(a), Some(b)) => {
                    let problem =
                        format!("columns {} and {} are both \"{heading}\"; rename one", a + 1, b + 1);
                    return Err(self.fail(*line, problem));
                }
                (Some(at), None) => {
                    self.noted.push(at);
                    return self.refuse_failed_formulas(at, heading).map(|()| Some(at));
                }
                _ => {}
            }
        }
        let wanted = column[0];
        let is_typo = |key: &String| wanted.len() > 3 && strsim::osa_distance(key, &simplified(wanted)) == 1;
        if let Some(at) = keys.iter().position(is_typo) {
            let warning =
                format!("the column {} is ignored; did you mean \"{wanted}\"?", excerpt(&written[at]));
            self.noted.push(at);
            self.warn(*line, &warning);
        }
        Ok(None)
    }

    /// What a failed formula shows is no name and no number. `#N/A` alone is a way to say that there is no value.
    fn refuse_failed_formulas(&self, column: usize, heading: &str) -> Result<()> {
        let has_failed = |row: &&Row| is_spreadsheet_error(row.cell(column)) && !is_gap(row.cell(column));
        let Some(row) = self.rows.iter().find(has_failed) else { return Ok(()) };
        let problem = match row.cell(column) {
            UNSAVED => format!("{heading} is a formula without a saved value. {RECALCULATE}"),
            cell => format!("{heading} is {}, not a number or a name; mend its formula", excerpt(cell)),
        };
        Err(self.fail(row.line, problem))
    }

    /// Where a column is that the table must have.
    pub fn require(&mut self, column: Column) -> Result<usize> {
        if let Some(at) = self.find(column)? {
            return Ok(at);
        }
        let wanted = column[0];
        let Header { line, written, .. } = self.header.clone().unwrap_or_default();
        if self.position(wanted).is_some() {
            return Err(self.fail(line, format!("the column \"{wanted}\" is empty; fill it in")));
        }
        let advice = if ["x", "y"].contains(&wanted) && self.has_latitudes() {
            "Project latitude and longitude to the mesh's coordinates first, such as UTM, and head those x and y"
        } else {
            "Add one, or rename a column"
        };
        let headings: Vec<&String> = written.iter().filter(|heading| !heading.is_empty()).collect();
        let listed = quoted_list(&headings);
        Err(self.fail(line, format!("there is no column \"{wanted}\"; the header has {listed}. {advice}")))
    }

    pub fn has_latitudes(&self) -> bool {
        let mut words =
            self.header.iter().flat_map(|header| &header.written).flat_map(|text| header::words(text));
        words.any(|word| word == "lat" || word.contains("latitude"))
    }

    /// The numbers in each of the `columns`; none for one that is absent. They are finite, but for allowed gaps.
    pub fn numbers(&mut self, columns: &[Numeric]) -> Result<Vec<Vec<f64>>> {
        let seen =
            |column: &Numeric| Marks::seen_in(self.rows.iter().filter_map(|row| Some(row.cell(column.at?))));
        let marks: Vec<Marks> = columns.iter().map(seen).collect();
        let overall = marks.iter().copied().fold(Marks::default(), Marks::or);
        let mut values = vec![Vec::new(); columns.len()];
        let mut first_doubt = None;
        for row in &self.rows {
            for (k, &Numeric { name, at, gaps }) in columns.iter().enumerate() {
                let Some(cell) = at.map(|at| row.cell(at)) else { continue };
                if gaps && is_gap(cell) {
                    values[k].push(f64::NAN);
                    continue;
                }
                let (value, doubt) = marks[k].or(overall).read(cell, self.separator).map_err(|problem| {
                    let advice = if is_gap(cell) { "; fill it in, or delete the row" } else { "" };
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

    /// The text in a column; none if the column is absent.
    pub fn texts(&self, column: Option<usize>) -> Vec<String> {
        self.rows.iter().filter_map(|row| Some(name_in(row.cell(column?)))).collect()
    }

    /// The text in a column, if the table has it.
    pub fn find_texts(&mut self, column: Column) -> Result<Vec<String>> {
        self.find(column).map(|at| self.texts(at))
    }

    /// Bad input in one of the rows.
    pub fn error(&self, row: usize, problem: impl Into<String>) -> Error {
        self.fail(self.rows[row].line, problem)
    }

    fn fail(&self, line: usize, problem: impl Into<String>) -> Error {
        Error::input(format!("{}, line {line}", self.file), problem)
    }

    /// Each warning is given for the first line to which it applies.
    pub fn warn(&mut self, line: usize, warning: &str) {
        if self.warnings.len() < MOST_WARNINGS && !self.warnings.iter().any(|known| known == warning) {
            self.context.warn(format!("{}, line {line}: {warning}", self.file));
            self.warnings.push(warning.to_owned());
        }
    }

    /// Warns of the columns that nothing has asked for. Those with `harmless` headings only say who or where a row is.
    pub fn warn_of_unread(&mut self, harmless: Column, known: &str) {
        let Some(Header { line, keys, written }) = &self.header else { return };
        let harmless = [&["", "unnamed0", "lat", "lon", "long", "latitude", "longitude"], harmless].concat();
        let is_unread =
            |at: &usize| !self.noted.contains(at) && !harmless.contains(&&*keys[*at]) && !self.is_blank(*at);
        let unread: Vec<&String> = (0..keys.len()).filter(is_unread).map(|at| &written[at]).collect();
        if !unread.is_empty() {
            let subject = if unread.len() == 1 { "this column has" } else { "these columns have" };
            let warning =
                format!("{subject} no effect: {}. Those that are read are {known}", quoted_list(&unread));
            self.warn(*line, &warning);
        }
    }

    /// Warns that a column which we know has no effect, for this `reason`.
    pub fn warn_unused(&mut self, column: usize, reason: &str) {
        self.noted.push(column);
        if let Some(header) = &self.header {
            let warning = format!("the column {} is not used: {reason}", excerpt(&header.written[column]));
            self.warn(header.line, &warning);
        }
    }
}

/// The name in a cell, without the guard of [`csv_text`] or the `="007"` that keeps a spreadsheet from dropping zeros.
pub fn name_in(cell: &str) -> String {
    let unguarded = cell.strip_prefix('\'').filter(|rest| is_formula(rest));
    let kept_as_text = || cell.strip_prefix("=\"")?.strip_suffix('"');
    typed(unguarded.or_else(kept_as_text).unwrap_or(cell))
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
