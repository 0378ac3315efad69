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
