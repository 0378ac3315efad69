//! What the studies of searches share: the designs that the searches choose, their rivals, and one judge for all.

use super::{Report, statistics};
use crate::design::{self, Algorithm, Criterion, Request};
use crate::inference::{Estimation, Scoring, hessians};
use crate::problem::{Experiment, Problem};
use crate::readable::number;
use crate::report::{Chart, Figure};
use crate::sample::Sample;
use crate::{Error, Result, World};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// The judge's samples are numbered from here, past any that a design was made from.
const FIRST_TEST_SAMPLE: usize = crate::limits::SAMPLES;
/// Sensors in a design, where neither a flag nor the input says.
const SENSORS: usize = 10;

/// How hard the searches are tested.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Judging {
    /// Random designs to compare with. Where there are no more designs than this, all are taken.
    pub designs: usize,
    /// For the Laplace EIG, by which the designs of a nonlinear model are judged.
    pub samples: usize,
}

/// The numbers of sensors to study, ascending: those `asked` for, or else the input's.
pub(super) fn counts(problem: &Problem, asked: &[usize]) -> Result<Vec<usize>> {
    let candidates = problem.candidates.count;
    let own = &problem.input.design.sensors;
    if let Some(count) = asked.iter().find(|&&count| count > candidates) {
        return Err(Error::input(
            "--sensors",
            format!("{count} sensors are more than the {candidates} candidates"),
        ));
    }
    let mut counts: BTreeSet<usize> = if asked.is_empty() { own } else { asked }.iter().copied().collect();
    counts.extend(counts.is_empty().then_some(SENSORS.min(candidates.div_ceil(2))));
    let counts: Vec<usize> = counts.into_iter().collect();
    let request = Request { sensors: counts.clone(), ..request(problem) };
    design::validate(&request, &problem.candidates, crate::context())
        .map_err(|error| problem.input.document.locate(error))?;
    Ok(counts)
}

/// For a study of one size: that `asked` for, or else the input's smallest.
pub(super) fn count(problem: &Problem, asked: Option<usize>) -> Result<usize> {
    Ok(counts(problem, asked.as_slice())?[0])
}

/// The input's constraints, with a criterion that measures information about the whole parameter.
pub(super) fn request(problem: &Problem) -> Request {
    let own = &problem.input.design;
    let criterion = own.criterion.filter(|criterion| criterion.is_parameter_information());
    Request {
        // Designs are judged by their mean information, whatever goals and worst cases the input has.
        criterion: criterion.or(problem.about.default_criterion.map(|_| Criterion::Eig)),
        worst_fraction: None,
        failures: 0,
        algorithm: Algorithm::Greedy,
        information_fraction: None,
        min_gain: None,
        ..own.clone()
    }
}

/// `request` without its constraints.
pub(super) fn unconstrained(request: &Request) -> Request {
    let Request { algorithm, criterion, seed, time_limit, .. } = *request;
    Request { sensors: request.sensors.clone(), algorithm, criterion, seed, time_limit, ..Request::default() }
}

/// A problem's solvers, and the samples that its searches see. All methods are collective.
pub(super) struct Arena<'a> {
    world: &'a World,
    pub experiment: Experiment<'a>,
    pub samples: Vec<Sample>,
    pub request: Request,
}

/// Some searches' designs against others of their size. Field names are JSON keys.
#[derive(Clone, Serialize)]
pub(super) struct Contest {
    /// The value of what is being swept.
    pub at: usize,
    pub entries: Vec<Contestant>,
    /// Whether the rivals are all possible designs.
    pub enumerated: bool,
    #[serde(skip)]
    rivals: Vec<Vec<usize>>,
    pub rival_values: Vec<f64>,
}

#[derive(Clone, Serialize)]
pub(super) struct Contestant {
    pub algorithm: Algorithm,
    pub sensors: Vec<usize>,
    pub value: f64,
    /// Among the rivals, from 1.
    pub rank: usize,
}

impl<'a> Arena<'a> {
    pub fn new(world: &'a World, problem: &'a Problem, request: Request) -> Result<Self> {
        let mut experiment = Experiment::new(world, problem)?;
        let draws = problem.draws(experiment.model.is_linear());
        let samples = hessians(world, &mut experiment, draws)?;
        Ok(Self { world, experiment, samples, request })
    }

    /// The design of `count` sensors that each of the `algorithms` finds from `samples`.
    pub fn choose(
        &self,
        samples: &[Sample],
        count: usize,
        algorithms: &[Algorithm],
    ) -> Result<Vec<Vec<usize>>> {
        let problem = self.experiment.design_problem(samples);
        let found = self.world.map("searches", algorithms.len(), |index| {
            let request =
                Request { sensors: vec![count], algorithm: algorithms[index], ..self.request.clone() };
            let outcome = design::search(&problem, &request)?;
            Ok(outcome.designs[0].sensors.iter().map(|&site| site as f64).collect())
        })?;
        Ok(found.iter().map(|sites| sites.iter().map(|&site| site as usize).collect()).collect())
    }

    pub fn random_designs(&self, count: usize, designs: usize) -> Result<Vec<Vec<usize>>> {
        let candidates = &self.experiment.problem.candidates;
        design::random_designs(candidates, &self.request, count, designs, crate::context())
    }

    /// Those designs and up to so many `rivals`, `at` one value of a sweep. All are still to be judged.
    pub fn contest(
        &self,
        at: usize,
        samples: &[Sample],
        count: usize,
        algorithms: &[Algorithm],
        rivals: usize,
    ) -> Result<Contest> {
        let entry = |(&algorithm, sensors)| Contestant { algorithm, sensors, value: 0.0, rank: 0 };
        let entries = algorithms.iter().zip(self.choose(samples, count, algorithms)?).map(entry).collect();
        let all = subsets(self.experiment.problem.candidates.count, count, rivals)
            .filter(|_| self.request == unconstrained(&self.request));
        let enumerated = all.is_some();
        let rivals = all.map_or_else(|| self.random_designs(count, rivals), Ok)?;
        Ok(Contest { at, entries, enumerated, rivals, rival_values: Vec::new() })
    }

    /// Scores every design: by the exact EIG if the model is linear, or else by the Laplace EIG on fresh `samples`.
    /// Returns a sentence that says which.
    pub fn judge(&mut self, contests: &mut [Contest], samples: usize) -> Result<String> {
        let Self { world, experiment, samples: hessians, .. } = self;
        let entered =
            contests.iter().flat_map(|c| c.rivals.iter().chain(c.entries.iter().map(|e| &e.sensors)));
        let designs: Vec<Vec<usize>> = entered.cloned().collect::<BTreeSet<_>>().into_iter().collect();
        let (values, sentence) = if experiment.model.is_linear() {
            let problem = experiment.design_problem(hessians);
            let shares = experiment.problem.scenario_shares();
            let values = designs.iter().map(|design| {
                Ok(crate::linalg::dot(&design::per_sample(&problem, Criterion::Eig, design)?, &shares))
            });
            let sentence = "The model is linear, so each design's EIG is known in closed form.";
            (values.collect::<Result<_>>()?, sentence.into())
        } else {
            let mut scoring = Scoring { world, experiment, designs: &designs };
            let Estimation { series, samples, .. } =
                scoring.laplace_on(FIRST_TEST_SAMPLE..FIRST_TEST_SAMPLE + samples)?;
            let noise = series[0].contrast_error.map(|error| {
                format!(" Sampling moves a design by about {error:.2} nats against the others, so close ranks are chance.")
            });
            let sentence = format!(
                "Each design is scored by the Laplace EIG with its own MAP points, on {samples} samples that the \
                 searches did not see.{}",
                noise.unwrap_or_default()
            );
            (series[0].values(), sentence)
        };
        let values: BTreeMap<&Vec<usize>, f64> = designs.iter().zip(values).collect();
        for Contest { entries, rivals, rival_values, .. } in contests {
            *rival_values = rivals.iter().map(|design| values[design]).collect();
            for entry in entries {
                entry.value = values[&entry.sensors];
                entry.rank = statistics::rank(entry.value, rival_values);
            }
        }
        Ok(sentence)
    }
}

/// All sets of `size` numbers below `total`, unless there are more than `most`.
fn subsets(total: usize, size: usize, most: usize) -> Option<Vec<Vec<usize>>> {
    let mut all = Vec::new();
    let mut set = (0..size).collect::<Vec<_>>();
    while all.len() < most && size <= total {
        all.push(set.clone());
        let Some(slot) = (0..size).rfind(|&slot| set[slot] + size - slot < total) else { return Some(all) };
        let next = set[slot] + 1;
        for (member, value) in set[slot..].iter_mut().zip(next..) {
            *member = value;
        }
    }
    None
}

/// How often each search beats all its rivals, in words.
pub(super) fn verdict(contests: &[Contest]) -> String {
    let standing = |(slot, entry): (usize, &Contestant)| {
        let wins = contests.iter().filter(|contest| contest.entries[slot].rank == 1).count();
        let record = match contests {
            [only] => format!("#{}", only.entries[slot].rank),
            _ => format!("first in {wins} of {} cases", contests.len()),
        };
        format!("“{}” ranks {record}", entry.algorithm.name())
    };
    let standings: Vec<String> = contests[0].entries.iter().enumerate().map(standing).collect();
    format!("Against {}, the search {}.", rivals_name(contests), standings.join(", "))
}

fn rivals_name(contests: &[Contest]) -> &'static str {
    match contests.iter().filter(|contest| contest.enumerated).count() {
        0 => "random designs",
        all if all == contests.len() => "all designs",
        _ => "rival designs",
    }
}

/// A row for each contest.
fn table(report: &mut Report, swept: &str, contests: &[Contest]) {
    let searches: Vec<_> =
        contests[0].entries.iter().map(|entry| format!("{} (rank)", entry.algorithm.name())).collect();
    let row = |contest: &Contest| {
        let [_, median, best] = statistics::range(&contest.rival_values);
        let rivals =
            format!("{}{}", if contest.enumerated { "all " } else { "" }, contest.rival_values.len());
        let entries =
            contest.entries.iter().map(|entry| format!("{} (#{})", number(entry.value), entry.rank));
        [vec![contest.at.to_string()], entries.collect(), vec![rivals, number(best), number(median)]].concat()
    };
    let searches = searches.iter().map(String::as_str).collect();
    let header = [vec![swept], searches, vec!["rivals", "best rival", "median rival"]].concat();
    report.table(&header, contests.iter().map(row));
}

/// The contests as two plots and a table. `scale` chooses the axis of what is swept.
pub(super) fn show(report: &mut Report, swept: &str, scale: fn(Chart) -> Chart, contests: &[Contest]) {
    let label = format!("{}: median, range", rivals_name(contests));
    let plot = |quantity: &str, base: fn([f64; 3]) -> f64, caption: &str| -> Figure {
        let ranges = || contests.iter().map(|c| (c.at as f64, statistics::range(&c.rival_values), c));
        let mut chart = scale(Chart::new(swept, quantity));
        for (slot, entry) in contests[0].entries.iter().enumerate() {
            let points =
                || ranges().map(|(at, range, contest)| (at, contest.entries[slot].value - base(range)));
            chart = chart.line(entry.algorithm.name(), points()).points(entry.algorithm.name(), points());
        }
        let bars = ranges().map(|(at, range, _)| {
            (at, range[1] - base(range), range[0] - base(range), range[2] - base(range))
        });
        chart.error_bars(&label, bars).figure(caption)
    };
    report.page.figure(plot("EIG (nats)", |_| 0.0, "What each search's design is worth."));
    report.page.figure(plot(
        "EIG above the median rival (nats)",
        |range| range[1],
        "The same, less the median rival's value.",
    ));
    table(report, swept, contests);
}

#[cfg(test)]
mod tests {
    use super::subsets;

    #[test]
    fn subsets_are_all_listed_or_none() {
        assert_eq!(subsets(4, 2, 6).unwrap(), [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]]);
        assert_eq!((subsets(4, 2, 5), subsets(9, 4, 200).unwrap().len()), (None, 126));
    }
}
