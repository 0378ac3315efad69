//! Files in the output folder: the claim on it, and writes that are all or nothing.

use crate::{Error, Result, notice};
use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use tempfile::TempPath;

const LOCK: &str = ".offline.lock";
const TEMPORARY: &str = "tmp";

/// The ranks of a job whose launcher was killed take a moment to notice, and hold the lock until they do.
const WAIT: Duration = Duration::from_secs(3);

/// Without locks, only its age shows that an unfinished store has no job.
const ABANDONED: Duration = Duration::from_secs(24 * 3600);

/// A name that no other process on any machine chooses.
pub(super) fn unique_name() -> String {
    format!("{:016x}", RandomState::new().hash_one((std::process::id(), std::time::SystemTime::now())))
}

/// A lock on the folder, which the system drops when its process ends, however it ends.
pub(crate) struct Claim {
    _lock: File,
}

impl Claim {
    /// Creates `folder` and claims it. Jobs that only add samples may hold a `shared` claim together.
    pub fn new(folder: &Path, shared: bool) -> Result<Self> {
        fs::create_dir_all(folder).map_err(Error::io("create", folder))?;
        let path = folder.join(LOCK);
        let lock = File::options()
            .read(true)
            .append(true)
            .create(true)
            .open(&path)
            .map_err(Error::io("write in", folder))?;
        let start = Instant::now();
        loop {
            match if shared { lock.try_lock_shared() } else { lock.try_lock() } {
                Ok(()) if !shared => remove_leftovers(folder, Duration::ZERO),
                Ok(()) => {}
                Err(TryLockError::WouldBlock) if start.elapsed() < WAIT => {
                    crate::stop::check()?;
                    std::thread::sleep(Duration::from_millis(50));
                    continue;
                }
                Err(TryLockError::WouldBlock) => {
                    let problem = "another boed job is using this folder. Wait for it to end, or name another with --out";
                    return Err(Error::Store { path: folder.to_owned(), problem: problem.into() });
                }
                Err(TryLockError::Error(reason)) => {
                    notice::note(format!(
                        "{} cannot be locked ({reason}). A second job there would repeat work, but do no harm",
                        folder.display()
                    ));
                    remove_leftovers(folder, ABANDONED);
                }
            }
            return Ok(Self { _lock: lock });
        }
    }
}

/// Removes the unfinished stores that have not changed for at least `age`.
fn remove_leftovers(folder: &Path, age: Duration) {
    for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let ours = path
            .file_name()
            .is_some_and(|name| name.to_string_lossy().starts_with(&format!(".{}.", super::STORE)));
        let idle = || path.metadata().ok()?.modified().ok()?.elapsed().ok();
        if ours
            && path.extension().is_some_and(|ending| ending == TEMPORARY)
            && idle().unwrap_or_default() >= age
        {
            // A leftover that stays costs only space.
            let _ = fs::remove_file(path);
        }
    }
}

/// A hidden file beside `target`, removed when it is dropped unless it has taken that name.
pub(super) struct Temporary {
    pub path: TempPath,
    pub target: PathBuf,
}

impl Temporary {
    pub fn beside(target: &Path) -> Result<Self> {
        let name = target.file_name().unwrap_or_default().to_string_lossy();
        let path = target.with_file_name(format!(".{name}.{}.{TEMPORARY}", unique_name()));
        Ok(Self {
            path: TempPath::try_from_path(path).map_err(Error::io("write", target))?,
            target: target.to_owned(),
        })
    }

    /// Gives the file its name once it is safely on disk.
    pub fn commit(self) -> Result<()> {
        let synced = File::options().write(true).open(&self.path).and_then(|file| file.sync_all());
        synced
            .and_then(|()| fs::rename(&self.path, &self.target))
            .map_err(Error::io("write", &self.target))?;
        sync_folder_of(&self.target);
        Ok(())
    }
}

/// Makes a new name durable, where the file system can.
pub(super) fn sync_folder_of(path: &Path) {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// Writes a file, and its folder if need be, so that a reader finds the old contents or the new, never a part.
pub(crate) fn write_atomically(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).map_err(Error::io("create", folder))?;
    }
    let temporary = Temporary::beside(path)?;
    fs::write(&temporary.path, contents)
        .and_then(|()| fs::rename(&temporary.path, path))
        .map_err(Error::io("write", path))
}
