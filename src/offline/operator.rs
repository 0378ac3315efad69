//! The Hessian and its factors, applied to columns one panel at a time.
//!
//! The one sample of a linear model is shared among the ranks by panels. Their bounds do not depend on the
//! number of ranks, and rank 0 does all the arithmetic between them, so neither does the result.

use super::route::roots_fit;
use crate::linalg::{Block, PANEL, SparseMatrix, dense};
use crate::model::Prior;
use crate::problem::Experiment;
use crate::solver::Stage;
use crate::wire::{Decoder, Encoder};
use crate::{Result, World};
use faer::{Mat, MatRef};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    /// `G X`, with `G = A^-1 J^T`.
    Root,
    /// `H X`.
    Hessian,
    /// `H X` on top of `T X`.
    HessianAndVariance,
}

const ACTIONS: [Action; 3] = [Action::Root, Action::Hessian, Action::HessianAndVariance];

/// An operator's memory, to be reused from one sample to the next.
#[derive(Default)]
pub(crate) struct Workspace {
    input: Block,
    output: Block,
    scratch: [Block; 2],
    roots: Vec<Block>,
}

/// The Hessian of an experiment at its last linearisation point.
pub(crate) struct Operator<'e, 'p> {
    pub experiment: &'e mut Experiment<'p>,
    /// The ranks that share the columns, if any do.
    team: Option<&'e World>,
    width: usize,
    input: Block,
    output: Block,
    scratch: [Block; 2],
    /// The panels of `G X` from the last projection.
    roots: Vec<Block>,
    /// Whether that `X` was the identity, and nothing has been applied since.
    all_roots: bool,
}

impl<'e, 'p> Operator<'e, 'p> {
    /// With a `team`, its other ranks must be in [`Self::serve`] until rank 0 calls [`Self::dismiss`].
    pub fn new(experiment: &'e mut Experiment<'p>, team: Option<&'e World>) -> Self {
        Self::with_workspace(experiment, team, Workspace::default())
    }

    /// As [`Self::new`], in the memory of an earlier operator.
    pub fn with_workspace(
        experiment: &'e mut Experiment<'p>,
        team: Option<&'e World>,
        workspace: Workspace,
    ) -> Self {
        // Narrower panels give more ranks a part of a single sample.
        let width = if experiment.model.is_linear() { PANEL / 2 } else { PANEL };
        let Workspace { input, output, scratch, roots } = workspace;
        Self { experiment, team, width, input, output, scratch, roots, all_roots: false }
    }

    pub fn into_workspace(self) -> Workspace {
        Workspace { input: self.input, output: self.output, scratch: self.scratch, roots: self.roots }
    }

    pub fn rows(&self) -> usize {
        self.experiment.rows()
    }

    pub fn parameters(&self) -> usize {
        self.experiment.parameters()
    }

    /// Applies what rank 0 asks for, until it is done.
    pub fn serve(&mut self, world: &World) -> Result<()> {
        loop {
            let request = world.receive(0)?;
            if request.is_empty() {
                return Ok(());
            }
            let mut request = Decoder(&request);
            let action = ACTIONS[request.count()?];
            self.input.set_matrix(request.matrix()?.as_ref());
            self.act(action)?;
            world.send(0, &Encoder::default().matrix(&self.output.matrix().to_owned()).finish());
        }
    }

    /// Ends the other ranks' [`Self::serve`].
    pub fn dismiss(&self) {
        self.team.iter().for_each(|team| (1..team.size()).for_each(|rank| team.send(rank, &[])));
    }

    /// Applies `action` to the columns of `x`, or of the identity, and hands `take` each panel's first column
    /// and its result, in order.
    pub(super) fn apply(
        &mut self,
        action: Action,
        x: Option<MatRef<'_, f64>>,
        take: &mut dyn FnMut(usize, &mut Block),
    ) -> Result<()> {
        self.all_roots = false;
        let (rows, width) = (self.rows(), self.width);
        let (columns, ranks) = (x.map_or(rows, |x| x.ncols()), self.team.map_or(1, World::size));
        let fill = |first: usize, panel: &mut Block| match (x, width.min(columns - first)) {
            (Some(x), width) => panel.set_matrix(x.subcols(first, width)),
            (None, width) => {
                panel.set_zeros(rows, width);
                (0..width).for_each(|column| panel.row_mut(first + column)[column] = 1.0);
            }
        };
        let mut progress = self.team.map(|_| crate::parallel::Progress::new("columns", columns));
        for round in (0..columns).step_by(width * ranks) {
            let others = self
                .team
                .into_iter()
                .flat_map(|team| (1..ranks).map(move |rank| (team, rank, round + rank * width)));
            let others = others.filter(|&(_, _, first)| first < columns);
            for (team, rank, first) in others.clone() {
                fill(first, &mut self.input);
                team.send(
                    rank,
                    &Encoder::default()
                        .count(action as usize)
                        .matrix(&self.input.matrix().to_owned())
                        .finish(),
                );
            }
            fill(round, &mut self.input);
            self.act(action)?;
            take(round, &mut self.output);
            for (team, rank, first) in others {
                self.output.set_matrix(Decoder(&team.receive(rank)?).matrix()?.as_ref());
                take(first, &mut self.output);
            }
            progress.iter_mut().for_each(|progress| progress.advance((width * ranks).min(columns - round)));
        }
        Ok(())
    }

    /// `output = action(input)`.
    fn act(&mut self, action: Action) -> Result<()> {
        let _stage = Stage::Hessian.enter();
        let (experiment, [first, second]) = (&mut *self.experiment, &mut self.scratch);
        experiment.jacobian_transpose(&self.input, first)?;
        if action == Action::Root {
            return experiment.prior.half(first, &mut self.output);
        }
        experiment.prior.covariance(first, second)?;
        experiment.jacobian(second, &mut self.output)?;
        if action == Action::HessianAndVariance {
            experiment.prior.weight().multiply(second, first);
            experiment.prior.covariance(first, second)?;
            experiment.jacobian(second, first)?;
            self.output.append(first);
        }
        Ok(())
    }

    /// The lower triangle of `X^T H X`, and of `X^T T X` if `variance` is set. `X` is `basis`, or the identity.
    pub fn project(
        &mut self,
        basis: Option<&Mat<f64>>,
        variance: bool,
    ) -> Result<(Mat<f64>, Option<Mat<f64>>)> {
        let (rows, x) = (self.rows(), basis.map(Mat::as_ref));
        let columns = x.map_or(rows, |x| x.ncols());
        if !roots_fit(self.parameters(), columns) {
            let mut parts: Vec<_> =
                (0..=usize::from(variance)).map(|_| Mat::zeros(columns, columns)).collect();
            let action = if variance { Action::HessianAndVariance } else { Action::Hessian };
            self.apply(action, x, &mut |first, out| {
                for (index, part) in parts.iter_mut().enumerate() {
                    let (mut target, image) =
                        (part.subcols_mut(first, out.columns()), out.matrix().subrows(index * rows, rows));
                    match x {
                        Some(x) => dense::multiply(target, x.transpose(), image),
                        None => target.copy_from(image),
                    }
                }
            })?;
            return Ok((parts.remove(0), parts.pop()));
        }

        let (mut roots, width) = (std::mem::take(&mut self.roots), self.width);
        roots.resize_with(columns.div_ceil(width), Block::default);
        self.apply(Action::Root, x, &mut |first, out| std::mem::swap(&mut roots[first / width], out))?;
        let hessian = self.gram(&roots, columns, Prior::mass);
        let variance = variance.then(|| -> Result<_> {
            let mut smooth = roots.clone();
            smooth.iter_mut().try_for_each(|panel| self.experiment.prior.finish(panel))?;
            Ok(self.gram(&smooth, columns, Prior::weight))
        });
        (self.roots, self.all_roots) = (roots, basis.is_none());
        Ok((hessian, variance.transpose()?))
    }

    /// The lower triangle of `G^T M G`, for one of the prior's matrices `M`.
    fn gram(&mut self, panels: &[Block], columns: usize, matrix: fn(&Prior) -> &SparseMatrix) -> Mat<f64> {
        let mut gram = Mat::zeros(columns, columns);
        for (j, right) in panels.iter().enumerate() {
            matrix(&self.experiment.prior).multiply(right, &mut self.scratch[0]);
            for (i, left) in panels.iter().enumerate().skip(j) {
                let target =
                    gram.submatrix_mut(i * self.width, j * self.width, left.columns(), right.columns());
                dense::multiply(target, left.matrix().transpose(), self.scratch[0].matrix());
            }
        }
        gram
    }

    /// `C J^T x`, by this rank alone.
    pub fn pull_back(&mut self, x: &Mat<f64>) -> Result<Mat<f64>> {
        let mut out = Mat::zeros(self.parameters(), x.ncols());
        for first in (0..x.ncols()).step_by(PANEL) {
            let x = x.subcols(first, PANEL.min(x.ncols() - first));
            if self.all_roots {
                self.output.set_zeros(out.nrows(), x.ncols());
                for (index, root) in self.roots.iter().enumerate() {
                    dense::add_product(
                        self.output.matrix_mut(),
                        1.0,
                        root.matrix(),
                        x.subrows(index * self.width, root.columns()),
                    );
                }
            } else {
                self.input.set_matrix(x);
                self.act(Action::Root)?;
            }
            self.experiment.prior.finish(&mut self.output)?;
            out.subcols_mut(first, x.ncols()).copy_from(self.output.matrix());
        }
        Ok(out)
    }
}
