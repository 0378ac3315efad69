//! What the process finds around it: its launcher, the threads of its libraries, and its memory.

use crate::{Error, Result};
use std::ffi::{CStr, c_int};

/// Set by the launchers through which MPI can find its peers.
const WIRED: [&str; 6] =
    ["OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_FD", "MV2_COMM_WORLD_SIZE", "PALS_RANKID"];

/// SLURM numbers its batch, interactive and external steps from here up.
const SPECIAL_STEPS: usize = 0xffff_fff0;

/// How many tasks a launcher says that it started, and which of them this is.
pub(super) struct Launcher {
    name: &'static str,
    tasks: usize,
    pub task: usize,
}

fn number(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.trim().parse().ok()
}

fn wired() -> bool {
    WIRED.iter().any(|name| std::env::var_os(name).is_some())
}

fn on_one_node() -> bool {
    number("OMPI_COMM_WORLD_SIZE").is_some_and(|ranks| number("OMPI_COMM_WORLD_LOCAL_SIZE") == Some(ranks))
}

impl Launcher {
    /// The innermost launcher. A batch script that runs us directly has none: it is no job step.
    pub fn detect() -> Option<Self> {
        let step = number("SLURM_STEP_ID");
        // The shell of `salloc` or `srun --pty` is a step too, but what is typed into it runs once.
        let shell =
            step.is_some_and(|step| step >= SPECIAL_STEPS) || std::env::var_os("SLURM_PTY_PORT").is_some();
        let step_tasks =
            number("SLURM_STEP_NUM_TASKS").or(step.and(number("SLURM_NTASKS"))).filter(|_| !shell);
        let known = [
            ("mpirun", number("OMPI_COMM_WORLD_SIZE"), "OMPI_COMM_WORLD_RANK"),
            ("the launcher", number("PMI_SIZE"), "PMI_RANK"),
            ("SLURM's srun", step_tasks, "SLURM_PROCID"),
        ];
        known.into_iter().find_map(|(name, tasks, task)| {
            Some(Self { name, tasks: tasks?, task: number(task).unwrap_or(0) })
        })
    }

    /// Fails if several tasks were started that MPI did not join. Before MPI starts, `ranks` is `None`.
    pub fn check(&self, ranks: Option<usize>) -> Result<()> {
        if self.tasks <= 1 || ranks.map_or(wired(), |ranks| ranks > 1) {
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

/// Settings that libraries read when they start. The user's own are left alone.
pub(super) fn prepare() {
    // The folder's lock is ours, and HDF5's fails on file systems that refuse locks.
    let mut settings = vec![("HDF5_USE_FILE_LOCKING", "FALSE")];
    if !wired() {
        // Alone, Open MPI needs neither its daemon nor a network, whose start takes a third of a second.
        settings.extend([
            ("OMPI_MCA_ess_singleton_isolated", "1"),
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_btl", "self"),
        ]);
    } else if on_one_node()
        && ["OMPI_MCA_pml", "OMPI_MCA_btl"].iter().all(|name| std::env::var_os(name).is_none())
    {
        // Nor does it on one node, where shared memory serves.
        settings.extend([("OMPI_MCA_pml", "ob1"), ("OMPI_MCA_btl", "self,vader")]);
    }
    for (name, value) in settings.into_iter().filter(|(name, _)| std::env::var_os(name).is_none()) {
        // SAFETY: `launch` is documented to come before any other thread, so none reads the environment.
        unsafe { std::env::set_var(name, value) };
    }
    let asked = ["OMP", "OPENBLAS", "MKL", "BLIS"]
        .iter()
        .any(|library| number(&format!("{library}_NUM_THREADS")).is_some());
    if !asked {
        use_one_thread();
    }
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

/// The first number after `key` on a line of a system file.
fn system_value(path: &str, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// The bytes that this process may use: the least of the machine's, its control group's, its own and SLURM's limits.
pub(crate) fn available_memory() -> Option<u64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = std::path::Path::new(groups.lines().find_map(|line| line.strip_prefix("0::")).unwrap_or("/"));
    let groups = group
        .ancestors()
        .map(|group| system_value(&format!("/sys/fs/cgroup{}/memory.max", group.display()), ""));
    let limits = [
        system_value("/proc/meminfo", "MemTotal:").map(|kib| kib << 10),
        system_value("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        system_value("/proc/self/limits", "Max address space"),
        number("SLURM_MEM_PER_NODE").filter(|&mib| mib > 0).map(|mib| (mib as u64) << 20),
    ];
    limits.into_iter().chain(groups).flatten().min()
}

/// Makes [`peak_memory`] start again from what is in use now. Returns whether the system allows that.
pub(crate) fn reset_peak_memory() -> bool {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call only hands free pages back to the system.
    unsafe {
        libc::malloc_trim(0);
    }
    std::fs::write("/proc/self/clear_refs", "5").is_ok()
}

/// The most bytes that this process has held in memory, or 0 where the system does not say.
pub(crate) fn peak_memory() -> u64 {
    system_value("/proc/self/status", "VmHWM:").map_or(0, |kib| kib << 10)
}
