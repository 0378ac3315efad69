//! Comparisons and sweeps. Each study takes any input, and gives its findings as JSON, tables and a report.

mod approximations;
mod contest;
mod fields;
mod grids;
mod paper;
pub(crate) mod scaling;
mod searches;
mod spectra;
mod statistics;
mod variance;

pub(crate) use approximations::{DEFAULT_DESIGNS, DEFAULT_EFFORT};
pub(crate) use contest::Judging;
pub(crate) use paper::paper;

use crate::readable::columns;
use crate::report::Page;
use crate::runtime::notice;
use crate::store::write_atomically;
use crate::{Problem, Result, World};
use std::path::Path;

/// A problem under study. Each study is a method, and is collective.
pub(crate) struct Subject<'a> {
    world: &'a World,
    title: &'a str,
    pub problem: &'a Problem,
    /// A report carries only the warnings after these.
    earlier_warnings: usize,
}

impl<'a> Subject<'a> {
    pub fn new(world: &'a World, title: &'a str, problem: &'a Problem) -> Self {
        Self { world, title, problem, earlier_warnings: notice::warnings().len() }
    }

    /// A report that opens with `answer`.
    fn report(&self, answer: &str, json: serde_json::Value) -> Report {
        let warnings = &notice::warnings()[self.earlier_warnings..];
        let mut report = Report::new(self.title, answer, json);
        report.json["warnings"] = warnings.into();
        for warning in warnings {
            report.page.warning(warning);
        }
        report
    }
}

/// What a study found.
pub(crate) struct Report {
    /// An object, for `--json` and `study.json`.
    pub json: serde_json::Value,
    /// For the terminal.
    pub summary: String,
    pub page: Page,
    /// Further files, such as tables in CSV: their names and contents.
    pub files: Vec<(String, Vec<u8>)>,
}

impl Report {
    fn new(title: &str, answer: &str, json: serde_json::Value) -> Self {
        Self { json, summary: format!("{answer}\n"), page: Page::new(title, answer), files: Vec::new() }
    }

    /// Adds a paragraph to the page and to the summary.
    fn say(&mut self, text: &str) {
        self.page.paragraph(text);
        self.summary += &format!("{text}\n");
    }

    /// Starts a section of both.
    fn heading(&mut self, heading: &str) {
        self.page.heading(heading);
        self.summary += &format!("\n{heading}\n");
    }

    /// Adds a table to both.
    fn table(&mut self, header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
        let rows: Vec<_> =
            [header.iter().map(|&name| name.into()).collect()].into_iter().chain(rows).collect();
        self.summary += &columns(&rows);
        self.page.table(header, rows.into_iter().skip(1));
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        write_atomically(&folder.join("study.json"), format!("{:#}\n", self.json))?;
        self.files.iter().try_for_each(|(name, contents)| write_atomically(&folder.join(name), contents))?;
        write_atomically(&folder.join("report.html"), self.page.html())
    }
}
