//! What the process finds around it: its launcher, and the threads of its libraries.

use crate::{Error, Result};
use std::ffi::{CStr, c_int};
use tempfile::TempDir;

/// Set by the launchers through which MPI can find its peers. PMI-1 sets none.
const WIRED: [&str; 6] =
    ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_FD", "MV2_COMM_WORLD_SIZE", "PALS_RANKID"];

/// Set by the `mpirun` of Open MPI, and by that of MPICH and Intel MPI.
const MPIRUN: [&str; 2] = ["OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"];

/// SLURM numbers its batch, interactive and external steps from here up.
const SPECIAL_STEPS: usize = 0xffff_fff0;

/// How many tasks a launcher says that it started, and which of them this is.
pub(super) struct Launcher {
    name: &'static str,
    tasks: usize,
    pub task: usize,
}

pub(super) fn number(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.trim().parse().ok()
}

fn any_is_set(names: &[&str]) -> bool {
    names.iter().any(|name| std::env::var_os(name).is_some())
}

fn on_one_node() -> bool {
    number("OMPI_COMM_WORLD_SIZE").is_some_and(|ranks| number("OMPI_COMM_WORLD_LOCAL_SIZE") == Some(ranks))
}

/// Whether the job step is the shell of `salloc` or `srun --pty`. What is typed into it runs once.
fn in_slurm_shell() -> bool {
    if number("SLURM_STEP_ID").is_some_and(|step| step >= SPECIAL_STEPS) {
        return true;
    }
    // The steps that such a shell starts inherit its `SLURM_PTY_PORT`, but their tasks read from a pipe.
    let is_real_step = number("SLURM_TASK_PID").is_some_and(|task| {
        task == std::process::id() as usize
            || std::fs::read_link(format!("/proc/{task}/fd/0"))
                .is_ok_and(|input| !input.starts_with("/dev/pts"))
    });
    any_is_set(&["SLURM_PTY_PORT"]) && !is_real_step
}

/// Whether there is a library through which MPI may ask SLURM for its peers.
fn has_pmi1() -> bool {
    // SAFETY: the name is a C string. The library stays loaded, as MPI would load it next.
    any_is_set(&["I_MPI_PMI_LIBRARY"])
        || !unsafe { libc::dlopen(c"libpmi.so.0".as_ptr(), libc::RTLD_LAZY) }.is_null()
}

impl Launcher {
    /// The innermost launcher. A batch script that runs us directly has none: it is no job step.
    fn detect() -> Option<Self> {
        let in_step = number("SLURM_STEP_ID").and(number("SLURM_NTASKS"));
        let step_tasks = number("SLURM_STEP_NUM_TASKS").or(in_step).filter(|_| !in_slurm_shell());
        let known = [
            ("mpirun", number("OMPI_COMM_WORLD_SIZE"), "OMPI_COMM_WORLD_RANK"),
            ("the launcher", number("PMI_SIZE"), "PMI_RANK"),
            ("SLURM's srun", step_tasks, "SLURM_PROCID"),
        ];
        known.into_iter().find_map(|(name, tasks, task)| {
            Some(Self { name, tasks: tasks?, task: number(task).unwrap_or(0) })
        })
    }

    /// Fails if several tasks were started, and MPI has not joined them.
    pub fn check(&self, ranks: usize) -> Result<()> {
        if self.tasks <= 1 || ranks > 1 {
            return Ok(());
        }
        Err(Error::input(
            "launcher mismatch",
            format!(
                "{} started {} tasks, but each is rank 0 of 1 to MPI, so all would do the same work. Use \
                 `srun --mpi=pmix` (`srun --mpi=list` shows the choices), or the mpirun of the MPI that boed was \
                 built with",
                self.name, self.tasks
            ),
        ))
    }
}

/// Makes the settings that libraries read when they start, and finds the launcher. The user's own settings are
/// left alone. A process without peers also gets a folder, which must last until MPI has started.
pub(super) fn prepare() -> (Option<Launcher>, Option<TempDir>) {
    if in_slurm_shell() && !any_is_set(&MPIRUN) {
        // These are the shell's own. With them, MPI would wait for the other tasks of the shell's step.
        for (name, _) in std::env::vars_os() {
            if name.to_str().is_some_and(|name| name.starts_with("PMI_") || name.starts_with("PMIX_")) {
                // SAFETY: `launch` is documented to come before any other thread, so none reads the environment.
                unsafe { std::env::remove_var(name) };
            }
        }
    }
    let launcher = Launcher::detect();
    let may_have_peers = any_is_set(&WIRED) || launcher.as_ref().is_some_and(|it| it.tasks > 1) && has_pmi1();
    // The folder's lock is ours, and HDF5's fails on file systems that refuse locks.
    let mut settings = vec![("HDF5_USE_FILE_LOCKING", "FALSE")];
    let mut session_folder = None;
    if !may_have_peers {
        if super::mpi_version().contains("Open MPI") {
            // With this, Open MPI 4 takes any process inside a job step for one that srun has wired, and aborts.
            // SAFETY: as above.
            unsafe { std::env::remove_var("SLURM_NODELIST") };
            // All of a user's processes would share one, and each that ends removes it under those that start.
            session_folder = tempfile::Builder::new().prefix("boed-").tempdir().ok();
            let path = session_folder.as_ref().and_then(|folder| folder.path().to_str());
            settings.extend(path.map(|path| ("OMPI_MCA_orte_tmpdir_base", path)));
        }
        settings.extend([
            // Alone, Open MPI needs neither its daemon nor a network, whose start takes a third of a second.
            ("OMPI_MCA_ess_singleton_isolated", "1"),
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_btl", "self"),
        ]);
    } else if on_one_node() && !any_is_set(&["OMPI_MCA_pml", "OMPI_MCA_btl"]) {
        // Nor does it on one node, where shared memory serves.
        settings.extend([("OMPI_MCA_pml", "ob1"), ("OMPI_MCA_btl", "self,vader")]);
    }
    for (name, value) in settings.into_iter().filter(|(name, _)| !any_is_set(&[name])) {
        // SAFETY: as above.
        unsafe { std::env::set_var(name, value) };
    }
    let asked = ["OMP", "OPENBLAS", "MKL", "BLIS"]
        .iter()
        .any(|library| number(&format!("{library}_NUM_THREADS")).is_some());
    if !asked {
        use_one_thread();
    }
    (launcher, session_folder)
}

/// A BLAS reads its environment when it is loaded, before `main`, so it has to be told by a call.
fn use_one_thread() {
    let find = |name: &CStr| {
        // SAFETY: the name is a C string, and a lookup has no other effect.
        Some(unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }).filter(|symbol| !symbol.is_null())
    };
    for symbol in [c"omp_set_num_threads", c"openblas_set_num_threads", c"MKL_Set_Num_Threads"]
        .into_iter()
        .filter_map(find)
    {
        // SAFETY: each of these functions takes one int and returns nothing.
        unsafe { std::mem::transmute::<*mut libc::c_void, extern "C" fn(c_int)>(symbol)(1) };
    }
    if let Some(symbol) = find(c"blas_thread_shutdown_") {
        // SAFETY: OpenBLAS's function that ends its idle threads takes nothing and returns an int.
        unsafe { std::mem::transmute::<*mut libc::c_void, extern "C" fn() -> c_int>(symbol)() };
    }
}
