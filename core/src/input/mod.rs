//! TOML input as checked values: the walker that every table is read with, and the fingerprint of what it read.

pub mod document;
pub mod entry;
pub mod fingerprint;
