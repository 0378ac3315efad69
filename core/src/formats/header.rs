//! Finds the header of a table, which may stand under a title and take two lines.

use super::number::{is_gap, is_number};
use super::rows::{Row, SAMPLE_ROWS, SPACES};
use std::cmp::Reverse;

/// A column that a reader looks for: its heading, then others that serve when that one is absent.
pub(super) type Column<'a> = &'a [&'a str];

/// The headings of a table's columns.
#[derive(Clone, Debug, Default)]
pub(super) struct Header {
    pub line: usize,
    /// As the file has them, for messages.
    pub written: Vec<String>,
    /// In the form that [`simplified`] gives.
    pub keys: Vec<String>,
}

impl Header {
    pub fn of(row: &Row, separator: char) -> Self {
        // With spaces as separators, a comment sign or a unit is split off its heading.
        let is_part =
            |cell: &str| separator == SPACES && (cell == "#" || cell == "%" || cell.starts_with(['(', '[']));
        let written: Vec<String> =
            row.cells.iter().filter(|cell| !is_part(cell)).map(|cell| cell.to_string()).collect();
        Self { line: row.line, keys: written.iter().map(|cell| simplified(cell)).collect(), written }
    }

    /// Completes the headings that name none of the `columns` from the row above or below.
    pub fn join(&mut self, other: &Row, columns: &[Column]) {
        let is_known = |key: &str| columns.iter().any(|column| names(column, key));
        let width = self.keys.len().max(other.width());
        self.keys.resize(width, String::new());
        self.written.resize(width, String::new());
        let is_above = other.line < self.line;
        for (at, (key, written)) in self.keys.iter_mut().zip(&mut self.written).enumerate() {
            let part = other.cell(at);
            let joined = if is_above { format!("{part} {written}") } else { format!("{written} {part}") };
            let stands_alone = !is_above || key.is_empty() || is_unit(written);
            if is_known(key) {
                continue;
            } else if is_known(&simplified(&joined)) {
                *key = simplified(&joined);
            } else if stands_alone && is_known(&simplified(part)) {
                *key = simplified(part);
            } else {
                continue;
            }
            *written = joined.trim().into();
        }
    }
}

/// Whether `key` is one of the column's headings.
fn names(column: Column, key: &str) -> bool {
    !key.is_empty() && column.iter().any(|heading| simplified(heading) == key)
}

/// The index of the header among `rows`: the row that names most of the `columns`. What stands above is a title.
pub(super) fn find(rows: &[Row], separator: char, columns: &[Column]) -> Option<usize> {
    let score = |row: &Row| {
        let header = Header::of(row, separator);
        // A sentence may mention the columns too, but it has other words as well.
        let is_sentence = header.keys.len() > 2 * columns.len() && separator == SPACES && row.hashed;
        match columns.iter().filter(|column| header.keys.iter().any(|key| names(column, key))).count() {
            1 if row.hashed || row.numbers() > 0 => 0,
            _ if is_sentence => 0,
            named => named,
        }
    };
    let scores: Vec<usize> = rows.iter().take(SAMPLE_ROWS).map(score).collect();
    let first_data = first_data_row(rows);
    let fits = |row: &Row| rows.get(first_data).is_some_and(|data| data.width() == row.width());
    let rank = |&at: &usize| (scores[at], !rows[at].hashed, fits(&rows[at]), Reverse(at));
    let named = (0..scores.len()).filter(|&at| scores[at] > usize::from(at > first_data)).max_by_key(rank);
    // Words that stand over every column are a header too, if not one that we know.
    let is_wordy = |row: &Row| !row.hashed && row.filled().count() > 1 && fits(row);
    named.or_else(|| (0..first_data).rfind(|&at| !is_units(&rows[at])).filter(|&at| is_wordy(&rows[at])))
}

/// Whether the row under a header goes on with it in words, where the `next` row has numbers.
pub(super) fn is_second_line(row: &Row, next: &Row) -> bool {
    let is_word = |cell: &str| !cell.starts_with(|c: char| c.is_ascii_digit()) && !is_gap(cell);
    let over_numbers: Vec<&str> =
        (0..next.width()).filter(|&at| is_number(next.cell(at))).map(|at| row.cell(at)).collect();
    let words = over_numbers.iter().filter(|cell| is_word(cell)).count();
    // One word where a number belongs is more likely a bad cell in the first row of data.
    let is_plain = words > 1
        || (words == 1 && (row.cell(0).is_empty() || over_numbers.iter().any(|cell| is_unit(cell))));
    !row.hashed
        && row.numbers() == 0
        && is_plain
        && over_numbers.iter().all(|cell| cell.is_empty() || is_word(cell))
}

/// Whether a row holds only units, or only the formats of an RDB file, such as `15s` and `16n`.
pub(super) fn is_units(row: &Row) -> bool {
    let is_format = |cell: &str| {
        cell.strip_suffix(['s', 'n', 'd', 'S', 'N', 'D'])
            .is_some_and(|width| width.bytes().all(|byte| byte.is_ascii_digit()))
    };
    row.filled().all(is_unit) || (row.width() > 1 && row.filled().all(is_format))
}

/// The most common width among the first rows that hold a number.
pub(super) fn usual_width(rows: &[Row]) -> usize {
    let with_numbers = rows.iter().filter(|row| !row.hashed && row.filled().any(is_number));
    let mut widths: Vec<usize> = with_numbers.take(SAMPLE_ROWS).map(Row::width).collect();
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

/// The words of a heading in lower case, without its unit.
pub(super) fn words(heading: &str) -> Vec<String> {
    let heading = heading.split(['(', '[']).next().unwrap_or_default().to_lowercase();
    let mut words: Vec<String> = heading
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(Into::into)
        .collect();
    if words.len() > 1 {
        words.pop_if(|word| is_unit(word));
    }
    words
}

/// A heading without its unit, spaces or punctuation: `X_Coord (m)` gives `xcoord`.
pub(super) fn simplified(heading: &str) -> String {
    words(heading).concat()
}

fn is_unit(cell: &str) -> bool {
    const UNITS: [&str; 27] = [
        "m", "km", "cm", "mm", "ft", "metres", "meters", "feet", "s", "min", "h", "d", "days", "-", "$", "€",
        "£", "usd", "eur", "gbp", "USD", "EUR", "GBP", "units", "masl", "m asl", "m a.s.l.",
    ];
    let is_bracketed =
        cell.strip_prefix(['(', '[']).is_some_and(|unit| !unit.starts_with(|c: char| c.is_ascii_digit()));
    is_bracketed || UNITS.contains(&cell)
}
