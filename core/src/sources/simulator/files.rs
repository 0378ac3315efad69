//! `model.files`: what is copied into the folder of each run.

use crate::input::fingerprint::Fingerprint;
use crate::{Error, Result};
use std::fs;
use std::io::Read;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

/// Folders that tools rewrite by themselves, which would make runs stale.
const SKIPPED: [&str; 2] = ["__pycache__", ".git"];

/// The bytes that are hashed at a time.
const CHUNK: u64 = 1 << 20;

const KEY: &str = "model.files";

/// Each folder comes before what it holds.
#[derive(Default)]
pub(super) struct Template(Vec<Item>);

struct Item {
    source: PathBuf,
    /// Its path in a run's folder.
    name: PathBuf,
    /// The length and time of a file. A folder has none.
    stamp: Option<(u64, Option<SystemTime>)>,
}

fn stamp(path: &Path) -> std::io::Result<Option<(u64, Option<SystemTime>)>> {
    let about = fs::metadata(path)?;
    if !about.is_dir() && !about.is_file() {
        return Err(std::io::Error::other("it is neither a file nor a folder"));
    }
    Ok(about.is_file().then(|| (about.len(), about.modified().ok())))
}

impl Template {
    /// Lists the `given` paths, which start from the input's `folder`. Those within it keep their path in a run's
    /// folder, and others keep their last name.
    pub fn new(folder: &Path, given: &[String]) -> Result<Self> {
        let mut this = Self::default();
        let home = fs::canonicalize(folder.join(".")).map_err(Error::io("read", folder))?;
        for text in given {
            let source = folder.join(text);
            let whole = fs::canonicalize(&source).map_err(unreadable(&source))?;
            if home.starts_with(&whole) {
                let problem = format!(
                    "{text:?} holds this input, so every edit and every result would make the runs stale. List the \
                     simulator's own files and folders"
                );
                return Err(Error::input(KEY, problem));
            }
            let parts: PathBuf =
                Path::new(text).components().filter(|part| *part != Component::CurDir).collect();
            let is_within = parts.components().all(|part| matches!(part, Component::Normal(_)));
            let last = parts.file_name().or(whole.file_name()).unwrap_or_default().into();
            this.add(source, if is_within { parts } else { last })?;
        }
        this.0.sort_by(|a, b| a.name.cmp(&b.name));
        this.0.dedup_by(|a, b| a.source == b.source);
        if let Some([a, b]) = this.0.windows(2).find(|pair| pair[0].name == pair[1].name) {
            let [a, b] = [a, b].map(|item| item.source.display());
            let problem = format!("{a} and {b} would have one name in a run's folder");
            return Err(Error::input(KEY, problem));
        }
        Ok(this)
    }

    fn add(&mut self, source: PathBuf, name: PathBuf) -> Result<()> {
        let stamp = stamp(&source).map_err(unreadable(&source))?;
        if stamp.is_none() {
            for entry in fs::read_dir(&source).map_err(unreadable(&source))? {
                let inner = entry.map_err(unreadable(&source))?.file_name();
                if SKIPPED.iter().all(|skipped| inner != *skipped) {
                    self.add(source.join(&inner), name.join(&inner))?;
                }
            }
        }
        self.0.push(Item { source, name, stamp });
        Ok(())
    }

    /// Takes in every name and every byte.
    pub fn digest(&self, fingerprint: &mut Fingerprint) -> Result<()> {
        let mut chunk = Vec::new();
        for Item { source, name, stamp } in &self.0 {
            fingerprint.add("model", format!("{} {:?}", name.display(), stamp.map(|it| it.0)).as_bytes());
            let Some(file) = stamp.map(|_| fs::File::open(source)) else { continue };
            let file = file.map_err(unreadable(source))?;
            while (&file).take(CHUNK).read_to_end(&mut chunk).map_err(unreadable(source))? > 0 {
                fingerprint.add("model", &chunk);
                chunk.clear();
            }
        }
        Ok(())
    }

    /// Refuses an output folder that would be copied into its own runs.
    pub fn require_outside(&self, out: &Path) -> Result<()> {
        let whole = fs::canonicalize(out).map_err(Error::io("read", out))?;
        let holds =
            |item: &&Item| fs::canonicalize(&item.source).is_ok_and(|folder| whole.starts_with(folder));
        self.0.iter().filter(|item| item.stamp.is_none()).find(holds).map_or(Ok(()), |item| {
            let problem =
                format!("{} holds the output folder. Name another with --out", item.source.display());
            Err(Error::input(KEY, problem))
        })
    }

    pub fn copy_to(&self, folder: &Path) -> Result<()> {
        for item in &self.0 {
            let target = folder.join(&item.name);
            let inner = if item.stamp.is_some() { target.parent().unwrap_or(folder) } else { &target };
            fs::create_dir_all(inner).map_err(Error::io("create", inner))?;
            if item.stamp.is_some() {
                let copied = fs::copy(&item.source, &target);
                if stamp(&item.source).ok() != Some(item.stamp) {
                    let problem =
                        format!("{} has changed while the job ran. Start it again", item.source.display());
                    return Err(Error::input(KEY, problem));
                }
                copied.map_err(Error::io("write", &target))?;
            }
        }
        Ok(())
    }
}

fn unreadable(path: &Path) -> impl Fn(std::io::Error) -> Error {
    move |error| Error::input(KEY, format!("cannot read {}: {error}", path.display()))
}
