//! Everything that calls MPI: starting and ending a job, messages, and sharing work out.

mod cores;
mod environment;
mod launch;
mod progress;
mod ranks;
mod share;
mod world;

pub(crate) use crate::runtime::memory::{available_memory, reset_peak_memory, share_of_memory};
pub(crate) use boed_core::base::memory::peak_memory;
pub use launch::launch;
pub(crate) use launch::{launch_with, mpi_version};
pub(crate) use progress::Progress;
pub(crate) use ranks::FirstRanks;
pub(crate) use share::Pace;
pub use world::World;
