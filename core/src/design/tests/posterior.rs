//! The reference: one sample's posterior in parameter space.

use super::{GOALS, IMPORTANCE, LOADINGS, mass};
use crate::design::Criterion;
use faer::Mat;

/// The upper triangular `R` with `R^T R = I + G_S^T G_S`, the posterior precision.
pub(super) struct Posterior(Mat<f64>);

impl Posterior {
    /// Takes in the `rows` of `g` by Givens rotations.
    pub fn new(g: &Mat<f64>, rows: &[usize]) -> Self {
        let size = g.ncols();
        let mut r = Mat::<f64>::identity(size, size);
        for &i in rows {
            let mut new: Vec<f64> = g.row(i).iter().copied().collect();
            for j in 0..size {
                let length = r[(j, j)].hypot(new[j]);
                let cos = r[(j, j)] / length;
                let sin = new[j] / length;
                for k in j..size {
                    let old = r[(j, k)];
                    r[(j, k)] = cos * old + sin * new[k];
                    new[k] = cos * new[k] - sin * old;
                }
            }
        }
        Self(r)
    }

    /// The variance of the combination of the parameters from `first` on that has these `coefficients`.
    fn variance(&self, first: usize, coefficients: &[f64]) -> f64 {
        let r = &self.0;
        let mut x = vec![0.0; r.ncols()];
        for j in first..r.ncols() {
            let known: f64 = (first..j).map(|k| x[k] * r[(k, j)]).sum();
            x[j] = (coefficients.get(j - first).unwrap_or(&0.0) - known) / r[(j, j)];
        }
        x.iter().map(|x| x * x).sum()
    }

    pub fn goal_variance(&self, goal: usize) -> f64 {
        self.variance(self.0.ncols() - GOALS, &LOADINGS[goal])
    }

    /// The share of the goal's variance that is removed.
    pub fn goal_share(&self, goal: usize) -> f64 {
        1.0 - self.goal_variance(goal) / LOADINGS[goal].iter().map(|x| x * x).sum::<f64>()
    }

    pub fn value(&self, criterion: Criterion) -> f64 {
        let size = self.0.ncols();
        let information = |first: usize| (first..size).map(|j| self.0[(j, j)].ln()).sum::<f64>();
        let fall_in_variance = |j: usize| 1.0 - self.variance(j, &[1.0]);
        match criterion {
            Criterion::Eig => information(0),
            Criterion::LaplaceKl => information(0) - 0.5 * (0..size).map(fall_in_variance).sum::<f64>(),
            Criterion::Variance => (0..size).map(|j| mass(j) * fall_in_variance(j)).sum(),
            Criterion::Goal => information(size - GOALS),
            Criterion::GoalVariance => {
                let shares =
                    IMPORTANCE.iter().enumerate().map(|(goal, weight)| weight * self.goal_share(goal));
                shares.sum::<f64>() / IMPORTANCE.iter().sum::<f64>()
            }
        }
    }
}
