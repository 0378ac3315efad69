//! Another simulator's matrices at the size of a regional model.

use super::process::{boed, median, repeat};
use super::report;
use rand::{RngExt, SeedableRng};
use std::io::Write;
use std::path::Path;

const OUTPUTS: usize = 100_000;
const COLUMNS: usize = 1_000;
const EXISTING: usize = 5_000;
const GOALS: usize = 5;

/// The matrix has full rank, so that nothing can be truncated. Its rows serve as outputs of either kind of model.
pub fn run(_: bool) {
    let folder =
        tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("cargo's scratch folder is writable");
    write_files(folder.path()).expect("the matrix fits on the disk");
    let input = folder.path().join("large.toml");
    for (kind, columns, transposed) in [("jacobian", "parameters", false), ("ensemble", "runs", true)] {
        let line =
            format!("run {} --set model.kind={kind} --set model.transposed={transposed}", input.display());
        let what = format!(
            "{OUTPUTS} outputs by {COLUMNS} {columns}, {EXISTING} measured, {GOALS} goals, 20 sensors"
        );
        report(&what, &[boed(1, &line)]);
    }
}

/// Two wells for one forecast of pyEMU's Freyberg case, whose files are not ours to ship.
pub fn freyberg(_: bool) {
    /// What pyEMU 1.7's `next_most_important_added_obs` took for them, on the machine of `docs/performance.md`.
    const PYEMU_SECONDS: f64 = 121.0;
    let Ok(input) = std::env::var("BOED_FREYBERG") else {
        return println!(
            "  set BOED_FREYBERG to an input with that case's Jacobian, control file and candidates"
        );
    };
    let line = format!("run {input} --set design.sensors=2 --set goal=[{{name='sw_gw_1'}}]");
    let runs = repeat(9, || boed(1, &line));
    let seconds = median(runs.iter().map(|run| run.wall));
    println!(
        "  {}: {seconds:.3} s, whole process; pyEMU's recorded time is {:.0} times that",
        runs[0].json["designs"][0]["names"],
        PYEMU_SECONDS / seconds
    );
}

fn write_files(folder: &Path) -> std::io::Result<()> {
    let mut file = std::io::BufWriter::new(std::fs::File::create(folder.join("large.npy"))?);
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({OUTPUTS}, {COLUMNS}), }}");
    file.write_all(b"\x93NUMPY\x01\x00\x76\x00")?;
    writeln!(file, "{header:117}")?;
    let mut stream = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    for entry in 0..OUTPUTS * COLUMNS {
        let size = (1.0 + (entry % COLUMNS) as f64).sqrt().recip();
        file.write_all(&(size * stream.random_range(-1.0..1.0)).to_le_bytes())?;
    }
    file.into_inner()?.sync_all()?;

    let existing: String = (GOALS..GOALS + EXISTING).map(|output| format!("{output},1\n")).collect();
    std::fs::write(folder.join("existing.csv"), format!("name,sigma\n{existing}"))?;
    let goals: String = (0..GOALS).map(|output| format!("[[goal]]\nname = {output}\n")).collect();
    let model = "[model]\nfile = 'large.npy'\nexisting = 'existing.csv'\n";
    std::fs::write(
        folder.join("large.toml"),
        format!("noise.sigma = 0.1\ndesign.sensors = 20\n{model}{goals}"),
    )
}
