//! PEST's binary matrices: `.jco`, `.jcb`, `.bin` and some `.cov`.
//!
//! The extension says nothing. The signs of three little-endian integers at the start give the layout.

use crate::base::array::Array;
use crate::formats::{Matrix, text};

const HEADER_BYTES: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Variant {
    /// PEST's own: each entry has its place in column-major order, from 1.
    Classic,
    /// That of PEST++, for long names: each entry has its row and column, from 0.
    Extended,
    /// Whole rows, each with its name, until the file ends.
    Dense,
}

fn header(bytes: &[u8]) -> Option<(Variant, [usize; 3])> {
    let words = bytes.first_chunk::<HEADER_BYTES>()?.as_chunks::<4>().0;
    let numbers: [i32; 3] = std::array::from_fn(|i| i32::from_le_bytes(words[i]));
    let layout = match numbers {
        [..0, ..0, 0..=i32::MAX] => Variant::Classic,
        [1..=i32::MAX, 1..=i32::MAX, 0..=i32::MAX] => Variant::Extended,
        [0, ..0, ..0] => Variant::Dense,
        _ => return None,
    };
    Some((layout, numbers.map(|number| number.unsigned_abs() as usize)))
}

/// Whether a file that starts with `head` is in one of the layouts. Letters pass for a header too.
pub(super) fn is_binary(head: &[u8]) -> bool {
    let is_printable = |c: char| c.is_whitespace() || !c.is_control();
    let is_text = text::decode(head).is_ok_and(|decoded| decoded.text.chars().all(is_printable));
    let starts_as_text = head.iter().take(HEADER_BYTES).all(|&byte| byte >= b' ' && byte.is_ascii());
    header(head).is_some() && !is_text && !starts_as_text && text::foreign_kind(head).is_none()
}

/// The matrix in `bytes`. Its entries need not be finite.
pub(super) fn parse(bytes: &[u8]) -> Result<Matrix, String> {
    let (layout, [first, second, third]) =
        header(bytes).ok_or("this is not one of PEST's binary matrices")?;
    let body = &bytes[HEADER_BYTES..];
    match layout {
        Variant::Dense => dense(body, second),
        Variant::Classic | Variant::Extended => sparse(body, layout, [second, first], third),
    }
}

fn sparse(
    body: &[u8],
    layout: Variant,
    [rows, columns]: [usize; 2],
    entries: usize,
) -> Result<Matrix, String> {
    // The bytes of an entry, of a column's name and of a row's.
    let [entry_bytes, column_width, row_width] =
        if layout == Variant::Classic { [12, 12, 20] } else { [16, 200, 200] };
    let needed = entries * entry_bytes + columns * column_width + rows * row_width;
    if needed > body.len() {
        return Err(format!(
            "the header claims {rows} rows, {columns} columns and {entries} entries, or {} bytes, but the file \
             holds {}: it is cut off, or is no PEST matrix",
            HEADER_BYTES + needed,
            HEADER_BYTES + body.len()
        ));
    }
    let (records, names) = body.split_at(entries * entry_bytes);
    let mut values = vec![0.0; Array::entries(&[rows, columns])?];
    for (number, record) in records.chunks_exact(entry_bytes).enumerate() {
        let (place, value) = record.split_last_chunk().expect("a record is longer than its value");
        let word = |at: usize| u32::from_le_bytes(place.as_chunks().0[at]) as usize;
        let [row, column] = if layout == Variant::Classic {
            let index = word(0).wrapping_sub(1);
            [index % rows, index / rows]
        } else {
            [word(0), word(1)]
        };
        if row >= rows || column >= columns {
            return Err(format!(
                "entry {} of {entries} lies outside the {rows} x {columns} matrix: the file is damaged",
                number + 1
            ));
        }
        values[row + column * rows] = f64::from_le_bytes(*value);
    }
    let (column_names, row_names) = names.split_at(columns * column_width);
    let row_names = row_names.chunks_exact(row_width).take(rows).map(name).collect();
    let column_names = column_names.chunks_exact(column_width).map(name).collect();
    Ok(Matrix::by_columns(rows, columns, values).labelled(row_names, column_names))
}

fn dense(mut rest: &[u8], columns: usize) -> Result<Matrix, String> {
    let cut_off = || format!("the header claims {columns} columns, but the file ends within their names");
    let lengths = rest.split_off(..4 * columns).ok_or_else(cut_off)?;
    let mut column_names = Vec::new();
    for &length in lengths.as_chunks().0 {
        let length = u32::from_le_bytes(length) as usize;
        column_names.push(name(rest.split_off(..length).ok_or_else(cut_off)?));
    }

    let mut row_names = Vec::new();
    let mut values = Vec::with_capacity(rest.len() / 8);
    // Fewer bytes than a length takes are only trailing ones.
    while let Some((&length, after)) = rest.split_first_chunk() {
        rest = after;
        let number = row_names.len() + 1;
        let cut_off = || format!("the file ends within row {number}: it is cut off, or still being written");
        let length = u32::from_le_bytes(length) as usize;
        row_names.push(name(rest.split_off(..length).ok_or_else(cut_off)?));
        let row = rest.split_off(..8 * columns).ok_or_else(cut_off)?;
        values.extend(row.as_chunks().0.iter().map(|&value| f64::from_le_bytes(value)));
    }
    if values.is_empty() {
        return Err(format!("the file names {columns} columns, but has no rows"));
    }
    Ok(Matrix::by_rows(row_names.len(), columns, values).labelled(row_names, column_names))
}

fn name(padded: &[u8]) -> String {
    String::from_utf8_lossy(padded).trim_matches([' ', '\0']).to_owned()
}
