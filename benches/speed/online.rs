//! The online stage: proofs, long series, and the sizes at which ranks share it.

use crate::process::{Run, baseline, boed, median, repeat};
use crate::{DIFFUSION, grid};

fn mebibytes(run: &Run) -> f64 {
    run.number("/peak_memory_bytes") / f64::from(1 << 20)
}

/// 50 of 2,500 candidates from 192 eigenpairs, on one rank and on two.
pub fn shared(_: bool) {
    let sizes = "--set mesh.cells=[64,64] --set design.sensors=50 --set offline.rank=192";
    let store = boed(2, &format!("{DIFFUSION} {sizes} {}", grid(&[50, 50])));
    for algorithm in ["greedy", "swap", "best"] {
        let line = format!("design {} --set design.algorithm={algorithm}", store.folder().display());
        let rounds = repeat(3, || [1, 2].map(|ranks| boed(ranks, &line)));
        let [one, two] = [0, 1].map(|index| median(rounds.iter().map(|round| round[index].wall)));
        let [alone, each] = rounds[0].each_ref().map(mebibytes);
        let is_same = rounds.iter().all(|[one, two]| one.json["designs"] == two.json["designs"]);
        println!(
            "  {algorithm}: {one:.1} s and {alone:.0} MiB on one rank, {two:.1} s and {each:.0} MiB each on two: \
             {:.2} times as fast in {:.0}% of the memory, with {} design",
            one / two,
            100.0 * each / alone,
            if is_same { "the same" } else { "A DIFFERENT" }
        );
    }
}

/// Designs from `store` with default settings, beside the baseline.
fn designs(ranks: usize, store: &Run) {
    let line = format!("design {}", store.folder().display());
    let describe = |who: &str, run: &Run| {
        let is_proven = run.json["designs"][0]["optimal"] == true;
        println!(
            "  {who}: {:.2} s online, {:.0} MiB a rank, objective {:.6}, gap {:.2}%{}",
            run.number("/seconds/online"),
            mebibytes(run),
            run.number("/designs/0/objective"),
            100.0 * run.number("/designs/0/gap"),
            if is_proven { ", proven optimal" } else { "" }
        );
    };
    println!("  offline: {:.1} s, {} eigenpairs", store.wall, store.json["eigenpairs"]);
    let ours = boed(ranks, &line);
    describe("boed", &ours);
    if let Some(theirs) = baseline(ranks, &line) {
        describe("baseline", &theirs);
        println!("  {:.1} times as fast", theirs.number("/seconds/online") / ours.number("/seconds/online"));
    }
}

/// 50 of 10,000 candidates, on two ranks.
pub fn largest(_: bool) {
    designs(2, &boed(2, "offline benches/speed/crowd.toml"));
}

/// The design of `make run`, with its proof.
pub fn proof(_: bool) {
    designs(2, &boed(2, DIFFUSION));
}

/// 5 of 100 candidates with 60 readings each.
pub fn series(_: bool) {
    designs(1, &boed(1, "offline benches/speed/series.toml"));
}
