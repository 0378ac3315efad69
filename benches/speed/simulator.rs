//! What boed adds to the runs of a command.

use super::process::boed;

const SECONDS: f64 = 0.2;
const RANKS: usize = 8;

/// The targets are that ranks are 90% busy with the simulator, and that a run costs under 10 ms more. The simulator
/// sleeps, so that few cores can show it. The clock is the offline stage's, which leaves out the start of MPI.
pub fn run(_: bool) {
    let folder =
        tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("cargo's scratch folder is writable");
    let write =
        |name: &str, text: String| std::fs::write(folder.path().join(name), text).expect("it is writable");
    write("p.csv", "name,mean,std\na,0,1\nb,0,1\n".into());
    write("model.sh", format!("cp parameters.csv outputs.csv & exec sleep {SECONDS}\n"));
    let model = "noise.sigma = 1\n[model]\nkind = 'command'\nparameters = 'p.csv'\nfiles = 'model.sh'";
    write("sleep.toml", format!("{model}\ncommand = ['sh', 'model.sh']\n"));
    write("copy.toml", format!("{model}\ncommand = ['cp', 'parameters.csv', 'outputs.csv']\n"));
    let seconds = |ranks: usize, input: &str, runs: usize| {
        let input = folder.path().join(input);
        let line =
            format!("offline {} --set offline.samples={runs} --set offline.workers=1", input.display());
        boed(ranks, &line).number("/seconds/offline")
    };
    let busy = 401.0 * SECONDS / (RANKS as f64 * seconds(RANKS, "sleep.toml", 400));
    println!("  400 runs of {SECONDS} s: {RANKS} ranks are {:.1}% busy with the simulator", 100.0 * busy);
    println!(
        "  a run of `cp`, with all that boed adds: {:.1} ms",
        1e3 * seconds(1, "copy.toml", 500) / 501.0
    );
}
