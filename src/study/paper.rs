//! The numerical section of Wu, Chen and Ghattas's paper: the other studies, on its two problems.

use super::{DEFAULT_DESIGNS, DEFAULT_EFFORT, Judging, Report, Subject};
use crate::inference::Effort;
use crate::report::Page;
use crate::runtime::notice;
use crate::{Input, Problem, Result, World};
use serde_json::json;
use std::path::Path;

const LINEAR: &str = include_str!("../../input/advection.toml");
const NONLINEAR: &str = include_str!("../../input/diffusion.toml");
const NINE: &str = "candidates.grid={ x = [0.2, 0.55, 0.8], y = [0.25, 0.5, 0.75] }";
/// At this noise the gains are small enough for Monte Carlo to measure them.
const NOISY: &str = "noise.relative=0.1";

/// How much work each section takes.
struct StudySize {
    /// Overrides of the linear and the nonlinear input.
    coarser: [&'static [&'static str]; 2],
    /// The numbers of sensors among 9, 75 and 81 candidates.
    counts: [&'static [usize]; 3],
    /// Random designs and samples: at the paper's noise, and at more.
    correlations: [(usize, Effort); 2],
    /// Against all designs of 9 candidates or random ones of 75, and against random ones of a nonlinear model.
    judging: [Judging; 2],
    refinements: usize,
}

const FULL: StudySize = StudySize {
    coarser: [&[], &[]],
    counts: [&[2, 3, 4, 5, 6, 7, 8], &[5, 10, 15, 20, 25, 30, 35, 40, 50, 60], &[5, 10, 20]],
    correlations: [
        (DEFAULT_DESIGNS, DEFAULT_EFFORT),
        (100, Effort { laplace: 200, monte_carlo: [4000, 10_000], ..DEFAULT_EFFORT }),
    ],
    judging: [Judging { designs: 200, samples: 120 }, Judging { designs: 50, samples: 60 }],
    refinements: 2,
};

const QUICK_EFFORT: Effort =
    Effort { linearisations: 3, laplace: 2, monte_carlo: [8, 50], importance: [2, 2] };
const QUICK: StudySize = StudySize {
    coarser: [&["mesh.cells=[20, 20]", "model.steps=8"], &["mesh.cells=[6, 6]", "offline.samples=3"]],
    counts: [&[2, 8], &[3, 6], &[3]],
    correlations: [(6, QUICK_EFFORT); 2],
    judging: [Judging { designs: 36, samples: 2 }, Judging { designs: 4, samples: 2 }],
    refinements: 1,
};

/// All sections as one report. `quick` only shows that they run. Collective.
pub(crate) fn paper(world: &World, quick: bool) -> Result<Report> {
    let StudySize {
        coarser,
        counts: [of_9, of_75, of_81],
        correlations,
        judging: [wide, narrow],
        refinements,
    } = if quick { QUICK } else { FULL };
    let problem = |text: &str, overrides: &[&[&str]]| {
        let overrides: Vec<String> = overrides.concat().into_iter().map(String::from).collect();
        Problem::new(&Input::parse(text, Path::new(""), &overrides)?)
    };
    let linear = |more: &[&str]| problem(LINEAR, &[coarser[0], &["offline.tolerance=0"], more]);
    let nonlinear = |more: &[&str]| problem(NONLINEAR, &[coarser[1], more]);
    let advection = &linear(&[])?;
    let diffusion = &nonlinear(&[])?;
    let [(designs, effort), (noisy_designs, noisy_effort)] = correlations;

    let mut whole = opening(quick);
    let mut add =
        |key: &str, title: &str, problem: &Problem, study: &dyn Fn(Subject<'_>) -> Result<Report>| {
            notice::note(format!("{title} (at {:.0} s)", world.elapsed()));
            study(Subject::new(world, title, problem)).map(|part| whole.append(key, title, part))
        };
    add("linear_fields", "Linear: the flow and the state", advection, &|on| on.fields())?;
    add("linear_9", "Linear: 9 candidates", &linear(&[NINE])?, &|on| on.searches(of_9, wide))?;
    add("linear_75", "Linear: 75 candidates", advection, &|on| on.searches(of_75, wide))?;
    add("linear_spectra", "Linear: eigenvalues", advection, &|on| on.spectra(1, None))?;
    add("linear_variance", "Linear: posterior variance", advection, &|on| on.variance(None))?;
    add("nonlinear_fields", "Nonlinear: a parameter and its state", diffusion, &|on| on.fields())?;
    let title = "Nonlinear: the approximations";
    add("approximations", title, diffusion, &|on| on.approximations(None, designs, &effort))?;
    add("approximations_noisy", &format!("{title}, at ten times the noise"), &nonlinear(&[NOISY])?, &|on| {
        on.approximations(None, noisy_designs, &noisy_effort)
    })?;
    add("nonlinear_9", "Nonlinear: 9 candidates", &nonlinear(&[NINE])?, &|on| on.searches(of_9, wide))?;
    add("nonlinear_81", "Nonlinear: 81 candidates", diffusion, &|on| on.searches(of_81, narrow))?;
    add("stability", "Nonlinear: stability", diffusion, &|on| on.stability(Some(5), narrow))?;
    add("nonlinear_spectra", "Nonlinear: eigenvalues", diffusion, &|on| on.spectra(3, Some(refinements)))?;
    whole.json["warnings"] = notice::warnings().into();
    Ok(whole)
}

fn opening(quick: bool) -> Report {
    let mut page = Page::new(
        "The paper's numerical section",
        "These are the experiments of Wu, Chen and Ghattas, \"A fast and scalable computational framework for \
         large-scale and high-dimensional Bayesian optimal experimental design\", as boed computes them.",
    );
    page.paragraph(
        "Information is in nats; the paper's tables for the linear problem print twice that. The paper gives \
         neither its noise nor its samples, and its linear problem has another mesh. The noise here is 1% of the \
         largest reading. So trends compare, and digits do not.",
    );
    if quick {
        page.warning("This is a quick run, on coarse meshes and a few samples. Its figures mean little.");
    }
    Report { json: json!({ "quick": quick }), summary: String::new(), page, files: Vec::new() }
}

impl Report {
    fn append(&mut self, key: &str, title: &str, part: Self) {
        self.json[key] = part.json;
        self.summary += &format!("{title}\n{}\n\n", part.summary.trim_end());
        self.page.append(part.page);
        self.files.extend(part.files.into_iter().map(|(name, contents)| (format!("{key}-{name}"), contents)));
    }
}
