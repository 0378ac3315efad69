//! The Jacobian and its transpose, applied to panels of vectors by sweeps through time.
//!
//! At each step, a group's tangent `x` solves `A x = sum of D y`, where `D` is its residual's derivative in the
//! unknowns, in an earlier group or in states at an earlier time, and `y` is their tangent. Going back, its adjoint
//! solves `A^T p = b`, and adds `D^T p` to the right-hand side `b` of each of those.

use super::matrices::{Derivative, Mode, Moment, PanelSum};
use super::newton::Subsystem;
use super::stepper::{Output, Stepper, steps_of};
use crate::Result;
use crate::equations::Variable;
use crate::equations::symbolic::graph::When;
use crate::linalg::{Block, PANEL};
use faer::Mat;

/// The work space of a sweep. Each group has its tangent going forward, and its right-hand side going back.
#[derive(Default)]
pub(crate) struct SweepPanels {
    /// Now, and one step before.
    recent: [Vec<PanelSum>; 2],
    scratch: PanelSum,
}

impl SweepPanels {
    fn clear(&mut self, groups: usize) {
        self.recent.iter_mut().for_each(|panels| panels.resize_with(groups, PanelSum::default));
        self.recent.iter_mut().flatten().for_each(|panel| panel.is_filled = false);
    }

    /// Goes on to the next step, or back to the one before.
    fn turn(&mut self, emptied: When) {
        self.recent.swap(0, 1);
        self.recent[emptied as usize].iter_mut().for_each(|panel| panel.is_filled = false);
    }
}

/// What an adjoint sweep gathers from all its steps: the gradient, and the right-hand sides of t = 0.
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
    loads: &mut [Vec<PanelSum>; 2],
) -> Result<()> {
    for derivative in derivatives {
        if let Variable::States(group, when @ (When::Now | When::Before)) = derivative.variable {
            // At t = 0 there is no step before.
            let when = if moment.step == 0 { When::Now } else { when };
            derivative.add_product(moment, Mode::Adjoint, weights, &mut loads[when as usize][group])?;
        }
    }
    Ok(())
}

/// All tangents at one step of a sweep.
struct Tangents<'c> {
    unknowns: &'c Block,
    start: &'c [PanelSum],
    recent: &'c [Vec<PanelSum>; 2],
}

impl Tangents<'_> {
    /// `out = sum of D y`.
    fn push(&self, derivatives: &mut [Derivative], moment: &Moment<'_>, out: &mut PanelSum) -> Result<()> {
        out.is_filled = false;
        for derivative in derivatives {
            let panel = match derivative.variable {
                Variable::Unknowns => None,
                Variable::States(group, _) if moment.step == 0 => Some(&self.recent[0][group]),
                Variable::States(group, When::Start) => Some(&self.start[group]),
                Variable::States(group, when) => Some(&self.recent[when as usize][group]),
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
    fn prepare(&mut self, step: usize) -> Result<()> {
        if self.needs_states { self.reach(step) } else { Ok(()) }
    }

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
        for step in steps_of(std::slice::from_ref(output)) {
            self.prepare(step)?;
            let moment = self.trajectory.moment(step);
            if step == 1 {
                start.clone_from(&panels.recent[0]);
            }
            if step > 0 {
                panels.turn(When::Now);
            }
            let SweepPanels { recent, scratch } = &mut *panels;
            for Subsystem { group, jacobian, derivatives, .. } in self.subsystems.at(step) {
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
                recent[0][*group].absorb(scratch);
            }
            let Some(time) = output.time(step) else { continue };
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
        for step in steps_of(outputs).rev() {
            self.prepare(step)?;
            let moment = self.trajectory.moment(step);
            for output in outputs.iter_mut() {
                let Some(time) = output.time(step) else { continue };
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
            if step > 0 {
                self.step_back(panels, step, &mut [(step, &mut gathered)])?;
                panels.turn(When::Before);
            }
        }
        *out = self.finish(panels, gathered, weights.columns())?;
        Ok(())
    }

    /// Solves for the adjoints of `step`, which add to the right-hand sides of the step before. Each of `targets` gathers what it would if
    /// these were the adjoints of the step that it names.
    fn step_back(
        &mut self,
        panels: &mut SweepPanels,
        step: usize,
        targets: &mut [(usize, &mut Gathered)],
    ) -> Result<()> {
        let SweepPanels { recent, scratch: PanelSum { block: adjoint, .. } } = panels;
        let moment = self.trajectory.moment(step);
        for Subsystem { group, jacobian, derivatives, .. } in self.subsystems.at(step).iter_mut().rev() {
            let PanelSum { block: load, is_filled: true } = &mut recent[0][*group] else { continue };
            std::mem::swap(load, adjoint);
            if let Some(jacobian) = jacobian {
                jacobian.at(&moment)?.solve_transpose(adjoint)?;
            }
            load_recent(derivatives, &moment, adjoint, recent)?;
            for (step, gathered) in targets.iter_mut() {
                gathered.load(derivatives, &self.trajectory.moment(*step), adjoint)?;
            }
        }
        Ok(())
    }

    /// The gradient, by the last step of a sweep that has come back to t = 0.
    fn finish(&mut self, panels: &mut SweepPanels, mut gathered: Gathered, columns: usize) -> Result<Block> {
        for (now, start) in panels.recent[0].iter_mut().zip(&mut gathered.start) {
            now.absorb(start);
        }
        self.step_back(panels, 0, &mut [(0, &mut gathered)])?;
        let PanelSum { mut block, is_filled } = gathered.gradient;
        if !is_filled {
            block.set_zeros(self.equations.mean.len(), columns);
        }
        Ok(block)
    }

    /// The transposed Jacobian of a panel of `output`'s rows, from `first` on. One sweep serves all their times.
    pub fn shifted_adjoints(
        &mut self,
        panels: &mut SweepPanels,
        output: &mut Output,
        first: usize,
    ) -> Result<Mat<f64>> {
        let groups = self.equations.groups.len();
        let last = *steps_of(std::slice::from_ref(output)).end();
        self.prepare(last)?;
        let width = PANEL.min(output.rows - first);
        let mut weights = Block::zeros(output.rows, width);
        for column in 0..width {
            weights.row_mut(first + column)[column] = 1.0;
        }
        // The times that are still on their way back, the earliest last.
        let mut under_way = Vec::new();
        for (time, &step) in output.steps.iter().enumerate() {
            let mut gathered = self.gather(Block::default());
            gathered.load(&mut output.derivatives, &self.trajectory.moment(step), &weights)?;
            under_way.push((step, time, gathered));
        }
        under_way.sort_by_key(|&(step, ..)| std::cmp::Reverse(step));

        let mut transpose = Mat::zeros(self.equations.mean.len(), width * output.steps.len());
        let mut branch = SweepPanels::default();
        panels.clear(groups);
        load_recent(&mut output.derivatives, &self.trajectory.moment(last), &weights, &mut panels.recent)?;
        for lag in 0..=last {
            // The step at t = 0 is unlike the others, so each time takes it by itself.
            if let Some((step, time, gathered)) = under_way.pop_if(|(step, ..)| *step == lag) {
                branch.clear(groups);
                if step == 0 {
                    load_recent(
                        &mut output.derivatives,
                        &self.trajectory.moment(0),
                        &weights,
                        &mut branch.recent,
                    )?;
                } else {
                    branch.recent[0].clone_from(&panels.recent[0]);
                }
                let gradient = self.finish(&mut branch, gathered, width)?;
                for column in 0..width {
                    transpose.col_mut(output.index(column, time)).copy_from(gradient.matrix().col(column));
                }
            }
            if lag < last {
                let mut targets: Vec<_> =
                    under_way.iter_mut().map(|(step, _, gathered)| (*step - lag, gathered)).collect();
                self.step_back(panels, last - lag, &mut targets)?;
                panels.turn(When::Before);
            }
        }
        Ok(transpose)
    }
}
