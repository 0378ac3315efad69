//! Readers of users' data files: text in any encoding, tables, matrices and fields.

pub(crate) mod text;
