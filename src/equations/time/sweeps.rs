//! The Jacobian and its transpose, applied to panels of vectors by sweeps through time.
//!
//! At each step, a group's change `x` solves `A x = sum of D y`, where `D` is its imbalance's derivative in `y`:
//! the unknowns, earlier groups, or states at an earlier time. The adjoint takes the same steps backwards.

use super::matrices::{Derivative, InTime, Moment};
use super::newton::Subsystem;
use super::stepper::{Output, Stepper, steps_of};
use crate::Result;
use crate::equations::Variable;
use crate::equations::symbolic::graph::When;
use crate::linalg::{Block, PANEL, axpy};
use faer::Mat;

/// Vectors on one group's rows. While they are all zero, no work is spent on them.
#[derive(Clone, Default)]
struct Panel {
    block: Block,
    is_filled: bool,
}

impl Panel {
    /// Adds `D^T weights`.
    fn load(&mut self, derivative: &mut Derivative, moment: &Moment<'_>, weights: &Block) -> Result<()> {
        derivative.apply(moment, true, weights, &mut self.block, self.is_filled)?;
        self.is_filled = true;
        Ok(())
    }

    /// Adds `other`, and leaves that zero.
    fn absorb(&mut self, other: &mut Self) {
        if !self.is_filled {
            std::mem::swap(self, other);
        } else if other.is_filled {
            axpy(self.block.data_mut(), 1.0, other.block.data());
        }
        other.is_filled = false;
    }
}

/// Makes a panel of zeros for each group.
fn clear(panels: &mut Vec<Panel>, groups: usize) {
    panels.resize_with(groups, Panel::default);
    for panel in panels {
        panel.is_filled = false;
    }
}

/// The work space of a sweep, with a panel for each group: its change going forward, its load going back.
#[derive(Default)]
pub(crate) struct Panels {
    /// Now, and one step before.
    recent: [Vec<Panel>; 2],
    scratch: Block,
}

impl Panels {
    fn clear(&mut self, groups: usize) {
        for panels in &mut self.recent {
            clear(panels, groups);
        }
    }

    /// Goes on to the next step, or back to the one before.
    fn turn(&mut self, emptied: When) {
        let groups = self.recent[0].len();
        self.recent.swap(0, 1);
        clear(&mut self.recent[emptied as usize], groups);
    }
}

/// What an adjoint sweep gathers from all its steps: the loads on the unknowns, and on the states at t = 0.
struct Gathered {
    gradient: Panel,
    start: Vec<Panel>,
}

impl Gathered {
    /// Adds `D^T weights`, for those of `derivatives` that are taken in what this gathers.
    fn load(&mut self, derivatives: &mut [Derivative], moment: &Moment<'_>, weights: &Block) -> Result<()> {
        for derivative in derivatives {
            match derivative.variable {
                Variable::Unknowns => self.gradient.load(derivative, moment, weights)?,
                Variable::Group(group, When::Start) => self.start[group].load(derivative, moment, weights)?,
                Variable::Group(..) => {}
            }
        }
        Ok(())
    }
}

/// If `variable` is a group now or a step before, its place among the recent panels. At t = 0 both are the same.
fn recent(variable: Variable, step: usize) -> Option<(usize, usize)> {
    match variable {
        Variable::Unknowns | Variable::Group(_, When::Start) => None,
        Variable::Group(group, when) => Some(((when as usize).min(step), group)),
    }
}

/// Adds `D^T weights` to the recent loads, for those of `derivatives` that are taken in recent states.
fn load_recent(
    derivatives: &mut [Derivative],
    moment: &Moment<'_>,
    weights: &Block,
    loads: &mut [Vec<Panel>; 2],
) -> Result<()> {
    for derivative in derivatives {
        if let Some((when, group)) = recent(derivative.variable, moment.step) {
            loads[when][group].load(derivative, moment, weights)?;
        }
    }
    Ok(())
}

/// All that has changed at one step of a tangent sweep.
struct Changes<'c> {
    unknowns: &'c Block,
    start: &'c [Panel],
    recent: &'c [Vec<Panel>; 2],
}

impl Changes<'_> {
    /// `out = sum of D y`. Returns false, and leaves `out` alone, if that is zero.
    fn push(&self, derivatives: &mut [Derivative], moment: &Moment<'_>, out: &mut Block) -> Result<bool> {
        let mut is_filled = false;
        for derivative in derivatives {
            let panel = match derivative.variable {
                Variable::Unknowns => None,
                Variable::Group(group, _) if moment.step == 0 => Some(&self.recent[0][group]),
                Variable::Group(group, When::Start) => Some(&self.start[group]),
                Variable::Group(group, when) => Some(&self.recent[when as usize][group]),
            };
            if panel.is_none_or(|panel| panel.is_filled) {
                let change = panel.map_or(self.unknowns, |panel| &panel.block);
                derivative.apply(moment, false, change, out, is_filled)?;
                is_filled = true;
            }
        }
        Ok(is_filled)
    }
}

impl Stepper<'_> {
    fn prepare(&mut self, step: usize) -> Result<()> {
        if self.needs_states { self.reach(step) } else { Ok(()) }
    }

    /// Nothing as yet, in the storage of `block`.
    fn gather(&self, block: Block) -> Gathered {
        let start = vec![Panel::default(); self.equations.groups.len()];
        Gathered { gradient: Panel { block, is_filled: false }, start }
    }

    /// `out = J directions`, where `J` is the Jacobian of `output`.
    pub fn tangent(
        &mut self,
        panels: &mut Panels,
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
            let Panels { recent, scratch } = &mut *panels;
            for Subsystem { group, operator, derivatives, .. } in &mut self.stages[step.min(1)] {
                if (Changes { unknowns: directions, start: &start, recent }).push(
                    derivatives,
                    &moment,
                    scratch,
                )? {
                    if let Some(operator) = operator {
                        operator.at(&moment)?.solve(scratch)?;
                    }
                    let change = &mut recent[0][*group];
                    std::mem::swap(scratch, &mut change.block);
                    change.is_filled = true;
                }
            }
            let changes = Changes { unknowns: directions, start: &start, recent };
            if let Some(time) = output.time(step)
                && changes.push(&mut output.derivatives, &moment, scratch)?
            {
                for row in 0..output.rows {
                    out.row_mut(output.index(row, time)).copy_from_slice(scratch.row(row));
                }
            }
        }
        Ok(())
    }

    /// `out = J^T weights`, where `J` is the Jacobian of all `outputs`.
    pub fn adjoint(
        &mut self,
        panels: &mut Panels,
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
                let own = &mut panels.scratch;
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

    /// Solves for the adjoints of `step`, which load the step before. Each of `targets` gathers what it would if
    /// these were the adjoints of the step that it names.
    fn step_back(
        &mut self,
        panels: &mut Panels,
        step: usize,
        targets: &mut [(usize, &mut Gathered)],
    ) -> Result<()> {
        let Panels { recent, scratch: adjoint } = panels;
        let moment = self.trajectory.moment(step);
        for Subsystem { group, operator, derivatives, .. } in self.stages[step.min(1)].iter_mut().rev() {
            let Panel { block: load, is_filled: true } = &mut recent[0][*group] else { continue };
            std::mem::swap(load, adjoint);
            if let Some(operator) = operator {
                operator.at(&moment)?.solve_transpose(adjoint)?;
            }
            load_recent(derivatives, &moment, adjoint, recent)?;
            for (step, gathered) in targets.iter_mut() {
                gathered.load(derivatives, &self.trajectory.moment(*step), adjoint)?;
            }
        }
        Ok(())
    }

    /// The gradient, by the last step of a sweep that has come back to t = 0.
    fn finish(&mut self, panels: &mut Panels, mut gathered: Gathered, columns: usize) -> Result<Block> {
        for (now, start) in panels.recent[0].iter_mut().zip(&mut gathered.start) {
            now.absorb(start);
        }
        self.step_back(panels, 0, &mut [(0, &mut gathered)])?;
        let Panel { mut block, is_filled } = gathered.gradient;
        if !is_filled {
            block.set_zeros(self.equations.mean.len(), columns);
        }
        Ok(block)
    }

    /// Whether the adjoint of each of `output`'s times is that of its last, shifted, and whether that saves work.
    pub fn can_shift(&self, output: &Output) -> bool {
        let steps = *steps_of(std::slice::from_ref(output)).end();
        let rates = &self.equations.rates[1..=steps];
        let subsystems =
            self.stages[1].iter().filter(|subsystem| self.equations.groups[subsystem.group].is_active);
        let derivatives =
            subsystems.clone().flat_map(|subsystem| &subsystem.derivatives).chain(&output.derivatives);
        let in_recent = derivatives.filter(|derivative| recent(derivative.variable, 1).is_some());
        let operators = subsystems.filter_map(|subsystem| Some(subsystem.operator.as_ref()?.variation()));
        output.steps.iter().filter(|&&step| step > 0).count() > 1
            && rates.iter().all(|&rate| rate == rates[0])
            && (self.trajectory.stride == 1 || !self.needs_states)
            && in_recent
                .map(Derivative::variation)
                .chain(operators)
                .all(|variation| variation.in_time != InTime::ByStep)
    }

    /// The transposed Jacobian of a panel of `output`'s rows, from `first` on. One sweep serves all their times.
    pub fn shifted_adjoints(
        &mut self,
        panels: &mut Panels,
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
        let mut branch = Panels::default();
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
