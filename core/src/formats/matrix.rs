//! Dense matrices from CSV, NumPy and HDF5 files.

use super::arrays::{self, Array};
use super::number::{Marks, is_number, significant_digits};
use super::rows::{Row, Rows};
use super::table::first_data_row;
use super::text;
use crate::{Context, Error, Result, limits, notice};
use faer::Mat;
use std::io::Read;
use std::path::Path;

const SINGLE_PRECISION: f64 = f32::EPSILON as f64 / 2.0;

/// A matrix of finite entries.
#[derive(Clone, Debug)]
pub struct Matrix {
    pub values: Mat<f64>,
    /// How far saving may have moved an entry, as a share of the largest.
    pub precision: f64,
}

/// Reads a CSV file, a `.npy` file or `file.h5:/dataset`. The content decides which, not the file's name.
pub fn read_matrix(spec: &str, context: &Context) -> Result<Matrix> {
    let (path, dataset) = split(spec);
    let fail = |problem| Error::input(spec, problem);
    // Looking into a pipe would use up its start.
    let mut magic = Vec::new();
    if path.is_file() {
        text::open(path)?
            .take(8)
            .read_to_end(&mut magic)
            .map_err(|why| fail(format!("cannot read it: {why}")))?;
    }
    if dataset.is_some() || magic.starts_with(b"\x89HDF") {
        from_array(context.read_hdf5(path, dataset)?).map_err(fail)
    } else if magic.starts_with(b"\x93NUMPY") {
        arrays::parse_npy(&text::read_bytes(path, limits::BINARY_BYTES)?).and_then(from_array).map_err(fail)
    } else if path.extension().is_some_and(|extension| extension == "npz" || extension == "mat")
        && path.is_file()
    {
        Err(fail("this format is not read; save the dense matrix as CSV, .npy or HDF5".into()))
    } else {
        parse_csv(&text::read(path)?, spec)
    }
}

/// The file, and the dataset in it. A file's own name may have a colon too.
fn split(spec: &str) -> (&Path, Option<&str>) {
    let parts = || spec.match_indices(':').map(|(at, _)| (Path::new(&spec[..at]), Some(&spec[at + 1..])));
    let whole = (Path::new(spec), None);
    let existing = std::iter::once(whole).chain(parts()).find(|(path, _)| path.is_file());
    existing.or_else(|| parts().find(|(path, _)| path.extension().is_some())).unwrap_or(whole)
}

fn from_array(Array { shape, column_major, values }: Array) -> std::result::Result<Matrix, String> {
    let [rows, columns] = shape[..] else {
        return Err(format!(
            "the shape is {shape:?}, but a matrix has two dimensions; give one file or dataset for each matrix"
        ));
    };
    let position =
        |at: usize| if column_major { (at % rows, at / rows) } else { (at / columns, at % columns) };
    if let Some(at) = values.iter().position(|value| !value.is_finite()) {
        return Err(format!(
            "entry {:?}, counting from 0, is {}; all must be finite",
            position(at),
            values[at]
        ));
    }
    // Single precision shows in the values, even if they were widened before saving.
    let is_single = values.iter().all(|&value| f64::from(value as f32) == value);
    let entry = |i: usize, j: usize| values[if column_major { i + j * rows } else { i * columns + j }];
    Ok(Matrix {
        values: Mat::from_fn(rows, columns, entry),
        precision: if is_single { SINGLE_PRECISION } else { f64::EPSILON },
    })
}

fn parse_csv(text: &str, file: &str) -> Result<Matrix> {
    let place = |row: &Row| format!("{file}, line {}", row.line);
    if text.starts_with("%%MatrixMarket") {
        return Err(Error::input(
            file,
            "Matrix Market files are not read; save the dense matrix as CSV, .npy or HDF5",
        ));
    }
    let rows = Rows::new(text);
    let separator = rows.separator;
    let rows: Vec<Row> = rows.filter(|row| !row.hashed).collect();
    let (rows, first_column) = without_labels(&rows, file);
    let Some(width) = rows.first().map(Row::width).filter(|&width| width > first_column) else {
        return Err(Error::input(file, "the file has no rows of numbers"));
    };
    if let Some(row) = rows.iter().find(|row| row.width() != width) {
        let (found, line) = (row.width(), rows[0].line);
        let problem =
            format!("this row has {found} cells, but line {line} has {width}; give the whole matrix");
        return Err(Error::input(place(row), problem));
    }

    let cells = || rows.iter().flat_map(|row| (first_column..width).map(move |column| (row, column)));
    // The first entries almost always show the decimal mark.
    let seen = |count| Marks::seen_in(cells().take(count).map(|(row, column)| row.cell(column)));
    let marks =
        Some(seen(10_000)).filter(|&marks| marks != Marks::default()).unwrap_or_else(|| seen(usize::MAX));
    let (mut values, mut digits, mut first_doubt) = (Vec::new(), 0, None);
    for (row, column) in cells() {
        let (value, doubt) = marks
            .read(row.cell(column), separator)
            .map_err(|problem| Error::input(place(row), format!("column {} {problem}", column + 1)))?;
        values.push(value);
        digits = digits.max(significant_digits(row.cell(column)));
        first_doubt =
            first_doubt.or_else(|| Some(format!("{}: column {} {}", place(row), column + 1, doubt?)));
    }
    first_doubt.into_iter().for_each(notice::warn);

    let array = Array { shape: vec![rows.len(), width - first_column], column_major: false, values };
    let mut matrix = from_array(array).map_err(|problem| Error::input(file, problem))?;
    // Very short numbers were typed and not rounded. Up to nine digits may come from single precision.
    let rounding = 5.0 * 0.1f64.powi(digits.clamp(5, 17) as i32);
    matrix.precision =
        matrix.precision.max(if digits <= 9 { rounding.max(SINGLE_PRECISION) } else { rounding });
    Ok(matrix)
}

/// The rows below any title and header, and the first column past the rows' labels.
fn without_labels<'a, 'b>(rows: &'b [Row<'a>], file: &str) -> (&'b [Row<'a>], usize) {
    let (above, mut rows) = rows.split_at(first_data_row(rows));
    let [top, body @ ..] = rows else { return (rows, 0) };
    // As pandas and R write it: an empty corner, the columns' labels beside it and the rows' below.
    let has_corner = |row: &Row| row.cell(0).is_empty() && row.width() == top.width();
    if above.last().is_some_and(has_corner) {
        return (rows, 1);
    }
    // Beside fractions, an empty corner is a missing entry.
    let is_whole = |cell: &str| cell.parse::<i64>().is_ok();
    if has_corner(top)
        && top.filled().all(|cell| is_whole(cell) || !is_number(cell))
        && !body.iter().any(has_corner)
    {
        return (body, 1);
    }
    let text_labels = rows.iter().all(|row| !is_number(row.cell(0)));
    // Numbers that count up are labels only beside entries that are not whole.
    let has_fractions = body.iter().any(|row| !row.filled().skip(1).all(is_whole));
    let first_column = usize::from(!is_number(top.cell(0)));
    // A Hessian can start with 1, 2, 3, though not with 0, 1, 2.
    let could_be_hessian = rows.len() == top.width() && top.cell(0) == "1";
    let are_labels = |cells: Vec<&str>| has_fractions && !could_be_hessian && counts(&cells);
    let has_header = are_labels(top.filled().skip(first_column).collect());
    if has_header {
        notice::warn(format!(
            "{file}, line {}: this row is taken for the columns' numbers, not for entries",
            top.line
        ));
        rows = body;
    }
    let numbered = are_labels(rows.iter().map(|row| row.cell(0)).collect());
    if numbered {
        notice::warn(format!("{file}: the first column is taken for the rows' numbers, not for entries"));
    }
    (rows, if has_header && first_column == 1 { 1 } else { usize::from(text_labels || numbered) })
}

/// Whether the cells are at least two whole numbers that count up from 0 or 1.
fn counts(cells: &[&str]) -> bool {
    let from = |start: usize| cells.iter().zip(start..).all(|(cell, number)| cell.parse() == Ok(number));
    cells.len() > 1 && (from(0) || from(1))
}

#[cfg(test)]
mod tests;
