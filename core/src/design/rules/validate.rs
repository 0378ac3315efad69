//! What can be refused, or warned of, before any sample is made.

use super::{Checkpoint, Rules, packing};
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
    checkpoint: Checkpoint<'a>,
) -> Result<Rules<'a>> {
    check_counts(request, candidates.count)?;
    check_ranges(request)?;
    let rules = Rules::new(candidates, request, context, checkpoint)?;
    if request.information_fraction.is_some() || request.min_gain.is_some() {
        packing::feasible_design(&rules, rules.fewest().max(1))?;
    }
    for count in request.counts(candidates.count) {
        packing::feasible_design(&rules, count)?;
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

fn fail(key: &str, problem: impl Into<String>) -> Result<()> {
    Err(Error::input(format!("design.{key}"), problem))
}

fn check_counts(request: &Request, candidates: usize) -> Result<()> {
    if !request.asks_for_sensors() {
        return fail(
            "sensors",
            "say how many sensors to place, or give `information_fraction`, `min_gain` or `budget`",
        );
    }
    let keys = [
        ("sensors", !request.sensors.is_empty()),
        ("information_fraction", request.information_fraction.is_some()),
        ("min_gain", request.min_gain.is_some()),
    ];
    let given: Vec<&str> = keys.into_iter().filter(|(_, is_given)| *is_given).map(|(key, _)| key).collect();
    if let [first, second, ..] = given[..] {
        return fail(
            second,
            format!("`{first}` and `{second}` both set the number of sensors: give only one"),
        );
    }
    for &count in &request.sensors {
        if count == 0 {
            return fail("sensors", "a design needs at least 1 sensor");
        }
        // Under a budget the count is only a limit, and may well be out of reach.
        if count > candidates && request.budget.is_none() {
            return fail("sensors", format!("{count} sensors are more than the {candidates} candidates"));
        }
    }
    Ok(())
}

fn check_ranges(request: &Request) -> Result<()> {
    if request.information_fraction.is_some_and(|fraction| !(fraction > 0.0 && fraction <= 1.0)) {
        return fail("information_fraction", "must be above 0 and at most 1");
    }
    if request.worst_fraction.is_some_and(|fraction| !(0.0..=1.0).contains(&fraction)) {
        return fail("worst_fraction", "must be from 0 to 1");
    }
    if request.min_gain.is_some_and(|gain| !(gain >= 0.0 && gain.is_finite())) {
        return fail("min_gain", "must be a finite number, 0 or more");
    }
    if request.time_limit.is_some_and(|seconds| seconds < 0.0 || seconds.is_nan()) {
        return fail("time_limit", "must be a number of seconds, 0 or more");
    }
    Ok(())
}
