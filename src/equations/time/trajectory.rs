//! The stages that one sample has taken, and their states or checkpoints of them.

use super::matrices::Moment;
use crate::equations::Equations;
use crate::equations::stages::{Stages, Transfer};
use crate::equations::symbolic::graph::When;
use crate::equations::symbolic::program::Inputs;
use crate::linalg::axpy;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The vectors of all states in one stage, by [`When`]. Equal ones are shared, and those that nothing uses are empty.
#[derive(Default)]
pub(crate) struct Frame([Arc<Vec<f64>>; When::RECENT.len()]);

impl Frame {
    pub fn get(&self, when: When) -> &[f64] {
        &self.0[when as usize]
    }

    pub fn set(&mut self, when: When, values: Vec<f64>) {
        self.0[when as usize] = Arc::new(values);
    }

    /// What `transfers` make of it. Of those that are `wanted`, the ones that they leave out are zero.
    pub fn transferred(&self, transfers: &[Transfer], wanted: &[When]) -> Self {
        let mut next = Self::default();
        for &when in wanted {
            match transfers.iter().filter(|transfer| transfer.to == when).collect::<Vec<_>>()[..] {
                [] if when == When::Now => {}
                [only] if only.weight == 1.0 => {
                    next.0[when as usize] = Arc::clone(&self.0[only.from as usize])
                }
                ref terms => {
                    let mut sum = vec![0.0; self.get(When::Now).len()];
                    for term in terms {
                        axpy(&mut sum, term.weight, self.get(term.from));
                    }
                    next.set(when, sum);
                }
            }
        }
        next
    }
}

impl Equations {
    /// The vectors that each stage has.
    pub(super) fn carried(&self) -> Vec<When> {
        if self.input.timeline.is_steady() {
            return vec![When::Now];
        }
        let leaves = self.graph.leaves(&self.roots());
        let is_carried = |&when: &When| match when {
            When::Now | When::Before => true,
            When::Rate => self.input.states.iter().any(|state| state.inertia.is_some()),
            _ => leaves.iter().any(|leaf| leaf.when() == Some(when)),
        };
        When::RECENT.into_iter().filter(is_carried).collect()
    }
}

/// The states of one sample, each solved when it is first needed.
pub(crate) struct Trajectory<'a> {
    equations: &'a Equations,
    pub unknowns: Vec<f64>,
    flow: Vec<f64>,
    pub scenario: usize,
    sample: u64,
    pub stages: Stages,
    pub carried: Vec<When>,
    /// So many stages have been solved, and will not be cut.
    pub taken: usize,
    /// By stage.
    history: BTreeMap<usize, Frame>,
    /// The stages that are multiples of this are always kept. Of the rest, only those between one such pair are.
    stride: usize,
}

impl<'a> Trajectory<'a> {
    /// At the unknowns' mean, in the first scenario.
    pub fn new(equations: &'a Equations, flow: Vec<f64>, stride: usize) -> Self {
        Self {
            equations,
            unknowns: equations.mean.clone(),
            flow,
            scenario: 0,
            sample: 0,
            stages: equations.stages.clone(),
            carried: equations.carried(),
            taken: 0,
            history: BTreeMap::new(),
            stride,
        }
    }

    pub fn restart(&mut self) {
        self.history.clear();
        self.taken = 0;
        self.sample += 1;
        if self.stages.len() != self.equations.stages.len() {
            self.stages = self.equations.stages.clone();
        }
    }

    /// States that are not at hand are left empty.
    pub fn moment(&self, stage: usize) -> Moment<'_> {
        self.moment_of(stage, self.history.get(&stage))
    }

    pub fn moment_of<'m>(&'m self, stage: usize, frame: Option<&'m Frame>) -> Moment<'m> {
        let mut states = [&[][..]; When::COUNT];
        for when in When::RECENT {
            states[when as usize] = frame.map_or(&[], |frame| frame.get(when));
        }
        states[When::Start as usize] = self.history.get(&0).map_or(&[], |start| start.get(When::Now));
        let inputs = Inputs {
            states,
            unknowns: &self.unknowns,
            flow: &self.flow,
            ..self.equations.in_stage(self.scenario, &self.stages[stage])
        };
        Moment { inputs, stage, sample: self.sample, is_trial: false }
    }

    /// The stage to solve next, unless `target` is at hand.
    pub fn next_toward(&self, target: usize) -> Option<usize> {
        let known = self.history.range(..=target).next_back();
        Some(known.map_or(0, |(&known, _)| known + 1)).filter(|&next| next <= target)
    }

    /// What a stage after t = 0 starts from, and the result of the one before, which must be at hand.
    pub fn entering(&self, stage: usize) -> (Frame, &[f64]) {
        let last = &self.history[&(stage - 1)];
        (last.transferred(&self.stages.transfers(stage, &self.carried), &self.carried), last.get(When::Now))
    }

    pub fn insert(&mut self, stage: usize, frame: Frame) {
        if stage % self.stride == 1 {
            self.history.retain(|stage, _| stage % self.stride == 0);
        }
        self.history.insert(stage, frame);
        self.taken = self.taken.max(stage + 1);
    }

    /// Halves the step in which `stage` has failed, and says whether that could be done.
    pub fn cut(&mut self, stage: usize) -> bool {
        let Some(first) = (stage >= self.taken).then(|| self.stages.cut(stage)).flatten() else {
            return false;
        };
        self.history.split_off(&first);
        self.taken = first;
        true
    }
}
