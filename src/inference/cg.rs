//! Conjugate gradients for a Newton step, `(H + C^-1) s = -g`, preconditioned by the prior's covariance `C`.
//!
//! Each direction is `p = C r + beta p`, so `C^-1 p = r + beta C^-1 p` follows by the same recurrence, and
//! `C^-1` is never applied.

use super::misfit::{HessianKind, Misfit};
use crate::Result;
use crate::linalg::{Block, axpy, dot};

/// Residuals are kept while they have at most this many entries together (128 MiB).
const KEPT_ENTRIES: usize = 1 << 24;
/// A step that is cut off here still descends.
const MOST_STEPS: usize = 500;

/// The work space, and the last solution.
#[derive(Default)]
pub(super) struct Cg {
    /// `s`.
    pub step: Vec<f64>,
    /// `C^-1 s`.
    pub dual_step: Vec<f64>,
    /// Hessian actions so far.
    pub actions: usize,
    residual: Block,
    smoothed: Block,
    direction: Block,
    dual_direction: Vec<f64>,
    image: Block,
    /// Each earlier `r`, then its `C r / (r^T C r)`.
    history: Vec<f64>,
}

impl Cg {
    /// Sets the right-hand side, and returns `sqrt(g^T C g)`.
    pub fn start(&mut self, misfit: &mut Misfit<'_, '_>, gradient: &Block) -> Result<f64> {
        self.residual.clone_from(gradient);
        self.residual.scale(-1.0);
        Ok(self.precondition(misfit)?.sqrt())
    }

    /// Reduces the residual's norm to `target`. Returns false on meeting curvature that is not positive.
    pub fn solve(&mut self, misfit: &mut Misfit<'_, '_>, kind: HessianKind, target: f64) -> Result<bool> {
        let n = self.residual.rows();
        for vector in [&mut self.step, &mut self.dual_step, &mut self.dual_direction] {
            vector.clear();
            vector.resize(n, 0.0);
        }
        self.history.clear();
        self.direction.set_zeros(n, 1);
        let mut rho = dot(self.residual.data(), self.smoothed.data());
        let mut beta = 0.0;
        for _ in 0..MOST_STEPS {
            let renew = |old: &mut [f64], new: &[f64]| {
                for (old, new) in old.iter_mut().zip(new) {
                    *old = new + beta * *old;
                }
            };
            renew(self.direction.data_mut(), self.smoothed.data());
            renew(&mut self.dual_direction, self.residual.data());
            misfit.hessian(kind, &self.direction, &mut self.image)?;
            self.actions += 1;
            axpy(self.image.data_mut(), 1.0, &self.dual_direction);
            let curvature = dot(self.direction.data(), self.image.data());
            if !(curvature > 0.0 && curvature.is_finite()) {
                return Ok(false);
            }
            let alpha = rho / curvature;
            axpy(&mut self.step, alpha, self.direction.data());
            axpy(&mut self.dual_step, alpha, &self.dual_direction);

            if self.history.len() + 2 * n <= KEPT_ENTRIES {
                self.history.extend(self.residual.data());
                self.history.extend(self.smoothed.data().iter().map(|value| value / rho));
            }
            axpy(self.residual.data_mut(), -alpha, self.image.data());
            // The eigenvalues span many decades, so without this rounding would bring the largest back again.
            for (earlier, weights) in self.history.chunks_exact(2 * n).map(|pair| pair.split_at(n)) {
                let overlap = dot(weights, self.residual.data());
                axpy(self.residual.data_mut(), -overlap, earlier);
            }
            let next = self.precondition(misfit)?;
            if next.sqrt() <= target {
                break;
            }
            beta = next / rho;
            rho = next;
        }
        Ok(true)
    }

    /// Sets `C r`, and returns `r^T C r`.
    fn precondition(&mut self, misfit: &mut Misfit<'_, '_>) -> Result<f64> {
        misfit.experiment.prior.covariance(&self.residual, &mut self.smoothed)?;
        Ok(dot(self.residual.data(), self.smoothed.data()).abs())
    }
}
