//! How the work divides among ranks.

use crate::candidates::input;
use crate::process::{Run, boed, median, repeat};

/// The run, and the processor seconds of all its processes.
fn with_processor_time(ranks: usize, line: &str) -> (Run, f64) {
    let so_far = || {
        let stat = std::fs::read_to_string("/proc/self/stat").expect("this is Linux");
        let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
        fields.skip(13).take(2).filter_map(|ticks| ticks.parse::<f64>().ok()).sum::<f64>() / 100.0
    };
    let before = so_far();
    (boed(ranks, line), so_far() - before)
}

/// The share `s` of `best` that every rank repeats. `P` ranks then take `1 + s (P - 1)` times the processor time of
/// one, however few cores they run on. Their waiting counts too.
pub fn serial(_: bool) {
    let stores = [input(50, 100), input(8, 1)].map(|input| boed(2, &format!("offline {input}")));
    let search = format!("design {} --threads 1", stores[0].folder().display());
    let start_up = format!("design {} --set design.sensors=1 --threads 1", stores[1].folder().display());
    let rounds = repeat(3, || {
        [1, 4, 16].map(|ranks| {
            let (run, whole) = with_processor_time(ranks, &search);
            assert_eq!(run.json["design_ranks"], ranks);
            [whole, whole - with_processor_time(ranks, &start_up).1]
        })
    });
    for (part, name) in ["whole processes", "less their start and end"].into_iter().enumerate() {
        let [one, four, sixteen] = [0, 1, 2].map(|at| median(rounds.iter().map(|round| round[at][part])));
        println!(
            "  {name}: {one:.2}, {four:.2} and {sixteen:.2} s on 1, 4 and 16 ranks; serial share {:.2}% and {:.2}%",
            100.0 * (four / one - 1.0) / 3.0,
            100.0 * (sixteen / one - 1.0) / 15.0
        );
    }
}

/// The projection to 1,000 ranks of `docs/clusters.md`.
pub fn projection(_: bool) {
    let study =
        boed(1, &format!("study scaling {} --samples 20,60 --rehearse 10000 --threads 1", input(50, 60)));
    let combined =
        boed(1, &format!("study scaling --combine {} --project 10000", study.folder().display())).json;
    println!("  {}", combined["model"]);
    for run in combined["projection"].as_array().expect("it is a list") {
        println!("    {run}");
    }
}
