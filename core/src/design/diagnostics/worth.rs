//! What each candidate is worth: alone, and beside a design.

use super::goals;
use crate::Result;
use crate::data::sample::Sample;
use crate::design::algebra::lanes::{axpy, scale, vectorised};
use crate::design::criteria::{share_term, varying};
use crate::design::objective::aggregate::Aggregate;
use crate::design::objective::kernel::{Buffers, Planes, Storage};
use crate::design::objective::pool::Pool;
use crate::design::objective::reduction::Reduction;
use crate::design::objective::term::TermForm;
use crate::design::objective::tracker::Tracker;
use crate::design::objective::update::{Scratch, TermState};
use crate::design::objective::{Objective, non_negative};
use crate::design::{Worth, WorthTable};

/// The table for the design `sensors`. It costs about what one sweep of swaps does.
pub(crate) fn table(objective: &Objective, sensors: &[usize]) -> Result<WorthTable> {
    let mut table = WorthTable { objective: in_objective(objective, sensors)?, ..WorthTable::default() };
    let Objective { problem, aggregate, planes, .. } = objective;
    if !goals::has_forecasts(problem, aggregate)? {
        return Ok(table);
    }
    let aggregate = Aggregate::new(problem, aggregate.pool, None);
    let each = 2 * planes.width;
    let mut numbers = Vec::new();
    aggregate.weighted_sum(
        &aggregate.shares(),
        &mut numbers,
        problem.about.goals.len() * each,
        |held, weight, out| {
            add_goal_shares(&problem.samples[held], problem.planes(), sensors, weight, out, aggregate.pool)
        },
    )?;
    for (own, flags) in numbers.chunks_exact_mut(each).zip(varying::flags(problem, aggregate.pool)?) {
        scale(own, aggregate.mean(&flags).max(f64::MIN_POSITIVE).recip());
        table.goals.push(worth(&own[..planes.candidates], &own[planes.width..][..planes.candidates]));
    }
    Ok(table)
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

/// Adds `weight` times one sample's shares to `out`: for each goal a plane of those alone, and one of the marginal
/// ones. All goals have the same kernel, which is factorised once.
fn add_goal_shares(
    sample: &Sample,
    whole: Planes,
    sensors: &[usize],
    weight: f64,
    out: &mut [f64],
    pool: &Pool,
) -> Result<()> {
    let Some(term) = share_term(sample, &[], whole) else { return Ok(()) };
    let reduction = Reduction::of(&term)?;
    let reduced = |term| reduction.iter().fold(term, |term, reduction| reduction.apply(&term));
    let mut term = reduced(term);
    let planes = term.kernel.planes;
    let mut buffers = Buffers::default();
    term.prepare(Storage::LowRank, &mut buffers);
    let mut state = TermState::default();
    let mut scratch = Scratch::default();
    for (plane, design) in [&[], sensors].into_iter().enumerate() {
        let rows: Vec<usize> = planes.rows(design).collect();
        for (goal, own) in out.chunks_exact_mut(2 * planes.width).enumerate() {
            if let Some(TermForm::Trace(mut target)) =
                share_term(sample, &[(goal, 1.0)], whole).map(|term| reduced(term).form)
            {
                target.prepare(Storage::LowRank, &mut buffers);
                term.form = TermForm::Trace(target);
            }
            let mut shares = vec![0.0; planes.width];
            vectorised(
                #[inline(always)]
                || -> Result<()> {
                    if goal == 0 {
                        state.rebuild(&term, planes, &rows, &mut scratch, pool)?;
                    } else {
                        state.reform(&term, planes, &rows, &mut scratch, pool)?;
                    }
                    state.add_gains(&term, planes, &[], 1.0, &mut scratch, &mut shares);
                    Ok(())
                },
            )?;
            for (slot, &v) in design.iter().enumerate() {
                shares[v] = state.loss(&term, planes, &[slot], &mut scratch);
            }
            axpy(&mut own[plane * planes.width..][..planes.width], weight, &shares);
        }
    }
    Ok(())
}
