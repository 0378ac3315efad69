//! Flow that enters where the state has no value. The weak form then lets it bring in whatever the state is just
//! inside, so that nothing is ever flushed out and mass appears from nowhere.

use super::rounded;
use super::stated::Stated;
use crate::equations::Carrier;
use crate::fem::Facet;
use crate::fem::adaptive::{Simplex, weight};
use crate::mesh::{Mesh, Place};
use crate::point::{dot, norm};
use crate::{Point, Result};
use std::collections::{BTreeMap, HashMap, HashSet};

/// Flow that crosses a facet at a shallower angle, in radians, follows a curved wall.
const GRAZING: f64 = 0.1;
/// Flow that is slower than this share of the fastest is rounding. That speed is taken from the boundary and from
/// about so many cells.
const STILL: f64 = 1e-3;
const SAMPLED_CELLS: usize = 500;
/// A velocity that changes is looked at so many times.
const TIMES: usize = 8;

/// The middles of a facet's edges, by dimension. Unlike a corner, they show little of the next facet's value.
const MIDDLES: [&[[f64; 4]]; 3] = [
    &[[1.0, 0.0, 0.0, 0.0]],
    &[[0.5, 0.5, 0.0, 0.0]],
    &[[0.5, 0.5, 0.0, 0.0], [0.0, 0.5, 0.5, 0.0], [0.5, 0.0, 0.5, 0.0]],
];

/// The rate of inflow through each boundary, by its name.
type Inflows = BTreeMap<Option<String>, f64>;

pub(super) fn check(mesh: &Mesh, stated: &mut Stated<'_>, carrier: &Carrier) -> Result<Option<String>> {
    let mut open = carrier.open.clone();
    open.retain(|facet| !mesh.is_on_axis(&facet.vertices(mesh)));
    if carrier.outflow.needs_solve {
        // Where no state has a condition there is a wall, and what crosses it is the error of a gradient.
        let conditioned = stated.conditioned_facets(mesh)?;
        let conditioned: HashSet<&[u32]> = conditioned.chunks_exact(mesh.dim()).collect();
        open.retain(|facet| conditioned.contains(&facet.vertices(mesh)[..]));
    }
    if open.is_empty() {
        return Ok(None);
    }
    let places = places(mesh, &open);
    for (scenario, name) in stated.scenarios() {
        for step in stated.steps(carrier.outflow, TIMES) {
            let mut velocities = vec![[0.0; 3]; places.len()];
            for axis in 0..mesh.dim() {
                let along = vec![std::array::from_fn(|k| f64::from(k == axis)); places.len()];
                let components = stated.evaluate(carrier.outflow, [scenario, step], &places, &along)?;
                for (vector, component) in velocities.iter_mut().zip(components) {
                    vector[axis] = component;
                }
            }
            let inflows = by_boundary(mesh, &open, &velocities);
            let when = super::circumstances(name, stated.time(carrier.outflow, step));
            if let Some(warning) = warning(&inflows, &carrier.state, &when, &carrier.key) {
                return Ok(Some(warning));
            }
        }
    }
    Ok(None)
}

/// `table` is the key under which the state's `boundary` belongs.
fn warning(inflows: &Inflows, state: &str, when: &str, table: &str) -> Option<String> {
    let quoted = |name: &Option<String>| name.as_ref().map(|name| format!("\"{name}\""));
    let through = |(name, rate): (&Option<String>, &f64)| {
        let name = quoted(name).unwrap_or("a boundary that has no name".into());
        format!("{name} at a rate of {}", rounded(*rate))
    };
    let advice = match quoted(inflows.last_key_value()?.0) {
        Some(name) => {
            format!("Give the value of what enters, as in {table}.boundary = [{{ on = {name}, value = 0 }}]")
        }
        None => format!("Name that boundary in the mesh, and give it a value in {table}.boundary"),
    };
    Some(format!(
        "flow enters where {state} has no value{when}: through {}. It carries in whatever {state} is just inside, so \
         nothing is flushed out, and mass appears from nowhere. {advice}",
        inflows.iter().map(through).collect::<Vec<_>>().join(" and ")
    ))
}

/// Where the velocity is looked at: on each of the `open` facets, and then in some cells.
fn places(mesh: &Mesh, open: &[Facet]) -> Vec<Place> {
    let on = |facet| {
        MIDDLES[mesh.dim() - 1].iter().map(move |&shares| Simplex::of_facet(mesh, facet).place(shares))
    };
    let cells = (0..mesh.cell_count()).step_by(mesh.cell_count().div_ceil(SAMPLED_CELLS));
    open.iter()
        .flat_map(on)
        .chain(cells.map(|cell| Simplex::of_cell(mesh, cell).middle(mesh.dim())))
        .collect()
}

/// From the `velocities` at those [`places`].
fn by_boundary(mesh: &Mesh, open: &[Facet], velocities: &[Point]) -> Inflows {
    let mut inflows = Inflows::new();
    let middles = MIDDLES[mesh.dim() - 1];
    let top_speed = velocities.iter().copied().map(norm).fold(0.0, f64::max);

    let mut names = HashMap::new();
    for (name, facets) in mesh.named_facets() {
        for facet in facets.chunks_exact(mesh.dim()) {
            names.entry(facet).or_insert_with(|| name.clone());
        }
    }
    for (facet, velocities) in open.iter().zip(velocities.chunks_exact(middles.len())) {
        let (measure, outward) = facet.measure_and_normal(mesh);
        let measure = measure * weight(mesh, &Simplex::of_facet(mesh, facet).middle(mesh.dim() - 1));
        let enters = |velocity: &&Point| {
            -dot(**velocity, outward) > (GRAZING * norm(**velocity)).max(STILL * top_speed)
        };
        let speeds: Vec<f64> =
            velocities.iter().filter(enters).map(|velocity| -dot(*velocity, outward)).collect();
        // One edge of a wall may be shared with a lid that moves.
        if 2 * speeds.len() > middles.len() {
            let name = names.get(&facet.vertices(mesh)[..]).cloned();
            *inflows.entry(name).or_default() += measure * speeds.iter().sum::<f64>() / middles.len() as f64;
        }
    }
    inflows
}
