//! How the cost of a run grows with the mesh, the candidates, the samples and the number of ranks.
//!
//! Each point of a sweep is a whole run from an empty folder, through the same code as `boed run`.

mod cost;
mod measure;
mod ranks;
mod sweeps;
#[cfg(test)]
mod tests;

pub(crate) use ranks::combine;

use super::Report;
use crate::design::mapped_samples;
use crate::job::Rehearsal;
use crate::runtime::notice;
use crate::store::{Access, Claim, write_atomically};
use crate::{Error, Input, Problem, Result, World};
use measure::{RunSize, TimedRun};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// Holds the points of a study that has not ended, so that it can go on.
const UNFINISHED: &str = "unfinished.json";

/// What changes from one point to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Sweep {
    /// Finer meshes
    Parameters,
    /// Subsets of the candidates
    Candidates,
    /// Other numbers of samples
    Samples,
    /// The input as it is, to compare between rank counts
    Strong,
    /// The input's number of samples on each rank, to compare between rank counts
    Weak,
}

impl Sweep {
    fn name(self) -> &'static str {
        ["parameters", "candidates", "samples", "strong", "weak"][self as usize]
    }
}

/// Which points to measure. An empty list takes its default.
pub(crate) struct SweepPlan {
    pub sweeps: Vec<Sweep>,
    /// Refinements beyond the input's own.
    pub refine: Vec<usize>,
    pub candidates: Vec<usize>,
    pub samples: Vec<usize>,
    /// How often each point is run. The fastest run counts.
    pub repeat: usize,
    /// The samples of a job in which rank 0's part is to be timed.
    pub rehearse: Option<usize>,
}

/// What `study.json` holds, and [`combine`] reads.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct ScalingStudy {
    study: String,
    title: String,
    ranks: usize,
    linear: bool,
    /// Equal for runs that may be compared: of one problem, with one request and one set of solver options.
    problem: String,
    points: Vec<TimedRun>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    rehearsal: Option<Rehearsal>,
}

/// Measures the points of `plan`. Rank 0 gets the findings. Collective.
pub(crate) fn run(
    world: &World,
    input: &Input,
    title: &str,
    plan: &SweepPlan,
    folder: &Path,
) -> Result<Option<Report>> {
    let problem = Problem::new(input)?;
    let linear = problem.physics()?.sizes().linear;
    let sensors = measure::sensors(&problem);
    let cases = cases(&problem, plan, linear, sensors, world.size())?;
    let criterion = input.design.criterion_for(linear, &problem.about);
    let algorithm = input.design.algorithm;
    let prepared = &input.offline.criteria;
    let options = crate::solver::options();
    let identity = format!(
        "{} {} {} {sensors} {prepared:?} {options}",
        problem.fingerprint,
        criterion.name(),
        algorithm.name()
    );
    if linear && plan.rehearse.is_some() {
        return Err(Error::input("--rehearse", "a linear model has one sample, so leave this out"));
    }
    let few = RunSize {
        refine: 0,
        candidates: problem.candidates.count,
        samples: problem
            .draws(linear)
            .min(mapped_samples(problem.scenario_count()) / problem.scenario_count()),
    };
    drop(problem);
    let mut study = ScalingStudy {
        study: "scaling".into(),
        title: title.into(),
        ranks: world.size(),
        linear,
        problem: identity,
        points: Vec::new(),
        rehearsal: None,
    };

    let _claim = world.is_root().then(|| Claim::new(folder, Access::Sole)).transpose()?;
    let unfinished = folder.join(UNFINISHED);
    let earlier =
        std::fs::read(&unfinished).ok().and_then(|text| serde_json::from_slice::<ScalingStudy>(&text).ok());
    let earlier =
        earlier.filter(|earlier| (&earlier.problem, earlier.ranks) == (&study.problem, study.ranks));
    let earlier = earlier.map_or_else(Vec::new, |earlier| earlier.points);
    for (number, &(sweep, case)) in cases.iter().enumerate() {
        // Sweeps cross at the input itself, which is measured once.
        let known = study.points.iter().chain(&earlier).find(|point| point.case == case).cloned();
        let wanted = world.broadcast(|| Ok(vec![known.is_none().into()]))? == [1];
        let point = if wanted {
            notice::note(format!("point {} of {}: {case}", number + 1, cases.len()));
            measure::fastest(world, input, case, plan.repeat, folder)?
        } else {
            known
        };
        if let Some(point) = point.filter(|_| world.is_root()) {
            study.points.push(TimedRun { sweep, ..point });
            write_atomically(&unfinished, serde_json::json!(study).to_string())?;
        }
    }
    if let Some(samples) = plan.rehearse {
        notice::note(format!("rehearsing a job of {samples} samples"));
        study.rehearsal = measure::rehearse(world, input, few, samples, folder)?;
    }
    if !world.is_root() {
        return Ok(None);
    }
    std::fs::remove_file(&unfinished).map_err(Error::io("remove", &unfinished))?;
    Ok(Some(sweeps::report(&study)))
}

fn cases(
    problem: &Problem,
    plan: &SweepPlan,
    linear: bool,
    sensors: usize,
    ranks: usize,
) -> Result<Vec<(Sweep, RunSize)>> {
    let base = RunSize { refine: 0, candidates: problem.candidates.count, samples: problem.draws(linear) };
    let sizes = |given: &[usize], default: Vec<usize>| {
        let mut sizes = if given.is_empty() { default } else { given.to_vec() };
        sizes.sort_unstable();
        sizes.dedup();
        sizes.into_iter()
    };
    let halvings = |size: usize, above: usize| {
        [size / 8, size / 4, size / 2].into_iter().filter(|&size| size > above).chain([size]).collect()
    };
    let mut sweeps = plan.sweeps.clone();
    if sweeps.is_empty() {
        // Naming the sizes of a sweep asks for that sweep.
        let named = [
            (Sweep::Parameters, &plan.refine),
            (Sweep::Candidates, &plan.candidates),
            (Sweep::Samples, &plan.samples),
        ];
        sweeps.extend(named.iter().filter(|(_, sizes)| !sizes.is_empty()).map(|(sweep, _)| sweep));
    }
    if sweeps.is_empty() {
        sweeps = vec![Sweep::Parameters, Sweep::Candidates, Sweep::Strong];
        sweeps.extend((!linear).then_some(Sweep::Samples));
    }
    sweeps.sort();
    sweeps.dedup();

    let mut cases = Vec::new();
    for sweep in sweeps {
        let line: Vec<RunSize> = match sweep {
            Sweep::Samples | Sweep::Weak if linear => {
                let name = sweep.name();
                notice::warn(format!("a linear model has one sample, so the {name} sweep is left out"));
                continue;
            }
            Sweep::Parameters => {
                let default = if problem.mesh.dim() == 2 { vec![0, 1, 2] } else { vec![0, 1] };
                sizes(&plan.refine, default).map(|refine| RunSize { refine, ..base }).collect()
            }
            Sweep::Candidates => sizes(&plan.candidates, halvings(base.candidates, sensors))
                .map(|candidates| RunSize { candidates, ..base })
                .collect(),
            Sweep::Samples => sizes(&plan.samples, halvings(base.samples, 0))
                .map(|samples| RunSize { samples, ..base })
                .collect(),
            Sweep::Strong => vec![base],
            Sweep::Weak => vec![RunSize { samples: base.samples * ranks, ..base }],
        };
        for case in line {
            case.check(problem)?;
            cases.push((sweep, case));
        }
    }
    if cases.is_empty() {
        return Err(Error::input(
            "--sweep",
            "nothing is left to measure. Try parameters, candidates or strong",
        ));
    }
    Ok(cases)
}

/// Objects of one shape as CSV, with a column for each number or word in them, nested ones too.
fn csv<T: Serialize>(objects: &[T]) -> Vec<u8> {
    use serde_json::Value;
    fn cells(key: &str, value: &Value, row: &mut Vec<(String, String)>) {
        match value {
            Value::Object(fields) => fields.iter().for_each(|(name, value)| {
                cells(format!("{key}_{name}").trim_start_matches('_'), value, row);
            }),
            Value::Array(_) => {}
            Value::Null => row.push((key.into(), String::new())),
            Value::String(text) => row.push((key.into(), crate::formats::csv_text(text))),
            plain => row.push((key.into(), plain.to_string())),
        }
    }
    let row = |object: &T| {
        let mut row = Vec::new();
        cells("", &serde_json::json!(object), &mut row);
        row
    };
    let first = objects.first().map(row).unwrap_or_default();
    let header: Vec<&str> = first.iter().map(|(key, _)| key.as_str()).collect();
    let rows = objects.iter().map(|object| row(object).into_iter().map(|(_, cell)| cell).collect());
    crate::formats::csv_bytes(&header, rows)
}
