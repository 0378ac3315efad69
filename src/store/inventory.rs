//! The finished samples of one problem that earlier jobs left, in stores and journals.

use super::journal::{self, ENDING, Frames, JournalFrame};
use super::{Reader, STORE, decode};
use crate::fingerprint::Fingerprint;
use crate::runtime::notice;
use crate::sample::{Digest, Record};
use crate::{Error, Input, Result};
use boed_core::design::Description;
use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy)]
enum Origin {
    Store(usize),
    Journal { file: usize, frame: JournalFrame },
}

/// What becomes of another problem's results, or of a damaged store.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Unusable {
    Refuse,
    Replace,
}

#[derive(Default)]
pub(crate) struct Inventory {
    fingerprint: Fingerprint,
    stores: Vec<Reader>,
    /// Whether the first of `stores` is the output folder's own, is whole, and holds all that was found.
    own_store_suffices: bool,
    journals: Vec<PathBuf>,
    /// The output folder's own journals, which the new store will make needless.
    own_journals: Vec<PathBuf>,
    found: BTreeMap<usize, (Origin, Digest)>,
    /// The samples of interest, if not all are.
    scope: Option<Range<usize>>,
}

impl Inventory {
    /// Reads and verifies what the output `folder` holds.
    ///
    /// A task of a job array gives its `scope`, or it would read every other task's samples. Of those it reads only
    /// the first in each file, which shows the criteria that they are prepared for.
    pub fn take(
        folder: &Path,
        scope: Option<Range<usize>>,
        fingerprint: &Fingerprint,
        unusable: Unusable,
    ) -> Result<Self> {
        let own_journals = journal::list(folder, ENDING)?;
        let mut inventory = Self { fingerprint: fingerprint.clone(), own_journals, scope, ..Self::default() };
        inventory.own_store_suffices = inventory.read_store(&folder.join(STORE), unusable)?;
        for path in inventory.own_journals.clone() {
            inventory.read_journal(path, unusable)?;
        }
        Ok(inventory)
    }

    /// Adds what another folder holds, and leaves that as it is.
    pub fn add_folder(&mut self, other: &Path) -> Result<()> {
        if !other.is_dir() {
            return Err(Error::in_file(other, "there is no such folder"));
        }
        self.read_store(&other.join(STORE), Unusable::Refuse)?;
        journal::list(other, ENDING)?
            .into_iter()
            .try_for_each(|path| self.read_journal(path, Unusable::Refuse))
    }

    fn concerns(&self, index: usize) -> bool {
        self.scope.as_ref().is_none_or(|scope| scope.contains(&index))
    }

    /// Whether the samples that are `stored` at `path` are of this problem. If not, and they may not be replaced,
    /// that is an error. `recover` adds to an older release's fingerprint the details that its file still shows.
    fn admits(
        &self,
        path: &Path,
        stored: &Fingerprint,
        unusable: Unusable,
        recover: impl FnOnce(&mut Fingerprint),
    ) -> Result<bool> {
        let ours = &self.fingerprint;
        let is_older = ours.is_newer_than(stored);
        let mut stored = stored.clone();
        if is_older && ours.accepts(&stored) {
            recover(&mut stored);
        }
        if ours.accepts(&stored) || unusable == Unusable::Replace || ours.supersedes(&stored) {
            return Ok(ours.accepts(&stored));
        }
        let cause = if is_older {
            ". If nothing was edited, the older boed that made them read the input differently"
        } else {
            ""
        };
        let problem = format!(
            "these results come from a different problem: {}{cause}. Name another folder with --out, or replace those \
             results with --force",
            ours.difference(&stored)
        );
        Err(Error::in_file(path, problem))
    }

    /// Returns whether there is a store of this problem at `path`, and it is whole.
    fn read_store(&mut self, path: &Path, unusable: Unusable) -> Result<bool> {
        if !path.exists() {
            return Ok(false);
        }
        let (reader, mut whole) = match Reader::open(path) {
            Ok(reader) => (reader, true),
            Err(error) if unusable == Unusable::Refuse || matches!(error, Error::Io { .. }) => {
                return Err(error);
            }
            Err(_) => match Reader::salvage(path) {
                Ok(reader) => (reader, false),
                // With more room for its copy, the store may yet be read.
                Err(error) if is_out_of_room(&error) => return Err(error),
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
        if !self.admits(path, &reader.description.fingerprint, unusable, |stored| recover(&reader, stored))? {
            return Ok(false);
        }
        let mut lost = 0;
        let mut indices = reader.indices();
        indices.retain(|&index| index == 0 || self.concerns(index));
        for index in indices {
            match reader.record(index) {
                Ok(record) => self.add(index, Origin::Store(self.stores.len()), &record),
                Err(Error::Store { .. }) if unusable == Unusable::Replace => lost += 1,
                Err(error) => return Err(error),
            }
        }
        match reader.mesh() {
            Err(error) if unusable == Unusable::Refuse => return Err(error),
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

    fn read_journal(&mut self, path: PathBuf, unusable: Unusable) -> Result<()> {
        let Some((stored, mut frames)) = Frames::open(&path)? else { return Ok(()) };
        if !self.admits(&path, &stored, unusable, |stored| recover_runs(first_record(&path), stored))? {
            // Another task of a job array may have removed it first.
            return match std::fs::remove_file(&path) {
                Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::io("remove", &path)(error)),
                _ => Ok(()),
            };
        }
        let mut first = true;
        while let Some(frame) = frames.next()? {
            crate::runtime::stop::check()?;
            let index = frame.key as usize;
            if !(std::mem::take(&mut first) || self.concerns(index)) {
                continue;
            }
            match frames.contents(frame)?.and_then(|bytes| decode(&bytes).ok()) {
                Some(record) => {
                    self.add(index, Origin::Journal { file: self.journals.len(), frame }, &record)
                }
                None => {
                    notice::warn(format!("{} has damaged samples, which are computed again", path.display()))
                }
            }
        }
        self.journals.push(path);
        Ok(())
    }

    /// Of two copies of a sample, keeps the one that is prepared for more criteria, or serves more sensors.
    fn add(&mut self, index: usize, origin: Origin, record: &Record) {
        let digest = Digest::of(&record.sample);
        if self
            .digest(index)
            .is_none_or(|known| !known.covers(digest.prepared, digest.serves.unwrap_or(usize::MAX)))
        {
            self.own_store_suffices = false;
            self.found.insert(index, (origin, digest));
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
    pub fn whole_store(&self) -> Option<&Description> {
        self.any_description().filter(|_| self.own_store_suffices)
    }

    /// The header of any store that was found.
    pub fn any_description(&self) -> Option<&Description> {
        self.stores.first().map(|reader| &reader.description)
    }

    /// A sample that was found.
    pub fn record(&self, index: usize) -> Result<Record> {
        let (file, frame) = match self.found[&index].0 {
            Origin::Store(store) => return self.stores[store].record(index),
            Origin::Journal { file, frame } => (file, frame),
        };
        let path = &self.journals[file];
        let contents =
            Frames::open(path).and_then(|found| found.map_or(Ok(None), |(_, frames)| frames.contents(frame)));
        let error = match contents {
            Ok(Some(bytes)) => return decode(&bytes),
            Ok(None) => {
                Error::store(path, "the journal changed while it was read. Run the same command again")
            }
            Err(error) => error,
        };
        // Where there are no locks, another job may have moved the journal's samples into its store.
        let store = path.ancestors().nth(2).and_then(|folder| Reader::open(&folder.join(STORE)).ok());
        let record = store
            .filter(|store| self.fingerprint.accepts(&store.description.fingerprint))
            .and_then(|store| store.record(index).ok());
        record.filter(|record| record.sample.prepared() == self.found[&index].1.prepared).ok_or(error)
    }

    /// Deletes the output folder's journals, once the store holds their samples.
    pub fn discard_journals(&self) {
        for path in self.own_journals.iter() {
            journal::remove(path);
        }
    }
}

fn is_out_of_room(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. } if matches!(source.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded))
}

/// Adds the details that a store shows in its input, its mesh and its first sample.
fn recover(store: &Reader, stored: &mut Fingerprint) {
    if let Ok(input) = Input::parse(&store.description.input, Path::new(""), &[]) {
        stored.add_details_of(&input.fingerprint);
    }
    // No store has the physical points, and the first release's have no groups at all.
    let groups = store.mesh().ok().flatten().into_iter().flat_map(|mesh| mesh.group_numbers());
    for (name, numbers) in groups.filter(|(_, numbers)| !numbers.is_empty()) {
        stored.add_detail(name, bytemuck::cast_slice(&numbers));
    }
    recover_runs(store.record(0).ok(), stored);
}

fn recover_runs(record: Option<Record>, stored: &mut Fingerprint) {
    if let Some(runs) = record.and_then(|record| record.sample.runs) {
        stored.add_run_count(runs.factors.candidates.ncols());
    }
}

fn first_record(journal: &Path) -> Option<Record> {
    let (_, mut frames) = Frames::open(journal).ok()??;
    let frame = frames.next().ok()??;
    decode(&frames.contents(frame).ok()??).ok()
}
