//! Threads inside one process.
//!
//! Work is cut into pieces whose bounds follow from the problem, and never from [`count`]. Each piece is computed
//! as it would be alone, so results are the same to the bit on any number of threads.
//!
//! Only the thread that called [`with`] hands work out. It takes part itself, and a loop inside a piece runs in
//! order. So PETSc, MPI and Python, which pieces must not call, see one thread.

use rayon::{ThreadPool, ThreadPoolBuilder};
use std::cell::RefCell;
use std::sync::{Mutex, PoisonError};

thread_local! {
    /// The other threads that this one may use, while they are idle.
    static TEAM: RefCell<Option<ThreadPool>> = const { RefCell::new(None) };
}

/// Gives this thread back the team that it had, also after a panic.
struct Restore(Option<ThreadPool>);

impl Drop for Restore {
    fn drop(&mut self) {
        TEAM.set(self.0.take());
    }
}

/// Does `work` with `count` threads, this one among them. If the system refuses more threads, it does so alone.
pub fn with<T>(count: usize, work: impl FnOnce() -> T) -> T {
    let team = (count > 1).then(|| ThreadPoolBuilder::new().num_threads(count - 1).build().ok()).flatten();
    let _restore = Restore(TEAM.replace(team));
    work()
}

/// The threads that a loop would have here.
pub fn count() -> usize {
    TEAM.with_borrow(|team| 1 + team.as_ref().map_or(0, ThreadPool::current_num_threads))
}

/// Calls `work` on each of `pieces`, which start in order. Waking a thread takes some 30 µs, so a loop should be
/// much longer than that, or have one piece.
pub fn for_each<I>(pieces: I, work: impl Fn(I::Item) + Sync)
where
    I: IntoIterator<IntoIter: Send>,
{
    for_each_with(pieces, || (), |(), piece| work(piece));
}

/// As [`for_each`], with a `scratch` for each thread. What a piece leaves in it must not affect the next.
pub fn for_each_with<I, S>(pieces: I, scratch: impl Fn() -> S + Sync, work: impl Fn(&mut S, I::Item) + Sync)
where
    I: IntoIterator<IntoIter: Send>,
{
    let pieces = pieces.into_iter();
    let most = pieces.size_hint().1.unwrap_or(usize::MAX);
    let queue = Mutex::new(pieces);
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    broadcast(most, &|| {
        let mut own = None;
        while let Some(piece) = next() {
            work(own.get_or_insert_with(&scratch), piece);
        }
    });
}

/// What `work` gives for each of `pieces`, in their order.
pub fn map<I, T: Send>(pieces: I, work: impl Fn(I::Item) -> T + Sync) -> Vec<T>
where
    I: IntoIterator<IntoIter: Send>,
{
    let results = Mutex::new(Vec::new());
    for_each(pieces.into_iter().enumerate(), |(index, piece)| {
        let result = work(piece);
        results.lock().unwrap_or_else(PoisonError::into_inner).push((index, result));
    });
    let mut results = results.into_inner().unwrap_or_else(PoisonError::into_inner);
    results.sort_unstable_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Runs `work` at once on up to `most` threads.
fn broadcast(most: usize, work: &(dyn Fn() + Sync)) {
    if most < 2 {
        return work();
    }
    let busy = Restore(TEAM.take());
    let Some(team) = &busy.0 else { return work() };
    team.in_place_scope(|scope| {
        for _ in 0..team.current_num_threads().min(most - 1) {
            scope.spawn(|_| work());
        }
        work();
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::Barrier;

    #[test]
    fn results_keep_their_order_and_inner_loops_run_alone() {
        for threads in 1..=3 {
            let results = with(threads, || map(0..100, |i| (i * i, count())));
            assert_eq!(results, (0..100).map(|i| (i * i, 1)).collect::<Vec<_>>());
            assert_eq!(with(threads, count), threads);
        }
        assert_eq!(count(), 1);
    }

    #[test]
    fn pieces_run_at_the_same_time() {
        let all = Barrier::new(3);
        let leaders = with(3, || map(0..3, |_| all.wait().is_leader()));
        assert_eq!(leaders.iter().filter(|&&leads| leads).count(), 1);
    }
}
