//! Standard output: a summary for people, or one JSON object.

use crate::design::{GoalEstimate, ScenarioValue};
use crate::job::{Answer, Summary};
use crate::readable::number;
pub(super) use crate::readable::{columns as table, counted};
use crate::report::headline;
use crate::{Error, Result, World, notice};
use serde::Serialize;
use std::fmt::Write as _;
use std::io::Write as _;
use std::path::Path;

/// The summary lists the sensors of a design up to this size; `sensors.csv` has them all.
const LISTED: usize = 40;

pub(super) struct Printer {
    audible: bool,
    json: bool,
}

impl Printer {
    pub fn new(world: &World, json: bool) -> Self {
        Self { audible: world.is_root(), json }
    }

    /// Prints `value`, with the warnings so far, under `--json`, and otherwise `text`.
    pub fn result(&self, value: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        if !self.json {
            return self.text(&text());
        }
        if !self.audible || !crate::parallel::ending::claim_json() {
            return Ok(());
        }
        let mut value = serde_json::json!(value);
        if let Some(object) = value.as_object_mut() {
            object.entry("warnings").or_insert_with(|| notice::warnings().into());
        }
        self.text(&format!("{value}\n"))
    }

    pub fn text(&self, text: &str) -> Result<()> {
        let mut out = std::io::stdout().lock();
        match self.audible.then(|| out.write_all(text.as_bytes()).and_then(|()| out.flush())) {
            // A reader that has seen enough, such as `head`, is no failure.
            Some(Err(error)) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(Error::io("write to", Path::new("standard output"))(error))
            }
            _ => Ok(()),
        }
    }

    pub fn answer(&self, answer: &Answer, out: &Path) -> Result<()> {
        self.result(&answer.json, || {
            format!(
                "{}\n{}\nResults: {}\n",
                sizes(&answer.summary),
                designs(answer),
                out.join("report.html").display()
            )
        })
    }

    pub fn store(&self, summary: &Summary) -> Result<()> {
        self.result(summary, || format!("{}Store: {}\n", sizes(summary), summary.store.display()))
    }
}

/// What was computed, and what it cost.
pub(super) fn sizes(summary: &Summary) -> String {
    let mut parts = vec![counted(summary.sizes.candidates, "candidate")];
    parts.extend((summary.sizes.readings > 1).then(|| format!("{} readings each", summary.sizes.readings)));
    parts.extend(summary.sizes.parameters.map(|count| counted(count, "parameter")));
    parts.extend(summary.sizes.states.map(|count| counted(count, "state")));
    parts.push(counted(summary.sizes.samples, "sample"));
    let mut text = format!("Problem: {}\n", parts.join(", "));
    let solves = summary.usage.solves.total();
    if solves > 0 {
        let (samples, ranks) = (counted(summary.computed_samples, "sample"), counted(summary.ranks, "rank"));
        let _ = writeln!(
            text,
            "Offline: {samples} and {solves} solves on {ranks} in {:.2} s",
            summary.seconds.offline
        );
    }
    let [least, most] = summary.sizes.eigenpairs;
    let kept = if least == most { most.to_string() } else { format!("{least} to {most}") };
    if let Some(sensors) = summary.serves {
        let share = 100.0 * crate::truncation::SHARE;
        return text
            + &format!(
                "Eigenpairs: {kept} per sample; designs of up to {sensors} sensors lose about {share}% at most\n"
            );
    }
    let _ = match (summary.sizes.truncation_bound, summary.sizes.truncation_estimated) {
        (0.0, false) => writeln!(text, "Eigenpairs: {kept} per sample, with nothing lost to truncation"),
        (bound, estimated) => {
            let caveat = if estimated { " (the tail is a randomized estimate)" } else { "" };
            writeln!(
                text,
                "Eigenpairs: {kept} per sample; truncation loses at most {} nats{caveat}",
                number(bound)
            )
        }
    };
    text
}

/// A table of the goals' standard deviations, or nothing. An error measured on held-out runs comes first.
pub(super) fn goals(goals: &[GoalEstimate]) -> String {
    let cells = |goal: &GoalEstimate| {
        let figures = [
            ("held-out error", goal.validated_std),
            ("value", goal.value),
            ("prior std", Some(goal.prior_std)),
            ("after existing data", goal.base_std),
            ("with the design", Some(goal.posterior_std)),
        ];
        let unit = goal.unit.as_ref().map_or(String::new(), |unit| format!(" ({unit})"));
        let mut cells = vec![("goal", format!("{}{unit}", goal.name))];
        cells.extend(figures.into_iter().filter_map(|(heading, figure)| Some((heading, number(figure?)))));
        cells
    };
    let Some(first) = goals.first() else { return String::new() };
    let mut rows = vec![cells(first).into_iter().map(|(heading, _)| heading.to_owned()).collect()];
    rows.extend(goals.iter().map(|goal| cells(goal).into_iter().map(|(_, cell)| cell).collect()));
    table(&rows) + "\n"
}

/// A line with the value in each scenario, or nothing.
pub(super) fn scenarios(scenarios: &[ScenarioValue]) -> String {
    let values: Vec<String> =
        scenarios.iter().map(|scenario| format!("{} {}", scenario.name, number(scenario.value))).collect();
    if values.is_empty() { String::new() } else { format!("  by scenario: {}\n", values.join("; ")) }
}

fn designs(Answer { summary, outcome, description, .. }: &Answer) -> String {
    let candidates = &description.candidates;
    let (criterion, algorithm) = (outcome.criterion.name(), outcome.algorithm.name());
    let mut text = format!("Criterion {criterion}, search {algorithm}, in {:.2} s\n", summary.seconds.online);
    for design in &outcome.designs {
        let _ = writeln!(text, "\n{}", headline(outcome, design, candidates.count));
        text += &goals(&design.goals);
        if outcome.designs.len() == 1 && candidates.dim > 0 && design.count <= LISTED {
            let row = |&site: &usize| {
                let position =
                    candidates.points[site][..candidates.dim].iter().map(|&x| crate::readable::given(x));
                [site.to_string()]
                    .into_iter()
                    .chain(candidates.names.get(site).cloned())
                    .chain(position)
                    .collect()
            };
            let headers = ["index", "name", "x", "y", "z"][..2 + candidates.dim].iter();
            let headers = headers
                .filter(|&&header| header != "name" || !candidates.names.is_empty())
                .map(|&header| header.to_owned());
            text += &table(
                &std::iter::once(headers.collect()).chain(design.sensors.iter().map(row)).collect::<Vec<_>>(),
            );
        } else {
            let labels: Vec<String> =
                design.sensors.iter().take(LISTED).map(|&site| candidates.label(site)).collect();
            let _ = writeln!(
                text,
                "  sensors: {}{}",
                labels.join(", "),
                if design.count > LISTED { ", ..." } else { "" }
            );
        }
        let mut facts = Vec::new();
        facts.extend(design.cost.map(|cost| format!("cost {}", number(cost))));
        facts.extend(design.standard_error.map(|error| format!("standard error {}", number(error))));
        facts.extend(design.cross_validated.map(|score| format!("cross-validated {}", number(score))));
        facts.extend(design.random.as_ref().map(|random| {
            let tied =
                if random.tied > 0 { format!(" and as good as {}", random.tied) } else { String::new() };
            format!(
                "better than {}{tied} of {} random designs (median {}, best {})",
                random.beaten,
                random.count,
                number(random.median),
                number(random.max)
            )
        }));
        if !facts.is_empty() {
            let _ = writeln!(text, "  {}", facts.join("; "));
        }
        text += &scenarios(&design.scenarios);
    }
    for sentence in outcome.bound_covers.iter().chain(&outcome.advice) {
        let _ = write!(text, "\n{sentence}");
    }
    text.trim_end().to_owned() + "\n"
}
