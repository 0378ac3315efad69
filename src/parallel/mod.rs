//! Everything that calls MPI: starting and ending a job, messages, and sharing work out.

mod environment;
mod launch;
mod memory;
mod progress;
mod ranks;
mod share;
mod world;

pub use launch::launch;
pub(crate) use launch::{launch_with, mpi_version};
pub(crate) use memory::{available_memory, peak_memory, reset_peak_memory, share_of_memory};
pub(crate) use progress::Progress;
pub(crate) use ranks::FirstRanks;
pub use world::World;
