//! Readers of users' data files: text in any encoding, tables, matrices and fields.
//!
//! A table passes through `text`, `rows`, `table` and `number`, whatever it lists.

mod arrays;
mod candidates;
pub(crate) mod import;
mod matrix;
mod measurements;
mod number;
mod rows;
mod table;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod text;

pub(crate) use arrays::read_fields;
pub(crate) use candidates::{CandidateTable, read_candidates};
pub(crate) use matrix::{Matrix, read_matrix};
pub(crate) use measurements::{Measurement, read_measurements};
pub(crate) use table::{csv_bytes, csv_text};
