//! What an output folder holds of the offline stage: the HDF5 store, and the journals of an unfinished run.
//!
//! Nothing here relies on a lock for its safety. Every process writes files of its own name, and a finished
//! file takes its public name by an atomic rename. `docs/outputs.md` gives the layout.

mod arrays;
mod bulk;
mod fields;
mod folder;
mod header;
mod inventory;
mod journal;
mod panels;
mod reader;
mod record;
mod shards;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use boed_core::base::output::write_atomically;
pub(crate) use bulk::{Places, Skeleton, fill};
pub(crate) use fields::write_fields;
pub(crate) use folder::{Access, Claim};
pub(crate) use inventory::{Inventory, Unusable};
pub(crate) use journal::Journal;
pub(crate) use panels::Panels;
pub(crate) use reader::Reader;
pub(crate) use record::{decode, encode};
pub(crate) use shards::Shards;
pub(crate) use writer::Writer;

/// The store's name in its folder.
pub(crate) const STORE: &str = "offline.h5";
