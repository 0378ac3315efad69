//! This process as the host of a computation. Notes and warnings go to standard error, from rank 0 only.

use crate::Result;
use crate::runtime::{datasets, stop};
use boed_core::base::array::Array;
use boed_core::base::context::{Context, Host};
use boed_core::base::memory::Node;
use std::io::Write;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

static MUTED: AtomicBool = AtomicBool::new(false);

struct Console;

impl Host for Console {
    fn note(&self, text: &str) {
        if audible() {
            // A closed pipe is no reason to lose a computation.
            let _ = std::io::stderr().write_all(format!("{text}\n").as_bytes());
        }
    }

    fn warn(&self, text: &str) {
        self.note(&format!("warning: {text}"));
    }

    fn check_stop(&self) -> Result<()> {
        stop::check()
    }

    fn node(&self) -> Node {
        super::memory::node()
    }

    fn read_hdf5(&self, path: &Path, dataset: Option<&str>) -> Result<Array> {
        datasets::read(path, dataset)
    }
}

/// The context of this process's job. MPI starts once and signals reach the whole process, so there is one.
pub(crate) fn context() -> &'static Context {
    static CONTEXT: LazyLock<Context> = LazyLock::new(|| Context::new(Console));
    &CONTEXT
}

/// Silences this process, as on every rank but 0.
pub(crate) fn mute() {
    MUTED.store(true, Ordering::Relaxed);
}

/// Whether this process prints.
pub(crate) fn audible() -> bool {
    !MUTED.load(Ordering::Relaxed)
}

/// Tells the user what is going on.
pub(crate) fn note(text: impl AsRef<str>) {
    context().note(text);
}

/// Warns once, and keeps the text for the JSON output and the report.
pub(crate) fn warn(text: impl Into<String>) {
    context().warn(text);
}

/// Every warning so far.
pub(crate) fn warnings() -> Vec<String> {
    context().warnings()
}
