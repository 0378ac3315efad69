//! Many candidates with default settings: the paper's nonlinear problem at 64 cells a side, and 50 sensors.

use crate::grid;
use crate::process::{boed, median, repeat};

pub fn input(side: usize, samples: usize) -> String {
    let sizes = format!("--set mesh.cells=[64,64] --set design.sensors=50 --set offline.samples={samples}");
    format!("input/diffusion.toml {sizes} {}", grid(&[side, side]))
}

/// What truncation for the design costs, and what it loses.
pub fn truncation(_: bool) {
    let offline = |side, more: &str| boed(1, &format!("offline {} {more}", input(side, 20)));
    let rounds =
        repeat(3, || ["", "--set offline.rank=192"].map(|rank| offline(50, rank).number("/seconds/offline")));
    println!(
        "  2,500 candidates, 20 samples: offline {:.1} s, {:.2} times as long as with rank 192",
        median(rounds.iter().map(|[default, _]| *default)),
        median(rounds.iter().map(|[default, fixed]| default / fixed))
    );

    let [fewer, more] = [50, 100].map(|side| offline(side, ""));
    let [solves, more_solves] =
        [&fewer, &more].map(|run| run.number("/solves/state") + run.number("/solves/prior"));
    println!(
        "  10,000 candidates: {:.2} times the solves; eigenpairs {} against {}",
        more_solves / solves,
        more.json["eigenpairs"],
        fewer.json["eigenpairs"]
    );

    let chosen = boed(2, &format!("design {}", fewer.folder().display()));
    let reference = boed(2, &format!("run {} --set offline.rank=700", input(50, 20)));
    let fixed = format!("--set design.fixed={}", chosen.json["designs"][0]["sensors"]);
    let score =
        boed(1, &format!("design {} {fixed}", reference.folder().display())).number("/designs/0/objective");
    let shortfall = 1.0 - score / reference.number("/designs/0/objective");
    println!("  its design, scored at rank 700, is {:.3}% below the one chosen there", 100.0 * shortfall);
}
