//! What makes two problems the same for the offline stage.

use crate::input::document::flatten;
use crate::input::entry::Reader;
use sha2::{Digest, Sha256};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use toml::Value;

/// Settings that leave every finished sample valid, and the candidates, which count by their positions.
const IGNORED: [&str; 6] =
    ["title", "design", "offline.samples", "offline.time_limit", "offline.criteria", "candidates"];

/// The digest of [`Fingerprint::add_recipe`].
const RECIPE: &str = "recipe";

/// A digest of each table of the input and of the files that it names, so that a difference can be named.
#[derive(Clone, Debug, Default)]
pub struct Fingerprint {
    digests: Digests,
    /// As the first release made them: with the names of files that stand in lists.
    released: Digests,
}

type Digests = BTreeMap<String, String>;

impl PartialEq for Fingerprint {
    fn eq(&self, other: &Self) -> bool {
        self.digests == other.digests
    }
}

impl Fingerprint {
    /// Of all that `input` has read. Files' names are left out: the caller adds their contents.
    pub fn of_settings(input: &Reader) -> Self {
        Self::without_labels(input, &[])
    }

    /// As [`Self::of_settings`], without these `labels`: keys such as `goal.unit`, which change no sample.
    pub fn without_labels(input: &Reader, labels: &[&str]) -> Self {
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
        let released = digests(&settings);
        drop_file_names(&mut settings);
        Self { digests: digests(&settings), released }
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

    /// Whether samples that were `stored` under that fingerprint are of this problem.
    pub fn accepts(&self, stored: &Self) -> bool {
        stored.digests == self.digests || stored.digests == self.released
    }

    /// Reads what `Display` wrote.
    pub fn parse(text: &str) -> Self {
        let parts = text.split_whitespace().filter_map(|part| part.split_once(':'));
        let digests: Digests = parts.map(|(table, digest)| (table.into(), digest.into())).collect();
        Self { released: digests.clone(), digests }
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
        self.digests.contains_key(RECIPE) && problem(self) == problem(older)
    }

    /// What `other` has that is different, for a message.
    pub fn difference(&self, other: &Self) -> String {
        let tables: BTreeSet<_> = self.digests.keys().chain(other.digests.keys()).collect();
        if tables.iter().any(|table| *table == "import") || other.digests.is_empty() {
            return "the matrices have another source".into();
        }
        let differing =
            tables.into_iter().filter(|table| self.digests.get(*table) != other.digests.get(*table));
        format!(
            "it differs in {}",
            differing.map(|table| format!("[{table}]")).collect::<Vec<_>>().join(", ")
        )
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

fn drop_file_names(value: &mut Value) {
    match value {
        Value::Table(table) => {
            table.retain(|name, value| name != "file" || !value.is_str());
            for (_, value) in table.iter_mut() {
                drop_file_names(value);
            }
        }
        Value::Array(items) => {
            for item in items {
                drop_file_names(item);
            }
        }
        _ => {}
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: Vec<_> = self.digests.iter().map(|(table, digest)| format!("{table}:{digest}")).collect();
        out.write_str(&parts.join(" "))
    }
}
