//! Comparisons and sweeps. Each study takes any input, and gives its findings as JSON, tables and a report.

mod approximations;
mod contest;
mod fields;
mod grids;
mod paper;
pub(crate) mod scaling;
mod searches;
mod spectra;
mod stability;
mod statistics;
mod variance;

pub(crate) use approximations::{DEFAULT_DESIGNS, DEFAULT_EFFORT, approximations};
pub(crate) use contest::Trial;
pub(crate) use fields::fields;
pub(crate) use paper::paper;
pub(crate) use searches::searches;
pub(crate) use spectra::spectra;
pub(crate) use stability::stability;
pub(crate) use variance::variance;

use crate::Result;
use crate::report::Page;
use crate::runtime::notice;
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

/// A study that has begun. Its findings carry the warnings since then.
struct Draft<'a> {
    title: &'a str,
    earlier_warnings: usize,
}

impl<'a> Draft<'a> {
    fn new(title: &'a str) -> Self {
        Self { title, earlier_warnings: notice::warnings().len() }
    }

    /// A page that opens with `answer`.
    fn page(&self, answer: &str) -> Page {
        let mut page = Page::new(self.title, answer);
        for warning in &notice::warnings()[self.earlier_warnings..] {
            page.warning(warning);
        }
        page
    }

    fn findings(&self, mut json: serde_json::Value, summary: String, page: Page) -> Findings {
        json["warnings"] = notice::warnings()[self.earlier_warnings..].into();
        Findings { json, summary, page, files: Vec::new() }
    }
}

/// Adds a table whose first row is its header.
fn show_table(page: &mut Page, rows: &[Vec<String>]) {
    page.table(&rows[0].iter().map(String::as_str).collect::<Vec<_>>(), rows[1..].iter().cloned());
}
