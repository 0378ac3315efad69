//! A description's strings: once for other programs, and once with a checksum.

use super::arrays::{set_text, write_array, write_texts};
use boed_core::design::Description;
use boed_core::store::{CHECKED_TEXT, Texts};
use hdf5::{File, Result};
use serde_json::json;

/// The group `/candidates` must exist.
pub(super) fn write(file: &File, description: &Description) -> Result<()> {
    let copy = json!(Texts::of(description)).to_string();
    write_array(file, CHECKED_TEXT, &[copy.len()], copy.as_bytes())?;
    set_text(file, "input", &description.input)?;
    set_text(file, "fingerprint", &description.fingerprint.to_string())?;
    set_text(file, "about", &json!(description.about).to_string())?;
    let sites = &description.candidates;
    for (name, texts) in [("candidates/name", &sites.names), ("candidates/group", &sites.groups)] {
        if !texts.is_empty() {
            write_texts(file, name, texts)?;
        }
    }
    Ok(())
}
