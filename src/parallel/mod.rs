//! Everything that calls MPI: starting and ending a job, messages, and sharing work out.

mod environment;
mod launch;
mod progress;
mod share;
mod world;

pub(crate) use environment::{available_memory, peak_memory, reset_peak_memory};
pub use launch::launch;
pub(crate) use launch::{launch_with, mpi_version};
pub(crate) use progress::Progress;
pub use world::World;
