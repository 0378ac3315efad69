//! The Laplace approximation with the Gauss-Newton Hessian, worked in data space.
//!
//! With `J` the Jacobian of the measured readings, whitened, and `K = I + J C J^T`, the posterior's
//! covariance is `C - C J^T K^-1 J C`. Only `K` is held: fields are made from it one panel at a time.

use super::Data;
use crate::limits::POSTERIOR_READINGS;
use crate::linalg::{Block, PANEL, SparseMatrix, dense, dot};
use crate::problem::Experiment;
use crate::random::{Stream, normal};
use crate::solver::Stage;
use crate::{Error, Result};
use faer::{Mat, MatRef};

/// Its methods need the model to be linearised where it was in [`Laplace::new`].
pub(crate) struct Laplace {
    /// Picks the measured readings, and whitens them.
    selection: SparseMatrix,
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

impl Laplace {
    /// At the point where the model is linearised. The values of `data` play no part.
    pub fn new(experiment: &mut Experiment<'_>, data: &Data) -> Result<Self> {
        let _stage = Stage::Eigenpairs.enter();
        let rows = data.rows.len();
        if rows > POSTERIOR_READINGS {
            let problem =
                format!("a posterior takes at most {POSTERIOR_READINGS} distinct readings, not {rows}");
            return Err(Error::input("sensors", problem));
        }
        let laplace =
            Self { selection: data.selection(experiment.rows()), eigenvalues: Vec::new(), root: Mat::new() };
        let (values, vectors) = dense::eigen(laplace.hessian(experiment, None)?.as_ref())?;
        let eigenvalues: Vec<f64> = values.into_iter().map(|value| value.max(0.0)).collect();
        let root = Mat::from_fn(rows, rows, |i, j| vectors[(i, j)] / (1.0 + eigenvalues[j]).sqrt());
        Ok(Self { eigenvalues, root, ..laplace })
    }

    /// `J C J^T`; or with a `mask` of the parameter's values, the part of it that comes from those.
    fn hessian(&self, experiment: &mut Experiment<'_>, mask: Option<&[f64]>) -> Result<Mat<f64>> {
        let rows = self.selection.rows();
        let mut hessian = Mat::zeros(rows, rows);
        for first in (0..rows).step_by(PANEL) {
            let units = Mat::from_fn(rows, PANEL.min(rows - first), |i, j| f64::from(i == first + j));
            let mut fields = self.pull_back(experiment, units.as_ref())?;
            if let Some(mask) = mask {
                fields.scale_rows(mask);
            }
            hessian.subcols_mut(first, units.ncols()).copy_from(self.observe(experiment, &fields)?);
        }
        Ok(hessian)
    }

    /// The part of [`Self::eig`] that is about the unknowns which are no nuisance.
    pub fn eig_of_interest(&self, experiment: &mut Experiment<'_>) -> Result<f64> {
        let prior = &experiment.problem.prior;
        if !prior.has_nuisance() {
            return Ok(self.eig());
        }
        let values = dense::eigen(self.hessian(experiment, Some(&prior.nuisance_mask()))?.as_ref())?.0;
        Ok((self.eig() - 0.5 * values.iter().map(|value| value.max(0.0).ln_1p()).sum::<f64>()).max(0.0))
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
        let mut noise = Mat::zeros(self.selection.rows(), count);
        for column in 0..count {
            let draw = experiment.prior.sample(stream)?;
            for (vertex, (value, mean)) in draw.iter().zip(experiment.prior.mean()).enumerate() {
                fields.row_mut(vertex)[column] = value - mean;
            }
            noise.col_as_slice_mut(column).fill_with(|| normal(stream));
        }
        let seen = self.observe(experiment, &fields)? + &noise;
        let weights = self.solve(seen.as_ref());
        let correction = self.pull_back(experiment, weights.as_ref())?;
        crate::linalg::axpy(fields.data_mut(), -1.0, correction.data());
        // J x - (K - I) K^-1 (J x + e) needs no further solve.
        Ok(Deviations { fields, images: weights - noise })
    }

    /// `C J^T K^-1 readings`: how far these whitened `readings` move the mean, if the model is linear.
    pub fn gain(&self, experiment: &mut Experiment<'_>, readings: &[f64]) -> Result<Vec<f64>> {
        let weights = self.solve(MatRef::from_column_major_slice(readings, readings.len(), 1));
        Ok(self.pull_back(experiment, weights.as_ref())?.column(0))
    }

    /// The variance before and after of a quantity that has this `gradient`.
    pub fn variances_of(&self, experiment: &mut Experiment<'_>, gradient: &[f64]) -> Result<[f64; 2]> {
        let mut smooth = Block::default();
        experiment.prior.covariance(&Block::from_vector(gradient), &mut smooth)?;
        let prior = dot(gradient, smooth.data());
        let seen = dense::product(self.root.transpose(), self.observe(experiment, &smooth)?.as_ref());
        Ok([prior, (prior - seen.squared_norm_l2()).max(0.0)])
    }

    /// `J fields`.
    pub fn observe(&self, experiment: &mut Experiment<'_>, fields: &Block) -> Result<Mat<f64>> {
        let mut all = Block::default();
        let mut measured = Block::default();
        experiment.sensitivity(fields, &mut all)?;
        self.selection.multiply(&all, &mut measured);
        Ok(measured.matrix().to_owned())
    }

    /// `K^-1 columns`.
    fn solve(&self, columns: MatRef<'_, f64>) -> Mat<f64> {
        dense::product(self.root.as_ref(), dense::product(self.root.transpose(), columns).as_ref())
    }

    /// `C J^T weights`.
    fn pull_back(&self, experiment: &mut Experiment<'_>, weights: MatRef<'_, f64>) -> Result<Block> {
        let [mut input, mut output] = <[Block; 2]>::default();
        input.set_matrix(weights);
        self.selection.multiply_transpose(&input, &mut output);
        experiment.sensitivity_transpose(&output, &mut input)?;
        experiment.prior.covariance(&input, &mut output)?;
        Ok(output)
    }
}
