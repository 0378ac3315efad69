//! Flow that enters where the state has no value. The weak form then lets it bring in whatever the state is just
//! inside, so that nothing is ever flushed out and mass appears from nowhere.

use super::rounded;
use crate::Point;
use crate::fem::adaptive::{self, Simplex};
use crate::fem::{Geometry, Space};
use crate::mesh::Mesh;
use crate::model::AdvectionData;
use crate::point::{dot, norm};
use std::collections::{BTreeMap, HashMap};

/// Flow that crosses a facet at a shallower angle, in radians, follows a curved wall.
const GRAZING: f64 = 0.1;
/// Flow that is slower than this share of the fastest on the boundary is rounding.
const STILL: f64 = 1e-3;

pub(super) fn of_advection(data: &AdvectionData) -> Option<String> {
    let space = &data.quadratic;
    let is_open = |facet: &[u32]| !facet.iter().all(|&vertex| data.is_fixed[vertex as usize]);
    let inflows = by_boundary(space, data.boundary_velocity(), is_open);
    let volume: f64 =
        (0..space.mesh().cell_count()).map(|cell| Geometry::of(space.mesh(), cell).volume).sum();
    let exchanged = inflows.values().sum::<f64>() * data.input.final_time / volume;
    let (first, _) = inflows.first_key_value()?;
    Some(format!(
        "{}. By the final time that is {} times the domain's volume. It carries in whatever the state is just inside, \
         so nothing is flushed out. Give what flows in, as in model.boundary = [{{ on = {first}, value = 0 }}]",
        listed(&inflows),
        rounded(exchanged)
    ))
}

fn listed(inflows: &BTreeMap<String, f64>) -> String {
    let each: Vec<String> =
        inflows.iter().map(|(name, rate)| format!("{name} at a rate of {}", rounded(*rate))).collect();
    format!("flow enters where the state has no value: through {}", each.join(" and "))
}

/// The rate at which a `velocity`, given for each axis on `space`, enters each boundary through its open facets.
fn by_boundary(
    space: &Space,
    velocity: &[Vec<f64>],
    is_open: impl Fn(&[u32]) -> bool,
) -> BTreeMap<String, f64> {
    let mesh = space.mesh();
    let dim = mesh.dim();
    let cells = adaptive::cells_of_facets(mesh, mesh.exterior_facets());
    let facets = || mesh.exterior_facets().chunks_exact(dim).zip(cells.iter().copied());
    // At the middles of its edges, which a value on the next facet does not reach in 2D.
    let velocity_on = |facet: &[u32], cell: usize| {
        let simplex = Simplex::of_facet(mesh, cell, facet);
        let middles: &[[f64; 4]] = if dim == 2 {
            &[[0.5, 0.5, 0.0, 0.0]]
        } else {
            &[[0.5, 0.5, 0.0, 0.0], [0.0, 0.5, 0.5, 0.0], [0.5, 0.0, 0.5, 0.0]]
        };
        let at = move |&shares: &[f64; 4]| -> Point {
            std::array::from_fn(|axis| {
                velocity.get(axis).map_or(0.0, |values| space.value(values, &simplex.place(shares)))
            })
        };
        (simplex.measure, middles.iter().map(at))
    };
    let top_speed =
        facets().flat_map(|(facet, cell)| velocity_on(facet, cell).1).map(norm).fold(0.0, f64::max);

    let mut names = HashMap::new();
    for (name, named) in mesh.named_facets() {
        for facet in named.chunks_exact(dim) {
            names.entry(facet).or_insert_with(|| format!("\"{name}\""));
        }
    }
    let mut inflows = BTreeMap::new();
    for (facet, cell) in facets().filter(|(facet, _)| is_open(facet)) {
        let inward = inward_normal(mesh, cell, facet);
        let (measure, velocities) = velocity_on(facet, cell);
        let enters =
            |velocity: &Point| dot(*velocity, inward) > (GRAZING * norm(*velocity)).max(STILL * top_speed);
        let speeds: Vec<f64> =
            velocities.clone().filter(enters).map(|velocity| dot(velocity, inward)).collect();
        // One edge of a wall may be shared with a lid that moves.
        if 2 * speeds.len() > velocities.len() {
            let name = names.get(facet).cloned().unwrap_or("a boundary that has no name".into());
            *inflows.entry(name).or_default() +=
                measure * speeds.iter().sum::<f64>() / velocities.len() as f64;
        }
    }
    inflows
}

/// The gradient of the opposite corner's barycentric coordinate, made a unit vector.
fn inward_normal(mesh: &Mesh, cell: usize, facet: &[u32]) -> Point {
    let opposite = mesh.cell(cell).iter().position(|vertex| !facet.contains(vertex)).unwrap_or(0);
    let gradient = Geometry::of(mesh, cell).gradients[opposite];
    gradient.map(|component| component / norm(gradient))
}
