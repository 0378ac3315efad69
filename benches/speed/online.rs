//! The online stage at the sizes where it is shared among ranks.

use crate::process::{Run, boed, median, repeat};
use crate::{DIFFUSION, grid};

/// A store of 100 samples of the paper's problem, with `side` candidates along each axis.
fn store(side: usize, overrides: &str) -> Run {
    boed(
        2,
        &format!(
            "{DIFFUSION} --set mesh.cells=[64,64] --set design.sensors=50 {} {overrides}",
            grid(&[side, side])
        ),
    )
}

fn mebibytes(run: &Run) -> f64 {
    run.number("/peak_memory_bytes") / f64::from(1 << 20)
}

/// 50 of 2,500 candidates from 192 eigenpairs, on one rank and on two.
pub fn shared(_: bool) {
    let store = store(50, "--set offline.rank=192");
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

/// 50 of 10,000 candidates with default settings, on two ranks.
pub fn largest(_: bool) {
    let store = store(100, "");
    let design = boed(2, &format!("design {}", store.folder().display()));
    for (stage, run) in [("offline", &store), ("design", &design)] {
        println!("  {stage}: {:.0} s, {:.0} MiB a rank", run.wall, mebibytes(run));
    }
    println!(
        "  {} eigenpairs; the gap is {:.1}%",
        design.json["eigenpairs"],
        100.0 * design.number("/designs/0/gap")
    );
}
