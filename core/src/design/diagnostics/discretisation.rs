//! What the errors of a PDE's steps and mesh do to a design.
//!
//! If the model's whitened readings are off by `e` and a goal by `f`, the estimate of that goal from the sensors `S`
//! is off by `f - Z_S^T (I + H_SS)^-1 e_S`, where `Z` is the covariance of readings and goal. Each draw of `e` and `f`
//! goes with the sample that was linearised at it.

use super::goals::parts;
use crate::Result;
use crate::base::limits;
use crate::base::readable::{about, counted};
use crate::data::discretisation::{Discretisation, Errors, Setting};
use crate::data::sample::{Forecasts, GoalTerms};
use crate::design::objective::aggregate::Aggregate;
use crate::design::objective::kernel::Kernel;
use crate::design::objective::pool::Pool;
use crate::design::{ByCause, DesignProblem, GoalEstimate};
use crate::linalg::dense;
use faer::Mat;

/// Where only both causes together are too large for a goal, one is named if it has this share of what is allowed.
const BLAMED: f64 = 2.0 / 3.0;

/// Advice aims so many times below the threshold, since coarse steps and meshes converge more slowly than their order.
const STEP_MARGIN: f64 = 3.0;
const MESH_MARGIN: f64 = 2.0;

/// What degree 2 is taken to gain over degree 1, and the most halvings that are advised with it. A far larger error is
/// that of locking, which the degree alone undoes.
const DEGREE_GAIN: f64 = 8.0;
const MOST_WITH_DEGREE: usize = 2;

/// The root mean square error of the readings of `sensors`, in sigmas. The `goals` get their numerical errors.
pub(crate) fn review(
    problem: &DesignProblem,
    pool: &Pool,
    sensors: &[usize],
    goals: &mut [GoalEstimate],
) -> Result<ByCause> {
    let Some(estimate) = &problem.about.discretisation else { return Ok(ByCause::default()) };
    if !goals.is_empty() && estimate.causes().iter().any(Option::is_some) {
        add_goal_errors(problem, pool, estimate, sensors, goals)?;
    }
    Ok(ByCause::of(estimate.causes().map(|errors| Some(reading_error(problem, estimate, errors?, sensors)))))
}

/// The draws that count.
fn used<'e>(problem: &DesignProblem, errors: &'e Errors) -> &'e [usize] {
    errors.draws_with((!problem.linear).then(|| problem.sample_count()))
}

/// The weight of each of those. Those of a scenario share its weight.
fn shares(problem: &DesignProblem, errors: &Errors) -> Vec<f64> {
    let draws = used(problem, errors);
    let scenario = |draw: &usize| draw % problem.scenario_count();
    let weight = |draw: &usize| {
        let peers = draws.iter().filter(|other| scenario(other) == scenario(draw)).count();
        problem.about.scenarios.get(scenario(draw)).map_or(1.0, |own| own.weight) / peers as f64
    };
    let total: f64 = draws.iter().map(weight).sum();
    draws.iter().map(|draw| weight(draw) / total).collect()
}

fn reading_error(
    problem: &DesignProblem,
    estimate: &Discretisation,
    errors: &Errors,
    sensors: &[usize],
) -> f64 {
    let count: usize =
        sensors.iter().map(|&site| estimate.readings.get(site).unwrap_or(&problem.readings)).sum();
    let squares = shares(problem, errors).into_iter().enumerate().map(|(column, share)| {
        share * problem.planes().rows(sensors).map(|row| errors.values[(row, column)].powi(2)).sum::<f64>()
    });
    (squares.sum::<f64>() / count.max(1) as f64).sqrt()
}

fn add_goal_errors(
    problem: &DesignProblem,
    pool: &Pool,
    estimate: &Discretisation,
    sensors: &[usize],
    goals: &mut [GoalEstimate],
) -> Result<()> {
    let rows: Vec<usize> = problem.planes().rows(sensors).collect();
    let order = problem.planes().order();
    let samples = problem.sample_count();
    let count = goals.len();
    // A sample gives, for each of its draws and each cause, the error of every goal.
    let last = estimate.causes().into_iter().flatten().flat_map(|errors| used(problem, errors)).max();
    let turns = last.map_or(0, |draw| draw / samples + 1);
    let place = |draw: usize, cause: usize| (2 * (draw / samples) + cause) * count;
    let each = 2 * turns * count;
    let numbers = Aggregate::new(problem, pool, None).gather(each, |held, out| {
        let Some((terms, forecasts)) = parts(&problem.samples[held]) else { return Ok(()) };
        let mut regression = None;
        for (cause, errors) in estimate.causes().into_iter().enumerate() {
            let Some(errors) = errors else { continue };
            let (draws, values) = (used(problem, errors), &errors.values);
            let first = if values.nrows() > order + count { order + count } else { 0 };
            let own =
                draws.iter().enumerate().filter(|(_, draw)| *draw % samples == pool.held().start + held);
            for (column, &draw) in own {
                let (root, gains) =
                    regression.get_or_insert_with(|| regress(problem, terms, forecasts, &rows));
                let mut readings = Mat::from_fn(rows.len(), 1, |row, _| values[(first + rows[row], column)]);
                dense::solve_lower(root.as_ref(), readings.as_mut());
                let shifts = dense::product(gains.transpose(), readings.as_ref());
                for goal in 0..count {
                    out[place(draw, cause) + goal] = values[(order + goal, column)] - shifts[(goal, 0)];
                }
            }
        }
        Ok(())
    })?;

    for (index, goal) in goals.iter_mut().enumerate() {
        let error = |draw: usize, cause: usize| numbers[draw % samples * each + place(draw, cause) + index];
        let [time, mesh] = [0, 1].map(|cause| {
            let errors = estimate.causes()[cause]?;
            let weighted = errors.draws.iter().zip(shares(problem, errors));
            Some(weighted.map(|(&draw, share)| share * error(draw, cause).powi(2)).sum::<f64>().sqrt())
        });
        // The causes may add up or cancel. The draws that both have show which.
        let mut correlation = 0.0;
        if let [Some(of_time), Some(of_mesh)] = estimate.causes() {
            let moment = |a: usize, b: usize| {
                let weighted = of_mesh.draws.iter().zip(shares(problem, of_mesh));
                let common = weighted.filter(|(draw, _)| of_time.draws.contains(draw));
                common.map(|(&draw, share)| share * error(draw, a) * error(draw, b)).sum::<f64>()
            };
            correlation = moment(0, 1) / (moment(0, 0).sqrt() * moment(1, 1).sqrt()).max(f64::MIN_POSITIVE);
        }
        let [t, m] = [time, mesh].map(|std| std.unwrap_or(0.0));
        goal.numerical_std = Some((t * t + m * m + 2.0 * correlation * t * m).max(0.0).sqrt());
        goal.numerical_std_from = ByCause::of([time, mesh]);
    }
    Ok(())
}

/// `L` with `L L^T = I + H_SS`, and `L^-1 Z_S` in the goals' own units.
fn regress(
    problem: &DesignProblem,
    terms: &GoalTerms,
    forecasts: &Forecasts,
    rows: &[usize],
) -> (Mat<f64>, Mat<f64>) {
    let hessian = Kernel::of(&terms.residual, problem.planes()).plus_square_of(&terms.cross);
    let root = dense::cholesky_1p_by_qr(hessian.factor(rows).as_ref());
    let mut gains =
        dense::product(dense::select_rows(&terms.cross, rows).as_ref(), forecasts.loadings.as_ref());
    dense::solve_lower(root.as_ref(), gains.as_mut());
    (root, gains)
}

/// A design, with what [`review`] found.
pub(crate) struct Reviewed<'a> {
    pub sensors: &'a [usize],
    pub readings: ByCause,
    pub goals: &'a [GoalEstimate],
}

/// A figure that one cause makes too large.
struct Fault {
    /// How many times what is allowed.
    excess: f64,
    /// What is wrong, as a clause.
    effect: String,
    /// The sensor or goal whose place is to blame, if it lies at a point source.
    singular: Option<String>,
}

/// Warns of each cause whose error is too large for one of the `designs`, and says what mends it for all.
pub(crate) fn warn(problem: &DesignProblem, designs: &[Reviewed]) {
    let Some(estimate) = &problem.about.discretisation else { return };
    for (cause, errors) in estimate.causes().into_iter().enumerate() {
        let Some(errors) = errors else { continue };
        let faults = designs.iter().flat_map(|design| faults(problem, estimate, errors, cause, design));
        let Some(Fault { excess, effect, singular }) = faults.max_by(|a, b| a.excess.total_cmp(&b.excess))
        else {
            continue;
        };
        problem.context.warn(match (&errors.setting, singular) {
            (&Setting::Steps { count, order }, _) => {
                format!("the time steps are too long: {effect}. {}", finer_steps(count, order, excess))
            }
            (Setting::Mesh { .. }, Some(subject)) => format!(
                "the mesh cannot resolve {subject}, which lies at a point source, where the solution is infinite: \
                 {effect}. Move it away, or spread the source over a region that the mesh resolves"
            ),
            (Setting::Mesh { refine, degrees }, None) => {
                format!("the mesh is too coarse: {effect}. {}", finer_mesh(*refine, degrees, excess))
            }
        });
    }
}

fn faults(
    problem: &DesignProblem,
    estimate: &Discretisation,
    errors: &Errors,
    cause: usize,
    design: &Reviewed,
) -> Vec<Fault> {
    let sensors = counted(design.sensors.len(), "sensor");
    let is_singular = |&site: &usize| {
        estimate.singular_candidates.contains(&site)
            && reading_error(problem, estimate, errors, &[site]) > 1.0
    };
    let singular_sensor = design
        .sensors
        .iter()
        .find(|site| is_singular(site))
        .map(|&site| format!("sensor {}", problem.candidates.label(site)));
    let mut faults = Vec::new();
    if let Some(excess) = design.readings.both()[cause].filter(|error| *error > 1.0) {
        let effect =
            format!("with {sensors}, the readings are off by about {} times their noise", about(excess));
        faults.push(Fault { excess, effect, singular: singular_sensor.clone() });
    }
    for (index, goal) in design.goals.iter().enumerate().filter(|(_, goal)| goal.is_contradicted()) {
        let parts = goal.numerical_std_from.both().map(|std| std.unwrap_or(0.0));
        let excess = parts[cause] / goal.allowed_error();
        if excess > BLAMED || parts[cause] >= parts[1 - cause] {
            let unit = goal.unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
            let [error, claimed] = [parts[cause], goal.posterior_std].map(about);
            let effect = format!(
                "with {sensors}, the estimate of {} is off by about {error}{unit}, beside an error bar of ±{claimed}{unit}",
                goal.name
            );
            let own = estimate.singular_goals.contains(&index).then(|| format!("the goal {}", goal.name));
            faults.push(Fault { excess, effect, singular: own.or(singular_sensor.clone()) });
        }
    }
    faults
}

/// A whole multiple of the steps keeps every time of reading on one. Euler's would have to be too many.
fn finer_steps(count: Option<usize>, order: u32, excess: f64) -> String {
    let parts = ((STEP_MARGIN * excess).sqrt().ceil() as usize).min(limits::STEPS);
    let steps = count.map(|count| count * parts.min((limits::STEPS / count.max(1)).max(2)));
    match (order, steps) {
        (1, Some(steps)) => format!("Set `model.scheme = \"sdirk2\"` and `model.steps = {steps}`"),
        (1, None) => {
            format!("Set `model.scheme = \"sdirk2\"`, and cut each step of `model.times` into {parts}")
        }
        (_, Some(steps)) => format!("Set `model.steps = {steps}`"),
        (_, None) => format!("Cut each step of `model.times` into {parts}"),
    }
}

fn finer_mesh(refine: usize, degrees: &[String], excess: f64) -> String {
    let needed = |gain: f64| (MESH_MARGIN * excess / gain).log(4.0).ceil() as usize;
    let halvings = if degrees.is_empty() {
        needed(1.0).clamp(1, limits::REFINE)
    } else {
        needed(DEGREE_GAIN).min(MOST_WITH_DEGREE)
    };
    let mut settings = Vec::from_iter(degrees.iter().map(|key| format!("`{key} = 2`")));
    settings.extend((halvings > 0).then(|| format!("`mesh.refine = {}`", refine + halvings)));
    format!("Set {}", settings.join(" and "))
}
