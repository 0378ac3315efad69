//! Dense matrices from text, workbooks, NumPy, HDF5 and MATLAB files.

use super::labels::{self, Margins};
use super::number::{Marks, is_gap, parse_number, significant_digits};
use super::rows::{Row, Rows};
use super::sheet::{Sheet, split_spec};
use super::table::name_in;
use super::text;
use super::{marks, npy};
use crate::base::array::Array;
use crate::base::limits;
use crate::base::readable::given;
use crate::{Context, Error, Result};
use faer::MatRef;
use std::borrow::Cow;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

const SINGLE_PRECISION: f64 = f32::EPSILON as f64 / 2.0;
/// A larger text file is read in blocks of this many bytes.
const BLOCK_BYTES: u64 = 16 << 20;
/// The first rows show the labels, the decimal mark and the precision. They have about this many cells.
const SAMPLE_CELLS: usize = 200_000;

/// What to do with an entry that is blank, not finite, or a mark for no data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Gaps {
    /// It is an error, but for a mark that could be a real value, which gets a warning.
    Refuse,
    /// It becomes NaN, as the outputs of a failed run should.
    Keep,
}

/// A matrix and its labels. The entries stay in the order of their file, so reading copies nothing.
#[derive(Clone, Debug, Default)]
pub struct Matrix {
    /// The rows' labels, or none.
    pub rows: Vec<String>,
    /// The columns' labels, or none.
    pub columns: Vec<String>,
    /// The heading over the rows' labels.
    pub corner: String,
    /// How far saving may have moved an entry, as a share of the largest.
    pub precision: f64,
    shape: [usize; 2],
    row_major: bool,
    entries: Vec<f64>,
}

impl Matrix {
    /// From its `entries`, column after column.
    pub fn by_columns(rows: usize, columns: usize, entries: Vec<f64>) -> Self {
        Self { row_major: false, ..Self::by_rows(rows, columns, entries) }
    }

    /// A matrix without labels and in full precision, from its `entries`, row after row.
    ///
    /// # Panics
    /// If there are not `rows * columns` entries.
    pub fn by_rows(rows: usize, columns: usize, entries: Vec<f64>) -> Self {
        assert_eq!(entries.len(), rows * columns);
        Self { precision: f64::EPSILON, shape: [rows, columns], row_major: true, entries, ..Self::default() }
    }

    /// With these labels for its `rows` and its `columns`.
    pub fn labelled(self, rows: Vec<String>, columns: Vec<String>) -> Self {
        Self { rows, columns, ..self }
    }

    /// The entries.
    pub fn values(&self) -> MatRef<'_, f64> {
        let [rows, columns] = self.shape;
        if self.row_major {
            MatRef::from_row_major_slice(&self.entries, rows, columns)
        } else {
            MatRef::from_column_major_slice(&self.entries, rows, columns)
        }
    }

    /// The transpose, with its labels. No entry moves.
    pub fn transposed(mut self) -> Self {
        self.shape.reverse();
        Self { rows: self.columns, columns: self.rows, row_major: !self.row_major, ..self }
    }

    /// An entry, for a message.
    fn describe(&self, at: usize) -> String {
        let [rows, columns] = self.shape;
        let position = if self.row_major { (at / columns, at % columns) } else { (at % rows, at / rows) };
        let row =
            self.rows.get(position.0).map(|label| format!(" in the row {label:?},")).unwrap_or_default();
        format!("entry {position:?}, counting from 0,{row} is {}", given(self.entries[at]))
    }

    /// Applies the rule for `gaps`, and finds out whether the entries were saved in single precision.
    pub fn settle(mut self, gaps: Gaps, file: &str, context: &Context) -> Result<Self> {
        if gaps == Gaps::Keep {
            marks::blank_out(&mut self.entries);
        } else if let Some(at) = self.entries.iter().position(|entry| !entry.is_finite()) {
            return Err(Error::input(file, format!("{}; all must be finite", self.describe(at))));
        } else {
            let [rows, columns] = self.shape;
            let is_diagonal = |at: usize| rows == columns && at.is_multiple_of(rows + 1);
            marks::refuse_marks(&self.entries, file, |at| self.describe(at), is_diagonal, context)?;
        }
        // Single precision shows in the values, even if they were widened before saving.
        if self.entries.iter().all(|&entry| f64::from(entry as f32) == entry || entry.is_nan()) {
            self.precision = self.precision.max(SINGLE_PRECISION);
        }
        Ok(self)
    }
}

/// Reads text, a `.npy` file, `file.h5:/dataset`, `file.mat:/variable` or `file.xlsx:sheet`. The content decides
/// which, not the file's name.
pub fn read_matrix(spec: &str, gaps: Gaps, context: &Context) -> Result<Matrix> {
    let (path, part) = split_spec(spec);
    let fail = |problem: &str| Error::input(spec, problem);
    let start = text::start_of(path)?;
    let matrix = if start.starts_with(b"\x93NUMPY") {
        let file = text::open(path)?;
        let length = file.metadata().map_err(text::unreadable(path))?.len();
        from_array(npy::read_npy(file, length).map_err(|problem| fail(&problem))?, spec)?
    } else if start.starts_with(b"MATLAB 5.0") {
        return Err(fail(
            "this MATLAB file is older than version 7.3. Save it again with save(FILE, 'G', '-v7.3')",
        ));
    } else if start.starts_with(b"%%MatrixMarket") {
        return Err(fail("Matrix Market files are not read; save the dense matrix as CSV, .npy or HDF5"));
    } else if path.extension().is_some_and(|extension| extension == "npz") && path.is_file() {
        return Err(fail("an .npz archive is not read; save the matrix alone, with numpy.save"));
    } else if start.starts_with(b"\x89HDF")
        || start.starts_with(b"MATLAB 7.3")
        || part.is_some_and(|part| part.starts_with('/'))
    {
        from_array(context.read_hdf5(path, part)?, spec)?
    } else if is_long_text(path, &start) {
        read_in_blocks(path, BLOCK_BYTES, gaps, context)?
    } else {
        parse(&Sheet::read(Path::new(spec), context)?, gaps, context)?
    };
    matrix.settle(gaps, spec, context)
}

fn from_array(Array { shape, column_major, values }: Array, spec: &str) -> Result<Matrix> {
    let [rows, columns] = shape[..] else {
        let problem = format!(
            "the shape is {shape:?}, but a matrix has two dimensions. Give one file or dataset for each matrix. \
             Flatten the runs of a grid to a row each, or give them to `boed.from_ensemble` in Python"
        );
        return Err(Error::input(spec, problem));
    };
    let arrange = if column_major { Matrix::by_columns } else { Matrix::by_rows };
    Ok(arrange(rows, columns, values))
}

/// Whether a file is too long to hold as text, and can be cut at its line ends.
fn is_long_text(path: &Path, start: &[u8]) -> bool {
    let has_old_line_ends = start.contains(&b'\r') && !start.contains(&b'\n');
    path.metadata().is_ok_and(|metadata| metadata.len() > BLOCK_BYTES)
        && text::foreign_kind(start).is_none()
        && text::wide_units(start).is_none()
        && !has_old_line_ends
}

fn parse(sheet: &Sheet, gaps: Gaps, context: &Context) -> Result<Matrix> {
    let mut rows = sheet.rows();
    let mut reader = MatrixText::start(&mut rows, &sheet.file, gaps, context)?;
    reader.add_all(&mut rows)?;
    Ok(reader.finish())
}

fn read_in_blocks(path: &Path, block_bytes: u64, gaps: Gaps, context: &Context) -> Result<Matrix> {
    /// The first block has at least this many lines, however long they are.
    const FIRST_LINES: usize = 20;
    let name = path.display().to_string();
    let mut file = BufReader::new(text::open(path)?);
    let mut next_block = |block: &mut Vec<u8>, lines: usize| {
        block.clear();
        file.by_ref().take(block_bytes).read_to_end(block).map_err(text::unreadable(path))?;
        for _ in 0..lines {
            file.read_until(b'\n', block).map_err(text::unreadable(path))?;
        }
        Ok::<_, Error>(!block.is_empty())
    };
    let mut block = Vec::new();
    next_block(&mut block, FIRST_LINES)?;
    let first = text::decode_or_warn(&block, &name, context)?;
    let mut rows = Rows::new(&first);
    let mut reader = MatrixText::start(&mut rows, &name, gaps, context)?;
    let mut line = reader.add_all(&mut rows)?;
    while next_block(&mut block, 1)? {
        let text = match std::str::from_utf8(&block) {
            Ok(text) => Cow::Borrowed(text),
            Err(_) => text::decode_legacy(&block).0.into(),
        };
        line = reader.add_all(&mut Rows::split_by(&text, reader.separator, line))?;
    }
    Ok(reader.finish())
}

/// A matrix in text, taken in row by row.
struct MatrixText<'a> {
    file: &'a str,
    context: &'a Context,
    gaps: Gaps,
    separator: char,
    layout: Margins,
    marks: Marks,
    /// The most significant digits of an entry in the first rows.
    digits: usize,
    has_doubted: bool,
    labels: Vec<String>,
    entries: Vec<f64>,
}

impl<'a> MatrixText<'a> {
    /// Learns the layout from the first of the `rows`, and takes those in.
    fn start(rows: &mut Rows, file: &'a str, gaps: Gaps, context: &'a Context) -> Result<Self> {
        const LEAST_ROWS: usize = 10;
        let mut sample = Vec::new();
        let mut cells = 0;
        while cells < SAMPLE_CELLS || sample.len() < LEAST_ROWS {
            let Some(row) = rows.find(|row| !row.hashed) else { break };
            cells += row.cells.len();
            sample.push(row);
        }
        let layout =
            labels::layout(&sample).ok_or_else(|| Error::input(file, "the file has no rows of numbers"))?;
        for warning in &layout.warnings {
            context.warn(format!("{file}: {warning}"));
        }
        let body = &sample[layout.skipped..];
        let first_column = usize::from(layout.labelled);
        let cells = || body.iter().flat_map(|row| row.cells.iter().skip(first_column)).map(|cell| &**cell);
        let mut reader = Self {
            file,
            context,
            gaps,
            separator: rows.separator,
            layout,
            marks: Marks::seen_in(cells()),
            digits: cells().map(significant_digits).max().unwrap_or(0),
            has_doubted: false,
            labels: Vec::new(),
            entries: Vec::new(),
        };
        for row in body {
            reader.add(row)?;
        }
        Ok(reader)
    }

    /// Takes in all `rows`, and gives the line that follows them.
    fn add_all(&mut self, rows: &mut Rows) -> Result<usize> {
        while let Some(row) = rows.find(|row| !row.hashed) {
            self.add(&row)?;
        }
        Ok(rows.line())
    }

    fn add(&mut self, row: &Row) -> Result<()> {
        let place = || format!("{}, line {}", self.file, row.line);
        let fail = |problem: String| Error::input(place(), problem);
        let (width, found) = (self.layout.width, row.width());
        if found > width || row.cells.len() < width {
            return Err(fail(format!(
                "this row has {found} cells, but the first has {width}; give the whole matrix"
            )));
        }
        if self.entries.len() + width > limits::MATRIX_ENTRIES {
            return Err(fail(format!("the matrix passes the limit of {} entries", limits::MATRIX_ENTRIES)));
        }
        if self.entries.len() + width > self.entries.capacity() {
            let more = self.entries.len() / 4 + width;
            Array::require_room(more).map_err(fail)?;
            self.entries.reserve_exact(more);
        }
        if self.layout.labelled {
            self.labels.push(name_in(row.cell(0)));
        }
        for (column, cell) in row.cells[..width].iter().enumerate().skip(usize::from(self.layout.labelled)) {
            if self.marks.is_point()
                && let Ok(entry) = cell.parse::<f64>()
                && entry.is_finite()
            {
                self.entries.push(entry);
                continue;
            }
            let is_void = || is_gap(cell) || parse_number(cell).is_some();
            let (entry, doubt) = match self.marks.read(cell, self.separator) {
                Ok(reading) => reading,
                Err(_) if self.gaps == Gaps::Keep && is_void() => (f64::NAN, None),
                Err(problem) => {
                    let is_label = !is_void() && !cell.contains(|c: char| c.is_ascii_digit());
                    let advice =
                        if is_label { ". Only the first column and the header may hold labels" } else { "" };
                    return Err(fail(format!("column {} {problem}{advice}", column + 1)));
                }
            };
            self.entries.push(entry);
            if let Some(doubt) = doubt.filter(|_| !self.has_doubted) {
                self.context.warn(format!("{}: column {} {doubt}", place(), column + 1));
                self.has_doubted = true;
            }
        }
        Ok(())
    }

    fn finish(self) -> Matrix {
        let Margins { corner, columns, labelled, width, .. } = self.layout;
        if let Some(last) =
            self.labels.last().filter(|last| ["total", "sum"].contains(&&*last.to_lowercase()))
        {
            self.context.warn(format!(
                "{}: the last row, \"{last}\", counts like any other. If it sums them, delete it",
                self.file
            ));
        }
        let count = width - usize::from(labelled);
        // Very short numbers were typed and not rounded. Up to nine digits may come from single precision.
        let rounding = 5.0 * 0.1f64.powi(self.digits.clamp(5, 17) as i32);
        let precision = rounding.max(if self.digits <= 9 { SINGLE_PRECISION } else { f64::EPSILON });
        let matrix = Matrix::by_rows(self.entries.len() / count, count, self.entries);
        Matrix { corner, precision, ..matrix.labelled(self.labels, columns) }
    }
}

#[cfg(test)]
mod tests;
