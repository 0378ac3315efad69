//! `offline.point = "ensemble"`: designs from a PDE's forward runs.

use crate::support::{BOED, Running, Scratch, assert_close};

const ENSEMBLE: &str = "--set offline.point=ensemble --json";

#[test]
fn a_large_ensemble_of_a_linear_model_has_its_hessian_and_its_goal() {
    let scratch = Scratch::new();
    let goal = "[[goal]]\nweight = \"x\"\nof = \"state\"\n";
    scratch.write("goal.toml", scratch.read("advection.toml") + "observe_at = [0.2, 0.5]\n" + goal);
    scratch.boed("offline goal.toml --out exact --set design.criterion=goal-variance").ok();
    let made =
        scratch.boed(&format!("offline goal.toml --out runs --set offline.samples=2000 {ENSEMBLE}")).json();
    assert_eq!((&made["samples"], &made["readings"]), (&1.into(), &2.into()));
    let [exact, runs] =
        ["exact", "runs"].map(|out| scratch.boed(&format!("evaluate {out} --sensors 0,14,33 --json")).json());
    // A standard deviation from 2,000 runs has a standard error of 1.6%.
    for figure in ["/eig", "/objective", "/goals/0/prior_std", "/goals/0/posterior_std"] {
        assert_close(runs.pointer(figure).unwrap(), exact.pointer(figure).unwrap().as_f64().unwrap(), 0.05);
    }
    let number = |key: &str| exact["goals"][0][key].as_f64().unwrap();
    assert!(
        (runs["goals"][0]["value"].as_f64().unwrap() - number("value")).abs() < 0.1 * number("prior_std")
    );
}

#[test]
fn runs_are_shared_among_ranks_and_survive_a_stop() {
    let scratch = Scratch::new();
    let line = format!("run diffusion.toml --set noise.sigma=0.05 --set offline.samples=30 {ENSEMBLE}");
    let alone = scratch.boed(&format!("{line} --out one")).json();
    assert_eq!((&alone["solves"]["state"], &alone["criterion"]), (&30.into(), &"eig".into()));
    assert_eq!(alone["designs"][0]["held_out"]["runs"], 30);

    scratch.boed_on(2, &format!("{line} --out o --set offline.time_limit=0")).fails(75, &["28 of 30 runs"]);
    let resumed = scratch.boed_on(3, &format!("{line} --out o")).json();
    assert_eq!((&resumed["solves"]["state"], &resumed["designs"]), (&28.into(), &alone["designs"]));

    assert_eq!(scratch.boed(&format!("{line} --out o")).json()["computed_samples"], 0);
    let larger = scratch.boed(&format!("{line} --out o --set offline.samples=40")).json();
    assert_eq!(larger["designs"][0]["held_out"]["runs"], 40);
}

#[test]
fn an_ensemble_forecasts_its_memory_and_is_refused_before_any_run() {
    let scratch = Scratch::new();
    let axis = "{from=0.1,to=0.9,count=100}";
    let crowded = format!(
        "diffusion.toml --set mesh.cells=[4,4] --set candidates.grid={{x={axis},y={axis}}} --set noise.sigma=0.05 \
         {ENSEMBLE} --set offline.samples"
    );
    let expected = &scratch.boed(&format!("check {crowded}=200")).json()["expected"];
    let run = scratch.boed(&format!("offline {crowded}=200")).json();
    let peak = run["peak_memory_bytes"].as_f64().unwrap();
    assert!(
        (peak..2.5 * peak).contains(&expected["bytes_per_rank"].as_f64().unwrap()),
        "{peak} for {expected}"
    );
    assert_eq!((&expected["runs"], &expected["solves"]), (&200.into(), &run["solves"]));

    let mut command = scratch.command(BOED, 1);
    command.args(format!("offline --out large {crowded}=5000").split(' ')).env("SLURM_MEM_PER_NODE", "1000");
    Running::start(&mut command).wait().fails(2, &["offline.samples", "5000 runs of 10000 readings"]);
}
