//! Problems that are stated as equations.

use crate::process::{boed, median, repeat};
use crate::{DIFFUSION, report};

/// The model of `input/diffusion.toml`.
const STATED: &str = "--set model={kind='equations',state.u={conductivity='exp(m)',\
                      boundary=[{on='top',value=1},{on='bottom',value=0}]}}";

/// The paper's nonlinear problem, by the hand-written model and from its expression.
pub fn stated(_: bool) {
    for (cells, samples) in [(32, 500), (128, 12)] {
        let line = format!("{DIFFUSION} --set mesh.cells=[{cells},{cells}] --set offline.samples={samples}");
        let rounds = repeat(5, || ["", STATED].map(|model| boed(1, &format!("{line} {model}")).wall));
        let [by_hand, stated] =
            [0, 1].map(|index| 1e3 * median(rounds.iter().map(|round| round[index])) / f64::from(samples));
        let ratio = median(rounds.iter().map(|[by_hand, stated]| stated / by_hand));
        println!(
            "  {cells} cells: {stated:.2} ms per sample, {ratio:.2} times the {by_hand:.2} ms of log-diffusion"
        );
    }
}

pub fn pumping(_: bool) {
    let runs = repeat(3, || boed(1, "offline benches/speed/pumping.toml"));
    report(&format!("one sample of {} states, 40 steps and 800 readings", runs[0].number("/states")), &runs);
}

/// The time that each scheme takes for a sample, with steps that make every reading right to half of its noise.
pub fn schemes(_: bool) {
    const SIGMA: f64 = 0.02;
    let input = |scheme: &str, steps: usize| {
        format!(
            "benches/speed/pumping.toml --set mesh.cells=[32,32] --set model.scheme={scheme} --set model.steps={steps}"
        )
    };
    let readings = |scheme: &str, steps: usize| -> Vec<f64> {
        let run = boed(1, &format!("solve {}", input(scheme, steps)));
        serde_json::from_value(run.json["solutions"][0]["readings"].clone()).expect("readings are numbers")
    };
    let sample = |scheme: &str, steps: usize| {
        let run = boed(1, &format!("offline {}", input(scheme, steps)));
        run.number("/stage_seconds/forward") + run.number("/stage_seconds/hessian")
    };
    let exact = readings("sdirk2", 1280);
    for scheme in ["euler", "sdirk2"] {
        let error = |steps| {
            readings(scheme, steps).iter().zip(&exact).map(|(a, b)| (a - b).abs() / SIGMA).fold(0.0, f64::max)
        };
        let mut tries = (0..10).map(|doublings| 20 << doublings).map(|steps| (steps, error(steps)));
        let (steps, error) = tries.find(|&(_, error)| error <= 0.5).expect("the scheme converges");
        let seconds = median(repeat(3, || sample(scheme, steps)));
        println!("  {scheme}: {steps} steps, off by {error:.2} sigma at most, {seconds:.2} s a sample");
    }
    let ratio = median(repeat(5, || sample("sdirk2", 160) / sample("euler", 160)));
    println!("  a step of sdirk2 costs {ratio:.2} steps of euler");
}
