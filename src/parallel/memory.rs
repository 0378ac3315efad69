//! How much memory a rank may use, and how much it has used.

use super::environment::number;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The job's ranks on this node.
static NEIGHBOURS: AtomicUsize = AtomicUsize::new(1);

pub(super) fn share_node_among(ranks: usize) {
    NEIGHBOURS.store(ranks, Relaxed);
}

/// The bytes that this process may use while the other ranks on its node hold little.
pub(crate) fn available_memory() -> Option<u64> {
    share_of_memory(1)
}

/// The bytes that each rank may use while `working` ranks of the job hold as much as it does.
pub(crate) fn share_of_memory(working: usize) -> Option<u64> {
    let machine = system_value("/proc/meminfo", "MemTotal:").map(|kib| kib << 10);
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let node = [machine, group_limit(Path::new("/sys/fs/cgroup"), &groups), slurm_limit()];
    let sharers = working.clamp(1, NEIGHBOURS.load(Relaxed)) as u64;
    let own = system_value("/proc/self/limits", "Max address space");
    node.into_iter().flatten().map(|bytes| bytes / sharers).chain(own).min()
}

/// What SLURM grants the job on this node. To SLURM, 0 means all there is.
fn slurm_limit() -> Option<u64> {
    let cpus = number("SLURM_CPUS_ON_NODE")
        .unwrap_or_else(|| number("SLURM_CPUS_PER_TASK").unwrap_or(1) * NEIGHBOURS.load(Relaxed));
    let mebibytes = number("SLURM_MEM_PER_NODE").or(number("SLURM_MEM_PER_CPU").map(|each| each * cpus))?;
    (mebibytes > 0).then_some((mebibytes as u64) << 20)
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

#[cfg(test)]
mod tests {
    use super::*;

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
