//! What makes two problems the same for the offline stage.

use crate::input::document::flatten;
use crate::input::entry::Reader;
use sha2::{Digest, Sha256};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

/// Settings that leave every finished sample valid, and the candidates, which count by their positions.
const IGNORED: [&str; 6] =
    ["title", "design", "offline.samples", "offline.time_limit", "offline.criteria", "candidates"];

/// A digest of each table of the input and of the files that it names, so that a difference can be named.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fingerprint(BTreeMap<String, String>);

impl Fingerprint {
    /// Of all that `input` has read. Files' names are left out: the caller adds their contents.
    pub fn of_settings(input: &Reader) -> Self {
        let mut fingerprint = Self::default();
        let within = |key: &str, table: &str| {
            key.strip_prefix(table).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        for (key, value) in flatten(&input.distinctive()) {
            if !IGNORED.iter().any(|ignored| within(&key, ignored)) && !key.ends_with(".file") {
                let table = key.split(['.', '[']).next().unwrap_or_default();
                fingerprint.add(table, format!("{key} = {value}").as_bytes());
            }
        }
        fingerprint
    }

    /// Takes `bytes` into the digest of `table`.
    pub fn add(&mut self, table: &str, bytes: &[u8]) {
        let digest = self.0.entry(table.into()).or_default();
        let next = Sha256::new().chain_update(&*digest).chain_update(bytes).finalize();
        *digest = next[..12].iter().map(|byte| format!("{byte:02x}")).collect();
    }

    /// Reads what `Display` wrote.
    pub fn parse(text: &str) -> Self {
        let parts = text.split_whitespace().filter_map(|part| part.split_once(':'));
        Self(parts.map(|(table, digest)| (table.into(), digest.into())).collect())
    }

    /// Whether `older` is of the same import, but leaves out how its matrices are to be read, as the first
    /// release did. Such samples cannot be trusted, and are replaced without asking.
    pub fn supersedes(&self, older: &Self) -> bool {
        older.0.len() == 1 && older.0.contains_key("import") && older.0.get("import") == self.0.get("import")
    }

    /// What `other` has that is different, for a message.
    pub fn difference(&self, other: &Self) -> String {
        let tables: BTreeSet<_> = self.0.keys().chain(other.0.keys()).collect();
        if tables.iter().any(|table| *table == "import") || other.0.is_empty() {
            return "the matrices have another source".into();
        }
        let differing = tables.into_iter().filter(|table| self.0.get(*table) != other.0.get(*table));
        format!(
            "it differs in {}",
            differing.map(|table| format!("[{table}]")).collect::<Vec<_>>().join(", ")
        )
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: Vec<_> = self.0.iter().map(|(table, digest)| format!("{table}:{digest}")).collect();
        out.write_str(&parts.join(" "))
    }
}
