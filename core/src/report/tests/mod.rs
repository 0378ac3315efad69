mod drawing;
mod paraview;

use super::text::{given, number, on_scale, percent, percent_up, rough, within};
use super::*;
use crate::data::candidates::Candidates;
use crate::data::scene::{Landmark, Picture, Unknown};
use crate::design::Description;
use crate::design::{
    Algorithm, Criterion, Design, GainPoint, GoalEstimate, Outcome, RandomDesigns, ScenarioValue, Step,
};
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
            ranking: (0..count)
                .rev()
                .zip(1..)
                .map(|(sensor, rank)| Step {
                    sensor,
                    objective: value(rank),
                    goal_stds: vec![1.0 / rank as f64],
                    ..Step::default()
                })
                .collect(),
            ..Design::default()
        }
    };
    let point = |count| GainPoint { count, objective: value(count), gain: value(count) - value(count - 1) };
    Outcome {
        criterion: Criterion::Eig,
        algorithm: Algorithm::Best,
        designs: counts.iter().map(design).collect(),
        all_candidates: value(80),
        gain_curve: (1..=20).map(point).collect(),
        bound_covers: String::new(),
        truncation_error: 0.0,
        advice: Vec::new(),
        unchecked: Vec::new(),
        worst_fraction: 1.0,
        failures: 0,
        stopped_by: None,
        worth: Default::default(),
    }
}

/// What a report is made from.
struct Reported {
    description: Description,
    outcome: Outcome,
    mesh: Option<Mesh>,
    uncertainty: Uncertainty,
}

impl Reported {
    fn new(counts: &[usize], candidates: Candidates, mesh: Option<Mesh>) -> Self {
        let removed = (1..=counts[counts.len() - 1]).map(|rank| 1.0 - 0.9f64.powi(rank as i32)).collect();
        let field = |mesh: &Mesh| {
            let prior: Vec<f64> =
                mesh.vertices().iter().map(|p| 2.0 + (9.0 * p[0] * p[1] + p[2]).sin()).collect();
            let posterior = prior.iter().map(|std| 0.5 * std).collect();
            UnknownStd { unknown: Unknown::default(), prior, base: None, posterior, removed: 0.75 }
        };
        let uncertainty = Uncertainty {
            unknowns: mesh.iter().map(field).collect(),
            removed,
            samples: 1,
            ..Default::default()
        };
        Self {
            description: Description { candidates, ..Default::default() },
            outcome: outcome(counts),
            mesh,
            uncertainty,
        }
    }

    fn view(&self) -> DesignView<'_> {
        DesignView {
            title: "Site",
            description: &self.description,
            variance_of: crate::design::VarianceOf::Field,
            outcome: &self.outcome,
            fixed: &[],
            mesh: self.mesh.as_ref(),
            uncertainty: &self.uncertainty,
            spectra: &[],
            settings: &[],
            warnings: &[],
        }
    }

    fn with_goal(mut self, name: &str) -> Self {
        for design in &mut self.outcome.designs {
            let posterior_std = 1.0 / design.count as f64;
            let goal = GoalEstimate {
                name: name.into(),
                unit: Some("m".into()),
                prior_std: 3.0,
                base_std: Some(2.0),
                posterior_std,
                ..Default::default()
            };
            design.goals.push(goal);
        }
        self
    }
}

/// Each text that lies between `open` and `close`.
fn between<'a>(text: &'a str, open: &str, close: &str) -> Vec<&'a str> {
    text.split(open).skip(1).filter_map(|rest| rest.split(close).next()).collect()
}

#[test]
fn the_headline_claims_only_what_is_proven() {
    let case = Reported::new(&[10], sites(81, 2), None);
    let mut design = case.outcome.designs[0].clone();
    let start = "10 sensors, chosen from 81 candidate sites, give an expected information gain of 14.39 nats";
    assert_eq!(case.view().headline(&design), format!("{start}, within 2.4% of the best possible."));
    design.gap = None;
    assert_eq!(case.view().headline(&design), format!("{start}."));
    design.optimal = true;
    assert!(case.view().headline(&design).contains("proven to be the best"));
}

#[test]
fn numbers_keep_the_digits_that_matter() {
    assert_eq!(
        [17.123, -0.0, 0.0012346, 1.5e-9, 12345.6].map(number),
        ["17.12", "0", "0.001235", "1.500e-9", "12346"]
    );
    assert_eq!([0.1 + 0.2, 5_200_123.25, -0.0].map(given), ["0.3", "5200123.25", "0"]);
    assert_eq!([0.07, 1e-9, 0.00501, 0.251].map(percent_up), ["7.0%", "0.01%", "0.51%", "26%"]);
    assert_eq!(
        [0.0, 1e-5, 0.034, 0.62, 0.996, 0.99999, 1.0].map(percent),
        ["0%", "under 0.1%", "3.4%", "62%", "99.6%", "over 99.9%", "100%"]
    );
    assert_eq!([0.09996, 12345.0, 0.5, 2e-7].map(rough), ["0.100", "12300", "0.500", "2.00e-7"]);
}

#[test]
fn goals_lead_in_their_units_and_otherwise_the_share_removed() {
    let case = Reported::new(&[2, 4], sites(40, 2), Some(square(4)));
    assert_eq!(case.view().lead(), "4 sensors remove 34% of the variance of the parameter.");
    let case = case.with_goal("drawdown");
    let lead = "4 sensors cut the uncertainty in drawdown from ±2.00 to ±0.250 m.";
    assert!(case.view().summary().starts_with(lead));
    assert_eq!(between(&case.view().page().html(), "class=\"answer\">", "<"), [lead]);
}

#[test]
fn new_sensors_get_no_credit_for_the_fixed_ones() {
    let mut case = Reported::new(&[4], sites(40, 2), Some(square(4)));
    let lead = |case: &Reported, fixed: &[usize]| DesignView { fixed, ..case.view() }.lead();
    assert_eq!(
        lead(&case, &[2, 3]),
        "2 new sensors, beside the 2 fixed, take the variance of the parameter that is removed from 19% to 34%."
    );
    assert_eq!(lead(&case, &[0, 1, 2, 3]), "4 fixed sensors remove 34% of the variance of the parameter.");
    case = case.with_goal("head");
    let design = &mut case.outcome.designs[0];
    design.goals[0].fixed_std = Some(1.0 / 3.0);
    design.ranking[2].cost = Some(7.0);
    design.cost = Some(9.0);
    assert_eq!(
        lead(&case, &[1, 2, 3]),
        "1 new sensor, beside the 3 fixed and at a cost of 2, cuts the uncertainty in head from ±0.333 to ±0.250 m."
    );
}

#[test]
fn a_figure_has_the_digits_that_its_scale_gives_a_meaning() {
    let written = |all: &[f64]| Vec::from_iter(all.iter().copied().map(on_scale(all.iter().copied())));
    assert_eq!(written(&[0.1, 1.1 / 3.0, 0.9]), ["0.1000", "0.3667", "0.9000"]);
    assert_eq!(written(&[-1e-17, 0.1 + 0.2, 0.75]), ["0.00", "0.30", "0.75"]);
    assert_eq!(written(&[5412113.26, 5415000.0]), ["5412113", "5415000"]);
    assert_eq!(written(&[5412113.26]), ["5412113.26"]);
    assert_eq!(written(&[1e-20, 3e-20]), ["1e-20", "3e-20"]);
    assert_eq!(
        [within(203_490.0, 30_300.0), within(0.10234, 0.0808), within(2.5, 0.0)],
        ["203000", "0.102", "2.500"]
    );
}

#[test]
fn sensors_that_read_different_things_are_told_apart() {
    let mut case = Reported::new(&[3], sites(4, 2), Some(square(4)));
    let scene = &mut case.description.about.scene;
    scene.quantities = vec!["strain".into(), "sag".into()];
    scene.times = vec![2.0, 0.1 + 0.2];
    (scene.unit, scene.time_unit) = (Some("<m>".into()), Some("s".into()));
    let html = case.view().page().html();
    assert!(html.contains("Each sensor reads strain and sag at t = 0.3 and 2 s."));
    assert!(html.contains(">x (&lt;m&gt;)</text>") && html.contains(">y (&lt;m&gt;)</th>"));

    case.description.about.scene.reads = ["strain", "sag", "strain", "sag"].map(String::from).to_vec();
    let html = case.view().page().html();
    assert!(html.contains("Each sensor is read at t = 0.3 and 2 s.") && html.contains("<td>sag</td>"));
    assert!(html.contains(">chosen: strain, numbered by rank<") && html.contains(">chosen: sag<"));
}

#[test]
fn a_sensor_s_row_has_the_goal_s_error_without_it() {
    let mut case = Reported::new(&[2], sites(40, 2), None).with_goal("head");
    let design = &mut case.outcome.designs[0];
    design.ranking[0].goal_stds_without = vec![0.5];
    design.ranking[1].goal_stds_without = vec![1.3];
    design.worst_loss = Some(crate::design::WorstLoss { sensor: 0, objective: 1.0 });
    design.goals[0].worst_loss_std = Some(1.3);
    design.goals[0].worst_loss_sensor = Some(0);
    let html = case.view().page().html();
    assert!(html.contains("The worst single loss leaves head at ±1.30 m (without the sensor of rank 2)."));
    let rows = between(&html[html.find("head (m) without it").unwrap()..], "<tr>", "</tr>");
    assert!(rows[1].ends_with(">1.30</td><td class=\"n\">0</td>"), "{}", rows[1]);
}

#[test]
fn a_share_of_the_variance_names_what_varies_and_states_its_bound() {
    let mut case = Reported::new(&[1], sites(4, 2), None);
    case.outcome.criterion = Criterion::Variance;
    let design = &mut case.outcome.designs[0];
    design.objective = 0.57;
    design.ranking[0].objective = 0.57;
    for (parameters, subject) in [(None, "the candidates' outputs"), (Some(3), "the parameters")] {
        case.description.parameters = parameters;
        let view =
            DesignView { variance_of: crate::design::VarianceOf::of(&case.description, &[]), ..case.view() };
        assert_eq!(view.lead(), format!("1 sensor removes 57% of the variance of {subject}."));
        assert!(view.headline(view.design()).ends_with("of the variance; no design removes more than 59%."));
    }
}

#[test]
fn a_tie_with_random_designs_is_no_loss() {
    let against = |beaten, tied| {
        answer::against_random(&RandomDesigns { count: 200, min: 0.0, median: 1.0, max: 2.0, beaten, tied })
    };
    assert_eq!(against(198, 2), "at least as good as all 200 random designs");
    assert_eq!(against(190, 2), "at least as good as 192 of 200 random designs");
}

#[test]
fn a_full_report_has_every_part_in_order() {
    let mut case = Reported::new(&[5, 10], sites(40, 2), Some(square(8))).with_goal("drawdown");
    let landmark = |name: &str, x| Landmark { name: name.into(), at: Some([x, 0.7, 0.0]), over: None };
    let scene = &mut case.description.about.scene;
    scene.sources.push(landmark("pump", 0.2));
    scene.goals.push(landmark("drawdown", 0.5));
    scene.existing.push(landmark("old", 0.8));
    let scenario = |name: &str| ScenarioValue { name: name.into(), weight: 0.5, value: 3.0 };
    case.outcome.designs[1].scenarios = vec![scenario("dry"), scenario("wet")];
    case.outcome.worth.objective.alone = (0..40).map(f64::from).collect();
    case.outcome.worth.objective.marginal = vec![0.5; 40];
    let head = Picture { name: "head".into(), values: case.uncertainty.unknowns[0].prior.clone() };
    case.uncertainty.pictures.push((1, head));
    let html = DesignView {
        fixed: &[2],
        spectra: &[&[9.0, 0.1], &[4.0]],
        settings: &[("prior.gamma".into(), "1".into())],
        warnings: &["raise `offline.samples`".into()],
        ..case.view()
    }
    .page()
    .html();
    let parts = [
        "10 sensors, chosen",
        "raise <code>offline.samples</code>",
        ">± drawdown (m)<",
        ">pump<",
        ">left<",
        ">fixed, numbered by rank<",
        ">existing sensor<",
        "expected information gain (nats) without it",
        "as the only sensor",
        "dry (50%)",
        "wet: the state head",
        ">standard deviation of the parameter<",
        ">upper bound<",
        ">eigenvalue<",
        "All designs",
        "prior.gamma",
    ];
    let places = parts.map(|part| html.find(part).expect(part));
    assert!(places.is_sorted(), "{places:?}");
    assert!(
        !html.contains('`') && between(&html, "href=\"", "\"").iter().all(|link| link.starts_with("data:"))
    );
    // The table starts with the sensor that ranks first, which here has the highest index.
    let rows = between(&html[html.find(">rank<").unwrap()..], "<tr>", "</tr>");
    assert!(rows[0].ends_with(">9</td>") && rows[9].ends_with(">0</td>"));
}

#[test]
fn an_import_without_positions_has_no_map() {
    let case = Reported::new(&[3], Candidates { count: 9, ..Candidates::default() }, None);
    assert_eq!(case.view().lead(), "3 sensors remove 27% of the variance of all candidates' readings.");
    assert_eq!(case.view().page().html().matches("<svg").count(), 2);
    assert!(case.view().picture().is_none());
}

#[test]
fn users_text_stays_text() {
    let text = "`<i>`\"&\u{1}\u{202e}".to_owned();
    let names = vec![text.clone(); 3];
    let mut case = Reported::new(
        &[2, 3],
        Candidates { names: names.clone(), groups: names, ..sites(3, 2) },
        Some(square(4)),
    )
    .with_goal(&text);
    case.outcome.bound_covers = text.clone();
    case.outcome.advice = vec![text.clone()];
    case.outcome.designs[1].scenarios =
        vec![ScenarioValue { name: text.clone(), weight: 0.5, value: 1.0 }; 2];
    case.uncertainty.unknowns[0].unknown.name = text.clone();
    case.description.about.scene.sources.push(Landmark {
        name: text.clone(),
        at: Some([0.1; 3]),
        over: None,
    });
    let settings = [(text.clone(), text.clone())];
    let mut page = DesignView { title: &text, settings: &settings, ..case.view() }.page();
    page.heading(&text).facts(&[(&text, text.clone())]).table(&[&text], []);
    page.figure(Chart::new(&text, &text).line(&text, [(0.0, 1.0)]).figure(&text));
    let html = page.html();
    assert!(html.contains("&lt;i&gt;`&quot;&amp;\u{fffd}\u{fffd}</text>"));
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
        let mut case = Reported::new(&[20], sites(100_000, dim), Some(mesh));
        case.outcome.worth.objective.alone =
            case.description.candidates.points.iter().map(|p| p[0]).collect();
        case.outcome.worth.objective.marginal = case.outcome.worth.objective.alone.clone();
        let spectrum: Vec<f64> = (1..2000).map(|k| 1e4 / f64::from(k * k)).collect();
        let bytes = DesignView { spectra: &[&spectrum[..]; 16], ..case.view() }.page().html().len();
        assert!(bytes < 450_000, "{bytes}");
    }
}
