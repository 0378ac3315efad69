//! The contents of `design.json`, `sensors.csv`, `worth.csv`, `sensors.geojson` and `fields.vtu`.

use crate::base::point::Plane;
use crate::data::candidates::Candidates;
use crate::data::scene::Visit;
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

/// One row for each sensor of each design. A bundle has one for each of its own.
pub(super) fn sensors_csv(designs: &[Design], description: &Description) -> Vec<u8> {
    let sites = &description.candidates;
    let visits = &description.about.scene.visits;
    let any = |has: fn(&Visit) -> bool| visits.iter().flatten().any(has);
    let has_names = !sites.names.is_empty();
    let further = [
        ("time", any(|visit| visit.time.is_some())),
        ("reads", any(|visit| visit.reads.is_some())),
        ("bundle", any(|visit| visit.bundle.is_some())),
    ];
    let visit_cells = |site: usize, visit: &Visit| {
        let number = |value: Option<f64>| value.map(|value| value.to_string());
        let mut cells = vec![("index", site.to_string())];
        cells.extend(has_names.then(|| ("name", csv_text(&visit.name))));
        cells.extend(sites.axes().iter().zip(visit.at).map(|(&axis, at)| (axis, at.to_string())));
        cells.extend(sites.sigma.get(site).map(|&first| ("sigma", visit.sigma.unwrap_or(first).to_string())));
        cells.extend(sites.costs.get(site).map(|_| ("cost", number(visit.cost).unwrap_or_default())));
        cells.extend(sites.groups.get(site).map(|group| ("group", csv_text(group))));
        let texts =
            [number(visit.time), visit.reads.as_deref().map(csv_text), visit.bundle.as_deref().map(csv_text)];
        let used = further.iter().zip(texts).filter(|((_, is_used), _)| *is_used);
        cells.extend(used.map(|((heading, _), text)| (*heading, text.unwrap_or_default())));
        cells
    };
    let rows_of = |site: usize| match visits.get(site).filter(|own| !own.is_empty()) {
        Some(own) => own.iter().map(|visit| visit_cells(site, visit)).collect(),
        None => vec![site_cells(sites, site)],
    };
    let header: Vec<&str> = once("count").chain(rows_of(0)[0].iter().map(|cell| cell.0)).collect();
    let mut rows = Vec::new();
    for design in designs {
        for cells in design.sensors.iter().flat_map(|&site| rows_of(site)) {
            rows.push(once(design.count.to_string()).chain(cells.into_iter().map(|cell| cell.1)).collect());
        }
    }
    csv_bytes(&header, rows)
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
/// Longitude and latitude need no name.
pub(super) fn sensors_geojson(description: &Description, ranked: &[usize], fixed: &[usize]) -> Vec<u8> {
    let sites = &description.candidates;
    let on_earth = sites.plane == Plane::LonLat;
    let dim = if on_earth || sites.axes() == ["x", "y"] { 2 } else { 3 };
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
        let mut position = sites.plane.named(sites.points[site]);
        if on_earth && position[0] > 180.0 {
            position[0] -= 360.0;
        }
        let geometry = json!({ "type": "Point", "coordinates": position[..dim] });
        json!({ "type": "Feature", "geometry": geometry, "properties": properties })
    };
    let mut collection = json!({ "type": "FeatureCollection" });
    if let Some(crs) = description.about.crs.as_ref().filter(|_| !on_earth) {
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
        fields.extend(field.base.as_ref().map(|base| (format!("{prefix}base_std"), &base[..])));
        fields.push((format!("{prefix}posterior_std"), &field.posterior[..]));
    }
    paraview::fields(mesh, &fields.iter().map(|(name, values)| (name.as_str(), *values)).collect::<Vec<_>>())
}
