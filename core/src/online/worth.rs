//! The contents of `worth.csv`.

use crate::design::Description;
use crate::design::{Worth, WorthTable};
use crate::formats::{csv_bytes, csv_text};

/// The figures for the objective, and then for each goal.
const FIGURES: [&str; 3] = ["alone", "gain_if_added", "loss_if_removed"];

/// One row for each candidate, beside the design `chosen`. `chosen` ascends, and includes the `fixed` sensors.
pub(super) fn csv(
    table: &WorthTable,
    description: &Description,
    chosen: &[usize],
    fixed: &[usize],
) -> Vec<u8> {
    let sites = &description.candidates;
    let labels = |site: usize| {
        let mut cells = vec![("index", site.to_string())];
        cells.extend(sites.names.get(site).map(|name| ("name", csv_text(name))));
        for (axis, name) in sites.axes().iter().enumerate() {
            cells.push((name, sites.points[site][axis].to_string()));
        }
        cells.extend(sites.costs.get(site).map(|cost| ("cost", cost.to_string())));
        cells.extend(sites.groups.get(site).map(|group| ("group", csv_text(group))));
        cells
    };
    let mut header: Vec<String> = labels(0).into_iter().map(|(name, _)| name.to_owned()).collect();
    header.push("status".into());
    header.extend(FIGURES.map(String::from));
    for goal in description.about.goals.iter().take(table.goals.len()) {
        header.extend(FIGURES.map(|figure| format!("share_{figure}:{}", goal.name)));
    }

    let row = |site: usize| {
        let is_chosen = chosen.binary_search(&site).is_ok();
        let status = if !is_chosen {
            "unused"
        } else if fixed.contains(&site) {
            "fixed"
        } else {
            "chosen"
        };
        let mut cells: Vec<String> = labels(site).into_iter().map(|(_, cell)| cell).collect();
        cells.push(status.into());
        for worth in std::iter::once(&table.objective).chain(&table.goals) {
            cells.extend(figures(worth, site, is_chosen));
        }
        cells
    };
    csv_bytes(&Vec::from_iter(header.iter().map(String::as_str)), (0..table.objective.alone.len()).map(row))
}

/// A candidate's [`FIGURES`], to the digits that the update formulas keep. The one that does not apply is blank.
fn figures(worth: &Worth, site: usize, is_chosen: bool) -> [String; 3] {
    let alone = format!("{:.7e}", worth.alone[site]);
    let marginal = format!("{:.7e}", worth.marginal[site]);
    if is_chosen { [alone, String::new(), marginal] } else { [alone, marginal, String::new()] }
}
