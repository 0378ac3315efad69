//! A node of the search tree, and what its bounds say of each candidate.

use super::polytope::Polytope;
use std::cmp::Ordering;

/// The most roundings that are taken to add up in a majorant's maximum.
const ROUNDINGS: f64 = 64.0;

/// The designs that hold `chosen` and otherwise only candidates from `open`.
#[derive(Clone)]
pub(super) struct Subproblem {
    pub chosen: Vec<usize>,
    /// Ascending.
    pub open: Vec<usize>,
    /// No design here is worth more.
    pub bound: f64,
    /// Where the ascent stands, for each open candidate.
    pub logits: Vec<f64>,
    /// The reweighting of the samples at which the ascent stands. Empty where the objective is a mean.
    pub shares: Vec<f64>,
    /// For linx: two for each open row, by sample of this rank.
    pub scalings: Vec<f64>,
}

impl Subproblem {
    pub fn root(open: Vec<usize>, bound: f64, shares: Vec<f64>) -> Self {
        Self { chosen: Vec::new(), logits: vec![0.0; open.len()], open, bound, shares, scalings: Vec::new() }
    }

    /// Keeps open only the candidates for which `keep` is true.
    pub fn retain(&mut self, keep: &[bool], readings: usize) {
        fn sifted<T: Copy>(values: &[T], keep: &[bool], each: usize) -> Vec<T> {
            let kept = values.chunks_exact(each).zip(keep.iter().cycle()).filter(|(_, keep)| **keep);
            let mut values: Vec<T> = kept.flat_map(|(values, _)| values).copied().collect();
            values.shrink_to_fit();
            values
        }
        self.open = sifted(&self.open, keep, 1);
        self.logits = sifted(&self.logits, keep, 1);
        self.scalings = sifted(&self.scalings, keep, 2 * readings);
    }

    /// About its size on all ranks together. This rank holds `held` of the `samples`.
    pub fn bytes(&self, held: usize, samples: usize) -> usize {
        let numbers = self.chosen.len()
            + 2 * self.open.len()
            + self.shares.len()
            + self.scalings.len() / held * samples;
        2 * size_of::<Self>() + size_of::<f64>() * numbers
    }
}

/// Orders nodes by their bounds.
pub(super) struct ByBound(pub Subproblem);

impl Ord for ByBound {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.bound.total_cmp(&other.0.bound)
    }
}

impl PartialOrd for ByBound {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ByBound {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ByBound {}

/// The bounds on a node's designs, and on those with and without each open candidate.
pub(super) struct NodeBounds {
    pub bound: f64,
    pub with: Vec<f64>,
    pub without: Vec<f64>,
}

impl NodeBounds {
    pub fn new(node: &Subproblem) -> Self {
        let each = vec![node.bound; node.open.len()];
        Self { bound: node.bound, with: each.clone(), without: each }
    }

    /// Takes in the majorant `constant + slopes . x`, and returns its bound. `slopes` become reduced costs.
    pub fn tighten(&mut self, polytope: &mut Polytope, constant: f64, slopes: &mut [f64]) -> f64 {
        if !(constant + slopes.iter().sum::<f64>()).is_finite() {
            return f64::INFINITY;
        }
        let size = constant.abs() + slopes.iter().map(|slope| slope.abs()).sum::<f64>();
        let bound = constant + polytope.maximise(slopes) + ROUNDINGS * f64::EPSILON * size;
        self.bound = self.bound.min(bound);
        for ((with, without), slope) in self.with.iter_mut().zip(&mut self.without).zip(slopes) {
            *with = with.min(bound + slope.min(0.0));
            *without = without.min(bound - slope.max(0.0));
            self.bound = self.bound.min(with.max(*without));
        }
        bound
    }
}
