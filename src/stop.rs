//! Clean stops on SIGTERM, SIGUSR1 and SIGINT.
//!
//! A signal sets a flag that long loops check. It also sets an alarm, for a rank that is inside one long call,
//! such as a large factorisation. Ending that rank at once loses nothing, as its finished samples are written.

use crate::{Error, Result, notice};
use signal_hook::consts::{SIGALRM, SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::low_level;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

const SIGNALS: [(i32, &str); 3] = [(SIGTERM, "SIGTERM"), (SIGUSR1, "SIGUSR1"), (SIGINT, "SIGINT")];

/// The seconds in which rank 0 must notice a signal. The others get longer, so that it speaks first.
const ROOT_SECONDS: u32 = 3;
const OTHER_SECONDS: u32 = 8;

/// One more than the position in `SIGNALS` of the first signal received, or 0.
static RECEIVED: AtomicUsize = AtomicUsize::new(0);
static ENDING: AtomicBool = AtomicBool::new(false);

/// Makes the stop signals fail [`check`] instead of ending the process.
pub(crate) fn listen() -> std::io::Result<()> {
    notice::context();
    let errors = SIGNALS.map(|(_, name)| Error::Stopped(name.into()));
    let (status, messages) = (errors[0].status(), errors.map(|error| format!("{error}\n")));
    let overdue = move || {
        let message = messages.get(RECEIVED.load(Relaxed).wrapping_sub(1));
        let Some(message) = message.filter(|_| !ENDING.load(Relaxed)) else { return };
        if notice::audible() {
            // SAFETY: the pointer and the length are those of a live string.
            unsafe { libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len()) };
        }
        low_level::exit(status.into());
    };
    // SAFETY: the handlers use only atomics, `write`, `_exit` and `alarm`, all of which a handler may.
    unsafe {
        low_level::register(SIGALRM, overdue)?;
        for (position, (signal, _)) in SIGNALS.into_iter().enumerate() {
            low_level::register(signal, move || {
                if RECEIVED.compare_exchange(0, position + 1, Relaxed, Relaxed).is_ok() {
                    libc::alarm(if notice::audible() { ROOT_SECONDS } else { OTHER_SECONDS });
                }
            })?;
        }
        // With a handler in place, a write past `ulimit -f` fails like any other instead of killing us.
        low_level::register(SIGXFSZ, || ()).map(drop)
    }
}

/// Calls off the alarm, because the job is ending by itself.
pub(crate) fn ending() {
    ENDING.store(true, Relaxed);
}

/// Fails with [`Error::Stopped`] once a stop signal has arrived. Long loops call this; it costs one load.
pub(crate) fn check() -> Result<()> {
    match RECEIVED.load(Relaxed) {
        0 => Ok(()),
        position => Err(Error::Stopped(SIGNALS[position - 1].1.into())),
    }
}
