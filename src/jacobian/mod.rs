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

use crate::hessian::{
    DRAWS, Dimensions, Factored, Hessian, Jacobian, LEAST_SHARE, Pair, Settings, Truncation, interest_terms,
};
use crate::linalg::{Block, PANEL, dense, dot};
use crate::problem::{ModelSizes, Readings};
use crate::random::{self, Purpose, Stream};
use crate::sample::{Factors, Prepared, Sample};
use crate::solver::Stage;
use crate::{Error, Problem, Result};
use faer::{Mat, MatRef};
use panels::{Action, Scales, scale};
use std::ops::Range;

/// Draws take their random streams from here up, far from those of the samples' probes.
const FIRST_DRAW: usize = 1 << 30;
/// The fields of so many existing data are held at a time.
const EXPLAINED_COLUMNS: usize = 4 * PANEL;

/// One of the prior's inner products.
#[derive(Clone, Copy)]
enum Metric {
    Mass,
    Weight,
}

/// The Jacobian of `problem` with a model of these `sizes`.
pub(crate) fn dimensions(problem: &Problem, sizes: ModelSizes) -> Dimensions {
    let steps = problem.physics().map_or(1, |physics| physics.step_times().len().max(2) - 1);
    let readings = Readings::new(problem, sizes.readings);
    Dimensions {
        rows: readings.count(),
        existing: readings.existing().len(),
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
        let has_nuisance = self.experiment.problem.prior.has_nuisance();
        let nuisance = has_nuisance.then(|| self.nuisance(settings, &candidates, index)).transpose()?;
        self.scales = Scales::default();
        if has_nuisance {
            self.weigh(&vec![1.0; self.experiment.problem.prior.unknowns.len()]);
        }
        let mut sample = self.by_engine(settings, &candidates, index)?;
        if let Some(nuisance) = nuisance {
            sample.estimated |= nuisance.estimated;
            sample.interest = Some(interest_terms(&sample.hessian, nuisance.hessian)?);
        }
        Ok(sample)
    }

    fn by_engine(
        &mut self,
        settings: &Settings,
        candidates: &[Range<usize>],
        index: usize,
    ) -> Result<Sample> {
        let mut hessian = Hessian::new(self, settings, crate::context())?;
        let sample = hessian.sample(candidates, index);
        let Hessian { likely_columns, existing, .. } = hessian;
        (self.likely_columns, self.existing) = (likely_columns, existing);
        sample
    }

    /// The sample of the nuisance unknowns alone, whose Hessian is `N`. Scalars take one solve each.
    fn nuisance(&mut self, settings: &Settings, candidates: &[Range<usize>], index: usize) -> Result<Sample> {
        let prior = &self.experiment.problem.prior;
        let nuisances = prior.unknowns.iter().filter(|unknown| unknown.nuisance);
        let scalars: Option<Vec<(usize, f64)>> = nuisances
            .map(|unknown| {
                unknown
                    .std
                    .as_ref()
                    .filter(|_| unknown.field.is_none())
                    .map(|std| (unknown.rows.start, std[0]))
            })
            .collect();
        self.scales = Scales::default();
        let Some(scalars) = scalars else {
            self.scales.columns = prior.nuisance_mask();
            return self.by_engine(
                &Settings { prepared: Prepared::default(), ..settings.clone() },
                candidates,
                index,
            );
        };
        let root =
            Mat::from_fn(prior.mean.len(), scalars.len(), |i, j| f64::from(i == scalars[j].0) * scalars[j].1);
        let factor = self.apply(root.as_ref())?;
        dense::require_finite(factor.as_ref())?;
        let (candidates, existing) = factor.split_at_row(self.experiment.readings.count());
        let none = || Mat::zeros(0, scalars.len());
        let factors = Factors {
            candidates: candidates.to_owned(),
            existing: existing.to_owned(),
            goals: none(),
            field: none(),
        };
        Ok(Sample::new(Factored::new(None, &factors, Truncation::default(), crate::context())?.hessian()?))
    }

    /// Makes `variance` the mean, over the unknowns of interest, of the share that is removed of what is `left` of each.
    fn weigh(&mut self, left: &[f64]) {
        let prior = &self.experiment.problem.prior;
        let of_interest = prior.unknowns.iter().filter(|unknown| !unknown.nuisance).count() as f64;
        let factor = left.len() as f64 / of_interest;
        self.scales.weights =
            prior.by_unknown(|k| if prior.unknowns[k].nuisance { 0.0 } else { factor / left[k] });
    }

    /// The lower triangle of `G^T M G`, for the `M` of this `metric`.
    fn gram(&mut self, panels: &[Block], columns: usize, metric: Metric) -> Mat<f64> {
        let mut gram = Mat::zeros(columns, columns);
        let product = &mut self.workspace.scratch[0];
        for (j, right) in panels.iter().enumerate() {
            match metric {
                Metric::Mass => self.experiment.prior.mass().multiply(right, product),
                Metric::Weight => {
                    self.experiment.prior.weight().multiply(right, product);
                    scale(product, &self.scales.weights);
                }
            }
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
        scale(output, &self.scales.weights);
        output.matrix().to_owned()
    }

    /// Under `[prior]`, `variance` is in the field's own units, and no share.
    fn explain(&mut self, y: MatRef<'_, f64>) -> Result<()> {
        let unknowns = &self.experiment.problem.prior.unknowns;
        if unknowns.iter().any(|unknown| unknown.std.is_none()) {
            return Ok(());
        }
        self.scales.weights.clear();
        let mut left = vec![1.0; unknowns.len()];
        for first in (0..y.ncols()).step_by(EXPLAINED_COLUMNS) {
            let gradients =
                self.apply_transpose(y.subcols(first, EXPLAINED_COLUMNS.min(y.ncols() - first)))?;
            let fields = self.covariance(gradients.as_ref())?;
            let weighted = self.weight(fields.as_ref());
            for (left, unknown) in left.iter_mut().zip(unknowns) {
                for column in 0..fields.ncols() {
                    let [a, b] =
                        [&fields, &weighted].map(|all| &all.col_as_slice(column)[unknown.rows.clone()]);
                    *left = (*left - unknowns.len() as f64 * dot(a, b)).max(LEAST_SHARE);
                }
            }
        }
        self.weigh(&left);
        Ok(())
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
        let columns = if prepared.variance { 2 * DRAWS } else { DRAWS };
        let kept = self.workspace.fields.take().filter(|fields| fields.ncols() >= columns);
        let fields = kept.map_or_else(|| self.fields(prepared), Ok)?;
        let draws = if prepared.variance && !self.scales.weights.is_empty() {
            let roots = Vec::from_iter(self.scales.weights.iter().map(|weight| weight.sqrt()));
            let (of_hessian, of_variance) = fields.split_at_col(DRAWS);
            self.apply(faer::concat![[of_hessian, dense::scale_rows(of_variance, &roots)]].as_ref())
        } else {
            self.apply(fields.subcols(0, columns))
        };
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
        let hessian = self.gram(&roots, columns, Metric::Mass);
        let variance = prepared.variance.then(|| -> Result<_> {
            let mut fields = roots.clone();
            for panel in &mut fields {
                self.experiment.prior.apply_root(panel)?;
            }
            Ok(self.gram(&fields, columns, Metric::Weight))
        });
        self.workspace.roots = roots;
        self.has_all_roots = y.is_none();
        Ok((hessian, variance.transpose()?))
    }
}
