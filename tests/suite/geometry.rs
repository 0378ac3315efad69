//! Intervals, axisymmetric meshes and meshes from other programs, through every command.

use crate::support::{Scratch, assert_close};
use std::f64::consts::PI;

const COLUMN: &str = r#"
mesh = { cells = [12], size = [2] }
prior = { std = 0.5, correlation_length = 0.6 }
candidates.grid.x = { from = 0.2, to = 1.8, count = 5 }
noise.sigma = 0.01
offline = { samples = 2, criteria = ["variance"] }
design.sensors = 2
[model]
kind = "log-diffusion"
source = 1
boundary = [{ on = "right", value = 0 }, { on = "left", flux = 1 }]
"#;

#[test]
fn an_interval_works_with_every_command() {
    let scratch = Scratch::new();
    scratch.write("column.toml", COLUMN);
    let checked = scratch.boed("check column.toml --json").json();
    assert_eq!((&checked["dimension"], &checked["totals"][1]["total"]), (&1.into(), &1.0.into()));
    // -u'' = 1 with u'(0) = -1 and u(2) = 0.
    let solved = scratch.boed("solve column.toml --out solved --json").json();
    assert_close(&solved["solutions"][0]["readings"][2], 2.5, 1e-10);

    let first = scratch.boed_on(2, "run column.toml --out column --json").json();
    let again = scratch.boed("run column.toml --out column --json").json();
    assert_eq!(first["designs"][0]["sensors"], again["designs"][0]["sensors"]);
    let sensors = scratch.read("column/sensors.csv");
    assert!(sensors.contains(",x") && !sensors.contains(",y"), "{sensors}");
    let report = scratch.read("column/report.html");
    assert!(report.contains("standard deviation of") && !report.contains("<image"));
    scratch.write("data.csv", "sensor,value\n0,3.7\n2,2.4\n");
    scratch.boed("infer column.toml --data data.csv --out inferred").ok();
    scratch.boed("check column.toml --set prior.mean=y").fails(2, &["one-dimensional"]);
}

#[test]
fn an_axisymmetric_mesh_has_the_loads_of_its_body() {
    let scratch = Scratch::new();
    scratch.write("column.toml", COLUMN);
    let disc = "column.toml --set mesh.axisymmetric=true --json";
    let checked = scratch.boed(&format!("check {disc}"));
    assert!(checked.stderr.contains("the axis has no area"), "{}", checked.stderr);
    assert_close(&checked.json()["totals"][0]["total"], 4.0 * PI, 1e-12);
    // u = 1 - x^2 / 4.
    let solved = scratch.boed(&format!("solve {disc} --out solved")).json();
    assert_close(&solved["solutions"][0]["readings"][2], 0.75, 1e-10);
    scratch.boed(&format!("check {disc} --set mesh={{cells=[2,2,2],axisymmetric=true}} --set candidates.grid={{x=1,y=1,z=1}}"))
        .fails(2, &["mesh.axisymmetric", "section"]);
}
