//! One run of a user's program, in a folder of its own. A run that fails leaves that folder, with the reason in it.

use super::files::Template;
use super::outputs::RunOutputs;
use super::process::Process;
use crate::base::readable::given;
use crate::formats::{csv_bytes, excerpt};
use crate::sources::runs::Running;
use crate::{Context, Error, Result};
use std::cell::OnceCell;
use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::{Duration, Instant};
use tempfile::TempDir;

const PARAMETERS: &str = "parameters.csv";
const OUTPUTS: &str = "outputs.csv";
const LOG: &str = "command.log";
const FAILURE: &str = "failure.txt";

/// Starts the name of the folder of a run that is under way.
const UNFINISHED: &str = "running-";
const TOO_SLOW: &str = "it took longer than model.timeout";

/// A batch system signals a job's processes one after another. Our own signal comes within this time.
const SIGNAL_LAG: Duration = Duration::from_millis(100);

/// A failed run's last line is sought in so many bytes of its log, and quoted whole up to so many characters.
const LOG_TAIL: u64 = 4096;
const QUOTED_LINE: usize = 200;

/// The result of a run with these outputs, or why they will not do.
pub(super) type Judge<'a> = Box<dyn Fn(RunOutputs) -> Result<Vec<u8>, String> + 'a>;

pub(super) struct Command {
    pub words: Vec<String>,
    pub template: Template,
    pub timeout: Option<f64>,
    /// Where it runs, and then where other jobs have. Without any, it makes a temporary folder.
    pub folders: OnceCell<Vec<PathBuf>>,
}

impl Command {
    fn folder(&self) -> Result<&Path> {
        if self.folders.get().is_none() {
            let made =
                TempDir::with_prefix("boed-runs-").map_err(Error::io("write in", &std::env::temp_dir()))?;
            let _ = self.folders.set(vec![made.keep()]);
        }
        Ok(&self.folders.get().expect("it has just been set")[0])
    }

    /// The folder that a failed run of this `name` has left, and why it failed. One that ran out of time counts only
    /// under the same limit.
    pub fn failure(&self, name: &str) -> Option<(PathBuf, String)> {
        self.folders.get()?.iter().find_map(|folder| {
            let reason = fs::read_to_string(folder.join(name).join(FAILURE)).ok()?.trim_end().to_owned();
            (!reason.starts_with(TOO_SLOW) || reason == self.too_slow()).then(|| (folder.join(name), reason))
        })
    }

    fn too_slow(&self) -> String {
        format!("{TOO_SLOW}, {} s", self.timeout.map(given).unwrap_or_default())
    }

    /// Removes what killed jobs have left. No run may be under way.
    pub fn tidy(&self) {
        let entries = self.folders.get().and_then(|folders| fs::read_dir(&folders[0]).ok());
        for entry in entries.into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(UNFINISHED) {
                let _ = fs::remove_dir_all(entry.path());
            }
        }
    }

    pub fn start<'a>(
        &'a self,
        name: &str,
        parameters: impl Iterator<Item = (&'a String, f64)>,
        judge: Judge<'a>,
        context: &'a Context,
    ) -> Result<Running<'a>> {
        let home = &std::path::absolute(self.folder()?).map_err(Error::io("find", Path::new(".")))?;
        let kept = home.join(name);
        let _ = fs::remove_dir_all(&kept);
        let folder = TempDir::with_prefix_in(UNFINISHED, home).map_err(Error::io("write in", home))?;
        let mut process = self.spawn(folder.path(), parameters)?;
        let started = Instant::now();
        let mut folder = Some(folder);
        let mut is_late = false;
        Ok(Box::new(move || {
            let Some(status) = process.status().map_err(Error::io("wait for", Path::new(&self.words[0])))?
            else {
                is_late = self.timeout.is_some_and(|limit| started.elapsed().as_secs_f64() > limit);
                if is_late {
                    process.terminate();
                }
                return Ok(None);
            };
            let folder = folder.take().expect("a run ends once");
            let outputs = if is_late { Err(self.too_slow()) } else { outputs_in(folder.path(), status) };
            let reason = match outputs.and_then(&judge) {
                Ok(result) => return Ok(Some(result)),
                Err(reason) => reason,
            };
            if status.code().is_none() && !is_late {
                std::thread::sleep(SIGNAL_LAG);
            }
            // A run that is stopped with the job has not failed.
            context.check_stop()?;
            keep(folder, &kept, &reason).map(|()| Some(Vec::new()))
        }))
    }

    fn spawn<'a>(
        &self,
        folder: &Path,
        parameters: impl Iterator<Item = (&'a String, f64)>,
    ) -> Result<Process> {
        self.template.copy_to(folder)?;
        // Copies of these would be from an earlier run.
        for name in [PARAMETERS, OUTPUTS, LOG] {
            let _ = fs::remove_file(folder.join(name));
        }
        let rows = parameters.map(|(name, value)| vec![name.clone(), format!("{value:?}")]);
        let table = csv_bytes(&["name", "value"], rows);
        fs::write(folder.join(PARAMETERS), table).map_err(Error::io("write in", folder))?;
        let log = File::create(folder.join(LOG)).map_err(Error::io("write in", folder))?;

        let program = Path::new(&self.words[0]);
        let is_path = program.components().count() > 1;
        let mut command =
            std::process::Command::new(if is_path { folder.join(program) } else { program.into() });
        command.args(&self.words[1..]).current_dir(folder).env("PWD", folder);
        command.stderr(log.try_clone().map_err(Error::io("write in", folder))?).stdout(log);
        Process::start(&mut command).map_err(|error| {
            let advice = if self.words[0].contains(' ') {
                "No shell reads the command: give each word as an item of the list"
            } else {
                "Give a program on the PATH, a whole path, or ./NAME for an executable in `model.files`"
            };
            Error::input("model.command", format!("cannot start {:?}: {error}. {advice}", self.words[0]))
        })
    }
}

impl Drop for Command {
    /// Removes the folder of the runs if it holds none.
    fn drop(&mut self) {
        let _ = self.folders.get().map(|folders| fs::remove_dir(&folders[0]));
    }
}

fn outputs_in(folder: &Path, status: ExitStatus) -> Result<RunOutputs, String> {
    let path = folder.join(OUTPUTS);
    let reason = match status.code() {
        Some(0) if path.is_file() => return RunOutputs::read(&path, OUTPUTS),
        Some(0) => format!("it wrote no {OUTPUTS}"),
        Some(code) => format!("it exited with status {code}"),
        None => format!("it was ended by {status}"),
    };
    Err(match last_line(&folder.join(LOG)) {
        Some(line) if line.chars().count() <= QUOTED_LINE => format!("{reason}, after printing {line:?}"),
        Some(line) => format!("{reason}, after printing {}", excerpt(&line)),
        None => reason,
    })
}

fn last_line(log: &Path) -> Option<String> {
    let mut file = File::open(log).ok()?;
    file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(LOG_TAIL))).ok()?;
    let mut end = Vec::new();
    file.read_to_end(&mut end).ok()?;
    String::from_utf8_lossy(&end).lines().map(str::trim).rfind(|line| !line.is_empty()).map(str::to_owned)
}

fn keep(folder: TempDir, place: &Path, reason: &str) -> Result<()> {
    fs::write(folder.path().join(FAILURE), format!("{reason}\n"))
        .map_err(Error::io("write in", folder.path()))?;
    match fs::rename(folder.path(), place) {
        // Every task of a job array makes the pilot, and one folder of it is enough.
        Err(_) if place.exists() => Ok(()),
        renamed => renamed.map_err(Error::io("create", place)),
    }
}
