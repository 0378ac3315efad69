//! The claim on an output folder.

use crate::{Error, Result, notice};
use boed_core::output::TEMPORARY;
use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::time::{Duration, Instant};

const LOCK: &str = ".offline.lock";

/// The ranks of a job whose launcher was killed take a moment to notice, and hold the lock until they do.
const WAIT: Duration = Duration::from_secs(3);

/// Without locks, only its age shows that an unfinished store has no job.
const ABANDONED: Duration = Duration::from_secs(24 * 3600);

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
                    return Err(Error::store(folder, problem));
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
