//! The cells of a table as text, from a text file or from one sheet of a workbook.

use super::rows::Rows;
use super::{text, workbook};
use crate::base::limits;
use crate::{Context, Error, Result};
use std::collections::HashSet;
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
    /// The line and the column of each cell that is merged with the one above, and repeats it.
    pub continued: HashSet<(usize, usize)>,
}

impl Sheet {
    /// Reads `path`, which may end in `:SHEET` for a workbook.
    pub fn read(path: &Path, context: &Context) -> Result<Self> {
        let file = path.display().to_string();
        let (path, name) = path.to_str().map_or((path, None), split_spec);
        let bytes = text::read_bytes(path, limits::TEXT_BYTES)?;
        if WORKBOOK_MARKS.iter().any(|mark| bytes.starts_with(mark)) {
            let (text, continued) = workbook::read(&bytes, name, &file, context)
                .map_err(|problem| Error::input(&file, problem))?;
            return Ok(Self { file, text, separator: Some(','), continued });
        }
        if let Some(name) = name {
            return Err(Error::input(file, format!("this is no workbook, so it has no sheet \"{name}\"")));
        }
        Ok(Self::of_text(text::decode_or_warn(&bytes, &file, context)?, &file))
    }

    pub fn of_text(text: String, file: &str) -> Self {
        Self { file: file.into(), text, separator: None, continued: HashSet::new() }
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
