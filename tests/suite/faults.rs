//! Watches jobs and their folders from outside, and makes things go wrong for them.

use crate::support::{BOED, Running, Scratch, repository};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

/// A job that fails, is stopped or loses a rank must end within this time.
pub const PROMPTLY: Duration = Duration::from_secs(10);

/// The library that `tests/data/faults.c` makes.
pub static FAULTS: LazyLock<PathBuf> = LazyLock::new(|| {
    let library = Path::new(env!("CARGO_TARGET_TMPDIR")).join("faults.so");
    let fresh = library.with_extension(std::process::id().to_string());
    let mut compile = Command::new("cc");
    compile.args(["-shared", "-fPIC", "-o"]).arg(&fresh).arg(repository("tests/data/faults.c")).arg("-ldl");
    Running::start(&mut compile).wait().ok();
    fs::rename(fresh, &library).unwrap();
    library
});

impl Scratch {
    /// Starts `boed` on a file system with these faults. Each lasts until [`Self::mend`].
    pub fn start_with(&self, faults: &[&str], ranks: usize, line: &str) -> Running {
        for fault in faults.iter() {
            self.write(fault, "");
        }
        Running::start(self.command(BOED, ranks).args(line.split_whitespace()).env("LD_PRELOAD", &*FAULTS))
    }

    pub fn mend(&self, fault: &str) {
        fs::remove_file(self.path(fault)).unwrap();
    }

    /// The paths in `folder` whose names end so.
    pub fn files(&self, folder: &str, ending: &str) -> Vec<PathBuf> {
        let paths = fs::read_dir(self.path(folder)).into_iter().flatten().flatten().map(|entry| entry.path());
        paths.filter(|path| path.to_string_lossy().ends_with(ending)).collect()
    }

    pub fn journals(&self, out: &str) -> Vec<PathBuf> {
        self.files(&format!("{out}/offline.parts"), ".journal")
    }

    /// How many samples lie whole in the journals of `out`.
    pub fn journalled(&self, out: &str) -> usize {
        let mut samples = BTreeSet::new();
        for bytes in self.journals(out).iter().filter_map(|path| fs::read(path).ok()) {
            let word = |at: usize| Some(u64::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize);
            let end = |start: usize| Some(start + 20 + word(start + 8)?).filter(|&end| end <= bytes.len());
            let starts = std::iter::successors(end(0), |&start| end(start));
            samples.extend(starts.filter(|&start| end(start).is_some()).filter_map(word));
        }
        samples.len()
    }

    /// The designs in `out`, and every number that they were chosen from.
    pub fn results(&self, out: &str) -> Results {
        let json: Value = serde_json::from_str(&self.read(&format!("{out}/design.json"))).unwrap();
        let mut arrays = BTreeMap::new();
        let store = hdf5::File::open(self.path(out).join("offline.h5")).unwrap();
        let mut paths = vec!["/samples".to_owned()];
        while let Some(path) = paths.pop() {
            if let Ok(group) = store.group(&path) {
                paths.extend(group.member_names().unwrap().iter().map(|name| format!("{path}/{name}")));
                continue;
            }
            let dataset = store.dataset(&path).unwrap();
            let values = if dataset.size() == 0 { Vec::new() } else { dataset.read_raw().unwrap() };
            arrays.insert(path, values.into_iter().map(f64::to_bits).collect());
        }
        assert!(!arrays.is_empty() && json["designs"][0]["objective"].is_f64());
        Results { designs: json["designs"].clone(), arrays }
    }

    /// The results of `boed run` with these arguments, undisturbed and on one rank.
    pub fn expected(&self, arguments: &str) -> Results {
        self.boed(&format!("run --force --out expected {arguments}")).ok();
        let results = self.results("expected");
        fs::remove_dir_all(self.path("expected")).unwrap();
        results
    }

    /// Asserts that `boed run --out o` computes so many samples, ends in `expected`, and leaves no litter.
    #[track_caller]
    pub fn assert_resumes(&self, ranks: usize, arguments: &str, computed: usize, expected: &Results) {
        // A fresh one would be left alone.
        for leftover in self.files("o", ".tmp") {
            let long_ago = SystemTime::now() - Duration::from_secs(7200);
            fs::File::open(leftover).unwrap().set_modified(long_ago).unwrap();
        }
        let json = self.boed_on(ranks, &format!("run --json --out o {arguments}")).json();
        assert_eq!(json["computed_samples"], computed, "{arguments} on {ranks} ranks");
        self.results("o").assert_identical(expected);
        assert_eq!([self.files("o", ".tmp"), self.files("o", ".parts")].concat(), [] as [PathBuf; 0]);
    }
}

pub struct Results {
    pub designs: Value,
    pub arrays: BTreeMap<String, Vec<u64>>,
}

impl Results {
    #[track_caller]
    pub fn assert_identical(&self, other: &Self) {
        assert!(self.arrays.keys().eq(other.arrays.keys()), "the stores hold different arrays");
        for (name, bits) in &self.arrays {
            assert!(*bits == other.arrays[name], "{name} differs");
        }
        assert_eq!(self.designs, other.designs);
    }
}

#[track_caller]
pub fn wait_until(what: &str, limit: Duration, mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < limit, "{what} did not happen within {limit:?}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

/// The parent of a process that has not ended.
fn parent(process: u32) -> Option<u32> {
    let text = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let mut fields = text.rsplit_once(')')?.1.split_whitespace();
    fields.next().filter(|&state| state != "Z")?;
    fields.next()?.parse().ok()
}

pub fn has_ended(process: u32) -> bool {
    parent(process).is_none()
}

pub fn signal(process: u32, signal: i32) {
    // SAFETY: `kill` takes plain numbers.
    unsafe { libc::kill(process as i32, signal) };
}

impl Running {
    /// Waits until `reached`, which must come while the job runs.
    #[track_caller]
    pub fn until(mut self, mut reached: impl FnMut() -> bool) -> Self {
        let mut ended = false;
        wait_until("the awaited moment", Duration::from_secs(120), || {
            ended = self.child.try_wait().unwrap().is_some();
            ended || reached()
        });
        assert!(!ended, "the job ended too soon: {}", self.wait().stderr);
        self
    }

    /// The processes that are the job's ranks, in order.
    pub fn ranks(&self) -> Vec<u32> {
        let all =
            fs::read_dir("/proc").unwrap().filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
        let rank = |process: u32| {
            let environment =
                String::from_utf8_lossy(&fs::read(format!("/proc/{process}/environ")).ok()?).into_owned();
            let rank = environment.split('\0').find_map(|pair| pair.strip_prefix("PMIX_RANK="))?;
            Some((rank.parse::<usize>().ok()?, process))
        };
        let ranks: BTreeMap<_, _> =
            all.filter(|&process| parent(process) == Some(self.child.id())).filter_map(rank).collect();
        if ranks.is_empty() { vec![self.child.id()] } else { ranks.into_values().collect() }
    }
}

/// Checks several cases at once, as most of a launcher's time goes into sleeping.
pub fn in_parallel<T: Sync>(cases: &[T], check: impl Fn(&T) + Sync) {
    std::thread::scope(|scope| {
        for share in cases.chunks(cases.len().div_ceil(4)) {
            scope.spawn(|| share.iter().for_each(&check));
        }
    });
}
