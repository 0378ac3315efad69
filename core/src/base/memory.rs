//! How much memory a process may use, and how much it has used.

use crate::base::readable::bytes;
use std::path::Path;

/// Asking the system takes longer than filling so many bytes, and any machine has them.
const NEGLIGIBLE: u64 = 16 << 20;

/// The processes of one job on one machine.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// How many there are.
    pub ranks: usize,
}

impl Node {
    /// The node of a process that is no part of a larger job.
    pub const ALONE: Self = Self { ranks: 1 };

    /// The bytes that each rank may use while `working` ranks of the job hold as much as it does.
    pub fn share(self, working: usize) -> Option<u64> {
        self.physical_share(working).into_iter().chain(address_limit()).min()
    }

    /// Fails unless each of the `working` ranks can take `more` bytes beyond what this one holds. The message goes
    /// on from a subject, such as "the matrix".
    pub fn require(self, working: usize, more: u64) -> Result<(), String> {
        if more <= NEGLIGIBLE {
            return Ok(());
        }
        let limits = [(self.physical_share(working), "VmRSS:"), (address_limit(), "VmSize:")];
        let free = limits.into_iter().filter_map(|(limit, used)| Some(limit?.saturating_sub(status(used))));
        match free.min() {
            Some(free) if more > free => {
                Err(format!("would take about {} more memory, and there is {}", bytes(more), bytes(free)))
            }
            _ => Ok(()),
        }
    }

    fn physical_share(self, working: usize) -> Option<u64> {
        let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let limits = [installed(), group_limit(Path::new("/sys/fs/cgroup"), &groups), self.slurm_limit()];
        Some(limits.into_iter().flatten().min()? / working.clamp(1, self.ranks) as u64)
    }

    /// What SLURM grants the job on this node. To SLURM, 0 means all there is.
    fn slurm_limit(self) -> Option<u64> {
        let number = |name| std::env::var(name).ok()?.trim().parse::<u64>().ok();
        let cpus = number("SLURM_CPUS_ON_NODE")
            .unwrap_or_else(|| number("SLURM_CPUS_PER_TASK").unwrap_or(1) * self.ranks as u64);
        let mebibytes =
            number("SLURM_MEM_PER_NODE").or(number("SLURM_MEM_PER_CPU").map(|each| each * cpus))?;
        (mebibytes > 0).then_some(mebibytes << 20)
    }
}

/// The machine's memory.
#[cfg(target_os = "linux")]
fn installed() -> Option<u64> {
    system_value("/proc/meminfo", "MemTotal:").map(|kib| kib << 10)
}

/// The machine's memory.
#[cfg(not(target_os = "linux"))]
fn installed() -> Option<u64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    Some(system.total_memory()).filter(|&total| total > 0)
}

/// What `ulimit -v` has set.
fn address_limit() -> Option<u64> {
    system_value("/proc/self/limits", "Max address space")
}

/// The least limit on the control groups that `membership` names, and on those above them.
fn group_limit(mount: &Path, membership: &str) -> Option<u64> {
    let mut limits = Vec::new();
    for line in membership.lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        // Version 2 has one hierarchy, and version 1 has one for each controller.
        let (hierarchy, file) = match controllers {
            "" => ("", "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => ("memory", "memory.limit_in_bytes"),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            limits.extend(system_value(mount.join(hierarchy).join(group).join(file), ""));
        }
    }
    limits.into_iter().min()
}

/// The first number after `key` on a line of a system file.
fn system_value(path: impl AsRef<Path>, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// One of this process's figures in bytes, or 0 where the system does not say.
fn status(key: &str) -> u64 {
    system_value("/proc/self/status", key).map_or(0, |kib| kib << 10)
}

/// The most bytes that this process has held in memory, or 0 where the system does not say.
pub fn peak_memory() -> u64 {
    status("VmHWM:")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_divide_the_machine_and_what_is_beyond_it_is_refused() {
        let whole = Node::ALONE.physical_share(4).unwrap();
        assert_eq!(Node { ranks: 2 }.physical_share(4), Some(whole / 2));
        assert_eq!(Node::ALONE.require(1, 2 * NEGLIGIBLE), Ok(()));
        assert!(Node { ranks: 2 }.require(2, whole / 2 + 1).unwrap_err().contains("more memory"));
    }

    #[test]
    fn the_jobs_own_control_group_counts_in_both_versions() {
        let mount = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("memory/memory.limit_in_bytes", "9223372036854771712"),
            ("memory/slurm/job_7/memory.limit_in_bytes", "3000"),
            ("memory/slurm/job_7/step_0/memory.limit_in_bytes", "4000"),
            ("memory/slurm/job_8/memory.limit_in_bytes", "1"),
            ("slice/job_7/memory.max", "5000"),
            ("slice/job_7/task_0/memory.max", "max"),
        ] {
            let path = mount.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        let limit = |membership| group_limit(mount.path(), membership);
        assert_eq!(limit("5:cpu,cpuacct:/slurm/job_8\n4:memory:/slurm/job_7/step_0\n0::/\n"), Some(3000));
        assert_eq!(limit("0::/slice/job_7/task_0\n"), Some(5000));
        assert_eq!(limit("0::/slice\n"), None);
    }
}
