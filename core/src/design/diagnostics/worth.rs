//! What each candidate is worth: alone, and beside a design.

use super::goals;
use crate::Result;
use crate::data::sample::Sample;
use crate::design::algebra::lanes::{axpy, vectorised};
use crate::design::criteria::share_term;
use crate::design::objective::kernel::{Buffers, Planes, Storage};
use crate::design::objective::term::Form;
use crate::design::objective::tracker::Tracker;
use crate::design::objective::update::{Scratch, TermState};
use crate::design::objective::{Objective, non_negative};
use crate::design::{Worth, WorthTable};

/// The table for the design `sensors`. It costs about what one sweep of swaps does.
pub(crate) fn table(objective: &Objective, sensors: &[usize]) -> Result<WorthTable> {
    Ok(WorthTable { objective: in_objective(objective, sensors)?, goals: in_goals(objective, sensors)? })
}

fn worth(alone: &[f64], marginal: &[f64]) -> Worth {
    let cleaned = |values: &[f64]| values.iter().copied().map(non_negative).collect();
    Worth { alone: cleaned(alone), marginal: cleaned(marginal) }
}

fn in_objective(objective: &Objective, sensors: &[usize]) -> Result<Worth> {
    let mut tracker = Tracker::new(objective);
    let mut alone = Vec::new();
    tracker.refresh(&[])?;
    tracker.gains(None, &mut alone)?;
    let mut marginal = Vec::new();
    tracker.refresh(sensors)?;
    tracker.gains(None, &mut marginal)?;
    for &v in sensors {
        marginal[v] = tracker.loss(v)?;
    }
    Ok(worth(&alone, &marginal))
}

fn in_goals(objective: &Objective, sensors: &[usize]) -> Result<Vec<Worth>> {
    let Objective { problem, aggregate, planes, .. } = objective;
    if !goals::has_forecasts(problem, aggregate)? {
        return Ok(Vec::new());
    }
    // For each goal, a plane of shares alone and a plane of marginal shares.
    let mut shares = Vec::new();
    let len = problem.about.goals.len() * 2 * planes.width;
    aggregate.weighted_sum(&aggregate.shares(), &mut shares, len, |held, weight, out| {
        add_goal_shares(&problem.samples[held], *planes, sensors, weight, out);
        Ok(())
    })?;
    let of_goal =
        |pair: &[f64]| worth(&pair[..planes.candidates], &pair[planes.width..][..planes.candidates]);
    Ok(shares.chunks_exact(2 * planes.width).map(of_goal).collect())
}

/// Adds `weight` times one sample's shares to `out`. All goals have the same kernel, which is factorised once.
fn add_goal_shares(sample: &Sample, planes: Planes, sensors: &[usize], weight: f64, out: &mut [f64]) {
    let Some(mut term) = share_term(sample, &[], planes) else { return };
    let mut buffers = Buffers::default();
    term.prepare(Storage::LowRank, &mut buffers);
    let mut state = TermState::default();
    let mut scratch = Scratch::default();
    for (plane, design) in [&[], sensors].into_iter().enumerate() {
        let rows: Vec<usize> = planes.rows(design).collect();
        for (goal, pair) in out.chunks_exact_mut(2 * planes.width).enumerate() {
            if let Some(Form::Trace(mut target)) =
                share_term(sample, &[(goal, 1.0)], planes).map(|own| own.form)
            {
                target.prepare(Storage::LowRank, &mut buffers);
                term.form = Form::Trace(target);
            }
            let mut shares = vec![0.0; planes.width];
            vectorised(
                #[inline(always)]
                || {
                    if goal == 0 {
                        state.rebuild(&term, planes, &rows, &mut scratch);
                    } else {
                        state.reform(&term, planes, &rows, &mut scratch);
                    }
                    state.add_gains(&term, planes, None, 1.0, &mut scratch, &mut shares);
                },
            );
            for (slot, &v) in design.iter().enumerate() {
                shares[v] = state.loss(&term, planes, slot, &mut scratch);
            }
            axpy(&mut pair[plane * planes.width..][..planes.width], weight, &shares);
        }
    }
}
