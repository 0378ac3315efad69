//! The claim on an output folder.

use crate::readable::bytes;
use crate::{Error, Result};
use boed_core::base::output::TEMPORARY;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::time::{Duration, Instant};

const LOCK: &str = ".offline.lock";

/// The ranks of a job whose launcher was killed take a moment to notice, and hold the lock until they do.
const WAIT: Duration = Duration::from_secs(3);

/// An unfinished store is removed once it has not changed for this long, with a lock and without. A lock alone
/// proves nothing: some file systems keep it from other nodes.
const ABANDONED: Duration = Duration::from_secs(3600);
const ABANDONED_UNLOCKED: Duration = Duration::from_secs(24 * 3600);

/// Who else may use a folder.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Access {
    Sole,
    /// Other jobs that only add samples.
    Shared,
}

/// A lock on the folder, which the system drops when its process ends, however it ends.
pub(crate) struct Claim {
    _lock: File,
}

impl Claim {
    /// Creates `folder` and claims it.
    pub fn new(folder: &Path, access: Access) -> Result<Self> {
        fs::create_dir_all(folder).map_err(Error::io("create", folder))?;
        let file = File::options().read(true).append(true).create(true).open(folder.join(LOCK));
        let file = file.map_err(Error::io("write in", folder))?;
        let start = Instant::now();
        let outcome = loop {
            match try_lock(&file, access) {
                Ok(false) if start.elapsed() < WAIT => std::thread::sleep(Duration::from_millis(50)),
                outcome => break outcome,
            }
            crate::runtime::stop::check()?;
        };
        match outcome {
            Ok(true) if access == Access::Shared => {}
            Ok(true) => remove_leftovers(folder, ABANDONED),
            Ok(false) => {
                let problem =
                    "another boed job is using this folder. Wait for it to end, or name another with --out";
                return Err(Error::store(folder, problem));
            }
            Err(reason) => {
                crate::context().note(format!(
                    "{} cannot be locked ({reason}). A second job there would repeat work, but do no harm",
                    folder.display()
                ));
                remove_leftovers(folder, ABANDONED_UNLOCKED);
            }
        }
        Ok(Self { _lock: file })
    }
}

/// Takes a POSIX record lock on the whole file, unless another process has it. Unlike `flock`, that reaches other
/// nodes on GPFS.
fn try_lock(file: &File, access: Access) -> io::Result<bool> {
    // SAFETY: the structure is plain integers. Zeros stand for the range from the file's start to its end.
    let mut range: libc::flock = unsafe { std::mem::zeroed() };
    range.l_type = if access == Access::Shared { libc::F_RDLCK } else { libc::F_WRLCK } as libc::c_short;
    // SAFETY: the descriptor is open, and this command reads one such structure.
    if unsafe { libc::fcntl(file.as_raw_fd(), libc::F_SETLK, &range) } == 0 {
        return Ok(true);
    }
    let error = io::Error::last_os_error();
    if matches!(error.raw_os_error(), Some(libc::EACCES | libc::EAGAIN)) { Ok(false) } else { Err(error) }
}

/// Removes the unfinished stores that have not changed for at least `age`, and names the others.
fn remove_leftovers(folder: &Path, age: Duration) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if !(name.starts_with(&format!(".{}.", super::STORE)) && name.ends_with(&format!(".{TEMPORARY}"))) {
            continue;
        }
        let Ok(file) = entry.metadata() else { continue };
        let idle = file.modified().ok().and_then(|time| time.elapsed().ok()).unwrap_or_default();
        if idle >= age {
            // A leftover that stays costs only space.
            let _ =
                if file.is_dir() { fs::remove_dir_all(entry.path()) } else { fs::remove_file(entry.path()) };
        } else {
            crate::context().note(format!(
                "{} ({}) is another job's unfinished store. If that job has ended, you can delete it",
                entry.path().display(),
                bytes(file.len())
            ));
        }
    }
}
