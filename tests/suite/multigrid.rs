//! Multigrid and threads on whole problems: the answers of factors, in cycles that do not grow with the mesh.

use crate::support::{Scratch, assert_close, repository};
use serde_json::Value;

const COMMON: &str = r#"
unknown.m = { std = 1, correlation_length = 1.5 }
candidates.grid = { x = [0.3, 0.7], y = [0.4], z = [0.003, 0.008] }
noise.sigma = 0.01
offline = { samples = 1, tolerance = 0, error_estimate = "off" }
design.sensors = 2
[model]
kind = "equations"
"#;

const DIFFUSION: &str = r#"
state.u = { conductivity = "exp(m)", source = 1, boundary = [{ on = "left", value = 0 }] }
"#;

const LAYERED: &str = r#"
state.u.conductivity = "exp(m + 12*step(sin(4*pi*x)*sin(2*pi*y)))"
state.u.boundary = [{ on = "left", value = 0 }, { on = "right", value = 1 }]
"#;

const ADVECTION: &str = r#"
[model.state.c]
conductivity = 0.002
velocity = [1, "0.5*sin(3*x)", 0.3]
stabilization = "supg"
source = "exp(m)"
boundary = [{ on = ["left", "front", "bottom"], value = 0 }]
"#;

const HEAT: &str = r#"
final_time = 0.02
steps = 2
scheme = "sdirk2"
state.u = { storage = 1, conductivity = "exp(m)", initial = "x*y" }
"#;

const ELASTICITY: &str = r#"
read = { sag = "w" }
let.mu = "exp(m/2)"
let.p = "1.5*mu*(dx(u) + dy(v) + dz(w))"
let.xy = "mu*(dy(u) + dx(v))"
let.xz = "mu*(dz(u) + dx(w))"
let.yz = "mu*(dz(v) + dy(w))"
state.u = { flux = ["p + 2*mu*dx(u)", "xy", "xz"], boundary = [{ on = "left", value = 0 }] }
state.v = { flux = ["xy", "p + 2*mu*dy(v)", "yz"], boundary = [{ on = "left", value = 0 }] }
state.w = { flux = ["xz", "yz", "p + 2*mu*dz(w)"], source = -1, boundary = [{ on = "left", value = 0 }] }
"#;

const FORCED: &str = "-- -state_solver multigrid -prior_solver multigrid";

fn run(model: &str, cells: usize, rest: &str) -> Value {
    let scratch = Scratch::new();
    scratch.write("box.toml", format!("mesh.cells = [{cells}, {cells}, {cells}]\n{COMMON}{model}"));
    let done = scratch.boed(&format!("run box.toml --json {rest}"));
    assert!(!done.stderr.contains("take over"), "{}", done.stderr);
    done.json()
}

fn assert_same_objective(got: &Value, wanted: &Value) {
    assert_close(&got["designs"][0]["objective"], wanted["designs"][0]["objective"].as_f64().unwrap(), 1e-7);
}

#[test]
fn cycles_do_not_grow_with_the_mesh() {
    let cases = [
        (DIFFUSION, "", [8, 16], 13),
        (DIFFUSION, "--set model.state.u.degree=1", [12, 24], 14),
        (DIFFUSION, "--set mesh.size=[1,1,0.01]", [8, 16], 13),
        (DIFFUSION, "--set mesh.size=[1,1,0.01] --set mesh.refine=1", [4, 8], 13),
        (LAYERED, "", [8, 16], 20),
        (ADVECTION, "", [7, 14], 18),
        (HEAT, "", [6, 12], 13),
        (ELASTICITY, "", [5, 10], 20),
    ];
    for (model, overrides, meshes, most) in cases {
        let by_factors = run(model, meshes[0], overrides);
        let [coarse, fine] = meshes.map(|cells| run(model, cells, &format!("{overrides} {FORCED}")));
        assert!(by_factors["multigrid_cycles"].is_null());
        assert_same_objective(&coarse, &by_factors);
        let cycles = [coarse, fine].map(|json| json["multigrid_cycles"].as_u64().unwrap());
        assert!(cycles[1] <= most.min(cycles[0] + 3), "{cycles:?} for {model} {overrides}");
    }
}

#[test]
fn flat_cells_of_an_unstructured_mesh_take_few_cycles() {
    let line =
        format!("run {} --json --set offline.samples=1", repository("input/layered-site.toml").display());
    for overrides in ["--set mesh.refine=1", "--set model.state.h.degree=2"] {
        let [wanted, got] =
            ["", FORCED].map(|options| Scratch::new().boed(&format!("{line} {overrides} {options}")).json());
        assert_same_objective(&got, &wanted);
        assert!(got["multigrid_cycles"].as_u64().unwrap() <= 20, "{}", got["multigrid_cycles"]);
    }
}

#[test]
fn threads_and_ranks_change_no_bit() {
    for (model, options) in
        [(DIFFUSION, "-- -state_solver factors"), (DIFFUSION, FORCED), (ADVECTION, FORCED)]
    {
        let [one, two, three] =
            [1, 2, 3].map(|threads| run(model, 10, &format!("--threads {threads} {options}")));
        assert_eq!((&one["threads"], &three["threads"]), (&1.into(), &3.into()));
        assert_eq!((&one["designs"], &one["designs"]), (&two["designs"], &three["designs"]));
    }
    for input in ["diffusion", "advection"] {
        let line = format!("run {input}.toml --json --set design.algorithm=swap {FORCED}");
        let [one, three] = [1, 3].map(|ranks| Scratch::new().boed_on(ranks, &line).json());
        assert_eq!(one["designs"], three["designs"]);
    }
}

#[test]
fn a_wrong_choice_of_solver_or_threads_is_refused() {
    let scratch = Scratch::new();
    scratch
        .boed("offline diffusion.toml -- -state_solver amg")
        .fails(2, &["-state_solver", "factors or multigrid"]);
    scratch.boed("offline diffusion.toml --threads 0").fails(2, &["--threads"]);
}
