//! The contents of `design.json` and `sensors.csv`.

use crate::candidates::Candidates;
use crate::design::{Design, Outcome};
use crate::formats::csv_text;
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
        cells
            .extend((0..sites.dim).map(|axis| (["x", "y", "z"][axis], sites.points[site][axis].to_string())));
        cells.extend(sites.sigma.get(site).map(|sigma| ("sigma", sigma.to_string())));
        cells.extend(sites.costs.get(site).map(|cost| ("cost", cost.to_string())));
        cells.extend(sites.groups.get(site).map(|group| ("group", csv_text(group))));
        cells
    };
    let rows = designs.iter().flat_map(|design| design.sensors.iter().map(|&site| cells(design.count, site)));
    let header: Vec<&str> = cells(0, 0).into_iter().map(|cell| cell.0).collect();
    crate::formats::csv_bytes(&header, rows.map(|cells| cells.into_iter().map(|cell| cell.1).collect()))
}
