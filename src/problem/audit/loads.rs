//! Whether the mesh sees each source and flux as it was written.

use super::stated::Stated;
use super::{circumstances, rounded};
use crate::Result;
use crate::equations::{Load, LoadSupport};
use crate::fem::adaptive::{self, Simplex};
use crate::fem::{Facet, Space, rule};
use crate::input::{ConditionKind, Field, FieldSource};
use crate::mesh::{Mesh, Place};
use crate::model::DiffusionData;

/// The shares of a load's size by which its total may be off, and which may lie in the wrong cells.
const WRONG_TOTAL: f64 = 0.05;
const MISPLACED: f64 = 0.3;

/// The time at which a load is largest is sought at so many places and steps in all, and at no fewer steps than this.
const SOUGHT_VALUES: usize = 200_000;
const LEAST_TIMES: usize = 4;

/// So many terms of a sum are integrated apart.
const MOST_TERMS: usize = 64;

/// A source, a flux or a point load. Field names are JSON keys.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub(crate) struct LoadTotal {
    /// Its key in the input.
    pub key: String,
    /// What the discrete equations take in.
    pub total: f64,
    /// By adaptive quadrature.
    pub true_total: f64,
    /// When it is largest, if it changes.
    pub time: Option<f64>,
    /// Absent if it is the same in all.
    pub scenario: Option<String>,
    /// Over the cells or facets, the sums of the true load's magnitude, and of the error's.
    #[serde(skip)]
    pub size: f64,
    #[serde(skip)]
    pub misplaced: f64,
}

impl LoadTotal {
    /// Takes in one cell, facet or point.
    fn add(&mut self, seen: f64, exact: f64) {
        self.total += seen;
        self.true_total += exact;
        self.size += exact.abs();
        self.misplaced += (seen - exact).abs();
    }

    /// The scenario and the time, in words.
    pub fn when(&self) -> String {
        circumstances(self.scenario.as_deref(), self.time)
    }

    pub(super) fn warning(&self) -> Option<String> {
        let off = (self.total - self.true_total).abs() > WRONG_TOTAL * self.size;
        if !off && self.misplaced <= MISPLACED * self.size {
            return None;
        }
        let when = self.when();
        let place = if off {
            String::new()
        } else {
            format!(", and puts {:.0}% of it in the wrong cells", 100.0 * self.misplaced / self.size)
        };
        Some(format!(
            "{}: the mesh does not resolve it. It sees a total of {}{when} where the true one is {}{place}. Refine \
             the mesh there. A well is better given in the `points` of a state, with kind = \"equations\"",
            self.key,
            rounded(self.total),
            rounded(self.true_total)
        ))
    }
}

/// The source and the fluxes, but for those that are zero.
pub(super) fn of_diffusion(data: &DiffusionData) -> Result<Vec<LoadTotal>> {
    let mesh = data.space.mesh();
    let cell = |cell| Simplex::of_cell(mesh, cell);
    let mut loads =
        Vec::from_iter(interpolated(&data.input.source, &data.space, mesh.dim(), mesh.cell_count(), cell)?);
    for condition in &data.input.boundary {
        if let ConditionKind::Flux(field) = &condition.kind {
            let facets = Facet::find(mesh, mesh.boundary(&condition.on.name, &condition.on.key)?);
            let facet = |k: usize| Simplex::of_facet(mesh, &facets[k]);
            loads.extend(interpolated(field, &data.space, mesh.dim() - 1, facets.len(), facet)?);
        }
    }
    Ok(loads)
}

/// A warning for each flux on a boundary that is the axis, or whose nodes are all fixed.
pub(super) fn overruled_fluxes(data: &DiffusionData) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for condition in &data.input.boundary {
        let ConditionKind::Flux(Field { key, .. }) = &condition.kind else { continue };
        let (mesh, name) = (data.space.mesh(), &condition.on.name);
        if mesh.is_on_axis(mesh.boundary(name, key)?) {
            warnings.push(format!("{key}: this has no effect, since the axis has no area"));
        } else if data.space.boundary_nodes(name)?.iter().all(|&node| data.is_fixed[node as usize]) {
            warnings.push(format!("{key}: this has no effect, since a `value` holds at all its nodes"));
        }
    }
    Ok(warnings)
}

/// A field that is interpolated on `space`, over `count` simplices of dimension `dim`.
fn interpolated(
    field: &Field,
    space: &Space,
    dim: usize,
    count: usize,
    simplex: impl Fn(usize) -> Simplex,
) -> Result<Option<LoadTotal>> {
    let FieldSource::Expression(expression) = &field.source else { return Ok(None) };
    let mesh = space.mesh();
    let mut load = LoadTotal { key: field.key.clone(), ..LoadTotal::default() };
    if let Some(value) = expression.as_constant() {
        if value == 0.0 {
            return Ok(None);
        }
        let measures =
            (0..count).map(&simplex).map(|own| own.measure * adaptive::weight(mesh, &own.middle(dim)));
        let total = value * measures.sum::<f64>();
        return Ok(Some(LoadTotal { total, true_total: total, size: total.abs(), ..load }));
    }

    let terms = expression.terms(MOST_TERMS);
    let exact = adaptive::integrate_sum(dim, count, &simplex, &terms, |term, _, places| {
        let points = places.iter().map(|place| adaptive::position(mesh, place));
        Ok(points.map(|point| mesh.weight_at(point) * term.eval(&mesh.named(point))).collect())
    })?;
    // A flux is interpolated only on its boundary, and need not be finite elsewhere.
    let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
    let nodal: Vec<f64> =
        (0..space.size()).map(|node| finite(expression.eval(mesh.named(space.node(node))))).collect();
    for (k, exact) in exact.refined.into_iter().enumerate() {
        let simplex = simplex(k);
        let mean: f64 = rule(dim)
            .iter()
            .map(|&(shares, weight)| (simplex.place(shares), weight))
            .map(|(place, weight)| weight * adaptive::weight(mesh, &place) * space.value(&nodal, &place))
            .sum();
        load.add(simplex.measure * mean, exact);
    }
    Ok(Some(load))
}

/// A load of a model of equations: in each scenario, unless it is the same in all. One that needs a costly solve
/// is left out.
pub(super) fn of_stated(mesh: &Mesh, stated: &mut Stated<'_>, load: &Load) -> Result<Vec<LoadTotal>> {
    let mut loads = Vec::new();
    for (scenario, name) in stated.scenarios() {
        if let Some(found) = in_scenario(mesh, stated, load, scenario)? {
            loads.push(LoadTotal { scenario: name.map(str::to_owned), ..found });
        }
    }
    if let [first, ..] = &loads[..]
        && loads.iter().all(|load| load.total == first.total && load.true_total == first.true_total)
    {
        loads = vec![LoadTotal { scenario: None, ..first.clone() }];
    }
    Ok(loads)
}

/// At the step where it is largest.
fn in_scenario(
    mesh: &Mesh,
    stated: &mut Stated<'_>,
    load: &Load,
    scenario: usize,
) -> Result<Option<LoadTotal>> {
    let (dim, count) = match &load.support {
        LoadSupport::Cells => (mesh.dim(), mesh.cell_count()),
        LoadSupport::Facets(facets) => (mesh.dim() - 1, facets.len()),
        LoadSupport::Points(points) => (0, points.len()),
    };
    let simplex = |k: usize| match &load.support {
        LoadSupport::Cells => Simplex::of_cell(mesh, k),
        LoadSupport::Facets(facets) => Simplex::of_facet(mesh, &facets[k]),
        LoadSupport::Points(points) => {
            let (place, factor) = points[k];
            Simplex { cell: place.cell, corners: [place.barycentric; 4], measure: factor }
        }
    };
    let evaluate = |stated: &mut Stated<'_>, value, step: usize, owners: &[usize], places: &[Place]| {
        let normals = match &load.support {
            LoadSupport::Facets(facets) => {
                owners.iter().map(|&k| facets[k].measure_and_normal(mesh).1).collect()
            }
            LoadSupport::Cells | LoadSupport::Points(_) => Vec::new(),
        };
        let mut values = stated.evaluate(value, [scenario, step], places, &normals)?;
        // A point's rate is that of its whole ring.
        if !matches!(load.support, LoadSupport::Points(_)) {
            for (value, place) in values.iter_mut().zip(places) {
                *value *= adaptive::weight(mesh, place);
            }
        }
        Ok(values)
    };
    let by_middles = |stated: &mut Stated<'_>, step: usize| -> Result<Vec<f64>> {
        let all: Vec<usize> = (0..count).collect();
        let middles: Vec<Place> = all.iter().map(|&k| simplex(k).middle(dim)).collect();
        let values = evaluate(stated, load.value, step, &all, &middles)?;
        Ok(values.iter().enumerate().map(|(k, value)| simplex(k).measure * value).collect())
    };

    let steps = stated.steps(load.value, (SOUGHT_VALUES / count.max(1)).max(LEAST_TIMES));
    let Some(mut step) = steps.last().copied() else { return Ok(None) };
    let mut largest = 0.0;
    for &other in steps.iter().filter(|_| steps.len() > 1) {
        let size: f64 = by_middles(stated, other)?.iter().map(|part| part.abs()).sum();
        if size > largest {
            largest = size;
            step = other;
        }
    }
    let mut found =
        LoadTotal { key: load.key.clone(), time: stated.time(load.value, step), ..LoadTotal::default() };
    if dim == 0 {
        for rate in by_middles(stated, step)? {
            found.add(rate, rate);
        }
    } else {
        let terms = stated.equations.terms(load.value, MOST_TERMS);
        let integrals = adaptive::integrate_sum(dim, count, simplex, &terms, |&term, owners, places| {
            evaluate(stated, term, step, owners, places)
        })?;
        for (&seen, &exact) in integrals.plain.iter().zip(&integrals.refined) {
            found.add(seen, exact);
        }
    }
    Ok(Some(found))
}
