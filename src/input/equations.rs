//! `[model]` with `kind = "equations"`, and its `[[goal]]` and `[[scenario]]` tables.

use super::entry::{Entry, Section};
use super::formula::{self, Formula};
use super::model::{Velocity, flow};
use super::timeline::{STEADY, Scheme, Timeline};
use crate::Result;
use std::path::PathBuf;
use toml::Value;

pub(super) const KEYS: [&str; 10] =
    ["kind", "state", "let", "read", "final_time", "steps", "times", "observe_at", "scheme", "flow"];

pub(super) const STATE_KEYS: [&str; 14] = [
    "degree",
    "inertia",
    "storage",
    "velocity",
    "reaction",
    "conductivity",
    "flux",
    "source",
    "boundary",
    "points",
    "initial",
    "initial_rate",
    "guess",
    "stabilization",
];

#[derive(Clone, Debug)]
pub(crate) struct EquationsInput {
    pub states: Vec<StateInput>,
    pub lets: Vec<(String, Formula)>,
    pub quantities: Vec<Quantity>,
    pub timeline: Timeline,
    /// What a state with [`Transport::Flow`] is carried by.
    pub flow: Option<Velocity>,
    pub goals: Vec<StatedGoal>,
    /// Empty if none is given.
    pub scenarios: Vec<ScenarioInput>,
}

/// `inertia d²u/dt² + storage du/dt + velocity . grad u + reaction u - div F = source + point sources`.
#[derive(Clone, Debug, Default)]
pub(crate) struct StateInput {
    pub key: String,
    pub name: String,
    pub degree: usize,
    pub inertia: Option<Formula>,
    pub storage: Option<Formula>,
    pub velocity: Option<Transport>,
    pub reaction: Option<Formula>,
    pub flux: Option<Flux>,
    pub source: Option<Formula>,
    pub boundary: Vec<BoundaryInput>,
    pub points: Vec<PointInput>,
    pub initial: Option<Formula>,
    pub initial_rate: Option<Formula>,
    pub guess: Option<Formula>,
    pub supg: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Transport {
    Given(Vec<Formula>),
    Flow,
}

/// `F`, by its conductivity or as it is.
#[derive(Clone, Debug)]
pub(crate) enum Flux {
    Isotropic(Formula),
    ByAxis(Vec<Formula>),
    Matrix(Vec<Vec<Formula>>),
    Given(Vec<Formula>),
}

/// The name or number of a boundary, a region or a physical point, with its key.
#[derive(Clone, Debug)]
pub(crate) struct PartName {
    pub key: String,
    pub name: String,
}

#[derive(Clone, Debug)]
pub(crate) struct BoundaryInput {
    pub on: Vec<PartName>,
    pub kind: BoundaryKind,
}

#[derive(Clone, Debug)]
pub(crate) enum BoundaryKind {
    Value(Formula),
    Flux(Formula),
    Exchange { exchange: Formula, value: Formula },
}

#[derive(Clone, Debug)]
pub(crate) enum Position {
    Coordinates { key: String, values: Vec<f64> },
    Named(PartName),
}

#[derive(Clone, Debug)]
pub(crate) enum PointInput {
    At {
        position: Position,
        rate: Formula,
    },
    /// A table of positions and rates. `rate` multiplies its rates, or stands in for them.
    File {
        key: String,
        path: PathBuf,
        rate: Option<Formula>,
    },
}

/// What a sensor may read.
#[derive(Clone, Debug)]
pub(crate) struct Quantity {
    pub name: String,
    pub value: Formula,
}

#[derive(Clone, Debug)]
pub(crate) struct StatedGoal {
    pub key: String,
    pub name: String,
    /// May be empty.
    pub unit: String,
    pub importance: f64,
    pub value: Formula,
    pub time: GoalTime,
    pub extent: Extent,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum GoalTime {
    /// An index in the timeline.
    Step(usize),
    /// Wherever the goal is largest, from t = 0 to the final step.
    Peak,
}

#[derive(Clone, Debug)]
pub(crate) enum Extent {
    At(Position),
    /// A region or a boundary, or else the whole mesh.
    Over {
        part: Option<PartName>,
        average: bool,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct ScenarioInput {
    pub name: String,
    pub weight: f64,
    pub lets: Vec<(String, Formula)>,
}

/// The model, as yet without goals and scenarios.
pub(super) fn read(table: &Section, dim: Option<usize>) -> Result<EquationsInput> {
    let mut timeline = Timeline::read(table)?;
    let lets = lets(table)?;
    const ADVICE: &str = "give a table for each state, as in [model.state.u]";
    let entry = table.need("state", ADVICE)?;
    let all = entry.open()?;
    let read_state = |name: &str| state(name, &all.entry(name), &timeline, dim);
    let states = all.names().map(read_state).collect::<Result<Vec<_>>>()?;
    let Some(first) = states.first() else { return Err(entry.error(ADVICE)) };
    let has_inertia = states.iter().any(|state| state.inertia.is_some());
    timeline.read_scheme(table, if has_inertia { Scheme::Sdirk2 } else { Scheme::Euler })?;

    let mut default = toml::Table::new();
    default.insert(first.name.clone(), first.name.clone().into());
    let entry = table.or("read", default);
    if entry.value.as_table().is_none_or(toml::Table::is_empty) {
        return Err(entry.expected("a table that names each quantity, as in { head = \"h\" }"));
    }
    let all = entry.open()?;
    let quantity = |name: &str| Ok(Quantity { name: name.into(), value: formula::read(&all.entry(name))? });
    let quantities = all.names().map(quantity).collect::<Result<_>>()?;

    if states.iter().any(|state| matches!(state.velocity, Some(Transport::Flow))) {
        table.need("flow", "`velocity = \"flow\"` needs a [model.flow] table")?;
    } else {
        table.forbid("flow", "no state has `velocity = \"flow\"`: give one that, or remove this")?;
    }
    let flow = table.optional("flow", |entry| flow(entry, dim))?.map(Velocity::Flow);
    Ok(EquationsInput { states, lets, quantities, timeline, flow, goals: Vec::new(), scenarios: Vec::new() })
}

/// Adds the goals and scenarios, which stand beside `[model]`.
pub(super) fn complete(model: &mut EquationsInput, root: &Section) -> Result<()> {
    let mut names = Vec::new();
    model.goals = root.list("goal", |entry| goal(entry, &mut model.timeline, &mut names))?;
    names.clear();
    model.scenarios = root.list("scenario", |entry| {
        let table = entry.table(&["name", "weight", "let"])?;
        let name = new_name(&table, &mut names)?;
        Ok(ScenarioInput { name, weight: table.or("weight", 1.0).positive()?, lets: lets(&table)? })
    })?;
    Ok(())
}

fn lets(table: &Section) -> Result<Vec<(String, Formula)>> {
    Ok(table.optional("let", |entry| entry.by_name(formula::read))?.unwrap_or_default())
}

/// The table's `name`, which is added to those `taken`.
fn new_name(table: &Section, taken: &mut Vec<String>) -> Result<String> {
    let entry = table.need("name", "give a name for the report")?;
    let name = entry.text("a name in quotes")?;
    if taken.contains(&name) {
        return Err(entry.error(format!("\"{name}\" is used twice: give each its own name")));
    }
    taken.push(name.clone());
    Ok(name)
}

fn state(name: &str, entry: &Entry, timeline: &Timeline, dim: Option<usize>) -> Result<StateInput> {
    let table = entry.table(&STATE_KEYS)?;
    table.exclusive(&[&["conductivity"], &["flux"]])?;
    if timeline.is_steady() {
        table.forbid("initial", format!("{STEADY}. Newton's method starts from `guess`"))?;
        table.forbid("initial_rate", STEADY)?;
    } else if !table.has("inertia") {
        let problem =
            "without `inertia`, the equation itself sets the first rate. Give that, or remove this key";
        table.forbid("initial_rate", problem)?;
    }
    let flux = match table.optional("flux", |entry| entry.per_axis(dim, formula::read))? {
        Some(components) => Some(Flux::Given(components)),
        None => table.optional("conductivity", |entry| conductivity(entry, dim))?,
    };
    let supg = table.or("stabilization", "none").choice(&[("none", false), ("supg", true)])?;
    Ok(StateInput {
        key: entry.key.to_string(),
        name: name.into(),
        degree: table.or("degree", 2).count(1..=2)?,
        inertia: table.optional("inertia", formula::read)?,
        storage: table.optional("storage", formula::read)?,
        velocity: table.optional("velocity", |entry| transport(entry, dim))?,
        reaction: table.optional("reaction", formula::read)?,
        flux,
        source: table.optional("source", formula::read)?,
        boundary: table.list("boundary", boundary)?,
        points: table.list("points", |entry| points(entry, dim))?,
        initial: table.optional("initial", formula::read)?,
        initial_rate: table.optional("initial_rate", formula::read)?,
        guess: table.optional("guess", formula::read)?,
        supg,
    })
}

fn conductivity(entry: &Entry, dim: Option<usize>) -> Result<Flux> {
    Ok(match &entry.value {
        Value::Array(rows) if rows.iter().any(Value::is_array) => {
            Flux::Matrix(entry.per_axis(dim, |row| row.per_axis(Some(rows.len()), formula::read))?)
        }
        Value::Array(_) => Flux::ByAxis(entry.per_axis(dim, formula::read)?),
        _ => Flux::Isotropic(formula::read(entry)?),
    })
}

fn transport(entry: &Entry, dim: Option<usize>) -> Result<Transport> {
    match entry.value.as_str() {
        Some("flow") => entry.text("\"flow\"").map(|_| Transport::Flow),
        Some(_) => Err(entry.expected("\"flow\", or a list with an expression for each axis")),
        None => Ok(Transport::Given(entry.per_axis(dim, formula::read)?)),
    }
}

pub(super) fn label(entry: &Entry, what: &str) -> Result<PartName> {
    let name = match entry.value.as_integer() {
        Some(number) => entry.standing_for(number.to_string()).text(what)?,
        None => entry.text(what)?,
    };
    Ok(PartName { key: entry.key.to_string(), name })
}

/// The one boundary that a `table` is `on`.
pub(super) fn boundary_name(table: &Section) -> Result<PartName> {
    label(&table.need("on", "name the boundary")?, "a boundary's name or number")
}

fn boundary(entry: &Entry) -> Result<BoundaryInput> {
    let table = entry.table(&["on", "value", "flux", "exchange"])?;
    table.exclusive(&[&["value", "exchange"], &["flux"]])?;
    let on =
        table.need("on", "name the boundary")?.one_or_more(|on| label(on, "a boundary's name or number"))?;
    let kind = if let Some(flux) = table.optional("flux", formula::read)? {
        BoundaryKind::Flux(flux)
    } else if let Some(exchange) = table.optional("exchange", formula::read)? {
        let value = table.need("value", "give the value outside, with which the state is exchanged")?;
        BoundaryKind::Exchange { exchange, value: formula::read(&value)? }
    } else {
        let value = table.need("value", "give a `value`, a `flux`, or an `exchange` with a `value`")?;
        BoundaryKind::Value(formula::read(&value)?)
    };
    Ok(BoundaryInput { on, kind })
}

fn position(entry: &Entry, dim: Option<usize>) -> Result<Position> {
    if entry.value.is_array() {
        return Ok(Position::Coordinates {
            key: entry.key.to_string(),
            values: entry.per_axis(dim, Entry::number)?,
        });
    }
    Ok(Position::Named(label(entry, "a list of coordinates, or the name of a Gmsh physical point")?))
}

fn points(entry: &Entry, dim: Option<usize>) -> Result<PointInput> {
    let table = entry.table(&["at", "rate", "file"])?;
    table.exclusive(&[&["at"], &["file"]])?;
    if let Some(path) = table.optional("file", Entry::path)? {
        return Ok(PointInput::File {
            key: entry.key.to_string(),
            path,
            rate: table.optional("rate", formula::read)?,
        });
    }
    let position = position(&table.need("at", "give the point's position, or a `file` of points")?, dim)?;
    let rate = table.need("rate", "give what enters there in unit time; a sink's rate is negative")?;
    Ok(PointInput::At { position, rate: formula::read(&rate)? })
}

fn goal(entry: &Entry, timeline: &mut Timeline, names: &mut Vec<String>) -> Result<StatedGoal> {
    let any = entry.open()?;
    if let Some(key) = ["weight", "of"].into_iter().find(|key| any.has(key)) {
        let problem = "with kind = \"equations\" a goal has a `name` and a `value`, as in value = \"x*u\". \
                       Its `importance` weighs it against other goals";
        return Err(any.error(key, problem));
    }
    let table = entry.table(&["name", "unit", "importance", "value", "time", "at", "over", "average"])?;
    table.exclusive(&[&["at"], &["over", "average"]])?;
    let name = new_name(&table, names)?;
    let unit = table.optional("unit", |unit| unit.text("a unit in quotes"))?.unwrap_or_default();
    let importance = table.or("importance", 1.0).positive()?;
    let value = formula::read(&table.need("value", "give the expression that is to be predicted")?)?;
    let extent = match table.optional("at", |at| position(at, None))? {
        Some(position) => Extent::At(position),
        None => Extent::Over {
            part: table
                .optional("over", |over| label(over, "the name or number of a region or a boundary"))?,
            average: table.or("average", false).flag()?,
        },
    };
    let time = match table.entry("time") {
        word if word.value.is_str() && !timeline.is_steady() => {
            if word.value.as_str() != Some("peak") {
                return Err(word.expected("the end of a step, or \"peak\""));
            }
            word.choice(&[("peak", GoalTime::Peak)])?
        }
        _ => GoalTime::Step(timeline.goal_step(&table)?.1),
    };
    Ok(StatedGoal { key: entry.key.to_string(), name, unit, importance, value, time, extent })
}
