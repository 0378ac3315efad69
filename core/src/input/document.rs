//! A TOML document with `--set` overrides applied, which remembers where each key came from.

use crate::base::limits::INPUT_BYTES;
use crate::formats::text::{self, line_at};
use crate::{Error, Result};
use std::fmt;
use std::path::{Path, PathBuf};
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

const MAX_KEY_DEPTH: usize = 16;

/// The tables that an error may name although the input lacks them.
const TABLES: [&str; 8] = ["mesh", "model", "prior", "candidates", "noise", "offline", "design", "goal"];

/// Alternative ways to say one thing in a table. An override of one drops the others.
const RIVALS: [(&str, &[&[&str]]); 9] = [
    ("mesh", &[&["cells", "size", "holes"], &["file", "groups"]]),
    ("model", &[&["velocity"], &["flow"]]),
    ("model", &[&["final_time", "steps"], &["times"]]),
    ("prior", &[&["gamma", "delta"], &["std", "correlation_length"]]),
    ("prior.anisotropy", &[&["theta", "angle"], &["tensor"]]),
    ("candidates", &[&["grid"], &["file"], &["names"]]),
    ("noise", &[&["sigma"], &["relative", "reference"]]),
    ("offline", &[&["samples"], &["fields"]]),
    ("design", &[&["sensors"], &["information_fraction"], &["min_gain"]]),
];

#[derive(Clone, Debug, PartialEq)]
enum Segment {
    Name(String),
    Index(usize),
}

/// A path from the top of the document, such as `model.boundary[1].on`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Key(Vec<Segment>);

impl Key {
    /// Reads a key as `--set` takes it.
    pub fn parse(text: &str) -> Option<Self> {
        let mut steps = Vec::new();
        let mut rest = text.trim();
        while steps.len() < MAX_KEY_DEPTH {
            let (name, after) = match rest.chars().next()? {
                quote @ ('"' | '\'') => rest[1..].split_once(quote)?,
                '.' | '[' => return None,
                _ => rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len())),
            };
            steps.push(Segment::Name(name.to_owned()));
            rest = after;
            while let Some(inside) = rest.strip_prefix('[').filter(|_| steps.len() < MAX_KEY_DEPTH) {
                let (index, after) = inside.split_once(']')?;
                steps.push(Segment::Index(index.parse().ok()?));
                rest = after;
            }
            if rest.is_empty() {
                return Some(Self(steps));
            }
            rest = rest.strip_prefix('.')?;
        }
        None
    }

    /// The key of a member of this table.
    pub fn name(&self, name: &str) -> Self {
        Self([&self.0[..], &[Segment::Name(name.to_owned())]].concat())
    }

    /// The key of an item of this list.
    pub fn index(&self, index: usize) -> Self {
        Self([&self.0[..], &[Segment::Index(index)]].concat())
    }

    fn within(&self, outer: &Self) -> bool {
        self.0.starts_with(&outer.0)
    }

    /// The names on the way, joined by dots.
    pub(super) fn without_indices(&self) -> String {
        let names = self.0.iter().filter_map(|step| match step {
            Segment::Name(name) => Some(name.as_str()),
            Segment::Index(_) => None,
        });
        names.collect::<Vec<_>>().join(".")
    }

    /// Takes this key out of its table, if it is there.
    pub(super) fn remove(&self, root: &mut Value) {
        let Some((Segment::Name(last), path)) = self.0.split_last() else { return };
        let parent = path.iter().try_fold(root, |value, step| match step {
            Segment::Name(name) => value.get_mut(name),
            Segment::Index(index) => value.get_mut(index),
        });
        if let Some(Value::Table(table)) = parent {
            table.retain(|name, _| name != last);
        }
    }

    /// Writes `value` at this key, making tables on the way. An index may be one past the end of its list.
    pub fn set(&self, root: &mut Value, value: Value) -> Result<(), String> {
        let mut slot = root;
        for (depth, step) in self.0.iter().enumerate() {
            let parent = || Self(self.0[..depth].to_vec());
            let empty = || match self.0.get(depth + 1) {
                Some(Segment::Index(_)) => Value::Array(Vec::new()),
                _ => Value::Table(Table::new()),
            };
            slot = match (step, slot) {
                (Segment::Name(name), Value::Table(table)) => table.entry(name).or_insert_with(empty),
                (&Segment::Index(index), Value::Array(list)) => {
                    if index == list.len() {
                        list.push(empty());
                    }
                    let count = list.len();
                    let short = || format!("{} has {count} entries, numbered from 0", parent());
                    list.get_mut(index).ok_or_else(short)?
                }
                (Segment::Name(name), Value::Array(_)) => {
                    return Err(format!("{0} is a list: pick an entry, as in {0}[0].{name}", parent()));
                }
                _ => return Err(format!("{} has no such part: set it as a whole", parent())),
            };
        }
        *slot = value;
        Ok(())
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        for (depth, step) in self.0.iter().enumerate() {
            let dot = if depth == 0 { "" } else { "." };
            let bare = |name: &str| name.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
            match step {
                Segment::Name(name) if !name.is_empty() && bare(name) => write!(out, "{dot}{name}")?,
                Segment::Name(name) => write!(out, "{dot}{name:?}")?,
                Segment::Index(index) => write!(out, "[{index}]")?,
            }
        }
        Ok(())
    }
}

/// An input file with its overrides.
#[derive(Clone, Debug)]
pub struct Document {
    name: String,
    text: String,
    /// What paths are relative to.
    pub folder: PathBuf,
    /// Always a table.
    pub root: Value,
    /// Each override's key, and the flag as typed.
    overrides: Vec<(Key, String)>,
}

impl Document {
    /// Parses `text`. Errors call it `name`.
    pub fn parse(name: &str, text: &str, folder: &Path) -> Result<Self> {
        if text.len() > INPUT_BYTES {
            let problem =
                format!("an input file holds at most {} MiB: is this the right file?", INPUT_BYTES >> 20);
            return Err(Error::input(name, problem));
        }
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let table = text.parse::<Table>().map_err(|error| syntax_error(name, &text, &error))?;
        Ok(Self { name: name.into(), text, folder: folder.into(), root: table.into(), overrides: Vec::new() })
    }

    /// Reads an input file, and applies `overrides` to it.
    pub fn load(path: &Path, overrides: &[String], context: &crate::Context) -> Result<Self> {
        let text = text::read(path, context)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        Self::parse(&path.display().to_string(), &text, folder)?.with(overrides)
    }

    /// Adds its file and line, or its flag, to an error that names only a key.
    pub fn locate(&self, error: Error) -> Error {
        let Error::Input { place, problem } = &error else { return error };
        let table = place.split(['.', '[']).next().unwrap_or_default();
        let is_key = (TABLES.contains(&table) || self.root.get(table).is_some())
            && !place.contains([' ', '/', ':'])
            && !Path::new(place).is_file();
        match Key::parse(place) {
            Some(key) if is_key => Error::input(self.place(&key), problem),
            _ => error,
        }
    }

    /// Applies `key=VALUE` overrides in order. Rivals among them are all kept, to be refused on reading.
    pub fn with(mut self, overrides: &[String]) -> Result<Self> {
        let mut parsed = Vec::new();
        for text in overrides {
            let flag = format!("--set {}", excerpt(text));
            let Some((key, value)) = text.split_once('=').and_then(|(k, v)| Some((Key::parse(k)?, v.trim())))
            else {
                return Err(Error::input(flag, "write KEY=VALUE, as in --set design.sensors=10"));
            };
            self.drop_rivals(&key);
            parsed.push((key, value.parse().unwrap_or_else(|_| Value::from(value)), flag));
        }
        for (key, value, flag) in parsed {
            key.set(&mut self.root, value).map_err(|problem| Error::input(&flag, problem))?;
            self.overrides.push((key, flag));
        }
        Ok(self)
    }

    fn drop_rivals(&mut self, key: &Key) {
        for (path, choices) in RIVALS {
            let parent = path.split('.').fold(Key::default(), |key, name| key.name(name));
            let is_set = |choice: &[&str]| choice.iter().any(|name| key.within(&parent.name(name)));
            let table = path.split('.').try_fold(&mut self.root, |value, name| value.get_mut(name));
            if let Some(Value::Table(table)) = table.filter(|_| choices.iter().any(|choice| is_set(choice))) {
                table
                    .retain(|name, _| choices.iter().all(|choice| is_set(choice) || !choice.contains(&name)));
            }
        }
    }

    /// Refuses, with `advice`, any override that lies outside the `allowed` keys.
    pub fn allow_overrides(&self, allowed: &[&str], advice: &str) -> Result<()> {
        let allowed: Vec<Key> = allowed.iter().filter_map(|key| Key::parse(key)).collect();
        match self.overrides.iter().find(|(key, _)| !allowed.iter().any(|outer| key.within(outer))) {
            Some((_, flag)) => Err(Error::input(flag, advice)),
            None => Ok(()),
        }
    }

    /// Names `key` and its source: the flag that set it, or the line of it or of the table that lacks it.
    pub fn place(&self, key: &Key) -> String {
        let (line, in_file) = self.line(key);
        let made = |set: &Key| key.within(set) || (!in_file && set.within(key));
        match (self.overrides.iter().rfind(|(set, _)| made(set)), line) {
            (Some((set, flag)), _) if set.within(key) => flag.clone(),
            (Some((_, flag)), _) => format!("{flag}: {key}"),
            (None, Some(line)) => format!("{}, line {line}: {key}", self.name),
            (None, None) => format!("{}: {key}", self.name),
        }
    }

    /// The line of as much of `key` as the file has, and whether it has all of it.
    fn line(&self, key: &Key) -> (Option<usize>, bool) {
        let Ok(table) = DeTable::parse(&self.text) else { return (None, false) };
        let root = DeValue::Table(table.into_inner());
        let mut value = &root;
        let mut start = None;
        let mut depth = 0;
        while let Some(child) = key.0.get(depth).and_then(|step| match step {
            Segment::Name(name) => value.get(name.as_str()),
            Segment::Index(index) => value.get(*index),
        }) {
            (value, start, depth) = (child.get_ref(), Some(child.span().start), depth + 1);
        }
        (start.map(|offset| line_at(self.text.as_bytes(), offset)), depth == key.0.len())
    }
}

fn syntax_error(name: &str, text: &str, error: &toml::de::Error) -> Error {
    let problem = format!("this is not valid TOML: {}", error.message().trim());
    let Some(span) = error.span() else { return Error::input(name, problem) };
    let number = line_at(text.as_bytes(), span.start);
    let line = text.lines().nth(number - 1).unwrap_or_default().trim();
    let advice = if line.contains(['“', '”', '‘', '’']) {
        ". Use straight quotes, as in \"left\""
    } else if line.contains('\u{a0}') {
        ". The line has a no-break space: type a plain one"
    } else if line.contains('\\') {
        ". Write paths with / or in 'single quotes'"
    } else {
        ""
    };
    Error::input(format!("{name}, line {number}"), format!("{problem}, in `{}`{advice}", excerpt(line)))
}

/// The start of a user's text, safe to print on one line of a terminal.
pub fn excerpt(text: &str) -> String {
    const LENGTH: usize = 80;
    let start = text.chars().take(LENGTH).map(|c| if c.is_control() { ' ' } else { c });
    start.chain(text.chars().nth(LENGTH).map(|_| '…')).collect()
}

/// Each dotted key with its value as text. A list of tables gives a row for each table.
pub fn flatten(root: &Value) -> Vec<(String, String)> {
    fn rows(key: Key, value: &Value) -> Vec<(String, String)> {
        match value {
            Value::Table(table) => {
                table.iter().flat_map(|(name, value)| rows(key.name(name), value)).collect()
            }
            Value::Array(list) if list.first().is_some_and(Value::is_table) => {
                (0..).zip(list).map(|(i, item)| (key.index(i).to_string(), item.to_string())).collect()
            }
            Value::String(text) => vec![(key.to_string(), text.clone())],
            _ => vec![(key.to_string(), value.to_string())],
        }
    }
    rows(Key::default(), root)
}

/// `root` as the text of a TOML file.
pub fn to_text(root: &Value) -> String {
    root.as_table().map(Table::to_string).unwrap_or_default()
}
