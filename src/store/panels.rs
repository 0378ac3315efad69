//! The finished panels of a sample that is not finished itself. Their files are laid out as journals.

use super::journal::{self, Frame, Frames, Journal};
use crate::fingerprint::Fingerprint;
use crate::{Error, Result};
use std::collections::HashMap;
use std::path::Path;

const ENDING: &str = "panels";

pub(crate) struct Panels {
    /// What earlier jobs wrote, and the file and frame of each key in it.
    earlier: Vec<Frames>,
    found: HashMap<u64, (usize, Frame)>,
    own: Journal,
}

impl Panels {
    /// Finds this problem's panels in an output folder.
    pub fn open(folder: &Path, fingerprint: &Fingerprint) -> Result<Self> {
        let own = Journal::with_ending(folder, fingerprint, ENDING);
        let mut panels = Self { earlier: Vec::new(), found: HashMap::new(), own };
        for path in journal::list_ending(folder, ENDING)? {
            panels.read(&path, fingerprint).map_err(Error::io("read", &path))?;
        }
        Ok(panels)
    }

    fn read(&mut self, path: &Path, fingerprint: &Fingerprint) -> std::io::Result<()> {
        let mut frames = Frames::open(path)?;
        if frames.fingerprint()?.is_some_and(|stored| fingerprint.accepts(&stored)) {
            while let Some(frame) = frames.next()? {
                self.found.insert(frame.key, (self.earlier.len(), frame));
            }
            self.earlier.push(frames);
        }
        Ok(())
    }

    /// Whether earlier jobs left none.
    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    /// What an earlier job saved under `key`, unless that is damaged.
    pub fn get(&self, key: u64) -> Option<Vec<u8>> {
        let &(file, frame) = self.found.get(&key)?;
        self.earlier[file].contents(frame).ok()?
    }

    pub fn put(&mut self, key: u64, panel: &[u8]) -> Result<()> {
        self.own.append(key as usize, panel)
    }

    pub fn sync(&self) -> Result<()> {
        self.own.sync()
    }

    /// Deletes all panels in an output folder, once the store holds their samples.
    pub fn discard(folder: &Path) {
        for path in journal::list_ending(folder, ENDING).unwrap_or_default() {
            journal::remove(&path);
        }
    }
}
