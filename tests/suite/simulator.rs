//! `kind = "command"`: a simulator that boed runs, and what goes wrong with such runners.

use crate::support::{BOED, Running, Scratch, assert_close};
use std::time::{Duration, Instant};

/// Gives `a`, `b`, `a + b` and `a - 2 b`, notes each start in `starts`, and has a place for a test's own lines.
const MODEL: &str = r#"
a=$(sed -n 's/^a,//p' parameters.csv); b=$(sed -n 's/^b,//p' parameters.csv)
echo "$a" >> "$1/starts"
is() { awk "BEGIN { a = $a; b = $b; exit !($1) }"; }
table() { awk "BEGIN { a = $a; b = $b; f = \"${1:-%.17g}\"; print \"name,value\"
  printf \"first,\" f \"\\nsecond,\" f \"\\nsum,\" f \"\\ngoal,\" f \"\\n\", a, b, a + b, a - 2 * b }"; }
#OWN
table > outputs.csv
"#;

const RUN: &str = "run m.toml --json";

/// A folder with `m.toml`, whose simulator does these `own` lines before it writes its outputs.
fn simulator(own: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("model.sh", MODEL.replace("#OWN", own));
    scratch.write("p.csv", "name,mean,std\na,1.2345678,1\nb,2.7182818,0.5\n");
    scratch.write("starts", "");
    let command = format!("command = ['sh', 'model.sh', '{}']", scratch.path("").display());
    let rest = "noise.sigma = 0.5\ngoal.name = 'goal'\noffline.samples = 12\ndesign.sensors = 1";
    let model = "kind = 'command'\nfiles = ['model.sh']\nparameters = 'p.csv'";
    scratch.write("m.toml", format!("{rest}\n[model]\n{model}\n{command}\n"));
    scratch
}

fn starts(scratch: &Scratch) -> usize {
    scratch.read("starts").lines().count()
}

#[track_caller]
fn wait_until(holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(60), "it did not happen");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Whether all processes whose ids are in `pids` have ended.
fn are_gone(scratch: &Scratch) -> bool {
    let is_gone =
        |pid| std::fs::read_to_string(format!("/proc/{pid}/stat")).map_or(true, |it| it.contains(") Z "));
    scratch.read("pids").split_whitespace().all(is_gone)
}

#[test]
fn each_point_gives_the_same_bits_on_any_ranks_and_in_a_job_array() {
    for (point, runs) in [("ensemble", 13), ("mean", 3), ("prior-sample --set offline.samples=2", 7)] {
        let scratch = simulator("");
        let input = format!("m.toml --json --set offline.point={point}");
        let alone = scratch.boed(&format!("run {input} --set offline.workers=3")).json();
        assert_eq!(starts(&scratch), runs);
        if point != "ensemble" {
            // The goal has the variance 2, and a reading of `a` takes 1 / (1 + 0.25) from it.
            assert_close(&alone["designs"][0]["objective"], 0.4, 1e-9);
        }
        assert_eq!(
            scratch.boed_on(3, &format!("run {input} --out ranks")).json()["designs"],
            alone["designs"]
        );

        scratch.boed(&format!("offline {input} --out x --part 0/2")).json();
        scratch.boed(&format!("merge {input} --out x")).fails(1, &["runs are missing"]);
        scratch.boed(&format!("offline {input} --out y --part 1/2")).json();
        scratch.boed(&format!("merge {input} --out x --from y")).json();
        assert_eq!(scratch.boed("design x --json").json()["designs"], alone["designs"]);
        // Each part has made the pilot, and neither the merges nor the design have started anything.
        assert_eq!(starts(&scratch), 3 * runs + 1);
    }
}

#[test]
fn check_makes_one_run_and_tells_of_lost_digits() {
    let scratch = simulator("");
    let checked = scratch.boed("check m.toml --json --set offline.point=mean").ok();
    assert!(!checked.stderr.contains("warning"), "{}", checked.stderr);
    assert_eq!((starts(&scratch), &checked.json()["expected"]["runs"]), (1, &3.into()));
    scratch.boed(&format!("{RUN} --set goal.name=gaol")).fails(2, &["\"gaol\"", "\"goal\""]);
    assert_eq!(starts(&scratch), 2);

    let scratch = simulator("table %.2f > outputs.csv; exit");
    for command in ["check", "run"] {
        let told = scratch.boed(&format!("{command} m.toml --set offline.point=mean")).ok().stderr;
        assert!(told.contains("at most 3 digits") && told.contains("lost in the rounding"), "{told}");
    }
}

#[test]
fn a_child_knows_nothing_of_the_launcher() {
    let scratch = simulator("env >> \"$1/seen\"");
    let mut command = scratch.command(BOED, 2);
    command.args(RUN.split(' ')).env("SLURM_STEP_GPUS", "0").env("PMI_JOBID", "1").env("LICENCE", "ours");
    Running::start(&mut command).wait().ok();
    let seen = scratch.read("seen");
    let is_launchers = |line: &&str| ["OMPI_", "PMI", "SLURM_"].iter().any(|start| line.starts_with(start));
    let left: Vec<&str> =
        seen.lines().filter(is_launchers).filter(|line| !line.contains("AS_ROOT")).collect();
    assert!(left.is_empty() && seen.contains("LICENCE=ours"), "{left:?}");
}

#[test]
fn a_killed_job_leaves_no_process_and_loses_no_finished_run() {
    let hang = "if [ -e \"$1/hang\" ] && [ $(wc -l < \"$1/starts\") = 6 ]; then trap '' TERM; sleep 100 & \
                echo $$ $! > \"$1/new\"; mv \"$1/new\" \"$1/pids\"; wait; fi";
    let scratch = simulator(hang);
    scratch.write("hang", "");
    let mut job =
        Running::start(scratch.command(BOED, 1).args(RUN.split(' ')).args(["--set", "offline.workers=1"]));
    wait_until(|| scratch.path("pids").exists());
    assert!(!are_gone(&scratch));
    job.child.kill().unwrap();
    job.wait();
    wait_until(|| are_gone(&scratch));
    std::fs::remove_file(scratch.path("hang")).unwrap();
    let resumed = scratch.boed(RUN).json();
    assert_eq!(starts(&scratch), 14);
    assert_eq!(resumed["designs"], scratch.boed(&format!("{RUN} --out fresh")).json()["designs"]);
}

#[test]
fn no_child_outlives_a_run_that_ends_or_times_out() {
    let scratch = simulator("sleep 100 & echo $$ $! >> \"$1/pids\"; if [ -e \"$1/hang\" ]; then wait; fi");
    scratch.boed(RUN).ok();
    wait_until(|| are_gone(&scratch));
    scratch.write("hang", "");
    let line = format!("{RUN} --out slow --set model.timeout=0.3");
    scratch.boed(&line).fails(1, &["longer than model.timeout", "slow/runs/"]);
    wait_until(|| are_gone(&scratch));
}

#[test]
fn rank_0_deals_while_its_own_run_goes_on() {
    // Rank 0 makes the pilot, and its next run ends only after all others have started.
    let own = "if [ ! -e \"$1/root\" ]; then echo $PPID > \"$1/root\"; elif [ $PPID = $(cat \"$1/root\") ]; then \
               until [ $(wc -l < \"$1/starts\") = 13 ]; do sleep 0.02; done; fi";
    let done = simulator(own).boed_on(2, &format!("{RUN} --set model.timeout=60")).json();
    assert_eq!(done["designs"][0]["held_out"]["runs"], 12);
}

#[test]
fn a_run_that_exits_0_without_whole_fresh_outputs_has_failed() {
    let faults = [
        ("exit", "wrote no outputs.csv"),
        ("table | head -n 3 > outputs.csv; exit", "lack \"sum\""),
        ("table | head -c -9 > outputs.csv; exit", "middle of a line"),
        ("table | sed 's/^sum,.*/sum,*****/' > outputs.csv; exit", "\"sum\" is NaN"),
        ("table | sed 's/^sum,.*/sum,1.5x/' > outputs.csv; exit", "outputs.csv, line 4"),
        ("table > outputs.csv; echo diverged >&2; exit 3", "status 3, after printing \"diverged\""),
    ];
    for (fault, reason) in faults {
        let scratch = simulator(&format!("if is 'b > 2.72'; then {fault}; fi"));
        scratch.write("outputs.csv", "name,value\nfirst,1\nsecond,1\nsum,1\ngoal,1\n");
        let line = format!("{RUN} --set offline.point=mean --set model.files=['model.sh','outputs.csv']");
        let told = scratch.boed(&line).fails(1, &["1 of 2 runs failed", "step in \"b\"", reason]).stderr;
        let folder = told.trim_end().rsplit(' ').next().unwrap();
        assert!(
            scratch.read(&format!("{folder}/parameters.csv")).starts_with("name,value\na,1.2345678\nb,2.72")
        );
        assert!(scratch.path(folder).join("command.log").exists());
    }
    simulator("a=1.5; b=2").boed(RUN).fails(2, &["every run gives the outputs"]);
}

#[test]
fn failed_runs_are_counted_and_placed_and_tried_again_once_their_folders_are_gone() {
    let scratch = simulator("if is 'b < 2.3' && [ ! -e \"$1/mended\" ]; then exit 1; fi");
    let line = format!("{RUN} --set offline.samples=30");
    let done = scratch.boed_on(2, &line).json();
    let sound = done["designs"][0]["held_out"]["runs"].as_u64().unwrap();
    let warning = done["warnings"][0].as_str().unwrap();
    for words in
        [&format!("{} of 30 runs failed", 30 - sound), "narrows the prior", "in \"b\"", "below its mean"]
    {
        assert!(warning.contains(words), "{warning}");
    }
    scratch.write("mended", "");
    assert_eq!(scratch.boed(&line).json()["warnings"], done["warnings"]);
    assert_eq!(starts(&scratch), 31);
    std::fs::remove_dir_all(scratch.path(warning.rsplit(' ').next().unwrap())).unwrap();
    assert_eq!(scratch.boed(&line).json()["designs"][0]["held_out"]["runs"], sound + 1);
}

#[test]
fn an_edited_file_makes_runs_stale_and_a_new_goal_or_candidate_does_not() {
    let scratch = simulator("test -e data/deep/grid || exit 1");
    std::fs::create_dir_all(scratch.path("data/deep")).unwrap();
    scratch.write("data/deep/grid", "1");
    let line = format!("{RUN} --set model.files=['model.sh','data']");
    scratch.boed(&format!("{line} --set candidates.names=first")).ok();
    let other = scratch.boed(&format!("{line} --set goal.name=sum --set noise.sigma=0.1")).json();
    assert_eq!((starts(&scratch), &other["candidates"]), (13, &3.into()));
    assert_eq!(other["designs"][0]["goals"][0]["name"], "sum");
    scratch.boed(&format!("{line} --set offline.samples=15")).ok();
    assert_eq!(starts(&scratch), 16);

    scratch.write("data/deep/grid", "2");
    scratch.boed(&line).fails(2, &["different problem", "--force"]);
    scratch.boed(&format!("{line} --force")).ok();
    assert_eq!(starts(&scratch), 29);
}

#[test]
fn mistakes_in_the_command_and_its_files_are_named() {
    let scratch = simulator("");
    scratch.boed("check m.toml --set model.command=no-such-simulator").fails(2, &["model.command", "PATH"]);
    scratch.boed("check m.toml --set model.files=['.']").fails(2, &["model.files", "holds this input"]);
    scratch.boed("check m.toml --set model.files=absent").fails(2, &["model.files", "absent"]);
    scratch.write("p.csv", "name,mean,std,transform\na,1,1,log10\n");
    scratch.boed("check m.toml").fails(2, &["p.csv, line 2", "natural logarithm"]);
}
