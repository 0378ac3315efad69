//! A PDE at its linearisation point, as a Jacobian for the engine in [`boed_core::hessian`].
//!
//! The prior's covariance is `C = L M L^T`. With `G = L^T J^T`, `H = G^T M G`. Forming all of `H` so costs two solves
//! for each reading; a sketch costs four or six for each of its columns.

mod checkpoint;
pub(crate) mod maps;
mod panels;
#[cfg(test)]
mod tests;

pub(crate) use checkpoint::Checkpoint;
pub(crate) use panels::{Linearisation, Workspace};

use crate::hessian::{DRAWS, Dimensions, Hessian, Jacobian, Pair, Settings};
use crate::linalg::{Block, PANEL, SparseMatrix, dense};
use crate::model::Prior;
use crate::problem::ModelSizes;
use crate::random::{self, Purpose, Stream};
use crate::sample::{Prepared, Sample};
use crate::solver::Stage;
use crate::{Error, Problem, Result};
use faer::{Mat, MatRef};
use panels::Action;

/// Draws take their random streams from here up, far from those of the samples' probes.
const FIRST_DRAW: usize = 1 << 30;

/// The Jacobian of `problem` with a model of these `sizes`.
pub(crate) fn dimensions(problem: &Problem, sizes: ModelSizes) -> Dimensions {
    let steps = problem.physics().map_or(1, |physics| physics.step_times().len().max(2) - 1);
    Dimensions {
        rows: problem.probes.len() * sizes.readings,
        existing: 0,
        parameters: problem.prior.mean.len(),
        solved: steps * sizes.states,
        // The ranks share the columns of a linear model, so it takes more at a time.
        block: if sizes.linear { 2 * PANEL } else { PANEL },
    }
}

impl Linearisation<'_, '_> {
    /// Makes sample `index`, with a row for each reading and no padding.
    pub fn sample(&mut self, settings: &Settings, index: usize) -> Result<Sample> {
        let _stage = Stage::Eigenpairs.enter();
        if let Some(checkpoint) = &mut self.checkpoint {
            checkpoint.sample = index;
        }
        let readings = &self.experiment.readings;
        let candidates: Vec<_> =
            (0..self.experiment.problem.candidates.count).map(|site| readings.of(site)).collect();
        let mut hessian = Hessian::new(self, settings, crate::context())?;
        let sample = hessian.sample(&candidates, index);
        self.likely_columns = hessian.likely_columns;
        sample
    }

    /// The lower triangle of `G^T M G`, for one of the prior's matrices `M`.
    fn gram(&mut self, panels: &[Block], columns: usize, matrix: fn(&Prior) -> &SparseMatrix) -> Mat<f64> {
        let mut gram = Mat::zeros(columns, columns);
        let product = &mut self.workspace.scratch[0];
        for (j, right) in panels.iter().enumerate() {
            matrix(&self.experiment.prior).multiply(right, product);
            for (i, left) in panels.iter().enumerate().skip(j) {
                let target =
                    gram.submatrix_mut(i * self.width, j * self.width, left.columns(), right.columns());
                dense::multiply(target, left.matrix().transpose(), product.matrix());
            }
        }
        gram
    }

    /// Fields whose images under the Jacobian have covariance `H`, followed by as many for `T` if that is wanted.
    fn fields(&mut self, prepared: Prepared) -> Result<Mat<f64>> {
        let seed = self.experiment.problem.input.offline.seed;
        let stream = |column: usize| random::stream(seed, FIRST_DRAW + column, Purpose::Sketch);
        let prior = &mut self.experiment.prior;
        let parameters = prior.mean().len();
        let mut fields = Mat::zeros(parameters, if prepared.variance { 2 * DRAWS } else { DRAWS });
        for column in 0..DRAWS {
            let draw = prior.sample(&mut stream(column))?;
            for ((entry, value), mean) in
                fields.col_as_slice_mut(column).iter_mut().zip(draw).zip(prior.mean())
            {
                *entry = value - mean;
            }
        }
        if prepared.variance {
            // `C W^(1/2) w`, with `W` lumped. That exceeds `W`, by little on the smooth fields that `C` lets through.
            let lumped = prior.weight().times(&vec![1.0; parameters]);
            let mut stream = stream(DRAWS);
            let noise =
                Mat::from_fn(parameters, DRAWS, |i, _| lumped[i].sqrt() * random::normal(&mut stream));
            fields.subcols_mut(DRAWS, DRAWS).copy_from(self.covariance(noise.as_ref())?);
        }
        Ok(fields)
    }
}

impl Jacobian for Linearisation<'_, '_> {
    fn dimensions(&self) -> Dimensions {
        dimensions(self.experiment.problem, ModelSizes::of(&*self.experiment.model))
    }

    fn apply(&mut self, x: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.image(Action::Jacobian, Some(x))
    }

    fn apply_transpose(&mut self, y: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.image(Action::Transpose, Some(y))
    }

    fn covariance(&mut self, x: MatRef<'_, f64>) -> Result<Mat<f64>> {
        self.image(Action::Covariance, Some(x))
    }

    fn weight(&mut self, x: MatRef<'_, f64>) -> Mat<f64> {
        let [input, output] = &mut self.workspace.scratch;
        input.set_matrix(x);
        self.experiment.prior.weight().multiply(input, output);
        output.matrix().to_owned()
    }

    fn goals(&mut self) -> Result<(Mat<f64>, Vec<f64>)> {
        let gradients = self.experiment.goal_gradients()?;
        let problem = self.experiment.problem;
        // With more samples a goal may rightly be flat in some, as beyond a threshold or where a load is off.
        let is_only_sample = problem.samples(self.experiment.model.is_linear()) == 1;
        if let Some(goal) = gradients.col_iter().position(|column| is_only_sample && column.norm_max() == 0.0)
        {
            let advice = "this goal does not change with any unknown here, so no sensor can inform it. Check its \
                          place and time, and that its weight is not zero on the mesh";
            return Err(Error::input(problem.input.place(&format!("goal[{goal}]")), advice));
        }
        Ok((gradients, self.experiment.goal_values()?))
    }

    /// The same fields serve every sample.
    fn draws(&mut self, prepared: Prepared, _: &mut Stream) -> Result<Pair> {
        let fields = self.workspace.fields.take().map_or_else(|| self.fields(prepared), Ok)?;
        let draws = self.apply(fields.as_ref());
        self.workspace.fields = Some(fields);
        let draws = draws?;
        let part = |first: usize| draws.subcols(first, DRAWS).to_owned();
        Ok((part(0), prepared.variance.then(|| part(DRAWS))))
    }

    /// A panel goes from data space to data space on one rank, so that no field is sent.
    fn products(&mut self, y: Option<MatRef<'_, f64>>, prepared: Prepared) -> Result<Pair> {
        if !prepared.variance {
            return Ok((self.image(Action::Hessian, y)?, None));
        }
        let mut both = self.image(Action::HessianAndVariance, y)?;
        let rows = self.experiment.rows();
        let variance = both.subrows(rows, rows).to_owned();
        both.truncate(rows, both.ncols());
        Ok((both, Some(variance)))
    }

    fn project(&mut self, y: Option<MatRef<'_, f64>>, prepared: Prepared) -> Result<Pair> {
        let columns = y.map_or(self.experiment.rows(), |y| y.ncols());
        let width = self.width;
        let mut roots = std::mem::take(&mut self.workspace.roots);
        roots.resize_with(columns.div_ceil(width), Block::default);
        self.by_panels(Action::Root, y, &mut |first, out| std::mem::swap(&mut roots[first / width], out))?;
        let hessian = self.gram(&roots, columns, Prior::mass);
        let variance = prepared.variance.then(|| -> Result<_> {
            let mut fields = roots.clone();
            for panel in &mut fields {
                self.experiment.prior.apply_root(panel)?;
            }
            Ok(self.gram(&fields, columns, Prior::weight))
        });
        self.workspace.roots = roots;
        self.has_all_roots = y.is_none();
        Ok((hessian, variance.transpose()?))
    }
}
