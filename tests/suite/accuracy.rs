//! The estimate of the discretisation's error, and the warnings that an answer cannot be trusted.

use crate::support::{Scratch, assert_close};
use serde_json::{Value, json};
use std::f64::consts::PI;

/// `u = a sin(pi x) exp(-pi^2 t)`. The prior is so narrow that every draw has nearly the same error.
const DECAY: &str = r#"
mesh.cells = [16]
unknown.a = { scalar = true, mean = 1, std = 0.002 }
candidates.grid = { x = [0.25, 0.5] }
noise.sigma = 0.001
design.sensors = 1
goal = [{ name = "middle", value = "u", at = [0.5], time = 0.1 }]
[model]
kind = "equations"
final_time = 0.3
steps = 30
[model.state.u]
storage = 1
conductivity = 1
initial = "a*sin(pi*x)"
boundary = [{ on = ["left", "right"], value = 0 }]
"#;

/// A beam of nearly incompressible rubber, which locks with degree 1.
const BEAM: &str = r#"
mesh = { cells = [10, 1], size = [10, 1] }
unknown.load = { scalar = true, mean = 1, std = 0.2 }
candidates.grid = { x = [4, 8], y = [1] }
noise.sigma = 0.03
design.sensors = 1
[model]
kind = "equations"
read = { sag = "-v" }
let.sxx = "1e5*(dx(u) + dy(v)) + 2e3*dx(u)"
let.syy = "1e5*(dx(u) + dy(v)) + 2e3*dy(v)"
let.sxy = "1e3*(dy(u) + dx(v))"
state.u = { degree = 1, flux = ["sxx", "sxy"], boundary = [{ on = "left", value = 0 }] }
state.v = { degree = 1, flux = ["sxy", "syy"], boundary = [{ on = "left", value = 0 }, { on = "right", flux = "-load" }] }
"#;

/// A nonlinear rod, with a field, a nuisance, two scenarios, correlated noise and too few steps and cells.
const ROD: &str = r#"
mesh.cells = [5]
unknown.m = { std = 0.3, correlation_length = 0.8 }
unknown.start = { scalar = true, mean = 1, std = 0.3, nuisance = true }
candidates.file = "sites.csv"
noise = { sigma = 0.005, correlation_time = 0.1 }
offline = { samples = 6, tolerance = 0 }
design.sensors = 2
goal = [{ name = "tip", value = "u", at = [1.0] }]
scenario = [{ name = "slow", weight = 3, let.k = 0.5 }, { name = "fast" }]
[model]
kind = "equations"
final_time = 0.4
steps = 4
observe_at = [0.1, 0.2]
let.k = 1
state.u = { storage = 1, conductivity = "k*exp(m)", initial = "start*x", boundary = [{ on = "left", value = 0 }] }
"#;

/// `u = a x` on any mesh, and a goal that is to be added.
const RAMP: &str = r#"
mesh.cells = [2]
unknown.a = { scalar = true, mean = 1, std = 0.2 }
candidates.grid = { x = [0.25, 0.75] }
noise.sigma = 0.01
design.sensors = 1
[model]
kind = "equations"
state.u = { conductivity = 1, boundary = [{ on = "left", value = 0 }, { on = "right", value = "a" }] }
"#;

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    for (name, text) in [("decay.toml", DECAY), ("beam.toml", BEAM), ("rod.toml", ROD)] {
        scratch.write(name, text);
    }
    scratch.write("sites.csv", "name,x,bundle\nA,0.3,\nB,0.5,pair\nC,0.7,pair\nD,0.9,\n");
    scratch
}

/// The one warning of a `result`.
#[track_caller]
fn warning(result: &Value) -> &str {
    assert_eq!(result["warnings"].as_array().unwrap().len(), 1, "{}", result["warnings"]);
    result["warnings"][0].as_str().unwrap()
}

/// Runs `input` with the settings that a `warning` quotes. That must leave no warning.
#[track_caller]
fn follow(scratch: &Scratch, input: &str, warning: &str) -> Value {
    let settings = warning.split('`').skip(1).step_by(2).map(|it| format!(" --set {}", it.replace(' ', "")));
    let mended =
        scratch.boed(&format!("run {input} --json --out mended{}", String::from_iter(settings))).json();
    assert_eq!(mended["warnings"], json!([]), "after {warning}");
    mended
}

#[test]
fn the_error_of_the_steps_is_that_of_the_closed_form_and_the_advice_ends_it() {
    let scratch = scratch();
    let run = scratch.boed("run decay.toml --json").json();
    let design = &run["designs"][0];
    assert_eq!(design["sensors"], json!([1]));
    let euler = |time: f64| (1.0 + 0.01 * PI * PI).powf(-100.0 * time);
    let error = |time: f64| euler(time) - (-PI * PI * time).exp();
    assert_close(&design["discretisation"]["time"], error(0.3) / 0.001, 0.02);
    assert!(design["discretisation"]["mesh"].as_f64().unwrap() < 0.01);
    let [reading, goal] = [euler(0.3) * 0.002 / 0.001, euler(0.1) * 0.002];
    let gain = goal * reading / (1.0 + reading * reading);
    assert_close(&design["goals"][0]["numerical_std"], error(0.1) - gain * error(0.3) / 0.001, 0.03);

    let text = warning(&run);
    assert!(text.contains("time steps") && !text.contains("mesh"), "{text}");
    let printed = scratch.boed("design out/decay").ok().stdout;
    assert!(printed.starts_with("1 sensor cannot be given an error bar"), "{printed}");
    assert!(
        scratch.read("out/decay/report.html").contains("The error of the time steps was checked at 4 draws")
    );
    let mended = follow(&scratch, "decay.toml", text);
    assert!(mended["designs"][0]["discretisation"]["time"].as_f64().unwrap() < 0.1);
    assert!(scratch.read("mended/report.html").contains("1 sensor cuts the uncertainty in middle"));
}

#[test]
fn locking_is_named_and_the_advice_ends_it() {
    let scratch = scratch();
    let run = scratch.boed("run beam.toml --json").json();
    let text = warning(&run);
    assert!(text.contains("`model.state.v.degree = 2`") && !text.contains("step"), "{text}");
    assert_eq!(run["designs"][0]["discretisation"]["time"], Value::Null);
    assert!(scratch.read("out/beam/report.html").contains("off by more than their noise"));
    follow(&scratch, "beam.toml", text);
}

#[test]
fn a_sensor_at_a_point_source_is_told_to_move() {
    let scratch = Scratch::new();
    let model = "model={kind='equations',state.u={conductivity='exp(m/20)',points=[{at=[0.5,0.5],rate=1}],\
                 boundary=[{on='top',value=0}]}}";
    let line =
        format!("run diffusion.toml --json --set {model} --set noise={{sigma=0.02}} --set design.sensors=1");
    let at_source = scratch.boed(&format!("{line} --set design.fixed=[12]")).json();
    assert!(warning(&at_source).contains("sensor 12, which lies at a point source"));
    assert_eq!(scratch.boed(&format!("{line} --set design.fixed=[10]")).json()["warnings"], json!([]));
}

#[test]
fn an_existing_sensor_passes_on_its_error_as_a_chosen_one_does() {
    let scratch = scratch();
    scratch.write("old.csv", "name,x\nold,0.3\n");
    scratch.boed("offline rod.toml --out all --set offline.error_estimate=full").ok();
    scratch
        .boed("offline rod.toml --out old --set offline.error_estimate=full --set model.existing=old.csv")
        .ok();
    let score = |line: &str| scratch.boed(&format!("evaluate {line} --json")).json();
    let [all, old, new] = ["all --sensors A,pair", "old --sensors pair", "all --sensors pair"].map(score);
    for pointer in ["posterior_std", "numerical_std", "numerical_std_from/time", "numerical_std_from/mesh"] {
        let [all, old, new] =
            [&all, &old, &new].map(|result| result["goals"][0].pointer(&format!("/{pointer}")).unwrap());
        assert_close(old, all.as_f64().unwrap(), 1e-6);
        assert!((new.as_f64().unwrap() / all.as_f64().unwrap() - 1.0).abs() > 1e-3, "{pointer}");
    }
    // A bundle has twice the readings of a lone sensor, whose padding does not count.
    let square = |result: &Value| result["discretisation"]["time"].as_f64().unwrap().powi(2);
    assert_close(&square(&all).into(), (square(&score("all --sensors A")) + 2.0 * square(&new)) / 3.0, 1e-12);
    assert_close(&square(&old).into(), square(&new), 1e-9);
}

#[test]
fn ranks_parts_and_restarts_give_the_same_estimate() {
    let scratch = scratch();
    let alone = scratch.boed("run rod.toml --json --out alone").json();
    assert!(alone["discretisation_solves"].as_u64().unwrap() > 0);
    assert_eq!(scratch.boed_on(3, "run rod.toml --json --out three").json()["designs"], alone["designs"]);

    scratch.boed("run rod.toml --out stopped --set offline.time_limit=0").fails(75, &["11 of 12 samples"]);
    let resumed = scratch.boed("run rod.toml --json --out stopped").json();
    assert_eq!((&resumed["designs"], &resumed["discretisation_solves"]), (&alone["designs"], &0.into()));

    scratch.boed("offline rod.toml --part 0/2 --out first").ok();
    assert_eq!(
        scratch.boed("offline rod.toml --part 1/2 --out second --json").json()["discretisation_solves"],
        0
    );
    scratch.boed("merge rod.toml --from first --out second").ok();
    let merged = scratch.boed("design second --json").json();
    assert_eq!((&merged["designs"], &merged["warnings"]), (&alone["designs"], &alone["warnings"]));

    // The key changes no sample, and "full" adds an estimate to a store that has none.
    let off = scratch.boed("run rod.toml --json --out off --set offline.error_estimate=off").json();
    assert_eq!((&off["solves"], &off["discretisation_solves"]), (&alone["solves"], &0.into()));
    assert_eq!(off["designs"][0]["discretisation"], json!({ "time": null, "mesh": null }));
    assert_eq!(off["designs"][0]["objective"], alone["designs"][0]["objective"]);
    assert!(scratch.read("off/report.html").contains("were not checked"));
    let full = scratch.boed("run rod.toml --json --out off --set offline.error_estimate=full").json();
    assert_eq!((&full["computed_samples"], &full["designs"]), (&0.into(), &alone["designs"]));
}

#[test]
fn a_harmless_error_takes_two_draws_and_a_costly_one_is_left_unchecked() {
    let scratch = Scratch::new();
    let run = scratch.boed("run diffusion.toml --json --set mesh.cells=[24,24]").json();
    // Each draw takes one solve of the prior and one of each model.
    assert_eq!((&run["discretisation_solves"], &run["warnings"]), (&6.into(), &json!([])));

    scratch.boed("init block").ok();
    let run =
        scratch.boed("run block.toml --json --set offline.samples=1 --set mesh.cells=[24,12,12]").json();
    assert_eq!(
        (&run["discretisation_solves"], &run["designs"][0]["discretisation"]["mesh"]),
        (&0.into(), &Value::Null)
    );
    let sentence = run["unchecked"][0].as_str().unwrap();
    assert!(sentence.contains("mesh was not checked") && sentence.contains("\"full\""), "{sentence}");
}

#[test]
fn a_goal_that_saturates_shows_its_spread() {
    let scratch = Scratch::new();
    let run = |value: &str, settings: &str| {
        scratch.write("ramp.toml", format!("{RAMP}[[goal]]\nname = 'q'\nvalue = '{value}'\nat = [0.5]\n"));
        scratch.boed(&format!("run ramp.toml --json --force {settings}")).json()
    };
    assert_eq!(run("exp(u)", "")["warnings"], json!([]));
    // Precise existing values narrow the draws, and noisy readings the MAP points. Neither is a nonlinearity.
    scratch.write("old.csv", "x,value\n1,1.1\n");
    assert_eq!(run("exp(u)", "--set model.existing=old.csv")["warnings"], json!([]));
    assert_eq!(run("exp(u)", "--set offline.point=map --set noise.sigma=1")["warnings"], json!([]));

    let bounded = run("0.5 + 0.5*tanh((u - 0.5)/0.025)", "");
    assert!(warning(&bounded).contains("q is too nonlinear"));
    // Quadrature over the prior gives 0.449.
    assert_close(&bounded["designs"][0]["goals"][0]["spread"], 0.449, 0.06);
    let ensemble = follow(&scratch, "ramp.toml", warning(&bounded));
    assert_close(&ensemble["designs"][0]["goals"][0]["prior_std"], 0.449, 0.03);
}
