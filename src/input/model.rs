//! `[model]` and `[[goal]]`.

use super::entry::{Entry, Section, nearest};
use super::equations::{self, EquationsInput};
use super::field::{self, Field};
use crate::Result;
use crate::limits::STEPS;
use std::collections::HashSet;

/// The share of a step by which a time may miss it, so that 0.333333 serves for a third.
const STEP_TOLERANCE: f64 = 1e-5;

const DIFFUSION_KEYS: [&str; 4] = ["kind", "degree", "source", "boundary"];
const ADVECTION_KEYS: [&str; 9] = [
    "kind",
    "diffusivity",
    "final_time",
    "steps",
    "observe_at",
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
    AdvectionDiffusion(AdvectionInput),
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
    /// The full key of `on`, for errors.
    pub key: String,
    /// A boundary's name or number.
    pub on: String,
    pub kind: ConditionKind,
}

#[derive(Clone, Debug)]
pub(crate) enum ConditionKind {
    Value(Field),
    Flux(Field),
}

#[derive(Clone, Debug)]
pub(crate) struct AdvectionInput {
    pub diffusivity: f64,
    pub final_time: f64,
    pub steps: usize,
    /// Distinct times, in the user's order.
    pub observe_at: Vec<f64>,
    /// The step of each of those times, from 0 to `steps`.
    pub observe_steps: Vec<usize>,
    pub supg: bool,
    pub velocity: Velocity,
    /// Each gives a value.
    pub boundary: Vec<Condition>,
}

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
    pub boundary: Vec<FlowCondition>,
}

#[derive(Clone, Debug)]
pub(crate) struct FlowCondition {
    /// The full key of `on`, for errors.
    pub key: String,
    /// A boundary's name or number.
    pub on: String,
    /// One field for each axis.
    pub value: Vec<Field>,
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
    type Read = fn(&Section, Option<usize>) -> Result<ModelInput>;
    let kinds: [(&str, (&[&str], Read)); 3] = [
        (
            "equations",
            (&equations::KEYS, |table, dim| equations::read(table, dim).map(ModelInput::Equations)),
        ),
        ("log-diffusion", (&DIFFUSION_KEYS, |table, _| diffusion(table).map(ModelInput::LogDiffusion))),
        (
            "advection-diffusion",
            (&ADVECTION_KEYS, |table, dim| advection(table, dim).map(ModelInput::AdvectionDiffusion)),
        ),
    ];
    let table = entry.open()?;
    let kind = table.need("kind", "give \"equations\", \"log-diffusion\" or \"advection-diffusion\"")?;
    let (keys, read) = kind.choice(&kinds)?;
    if let Some(name) = table.names().find(|name| !keys.contains(name)) {
        let hint = if keys.contains(&"state") && equations::STATE_KEYS.contains(&name) {
            "it belongs in a state's table, such as [model.state.u]. ".into()
        } else {
            nearest(name, keys).map(|near| format!("did you mean `{near}`? ")).unwrap_or_default()
        };
        let problem =
            format!("unknown key; {hint}The keys of kind = {} are `{}`", kind.value, keys.join("`, `"));
        return Err(table.entry(name).error(problem));
    }
    read(&table, dim)
}

fn diffusion(table: &Section) -> Result<DiffusionInput> {
    let degree = table.or("degree", 2).count(1..=2)?;
    let source = field::expression(&table.or("source", 0.0))?;
    let boundary = table.list("boundary", condition)?;
    if !boundary.iter().any(|condition| matches!(condition.kind, ConditionKind::Value(_))) {
        return Err(table.entry("boundary").error(
            "no boundary has a `value` (a Dirichlet condition), so the state is not determined. \
             Add one, as in { on = \"left\", value = 0 }",
        ));
    }
    Ok(DiffusionInput { degree, source, boundary })
}

fn condition(entry: &Entry) -> Result<Condition> {
    let table = entry.table(&["on", "value", "flux"])?;
    table.exclusive(&[&["value"], &["flux"]])?;
    let (key, on) = boundary_name(&table)?;
    let kind = match table.optional("flux", field::expression)? {
        Some(flux) => ConditionKind::Flux(flux),
        None => ConditionKind::Value(field::expression(&table.need("value", "give a `value` or a `flux`")?)?),
    };
    Ok(Condition { key, on, kind })
}

/// The key and the text of `on`.
fn boundary_name(table: &Section) -> Result<(String, String)> {
    let mut on = table.need("on", "name the boundary")?;
    if let Some(number) = on.value.as_integer() {
        on = on.standing_for(number.to_string());
    }
    Ok((on.key.to_string(), on.text("a boundary's name or number")?))
}

fn advection(table: &Section, dim: Option<usize>) -> Result<AdvectionInput> {
    table.exclusive(&[&["velocity"], &["flow"]])?;
    let diffusivity = table.need("diffusivity", "give a number above 0")?.positive()?;
    let final_time = table.need("final_time", "give the time at which the run ends")?.positive()?;
    let steps = table.need("steps", "give the number of time steps")?.count(1..=STEPS)?;
    let mut seen = HashSet::new();
    let observed = table.or("observe_at", vec![final_time]).one_or_more(|entry| {
        let (time, step) = time_step(entry, final_time, steps)?;
        if step > steps {
            return Err(entry.error(format!("{time} lies past `final_time`, which is {final_time}")));
        }
        if !seen.insert(step) {
            return Err(entry.error(format!("the time {time} is listed twice")));
        }
        Ok((time, step))
    })?;
    let (observe_at, observe_steps) = observed.into_iter().unzip();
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
        let (key, on) = boundary_name(&table)?;
        let value = field::expression(
            &table.need("value", "give the state there, such as 0 where clean flow enters")?,
        )?;
        Ok(Condition { key, on, kind: ConditionKind::Value(value) })
    })?;
    Ok(AdvectionInput { diffusivity, final_time, steps, observe_at, observe_steps, supg, velocity, boundary })
}

/// A time, and the step that it lies on.
fn time_step(entry: &Entry, final_time: f64, steps: usize) -> Result<(f64, usize)> {
    let time = entry.non_negative()?;
    let step = time / final_time * steps as f64;
    if step.round() > STEPS as f64 {
        return Err(entry.error(format!("{time} lies more than {STEPS} time steps from the start")));
    }
    if (step - step.round()).abs() > STEP_TOLERANCE {
        let [before, after] = [step.floor(), step.ceil()].map(|step| step * final_time / steps as f64);
        return Err(entry.error(format!(
            "{time} is not on a time step; the nearest are {before} and {after}. Use one, or change model.steps"
        )));
    }
    Ok((time, step.round() as usize))
}

pub(super) fn flow(entry: &Entry, dim: Option<usize>) -> Result<FlowInput> {
    let table = entry.table(&["reynolds", "boundary"])?;
    let reynolds = table.need("reynolds", "give the Reynolds number")?.positive()?;
    let boundary = table.list("boundary", |entry| {
        let table = entry.table(&["on", "value"])?;
        let (key, on) = boundary_name(&table)?;
        let value = table.need("value", "give the velocity there, as in [0, 1]")?;
        Ok(FlowCondition { key, on, value: value.per_axis(dim, field::expression)? })
    })?;
    Ok(FlowInput { reynolds, boundary })
}

pub(super) fn goal(entry: &Entry, model: Option<&ModelInput>) -> Result<GoalInput> {
    let table = entry.table(&["weight", "of", "time", "name", "unit", "importance"])?;
    let weight = field::parameter(&table.need("weight", "give the field that weights the integral")?)?;
    let of = table.need("of", "give \"state\" or \"parameter\"")?;
    let of = of.choice(&[("state", GoalOf::State), ("parameter", GoalOf::Parameter)])?;
    let time = match (of, model) {
        (GoalOf::State, Some(ModelInput::AdvectionDiffusion(model))) => {
            Some(time_step(&table.or("time", model.final_time), model.final_time, model.steps)?.0)
        }
        (GoalOf::State, None) => table.optional("time", Entry::non_negative)?,
        _ => table
            .optional("time", |time| Err(time.error("only a state that changes in time has a `time`")))?,
    };
    let name = table.optional("name", |name| name.text("a name in quotes"))?;
    let unit = table.optional("unit", |unit| unit.text("a unit in quotes"))?;
    let importance = table.optional("importance", Entry::positive)?.unwrap_or(1.0);
    Ok(GoalInput { weight, of, time, name, unit, importance })
}
