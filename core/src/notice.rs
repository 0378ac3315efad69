//! The context of code that is not yet handed one.

use crate::Context;
use std::sync::{LazyLock, OnceLock};

/// Set by the program.
pub static PROCESS: OnceLock<&'static Context> = OnceLock::new();
static SILENT: LazyLock<Context> = LazyLock::new(Context::silent);

pub(crate) fn context() -> &'static Context {
    PROCESS.get().copied().unwrap_or(&SILENT)
}
