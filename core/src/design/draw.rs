//! Random feasible designs, against which a chosen design is measured.

use super::objective::Objective;
use super::rules::Rules;
use super::selection::Selection;
use super::{RandomDesigns, packing};
use crate::random::{Purpose, Stream, stream};
use crate::{Result, stop};
use rand::RngExt;

/// How many random designs every result is compared with.
const DRAWS: usize = 200;

/// The operations that scoring them may take. Only very large designs get fewer draws.
const WORK: f64 = 2e11;

/// `how_many` feasible designs of `count` sensors, each ascending. Under a budget `count` is a limit, and
/// each design spends what it can. Without constraints they are uniformly distributed.
pub(super) fn designs(rules: &Rules, seed: u64, count: usize, how_many: usize) -> Result<Vec<Vec<usize>>> {
    let mut walker = Selection::new(rules, count);
    let mut selection = walker.clone();
    walker.set(&packing::feasible_design(rules, count)?);
    let (mut random, mut pool) = (stream(seed, count, Purpose::RandomDesigns), rules.free.clone());
    let mut draw = || {
        stop::check()?;
        let found = (0..4).any(|_| {
            selection.set(&[]);
            fill(&mut selection, &mut pool, &mut random)
        });
        if !found {
            // Tight spacing defeats independent draws, so walk on from a design that is feasible.
            (0..64 * count).for_each(|_| packing::step(&mut walker, &mut random));
            selection.set(walker.sensors());
            fill(&mut selection, &mut pool, &mut random);
        }
        let mut design = selection.sensors().to_vec();
        design.sort_unstable();
        Ok(design)
    };
    (0..how_many).map(|_| draw()).collect()
}

/// Adds candidates in random order while they fit. Returns whether the design is feasible.
fn fill(selection: &mut Selection, pool: &mut [usize], random: &mut Stream) -> bool {
    for next in 0..pool.len() {
        if selection.room() == 0 {
            break;
        }
        pool.swap(next, random.random_range(next as u64..pool.len() as u64) as usize);
        if selection.admits(pool[next]) {
            selection.add(pool[next]);
        }
    }
    selection.is_complete()
}

/// How random designs under the same `count` compare with one of `size` sensors that is worth `value`.
pub(super) fn compare(
    objective: &Objective,
    rules: &Rules,
    seed: u64,
    count: usize,
    size: usize,
    value: f64,
) -> Result<RandomDesigns> {
    let draws = ((WORK / objective.value_work(size)) as usize).clamp(5, DRAWS);
    let mut values = objective.values(&designs(rules, seed, count, draws)?)?;
    // A draw that is as good as the design differs from it by rounding alone.
    let equal = objective.tie(value) + objective.rounding.min(1e-6 * value);
    values.iter_mut().filter(|other| (**other - value).abs() <= equal).for_each(|other| *other = value);
    values.sort_by(f64::total_cmp);
    Ok(RandomDesigns {
        count: draws,
        min: values[0],
        median: 0.5 * (values[(draws - 1) / 2] + values[draws / 2]),
        max: values[draws - 1],
        beaten: values.partition_point(|other| *other < value),
    })
}
