//! PEST's text matrices: `rows columns code`, the values in free format, and names under `*` headings.

use super::words::lines;
use crate::formats::text::Line;
use crate::formats::{Matrix, excerpt, parse_number, significant_digits};
use crate::{Error, Result};
use std::path::Path;

/// A matrix as a file holds it.
pub enum TextMatrix {
    /// Every entry.
    Full(Matrix),
    /// Only the diagonal of a square one.
    Diagonal {
        /// Those of the rows, and of the columns.
        names: Vec<String>,
        /// The diagonal.
        values: Vec<f64>,
    },
}

impl TextMatrix {
    /// How many rows it has, and their names, if any.
    pub(super) fn rows(&self) -> (usize, &[String]) {
        match self {
            Self::Diagonal { names, values } => (values.len(), names),
            Self::Full(matrix) => (matrix.values().nrows(), &matrix.rows),
        }
    }

    /// A square matrix with these `names` in place of its own.
    pub(super) fn renamed(self, names: Vec<String>) -> Self {
        match self {
            Self::Diagonal { values, .. } => Self::Diagonal { names, values },
            Self::Full(matrix) => Self::Full(matrix.labelled(names, Vec::new())),
        }
    }
}

/// The third number of the header.
#[derive(Clone, Copy, PartialEq)]
enum Code {
    /// 2: rows and columns have names of their own.
    TwoLists,
    /// 1: they share their names.
    OneList,
    /// -1: they share their names, and only the diagonal is given.
    Diagonal,
    /// None, and so no names.
    Nameless,
}

fn header(line: &Line) -> Option<(usize, usize, Code)> {
    let words = line.words();
    let code = match words.get(2..)? {
        ["2"] => Code::TwoLists,
        ["1"] => Code::OneList,
        ["-1"] => Code::Diagonal,
        [] => Code::Nameless,
        _ => return None,
    };
    Some((words[0].parse().ok()?, words[1].parse().ok()?, code))
}

/// Whether `text` starts with a header that has a code.
pub(super) fn has_header(text: &str) -> bool {
    let first = lines(text, Path::new("")).next();
    first.and_then(|line| header(&line)).is_some_and(|(.., code)| code != Code::Nameless)
}

pub(super) fn parse(text: &str, file: &Path) -> Result<TextMatrix> {
    let mut lines = lines(text, file).peekable();
    let first = lines.next().ok_or_else(|| Error::in_file(file, "the file is empty"))?;
    let Some((rows @ 1.., columns @ 1.., code)) = header(&first) else {
        return Err(first.error("a PEST matrix starts with its rows, its columns and a code: 2, 1 or -1"));
    };
    if rows != columns && matches!(code, Code::OneList | Code::Diagonal) {
        return Err(
            first.error(format!("the code is that of a square matrix, but this is {rows} x {columns}"))
        );
    }

    let mut values = Vec::new();
    let mut digits = 0;
    while let Some(line) = lines.next_if(|line| !line.text.starts_with('*')) {
        for word in line.words() {
            values.push(
                parse_number(word).ok_or_else(|| line.error(format!("{} is not a number", excerpt(word))))?,
            );
            digits = digits.max(significant_digits(word));
        }
    }
    let claimed = if code == Code::Diagonal { rows } else { rows.saturating_mul(columns) };
    if values.len() != claimed {
        return Err(
            first.error(format!("the header claims {claimed} values, but the file holds {}", values.len()))
        );
    }

    let mut lists: Vec<Vec<String>> = Vec::new();
    for line in lines {
        match lists.last_mut().filter(|_| !line.text.starts_with('*')) {
            Some(names) => names.push(line.text.to_owned()),
            None => lists.push(Vec::new()),
        }
    }
    let lengths: Vec<usize> = lists.iter().map(Vec::len).collect();
    let expected = match code {
        Code::TwoLists => vec![rows, columns],
        Code::OneList | Code::Diagonal => vec![rows],
        Code::Nameless => Vec::new(),
    };
    // PLPROC gives a code, but no names.
    if lengths != expected && (code == Code::TwoLists || !lengths.is_empty()) {
        return Err(first.error(format!(
            "the header claims lists of {expected:?} names, each under a heading with *, but the file holds {lengths:?}"
        )));
    }
    let row_names = lists.first().cloned().unwrap_or_default();
    if code == Code::Diagonal {
        return Ok(TextMatrix::Diagonal { names: row_names, values });
    }
    let mut matrix =
        Matrix::by_rows(rows, columns, values).labelled(row_names, lists.pop().unwrap_or_default());
    // Short numbers are typed ones, and exact. Programs write at least six digits.
    matrix.precision = 5.0 * 0.1f64.powi(digits.clamp(6, 17) as i32);
    Ok(TextMatrix::Full(matrix))
}
