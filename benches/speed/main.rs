//! The figures of `docs/performance.md`. Run it with `make bench`, on a machine that is otherwise idle.
//!
//! Arguments name the benchmarks to run, all by default. `--peers` also times the scripts in `benches/peers`,
//! in turns with boed, so that both meet the same machine. So is the build of boed that `BOED_BASELINE` names.

mod candidates;
mod equations;
mod kernels;
mod kriging;
mod matrices;
mod online;
mod process;
mod scaling;
mod simulator;
mod volumes;

use process::{Run, baseline, boed, median, peer, repeat};
use std::process::ExitCode;

const DIFFUSION: &str = "offline input/diffusion.toml";

/// A benchmark is told whether to run its peers.
type Benchmark = fn(bool);

const BENCHMARKS: [(&str, Benchmark); 27] = [
    ("paper", paper),
    ("fine", fine),
    ("swap", swap),
    ("ranks", ranks),
    ("truncation", candidates::truncation),
    ("projection", scaling::projection),
    ("serial", scaling::serial),
    ("shared", online::shared),
    ("largest", online::largest),
    ("proof", online::proof),
    ("series", online::series),
    ("linear", linear),
    ("cube", volumes::cube),
    ("threads", volumes::threads),
    ("check", volumes::check),
    ("elasticity", volumes::elasticity),
    ("growth", growth),
    ("multigrid", volumes::multigrid),
    ("stated", equations::stated),
    ("pumping", equations::pumping),
    ("schemes", equations::schemes),
    ("matrices", matrices::run),
    ("freyberg", matrices::freyberg),
    ("kriging", kriging::run),
    ("simulator", simulator::run),
    ("snapshots", snapshots),
    ("kernels", kernels::run),
];

fn main() -> ExitCode {
    let (flags, names): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|word| word.starts_with("--"));
    let known = BENCHMARKS.map(|(name, _)| name);
    if let Some(name) = names.iter().find(|name| !known.contains(&name.as_str())) {
        eprintln!("there is no benchmark `{name}`; choose from {}", known.join(", "));
        return ExitCode::from(2);
    }
    for (name, benchmark) in
        BENCHMARKS.iter().filter(|(name, _)| names.is_empty() || names.iter().any(|n| n == name))
    {
        println!("{name}:");
        benchmark(flags.iter().any(|flag| flag == "--peers"));
    }
    ExitCode::SUCCESS
}

/// The override for a grid with these counts of candidates along its axes.
fn grid(counts: &[usize]) -> String {
    let axes = counts
        .iter()
        .zip(["x", "y", "z"])
        .map(|(count, axis)| format!("{axis}={{from=0.1,to=0.9,count={count}}}"));
    format!("--set candidates.grid={{{}}}", axes.collect::<Vec<_>>().join(","))
}

/// Prints the medians of `ours` and of each peer, taken in turns.
fn compare(what: &str, rounds: usize, ours: impl Fn() -> f64, peers: &[&str], with_peers: bool) {
    let peers = if with_peers { peers } else { &[] };
    let rounds = repeat(rounds, || (ours(), peers.iter().map(|line| peer(line)).collect::<Vec<_>>()));
    let ours = median(rounds.iter().map(|round| round.0));
    println!("  boed: {:.2} ms {what}", 1e3 * ours);
    for (index, line) in peers.iter().enumerate() {
        let theirs = median(rounds.iter().map(|round| round.1[index]));
        println!("  {line}: {:.1} ms, {:.1} times as long", 1e3 * theirs, theirs / ours);
    }
}

fn per_sample(overrides: &str, samples: usize, peers: &[&str], with_peers: bool) {
    let line = format!("{DIFFUSION} --set offline.samples={samples} {overrides}");
    compare("per sample, whole process", 5, || boed(1, &line).wall / samples as f64, peers, with_peers);
    let pairs = repeat(5, || baseline(1, &line).map(|theirs| theirs.wall / boed(1, &line).wall));
    if pairs[0].is_some() {
        println!("  baseline: {:.2} times as long", median(pairs.into_iter().flatten()));
    }
    let run = boed(1, &line);
    let stages = run.json["stage_seconds"].as_object().expect("it is an object");
    let shares = stages.iter().map(|(stage, seconds)| {
        format!("{stage} {:.0}%", 100.0 * seconds.as_f64().unwrap_or(0.0) / run.wall)
    });
    println!("  of the whole process: {}", shares.collect::<Vec<_>>().join(", "));
}

fn paper(with_peers: bool) {
    per_sample("", 500, &["peer.py hippylib", "peer.py scipy"], with_peers);
}

fn fine(with_peers: bool) {
    per_sample("--set mesh.cells=[128,128]", 12, &["peer.py scipy --cells 128 --samples 3"], with_peers);
}

fn swap(with_peers: bool) {
    let store = boed(1, &format!("{DIFFUSION} --set offline.samples=20 {}", grid(&[20, 20])));
    let line =
        format!("design {} --set design.algorithm=swap --set design.sensors=20", store.folder().display());
    let ours = || boed(1, &line).number("/seconds/online");
    compare(
        "for 20 of 400 candidates, with bound and diagnostics",
        3,
        ours,
        &["peer.py swap --side 20 --samples 20"],
        with_peers,
    );
}

fn ranks(_: bool) {
    let line = format!("{DIFFUSION} --set offline.samples=2000");
    let rounds = repeat(9, || [1, 2].map(|ranks| boed(ranks, &line).wall));
    let ratio = median(rounds.iter().map(|[one, two]| one / two));
    let [one, two] = [0, 1].map(|index| median(rounds.iter().map(|round| round[index])));
    println!(
        "  2,000 samples: {one:.2} s with no launcher, {two:.2} s on two ranks, {ratio:.2} times as fast"
    );
}

fn report(what: &str, runs: &[Run]) {
    let memory = median(runs.iter().map(|run| run.number("/peak_memory_bytes"))) / f64::from(1 << 20);
    let solves = runs[0].number("/solves/state") + runs[0].number("/solves/prior");
    println!(
        "  {what}: {:.2} s, {memory:.0} MiB a rank, {solves} solves",
        median(runs.iter().map(|run| run.wall))
    );
}

fn snapshots(with_peers: bool) {
    if with_peers {
        print!("{}", process::python("target/venv/bin/python", "snapshots.py"));
    } else {
        println!("  this one is all a comparison, and needs --peers");
    }
}

fn linear(_: bool) {
    let line = "run input/advection.toml --set design.algorithm=swap --set design.sensors=[5,10,15,20,25,30,35,40,50,60]";
    report("flow, offline stage, ten designs and report", &repeat(5, || boed(1, line)));
}

fn growth(_: bool) {
    let cases = [
        ("the base case", 40, 20, 20),
        ("ten times the samples", 40, 20, 200),
        ("ten times the candidates", 40, 63, 20),
        ("ten times the cells", 126, 20, 20),
    ];
    for (what, cells, side, samples) in cases {
        let sizes = format!(
            "--set mesh.cells=[{cells},{cells}] --set offline.samples={samples} {}",
            grid(&[side, side])
        );
        let line =
            format!("run input/diffusion.toml {sizes} --set offline.rank=54 --set design.algorithm=swap");
        let runs = repeat(3, || boed(1, &line));
        let [offline, online] = ["offline", "online"]
            .map(|stage| median(runs.iter().map(|run| run.number(&format!("/seconds/{stage}")))));
        report(&format!("{what}, offline {offline:.2} s, online {online:.3} s"), &runs);
    }
}
