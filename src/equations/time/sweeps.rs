//! The Jacobian and its transpose, applied to panels of vectors by sweeps through time.
//!
//! At each stage, a group's tangent `x` solves `A x = sum of D y`, where `D` is its residual's derivative in the
//! unknowns, in an earlier group or in what the stage starts from, and `y` is their tangent. Going back, its adjoint
//! solves `A^T p = b`, and adds `D^T p` to the right-hand side `b` of each of those.

use super::matrices::{Derivative, Mode, Moment, PanelSum};
use super::newton::Subsystem;
use super::stepper::{Output, Stepper, last_step};
use super::trajectory::Trajectory;
use crate::Result;
use crate::equations::Variable;
use crate::equations::stages::Transfer;
use crate::equations::symbolic::graph::When;
use crate::linalg::{Block, PANEL, axpy};
use faer::Mat;

const NOW: usize = When::Now as usize;
const RATE: usize = When::Rate as usize;

/// A group's panels in one stage, by [`When`]: its tangents going forward, and its right-hand sides going back.
type Recent = [PanelSum; When::RECENT.len()];

/// The work space of a sweep.
#[derive(Default)]
pub(crate) struct SweepPanels {
    recent: Vec<Recent>,
    scratch: PanelSum,
}

impl SweepPanels {
    fn clear(&mut self, groups: usize) {
        self.recent.resize_with(groups, Recent::default);
        self.recent.iter_mut().flatten().for_each(|panel| panel.is_filled = false);
    }

    /// Goes on to the next stage, or back to the one before. A panel is moved at its last use, and no storage is lost.
    fn turn(&mut self, mut transfers: Vec<Transfer>, mode: Mode) {
        if mode == Mode::Adjoint {
            transfers.iter_mut().for_each(|transfer| *transfer = transfer.transposed());
        }
        let is_source = |when: When, rest: &[Transfer]| rest.iter().any(|transfer| transfer.from == when);
        for new in &mut self.recent {
            let mut old = std::mem::take(new);
            let mut spare = Vec::new();
            for (when, panel) in When::RECENT.into_iter().zip(&mut old) {
                if !(panel.is_filled && is_source(when, &transfers)) && panel.block.rows() > 0 {
                    spare.push(std::mem::take(panel).block);
                }
            }
            for (index, &Transfer { to, from, weight }) in transfers.iter().enumerate() {
                let (source, sum) = (&mut old[from as usize], &mut new[to as usize]);
                if !source.is_filled {
                    continue;
                }
                let is_last_use = !is_source(from, &transfers[index + 1..]);
                if sum.is_filled {
                    axpy(sum.block.data_mut(), weight, source.block.data());
                    spare.extend(is_last_use.then(|| std::mem::take(source).block));
                    continue;
                }
                if is_last_use {
                    std::mem::swap(sum, source);
                } else {
                    *sum = PanelSum { block: spare.pop().unwrap_or_default(), is_filled: true };
                    sum.block.clone_from(&source.block);
                }
                if weight != 1.0 {
                    sum.block.scale(weight);
                }
            }
            for (panel, block) in new.iter_mut().filter(|panel| !panel.is_filled).zip(spare) {
                panel.block = block;
            }
        }
    }
}

/// What an adjoint sweep gathers from all its stages: the gradient, and the right-hand sides of t = 0.
struct Gathered {
    gradient: PanelSum,
    start: Vec<PanelSum>,
}

impl Gathered {
    /// Adds `D^T weights`, for those of `derivatives` that are taken in what this gathers.
    fn load(&mut self, derivatives: &mut [Derivative], moment: &Moment<'_>, weights: &Block) -> Result<()> {
        for derivative in derivatives {
            let sum = match derivative.variable {
                Variable::Unknowns => &mut self.gradient,
                Variable::States(group, When::Start) => &mut self.start[group],
                Variable::States(..) => continue,
            };
            derivative.add_product(moment, Mode::Adjoint, weights, sum)?;
        }
        Ok(())
    }
}

/// Adds `D^T weights` to the recent right-hand sides, for those of `derivatives` that are taken in recent states.
fn load_recent(
    derivatives: &mut [Derivative],
    moment: &Moment<'_>,
    weights: &Block,
    loads: &mut [Recent],
) -> Result<()> {
    for derivative in derivatives {
        if let Variable::States(group, when) = derivative.variable
            && when != When::Start
        {
            derivative.add_product(moment, Mode::Adjoint, weights, &mut loads[group][when as usize])?;
        }
    }
    Ok(())
}

/// All tangents at one stage of a sweep.
struct Tangents<'c> {
    unknowns: &'c Block,
    start: &'c [PanelSum],
    recent: &'c [Recent],
}

impl Tangents<'_> {
    /// `out = sum of D y`.
    fn push(&self, derivatives: &mut [Derivative], moment: &Moment<'_>, out: &mut PanelSum) -> Result<()> {
        out.is_filled = false;
        for derivative in derivatives {
            let panel = match derivative.variable {
                Variable::Unknowns => None,
                Variable::States(group, When::Start) => Some(&self.start[group]),
                Variable::States(group, when) => Some(&self.recent[group][when as usize]),
            };
            if panel.is_none_or(|panel| panel.is_filled) {
                derivative.add_product(
                    moment,
                    Mode::Tangent,
                    panel.map_or(self.unknowns, |panel| &panel.block),
                    out,
                )?;
            }
        }
        Ok(())
    }
}

impl Stepper<'_> {
    /// Nothing as yet, in the storage of `block`.
    fn gather(&self, block: Block) -> Gathered {
        let start = vec![PanelSum::default(); self.equations.groups.len()];
        Gathered { gradient: PanelSum { block, is_filled: false }, start }
    }

    /// `out = J directions`, where `J` is the Jacobian of `output`.
    pub fn tangent(
        &mut self,
        panels: &mut SweepPanels,
        output: &mut Output,
        directions: &Block,
        out: &mut Block,
    ) -> Result<()> {
        out.set_zeros(output.rows * output.steps.len(), directions.columns());
        panels.clear(self.equations.groups.len());
        let mut start = Vec::new();
        for stage in 0..=self.settle(last_step(std::slice::from_ref(output)))? {
            self.prepare(stage)?;
            let Trajectory { stages, carried, .. } = &self.trajectory;
            let moment = self.trajectory.moment(stage);
            if stage > 0 {
                panels.turn(stages.transfers(stage, carried), Mode::Tangent);
            }
            let SweepPanels { recent, scratch } = &mut *panels;
            for Subsystem { group, jacobian, derivatives, .. } in self.subsystems.at(stage) {
                Tangents { unknowns: directions, start: &start, recent }.push(
                    derivatives,
                    &moment,
                    scratch,
                )?;
                if scratch.is_filled
                    && let Some(jacobian) = jacobian
                {
                    jacobian.at(&moment)?.solve(&mut scratch.block)?;
                }
                recent[*group][NOW].absorb(scratch);
            }
            if stage == 0 && stages.len() > 1 {
                for (group, derivatives) in self.subsystems.initial_rates.iter_mut().enumerate() {
                    Tangents { unknowns: directions, start: &start, recent }.push(
                        derivatives,
                        &moment,
                        scratch,
                    )?;
                    recent[group][RATE].absorb(scratch);
                }
                start.extend(recent.iter().map(|group| group[NOW].clone()));
                panels.turn(stages.arrival(carried), Mode::Tangent);
            }
            let Some(time) = stages.step_ended_by(stage).and_then(|step| output.time(step)) else { continue };
            let SweepPanels { recent, scratch } = &mut *panels;
            Tangents { unknowns: directions, start: &start, recent }.push(
                &mut output.derivatives,
                &moment,
                scratch,
            )?;
            for row in (0..output.rows).filter(|_| scratch.is_filled) {
                out.row_mut(output.index(row, time)).copy_from_slice(scratch.block.row(row));
            }
        }
        Ok(())
    }

    /// `out = J^T weights`, where `J` is the Jacobian of all `outputs`.
    pub fn adjoint(
        &mut self,
        panels: &mut SweepPanels,
        outputs: &mut [Output],
        weights: &Block,
        out: &mut Block,
    ) -> Result<()> {
        let mut gathered = self.gather(std::mem::take(out));
        panels.clear(self.equations.groups.len());
        for stage in (0..=self.settle(last_step(outputs))?).rev() {
            self.prepare(stage)?;
            let moment = self.trajectory.moment(stage);
            let ended = self.trajectory.stages.step_ended_by(stage);
            for output in outputs.iter_mut() {
                let Some(time) = ended.and_then(|step| output.time(step)) else { continue };
                let own = &mut panels.scratch.block;
                own.set_zeros(output.rows, weights.columns());
                for row in 0..output.rows {
                    own.row_mut(row).copy_from_slice(weights.row(output.index(row, time)));
                }
                if own.data().iter().any(|&weight| weight != 0.0) {
                    load_recent(&mut output.derivatives, &moment, own, &mut panels.recent)?;
                    gathered.load(&mut output.derivatives, &moment, own)?;
                }
            }
            if stage > 0 {
                self.step_back(panels, stage, &mut [(stage, &mut gathered)])?;
            }
        }
        *out = self.finish(panels, gathered, weights.columns())?;
        Ok(())
    }

    /// Solves for the adjoints of `stage`, which give the right-hand sides of the stage before. Each of `targets`
    /// gathers what it would if these were the adjoints of the stage that it names.
    fn step_back(
        &mut self,
        panels: &mut SweepPanels,
        stage: usize,
        targets: &mut [(usize, &mut Gathered)],
    ) -> Result<()> {
        let SweepPanels { recent, scratch: PanelSum { block: adjoint, .. } } = panels;
        let moment = self.trajectory.moment(stage);
        for Subsystem { group, jacobian, derivatives, .. } in self.subsystems.at(stage).iter_mut().rev() {
            let PanelSum { block: load, is_filled: true } = &mut recent[*group][NOW] else { continue };
            std::mem::swap(load, adjoint);
            if let Some(jacobian) = jacobian {
                jacobian.at(&moment)?.solve_transpose(adjoint)?;
            }
            load_recent(derivatives, &moment, adjoint, recent)?;
            for (stage, gathered) in targets.iter_mut() {
                gathered.load(derivatives, &self.trajectory.moment(*stage), adjoint)?;
            }
        }
        if stage > 0 {
            panels.turn(self.trajectory.stages.transfers(stage, &self.trajectory.carried), Mode::Adjoint);
        }
        Ok(())
    }

    /// The gradient, by the last stage of a sweep that has come back to t = 0.
    fn finish(&mut self, panels: &mut SweepPanels, mut gathered: Gathered, columns: usize) -> Result<Block> {
        panels.turn(self.trajectory.stages.arrival(&self.trajectory.carried), Mode::Adjoint);
        for (group, recent) in panels.recent.iter_mut().enumerate() {
            recent[NOW].absorb(&mut gathered.start[group]);
            if recent[RATE].is_filled {
                gathered.load(
                    &mut self.subsystems.initial_rates[group],
                    &self.trajectory.moment(0),
                    &recent[RATE].block,
                )?;
            }
        }
        self.step_back(panels, 0, &mut [(0, &mut gathered)])?;
        let PanelSum { mut block, is_filled } = gathered.gradient;
        if !is_filled {
            block.set_zeros(self.equations.mean.len(), columns);
        }
        Ok(block)
    }

    /// The transposed Jacobian of a panel of `output`'s rows, from `first` on. One sweep serves all their times,
    /// if the steps are equal and none is cut.
    pub fn shifted_adjoints(
        &mut self,
        panels: &mut SweepPanels,
        output: &mut Output,
        first: usize,
    ) -> Result<Mat<f64>> {
        let groups = self.equations.groups.len();
        let last = self.settle(last_step(std::slice::from_ref(output)))?;
        self.prepare(last)?;
        let width = PANEL.min(output.rows - first);
        let mut weights = Block::zeros(output.rows, width);
        for column in 0..width {
            weights.row_mut(first + column)[column] = 1.0;
        }
        // The times that are still on their way back, the earliest last.
        let mut under_way = Vec::new();
        for (time, &step) in output.steps.iter().enumerate() {
            let stage = self.trajectory.stages.end_of(step);
            let mut gathered = self.gather(Block::default());
            gathered.load(&mut output.derivatives, &self.trajectory.moment(stage), &weights)?;
            under_way.push((stage, time, gathered));
        }
        under_way.sort_by_key(|&(stage, ..)| std::cmp::Reverse(stage));

        let mut transpose = Mat::zeros(self.equations.mean.len(), width * output.steps.len());
        let mut branch = SweepPanels::default();
        panels.clear(groups);
        load_recent(&mut output.derivatives, &self.trajectory.moment(last), &weights, &mut panels.recent)?;
        for lag in 0..=last {
            // The stage at t = 0 is unlike the others, so each time takes it by itself.
            if let Some((stage, time, gathered)) = under_way.pop_if(|(stage, ..)| *stage == lag) {
                branch.clear(groups);
                if stage == 0 {
                    load_recent(
                        &mut output.derivatives,
                        &self.trajectory.moment(0),
                        &weights,
                        &mut branch.recent,
                    )?;
                } else {
                    let pairs = branch.recent.iter_mut().flatten().zip(panels.recent.iter().flatten());
                    for (copy, panel) in pairs.filter(|(_, panel)| panel.is_filled) {
                        copy.block.clone_from(&panel.block);
                        copy.is_filled = true;
                    }
                }
                let gradient = self.finish(&mut branch, gathered, width)?;
                for column in 0..width {
                    transpose.col_mut(output.index(column, time)).copy_from(gradient.matrix().col(column));
                }
            }
            if lag < last {
                let mut targets: Vec<_> =
                    under_way.iter_mut().map(|(stage, _, gathered)| (*stage - lag, gathered)).collect();
                self.step_back(panels, last - lag, &mut targets)?;
            }
        }
        Ok(transpose)
    }
}
