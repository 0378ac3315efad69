//! Whether a velocity with sources makes more of the state that it carries.
//!
//! `v . grad u` is `div(v u) - u div v`, so fluid that enters within the mesh brings in the state's own value there,
//! unless a term `-u div v` takes that out again.

use super::stated::Stated;
use super::{circumstances, rounded};
use crate::Result;
use crate::equations::Carrier;
use crate::mesh::Mesh;

/// What is so made may be this share of what is held and passed on. Recharge and release from storage make a little.
const MADE: f64 = 0.25;
/// The balance is drawn up at so many steps.
const TIMES: usize = 8;

pub(super) fn check(mesh: &Mesh, stated: &mut Stated<'_>, carrier: &Carrier) -> Result<Option<String>> {
    let Some(balance) = &carrier.balance else { return Ok(None) };
    let equations = stated.equations;
    // Fluid passes where some state has a condition, and a velocity that is not solved for may cross any wall.
    let mut is_open = vec![false; mesh.vertices().len()];
    let walls = if carrier.outflow.needs_solve { &[][..] } else { mesh.exterior_facets() };
    for &vertex in stated.conditioned_facets(mesh)?.iter().chain(walls) {
        is_open[vertex as usize] = true;
    }
    for (scenario, name) in stated.scenarios() {
        for step in stated.steps_from_first(balance.state, TIMES) {
            let time = stated.time(balance.state, step);
            let inputs = stated.inputs(balance.state, scenario, step)?;
            let state = equations.at_vertices(balance.state, &inputs);
            let [divergence, uptake, conduction, held] =
                [&balance.divergence, &balance.uptake, &balance.conduction, &balance.held]
                    .map(|form| equations.assemble(form, &inputs));
            let (mut made, mut turnover, mut most) = (0.0, 0.0, (0.0, 0));
            for (vertex, value) in state.iter().map(|value| value.abs()).enumerate() {
                turnover += (held[vertex].abs() + uptake[vertex].abs()) * value;
                if is_open[vertex] {
                    turnover += divergence[vertex].abs() * value + conduction[vertex].abs();
                    continue;
                }
                let own = (divergence[vertex] - uptake[vertex].min(divergence[vertex]).max(0.0)) * value;
                made += own;
                if own > most.0 {
                    most = (own, vertex);
                }
            }
            if made > MADE * turnover {
                let Carrier { state: u, key, .. } = carrier;
                return Ok(Some(format!(
                    "{key}: its velocity has sources, most near {}, so {u} is not conserved. The fluid that enters there \
                     brings in whatever {u} already is, at a rate of {}{}. Where a well injects fluid at the rate Q, give \
                     {u} a point with rate = \"load - Q*{u}\"; where it enters over a region, add its rate to `reaction`",
                    mesh.shown(mesh.vertices()[most.1]),
                    rounded(made),
                    circumstances(name, time)
                )));
            }
        }
    }
    Ok(None)
}
