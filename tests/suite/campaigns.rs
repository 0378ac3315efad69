//! Existing sensors and their values, rows with times, offsets and nuisance unknowns.

use crate::support::{Scratch, assert_close, repository};
use serde_json::{Value, json};

/// The state is `a (1 + x) + b`, and each step halves it.
const DECAY: &str = r#"
mesh.cells = [2, 2]
unknown = { a = { scalar = true, mean = 1, std = 1 }, b = { scalar = true, std = 0.5 } }
candidates.file = "sites.csv"
noise.sigma = 0.1
design.sensors = 1
[model]
kind = "equations"
final_time = 3
steps = 3
scheme = "euler"
observe_at = [1, 2]
state.c = { degree = 1, storage = 1, conductivity = 1e-12, reaction = 1, initial = "a*(1 + x) + b" }
"#;

const WELLS: &str = r#"
mesh.cells = [6, 4]
unknown.m = { std = 0.5, correlation_length = 0.8 }
unknown.rain = { scalar = true, mean = 1, std = 0.2 }
candidates.file = "wells.csv"
noise.sigma = 0.01
offline = { samples = 3, tolerance = 0, criteria = ["variance"] }
goal = [{ name = "head", value = "h", at = [0.8, 0.8] }]
design.sensors = 2
[model]
kind = "equations"
state.h = { degree = 1, conductivity = "exp(m)", source = "rain", boundary = [{ on = "left", value = 0 }] }
"#;

const OLD: &str = "--set model.existing=old.csv";

fn site() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("decay.toml", DECAY);
    scratch.write("sites.csv", "name,x,y,time\nearly,0,0.5,0\nlate,1,0.5,3\nusual,0,0.5,\n");
    scratch.write("wells.toml", WELLS);
    scratch.write("wells.csv", "name,x,y\nA,0.2,0.2\nB,0.5,0.8\nC,0.9,0.3\nD,0.9,0.9\nE,0.55,0.5\n");
    scratch.write("old.csv", "name,x,y\nD,0.9,0.9\nE,0.55,0.5\n");
    scratch
}

fn score(scratch: &Scratch, input: &str, sensors: &str) -> Value {
    scratch.boed(&format!("offline {input} --out scored --force")).ok();
    scratch.boed(&format!("evaluate scored --sensors {sensors} --json")).json()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_row_is_read_at_its_own_time_and_shares_its_offset() {
    let scratch = site();
    for (sensor, variance) in [("early", 1.25), ("late", 4.25 / 64.0), ("usual", 1.25 * (0.25 + 0.0625))] {
        assert_close(
            &score(&scratch, "decay.toml", sensor)["eig"],
            0.5 * (100.0f64 * variance).ln_1p(),
            1e-8,
        );
    }
    // With g = (1/2, 1/4) and the noise 0.01 I + 0.04 1 1^T, by Sherman and Morrison's formula.
    let precision: f64 = 100.0 * (0.3125 - 0.5625 * 0.04 / 0.09);
    let offset = score(&scratch, "decay.toml --set noise.offset={c=0.2}", "usual");
    assert_close(&offset["eig"], 0.5 * (1.25 * precision).ln_1p(), 1e-8);
    scratch
        .boed("check decay.toml --set noise.offset={d=0.2}")
        .fails(2, &["noise.offset", "no quantity `d`"]);
    scratch.boed("check decay.toml --derivatives --set noise.offset=0.2").ok();

    scratch.boed("solve decay.toml --out truth").ok();
    let fit = scratch.boed("infer decay.toml --data truth/readings.csv --json").json();
    assert!(fit["readings"] == 4 && number(&fit["misfit_cost"]) < 1e-12);
    scratch.write("data.csv", "sensor,value,time\nlate,1,2\n");
    scratch.boed("infer decay.toml --data data.csv").fails(2, &["line 2", "not read at time 2, but at 3"]);
}

#[test]
fn a_time_column_that_cannot_be_used_gets_a_warning() {
    let scratch = site();
    for (input, file, time, cause) in [
        ("decay.toml", "sites.csv", "1.5", "1.5 on line 2"),
        ("decay.toml", "sites.csv", "4", "4 on line 2"),
        ("decay.toml", "sites.csv", "2024-05-01", "no number"),
        ("wells.toml", "wells.csv", "0", "no time steps"),
    ] {
        scratch.write(file, format!("x,y,time\n0.5,0.5,{time}\n0.9,0.5,1\n"));
        let said = scratch.boed(&format!("check {input}")).ok().stderr;
        assert!(said.contains("\"time\" is not used") && said.contains(cause), "{said}");
    }
}

#[test]
fn the_crew_gets_each_row_with_its_time_quantity_and_bundle() {
    let scratch = site();
    let rows = "top,0,0.5,2,c,hole,3\nlow,1,0.5,0,,hole,\nfar,0,0,3,,,1\n";
    scratch.write("sites.csv", format!("name,x,y,time,reads,bundle,cost\n{rows}"));
    let first = scratch.boed("run decay.toml --out o --json").json();
    let wanted = "count,index,name,x,y,sigma,cost,time,reads,bundle\n1,0,top,0,0.5,0.1,3,2,c,hole\n1,0,low,1,0.5,0.1,0,0,,hole\n";
    assert_eq!(scratch.read("o/sensors.csv"), wanted);
    let report = scratch.read("o/report.html");
    let schedule = report.split_once("When to read them</h2>").unwrap().1;
    assert!(schedule.find(">low<").unwrap() < schedule.find(">top<").unwrap());
    let labelled =
        scratch.boed("run decay.toml --out o --set mesh.unit=km --set model.time_unit=h --json").json();
    assert_eq!(labelled["computed_samples"], 0);
    scratch.boed("design o").ok();
    let report = scratch.read("o/report.html");
    assert!(report.contains(">time (h)</th>") && report.contains(">x (km)</text>"));
    let again = scratch.boed("run decay.toml --out again --set candidates.file=o/sensors.csv --json").json();
    assert_close(&again["designs"][0]["eig"], number(&first["designs"][0]["eig"]), 1e-12);

    scratch
        .write("sites.csv", format!("name,x,y,time,reads,bundle,cost\n{}", rows.replace(",3,,,", ",2,,,")));
    scratch.boed("run decay.toml --out o").fails(2, &["[candidates]"]);
}

#[test]
fn existing_sensors_give_the_gain_over_having_them() {
    let scratch = site();
    for more in ["", "unknown.rain.nuisance=true", "unknown.m.nuisance=true", "offline.point=ensemble"] {
        let input = if more.is_empty() { "wells.toml".into() } else { format!("wells.toml --set {more}") };
        let old = score(&scratch, &input, "D,E");
        let all = scratch.boed("evaluate scored --sensors A,C,D,E --json").json();
        let new = score(&scratch, &format!("{input} {OLD}"), "A,C");
        assert_close(&new["eig"], number(&all["eig"]) - number(&old["eig"]), 1e-8);
        assert_close(&new["goals"][0]["base_std"], number(&old["goals"][0]["posterior_std"]), 1e-8);
        assert_close(&new["goals"][0]["posterior_std"], number(&all["goals"][0]["posterior_std"]), 1e-8);
        if !more.contains("ensemble") {
            let solved = scratch.boed(&format!("evaluate {input} {OLD} --sensors A,C --json")).json();
            assert_close(&solved["eig"], number(&new["eig"]), 1e-8);
        }
    }
    scratch
        .boed(&format!("evaluate wells.toml {OLD} --sensors A --estimator laplace"))
        .fails(2, &["model.existing"]);
}

#[test]
fn existing_sensors_keep_their_distance_and_are_in_the_report() {
    let scratch = site();
    let json =
        scratch.boed(&format!("run wells.toml {OLD} --out o --json --set design.min_distance=0.35")).json();
    assert_eq!(json["designs"][0]["names"], json!(["A", "C"]));
    let report = scratch.read("o/report.html");
    assert!(
        [">existing sensor<", "With the existing sensors", "with existing data"]
            .iter()
            .all(|it| report.contains(it))
    );
    assert!(scratch.read("o/fields.vtu").contains("base_std"));
    scratch.boed("design o --set design.sensors=3").fails(2, &["min_distance"]);

    // The table counts by what it says, and not by its name or its form.
    scratch.write("same.csv", "Well;X (m);Y (m)\r\nD;0,9;0,9\r\nE;0,55;0,5\r\n");
    assert_eq!(
        scratch.boed("run wells.toml --set model.existing=same.csv --out o --json").json()["computed_samples"],
        0
    );
    scratch.write("old.csv", "name,x,y,value\nD,0.9,0.9,0.5\nE,0.55,0.5,\n");
    scratch.boed(&format!("run wells.toml {OLD} --out o")).fails(2, &["[model]"]);
}

#[test]
fn values_move_the_forecast_and_are_doubted_where_they_contradict() {
    let scratch = site();
    scratch.write("old.csv", "name,x,y,time,value\nP,0,0,0,2\nP,0,0,1,1\n");
    let input = format!("decay.toml {OLD} --set goal=[{{name='g',value='c',at=[0,0],time=0}}]");
    let mean = 1.0 + 125.0 / (125.0 + 0.8);
    let run = scratch.boed(&format!("run {input} --json")).json();
    assert_close(&run["designs"][0]["goals"][0]["value"], mean, 1e-8);
    assert!(!run["warnings"].to_string().contains("unlikely"));
    assert_close(&scratch.boed(&format!("infer {input} --json")).json()["goals"][0]["value"], mean, 1e-8);
    scratch.write("data.csv", "sensor,value,time\nP,1,1\nearly,2,0\n");
    assert_eq!(scratch.boed(&format!("infer {input} --data data.csv --json")).json()["readings"], 3);

    scratch.write("old.csv", "name,x,y,time,value\nP,0,0,0,2\nQ,0,0,1,5\n");
    let said = scratch.boed(&format!("run {input} --force")).ok().stderr;
    assert!(said.contains("model.existing are unlikely") && said.contains("Sensor Q"), "{said}");
    for (table, cause) in [("x,y,value\n0,0,2\n", "`time` column"), ("x,y\n7,0\n", "outside the mesh")] {
        scratch.write("old.csv", table);
        scratch.boed(&format!("check {input}")).fails(2, &["old.csv, line 2", cause]);
    }
}

#[test]
fn a_campaign_is_the_same_on_any_ranks_and_after_a_restart() {
    let scratch = site();
    scratch.write("old.csv", "x,y,value\n0.9,0.9,0.55\n0.55,0.5,0.4\n");
    // The second is linear, so that the ranks share its panels.
    let linear = "--set model.state.h.conductivity=1 --set model.state.h.source='rain+m' --set candidates={grid={x={from=0.1,to=0.9,count=7},y=[0.1,0.3,0.5,0.7,0.9]}}";
    for more in ["", linear] {
        let input =
            format!("wells.toml {OLD} --set unknown.m.nuisance=true --set design.criterion=variance {more}");
        let alone = scratch.boed(&format!("run {input} --out one --force --json")).json();
        std::fs::remove_dir_all(scratch.path("two")).ok();
        scratch.boed(&format!("offline {input} --out two --set offline.time_limit=0"));
        let shared = scratch.boed_on(2, &format!("run {input} --out two --json")).json();
        assert_eq!(alone["designs"], shared["designs"]);
        assert_eq!(scratch.read("one/fields.vtu"), scratch.read("two/fields.vtu"));
    }
}

#[test]
fn eig_leaves_out_what_is_learnt_of_a_nuisance() {
    let scratch = site();
    let input = "decay.toml --set unknown.b.nuisance=true";
    let wanted = 0.5 * (126.0f64 / 26.0).ln();
    assert_close(&score(&scratch, input, "early")["eig"], wanted, 1e-8);
    assert_close(&scratch.boed(&format!("infer {input} --sensors early --json")).json()["eig"], wanted, 1e-8);
    for (more, cause) in [
        ("unknown.a.nuisance=true", "every unknown"),
        ("offline.point=ensemble", "forward runs"),
        ("design.criterion=laplace-kl", "all unknowns"),
    ] {
        scratch.boed(&format!("check {input} --set {more}")).fails(2, &["nuisance", cause]);
    }
}

#[test]
fn a_version_3_store_opens_with_its_nuisance_and_existing_sensors() {
    let scratch = Scratch::new();
    std::fs::copy(repository("tests/data/stores/v3-campaign.h5"), scratch.path("old.h5")).unwrap();
    assert_close(
        &scratch.boed("evaluate old.h5 --sensors a,c --json").json()["eig"],
        1.581919354585168,
        1e-10,
    );
    let json = scratch.boed("design old.h5 --json").json();
    assert_eq!(json["designs"][0]["names"], json!(["a", "b", "Süd"]));
    assert!(scratch.read("fields.vtu").contains("base_std"));
}
