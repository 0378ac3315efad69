//! How the ranks on a node divide its cores.

use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};

/// The cores that the C library's sets can name.
const MOST_CORES: usize = 1024;

/// This rank's share of the cores that it may run on. Collective over the ranks of its `node`.
pub(super) fn share(node: &SimpleCommunicator) -> usize {
    let own = affinity();
    let mut all = vec![0; MOST_CORES * node.size() as usize];
    node.all_gather_into(&own[..], &mut all[..]);
    divide(&own, &all, std::thread::available_parallelism().map_or(1, usize::from))
}

/// Each core is divided evenly among the ranks that may run on it. A container may allow only so many cores' time.
fn divide(own: &[u8], all: &[u8], allowed: usize) -> usize {
    let cores = Vec::from_iter((0..own.len()).filter(|&core| own[core] == 1));
    let ranks_on = |core: usize| all.chunks_exact(own.len()).map(|rank| f64::from(rank[core])).sum::<f64>();
    let share = cores.iter().map(|&core| ranks_on(core).recip()).sum::<f64>() / cores.len() as f64;
    ((share * allowed.min(cores.len()) as f64 + 1e-9) as usize).max(1)
}

/// 1 for each core that this process may run on. Where the system does not say, that is all.
fn affinity() -> [u8; MOST_CORES] {
    #[cfg(target_os = "linux")]
    // SAFETY: zeros are an empty set, the call writes no more than its size, and it holds `MOST_CORES` bits.
    unsafe {
        let mut set = std::mem::zeroed();
        if libc::sched_getaffinity(0, size_of_val(&set), &mut set) == 0 {
            return std::array::from_fn(|core| libc::CPU_ISSET(core, &set).into());
        }
    }
    [1; MOST_CORES]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_divide_only_the_cores_that_they_share() {
        let [first, second] = [[1, 1, 1, 1, 1, 1, 0, 0], [0, 0, 0, 0, 0, 0, 1, 1]];
        let all = [first, first, first, second].concat();
        assert_eq!([divide(&first, &all, 6), divide(&second, &all, 2)], [2, 2]);
        assert_eq!(divide(&[1; 8], &[1; 16], 4), 2);
        assert_eq!(divide(&[1; 2], &[1; 6], 2), 1);
    }
}
