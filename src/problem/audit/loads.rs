//! Whether the mesh sees each source and flux as it was written.

use super::rounded;
use crate::Result;
use crate::fem::adaptive::{self, Simplex};
use crate::fem::{Space, rule};
use crate::input::{ConditionKind, Field, FieldSource};
use crate::mesh::Place;
use crate::model::DiffusionData;

/// The shares of a load's size by which its total may be off, and which may lie in the wrong cells.
const WRONG_TOTAL: f64 = 0.05;
const MISPLACED: f64 = 0.3;

/// A source, a flux or a point load. Field names are JSON keys.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct Load {
    /// Its key in the input.
    pub key: String,
    /// What the discrete equations take in.
    pub total: f64,
    /// By adaptive quadrature.
    pub true_total: f64,
    /// When it is largest, if it changes.
    pub time: Option<f64>,
    /// Over the cells or facets, the sums of the true load's magnitude, and of the error's.
    #[serde(skip)]
    pub size: f64,
    #[serde(skip)]
    pub misplaced: f64,
}

impl Load {
    pub(super) fn warning(&self) -> Option<String> {
        let off = (self.total - self.true_total).abs() > WRONG_TOTAL * self.size;
        if !off && self.misplaced <= MISPLACED * self.size {
            return None;
        }
        let when = self.time.map(|time| format!(" at time {}", rounded(time))).unwrap_or_default();
        let place = if off {
            String::new()
        } else {
            format!(", and puts {:.0}% of it in the wrong cells", 100.0 * self.misplaced / self.size)
        };
        Some(format!(
            "{}: the mesh does not resolve it. It sees a total of {}{when} where the true one is {}{place}. Refine \
             the mesh there. A well is better given as one of the `points` of kind = \"equations\"",
            self.key,
            rounded(self.total),
            rounded(self.true_total)
        ))
    }
}

/// The source and the fluxes, but for those that are zero.
pub(super) fn of_diffusion(data: &DiffusionData) -> Result<Vec<Load>> {
    let mesh = data.space.mesh();
    let cell = |cell| Simplex::of_cell(mesh, cell);
    let mut loads =
        Vec::from_iter(interpolated(&data.input.source, &data.space, mesh.dim(), mesh.cell_count(), cell)?);
    for condition in &data.input.boundary {
        if let ConditionKind::Flux(field) = &condition.kind {
            let facets = mesh.boundary(&condition.on, &condition.key)?;
            let cells = adaptive::cells_of_facets(mesh, facets);
            let facet = |k: usize| Simplex::of_facet(mesh, cells[k], &facets[k * mesh.dim()..][..mesh.dim()]);
            loads.extend(interpolated(field, &data.space, mesh.dim() - 1, cells.len(), facet)?);
        }
    }
    Ok(loads)
}

/// A field that is interpolated on `space`, over `count` simplices of dimension `dim`.
fn interpolated(
    field: &Field,
    space: &Space,
    dim: usize,
    count: usize,
    simplex: impl Fn(usize) -> Simplex,
) -> Result<Option<Load>> {
    let FieldSource::Expression(expression) = &field.source else { return Ok(None) };
    let mesh = space.mesh();
    let mut load =
        Load { key: field.key.clone(), total: 0.0, true_total: 0.0, time: None, size: 0.0, misplaced: 0.0 };
    if let Some(value) = expression.as_constant() {
        if value == 0.0 {
            return Ok(None);
        }
        let total = value * (0..count).map(|k| simplex(k).measure).sum::<f64>();
        return Ok(Some(Load { total, true_total: total, size: total.abs(), ..load }));
    }

    let at = |place: &Place| expression.eval(mesh.named(adaptive::position(mesh, place)));
    let exact =
        adaptive::integrate(dim, count, &simplex, &mut |_, places| Ok(places.iter().map(at).collect()))?;
    // A flux is interpolated only on its boundary, and need not be finite elsewhere.
    let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
    let nodal: Vec<f64> =
        (0..space.size()).map(|node| finite(expression.eval(mesh.named(space.node(node))))).collect();
    for (k, exact) in exact.refined.into_iter().enumerate() {
        let simplex = simplex(k);
        let mean: f64 = rule(dim)
            .iter()
            .map(|&(shares, weight)| weight * space.value(&nodal, &simplex.place(shares)))
            .sum();
        load.total += simplex.measure * mean;
        load.true_total += exact;
        load.size += exact.abs();
        load.misplaced += (simplex.measure * mean - exact).abs();
    }
    Ok(Some(load))
}
