//! Tests that run the built program, as a user would.

mod commands;
mod support;
