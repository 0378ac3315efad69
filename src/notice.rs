//! Notes and warnings on standard error. Only rank 0 prints them.

use std::io::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

static MUTED: AtomicBool = AtomicBool::new(false);
static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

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
    if audible() {
        // A closed pipe is no reason to lose a computation.
        let _ = std::io::stderr().write_all(format!("{}\n", text.as_ref()).as_bytes());
    }
}

/// Warns once, and keeps the text for the JSON output and the report.
pub(crate) fn warn(text: impl Into<String>) {
    let text = text.into();
    let mut seen = WARNINGS.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
    if !seen.contains(&text) {
        note(format!("warning: {text}"));
        seen.push(text);
    }
}

/// Every warning so far.
pub(crate) fn warnings() -> Vec<String> {
    WARNINGS.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).clone()
}
