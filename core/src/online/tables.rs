//! The contents of `design.json`, `sensors.csv`, `worth.csv`, `sensors.geojson` and `fields.vtu`.

use crate::data::candidates::Candidates;
use crate::design::{Description, Design, Outcome, WorthTable};
use crate::formats::{csv_bytes, csv_text};
use crate::mesh::Mesh;
use crate::report::{Uncertainty, paraview};
use serde::Serialize;
use serde_json::{Value, json};
use std::iter::once;

pub(super) fn design_json(
    summary: &impl Serialize,
    outcome: &Outcome,
    candidates: &Candidates,
    warnings: &[String],
) -> Value {
    #[derive(Serialize)]
    struct Whole<'a, S> {
        #[serde(flatten)]
        summary: &'a S,
        #[serde(flatten)]
        outcome: &'a Outcome,
        warnings: &'a [String],
    }
    let mut whole = json!(Whole { summary, outcome, warnings });
    for (index, design) in outcome.designs.iter().enumerate().filter(|_| !candidates.names.is_empty()) {
        whole["designs"][index]["names"] =
            design.sensors.iter().map(|&site| candidates.label(site)).collect();
    }
    whole
}

/// The headings and cells that tell of a candidate, as far as the candidates have them.
fn site_cells(sites: &Candidates, site: usize) -> Vec<(&'static str, String)> {
    let mut cells = vec![("index", site.to_string())];
    cells.extend(sites.names.get(site).map(|name| ("name", csv_text(name))));
    cells.extend((0..sites.dim).map(|axis| (sites.axes()[axis], sites.points[site][axis].to_string())));
    cells.extend(sites.sigma.get(site).map(|sigma| ("sigma", sigma.to_string())));
    cells.extend(sites.costs.get(site).map(|cost| ("cost", cost.to_string())));
    cells.extend(sites.groups.get(site).map(|group| ("group", csv_text(group))));
    cells
}

/// One row for each sensor of each design.
pub(super) fn sensors_csv(designs: &[Design], sites: &Candidates) -> Vec<u8> {
    let cells = |count: usize, site: usize| once(("count", count.to_string())).chain(site_cells(sites, site));
    let rows = designs.iter().flat_map(|design| design.sensors.iter().map(|&site| cells(design.count, site)));
    let header: Vec<&str> = cells(0, 0).map(|cell| cell.0).collect();
    csv_bytes(&header, rows.map(|cells| cells.map(|cell| cell.1).collect()))
}

/// One row for each candidate, beside the design `chosen`, which ascends and includes the `fixed` sensors.
pub(super) fn worth_csv(
    table: &WorthTable,
    description: &Description,
    chosen: &[usize],
    fixed: &[usize],
) -> Vec<u8> {
    const FIGURES: [&str; 3] = ["alone", "gain_if_added", "loss_if_removed"];
    let labels =
        |site| site_cells(&description.candidates, site).into_iter().filter(|cell| cell.0 != "sigma");
    let mut header: Vec<String> =
        labels(0).map(|cell| cell.0).chain(["status"]).chain(FIGURES).map(String::from).collect();
    for goal in description.about.goals.iter().take(table.goals.len()) {
        header.extend(FIGURES.map(|figure| format!("share_{figure}:{}", goal.name)));
    }
    let row = |site: usize| {
        let is_chosen = chosen.binary_search(&site).is_ok();
        let status = match is_chosen {
            true if fixed.contains(&site) => "fixed",
            true => "chosen",
            false => "unused",
        };
        let mut cells: Vec<String> = labels(site).map(|cell| cell.1).chain([status.into()]).collect();
        for worth in once(&table.objective).chain(&table.goals) {
            // These are the digits that the update formulas keep.
            let [alone, marginal] = [worth.alone[site], worth.marginal[site]].map(|x| format!("{x:.7e}"));
            cells.extend(if is_chosen {
                [alone, String::new(), marginal]
            } else {
                [alone, marginal, String::new()]
            });
        }
        cells
    };
    csv_bytes(&Vec::from_iter(header.iter().map(String::as_str)), (0..table.objective.alone.len()).map(row))
}

/// The `ranked` sensors as points for a GIS. The coordinates stay as they are, under the user's name for their system.
pub(super) fn sensors_geojson(description: &Description, ranked: &[usize], fixed: &[usize]) -> Vec<u8> {
    let sites = &description.candidates;
    let dim = if sites.axes() == ["x", "y"] { 2 } else { 3 };
    let feature = |(&site, rank): (&usize, usize)| {
        let mut properties = json!({ "rank": rank, "index": site, "fixed": fixed.contains(&site) });
        let optional = [
            ("name", sites.names.get(site).map(|name| json!(name))),
            ("sigma", sites.sigma.get(site).map(|sigma| json!(sigma))),
            ("cost", sites.costs.get(site).map(|cost| json!(cost))),
            ("group", sites.groups.get(site).map(|group| json!(group))),
        ];
        for (key, value) in optional {
            if let Some(value) = value {
                properties[key] = value;
            }
        }
        let geometry =
            json!({ "type": "Point", "coordinates": sites.plane.named(sites.points[site])[..dim] });
        json!({ "type": "Feature", "geometry": geometry, "properties": properties })
    };
    let mut collection = json!({ "type": "FeatureCollection" });
    if let Some(crs) = &description.about.crs {
        collection["crs"] = json!({ "type": "name", "properties": { "name": crs } });
    }
    collection["features"] = ranked.iter().zip(1..).map(feature).collect();
    format!("{collection:#}\n").into()
}

/// The mesh with the standard deviations of each unknown field. Those of the first need no prefix.
pub(super) fn fields_vtu(mesh: &Mesh, uncertainty: &Uncertainty) -> Vec<u8> {
    let mut fields = Vec::new();
    for (place, field) in uncertainty.unknowns.iter().filter(|known| !known.unknown.scalar).enumerate() {
        let prefix = if place == 0 { String::new() } else { format!("{}_", field.unknown.name) };
        fields.push((format!("{prefix}prior_std"), &field.prior[..]));
        fields.push((format!("{prefix}posterior_std"), &field.posterior[..]));
    }
    paraview::fields(mesh, &fields.iter().map(|(name, values)| (name.as_str(), *values)).collect::<Vec<_>>())
}
