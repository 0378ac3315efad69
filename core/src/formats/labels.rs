//! Tells the labels of a matrix in text from its entries. Labels may be numbers, on either axis.

use super::header::{first_data_row, is_units, usual_width, words};
use super::number::{is_gap, is_number};
use super::rows::Row;
use super::table::name_in;
use std::collections::HashSet;

/// Whole numbers from here on, beside fractions, are more likely identifiers or years than entries.
const LEAST_IDENTIFIER: i64 = 100;

/// Where the entries of a matrix are.
#[derive(Debug, Default)]
pub(super) struct Margins {
    /// The heading over the rows' labels.
    pub corner: String,
    /// The columns' labels, if there is a header.
    pub columns: Vec<String>,
    /// How many rows stand above the entries.
    pub skipped: usize,
    /// Whether each row starts with its label.
    pub labelled: bool,
    /// The cells of a row, with its label.
    pub width: usize,
    /// What had to be guessed.
    pub warnings: Vec<String>,
}

/// The layout that the first `rows` of a file show. `None` if they have no numbers.
pub(super) fn layout(rows: &[Row]) -> Option<Margins> {
    let first = first_data_row(rows);
    let [top, body @ ..] = &rows[first..] else { return None };
    let mut layout =
        Margins { skipped: first, width: usual_width(rows).max(top.width()), ..Margins::default() };
    // R gives the rows' labels no heading.
    let fits = |row: &Row| {
        let is_short = row.width() + 1 == layout.width
            && row.width() > 1
            && (top.cell(0) == "1" || is_word(top.cell(0)));
        row.width() == layout.width || is_short
    };
    let above =
        (0..first).rfind(|&at| fits(&rows[at]) && !is_units(&rows[at]) && rows[at].filled().any(is_word));
    let header = match above {
        Some(at) => Some(at),
        None => is_header(top, body, &mut layout.warnings).then_some(first),
    };
    if let Some(at) = header {
        // Under its header, pandas may give the name of the index a row of its own.
        let is_remark =
            |row: &&Row| is_units(row) || (row.width() == 1 && layout.width > 1 && names_labels(row.cell(0)));
        layout.skipped = at + 1 + rows[at + 1..].iter().take_while(is_remark).count();
    }
    let header = header.map(|at| &rows[at]);
    let body = &rows[layout.skipped..];
    layout.width = match header {
        Some(header) => body.iter().map(Row::width).max()?.clamp(header.width(), header.width() + 1),
        None => top.width(),
    };
    layout.labelled = has_row_labels(header, body, layout.width, &mut layout.warnings);
    if let Some(header) = header {
        let has_corner = layout.labelled && header.width() == layout.width;
        if has_corner {
            layout.corner = name_in(header.cell(0));
        }
        layout.columns =
            (usize::from(has_corner)..header.width()).map(|at| name_in(header.cell(at))).collect();
    }
    (layout.width > usize::from(layout.labelled)).then_some(layout)
}

/// Whether the first row that has numbers holds the columns' labels.
fn is_header(top: &Row, body: &[Row], warnings: &mut Vec<String>) -> bool {
    if body.is_empty() {
        return false;
    }
    let corner = top.cell(0);
    let rest: Vec<&str> = (1..top.width()).map(|at| top.cell(at)).collect();
    let are_labels = rest.iter().all(|cell| whole(cell).is_some() || is_word(cell));
    let rows_have_words = body.iter().any(|row| is_word(row.cell(0)));
    if corner.is_empty() {
        // Beside fractions, an empty corner is a missing entry.
        return (are_labels || rows_have_words) && body.iter().all(|row| !row.cell(0).is_empty());
    }
    let has_words = rest.iter().any(|cell| is_word(cell)) || (is_word(corner) && !rows_have_words);
    if names_labels(corner) || (are_labels && (has_words || rest.iter().any(|cell| has_leading_zero(cell)))) {
        return true;
    }
    let labels: Vec<&str> = top.filled().skip(usize::from(is_word(corner))).collect();
    let is_guessed = has_fractions(body)
        && !could_be_hessian(top, body.len() + 1)
        && (counts(&labels) || are_identifiers(&labels, body));
    if is_guessed {
        warnings.push(format!("line {} is taken for the columns' labels, not for entries", top.line));
    }
    is_guessed
}

/// Whether the first column of the `body` holds the rows' labels.
fn has_row_labels(header: Option<&Row>, body: &[Row], width: usize, warnings: &mut Vec<String>) -> bool {
    let cells: Vec<&str> = body.iter().map(|row| row.cell(0)).collect();
    let words = cells.iter().filter(|cell| is_word(cell)).count();
    let is_label = |cell: &&str| !is_number(cell) || whole(cell).is_some();
    if 2 * words > cells.len() || cells.iter().any(|cell| has_leading_zero(cell)) {
        return true;
    }
    if let Some(header) = header {
        let leaves_room = header.width() < width || header.cell(0).is_empty();
        if leaves_room || names_labels(header.cell(0)) || (words > 0 && cells.iter().all(is_label)) {
            return true;
        }
    }
    // Whole numbers can be labels only beside entries that are not whole.
    let is_distinct =
        HashSet::<i64>::from_iter(cells.iter().filter_map(|cell| whole(cell))).len() == cells.len();
    if !is_distinct || !has_fractions(body) || (header.is_none() && could_be_hessian(&body[0], body.len())) {
        return false;
    }
    let is_guessed = counts(&cells) || are_identifiers(&cells, body) || header.is_some_and(has_odd_corner);
    if is_guessed {
        warnings.push("the first column is taken for the rows' labels, not for entries".into());
    } else if cells.len() > 2 && header.is_some() {
        warnings.push("the first column has whole numbers only, and is taken for entries. If it labels the rows, head it \"name\"".into());
    }
    is_guessed
}

/// Whether a heading is one that people put over labels, such as `site_no`, `real_name` or `Unnamed: 0`.
fn names_labels(heading: &str) -> bool {
    const ENDINGS: [&str; 28] = [
        "name",
        "names",
        "id",
        "no",
        "number",
        "label",
        "index",
        "obs",
        "obsnme",
        "observation",
        "output",
        "site",
        "station",
        "well",
        "sensor",
        "candidate",
        "row",
        "run",
        "real",
        "realization",
        "realisation",
        "member",
        "sample",
        "snapshot",
        "time",
        "date",
        "year",
        "step",
    ];
    let words = words(heading);
    let is_joined = |word: &str| {
        ["id", "name", "no"]
            .iter()
            .any(|end| word.strip_suffix(end).is_some_and(|stem| ENDINGS.contains(&stem)))
    };
    words.last().is_some_and(|word| ENDINGS.contains(&&**word) || is_joined(word))
        || words.first().is_some_and(|word| word == "unnamed")
}

/// Whether the headings are of one family, such as k1, k2, k3, but for the first.
fn has_odd_corner(header: &Row) -> bool {
    let stem = |at: usize| header.cell(at).trim_end_matches(|c: char| c.is_ascii_digit());
    header.width() > 2 && stem(0) != stem(1) && (2..header.width()).all(|at| stem(at) == stem(1))
}

fn is_word(cell: &str) -> bool {
    !is_number(cell) && !is_gap(cell) && !cell.starts_with('#')
}

fn whole(cell: &str) -> Option<i64> {
    cell.parse().ok()
}

/// No program writes an entry as 007.
fn has_leading_zero(cell: &str) -> bool {
    cell.len() > 1 && cell.starts_with('0') && whole(cell).is_some_and(|number| number > 0)
}

fn has_fraction(row: &Row) -> bool {
    row.filled().skip(1).any(|cell| whole(cell).is_none())
}

fn has_fractions(rows: &[Row]) -> bool {
    rows.iter().any(has_fraction)
}

/// A Hessian can start with 1, 2, 3, though not with 0, 1, 2.
fn could_be_hessian(top: &Row, rows: usize) -> bool {
    rows == top.width() && whole(top.cell(0)).is_some_and(|first| first > 0)
}

/// Whether the cells are at least two whole numbers that count up from 0 or 1.
pub(super) fn counts(cells: &[impl AsRef<str>]) -> bool {
    let from =
        |start: usize| cells.iter().zip(start..).all(|(cell, number)| cell.as_ref().parse() == Ok(number));
    cells.len() > 1 && (from(0) || from(1))
}

/// Whether the cells are large and distinct whole numbers, while every row of the `body` has fractions.
fn are_identifiers(cells: &[&str], body: &[Row]) -> bool {
    let large: HashSet<i64> =
        cells.iter().filter_map(|cell| whole(cell)).filter(|&number| number >= LEAST_IDENTIFIER).collect();
    cells.len() > 2 && large.len() == cells.len() && body.iter().all(has_fraction)
}
