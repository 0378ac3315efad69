//! Tests that run the built program, as a user would.

mod clusters;
mod commands;
mod docs;
mod faults;
mod files;
mod forward_runs;
mod geometry;
mod growth;
mod inference;
mod layers;
mod matrices;
mod misleading;
mod outputs;
mod parallel;
mod problems;
mod released;
mod report;
mod restart;
mod scaling;
mod sharing;
mod slurm;
mod stale;
mod stated;
mod stores;
mod studies;
mod support;
