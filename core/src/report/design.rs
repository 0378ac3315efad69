//! The report on a design.

use super::text::{brief, given, number, percent_up};
use super::{Chart, Map, Page, shared_range};
use crate::candidates::Candidates;
use crate::design::{Criterion, Design, Outcome};
use crate::mesh::Mesh;

/// All that the report on a design can show. What is missing or empty is left out.
#[derive(Clone, Copy, Debug)]
pub struct DesignView<'a> {
    pub title: &'a str,
    pub outcome: &'a Outcome,
    pub candidates: &'a Candidates,
    pub fixed: &'a [usize],
    pub mesh: Option<&'a Mesh>,
    /// Which of the outcome's designs to map and list.
    pub shown: usize,
    /// One value for each vertex.
    pub prior_std: Option<&'a [f64]>,
    pub posterior_std: Option<&'a [f64]>,
    /// A sentence on how `posterior_std` was found, or on why it is missing.
    pub posterior_note: &'a str,
    /// Each sample's eigenvalues, descending.
    pub spectra: &'a [&'a [f64]],
    pub settings: &'a [(String, String)],
    pub warnings: &'a [String],
}

/// The answer in one sentence. `candidates` is how many sites there were to choose from.
pub fn headline(outcome: &Outcome, design: &Design, candidates: usize) -> String {
    let worth = outcome.criterion.phrase(&number(design.objective));
    let quality = match design.gap.filter(|gap| gap.is_finite()) {
        // A proof covers the stored matrices, which is worth saying only if truncation left out little.
        _ if design.optimal && outcome.truncation_error <= 0.01 * design.objective => {
            ", which is proven to be the best possible".into()
        }
        // A share this large says more about the bound than about the design.
        Some(gap) if gap > 0.5 => {
            format!("; the bound, {}, is too loose to judge it by", number(design.objective * (1.0 + gap)))
        }
        Some(gap) => format!(", within {} of the best possible", percent_up(gap)),
        None => String::new(),
    };
    let (sensors, give) = if design.count == 1 { ("sensor", "gives") } else { ("sensors", "give") };
    let sites = if candidates == 1 { "site" } else { "sites" };
    format!(
        "{} {sensors}, chosen from {candidates} candidate {sites}, {give} {worth}{quality}.",
        design.count
    )
}

/// The report of `run` and `design`.
pub fn design_page(view: &DesignView) -> Page {
    let Some(design) = view.outcome.designs.get(view.shown) else {
        return Page::new(view.title, "No design was made.");
    };
    let mut page = Page::new(view.title, &headline(view.outcome, design, view.candidates.count));
    page.facts(&facts(view.outcome, design));
    let advice = view.outcome.advice.iter().filter(|advice| !view.warnings.contains(advice));
    for warning in view.warnings.iter().chain(advice) {
        page.warning(warning);
    }
    maps(&mut page, view, design);
    worth(&mut page, view);
    if view.outcome.designs.len() > 1 {
        all_designs(&mut page, view);
    }
    sensor_table(&mut page, view, design);
    if !view.settings.is_empty() {
        let rows = view.settings.iter().map(|(key, value)| vec![key.clone(), value.clone()]);
        page.heading("Settings").table(&["key", "value"], rows);
    }
    page
}

/// The design in one picture, over the uncertainty that it leaves, as an SVG file. `None` without positions.
pub fn design_picture(view: &DesignView) -> Option<String> {
    let design = view.outcome.designs.get(view.shown).filter(|_| !view.candidates.points.is_empty())?;
    let mut map = Map::new(view.mesh).sensors(view.candidates, &design.sensors, view.fixed);
    if let Some(field) = view.posterior_std {
        map = map.field("posterior standard deviation", field);
    }
    Some(map.figure(&headline(view.outcome, design, view.candidates.count)).svg())
}

fn facts(outcome: &Outcome, design: &Design) -> Vec<(&'static str, String)> {
    let share = outcome.all_candidates.filter(|&all| all > 0.0).map(|all| 100.0 * design.objective / all);
    let facts = [
        (outcome.criterion.label(), Some(number(design.objective))),
        ("standard error over samples", design.standard_error.map(brief)),
        ("cross-validated score", design.cross_validated.map(number)),
        ("of what all candidates give", share.map(|share| format!("{share:.1}%"))),
        ("random designs beaten", design.random.as_ref().map(|r| format!("{} of {}", r.beaten, r.count))),
        ("total cost", design.cost.map(given)),
    ];
    facts.into_iter().filter_map(|(label, value)| Some((label, value?))).collect()
}

fn maps(page: &mut Page, view: &DesignView, design: &Design) {
    let map = Map::new(view.mesh);
    let with_sensors = map.sensors(view.candidates, &design.sensors, view.fixed);
    let solid = view.mesh.map_or(view.candidates.dim, Mesh::dim) == 3;
    if !view.candidates.points.is_empty() {
        let views = if solid { ", seen along z, y and x" } else { "" };
        let caption = format!("The design among the {} candidate sites{views}.", view.candidates.count);
        page.heading("Where to put the sensors").figure(with_sensors.figure(&caption).large());
    }
    let fields: Vec<&[f64]> = [view.prior_std, view.posterior_std].into_iter().flatten().collect();
    if view.mesh.is_none() || fields.is_empty() {
        return;
    }
    page.heading("Uncertainty in the parameter");
    let averaged = if solid { ", averaged along each line of sight" } else { "" };
    let range = shared_range(&fields);
    for (map, field, label, when) in [
        (map, view.prior_std, "prior standard deviation", "Before any measurement"),
        (
            with_sensors.sensors_only(),
            view.posterior_std,
            "posterior standard deviation",
            "With these sensors",
        ),
    ] {
        if let Some(field) = field {
            page.figure(map.field(label, field).range(range).figure(&format!("{when}{averaged}.")));
        }
    }
    if !view.posterior_note.is_empty() {
        page.paragraph(view.posterior_note);
    }
}

fn worth(page: &mut Page, view: &DesignView) {
    let outcome = view.outcome;
    page.heading("What the sensors are worth");
    page.figure(gain_chart(outcome));
    if let Some(figure) = spectra_chart(view.spectra) {
        page.figure(figure);
    }
    if let Some(covers) = &outcome.bound_covers {
        page.paragraph(covers);
    }
    if outcome.truncation_error > 0.0 {
        let unit = outcome.criterion.unit().map_or(String::new(), |unit| format!(" {unit}"));
        let error = brief(outcome.truncation_error);
        page.paragraph(&format!(
            "Leaving out the smallest eigenvalues changes these values by up to {error}{unit}."
        ));
    }
}

fn gain_chart(outcome: &Outcome) -> super::Figure {
    let designs = || outcome.designs.iter().map(|design| (design.count as f64, design));
    let curve = || outcome.gain_curve.iter().map(|point| (point.count as f64, point.objective));
    let random =
        designs().filter_map(|(count, d)| d.random.as_ref().map(|r| (count, r.median, r.min, r.max)));
    let mut bounds: Vec<(f64, f64)> =
        designs().filter_map(|(count, d)| Some((count, d.upper_bound?))).collect();
    bounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut caption = String::from("The criterion against the number of sensors.");
    if let Some(random) = designs().find_map(|(_, design)| design.random.as_ref()) {
        caption += &format!(" Bars span {} random feasible designs, and mark their median.", random.count);
    }
    let mut chart = Chart::new("number of sensors", outcome.criterion.label())
        .points("chosen designs", designs().map(|(count, design)| (count, design.objective)))
        .line("chosen designs", curve())
        .dashed("upper bound", bounds.iter().copied().filter(|_| bounds.len() > 1))
        .points("upper bound", bounds.iter().copied())
        .error_bars("random designs", random);
    let top = curve().map(|point| point.1).chain(designs().map(|(_, d)| d.objective)).fold(0.0, f64::max);
    match outcome.all_candidates {
        // A level far above the designs would flatten them.
        Some(all) if all <= 2.0 * top => chart = chart.level("all candidates", all),
        Some(all) => caption += &format!(" All candidates together give {}.", number(all)),
        None => {}
    }
    chart.figure(&caption)
}

pub fn spectra_chart(spectra: &[&[f64]]) -> Option<super::Figure> {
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
        "Eigenvalues of the Hessian for all candidates. Each one above 1 is a pattern in the parameter \
         that measurements would tell more about than the prior does.",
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

/// A header, and each row's cell or `None`.
type Column<'a, Row> = (&'a str, &'a dyn Fn(&Row) -> Option<String>);

/// A table of the columns that have a value in some row.
fn table<Row>(page: &mut Page, rows: &[Row], columns: &[Column<Row>]) {
    let used: Vec<_> =
        columns.iter().filter(|column| rows.iter().any(|row| column.1(row).is_some())).collect();
    let headers: Vec<&str> = used.iter().map(|column| column.0).collect();
    page.table(&headers, rows.iter().map(|row| used.iter().map(|c| c.1(row).unwrap_or_default()).collect()));
}

fn all_designs(page: &mut Page, view: &DesignView) {
    let labels =
        |design: &Design| design.sensors.iter().map(|&s| view.candidates.label(s)).collect::<Vec<_>>();
    let eig = view.outcome.criterion == Criterion::Eig;
    page.heading("All designs");
    table(
        page,
        &view.outcome.designs,
        &[
            ("sensors", &|d| Some(d.count.to_string())),
            ("objective", &|d| Some(number(d.objective))),
            ("standard error", &|d| d.standard_error.map(number)),
            ("eig", &|d| (!eig).then(|| number(d.eig))),
            ("upper bound", &|d| d.upper_bound.map(number)),
            ("gap", &|d| if d.optimal { Some("optimal".into()) } else { d.gap.map(percent_up) }),
            ("best random", &|d| d.random.as_ref().map(|random| number(random.max))),
            ("cost", &|d| d.cost.map(given)),
        ],
    );
    let rows = view.outcome.designs.iter().map(|d| vec![d.count.to_string(), labels(d).join(", ")]);
    page.table(&["sensors", "sites"], rows);
}

fn sensor_table(page: &mut Page, view: &DesignView, design: &Design) {
    let sites = view.candidates;
    let fixed: std::collections::HashSet<&usize> = view.fixed.iter().collect();
    let text = |column: &[String], site: usize| column.get(site).filter(|text| !text.is_empty()).cloned();
    let coordinate =
        |site: usize, axis| sites.points.get(site).filter(|_| axis < sites.dim).map(|p| given(p[axis]));
    page.heading(&if design.count == 1 {
        "The sensor".into()
    } else {
        format!("The {} sensors", design.count)
    });
    table(
        page,
        &design.sensors,
        &[
            ("index", &|site| Some(site.to_string())),
            ("name", &|&site| text(&sites.names, site)),
            ("x", &|&site| coordinate(site, 0)),
            ("y", &|&site| coordinate(site, 1)),
            ("z", &|&site| coordinate(site, 2)),
            ("sigma", &|&site| sites.sigma.get(site).copied().map(brief)),
            ("cost", &|&site| sites.costs.get(site).copied().map(given)),
            ("group", &|&site| text(&sites.groups, site)),
            ("fixed", &|site| fixed.contains(site).then(|| "yes".into())),
        ],
    );
}
