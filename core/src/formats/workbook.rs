//! A sheet of a workbook as CSV, with its cells as a person sees them. Numbers keep all their digits.

use crate::Context;
use crate::base::limits;
use crate::base::readable::{listed, nearest, quoted_list};
use calamine::{Data, Range, Reader, SheetType, SheetVisible, Sheets};
use std::collections::HashSet;
use std::io::{Cursor, Read};

/// Stands for a formula that was saved without its value, as libraries such as openpyxl do.
pub(super) const UNSAVED: &str = "#FORMULA!";
pub(super) const RECALCULATE: &str = "Open the workbook in a spreadsheet, recalculate it, and save it again";

/// How .xlsx and .ods mark a row or a column that is not shown.
const HIDDEN: [&str; 4] =
    [" hidden=\"1\"", " hidden=\"true\"", "table:visibility=\"collapse\"", "table:visibility=\"filter\""];

type Book<'a> = Sheets<Cursor<&'a [u8]>>;

/// The sheet with this `name`, or else the first visible one that is not empty. A line of the text is a row of the
/// sheet. With it come the line and the column of each cell that is merged with the one above.
pub(super) fn read(
    bytes: &[u8],
    name: Option<&str>,
    file: &str,
    context: &Context,
) -> Result<(String, HashSet<(usize, usize)>), String> {
    let mut book = calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(|_| {
        "this is a zip archive, or a workbook that is damaged or has a password. Save the table as CSV, .xlsx or .ods"
    })?;
    let warn = |warning: &str| context.warn(format!("{file}: {warning}"));
    let sheets = book.sheets_metadata().to_vec();
    let is_wanted = |sheet: &calamine::Sheet| match name {
        Some(name) => sheet.name.to_lowercase() == name.to_lowercase(),
        None => sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet,
    };
    if let Some(name) = name.filter(|_| !sheets.iter().any(is_wanted)) {
        let names: Vec<&str> = sheets.iter().map(|sheet| &*sheet.name).collect();
        let hint =
            nearest(name, &names).map(|near| format!(". Did you mean \"{near}\"?")).unwrap_or_default();
        return Err(format!("there is no sheet \"{name}\"; the workbook has {}{hint}", quoted_list(&names)));
    }
    let mut filled = Vec::new();
    for (index, sheet) in sheets.iter().enumerate().filter(|(_, sheet)| is_wanted(sheet)) {
        let name = &sheet.name;
        let cells = book
            .worksheet_range(name)
            .map_err(|why| format!("the sheet \"{name}\" cannot be read ({why}); save it again"))?;
        filled.extend((!cells.is_empty()).then_some((index, name, cells)));
        if let [(_, first, _), _] = filled[..] {
            warn(&format!(
                "only its first sheet, \"{first}\", is read. To choose one, write its name after a colon, as in \"{file}:{name}\""
            ));
            break;
        }
    }
    let Some((index, name, mut cells)) = filled.into_iter().next() else { return Ok(Default::default()) };

    let markup = markup(bytes, index).unwrap_or_default();
    if HIDDEN.iter().any(|pattern| markup.contains(pattern)) {
        warn("the sheet has hidden rows or columns, and they are read too. To leave them out, delete them");
    }
    if markup.split("table:number-rows-spanned=\"").skip(1).any(|rows| !rows.starts_with("1\"")) {
        warn(
            "a cell that is merged over several rows counts for the first only. Fill in each, or save it as .xlsx",
        );
    }
    if let Sheets::Xlsx(book) = &mut book {
        mark_unsaved(&mut cells, &book.worksheet_formula(name).unwrap_or_default(), warn);
        // The format 000 shows 7 as 007, which is how names are often kept.
        let styles = book.worksheet_style(name).unwrap_or_default();
        for (at, cell) in positions(&cells.clone()) {
            let format = styles.get(at).and_then(|style| style.number_format.as_ref());
            if let (Data::Float(value), Some(format)) = (cell, format)
                && value.fract() == 0.0
                && format.format_code.bytes().all(|byte| byte == b'0')
            {
                let width = format.format_code.len();
                cells.set_value(at, Data::String(format!("{value:0width$}")));
            }
        }
    }
    let continued = fill_merged(&mut book, name, &mut cells);
    let mut text = "\n".repeat(cells.start().map_or(0, |(row, _)| row as usize));
    for row in cells.rows() {
        text += &row.iter().map(cell_text).collect::<Vec<_>>().join(",");
        text.push('\n');
    }
    Ok((text, continued))
}

/// The XML of a sheet of an .xlsx or .ods file, for what calamine does not tell.
fn markup(bytes: &[u8], index: usize) -> Option<String> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).ok()?;
    let mut part =
        |name: &str| std::io::read_to_string(archive.by_name(name).ok()?.take(limits::TEXT_BYTES)).ok();
    part(&format!("xl/worksheets/sheet{}.xml", index + 1))
        .or_else(|| Some(part("content.xml")?.split("<table:table ").nth(index + 1)?.into()))
}

/// The cells that are not empty, each with its row and column in the sheet.
fn positions<T: calamine::CellType>(cells: &Range<T>) -> impl Iterator<Item = ((u32, u32), &T)> {
    let (top, left) = cells.start().unwrap_or_default();
    cells.used_cells().map(move |(row, column, cell)| ((top + row as u32, left + column as u32), cell))
}

/// A cell's name, such as B2.
fn address((row, column): (u32, u32)) -> String {
    let letters = std::iter::successors(Some(column), |column| (column / 26).checked_sub(1));
    let letters: Vec<char> = letters.map(|column| char::from(b'A' + (column % 26) as u8)).collect();
    format!("{}{}", String::from_iter(letters.iter().rev()), row + 1)
}

fn mark_unsaved(cells: &mut Range<Data>, formulas: &Range<String>, warn: impl Fn(&str)) {
    let formulas: Vec<(u32, u32)> = positions(formulas).map(|(at, _)| at).collect();
    let addresses = |cells: &[(u32, u32)]| listed(&Vec::from_iter(cells.iter().copied().map(address)));
    let mut unsaved = formulas.clone();
    unsaved.retain(|&at| cells.get_value(at).is_none_or(|cell| *cell == Data::Empty));
    if !unsaved.is_empty() {
        warn(&format!("formulas were saved without their values, in {}. {RECALCULATE}", addresses(&unsaved)));
        let marks = unsaved.into_iter().map(|at| calamine::Cell::new(at, Data::String(UNSAVED.into())));
        let mut all: Vec<_> =
            positions(cells).map(|(at, cell)| calamine::Cell::new(at, cell.clone())).chain(marks).collect();
        all.sort_by_key(calamine::Cell::get_position);
        if let Ok(marked) = Range::from_sparse(all) {
            *cells = marked;
        }
    } else if !formulas.is_empty()
        && formulas.iter().all(|&at| cells.get_value(at) == Some(&Data::Float(0.0)))
    {
        let zeros = addresses(&formulas);
        warn(&format!("every formula has the value 0, as when a library wrote it: {zeros}. {RECALCULATE}"));
    }
}

/// A merged cell holds for each of its rows. It stays in its first column, since a title may span them all.
fn fill_merged(book: &mut Book, name: &str, cells: &mut Range<Data>) -> HashSet<(usize, usize)> {
    let merged = match book {
        Sheets::Xlsx(book) => book.merge_cells_by_sheet_name(name).ok(),
        Sheets::Xls(book) => book.merge_cells_by_sheet_name(name).ok(),
        _ => None,
    };
    let ((_, left), (bottom, right)) = (cells.start().unwrap_or_default(), cells.end().unwrap_or_default());
    let mut continued = HashSet::new();
    for block in merged.unwrap_or_default() {
        let Some(cell) = cells.get_value(block.start).cloned() else { continue };
        let (top, column) = block.start;
        // A row with nothing else in it only makes the one above taller.
        for row in top + 1..=block.end.0.min(bottom) {
            if (left..=right).any(|at| cells.get_value((row, at)) != Some(&Data::Empty)) {
                cells.set_value((row, column), cell.clone());
                continued.insert((row as usize + 1, (column - left) as usize));
            }
        }
    }
    continued
}

fn cell_text(cell: &Data) -> String {
    match cell {
        Data::String(text) => {
            let text = text.replace(['\n', '\r'], " ");
            if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
        }
        Data::Bool(value) => value.to_string().to_uppercase(),
        // A serial number would pass for a time or a reading.
        Data::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => {
            let seconds = (time.as_f64() * 86_400.0).round() as i64;
            format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
        }
        Data::DateTime(date) => {
            let (year, month, day, hour, minute, second, _) = date.to_ymd_hms_milli();
            match (hour, minute, second) {
                (0, 0, 0) => format!("{year}-{month:02}-{day:02}"),
                _ => format!("{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"),
            }
        }
        Data::DateTimeIso(date) => date.trim_end_matches("T00:00:00").replace('T', " "),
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
            assert!(matches!(&context.warnings()[..], [only] if only.contains("no effect: \"drilled\"")));

            assert_eq!(read_candidates(&fixture(name), None, &context).unwrap().rows, table.rows);
            assert!(context.warnings()[1].contains("only its first sheet, \"Wells\""));
            assert_refused(read_matrix(&spec("Jacobain"), Gaps::Refuse, &context), &["mean \"Jacobian\""]);
        }
    }

    #[test]
    fn cells_read_as_a_person_sees_them() {
        let context = Context::silent();
        let read =
            |sheet: &str| read_candidates(&fixture(&format!("tables/shown.xlsx:{sheet}")), None, &context);
        let table = read("Merged").unwrap();
        assert_eq!(table.rows.names, ["007", "TRUE", "36:00:00", "06:30:00"]);
        assert_eq!(table.rows.sigma, [0.05, 0.05, 0.05, 2.0]);
        assert_eq!(table.merged().unwrap().0.costs, [100.0, 7.0, 7.0]);
        assert!(context.warnings().is_empty());
        read("Hidden").unwrap();
        assert!(context.warnings()[0].contains("hidden rows or columns"));
        assert_refused(read("Unsaved"), &["line 2", "sigma is a formula without a saved value"]);
        assert!(context.warnings()[1].contains("B2"));
        assert_refused(read("Failed"), &["line 3", "#REF!"]);
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn a_damaged_workbook_gives_an_error_or_a_table(
            bytes in mutated(["xlsx", "ods"].map(|end| std::fs::read(fixture(&format!("tables/site.{end}"))).unwrap()).into()),
        ) {
            if let Ok((text, _)) = super::read(&bytes, None, "site", &Context::silent()) {
                prop_assert!(text.len() < 1000);
            }
        }
    }
}
