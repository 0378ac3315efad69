//! The twin experiment as a job: its trials shared among the ranks and saved, then judged and written.

use crate::inference::{Subject, Trial, Twin};
use crate::parallel::Pace;
use crate::problem::{Experiment, Refined, Refinement};
use crate::readable::listed;
use crate::report::{ScenarioVerdicts, Verdict, VerificationView};
use crate::runtime::notice;
use crate::sources::Dealer;
use crate::store::{Access, Claim, Panels, write_atomically};
use crate::{Error, Problem, Result, World};
use boed_core::sources::runs::finished;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

/// With so many steps for each of the input's, a scheme of second order keeps a sixteenth of its error.
const SUBSTEPS: usize = 4;

/// Which model simulates the truths.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Truths {
    Finer,
    SameModel,
}

pub(crate) struct Verify<'a> {
    pub world: &'a World,
    pub problem: &'a Problem,
    pub title: &'a str,
    /// How many truths to draw. Each is tried in every scenario.
    pub count: usize,
    pub truths: Truths,
    pub out: &'a Path,
}

impl Verify<'_> {
    /// Where finished trials are kept, apart from those files that the offline stage clears away.
    pub fn folder(&self) -> PathBuf {
        self.out.join("verify")
    }

    /// Keeps a second job out of that folder, while rank 0 holds the result.
    pub fn claim(&self) -> Result<Option<Claim>> {
        self.world.is_root().then(|| Claim::new(&self.folder(), Access::Sole)).transpose()
    }

    /// Tests the design of these `sensors`. Rank 0 gets what `verify.json` holds, and a summary. Collective.
    pub fn run(&self, sensors: &[usize]) -> Result<Option<(Value, String)>> {
        let Self { world, problem, .. } = *self;
        let experiment = Experiment::new(world, problem)?;
        let refinement = (self.truths == Truths::Finer).then(|| refinement(problem));
        let refined = refinement.map(|by| Refined::new(problem, by)).transpose().map_err(in_finer_model)?;
        let nature = refined.as_ref().map(|refined| refined.model(&experiment));
        let mut twin = Twin::new(experiment, nature.transpose().map_err(in_finer_model)?, sensors)?;

        // A trial does not depend on how many there are.
        let mut fingerprint =
            refined.as_ref().map_or(problem, |refined| &refined.problem).fingerprint.clone();
        fingerprint.add_recipe(&format!("trials of {sensors:?}"));
        let mut saved = Panels::open(&self.folder(), &fingerprint)?;
        let keys = Vec::from_iter(0..(self.count * problem.scenario_count()) as u64);
        let time_limit = problem.input.offline.time_limit;
        let mut dealer =
            Dealer { world, label: "truths", saved: Some(&mut saved), pace: Pace::Blocking, time_limit };
        let results = dealer.run_all(&keys, |index| Ok(finished(twin.trial(index)?.encode())))?;
        if !world.is_root() {
            return Ok(None);
        }
        let trials = results.iter().map(|bytes| Trial::decode(bytes)).collect::<Result<Vec<_>>>()?;
        self.conclude(sensors, refinement, &twin.subjects, &trials).map(Some)
    }

    fn conclude(
        &self,
        sensors: &[usize],
        refinement: Option<Refinement>,
        subjects: &[Subject],
        trials: &[Trial],
    ) -> Result<(Value, String)> {
        let problem = self.problem;
        let [not_simulated, not_inferred] = self.failures(trials);
        let scenarios = self.judge(subjects, trials, &not_simulated)?;
        warn_of(
            &not_simulated,
            trials.len(),
            "could not be simulated and are left out, which may bias the result",
        );
        warn_of(&not_inferred, trials.len(), "could not be inferred, and count as outside their intervals");
        let shares = problem.scenario_shares();
        let pooled = |subject: usize| {
            let own = scenarios.iter().map(|scenario| &scenario.goals[subject]);
            Verdict::pooled(&Vec::from_iter(shares.iter().copied().zip(own)))
        };
        let finer = refinement.map(|Refinement { substeps, .. }| match substeps {
            1 => "the mesh's edges halved".into(),
            _ => format!("the mesh's edges halved and {substeps} times the steps, of second order"),
        });
        let judges_unknowns = problem.about.goals.is_empty();
        let view = VerificationView {
            title: self.title,
            sensors: &Vec::from_iter(sensors.iter().map(|&sensor| problem.candidates.label(sensor))),
            truths: self.count,
            finer: finer.as_deref(),
            linear: problem.physics()?.sizes().linear,
            has_fields: judges_unknowns
                && problem.prior.unknowns.iter().any(|unknown| unknown.field.is_some() && !unknown.nuisance),
            scenarios: &scenarios,
            settings: &problem.input.settings(),
            warnings: &notice::warnings(),
        };
        let mut json = json!({
            "sensors": sensors,
            "truths": self.count,
            "refinement": refinement,
            "judged": if judges_unknowns { "unknowns" } else { "goals" },
            "holds": view.holds(),
            "goals": Vec::from_iter((0..subjects.len()).map(pooled)),
            "failed_simulations": not_simulated,
            "failed_inferences": not_inferred,
            "warnings": view.warnings,
        });
        if !problem.about.scenarios.is_empty() {
            json["scenarios"] = json!(scenarios);
        }
        write_atomically(&self.out.join("verify.json"), format!("{json:#}\n"))?;
        write_atomically(&self.out.join("verify.html"), view.page().html())?;
        Ok((json, view.summary()))
    }

    fn scenario_name(&self, scenario: usize) -> Option<&str> {
        self.problem.about.scenarios.get(scenario).map(|scenario| &*scenario.name)
    }

    /// Those of simulations, and those of inferences.
    fn failures<'t>(&'t self, trials: &'t [Trial]) -> [Vec<Failure<'t>>; 2] {
        let scenarios = self.problem.scenario_count();
        let mut failures = [Vec::new(), Vec::new()];
        for (index, trial) in trials.iter().enumerate() {
            let (list, reason) = match trial {
                Trial::NotSimulated(reason) => (&mut failures[0], reason),
                Trial::NotInferred(reason) => (&mut failures[1], reason),
                Trial::Compared(_) => continue,
            };
            list.push(Failure {
                truth: index / scenarios,
                scenario: self.scenario_name(index % scenarios),
                reason,
            });
        }
        failures
    }

    /// It is an error if a scenario has lost half of its truths to `not_simulated`.
    fn judge(
        &self,
        subjects: &[Subject],
        trials: &[Trial],
        not_simulated: &[Failure<'_>],
    ) -> Result<Vec<ScenarioVerdicts>> {
        let scenarios = self.problem.scenario_count();
        let judge = |scenario: usize| {
            let name = self.scenario_name(scenario);
            let lost = Vec::from_iter(not_simulated.iter().filter(|failure| failure.scenario == name));
            if 2 * lost.len() >= self.count {
                return Err(Error::Computation(format!(
                    "{} of {} truths could not be simulated, which leaves too few to judge by. For truth {}, {}",
                    lost.len(),
                    self.count,
                    lost[0].label(),
                    lost[0].reason
                )));
            }
            let verdict = |(index, subject): (usize, &Subject)| {
                let own = trials.iter().skip(scenario).step_by(scenarios).filter_map(|trial| match trial {
                    Trial::NotSimulated(_) => None,
                    Trial::NotInferred(_) => Some(None),
                    Trial::Compared(all) => Some(Some(all[index])),
                });
                Verdict::new(
                    &subject.name,
                    subject.unit.as_deref(),
                    own.collect(),
                    scenarios * subjects.len(),
                )
            };
            Ok(ScenarioVerdicts {
                name: name.map(Into::into),
                goals: subjects.iter().enumerate().map(verdict).collect(),
            })
        };
        (0..scenarios).map(judge).collect()
    }
}

/// Field names are JSON keys.
#[derive(serde::Serialize)]
struct Failure<'a> {
    truth: usize,
    scenario: Option<&'a str>,
    reason: &'a str,
}

impl Failure<'_> {
    fn label(&self) -> String {
        self.scenario.map_or_else(|| self.truth.to_string(), |name| format!("{} in \"{name}\"", self.truth))
    }
}

fn warn_of(failures: &[Failure<'_>], trials: usize, fate: &str) {
    if let Some(first) = failures.first() {
        let labels = Vec::from_iter(failures.iter().map(Failure::label));
        let count = failures.len();
        notice::warn(format!(
            "{count} of {trials} truths {fate}: {}. For the first, {}",
            listed(&labels),
            first.reason
        ));
    }
}

/// Euler's steps would not do: even eight times as many still damp a wave, and so hide half of its error.
fn refinement(problem: &Problem) -> Refinement {
    let has_time = !problem.reading_times().is_empty();
    Refinement {
        mesh: true,
        degree: false,
        substeps: if has_time { SUBSTEPS } else { 1 },
        second_order: has_time,
    }
}

fn in_finer_model(error: Error) -> Error {
    let advice = "This is in the finer model that simulates the truths; --same-model does without it";
    match error {
        Error::Input { place, problem, .. } => Error::input(place, format!("{problem}. {advice}")),
        Error::Solver { .. } | Error::Computation(_) => Error::Computation(format!("{error}. {advice}")),
        other => other,
    }
}
