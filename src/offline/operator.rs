//! The Hessian and its factors, applied to columns one panel at a time.
//!
//! The one sample of a linear model is shared among the ranks by panels. Their bounds do not depend on the
//! number of ranks, and rank 0 does all the arithmetic between them, so neither does the result.

use super::checkpoint::Checkpoint;
use super::route::{Dimensions, Settings};
use crate::linalg::{Block, PANEL, SparseMatrix, dense};
use crate::model::Prior;
use crate::parallel::Progress;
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
    /// `J X`.
    Jacobian,
}

const ACTIONS: [Action; 4] = [Action::Root, Action::Hessian, Action::HessianAndVariance, Action::Jacobian];

impl Action {
    /// The product with `H`, and with `T` too if `variance` is set.
    pub fn products(variance: bool) -> Self {
        if variance { Self::HessianAndVariance } else { Self::Hessian }
    }
}

/// Something of `H`, and the same of `T` if that is wanted.
pub(super) type Pair = (Mat<f64>, Option<Mat<f64>>);

/// An operator's memory, to be reused from one sample to the next.
#[derive(Default)]
pub(crate) struct Workspace {
    input: Block,
    output: Block,
    scratch: [Block; 2],
    /// The panels of `G X` from the last projection.
    roots: Vec<Block>,
    /// Draws from the prior, with which sketches are tested.
    pub(super) fields: Option<Mat<f64>>,
}

/// The Hessian of an experiment at its last linearisation point.
pub(crate) struct Operator<'e, 'p> {
    pub experiment: &'e mut Experiment<'p>,
    pub workspace: Workspace,
    /// Saves panels, and says when to stop.
    pub checkpoint: Option<&'e mut Checkpoint>,
    /// The width that a growing sketch expects to reach.
    pub likely_columns: Option<usize>,
    /// The ranks that share the columns, if any do.
    team: Option<&'e World>,
    width: usize,
    /// Whether the workspace holds all of `G`.
    all_roots: bool,
}

impl<'e, 'p> Operator<'e, 'p> {
    /// With a `team`, its other ranks must be in [`Self::serve`] until rank 0 calls [`Self::dismiss`].
    pub fn new(experiment: &'e mut Experiment<'p>, team: Option<&'e World>) -> Self {
        // Narrower panels give more ranks a part of a single sample.
        let width = if experiment.model.is_linear() { PANEL / 2 } else { PANEL };
        let workspace = Workspace::default();
        Self { experiment, workspace, checkpoint: None, likely_columns: None, team, width, all_roots: false }
    }

    pub fn rows(&self) -> usize {
        self.experiment.rows()
    }

    pub fn parameters(&self) -> usize {
        self.experiment.parameters()
    }

    pub fn dimensions(&self) -> Dimensions {
        Dimensions {
            rows: self.rows(),
            parameters: self.parameters(),
            states: self.experiment.model.states(),
        }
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
            self.workspace.input.set_matrix(request.matrix()?.as_ref());
            self.act(action)?;
            world.send(0, &self.reply());
        }
    }

    /// Ends the other ranks' [`Self::serve`].
    pub fn dismiss(&self) {
        if let Some(team) = self.team {
            for rank in 1..team.size() {
                team.send(rank, &[]);
            }
        }
    }

    fn request(&self, action: Action) -> Vec<u8> {
        Encoder::default().count(action as usize).matrix(&self.workspace.input.matrix().to_owned()).finish()
    }

    fn reply(&self) -> Vec<u8> {
        Encoder::default().matrix(&self.workspace.output.matrix().to_owned()).finish()
    }

    fn read_reply(&mut self, reply: &[u8]) -> Result<()> {
        self.workspace.output.set_matrix(Decoder(reply).matrix()?.as_ref());
        Ok(())
    }

    /// Makes the input the panel from column `first` of `x`, or of the identity.
    fn fill(&mut self, x: Option<MatRef<'_, f64>>, first: usize) {
        let rows = self.rows();
        let width = self.width.min(x.map_or(rows, |x| x.ncols()) - first);
        let panel = &mut self.workspace.input;
        if let Some(x) = x {
            return panel.set_matrix(x.subcols(first, width));
        }
        panel.set_zeros(rows, width);
        for column in 0..width {
            panel.row_mut(first + column)[column] = 1.0;
        }
    }

    /// Applies `action` to the columns of `x`, or of the identity, and hands `take` each panel's first column
    /// and its result, in no fixed order.
    fn apply(
        &mut self,
        action: Action,
        x: Option<MatRef<'_, f64>>,
        take: &mut dyn FnMut(usize, &mut Block),
    ) -> Result<()> {
        self.all_roots = false;
        let columns = x.map_or(self.rows(), |x| x.ncols());
        let mut missing = Vec::new();
        for first in (0..columns).step_by(self.width) {
            if self.recall(action, x, first)? {
                take(first, &mut self.workspace.output);
            } else {
                missing.push(first);
            }
        }
        let mut progress = self.team.map(|_| Progress::new("panels", missing.len()));
        for round in missing.chunks(self.team.map_or(1, World::size)) {
            if let Some(checkpoint) = &self.checkpoint {
                checkpoint.check_time()?;
            }
            // Rank 0 goes last, so that the others work while it does.
            for (rank, &first) in round.iter().enumerate().rev() {
                self.fill(x, first);
                match self.team {
                    Some(team) if rank > 0 => team.send(rank, &self.request(action)),
                    _ => self.act(action)?,
                }
            }
            for (rank, &first) in round.iter().enumerate() {
                if let Some(team) = self.team.filter(|_| rank > 0) {
                    self.read_reply(&team.receive(rank)?)?;
                }
                self.save(action, x, first)?;
                take(first, &mut self.workspace.output);
            }
            if let Some(progress) = &mut progress {
                progress.advance(round.len());
            }
        }
        Ok(())
    }

    /// Makes the output what an earlier job found for this panel, if one did.
    fn recall(&mut self, action: Action, x: Option<MatRef<'_, f64>>, first: usize) -> Result<bool> {
        if !self.checkpoint.as_ref().is_some_and(|checkpoint| checkpoint.has_panels()) {
            return Ok(false);
        }
        self.fill(x, first);
        let reply = self.checkpoint.as_ref().and_then(|checkpoint| checkpoint.recall(&self.request(action)));
        reply.map_or(Ok(false), |reply| self.read_reply(&reply).map(|()| true))
    }

    fn save(&mut self, action: Action, x: Option<MatRef<'_, f64>>, first: usize) -> Result<()> {
        let Some(checkpoint) = self.checkpoint.take() else { return Ok(()) };
        let saved = checkpoint.finish_panel(|| {
            self.fill(x, first);
            [self.request(action), self.reply()]
        });
        self.checkpoint = Some(checkpoint);
        saved
    }

    /// `output = action(input)`.
    fn act(&mut self, action: Action) -> Result<()> {
        let _stage = Stage::Hessian.enter();
        let experiment = &mut *self.experiment;
        let Workspace { input, output, scratch: [first, second], .. } = &mut self.workspace;
        if action == Action::Jacobian {
            return experiment.jacobian(input, output);
        }
        experiment.jacobian_transpose(input, first)?;
        if action == Action::Root {
            return experiment.prior.half(first, output);
        }
        experiment.prior.covariance(first, second)?;
        experiment.jacobian(second, output)?;
        if action == Action::HessianAndVariance {
            experiment.prior.weight().multiply(second, first);
            experiment.prior.covariance(first, second)?;
            experiment.jacobian(second, first)?;
            output.append(first);
        }
        Ok(())
    }

    /// The result of an `action` that ends in data space, on the columns of `x`.
    pub(super) fn image(&mut self, action: Action, x: MatRef<'_, f64>) -> Result<Pair> {
        self.image_of(action, Some(x))
    }

    fn image_of(&mut self, action: Action, x: Option<MatRef<'_, f64>>) -> Result<Pair> {
        let rows = self.rows();
        let empty = || Mat::zeros(rows, x.map_or(rows, |x| x.ncols()));
        let mut image = empty();
        let mut below = (action == Action::HessianAndVariance).then(empty);
        self.apply(action, x, &mut |first, out| {
            image.subcols_mut(first, out.columns()).copy_from(out.matrix().subrows(0, rows));
            if let Some(below) = &mut below {
                below.subcols_mut(first, out.columns()).copy_from(out.matrix().subrows(rows, rows));
            }
        })?;
        Ok((image, below))
    }

    /// The lower triangle of `X^T H X`, and of `X^T T X` if `variance` is set. `X` is `basis`, or the identity.
    pub(super) fn project(
        &mut self,
        settings: &Settings,
        basis: Option<&Mat<f64>>,
        variance: bool,
    ) -> Result<Pair> {
        let x = basis.map(Mat::as_ref);
        let columns = x.map_or(self.rows(), |x| x.ncols());
        if !settings.roots_fit(self.dimensions(), columns) {
            let (hessian, variance) = self.image_of(Action::products(variance), x)?;
            let project = |image: Mat<f64>| match x {
                Some(x) => dense::product(x.transpose(), image.as_ref()),
                None => image,
            };
            return Ok((project(hessian), variance.map(project)));
        }

        let width = self.width;
        let mut roots = std::mem::take(&mut self.workspace.roots);
        roots.resize_with(columns.div_ceil(width), Block::default);
        self.apply(Action::Root, x, &mut |first, out| std::mem::swap(&mut roots[first / width], out))?;
        let hessian = self.gram(&roots, columns, Prior::mass);
        let variance = variance.then(|| -> Result<_> {
            let mut smooth = roots.clone();
            for panel in &mut smooth {
                self.experiment.prior.finish(panel)?;
            }
            Ok(self.gram(&smooth, columns, Prior::weight))
        });
        self.workspace.roots = roots;
        self.all_roots = basis.is_none();
        Ok((hessian, variance.transpose()?))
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

    /// `C J^T x`, by this rank alone.
    pub fn pull_back(&mut self, x: &Mat<f64>) -> Result<Mat<f64>> {
        let mut out = Mat::zeros(self.parameters(), x.ncols());
        for first in (0..x.ncols()).step_by(PANEL) {
            let x = x.subcols(first, PANEL.min(x.ncols() - first));
            if self.all_roots {
                let Workspace { output, roots, .. } = &mut self.workspace;
                output.set_zeros(out.nrows(), x.ncols());
                for (index, root) in roots.iter().enumerate() {
                    let weights = x.subrows(index * self.width, root.columns());
                    dense::add_product(output.matrix_mut(), 1.0, root.matrix(), weights);
                }
            } else {
                self.workspace.input.set_matrix(x);
                self.act(Action::Root)?;
            }
            self.experiment.prior.finish(&mut self.workspace.output)?;
            out.subcols_mut(first, x.ncols()).copy_from(self.workspace.output.matrix());
        }
        Ok(out)
    }
}
