//! The [`Model`] trait, the prior, the Navier-Stokes flow, and the hand-written log-diffusion.

mod diffusion;
mod fields;
mod flow;
mod prior;
mod simulator;
#[cfg(test)]
mod tests;

pub(crate) use diffusion::{DiffusionData, LogDiffusion};
pub(crate) use fields::{interpolate, positioned, scalar_values, vertex_fields};
pub(crate) use flow::Flow;
pub(crate) use prior::{Coefficients, Matern, Prior, PriorData, Unknown, Valued, Variance, smoothness};
pub(crate) use simulator::{Foreign, Simulator, Snapshot};

use crate::linalg::Block;
use crate::{Error, Result};

/// A map from a parameter field to the readings of all candidate sensors, with its Jacobian.
///
/// The parameter is piecewise linear, given by its values at the mesh's vertices. Several `[unknown]` tables
/// follow each other in the order of their names, with one value for a scalar. With `q` readings to a
/// sensor, reading `j` of candidate `i` has index `i * q + j`. Readings are in their own units: noise is
/// accounted for elsewhere. Each MPI rank has a model of its own, which communicates with no other.
///
/// A result must depend only on the arguments and on the last call of [`forward`](Self::forward). Designs are
/// then the same on any number of ranks.
pub trait Model {
    /// The number of unknowns in the state, for the record.
    fn states(&self) -> usize;

    /// Solves the PDE at `parameter`, returns all readings, and makes `parameter` the point at which
    /// derivatives are taken.
    fn forward(&mut self, parameter: &[f64]) -> Result<Vec<f64>>;

    /// `out = J directions`: one row per vertex in, one row per reading out.
    fn jacobian(&mut self, directions: &Block, out: &mut Block) -> Result<()>;

    /// `out = J^T weights`: one row per reading in, one row per vertex out.
    fn jacobian_transpose(&mut self, weights: &Block, out: &mut Block) -> Result<()>;

    /// How many readings each sensor gives.
    fn readings_per_sensor(&self) -> usize {
        1
    }

    /// Whether the Jacobian is the same at every parameter. If so there is one sample, and the Jacobian may
    /// be asked for before any call of [`forward`](Self::forward).
    fn is_linear(&self) -> bool {
        false
    }

    /// The model's second derivatives, if it has them. Without them, Gauss-Newton stands in for Newton.
    fn curvature(&mut self) -> Option<&mut dyn Curvature> {
        None
    }

    /// The gradient in the parameter of the integral of `weight` times the state, at `time` if that is given.
    /// `weight` is piecewise linear. Only goals of the state need this.
    fn goal_gradient(&mut self, weight: &[f64], time: Option<f64>) -> Result<Vec<f64>> {
        let _ = (weight, time);
        Err(Error::input("goal.of", "this model has no goals of the state; use \"parameter\""))
    }

    /// The state at the vertices after the last call of [`forward`](Self::forward), for pictures.
    fn state(&self) -> Option<Vec<f64>> {
        None
    }
}

/// The second derivatives of a [`Model`]'s readings `F`, at the point of its last forward solve.
pub trait Curvature {
    /// Fixes the weights `w` for [`hessian`](Self::hessian), and sets `gradient = J^T w`. Both are single
    /// vectors.
    fn set_weights(&mut self, weights: &Block, gradient: &mut Block) -> Result<()>;

    /// `out = (J^T diag(precision) J + sum_i w_i F_i'') directions`. This is the Hessian of the data misfit
    /// when `w` is the residual times the precision. The two terms share their solves.
    fn hessian(&mut self, precision: &[f64], directions: &Block, out: &mut Block) -> Result<()>;
}
