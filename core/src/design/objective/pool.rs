//! The ranks that share a problem's samples: sums over them, and their agreement on when to stop.
//!
//! Every rank runs the same search on the same numbers, and does the algebra of its own samples. Sums follow one
//! binary tree over blocks of samples, whoever holds them. So they have the same bits on any number of ranks.

use crate::base::context::Context;
use crate::design::algebra::lanes::axpy;
use crate::design::{DesignProblem, SearchThresholds};
use crate::{Error, Result};
use std::cell::{Cell, OnceCell};
use std::ops::Range;

/// Messages between the processes that share a problem. Those between two ranks must arrive in order.
pub trait Ranks {
    /// This process's rank, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn size(&self) -> usize;

    /// Sends `values`. It may wait until they are received.
    fn send(&self, to: usize, values: &[f64]) -> Result<()>;

    /// Waits for the next values from a rank. A request to stop must not end the wait: the ranks stop together.
    fn receive(&self, from: usize) -> Result<Vec<f64>>;
}

/// Which rank holds which samples.
#[derive(Clone, Copy, Debug)]
pub struct Partition {
    samples: usize,
    /// The samples in a block.
    block: usize,
    ranks: usize,
}

impl Partition {
    /// For `samples` samples of `rows` rows each, when `available` ranks could take part.
    pub fn new(samples: usize, rows: usize, available: usize) -> Self {
        Self::with(samples, rows, available, SearchThresholds::default())
    }

    pub(crate) fn with(samples: usize, rows: usize, available: usize, thresholds: SearchThresholds) -> Self {
        let block = thresholds.block_rows.div_ceil(rows.max(1)).max(1);
        let worthwhile = samples.saturating_mul(rows) / thresholds.rank_rows.max(1);
        Self { samples, block, ranks: available.min(worthwhile).min(samples.div_ceil(block)).max(1) }
    }

    /// How many ranks take part. They are the first ones.
    pub fn ranks(self) -> usize {
        self.ranks
    }

    /// The samples of a rank that takes part.
    pub fn held(self, rank: usize) -> Range<usize> {
        self.samples_in(self.first_block(rank)..self.first_block(rank + 1))
    }

    pub(crate) fn samples(self) -> usize {
        self.samples
    }

    /// The most samples that any rank holds.
    pub(crate) fn most_held(self) -> usize {
        self.samples.min(self.blocks().div_ceil(self.ranks) * self.block)
    }

    fn blocks(self) -> usize {
        self.samples.div_ceil(self.block)
    }

    fn first_block(self, rank: usize) -> usize {
        rank * self.blocks() / self.ranks
    }

    fn owner(self, block: usize) -> usize {
        ((block + 1) * self.ranks - 1) / self.blocks()
    }

    fn samples_in(self, blocks: Range<usize>) -> Range<usize> {
        blocks.start * self.block..self.samples.min(blocks.end * self.block)
    }
}

/// Adds the given samples' parts to a sum. They are counted from this rank's first.
type Summand<'s> = dyn FnMut(Range<usize>, &mut [f64]) -> Result<()> + 's;

/// This rank's link to the others. All ranks must call its methods in the same order, unless one says otherwise.
pub(crate) struct Pool<'a> {
    context: &'a Context,
    /// Absent when this rank is alone.
    ranks: Option<&'a dyn Ranks>,
    rank: usize,
    partition: Partition,
    held: Range<usize>,
    /// What asked for a stop, once all ranks know of it.
    stopped_by: OnceCell<String>,
    /// Whether a stop abandons the work in hand.
    interruptible: Cell<bool>,
}

impl<'a> Pool<'a> {
    pub fn new(problem: &DesignProblem<'a>) -> Self {
        let partition = problem.partition();
        let ranks = problem.shared.map(|(ranks, _)| ranks).filter(|_| partition.ranks > 1);
        let rank = ranks.map_or(0, Ranks::rank);
        Self {
            context: problem.context,
            ranks,
            rank,
            partition,
            held: partition.held(rank),
            stopped_by: OnceCell::new(),
            interruptible: Cell::new(false),
        }
    }

    /// The samples of this rank. A local call.
    pub fn held(&self) -> Range<usize> {
        self.held.clone()
    }

    /// Turns every rank's `values` into those of all ranks, end to end in the ranks' order.
    pub fn gather(&self, values: &mut Vec<f64>) -> Result<()> {
        let Some(ranks) = self.ranks else { return Ok(()) };
        for child in self.children() {
            values.extend(ranks.receive(child)?);
        }
        if let Some(parent) = self.parent() {
            ranks.send(parent, values)?;
        }
        self.broadcast(values)
    }

    /// Sets `out` to `len` sums over all samples.
    pub fn sum(&self, out: &mut Vec<f64>, len: usize, add: &mut Summand) -> Result<()> {
        out.clear();
        out.resize(len, 0.0);
        if self.partition.samples <= self.partition.block {
            return add(self.held(), out);
        }
        // Sending may wait for the receiver, so it comes after this rank's own work.
        let mut outbox = Vec::new();
        self.sum_blocks(0..self.partition.blocks(), out, add, &mut outbox)?;
        if let Some(ranks) = self.ranks {
            for (to, values) in outbox {
                ranks.send(to, &values)?;
            }
        }
        self.broadcast(out)
    }

    /// Leaves the sum over `blocks` in `out` on the rank that holds the first of them.
    fn sum_blocks(
        &self,
        blocks: Range<usize>,
        out: &mut [f64],
        add: &mut Summand,
        outbox: &mut Vec<(usize, Vec<f64>)>,
    ) -> Result<()> {
        let partition = self.partition;
        if self.rank < partition.owner(blocks.start) || self.rank > partition.owner(blocks.end - 1) {
            return Ok(());
        }
        if blocks.len() == 1 {
            let samples = partition.samples_in(blocks);
            let first = self.held.start;
            return add(samples.start - first..samples.end - first, out);
        }
        let middle = blocks.start.midpoint(blocks.end);
        let mut second_half = vec![0.0; out.len()];
        self.sum_blocks(blocks.start..middle, out, add, outbox)?;
        self.sum_blocks(middle..blocks.end, &mut second_half, add, outbox)?;
        let left = partition.owner(blocks.start);
        let right = partition.owner(middle);
        if self.rank == left {
            if let Some(ranks) = self.ranks.filter(|_| right != left) {
                second_half = ranks.receive(right)?;
            }
            axpy(out, 1.0, &second_half);
        } else if self.rank == right {
            outbox.push((left, second_half));
        }
        Ok(())
    }

    /// Gives rank 0's `values` to all.
    fn broadcast(&self, values: &mut Vec<f64>) -> Result<()> {
        let Some(ranks) = self.ranks else { return Ok(()) };
        if let Some(parent) = self.parent() {
            *values = ranks.receive(parent)?;
        }
        for child in self.children().into_iter().rev() {
            ranks.send(child, values)?;
        }
        Ok(())
    }

    /// In the binomial tree of the ranks, a parent is its child without the lowest bit that is set.
    fn parent(&self) -> Option<usize> {
        (self.rank > 0).then(|| self.rank & (self.rank - 1))
    }

    fn children(&self) -> Vec<usize> {
        let children = (0..self.rank.trailing_zeros()).map(|bit| self.rank + (1 << bit));
        children.take_while(|child| *child < self.partition.ranks).collect()
    }

    /// Whether `condition` holds on any rank.
    pub fn any(&self, condition: bool) -> Result<bool> {
        if self.ranks.is_none() {
            return Ok(condition);
        }
        let mut votes = if condition { vec![1.0] } else { Vec::new() };
        self.gather(&mut votes)?;
        Ok(!votes.is_empty())
    }

    /// Whether any rank has been asked to stop.
    pub fn is_stopped(&self) -> Result<bool> {
        if self.stopped_by.get().is_some() {
            return Ok(true);
        }
        let reason = match self.context.check_stop() {
            Ok(()) => None,
            Err(Error::Stopped(reason)) => Some(reason),
            Err(error) => return Err(error),
        };
        let stopped = self.any(reason.is_some())?;
        if stopped {
            self.stopped_by.get_or_init(|| reason.unwrap_or_else(|| "a signal to another rank".into()));
        }
        Ok(stopped)
    }

    /// What asked for a stop, if the ranks have heard of one. A local call.
    pub fn stopped_by(&self) -> Option<String> {
        self.stopped_by.get().cloned()
    }

    /// Runs `work`, which a stop abandons with [`Error::Stopped`] at its next checkpoint. Elsewhere, checkpoints do
    /// nothing: a search that has a design ends as it does at its time limit.
    pub fn interruptibly<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let before = self.interruptible.replace(true);
        let result = self.checkpoint().and_then(|()| work());
        self.interruptible.set(before);
        result
    }

    /// As [`Self::interruptibly`], for work that can be done without.
    pub fn unless_stopped<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<Option<T>> {
        match self.interruptibly(work) {
            Err(Error::Stopped(_)) => Ok(None),
            result => result.map(Some),
        }
    }

    /// A place at which interruptible work may end.
    pub fn checkpoint(&self) -> Result<()> {
        if self.interruptible.get() && self.is_stopped()? {
            return Err(Error::Stopped(self.stopped_by().unwrap_or_default()));
        }
        Ok(())
    }

    /// A checkpoint inside a loop over this rank's samples. A local call, so it serves only a rank that is alone.
    pub fn local_checkpoint(&self) -> Result<()> {
        if self.ranks.is_none() { self.checkpoint() } else { Ok(()) }
    }
}
