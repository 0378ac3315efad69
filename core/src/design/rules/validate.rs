//! What can be refused, or warned of, before any sample is made.

use super::{Checkpoint, Rules, packing, sensors};
use crate::base::context::Context;
use crate::data::candidates::Candidates;
use crate::design::searches::exhaustive;
use crate::design::{Algorithm, Request};
use crate::{Error, Result};

/// Refuses a request that the candidates cannot meet, and warns of one that would mislead.
pub fn validate(request: &Request, candidates: &Candidates, context: &Context) -> Result<()> {
    checked_rules(request, candidates, context, &|| context.check_stop())?;
    Ok(())
}

/// As [`validate`], and gives the request's rules.
pub(crate) fn checked_rules<'a>(
    request: &Request,
    candidates: &'a Candidates,
    context: &Context,
    checkpoint: Checkpoint,
) -> Result<Rules<'a>> {
    check_counts(request, candidates.count)?;
    check_failures(request, candidates.count)?;
    let rules = Rules::new(candidates, request, context)?;
    if request.information_fraction.is_some() || request.min_gain.is_some() {
        packing::feasible_design(&rules, rules.fewest().max(1), checkpoint)?;
    }
    for count in request.counts(candidates.count) {
        packing::feasible_design(&rules, count, checkpoint)?;
        if request.algorithm == Algorithm::Exhaustive {
            exhaustive::refuse_if_hopeless(&rules, count, None)?;
        }
    }
    if let Some(criterion) = request.criterion
        && let Some(bias) = criterion.definition().size_bias
        && let Some(key) = request.open_count_key()
    {
        context.warn(format!(
            "design.criterion: `{}` cannot compare designs of different sizes, as `{key}` needs: {bias}. Use `eig`",
            criterion.name()
        ));
    }
    Ok(rules)
}

/// The ranges of the keys, and which of them exclude each other, were checked as they were read.
fn check_counts(request: &Request, candidates: usize) -> Result<()> {
    let problem = match request.sensors.iter().find(|&&count| count > candidates) {
        // Under a budget the count is only a limit, and may well be out of reach.
        Some(count) if request.budget.is_none() => {
            format!("{count} sensors are more than the {candidates} candidates")
        }
        _ if request.sensors.contains(&0) => "a design needs at least 1 sensor".into(),
        _ if request.asks_for_sensors() => return Ok(()),
        _ => "say how many sensors to place, or give `information_fraction`, `min_gain` or `budget`".into(),
    };
    Err(Error::input("design.sensors", problem))
}

/// Refuses a count at which every design is worth nothing.
fn check_failures(request: &Request, candidates: usize) -> Result<()> {
    let fewest = request.counts(candidates).into_iter().min().unwrap_or(candidates);
    if request.failures == 0 || fewest > request.failures {
        return Ok(());
    }
    let problem = format!(
        "a design of {} has none left after losing {}. Ask for more sensors, or fewer failures",
        sensors(fewest),
        request.failures
    );
    Err(Error::input("design.failures", problem))
}
