//! Splits text into rows of cells, and finds out what separates them.
//!
//! A CSV parser would not do: people also align columns with spaces, pad around quotes, and leave a quote
//! open, which must not swallow the rows that follow.

use super::number::is_number;
use std::borrow::Cow;

/// How many rows are looked at to learn a table's layout.
pub(super) const SAMPLE_ROWS: usize = 200;

/// Stands for any run of spaces and tabs.
pub(super) const SPACES: char = ' ';

/// Whether `text` starts as a cell whose formula failed does: `#N/A`, `#DIV/0!`, `#NAME?`. That is no comment.
pub(super) fn is_spreadsheet_error(text: &str) -> bool {
    let Some(code) = text.strip_prefix('#').filter(|code| code.starts_with(|c: char| c.is_ascii_uppercase()))
    else {
        return false;
    };
    let end = code.trim_start_matches(|c: char| c.is_ascii_uppercase() || "/0_".contains(c));
    code.starts_with("N/A") || end.starts_with(['!', '?'])
}

/// A row that has at least one cell with something in it.
#[derive(Clone, Debug)]
pub(super) struct Row<'a> {
    /// The line on which it starts, from 1.
    pub line: usize,
    /// Whether that line starts with `#`, as a comment does.
    pub hashed: bool,
    pub cells: Vec<Cow<'a, str>>,
}

impl Row<'_> {
    /// A cell, which is blank past the end of the row.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| &**cell).filter(|cell| !cell.is_empty())
    }

    /// The number of cells up to the last that is filled.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn numbers(&self) -> usize {
        self.filled().filter(|cell| is_number(cell)).count()
    }
}

/// The rows of a text.
pub(super) struct Rows<'a> {
    rest: &'a str,
    line: usize,
    pub separator: char,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str) -> Self {
        // Excel's way to state the separator.
        let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
        match first.trim_matches('"').strip_prefix("sep=").and_then(|stated| stated.chars().next()) {
            Some(separator) => Self::split_by(rest, separator, 2),
            None => Self::split_by(text, separator(text), 1),
        }
    }

    /// The rows of a text whose separator is known, and which starts on this `line`.
    pub fn split_by(text: &'a str, separator: char, line: usize) -> Self {
        Self { rest: text, line, separator }
    }

    /// The line on which the next row starts.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The cells of the next row.
    fn cells(&mut self) -> Vec<Cow<'a, str>> {
        let (line, rest) = self.rest.split_once('\n').unwrap_or((self.rest, ""));
        // Most lines of a large matrix have no quote, and are split several times faster for that.
        if !line.contains('"') {
            self.rest = rest;
            let trimmed = |cell: &'a str| Cow::Borrowed(cell.trim_matches(is_padding));
            return match self.separator {
                SPACES => line.split([' ', '\t']).map(trimmed).filter(|cell| !cell.is_empty()).collect(),
                separator => line.split(separator).map(trimmed).collect(),
            };
        }
        let mut cells = Vec::new();
        loop {
            let is_quoted = self.past_padding(self.rest).starts_with('"');
            let (cell, ends_row) = self.cell();
            if is_quoted || !cell.is_empty() || self.separator != SPACES {
                cells.push(cell);
            }
            if ends_row {
                return cells;
            }
        }
    }

    fn separates(&self, character: char) -> bool {
        character == '\n' || character == self.separator || (self.separator == SPACES && character == '\t')
    }

    fn past_padding(&self, text: &'a str) -> &'a str {
        text.trim_start_matches(|c| {
            is_padding(c) && (self.separator == SPACES && c != '\n' || !self.separates(c))
        })
    }

    /// The content of a quoted cell at the start of `text`, and what follows it.
    fn quoted(&self, text: &'a str) -> Option<(&'a str, &'a str)> {
        let inner = text.strip_prefix('"')?;
        let mut end = inner.find('"')?;
        while inner[end + 1..].starts_with('"') {
            end += 2 + inner[end + 2..].find('"')?;
        }
        let after = &inner[end + 1..];
        let after = if self.separator == SPACES { after } else { self.past_padding(after) };
        after.chars().next().is_none_or(|next| self.separates(next)).then_some((&inner[..end], after))
    }

    /// The next cell, and whether it ends its row.
    fn cell(&mut self) -> (Cow<'a, str>, bool) {
        let text = self.past_padding(self.rest);
        let (cell, after) = match self.quoted(text) {
            Some((inner, after)) => {
                self.line += inner.matches('\n').count();
                let inner = inner.trim_matches(is_padding);
                (if inner.contains('"') { inner.replace("\"\"", "\"").into() } else { inner.into() }, after)
            }
            None => {
                let (cell, after) = text.split_at(text.find(|c| self.separates(c)).unwrap_or(text.len()));
                (cell.trim_matches(is_padding).into(), after)
            }
        };
        let mut after = after.chars();
        let ends_row = after.next().is_none_or(|next| next == '\n');
        self.rest = after.as_str();
        (cell, ends_row)
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Row<'a>;

    fn next(&mut self) -> Option<Row<'a>> {
        while !self.rest.is_empty() {
            let start = self.past_padding(self.rest);
            let hashed = start.starts_with('#') && !is_spreadsheet_error(start);
            let row = Row { line: self.line, hashed, cells: self.cells() };
            self.line += 1;
            // Markdown puts rules within a table and fences around it.
            let is_rule = |cell: &str| {
                cell.starts_with("```") || cell.len() > 2 && cell.chars().all(|c| "-=:+".contains(c))
            };
            if !row.filled().all(is_rule) {
                return Some(row);
            }
        }
        None
    }
}

/// White space, and the invisible characters that come along with pasted text.
fn is_padding(character: char) -> bool {
    character.is_whitespace() || matches!(character, '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}')
}

/// The separator that splits the first rows into numbers.
fn separator(text: &str) -> char {
    const SAMPLE_BYTES: usize = 1 << 20;
    // The rows of a wide matrix are longer than that.
    let least = text.split_inclusive('\n').take(2).map(str::len).sum::<usize>().max(SAMPLE_BYTES);
    let end = (0..=text.len().min(least)).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
    let sample = |separator| Rows { rest: &text[..end], line: 1, separator }.take(SAMPLE_ROWS);
    // For each: how many rows it splits into cells with a number among them, and the share of numbers in those.
    let scores = ['\t', ';', '|', ',', SPACES].map(|separator| {
        let mut rows = 0;
        let mut numbers = 0;
        let mut cells = 0;
        for row in sample(separator).filter(|row| !row.hashed && row.width() > 1 && row.numbers() > 0) {
            rows += 1;
            numbers += row.numbers();
            cells += row.filled().count();
        }
        (separator, rows, numbers as f64 / cells.max(1) as f64)
    });
    let most = scores.iter().map(|score| score.1).max().unwrap_or(0);
    let fitting: Vec<_> = scores.into_iter().filter(|score| 2 * score.1 > most).collect();
    // Names such as "Well 12" must stay whole in a table that lists nothing else.
    let names_alone =
        sample(',').next().is_some_and(|row| row.width() == 1 && row.cell(0).eq_ignore_ascii_case("name"));
    let is_even = |separator| {
        let mut widths = sample(separator).map(|row| row.cells.len());
        widths.next().is_some_and(|first| first > 1 && widths.all(|width| width == first))
    };
    match fitting[..] {
        // So must they in a table of words, which spaces would split unevenly.
        [(SPACES, ..)] if !names_alone && !is_even(SPACES) => {
            ['\t', ';', ','].into_iter().find(|&separator| is_even(separator)).unwrap_or(SPACES)
        }
        // Commas and spaces also occur within cells; the other three hardly do.
        [(',', _, commas), (SPACES, _, spaces)] if spaces > commas => SPACES,
        [(separator, ..), ..] if !names_alone => separator,
        _ => ['\t', ';', ',']
            .into_iter()
            .find(|&c| sample(c).next().is_some_and(|row| row.width() > 1))
            .unwrap_or(';'),
    }
}
