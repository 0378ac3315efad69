//! Comparisons and sweeps. Each study takes any input, and gives its findings as JSON, tables and a report.

pub(crate) mod scaling;

use crate::Result;
use crate::report::Page;
use crate::store::write_atomically;
use std::path::Path;

/// What a study found.
pub(crate) struct Findings {
    /// An object, for `--json` and `study.json`.
    pub json: serde_json::Value,
    /// For the terminal.
    pub summary: String,
    pub page: Page,
    /// Further files, such as tables in CSV: their names and contents.
    pub files: Vec<(String, Vec<u8>)>,
}

impl Findings {
    pub fn write(&self, folder: &Path) -> Result<()> {
        write_atomically(&folder.join("study.json"), format!("{:#}\n", self.json))?;
        self.files.iter().try_for_each(|(name, contents)| write_atomically(&folder.join(name), contents))?;
        write_atomically(&folder.join("report.html"), self.page.html())
    }
}
