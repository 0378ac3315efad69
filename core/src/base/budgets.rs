//! How much work and memory may go where more of either would buy a little more.
//!
//! Work is counted in operations and never timed, so that results repeat. The seconds are those at
//! [`SEARCH_OPERATIONS`]. A change to a budget may change the designs and the bounds of large problems.

use super::rates::SEARCH_OPERATIONS;

/// Lost in the time that the program takes to start. Even `swap` and `greedy`, which are chosen for their speed, may
/// spend a few of these on a side issue.
pub const INSTANT: f64 = SEARCH_OPERATIONS / 600.0;

/// A twentieth of a second, which nobody notices. Below it, the thorough way is taken and nothing is weighed.
pub const BRIEF: f64 = SEARCH_OPERATIONS / 20.0;

/// Half a second: what the default search spends on improving a design, at each count. It is short enough to try many
/// requests on one store. A search that takes longer is repeated only in its greedy form.
pub const EFFORT: f64 = SEARCH_OPERATIONS / 2.0;

/// The default search sets out to prove its design optimal where that looks like no more work than this, and gives up
/// after three times as much. A user who waits these few seconds need not wonder about a gap.
pub const PROOF: f64 = 2.0 * SEARCH_OPERATIONS;

/// What one diagnostic may take, since no design depends on it. Beyond that, it rests on fewer trials.
pub const DIAGNOSTIC: f64 = 25.0 * SEARCH_OPERATIONS;

/// Over an hour. Work without a time limit is refused from here on, as it was hardly meant.
pub const HOPELESS: f64 = 5000.0 * SEARCH_OPERATIONS;

/// The bytes that may go to saving time, such as for matrices that are multiplied out. Any machine has them to spare,
/// even with a rank on each core.
pub const SPARE_BYTES: usize = 128 << 20;
