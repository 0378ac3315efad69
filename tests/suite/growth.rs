//! Many candidates and long samples: truncation for the design, forecasts, and progress within a sample.

use crate::faults::in_parallel;
use crate::support::{BOED, Running, Scratch, assert_close};
use serde_json::Value;

/// `diffusion.toml` on a finer mesh, with `side` squared candidates.
fn crowded(side: usize) -> String {
    let sites = format!("--set candidates.grid.x.count={side} --set candidates.grid.y.count={side}");
    format!(
        "diffusion.toml {sites} --set mesh.cells=[24,24] --set offline.samples=2 --set design.algorithm=greedy"
    )
}

fn number(json: &Value, pointer: &str) -> f64 {
    json.pointer(pointer).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {pointer} in {json}"))
}

#[test]
fn the_default_rank_gives_every_criterion_within_its_share() {
    let scratch = Scratch::new();
    let goal = "[[goal]]\nof = \"parameter\"\nweight = \"x\"\n";
    scratch.write("diffusion.toml", scratch.read("diffusion.toml") + goal);
    let input = format!("{} --set design.sensors=16", crowded(24));
    let criteria = "--set offline.criteria=[\"variance\",\"goal\"]";
    scratch.boed(&format!("offline {input} {criteria} --set offline.tolerance=0 --out whole")).ok();
    in_parallel(&["eig", "laplace-kl", "variance", "goal"], |criterion| {
        let choose = format!("--set design.criterion={criterion} --json");
        let json = scratch.boed(&format!("run {input} {choose} --out {criterion}")).json();
        assert!(json["serves"] == 20 && number(&json, "/eigenpairs/1") < 250.0, "{json}");
        let design = &json["designs"][0];
        let sensors = design["sensors"].to_string().replace(['[', ']'], "");
        let truth = scratch.boed(&format!("evaluate whole --sensors {sensors} --json")).json();
        let truth = &truth[criterion.replace('-', "_")];
        assert_close(truth, number(design, "/objective"), 0.002);
        let best = scratch.boed(&format!("design whole {choose} --out best-{criterion}")).json();
        assert_close(truth, number(&best, "/designs/0/objective"), 0.005);
    });
}

#[test]
fn solves_and_eigenpairs_level_off_in_parameters_and_candidates() {
    let scratch = Scratch::new();
    // With more noise, a coarser mesh resolves all that the sensors can tell.
    let sweeps = "--refine 1,2 --candidates 900,3600 --set offline.samples=1 --set noise.relative=0.05";
    let study = scratch.boed(&format!("study scaling {} {sweeps} --json", crowded(60))).json();
    for pair in study["points"].as_array().unwrap().chunks(2) {
        for measure in ["/solves/state", "/eigenpairs/max"] {
            assert!(number(&pair[1], measure) < 1.35 * number(&pair[0], measure), "{measure}: {pair:?}");
        }
    }
}

#[test]
fn samples_are_computed_again_only_when_they_cannot_serve() {
    let scratch = Scratch::new();
    let run = |more: &str| scratch.boed(&format!("offline {} {more} --json", crowded(24))).json();
    for (more, computed, serves) in [
        ("--set design.sensors=4", 2, Some(20)),
        ("--set design.sensors=20", 0, Some(20)),
        ("--set design.sensors=[5,40]", 2, Some(50)),
        ("--set design.sensors=10", 0, Some(50)),
        ("--set offline.tolerance=0.01", 2, None),
        ("--set design.sensors=400", 0, None),
    ] {
        let json = run(more);
        assert_eq!(
            (&json["computed_samples"], json["serves"].as_u64()),
            (&computed.into(), serves),
            "{more}"
        );
    }
}

#[test]
fn a_linear_models_sample_obeys_its_time_limit_and_goes_on_from_its_panels() {
    let sketch =
        "--set candidates.grid.x.count=24 --set candidates.grid.y.count=24 --set offline.method=nystrom";
    in_parallel(&["", sketch], |more| {
        let scratch = Scratch::new();
        let input = format!("advection.toml {more} --set design.algorithm=greedy");
        let whole = scratch.boed(&format!("offline {input} --out whole --json")).json();
        // Past the limit, each rank still does one panel.
        for ranks in [1, if more.is_empty() { 1 } else { 3 }] {
            let limited = format!("run {input} --set offline.time_limit=0 --out o");
            scratch
                .boed_on(ranks, &limited)
                .fails(75, &["offline.time_limit", &format!("{ranks} more panels")]);
        }
        let rest = scratch.boed_on(2, &format!("run {input} --out o --json")).json();
        assert!(number(&rest, "/solves/state") <= number(&whole, "/solves/state") - 2.0 * 16.0 * 5.0);
        scratch.assert_resumes(1, &input, 0, &scratch.expected(&input));
    });
}

#[test]
fn the_forecast_has_the_solves_and_is_not_below_the_peak_memory() {
    let cube =
        "diffusion.toml --set mesh.cells=[9,9,9] --set candidates.grid.z=[0.3,0.6] --set offline.samples=2";
    let inputs = [crowded(40), format!("{} --set offline.tolerance=0", crowded(24)), cube.to_owned()];
    in_parallel(&inputs, |input| {
        let scratch = Scratch::new();
        let expected = &scratch.boed(&format!("check {input} --json")).json()["expected"];
        let run = scratch.boed_on(2, &format!("offline {input} --json")).json();
        let peak = number(&run, "/peak_memory_bytes");
        assert!((peak..2.5 * peak).contains(&number(expected, "/bytes_per_rank")), "{peak} for {expected}");
        assert_close(&expected["solves"]["state"], number(&run, "/solves/state"), 0.2);
    });
}

#[test]
fn a_long_search_is_forecast_and_announced() {
    let scratch = Scratch::new();
    let counts = format!("{:?}", Vec::from_iter(1..=64)).replace(' ', "");
    let many = format!(
        "{} --set design.sensors={counts} --set design.algorithm=best --set design.time_limit=0",
        crowded(9)
    );
    let forecast = |input: &str| {
        number(&scratch.boed(&format!("check {input} --json")).json(), "/expected/online_seconds")
    };
    assert!(forecast("diffusion.toml") < 2.0 && forecast(&many) > 60.0);
    assert!(
        scratch.boed(&format!("run {many} --out many")).ok().stderr.contains("choosing sensors will take")
    );
    assert!(!scratch.boed("run diffusion.toml").ok().stderr.contains("will take"));
}

#[test]
fn the_memory_guard_counts_slurms_grant_and_the_other_ranks() {
    let scratch = Scratch::new();
    // The dense matrices of a sample take 136 MiB.
    let line = format!("check {} --set offline.tolerance=0 --set offline.method=exact", crowded(40));
    let check = |ranks, cpus| {
        let mut command = scratch.command(BOED, ranks);
        command.args(line.split(' ')).env("SLURM_MEM_PER_CPU", "100").env("SLURM_CPUS_ON_NODE", cpus);
        Running::start(&mut command).wait()
    };
    check(1, "1").fails(2, &["a rank has 100"]);
    check(2, "2").fails(2, &["a rank has 100"]);
    assert!(check(1, "2").ok().stderr.contains("may take up to"));
}

#[test]
fn each_time_step_is_forecast_with_its_assembly_and_its_pass_through_the_factors() {
    let scratch = Scratch::new();
    let input = "mesh.cells = [32, 32]
        unknown.m = { std = 0.3, correlation_length = 1 }
        candidates.grid = { x = [0.3, 0.6], y = [0.3, 0.6] }
        noise.sigma = 0.01
        offline.samples = 2
        [model]
        kind = 'equations'
        final_time = 1
        steps = 200_000
        state.u = { storage = 1, initial = 0, conductivity = 'exp(m)', source = 1 }";
    std::fs::write(scratch.path("long.toml"), input).unwrap();
    // A step of this problem takes about 0.4 ms forward, and a little more back.
    for (overrides, seconds) in
        [("", 480.0), (" --set offline.point=ensemble --set offline.samples=20", 1600.0)]
    {
        let check = scratch.boed(&format!("check long.toml --json{overrides}")).json();
        assert_eq!(check["expected"]["timed"], false);
        assert!((seconds / 2.0..2.0 * seconds).contains(&number(&check, "/expected/seconds")), "{check}");
    }
}

#[test]
fn a_long_run_says_so_before_it_starts() {
    let line =
        format!("offline {} --set offline.samples=50000 --set offline.time_limit=0 --part 0/1", crowded(40));
    let log = Scratch::new().boed(&line).fails(75, &[]).stderr;
    assert!(log.contains("the offline stage will take roughly"), "{log}");
}

#[test]
fn each_rank_writes_its_own_large_matrices_and_they_are_checked() {
    let scratch = Scratch::new();
    let input = format!("{} --set offline.samples=5 --set design.criterion=variance", crowded(24));
    let expected = scratch.expected(&input);
    scratch.boed_on(2, &format!("offline {input} --set offline.time_limit=0 --out o")).fails(75, &[]);
    // Rank 0 writes the first two samples from their journals, through HDF5.
    scratch.assert_resumes(3, &input, 3, &expected);

    let store = hdf5::File::open(scratch.path("o/offline.h5")).unwrap();
    let place = store.dataset("samples/000004/eigenvectors").unwrap().offset().unwrap() as usize;
    drop(store);
    let mut bytes = std::fs::read(scratch.path("o/offline.h5")).unwrap();
    bytes[place + 8000] ^= 1;
    scratch.write("o/offline.h5", bytes);
    scratch.boed("design o").fails(1, &["sample 4", "checksum"]);
    scratch.assert_resumes(2, &format!("{input} --force"), 1, &expected);
}
