//! Sorts the states into groups that are solved one after another.

use super::form::{Form, Integral};
use super::weak::StateEquation;
use crate::equations::symbolic::graph::{Graph, Id, Leaf, When};
use crate::input::EquationsInput;

/// A strongly connected component of the states: they depend on each other, and otherwise only on earlier
/// groups. Its rows hold them in turn.
pub(crate) struct StateGroup {
    pub states: Vec<usize>,
    /// Whether an unknown changes it.
    pub is_active: bool,
    /// Its residual at t = 0.
    pub start: Form,
    /// Its residual at the later times. Absent if it keeps its values of t = 0.
    pub march: Option<Form>,
    /// Its rates at t = 0.
    pub initial_rates: Form,
}

impl StateGroup {
    pub fn forms(&self) -> impl Iterator<Item = &Form> {
        [&self.start].into_iter().chain(&self.march)
    }

    /// All its coefficients.
    pub fn roots(&self) -> Vec<Id> {
        self.forms().chain([&self.initial_rates]).flat_map(Form::roots).collect()
    }

    /// Whether `form`, one of its two, is that of t = 0.
    pub fn starts_with(&self, form: &Form) -> bool {
        std::ptr::eq(form, &self.start)
    }
}

/// Which state a leaf is.
pub(crate) fn state_of(states: &[StateEquation], leaf: Leaf) -> Option<usize> {
    let Leaf::FeFunction(field, _) = leaf.at(When::Now) else { return None };
    states.iter().position(|state| state.field == field)
}

/// `form` for times after 0, at which the states that never change are taken from t = 0. Their rates then
/// vanish, and a matrix that holds only them is seen to be constant.
pub(crate) fn after_start(
    form: Form,
    graph: &mut Graph,
    states: &[StateEquation],
    groups: &[StateGroup],
) -> Form {
    let is_steady =
        |state: usize| groups.iter().any(|group| group.march.is_none() && group.states.contains(&state));
    form.substitute(graph, |graph, leaf| {
        if state_of(states, leaf).is_some_and(is_steady) {
            graph.at_rest(leaf, When::Start)
        } else {
            graph.leaf(leaf)
        }
    })
}

/// Whether a leaf is an unknown, or a state of `groups` that one changes.
pub(crate) fn is_active(leaf: Leaf, states: &[StateEquation], groups: &[StateGroup]) -> bool {
    let is_changed =
        |state: usize| groups.iter().any(|group| group.is_active && group.states.contains(&state));
    leaf.unknown().is_some() || state_of(states, leaf).is_some_and(is_changed)
}

pub(crate) fn sort(graph: &mut Graph, states: &[StateEquation], input: &EquationsInput) -> Vec<StateGroup> {
    let mut groups: Vec<StateGroup> = Vec::new();
    for members in strongly_connected_components(graph, states) {
        let is_held = |state: usize| input.states[state].initial.is_some();
        let start = join(graph, states, &members, is_held).substitute(graph, Graph::at_start);
        let march = after_start(join(graph, states, &members, |_| false), graph, states, &groups);
        let changes = |leaf: &Leaf| {
            let is_earlier = state_of(states, *leaf).is_some_and(|state| !members.contains(&state));
            matches!(leaf, Leaf::Time | Leaf::InverseDt) || (is_earlier && leaf.when() == Some(When::Now))
        };
        let marches =
            members.iter().any(|&state| is_held(state)) || graph.leaves(&march.roots()).iter().any(changes);
        let march = (marches && !input.timeline.is_steady()).then_some(march);
        let mut initial_rates = Form::default();
        for state in members.iter().map(|&member| &states[member]) {
            let own = state.initial_rate.as_ref().map(|rate| rate.shifted(initial_rates.rows));
            initial_rates.integrals.extend(own);
            initial_rates.rows += state.size;
        }
        let mut group = StateGroup { states: members, is_active: false, start, march, initial_rates };
        group.is_active =
            graph.leaves(&group.roots()).into_iter().any(|leaf| is_active(leaf, states, &groups));
        groups.push(group);
    }
    groups
}

/// The strongly connected components of the states' dependence, each after those that it needs.
fn strongly_connected_components(graph: &Graph, states: &[StateEquation]) -> Vec<Vec<usize>> {
    let count = states.len();
    let mut needs = vec![vec![false; count]; count];
    for (index, state) in states.iter().enumerate() {
        needs[index][index] = true;
        let roots = Form::of(state.size, state.residual.clone()).roots();
        for other in graph.leaves(&roots).into_iter().filter_map(|leaf| state_of(states, leaf)) {
            needs[index][other] = true;
        }
    }
    for via in 0..count {
        let further = needs[via].clone();
        for row in needs.iter_mut().filter(|row| row[via]) {
            for (needed, further) in row.iter_mut().zip(&further) {
                *needed |= further;
            }
        }
    }
    let component =
        |state: usize| (0..count).filter(|&other| needs[state] == needs[other]).collect::<Vec<_>>();
    let mut components: Vec<Vec<usize>> = (0..count).map(component).collect();
    components.sort_by_key(|component| {
        (needs[component[0]].iter().filter(|&&needed| needed).count(), component[0])
    });
    components.dedup();
    components
}

/// The equations of `members` as one form. A state that `is_held` is instead fixed at its initial values.
fn join(
    graph: &mut Graph,
    states: &[StateEquation],
    members: &[usize],
    is_held: impl Fn(usize) -> bool,
) -> Form {
    let mut form = Form::default();
    for &member in members {
        let state = &states[member];
        if let Some(start) = state.start.as_ref().filter(|_| is_held(member)) {
            let residual = graph.node(start.terms[0].1 - state.field.value());
            form.fix(Integral::of_value(&start.domain, start.rows.shifted(form.rows), residual));
        } else {
            form.integrals.extend(state.residual.iter().map(|integral| integral.shifted(form.rows)));
            for residual in &state.dirichlet {
                form.fix(residual.shifted(form.rows));
            }
        }
        form.rows += state.size;
    }
    form
}
