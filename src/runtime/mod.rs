//! This process as the host of a computation: its messages, signals, memory, last words and HDF5 library.

pub(crate) mod datasets;
pub(crate) mod ending;
pub(crate) mod memory;
pub(crate) mod notice;
pub(crate) mod stop;
