//! Solves one group of states at one time.
//!
//! Newton's steps are shortened until the next correction, made with the same factors, is smaller. Unlike a
//! norm of the residual, that test does not depend on the units of the equations. See P. Deuflhard, "Newton
//! Methods for Nonlinear Problems", Springer (2004), section 3.3.

use super::matrices::{Budget, Cache, Derivative, FormAssembler, InTime, Mode, Moment, PanelSum, Variation};
use super::operator::{StateFactors, StateJacobian};
use crate::equations::forms::form::Form;
use crate::equations::symbolic::graph::{Graph, Leaf, When, ZERO};
use crate::equations::symbolic::program::Inputs;
use crate::equations::{Equations, Variable};
use crate::linalg::{Block, axpy, largest, norm};
use crate::{Error, Result};

const MOST_ITERATIONS: usize = 60;
const SHORTEST_STEP: f64 = 1e-6;
/// The iteration ends with a correction below this share of the states.
const CONVERGED: f64 = 1e-11;
/// A correction below this share that cannot be improved on is put down to rounding.
const ROUNDING: f64 = 1e-7;
/// Linear equations are singular if solving them again moves the states by this share.
const UNDETERMINED: f64 = 1e-3;
/// A state is measured against no less than this share of its group's largest, as it may be zero but for rounding.
const LEAST_SCALE: f64 = 1e-8;
/// A matrix is worth assembling in place of the residuals of so many stages.
const REUSES: usize = 4;

/// A group's equations, either at t = 0 or at the later times.
pub(crate) struct Subsystem<'a> {
    equations: &'a Equations,
    pub group: usize,
    residual: FormAssembler,
    pub is_affine: bool,
    /// Present if the right-hand side comes from kept matrices.
    forcing: Option<Forcing>,
    /// Absent if every value is prescribed.
    pub jacobian: Option<StateJacobian>,
    /// In all else that the unknowns change.
    pub derivatives: Vec<Derivative>,
}

impl<'a> Subsystem<'a> {
    pub fn new(
        equations: &'a Equations,
        graph: &mut Graph,
        group: usize,
        form: &Form,
        columns: usize,
        budget: Budget,
    ) -> Self {
        let is_solved = !form.integrals.is_empty();
        let jacobian = is_solved.then(|| StateJacobian::new(equations, graph, group, form, columns, budget));
        let is_reused = jacobian.as_ref().is_some_and(|jacobian| jacobian.reuses >= REUSES);
        Self {
            equations,
            group,
            forcing: is_reused.then(|| Forcing::new(equations, graph, form)).flatten(),
            residual: FormAssembler::of_value(equations, graph, form),
            is_affine: equations.is_affine_in(group, form),
            jacobian,
            derivatives: Derivative::all(equations, graph, form, Some(group), budget),
        }
    }

    /// Moves the group's part of `now`, a vector of all states, from a first guess to the solution.
    pub fn solve(&mut self, moment: &Moment<'_>, now: &mut [f64]) -> Result<()> {
        let Some(jacobian) = &mut self.jacobian else { return Ok(()) };
        let moment = Moment { is_trial: !self.is_affine, ..*moment };
        let iteration =
            Iteration { equations: self.equations, group: self.group, residual: &self.residual, moment };
        let solved = match &mut self.forcing {
            // The first stage checks that the solution is determined, which takes the residual.
            Some(forcing) if moment.stage > 1 => {
                iteration.direct(jacobian, forcing, &mut self.derivatives, now)
            }
            _ if self.is_affine => iteration.linear(jacobian, now),
            _ => iteration.newton(jacobian, now),
        };
        solved.map_err(|error| match error {
            Error::Solver { reason, .. } => Error::solver("state", self.failure(&moment, &reason)),
            other => other,
        })
    }

    fn failure(&self, moment: &Moment<'_>, reason: &str) -> String {
        let states = &self.equations.groups[self.group].states;
        let names: Vec<&str> =
            states.iter().map(|&state| self.equations.input.states[state].name.as_str()).collect();
        let subject = format!("`{}`{}", names.join("`, `"), self.equations.occasion(&moment.inputs));
        if self.is_affine {
            return format!("for {subject}, {reason}");
        }
        let (effort, advice) = if moment.stage == 0 {
            ("", "Try a `guess` nearer to the solution")
        } else {
            (", even in much shorter time steps", "The solution may blow up there. If not, try a finer mesh")
        };
        format!(
            "Newton's method did not converge for {subject}{effort}: {reason}. {advice}, a smaller `std` of the unknowns, \
             or smooth functions for step, abs, min and max"
        )
    }
}

/// The `b` of a residual `b + sum of D y - A u`, whose matrices stay the same from stage to stage. The `y` are the
/// recent states that the unknowns change, so the sweeps keep their `D` anyway.
struct Forcing {
    assembler: FormAssembler,
    cache: Cache<Vec<f64>>,
    /// Work space for the right-hand side, and for each `y`.
    sum: PanelSum,
    states: Block,
}

impl Forcing {
    fn new(equations: &Equations, graph: &mut Graph, form: &Form) -> Option<Self> {
        let is_variable = |leaf: Leaf| leaf.is_recent() && equations.is_active(leaf);
        if !graph.is_affine(&form.roots(), is_variable)
            || Variation::of_derivatives(graph, &form.roots(), is_variable).in_time == InTime::ByStage
        {
            return None;
        }
        let rest = form
            .clone()
            .substitute(graph, |graph, leaf| if is_variable(leaf) { ZERO } else { graph.leaf(leaf) });
        Some(Self {
            assembler: FormAssembler::of_value(equations, graph, &rest),
            cache: Cache::new(Variation::of_coefficients(graph, &rest.roots()), 1),
            sum: PanelSum { block: Block::zeros(form.rows, 1), is_filled: true },
            states: Block::default(),
        })
    }
}

struct Iteration<'i> {
    equations: &'i Equations,
    group: usize,
    residual: &'i FormAssembler,
    moment: Moment<'i>,
}

impl Iteration<'_> {
    /// Solves `A u = b + sum of D y`.
    fn direct(
        &self,
        jacobian: &mut StateJacobian,
        forcing: &mut Forcing,
        derivatives: &mut [Derivative],
        now: &mut [f64],
    ) -> Result<()> {
        let Forcing { assembler, cache, sum, states } = forcing;
        let moment = self.moment.with(now);
        let fill = |values: &mut Vec<f64>| {
            assembler.fill(&moment.inputs, values);
            Ok(())
        };
        let rows = sum.block.rows();
        sum.block.set_vector(cache.get(&moment, || vec![0.0; rows], fill)?);
        for derivative in derivatives {
            let variable @ Variable::States(group, when) = derivative.variable else { continue };
            if when == When::Start {
                continue;
            }
            states.reshape(self.equations.size_of(variable), 1);
            for (state, first) in self.equations.members(group) {
                let values = &moment.inputs.states[when as usize][state.field.offset..][..state.size];
                states.data_mut()[first..][..state.size].copy_from_slice(values);
            }
            derivative.add_product(&moment, Mode::Tangent, states, sum)?;
        }
        if !norm(sum.block.data()).is_finite() {
            return Err(not_finite());
        }
        jacobian.at(&moment)?.solve(&mut sum.block)?;
        for (state, first) in self.equations.members(self.group) {
            now[state.field.offset..][..state.size].copy_from_slice(&sum.block.data()[first..][..state.size]);
        }
        Ok(())
    }

    fn linear(&self, jacobian: &mut StateJacobian, now: &mut [f64]) -> Result<()> {
        let moment = self.moment.with(now);
        let step = self.correction(jacobian.at(&moment)?, &moment.inputs)?.ok_or_else(not_finite)?;
        self.add(now, 1.0, &step);
        // Rounding can hide from Cholesky's method that a body is free to turn. A second step then is as long.
        if self.moment.stage <= 1 && self.equations.gives_flux(self.group) {
            let moment = self.moment.with(now);
            let next = self.correction(jacobian.at(&moment)?, &moment.inputs)?.ok_or_else(not_finite)?;
            let scales = self.scales(now, now, &step);
            let scales = vec![largest(&scales); scales.len()];
            if self.norm(&next, &scales) > UNDETERMINED {
                let reason = "the equations leave the solution open. Hold the body so that it can neither slide nor turn";
                return Err(Error::solver("state", reason));
            }
        }
        Ok(())
    }

    fn newton(&self, jacobian: &mut StateJacobian, now: &mut [f64]) -> Result<()> {
        let first = now.to_vec();
        let mut trial = now.to_vec();
        for _ in 0..MOST_ITERATIONS {
            let moment = self.moment.with(now);
            let factors = jacobian.at(&moment)?;
            let step = self.correction(factors, &moment.inputs)?.ok_or_else(not_finite)?;
            let scales = self.scales(&first, now, &step);
            let size = self.norm(&step, &scales);
            let mut length = 1.0;
            loop {
                trial.copy_from_slice(now);
                self.add(&mut trial, length, &step);
                let next = self.correction(factors, &self.moment.with(&trial).inputs)?;
                if let Some(next) =
                    next.filter(|next| self.norm(next, &scales) <= (1.0 - length / 4.0) * size)
                {
                    now.copy_from_slice(&trial);
                    if self.norm(&next, &self.scales(&first, now, &next)) > CONVERGED {
                        break;
                    }
                    self.add(now, 1.0, &next);
                    return Ok(());
                }
                if size <= ROUNDING {
                    return Ok(());
                }
                length /= 2.0;
                if length < SHORTEST_STEP {
                    return Err(Error::solver(
                        "state",
                        "no step along its direction brings the solution nearer",
                    ));
                }
            }
        }
        Err(Error::solver("state", format!("it was still moving after {MOST_ITERATIONS} iterations")))
    }

    /// `A^-1` times the residual, unless that is not finite.
    fn correction(&self, factors: &mut StateFactors, inputs: &Inputs<'_>) -> Result<Option<Block>> {
        let mut step = Block::zeros(self.equations.groups[self.group].start.rows, 1);
        self.residual.fill(inputs, step.data_mut());
        if !norm(step.data()).is_finite() {
            return Ok(None);
        }
        factors.solve(&mut step)?;
        Ok(Some(step))
    }

    fn add(&self, states: &mut [f64], length: f64, step: &Block) {
        for (state, first) in self.equations.members(self.group) {
            axpy(
                &mut states[state.field.offset..][..state.size],
                length,
                &step.data()[first..][..state.size],
            );
        }
    }

    /// The magnitude of each state of the group: at first, now, or after `step`.
    fn scales(&self, first: &[f64], now: &[f64], step: &Block) -> Vec<f64> {
        let mut scales = Vec::new();
        for (state, row) in self.equations.members(self.group) {
            let parts = [&first[state.field.offset..], &now[state.field.offset..], &step.data()[row..]];
            scales.push(largest(&parts.map(|values| largest(&values[..state.size]))));
        }
        let least = (LEAST_SCALE * largest(&scales)).max(f64::MIN_POSITIVE);
        scales.into_iter().map(|scale| scale.max(least)).collect()
    }

    /// The root mean square of a correction, as a share of the states' magnitudes.
    fn norm(&self, step: &Block, scales: &[f64]) -> f64 {
        let mut sum = 0.0;
        for ((state, first), scale) in self.equations.members(self.group).zip(scales) {
            sum +=
                step.data()[first..][..state.size].iter().map(|value| (value / scale).powi(2)).sum::<f64>();
        }
        (sum / step.rows() as f64).sqrt()
    }
}

fn not_finite() -> Error {
    Error::solver(
        "state",
        "a coefficient is not finite. Look for a log, a root or a division that the states or the unknowns break",
    )
}
