//! Puts the input's formulas on the parts of the mesh where they act, and notes what is to be checked.

use super::form::{Form, Integral};
use super::loads::{Carrier, Coefficient, Load, LoadSupport};
use super::requirement::{Demand, Requirement};
use crate::equations::symbolic::graph::{Id, Leaf};
use crate::equations::symbolic::names::Namespace;
use crate::fem::{Domain, Facet, Side, node_place};
use crate::formats::{Wanted, parse_number, read_columns};
use crate::input::equations::{Extent, GoalTime, PartName, PointInput, Position, StatedGoal};
use crate::input::{Expression, Formula, FormulaSource};
use crate::mesh::{Locator, Mesh, Place};
use crate::{Error, Point, Result};
use std::cell::OnceCell;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

pub(crate) struct Builder<'a> {
    pub names: Namespace<'a>,
    pub mesh: &'a Mesh,
    /// The whole mesh.
    pub cells: Arc<Domain>,
    /// The steps at which the formulas that are now being read will be evaluated.
    pub steps: RangeInclusive<usize>,
    pub requirements: Vec<Requirement>,
    pub loads: Vec<Load>,
    pub carriers: Vec<Carrier>,
    /// Of what was given and has no effect.
    pub warnings: Vec<String>,
    /// What was read from tables of points, as text.
    pub tables: Vec<u8>,
    locator: OnceCell<Locator<'a>>,
}

/// Points that share a formula for their rate, each with a factor of its own.
pub(crate) struct Sources {
    pub places: Vec<(Place, f64)>,
    pub rate: Formula,
    /// A second formula that multiplies it.
    pub factor: Option<Formula>,
}

impl<'a> Builder<'a> {
    pub fn new(names: Namespace<'a>) -> Self {
        let mesh = names.spaces.mesh();
        let all: Vec<u32> = (0..mesh.cell_count() as u32).collect();
        Self {
            names,
            mesh,
            cells: Arc::new(Domain::cells(mesh, &all)),
            steps: 0..=0,
            requirements: Vec::new(),
            loads: Vec::new(),
            carriers: Vec::new(),
            warnings: Vec::new(),
            tables: Vec::new(),
            locator: OnceCell::new(),
        }
    }

    /// A formula that will be evaluated on `domain`.
    pub fn on(&mut self, formula: &Formula, domain: &Arc<Domain>) -> Result<Id> {
        let value = self.names.formula(formula)?;
        if domain.normals.is_empty() && self.names.graph.uses(value, |leaf| matches!(leaf, Leaf::Normal(_))) {
            let problem =
                "this uses nx, ny or nz, but only the outer boundary of the mesh has an outward normal";
            return Err(Error::input(&formula.key, problem));
        }
        self.require(&formula.key, value, domain, Demand::Finite);
        Ok(value)
    }

    /// Like [`Self::on`], for what must be known before the states are.
    pub fn prescribed(&mut self, formula: &Formula, domain: &Arc<Domain>) -> Result<Id> {
        let value = self.on(formula, domain)?;
        if self.names.graph.uses(value, Leaf::is_state) {
            let problem = "this may depend on unknowns, but not on states. What depends on a state belongs in a \
                           `source`, a `flux` or an `exchange`";
            return Err(Error::input(&formula.key, problem));
        }
        Ok(value)
    }

    pub fn require(&mut self, key: &str, value: Id, domain: &Arc<Domain>, demand: Demand) {
        let (key, domain, steps) = (key.into(), Arc::clone(domain), self.steps.clone());
        self.requirements.push(Requirement { key, value, domain, steps, demand });
    }

    /// As [`Self::require`], in the whole mesh.
    pub fn require_in_cells(&mut self, key: &str, value: Id, demand: Demand) {
        self.require(key, value, &Arc::clone(&self.cells), demand);
    }

    pub fn add_load(&mut self, key: &str, support: LoadSupport, value: Id) {
        self.loads.push(Load { key: key.into(), support, value: Coefficient::new(&self.names.graph, value) });
    }

    /// The facets of a boundary, and their domain. It has normals unless it runs through the mesh.
    pub fn boundary(&self, labels: &[PartName]) -> Result<(Vec<Facet>, Arc<Domain>)> {
        let mut vertices = Vec::new();
        for label in labels {
            vertices.extend(self.mesh.boundary(&label.name, &label.key)?);
        }
        let facets = Facet::find(self.mesh, &vertices);
        let mut domain = Domain::facets(self.mesh, &facets);
        if facets.iter().any(|facet| facet.is_interior) {
            domain.normals.clear();
        }
        Ok((facets, Arc::new(domain)))
    }

    /// The nodes of `degree` on these facets that are not yet `taken`, which they then are.
    pub fn facet_nodes(&self, facets: &[Facet], degree: usize, taken: &mut [bool]) -> (Arc<Domain>, Side) {
        let map = self.names.spaces.of(degree).cell_map();
        let mut nodes = Vec::new();
        let mut places = Vec::new();
        let mut normals = Vec::new();
        for facet in facets {
            for (local, &node) in map.cell(facet.cell).iter().enumerate() {
                let place = node_place(self.mesh.dim(), facet.cell, local);
                if place.barycentric[facet.opposite] == 0.0 && !taken[node as usize] {
                    taken[node as usize] = true;
                    nodes.push(node);
                    places.push((place, 1.0));
                    normals.push(facet.measure_and_normal(self.mesh).1);
                }
            }
        }
        if facets.iter().any(|facet| facet.is_interior) {
            normals.clear();
        }
        (Arc::new(Domain::places(self.mesh, &places).with_normals(&normals)), Side::Listed(nodes.into()))
    }

    fn locate(&self, point: Point, key: &str) -> Result<Place> {
        let locator = self.locator.get_or_init(|| Locator::new(self.mesh));
        locator.locate(point).place().ok_or_else(|| {
            let (low, high) = self.mesh.bounds();
            let [point, low, high] = [point, low, high].map(|point| self.mesh.shown(point));
            Error::input(key, format!("{point} lies outside the mesh, which spans {low} to {high}"))
        })
    }

    /// A position, or all those of a physical point, each with the weight 1.
    fn places(&self, position: &Position) -> Result<Vec<(Place, f64)>> {
        match position {
            Position::Named(PartName { key, name }) => {
                self.mesh.point(name, key)?.iter().map(|&point| Ok((self.locate(point, key)?, 1.0))).collect()
            }
            Position::Coordinates { key, values } => {
                self.one_for_each_axis(values, key)?;
                Ok(vec![(self.locate(crate::point::padded(values), key)?, 1.0)])
            }
        }
    }

    pub fn one_for_each_axis<T>(&self, values: &[T], key: &str) -> Result<()> {
        let dim = self.mesh.dim();
        if values.len() == dim {
            return Ok(());
        }
        Err(Error::input(key, format!("the mesh is {dim}D, so give {dim} values, one for each axis")))
    }

    pub fn sources(&mut self, input: &PointInput) -> Result<Vec<Sources>> {
        match input {
            PointInput::At { position, rate } => {
                Ok(vec![Sources { places: self.places(position)?, rate: rate.clone(), factor: None }])
            }
            PointInput::File { key, path, rate } => self.table(key, path, rate.as_ref()),
        }
    }

    /// A table's `rate` column holds numbers or expressions.
    fn table(&mut self, key: &str, path: &Path, factor: Option<&Formula>) -> Result<Vec<Sources>> {
        const AXES: [&[&str]; 3] = [&["x", "easting"], &["y", "northing"], &["z", "elevation"]];
        let axes = self.mesh.axes();
        let mut wanted: Vec<_> =
            AXES.into_iter().filter(|axis| axes.contains(&axis[0])).map(Wanted::number).collect();
        let rates = Wanted::text(&["rate"]);
        wanted.push(if factor.is_some() { rates.optional() } else { rates });
        let table = read_columns(path, &wanted, crate::context())?;

        let group = |key: String, expression: Expression| Sources {
            places: Vec::new(),
            rate: Formula { key, source: FormulaSource::Expression(expression) },
            factor: factor.cloned(),
        };
        let mut groups = vec![("", group(key.into(), Expression::constant(1.0)))];
        for row in 0..table.len() {
            let point =
                std::array::from_fn(|axis| axes.get(axis).map_or(0.0, |name| table.numbers(name)[row]));
            let row_key = table.place(row);
            let place = self.locate(point, &row_key)?;
            let text = table.texts("rate").get(row).map_or("1", String::as_str);
            self.tables.extend(format!("{point:?} {text}\n").bytes());
            if let Some(rate) = parse_number(text).filter(|rate| rate.is_finite()) {
                groups[0].1.places.push((place, rate));
                continue;
            }
            let expression =
                Expression::parse_with_names(text).map_err(|problem| Error::input(&row_key, problem))?;
            let index = groups.iter().position(|(own, _)| *own == text).unwrap_or_else(|| {
                groups.push((text, group(row_key, expression)));
                groups.len() - 1
            });
            groups[index].1.places.push((place, 1.0));
        }
        Ok(groups.into_iter().map(|(_, group)| group).filter(|group| !group.places.is_empty()).collect())
    }

    pub fn goal(&mut self, goal: &StatedGoal) -> Result<Form> {
        let domain = match &goal.extent {
            Extent::At(position) => {
                let places = self.places(position)?;
                if places.len() != 1 {
                    let problem =
                        format!("this physical point has {} positions, but a goal has one", places.len());
                    return Err(Error::input(format!("{}.at", goal.key), problem));
                }
                Arc::new(Domain::places(self.mesh, &places))
            }
            Extent::Over { part: Some(label), .. } => self.part(label)?,
            Extent::Over { part: None, .. } => Arc::clone(&self.cells),
        };
        self.steps = match goal.time {
            GoalTime::Step(step) => step..=step,
            GoalTime::Peak => 0..=self.names.input.timeline.final_step(),
        };
        let mut value = self.on(&goal.value, &domain)?;
        if let Extent::Over { average: true, .. } = goal.extent {
            value = self.names.graph.node(value * domain.measure().recip());
        }
        Ok(Form::of(1, vec![Integral::of_value(&domain, Side::Single(0), value)]))
    }

    /// A region or a boundary.
    fn part(&self, label: &PartName) -> Result<Arc<Domain>> {
        let PartName { key, name } = label;
        let problem = match (self.mesh.has_region(name), self.mesh.has_boundary(name)) {
            (true, false) => return Ok(Arc::new(Domain::cells(self.mesh, self.mesh.region(name, key)?))),
            (false, true) if self.mesh.is_on_axis(self.mesh.boundary(name, key)?) => {
                format!("\"{name}\" is the axis, which has no area; take the goal `at` a point of it")
            }
            (false, true) => return Ok(self.boundary(std::slice::from_ref(label))?.1),
            (true, true) => format!("\"{name}\" is both a region and a boundary: give them different names"),
            (false, false) => {
                let parts = self.mesh.regions().chain(self.mesh.named_facets());
                let known: Vec<String> = parts.map(|(label, _)| format!("\"{label}\"")).collect();
                let known = if known.is_empty() { "none".into() } else { known.join(", ") };
                format!("the mesh has no region or boundary \"{name}\"; it has {known}")
            }
        };
        Err(Error::input(key, problem))
    }
}
