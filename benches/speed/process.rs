//! Times whole processes.

use serde_json::Value;
use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

/// A finished run of boed, whose results last as long as it does.
pub struct Run {
    /// Seconds from the launch to the end.
    pub wall: f64,
    pub json: Value,
    out: tempfile::TempDir,
}

impl Run {
    pub fn number(&self, pointer: &str) -> f64 {
        self.json
            .pointer(pointer)
            .and_then(Value::as_f64)
            .unwrap_or_else(|| panic!("the output has no {pointer}"))
    }

    pub fn folder(&self) -> &Path {
        self.out.path()
    }
}

fn output(command: &mut Command) -> String {
    let done = command.current_dir(env!("CARGO_MANIFEST_DIR")).output();
    let done = done.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    assert!(done.status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&done.stderr));
    String::from_utf8_lossy(&done.stdout).into_owned()
}

/// `program`, confined to so many cores.
fn pinned(program: impl AsRef<OsStr>, cores: usize) -> Command {
    let mut command = Command::new("taskset");
    command.args(["--cpu-list", &format!("0-{}", cores - 1)]).arg(program);
    command
}

/// Runs boed with the words of `line`, into a new folder. One rank gets one core, or one for each of its `--threads`.
pub fn boed(ranks: usize, line: &str) -> Run {
    launch(env!("CARGO_BIN_EXE_boed"), ranks, line)
}

/// The same for the release that `BOED_BASELINE` names, if it does.
pub fn baseline(ranks: usize, line: &str) -> Option<Run> {
    std::env::var("BOED_BASELINE").ok().map(|program| launch(&program, ranks, line))
}

fn launch(program: &str, ranks: usize, line: &str) -> Run {
    let out = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("cargo's scratch folder is writable");
    let threads = line.split_whitespace().skip_while(|&word| word != "--threads").nth(1);
    let threads = threads.map_or(1, |count| count.parse().expect("it is a count"));
    let mut command = if ranks > 1 { Command::new("mpirun") } else { pinned(program, threads) };
    if ranks > 1 {
        command.args(["-n", &ranks.to_string(), program]);
        command.env("OMPI_MCA_rmaps_base_oversubscribe", "1");
        command.env("OMPI_ALLOW_RUN_AS_ROOT", "1").env("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1");
    }
    let mut words = line.split_whitespace();
    let subcommand = if line.starts_with("study ") { 2 } else { 1 };
    command.args(words.by_ref().take(subcommand)).arg("--json").arg("--out").arg(out.path()).args(words);
    let start = Instant::now();
    let text = output(&mut command);
    Run {
        wall: start.elapsed().as_secs_f64(),
        json: serde_json::from_str(&text).expect("boed prints JSON"),
        out,
    }
}

/// What a script in `benches/peers` prints, on one core. `line` is its name and its arguments.
pub fn python(interpreter: &str, line: &str) -> String {
    let settings = [
        ("PYTHONPATH", "target/peers"),
        ("OMP_NUM_THREADS", "1"),
        ("OPENBLAS_NUM_THREADS", "1"),
        ("MPLBACKEND", "Agg"),
    ];
    let interpreter = Path::new(env!("CARGO_MANIFEST_DIR")).join(interpreter);
    output(pinned(interpreter, 1).envs(settings).args(format!("benches/peers/{line}").split_whitespace()))
}

/// The seconds that a script in `benches/peers` reports.
pub fn peer(line: &str) -> f64 {
    let text = python("/usr/bin/python3", line);
    text.lines().last().and_then(|last| last.parse().ok()).expect("the peer prints its time last")
}

pub fn repeat<T>(count: usize, run: impl FnMut() -> T) -> Vec<T> {
    std::iter::repeat_with(run).take(count).collect()
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
