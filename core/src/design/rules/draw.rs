//! Random feasible designs.

use super::selection::Selection;
use super::validate::checked_rules;
use super::{Checkpoint, Rules, packing};
use crate::Result;
use crate::base::context::Context;
use crate::base::random::{Purpose, Stream, stream};
use crate::data::candidates::Candidates;
use crate::design::{Algorithm, Request};
use rand::RngExt;

/// How many independent draws may run into a dead end before a design comes from a random walk instead.
const TRIES: usize = 4;

/// The steps of that walk between two designs, for each sensor.
const STEPS_PER_SENSOR: usize = 64;

/// `how_many` random designs of `count` sensors that meet the request's constraints, drawn from its seed.
/// Under a budget, `count` is an upper limit.
pub fn random_designs(
    candidates: &Candidates,
    request: &Request,
    count: usize,
    how_many: usize,
    context: &Context,
) -> Result<Vec<Vec<usize>>> {
    let request = Request {
        sensors: vec![count],
        information_fraction: None,
        min_gain: None,
        algorithm: Algorithm::Greedy,
        ..request.clone()
    };
    let checkpoint = || context.check_stop();
    let rules = checked_rules(&request, candidates, context, &checkpoint)?;
    designs(&rules, request.seed, count.min(candidates.count), how_many, &checkpoint)
}

/// `how_many` feasible designs of `count` sensors, each ascending. Under a budget `count` is a limit, and
/// each design spends what it can. Without constraints they are uniformly distributed.
pub(crate) fn designs(
    rules: &Rules,
    seed: u64,
    count: usize,
    how_many: usize,
    checkpoint: Checkpoint,
) -> Result<Vec<Vec<usize>>> {
    let mut selection = Selection::new(rules, count);
    let mut walker = selection.clone();
    walker.set(&packing::feasible_design(rules, count, checkpoint)?);
    let mut random = stream(seed, count, Purpose::RandomDesigns);
    let mut deck = rules.free.clone();
    let mut designs = Vec::new();
    for _ in 0..how_many {
        checkpoint()?;
        for _ in 0..TRIES {
            selection.set(&[]);
            fill(&mut selection, &mut deck, &mut random);
            if selection.is_complete() {
                break;
            }
        }
        if !selection.is_complete() {
            // Tight spacing defeats independent draws, so walk on from a design that is feasible.
            for _ in 0..STEPS_PER_SENSOR * count {
                packing::step(&mut walker, &mut random);
            }
            selection.set(walker.sensors());
            fill(&mut selection, &mut deck, &mut random);
        }
        let mut design = selection.sensors().to_vec();
        design.sort_unstable();
        designs.push(design);
    }
    Ok(designs)
}

/// Adds candidates from `deck` in random order while they fit.
fn fill(selection: &mut Selection, deck: &mut [usize], random: &mut Stream) {
    for next in 0..deck.len() {
        if selection.room() == 0 {
            break;
        }
        deck.swap(next, random.random_range(next as u64..deck.len() as u64) as usize);
        if selection.admits(deck[next]) {
            selection.add(deck[next]);
        }
    }
}
