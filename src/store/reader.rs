//! Opens a store's file, and says plainly when it is none or is damaged.

use super::STORE;
use super::arrays::Readable;
use crate::runtime::stop;
use crate::sample::Record;
use crate::{Error, Result};
use boed_core::base::output::Temporary;
use boed_core::store::{Store, damaged};
use std::io::Read;
use std::path::Path;

const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

pub(crate) struct Reader {
    store: Store,
    /// The padded copy through which a cut-off store is read.
    _copy: Option<Temporary>,
}

impl Reader {
    /// Whether `path` is meant as a store: a folder, an HDF5 file, or one that is named like it.
    pub fn is_meant_by(path: &Path) -> bool {
        let mut start = [0; SIGNATURE.len()];
        // Reading from a pipe would take the start of an input away.
        let read = path.is_file()
            && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
        path.is_dir() || read && start == SIGNATURE || path.extension().is_some_and(|ending| ending == "h5")
    }

    /// Opens a store, or the store in a folder.
    pub fn open(path: &Path) -> Result<Self> {
        let path = if path.is_dir() { path.join(STORE) } else { path.to_owned() };
        let (actual, declared) = lengths(&path)?;
        if actual < declared {
            return Err(damaged(&path, &format!("it is cut off after {actual} of {declared} bytes")));
        }
        Self::open_file(&path, None)
    }

    /// Opens a store that may be cut off. Samples past the cut then fail to read, and the rest are whole.
    pub(super) fn salvage(path: &Path) -> Result<Self> {
        let (actual, declared) = lengths(path)?;
        if actual >= declared {
            return Self::open_file(path, None);
        }
        let copy = Temporary::beside(path)?;
        let padded = std::fs::copy(path, &copy.path)
            .and_then(|_| std::fs::File::options().write(true).open(&copy.path)?.set_len(declared));
        padded.map_err(Error::io("copy", path))?;
        Self::open_file(path, Some(copy))
    }

    fn open_file(path: &Path, copy: Option<Temporary>) -> Result<Self> {
        let broken = |error: hdf5::Error| damaged(path, &error.to_string());
        let file = hdf5::File::open(copy.as_ref().map_or(path, |copy| &copy.path)).map_err(broken)?;
        let store = Store::open(path, Box::new(Readable(file.as_group().map_err(broken)?)))?;
        Ok(Self { store, _copy: copy })
    }

    /// As [`Store::record`], but it fails once a signal has come.
    pub fn record(&self, index: usize) -> Result<Record> {
        stop::check()?;
        self.store.record(index)
    }
}

impl std::ops::Deref for Reader {
    type Target = Store;

    fn deref(&self) -> &Store {
        &self.store
    }
}

/// The file's length, and the length that its HDF5 superblock gives.
fn lengths(path: &Path) -> Result<(u64, u64)> {
    let mut start = Vec::new();
    let opened = std::fs::File::open(path).and_then(|file| {
        (&file).take(36).read_to_end(&mut start)?;
        Ok(file.metadata()?.len())
    });
    let actual = opened.map_err(|error| match error.kind() {
        std::io::ErrorKind::NotFound => {
            Error::in_file(path, "there is no such store. `boed offline` or `boed import` makes one")
        }
        _ => Error::io("read", path)(error),
    })?;
    match (start.starts_with(SIGNATURE), start.get(8..10), start.last_chunk()) {
        // Superblocks of version 2 and 3 with 8-byte addresses end this stretch with the file's length.
        (true, Some([2 | 3, 8]), Some(&length)) if start.len() == 36 => {
            Ok((actual, u64::from_le_bytes(length)))
        }
        (true, ..) => Ok((actual, actual)),
        _ if path.ends_with(STORE) => Err(damaged(path, "it is not an HDF5 file")),
        _ => Err(Error::in_file(
            path,
            format!("this is not an HDF5 file. Name the {STORE} that `boed offline` wrote"),
        )),
    }
}
