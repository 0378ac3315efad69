//! The store of a very large job: each rank writes its samples to a file of its own, and `offline.h5` links to them.
//!
//! HDF5 takes half a millisecond to make the objects of one sample, and only one process can make those of one file.
//! A link takes a hundredth of that, and readers follow it unawares.

use super::writer::{create_file, failure};
use super::{Journal, STORE, decode, record};
use crate::solver::Stage;
use crate::{Error, Result};
use boed_core::base::output::{TEMPORARY, sync_folder_of, unique_name};
use std::fs::{self, File};
use std::path::{Path, PathBuf};

/// The root attribute that has the number of a store's shards.
pub(super) const ATTRIBUTE: &str = "shards";

/// With fewer ranks or samples than these, rank 0 adds little to a job by writing one file.
const FEWEST_RANKS: usize = 33;
const FEWEST_SAMPLES: usize = 1024;

/// A folder of shards, by the number in its name. That is random, so a new store never touches an old one's.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct Shards(pub(super) u64);

impl Shards {
    /// For a job whose `ranks` make so many `samples`, if that needs any.
    pub fn for_job(ranks: usize, samples: usize) -> Option<Self> {
        (ranks >= FEWEST_RANKS && samples >= FEWEST_SAMPLES).then(Self::unused)
    }

    pub fn unused() -> Self {
        Self(u64::from_str_radix(&unique_name(), 16).expect("it has 16 hexadecimal digits"))
    }

    /// Those of the store in `folder`.
    pub fn of_store(folder: &Path) -> Option<Self> {
        let file = hdf5::File::open(folder.join(STORE)).ok()?;
        file.attr(ATTRIBUTE).and_then(|number| number.read_scalar()).ok().map(Self)
    }

    fn name(self) -> String {
        format!("offline.{:016x}.shards", self.0)
    }

    fn unfinished(self, folder: &Path) -> PathBuf {
        folder.join(format!(".{STORE}.{:016x}.{TEMPORARY}", self.0))
    }

    /// The file that has a sample of `rank`, from the store's folder, and its group there.
    pub(super) fn target(self, rank: usize, index: usize) -> (String, String) {
        (format!("{}/{rank}.h5", self.name()), format!("{index:06}"))
    }

    /// Writes the samples in the `journal` of `rank` to its shard.
    pub fn write(self, folder: &Path, rank: usize, journal: &Journal) -> Result<()> {
        let _stage = Stage::Store.enter();
        let unfinished = self.unfinished(folder);
        fs::create_dir_all(&unfinished).map_err(Error::io("create", &unfinished))?;
        let path = unfinished.join(format!("{rank}.h5"));
        let failed = |error| failure(&path, &error);
        let file = create_file(&path).map_err(failed)?;
        for index in journal.indices() {
            crate::runtime::stop::check()?;
            let record = decode(&journal.read(index)?)?;
            let group = file.create_group(&self.target(rank, index).1);
            group.and_then(|group| record::write(&group, &record, &[])).map_err(failed)?;
        }
        file.flush().and_then(|()| file.close()).map_err(failed)?;
        let synced = File::options().write(true).open(&path).and_then(|file| file.sync_all());
        synced.map_err(Error::io("write", &path))
    }

    /// Gives the folder its name, once all shards are written.
    pub fn commit(self, folder: &Path) -> Result<()> {
        let (unfinished, target) = (self.unfinished(folder), folder.join(self.name()));
        sync_folder_of(&unfinished.join("0.h5"));
        fs::rename(unfinished, &target).map_err(Error::io("write", &target))?;
        sync_folder_of(&target);
        Ok(())
    }

    /// The size of all their files.
    pub fn bytes(self, folder: &Path) -> u64 {
        let files = fs::read_dir(folder.join(self.name())).into_iter().flatten().flatten();
        files.filter_map(|file| file.metadata().ok()).map(|file| file.len()).sum()
    }

    /// Deletes them, finished or not. What stays costs only space.
    pub fn discard(self, folder: &Path) {
        for path in [self.unfinished(folder), folder.join(self.name())] {
            let _ = fs::remove_dir_all(path);
        }
    }
}
