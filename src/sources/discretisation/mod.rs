//! The estimate of a PDE's discretisation error: forward solves with finer steps, and in a finer space, at a few draws.
//!
//! The draws come in rounds, each as long as all before it. A cause takes no further round once its error is plainly
//! harmless, or much the same in all draws. That follows from the draws alone, whichever ranks made them.

mod draw;

use super::Dealer;
use super::forecast::ErrorPlan;
use crate::inference::Sampler;
use crate::parallel::Pace;
use crate::problem::{Experiment, Physics, Problem, Refinement};
use crate::store::Panels;
use crate::{Result, World};
use boed_core::data::discretisation::{Discretisation, Errors, Setting};
use boed_core::sources::runs::finished;
use draw::{Draw, Drawer};
use faer::Mat;
use std::path::Path;

/// The draws of the first round, unless there are more scenarios.
const FIRST_ROUND: usize = 2;

/// The numerical error that a goal is taken to bear, as a share of its spread over the draws. That is half of an error
/// bar which the sensors have cut twentyfold.
const BEARABLE: f64 = 0.025;

/// Draws agree if their mean square has this relative standard error. Its root then has half of that.
const AGREED: f64 = 0.2;

/// The finer problems: with half the steps' length, and with a higher degree or else half the edges' length.
pub(super) fn refinements(problem: &Problem) -> [Refinement; 2] {
    let degree = !problem.raisable_degrees().is_empty();
    [Refinement { substeps: 2, ..Refinement::NONE }, Refinement { mesh: !degree, degree, ..Refinement::NONE }]
}

/// Makes the draws that rank 0's `plan` allows, and saves each in `folder`. Rank 0 gets the estimate. Collective.
pub(super) fn estimate(
    world: &World,
    experiment: &mut Experiment<'_>,
    sampler: &Sampler,
    plan: ErrorPlan,
    folder: &Path,
) -> Result<Option<Discretisation>> {
    let problem = experiment.problem;
    let mut fingerprint = problem.fingerprint.clone();
    fingerprint.add_recipe("draws of the discretisation's error");
    let mut saved = Panels::open(folder, &fingerprint)?;
    // A brief estimate is left to finish, so that even the shortest job goes on to a sample.
    let time_limit = problem.input.offline.time_limit.filter(|_| plan.is_long);
    let mut dealer =
        Dealer { world, label: "error draws", saved: Some(&mut saved), pace: Pace::Blocking, time_limit };
    let refined = Default::default();
    let mut drawer = Drawer::new(experiment, sampler, &refined);

    // Each cause has the draws that were made, and the number of them that count.
    let mut made: [Vec<Draw>; 2] = Default::default();
    let mut counts = [0; 2];
    let mut end = FIRST_ROUND.next_multiple_of(problem.scenario_count());
    loop {
        let mut wanted = [0; 2];
        for cause in 0..2 {
            let draws = &made[cause][..counts[cause]];
            if counts[cause] < plan.draws[cause] && !is_settled(draws, drawer.experiment) {
                counts[cause] = end.min(plan.draws[cause]);
                // Ranks that would stand idle make the next rounds' draws, which may turn out not to count.
                wanted[cause] = (end << (world.size() / end).max(1).ilog2()).min(plan.draws[cause]);
            }
        }
        let is_due = |index: usize, cause: usize| (made[cause].len()..wanted[cause]).contains(&index);
        let keys = world.broadcast_numbers(|| {
            let keys = (0..wanted[0].max(wanted[1]))
                .map(|index| draw::key(index, [0, 1].map(|cause| is_due(index, cause))));
            // A leading 1 tells a round whose draws are all made already from the end.
            Ok(std::iter::once(f64::from(wanted != [0; 2]))
                .chain(keys.flatten().map(|key| key as f64))
                .collect())
        })?;
        if keys[0] == 0.0 {
            break;
        }
        let keys = Vec::from_iter(keys[1..].iter().map(|&key| key as u64));
        for bytes in dealer.run_all(&keys, |at| drawer.draw(keys[at]).map(finished))? {
            for (made, draw) in made.iter_mut().zip(draw::decode(&bytes)?) {
                made.extend(draw);
            }
        }
        end *= 2;
    }
    let draws = [0, 1].map(|cause| &made[cause][..counts[cause]]);
    Ok(world.is_root().then(|| conclude(drawer.experiment, plan, draws)))
}

/// Whether more than these `draws` would tell nothing of use.
fn is_settled(draws: &[Draw], experiment: &Experiment<'_>) -> bool {
    let solved = Vec::from_iter(draws.iter().flatten());
    if solved.len() < 2 {
        return draws.len() >= 2 * FIRST_ROUND;
    }
    let count = solved.len() as f64;
    let mean = |values: &[f64]| values.iter().sum::<f64>() / count;
    let variance = |values: &[f64]| {
        let centre = mean(values);
        values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (count - 1.0)
    };
    let squares = |rows: std::ops::Range<usize>| {
        Vec::from_iter(
            solved
                .iter()
                .map(|draw| draw.errors[rows.clone()].iter().map(|error| error * error).sum::<f64>()),
        )
    };
    let readings = &experiment.readings;
    let (candidates, most) = (experiment.problem.candidates.count, readings.most());
    let order = candidates * most;
    let goals =
        Vec::from_iter((0..solved[0].goals.len()).map(|goal| squares(order + goal..order + goal + 1)));

    // An error of twice the threshold then passes for harmless once in 60 times, if all readings err alike.
    let margin = (8.0 / count).powi(2).max(4.0);
    let is_harmless = |site: usize| {
        margin * mean(&squares(site * most..(site + 1) * most)) <= readings.of(site).len() as f64
    };
    let is_bearable = |(goal, squares): (usize, &Vec<f64>)| {
        margin * mean(squares)
            <= BEARABLE.powi(2) * variance(&Vec::from_iter(solved.iter().map(|draw| draw.goals[goal])))
    };
    let agree =
        |squares: &[f64]| count >= 4.0 && variance(squares) / count <= (AGREED * mean(squares)).powi(2);
    ((0..candidates).all(is_harmless) || agree(&squares(0..order)))
        && goals.iter().enumerate().all(|goal| is_bearable(goal) || agree(goal.1))
}

fn conclude(experiment: &Experiment<'_>, plan: ErrorPlan, draws: [&[Draw]; 2]) -> Discretisation {
    let problem = experiment.problem;
    let mut unchecked = Vec::from_iter(plan.skipped.into_iter().flatten());
    let [time, mesh] = [0, 1].map(|cause| {
        let solved = Vec::from_iter(draws[cause].iter().enumerate().filter_map(|(index, draw)| Some((index, draw.as_ref().ok()?))));
        if let Some(Err(reason)) = draws[cause].iter().find(|draw| draw.is_err()) {
            let subject = ["time steps", "mesh"][cause];
            let (failed, all) = (draws[cause].len() - solved.len(), draws[cause].len());
            let extent = if solved.is_empty() { "not checked".into() } else { format!("not checked at {failed} of {all} draws") };
            unchecked.push(format!(
                "The error of the {subject} was {extent}, as a solve failed: {reason}. To check it, compare `boed solve` \
                 with that of a finer input."
            ));
        }
        let rows = solved.first()?.1.errors.len();
        Some(Errors {
            setting: setting(problem, cause),
            draws: solved.iter().map(|(index, _)| *index).collect(),
            values: Mat::from_fn(rows, solved.len(), |row, column| solved[column].1.errors[row]),
        })
    });
    let mut readings =
        Vec::from_iter((0..problem.candidates.count).map(|site| experiment.readings.of(site).len()));
    if readings.iter().all(|&count| count == readings[0]) {
        readings.clear();
    }
    let [singular_candidates, singular_goals] = problem.at_point_sources();
    Discretisation {
        time,
        mesh,
        unchecked,
        readings,
        singular_candidates,
        singular_goals,
        ..Discretisation::default()
    }
}

fn setting(problem: &Problem, cause: usize) -> Setting {
    match &problem.physics {
        Some(Physics::Equations(equations)) if cause == 0 => {
            let timeline = &equations.input().timeline;
            Setting::Steps { count: timeline.stated_steps(), order: timeline.scheme.order() }
        }
        _ => Setting::Mesh { refine: problem.input.mesh.refine, degrees: problem.raisable_degrees() },
    }
}
