//! Joins the values of all blocks along one binary tree, and leaves the result on every rank.
//!
//! The tree depends on the blocks alone, so a sum has the same bits on any number of ranks. Every rank that holds a
//! part of a subtree learns that subtree's value, from one rank of the half that it lacks. This is recursive doubling
//! (Thakur, Rabenseifner and Gropp, "Optimization of collective communication operations in MPICH", International
//! Journal of High Performance Computing Applications 19, 2005): it takes about `log2 P` rounds, and has no root.

use super::pool::Ranks;
use crate::Result;
use std::ops::Range;

/// One rank's part in it. Values lie in numbered slots.
#[derive(Default)]
pub(super) struct Butterfly {
    /// For each slot, the subtree of this rank's blocks that it starts with. `None` if another rank fills it.
    slots: Vec<Option<Range<usize>>>,
    /// One for each level of the tree, from the top.
    rounds: Vec<Round>,
}

#[derive(Default)]
struct Round {
    /// Ranks, each with the slot that it is sent.
    sends: Vec<(usize, usize)>,
    /// Ranks, each with the slot that it fills.
    receives: Vec<(usize, usize)>,
    /// The slots of two halves. The first becomes the whole.
    joins: Vec<[usize; 2]>,
}

/// The two subtrees of the one over `blocks`.
pub(super) fn halves(blocks: &Range<usize>) -> [Range<usize>; 2] {
    let middle = blocks.start.midpoint(blocks.end);
    [blocks.start..middle, middle..blocks.end]
}

impl Butterfly {
    /// The part of `rank`. The `owner` of each of so many `blocks` ascends, and leaves out no rank.
    pub fn new(blocks: usize, owner: &dyn Fn(usize) -> usize, rank: usize) -> Self {
        let mut butterfly = Self::default();
        butterfly.plan(0..blocks, 0, &|blocks| owner(blocks.start)..owner(blocks.end - 1) + 1, rank);
        butterfly
    }

    /// Returns the slot that the value of `blocks` ends in, which is the first that it adds.
    fn plan(
        &mut self,
        blocks: Range<usize>,
        level: usize,
        owners: &dyn Fn(&Range<usize>) -> Range<usize>,
        rank: usize,
    ) -> usize {
        let group = owners(&blocks);
        if group.len() == 1 || !group.contains(&rank) {
            self.slots.push(group.contains(&rank).then_some(blocks));
            return self.slots.len() - 1;
        }
        if self.rounds.len() == level {
            self.rounds.push(Round::default());
        }
        let [left, right] = halves(&blocks).map(|half| owners(&half));
        let slots = halves(&blocks).map(|half| self.plan(half, level + 1, owners, rank));
        let round = &mut self.rounds[level];
        for (slot, holders, others) in [(slots[0], &left, &right), (slots[1], &right, &left)] {
            for other in others.clone().filter(|other| !holders.contains(other)) {
                let sender = holders.start + (other - others.start) % holders.len();
                round.sends.extend((sender == rank).then_some((other, slot)));
                round.receives.extend((other == rank).then_some((sender, slot)));
            }
        }
        round.joins.push(slots);
        slots[0]
    }

    /// The value of the whole tree. `own` gives that of a subtree of this rank's blocks, and `join` takes a right half
    /// into its left one.
    pub fn run(
        &self,
        ranks: &dyn Ranks,
        mut own: impl FnMut(Range<usize>) -> Result<Vec<f64>>,
        join: impl Fn(&mut Vec<f64>, &[f64]),
    ) -> Result<Vec<f64>> {
        let values = self.slots.iter().map(|blocks| blocks.clone().map_or(Ok(Vec::new()), &mut own));
        let mut values = values.collect::<Result<Vec<_>>>()?;
        for Round { sends, receives, joins } in self.rounds.iter().rev() {
            let outgoing = Vec::from_iter(sends.iter().map(|&(to, slot)| (to, &values[slot][..])));
            let senders = Vec::from_iter(receives.iter().map(|&(from, _)| from));
            for (&(_, slot), received) in receives.iter().zip(ranks.exchange(&outgoing, &senders)?) {
                values[slot] = received;
            }
            for &[left, right] in joins {
                let right = std::mem::take(&mut values[right]);
                join(&mut values[left], &right);
            }
        }
        Ok(values.swap_remove(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_message_is_awaited_and_no_rank_has_many() {
        for (blocks, size) in [(1, 1), (7, 3), (9, 9), (100, 16), (10_000, 1000)] {
            let owner = |block: usize| ((block + 1) * size - 1) / blocks;
            let (mut sent, mut awaited) = (Vec::new(), Vec::new());
            for rank in 0..size {
                let before = sent.len();
                for (level, round) in Butterfly::new(blocks, &owner, rank).rounds.iter().enumerate() {
                    sent.extend(round.sends.iter().map(|&(to, _)| (level, rank, to)));
                    awaited.extend(round.receives.iter().map(|&(from, _)| (level, from, rank)));
                }
                assert!(sent.len() - before <= 3 * blocks.next_power_of_two().ilog2() as usize);
            }
            sent.sort_unstable();
            awaited.sort_unstable();
            assert_eq!(sent, awaited);
        }
    }
}
