//! The start and the end of a job. Whatever goes wrong on whichever rank, it ends with one message.

use super::world::{Tag, poll};
use super::{World, cores, environment};
use crate::runtime::ending;
use crate::runtime::memory;
use crate::runtime::{notice, stop};
use crate::{Error, Result, solver, threads};
use mpi::Threading;
use mpi::traits::Communicator;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// How long rank 0 waits for the others to notice a failure before it has MPI kill them.
const GRACE: Duration = Duration::from_secs(2);

/// How long a failed rank waits for rank 0, which may be deep in a solve, before it speaks for itself.
const PATIENCE: Duration = Duration::from_secs(4);

/// The same after a signal. Rank 0 then ends by its alarm, and the launcher needs time to end the others.
const PATIENCE_AFTER_SIGNAL: Duration = Duration::from_secs(6);

static PANIC: Mutex<String> = Mutex::new(String::new());

/// Runs `job` on every MPI rank, with or without a launcher, and returns the exit status for `main`.
///
/// Command-line arguments after `--` are PETSc's options. An error or a panic on any rank ends all ranks, with
/// one message on standard error. SIGTERM, SIGUSR1 and SIGINT end the job with status 75. Solvers and
/// assembly use this rank's share of the cores; `job` and your model are called on this thread alone.
///
/// Call it once, at the start of `main`, before any other thread exists: it sets environment variables.
pub fn launch(job: impl FnOnce(&World) -> Result<()>) -> ExitCode {
    let words = std::env::args_os().skip_while(|word| word != "--").skip(1);
    launch_with(&words.map(|word| word.to_string_lossy().into_owned()).collect::<Vec<_>>(), None, job)
}

/// As [`launch`], with these PETSc options, and with so many `threads` in each rank.
pub(crate) fn launch_with(
    options: &[String],
    threads: Option<usize>,
    job: impl FnOnce(&World) -> Result<()>,
) -> ExitCode {
    let started = Instant::now();
    let (launcher, session_folder) = environment::prepare();
    let refuse = |error: Error| {
        if launcher.as_ref().is_none_or(|launcher| launcher.task == 0) {
            ending::announce(&error);
        } else {
            // The launcher may kill task 0 as soon as another ends, so let it speak first.
            std::thread::sleep(Duration::from_millis(500));
        }
        ExitCode::from(error.status())
    };
    if let Err(error) = stop::listen() {
        return refuse(Error::Computation(format!("cannot handle signals: {error}")));
    }
    // HDF5 must start first. Otherwise MPI's end shuts it down too, which crashes on a file whose write failed.
    hdf5::silence_errors(true);
    let Some((universe, _)) = mpi::initialize_with_threading(Threading::Funneled) else {
        return refuse(Error::Computation(
            "MPI is already running: call `launch` once, and let it start MPI".into(),
        ));
    };
    // A lone Open MPI has no more use for it, and a job that is killed now leaves nothing behind.
    drop(session_folder);
    let world = World::new(Some(universe.world()).filter(|comm| comm.size() > 1), started);
    if let Some(Err(error)) = launcher.as_ref().map(|launcher| launcher.check(world.size())) {
        return refuse(error);
    }
    if !world.is_root() {
        notice::mute();
    }
    let mut own_cores = threads::cores();
    if world.size() > 1 {
        let node = world.comm().split_shared(0);
        memory::share_node_among(node.size() as usize);
        own_cores = own_cores.min(cores::share(&node));
    }

    std::panic::set_hook(Box::new(|panic| {
        let trace = std::backtrace::Backtrace::capture();
        let trace = if trace.status() == std::backtrace::BacktraceStatus::Captured {
            format!("\n{trace}")
        } else {
            String::new()
        };
        *PANIC.lock().unwrap_or_else(|poisoned| poisoned.into_inner()) = format!("{panic}{trace}");
    }));
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        solver::start(options)?;
        threads::with(threads.unwrap_or(own_cores), || job(&world))?;
        world.meet()?;
        solver::finish()
    }));
    stop::ending();
    let outcome = outcome.unwrap_or_else(|_| {
        let panic = PANIC.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        Err(Error::Computation(format!("rank {} {panic}", world.rank())))
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => ExitCode::from(world.fail(&error)),
    }
}

/// The first line of the MPI library's description of itself.
pub(crate) fn mpi_version() -> String {
    let text = mpi::environment::library_version().unwrap_or_default();
    text.split([',', '\n', '\0']).next().unwrap_or_default().trim().to_owned()
}

impl World {
    /// Waits until every rank has finished its job. Signals no longer matter by then.
    fn meet(&self) -> Result<()> {
        stop::ending();
        let hear = |from, tag| poll(|| self.check_others().map(|()| self.take(Some(from), tag)).transpose());
        if self.is_root() {
            for rank in 1..self.size() {
                hear(rank, Tag::Done)?;
            }
            for rank in 1..self.size() {
                self.post(rank, Tag::Release, &[0]);
            }
        } else {
            self.post(0, Tag::Done, &[]);
            hear(0, Tag::Release)?;
        }
        Ok(())
    }

    /// Counts the notices of failure, and drops all other work that has arrived, which frees its senders.
    fn drain(&self) {
        let work = [Tag::Data, Tag::Ticket, Tag::Report, Tag::Done];
        while self.check_others().is_err() || work.iter().any(|&tag| self.take(None, tag).is_some()) {}
    }

    /// Ends the job after `error`, and returns the exit status.
    ///
    /// Rank 0 prints the first error that it learns of and tells the others. If all answer in time they shut
    /// MPI down in order, which keeps the exit status intact under every launcher. If not, MPI aborts them.
    fn fail(&self, error: &Error) -> u8 {
        let status = error.status();
        let start = Instant::now();
        if self.is_root() {
            ending::announce(error);
            for rank in 1..self.size() {
                self.post_failure(rank, status, "");
            }
            let all_know = poll(|| {
                self.drain();
                let all_know = self.notices.get() + 1 >= self.size();
                (all_know || start.elapsed() > GRACE).then_some(all_know)
            });
            if !all_know {
                self.comm().abort(status.into());
            }
            for rank in 1..self.size() {
                self.post(rank, Tag::Release, &[status]);
            }
            return status;
        }
        self.post_failure(0, status, &error.to_string());
        // Staggered, so that one of many failed ranks aborts the rest before they speak.
        let least = if stop::check().is_err() { PATIENCE_AFTER_SIGNAL } else { PATIENCE };
        let patience = least + Duration::from_millis(250 * self.rank().min(12) as u64);
        let released = poll(|| {
            self.drain();
            let released = self.take(Some(0), Tag::Release).and_then(|(_, status)| status.first().copied());
            (released.is_some() || start.elapsed() > patience).then_some(released)
        });
        released.unwrap_or_else(|| {
            if self.notices.get() == 0 {
                ending::announce(error);
            }
            self.comm().abort(status.into())
        })
    }
}
