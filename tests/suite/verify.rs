//! `boed verify`: the twin experiment.

use crate::support::{Scratch, assert_close};
use serde_json::Value;

/// A rod cools from an unknown temperature. The model is linear, and its steps are far too long.
const ROD: &str = r#"
mesh.cells = [8]
unknown.start = { mean = 1, std = 1, correlation_length = 0.8 }
candidates.grid = { x = [0.2, 0.4, 0.5, 0.7] }
noise = { sigma = 0.005, correlation_time = 0.1 }
offline.tolerance = 0
design.sensors = 2
[model]
kind = "equations"
final_time = 0.4
steps = 4
observe_at = [0.1, 0.2]
let.k = 1
[model.state.u]
storage = 1
conductivity = "k"
initial = "start"
boundary = [{ on = "left", value = 0 }]
"#;

const GOAL: &str = "[[goal]]\nname = 'tip'\nunit = 'K'\nvalue = 'u'\nat = [1.0]\n";

/// A state that equals its `source`, which is to be added.
const SCALAR: &str = r#"
mesh.cells = [1]
unknown.a = { scalar = true, mean = 1, std = 1 }
candidates.grid = { x = [0.5] }
noise.sigma = 0.01
[model]
kind = "equations"
[model.state.u]
conductivity = 1
reaction = 1
"#;

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("field.toml", ROD);
    scratch.write("rod.toml", format!("{ROD}{GOAL}"));
    scratch
}

/// Coverage and error are those claimed, within three of their standard errors.
#[track_caller]
fn assert_honest(verdict: &Value, truths: f64) {
    assert_close(&verdict["coverage"], 0.95, 3.0 * (0.05 / 0.95 / truths).sqrt());
    assert_close(
        &verdict["rms_error"],
        verdict["claimed_std"].as_f64().unwrap(),
        3.0 / (2.0 * truths).sqrt(),
    );
    assert_eq!(verdict["holds"], true);
}

#[test]
fn a_linear_model_covers_95_percent_of_its_own_truths() {
    let scratch = scratch();
    let design = &scratch.boed("run rod.toml --json").json()["designs"][0];
    let report = scratch.read("out/rod/report.html");
    let result = scratch.boed("verify rod.toml --same-model --truths 1000 --json").json();
    assert_eq!((&result["truths"], &result["sensors"]), (&1000.into(), &design["sensors"]));
    assert_close(
        &result["goals"][0]["claimed_std"],
        design["goals"][0]["posterior_std"].as_f64().unwrap(),
        1e-6,
    );
    assert_honest(&result["goals"][0], 1000.0);
    assert!(scratch.read("out/rod/verify.html").contains("The claim holds: the 95% intervals of tip"));
    assert_eq!(scratch.read("out/rod/report.html"), report);

    let result = scratch.boed("verify field.toml --sensors 0,3 --same-model --truths 1000 --json").json();
    assert_eq!((&result["judged"], &result["goals"][0]["name"]), (&"unknowns".into(), &"start".into()));
    assert_honest(&result["goals"][0], 1000.0);
}

#[test]
fn too_few_steps_are_caught_and_more_mend_them() {
    let scratch = scratch();
    let line = "verify rod.toml --sensors 0,3 --truths 40";
    let printed = scratch.boed(line).ok().stdout;
    assert!(printed.starts_with("The claim does not hold") && printed.contains("sdirk2"), "{printed}");
    let coarse = &scratch.boed(&format!("{line} --json")).json()["goals"][0];
    assert!(coarse["coverage"].as_f64().unwrap() < 0.7, "{coarse}");
    let mended =
        scratch.boed(&format!("{line} --json --set model.scheme=sdirk2 --set model.steps=16")).json();
    assert_honest(&mended["goals"][0], 40.0);
}

#[test]
fn each_scenario_is_judged_and_weighed() {
    let scratch = scratch();
    let scenarios =
        "[[scenario]]\nname = 'slow'\nweight = 3\nlet.k = 0.01\n[[scenario]]\nname = 'fast'\nlet.k = 1\n";
    scratch.write("both.toml", scratch.read("rod.toml") + scenarios);
    let [both, fast] = ["both", "rod"]
        .map(|input| scratch.boed(&format!("verify {input}.toml --sensors 0,3 --truths 40 --json")).json());
    let figure = |scenario: usize, key: &str| both["scenarios"][scenario]["goals"][0][key].as_f64().unwrap();
    assert_close(&fast["goals"][0]["rms_error"], figure(1, "rms_error"), 1e-9);
    assert_close(
        &both["goals"][0]["coverage"],
        0.75 * figure(0, "coverage") + 0.25 * figure(1, "coverage"),
        1e-12,
    );
    assert_eq!((&both["scenarios"][0]["goals"][0]["holds"], &both["holds"]), (&true.into(), &false.into()));
}

#[test]
fn ranks_agree_to_the_bit_and_a_stopped_run_resumes() {
    let scratch = scratch();
    for (out, input, design) in
        [("a", "rod.toml", ""), ("b", "diffusion.toml --set mesh.cells=[4,4]", "--sensors 6,18")]
    {
        let line = format!("verify {input} {design} --truths 8 --json --out {out}");
        let alone = scratch.boed(&format!("{line}-1")).json();
        assert_eq!(scratch.boed_on(2, &format!("{line}-2")).json(), alone);

        // With the store made, the limit stops the truths.
        scratch.boed(&format!("offline {input} --out {out}-3")).ok();
        let stopped = format!("{line}-3 --set offline.time_limit=0");
        scratch.boed(&stopped).fails(75, &["7 of 8"]);
        scratch.boed(&stopped).fails(75, &["6 of 8"]);
        assert_eq!(scratch.boed(&format!("{line}-3")).json(), alone);
        // Another model's truths are not taken for these.
        scratch.boed(&format!("{stopped} --same-model")).fails(75, &["7 of 8"]);
    }
}

#[test]
fn failures_are_counted_and_reported() {
    let scratch = Scratch::new();
    let verify = |source: &str| {
        scratch.write("scalar.toml", format!("{SCALAR}source = '{source}'"));
        scratch.boed("verify scalar.toml --sensors 0 --same-model --truths 50 --json")
    };
    let count = |result: &Value, key: &str| result[key].as_array().unwrap().len();

    // A sixth of the truths have no root.
    let result = verify("sqrt(a)").json();
    let lost = count(&result, "failed_simulations");
    assert!((2..20).contains(&lost), "{result}");
    assert!(result["warnings"].to_string().contains(&format!("{lost} of 50 truths could not be simulated")));

    // Where a reading lies above the kink, the cost is least on it, and its gradient is not zero there.
    let result = verify("min(a, 1.2)").json();
    let failed = count(&result, "failed_inferences");
    assert!(failed > 0 && count(&result, "failed_simulations") == 0, "{result}");
    assert!(result["goals"][0]["coverage"].as_f64().unwrap() <= 1.0 - failed as f64 / 50.0);
    assert!(
        scratch
            .read("out/scalar/verify.html")
            .contains(&format!("{failed} of 50 truths could not be inferred"))
    );

    verify("sqrt(0.01 - (a - 1)^2) + a").fails(1, &["of 50 truths could not be simulated", "too few"]);
}
