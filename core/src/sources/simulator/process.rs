//! A child process that neither joins our MPI job nor outlives its run.

use std::io::{self, Write};
use std::process::{Child, Command, ExitStatus, Stdio};

/// The starts of the variables by which launchers tell a process of its job.
const LAUNCHERS: [&str; 14] = [
    "OMPI_",
    "ORTE_",
    "PRTE_",
    "PMIX_",
    "PMI_",
    "SLURM_",
    "SLURMD_",
    "SRUN_",
    "HYDRA_",
    "HYDI_",
    "I_MPI_PMI",
    "MPI_LOCAL",
    "MV2_COMM_WORLD_",
    "PALS_",
];

/// Those among them that only describe the machine.
const HARMLESS: [&str; 5] =
    ["OMPI_ALLOW_RUN_AS_ROOT", "SLURM_CONF", "SLURM_CPUS_PER_TASK", "SLURM_SUBMIT_DIR", "SLURM_TMPDIR"];

/// The leader of a run's process group. A line on its input says that the run is over. If the input ends without one,
/// as it does even when we are killed, the run gets a second to end what it started in other groups, as `mpirun` does.
#[cfg(unix)]
const GUARD: &str = "trap '' TERM; read -r line || { kill -s TERM 0; sleep 1; }; kill -s KILL 0";

/// A command and all that it starts.
pub(super) struct Process {
    /// The command's process, then its guard if the system allows one.
    children: Vec<Child>,
}

impl Process {
    pub fn start(command: &mut Command) -> io::Result<Self> {
        for (name, _) in std::env::vars_os() {
            let is_among =
                |starts: &[&str]| starts.iter().any(|start| name.to_string_lossy().starts_with(start));
            if is_among(&LAUNCHERS) && !is_among(&HARMLESS) {
                command.env_remove(&name);
            }
        }
        let mut this = Self { children: Vec::new() };
        #[cfg(unix)]
        {
            use std::os::unix::process::CommandExt;
            let mut guard = Command::new("/bin/sh");
            guard.args(["-c", GUARD]).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
            let guard = guard.process_group(0).spawn()?;
            command.process_group(guard.id() as i32);
            this.children.push(guard);
        }
        this.children.insert(0, command.stdin(Stdio::null()).spawn()?);
        Ok(this)
    }

    /// Asks it to end, and soon makes it.
    pub fn terminate(&mut self) {
        match &mut self.children[..] {
            [.., guard] if cfg!(unix) => drop(guard.stdin.take()),
            children => children.iter_mut().for_each(|child| drop(child.kill())),
        }
    }

    /// How the command ended, once nothing is left of it.
    pub fn status(&mut self) -> io::Result<Option<ExitStatus>> {
        let status = self.children[0].try_wait()?;
        let Some(guard) = self.children.get_mut(1) else { return Ok(status) };
        if let Some(mut input) = guard.stdin.take_if(|_| status.is_some()) {
            // The command may have killed its whole group.
            let _ = input.write_all(b"\n");
            guard.wait()?;
        }
        if guard.try_wait()?.is_none() {
            return Ok(None);
        }
        // It may have left the group.
        self.children[0].kill()?;
        self.children[0].wait().map(Some)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.terminate();
        self.children.retain_mut(|child| matches!(child.try_wait(), Ok(None)));
        let children = std::mem::take(&mut self.children);
        if !children.is_empty() {
            // Waiting here for each of many would hold up a stop.
            std::thread::spawn(move || {
                for mut child in children.into_iter().rev() {
                    let _ = child.wait();
                }
            });
        }
    }
}
