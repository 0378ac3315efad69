//! Readers of users' data files: text in any encoding, tables, matrices and fields.
//!
//! A table passes through `text`, `rows`, `table` and `number`, whatever it lists.

mod arrays;
mod candidates;
pub mod import;
mod matrix;
mod measurements;
mod number;
mod rows;
mod table;
#[cfg(test)]
pub mod testing;
pub mod text;

pub use arrays::Array;
pub use candidates::{CandidateTable, read_candidates};
pub use matrix::{Matrix, read_matrix};
pub use measurements::{Measurement, read_measurements};
pub use table::{csv_bytes, csv_text};
