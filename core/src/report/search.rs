//! The part of a report that judges the search: bounds, random designs, and the designs of other sizes.

use super::answer::{against_random, with_unit};
use super::design::ranked;
use super::table::table;
use super::text::{given, number, percent_up, rough};
use super::{Chart, DesignView, Figure, Page};
use crate::design::{Design, Outcome, Unit};

pub(super) fn add(page: &mut Page, view: &DesignView) {
    let outcome = view.outcome;
    let design = view.design();
    let mut sentences = Vec::new();
    sentences.extend(design.random.as_ref().map(|random| format!("It is {}.", against_random(random))));
    if let Some(error) = design.standard_error.map(rough) {
        let value = number(design.objective);
        sentences.push(format!("Its value, {value}, has a standard error of {error} over the samples."));
    }
    if let Some(score) = design.cross_validated.map(number) {
        sentences.push(format!("Designs made on some samples score {score} on the others."));
    }
    if !sentences.is_empty() {
        page.paragraph(&sentences.join(" "));
    }
    page.figure(gain_chart(outcome, view.wording().label));
    if let Some(figure) = spectra_chart(view.spectra) {
        page.figure(figure);
    }
    let mut notes = vec![outcome.bound_covers.clone()];
    if outcome.truncation_error > 1e-9 * design.objective {
        let unit = if view.wording().unit == Unit::Nats { " nats" } else { "" };
        let error = rough(outcome.truncation_error);
        notes.push(format!(
            "Leaving out the smallest eigenvalues changes these values by up to {error}{unit}."
        ));
    }
    page.note(&notes.join(" "));
    if outcome.designs.len() > 1 {
        add_designs(page.heading("All designs"), view, design);
    }
}

fn gain_chart(outcome: &Outcome, label: &str) -> Figure {
    let designs = || outcome.designs.iter().map(|design| (design.count as f64, design));
    let curve = || outcome.gain_curve.iter().map(|point| (point.count as f64, point.objective));
    let random =
        designs().filter_map(|(count, d)| d.random.as_ref().map(|r| (count, r.median, r.min, r.max)));
    // A bound holds for its own number of sensors only, so no line joins them.
    let bounds = designs()
        .filter(|(_, design)| !design.optimal)
        .filter_map(|(count, d)| Some((count, d.upper_bound?)));
    let mut caption = String::from("The criterion against the number of sensors.");
    if let Some(random) = designs().find_map(|(_, design)| design.random.as_ref()) {
        caption += &format!(" Bars span {} random feasible designs, and mark their median.", random.count);
    }
    let mut chart = Chart::new("number of sensors", label)
        .points("chosen designs", designs().map(|(count, design)| (count, design.objective)))
        .line("chosen designs", curve())
        .error_bars("random designs", random)
        .points("upper bound", bounds);
    let top = curve().map(|point| point.1).chain(designs().map(|(_, d)| d.objective)).fold(0.0, f64::max);
    // A level far above the designs would flatten them.
    if outcome.all_candidates <= 2.0 * top {
        chart = chart.level("all candidates", outcome.all_candidates);
    } else {
        caption += &format!(" All candidates together give {}.", number(outcome.all_candidates));
    }
    chart.figure(&caption)
}

/// The samples' eigenvalues, unless they have none.
pub fn spectra_chart(spectra: &[&[f64]]) -> Option<Figure> {
    // Smaller eigenvalues are rounding, and would stretch the axis for nothing.
    let floor =
        1e-16 * spectra.iter().filter_map(|spectrum| spectrum.first()).fold(0.0, |a: f64, &b| a.max(b));
    let spread = |index: usize| {
        let mut values: Vec<f64> = spectra.iter().filter_map(|s| s.get(index)).copied().collect();
        values.retain(|&value| value > floor);
        let [low, high] = super::axis::extent(values.iter().copied())?;
        let middle = values.len() / 2;
        Some((index as f64 + 1.0, *values.select_nth_unstable_by(middle, f64::total_cmp).1, low, high))
    };
    let rows: Vec<(f64, f64, f64, f64)> = (0..).map_while(spread).collect();
    if rows.is_empty() {
        return None;
    }
    let mut caption = String::from(
        "Eigenvalues of the Hessian for all candidates. Each one above 1 is a pattern \
         of which measurements would tell more than is known without them.",
    );
    let mut chart = Chart::new("index", "eigenvalue").log_y();
    let mut label = "";
    if spectra.len() > 1 {
        label = "median and range over samples";
        caption += &format!(" Each index covers those of the {} samples that kept it.", spectra.len());
        chart = chart.band(label, rows.iter().map(|row| (row.0, row.2, row.3)));
    }
    let medians = || rows.iter().map(|row| (row.0, row.1));
    chart = chart.line(label, medians()).points(label, medians().filter(|_| rows.len() <= 25));
    Some(chart.level("", 1.0).figure(&caption))
}

fn add_designs(page: &mut Page, view: &DesignView, largest: &Design) {
    const TABLED_GOALS: usize = 3;
    let sites = &view.description.candidates;
    let kind = if largest.held_out.is_some() { "held-out error in " } else { "±\u{a0}" };
    page.headed_table(table(&view.outcome.designs, |row, design| {
        row.add("sensors", design.count.to_string());
        for fall in view.falls(design).iter().take(TABLED_GOALS) {
            row.add(format!("{kind}{}", with_unit(fall.goal)), rough(fall.after));
        }
        row.add(view.wording().label, number(design.objective));
        let gap = if design.optimal { Some("proven best".into()) } else { design.gap.map(percent_up) };
        row.add("gap to the bound", gap);
        row.add("cost", design.cost.map(given));
        let labels: Vec<String> = ranked(design).into_iter().map(|site| sites.label(site)).collect();
        row.add(if sites.names.is_empty() { "indices" } else { "sites" }, labels.join(", "));
    }));
    page.note("Each size is searched for by itself, so a smaller design need not be part of a larger one.");
}
