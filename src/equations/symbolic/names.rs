//! Turns the input's formulas into nodes of a graph, by looking up their names, regions and files.

use super::graph::{FeFunction, Graph, Id, Leaf, NodalData, ONE, When, ZERO};
use super::program::Spaces;
use super::series::{Tabulated, switch_at};
use super::term::if_positive;
use crate::fem::Part;
use crate::input::expression::{COORDINATES, Syntax, is_name, unknown};
use crate::input::{Between, Binary, EquationsInput, Expression, FieldOperator, Formula, FormulaSource};
use crate::limits::EXPRESSION_DEPTH;
use crate::mesh::{FieldValues, Mesh};
use crate::model::Unknown;
use crate::runtime::datasets;
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::path::Path;

const NORMALS: [&str; 3] = ["nx", "ny", "nz"];

pub(crate) struct Namespace<'a> {
    pub input: &'a EquationsInput,
    pub spaces: &'a Spaces,
    pub graph: Graph,
    /// The values of the fields in [`NodalData::Data`].
    pub data: Vec<f64>,
    /// Each state, in the input's order.
    pub states: Vec<FeFunction>,
    /// The key that defines each name.
    keys: BTreeMap<&'a str, &'a str>,
    /// The names that have been looked up.
    nodes: BTreeMap<&'a str, Id>,
    /// The `let`s that are being looked up, outermost first.
    open: Vec<&'a str>,
}

impl<'a> Namespace<'a> {
    pub fn new(input: &'a EquationsInput, spaces: &'a Spaces, unknowns: &'a [Unknown]) -> Result<Self> {
        let mut names = Self {
            input,
            spaces,
            graph: Graph::new(),
            data: Vec::new(),
            states: Vec::new(),
            keys: BTreeMap::new(),
            nodes: BTreeMap::new(),
            open: Vec::new(),
        };
        for Unknown { name, key, rows, .. } in unknowns {
            let field = FeFunction { array: NodalData::Unknowns, offset: rows.start, degree: 1 };
            let leaf = if rows.len() == 1 { Leaf::Scalar(rows.start) } else { field.value() };
            names.define(name, key, leaf)?;
        }
        let mut offset = 0;
        for state in &input.states {
            let field = FeFunction { array: NodalData::States(When::Now), offset, degree: state.degree };
            names.define(&state.name, &state.key, field.value())?;
            names.states.push(field);
            offset += spaces.of(state.degree).size();
        }
        names.read_lets()?;
        Ok(names)
    }

    fn define(&mut self, name: &'a str, key: &'a str, leaf: Leaf) -> Result<()> {
        self.declare(name, key)?;
        self.nodes.insert(name, self.graph.leaf(leaf));
        Ok(())
    }

    fn declare(&mut self, name: &'a str, key: &'a str) -> Result<()> {
        let problem = if !is_name(name) {
            "a name starts with a letter, and holds only letters, digits and _".into()
        } else if COORDINATES.contains(&name) || NORMALS.contains(&name) || ["t", "pi"].contains(&name) {
            format!("`{name}` has a meaning of its own: choose another name")
        } else if let Some(other) = self.keys.insert(name, key) {
            format!("{other} is called `{name}` too: rename one of them")
        } else {
            return Ok(());
        };
        Err(Error::input(key, problem))
    }

    /// Looks up every `let`, so that one that is unused is checked too.
    fn read_lets(&mut self) -> Result<()> {
        let input = self.input;
        for (name, formula) in &input.lets {
            self.declare(name, &formula.key)?;
        }
        let mut lets: Vec<&str> = input.lets.iter().map(|(name, _)| name.as_str()).collect();
        for (name, formula) in input.scenarios.iter().flat_map(|scenario| &scenario.lets) {
            if lets.contains(&name.as_str()) {
                continue;
            }
            if input.scenarios.iter().any(|scenario| find(&scenario.lets, name).is_none()) {
                let problem = "a scenario overrides the names of [model.let], and this is none of them";
                let hint =
                    if lets.is_empty() { String::new() } else { format!(": they are {}", lets.join(" ")) };
                return Err(Error::input(&formula.key, format!("{problem}{hint}")));
            }
            self.declare(name, &formula.key)?;
            lets.push(name);
        }
        for name in lets {
            self.resolve_let(name)?;
        }
        Ok(())
    }

    /// A `let` becomes one node for all scenarios, which picks by the scenario's number.
    fn resolve_let(&mut self, name: &'a str) -> Result<Id> {
        if let Some(&node) = self.nodes.get(name) {
            return Ok(node);
        }
        let input = self.input;
        self.open.push(name);
        let default =
            find(&input.lets, name).map(|formula| self.formula(formula)).transpose()?.unwrap_or(ZERO);
        let mut choices = Vec::new();
        for scenario in &input.scenarios {
            choices.push(find(&scenario.lets, name).map_or(Ok(default), |formula| self.formula(formula))?);
        }
        self.open.pop();
        let node = if choices.is_empty() { default } else { self.pick(Leaf::Scenario, &choices) };
        self.nodes.insert(name, node);
        Ok(node)
    }

    /// The one of `choices` whose index `number` holds.
    fn pick(&mut self, number: Leaf, choices: &[Id]) -> Id {
        let mut node = choices[0];
        for (index, pair) in choices.windows(2).enumerate().filter(|(_, pair)| pair[0] != pair[1]) {
            node = self.graph.node(if_positive(number - (index as f64 + 0.5), pair[1], node));
        }
        node
    }

    pub fn formula(&mut self, formula: &Formula) -> Result<Id> {
        let key = &formula.key;
        match &formula.source {
            FormulaSource::Expression(expression) => self.syntax(&expression.root, expression, key),
            FormulaSource::Regions(regions, rest) => self.regions(regions, rest.as_deref(), key),
            FormulaSource::File { path, dataset } => self.file(path, dataset, key),
            FormulaSource::Schedule(changes, between) => self.schedule(changes, *between),
            FormulaSource::Series { path, columns, between } => {
                Ok(self.graph.lookup(Tabulated::read(path, columns, *between, &mut self.data)?))
            }
        }
    }

    fn schedule(&mut self, changes: &[(f64, Formula)], between: Between) -> Result<Id> {
        let mut node = ZERO;
        let mut last = None;
        for (time, value) in changes {
            let value = self.formula(value)?;
            node = self.graph.node(match (between, last.replace((*time, value))) {
                (Between::Constant, _) => if_positive(Leaf::Time - switch_at(*time), value, node),
                (Between::Linear, None) => value.into(),
                (Between::Linear, Some((start, from))) => {
                    let share = (Leaf::Time - start) / (time - start);
                    node + Binary::Min.of(Binary::Max.of(share, ZERO), ONE) * (value - from)
                }
            });
        }
        Ok(node)
    }

    fn syntax(&mut self, syntax: &Syntax, whole: &Expression, key: &str) -> Result<Id> {
        let fail = |at: usize, problem: String| Error::input(key, whole.error_at(at, &problem));
        Ok(match syntax {
            Syntax::Number(value) => self.graph.number(*value),
            Syntax::Coordinate { axis, at } => {
                let axis = self.stored_axis(*axis).map_err(|problem| fail(*at, problem))?;
                self.graph.leaf(Leaf::Coordinate(axis))
            }
            Syntax::Name { name, at } => self.name(name, |problem| fail(*at, problem))?,
            Syntax::Apply(function, argument) => {
                let argument = self.syntax(argument, whole, key)?;
                self.graph.unary(*function, argument)
            }
            Syntax::Operate { operator, argument, at } => {
                let argument = self.syntax(argument, whole, key)?;
                self.operate(*operator, argument).map_err(|problem| fail(*at, problem))?
            }
            Syntax::Chain(first, rest) => {
                let mut left = self.syntax(first, whole, key)?;
                for (function, right) in rest {
                    let right = self.syntax(right, whole, key)?;
                    left = self.graph.binary(*function, left, right);
                }
                left
            }
        })
    }

    fn name(&mut self, name: &str, fail: impl Fn(String) -> Error) -> Result<Id> {
        if name == "t" {
            return Ok(self.graph.leaf(Leaf::Time));
        }
        if let Some(axis) = NORMALS.iter().position(|&normal| normal == name) {
            let axis = self.stored_axis(axis).map_err(fail)?;
            return Ok(self.graph.leaf(Leaf::Normal(axis)));
        }
        let Some((&name, _)) = self.keys.get_key_value(name) else {
            let mut known: Vec<&str> = self.keys.keys().copied().collect();
            known.extend(self.spaces.mesh().axes());
            known.extend(["t", "pi"]);
            return Err(fail(unknown("name", name, &known)));
        };
        if let Some(first) = self.open.iter().position(|&open| open == name) {
            let circle = self.open[first..].join("` needs `");
            return Err(fail(format!("the lets form a circle: `{circle}` needs `{name}`")));
        }
        if self.open.len() > EXPRESSION_DEPTH {
            return Err(fail(format!("a let may rest on others at most {EXPRESSION_DEPTH} deep")));
        }
        self.resolve_let(name)
    }

    /// Which of the mesh's coordinates x, y or z is.
    fn stored_axis(&self, axis: usize) -> Result<usize, String> {
        let axes = self.spaces.mesh().axes();
        let found = axes.iter().position(|&name| name == COORDINATES[axis]);
        found.ok_or_else(|| match axes {
            [only] => format!("the mesh is one-dimensional, along {only}"),
            _ => format!("the mesh is two-dimensional, with the axes {}", axes.join(" and ")),
        })
    }

    fn operate(&mut self, operator: FieldOperator, argument: Id) -> Result<Id, String> {
        let uses = |is_wanted: fn(Leaf) -> bool| self.graph.uses(argument, is_wanted);
        if let FieldOperator::Along(axis) = operator {
            let jumps = |leaf| matches!(leaf, Leaf::FeFunction(field, part) if field.degree == 0 || part != Part::Value);
            if uses(jumps) {
                let advice = "Put it in the state's `flux`, or give it a state of its own";
                return Err(format!("this jumps from cell to cell, so it has no derivative. {advice}"));
            }
            let axis = self.stored_axis(axis)?;
            return Ok(self.graph.along(argument, axis));
        }
        let holds_rate = uses(|leaf| leaf == Leaf::InverseDt);
        if !uses(|leaf| leaf.when() == Some(When::Now)) || uses(|leaf| leaf == Leaf::Time) {
            return Err("this takes a state, or an expression of states that holds no t or schedule".into());
        }
        match operator {
            FieldOperator::Rate if holds_rate => self.acceleration(argument),
            FieldOperator::Rate => Ok(self.graph.time_derivative(argument, self.input.timeline.scheme)),
            _ if holds_rate => Err("this takes a state, or an expression of states that holds no dt".into()),
            _ if self.input.timeline.is_steady() => {
                Err("the model is steady, so it has no initial state".into())
            }
            _ => Ok(self.graph.taken_at(argument, When::Start)),
        }
    }

    fn acceleration(&mut self, rate: Id) -> Result<Id, String> {
        let graph = &mut self.graph;
        if !graph.is_affine(&[rate], Leaf::is_recent)
            || !graph.is_affine(&[rate], |leaf| leaf == Leaf::InverseDt)
        {
            return Err(
                "dt may be taken twice at most, and then of what is linear in the states, as in dt(dt(u))"
                    .into(),
            );
        }
        let acceleration = graph.second_time_derivative(rate);
        for (state, &field) in self.input.states.iter().zip(&self.states) {
            let rates = FeFunction { array: NodalData::States(When::Rate), ..field };
            if state.inertia.is_none()
                && graph.uses(acceleration, |leaf| matches!(leaf, Leaf::FeFunction(own, _) if own == rates))
            {
                return Err(format!(
                    "`{}` has no `inertia`, so it has no second time derivative",
                    state.name
                ));
            }
        }
        Ok(acceleration)
    }

    fn regions(&mut self, regions: &[(String, Formula)], rest: Option<&Formula>, key: &str) -> Result<Id> {
        let mesh = self.spaces.mesh();
        let mut choice_of = vec![regions.len(); mesh.cell_count()];
        let mut choices = Vec::new();
        for (index, (name, formula)) in regions.iter().enumerate() {
            for &cell in mesh.region(name, &formula.key)? {
                if let Some((other, _)) = regions.get(choice_of[cell as usize]) {
                    let problem =
                        format!("the regions \"{other}\" and \"{name}\" overlap: list one, and use `else`");
                    return Err(Error::input(key, problem));
                }
                choice_of[cell as usize] = index;
            }
            choices.push(self.formula(formula)?);
        }
        if let Some(rest) = rest {
            choices.push(self.formula(rest)?);
        } else if let Some(cell) = choice_of.iter().position(|&choice| choice == regions.len()) {
            let problem = match mesh.regions().find(|(_, cells)| cells.binary_search(&(cell as u32)).is_ok())
            {
                Some((name, _)) => format!("the region \"{name}\" has no value: give it one, or give `else`"),
                None => {
                    let corner = mesh.vertices()[mesh.cell(cell)[0] as usize];
                    format!("the cell at {} is in no region: give `else` a value", mesh.shown(corner))
                }
            };
            return Err(Error::input(key, problem));
        }
        let numbers = self.store(choice_of.into_iter().map(|choice| choice as f64), 0);
        Ok(self.pick(numbers, &choices))
    }

    fn file(&mut self, path: &Path, dataset: &str, key: &str) -> Result<Id> {
        let mesh = self.spaces.mesh();
        let place = format!("{key} ({}:{dataset})", path.display());
        let field = match crate::model::positioned(path, dataset, mesh, &place)? {
            Some(field) => field,
            None => in_file_order(mesh, datasets::read_fields(path, dataset)?, &place)?,
        };
        let leaf = match field {
            FieldValues::AtVertices(values) => self.store(values, 1),
            FieldValues::OnCells(values) => self.store(values, 0),
        };
        Ok(self.graph.leaf(leaf))
    }

    fn store(&mut self, values: impl IntoIterator<Item = f64>, degree: usize) -> Leaf {
        let field = FeFunction { array: NodalData::Data, offset: self.data.len(), degree };
        self.data.extend(values);
        field.value()
    }
}

fn find<'f>(lets: &'f [(String, Formula)], name: &str) -> Option<&'f Formula> {
    lets.iter().find(|(own, _)| own == name).map(|(_, formula)| formula)
}

/// The one of these `fields`, which has a value for each node of the mesh's file or for each of its cells.
fn in_file_order(mesh: &Mesh, fields: Vec<Vec<f64>>, place: &str) -> Result<FieldValues> {
    let fail = |problem: String| Error::input(place, problem);
    let [values] = &fields[..] else {
        return Err(fail(format!("the dataset holds {} fields, but one is needed", fields.len())));
    };
    if let Some(value) = values.iter().find(|value| !value.is_finite()) {
        return Err(fail(format!("the dataset holds {value}; every value must be finite")));
    }
    let at_vertices = mesh.field_from_file_order(values, place).map(FieldValues::AtVertices);
    at_vertices.or_else(|_| mesh.cell_field_from_file_order(values, place).map(FieldValues::OnCells))
}
