//! Typed, checked access to a document's values.
//!
//! Each value that is read, defaults included, is also written to the resolved input. So that lists
//! exactly what was used, in the order of the code and not of the file. A second copy, from which the
//! fingerprint is made, leaves out the values that equal their default.

use super::document::{Document, Key, excerpt};
pub use crate::base::readable::nearest;
use crate::{Error, Result};
use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use toml::{Table, Value};

/// The keys whose defaults are in the first release's fingerprints, without their indices. Never add one: a new
/// default in the fingerprint would make every store count as another problem's.
const HASHED_DEFAULTS: [&str; 16] = [
    "mesh.size",
    "mesh.refine",
    "model.degree",
    "model.source",
    "model.observe_at",
    "model.stabilization",
    "prior.mean",
    "prior.robin",
    "prior.anisotropy.angle",
    "offline",
    "offline.seed",
    "offline.point",
    "offline.method",
    "offline.tolerance",
    "offline.oversampling",
    "goal.time",
];

/// Walks through a document, and remembers what was read.
pub struct Walker<'a> {
    document: &'a Document,
    resolved: RefCell<Value>,
    /// The keys that were absent, or given their default, and are not in [`HASHED_DEFAULTS`].
    defaults: RefCell<Vec<Key>>,
    /// The absent keys whose absence means something else than their default would.
    unstated: RefCell<Vec<Key>>,
    /// The keys that name a file.
    paths: RefCell<Vec<Key>>,
}

impl<'a> Walker<'a> {
    /// A walker that has read nothing yet.
    pub fn new(document: &'a Document) -> Self {
        Self {
            document,
            resolved: RefCell::new(Table::new().into()),
            defaults: RefCell::default(),
            unstated: RefCell::default(),
            paths: RefCell::default(),
        }
    }

    /// The whole document.
    pub fn root(&self) -> Entry<'_> {
        Entry { walker: self, key: Key::default(), value: self.document.root.clone() }
    }

    /// All that has been read. Read again, it means the same.
    pub fn resolved(&self) -> Value {
        self.without(&self.unstated.borrow())
    }

    /// What has been read and sets this input apart, which leaves out the defaults.
    pub fn distinctive(&self) -> Value {
        self.without(&self.defaults.borrow())
    }

    /// Whether `key` was read as the name of a file.
    pub(super) fn is_path(&self, key: &Key) -> bool {
        self.paths.borrow().contains(key)
    }

    fn without(&self, keys: &[Key]) -> Value {
        let mut values = self.resolved.borrow().clone();
        for key in keys {
            key.remove(&mut values);
        }
        values
    }
}

/// A value and its key.
#[derive(Clone)]
pub struct Entry<'a> {
    walker: &'a Walker<'a>,
    /// Where it stands.
    pub key: Key,
    /// What was given, or else the default.
    pub value: Value,
}

impl<'a> Entry<'a> {
    /// Bad input at this key.
    pub fn error(&self, problem: impl Into<String>) -> Error {
        Error::input(self.walker.document.place(&self.key), problem)
    }

    /// The error for a value that is not `what` it should be.
    pub fn expected(&self, what: &str) -> Error {
        let quoted = self.value.as_str().is_some_and(|text| text.parse::<f64>().is_ok());
        let advice = if quoted { ". In quotes, a number is text" } else { "" };
        self.error(format!("must be {what}, not {}{advice}", excerpt(&self.value.to_string())))
    }

    fn record(&self, value: impl Into<Value>) -> Result<()> {
        let written = self.key.set(&mut self.walker.resolved.borrow_mut(), value.into());
        written.map_err(|problem| self.error(problem))
    }

    /// This entry as if it held `value`: a shorthand written out in full.
    pub fn standing_for(&self, value: impl Into<Value>) -> Self {
        Self { walker: self.walker, key: self.key.clone(), value: value.into() }
    }

    /// A finite number that is `allowed`. `what` describes such numbers.
    pub fn number_that(&self, what: &str, allowed: impl Fn(f64) -> bool) -> Result<f64> {
        let number = number(&self.value)
            .filter(|&x| x.is_finite() && allowed(x))
            .ok_or_else(|| self.expected(what))?;
        self.record(number)?;
        Ok(number)
    }

    /// Any finite number.
    pub fn number(&self) -> Result<f64> {
        self.number_that("a finite number", |_| true)
    }

    /// A finite number above 0.
    pub fn positive(&self) -> Result<f64> {
        self.number_that("a finite number above 0", |x| x > 0.0)
    }

    /// A finite number, 0 or more.
    pub fn non_negative(&self) -> Result<f64> {
        self.number_that("a finite number, 0 or more", |x| x >= 0.0)
    }

    fn whole(&self, least: u64, most: u64) -> Result<u64> {
        // `1e3` is a fair way to write a count. Floats are exact integers up to 2^53.
        let float = self.value.as_float().filter(|x| x.fract() == 0.0 && x.abs() < 9e15).map(|x| x as i64);
        let whole =
            self.value.as_integer().or(float).filter(|&n| n >= 0 && (least..=most).contains(&(n as u64)));
        let whole = whole.ok_or_else(|| self.expected(&format!("a whole number from {least} to {most}")))?;
        self.record(whole)?;
        Ok(whole as u64)
    }

    /// A whole number in `range`.
    pub fn count(&self, range: RangeInclusive<usize>) -> Result<usize> {
        Ok(self.whole(*range.start() as u64, *range.end() as u64)? as usize)
    }

    /// The seed of a random stream.
    pub fn seed(&self) -> Result<u64> {
        self.whole(0, i64::MAX as u64)
    }

    /// `true` or `false`.
    pub fn flag(&self) -> Result<bool> {
        let flag = self.value.as_bool().ok_or_else(|| self.expected("true or false"))?;
        self.record(flag)?;
        Ok(flag)
    }

    /// A string that is not blank. `what` describes it.
    pub fn text(&self, what: &str) -> Result<String> {
        let text = self.value.as_str().filter(|text| !text.trim().is_empty());
        let text = text.ok_or_else(|| self.expected(what))?;
        self.record(text)?;
        Ok(text.to_owned())
    }

    /// A path, joined to the input's folder.
    pub fn path(&self) -> Result<PathBuf> {
        self.walker.paths.borrow_mut().push(self.key.clone());
        Ok(self.walker.document.folder.join(self.text("a file's path in quotes")?))
    }

    /// The value that goes with the name given.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let listed = format!("one of \"{}\"", names.join("\", \""));
        let given = self.text(&listed)?;
        choices.iter().find(|choice| choice.0 == given).map(|choice| choice.1).ok_or_else(|| {
            let hint = nearest(&given, &names).map(|name| format!(" Did you mean \"{name}\"?"));
            self.error(format!("must be {listed}, not \"{}\".{}", excerpt(&given), hint.unwrap_or_default()))
        })
    }

    /// Reads each item of a list.
    pub fn each<T>(&self, mut read: impl FnMut(&Self) -> Result<T>) -> Result<Vec<T>> {
        let items = self.value.as_array().ok_or_else(|| self.expected("a list in [ ]"))?;
        self.record(Value::Array(Vec::new()))?;
        let item = |(i, value): (usize, &Value)| {
            read(&Self { walker: self.walker, key: self.key.index(i), value: value.clone() })
        };
        items.iter().enumerate().map(item).collect()
    }

    /// Reads a list that is not empty, or one value as a list of one.
    pub fn one_or_more<T>(&self, read: impl FnMut(&Self) -> Result<T>) -> Result<Vec<T>> {
        match self.value.as_array() {
            Some(items) if items.is_empty() => Err(self.error("the list is empty: give at least one value")),
            _ => self.any_number(read),
        }
    }

    /// Reads a list, or one value as a list of one.
    pub fn any_number<T>(&self, mut read: impl FnMut(&Self) -> Result<T>) -> Result<Vec<T>> {
        if self.value.is_array() { self.each(read) } else { Ok(vec![read(self)?]) }
    }

    /// Reads a list with an item for each axis. `dim` is `None` while only the mesh file knows it.
    pub fn per_axis<T>(&self, dim: Option<usize>, read: impl FnMut(&Self) -> Result<T>) -> Result<Vec<T>> {
        match (self.value.as_array().map(Vec::len), dim) {
            (Some(1..=3), None) => self.each(read),
            (Some(length), Some(dim)) if length == dim => self.each(read),
            (_, Some(1)) => Err(self.expected("a list of 1 value, since the mesh is an interval")),
            (_, Some(dim)) => Err(self.expected(&format!("a list of {dim} values, one for each axis"))),
            (_, None) => Err(self.expected("a list of 1, 2 or 3 values, one for each axis")),
        }
    }

    /// Reads a list with an item for each axis, or one value for all of them.
    pub fn one_or_per_axis<T>(&self, dim: Option<usize>, read: fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        if self.value.is_array() { self.per_axis(dim, read) } else { Ok(vec![read(self)?]) }
    }

    /// Reads each entry of a table with any keys, in the order of those.
    pub fn by_name<T>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<(String, T)>> {
        let table = self.open()?;
        let mut names: Vec<&str> = table.names().collect();
        names.sort_unstable();
        names.into_iter().map(|name| Ok((name.to_owned(), read(&table.entry(name))?))).collect()
    }

    /// A table with any keys.
    pub fn open(&self) -> Result<Section<'a>> {
        self.value.as_table().ok_or_else(|| self.expected("a table of keys"))?;
        Ok(Section(self.clone()))
    }

    /// A table with no key but the `known` ones.
    pub fn table(&self, known: &[&str]) -> Result<Section<'a>> {
        let section = self.open()?;
        if let Some(name) = section.names().find(|name| !known.contains(name)) {
            let problem = match nearest(name, known) {
                Some(near) => format!("unknown key; did you mean `{near}`?"),
                None => format!("unknown key; the keys here are `{}`", known.join("`, `")),
            };
            return Err(section.error(name, problem));
        }
        Ok(section)
    }
}

/// An entry that is a table.
pub struct Section<'a>(Entry<'a>);

impl<'a> Section<'a> {
    /// The keys that were given.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.value.as_table().into_iter().flat_map(|table| table.keys().map(String::as_str))
    }

    /// Keeps a table with no keys in the resolved input, where it holds its place in a list.
    pub fn record_if_empty(&self) -> Result<()> {
        if self.names().next().is_none() { self.0.record(Table::new()) } else { Ok(()) }
    }

    /// Whether this key was given.
    pub fn has(&self, name: &str) -> bool {
        self.0.value.get(name).is_some()
    }

    /// The entry, or else `default` under its key.
    pub fn or(&self, name: &str, default: impl Into<Value>) -> Entry<'a> {
        let default = default.into();
        let mut entry = self.entry(name);
        if !self.has(name) {
            entry.value = default.clone();
        }
        let same_number = number(&default).is_some() && number(&default) == number(&entry.value);
        if (entry.value == default || same_number)
            && !HASHED_DEFAULTS.contains(&&*entry.key.without_indices())
        {
            self.0.walker.defaults.borrow_mut().push(entry.key.clone());
        }
        entry
    }

    /// As [`Self::or`], but the default stays out of the resolved input, where it would pass for a choice.
    pub fn or_unstated(&self, name: &str, default: impl Into<Value>) -> Entry<'a> {
        let entry = self.or(name, default);
        if !self.has(name) {
            self.0.walker.unstated.borrow_mut().push(entry.key.clone());
        }
        entry
    }

    /// Bad input at the key of this name, which may be absent.
    pub fn error(&self, name: &str, problem: impl Into<String>) -> Error {
        self.entry(name).error(problem)
    }

    /// Refuses this key, if it was given.
    pub fn forbid(&self, name: &str, problem: impl Into<String>) -> Result<()> {
        if self.has(name) { Err(self.error(name, problem)) } else { Ok(()) }
    }

    /// The entry of this name, which holds `false` if it is absent.
    pub fn entry(&self, name: &str) -> Entry<'a> {
        let value = self.0.value.get(name).cloned().unwrap_or(false.into());
        Entry { walker: self.0.walker, key: self.0.key.name(name), value }
    }

    /// An entry that must be there. `advice` says what to give.
    pub fn need(&self, name: &str, advice: &str) -> Result<Entry<'a>> {
        let entry = self.entry(name);
        if self.has(name) { Ok(entry) } else { Err(entry.error(format!("missing: {advice}"))) }
    }

    /// Reads an entry that may be absent.
    pub fn optional<T>(&self, name: &str, read: impl FnOnce(&Entry<'a>) -> Result<T>) -> Result<Option<T>> {
        self.has(name).then(|| read(&self.entry(name))).transpose()
    }

    /// Reads a list that may be absent, or be one value.
    pub fn list<T>(&self, name: &str, read: impl FnMut(&Entry<'a>) -> Result<T>) -> Result<Vec<T>> {
        Ok(self.optional(name, |entry| entry.any_number(read))?.unwrap_or_default())
    }

    /// Refuses keys from more than one of the `choices`.
    pub fn exclusive(&self, choices: &[&[&str]]) -> Result<()> {
        let mut given = choices.iter().filter_map(|choice| choice.iter().find(|name| self.has(name)));
        let (Some(first), Some(second)) = (given.next(), given.next()) else { return Ok(()) };
        Err(self.error(second, format!("conflicts with {}: keep one of them", self.0.key.name(first))))
    }
}

fn number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64))
}
