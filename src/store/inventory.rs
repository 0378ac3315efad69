//! The finished samples of one problem that earlier jobs left, in stores and journals.

use super::journal::{self, Frames};
use super::{Digest, Header, Reader, STORE, decode};
use crate::problem::Fingerprint;
use crate::sample::Record;
use crate::{Error, Result, notice};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy)]
enum Source {
    Store(usize),
    Journal { file: usize, offset: u64 },
}

#[derive(Default)]
pub(crate) struct Inventory {
    stores: Vec<Reader>,
    /// Whether the first of `stores` is the output folder's own, is whole, and holds all that was found.
    own_store_suffices: bool,
    journals: Vec<PathBuf>,
    /// The output folder's own journals, which the new store will make needless.
    own_journals: Vec<PathBuf>,
    found: BTreeMap<usize, (Source, Digest)>,
}

impl Inventory {
    /// Reads and verifies what `folder` and `others` hold. Results of another problem, or a damaged store, are
    /// an error; in `folder`, `force` gives up what cannot be used instead.
    pub fn take(folder: &Path, others: &[PathBuf], fingerprint: &Fingerprint, force: bool) -> Result<Self> {
        let mut inventory = Self::default();
        inventory.own_store_suffices = inventory.read_store(&folder.join(STORE), fingerprint, force)?;
        inventory.own_journals = journal::list(folder)?;
        for path in inventory.own_journals.clone() {
            inventory.read_journal(path, fingerprint, force)?;
        }
        for other in others {
            if !other.is_dir() {
                return Err(Error::input(other.display().to_string(), "there is no such folder"));
            }
            inventory.read_store(&other.join(STORE), fingerprint, false)?;
            journal::list(other)?
                .into_iter()
                .try_for_each(|path| inventory.read_journal(path, fingerprint, false))?;
        }
        Ok(inventory)
    }

    /// Returns whether there is a store of this problem at `path`, and it is whole.
    fn read_store(&mut self, path: &Path, fingerprint: &Fingerprint, force: bool) -> Result<bool> {
        if !path.exists() {
            return Ok(false);
        }
        let (reader, mut whole) = match Reader::open(path) {
            Ok(reader) => (reader, true),
            Err(error) if !force || matches!(error, Error::Io { .. }) => return Err(error),
            Err(_) => match Reader::salvage(path) {
                Ok(reader) => (reader, false),
                Err(_) => {
                    let aside = path.with_extension("h5.damaged");
                    std::fs::rename(path, &aside).map_err(Error::io("rename", path))?;
                    notice::warn(format!(
                        "nothing could be read from {}; it is now {}",
                        path.display(),
                        aside.display()
                    ));
                    return Ok(false);
                }
            },
        };
        if reader.header.fingerprint != *fingerprint {
            return if force {
                Ok(false)
            } else {
                Err(foreign(path, fingerprint, &reader.header.fingerprint))
            };
        }
        let mut lost = 0;
        for index in reader.indices() {
            match reader.record(index) {
                Ok(record) => self.add(index, Source::Store(self.stores.len()), &record),
                Err(Error::Store { .. }) if force => lost += 1,
                Err(error) => return Err(error),
            }
        }
        match reader.mesh() {
            Err(error) if !force => return Err(error),
            mesh => whole &= mesh.is_ok() && lost == 0,
        }
        if !whole {
            notice::warn(format!(
                "{} is damaged; {lost} of its samples are lost, and the rest are kept",
                path.display()
            ));
        }
        self.stores.push(reader);
        Ok(whole)
    }

    fn read_journal(&mut self, path: PathBuf, fingerprint: &Fingerprint, force: bool) -> Result<()> {
        let mut frames = match Frames::open(&path, 0) {
            Ok(frames) => frames,
            Err(error) => return unless_missing(error).map_err(Error::io("read", &path)),
        };
        match frames.fingerprint().map_err(Error::io("read", &path))? {
            Some(found) if found == *fingerprint => {}
            Some(found) if !force => return Err(foreign(&path, fingerprint, &found)),
            Some(_) => {
                return std::fs::remove_file(&path)
                    .or_else(unless_missing)
                    .map_err(Error::io("remove", &path));
            }
            None => return Ok(()),
        }
        let mut offset = frames.offset;
        while let Some((index, contents)) = frames.next().map_err(Error::io("read", &path))? {
            match contents.and_then(|bytes| decode(&bytes).ok()) {
                Some(record) => {
                    self.add(index as usize, Source::Journal { file: self.journals.len(), offset }, &record)
                }
                None => {
                    notice::warn(format!("{} has damaged samples, which are computed again", path.display()))
                }
            }
            offset = frames.offset;
        }
        self.journals.push(path);
        Ok(())
    }

    /// Of two copies of a sample, keeps the one that is prepared for more criteria.
    fn add(&mut self, index: usize, source: Source, record: &Record) {
        let digest = Digest::of(&record.sample);
        if self.digest(index).is_none_or(|known| known.prepared.union(digest.prepared) != known.prepared) {
            self.own_store_suffices = false;
            self.found.insert(index, (source, digest));
        }
    }

    pub fn digest(&self, index: usize) -> Option<Digest> {
        self.found.get(&index).map(|found| found.1)
    }

    /// All samples found, in order.
    pub fn digests(&self) -> impl Iterator<Item = (usize, Digest)> {
        self.found.iter().map(|(&index, found)| (index, found.1))
    }

    /// The header of the output folder's store, if that is whole and holds all that was found.
    pub fn whole_store(&self) -> Option<&Header> {
        self.any_header().filter(|_| self.own_store_suffices)
    }

    /// The header of any store that was found.
    pub fn any_header(&self) -> Option<&Header> {
        self.stores.first().map(|reader| &reader.header)
    }

    /// A sample that was found.
    pub fn record(&self, index: usize) -> Result<Record> {
        let (file, offset) = match self.found[&index].0 {
            Source::Store(store) => return self.stores[store].record(index),
            Source::Journal { file, offset } => (file, offset),
        };
        let path = &self.journals[file];
        match Frames::open(path, offset)
            .and_then(|mut frames| frames.next())
            .map_err(Error::io("read", path))?
        {
            Some((_, Some(bytes))) => decode(&bytes),
            _ => Err(Error::Store {
                path: path.clone(),
                problem: "the journal changed while it was read. Run the same command again".into(),
            }),
        }
    }

    /// Deletes the output folder's journals, once the store holds their samples.
    pub fn discard_journals(&self) {
        self.own_journals.iter().for_each(|path| journal::remove(path));
    }
}

/// Another task of a job array may remove a journal of a different problem at any moment.
fn unless_missing(error: std::io::Error) -> std::io::Result<()> {
    if error.kind() == std::io::ErrorKind::NotFound { Ok(()) } else { Err(error) }
}

fn foreign(path: &Path, ours: &Fingerprint, theirs: &Fingerprint) -> Error {
    let advice = "Name another folder with --out, or replace those results with --force";
    Error::input(
        path.display().to_string(),
        format!("these results come from a different problem: {}. {advice}", ours.difference(theirs)),
    )
}
