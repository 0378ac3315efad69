//! Intervals, axisymmetric meshes and meshes from other programs, through every command.

use crate::support::{Scratch, assert_close, repository};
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

const BLOCK: &str = r#"
mesh = { cells = [3, 2, 2], size = [1.5, 1, 2] }
unknown.m = { mean = "x - z", std = 0.5, correlation_length = 2 }
candidates.grid = { x = [0.4, 1.1], y = [0.3], z = [0.5, 1.6] }
noise.sigma = 0.01
offline.fields = [{}]
design.sensors = 2
[model]
kind = "equations"
state.u = { degree = 1, conductivity = "exp(m)", source = 1, boundary = [{ on = "left", value = 0 }] }
"#;

fn with_meshes(names: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("block.toml", BLOCK);
    for name in names {
        scratch.write(name, std::fs::read(repository(&format!("core/tests/data/meshes/{name}"))).unwrap());
    }
    scratch
}

#[test]
fn a_box_of_hexahedra_gives_the_design_of_the_built_in_one() {
    let scratch = with_meshes(&["box.vtu"]);
    scratch.write("logs.csv", "x,z,m\n0,0,0\n2,0,2\n0,2,-2\n2,2,0\n");
    let built_in = scratch.boed("run block.toml --json").json();
    let read =
        "block.toml --set mesh.file=box.vtu --set unknown.m.mean={file='logs.csv',dataset='m'} --out read";
    let design = &scratch.boed_on(2, &format!("run {read} --json")).json()["designs"][0];
    assert_eq!(design["sensors"], built_in["designs"][0]["sensors"]);
    assert_close(&design["objective"], built_in["designs"][0]["objective"].as_f64().unwrap(), 1e-7);

    scratch.write("data.csv", "sensor,value\n0,0.8\n3,2\n");
    scratch.boed(&format!("infer {read} --data data.csv")).ok();
    scratch.write("logs.csv", "x,z,m\n0,0,0\n2,0,2\n0,2,-2\n2,2,1\n");
    scratch.boed(&format!("offline {read}")).fails(2, &["different problem"]);
}

#[test]
fn a_coefficient_takes_the_cells_of_a_vtu_file() {
    let scratch = with_meshes(&["mixed-meshio-zlib.vtu"]);
    let line = "block.toml --set mesh.file=mixed-meshio-zlib.vtu --set model.state.u.boundary[0].on=4 \
                --set model.state.u.source={file='mixed-meshio-zlib.vtu',dataset='K[0]'} --json";
    // It is 0, 1 and 2 on the three unit cubes.
    assert_close(&scratch.boed(&format!("check {line}")).json()["totals"][0]["total"], 3.0, 1e-10);
    scratch.boed(&format!("offline {line}")).ok();
    scratch.boed(&format!("offline {}", line.replace("K[0]", "head"))).fails(2, &["different problem"]);
}
