//! Numbers without a unit that say, cell by cell, whether the Galerkin solution may oscillate.

use super::loads::Coefficient;
use super::strong::{StrongForm, add_magnitudes, level, stiffness};
use super::weak::StateEquation;
use crate::equations::symbolic::graph::{Graph, Id, Leaf, NodalData, ZERO};
use crate::equations::symbolic::term::Expr;
use crate::input::Binary;
use crate::input::equations::StateInput;
use crate::readable::listed;

/// A pressure's checkerboard mode is damped until the constraint outweighs its own terms by about this factor.
const MOST_CONSTRAINT: f64 = 10.0;

/// A number that should nowhere exceed a limit.
pub(crate) struct Gauge {
    pub value: Coefficient,
    /// Whether it holds the velocity of `[model.flow]`.
    pub uses_flow: bool,
    /// The state's table.
    key: String,
    kind: GaugeKind,
}

enum GaugeKind {
    Peclet,
    /// The state is the pressure of those in these tables.
    InfSup(Vec<String>),
}

impl Gauge {
    /// The warning, if the `largest` value is too large.
    pub fn warning(&self, largest: f64) -> Option<String> {
        let key = &self.key;
        match &self.kind {
            GaugeKind::Peclet if largest == f64::INFINITY => Some(format!(
                "nothing diffuses, so the cell Peclet number is infinite and the state may oscillate. Set \
                 {key}.stabilization = \"supg\""
            )),
            GaugeKind::Peclet => (largest > 1.0).then(|| {
                format!(
                    "the cell Peclet number reaches {largest:.1}, and above 1 the state may oscillate. Refine the mesh, \
                     or set {key}.stabilization = \"supg\""
                )
            }),
            GaugeKind::InfSup(others) => (largest > MOST_CONSTRAINT).then(|| {
                format!(
                    "{key}: it acts as a pressure, and may oscillate from node to node unless its degree is the lower \
                     one (the inf-sup condition). Give it degree = 1, and give degree = 2 to {}",
                    listed(others)
                )
            }),
        }
    }
}

pub(crate) fn gauges(graph: &mut Graph, states: &[StateEquation], inputs: &[StateInput]) -> Vec<Gauge> {
    let mut found = Vec::new();
    for (state, input) in states.iter().zip(inputs) {
        found.extend(state.peclet.map(|peclet| (peclet, input, GaugeKind::Peclet)));
    }
    let couplings: Vec<Vec<Vec<Id>>> = states
        .iter()
        .map(|p| states.iter().map(|u| coupling(graph, &p.strong, &u.strong)).collect())
        .collect();
    let axes = |p: usize| {
        let dim = states[p].strong.flux.len();
        (0..dim).filter(|&axis| couplings[p].iter().any(|along| along[axis] != ZERO)).count()
    };
    for (p, pressure) in states.iter().enumerate() {
        let mut schur = ZERO;
        let mut others = Vec::new();
        for (u, other) in states.iter().enumerate() {
            // A pressure is coupled along every axis, and each component of a vector along its own.
            let is_unstable = match pressure.field.degree.cmp(&other.field.degree) {
                std::cmp::Ordering::Less => false,
                std::cmp::Ordering::Equal => (axes(p), p) > (axes(u), u),
                std::cmp::Ordering::Greater => axes(p) > axes(u),
            };
            let conductivity = other.strong.conductivity(graph);
            for (axis, &coupling) in couplings[p][u].iter().enumerate() {
                if is_unstable && coupling != ZERO && conductivity[axis][axis] != ZERO {
                    let ratio = coupling / diagonal(graph, &other.strong, axis);
                    let stiffness = stiffness(conductivity.len(), other.field.degree);
                    schur = graph.node(add_magnitudes(schur, ratio * stiffness));
                    others.push(inputs[u].key.clone());
                }
            }
        }
        if schur != ZERO {
            others.dedup();
            let own = (0..pressure.strong.flux.len()).map(|axis| diagonal(graph, &pressure.strong, axis));
            let most = own.fold(ZERO.into(), |most: Expr, own| Binary::Max.of(most, own));
            found.push((graph.node(schur / most), &inputs[p], GaugeKind::InfSup(others)));
        }
    }
    let is_flow = |leaf: Leaf| matches!(leaf, Leaf::FeFunction(field, _) if field.array == NodalData::Flow);
    let gauge = |(id, input, kind): (Id, &StateInput, GaugeKind)| Gauge {
        value: Coefficient::new(graph, id),
        uses_flow: graph.uses(id, is_flow),
        key: input.key.clone(),
        kind,
    };
    found.into_iter().map(gauge).collect()
}

/// For each axis, the product of the factors with which two states hold each other's derivative. A factor that is
/// itself the gradient of a state is transport, not a constraint.
fn coupling(graph: &mut Graph, p: &StrongForm, u: &StrongForm) -> Vec<Id> {
    if p.field == u.field {
        return vec![ZERO; p.flux.len()];
    }
    let factors = p.velocity(graph, u.field).into_iter().zip(u.velocity(graph, p.field));
    let product = |(a, b): (Id, Id)| {
        let product = graph.node(a * b);
        level(graph, product, |field| matches!(field.array, NodalData::States(_)))
    };
    factors.map(product).collect()
}

/// How a state's own terms resist the shortest wave along an axis: `|absorption| + 6 |k| / h^2`.
fn diagonal(graph: &mut Graph, form: &StrongForm, axis: usize) -> Expr {
    let conductivity = form.conductivity(graph)[axis][axis];
    add_magnitudes(form.absorption(graph), conductivity * stiffness(form.flux.len(), form.field.degree))
}
