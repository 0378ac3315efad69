//! The ranks that share a problem's samples: sums over them, and their agreement on when to stop.
//!
//! Every rank runs the same search on the same numbers, and does the algebra of its own samples. Sums follow one
//! binary tree over blocks of samples, whoever holds them. So they have the same bits on any number of ranks.
//!
//! An only sample lies on every rank, and they share the long passes over its candidates.

use super::butterfly::{Butterfly, halves};
use crate::base::context::Context;
use crate::base::threads;
use crate::design::algebra::lanes::{axpy, zeroed};
use crate::design::{DesignProblem, SearchThresholds};
use crate::{Error, Result};
use std::cell::{Cell, OnceCell};
use std::ops::Range;

/// What asked for a stop that this rank has only heard of.
const ANOTHER_RANK: &str = "a signal to another rank";

/// Messages between the processes that share a problem. Those between two ranks must arrive in order.
pub trait Ranks {
    /// This process's rank, from 0.
    fn rank(&self) -> usize;

    /// The number of ranks.
    fn size(&self) -> usize;

    /// Sends each of `outgoing` to its rank, and returns the next values from each of `senders`. No send may hold up a
    /// receipt. A request to stop must not end the wait: the ranks stop together.
    fn exchange(&self, outgoing: &[(usize, &[f64])], senders: &[usize]) -> Result<Vec<Vec<f64>>>;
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
        let most = if samples == 1 { available } else { available.min(samples.div_ceil(block)) };
        Self { samples, block, ranks: most.min(worthwhile).max(1) }
    }

    /// How many ranks take part. They are the first ones.
    pub fn ranks(self) -> usize {
        self.ranks
    }

    /// The samples of a rank that takes part.
    pub fn held(self, rank: usize) -> Range<usize> {
        if self.samples == 1 {
            return 0..1;
        }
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
        if self.samples <= 1 { 0 } else { ((block + 1) * self.ranks - 1) / self.blocks() }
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
    /// Over the blocks of samples, and over the ranks.
    by_blocks: Butterfly,
    by_ranks: Butterfly,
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
            by_blocks: Butterfly::new(partition.blocks().max(1), &|block| partition.owner(block), rank),
            by_ranks: Butterfly::new(partition.ranks, &|rank| rank, rank),
            stopped_by: OnceCell::new(),
            interruptible: Cell::new(false),
        }
    }

    /// The samples of this rank. A local call.
    pub fn held(&self) -> Range<usize> {
        self.held.clone()
    }

    /// Whether there is only one sample, which every rank then holds. A local call.
    pub fn has_one_sample(&self) -> bool {
        self.partition.samples == 1
    }

    /// Turns the `values` of this rank's samples into those of all samples, end to end.
    pub fn gather(&self, values: &mut Vec<f64>) -> Result<()> {
        if self.has_one_sample() { Ok(()) } else { self.concatenate(values) }
    }

    /// Turns every rank's `values` into those of all ranks, end to end in the ranks' order.
    fn concatenate(&self, values: &mut Vec<f64>) -> Result<()> {
        let Some(ranks) = self.ranks else { return Ok(()) };
        let own = |_| Ok(std::mem::take(values));
        *values = self.by_ranks.run(ranks, own, Vec::extend_from_slice)?;
        Ok(())
    }

    /// Sets `out` to `len` sums over all samples.
    pub fn sum(&self, out: &mut Vec<f64>, len: usize, add: &mut Summand) -> Result<()> {
        let Some(ranks) = self.ranks.filter(|_| !self.has_one_sample()) else {
            return self.sum_blocks(0..self.partition.blocks(), zeroed(out, len), add);
        };
        let own = |blocks| {
            let mut sums = vec![0.0; len];
            self.sum_blocks(blocks, &mut sums, add).map(|()| sums)
        };
        *out = self.by_blocks.run(ranks, own, |left, right| axpy(left, 1.0, right))?;
        Ok(())
    }

    /// Turns the zeros in `out` into the sums over `blocks`, which are this rank's.
    fn sum_blocks(&self, blocks: Range<usize>, out: &mut [f64], add: &mut Summand) -> Result<()> {
        if blocks.len() <= 1 {
            let samples = self.partition.samples_in(blocks);
            return add(samples.start - self.held.start..samples.end - self.held.start, out);
        }
        let [left, right] = halves(&blocks);
        let mut right_sums = vec![0.0; out.len()];
        self.sum_blocks(left, out, add)?;
        self.sum_blocks(right, &mut right_sums, add)?;
        axpy(out, 1.0, &right_sums);
        Ok(())
    }

    /// How many ranks take part. A local call.
    pub fn size(&self) -> usize {
        self.partition.ranks
    }

    /// What `work` gives for each of `count` pieces, on every rank. They are dealt to the ranks, and to their threads.
    pub fn deal(
        &self,
        count: usize,
        work: impl Fn(usize) -> Result<Vec<f64>> + Sync,
    ) -> Result<Vec<Vec<f64>>> {
        let own = threads::map((self.rank..count).step_by(self.size()), work);
        self.collect(count, own.into_iter().collect::<Result<_>>()?)
    }

    /// As [`Self::deal`], for long pieces that take no thread, and that end with [`Error::Stopped`] at a stop.
    pub fn deal_to_ranks(
        &self,
        count: usize,
        work: impl FnMut(usize) -> Result<Vec<f64>>,
    ) -> Result<Vec<Vec<f64>>> {
        let own = match (self.rank..count).step_by(self.size()).map(work).collect() {
            Err(stop @ Error::Stopped(_)) => Err(stop),
            own => Ok(own?),
        };
        if self.any(own.is_err())? {
            return own.and(Err(Error::Stopped(ANOTHER_RANK.into())));
        }
        self.collect(count, own?)
    }

    /// As [`Self::deal`], for pieces of the work on one of this rank's samples. Other ranks help if they hold it too.
    pub fn split(
        &self,
        count: usize,
        work: impl Fn(usize) -> Result<Vec<f64>> + Sync,
    ) -> Result<Vec<Vec<f64>>> {
        if self.has_one_sample() {
            self.deal(count, work)
        } else {
            threads::map(0..count, work).into_iter().collect()
        }
    }

    /// The results of all `count` pieces, from this rank's `own`.
    fn collect(&self, count: usize, own: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
        if self.ranks.is_none() {
            return Ok(own);
        }
        let mut numbers = Vec::new();
        for (piece, result) in (self.rank..).step_by(self.size()).zip(own) {
            numbers.extend([piece as f64, result.len() as f64]);
            numbers.extend(result);
        }
        self.concatenate(&mut numbers)?;
        let mut results = vec![Vec::new(); count];
        let mut rest = &numbers[..];
        while let [piece, len, others @ ..] = rest {
            results[*piece as usize] = others[..*len as usize].to_vec();
            rest = &others[*len as usize..];
        }
        Ok(results)
    }

    /// Whether `condition` holds on any rank.
    pub fn any(&self, condition: bool) -> Result<bool> {
        if self.ranks.is_none() {
            return Ok(condition);
        }
        let mut votes = if condition { vec![1.0] } else { Vec::new() };
        self.concatenate(&mut votes)?;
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
            self.stopped_by.get_or_init(|| reason.unwrap_or_else(|| ANOTHER_RANK.into()));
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
