//! TOML input as checked values: the walker that every table is read with, and the `[design]` table.

pub mod design;
pub mod document;
pub mod entry;

use crate::Result;
use crate::design::Request;
use document::Document;
use entry::Reader;
use std::path::Path;

/// The `[design]` table of a store's recorded input, which may be empty, with `overrides` applied.
pub fn design_request(recorded_input: &str, overrides: &[String]) -> Result<Request> {
    let document = recorded(recorded_input)?.with(overrides)?;
    document.allow_overrides(
        &["design"],
        "only keys of [design] can change once the store is made. To change another, use `boed run INPUT --set`",
    )?;
    let reader = Reader::new(&document);
    design::read(&reader.root().open()?.or("design", toml::Table::new()))
}

/// Every dotted key of a store's recorded input with its value, with `overrides` applied, for display.
pub fn recorded_settings(recorded_input: &str, overrides: &[String]) -> Result<Vec<(String, String)>> {
    Ok(document::flatten(&recorded(recorded_input)?.with(overrides)?.root))
}

fn recorded(text: &str) -> Result<Document> {
    Document::parse("the store's recorded input", text, Path::new(""))
}
