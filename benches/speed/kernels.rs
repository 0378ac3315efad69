//! Each kernel's speed, as a share of what this core does on multiply-adds that never leave its registers.

use crate::process::{boed, repeat};
use boed::{Block, Input, MatrixKind, Problem, Shape, Solver};
use faer::{Accum, Mat, Par, Side};
use pulp::{Arch, Simd, WithSimd};
use std::hint::black_box;
use std::time::Instant;

const COLUMNS: usize = 32;

/// The shortest time of one call, which is the one that other work disturbed least.
fn seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    let times = repeat(41, || {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    });
    times.into_iter().fold(f64::INFINITY, f64::min)
}

/// Independent chains of multiply-adds. Returns their flops.
struct Chains;

impl WithSimd for Chains {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        const STEPS: usize = 500_000;
        let half = simd.splat_f64s(black_box(0.5));
        let mut chains = black_box([simd.splat_f64s(1.0); 12]);
        for _ in 0..STEPS {
            for chain in &mut chains {
                *chain = simd.mul_add_e_f64s(*chain, half, half);
            }
        }
        (2 * S::F64_LANES * STEPS * black_box(chains).len()) as f64
    }
}

pub fn run(_: bool) {
    // The clock's speed changes, so the peak is taken beside each kernel.
    let show = |what: &str, flops: f64, time: f64| {
        let peak = Arch::new().dispatch(Chains) / seconds(|| Arch::new().dispatch(Chains));
        println!(
            "  {what}: {:.3} ms, {:.1} of {:.1} Gflop/s, {:.0}% of peak",
            1e3 * time,
            flops / time / 1e9,
            peak / 1e9,
            100.0 * flops / time / peak
        );
    };
    for cells in [32, 128] {
        let size = format!("mesh.cells=[{cells},{cells}]");
        let counts = boed(1, &format!("check input/diffusion.toml --set {size}"));
        let input = Input::load(concat!(env!("CARGO_MANIFEST_DIR"), "/input/diffusion.toml"), &[size]);
        let problem = input.and_then(|input| Problem::new(&input)).expect("the example is valid");
        let space = problem.quadratic_space();
        let n = problem.mesh().vertices().len();
        let matrix =
            space.assemble(space, |_| |v: &Shape, u: &Shape| v.along(u.gradient) + v.value * u.value);
        let mut solver =
            Solver::new("state", MatrixKind::PositiveDefinite, &matrix, COLUMNS).expect("it is definite");
        let mut b = Block::zeros(space.size(), COLUMNS);
        let mut x = Block::default();
        for row in 0..space.size() {
            b.row_mut(row).fill(1.0);
        }

        let [flops, factor, entries] = ["factor_flops", "factor_entries", "matrix_entries"]
            .map(|key| counts.number(&format!("/expected/{key}")));
        show(
            &format!("{} states, factorisation", space.size()),
            flops,
            seconds(|| solver.set_matrix(&matrix).expect("it is definite")),
        );
        show(
            "  KSPMatSolve, 32 full columns",
            4.0 * factor * COLUMNS as f64,
            seconds(|| solver.solve(&b, &mut x).expect("it is direct")),
        );
        show(
            "  sparse product, 32 columns",
            2.0 * entries * COLUMNS as f64,
            seconds(|| matrix.multiply(&b, &mut x)),
        );
        let panel = Mat::<f64>::ones(COLUMNS, n);
        let mut gram = Mat::zeros(COLUMNS, COLUMNS);
        let product = || {
            faer::linalg::matmul::matmul(&mut gram, Accum::Replace, &panel, panel.transpose(), 1.0, Par::Seq)
        };
        show("  one block of G^T M G", 2.0 * (n * COLUMNS * COLUMNS) as f64, seconds(product));
    }
    cycle(&show);
    let hessian = Mat::from_fn(81, 81, |i, j| (-(i.abs_diff(j) as f64) / 9.0).exp());
    show(
        "eigenpairs of 81 x 81, counted as 4 n^3",
        4.0 * 81f64.powi(3),
        seconds(|| hessian.self_adjoint_eigen(Side::Lower)),
    );
}

/// A multigrid cycle with its CG step, from the two panels of a whole sample. That also pays for the prior's solves.
fn cycle(show: &dyn Fn(&str, f64, f64)) {
    /// On the finest level: the products, the bytes that they read for an entry, and the passes over a panel of
    /// single precision.
    const PRODUCTS: f64 = 5.0;
    const ENTRY_BYTES: f64 = 4.0 * 8.0 + 12.0;
    const PASSES: f64 = 33.0;
    let run = boed(1, "offline benches/speed/cube.toml --range 1..2");
    let entries = boed(1, "check benches/speed/cube.toml").number("/expected/matrix_entries");
    let time = run.number("/stage_seconds/hessian") / (2.0 * run.number("/multigrid_cycles"));
    show("250,047 states in 3D, a cycle on 32 columns", 2.0 * PRODUCTS * entries * COLUMNS as f64, time);
    let bytes = ENTRY_BYTES * entries + PASSES * run.number("/states") * (4 * COLUMNS) as f64;
    let mut far = vec![1.0f64; 1 << 25];
    let pass = seconds(|| black_box(&mut far).iter_mut().for_each(|entry| *entry += 1.0));
    let bandwidth = 2.0 * size_of_val(&far[..]) as f64 / pass;
    println!(
        "    {:.1} of {:.1} GB/s, {:.0}% of the bandwidth",
        bytes / time / 1e9,
        bandwidth / 1e9,
        100.0 * bytes / time / bandwidth
    );
}
