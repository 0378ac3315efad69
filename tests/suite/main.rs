//! Tests that run the built program, as a user would.

mod commands;
mod docs;
mod outputs;
mod support;
mod faults;
mod parallel;
mod restart;
mod scaling;
mod slurm;
mod stores;
mod support;
