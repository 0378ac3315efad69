mod drawing;
mod paraview;

use super::text::{given, number, percent_up};
use super::*;
use crate::candidates::Candidates;
use crate::design::{Algorithm, Criterion, Design, GainPoint, Outcome, RandomDesigns};
use crate::mesh::Mesh;

fn square(cells: usize) -> Mesh {
    Mesh::boxed(&[cells, cells], &[1.0, 1.0], &[([0.25, 0.25, 0.0], [0.5, 0.5, 0.0])]).unwrap()
}

fn block(cells: usize) -> Mesh {
    Mesh::boxed(&[cells; 3], &[2.0, 1.0, 1.0], &[([0.5, 0.25, 0.0], [1.0, 0.5, 0.75])]).unwrap()
}

/// Sites spread evenly over the unit square or cube.
fn sites(count: usize, dim: usize) -> Candidates {
    let steps = [0.819_172_513, 0.671_043_607, if dim == 3 { 0.549_700_478 } else { 0.0 }];
    let points = (1..=count).map(|i| steps.map(|step| (i as f64 * step).fract())).collect();
    Candidates { count, dim, points, sigma: vec![0.01; count], ..Candidates::default() }
}

fn outcome(counts: &[usize]) -> Outcome {
    let value = |count: usize| 6.0 * (1.0 + count as f64).ln();
    let design = |&count: &usize| {
        let objective = value(count);
        let [min, median, max] = [0.6, 0.75, 0.9].map(|share| share * objective);
        Design {
            count,
            sensors: (0..count).collect(),
            objective,
            eig: objective,
            upper_bound: Some(1.0231 * objective),
            optimal: false,
            gap: Some(0.0231),
            random: Some(RandomDesigns { count: 200, min, median, max, beaten: 200, tied: 0 }),
            ..Design::default()
        }
    };
    let point = |count| GainPoint { count, objective: value(count), gain: value(count) - value(count - 1) };
    Outcome {
        criterion: Criterion::Eig,
        algorithm: Algorithm::Best,
        designs: counts.iter().map(design).collect(),
        all_candidates: Some(value(80)),
        gain_curve: (1..=20).map(point).collect(),
        bound_covers: None,
        truncation_error: 0.0,
        advice: Vec::new(),
        worst_fraction: 1.0,
        stopped_by: None,
        worth: Default::default(),
    }
}

fn bare<'a>(outcome: &'a Outcome, candidates: &'a Candidates) -> DesignView<'a> {
    DesignView {
        title: "Site",
        outcome,
        candidates,
        fixed: &[],
        mesh: None,
        shown: 0,
        prior_std: None,
        posterior_std: None,
        posterior_note: "",
        spectra: &[],
        settings: &[],
        warnings: &[],
    }
}

/// Each text that lies between `open` and `close`.
fn between<'a>(text: &'a str, open: &str, close: &str) -> Vec<&'a str> {
    text.split(open).skip(1).filter_map(|rest| rest.split(close).next()).collect()
}

#[test]
fn the_headline_claims_only_what_is_proven() {
    let outcome = outcome(&[10]);
    let mut design = outcome.designs[0].clone();
    let start = "10 sensors, chosen from 81 candidate sites, give an expected information gain of 14.39 nats";
    assert_eq!(headline(&outcome, &design, 81), format!("{start}, within 2.4% of the best possible."));
    design.gap = None;
    assert_eq!(headline(&outcome, &design, 81), format!("{start}."));
    design.optimal = true;
    assert!(headline(&outcome, &design, 81).contains("proven to be the best"));
}

#[test]
fn numbers_keep_the_digits_that_matter() {
    assert_eq!(
        [17.123, -0.0, 0.0012346, 1.5e-9, 12345.6].map(number),
        ["17.12", "0", "0.001235", "1.500e-9", "12346"]
    );
    assert_eq!([0.1 + 0.2, 5_200_123.25, -0.0].map(given), ["0.3", "5200123.25", "0"]);
    assert_eq!([0.07, 1e-9, 0.00501, 0.251].map(percent_up), ["7.0%", "0.01%", "0.51%", "26%"]);
}

#[test]
fn a_full_report_has_every_part_in_order() {
    let (mesh, outcome, sites) = (square(8), outcome(&[5, 10]), sites(40, 2));
    let field = vec![1.0; mesh.vertices().len()];
    let html = design_page(&DesignView {
        mesh: Some(&mesh),
        shown: 1,
        fixed: &[2],
        prior_std: Some(&field),
        posterior_std: Some(&field),
        spectra: &[&[9.0, 0.1], &[4.0]],
        settings: &[("prior.gamma".into(), "1".into())],
        ..bare(&outcome, &sites)
    })
    .html();
    let parts = [
        "10 sensors, chosen",
        ">fixed<",
        ">prior standard",
        ">posterior standard",
        ">upper bound<",
        ">random designs<",
        ">eigenvalue<",
        "All designs",
        "The 10 sensors",
        "prior.gamma",
    ];
    assert!(parts.map(|part| html.find(part).expect(part)).is_sorted());
    assert!(between(&html, "href=\"", "\"").iter().all(|link| link.starts_with("data:")));
}

#[test]
fn an_import_without_positions_has_no_map() {
    let html = design_page(&bare(&outcome(&[3]), &Candidates { count: 9, ..Candidates::default() })).html();
    assert_eq!(between(&html, "<h2>", "<"), ["What the sensors are worth", "The 3 sensors"]);
    assert_eq!((html.matches("<svg").count(), html.matches("</th>").count()), (1, 1));
}

#[test]
fn users_text_stays_text() {
    let text = "<i>\"&\u{1}\u{202e}".to_owned();
    let (mesh, mut outcome, mut sites) = (square(4), outcome(&[2, 3]), sites(3, 2));
    (sites.names, sites.groups) = (vec![text.clone(); 3], vec![text.clone(); 3]);
    (outcome.bound_covers, outcome.advice) = (Some(text.clone()), vec![text.clone()]);
    let field = vec![1.0; mesh.vertices().len()];
    let settings = [(text.clone(), text.clone())];
    let mut page = design_page(&DesignView { title: &text, settings: &settings, ..bare(&outcome, &sites) });
    page.heading(&text).facts(&[(&text, text.clone())]).table(&[&text], []);
    page.figure(Chart::new(&text, &text).line(&text, [(0.0, 1.0)]).figure(&text));
    page.figure(Map::new(Some(&mesh)).field(&text, &field).figure(&text));
    let html = page.html();
    assert!(html.contains("&lt;i&gt;&quot;&amp;\u{fffd}\u{fffd}</text>"));
    assert!(!html.contains("<i>") && !html.contains(['\u{1}', '\u{202e}']));
}

#[test]
fn an_appended_page_is_a_section_and_long_tables_are_cut() {
    let mut part = Page::new("Part", "Its answer.");
    part.heading("Detail").table(&["n"], (0..700).map(|n| vec![n.to_string()]));
    let html = Page::new("Whole", "An answer.").append(part).html();
    assert_eq!(
        ["<h1>", "<h2>", "<h3>"].map(|tag| between(&html, tag, "<")),
        [["Whole"], ["Part"], ["Detail"]]
    );
    assert_eq!(html.matches("<td").count(), 500);
    assert!(html.contains("first 500 of 700 rows"));
}

#[test]
fn a_large_problem_makes_a_small_report() {
    for (mesh, dim) in [(square(240), 2), (block(24), 3)] {
        let (outcome, sites) = (outcome(&[20]), sites(100_000, dim));
        let field: Vec<f64> = mesh.vertices().iter().map(|p| (9.0 * p[0] * p[1] + p[2]).sin()).collect();
        let spectrum: Vec<f64> = (1..2000).map(|k| 1e4 / f64::from(k * k)).collect();
        let view = DesignView {
            mesh: Some(&mesh),
            prior_std: Some(&field),
            posterior_std: Some(&field),
            spectra: &[&spectrum[..]; 100],
            ..bare(&outcome, &sites)
        };
        let bytes = design_page(&view).html().len();
        assert!(bytes < 300_000, "{bytes}");
    }
}
