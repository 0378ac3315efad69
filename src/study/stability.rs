//! Whether the searches stay ahead of random designs as the samples and the candidates grow in number.

use super::contest::{self, Contest, Trial};
use super::{Draft, Findings, grids};
use crate::design::Algorithm;
use crate::inference::hessians;
use crate::problem::{Experiment, Problem};
use crate::readable::{columns, counted};
use crate::{Result, World};
use serde_json::json;

const ALGORITHMS: [Algorithm; 2] = [Algorithm::Swap, Algorithm::Greedy];

/// For designs of so many `sensors`, or else the input's. Collective.
pub(crate) fn stability(
    world: &World,
    problem: &Problem,
    title: &str,
    sensors: Option<usize>,
    trial: Trial,
) -> Result<Findings> {
    let draft = Draft::new(title);
    let count = contest::count(problem, sensors)?;
    let sweeps = [
        ("samples", in_samples(world, problem, count, trial)?),
        ("candidates", in_candidates(world, problem, count, trial)?),
    ];
    let all: Vec<Contest> = sweeps.iter().flat_map(|(_, sweep)| sweep.0.clone()).collect();
    let answer = if all.is_empty() {
        "Neither sweep applies to this input.".into()
    } else {
        format!("Each design has {}. {}", counted(count, "sensor"), contest::verdict(&all))
    };
    let mut page = draft.page(&answer);
    let mut json = json!({ "sensors": count });
    let mut summary = answer + "\n";
    for (swept, (contests, note)) in &sweeps {
        page.heading(&format!("Against the number of {swept}")).paragraph(note);
        json[format!("by_{swept}")] = json!(contests);
        if contests.is_empty() {
            summary += &format!("{note}\n");
        } else {
            contest::show(&mut page, swept, true, contests);
            summary += &columns(&contest::table(swept, contests));
        }
    }
    Ok(draft.findings(json, summary, page))
}

/// The contests, and a sentence on how they were scored or on why there are none.
type Sweep = (Vec<Contest>, String);

fn in_samples(world: &World, problem: &Problem, count: usize, trial: Trial) -> Result<Sweep> {
    if problem.physics()?.sizes().linear {
        return Ok((
            Vec::new(),
            "The model is linear, so one sample is exact and their number is not varied.".into(),
        ));
    }
    let experiment = &mut Experiment::new(world, problem)?;
    let request = contest::request(problem);
    let samples = hessians(world, experiment, problem.draws(false))?;
    let scenarios = problem.scenario_count();
    let draws = samples.len() / scenarios;
    let fewer = (0..6).flat_map(|power| [1, 3].map(|digit| digit * 10usize.pow(power)));
    let enter = |at: usize| {
        let chosen = contest::choose(
            world,
            &experiment.design_problem(&samples[..at * scenarios]),
            &request,
            count,
            &ALGORITHMS,
        )?;
        let mut contest = Contest::new(&problem.candidates, &request, count, chosen, trial)?;
        contest.at = at;
        Ok(contest)
    };
    let sizes = fewer.filter(|&at| at < draws).chain([draws]);
    let mut contests = sizes.map(enter).collect::<Result<Vec<_>>>()?;
    let scoring = contest::judge(world, experiment, &samples, &mut contests, trial)?;
    Ok((contests, scoring))
}

fn in_candidates(world: &World, problem: &Problem, count: usize, trial: Trial) -> Result<Sweep> {
    // Constraints name candidates by their index on one grid.
    let request = contest::unconstrained(&contest::request(problem));
    let mut contests = Vec::new();
    let mut note = grids::NO_GRID.to_owned();
    for variant in grids::variants(problem)?.iter().filter(|variant| variant.candidates.count >= count) {
        let experiment = &mut Experiment::new(world, variant)?;
        let samples = hessians(world, experiment, variant.draws(false))?;
        let chosen =
            contest::choose(world, &experiment.design_problem(&samples), &request, count, &ALGORITHMS)?;
        let mut contest = [Contest::new(&variant.candidates, &request, count, chosen, trial)?];
        contest[0].at = variant.candidates.count;
        note = contest::judge(world, experiment, &samples, &mut contest, trial)?;
        if request != contest::request(problem) {
            note += " The input's constraints do not carry over to other grids, and are left out.";
        }
        contests.extend(contest);
    }
    Ok((contests, note))
}
