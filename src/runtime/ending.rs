//! A job's last words. Under `--json`, standard output gets exactly one object, however the job ends.

use crate::Error;
use crate::readable::printable;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static OBJECT_IS_DUE: AtomicBool = AtomicBool::new(false);

/// From now on, an ending without a result prints an object that says why.
pub(crate) fn expect_json() {
    OBJECT_IS_DUE.store(true, Relaxed);
}

/// Whether the caller is the one to print the object. It is true once at most. A signal handler may call this.
pub(crate) fn claim_json() -> bool {
    OBJECT_IS_DUE.swap(false, Relaxed)
}

/// The line for standard error.
pub(crate) fn message(error: &Error) -> String {
    let prefix = if error.status() == 75 { "" } else { "error: " };
    printable(&format!("{prefix}{error}\n"))
}

/// The line for standard output.
pub(crate) fn object(error: &Error) -> String {
    let warnings = crate::context().warnings();
    let object =
        serde_json::json!({ "error": error.to_string(), "status": error.status(), "warnings": warnings });
    printable(&format!("{object}\n"))
}

pub(crate) fn announce(error: &Error) {
    // There is nobody left to tell if a stream is closed.
    if claim_json() {
        let mut out = std::io::stdout();
        let _ = out.write_all(object(error).as_bytes()).and_then(|()| out.flush());
    }
    let _ = std::io::stderr().write_all(message(error).as_bytes());
}
