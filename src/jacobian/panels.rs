//! The Hessian and its factors, applied to columns one panel at a time.
//!
//! The one sample of a linear model is shared among the ranks by panels. Their bounds do not depend on the
//! number of ranks, and rank 0 does all the arithmetic between them, so neither does the result.

use super::checkpoint::Checkpoint;
use crate::hessian::Existing;
use crate::linalg::{Block, PANEL, dense};
use crate::parallel::Progress;
use crate::problem::Experiment;
use crate::solver::Stage;
use crate::wire::{Decoder, Encoder};
use crate::{Result, World};
use faer::{Mat, MatRef};

/// What is applied to a panel.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Action {
    /// `G = L^T J^T`.
    Root,
    /// `H`.
    Hessian,
    /// `H` on top of `T`.
    HessianAndVariance,
    /// `J`.
    Jacobian,
    /// `J^T`.
    Transpose,
    /// `C`.
    Covariance,
}

const ACTIONS: [Action; 6] = {
    use Action::*;
    [Root, Hessian, HessianAndVariance, Jacobian, Transpose, Covariance]
};

/// Factors for each value of the parameter, which are the same within an unknown. An empty list stands for ones.
#[derive(Default)]
pub(super) struct Scales {
    /// Of the columns of `J`. With 1 for the nuisance and 0 for the rest, `H` becomes `N`.
    pub columns: Vec<f64>,
    /// Of the prior's `W`.
    pub weights: Vec<f64>,
}

pub(super) fn scale(block: &mut Block, factors: &[f64]) {
    if !factors.is_empty() {
        block.scale_rows(factors);
    }
}

/// Memory, to be reused from one sample to the next.
#[derive(Default)]
pub(crate) struct Workspace {
    input: Block,
    output: Block,
    pub(super) scratch: [Block; 2],
    /// The panels of `G X` from the last projection.
    pub(super) roots: Vec<Block>,
    /// Draws from the prior, with which sketches are tested.
    pub(super) fields: Option<Mat<f64>>,
}

/// An experiment at its last linearisation point.
pub(crate) struct Linearisation<'e, 'p> {
    pub experiment: &'e mut Experiment<'p>,
    pub workspace: Workspace,
    /// Saves panels, and says when to stop.
    pub checkpoint: Option<&'e mut Checkpoint>,
    /// The width that a growing sketch expects to reach.
    pub likely_columns: Option<usize>,
    /// What the last sample was conditioned on.
    pub(super) existing: Option<Existing>,
    pub(super) scales: Scales,
    /// The ranks that share the columns, if any do.
    team: Option<&'e World>,
    /// The columns of a panel.
    pub(super) width: usize,
    /// Whether the workspace holds all of `G`.
    pub(super) has_all_roots: bool,
}

impl<'e, 'p> Linearisation<'e, 'p> {
    /// With a `team`, its other ranks must be in [`Self::serve`] until rank 0 calls [`Self::dismiss`].
    pub fn new(experiment: &'e mut Experiment<'p>, team: Option<&'e World>) -> Self {
        // Narrower panels give more ranks a part of a single sample.
        let width = if experiment.model.is_linear() { PANEL / 2 } else { PANEL };
        let workspace = Workspace::default();
        Self {
            experiment,
            workspace,
            checkpoint: None,
            likely_columns: None,
            existing: None,
            scales: Scales::default(),
            team,
            width,
            has_all_roots: false,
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
            self.scales = Scales::default();
            if !request.0.is_empty() {
                self.scales = Scales { columns: request.numbers()?, weights: request.numbers()? };
            }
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
        let Scales { columns, weights } = &self.scales;
        let mut request = Encoder::default();
        request.count(action as usize).matrix(&self.workspace.input.matrix().to_owned());
        // Saved panels are found by their requests, so those without scales stay as earlier releases made them.
        if !(columns.is_empty() && weights.is_empty()) {
            request.numbers(columns).numbers(weights);
        }
        request.finish()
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
        let rows = self.experiment.rows();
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
    pub(super) fn by_panels(
        &mut self,
        action: Action,
        x: Option<MatRef<'_, f64>>,
        take: &mut dyn FnMut(usize, &mut Block),
    ) -> Result<()> {
        self.has_all_roots = false;
        let columns = x.map_or(self.experiment.rows(), |x| x.ncols());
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
        let Scales { columns, weights } = &self.scales;
        match action {
            Action::Jacobian => {
                scale(input, columns);
                return experiment.jacobian(input, output);
            }
            Action::Transpose => {
                return experiment.jacobian_transpose(input, output).map(|()| scale(output, columns));
            }
            Action::Covariance => return experiment.prior.covariance(input, output),
            Action::Root | Action::Hessian | Action::HessianAndVariance => {}
        }
        experiment.jacobian_transpose(input, first)?;
        // The unknowns are independent, so `C` keeps the zeros that this makes.
        scale(first, columns);
        if action == Action::Root {
            return experiment.prior.apply_root_transpose(first, output);
        }
        experiment.prior.covariance(first, second)?;
        experiment.jacobian(second, output)?;
        if action == Action::HessianAndVariance {
            experiment.prior.weight().multiply(second, first);
            scale(first, weights);
            experiment.prior.covariance(first, second)?;
            experiment.jacobian(second, first)?;
            output.append(first);
        }
        Ok(())
    }

    /// The result of an `action` on the columns of `x`, or of the identity.
    pub(super) fn image(&mut self, action: Action, x: Option<MatRef<'_, f64>>) -> Result<Mat<f64>> {
        let readings = self.experiment.rows();
        let rows = match action {
            Action::Hessian | Action::Jacobian => readings,
            Action::HessianAndVariance => 2 * readings,
            Action::Root | Action::Transpose | Action::Covariance => self.experiment.parameters(),
        };
        let mut image = Mat::zeros(rows, x.map_or(readings, |x| x.ncols()));
        self.by_panels(action, x, &mut |first, out| {
            image.subcols_mut(first, out.columns()).copy_from(out.matrix())
        })?;
        Ok(image)
    }

    /// `C J^T x`, by this rank alone.
    pub fn pull_back(&mut self, x: &Mat<f64>) -> Result<Mat<f64>> {
        let mut out = Mat::zeros(self.experiment.parameters(), x.ncols());
        for first in (0..x.ncols()).step_by(PANEL) {
            let x = x.subcols(first, PANEL.min(x.ncols() - first));
            if self.has_all_roots {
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
            self.experiment.prior.apply_root(&mut self.workspace.output)?;
            out.subcols_mut(first, x.ncols()).copy_from(self.workspace.output.matrix());
        }
        Ok(out)
    }
}
