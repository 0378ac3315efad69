//! What makes two problems the same for the offline stage.
//!
//! The digests of tables are fixed, so that released stores are known again. What they miss goes into details, each
//! a digest with a name of its own. Two fingerprints are compared in the details that both have, so a new detail
//! sets no older store apart.

use crate::input::document::{Key, flatten};
use crate::input::entry::Walker;
use sha2::{Digest, Sha256};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use toml::Value;

/// Settings that leave every finished sample valid, and the candidates, which count by their positions.
const IGNORED: [&str; 7] = [
    "title",
    "design",
    "offline.samples",
    "offline.time_limit",
    "offline.criteria",
    "offline.error_estimate",
    "candidates",
];

/// The digest of [`Fingerprint::add_recipe`].
const RECIPE: &str = "recipe";

/// A digest of each table of the input and of the files that it names, so that a difference can be named.
#[derive(Clone, Debug, Default)]
pub struct Fingerprint {
    digests: Digests,
    /// As the first release made them: with the names of files that stand in lists.
    released: Digests,
    details: Digests,
}

type Digests = BTreeMap<String, String>;

impl PartialEq for Fingerprint {
    fn eq(&self, other: &Self) -> bool {
        self.digests == other.digests && self.details == other.details
    }
}

impl Fingerprint {
    /// Of all that `input` has read but these `labels`: keys such as `goal.unit`, which change no sample. Files'
    /// names are left out too: the caller adds their contents.
    pub fn of_input(input: &Walker, labels: &[&str]) -> Self {
        let mut settings = input.distinctive();
        for (table, key) in labels.iter().filter_map(|label| label.split_once('.')) {
            let items = match settings.get_mut(table) {
                Some(Value::Array(items)) => &mut items[..],
                other => other.map_or(&mut [][..], std::slice::from_mut),
            };
            for item in items.iter_mut().filter_map(Value::as_table_mut) {
                item.retain(|name, _| name != key);
            }
        }
        let mut fingerprint = Self { released: digests(&settings), ..Self::default() };
        let mut dropped = Vec::new();
        drop_file_keys(&Key::default(), &mut settings, &mut dropped);
        fingerprint.digests = digests(&settings);
        // A user may give a constant or a quantity that name too.
        dropped.retain(|(key, _)| !input.is_path(key));
        let dropped: String = dropped.iter().map(|(key, value)| format!("{key} = {value}\n")).collect();
        fingerprint.add_detail("values-named-file", dropped.as_bytes());
        fingerprint
    }

    /// Takes `bytes` into the digest of `table`.
    pub fn add(&mut self, table: &str, bytes: &[u8]) {
        let same = self.released.get(table) == self.digests.get(table);
        extend(&mut self.digests, table, bytes);
        if same {
            self.released.insert(table.into(), self.digests[table].clone());
        } else {
            extend(&mut self.released, table, bytes);
        }
    }

    /// Takes `bytes` into a detail. Its `name` is a few words with hyphens between them, as a message will say them.
    pub fn add_detail(&mut self, name: &str, bytes: &[u8]) {
        extend(&mut self.details, name, bytes);
    }

    /// Takes in how many runs of an ensemble are used, which is a detail that every release's samples show.
    pub fn add_run_count(&mut self, runs: usize) {
        self.add_detail("number-of-usable-runs", &(runs as u64).to_le_bytes());
    }

    /// Takes over the details of `other`.
    pub fn add_details_of(&mut self, other: &Self) {
        self.details.extend(other.details.clone());
    }

    /// Whether it was `stored` by a release that knew no details.
    pub fn is_newer_than(&self, stored: &Self) -> bool {
        stored.details.is_empty() && !self.details.is_empty()
    }

    /// Whether samples that were `stored` under that fingerprint are of this problem.
    pub fn accepts(&self, stored: &Self) -> bool {
        (stored.digests == self.digests || stored.digests == self.released)
            && self.differing_details(stored).next().is_none()
    }

    fn differing_details(&self, other: &Self) -> impl Iterator<Item = &String> {
        let differs = |name: &&String| other.details.get(*name).is_some_and(|it| *it != self.details[*name]);
        self.details.keys().filter(differs)
    }

    /// Reads what `Display` wrote.
    pub fn parse(text: &str) -> Self {
        let parts = |separator| -> Digests {
            let parts = text.split_whitespace().filter_map(|part| part.split_once(separator));
            parts.map(|(name, digest)| (name.into(), digest.into())).collect()
        };
        Self { digests: parts(':'), released: parts(':'), details: parts('=') }
    }

    /// Takes in how the samples are made from the problem, such as the number of an ensemble's runs. Samples that
    /// differ only in that are made again without asking.
    pub fn add_recipe(&mut self, recipe: &str) {
        self.add(RECIPE, recipe.as_bytes());
    }

    /// Whether `older` is of the same problem, but has another recipe or none.
    pub fn supersedes(&self, older: &Self) -> bool {
        let problem = |fingerprint: &Self| {
            let mut digests = fingerprint.digests.clone();
            digests.remove(RECIPE);
            digests
        };
        self.digests.contains_key(RECIPE)
            && problem(self) == problem(older)
            && self.differing_details(older).next().is_none()
    }

    /// What `other` has that is different, for a message.
    pub fn difference(&self, other: &Self) -> String {
        let tables: BTreeSet<_> = self.digests.keys().chain(other.digests.keys()).collect();
        if tables.iter().any(|table| *table == "import") || other.digests.is_empty() {
            return "the matrices have another source".into();
        }
        let differs = |table: &&String| self.digests.get(*table) != other.digests.get(*table);
        let mut names: Vec<_> =
            tables.into_iter().filter(differs).map(|table| format!("[{table}]")).collect();
        if names.is_empty() || other.digests == self.released {
            names =
                self.differing_details(other).map(|name| format!("the {}", name.replace('-', " "))).collect();
        }
        format!("it differs in {}", names.join(", "))
    }
}

fn digests(settings: &Value) -> Digests {
    let within = |key: &str, table: &str| {
        key.strip_prefix(table).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    let mut digests = Digests::new();
    for (key, value) in flatten(settings) {
        if !IGNORED.iter().any(|ignored| within(&key, ignored)) && !key.ends_with(".file") {
            let table = key.split(['.', '[']).next().unwrap_or_default();
            extend(&mut digests, table, format!("{key} = {value}").as_bytes());
        }
    }
    digests
}

fn extend(digests: &mut Digests, table: &str, bytes: &[u8]) {
    let digest = digests.entry(table.into()).or_default();
    let next = Sha256::new().chain_update(&*digest).chain_update(bytes).finalize();
    *digest = next[..12].iter().map(|byte| format!("{byte:02x}")).collect();
}

/// Takes out the texts whose key is `file`, from the `value` at `key`. Lists all values of that name.
fn drop_file_keys(key: &Key, value: &mut Value, dropped: &mut Vec<(Key, Value)>) {
    match value {
        Value::Table(table) => {
            let named = table.get("file").filter(|value| !value.is_table());
            dropped.extend(named.map(|value| (key.name("file"), value.clone())));
            table.retain(|name, value| name != "file" || !value.is_str());
            for (name, value) in table.iter_mut() {
                drop_file_keys(&key.name(name), value, dropped);
            }
        }
        Value::Array(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                drop_file_keys(&key.index(index), item, dropped);
            }
        }
        _ => {}
    }
}

/// Older releases skip the details, which have no colon.
impl fmt::Display for Fingerprint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let tables = self.digests.iter().map(|(table, digest)| format!("{table}:{digest}"));
        let details = self.details.iter().map(|(name, digest)| format!("{name}={digest}"));
        out.write_str(&tables.chain(details).collect::<Vec<_>>().join(" "))
    }
}
