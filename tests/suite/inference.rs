//! `infer`, `evaluate` on an input, `check --derivatives`, and MAP points in the offline stage.

use crate::support::{Scratch, assert_close, repository};
use serde_json::Value;

const READINGS: &str = "sensor,value\n2,0.41\n7,0.55\n13,0.62\n20,0.2\n24,0.93\n";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("data.csv", READINGS);
    scratch
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn the_prior_variance_matches_an_independent_dense_computation() {
    let scratch = scratch();
    scratch.write("paper.toml", std::fs::read(repository("input/diffusion.toml")).unwrap());
    let plan = scratch.boed("infer paper.toml --sensors 40 --json").json();
    assert_close(&plan["prior_variance"], 11.224055286594, 1e-6);
}

#[test]
fn a_posterior_leaves_the_store_alone_and_feeds_back_as_a_prior_mean() {
    let scratch = scratch();
    scratch.boed("offline diffusion.toml").ok();
    let store = || std::fs::read(scratch.path("out/diffusion/offline.h5")).unwrap();
    let before = store();
    let first = scratch.boed("infer diffusion.toml --data data.csv --json").json();
    assert_eq!(before, store());
    assert_eq!(first, serde_json::from_str::<Value>(&scratch.read("out/diffusion/infer.json")).unwrap());
    assert_eq!(first, scratch.boed_on(2, "infer diffusion.toml --data data.csv --json --out two").json());
    assert!(scratch.read("out/diffusion/report.html").contains("With 5 readings from 5 sensors"));
    assert!(scratch.read("out/diffusion/posterior.vtu").contains("Name=\"posterior_variance\""));

    // Data that the MAP point predicts exactly cost nothing once that point is the prior's mean.
    let fit = scratch.read("out/diffusion/fit.csv");
    scratch.write("exact.csv", fit.replace("measured,predicted", "old,value"));
    let mean = "--set prior.mean={file=\"out/diffusion/posterior.h5\",dataset=\"/map\"}";
    let again =
        scratch.boed(&format!("infer diffusion.toml --data exact.csv --json --out again {mean}")).json();
    assert!(number(&first["prior_cost"]) > 0.1);
    assert!(number(&again["prior_cost"]) + number(&again["misfit_cost"]) < 1e-12, "{again}");
    let samples = "--set offline.fields=[{file=\"out/diffusion/posterior.h5\",dataset=\"/samples\"}]";
    assert_eq!(
        scratch.boed(&format!("offline diffusion.toml --json --out next {samples}")).json()["samples"],
        20
    );
}

#[test]
fn repeats_are_independent_readings() {
    let scratch = scratch();
    scratch.write("four.csv", "sensor,value\n3,0.3\n3,0.31\n3,0.29\n3,0.3\n");
    scratch.write("one.csv", "sensor,value\n3,0.3\n");
    let four = scratch.boed("infer advection.toml --data four.csv --json").json();
    let one = scratch.boed("infer advection.toml --data one.csv --json --set noise.sigma=0.005").json();
    for key in ["kl", "prior_cost", "posterior_variance"] {
        assert_close(&four[key], number(&one[key]), 1e-8);
    }
    assert_close(&four["misfit_cost"], number(&one["misfit_cost"]) + 1.0, 1e-8);
    assert!(four["warnings"].to_string().contains("four.csv, line 3"), "{four}");
}

#[test]
fn bad_data_name_their_line() {
    let scratch = scratch();
    let series = "advection.toml --set model.observe_at=[0.2,0.5]";
    for (input, data, words) in [
        ("diffusion.toml", "sensor,value\n1,0.5\n25,0.5\n", ["bad.csv, line 3", "no candidate 25"]),
        ("diffusion.toml", "sensor,value\nW-1,0.5\n", ["bad.csv, line 2", "W-1"]),
        ("diffusion.toml", "sensor,value,time\n1,0.5,2\n", ["bad.csv, line 2", "steady"]),
        (series, "sensor,value\n1,0.5\n", ["bad.csv, line 2", "`time` column"]),
        (series, "sensor,time,value\n1,0.2,0.5\n1,0.3,0.5\n", ["bad.csv, line 3", "0.2, 0.5"]),
    ] {
        scratch.write("bad.csv", data);
        scratch.boed(&format!("infer {input} --data bad.csv")).fails(2, &words);
    }
    scratch.boed("infer diffusion.toml").fails(2, &["--data"]);
    scratch.boed("infer diffusion.toml --sensors 1,1").fails(2, &["listed twice"]);
}

#[test]
fn readings_that_the_model_cannot_explain_are_never_passed_over() {
    let scratch = scratch();
    scratch.write("far.csv", "sensor,value\n3,40\n");
    let fit = scratch.boed("infer advection.toml --data far.csv --json").json();
    assert!(fit["warnings"].to_string().contains("unlikely"), "{fit}");
    // The state lies between 0 and 1, whatever the conductivity.
    let impossible = scratch.boed("infer diffusion.toml --data far.csv");
    let said = ["unlikely", "MAP solver failed"].iter().any(|words| impossible.stderr.contains(words));
    assert!(said && matches!(impossible.status, Some(0 | 1)), "{}", impossible.stderr);
}

#[test]
fn a_planned_design_has_the_variance_that_the_store_predicts() {
    let scratch = scratch();
    scratch
        .boed("offline advection.toml --set offline.criteria=[\"variance\"] --set offline.tolerance=0")
        .ok();
    let stored = scratch.boed("evaluate out/advection --sensors 3,14,30 --json").json();
    let plan = scratch.boed("infer advection.toml --sensors 3,14,30 --json").json();
    assert_close(
        &stored["variance"],
        number(&plan["prior_variance"]) - number(&plan["posterior_variance"]),
        1e-8,
    );
    assert_close(&stored["eig"], number(&plan["eig"]), 1e-8);

    let sampled = scratch.boed("infer advection.toml --sensors 3,14,30 --variance-draws 400 --json").json();
    let error = number(&sampled["variance_error"]["integral"]);
    assert!(
        (number(&sampled["posterior_variance"]) - number(&plan["posterior_variance"])).abs() < 3.0 * error
    );
    assert!(error < 0.05 * number(&plan["posterior_variance"]));
}

#[test]
fn on_a_linear_model_every_estimator_agrees_with_the_closed_form() {
    let scratch = scratch();
    let agree = |options: &str, keys: &[&str]| {
        let found =
            scratch.boed(&format!("evaluate advection.toml --sensors 3,14,30 --json {options}")).json();
        let exact = number(&found["eig"]);
        for key in keys {
            let value = number(&found[key]);
            let error = number(&found["standard_errors"][key]);
            assert!((value - exact).abs() < 3.0 * error && error < 0.1 * exact, "{key} in {found}");
        }
        found
    };
    let sharp = "--set noise.sigma=1e-4 --samples 200 --inner 40";
    let found = agree(
        &format!("{sharp} --estimator prior-sample,laplace,importance,monte-carlo"),
        &["laplace", "importance_lower", "importance_upper"],
    );
    // The proposal is the posterior itself, so every weight is the same.
    assert_close(&found["importance_lower"], number(&found["importance_upper"]), 1e-3);
    assert_eq!(found["estimators"]["monte-carlo"]["converged"], false);
    assert!(number(&found["monte_carlo_lower"]) <= 41f64.ln() + 1e-12);
    assert!(found["warnings"].to_string().contains("near ln N"), "{found}");

    let blunt = "--set noise.sigma=0.04 --inner 2000 --estimator prior-sample,monte-carlo";
    let found = agree(blunt, &["monte_carlo_lower", "monte_carlo_upper"]);
    assert_eq!(found["estimators"]["monte-carlo"]["converged"], true);
    assert_close(&found["gaussian_bound"], number(&found["eig"]), 0.05);
}

#[test]
fn an_input_scores_as_its_store_does_on_any_number_of_ranks() {
    let scratch = scratch();
    let all = "evaluate diffusion.toml --sensors 1,12,23 --inner 8 --samples 6 --json \
               --estimator prior-sample,fixed-map,laplace,monte-carlo,importance";
    let alone = scratch.boed(all).json();
    assert_eq!(alone, scratch.boed_on(3, all).json());

    scratch.boed("offline diffusion.toml").ok();
    std::fs::copy(scratch.path("out/diffusion/offline.h5"), scratch.path("renamed.toml")).unwrap();
    let stored = scratch.boed("evaluate renamed.toml --sensors 1,12,23 --json").json();
    assert_close(&stored["laplace_kl"], number(&alone["laplace_kl"]), 1e-12);
    scratch.boed("evaluate out/diffusion --sensors 1 --estimator laplace").fails(2, &["name the input"]);

    // The fixed MAP value differs from the stored criterion by a prior term that all designs share.
    scratch.boed_on(2, "offline diffusion.toml --set offline.point=map --out map").ok();
    let prior_term = |sensors: &str| {
        let whole = scratch
            .boed(&format!("evaluate diffusion.toml --estimator fixed-map --json --sensors {sensors}"));
        let stored = scratch.boed(&format!("evaluate map --json --sensors {sensors}")).json();
        number(&whole.json()["fixed_map"]) - number(&stored["laplace_kl"])
    };
    let first = prior_term("1,12,23");
    assert!(first > 1.0 && (first - prior_term("5,6")).abs() < 1e-9);
}

#[test]
fn derivatives_pass_unless_the_solves_are_sloppy() {
    let scratch = scratch();
    for (ranks, input) in [(1, "diffusion.toml"), (2, "advection.toml")] {
        let check = scratch.boed_on(ranks, &format!("check {input} --derivatives --json")).json();
        assert_eq!(check["derivatives"]["passed"], true);
        assert!(check["derivatives"].to_string().contains("Hessian against differences"));
    }
    let sloppy = "-- -state_ksp_type cg -state_pc_type jacobi -state_ksp_rtol 1e-2";
    let failed = scratch.boed(&format!("check diffusion.toml --derivatives {sloppy}"));
    assert!(failed.fails(1, &["derivatives fail"]).stdout.contains("FAIL"));
}
