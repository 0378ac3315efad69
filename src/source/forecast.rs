//! What a run will cost, worked out before it starts.

use crate::input::{LinearisationPoint, Method};
use crate::offline::{Route, Settings};
use crate::problem::{Experiment, ModelSizes, Physics, Problem, Readings};
use crate::readable::bytes;
use crate::solver::{self, MatrixKind};
use crate::{Error, Result, design, notice, parallel};
use serde::Serialize;

/// Where the tolerance decides the rank of a sketch, it is taken to be this.
const ASSUMED_RANK: usize = 200;

/// Flops per second in dense products, and in a dense eigenvalue problem counted as `4 n^3`.
const DENSE_RATE: f64 = 30e9;
const EIGEN_RATE: f64 = 8e9;
/// Seconds per matrix entry to assemble, and to carry one vector through sparse products and copies.
const ASSEMBLY: f64 = 10e-9;
const TRAFFIC: f64 = 0.15e-9;
/// What a rank holds before it reads anything: its libraries.
const BASE_BYTES: f64 = 60e6;

/// Field names are JSON keys.
#[derive(Debug, Serialize)]
pub(crate) struct Forecast {
    /// `exact` or `sketch`.
    pub route: &'static str,
    /// The rank behind these figures, where the run itself will choose it.
    pub assumed_rank: Option<usize>,
    /// `factorisation` or `multigrid`.
    pub state_solver: &'static str,
    /// The size of the state's matrix, and of one triangular factor of it.
    pub matrix_entries: u64,
    pub factor_entries: u64,
    pub factor_flops: f64,
    pub solves: solver::Solves,
    /// On one core of about 3 GHz, without MAP points and the flow.
    pub seconds: f64,
    pub bytes_per_rank: u64,
    pub online_bytes: u64,
    /// Whether finding MAP points adds to all this.
    pub excludes_map_points: bool,
    /// Whether a flow solve does.
    pub excludes_flow: bool,
}

/// The sizes of one sample's linear algebra.
struct Shape {
    settings: Settings,
    rows: usize,
    parameters: usize,
    /// Of the sketch, or `None` on the exact route.
    columns: Option<usize>,
    rank: usize,
    rank_is_known: bool,
}

impl Shape {
    fn new(problem: &Problem, sizes: ModelSizes) -> Self {
        let settings = Settings::new(&problem.input.offline, problem.input.needs());
        let (rows, parameters) = (problem.probes.len() * sizes.readings, problem.prior.mean.len());
        let known = settings.known_rank(rows, parameters);
        let rank = known.unwrap_or(ASSUMED_RANK.min(rows).min(parameters));
        let route = match settings.route(rows, parameters) {
            Route::Exact => Route::Exact,
            Route::Sketch { .. } => Settings { rank: Some(rank), ..settings.clone() }.route(rows, parameters),
        };
        let columns = if let Route::Sketch { columns } = route { Some(columns) } else { None };
        Self { settings, rows, parameters, columns, rank, rank_is_known: known.is_some() }
    }

    /// The dense matrices that one sample holds at once.
    fn dense_bytes(&self) -> f64 {
        let matrices =
            1 + usize::from(self.settings.prepared.variance) + usize::from(self.settings.prepared.goal);
        8.0 * (4 + 2 * matrices) as f64 * self.rows as f64 * self.columns.unwrap_or(self.rows) as f64
    }

    /// One sample's products with the Jacobian or its transpose, and its solves with `A`.
    fn applications(&self, goals: usize) -> [usize; 2] {
        let (variance, goals) = (
            usize::from(self.settings.prepared.variance),
            if self.settings.prepared.goal { goals } else { 0 },
        );
        let by_roots = |columns: usize| Settings::exact_solves(columns, self.parameters) / 2;
        let by_actions = |columns: usize| [(2 + variance) * columns, (2 + 2 * variance) * columns];
        let [model, prior] = match self.columns {
            None if by_roots(self.rows) == self.rows => [self.rows, (1 + variance) * self.rows],
            None => by_actions(self.rows),
            Some(columns) if self.settings.method == Method::Randomized => {
                by_actions(columns).map(|count| count + by_roots(columns))
            }
            Some(columns) => by_actions(columns),
        };
        [model + 2 * goals, prior + 2 * goals]
    }
}

impl Forecast {
    pub fn new(problem: &Problem) -> Result<Self> {
        let physics = problem.physics()?;
        let (sizes, linear) = (physics.sizes(), problem.linear_space());
        let (shape, samples) = (Shape::new(problem, sizes), problem.samples(sizes.linear));
        let (state_matrix, kind, steps) = match physics {
            Physics::Equations(equations) => {
                let systems: Vec<crate::equations::System> = equations.systems();
                let steps = systems.iter().map(|system| system.solves_per_column).sum();
                let largest = systems.into_iter().max_by_key(|system| system.matrix.values.len());
                largest.map_or((linear.zero_matrix(linear), MatrixKind::General, steps), |system| {
                    (system.matrix, system.kind, steps)
                })
            }
            Physics::Diffusion(data) => {
                (data.space.zero_matrix(&data.space), MatrixKind::PositiveDefinite, 1)
            }
            Physics::Advection(data) => (linear.zero_matrix(linear), MatrixKind::General, data.last_step()),
        };
        let (forward, draw) =
            (usize::from(!sizes.linear), usize::from(!sizes.linear && problem.fields.is_empty()));
        let guess = Experiment::columns(problem, sizes.readings);
        let prior_matrix = linear.zero_matrix(linear);
        let state = solver::forecast(kind, &state_matrix, guess * steps + forward);
        let prior = solver::forecast(MatrixKind::PositiveDefinite, &prior_matrix, guess * samples);

        let [applications, prior_solves] = shape.applications(problem.about.goals.len());
        let (state_solves, prior_solves) = (applications * steps + forward, prior_solves + draw);
        let (entries, width) = (state_matrix.values.len() as f64, shape.columns.unwrap_or(shape.rows) as f64);
        let tall =
            if shape.columns.is_some() { 16.0 * shape.rows as f64 } else { 1.5 * shape.parameters as f64 };
        let each = state.seconds[0]
            + ASSEMBLY * entries
            + state_solves as f64 * (state.seconds[1] + TRAFFIC * entries)
            + prior_solves as f64 * prior.seconds[1]
            + tall * width * width / DENSE_RATE
            + 4.0 * width.powi(3) / EIGEN_RATE;
        let panels = 8.0 * (64 * sizes.states + shape.parameters * (128 + guess)) as f64;
        let state_solves = samples * state_solves + if problem.has_relative_noise() { steps } else { 0 };
        Ok(Self {
            route: if shape.columns.is_some() { "sketch" } else { "exact" },
            assumed_rank: (!shape.rank_is_known && shape.rank < shape.rows).then_some(shape.rank),
            state_solver: if state.multigrid { "multigrid" } else { "factorisation" },
            matrix_entries: entries as u64,
            factor_entries: state.cost.entries as u64,
            factor_flops: state.cost.flops,
            solves: solver::Solves {
                state: state_solves as u64,
                prior: (samples * prior_solves) as u64,
                flow: 0,
            },
            seconds: problem.seconds + prior.seconds[0] + samples as f64 * each,
            bytes_per_rank: (BASE_BYTES + state.bytes + prior.bytes + panels + shape.dense_bytes()) as u64,
            online_bytes: online_bytes(problem, sizes, shape.rank),
            excludes_flow: matches!(physics, Physics::Advection(data) if data.solves_flow()),
            excludes_map_points: !sizes.linear && problem.input.offline.point == LinearisationPoint::Map,
        })
    }

    /// Labels and values for `boed check`.
    pub fn lines(&self) -> [(&'static str, String); 4] {
        let assumed =
            self.assumed_rank.map_or(String::new(), |rank| format!(", if the tolerance needs rank {rank}"));
        let more = if self.excludes_map_points {
            ", plus the MAP points"
        } else if self.excludes_flow {
            ", plus the flow"
        } else {
            ""
        };
        let solver::Solves { state, prior, .. } = self.solves;
        let per_rank = bytes(self.bytes_per_rank);
        [
            ("Route", format!("{}{assumed}", self.route)),
            ("Solves", format!("{state} state (by {}), {prior} prior{more}", self.state_solver)),
            ("Time", format!("about {:.1} s on one core{more}", self.seconds)),
            (
                "Memory",
                format!(
                    "about {per_rank} a rank, and {} on rank 0 to choose sensors",
                    bytes(self.online_bytes)
                ),
            ),
        ]
    }
}

fn online_bytes(problem: &Problem, sizes: ModelSizes, rank: usize) -> u64 {
    let samples = problem.samples(sizes.linear);
    let readings = Readings::new(&problem.probes, sizes.readings).most();
    design::memory_estimate(problem.candidates.count, readings, rank, samples, &problem.input.design)
}

/// Fails if a sample would not fit in memory. So it does if the online stage would not and `follows` at once;
/// otherwise that stage may yet run on a larger machine, and gets a warning.
pub(super) fn check_memory(problem: &Problem, sizes: ModelSizes, follows: bool) -> Result<()> {
    let shape = Shape::new(problem, sizes);
    let needed = shape.dense_bytes() as u64;
    if let Some(available) = parallel::available_memory().filter(|&available| needed > available) {
        return Err(Error::input(
            problem.input.place("offline.method"),
            format!(
                "one sample of {} readings would take about {} of memory, and there is {}. Use method = \"auto\" \
                 with a positive offline.tolerance or a lower offline.rank, or fewer candidates",
                shape.rows,
                bytes(needed),
                bytes(available)
            ),
        ));
    }
    match online_memory(problem, sizes, shape.rank) {
        // A guess at the rank is grounds for refusal only if a far lower one would not fit either.
        Err(error)
            if follows && (shape.rank_is_known || online_memory(problem, sizes, shape.rank / 8).is_err()) =>
        {
            return Err(error);
        }
        Err(error) => notice::warn(error.to_string()),
        Ok(()) => {}
    }
    Ok(())
}

/// Fails if rank 0 could not hold the online stage when each sample has `rank` eigenpairs.
pub(super) fn online_memory(problem: &Problem, sizes: ModelSizes, rank: usize) -> Result<()> {
    let needed = online_bytes(problem, sizes, rank);
    let Some(available) = parallel::available_memory().filter(|&available| needed > available) else {
        return Ok(());
    };
    Err(Error::input(
        problem.input.place("offline.samples"),
        format!(
            "with {rank} eigenpairs in each of {} samples, choosing sensors would take about {} of memory on rank 0, \
             which has {}. Lower offline.samples, offline.rank or the number of candidates, raise offline.tolerance, \
             or run `boed offline` here and `boed design` on a larger machine",
            problem.samples(sizes.linear),
            bytes(needed),
            bytes(available)
        ),
    ))
}
