//! The files of PEST and PEST++: matrices, control files and uncertainty files.
//!
//! These readers give what a file says. [`crate::sources::matrices`] gives it meaning.

mod binary;
mod control;
#[cfg(test)]
pub(crate) mod tests;
mod text_matrix;
mod uncertainty;
mod words;

pub use control::{Control, Observation, Parameter, Transform};
pub use text_matrix::TextMatrix;
pub use uncertainty::{UncertaintyBlock, is_uncertainty_file, read_uncertainty};

use crate::base::limits::BINARY_BYTES;
use crate::formats::text;
use crate::{Context, Error, Result};
use std::path::Path;

/// The endings of text matrices.
const TEXT_ENDINGS: [&str; 3] = ["cov", "mat", "vec"];

/// The matrix in a file, if that has one of PEST's formats. The content decides. Entries need not be finite.
pub fn read_matrix(path: &Path, context: &Context) -> Result<Option<TextMatrix>> {
    let head = text::start_of(path)?;
    if binary::is_binary(&head) {
        let matrix = binary::parse(&text::read_bytes(path, BINARY_BYTES)?);
        return Ok(Some(TextMatrix::Full(matrix.map_err(|problem| Error::in_file(path, problem))?)));
    }
    if !text::decode(&head).is_ok_and(|head| text_matrix::has_header(&head.text)) {
        return Ok(None);
    }
    // A plain matrix may start with three such numbers too, but it has no headings.
    let text = text::read(path, context)?;
    let ending = path.extension().unwrap_or_default();
    let has_ending = TEXT_ENDINGS.iter().any(|known| ending.eq_ignore_ascii_case(known));
    let has_heading = text.lines().any(|line| line.trim_start().starts_with('*'));
    (has_ending || has_heading).then(|| text_matrix::parse(&text, path)).transpose()
}
