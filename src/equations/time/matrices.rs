//! A form's value and derivatives, assembled only as often as they change.

use crate::Result;
use crate::equations::forms::assembly::{Integrator, Pairing};
use crate::equations::forms::form::{Form, Integral};
use crate::equations::symbolic::graph::{Graph, Id, Leaf, When};
use crate::equations::symbolic::program::Inputs;
use crate::equations::{Equations, Variable};
use crate::fem::pattern;
use crate::linalg::{Block, Pattern, SparseMatrix, axpy};
use std::collections::HashMap;
use std::sync::Arc;

/// The bytes that may be spent on not repeating work. They are fixed, so that results are the same everywhere.
#[derive(Clone, Copy)]
pub(crate) struct Budget {
    /// For the states at all times. Beyond it there are checkpoints.
    pub history: f64,
    /// For the copies of one derivative at different times.
    pub matrices: f64,
    /// For the factors of one group at different times.
    pub factors: f64,
    /// For the whole Jacobian.
    pub jacobian: f64,
}

const MIB: f64 = (1 << 20) as f64;

impl Budget {
    pub const USUAL: Self =
        Self { history: 512.0 * MIB, matrices: 256.0 * MIB, factors: 768.0 * MIB, jacobian: 512.0 * MIB };
}

/// However small they are, no more copies than this are kept of anything.
const MOST_COPIES: usize = 1000;

/// How many copies of so many `bytes` to keep.
pub(crate) fn copies(budget: f64, bytes: f64) -> usize {
    ((budget / bytes) as usize).clamp(1, MOST_COPIES)
}

/// A stage of one sample.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    pub inputs: Inputs<'a>,
    pub stage: usize,
    /// Counts the changes of the unknowns and the scenario.
    pub sample: u64,
    /// Whether the states are still on Newton's way, so that nothing made from them is of use later.
    pub is_trial: bool,
}

impl<'a> Moment<'a> {
    /// With the present states at `now`. At t = 0 those are the earlier ones too.
    pub fn with(&self, now: &'a [f64]) -> Self {
        let mut states = if self.stage == 0 { [now; When::COUNT] } else { self.inputs.states };
        states[When::Now as usize] = now;
        Self { inputs: Inputs { states, ..self.inputs }, ..*self }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum InTime {
    Constant,
    ByLength,
    /// With the length, and with the row of the tableau.
    ByRow,
    ByStage,
}

/// What a matrix changes with.
#[derive(Clone, Copy)]
pub(crate) struct Variation {
    pub in_time: InTime,
    pub uses_states: bool,
    uses_unknowns: bool,
}

impl Variation {
    pub fn of<'p>(graph: &Graph, pairings: impl IntoIterator<Item = &'p Pairing>) -> Self {
        let terms = pairings.into_iter().flat_map(|pairing| &pairing.terms);
        Self::of_coefficients(graph, &terms.map(|term| term.coefficient).collect::<Vec<_>>())
    }

    /// Of the derivatives of `roots` in the leaves that `is_variable` picks.
    pub fn of_derivatives(graph: &mut Graph, roots: &[Id], is_variable: impl Fn(Leaf) -> bool) -> Self {
        let mut partials = Vec::new();
        for &root in roots {
            let leaves = graph.leaves(&[root]).into_iter().filter(|&leaf| is_variable(leaf));
            partials.extend(leaves.map(|leaf| graph.partial(root, leaf)));
        }
        Self::of_coefficients(graph, &partials)
    }

    pub fn of_coefficients(graph: &Graph, coefficients: &[Id]) -> Self {
        let leaves = graph.leaves(coefficients);
        let in_time = if leaves.iter().any(|&leaf| leaf == Leaf::Time || leaf.is_recent()) {
            InTime::ByStage
        } else if leaves.contains(&Leaf::Extrapolation) {
            InTime::ByRow
        } else if leaves.contains(&Leaf::InverseDt) {
            InTime::ByLength
        } else {
            InTime::Constant
        };
        let uses_states = leaves.iter().any(|leaf| leaf.is_state());
        Self { in_time, uses_states, uses_unknowns: leaves.iter().any(|leaf| leaf.unknown().is_some()) }
    }

    /// The same for all stages at which the matrix is the same.
    pub fn period(&self, stage: usize, inputs: &Inputs<'_>) -> u64 {
        match self.in_time {
            InTime::Constant => 0,
            InTime::ByLength => inputs.inverse_dt.to_bits(),
            InTime::ByRow => (inputs.inverse_dt.to_bits() << 1) | u64::from(inputs.extrapolation != 0.0),
            InTime::ByStage => stage as u64,
        }
    }
}

/// Keeps what was made for the first periods that are asked for. All others share one place: in sweeps over all
/// steps, dropping the oldest would drop each just before its next use.
pub(crate) struct Cache<T> {
    variation: Variation,
    most: usize,
    /// By period, with the sample, the period and the stage of what each holds.
    places: HashMap<Option<u64>, (Option<[u64; 4]>, T)>,
}

impl<T> Cache<T> {
    pub fn new(variation: Variation, most: usize) -> Self {
        Self { variation, most, places: HashMap::new() }
    }

    /// What `fill` makes of this moment, in a place from `make`.
    pub fn get(
        &mut self,
        moment: &Moment<'_>,
        make: impl FnOnce() -> T,
        fill: impl FnOnce(&mut T) -> Result<()>,
    ) -> Result<&mut T> {
        let Variation { uses_states, uses_unknowns, .. } = self.variation;
        let sample = if uses_states || uses_unknowns { moment.sample } else { moment.inputs.scenario as u64 };
        let period = self.variation.period(moment.stage, &moment.inputs);
        // Where steps are cut, a stage's number does not tell which one it is.
        let is_own = self.variation.in_time == InTime::ByStage;
        let [time, length] =
            if is_own { [moment.inputs.time, moment.inputs.inverse_dt].map(f64::to_bits) } else { [0; 2] };
        let wanted = (!moment.is_trial).then_some([sample, period, time, length]);
        let own_places = self.places.len() - usize::from(self.places.contains_key(&None));
        let has_place = self.places.contains_key(&Some(period)) || own_places + 1 < self.most;
        let place = (has_place && !moment.is_trial).then_some(period);
        let (held, value) = self.places.entry(place).or_insert_with(|| (None, make()));
        if wanted.is_none() || *held != wanted {
            *held = None;
            fill(value)?;
            *held = wanted;
        }
        Ok(value)
    }
}

/// Assembles the value or a derivative of a form.
pub(crate) struct FormAssembler {
    integrals: Integrator,
    /// The entries in the form's fixed rows, which hold `values` instead.
    fixed: Vec<usize>,
    values: Integrator,
}

impl FormAssembler {
    pub fn of_value(equations: &Equations, graph: &Graph, form: &Form) -> Self {
        let [integrals, values] = [&form.integrals, &form.values].map(|integrals| {
            let pairings: Vec<Pairing> = integrals.iter().map(Integral::pairing).collect();
            Integrator::new(graph, &equations.spaces, &pairings, None)
        });
        Self { integrals, fixed: form.fixed.iter().map(|&row| row as usize).collect(), values }
    }

    pub fn fill(&self, inputs: &Inputs<'_>, out: &mut [f64]) {
        out.fill(0.0);
        self.integrals.add(inputs, out);
        for &entry in &self.fixed {
            out[entry] = 0.0;
        }
        self.values.add(inputs, out);
    }
}

/// A sum of panels of vectors. While it is zero, no work is spent on it.
#[derive(Clone, Default)]
pub(crate) struct PanelSum {
    pub block: Block,
    pub is_filled: bool,
}

impl PanelSum {
    /// Adds `other`, and leaves that zero.
    pub fn absorb(&mut self, other: &mut Self) {
        if !self.is_filled {
            std::mem::swap(self, other);
        } else if other.is_filled {
            axpy(self.block.data_mut(), 1.0, other.block.data());
        }
        other.is_filled = false;
    }
}

/// Whether a derivative `D` acts as it is, or as `D^T`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Tangent,
    Adjoint,
}

/// A form's derivative `D` in one variable.
pub(crate) struct Derivative {
    pub variable: Variable,
    /// Whether `D^T` is what is stored. A product by the stored rows is the faster one, and most are adjoint.
    is_transposed: bool,
    pattern: Arc<Pattern>,
    assembler: FormAssembler,
    cache: Cache<SparseMatrix>,
}

impl Derivative {
    /// The derivatives that are not zero: in the unknowns, and in the states that those change. The present
    /// values of the group `own` are left out.
    pub fn all(
        equations: &Equations,
        graph: &mut Graph,
        form: &Form,
        own: Option<usize>,
        budget: Budget,
    ) -> Vec<Self> {
        let mut variables = vec![Variable::Unknowns];
        for group in (0..equations.groups.len()).filter(|&group| equations.groups[group].is_active) {
            variables.extend(
                When::RECENT.into_iter().chain([When::Start]).map(|when| Variable::States(group, when)),
            );
        }
        variables.retain(|&variable| own.is_none_or(|own| variable != Variable::States(own, When::Now)));
        variables
            .into_iter()
            .filter_map(|variable| Self::new(equations, graph, form, variable, budget))
            .collect()
    }

    fn new(
        equations: &Equations,
        graph: &mut Graph,
        form: &Form,
        variable: Variable,
        budget: Budget,
    ) -> Option<Self> {
        // Readings have few rows, and a product by those touches only their few columns.
        let is_transposed = form.rows >= equations.spaces.mesh().vertices().len();
        let [integrals, values] = [&form.integrals, &form.values].map(|integrals| {
            let pairings = differentiate(equations, graph, integrals, variable);
            if is_transposed { pairings.into_iter().map(Pairing::transposed).collect() } else { pairings }
        });
        let all: Vec<&Pairing> = integrals.iter().chain(&values).collect();
        if all.is_empty() {
            return None;
        }
        let size = equations.size_of(variable);
        let [rows, columns] = if is_transposed { [size, form.rows] } else { [form.rows, size] };
        let pattern = Arc::new(pattern(equations.spaces.of(1), &all, rows, columns));
        let is_fixed = form.is_fixed();
        let mut fixed = Vec::new();
        for row in 0..rows {
            let own_row = |entry: usize| if is_transposed { pattern.indices[entry] as usize } else { row };
            fixed.extend(pattern.row(row).filter(|&entry| is_fixed[own_row(entry)]));
        }
        let bytes = (size_of::<f64>() * pattern.indices.len()) as f64;
        let cache = Cache::new(Variation::of(graph, all), copies(budget.matrices, bytes));
        let [integrals, values] =
            [integrals, values].map(|own| Integrator::new(graph, &equations.spaces, &own, Some(&pattern)));
        let assembler = FormAssembler { integrals, fixed, values };
        Some(Self { variable, is_transposed, pattern, assembler, cache })
    }

    /// Adds `D x` or `D^T x` to `sum`.
    pub fn add_product(
        &mut self,
        moment: &Moment<'_>,
        mode: Mode,
        x: &Block,
        sum: &mut PanelSum,
    ) -> Result<()> {
        // A stage that does not extrapolate makes no use of `Base`.
        if matches!(self.variable, Variable::States(_, When::Base)) && moment.inputs.extrapolation == 0.0 {
            return Ok(());
        }
        let is_as_stored = (mode == Mode::Adjoint) == self.is_transposed;
        let product = match (is_as_stored, sum.is_filled) {
            (true, true) => SparseMatrix::add_product,
            (true, false) => SparseMatrix::multiply,
            (false, true) => SparseMatrix::add_transpose_product,
            (false, false) => SparseMatrix::multiply_transpose,
        };
        let fill = |matrix: &mut SparseMatrix| {
            self.assembler.fill(&moment.inputs, &mut matrix.values);
            Ok(())
        };
        product(
            self.cache.get(moment, || SparseMatrix::zeros(Arc::clone(&self.pattern)), fill)?,
            x,
            &mut sum.block,
        );
        sum.is_filled = true;
        Ok(())
    }
}

pub(crate) fn differentiate(
    equations: &Equations,
    graph: &mut Graph,
    integrals: &[Integral],
    variable: Variable,
) -> Vec<Pairing> {
    integrals
        .iter()
        .flat_map(|integral| integral.derivative(graph, |leaf| equations.column(leaf, variable)))
        .collect()
}
