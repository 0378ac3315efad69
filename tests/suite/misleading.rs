//! Valid inputs that are not the problem that their author meant.

use crate::support::{Scratch, assert_close, repository};
use std::fs;

fn inputs() -> Scratch {
    let scratch = Scratch::new();
    for entry in fs::read_dir(repository("tests/data/misleading")).unwrap().flatten() {
        fs::copy(entry.path(), scratch.path("").join(entry.file_name())).unwrap();
    }
    scratch
}

/// Asserts that some warning of this successful command holds all of `words`.
#[track_caller]
fn assert_warns(scratch: &Scratch, line: &str, words: &[&str]) {
    let printed = scratch.boed(line).ok().stderr;
    let holds = |line: &str| line.starts_with("warning: ") && words.iter().all(|word| line.contains(word));
    assert!(printed.lines().any(holds), "{words:?} is not in: {printed}");
}

#[track_caller]
fn assert_quiet(scratch: &Scratch, line: &str) {
    let printed = scratch.boed(line).ok().stderr;
    assert!(!printed.contains("warning"), "{line}: {printed}");
}

#[test]
fn a_standard_deviation_far_from_the_one_asked_for_is_given_with_its_range() {
    let scratch = inputs();
    assert_warns(
        &scratch,
        "check anisotropic.toml",
        &["prior.std is 1,", "8.58 inside", "from 1.06", "[unknown.m]"],
    );
    assert_warns(&scratch, "run anisotropic.toml", &["prior.std is 1,", "8.58 inside", "from 1.06"]);
    let exact = scratch.read("anisotropic.toml").replace("[prior]", "[unknown.m]");
    scratch
        .write("exact.toml", exact.replace("length=500", "length=[500,500,5]").replace("anisotropy=", "#"));
    assert_quiet(&scratch, "check exact.toml");
}

#[test]
fn thin_domains_and_coarse_cells_spoil_the_correlation() {
    let scratch = inputs();
    let slab =
        "check anisotropic.toml --set mesh.cells=[16,16,2] --set prior={std=1,correlation_length=2000}";
    assert_warns(&scratch, slab, &["real correlation length", "not 2000", "Robin"]);
    assert_warns(
        &scratch,
        "check well.toml --set prior.correlation_length=40",
        &["does not resolve the prior", "70.7", "40"],
    );
    assert_warns(&scratch, "check diffusion.toml --set prior.delta=40", &["does not resolve the prior"]);
}

#[test]
fn a_source_or_flux_narrower_than_a_cell_is_given_with_both_totals() {
    let scratch = inputs();
    assert_warns(&scratch, "check well.toml", &["model.source", "does not resolve", "true one is -1000"]);
    let between = scratch.read("well.toml").replace("-500)", "-513)").replace("5^2", "0.5^2");
    scratch.write("between.toml", between);
    assert_warns(&scratch, "check between.toml", &["a total of ", "true one is -1000"]);
    let recharged = scratch.read("between.toml").replace("source=\"", "source=\"2e-3");
    scratch.write("recharged.toml", &recharged);
    let stated = recharged
        .replace("kind=\"log-diffusion\"", "kind='equations'\n[model.state.h]\nconductivity='exp(m)'");
    scratch.write("stated.toml", stated);
    for input in ["recharged", "stated"] {
        assert_warns(&scratch, &format!("check {input}.toml"), &["a total of 2000", "true one is 1000"]);
    }
    let flux =
        "check well.toml --set model.source=0 --set model.boundary[2]={on='top',flux='exp(-(x-510)^2)'}";
    assert_warns(&scratch, flux, &["model.boundary[2].flux", "true one is 1.77"]);

    scratch.write("wide.toml", scratch.read("well.toml").replace("5^2", "50^2"));
    assert_quiet(&scratch, "check wide.toml");
    assert_close(&scratch.boed("check wide.toml --json").json()["totals"][0]["total"], -1000.0, 1e-3);
}

#[test]
fn a_mesh_in_pieces_is_called_that() {
    assert_warns(&inputs(), "check unjoined.toml", &["the mesh is in 2 pieces"]);
    // Two squares that meet at a corner.
    let holes = "mesh.holes=[{min=[0,0.5],max=[0.5,1]},{min=[0.5,0],max=[1,0.5]}]";
    assert_warns(&inputs(), &format!("check diffusion.toml --set {holes}"), &["2 pieces", "32 cells of 64"]);
}

#[test]
fn inflow_is_named_and_a_value_flushes_it() {
    let scratch = inputs();
    assert_warns(
        &scratch,
        "run inflow.toml",
        &["flow enters", "\"left\" at a rate of 900", "model.boundary"],
    );
    let mass = |time: u32, boundary: &str| {
        let line =
            format!("solve inflow.toml --set goal={{of='state',weight=1,time={time}}} {boundary} --json");
        scratch.boed(&line).json()["solutions"][0]["goals"][0]["value"].as_f64().unwrap()
    };
    let clean = "--set model.boundary={on='left',value=0}";
    assert_quiet(&scratch, &format!("check inflow.toml {clean}"));
    assert!(mass(600, "") > 5.0 * mass(0, ""));
    assert!(mass(600, clean).abs() < 1e-6 * mass(0, ""));
    // What enters at 2 fills the domain.
    let dirty = "--set model.boundary={on='left',value=2}";
    assert_close(&mass(600, dirty).into(), 2.0 * 500.0 * 300.0, 1e-6);
    scratch.boed(&format!("check inflow.toml {dirty} --set prior.std=1 --set model.observe_at=50 --set goal={{of='state',weight=1,time=50}} --derivatives")).ok();
}

#[test]
fn no_example_earns_a_warning() {
    let scratch = Scratch::new();
    for example in scratch.boed("init --json").json()["examples"].as_array().unwrap() {
        let name = example["name"].as_str().unwrap();
        scratch.boed(&format!("init {name} --force")).ok();
        let printed = scratch.boed(&format!("check {name}.toml")).ok().stderr;
        assert!(!printed.contains("warning"), "{name}: {printed}");
    }
}

#[test]
fn a_flow_that_outruns_its_mesh_earns_a_warning_unless_it_is_stabilised() {
    let scratch = Scratch::new();
    let line = "offline advection.toml --force --set model.diffusivity=1e-4";
    assert_warns(&scratch, line, &["Peclet", "model.stabilization"]);
    assert_quiet(&scratch, &format!("{line} --set model.stabilization=supg"));
}

#[test]
fn equations_earn_the_same_warnings_in_any_scenario_and_from_a_solved_velocity() {
    let scratch = Scratch::new();
    for name in ["gas-leak", "tracer"] {
        scratch.boed(&format!("init {name}")).ok();
    }
    let west = "--set model.state.c.boundary={on=['left','bottom','holes'],value=0}";
    assert_warns(
        &scratch,
        &format!("check gas-leak.toml {west}"),
        &["where c has no value", "\"north wind\"", "\"top\" at a rate of 299"],
    );
    let narrow = "--set model.state.c.source=leak/1e3+exp(-((x-53)^2+(y-47)^2)/0.1)*step(speed-1.2)/0.1";
    assert_warns(
        &scratch,
        &format!("check gas-leak.toml {narrow}"),
        &["model.state.c.source", "\"south-west wind\"", "true one is 3.15"],
    );
    let downstream = "--set model.state.c.boundary[0].on=right";
    assert_warns(
        &scratch,
        &format!("check tracer.toml {downstream}"),
        &["where c has no value", "through \"left\""],
    );
}

#[test]
fn check_totals_each_load_and_they_balance() {
    let scratch = Scratch::new();
    scratch.boed("init pumping-test").ok();
    let idle = "--set model.state.h.points[0].rate=-200 --set model.state.h.points[1].rate=0";
    let found = scratch.boed(&format!("check pumping-test.toml {idle} --json")).json();
    let totals: Vec<f64> =
        found["totals"].as_array().unwrap().iter().map(|load| load["total"].as_f64().unwrap()).collect();
    let area: f64 =
        found["regions"].as_array().unwrap().iter().map(|region| region["size"].as_f64().unwrap()).sum();
    assert_close(&totals[0].into(), 3e-4 * area, 1e-12);
    assert_eq!((totals.len(), totals[3], &found["linear"]), (5, -200.0, &false.into()));
    assert!(totals.iter().sum::<f64>().abs() < 1e-6, "{totals:?}");
}

/// The first goal's value at the prior's mean, from an input that earns no warning.
#[track_caller]
fn quiet_goal(scratch: &Scratch, line: &str) -> serde_json::Value {
    let solved = scratch.boed(&format!("solve {line} --json")).json();
    assert!(solved["warnings"].as_array().is_none_or(Vec::is_empty), "{line}: {}", solved["warnings"]);
    solved["solutions"][0]["goals"][0]["value"].clone()
}

/// Writes `edited.toml`: an input with some of its text replaced.
fn edit(scratch: &Scratch, name: &str, changes: &[(&str, &str)]) {
    let changed = changes.iter().fold(scratch.read(name), |text, (old, new)| text.replace(old, new));
    scratch.write("edited.toml", changed);
}

#[test]
fn backward_diffusion_is_found_however_it_is_written() {
    let scratch = inputs();
    scratch.boed("check backward.toml").fails(2, &["T.flux", "backward diffusion"]);
    let flux = "flux = [\"-dx(T)\", \"-dy(T)\"]";
    edit(
        &scratch,
        "backward.toml",
        &[(flux, "conductivity = 1"), ("storage = 1", ""), ("\"power\"", "'power + dt(T)'")],
    );
    scratch.boed("check edited.toml").fails(2, &["T.source", "the factor of du/dt"]);
    edit(&scratch, "backward.toml", &[("storage = 1", "")]);
    assert_warns(&scratch, "check edited.toml", &["T.flux", "backward diffusion"]);

    edit(&scratch, "backward.toml", &[("\"-d", "\"d")]);
    assert_close(&quiet_goal(&scratch, "edited.toml"), 0.124, 0.01);
    let gain = "check edited.toml --set model.state.T.boundary[1]={on='top',flux='T-20'}";
    assert_warns(&scratch, gain, &["boundary[1].flux", "minus sign"]);
    edit(&scratch, "backward.toml", &[("storage = 1", "storage = -1"), ("\"power\"", "'-power'")]);
    assert_close(&quiet_goal(&scratch, "edited.toml"), 0.124, 0.01);
}

#[test]
fn advection_in_a_flux_or_a_source_is_judged_and_stabilised() {
    let scratch = inputs();
    edit(&scratch, "drift.toml", &[(" - c\"", "\""), ("degree = 1", "degree = 1\nsource = '-dx(c)'")]);
    for name in ["drift.toml", "edited.toml"] {
        assert_warns(&scratch, &format!("check {name}"), &["Peclet number reaches 10.0"]);
        let stabilised =
            "--set model.state.c.stabilization=supg --set goal={name='c',value='c',at=[0.8,0.1]}";
        assert_close(&quiet_goal(&scratch, &format!("{name} {stabilised}")), 1.0, 0.03);
    }
}

#[test]
fn a_well_that_injects_makes_solute_until_it_dilutes() {
    let scratch = inputs();
    let line = "injection.toml --set model.steps=10 --set model.state.c.conductivity=0.5";
    assert_warns(&scratch, &format!("check {line}"), &["c is not conserved", "near [4, 4]", "load - Q*c"]);
    let diluted = format!("{line} --set model.state.c.points[0].rate=load-c");
    assert_close(&quiet_goal(&scratch, &diluted), 1.0, 0.01);
}

#[test]
fn a_pressure_needs_the_lower_degree_unless_it_drains() {
    let scratch = inputs();
    assert_warns(&scratch, "check undrained.toml", &["model.state.p:", "degree = 2 to model.state.u"]);
    assert_quiet(&scratch, "check undrained.toml --set model.state.p.conductivity=1");
    let stable = "undrained.toml --set model.state.u.degree=2 --set model.state.v.degree=2";
    assert_close(
        &quiet_goal(&scratch, &format!("{stable} --set goal={{name='p',value='p',at=[0.1,0.3]}}")),
        1.0,
        0.005,
    );
    assert_warns(&scratch, &format!("check {stable} --set model.state.p.degree=2"), &["inf-sup"]);
}

#[test]
fn a_pulse_between_steps_is_named_however_it_is_written() {
    let scratch = inputs();
    for source in ["open", "100+open", "start*step(t-2.2)*step(2.8-t)", "x*exp(-(t-2.5)^2/0.01)"] {
        let line = format!("check pulse.toml --set model.state.c.source={source}");
        assert_warns(&scratch, &line, &["c.source", "between t = 2 and 3"]);
    }
    assert_quiet(&scratch, "check pulse.toml --set model.state.c.source=t*sin(t/2)");
    assert_close(&quiet_goal(&scratch, "pulse.toml --set model.steps=50"), 1.6, 1e-9);
}

#[test]
fn a_load_without_effect_is_named() {
    let scratch = inputs();
    assert_warns(&scratch, "check fixed-well.toml", &["points[0].rate", "[0, 0.5]", "no effect"]);
    let inside = "check fixed-well.toml --set model.state.h.points[0].at=[0.01,0.5]";
    assert_quiet(&scratch, inside);
    let flux = format!("{inside} --set model.state.h.boundary[1]={{on=['top','left'],flux=1}}");
    assert_warns(&scratch, &flux, &["boundary[1].flux, on \"left\"", "no effect"]);
    let value = format!("{inside} --set model.state.h.boundary[1]={{on='left',value=1}}");
    assert_warns(&scratch, &value, &["boundary[0].value", "no effect"]);
    assert_warns(&scratch, "check pulse.toml --set model.let.open.times=[20,30]", &["c.source", "no effect"]);
}

#[test]
fn a_power_law_may_start_at_zero_and_a_conductivity_may_be_zero() {
    let scratch = inputs();
    assert_close(&quiet_goal(&scratch, "cooling.toml"), 21.0, 1e-4);
    for conductivity in ["0", "1e-9*step(x-0.5)"] {
        let line = format!("plug-flow.toml --set model.state.c.conductivity={conductivity}");
        assert_close(&quiet_goal(&scratch, &line), (-1f64).exp(), 1e-3);
    }
}

#[test]
fn a_thin_board_is_called_that_and_the_advice_ends_the_warning() {
    let scratch = inputs();
    assert_warns(&scratch, "check board.toml", &["real correlation length", "0.00155 thick"]);
    let across = "--set unknown.power.correlation_length=[0.04,0.04,0.0005] --set mesh.cells=[12,12,7]";
    assert_quiet(&scratch, &format!("check board.toml {across}"));
}
