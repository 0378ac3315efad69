//! `boed study scaling`.

use crate::faults::signal;
use crate::support::{Scratch, assert_close, repository};
use serde_json::{Value, json};

/// One key of each point of a sweep.
fn column(study: &Value, sweep: &str, key: &str) -> Value {
    let points = study["points"].as_array().unwrap().iter().filter(|point| point["sweep"] == sweep);
    points.map(|point| point.pointer(key).unwrap().clone()).collect()
}

#[test]
fn the_sweeps_count_what_separate_runs_would() {
    let scratch = Scratch::new();
    let study = scratch.boed("study scaling diffusion.toml --json --out s").json();
    assert_eq!(column(&study, "parameters", "/parameters"), json!([81, 289, 1089]));
    assert_eq!(column(&study, "candidates", "/candidates"), json!([6, 12, 25]));
    // A sample takes one prior solve for itself, and one for each candidate.
    assert_eq!(column(&study, "parameters", "/solves/prior"), json!([156, 156, 156]));
    assert_eq!(column(&study, "candidates", "/solves/prior"), json!([42, 78, 156]));
    assert_eq!(column(&study, "samples", "/solves/prior"), json!([26, 78, 156]));

    let run = scratch.boed("run diffusion.toml --json --set offline.samples=1 --out o").json();
    assert_eq!(column(&study, "samples", "/objective")[0], run["designs"][0]["objective"]);
    let eigenvalues = &scratch.results("o").arrays["/samples/000000/eigenvalues"];
    let eigenvalues: Value = eigenvalues.iter().map(|&bits| f64::from_bits(bits)).collect();
    assert_eq!(column(&study, "samples", "/spectrum")[0], eigenvalues);

    // The finest mesh comes before the small runs, whose peaks must not be its.
    let peak = |sweep, index: usize| column(&study, sweep, "/peak_memory_bytes")[index].as_u64().unwrap();
    assert!(peak("samples", 0) < peak("parameters", 2));
    let table = scratch.read("s/scaling.csv");
    assert_eq!(table.lines().count(), 11);
    assert!(table.starts_with("sweep,ranks,") && table.contains("stage_seconds_hessian"));
    assert!(scratch.read("s/spectra.csv").starts_with("sweep,size,index,eigenvalue"));
    assert!(scratch.read("s/report.html").contains("<svg"));
    assert_eq!(scratch.files("s", "").len(), 5);
}

#[test]
fn a_gmsh_mesh_and_a_table_of_sites_can_be_swept() {
    let scratch = Scratch::new();
    let mut command = scratch.command(crate::support::BOED, 1);
    command.args(["study", "scaling", "--json", "--refine", "0,1", "--candidates", "3,20"]);
    command
        .args(["--set", "offline.samples=1", "--set", "design.fixed=[30]"])
        .arg(repository("input/site.toml"));
    let study = crate::support::Running::start(&mut command).wait().json();
    assert_eq!(column(&study, "candidates", "/sensors"), json!([3, 8]));
    let states = column(&study, "parameters", "/states");
    assert_eq!(column(&study, "parameters", "/parameters")[1], states[0]);
}

#[test]
fn runs_on_several_rank_counts_combine() {
    let scratch = Scratch::new();
    let studies = [1, 2].map(|ranks| {
        scratch
            .boed_on(ranks, &format!("study scaling diffusion.toml --sweep strong,weak --json --out {ranks}"))
            .json()
    });
    let both = scratch.boed("study scaling --combine 2 1/study.json --project 5000 --json --out both").json();
    for (sweep, work) in [("strong", 1.0), ("weak", 2.0)] {
        let [one, two] =
            studies.each_ref().map(|study| column(study, sweep, "/seconds/offline")[0].as_f64().unwrap());
        assert_eq!(both[sweep][1]["samples"].as_f64(), Some(6.0 * work));
        assert_close(&both[sweep][1]["offline"]["speedup"], work * one / two, 1e-12);
        assert_close(&both[sweep][1]["offline"]["efficiency"], work * one / two / 2.0, 1e-12);
    }
    let farthest = both["projection"].as_array().unwrap().last().unwrap();
    assert_eq!(farthest["ranks"], 1000);
    let [sample, maps] = ["sample", "maps"].map(|term| both["model"][term].as_f64().unwrap());
    assert_close(&farthest["solve_seconds"], 5.0 * sample + maps / 1000.0, 1e-12);
    assert!(scratch.read("both/report.html").contains("a projection, not a measurement"));
    assert_eq!(scratch.read("both/speedup.csv").lines().count(), 5);

    let linear = scratch.boed("study scaling advection.toml --sweep strong,weak --json --out linear").json();
    assert!(linear["warnings"][0].as_str().unwrap().contains("weak sweep is left out"));
    assert!(scratch.boed("study scaling --combine linear --json").json()["model"].is_null());
    scratch.boed("study scaling --combine 1 linear").fails(2, &["linear", "another problem"]);
    scratch.boed("study scaling --combine 1 both").fails(2, &["both/study.json"]);
    scratch.boed("study scaling --combine 1 absent").fails(2, &["absent"]);
}

#[test]
fn a_rehearsal_gives_the_projection_its_parts() {
    let scratch = Scratch::new();
    let line = "study scaling diffusion.toml --sweep strong --set design.algorithm=greedy --json --out s \
        --set candidates.grid={x={from=0.1,to=0.9,count=20},y={from=0.1,to=0.9,count=20}} --rehearse";
    let part = &scratch.boed_on(2, &format!("{line} 200")).json()["rehearsal"];
    // Each sum takes three rounds on eight ranks.
    assert!(
        part["ranks"] == 8 && part["rounds"].as_u64().is_some_and(|rounds| rounds > 0 && rounds % 3 == 0)
    );
    assert!(part["links"].as_f64() > Some(0.0) && !scratch.path("s/scaling.scratch").exists());
    assert_eq!(scratch.boed("study scaling --combine s --json").json()["model"]["rehearsal"]["ranks"], 8);
    scratch.boed(&format!("{line} 20")).fails(2, &["--rehearse", "Ask for more"]);
}

#[test]
fn a_stopped_study_keeps_its_points() {
    let scratch = Scratch::new();
    let line = "study scaling diffusion.toml --samples 1,100 --json --out s";
    let job =
        scratch.start_with(&["slow-journals"], 1, line).until(|| scratch.path("s/unfinished.json").exists());
    signal(job.child.id(), libc::SIGUSR1);
    job.wait().fails(75, &[]);
    let resumed = scratch.boed(line);
    assert!(!resumed.stderr.contains("point 1 of 2") && resumed.stderr.contains("point 2 of 2"));
    assert_eq!(column(&resumed.json(), "samples", "/solves/prior"), json!([26, 2600]));
}

#[test]
fn sizes_that_cannot_be_are_refused_before_any_run() {
    let scratch = Scratch::new();
    for (arguments, word) in
        [("--candidates 26", "1 to 25"), ("--refine 0,40", "--refine"), ("--samples 0", "--samples")]
    {
        scratch.boed(&format!("study scaling diffusion.toml {arguments}")).fails(2, &[word]);
    }
    scratch.boed("study scaling advection.toml --sweep weak").fails(2, &["nothing is left"]);
    assert!(!scratch.path("out").exists());
}
