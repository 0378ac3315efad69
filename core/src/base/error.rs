//! The crate's error type, and the exit status that each kind stands for.

use std::path::{Path, PathBuf};

/// A result whose error is [`Error`], unless another is named.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a job did not finish.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Something that the user gave is wrong.
    #[error("{place}: {problem}")]
    #[non_exhaustive]
    Input {
        /// The file, line, key or flag at fault.
        place: String,
        /// What is wrong, and what to do about it.
        problem: String,
    },
    /// The operating system refused to read or write.
    #[error("cannot {action} {}: {source}{}", path.display(), advice(source))]
    #[non_exhaustive]
    Io {
        /// What was tried, as a verb.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        source: std::io::Error,
    },
    /// A store is damaged, in use, or could not be written.
    #[error("{}: {problem}", path.display())]
    #[non_exhaustive]
    Store {
        /// The store, or its folder.
        path: PathBuf,
        /// What is wrong, and what to do about it.
        problem: String,
    },
    /// A linear or nonlinear solve failed.
    #[error("the {solver} solver failed: {reason}")]
    #[non_exhaustive]
    Solver {
        /// The solver's name, which is also its PETSc options prefix.
        solver: String,
        /// What happened.
        reason: String,
    },
    /// The work on one sample failed.
    #[error("sample {index}: {source}")]
    #[non_exhaustive]
    Sample {
        /// The sample's number, from 0.
        index: usize,
        /// The failure.
        source: Box<Error>,
    },
    /// Any other computation failed.
    #[error("{0}")]
    Computation(String),
    /// A signal or a time limit ended the job early.
    #[error("stopped by {0}. Finished work is saved: run the same command to go on")]
    Stopped(String),
    /// Another MPI rank failed.
    #[error("{message}")]
    #[non_exhaustive]
    Remote {
        /// The exit status that its error calls for.
        status: u8,
        /// Its message.
        message: String,
    },
}

impl Error {
    /// Bad input at `place`: a key, a flag, or a file and line.
    pub fn input(place: impl Into<String>, problem: impl Into<String>) -> Self {
        Self::Input { place: place.into(), problem: problem.into() }
    }

    /// The process exit status: 2 for bad input, 75 when stopped, otherwise 1.
    pub fn status(&self) -> u8 {
        match self {
            Self::Input { .. } => 2,
            Self::Stopped(_) => 75,
            Self::Remote { status, .. } => *status,
            Self::Sample { source, .. } => source.status(),
            _ => 1,
        }
    }

    /// Bad input in the file at `path`.
    #[doc(hidden)]
    pub fn in_file(path: &Path, problem: impl Into<String>) -> Self {
        Self::input(path.display().to_string(), problem)
    }

    /// The store or folder at `path` cannot be used.
    #[doc(hidden)]
    pub fn store(path: &Path, problem: impl Into<String>) -> Self {
        Self::Store { path: path.to_owned(), problem: problem.into() }
    }

    /// The solver of this name failed.
    #[doc(hidden)]
    pub fn solver(solver: &str, reason: impl Into<String>) -> Self {
        Self::Solver { solver: solver.into(), reason: reason.into() }
    }

    /// A failure of which only the exit status and the message are known.
    #[doc(hidden)]
    pub fn remote(status: u8, message: impl Into<String>) -> Self {
        Self::Remote { status, message: message.into() }
    }

    /// For `map_err`: the system refused to do `action` to `path`.
    #[doc(hidden)]
    pub fn io(action: &'static str, path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Io { action, path: path.to_owned(), source }
    }

    /// Names the sample on which this error arose.
    #[doc(hidden)]
    pub fn in_sample(self, index: usize) -> Self {
        match self {
            Self::Stopped(_) | Self::Remote { .. } | Self::Sample { .. } => self,
            source => Self::Sample { index, source: Box::new(source) },
        }
    }
}

fn advice(error: &std::io::Error) -> &'static str {
    use std::io::ErrorKind::*;
    match error.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => ". Make room, then run the same command again",
        PermissionDenied | ReadOnlyFilesystem => ". Check the permissions, or name another folder with --out",
        _ => "",
    }
}
