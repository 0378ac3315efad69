//! What a run will cost, worked out before it starts.

mod errors;
mod plan;
mod solvers;
mod trial;
mod workload;

pub(super) use errors::ErrorPlan;
pub(super) use plan::settings;

use crate::input::LinearisationPoint;
use crate::problem::{Experiment, ModelSizes, Problem};
use crate::readable::{bytes, counted, duration};
use crate::solver::{self, MatrixKind, SolverCost, Solves};
use crate::{Error, Result, parallel};
use boed_core::sources::Findings;
use plan::SamplePlan;
use serde::Serialize;
use solvers::ModelCost;
use std::time::Duration;
use trial::Trial;
use workload::Workload;

/// Finding a MAP point takes about as long as this many forward solves.
const MAP_FORWARD_SOLVES: f64 = 30.0;

/// What a rank holds before it reads anything: its libraries, and MPI's buffers.
const BASE_BYTES: f64 = 90e6;

/// What a job adds to a trial: the buffers of MPI and of HDF5.
const LAUNCH_BYTES: f64 = 20e6;

/// Bytes for each cell of the mesh: its vertices, its spaces, and the maps from cells to matrices.
const CELL_BYTES: [f64; 3] = [300.0, 700.0, 2200.0];

/// Other samples may need this much more memory than the few that were tried.
const SPREAD: f64 = 1.15;

/// A sample is tried only if it would reach its first panel within this many seconds.
const WORTH_TRYING: f64 = 15.0;

/// A run that is expected to take more seconds than this says so when it starts.
const LONG: f64 = 300.0;

/// Field names are JSON keys.
#[derive(Debug, Serialize)]
pub(crate) struct Forecast {
    /// `exact`, `sketch` or `ensemble`.
    route: &'static str,
    /// Of an ensemble, in each sample.
    #[serde(skip_serializing_if = "Option::is_none")]
    runs: Option<usize>,
    /// The rank behind these figures, where the run itself will choose it.
    assumed_rank: Option<usize>,
    /// `factorisation` or `multigrid`.
    state_solver: &'static str,
    /// The size of the state's matrix, and of one triangular factor of it.
    matrix_entries: u64,
    factor_entries: u64,
    factor_flops: f64,
    solves: Solves,
    /// Of the offline stage, on one core.
    seconds: f64,
    /// Whether those come from timing a sample here, and not from typical rates.
    timed: bool,
    bytes_per_rank: u64,
    online_bytes: u64,
    /// Of the search, on one core at typical rates.
    online_seconds: f64,
    /// Whether finding MAP points adds to all this.
    excludes_map_points: bool,
    /// Whether a flow solve does.
    excludes_flow: bool,
    /// What the solvers hold, whatever the rank.
    #[serde(skip)]
    solver_bytes: f64,
    /// Until the first panel or run is done.
    #[serde(skip)]
    starting_seconds: f64,
    /// The `seconds` at typical rates, with nothing that a clock has told.
    #[serde(skip)]
    work_seconds: f64,
    #[serde(skip)]
    model: ModelCost,
}

impl Forecast {
    /// From the problem's sizes alone.
    pub fn estimate(problem: &Problem) -> Result<Self> {
        Self::of(problem, &Workload::of(problem, problem.physics()?.sizes()))
    }

    /// Whether a trial would be quick, and would fit in memory. With multigrid it never is, and the rates hold well.
    pub fn is_worth_trying(&self) -> bool {
        self.starting_seconds <= WORTH_TRYING
            && self.state_solver != "multigrid"
            && parallel::available_memory().is_none_or(|available| self.bytes_per_rank <= available)
    }

    /// With the `seconds` that a trial has shown.
    pub fn timed(self, seconds: f64) -> Self {
        Self { seconds, timed: true, excludes_flow: false, excludes_map_points: false, ..self }
    }

    /// From the first samples, as far as they get in a few seconds. Validating the problem took `validation`.
    pub fn measure(problem: &Problem, validation: Duration) -> Result<Self> {
        let sizes = problem.physics()?.sizes();
        let guess = SamplePlan::new(problem, sizes, None);
        let estimate = Self::estimate(problem)?;
        if !estimate.is_worth_trying() {
            return Ok(estimate);
        }
        let trial = match Trial::run(problem, &guess) {
            Ok(trial) => trial,
            Err(error) if error.status() == 1 => {
                crate::context()
                    .warn(format!("a trial of the first samples failed, and so will the run: {error}"));
                return Ok(estimate);
            }
            Err(error) => return Err(error),
        };
        let plan = trial.plan(problem, sizes);
        let work = Workload::of_hessians(problem, sizes, &plan);
        let mut forecast = Self::of(problem, &work)?;
        let samples = work.samples;
        if let Some(solves) = trial.solves(samples).filter(|_| guess.may_sketch() && !guess.rank_is_known) {
            forecast.solves = solves;
        }
        let seconds = trial.seconds(&plan, forecast.solves, samples) + samples as f64 * work.storing_seconds;
        let measured = SPREAD * parallel::peak_memory() as f64 + plan.storing_bytes(samples);
        let floor = if trial.has_finished_a_sample() { 0 } else { forecast.bytes_per_rank };
        forecast.bytes_per_rank = floor.max((measured + LAUNCH_BYTES) as u64);
        Ok(forecast.timed(problem.seconds + validation.as_secs_f64() + seconds))
    }

    fn of(problem: &Problem, work: &Workload) -> Result<Self> {
        let physics = problem.physics()?;
        let sizes = physics.sizes();
        let samples = work.samples;
        let guess = Experiment::columns(problem, sizes.readings);
        let model = ModelCost::of(problem, physics, guess);
        let linear = problem.linear_space();
        let prior = SolverCost::of(
            MatrixKind::PositiveDefinite,
            &linear.zero_matrix(linear),
            Experiment::prior_solves(problem, sizes),
        );
        let fields = (problem.prior.mean.len() as f64 / linear.size() as f64).max(1.0);

        let references = if problem.has_relative_noise() { problem.scenario_count() } else { 0 };
        let state_solves = work.columns * model.column_solves + work.forward * model.forward_solves;
        let prior_calls = work.prior_solves.div_ceil(work.panel) as f64 * prior.call_seconds;
        let each = work.forward as f64 * model.forward_seconds
            + model.product_seconds(work.columns, work.panel)
            + fields * (prior_calls + work.prior_solves as f64 * prior.column_seconds)
            + work.dense_seconds
            + work.storing_seconds;
        // One more forward solve gives the report's pictures.
        let once = prior.setup_seconds + (1 + references) as f64 * model.forward_seconds;
        let finds_map_points = !sizes.linear && problem.input.offline.point == LinearisationPoint::Map;
        let map_point = if finds_map_points { MAP_FORWARD_SOLVES * model.forward_seconds } else { 0.0 };
        let first_panel = model.product_seconds(work.columns.min(work.panel), work.panel);

        let mesh_bytes = CELL_BYTES[problem.mesh.dim() - 1] * problem.mesh.cell_count() as f64;
        let solver_bytes = fields * prior.bytes + model.bytes;
        // Selected inversion for the maps makes the prior's factors once more.
        let working = prior.bytes + work.dense_bytes + work.other_bytes;
        let (_, online_bytes, online_seconds) = work.online(problem, sizes, 1);
        Ok(Self {
            route: work.route,
            runs: work.runs,
            assumed_rank: (!work.rank_is_known && work.rank < work.rows).then_some(work.rank),
            state_solver: if model.solver.multigrid { "multigrid" } else { "factorisation" },
            matrix_entries: model.entries as u64,
            factor_entries: model.solver.factor.entries as u64,
            factor_flops: model.solver.factor.flops,
            solves: Solves {
                state: (samples * state_solves + references * model.forward_solves) as u64,
                prior: (samples * work.prior_solves) as u64,
                flow: 0,
            },
            seconds: problem.seconds + once + samples as f64 * each,
            timed: false,
            bytes_per_rank: (BASE_BYTES + solver_bytes + mesh_bytes + working.max(model.flow_bytes)) as u64,
            online_bytes,
            online_seconds,
            excludes_flow: model.flow_seconds > 0.0,
            excludes_map_points: finds_map_points,
            solver_bytes,
            starting_seconds: model.flow_seconds + once + map_point + first_panel,
            work_seconds: model.flow_seconds + once + samples as f64 * (each + map_point),
            model,
        })
    }

    fn exclusion(&self) -> &'static str {
        if self.excludes_map_points {
            ", plus the MAP points"
        } else if self.excludes_flow {
            ", plus the flow"
        } else {
            ""
        }
    }

    /// The problem's own `findings` for `boed check`, and then these.
    pub fn add_to(mut self, problem: &Problem, mut findings: Findings) -> Findings {
        let errors = self.error_plan(problem, 1);
        self.bytes_per_rank += errors.bytes as u64;
        let route = match (self.runs, self.assumed_rank) {
            (Some(runs), _) => format!("an ensemble of {} in each sample", counted(runs, "run")),
            (None, Some(rank)) => format!("{}, with about {rank} eigenpairs", self.route),
            (None, None) => self.route.into(),
        };
        let Solves { state, prior, .. } = self.solves;
        let basis = if self.timed { "as timed here" } else { "at typical rates" };
        let time = format!(
            "about {} on one core for the offline stage, {basis}{}; roughly {} to choose sensors",
            duration(self.seconds),
            self.exclusion(),
            duration(self.online_seconds)
        );
        let memory = format!(
            "up to {} a rank, and {} to choose sensors",
            bytes(self.bytes_per_rank),
            bytes(self.online_bytes)
        );
        let solves = format!("{state} state (by {}), {prior} prior{}", self.state_solver, self.exclusion());
        findings.lines.extend([("Route", route), ("Solves", solves), ("Time", time), ("Memory", memory)]);
        findings.lines.push(("Error estimate", errors.line()));
        findings.json.insert("expected".into(), serde_json::json!(self));
        findings
    }

    /// Says how long this `share` of the samples will take on so many `ranks`, if that is long.
    pub fn announce(&self, share: f64, ranks: usize) {
        let seconds = share * self.seconds / ranks as f64;
        if seconds > LONG || self.excludes_map_points && seconds * MAP_FORWARD_SOLVES > LONG {
            crate::context().note(format!(
                "the offline stage will take roughly {}{}. More ranks or fewer samples shorten it, and a stopped \
                 run goes on where it was",
                duration(seconds),
                self.exclusion()
            ));
        }
    }
}

/// The seconds of all samples' dense algebra, and of storing them.
pub(super) fn analysis_seconds(problem: &Problem, sizes: ModelSizes) -> f64 {
    let work = Workload::of(problem, sizes);
    work.samples as f64 * (work.dense_seconds + work.storing_seconds)
}

/// Fails if a sample would not fit in memory on each of so many `ranks`. So it does if the online stage would not
/// and `follows` at once; otherwise that stage may yet run on a larger machine, and gets a warning.
///
/// A library user's model has no `forecast`.
pub(super) fn check_memory(
    problem: &Problem,
    sizes: ModelSizes,
    forecast: Option<&Forecast>,
    ranks: usize,
    follows: bool,
) -> Result<()> {
    let work = Workload::of(problem, sizes);
    let dense = work.dense_bytes as u64;
    let solvers = forecast.map_or(0, |forecast| forecast.solver_bytes as u64);
    // Rank 0 gathers all runs of an ensemble.
    let holders = if work.runs.is_some() { 1 } else { ranks.min(work.samples) };
    let available = parallel::share_of_memory(holders).unwrap_or(u64::MAX);
    let available_to_all = parallel::share_of_memory(ranks).unwrap_or(u64::MAX);
    let more = "Ask for more memory, or start fewer ranks on a node";
    if dense > available {
        let (key, subject, advice) = match work.runs {
            Some(runs) => ("offline.samples", format!("{runs} runs"), "Take fewer runs or candidates"),
            None => (
                "offline.method",
                "one sample".into(),
                "Use method = \"auto\" with no offline.tolerance or a lower offline.rank, or fewer candidates",
            ),
        };
        let [needed, available] = [dense, available].map(bytes);
        return Err(Error::input(
            problem.input.place(key),
            format!(
                "{subject} of {} readings would take about {needed} of memory, and a rank has {available}. \
                 {advice}. {more}",
                work.rows
            ),
        ));
    }
    // The user's PETSc options may choose a solver that needs less.
    if solvers > available_to_all && !solver::options().contains("pc_type") {
        let needed = bytes(solvers);
        let available = bytes(available_to_all);
        let problem =
            format!("its solvers would take about {needed} of memory, and a rank has {available}. {more}");
        return Err(Error::input("mesh", problem));
    }
    if let Some(forecast) = forecast.filter(|forecast| forecast.bytes_per_rank > available) {
        let needed = bytes(forecast.bytes_per_rank);
        crate::context()
            .warn(format!("a rank may take up to {needed} of memory, and has {}. {more}", bytes(available)));
    }
    if let Err(error) = online_memory(problem, sizes, work.rank, ranks) {
        // A guess at the rank is grounds for refusal only if a far lower one would not fit either.
        if follows && (work.rank_is_known || online_memory(problem, sizes, work.rank / 8, ranks).is_err()) {
            return Err(error);
        }
        crate::context().warn(error.to_string());
    }
    Ok(())
}

/// Fails if so many `ranks` could not hold the online stage when each sample has this many `eigenpairs`.
pub(super) fn online_memory(
    problem: &Problem,
    sizes: ModelSizes,
    eigenpairs: usize,
    ranks: usize,
) -> Result<()> {
    let work = Workload { rank: eigenpairs, ..Workload::of(problem, sizes) };
    let (sharers, needed, _) = work.online(problem, sizes, ranks);
    let Some(available) = parallel::share_of_memory(sharers).filter(|&available| needed > available) else {
        return Ok(());
    };
    Err(Error::input(
        problem.input.place("offline.samples"),
        format!(
            "with {eigenpairs} eigenpairs in each of {} samples, choosing sensors on {} would take about {} of memory \
             a rank, and a rank has {}. Lower offline.samples, offline.rank or the number of candidates, raise \
             offline.tolerance, or run `boed offline` here and `boed design` on more nodes or a larger machine",
            work.samples,
            counted(sharers, "rank"),
            bytes(needed),
            bytes(available)
        ),
    ))
}
