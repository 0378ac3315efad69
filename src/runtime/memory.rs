//! This rank's share of its node's memory.

use boed_core::base::memory::Node;
use std::sync::OnceLock;

static NODE: OnceLock<Node> = OnceLock::new();

/// Notes how many of the job's ranks are on this node.
pub(crate) fn share_node_among(ranks: usize) {
    NODE.get_or_init(|| Node { ranks });
}

pub(super) fn node() -> Node {
    *NODE.get().unwrap_or(&Node::ALONE)
}

/// The bytes that this process may use while the other ranks on its node hold little.
pub(crate) fn available_memory() -> Option<u64> {
    share_of_memory(1)
}

/// The bytes that each rank may use while `working` ranks of the job hold as much as it does.
pub(crate) fn share_of_memory(working: usize) -> Option<u64> {
    node().share(working)
}

/// Makes the peak start again from what is in use now. Returns whether the system allows that.
pub(crate) fn reset_peak_memory() -> bool {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the call only hands free pages back to the system.
    unsafe {
        libc::malloc_trim(0);
    }
    std::fs::write("/proc/self/clear_refs", "5").is_ok()
}
