mod expression;
mod refusals;

use super::*;
use crate::candidates::Site;
use crate::design::{Algorithm, GroupLimit};
use crate::testing::seeded;
use proptest::prelude::*;

const DIFFUSION: &str = r#"[mesh]
cells = [8, 4]
holes = [{ min = [0.25, 0.25], max = [0.5, 0.5] }]
[model]
kind = "log-diffusion"
boundary = [
  { on = "top", value = 1 },
  { on = 7, flux = "x^2" },
]
[prior]
gamma = 0.04
delta = 2
anisotropy = { theta = [2.0, 0.5], angle = 0.7853981633974483 }
[noise]
relative = 0.01
reference = { file = "f.h5", dataset = "/m" }
[candidates]
grid = { x = { from = 0.1, to = 0.9, count = 9 }, y = [0.2, 1] }
[design]
sensors = [5, 2]
fixed = [3, "Süd"]
group_limits = { north = { min = 1, max = 3 }, "south bank" = [1, 2], east = 4 }
"#;

const ADVECTION: &str = r#"[mesh]
file = "site.msh"
[model]
kind = "advection-diffusion"
diffusivity = 0.001
final_time = 4
steps = 40
[model.flow]
reynolds = 50
boundary = [{ on = "left", value = [0, "1 - y"] }]
[prior]
std = 1
correlation_length = 0.2
[candidates]
file = "wells.csv"
[offline]
fields = [2, "x"]
[[goal]]
of = "state"
weight = "x"
"#;

fn owned(overrides: &[&str]) -> Vec<String> {
    overrides.iter().map(|text| text.to_string()).collect()
}

fn parse(text: &str, overrides: &[&str]) -> Result<Input> {
    Input::parse(text, Path::new("site"), &owned(overrides))
}

fn advection(input: &Input) -> &timeline::Timeline {
    let Some(ModelInput::AdvectionDiffusion(model)) = &input.model else { panic!("not advection") };
    &model.timeline
}

fn prior(input: &Input) -> &PriorInput {
    let UnknownsInput::Prior(prior) = &input.unknowns else { panic!("no [prior]") };
    prior
}

/// Everything but the source text.
fn values(i: &Input) -> String {
    format!(
        "{:?}",
        (&i.mesh, &i.model, &i.unknowns, &i.candidates, &i.noise, &i.offline, &i.design, &i.goals)
    )
}

#[test]
fn reads_values_and_defaults() {
    let input = parse(DIFFUSION, &[]).unwrap();
    let holes = vec![([0.25, 0.25, 0.0], [0.5, 0.5, 0.0])];
    assert_eq!(input.mesh.source, MeshSource::Box { cells: vec![8, 4], size: vec![1.0, 1.0], holes });
    let Some(ModelInput::LogDiffusion(model)) = &input.model else { panic!("not diffusion") };
    assert_eq!(
        (model.degree, &*model.boundary[1].on.key, &*model.boundary[1].on.name),
        (2, "model.boundary[1].on", "7")
    );
    assert_eq!(prior(&input).scale, PriorScale::Coefficients { gamma: 0.04, delta: 2.0 });
    let CandidatesInput::Grid(axes) = &input.candidates else { panic!("not a grid") };
    assert_eq!((axes[0].1.len(), axes[0].1[4], axes[0].1[8], &axes[1].1[..]), (9, 0.5, 0.9, &[0.2, 1.0][..]));
    assert_eq!(
        (input.offline.samples, input.offline.tolerance, input.offline.oversampling),
        (None, 0.01, 10)
    );
    assert_eq!(input.design.sensors, [5, 2]);
    assert_eq!(input.design.fixed, [Site::Index(3), Site::Name("Süd".into())]);
    let limits: Vec<_> = input.design.group_limits.values().copied().collect();
    assert_eq!(limits, [(0, 4), (1, 3), (1, 2)].map(|(min, max)| GroupLimit { min, max: Some(max) }));
}

#[test]
fn theta_holds_the_eigenvalues_and_angle_turns_the_first_from_the_y_axis() {
    let angle = 0.3_f64;
    let tensor =
        prior(&parse(DIFFUSION, &["prior.anisotropy.angle=0.3"]).unwrap()).anisotropy.unwrap().tensor;
    for (theta, [x, y]) in [(2.0, [angle.sin(), angle.cos()]), (0.5, [angle.cos(), -angle.sin()])] {
        assert!((tensor[0][0] * x + tensor[0][1] * y - theta * x).abs() < 1e-15);
        assert!((tensor[1][0] * x + tensor[1][1] * y - theta * y).abs() < 1e-15);
    }
}

#[test]
fn times_keep_their_order_and_defaults_follow_overrides() {
    let input = parse(ADVECTION, &[]).unwrap();
    assert_eq!(input.mesh.source, MeshSource::File { path: "site/site.msh".into(), groups: None });
    assert_eq!((&advection(&input).observe_steps[..], input.goals[0].time), (&[40][..], Some(4.0)));
    let longer = input.with(&owned(&["model.final_time=8"])).unwrap();
    assert_eq!((&advection(&longer).observe_at[..], longer.goals[0].time), (&[8.0][..], Some(8.0)));
    let several = parse(ADVECTION, &["model.observe_at=[4, 0, 0.3]", "goal[0].time=5"]).unwrap();
    assert_eq!((&advection(&several).observe_steps[..], several.goals[0].time), (&[40, 0, 3][..], Some(5.0)));
}

#[test]
fn resolved_text_reads_back_the_same() {
    for text in [DIFFUSION, ADVECTION] {
        let input = parse(text, &["offline.seed=7", "prior.mean=1/2"]).unwrap();
        let again = parse(&input.resolved(), &[]).unwrap();
        assert_eq!(values(&input), values(&again));
        assert_eq!(input.resolved(), again.resolved());
        for (key, value) in [("offline.seed", "7"), ("prior.mean", "1/2"), ("prior.robin", "true")] {
            assert!(input.settings().contains(&(key.into(), value.into())), "{key}");
        }
    }
}

#[test]
fn spelling_leaves_no_trace_in_the_resolved_text() {
    let other =
        DIFFUSION.replace("gamma = 0.04\ndelta = 2", "delta = 2.0 # note\nrobin = true\ngamma = 4e-2");
    let other = format!("\u{feff}{}", other.replace('\n', "\r\n"));
    assert_eq!(parse(&other, &[]).unwrap().resolved(), parse(DIFFUSION, &[]).unwrap().resolved());
}

#[test]
fn loads_a_utf16_file_with_paths_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("site.toml");
    let bytes: Vec<u8> = format!("\u{feff}{ADVECTION}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(&path, bytes).unwrap();
    let input = Input::load(&path, &[]).unwrap();
    assert_eq!(input.candidates, CandidatesInput::File(folder.path().join("wells.csv")));
    assert_eq!(
        input.place("model.flow.boundary[0].on"),
        format!("{}, line 10: model.flow.boundary[0].on", path.display())
    );
}

#[test]
fn an_override_drops_its_rivals() {
    let overrides = [
        "design.min_gain=0.5",
        "noise.sigma=2",
        "mesh.file=a b.msh",
        "candidates.file=w.csv",
        "prior.std=1",
        "prior.correlation_length=3",
        "prior.anisotropy.tensor=[[2, 1], [1, 2]]",
        "design.group_limits.\"south bank\"=5",
    ];
    let input = parse(DIFFUSION, &overrides).unwrap();
    assert_eq!((input.design.sensors.len(), input.design.min_gain), (0, Some(0.5)));
    assert!(matches!(input.noise.level, Some(NoiseLevel::Sigma(PerQuantity::Same(2.0)))));
    assert_eq!(input.mesh.source, MeshSource::File { path: "site/a b.msh".into(), groups: None });
    assert_eq!(input.candidates, CandidatesInput::File("site/w.csv".into()));
    assert_eq!(prior(&input).scale, PriorScale::Statistics { std: 1.0, correlation_length: 3.0 });
    assert_eq!(prior(&input).anisotropy.unwrap().tensor[1], [1.0, 2.0, 0.0]);
    assert_eq!(input.design.group_limits["south bank"].max, Some(5));
    assert_eq!(input.with(&owned(&["design.sensors=3"])).unwrap().design.min_gain, None);
    assert!(parse(ADVECTION, &["offline.samples=5"]).unwrap().offline.fields.is_empty());
}

#[test]
fn a_store_takes_design_overrides_only() {
    let recorded = parse(DIFFUSION, &[]).unwrap().resolved();
    let request =
        design_request(&recorded, &owned(&["design.algorithm=swap", "design.criterion=goal"])).unwrap();
    assert_eq!((request.sensors, request.algorithm), (vec![5, 2], Algorithm::Swap));
    assert_eq!(design_request("", &[]).unwrap(), Request::default());
    let refusal = design_request(&recorded, &owned(&["prior.gamma=1"])).unwrap_err().to_string();
    assert!(refusal.starts_with("--set prior.gamma=1: only keys of [design]"), "{refusal}");
    let settings = recorded_settings(&recorded, &owned(&["design.min_gain=1"])).unwrap();
    assert!(settings.iter().any(|row| row.0 == "design.min_gain"));
    assert!(settings.iter().all(|row| row.0 != "design.sensors"));
}

#[test]
fn an_import_keeps_the_full_rank_and_records_its_design() {
    let (offline, text) = offline_settings(&owned(&["design.sensors=4"])).unwrap();
    assert_eq!((offline.tolerance, offline.rank), (0.0, None));
    assert_eq!(design_request(&text, &[]).unwrap().sensors, [4]);
    assert!(!text.contains("oversampling"));
    assert_eq!(offline_settings(&owned(&["offline.rank=3"])).unwrap().0.rank, Some(3));
    assert_eq!(offline_settings(&owned(&["offline.samples=3"])).unwrap_err().status(), 2);
}

#[test]
fn the_manual_s_examples_are_valid_together() {
    let manual = include_str!("../../../docs/input.md");
    let examples: Vec<&str> =
        manual.split("```toml\n").skip(1).filter_map(|s| s.split("```").next()).collect();
    let whole: toml::Table = examples[0].parse().unwrap();
    assert!(examples.len() > 1);
    for example in examples {
        let mut merged = whole.clone();
        if example.contains("[unknown") {
            merged.remove("prior");
        }
        merged.extend(example.parse::<toml::Table>().unwrap());
        parse(&merged.to_string(), &[]).unwrap();
    }
}

/// Either bad input, or an input whose resolved text reads back the same.
fn assert_sound(result: Result<Input>) {
    match result {
        Ok(input) => assert_eq!(values(&input), values(&parse(&input.resolved(), &[]).unwrap())),
        Err(error) => assert_eq!(error.status(), 2),
    }
}

const ODD_VALUES: [&str; 16] = [
    "nan",
    "-inf",
    "0",
    "-1",
    "1e308",
    "5e-324",
    "9223372036854775807",
    "[]",
    "{}",
    "[[]]",
    "[1, 2]",
    "\"\"",
    "true",
    "1979-05-27",
    "é(",
    "[{}]",
];

#[test]
fn every_key_survives_odd_values() {
    for text in [DIFFUSION, ADVECTION] {
        for (key, _) in parse(text, &[]).unwrap().settings() {
            for (value, suffix) in ODD_VALUES.iter().flat_map(|value| ["", "[0]", ".on"].map(|s| (value, s)))
            {
                assert_sound(parse(text, &[&format!("{key}{suffix}={value}")]));
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn mutated_text_never_panics(
        text in prop::sample::select(&[DIFFUSION, ADVECTION][..]),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4usize, any::<char>()), 1..3),
    ) {
        let mut text: Vec<char> = text.chars().collect();
        for (index, length, symbol) in edits {
            let start = index.index(text.len() - 4);
            text.splice(start..start + length, (length < 2).then_some(symbol));
        }
        assert_sound(parse(&String::from_iter(text), &[]));
    }

    #[test]
    fn garbled_overrides_never_panic(pieces in prop::collection::vec(
        prop::sample::select(&["model", "boundary", "design", ".", ".", "[", "]", "0", "=", "\"", "é", "\n"][..]),
        0..9,
    )) {
        assert_sound(parse(DIFFUSION, &[&pieces.concat()]));
    }
}
