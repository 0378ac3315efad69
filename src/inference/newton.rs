//! The MAP point, by inexact Newton-CG from the prior's mean.
//!
//! It minimises `misfit(m) + (m - mean)^T C^-1 (m - mean) / 2`. Gradients are measured by `sqrt(g^T C g)`, which
//! has no unit, does not depend on the mesh, and bounds the Gauss-Newton step in posterior standard deviations.

use super::Data;
use super::cg::Cg;
use super::misfit::{HessianKind, Misfit};
use crate::linalg::{Block, axpy, dot};
use crate::problem::Experiment;
use crate::{Error, Result};

/// The name of this solver in errors.
const NAME: &str = "MAP";
const MOST_STEPS: usize = 300;
const MOST_HALVINGS: i32 = 30;
/// A step must achieve this share of the fall that its slope promises.
const ARMIJO: f64 = 1e-4;
/// Gauss-Newton goes on while a step removes this share of the cost (Fletcher and Xu's rule).
const FAST_PROGRESS: f64 = 0.2;
/// The share of the cost that rounding in the solves may hide.
const ROUNDING: f64 = 1e-11;
/// A search that finds no lower cost has converged if its step was this short, in posterior standard deviations.
const NEGLIGIBLE_STEP: f64 = 1e-2;

/// The most probable parameter, given some data.
#[derive(Clone, Debug)]
pub(crate) struct MapPoint {
    pub parameter: Vec<f64>,
    /// `C^-1 (parameter - mean)`.
    pub dual: Vec<f64>,
    /// All candidates' readings there.
    pub predicted: Vec<f64>,
    /// The two terms of the cost, each with its factor 1/2.
    pub misfit_cost: f64,
    pub prior_cost: f64,
    pub newton_steps: usize,
    pub cg_steps: usize,
}

impl MapPoint {
    fn cost(&self) -> f64 {
        self.misfit_cost + self.prior_cost
    }
}

/// The solver, with work space that serves one search after another.
pub(crate) struct Newton {
    tolerance: f64,
    cg: Cg,
    gradient: Block,
    trial: Vec<f64>,
}

impl Newton {
    /// For a MAP point that is itself the answer.
    pub fn precise() -> Self {
        Self::within(1e-6)
    }

    /// For one of many MAP points in a mean, whose sampling error dwarfs the thousandths of a nat that this costs.
    pub fn for_samples() -> Self {
        Self::within(0.1)
    }

    fn within(tolerance: f64) -> Self {
        Self { tolerance, cg: Cg::default(), gradient: Block::default(), trial: Vec::new() }
    }

    /// Whether `error` says that a search did not converge.
    pub fn gave_up(error: &Error) -> bool {
        matches!(error, Error::Solver { solver, .. } if solver == NAME)
    }

    /// Finds the MAP point, and leaves the model linearised there.
    pub fn solve(&mut self, experiment: &mut Experiment<'_>, data: &Data) -> Result<MapPoint> {
        let linear = experiment.model.is_linear();
        let mean = experiment.prior.mean().to_vec();
        let misfit = &mut Misfit::new(experiment, data);
        let mut point = MapPoint {
            misfit_cost: misfit.value(&mean)?,
            prior_cost: 0.0,
            dual: vec![0.0; mean.len()],
            parameter: mean,
            predicted: Vec::new(),
            newton_steps: 0,
            cg_steps: 0,
        };
        self.cg.actions = 0;
        let mut kind = HessianKind::GaussNewton;
        let mut norms = None;
        loop {
            misfit.gradient(kind, &mut self.gradient)?;
            axpy(self.gradient.data_mut(), 1.0, &point.dual);
            let norm = self.cg.start(misfit, &self.gradient)?;
            if !(norm + point.cost()).is_finite() {
                return Err(failure("the misfit overflows", &point));
            } else if norm <= self.tolerance {
                break;
            } else if point.newton_steps == MOST_STEPS {
                return Err(failure("it did not converge", &point));
            }
            let [first, last] = norms.unwrap_or([norm; 2]);
            norms = Some([first, norm]);
            let forcing = if linear { 1e-10 } else { forcing(norm, last, first) };
            let target = (forcing * norm).max(0.5 * self.tolerance);
            if !self.cg.solve(misfit, kind, target)? {
                self.cg.start(misfit, &self.gradient)?;
                if !self.cg.solve(misfit, HessianKind::GaussNewton, target)? {
                    return Err(failure("the Gauss-Newton Hessian is not positive", &point));
                }
            }

            // The squared length of the step, in posterior standard deviations.
            let decrement = -dot(self.gradient.data(), &self.cg.step);
            let before = point.cost();
            if !self.search_line(misfit, &mut point, decrement)? {
                if decrement.abs().sqrt() > NEGLIGIBLE_STEP {
                    return Err(failure("no step lowers the cost", &point));
                }
                misfit.value(&point.parameter)?;
                break;
            }
            point.newton_steps += 1;
            if decrement <= (0.25 * self.tolerance.powi(2)).max(ROUNDING * before) {
                break;
            }
            let fast = before - point.cost() >= FAST_PROGRESS * before;
            kind = if fast { HessianKind::GaussNewton } else { HessianKind::Full };
        }
        Ok(MapPoint { predicted: std::mem::take(&mut misfit.predicted), cg_steps: self.cg.actions, ..point })
    }

    /// Halves the step until the cost falls enough, and moves `point` there. Returns whether it did.
    fn search_line(
        &mut self,
        misfit: &mut Misfit<'_, '_>,
        point: &mut MapPoint,
        decrement: f64,
    ) -> Result<bool> {
        let Cg { step, dual_step, .. } = &self.cg;
        let slope = dot(step, &point.dual);
        let curvature = dot(step, dual_step);
        for length in (0..=MOST_HALVINGS).map(|halvings| 0.5f64.powi(halvings)) {
            let prior_cost = point.prior_cost + length * (slope + 0.5 * length * curvature);
            let rounding = if length == 1.0 { ROUNDING * point.cost() } else { 0.0 };
            let allowed = point.cost() - ARMIJO * length * decrement + rounding;
            if prior_cost > allowed {
                continue;
            }
            self.trial.clone_from(&point.parameter);
            axpy(&mut self.trial, length, step);
            match misfit.value(&self.trial) {
                Ok(misfit_cost) if misfit_cost + prior_cost < allowed => {
                    std::mem::swap(&mut point.parameter, &mut self.trial);
                    axpy(&mut point.dual, length, dual_step);
                    point.misfit_cost = misfit_cost;
                    point.prior_cost = prior_cost;
                    return Ok(true);
                }
                // A step so long that the PDE cannot be solved is just too long.
                Ok(_) | Err(Error::Solver { .. } | Error::Computation(_)) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(false)
    }
}

/// The share of the gradient's `norm` that CG may leave: Eisenstat and Walker's second choice, under a cap that
/// falls with the gradient. Without the cap, loose solves would only cross a narrow valley and never follow it.
fn forcing(norm: f64, last: f64, first: f64) -> f64 {
    (0.9 * (norm / last).powi(2)).min((norm / first).sqrt()).clamp(1e-6, 0.1)
}

fn failure(what: &str, point: &MapPoint) -> Error {
    let reason = format!(
        "{what}, after {} Newton steps and at a misfit of {:.3e}. Check that the model and the prior can explain \
         the readings within the noise, and run `boed check --derivatives`",
        point.newton_steps, point.misfit_cost
    );
    Error::solver(NAME, reason)
}
