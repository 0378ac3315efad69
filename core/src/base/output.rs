//! Writes that are all or nothing.

use crate::{Error, Result};
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// How the names of unfinished files end.
pub const TEMPORARY: &str = "tmp";

/// A name that no other process on any machine chooses.
pub fn unique_name() -> String {
    format!("{:016x}", RandomState::new().hash_one((std::process::id(), std::time::SystemTime::now())))
}

/// A hidden file beside `target`, removed when it is dropped unless it has taken that name.
pub struct Temporary {
    /// Where to write.
    pub path: TempPath,
    /// The name that it will take.
    pub target: PathBuf,
}

impl Temporary {
    /// Picks the name. The file does not exist yet.
    pub fn beside(target: &Path) -> Result<Self> {
        let name = target.file_name().unwrap_or_default().to_string_lossy();
        let path = target.with_file_name(format!(".{name}.{}.{TEMPORARY}", unique_name()));
        Ok(Self {
            path: TempPath::try_from_path(path).map_err(Error::io("write", target))?,
            target: target.to_owned(),
        })
    }

    /// A file with these `contents`, in a folder that is made if need be.
    pub fn holding(target: &Path, contents: &[u8]) -> Result<Self> {
        if let Some(folder) = target.parent() {
            fs::create_dir_all(folder).map_err(Error::io("create", folder))?;
        }
        let temporary = Self::beside(target)?;
        fs::write(&temporary.path, contents).map_err(Error::io("write", target))?;
        Ok(temporary)
    }

    /// Gives the file its name once it is safely on disk.
    pub fn commit(self) -> Result<()> {
        commit_together(&[self], &[])
    }
}

/// Gives `files` of one folder their names, and removes the `obsolete` ones, once all are safely on disk. A full disk
/// therefore leaves the old files, and no mixture.
pub fn commit_together(files: &[Temporary], obsolete: &[PathBuf]) -> Result<()> {
    for file in files {
        let synced = File::options().write(true).open(&file.path).and_then(|file| file.sync_all());
        synced.map_err(Error::io("write", &file.target))?;
    }
    for path in obsolete.iter().filter(|path| path.exists()) {
        fs::remove_file(path).map_err(Error::io("remove", path))?;
    }
    for file in files {
        fs::rename(&file.path, &file.target).map_err(Error::io("write", &file.target))?;
    }
    if let Some(file) = files.first() {
        sync_folder_of(&file.target);
    }
    Ok(())
}

/// Makes a new name durable, where the file system can.
pub fn sync_folder_of(path: &Path) {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// Writes a file, and its folder if need be, so that a reader finds the old contents or the new, never a part.
pub fn write_atomically(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    Temporary::holding(path, contents.as_ref())?.commit()
}
