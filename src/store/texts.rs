//! The header's strings, kept twice.
//!
//! Other programs expect strings of variable length. HDF5 holds those in a heap that has no checksum, and
//! damage to that heap can change an answer unseen, or crash the library. So boed reads a checksummed copy.

use super::arrays::{self, Attributes};
use boed_core::source::About;
use hdf5::{File, Result};
use serde::{Deserialize, Serialize};

const COPY: &str = "checked_text";

#[derive(Serialize, Deserialize)]
pub(super) struct Texts {
    pub input: String,
    pub fingerprint: String,
    pub names: Vec<String>,
    pub groups: Vec<String>,
    #[serde(default)]
    pub about: About,
}

impl Texts {
    /// The group `/candidates` must exist.
    pub fn write(&self, file: &File) -> Result<()> {
        let copy = serde_json::to_vec(self).map_err(|error| error.to_string())?;
        arrays::write_array(file, COPY, &[copy.len()], &copy)?;
        arrays::set_text(file, "input", &self.input)?;
        arrays::set_text(file, "fingerprint", &self.fingerprint)?;
        arrays::set_text(file, "about", &serde_json::json!(self.about).to_string())?;
        let columns = [("candidates/name", &self.names), ("candidates/group", &self.groups)];
        columns
            .into_iter()
            .filter(|(_, texts)| !texts.is_empty())
            .try_for_each(|(name, texts)| arrays::write_texts(file, name, texts))
    }

    /// Whether `file` has the copy. One that another program wrote need not.
    pub fn are_checked(file: &File) -> Result<bool> {
        Ok(file.member_names()?.iter().any(|name| name == COPY))
    }

    pub fn read(file: &File) -> Result<Self> {
        if Self::are_checked(file)? {
            let (copy, [_]) = arrays::read_array::<u8, 1>(file, COPY)?;
            return serde_json::from_slice(&copy).map_err(|error| format!("{COPY}: {error}").into());
        }
        let (attributes, candidates) = (Attributes::of(file)?, file.group("candidates")?);
        let column = |name| match candidates.link_exists(name) {
            true => arrays::read_texts(&*candidates.dataset(name)?),
            false => Ok(Vec::new()),
        };
        Ok(Self {
            input: attributes.text("input")?.unwrap_or_default(),
            fingerprint: attributes.text("fingerprint")?.unwrap_or_default(),
            names: column("name")?,
            groups: column("group")?,
            about: match attributes.text("about")? {
                Some(json) => serde_json::from_str(&json).map_err(|error| format!("about: {error}"))?,
                None => About::default(),
            },
        })
    }
}
