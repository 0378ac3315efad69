//! What a run will cost, worked out before it starts.

mod effort;
mod plan;
mod trial;

pub(super) use plan::settings;

use crate::design::{Layout, Thresholds};
use crate::input::LinearisationPoint;
use crate::problem::{Experiment, ModelSizes, Problem, Readings};
use crate::readable::{bytes, counted, duration};
use crate::solver::{self, MatrixKind, Solves};
use crate::{Error, Result, design, parallel};
use effort::Effort;
use plan::Plan;
use serde::Serialize;
use std::time::Duration;
use trial::Trial;

/// Seconds to journal and store a sample, and for each of its bytes.
const STORING: [f64; 2] = [0.3e-3, 4e-9];

/// What a rank holds before it reads anything: its libraries, and MPI's buffers.
const BASE_BYTES: f64 = 90e6;

/// What a job adds to a trial: the buffers of MPI and of HDF5.
const LAUNCH_BYTES: f64 = 20e6;

/// Bytes for each cell of the mesh: its vertices, its spaces, and the maps from cells to matrices.
const CELL_BYTES: [f64; 2] = [700.0, 2200.0];

/// Other samples may need this much more memory than the few that were tried.
const SPREAD: f64 = 1.15;

/// A sample is tried only if it would reach its first panel within this many seconds.
const WORTH_TRYING: f64 = 15.0;

/// A run that is expected to take more seconds than this says so when it starts.
const LONG: f64 = 300.0;

/// Field names are JSON keys.
#[derive(Debug, Serialize)]
pub(crate) struct Forecast {
    /// `exact` or `sketch`.
    route: &'static str,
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
    /// Until the first panel is done.
    #[serde(skip)]
    starting_seconds: f64,
}

impl Forecast {
    /// From the problem's sizes alone.
    pub fn estimate(problem: &Problem) -> Result<Self> {
        Self::of(problem, &Plan::new(problem, problem.physics()?.sizes(), None))
    }

    /// From the first samples, as far as they get in a few seconds. Validating the problem took `validation`.
    pub fn measure(problem: &Problem, validation: Duration) -> Result<Self> {
        let sizes = problem.physics()?.sizes();
        let guess = Plan::new(problem, sizes, None);
        let estimate = Self::of(problem, &guess)?;
        let fits = parallel::available_memory().is_none_or(|available| estimate.bytes_per_rank <= available);
        if estimate.starting_seconds > WORTH_TRYING || !fits {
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
        let mut forecast = Self::of(problem, &plan)?;
        let samples = problem.samples(sizes.linear);
        if let Some(solves) = trial.solves(samples).filter(|_| guess.may_sketch() && !guess.rank_is_known) {
            forecast.solves = solves;
        }
        let storing = samples as f64 * (STORING[0] + STORING[1] * plan.record_bytes());
        forecast.seconds = problem.seconds
            + validation.as_secs_f64()
            + trial.seconds(&plan, forecast.solves, samples)
            + storing;
        let measured = SPREAD * parallel::peak_memory() as f64 + plan.storing_bytes(samples);
        let floor = if trial.has_finished_a_sample() { 0 } else { forecast.bytes_per_rank };
        forecast.bytes_per_rank = floor.max((measured + LAUNCH_BYTES) as u64);
        Ok(Self { timed: true, excludes_flow: false, excludes_map_points: false, ..forecast })
    }

    fn of(problem: &Problem, plan: &Plan) -> Result<Self> {
        let physics = problem.physics()?;
        let sizes = physics.sizes();
        let samples = problem.samples(sizes.linear);
        let guess = Experiment::columns(problem, sizes.readings);
        let effort = Effort::of(problem, physics, guess, plan.panel);
        let linear = problem.linear_space();
        let prior =
            solver::forecast(MatrixKind::PositiveDefinite, &linear.zero_matrix(linear), guess * samples);
        let fields = (plan.size.parameters as f64 / linear.size() as f64).max(1.0);

        let shifted = physics.shifts_adjoints(problem, guess).then_some(problem.probes.len());
        let [applications, prior_solves] = plan.applications(problem.about.goals.len(), shifted);
        // A linear model is solved forward only for the values of its goals.
        let is_solved_forward = !sizes.linear || plan.settings.prepared.goal;
        let forward_solves = if is_solved_forward { effort.forward_solves } else { 0 };
        let state_solves = applications * effort.solves + forward_solves;
        let prior_solves = prior_solves + usize::from(!sizes.linear && problem.fields.is_empty());
        let forward = effort.forward_seconds;
        let column = effort.column_seconds;
        let each = forward
            + applications as f64 * column
            + prior_solves as f64 * fields * prior.seconds[1]
            + plan.dense_seconds()
            + STORING[0]
            + STORING[1] * plan.record_bytes();

        let mesh_bytes = CELL_BYTES[problem.mesh.dim() - 2] * problem.mesh.cell_count() as f64;
        let solver_bytes = fields * prior.bytes + effort.bytes;
        // Selected inversion for the maps makes the prior's factors once more.
        let working =
            mesh_bytes + prior.bytes + plan.panel_bytes() + plan.dense_bytes() + plan.storing_bytes(samples);
        let reference_solves =
            if problem.has_relative_noise() { effort.forward_solves.max(effort.solves) } else { 0 };
        let finds_map_points = !sizes.linear && problem.input.offline.point == LinearisationPoint::Map;
        let mut starting_seconds = prior.seconds[0] + forward + plan.panel as f64 * column;
        if finds_map_points {
            starting_seconds += effort::MAP_FORWARD_SOLVES * forward;
        }
        let online = OnlineNeeds::of(problem, sizes, plan.rank, 1);
        Ok(Self {
            route: if plan.sketches { "sketch" } else { "exact" },
            assumed_rank: (!plan.rank_is_known && plan.rank < plan.size.rows).then_some(plan.rank),
            state_solver: if effort.solver.multigrid { "multigrid" } else { "factorisation" },
            matrix_entries: effort.entries as u64,
            factor_entries: effort.solver.cost.entries as u64,
            factor_flops: effort.solver.cost.flops,
            solves: Solves {
                state: (samples * state_solves + reference_solves) as u64,
                prior: (samples * prior_solves) as u64,
                flow: 0,
            },
            seconds: problem.seconds + prior.seconds[0] + samples as f64 * each,
            timed: false,
            bytes_per_rank: (BASE_BYTES + solver_bytes + working.max(mesh_bytes + effort.flow_bytes)) as u64,
            online_bytes: online.bytes,
            online_seconds: online.seconds,
            excludes_flow: effort.flow_seconds > 0.0,
            excludes_map_points: finds_map_points,
            solver_bytes,
            starting_seconds: starting_seconds + effort.flow_seconds,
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

    /// Labels and values for `boed check`.
    pub fn lines(&self) -> [(&'static str, String); 4] {
        let assumed =
            self.assumed_rank.map_or(String::new(), |rank| format!(", with about {rank} eigenpairs"));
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
        [
            ("Route", format!("{}{assumed}", self.route)),
            (
                "Solves",
                format!("{state} state (by {}), {prior} prior{}", self.state_solver, self.exclusion()),
            ),
            ("Time", time),
            ("Memory", memory),
        ]
    }

    /// Says how long this `share` of the samples will take on so many `ranks`, if that is long.
    pub fn announce(&self, share: f64, ranks: usize) {
        let seconds = share * self.seconds / ranks as f64;
        if seconds > LONG || self.excludes_map_points && seconds * effort::MAP_FORWARD_SOLVES > LONG {
            crate::context().note(format!(
                "the offline stage will take roughly {}{}. More ranks or fewer samples shorten it, and a stopped \
                 run goes on where it was",
                duration(seconds),
                self.exclusion()
            ));
        }
    }
}

/// What the online stage will take.
struct OnlineNeeds {
    /// The ranks that share it.
    sharers: usize,
    /// On each of those.
    bytes: u64,
    seconds: f64,
}

impl OnlineNeeds {
    /// In a job of so many `ranks`, for samples of so many `eigenpairs`.
    fn of(problem: &Problem, sizes: ModelSizes, eigenpairs: usize, ranks: usize) -> Self {
        let candidates = problem.candidates.count;
        let readings = Readings::new(&problem.probes, sizes.readings).most();
        let layout =
            Layout::new(problem.samples(sizes.linear), candidates * readings, ranks, Thresholds::default());
        let request = &problem.input.design;
        Self {
            sharers: layout.ranks(),
            bytes: design::memory_estimate(candidates, readings, eigenpairs, layout, request),
            seconds: design::time_estimate(candidates, readings, eigenpairs, layout, request),
        }
    }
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
    let plan = Plan::new(problem, sizes, None);
    let dense = plan.dense_bytes() as u64;
    let solvers = forecast.map_or(0, |forecast| forecast.solver_bytes as u64);
    let samples = problem.samples(sizes.linear);
    let available = parallel::share_of_memory(ranks.min(samples)).unwrap_or(u64::MAX);
    let available_to_all = parallel::share_of_memory(ranks).unwrap_or(u64::MAX);
    let more = "Ask for more memory, or start fewer ranks on a node";
    if dense > available {
        return Err(Error::input(
            problem.input.place("offline.method"),
            format!(
                "one sample of {} readings would take about {} of memory, and a rank has {}. Use method = \"auto\" \
                 with no offline.tolerance or a lower offline.rank, or fewer candidates. {more}",
                plan.size.rows,
                bytes(dense),
                bytes(available)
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
    if let Err(error) = online_memory(problem, sizes, plan.rank, ranks) {
        // A guess at the rank is grounds for refusal only if a far lower one would not fit either.
        if follows && (plan.rank_is_known || online_memory(problem, sizes, plan.rank / 8, ranks).is_err()) {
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
    let OnlineNeeds { sharers, bytes: needed, .. } = OnlineNeeds::of(problem, sizes, eigenpairs, ranks);
    let Some(available) = parallel::share_of_memory(sharers).filter(|&available| needed > available) else {
        return Ok(());
    };
    Err(Error::input(
        problem.input.place("offline.samples"),
        format!(
            "with {eigenpairs} eigenpairs in each of {} samples, choosing sensors on {} would take about {} of memory \
             a rank, and a rank has {}. Lower offline.samples, offline.rank or the number of candidates, raise \
             offline.tolerance, or run `boed offline` here and `boed design` on more nodes or a larger machine",
            problem.samples(sizes.linear),
            counted(sharers, "rank"),
            bytes(needed),
            bytes(available)
        ),
    ))
}
