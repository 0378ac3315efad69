//! Readers of users' data files: text in any encoding, workbooks, tables, matrices and fields.
//!
//! A table passes through `sheet`, `rows`, `header`, `table` and `number`, whatever it lists.

mod candidates;
mod columns;
mod header;
pub mod import;
mod labels;
pub mod marks;
mod matrix;
mod measurements;
mod npy;
mod number;
pub mod pest;
mod rows;
mod sheet;
mod table;
#[cfg(test)]
pub mod testing;
pub mod text;
mod workbook;

pub use candidates::{
    CandidateTable, Targets, candidates_from_text, crs_for_gis, read_candidates, read_existing, read_targets,
    targets_from_text,
};
pub use columns::{Columns, Wanted, columns_from_text, has_columns, read_columns};
pub use matrix::{Gaps, Matrix, read_matrix};
pub use measurements::{Measurement, read_measurements};
pub use number::parse_number;
pub(crate) use number::{excerpt, significant_digits};
pub use sheet::split_spec;
pub use table::{csv_bytes, csv_text, name_in};
