//! Unknowns, readings, goals and scenarios, for every kind of model.

use crate::support::{Scratch, assert_close, repository};
use serde_json::Value;
use std::fs;

const EXACT: &str = "--set offline.method=exact --set offline.tolerance=0";

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn a_bundle_is_worth_what_its_rows_are_and_costs_no_more_solves() {
    let scratch = Scratch::new();
    let rows = ["a,0.2,0.3,0.01", "b,0.5,0.7,0.02", "c,0.8,0.4,0.03", "d,0.3,0.8,0.01", "e,0.6,0.2,0.02"];
    let table = |bundles: [&str; 5]| {
        let lines = rows.iter().zip(bundles).map(|(row, bundle)| format!("{row},{bundle}\n"));
        format!("name,x,y,sigma,bundle\n{}", lines.collect::<String>())
    };
    scratch.write("apart.csv", table([""; 5]));
    scratch.write("bundled.csv", table(["A", "", "A", "B", "A"]));
    for (input, more) in [("diffusion", ""), ("advection", "--set model.observe_at=[0.2,0.5]")] {
        let terms = "--set goal={of='state',weight='x'} --set offline.criteria=['variance','goal'] --set design.sensors=2";
        let run = |name: &str, sensors: &str| {
            let line = format!(
                "run {input}.toml --out {input}-{name} --set candidates.file={name}.csv {more} {terms}"
            );
            let run = scratch.boed(&format!("{line} {EXACT} --json")).json();
            (run, scratch.boed(&format!("evaluate {input}-{name} --sensors {sensors} --json")).json())
        };
        let (apart, rows) = run("apart", "a,c,d,e");
        let (bundled, bundles) = run("bundled", "A,B");
        assert_eq!((&bundled["candidates"], &bundled["solves"]), (&3.into(), &apart["solves"]));
        for key in ["eig", "laplace_kl", "variance", "goal"] {
            assert_close(&bundles[key], number(&rows[key]), 1e-8);
        }
    }

    scratch.write("data.csv", "sensor,value\nc,0.4\nB,0.8\n");
    scratch.write("rows.csv", "sensor,value\nc,0.4\nd,0.8\n");
    let infer = |sites: &str, data: &str| {
        scratch.boed(&format!("infer diffusion.toml --set candidates.file={sites} --data {data} --json"))
    };
    assert_close(
        &infer("bundled.csv", "data.csv").json()["kl"],
        number(&infer("apart.csv", "rows.csv").json()["kl"]),
        1e-6,
    );
    scratch.write("data.csv", "sensor,value\nA,0.4\n");
    infer("bundled.csv", "data.csv").fails(2, &["line 2", "bundle", "\"a\", \"c\", \"e\""]);
}

#[test]
fn errors_that_are_correlated_in_time_are_worth_less_and_infer_agrees() {
    let scratch = Scratch::new();
    let eig = |noise: &str| {
        let input = format!("advection.toml --set model.observe_at=[0.5,0.3,0.4] {noise}");
        scratch.boed(&format!("offline {input} {EXACT} --force")).ok();
        let stored = scratch.boed("evaluate out/advection --sensors 3,20 --json").json();
        assert_close(
            &scratch.boed(&format!("infer {input} --sensors 3,20 --json")).json()["eig"],
            number(&stored["eig"]),
            1e-8,
        );
        number(&stored["eig"])
    };
    assert_close(&eig("--set noise.correlation_time=1e-3").into(), eig(""), 1e-10);
    assert!(eig("--set noise.correlation_time=0.2") < eig("") - 0.3);
}

#[test]
fn a_renamed_file_of_fields_is_the_same_problem_and_samples_count_its_members() {
    let scratch = Scratch::new();
    for name in ["files.toml", "fields.h5", "sites.csv", "square.msh"] {
        fs::copy(repository("tests/data/released/f651b5d").join(name), scratch.path(name)).unwrap();
    }
    let samples = scratch.boed("run files.toml --json").json()["samples"].as_u64().unwrap();
    fs::rename(scratch.path("fields.h5"), scratch.path("moved.h5")).unwrap();
    let moved = scratch.read("files.toml").replace("fields.h5", "moved.h5");
    scratch.write("files.toml", format!("title = 'Moved'\n{moved}samples = {samples}\n"));
    assert_eq!(scratch.boed("run files.toml --json").json()["computed_samples"], 0);
    assert!(samples > 2);
    scratch.write("files.toml", format!("{moved}samples = 2\n"));
    scratch.boed("run files.toml").fails(2, &["offline.samples", &format!("holds {samples}")]);
}

#[test]
fn mistakes_in_unknowns_and_noise_name_their_key() {
    let scratch = Scratch::new();
    let named = scratch.read("diffusion.toml").replace(
        "prior = { gamma = 0.04, delta = 0.2 }",
        "unknown.k = { std = 1, correlation_length = 0.5 }",
    );
    scratch.write("named.toml", named);
    scratch.write("reads.csv", "x,y,reads\n0.5,0.5,head\n");
    for (flag, words) in [
        ("prior.std=1", &["conflicts"][..]),
        ("unknown.std=1", &["[unknown.m]"]),
        ("unknown.k.std=x-0.5", &["unknown.k.std", "above 0"]),
        ("unknown.k.correlation_length=[1,2,3]", &["correlation_length", "list of 2"]),
        ("unknown.k.on=tops", &["unknown.k.on", "\"top\""]),
        ("unknown.k.scalar=true", &["correlation_length", "one number"]),
        ("unknown.s={scalar=true,std='x'}", &["unknown.s", "cannot depend"]),
        ("unknown.s={scalar=true,std=1}", &["one unknown", "equations"]),
        ("offline.fields=[{},{m=1}]", &["offline.fields[1].m", "`k`"]),
        ("noise.sigma={head=1}", &["noise.sigma", "no quantity `head`"]),
        ("candidates.file=reads.csv", &["line 2", "\"head\""]),
        ("scenario.name=wet", &["scenario", "equations"]),
    ] {
        scratch.boed(&format!("check named.toml --set {flag}")).fails(2, words);
    }
}

/// A plume of unknown strength and decay in either of two winds: 2 unknowns, 2 quantities, 6 candidates.
const WINDS: &str = r#"
mesh.cells = [6, 6]
unknown.s = { std = 1, mean = 2, correlation_length = 0.6 }
unknown.decay = { scalar = true, std = 0.3 }
candidates.grid = { x = [0.3, 0.6, 0.9], y = [0.3, 0.7] }
noise = { sigma = { level = 0.01, slope = 0.05 }, correlation_time = 0.5 }
offline = { samples = 2, method = "exact", tolerance = 0 }
design.sensors = 2
goal = [{ name = "total", unit = "kg", value = "c" }, { name = "rate", value = "exp(decay)", at = [0, 0] }]
scenario = [{ name = "calm", weight = 3 }, { name = "gale", let.wind = 2 }]
[model]
kind = "equations"
final_time = 1
steps = 2
observe_at = [1, 0.5]
read = { level = "c", slope = "dx(c)" }
let.wind = 0.5
[model.state.c]
degree = 1
storage = 1
conductivity = 0.3
velocity = ["wind", 0]
reaction = "exp(decay)"
source = "s"
initial = 0
boundary = [{ on = "left", value = 0 }]
"#;

fn winds() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("winds.toml", WINDS);
    scratch
}

#[test]
fn scenarios_are_a_weighted_mean_on_any_number_of_ranks_and_their_labels_cost_no_solve() {
    let scratch = winds();
    for (model, samples) in [("", 4), ("--set model.state.c.reaction=1 --set goal[1].value=decay", 2)] {
        let eig = |ranks: usize, flags: &str| {
            let run =
                scratch.boed_on(ranks, &format!("offline winds.toml --force {model} {flags} --json")).json();
            (run, number(&scratch.boed("evaluate out/winds --sensors 1,4 --json").json()["eig"]))
        };
        let calm = eig(1, "--set scenario=[]").1;
        let gale = eig(1, "--set scenario=[] --set model.let.wind=2").1;
        let (run, mixed) = eig(3, "");
        assert_eq!(run["samples"], samples);
        assert_close(&mixed.into(), 0.75 * calm + 0.25 * gale, 1e-10);

        let labels = "--set scenario[0].weight=1 --set scenario[1].name=storm --set goal[0].unit=t \
                      --set goal[0].importance=4 --set goal[1].name=k --set title=Winds --set candidates.crs=EPSG:2056";
        let (run, even) = eig(1, labels);
        assert_eq!(run["computed_samples"], 0);
        assert_close(&even.into(), 0.5 * (calm + gale), 1e-10);
        let estimated = scratch
            .boed(&format!("evaluate winds.toml {model} --sensors 1,4 --estimator prior-sample --json"));
        assert_close(&estimated.json()["eig"], mixed, 1e-10);
    }
}

#[test]
fn infer_finds_from_the_readings_of_solve_what_the_store_predicts() {
    let scratch = winds();
    let truth = "--set offline.fields=[{s='2+x',decay=0.2}]";
    let solved = scratch.boed(&format!("solve winds.toml {truth} --sample 0 --json")).json();
    assert_close(&solved["solutions"][1]["goals"][1]["value"], 0.2f64.exp(), 1e-12);
    assert!(
        scratch
            .read("out/winds/states/states-1.pvd")
            .contains("timestep=\"0.5\" file=\"states-1_000001.vtu\"")
    );
    assert!(scratch.read("out/winds/solve.html").contains("The states: gale"));

    let infer = "infer winds.toml --data out/winds/readings.csv";
    scratch.boed(infer).fails(2, &["--scenario"]);
    let found = scratch.boed(&format!("{infer} --scenario gale --json")).json();
    assert_eq!(found["readings"], 24);
    for (goal, wanted) in [0, 1].map(|k| (&found["goals"][k], &solved["solutions"][1]["goals"][k])) {
        assert!(
            (number(&goal["value"]) - number(&wanted["value"])).abs() < 2.0 * number(&goal["posterior_std"])
        );
    }

    // A store that is linearised at that MAP point holds the same posterior, by another route.
    let map = |name: &str| format!("{name}={{file='out/winds/posterior.h5',dataset='/{name}/map'}}");
    let at_map = format!("--set offline.fields={{{},{}}}", map("s"), map("decay"));
    let gale = "--set scenario=[] --set model.let.wind=2 --set offline.criteria=variance";
    scratch.boed(&format!("offline winds.toml --out map {at_map} {gale}")).ok();
    let stored = scratch.boed("evaluate map --sensors 0,1,2,3,4,5 --json").json();
    assert_close(&stored["eig"], number(&found["eig"]), 1e-8);
    for key in ["value", "prior_std", "posterior_std"] {
        assert_close(&stored["goals"][0][key], number(&found["goals"][0][key]), 1e-7);
    }
    let fall = |k: usize| {
        number(&found["unknowns"][k]["prior_variance"]) - number(&found["unknowns"][k]["posterior_variance"])
    };
    assert_close(&stored["variance"], 0.5 * (fall(0) / 0.09 + fall(1)), 1e-6);

    scratch.write("vague.csv", "sensor,time,value\n1,1,0.3\n");
    scratch
        .boed("infer winds.toml --data vague.csv")
        .fails(2, &["line 2", "`reads`", "\"level\", \"slope\""]);
}

#[test]
fn map_points_derivatives_and_studies_take_several_unknowns_and_scenarios() {
    let scratch = winds();
    for line in [
        "offline winds.toml --set offline.point=map",
        "check winds.toml --derivatives",
        "study approximations winds.toml --designs 3 --samples 2 --outer 4 --inner 8 --importance-inner 2",
        "study searches winds.toml --designs 3 --samples 2",
        "study stability winds.toml --designs 2 --samples 2",
        "study variance winds.toml",
        "study spectra winds.toml --refinements 1",
        "study fields winds.toml",
    ] {
        assert!(!scratch.boed(line).ok().stdout.contains("NaN"), "{line}");
    }
}

#[test]
fn relative_noise_is_a_share_of_each_quantity_and_the_same_in_all_scenarios() {
    let scratch = winds();
    scratch.boed("solve winds.toml --set noise.relative=0.1").ok();
    let table = scratch.read("out/winds/readings.csv");
    for quantity in ["level", "slope"] {
        let rows =
            table.lines().map(|line| line.split(',').collect::<Vec<_>>()).filter(|row| row[2] == quantity);
        let pairs: Vec<[f64; 2]> =
            rows.map(|row| [row[4], row[5]].map(|cell| cell.parse().unwrap())).collect();
        let largest = pairs.iter().map(|[value, _]| value.abs()).fold(0.0, f64::max);
        assert_eq!(pairs.len(), 24);
        assert!(pairs.iter().all(|[_, sigma]| (sigma / largest - 0.1).abs() < 1e-12), "{pairs:?}");
    }
}

#[test]
fn a_goal_may_be_known_in_one_scenario() {
    let scratch = winds();
    let run = scratch
        .boed("run winds.toml --set goal[1].value=decay*step(wind-1) --set offline.error_estimate=off --json")
        .json();
    assert_eq!(run["warnings"].to_string(), "[]");
    // Its variance is 0.09 in a quarter of the weight.
    assert_close(&run["designs"][0]["goals"][1]["prior_std"], 0.15, 1e-9);
}
