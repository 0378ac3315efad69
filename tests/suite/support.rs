//! Runs `boed` in a scratch folder, alone or under `mpirun`, always under a time limit.

use serde_json::Value;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

pub const BOED: &str = env!("CARGO_BIN_EXE_boed");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Far longer than any test needs, even on a busy machine.
const TIME_LIMIT: Duration = Duration::from_secs(180);

/// The paper's nonlinear problem, made small: 81 parameters, 25 candidates, 6 samples, 4 sensors.
pub const DIFFUSION: &str = r#"
mesh.cells = [8, 8]
model = { kind = "log-diffusion", boundary = [{ on = "top", value = 1 }, { on = "bottom", value = 0 }] }
prior = { gamma = 0.04, delta = 0.2 }
noise.relative = 0.01
candidates.grid = { x = { from = 0.1, to = 0.9, count = 5 }, y = { from = 0.1, to = 0.9, count = 5 } }
offline.samples = 6
design.sensors = 4
"#;

/// A small linear problem with a flow solve: 121 parameters, 36 candidates, 4 sensors.
pub const ADVECTION: &str = r#"
mesh.cells = [10, 10]
prior = { mean = 0.25, gamma = 1.0, delta = 8.0 }
noise.sigma = 0.01
candidates.grid = { x = { from = 0.1, to = 0.9, count = 6 }, y = { from = 0.1, to = 0.9, count = 6 } }
design.sensors = 4
[model]
kind = "advection-diffusion"
diffusivity = 0.1
final_time = 0.5
steps = 5
flow = { reynolds = 20, boundary = [{ on = "left", value = [0, 1] }] }
"#;

/// A folder that holds `diffusion.toml` and `advection.toml`, and is removed with all its contents.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        scratch.write("diffusion.toml", DIFFUSION);
        scratch.write("advection.toml", ADVECTION);
        scratch
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `program` in this folder, on so many ranks. One rank means no launcher.
    pub fn command(&self, program: impl AsRef<OsStr>, ranks: usize) -> Command {
        let mut command = Command::new(if ranks > 1 { "mpirun".as_ref() } else { program.as_ref() });
        if ranks > 1 {
            command.args(["-n", &ranks.to_string()]).arg(program);
        }
        // Open MPI 4 and 5 each need leave to run as root, and to start more ranks than there are cores.
        let leave = [
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
            ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
            ("OMPI_MCA_hwloc_base_binding_policy", "none"),
            ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
        ];
        // Launchers that start at the same moment race for a shared session folder.
        command
            .current_dir(self.0.path())
            .envs(leave)
            .env("TMPDIR", self.0.path())
            .env_remove("RUST_BACKTRACE");
        command
    }

    /// Runs `boed` with the words of `line`.
    pub fn boed(&self, line: &str) -> Finished {
        self.boed_on(1, line)
    }

    pub fn boed_on(&self, ranks: usize, line: &str) -> Finished {
        Running::start(self.command(BOED, ranks).args(line.split_whitespace())).wait()
    }
}

/// A process in a group of its own, which is killed if the test ends first.
pub struct Running {
    pub child: Child,
    logs: tempfile::TempDir,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let logs = tempfile::tempdir().unwrap();
        let log = |name| File::create(logs.path().join(name)).unwrap();
        let child =
            command.stdin(Stdio::null()).stdout(log("out")).stderr(log("err")).process_group(0).spawn();
        Self { child: child.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}")), logs }
    }

    pub fn wait(self) -> Finished {
        self.wait_at_most(TIME_LIMIT)
    }

    pub fn wait_at_most(mut self, limit: Duration) -> Finished {
        let start = Instant::now();
        let read =
            |name| String::from_utf8_lossy(&fs::read(self.logs.path().join(name)).unwrap()).into_owned();
        loop {
            if let Some(status) = self.child.try_wait().unwrap() {
                return Finished { status: status.code(), stdout: read("out"), stderr: read("err") };
            }
            assert!(start.elapsed() < limit, "the job did not end within {limit:?}:\n{}", read("err"));
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            // SAFETY: `kill` takes plain numbers, and the group is the one made for this child.
            unsafe { libc::kill(-(self.child.id() as i32), libc::SIGKILL) };
            let _ = self.child.wait();
        }
    }
}

pub struct Finished {
    /// `None` if a signal ended it.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, Some(0), "{}{}", self.stdout, self.stderr);
        self
    }

    /// The one JSON object that a successful run printed.
    #[track_caller]
    pub fn json(self) -> Value {
        let done = self.ok();
        serde_json::from_str(&done.stdout).unwrap_or_else(|error| panic!("{error}: {}", done.stdout))
    }

    /// Asserts this exit status, and one message that holds all of `words`.
    #[track_caller]
    pub fn fails(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}{}", self.stdout, self.stderr);
        let messages =
            self.stderr.lines().filter(|line| line.starts_with("error: ") || line.starts_with("stopped by"));
        assert_eq!(messages.count(), 1, "{}", self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "`{word}` is not in: {}", self.stderr);
        }
        self
    }
}

#[track_caller]
pub fn assert_close(got: &Value, wanted: f64, tolerance: f64) {
    let got = got.as_f64().unwrap_or_else(|| panic!("{got} is no number"));
    assert!((got - wanted).abs() <= tolerance * wanted.abs(), "{got} is not within {tolerance} of {wanted}");
}

/// A file of the repository.
pub fn repository(path: &str) -> PathBuf {
    Path::new(ROOT).join(path)
}

/// The first of these programs that runs with `probe` as its arguments. Without one, a test is skipped, but
/// never where `CI` is set.
pub fn tool(names: &[&'static str], probe: &[&str]) -> Option<&'static str> {
    let works = |name: &&str| Command::new(name).args(probe).output().is_ok_and(|done| done.status.success());
    let found = names.iter().copied().find(works);
    if found.is_none() {
        assert!(std::env::var_os("CI").is_none(), "{names:?} {probe:?} is needed");
        // Written past the test harness, which would swallow it.
        let _ = std::io::Write::write_all(
            &mut std::io::stderr(),
            format!("skipped a test that needs {}\n", names[0]).as_bytes(),
        );
    }
    found
}
