//! Other simulators' Jacobians and ensembles, through the commands.

use crate::support::{Scratch, assert_close};
use serde_json::json;

fn river() -> Scratch {
    let scratch = Scratch::new();
    scratch.boed("init river").ok();
    scratch.boed("init river-runs").ok();
    scratch
}

/// One parameter with a prior of 2, measured once with a noise of 1. Each figure follows by hand.
const CASE: &str = "pcf
* control data
restart estimation
1 4 1 0 1
* parameter data
k none relative 1 -4 4 p 1 0 1
* observation data
old 1 1 head
near 1 0 head
far 1 0 head
flow 1 0 flux
++forecasts(flow)
";
const JACOBIAN: &str = "4 1 2\n1 2 0.5 10\n* row names\nOLD\nNEAR\nFAR\nFLOW\n* column names\nK\n";

#[test]
fn a_control_file_becomes_an_input_that_gives_the_closed_form() {
    let scratch = Scratch::new();
    scratch.write("case.pst", CASE);
    scratch.write("case.jco", JACOBIAN);
    scratch.boed("init case.pst").ok();
    assert!(scratch.read("case.toml").contains("FILL IN"));
    let sizes = scratch.boed("check case.toml --json").json();
    assert_eq!([&sizes["candidates"], &sizes["existing"], &sizes["goals"]], [2, 1, 1]);

    let result = scratch.boed("run case.toml --set design.sensors=1 --json").json();
    let design = &result["designs"][0];
    assert_eq!((&result["criterion"], &design["sensors"]), (&json!("goal-variance"), &json!([0])));
    let goal = &design["goals"][0];
    assert_close(&goal["prior_std"], 20.0, 1e-12);
    assert_close(&goal["base_std"], 10.0 / 1.25f64.sqrt(), 1e-12);
    assert_close(&goal["posterior_std"], 10.0 / 5.25f64.sqrt(), 1e-12);
    let scores = scratch.boed("evaluate out/case --sensors FAR --json").json();
    assert_close(&scores["eig"], 0.5 * 1.2f64.ln(), 1e-12);

    scratch.boed("init case.pst --out elsewhere").ok();
    scratch.boed("check elsewhere/case.toml").ok();
    scratch.boed("check case.toml --set goal[0].name=flaw").fails(2, &["--set", "\"flaw\"", "case.jco"]);
    scratch.boed("check case.toml --derivatives").fails(2, &["model.kind", "PDE"]);
}

#[test]
fn the_store_of_an_ensemble_gives_the_same_held_out_errors() {
    let scratch = river();
    let run = scratch.boed("run river-runs.toml --set offline.criteria=variance --json").json();
    std::fs::remove_file(scratch.path("river-runs.csv")).unwrap();
    let again = scratch.boed("design out/river-runs --json").json();
    assert_eq!(run["designs"], again["designs"]);
    let design = &again["designs"][1];
    assert_eq!(design["held_out"]["figures"][2]["name"], "reconstruction");
    let goal = &design["goals"][1];
    let [claimed, held_out, base] =
        ["posterior_std", "validated_std", "base_std"].map(|key| goal[key].as_f64().unwrap());
    assert!(claimed < held_out && held_out < base, "{goal}");
    for request in ["design.criterion=variance", "design.information_fraction=0.8", "design.min_gain=0.01"] {
        let summary = scratch.boed(&format!("design out/river-runs --set {request}")).ok().stdout;
        assert!(
            summary.find("the search did not see").unwrap() < summary.find("chosen from").unwrap(),
            "{summary}"
        );
    }
}

#[test]
fn several_files_are_shared_among_ranks_and_reused() {
    let scratch = river();
    let jacobian = scratch.read("river-jacobian.csv");
    let (header, rows) = jacobian.split_once('\n').unwrap();
    let reversed: Vec<&str> = [header].into_iter().chain(rows.lines().rev()).collect();
    scratch.write("reversed.csv", reversed.join("\n"));
    let one = scratch.boed("run river.toml --json").json();
    let line = "run river.toml --out three --json --set model.file=['river-jacobian.csv','reversed.csv','reversed.csv']";
    let three = scratch.boed_on(2, line).json();
    assert_eq!(three["computed_samples"], 3);
    assert_eq!(three["designs"][1]["sensors"], one["designs"][1]["sensors"]);
    assert_close(&three["designs"][1]["objective"], one["designs"][1]["objective"].as_f64().unwrap(), 1e-10);
    assert_eq!(scratch.boed(line).json()["computed_samples"], 0);
    scratch.write("reversed.csv", jacobian.replace("0.", "1."));
    scratch.boed(line).fails(2, &["[model]", "--force"]);
    let shared = scratch.boed_on(2, "run river.toml --out shared --json").json();
    assert_eq!(shared["designs"], one["designs"]);
}

#[test]
fn an_input_is_scored_as_its_store_is_and_a_misspelt_kind_is_named() {
    let scratch = Scratch::new();
    scratch.write("j.csv", "name,a,b\nold,1,0\nnew,0.9,0.6\n");
    scratch.write("j.toml", "model = { kind = 'jacobian', file = 'j.csv' }\nnoise.sigma = 0.1\n");
    let scored = scratch.boed_on(2, "evaluate j.toml --sensors new --json").json();
    assert_close(&scored["eig"], 0.5 * 118f64.ln(), 1e-12);
    scratch
        .boed("check j.toml --set model.kind=jacobain")
        .fails(2, &["model.kind", "Did you mean \"jacobian\""]);
    scratch.boed("solve j.toml").fails(2, &["model.kind", "needs a PDE"]);
}
