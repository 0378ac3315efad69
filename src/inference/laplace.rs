//! The Laplace approximation with the Gauss-Newton Hessian, worked in data space.
//!
//! With `J` the Jacobian of the measured readings over their noise and `K = I + J C J^T`, the posterior's
//! covariance is `C - C J^T K^-1 J C`. Only `K` is held: fields are made from it one panel at a time.

use super::Data;
use crate::limits::POSTERIOR_READINGS;
use crate::linalg::{Block, PANEL, dense};
use crate::problem::Experiment;
use crate::random::{Stream, normal};
use crate::solver::Stage;
use crate::{Error, Result};
use faer::{Mat, MatRef};

/// Its methods need the model to be linearised where it was in [`Laplace::new`].
pub(crate) struct Laplace<'d> {
    data: &'d Data,
    /// The eigenvalues of `J C J^T`, descending.
    pub eigenvalues: Vec<f64>,
    /// `W`, with `W W^T = K^-1`.
    root: Mat<f64>,
}

/// Draws from the posterior, less its mean.
pub(crate) struct Deviations {
    pub fields: Block,
    /// `J` times each.
    pub images: Mat<f64>,
}

impl<'d> Laplace<'d> {
    /// At the point where the model is linearised. The values of `data` play no part.
    pub fn new(experiment: &mut Experiment<'_>, data: &'d Data) -> Result<Self> {
        let (_stage, rows) = (Stage::Eigenpairs.enter(), data.rows.len());
        if rows > POSTERIOR_READINGS {
            let problem =
                format!("a posterior takes at most {POSTERIOR_READINGS} distinct readings, not {rows}");
            return Err(Error::input("sensors", problem));
        }
        let laplace = Self { data, eigenvalues: Vec::new(), root: Mat::new() };
        let mut hessian = Mat::zeros(rows, rows);
        for first in (0..rows).step_by(PANEL) {
            let units = Mat::from_fn(rows, PANEL.min(rows - first), |i, j| f64::from(i == first + j));
            let fields = laplace.pull_back(experiment, units.as_ref())?;
            hessian.subcols_mut(first, units.ncols()).copy_from(laplace.observe(experiment, &fields)?);
        }
        let (values, vectors) = dense::eigen(hessian.as_ref())?;
        let eigenvalues: Vec<f64> = values.into_iter().map(|value| value.max(0.0)).collect();
        let root = Mat::from_fn(rows, rows, |i, j| vectors[(i, j)] / (1.0 + eigenvalues[j]).sqrt());
        Ok(Self { data, eigenvalues, root })
    }

    /// `logdet(K) / 2`: the EIG, if the model is linear.
    pub fn eig(&self) -> f64 {
        0.5 * self.eigenvalues.iter().map(|value| value.ln_1p()).sum::<f64>()
    }

    /// The divergence from the prior in nats, for a mean that has this `prior_cost`.
    pub fn kl(&self, prior_cost: f64) -> f64 {
        self.eig() - 0.5 * self.eigenvalues.iter().map(|value| value / (1.0 + value)).sum::<f64>()
            + prior_cost
    }

    /// Hands `take` the panels of `V`, where `V V^T` is the fall in covariance.
    pub fn for_each_panel(
        &self,
        experiment: &mut Experiment<'_>,
        mut take: impl FnMut(&Experiment<'_>, &Block),
    ) -> Result<()> {
        let rank = self.eigenvalues.partition_point(|&value| value > 0.0);
        for first in (0..rank).step_by(PANEL) {
            let panel = self.pull_back(experiment, self.root.subcols(first, PANEL.min(rank - first)))?;
            take(experiment, &panel);
        }
        Ok(())
    }

    /// `count` exact draws: `x - C J^T K^-1 (J x + e)`, for `x` from the centred prior and unit noise `e`.
    pub fn deviations(
        &self,
        experiment: &mut Experiment<'_>,
        count: usize,
        stream: &mut Stream,
    ) -> Result<Deviations> {
        let mut fields = Block::zeros(experiment.parameters(), count);
        let mut noise = Mat::zeros(self.data.rows.len(), count);
        for column in 0..count {
            let draw = experiment.prior.sample(stream)?;
            for (vertex, (value, mean)) in draw.iter().zip(experiment.prior.mean()).enumerate() {
                fields.row_mut(vertex)[column] = value - mean;
            }
            noise.col_as_slice_mut(column).fill_with(|| normal(stream));
        }
        let seen = self.observe(experiment, &fields)? + &noise;
        let weights =
            dense::product(self.root.as_ref(), dense::product(self.root.transpose(), seen.as_ref()).as_ref());
        let correction = self.pull_back(experiment, weights.as_ref())?;
        crate::linalg::axpy(fields.data_mut(), -1.0, correction.data());
        // J x - (K - I) K^-1 (J x + e) needs no further solve.
        Ok(Deviations { fields, images: weights - noise })
    }

    /// `J fields`.
    pub fn observe(&self, experiment: &mut Experiment<'_>, fields: &Block) -> Result<Mat<f64>> {
        let (Data { rows, repeats, .. }, mut all) = (self.data, Block::default());
        experiment.jacobian(fields, &mut all)?;
        Ok(Mat::from_fn(rows.len(), fields.columns(), |i, j| repeats[i].sqrt() * all.row(rows[i])[j]))
    }

    /// `C J^T weights`.
    fn pull_back(&self, experiment: &mut Experiment<'_>, weights: MatRef<'_, f64>) -> Result<Block> {
        let (mut all, mut loads) = (Block::zeros(experiment.rows(), weights.ncols()), Block::default());
        for (i, (&row, repeats)) in self.data.rows.iter().zip(&self.data.repeats).enumerate() {
            (0..weights.ncols()).for_each(|j| all.row_mut(row)[j] = repeats.sqrt() * weights[(i, j)]);
        }
        experiment.jacobian_transpose(&all, &mut loads)?;
        experiment.prior.covariance(&loads, &mut all)?;
        Ok(all)
    }
}
