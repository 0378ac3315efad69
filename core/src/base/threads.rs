//! Threads inside one process.
//!
//! Work is cut into pieces whose bounds follow from the problem, and never from [`count`]. Each piece is computed
//! as it would be alone, so results are the same to the bit on any number of threads.
//!
//! Only the thread that called [`with`] hands work out. It takes part itself, and a loop inside a piece runs in
//! order. So PETSc, MPI and Python, which pieces must not call, see one thread.

use rayon::{ThreadPool, ThreadPoolBuilder};
use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Condvar, Mutex, PoisonError};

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

/// The cores that this process may run on, but no more than SLURM gave its task.
pub fn cores() -> usize {
    let granted = std::env::var("SLURM_CPUS_PER_TASK").ok().and_then(|text| text.trim().parse().ok());
    std::thread::available_parallelism().map_or(1, usize::from).min(granted.unwrap_or(usize::MAX)).max(1)
}

/// `0..len` in pieces of `size`.
pub fn ranges(len: usize, size: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    (0..len).step_by(size).map(move |start| start..len.min(start + size))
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

/// As [`for_each_with`], but then `commit` takes what each piece left in the scratch: one at a time, in their order.
pub fn in_order<I, S>(
    pieces: I,
    scratch: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, &I::Item) + Sync,
    mut commit: impl FnMut(&S, &I::Item) + Send,
) where
    I: IntoIterator<IntoIter: Send>,
{
    /// Lets the next piece commit. After a panic it lets all, so that none waits for ever.
    struct Turn<'a, C>(&'a Mutex<(usize, C)>, &'a Condvar);

    impl<C> Drop for Turn<'_, C> {
        fn drop(&mut self) {
            let next = &mut self.0.lock().unwrap_or_else(PoisonError::into_inner).0;
            *next = if std::thread::panicking() { usize::MAX } else { next.saturating_add(1) };
            self.1.notify_all();
        }
    }

    if count() == 1 {
        let mut own = scratch();
        return pieces.into_iter().for_each(|piece| {
            work(&mut own, &piece);
            commit(&own, &piece);
        });
    }
    let state = Mutex::new((0, commit));
    let changed = Condvar::new();
    for_each_with(pieces.into_iter().enumerate(), scratch, |own, (index, piece)| {
        let _turn = Turn(&state, &changed);
        work(own, &piece);
        if let Ok(Ok(mut state)) =
            state.lock().map(|state| changed.wait_while(state, |(next, _)| *next < index))
        {
            (state.1)(own, &piece);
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
    fn commits_come_in_order_and_a_panic_ends_the_loop() {
        let squares = |failing: usize| {
            let mut all = Vec::new();
            let work = |own: &mut usize, &i: &usize| *own = Some(i * i).filter(|_| i != failing).unwrap();
            with(3, || in_order(0..200, || 0, work, |&own, _| all.push(own)));
            all
        };
        assert_eq!(squares(200), Vec::from_iter((0..200).map(|i| i * i)));
        assert!(std::panic::catch_unwind(|| squares(7)).is_err());
    }

    #[test]
    fn pieces_run_at_the_same_time() {
        let all = Barrier::new(3);
        let leaders = with(3, || map(0..3, |_| all.wait().is_leader()));
        assert_eq!(leaders.iter().filter(|&&leads| leads).count(), 1);
    }
}
