//! A PDE's forward runs at prior samples as a source: `offline.point = "ensemble"`.
//!
//! Nothing is linearised. The readings' covariance over the runs takes the place of the Hessian, so each scenario
//! has one sample, and all ranks share its runs.

use super::forecast::{self, Forecast};
use super::pde::Pde;
use super::runs::Dealer;
use crate::candidates::Candidates;
use crate::design::Criterion;
use crate::formats::{CandidateTable, Matrix};
use crate::inference::Sampler;
use crate::parallel::Pace;
use crate::problem::{Experiment, Problem};
use crate::readable::bytes;
use crate::runtime::notice;
use crate::sample::{Prepared, Record, Runs};
use crate::store::Panels;
use crate::wire::{Decoder, Encoder};
use crate::{Error, Mesh, Result, context, limits};
use boed_core::data::discretisation::Discretisation;
use boed_core::design::{Description, Goal};
use boed_core::sources::matrices::{Covariance, Matrices, MatrixModel, MatrixSource, Operand, Sites};
use boed_core::sources::runs::finished;
use boed_core::sources::{Findings, Order, Schedule, Source};
use std::path::Path;
use std::time::Instant;

/// The runs of each scenario, where the input does not say.
const RUNS: usize = 1000;

/// How many of them `check` times.
const TRIAL_RUNS: usize = 2;

/// The runs of each scenario.
pub(super) fn runs(problem: &Problem) -> usize {
    if problem.fields.is_empty() {
        problem.input.offline.samples.unwrap_or(RUNS)
    } else {
        problem.fields.len()
    }
}

/// A [`Pde`] that is only ever run forward.
pub(super) struct Ensemble<'p> {
    pde: Pde<'p>,
    runs: usize,
    prepared: Prepared,
    /// The runs that this rank and earlier jobs have finished.
    saved: Option<Panels>,
}

impl<'p> Ensemble<'p> {
    pub fn new(pde: Pde<'p>) -> Self {
        Self { runs: runs(pde.problem), pde, prepared: Prepared::default(), saved: None }
    }

    /// The outputs of every run of a scenario, on rank 0. Those of a failed run are empty. Collective.
    fn run_all(&mut self, scenario: usize) -> Result<Vec<Vec<f64>>> {
        let Pde { world, problem, .. } = self.pde;
        let keys: Vec<u64> =
            (0..self.runs).map(|run| (run * problem.scenario_count() + scenario) as u64).collect();
        let (experiment, sampler) = self.pde.solvers()?;
        let start = |run: usize| {
            Ok(finished(
                Encoder::default().numbers(&outputs(experiment, sampler, keys[run] as usize)?).finish(),
            ))
        };
        let time_limit = problem.input.offline.time_limit;
        let mut dealer =
            Dealer { world, label: "runs", saved: self.saved.as_mut(), pace: Pace::Blocking, time_limit };
        dealer.run_all(&keys, start)?.into_iter().map(|result| Decoder(&result).numbers()).collect()
    }
}

impl Source for Ensemble<'_> {
    fn describe(&self) -> Description {
        let mut description = self.pde.describe();
        description.fingerprint.add_recipe(&format!("{} runs", self.runs));
        description.samples = self.pde.problem.scenario_count();
        description.linear = true;
        description.about.chosen_samples = true;
        description.about.default_criterion = Some(Criterion::default_for(&description.about.goals));
        description
    }

    fn order(&self) -> Order {
        let mut order = self.pde.order();
        if !self.pde.problem.about.goals.is_empty() {
            order.needs = order.needs.union(crate::design::Goal::NEEDS);
        }
        order
    }

    fn mesh(&self) -> Option<&Mesh> {
        self.pde.mesh()
    }

    fn validate(&self, design_follows: bool) -> Result<()> {
        if self.runs < Runs::FEWEST {
            return Err(Error::input(
                "offline.samples",
                format!("an ensemble needs at least {} runs", Runs::FEWEST),
            ));
        }
        let rows = self.describe().rows();
        if self.runs.saturating_mul(rows) > limits::MATRIX_ENTRIES {
            let size = bytes((self.runs * rows * size_of::<f64>()) as u64);
            let problem =
                format!("{} runs of {rows} readings would take {size}. Take fewer of either", self.runs);
            return Err(Error::input("offline.samples", problem));
        }
        let Pde { world, problem, sizes, .. } = self.pde;
        forecast::check_memory(problem, sizes, self.pde.estimate(), world.size(), design_follows)?;
        if self.order().needs.variance {
            notice::warn(
                "for an ensemble, `variance` is the share of the candidates' own variance that is removed, not of the \
                 unknowns'. To design for the unknowns, leave out offline.point",
            );
        }
        if self.pde.problem.scenario_count() > 1 {
            notice::warn(
                "with several scenarios no runs are held out, and a search overfits an ensemble. Score the design on a \
                 store with another offline.seed",
            );
        }
        self.pde.problem.audit()
    }

    fn findings(&self) -> Result<Findings> {
        let problem = self.pde.problem;
        let findings = problem.findings()?;
        let estimate = Forecast::estimate(problem)?;
        if !estimate.is_worth_trying() {
            return Ok(estimate.add_to(problem, findings));
        }
        let start = Instant::now();
        let mut experiment = Experiment::for_trial(problem)?;
        let setup = start.elapsed().as_secs_f64();
        for sample in 0..TRIAL_RUNS {
            outputs(&mut experiment, &Sampler::default(), sample)?;
        }
        let each = (start.elapsed().as_secs_f64() - setup) / TRIAL_RUNS as f64;
        let seconds = setup + each * (self.runs * problem.scenario_count()) as f64;
        Ok(estimate
            .timed(seconds + forecast::analysis_seconds(problem, self.pde.sizes))
            .add_to(problem, findings))
    }

    fn start(&mut self, schedule: &Schedule) -> Result<()> {
        self.prepared = schedule.prepared;
        if let Some(estimate) = self.pde.estimate().filter(|_| self.pde.world.is_root()) {
            let share = schedule.samples as f64 / self.pde.problem.scenario_count() as f64;
            estimate.announce(share, self.pde.world.size());
        }
        // A run does not depend on how many there are.
        let fingerprint = self.pde.describe().fingerprint;
        self.saved = schedule.folder.map(|folder| Panels::open(folder, &fingerprint)).transpose()?;
        self.pde.start_solvers(schedule.prepared)
    }

    fn estimate_errors(&mut self, folder: &Path) -> Result<Option<Discretisation>> {
        self.pde.estimate_errors(folder)
    }

    fn sample(&mut self, index: usize) -> Result<Record> {
        let runs = self.run_all(index)?;
        let problem = self.pde.problem;
        let (matrices, means) = as_matrices(self.pde.solvers()?.0, runs)?;
        let mut source = MatrixSource::new(matrices, context())?;
        source.start(&Schedule { prepared: self.prepared, samples: 1, folder: None })?;
        let mut record = source.sample(0)?;
        if let Some(forecasts) = record.sample.goal.as_mut().and_then(|goal| goal.forecasts.as_mut()) {
            forecasts.values = means;
        }
        if problem.scenario_count() > 1 {
            record.sample.runs = None;
        }
        Ok(record)
    }

    fn shares_each_sample(&self) -> bool {
        true
    }

    fn assist(&mut self, index: usize) -> Result<()> {
        self.run_all(index).map(drop)
    }
}

/// One run's whitened readings, each scaled back by its noise, and then its goals. Empty if a solver gives up.
fn outputs(experiment: &mut Experiment<'_>, sampler: &Sampler, sample: usize) -> Result<Vec<f64>> {
    let draw = experiment.select(sample);
    let parameter = sampler.sample(experiment, draw)?;
    let readings = match experiment.forward(&parameter) {
        // The first run shows why, if none can succeed.
        Err(Error::Solver { .. } | Error::Computation(_)) if draw > 0 => return Ok(Vec::new()),
        readings => readings?,
    };
    let whitened = experiment.whiten(&readings).into_iter();
    let mut outputs: Vec<f64> =
        whitened.zip(&experiment.noise.sigma).map(|(value, sigma)| value * sigma).collect();
    let goals = experiment.goal_values()?;
    if goals.len() != experiment.problem.about.goals.len() {
        let problem = "an ensemble needs each goal's value, and this model gives none for goals of the state";
        return Err(Error::input("offline.point", problem));
    }
    outputs.extend(goals);
    Ok(outputs)
}

/// The `runs` as a problem of matrices with the same candidates, and the mean of each goal.
fn as_matrices(experiment: &Experiment<'_>, runs: Vec<Vec<f64>>) -> Result<(Matrices, Vec<f64>)> {
    let Problem { about, candidates, input, probes, fields, .. } = experiment.problem;
    let total = runs.len();
    let runs: Vec<Vec<f64>> = runs.into_iter().filter(|run| !run.is_empty()).collect();
    let count = runs.len();
    if 2 * count <= total {
        return Err(Error::Computation(format!(
            "only {count} of {total} runs could be solved. The prior may be too wide"
        )));
    }
    if count < total {
        notice::warn(format!(
            "{} of {total} runs could not be solved and are left out, which may bias the ensemble",
            total - count
        ));
    }
    let rows = experiment.rows();
    let width = rows + about.goals.len();
    let means =
        (rows..width).map(|goal| runs.iter().map(|run| run[goal]).sum::<f64>() / count as f64).collect();

    let mut matrix = Matrix::by_rows(count, width, runs.into_iter().flatten().collect());
    let readings: Vec<String> = (0..rows).map(|row| format!("reading {row}")).collect();
    let goals = about.goals.iter().map(|goal| Goal { name: format!("goal {}", goal.name), ..goal.clone() });
    let goals: Vec<Goal> = goals.collect();
    matrix.columns = readings.iter().chain(goals.iter().map(|goal| &goal.name)).cloned().collect();
    let bundles =
        (0..candidates.count).flat_map(|site| experiment.readings.of(site).map(move |_| site.to_string()));
    let offered = experiment.readings.count();
    let sigma = &experiment.noise.sigma;
    // Runs from the posterior have taken in the readings that have values, which must not count twice.
    let is_new = |probe: usize| probes[probe].value.is_none() || !fields.is_empty();
    let existing =
        experiment.readings.each().enumerate().skip(offered).filter(|(_, (probe, _))| is_new(*probe));
    let (names, deviations): (Vec<_>, Vec<_>) =
        existing.map(|(row, _)| (readings[row].clone(), sigma[row])).unzip();
    let table = CandidateTable {
        rows: Candidates {
            count: offered,
            names: readings[..offered].to_vec(),
            sigma: sigma[..offered].to_vec(),
            ..Candidates::default()
        },
        bundles: bundles.collect(),
        ..CandidateTable::default()
    };

    let mut matrices = Matrices::new(MatrixModel::Ensemble {
        runs: Operand::new("the forward runs", matrix),
        shrinkage: 0.0,
    });
    matrices.sites = Sites::Table(Box::new(table));
    matrices.goals = goals;
    if !names.is_empty() {
        matrices.existing.push(Covariance::diagonal("model.existing", names, deviations)?);
    }
    matrices.rank = input.offline.rank;
    matrices.tolerance = Some(input.offline.tolerance).filter(|_| !input.offline.truncates_for_design());
    Ok((matrices, means))
}
