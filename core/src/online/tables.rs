//! The contents of `design.json`, `sensors.csv`, `sensors.geojson` and `fields.vtu`.

use crate::data::candidates::Candidates;
use crate::design::Description;
use crate::design::{Design, Outcome};
use crate::formats::csv_text;
use crate::mesh::Mesh;
use crate::report::{Uncertainty, paraview};
use serde::Serialize;
use serde_json::{Value, json};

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

/// One row for each sensor of each design, with the columns that the candidates have.
pub(super) fn sensors_csv(designs: &[Design], sites: &Candidates) -> Vec<u8> {
    let cells = |count: usize, site: usize| {
        let mut cells = vec![("count", count.to_string()), ("index", site.to_string())];
        cells.extend(sites.names.get(site).map(|name| ("name", csv_text(name))));
        cells.extend((0..sites.dim).map(|axis| (sites.axes()[axis], sites.points[site][axis].to_string())));
        cells.extend(sites.sigma.get(site).map(|sigma| ("sigma", sigma.to_string())));
        cells.extend(sites.costs.get(site).map(|cost| ("cost", cost.to_string())));
        cells.extend(sites.groups.get(site).map(|group| ("group", csv_text(group))));
        cells
    };
    let rows = designs.iter().flat_map(|design| design.sensors.iter().map(|&site| cells(design.count, site)));
    let header: Vec<&str> = cells(0, 0).into_iter().map(|cell| cell.0).collect();
    crate::formats::csv_bytes(&header, rows.map(|cells| cells.into_iter().map(|cell| cell.1).collect()))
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
