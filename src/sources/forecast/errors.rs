//! How many draws the estimate of the discretisation's error can afford. The finer models' costs are scaled from the
//! input's own, so that none is built in vain.

use super::{CELL_BYTES, Forecast};
use crate::equations::Equations;
use crate::input::LinearisationPoint;
use crate::input::equations::GoalTime;
use crate::linalg::PANEL;
use crate::parallel;
use crate::problem::{Physics, Problem, Readings};
use crate::readable::{bytes, counted, duration};
use boed_core::base::budgets::SPARE_BYTES;
use boed_core::data::discretisation::ErrorEstimate;

/// They give a root mean square to 18%.
const DRAWS: usize = 16;

/// The estimate may take this share of the offline stage's seconds, or else these.
const SHARE: f64 = 0.1;
const LEAST_SECONDS: f64 = 2.0;

/// Seconds for each state of a model, to make its mesh, its spaces and the orderings of its solvers.
const SETUP_SECONDS: [f64; 3] = [2e-6, 4e-6, 15e-6];

/// Coefficients that depend on the states take so many times as long to assemble as typical ones.
const NONLINEAR: f64 = 2.0;

/// By the mesh's dimension, what halving the edges multiplies the flops of nested dissection by, and a solver's
/// memory. In 3D, multigrid limits that.
const FLOPS_GROWTH: [f64; 3] = [2.0, 8.0, 64.0];
const MEMORY_GROWTH: [f64; 3] = [2.0, 5.0, 10.0];

/// The draws for the time steps, and for the mesh.
#[derive(Default)]
pub(in crate::sources) struct ErrorPlan {
    /// The most that each may take.
    pub draws: [usize; 2],
    /// Why it takes none, unless the model has no such cause.
    pub skipped: [Option<String>; 2],
    /// Whether they may take more than a moment.
    pub is_long: bool,
    seconds: f64,
    /// What the finer models hold.
    pub(super) bytes: f64,
}

/// Of one finer model.
struct Cost {
    setup: f64,
    draw: f64,
    bytes: f64,
}

impl Forecast {
    /// What `offline.error_estimate` allows, on so many `ranks`. They matter only where memory is short.
    pub(in crate::sources) fn error_plan(&self, problem: &Problem, ranks: usize) -> ErrorPlan {
        let (budget, room) = match problem.input.offline.error_estimate {
            ErrorEstimate::Off => return ErrorPlan::default(),
            ErrorEstimate::Auto => (
                LEAST_SECONDS.max(SHARE * self.work_seconds),
                (self.bytes_per_rank as f64).max(4.0 * SPARE_BYTES as f64),
            ),
            ErrorEstimate::Full => (f64::INFINITY, f64::INFINITY),
        };
        let (own, costs) = self.error_costs(problem);
        let seconds = |draws: [usize; 2]| {
            let finer = costs.iter().zip(draws).filter(|(_, draws)| *draws > 0);
            own.setup
                + draws[0].max(draws[1]) as f64 * own.draw
                + finer.map(|(cost, draws)| cost.setup + draws as f64 * cost.draw).sum::<f64>()
        };
        let scenarios = problem.scenario_count();
        let is_linear = problem.physics().is_ok_and(|physics| physics.sizes().linear);
        // A draw goes with the sample that is linearised at it.
        let own_samples = match problem.input.offline.point {
            LinearisationPoint::Ensemble if problem.fields.is_empty() => usize::MAX,
            _ if is_linear => usize::MAX,
            _ => problem.samples(false),
        };
        let most = DRAWS.next_multiple_of(scenarios).min(own_samples);
        let available = parallel::share_of_memory(ranks.min(most))
            .map_or(f64::INFINITY, |bytes| bytes as f64 - self.solver_bytes);
        let causes = usize::from(problem.reading_times().is_empty())..2;

        // The causes take turns, with a draw for each scenario.
        let mut plan = ErrorPlan::default();
        for _ in 0..most / scenarios {
            for cause in causes.clone().filter(|&cause| costs[cause].bytes <= room.min(available)) {
                let mut more = plan.draws;
                more[cause] += scenarios;
                if seconds(more) <= budget {
                    plan.draws = more;
                }
            }
        }
        for cause in causes.filter(|&cause| plan.draws[cause] == 0) {
            let Cost { setup, draw, bytes: needed } = costs[cause];
            let (subject, model) = [("time steps", "more steps"), ("mesh", "a finer one")][cause];
            let advice = if needed > available {
                "set `offline.error_estimate = \"full\"` where a rank has that memory"
            } else {
                "set `offline.error_estimate = \"full\"`, or run `boed verify`"
            };
            plan.skipped[cause] = Some(format!(
                "The error of the {subject} was not checked, as {model} would take up to {} and {}. To check it, {advice}.",
                duration(setup + most as f64 * (own.draw + draw)),
                bytes(needed as u64)
            ));
        }
        plan.seconds = seconds(plan.draws);
        plan.bytes =
            costs.iter().zip(plan.draws).filter(|(_, draws)| *draws > 0).map(|(cost, _)| cost.bytes).sum();
        plan.is_long = plan.seconds > LEAST_SECONDS;
        plan
    }

    /// What a draw takes of the input's own model, and of the two finer ones.
    fn error_costs(&self, problem: &Problem) -> (Cost, [Cost; 2]) {
        let model = &self.model;
        let dim = problem.mesh.dim();
        let sizes = problem.physics().map(Physics::sizes).ok();
        let (mut stretch, mut held) = (1.0, model.bytes);
        if let Some(Physics::Equations(equations)) = &problem.physics {
            stretch = goal_stretch(problem, equations)
                * if equations.is_linear_in_states() { 1.0 } else { NONLINEAR };
            // A forward solve keeps no derivatives.
            held += equations.history_bytes() - equations.cache_bytes(problem.stations().0.len());
        }
        let forward = stretch * model.forward_seconds;
        let factoring = stretch * model.factor_seconds;
        let setup = SETUP_SECONDS[dim - 1] * sizes.map_or(0, |sizes| sizes.states) as f64;
        let mesh_bytes = CELL_BYTES[dim - 1] * problem.mesh.cell_count() as f64;
        let cells = (1 << dim) as f64;

        let mut own = Cost { setup: 0.0, draw: forward, bytes: 0.0 };
        let mut correction = 0.0;
        let existing = sizes.map_or(0, |sizes| Readings::new(problem, sizes.readings).existing().len());
        if existing > 0 {
            // A draw from their posterior, and then what their errors do to the goals.
            own.draw += forward + model.product_seconds(2, 1);
            if !problem.about.goals.is_empty() {
                let posterior = model.product_seconds(2 * existing, PANEL);
                *if sizes.is_some_and(|sizes| sizes.linear) { &mut own.setup } else { &mut own.draw } +=
                    posterior;
                correction = stretch * model.product_seconds(3, 1);
            }
        }
        let time = Cost { setup, draw: 2.0 * forward + correction, bytes: 2.0 * held };
        let flow = model.flow_seconds * cells.powf(0.5 + dim as f64 / 2.0);
        let mesh = Cost {
            setup: cells * setup + flow,
            draw: cells * (forward - factoring) + FLOPS_GROWTH[dim - 1] * factoring + correction,
            bytes: cells * mesh_bytes + MEMORY_GROWTH[dim - 1] * held.max(model.flow_bytes),
        };
        (own, [time, mesh])
    }
}

impl ErrorPlan {
    /// For `boed check`.
    pub(super) fn line(&self) -> String {
        let causes = self.draws.iter().zip(&self.skipped).zip(["time steps", "mesh"]);
        let parts = Vec::from_iter(causes.filter_map(|((&draws, skipped), cause)| match skipped {
            Some(_) => Some(format!("too costly for the {cause}")),
            None => (draws > 0).then(|| format!("up to {} for the {cause}", counted(draws, "draw"))),
        }));
        if parts.is_empty() {
            "off".into()
        } else {
            format!("{}; at most {} more", parts.join(", "), duration(self.seconds))
        }
    }
}

/// How many times as long a forward solve is where it goes on from the last reading to the last goal.
fn goal_stretch(problem: &Problem, equations: &Equations) -> f64 {
    let timeline = &equations.input().timeline;
    let stated = equations.input().goals.iter().map(|goal| match goal.time {
        GoalTime::Step(step) => step,
        GoalTime::Peak => timeline.final_step(),
    });
    let weighted = problem.goals.iter().map(|goal| timeline.step_at(goal.time));
    let read = timeline.last_observed().max(1);
    stated.chain(weighted).fold(read, usize::max) as f64 / read as f64
}
