//! The online stage on several ranks, and under signals.

use crate::faults::{PROMPTLY, signal, wait_until};
use crate::support::{BOED, Running, Scratch, assert_close};
use serde_json::Value;
use std::time::Duration;

/// 625 candidates and 42 samples, which is enough for three ranks.
pub const LARGE: &str = "diffusion.toml --out o --set offline.samples=42 --set offline.rank=10 \
    --set candidates.grid={x={from=0.1,to=0.9,count=25},y={from=0.1,to=0.9,count=25}}";

#[test]
fn any_number_of_ranks_gives_the_same_design_to_the_bit() {
    let scratch = Scratch::new();
    let first = scratch.boed_on(2, &format!("run --json {LARGE} --set design.algorithm=swap")).json();
    assert_eq!(first["design_ranks"], 2);
    for request in
        ["", "--set design.worst_fraction=0.25 --set design.min_distance=0.2 --set design.fixed=[7]"]
    {
        let results = [1, 2, 3].map(|ranks| {
            let json = scratch.boed_on(ranks, &format!("design o --json {request}")).json();
            assert_eq!(json["design_ranks"], ranks);
            let figures =
                ["designs", "gain_curve", "eigenpairs", "truncation_bound"].map(|key| json[key].clone());
            (figures, scratch.read("o/worth.csv"), scratch.read("o/fields.vtu"))
        });
        assert!(results[0] == results[1] && results[0] == results[2], "{request}");
        assert!(!request.is_empty() || results[0].0[0] == first["designs"]);
    }
}

#[test]
fn many_ranks_write_shards_which_a_merge_joins() {
    let scratch = Scratch::new();
    let input =
        "diffusion.toml --set offline.samples=1024 --set mesh.cells=[3,3] --set design.algorithm=greedy";
    let expected = scratch.expected(input);
    scratch.boed_on(33, &format!("run {input} --out o")).ok();
    scratch.results("o").assert_identical(&expected);
    assert_eq!([".shards", ".tmp", ".parts"].map(|ending| scratch.files("o", ending).len()), [1, 0, 0]);

    // The links hold wherever the folder goes.
    std::fs::rename(scratch.path("o"), scratch.path("moved")).unwrap();
    assert_eq!(scratch.boed("design moved --json").json()["designs"], expected.designs);
    scratch.boed(&format!("merge {input} --out moved")).ok();
    assert!(scratch.files("moved", ".shards").is_empty());
    scratch.results("moved").assert_identical(&expected);
}

#[test]
fn the_ranks_share_one_ensemble() {
    let scratch = Scratch::new();
    let cell = |run: usize, output: usize| {
        let (x, run) = (output as f64 / 25e3, run as f64);
        format!("{:.4}", (x * (3.0 + run) + run * run).sin() + (40.0 * x * run.cos()).cos())
    };
    let line = |run| Vec::from_iter((0..25_000).map(|output| cell(run, output))).join(",") + "\n";
    scratch.write("runs.csv", String::from_iter((0..12).map(line)));
    let input = "model = { kind = 'ensemble', file = 'runs.csv' }\nnoise.sigma = 0.1\ndesign.sensors = 3";
    scratch.write("runs.toml", input);
    for request in ["algorithm=greedy", "criterion=variance"] {
        let results = [1, 3].map(|ranks| {
            let json = scratch
                .boed_on(ranks, &format!("run runs.toml --out o --json --set design.{request}"))
                .json();
            assert!(json["design_ranks"] == ranks && json["designs"][0]["held_out"]["tested_runs"] == 12);
            (json["designs"].clone(), json["eigenpairs"].clone(), scratch.read("o/worth.csv"))
        });
        assert!(results[0] == results[1], "{request}");
    }
}

#[test]
fn a_small_problem_stays_on_rank_0() {
    let json = Scratch::new().boed_on(2, "run diffusion.toml --json").json();
    assert!(json["ranks"] == 2 && json["design_ranks"] == 1);
}

#[test]
fn a_rank_that_cannot_see_the_store_leaves_the_search_to_rank_0() {
    let scratch = Scratch::new();
    let alone = scratch.boed(&format!("run --json {LARGE} --set design.algorithm=greedy")).json();
    std::fs::create_dir(scratch.path("elsewhere")).unwrap();
    let script = format!(
        "[ \"${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}}\" = 0 ] || cd elsewhere; exec {BOED} design o --json"
    );
    let json = Running::start(scratch.command("sh", 2).args(["-c", &script])).wait().json();
    assert!(json["design_ranks"] == 1 && json["designs"] == alone["designs"]);
}

/// The processor time that a process has used, in clock ticks.
fn ticks(process: u32) -> u64 {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    stat.rsplit(')').next().unwrap().split_whitespace().nth(11).unwrap().parse().unwrap()
}

#[test]
fn a_signal_during_a_search_keeps_the_best_design_so_far() {
    let scratch = Scratch::new();
    let greedy = scratch
        .boed(&format!("run --json {LARGE} --set design.algorithm=greedy --set design.sensors=20"))
        .json();
    for ranks in [1, 2] {
        // This proof would take far longer than the test may.
        let line = format!(
            "design o --out stopped{ranks} --set design.sensors=20 --set design.algorithm=exact --set design.time_limit=1e4"
        );
        let job = Running::start(scratch.command(BOED, ranks).args(line.split_whitespace()));
        let is_searching = || job.ranks().len() == ranks && ticks(job.ranks()[ranks - 1]) > 200;
        wait_until("two seconds of work", Duration::from_secs(120), is_searching);
        signal(job.ranks()[ranks - 1], libc::SIGTERM);
        job.wait_at_most(2 * PROMPTLY).fails(75, &["best design so far", "report.html"]);

        let json: Value =
            serde_json::from_str(&scratch.read(&format!("stopped{ranks}/design.json"))).unwrap();
        let design = &json["designs"][0];
        assert!(json["stopped_by"].is_string() && design["optimal"] == false);
        assert!(design["objective"].as_f64() >= greedy["designs"][0]["objective"].as_f64());
        assert!(design["upper_bound"].as_f64() > design["objective"].as_f64());
        assert!(scratch.read(&format!("stopped{ranks}/report.html")).contains("was stopped by"));
    }
}

#[test]
fn a_signal_while_the_maps_are_made_is_no_success() {
    let scratch = Scratch::new();
    scratch.boed("offline diffusion.toml --out o").ok();
    scratch.start_with(&["signal-at-second-read"], 1, "design o").wait().fails(75, &["without its maps"]);
    assert!(scratch.read("o/design.json").contains("before the maps were made"));
    scratch.boed("design o").ok();
    assert!(scratch.read("o/fields.vtu").contains("posterior_std"));
}

#[test]
fn the_worth_table_agrees_with_evaluate() {
    let scratch = Scratch::new();
    let design =
        &scratch.boed("run diffusion.toml --out o --json --set design.fixed=[0]").json()["designs"][0];
    let chosen: Vec<u64> = serde_json::from_value(design["sensors"].clone()).unwrap();
    let value = |sensors: &[u64]| {
        let list: Vec<String> = sensors.iter().map(u64::to_string).collect();
        scratch.boed(&format!("evaluate o --json --sensors {}", list.join(","))).json()["objective"]
            .as_f64()
            .unwrap()
    };
    let table = scratch.read("o/worth.csv");
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["index", "x", "y", "status", "alone", "gain_if_added", "loss_if_removed"]);
    assert_eq!(rows.len(), 26);
    let figure =
        |site: u64, column: usize| Value::from(rows[1 + site as usize][column].parse::<f64>().unwrap());
    let unused = (0..25).find(|site| !chosen.contains(site)).unwrap();
    assert_eq!([0, chosen[1], unused].map(|site| rows[1 + site as usize][3]), ["fixed", "chosen", "unused"]);
    assert_close(&figure(0, 6), value(&chosen) - value(&chosen[1..]), 1e-6);
    assert_close(&figure(unused, 4), value(&[unused]), 1e-6);
    assert_close(&figure(unused, 5), value(&[&chosen[..], &[unused]].concat()) - value(&chosen), 1e-6);
}

#[test]
fn a_budget_buys_many_cheap_sensors_where_they_tell_more() {
    let scratch = Scratch::new();
    let mut table = "x,y,sigma,cost\n".to_owned();
    for site in 0..20 {
        let x = 0.01 + 0.02 * f64::from(site);
        table += &format!("{x},0.008,0.15,100\n{x},0.008,2.2,20\n");
    }
    scratch.write("gauges.csv", table);
    let input = r#"
        mesh = { cells = [50, 3], size = [0.4, 0.01] }
        model = { kind = "log-diffusion", boundary = [{ on = "top", flux = 2e5 }, { on = "bottom", value = 300 }] }
        prior = { mean = "log(45)", std = 0.2, correlation_length = 0.05 }
        candidates.file = "gauges.csv"
        offline.samples = 4
        design = { budget = 300, algorithm = "swap" }
    "#;
    scratch.write("part.toml", input);
    let default = scratch.boed("run part.toml --out o --json").json();
    let asked = scratch.boed("design o --json --set design.criterion=laplace-kl").json();
    assert_eq!(default["criterion"], "eig");
    assert!(default["designs"][0]["count"].as_u64() > asked["designs"][0]["count"].as_u64());
    assert!(default["designs"][0]["eig"].as_f64() > asked["designs"][0]["eig"].as_f64());
    assert!(asked["warnings"].to_string().contains("cannot compare designs of different sizes"));
}
