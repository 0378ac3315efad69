//! Tests that run the built program, as a user would.

mod commands;
mod docs;
mod outputs;
mod support;
