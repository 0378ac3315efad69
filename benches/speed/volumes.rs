//! Large problems in 3D: multigrid against factors, and threads.

use crate::process::{Run, baseline, boed, peer};

const CUBE: &str = "benches/speed/cube.toml";

fn with_cells(cells: usize) -> String {
    format!("{CUBE} --set mesh.cells=[{cells},{cells},{cells}]")
}

fn describe(run: &Run) -> String {
    format!(
        "{} states: {:.1} s, {:.2} GiB, {} cycles, objective {:.6}",
        run.json["states"],
        run.wall,
        run.number("/peak_memory_bytes") / f64::from(1 << 30),
        run.json["multigrid_cycles"],
        run.number("/designs/0/objective")
    )
}

/// The second sample alone: a draw or a field, the forward solve, `H` and its eigenpairs, and its part of the maps.
fn sample_seconds(input: &str) -> f64 {
    let run = boed(1, &format!("offline --range 1..2 {input}"));
    ["forward", "hessian", "eigenpairs"]
        .iter()
        .map(|stage| run.number(&format!("/stage_seconds/{stage}")))
        .sum()
}

pub fn cube(with_peers: bool) {
    let small = boed(1, &format!("run {CUBE}"));
    println!("  {}", describe(&small));
    if let Some(theirs) = baseline(1, &format!("run {CUBE}")) {
        println!("  baseline: {}: {:.2} times as long", describe(&theirs), theirs.wall / small.wall);
    }
    let large = boed(1, &format!("run {}", with_cells(50)));
    println!("  {}: {:.2} times as long", describe(&large), large.wall / small.wall);
    if with_peers {
        let ours = sample_seconds(CUBE);
        for solver in ["mumps", "gamg", "hypre"] {
            let theirs = peer(&format!("cube.py {solver}"));
            println!(
                "  a sample: {ours:.1} s; hIPPYlib with {solver}: {theirs:.0} s, {:.1} times as long",
                theirs / ours
            );
        }
    }
}

pub fn threads(_: bool) {
    let [one, two] = [1, 2].map(|threads| sample_seconds(&format!("{} --threads {threads}", with_cells(50))));
    println!(
        "  a sample of a million states: {one:.1} s on one core, {two:.1} s on two: {:.2} times as fast",
        one / two
    );
}

pub fn check(_: bool) {
    let run = boed(1, &format!("check {}", with_cells(50)));
    println!(
        "  a million states: {:.1} s; it forecasts {:.0} s and {:.2} GiB",
        run.wall,
        run.number("/expected/seconds"),
        run.number("/expected/bytes_per_rank") / f64::from(1 << 30)
    );
}

pub fn elasticity(_: bool) {
    println!("  {}", describe(&boed(1, "run benches/speed/elasticity.toml")));
}

/// The default choice beside each solver, where it is close.
pub fn multigrid(_: bool) {
    let cases = [
        ("a cube", with_cells(16)),
        ("a larger cube", with_cells(22)),
        ("a layer", format!("{CUBE} --set mesh.cells=[48,48,4]")),
    ];
    for (what, input) in cases {
        let [factors, multigrid] = ["factors", "multigrid"]
            .map(|solver| sample_seconds(&format!("{input} -- -state_solver {solver}")));
        let chosen = boed(1, &format!("check {input}"));
        println!(
            "  {what}, {} states: {factors:.2} s a sample by factors, {multigrid:.2} s by multigrid; the default is {}",
            chosen.json["states"], chosen.json["expected"]["state_solver"]
        );
    }
}
