//! PETSc's life cycle: start, options, errors, logging stages and shutdown.

use crate::{Error, Result};
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{null, null_mut};
use std::sync::{Mutex, MutexGuard};

#[allow(nonstandard_style, dead_code, missing_docs, clippy::all, clippy::undocumented_unsafe_blocks)]
pub(super) mod sys {
    include!(concat!(env!("OUT_DIR"), "/petsc.rs"));
}

/// The stages that `-log_view` reports.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stage {
    Setup,
    Forward,
    Hessian,
    Eigenpairs,
    Store,
    Design,
}

impl Stage {
    pub const NAMES: [&CStr; 6] = [c"Setup", c"Forward", c"Hessian", c"Eigenpairs", c"Store", c"Design"];
}

enum State {
    Idle,
    Running([c_int; Stage::NAMES.len()]),
    Finished,
}

/// PETSc is not thread-safe, so every call into it is made under this lock.
static STATE: Mutex<State> = Mutex::new(State::Idle);

/// What PETSc said when it last raised an error.
static LAST_ERROR: Mutex<String> = Mutex::new(String::new());

static OPTIONS: Mutex<String> = Mutex::new(String::new());

/// Stop signals are ours to handle.
const NO_HANDLER: &str = "-no_signal_handler";

/// Proof that PETSc is running and that no other thread is inside it.
pub(super) struct Session(MutexGuard<'static, State>);

fn lock<T>(mutex: &'static Mutex<T>) -> MutexGuard<'static, T> {
    mutex.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// Takes the lock, and starts PETSc without options if nobody has started it.
pub(super) fn enter() -> Result<Session> {
    start_with(&[])
}

/// Starts PETSc with these command-line options. Collective over all ranks.
pub(crate) fn start(options: &[String]) -> Result<()> {
    start_with(options).map(drop)
}

fn start_with(options: &[String]) -> Result<Session> {
    let mut state = lock(&STATE);
    match *state {
        State::Running(_) => return Ok(Session(state)),
        State::Finished => {
            return Err(Error::Computation("PETSc cannot be used after `launch` returns".into()));
        }
        State::Idle => {}
    }
    // PETSc keeps the argument list, so that is never freed.
    let words = ["boed", NO_HANDLER].into_iter().chain(options.iter().map(String::as_str));
    let mut words: Vec<*mut c_char> =
        words.map(|word| CString::new(word).unwrap_or_default().into_raw()).collect();
    let mut count = words.len() as c_int;
    words.push(null_mut());
    let mut words = words.leak().as_mut_ptr();
    let mut stages = [0; Stage::NAMES.len()];
    // SAFETY: the lock is held, the argument list lives for ever, and the handler has PETSc's signature.
    unsafe {
        // Once for errors in the options, and again to come before any handler that the options install.
        sys::PetscPushErrorHandler(Some(remember_error), null_mut());
        if let Err(reason) = check(sys::PetscInitialize(&mut count, &mut words, null(), null())) {
            *state = State::Finished;
            return Err(Error::input("PETSc options", reason));
        }
        sys::PetscPushErrorHandler(Some(remember_error), null_mut());
        #[cfg(petsc_log)]
        for (name, stage) in Stage::NAMES.iter().zip(&mut stages) {
            sys::PetscLogStageRegister(name.as_ptr(), stage);
        }
    }
    let mut all = null_mut();
    // SAFETY: the lock is held; null means the global options; PETSc hands out a C string, or leaves null.
    let all = unsafe {
        sys::PetscOptionsGetAll(null_mut(), &mut all);
        text(all)
    };
    *lock(&OPTIONS) = all.replace(&format!("{NO_HANDLER} "), "").trim().to_owned();
    *state = State::Running(stages);
    Ok(Session(state))
}

/// Keeps PETSc's first message for our own error, in place of its printed traceback.
unsafe extern "C" fn remember_error(
    _: sys::MPI_Comm,
    _: c_int,
    _: *const c_char,
    _: *const c_char,
    code: sys::PetscErrorCode,
    kind: sys::PetscErrorType,
    message: *const c_char,
    _: *mut c_void,
) -> sys::PetscErrorCode {
    if kind == sys::PETSC_ERROR_INITIAL {
        // SAFETY: PETSc passes null or a C string.
        *lock(&LAST_ERROR) = unsafe { text(message) };
    }
    code
}

/// Turns a PETSc return code into its message.
pub(super) fn check(code: sys::PetscErrorCode) -> std::result::Result<(), String> {
    if code == 0 {
        return Ok(());
    }
    let message = std::mem::take(&mut *lock(&LAST_ERROR));
    Err(format!("PETSc error {code}: {}", message.trim()))
}

/// `PetscBool` is an enumeration before PETSc 3.24, and C's `bool` from then on.
pub(super) fn is_true(flag: sys::PetscBool) -> bool {
    flag != sys::PetscBool::from(false)
}

/// A copy of a C string.
///
/// # Safety
/// `pointer` is null or points to a C string.
pub(super) unsafe fn text(pointer: *const c_char) -> String {
    if pointer.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()
}

impl Session {
    /// The communicator of this rank alone, on which all our objects live.
    pub fn comm_self(&self) -> sys::MPI_Comm {
        const { assert!(size_of::<sys::MPI_Comm>() == size_of::<mpi::ffi::MPI_Comm>()) };
        // SAFETY: both are the same C type, bound twice; the static is a constant of the MPI library.
        unsafe { std::mem::transmute_copy(&mpi::ffi::RSMPI_COMM_SELF) }
    }

    /// The value that the user gave to `name` (with its dash) for the solver with this prefix.
    pub fn option(&self, prefix: &CStr, name: &CStr) -> Option<String> {
        let mut value = [0 as c_char; 256];
        let mut found = false.into();
        // SAFETY: the session holds the lock; null means the global options; PETSc ends the text with a zero.
        unsafe {
            let buffer = value.as_mut_ptr();
            let size = value.len();
            sys::PetscOptionsGetString(null_mut(), prefix.as_ptr(), name.as_ptr(), buffer, size, &mut found);
            is_true(found).then(|| text(buffer))
        }
    }

    /// The options given under `prefix`, without it. PETSc ignores case, so they are in lower case.
    pub fn option_names(&self, prefix: &CStr) -> Vec<String> {
        let start = format!("-{}", prefix.to_string_lossy()).to_lowercase();
        let all = options().to_lowercase();
        all.split_whitespace().filter_map(|word| word.strip_prefix(&start)).map(str::to_owned).collect()
    }

    pub fn push_stage(&self, stage: Stage) {
        #[cfg(petsc_log)]
        if let State::Running(stages) = &*self.0 {
            // SAFETY: the session holds the lock, and the stage was registered at the start.
            unsafe { sys::PetscLogStagePush(stages[stage as usize]) };
        }
    }

    pub fn pop_stage(&self) {
        // SAFETY: the session holds the lock.
        #[cfg(petsc_log)]
        unsafe {
            sys::PetscLogStagePop();
        }
    }
}

/// Sends PETSc's own output, such as `-log_view`, to standard error.
pub(crate) fn print_to_stderr() -> Result<()> {
    let _session = enter()?;
    // SAFETY: the lock is held, and PETSc documents `PETSC_STDOUT` as the user's to set.
    unsafe { sys::PETSC_STDOUT = sys::PETSC_STDERR };
    Ok(())
}

/// Warns of solver options that no solver read, as happens when one is misspelt.
pub(crate) fn warn_of_unused_options() -> Result<()> {
    let _session = enter()?;
    let mut count = 0;
    let mut names = null_mut();
    let mut values = null_mut();
    // SAFETY: the lock is held; PETSc hands out `count` C strings, and takes them back.
    let unused: Vec<String> = unsafe {
        check(sys::PetscOptionsLeftGet(null_mut(), &mut count, &mut names, &mut values))
            .map_err(Error::Computation)?;
        let unused = (0..count as usize).map(|i| text(*names.add(i))).collect();
        sys::PetscOptionsLeftRestore(null_mut(), &mut count, &mut names, &mut values);
        unused
    };
    for name in unused.iter().filter(|name| name.contains("ksp_") || name.contains("pc_")) {
        crate::context().warn(format!(
            "no solver used the PETSc option -{name}; the prefixes are state_, prior_ and flow_"
        ));
    }
    Ok(())
}

/// All options that PETSc was given: in `.petscrc` and other files, the environment and the command line.
pub(crate) fn options() -> String {
    lock(&OPTIONS).clone()
}

/// The version of the PETSc library that is loaded.
pub(crate) fn version() -> String {
    let mut buffer = [0 as c_char; 256];
    // SAFETY: the call only formats into the buffer, and ends the text with a zero.
    unsafe {
        sys::PetscGetVersion(buffer.as_mut_ptr(), buffer.len());
        text(buffer.as_ptr()).trim().to_owned()
    }
}

/// Shuts PETSc down, which prints `-log_view`. Collective over all ranks.
pub(crate) fn finish() -> Result<()> {
    let mut state = lock(&STATE);
    match std::mem::replace(&mut *state, State::Finished) {
        // SAFETY: the lock is held, and the new state keeps every later call out.
        State::Running(_) => check(unsafe { sys::PetscFinalize() }).map_err(Error::Computation),
        _ => Ok(()),
    }
}
