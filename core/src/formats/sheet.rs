//! The cells of a table as text, from a text file or from one sheet of a workbook.

use super::rows::Rows;
use super::text;
use crate::base::limits;
use crate::base::readable::{nearest, quoted_list};
use crate::{Context, Error, Result};
use calamine::{Data, Range, Reader, SheetVisible};
use std::io::Cursor;
use std::path::Path;

/// The starts of a zip archive, as .xlsx and .ods are, and of an older .xls workbook.
const WORKBOOK_MARKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0"];

/// Rows of cells, not yet split.
pub(super) struct Sheet {
    /// The file, as messages name it.
    pub file: String,
    text: String,
    /// Known for a workbook, whose cells we have joined ourselves.
    separator: Option<char>,
}

impl Sheet {
    /// Reads `path`, which may end in `:SHEET` for a workbook.
    pub fn read(path: &Path, context: &Context) -> Result<Self> {
        let file = path.display().to_string();
        let (path, name) = path.to_str().map_or((path, None), split_spec);
        let bytes = text::read_bytes(path, limits::TEXT_BYTES)?;
        if WORKBOOK_MARKS.iter().any(|mark| bytes.starts_with(mark)) {
            let text =
                workbook(&bytes, name, &file, context).map_err(|problem| Error::input(&file, problem))?;
            return Ok(Self { file, text, separator: Some(',') });
        }
        if let Some(name) = name {
            return Err(Error::input(file, format!("this is no workbook, so it has no sheet \"{name}\"")));
        }
        Ok(Self::of_text(text::decode_or_warn(&bytes, &file, context)?, &file))
    }

    pub fn of_text(text: String, file: &str) -> Self {
        Self { file: file.into(), text, separator: None }
    }

    pub fn rows(&self) -> Rows<'_> {
        match self.separator {
            Some(separator) => Rows::split_by(&self.text, separator, 1),
            None => Rows::new(&self.text),
        }
    }
}

/// The file of `file:part`, and the dataset or sheet in it. A file's own name may have a colon too.
pub fn split_spec(spec: &str) -> (&Path, Option<&str>) {
    let parts = || spec.match_indices(':').map(|(at, _)| (Path::new(&spec[..at]), Some(&spec[at + 1..])));
    let whole = (Path::new(spec), None);
    let existing = std::iter::once(whole).chain(parts()).find(|(path, _)| path.is_file());
    existing.or_else(|| parts().find(|(path, _)| path.extension().is_some())).unwrap_or(whole)
}

/// The sheet with this `name` as CSV, or else the first visible one that is not empty.
fn workbook(
    bytes: &[u8],
    name: Option<&str>,
    file: &str,
    context: &Context,
) -> std::result::Result<String, String> {
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(|_| {
        "this is a zip archive, or a workbook that is damaged or has a password. Save the table as CSV, .xlsx or .ods"
    })?;
    let sheets = book.sheets_metadata().to_vec();
    let mut cells_of = |name: &str| {
        book.worksheet_range(name)
            .map_err(|why| format!("the sheet \"{name}\" cannot be read ({why}); save it again"))
    };
    if let Some(name) = name {
        let names: Vec<&str> = sheets.iter().map(|sheet| &*sheet.name).collect();
        let Some(found) = names.iter().find(|known| known.to_lowercase() == name.to_lowercase()) else {
            let hint =
                nearest(name, &names).map(|near| format!(". Did you mean \"{near}\"?")).unwrap_or_default();
            return Err(format!(
                "there is no sheet \"{name}\"; the workbook has {}{hint}",
                quoted_list(&names)
            ));
        };
        return Ok(as_csv(&cells_of(found)?));
    }
    let mut first: Option<(&str, Range<Data>)> = None;
    for sheet in &sheets {
        if sheet.visible != SheetVisible::Visible || sheet.typ != calamine::SheetType::WorkSheet {
            continue;
        }
        let cells = cells_of(&sheet.name)?;
        if cells.is_empty() {
            continue;
        }
        if let Some((read, _)) = &first {
            let other = &sheet.name;
            context.warn(format!(
                "{file}: only its first sheet, \"{read}\", is read. To choose one, write its name after a colon, as in \"{file}:{other}\""
            ));
            break;
        }
        first = Some((&sheet.name, cells));
    }
    Ok(first.map(|(_, cells)| as_csv(&cells)).unwrap_or_default())
}

/// A line for each row of the sheet, so that messages give the row's own number.
fn as_csv(cells: &Range<Data>) -> String {
    let mut text = "\n".repeat(cells.start().map_or(0, |(row, _)| row as usize));
    for row in cells.rows() {
        text += &row.iter().map(cell_text).collect::<Vec<_>>().join(",");
        text.push('\n');
    }
    text
}

fn cell_text(cell: &Data) -> String {
    match cell {
        Data::String(text) => {
            let text = text.replace(['\n', '\r'], " ");
            if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
        }
        // Its serial number would pass for a time or a reading.
        Data::DateTime(date) => {
            let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
            match (hour, minute, second) {
                (0, 0, 0) => format!("{year}-{month:02}-{day:02}"),
                _ => format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"),
            }
        }
        other => other.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use crate::Context;
    use crate::formats::testing::{assert_refused, fixture, mutated, seeded};
    use crate::formats::{Gaps, read_candidates, read_matrix};
    use proptest::prelude::*;

    #[test]
    fn workbooks_give_tables_and_matrices() {
        for name in ["tables/site.xlsx", "tables/site.ods"] {
            let context = Context::silent();
            let table = read_candidates(&fixture(&format!("{name}:wells")), None, &context).unwrap();
            assert_eq!(table.rows.names, ["007", "12"]);
            assert_eq!(table.rows.points, [[1.234, 2.0, 0.0], [600276.75, -0.5, 0.0]]);
            assert_eq!(table.lines, [4, 5]);
            let spec = |sheet: &str| format!("{}:{sheet}", fixture(name).display());
            let matrix = read_matrix(&spec("Jacobian"), Gaps::Refuse, &context).unwrap();
            assert_eq!(matrix.rows, ["007", "12"]);
            assert_eq!(matrix.columns, ["2019", "2020", "2021"]);
            assert!((matrix.values()[(1, 2)] - 6.0 / 7.0).abs() < 1e-15);
            assert_eq!(context.warnings(), [""; 0]);

            assert_eq!(read_candidates(&fixture(name), None, &context).unwrap().rows, table.rows);
            assert!(context.warnings()[0].contains("only its first sheet, \"Wells\""));
            assert_refused(read_matrix(&spec("Jacobain"), Gaps::Refuse, &context), &["mean \"Jacobian\""]);
        }
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn a_damaged_workbook_gives_an_error_or_a_table(
            bytes in mutated(["xlsx", "ods"].map(|end| std::fs::read(fixture(&format!("tables/site.{end}"))).unwrap()).into()),
        ) {
            if let Ok(text) = super::workbook(&bytes, None, "site", &Context::silent()) {
                prop_assert!(text.len() < 1000);
            }
        }
    }
}
