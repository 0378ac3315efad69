//! A kriging network among many candidates, for as many targets.

use super::process::boed;
use super::report;
use rand::{RngExt, SeedableRng};

const POINTS: usize = 20_000;

/// The target is a minute and 2 GiB. The exponential covariance is the hardest, since its spectrum falls slowest.
pub fn run(_: bool) {
    let folder =
        tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).expect("cargo's scratch folder is writable");
    let write =
        |name: &str, text: String| std::fs::write(folder.path().join(name), text).expect("it is writable");
    let mut stream = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    for name in ["sites.csv", "targets.csv"] {
        let row = |_| format!("{},{}\n", stream.random_range(0.0..1000.0), stream.random_range(0.0..1000.0));
        write(name, format!("x,y\n{}", (0..POINTS).map(row).collect::<String>()));
    }
    let model = "[model]\nkind = 'kernel'\nstd = 1\nlength = 200\ntargets = 'targets.csv'\n";
    write(
        "field.toml",
        format!("candidates.file = 'sites.csv'\nnoise.sigma = 0.2\ndesign.sensors = 30\n{model}"),
    );
    for covariance in ["exponential", "matern"] {
        let line =
            format!("run {} --set model.covariance={covariance}", folder.path().join("field.toml").display());
        report(&format!("{covariance}, 30 of {POINTS} candidates for {POINTS} targets"), &[boed(1, &line)]);
    }
}
