//! The searches against all designs, or against random ones.

use super::contest::{self, Contest, Trial};
use super::{Draft, Findings};
use crate::design::Algorithm;
use crate::inference::hessians;
use crate::problem::{Experiment, Problem};
use crate::readable::columns;
use crate::{Result, World};
use serde_json::json;

/// At each of these numbers of `sensors`, or else the input's. Collective.
pub(crate) fn searches(
    world: &World,
    problem: &Problem,
    title: &str,
    sensors: &[usize],
    trial: Trial,
) -> Result<Findings> {
    let draft = Draft::new(title);
    let counts = contest::counts(problem, sensors)?;
    let request = contest::request(problem);
    let experiment = &mut Experiment::new(world, problem)?;
    let samples = hessians(world, experiment, problem.draws(false))?;
    let enter = |&count: &usize| {
        let algorithms = [Algorithm::Swap, Algorithm::Greedy, Algorithm::Best];
        let chosen =
            contest::choose(world, &experiment.design_problem(&samples), &request, count, &algorithms)?;
        Contest::new(&problem.candidates, &request, count, chosen, trial)
    };
    let mut contests = counts.iter().map(enter).collect::<Result<Vec<_>>>()?;
    let scoring = contest::judge(world, experiment, &samples, &mut contests, trial)?;

    let answer = contest::verdict(&contests);
    let mut page = draft.page(&answer);
    page.paragraph(&format!("There are {} candidates. {scoring}", problem.candidates.count));
    contest::show(&mut page, "sensors", false, &contests);
    let summary = format!("{answer}\n{}", columns(&contest::table("sensors", &contests)));
    let json = json!({ "candidates": problem.candidates.count, "scoring": scoring, "by_sensors": contests });
    Ok(draft.findings(json, summary, page))
}
