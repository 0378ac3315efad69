//! The studies of the paper's numerical section.

use crate::support::{DIFFUSION, Scratch, assert_close};

const FEW: &str = "--designs 12 --samples 3 --outer 20 --inner 60 --importance-inner 4";

#[test]
fn approximations_are_the_same_on_any_number_of_ranks_and_match_evaluate() {
    let scratch = Scratch::new();
    let line = format!("study approximations diffusion.toml --json {FEW}");
    let found = scratch.boed(&line).json();
    assert_eq!(found, scratch.boed_on(2, &line).json());
    assert_eq!(scratch.read("out/diffusion/study-approximations/designs.csv").lines().count(), 13);
    assert!(found["pearson"]["eig"]["laplace_kl"].as_f64().unwrap() > 0.95);
    assert_eq!(found["estimators"]["laplace"]["map_points"], 12 * 3);
    assert_eq!(found["estimators"]["fixed-map"]["map_points"], 6);
    assert!(found["estimates"]["laplace"]["ceiling"]["correlation"].as_f64().unwrap() < 0.98);
    let report = scratch.read("out/diffusion/study-approximations/report.html");
    assert!(report.contains("With 3 samples") && report.contains("--samples"));
    // One forward solve for each sample, however many designs there are.
    assert_eq!(found["estimators"]["monte-carlo"]["solves"]["state"], 20 + 60);

    let sensors = found["designs"][9].to_string().replace(['[', ']'], "");
    let alone =
        scratch.boed(&format!("evaluate diffusion.toml --samples 3 --json --sensors {sensors}")).json();
    assert_eq!(alone["laplace"], found["estimates"]["laplace"]["values"][9]);
}

#[test]
fn the_best_of_all_designs_is_the_exhaustive_optimum() {
    let scratch = Scratch::new();
    let found = scratch.boed("study searches advection.toml --sensors 2,5 --designs 630 --json").json();
    let pairs = &found["by_sensors"][0];
    let fives = &found["by_sensors"][1];
    assert_eq!((&pairs["enumerated"], &fives["enumerated"]), (&true.into(), &false.into()));
    let values = pairs["rival_values"].as_array().unwrap().iter().map(|value| value.as_f64().unwrap());
    let optimum =
        scratch.boed("run advection.toml --set design.sensors=2 --set design.algorithm=exhaustive --json");
    assert_close(&optimum.json()["designs"][0]["eig"], values.clone().fold(0.0, f64::max), 1e-10);
    let greedy = &pairs["entries"][1];
    assert_eq!(greedy["rank"], 1 + values.filter(|&value| value > greedy["value"].as_f64().unwrap()).count());
    scratch.boed("study searches advection.toml --sensors 37").fails(2, &["--sensors", "36 candidates"]);
}

#[test]
fn studies_say_what_does_not_apply() {
    let scratch = Scratch::new();
    scratch.write("sites.csv", "x,y\n0.2,0.3\n0.5,0.5\n0.8,0.3\n0.3,0.7\n0.7,0.8\n");
    scratch.write("listed.toml", DIFFUSION.replace("candidates.grid", "candidates.file = \"sites.csv\" #"));
    for (line, sentence) in [
        ("stability advection.toml --designs 5", "The model is linear"),
        ("stability listed.toml --designs 5 --samples 2", "come from a file"),
        ("spectra listed.toml --refinements 1", "come from a file"),
        ("variance listed.toml", "swapping search's 4 sensors"),
        ("fields listed.toml", "the first prior sample"),
    ] {
        assert!(scratch.boed(&format!("study {line} --out here")).ok().stdout.contains(sentence), "{line}");
        assert!(scratch.read("here/report.html").contains(&sentence.replace('\'', "&#39;")), "{line}");
    }
}

#[test]
fn the_paper_runs_into_one_report() {
    let scratch = Scratch::new();
    let found = scratch.boed_on(2, "study paper --quick --json").json();
    assert_eq!(
        (&found["linear_9"]["candidates"], &found["linear_75"]["candidates"]),
        (&9.into(), &75.into())
    );
    assert_eq!(found["nonlinear_9"]["by_sensors"][0]["rival_values"].as_array().unwrap().len(), 36);
    let grids = found["stability"]["by_candidates"].as_array().unwrap();
    assert_eq!(grids.iter().map(|contest| &contest["at"]).collect::<Vec<_>>(), [9, 25, 81, 289]);
    let report = scratch.read("out/paper/report.html");
    assert_eq!(report.matches("<h2>").count(), 12);
    assert!(!report.contains("no values to plot") && !report.contains(">NaN"));
}
