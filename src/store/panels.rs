//! The finished panels of a sample that is not finished itself. Their files are laid out as journals.

use super::journal::{self, Frames, Journal, JournalFrame};
use crate::Result;
use crate::fingerprint::Fingerprint;
use std::collections::HashMap;
use std::path::Path;

const ENDING: &str = "panels";

pub(crate) struct Panels {
    /// What earlier jobs wrote, and the file and frame of each key in it.
    earlier: Vec<Frames>,
    found: HashMap<u64, (usize, JournalFrame)>,
    own: Journal,
}

impl Panels {
    /// Finds this problem's panels in an output folder.
    pub fn open(folder: &Path, fingerprint: &Fingerprint) -> Result<Self> {
        let own = Journal::with_ending(folder, fingerprint, ENDING);
        let mut panels = Self { earlier: Vec::new(), found: HashMap::new(), own };
        for path in journal::list(folder, ENDING)? {
            if let Some((_, mut frames)) =
                Frames::open(&path)?.filter(|(stored, _)| fingerprint.accepts(stored))
            {
                while let Some(frame) = frames.next()? {
                    panels.found.insert(frame.key, (panels.earlier.len(), frame));
                }
                panels.earlier.push(frames);
            }
        }
        Ok(panels)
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
        for path in journal::list(folder, ENDING).unwrap_or_default() {
            journal::remove(&path);
        }
    }
}
