//! Clean stops on SIGTERM, SIGUSR1 and SIGINT.

use crate::{Error, Result};
use signal_hook::consts::{SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

const SIGNALS: [(i32, &str); 3] = [(SIGTERM, "SIGTERM"), (SIGUSR1, "SIGUSR1"), (SIGINT, "SIGINT")];

/// One more than the position in `SIGNALS` of the signal received, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Makes the stop signals fail [`check`] instead of ending the process.
pub(crate) fn listen() -> std::io::Result<()> {
    for (position, (signal, _)) in SIGNALS.iter().enumerate() {
        signal_hook::flag::register_usize(*signal, Arc::clone(&RECEIVED), position + 1)?;
    }
    // With a handler in place, a write past `ulimit -f` fails like any other instead of killing us.
    signal_hook::flag::register(SIGXFSZ, Arc::default()).map(drop)
}

/// Fails with [`Error::Stopped`] once a stop signal has arrived. Long loops call this; it costs one load.
pub(crate) fn check() -> Result<()> {
    match RECEIVED.load(Ordering::Relaxed) {
        0 => Ok(()),
        position => Err(Error::Stopped(SIGNALS[position - 1].1.into())),
    }
}
