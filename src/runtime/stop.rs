//! Clean stops on SIGTERM, SIGUSR1 and SIGINT.
//!
//! A signal sets a flag that long loops check. It also sets an alarm, for a rank that is inside one long call,
//! such as a large factorisation. Ending that rank at once loses nothing, as its finished samples are written.

use crate::runtime::ending;
use crate::runtime::notice;
use crate::{Error, Result};
use signal_hook::consts::{SIGABRT, SIGALRM, SIGINT, SIGTERM, SIGUSR1, SIGXFSZ};
use signal_hook::low_level;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize, Ordering::Relaxed};

const SIGNALS: [(i32, &str); 3] = [(SIGTERM, "SIGTERM"), (SIGUSR1, "SIGUSR1"), (SIGINT, "SIGINT")];

/// The seconds in which rank 0 must notice a signal. The others get longer, so that it speaks first.
const ROOT_SECONDS: u32 = 3;
const OTHER_SECONDS: u32 = 8;

/// One more than the position in `SIGNALS` of the first signal received, or 0.
static RECEIVED: AtomicUsize = AtomicUsize::new(0);
static GRANTED: AtomicU32 = AtomicU32::new(0);
static ENDING: AtomicBool = AtomicBool::new(false);

/// What to print of an error, made in advance because a signal handler must not allocate.
struct LastWords {
    message: String,
    object: String,
    status: u8,
}

impl LastWords {
    fn new(error: &Error) -> Self {
        Self { message: ending::message(error), object: ending::object(error), status: error.status() }
    }

    fn print(&self) {
        let write = |stream, text: &str| {
            // SAFETY: the pointer and the length are those of a live string.
            unsafe { libc::write(stream, text.as_ptr().cast(), text.len()) };
        };
        if notice::audible() {
            if ending::claim_json() {
                write(libc::STDOUT_FILENO, &self.object);
            }
            write(libc::STDERR_FILENO, &self.message);
        }
    }
}

/// Makes the stop signals fail [`check`] instead of ending the process.
pub(crate) fn listen() -> std::io::Result<()> {
    let stopped = SIGNALS.map(|(_, name)| LastWords::new(&Error::Stopped(name.into())));
    let overdue = move || {
        if let Some(words) = stopped.get(RECEIVED.load(Relaxed).wrapping_sub(1))
            && !ENDING.load(Relaxed)
        {
            words.print();
            low_level::exit(words.status.into());
        }
    };
    let aborted =
        LastWords::new(&Error::Computation("the process was aborted, most likely for lack of memory".into()));
    let abort = move || {
        aborted.print();
        low_level::exit(aborted.status.into());
    };
    // SAFETY: the handlers use only atomics, `write`, `_exit` and `alarm`, all of which a handler may.
    unsafe {
        low_level::register(SIGALRM, overdue)?;
        low_level::register(SIGABRT, abort)?;
        for (position, (signal, _)) in SIGNALS.into_iter().enumerate() {
            low_level::register(signal, move || {
                if RECEIVED.compare_exchange(0, position + 1, Relaxed, Relaxed).is_ok() {
                    set_alarm();
                }
            })?;
        }
        // With a handler in place, a write past `ulimit -f` fails like any other instead of killing us.
        low_level::register(SIGXFSZ, || ()).map(drop)
    }
}

fn set_alarm() {
    let seconds = if notice::audible() { ROOT_SECONDS } else { OTHER_SECONDS };
    // SAFETY: `alarm` takes a plain number.
    unsafe { libc::alarm(seconds + GRANTED.load(Relaxed)) };
}

/// Puts the alarm off by so many `seconds`, for a job that has results to write after a signal.
pub(crate) fn grant(seconds: u32) {
    GRANTED.store(seconds, Relaxed);
    if RECEIVED.load(Relaxed) != 0 {
        set_alarm();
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
