//! Counts of right-hand sides solved, and seconds spent in each stage, on this thread.

use super::petsc::{self, Stage};
use std::cell::{Cell, RefCell};
use std::time::Instant;

/// Right-hand sides solved, by solver. A library user's solver of any other name counts as `state`.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Solves {
    pub state: u64,
    pub prior: u64,
    pub flow: u64,
}

thread_local! {
    static SOLVES: Cell<Solves> = Cell::default();
    static ASIDE: Cell<u64> = Cell::default();
    static CYCLES: Cell<usize> = Cell::default();
    static CLOCK: RefCell<StageClock> = RefCell::default();
}

/// The most cycles that a solve by multigrid has taken since the thread began.
pub(crate) fn most_cycles() -> usize {
    CYCLES.get()
}

/// Does `work`, and keeps its solves out of [`most_cycles`].
pub(crate) fn without_cycles<T>(work: impl FnOnce() -> T) -> T {
    let before = CYCLES.get();
    let result = work();
    CYCLES.set(before);
    result
}

pub(super) fn record_cycles(cycles: usize) {
    CYCLES.set(CYCLES.get().max(cycles));
}

impl Solves {
    /// The count since the thread began. Subtract two readings to count a piece of work.
    pub fn so_far() -> Self {
        SOLVES.get()
    }

    /// Takes these solves out of [`Self::so_far`], because they served only a picture.
    pub fn set_aside(self) {
        SOLVES.set(SOLVES.get() - self);
        ASIDE.set(ASIDE.get() + self.total());
    }

    /// How many have been set aside since the thread began.
    pub fn aside() -> u64 {
        ASIDE.get()
    }

    pub fn total(self) -> u64 {
        self.state + self.prior + self.flow
    }

    pub(super) fn record(solver: &str, columns: usize) {
        let mut solves = SOLVES.get();
        *match solver {
            "prior" => &mut solves.prior,
            "flow" => &mut solves.flow,
            _ => &mut solves.state,
        } += columns as u64;
        SOLVES.set(solves);
    }
}

impl std::ops::Add for Solves {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            state: self.state + other.state,
            prior: self.prior + other.prior,
            flow: self.flow + other.flow,
        }
    }
}

impl std::ops::Sub for Solves {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self {
            state: self.state - other.state,
            prior: self.prior - other.prior,
            flow: self.flow - other.flow,
        }
    }
}

/// Seconds in each [`Stage`], by its number. Time in an inner stage is not charged to the outer one.
pub(crate) type StageSeconds = [f64; Stage::NAMES.len()];

#[derive(Default)]
struct StageClock {
    seconds: StageSeconds,
    open: Vec<Stage>,
    since: Option<Instant>,
}

impl StageClock {
    fn charge(&mut self) {
        let now = Instant::now();
        if let (Some(stage), Some(since)) = (self.open.last(), self.since.replace(now)) {
            self.seconds[*stage as usize] += (now - since).as_secs_f64();
        }
    }
}

/// Ends a stage when it is dropped.
pub(crate) struct InStage(());

impl Stage {
    /// Charges what follows to this stage, in `-log_view` and in [`Stage::seconds`].
    #[must_use]
    pub fn enter(self) -> InStage {
        CLOCK.with_borrow_mut(|clock| {
            clock.charge();
            clock.open.push(self);
        });
        if let Ok(session) = petsc::enter() {
            session.push_stage(self);
        }
        InStage(())
    }

    /// The time charged since the thread began.
    pub fn seconds() -> StageSeconds {
        CLOCK.with_borrow(|clock| clock.seconds)
    }
}

impl Drop for InStage {
    fn drop(&mut self) {
        if let Ok(session) = petsc::enter() {
            session.pop_stage();
        }
        CLOCK.with_borrow_mut(|clock| {
            clock.charge();
            clock.open.pop();
        });
    }
}
