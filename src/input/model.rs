//! `[model]` and `[[goal]]`.

use super::entry::{Entry, Section, nearest};
use super::equations::{
    self, BoundaryInput, BoundaryKind, EquationsInput, Flux, PartName, Quantity, StateInput, Transport,
    boundary_name,
};
use super::field::{self, Field};
use super::timeline::{Scheme, Timeline};
use super::{Expression, Formula, FormulaSource};
use crate::Result;
use boed_core::sources::{KINDS, Kind, PdeKind};

/// What a command that solves says of any other model.
pub(super) const NO_PDE: &str = "this needs a PDE, and this kind of model has none. It serves `run`, `check`, `offline`, `design` and `evaluate`";

const DIFFUSION_KEYS: [&str; 4] = ["kind", "degree", "source", "boundary"];
const ADVECTION_KEYS: [&str; 10] = [
    "kind",
    "diffusivity",
    "final_time",
    "steps",
    "observe_at",
    "scheme",
    "stabilization",
    "velocity",
    "flow",
    "boundary",
];

/// The `[model]` table.
#[derive(Clone, Debug)]
pub(crate) enum ModelInput {
    Equations(EquationsInput),
    LogDiffusion(DiffusionInput),
    /// The equation of that kind, for a state `u` that starts as the unknown `m`.
    AdvectionDiffusion(EquationsInput),
}

impl ModelInput {
    /// Its time steps, unless it is steady.
    pub fn timeline_mut(&mut self) -> Option<&mut Timeline> {
        match self {
            Self::Equations(model) | Self::AdvectionDiffusion(model) => Some(&mut model.timeline),
            Self::LogDiffusion(_) => None,
        }
        .filter(|timeline| !timeline.is_steady())
    }
}

#[derive(Clone, Debug)]
pub(crate) struct DiffusionInput {
    /// The state's polynomial degree: 1 or 2.
    pub degree: usize,
    pub source: Field,
    /// In the order listed. At least one gives a value.
    pub boundary: Vec<Condition>,
}

#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub on: PartName,
    pub kind: ConditionKind,
}

#[derive(Clone, Debug)]
pub(crate) enum ConditionKind {
    Value(Field),
    Flux(Field),
}

/// A velocity that is piecewise quadratic.
#[derive(Clone, Debug)]
pub(crate) enum Velocity {
    /// One field for each axis.
    Given(Vec<Field>),
    Flow(FlowInput),
}

/// The `[model.flow]` table.
#[derive(Clone, Debug)]
pub(crate) struct FlowInput {
    pub reynolds: f64,
    /// Each boundary, with a field for each axis.
    pub boundary: Vec<(PartName, Vec<Field>)>,
}

/// A `[[goal]]` table: the integral of `weight` times the state or the parameter.
#[derive(Clone, Debug)]
pub(crate) struct GoalInput {
    pub weight: Field,
    pub of: GoalOf,
    /// For advection-diffusion's state this is always given, and lies on a step.
    pub time: Option<f64>,
    pub name: Option<String>,
    pub unit: Option<String>,
    pub importance: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GoalOf {
    State,
    Parameter,
}

pub(super) fn read(entry: &Entry, dim: Option<usize>) -> Result<ModelInput> {
    let table = entry.open()?;
    let kind = table.need("kind", "name the kind of model")?;
    let Kind::Pde(pde) = kind.choice(KINDS)? else { return Err(kind.error(NO_PDE)) };
    let keys: &[&str] = match pde {
        PdeKind::Equations => &equations::KEYS,
        PdeKind::LogDiffusion => &DIFFUSION_KEYS,
        PdeKind::AdvectionDiffusion => &ADVECTION_KEYS,
    };
    let keys = &[keys, &["existing", "time_unit"]].concat()[..];
    if let Some(name) = table.names().find(|name| !keys.contains(name)) {
        let hint = if keys.contains(&"state") && equations::STATE_KEYS.contains(&name) {
            "it belongs in a state's table, such as [model.state.u]. ".into()
        } else {
            nearest(name, keys).map(|near| format!("did you mean `{near}`? ")).unwrap_or_default()
        };
        let problem =
            format!("unknown key; {hint}The keys of kind = {} are `{}`", kind.value, keys.join("`, `"));
        return Err(table.error(name, problem));
    }
    match pde {
        PdeKind::Equations => equations::read(&table, dim).map(ModelInput::Equations),
        PdeKind::LogDiffusion => diffusion(&table).map(ModelInput::LogDiffusion),
        PdeKind::AdvectionDiffusion => advection(&table, dim).map(ModelInput::AdvectionDiffusion),
    }
}

fn diffusion(table: &Section) -> Result<DiffusionInput> {
    let degree = table.or("degree", 2).count(1..=2)?;
    let source = field::expression(&table.or("source", 0.0))?;
    let boundary = table.list("boundary", condition)?;
    if !boundary.iter().any(|condition| matches!(condition.kind, ConditionKind::Value(_))) {
        return Err(table.error(
            "boundary",
            "no boundary has a `value` (a Dirichlet condition), so the state is not determined. \
             Add one, as in { on = \"left\", value = 0 }",
        ));
    }
    Ok(DiffusionInput { degree, source, boundary })
}

fn condition(entry: &Entry) -> Result<Condition> {
    let table = entry.table(&["on", "value", "flux"])?;
    table.exclusive(&[&["value"], &["flux"]])?;
    let on = boundary_name(&table)?;
    let kind = match table.optional("flux", field::expression)? {
        Some(flux) => ConditionKind::Flux(flux),
        None => ConditionKind::Value(field::expression(&table.need("value", "give a `value` or a `flux`")?)?),
    };
    Ok(Condition { on, kind })
}

fn advection(table: &Section, dim: Option<usize>) -> Result<EquationsInput> {
    table.exclusive(&[&["velocity"], &["flow"]])?;
    let diffusivity = table.need("diffusivity", "give a number above 0")?.positive()?;
    let mut timeline = Timeline::read_equal_steps(table)?;
    timeline.read_scheme(table, Scheme::Euler)?;
    let supg = table.or("stabilization", "none").choice(&[("none", false), ("supg", true)])?;
    let velocity = match table.optional("flow", |entry| flow(entry, dim))? {
        Some(flow) => Velocity::Flow(flow),
        None => {
            let given = table.need("velocity", "give a field for each axis, or a [model.flow] table")?;
            Velocity::Given(given.per_axis(dim, field::expression)?)
        }
    };
    let boundary = table.list("boundary", |entry| {
        let table = entry.table(&["on", "value"])?;
        let on = boundary_name(&table)?;
        let value = table.need("value", "give the state there, such as 0 where clean flow enters")?;
        let value = Formula {
            key: value.key.to_string(),
            source: FormulaSource::Expression(field::of_position(&value)?),
        };
        Ok(BoundaryInput { on: vec![on], kind: BoundaryKind::Value(value) })
    })?;
    let formula = |expression| Formula { key: "model".into(), source: FormulaSource::Expression(expression) };
    let state = StateInput {
        key: "model".into(),
        name: "u".into(),
        degree: 1,
        storage: Some(formula(Expression::constant(1.0))),
        velocity: Some(Transport::Flow),
        flux: Some(Flux::Isotropic(formula(Expression::constant(diffusivity)))),
        boundary,
        initial: Some(formula(Expression::name("m"))),
        supg,
        ..StateInput::default()
    };
    Ok(EquationsInput {
        states: vec![state],
        lets: Vec::new(),
        quantities: vec![Quantity { name: "u".into(), value: formula(Expression::name("u")) }],
        timeline,
        flow: Some(velocity),
        goals: Vec::new(),
        scenarios: Vec::new(),
    })
}

pub(super) fn flow(entry: &Entry, dim: Option<usize>) -> Result<FlowInput> {
    let table = entry.table(&["reynolds", "boundary"])?;
    let reynolds = table.need("reynolds", "give the Reynolds number")?.positive()?;
    let boundary = table.list("boundary", |entry| {
        let table = entry.table(&["on", "value"])?;
        let on = boundary_name(&table)?;
        let value = table.need("value", "give the velocity there, as in [0, 1]")?;
        Ok((on, value.per_axis(dim, field::expression)?))
    })?;
    Ok(FlowInput { reynolds, boundary })
}

pub(super) fn goal(entry: &Entry, model: Option<&mut ModelInput>) -> Result<GoalInput> {
    let table = entry.table(&["weight", "of", "time", "name", "unit", "importance"])?;
    let weight = field::parameter(&table.need("weight", "give the field that weights the integral")?)?;
    let of = table.need("of", "give \"state\" or \"parameter\"")?;
    let of = of.choice(&[("state", GoalOf::State), ("parameter", GoalOf::Parameter)])?;
    let time = match (of, model) {
        (GoalOf::State, Some(ModelInput::AdvectionDiffusion(model))) => {
            Some(model.timeline.goal_step(&table)?.0)
        }
        (GoalOf::State, None) => table.optional("time", Entry::non_negative)?,
        _ => table.forbid("time", "only a state that changes in time has a `time`").map(|()| None)?,
    };
    let name = table.optional("name", |name| name.text("a name in quotes"))?;
    let unit = table.optional("unit", |unit| unit.text("a unit in quotes"))?;
    let importance = table.optional("importance", Entry::positive)?.unwrap_or(1.0);
    Ok(GoalInput { weight, of, time, name, unit, importance })
}
