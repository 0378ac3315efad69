//! Journals: each rank appends its finished samples to a file of its own, until the store holds them.
//!
//! A journal is a run of frames: an 8-byte key, an 8-byte length, that many bytes, and a CRC-32 of all three.
//! The first frame has the key `MAGIC` and holds the problem's fingerprint. The others are keyed by sample.

use crate::fingerprint::Fingerprint;
use crate::{Error, Result};
use boed_core::base::output::{sync_folder_of, unique_name};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const MAGIC: u64 = u64::from_le_bytes(*b"boedjnl1");
const FOLDER: &str = "offline.parts";
pub(super) const ENDING: &str = "journal";

/// A frame's bytes before and after its contents.
const HEAD: usize = 16;
const TAIL: usize = 4;

/// A written frame survives its process at once, and its machine after a sync, which is slow.
const SYNC_EVERY: Duration = Duration::from_secs(1);

pub(crate) struct Journal {
    path: PathBuf,
    fingerprint: String,
    /// Made for the first sample, so that idle ranks leave no file.
    file: Option<File>,
    synced: Instant,
    /// Where each sample lies.
    frames: BTreeMap<usize, JournalFrame>,
}

impl Journal {
    pub fn new(folder: &Path, fingerprint: &Fingerprint) -> Self {
        Self::with_ending(folder, fingerprint, ENDING)
    }

    pub(super) fn with_ending(folder: &Path, fingerprint: &Fingerprint, ending: &str) -> Self {
        let path = folder.join(FOLDER).join(unique_name()).with_extension(ending);
        Self {
            path,
            fingerprint: fingerprint.to_string(),
            file: None,
            synced: Instant::now(),
            frames: BTreeMap::new(),
        }
    }

    pub fn append(&mut self, index: usize, record: &[u8]) -> Result<()> {
        self.write(index, record).map_err(Error::io("write", &self.path))
    }

    fn write(&mut self, index: usize, record: &[u8]) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                let folder = self.path.parent().expect("it was joined to a folder");
                fs::create_dir_all(folder)?;
                let file = none.insert(File::create_new(&self.path)?);
                file.write_all(&frame(MAGIC, self.fingerprint.as_bytes()))?;
                sync_folder_of(&self.path);
                sync_folder_of(folder);
                file
            }
        };
        self.frames.insert(
            index,
            JournalFrame { key: index as u64, start: file.stream_position()?, length: record.len() },
        );
        file.write_all(&frame(index as u64, record))?;
        if self.synced.elapsed() >= SYNC_EVERY {
            file.sync_data()?;
            self.synced = Instant::now();
        }
        Ok(())
    }

    /// The samples that were appended.
    pub(super) fn indices(&self) -> impl Iterator<Item = usize> {
        self.frames.keys().copied()
    }

    /// A sample that was appended. The journal's name may be gone by now, if there are no locks.
    pub(super) fn read(&self, index: usize) -> Result<Vec<u8>> {
        let found = self.file.as_ref().zip(self.frames.get(&index));
        let contents = found.map_or(Ok(None), |(file, &frame)| contents(file, frame));
        let problem = "the journal changed while the job ran. Run the same command again";
        contents.map_err(Error::io("read", &self.path))?.ok_or_else(|| Error::store(&self.path, problem))
    }

    /// Makes all that was appended durable.
    pub fn sync(&self) -> Result<()> {
        self.file.as_ref().map_or(Ok(()), File::sync_data).map_err(Error::io("write", &self.path))
    }

    /// Deletes the journal, once the store holds its samples.
    pub fn discard(self) {
        drop(self.file);
        remove(&self.path);
    }
}

fn frame(key: u64, contents: &[u8]) -> Vec<u8> {
    let mut frame = Vec::with_capacity(HEAD + contents.len() + TAIL);
    frame.extend([key, contents.len() as u64].into_iter().flat_map(u64::to_le_bytes));
    frame.extend_from_slice(contents);
    frame.extend(crc32fast::hash(&frame).to_le_bytes());
    frame
}

/// Deletes a journal, and its folder with the last one. One that stays is only read again.
pub(super) fn remove(path: &Path) {
    let _ = fs::remove_file(path);
    let _ = path.parent().map(fs::remove_dir);
}

/// The files in an output folder that have the `wanted` ending.
pub(super) fn list(folder: &Path, wanted: &str) -> Result<Vec<PathBuf>> {
    let folder = folder.join(FOLDER);
    let entries = match fs::read_dir(&folder) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.map_err(Error::io("read", &folder))?,
    };
    let paths = entries.flatten().map(|entry| entry.path());
    let mut paths: Vec<_> =
        paths.filter(|path| path.extension().is_some_and(|ending| ending == wanted)).collect();
    paths.sort();
    Ok(paths)
}

/// A journal being read.
pub(super) struct Frames {
    path: PathBuf,
    file: File,
    length: u64,
    /// Where the next frame starts.
    offset: u64,
}

/// A frame that lies whole in its journal. Nothing of it is verified yet.
#[derive(Clone, Copy)]
pub(super) struct JournalFrame {
    pub key: u64,
    start: u64,
    /// Of its contents.
    length: usize,
}

impl Frames {
    /// Opens a journal, and reads its fingerprint. `None` if the writer died before that was whole, or if the file
    /// is gone: another job may remove it at any moment.
    pub fn open(path: &Path) -> Result<Option<(Fingerprint, Self)>> {
        let file = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file.map_err(Error::io("read", path))?,
        };
        let length = file.metadata().map_err(Error::io("read", path))?.len();
        let mut frames = Self { path: path.to_owned(), file, length, offset: 0 };
        let Some(frame) = frames.next()?.filter(|frame| frame.key == MAGIC) else { return Ok(None) };
        Ok(frames.contents(frame)?.map(|text| (Fingerprint::parse(&String::from_utf8_lossy(&text)), frames)))
    }

    /// The next frame. `None` at the end, or where a kill cut the last frame short.
    pub fn next(&mut self) -> Result<Option<JournalFrame>> {
        let start = self.offset;
        let Some(room) = self.length.checked_sub(start + (HEAD + TAIL) as u64) else { return Ok(None) };
        let mut head = [[0; 8]; 2];
        self.file.read_exact_at(head.as_flattened_mut(), start).map_err(Error::io("read", &self.path))?;
        let [key, length] = head.map(u64::from_le_bytes);
        if length > room {
            return Ok(None);
        }
        self.offset += (HEAD + TAIL) as u64 + length;
        Ok(Some(JournalFrame { key, start, length: length as usize }))
    }

    /// What `frame` holds, if that matches its checksum.
    pub fn contents(&self, frame: JournalFrame) -> Result<Option<Vec<u8>>> {
        contents(&self.file, frame).map_err(Error::io("read", &self.path))
    }
}

fn contents(file: &File, frame: JournalFrame) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = vec![0; HEAD + frame.length + TAIL];
    file.read_exact_at(&mut bytes, frame.start)?;
    let stored = bytes.split_off(HEAD + frame.length);
    let sound = stored == crc32fast::hash(&bytes).to_le_bytes();
    bytes.drain(..HEAD);
    Ok(sound.then_some(bytes))
}
