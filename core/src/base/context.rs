//! What a host program lends to a computation: a place for messages, a stop flag, and a reader of HDF5.

use crate::base::array::Array;
use crate::base::memory::Node;
use crate::base::readable::printable;
use crate::{Error, Result};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// The program that runs a computation. The defaults print nothing, never stop, and read no HDF5.
pub trait Host: Send + Sync {
    /// Shows what is going on.
    fn note(&self, _text: &str) {}

    /// Shows a warning. Each comes once.
    fn warn(&self, _text: &str) {}

    /// Fails with [`Error::Stopped`] once the user wants the work to end. Inner loops call it, so it must
    /// be cheap.
    fn check_stop(&self) -> Result<()> {
        Ok(())
    }

    /// The processes that share this machine's memory.
    fn node(&self) -> Node {
        Node::ALONE
    }

    /// A dataset of an HDF5 file. It need not be named if the file has only one.
    fn read_hdf5(&self, path: &Path, _dataset: Option<&str>) -> Result<Array> {
        Err(Error::input(path.display().to_string(), "HDF5 cannot be read here; save the array as .npy"))
    }
}

/// One computation's link to its [`Host`], and the warnings that it has given.
pub struct Context {
    host: Box<dyn Host>,
    warnings: Mutex<Vec<String>>,
    is_quiet: AtomicBool,
}

impl Context {
    /// A context with no warnings yet.
    pub fn new(host: impl Host + 'static) -> Self {
        Self { host: Box::new(host), warnings: Mutex::default(), is_quiet: AtomicBool::default() }
    }

    /// A context that only collects warnings.
    pub fn silent() -> Self {
        struct Silent;
        impl Host for Silent {}
        Self::new(Silent)
    }

    /// Tells the user what is going on.
    pub fn note(&self, text: impl AsRef<str>) {
        self.host.note(&printable(text.as_ref()));
    }

    /// Warns once, and keeps the text for the JSON output and the report.
    pub fn warn(&self, text: impl Into<String>) {
        let text = text.into();
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        if !self.is_quiet.load(Relaxed) && !warnings.contains(&text) {
            self.host.warn(&printable(&text));
            warnings.push(text);
        }
    }

    /// Does `work`, and drops its warnings. That is for a variant of a problem that has given its own.
    pub fn quietly<T>(&self, work: impl FnOnce() -> T) -> T {
        let was_quiet = self.is_quiet.swap(true, Relaxed);
        let result = work();
        self.is_quiet.store(was_quiet, Relaxed);
        result
    }

    /// Every warning so far.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// See [`Host::check_stop`].
    pub fn check_stop(&self) -> Result<()> {
        self.host.check_stop()
    }

    /// See [`Host::node`].
    pub fn node(&self) -> Node {
        self.host.node()
    }

    /// See [`Host::read_hdf5`].
    pub fn read_hdf5(&self, path: &Path, dataset: Option<&str>) -> Result<Array> {
        self.host.read_hdf5(path, dataset)
    }
}
