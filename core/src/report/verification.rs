//! The report on a twin experiment: whether the posterior's intervals hold the truths as often as they claim.

use super::text::{percent, rough};
use super::{Chart, Page, shared_range};
use crate::base::readable::{columns, counted, listed};
use serde::Serialize;

/// The share of the truths that an interval claims to hold, and its half-width in standard deviations.
const CLAIMED: f64 = 0.95;
const HALF_WIDTH: f64 = 1.959_963_984_540_054;
/// An error below this share of a value is rounding, which even a goal that is known exactly has.
const ROUNDING: f64 = 1e-9;
/// True claims are rejected in no more than this share of all experiments.
const FALSE_ALARMS: f64 = 0.01;

/// One estimate against its truth. For a field, the first three are means over its place, and the rest are at one
/// of its vertices.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    /// Of the estimate.
    pub squared_error: f64,
    /// What the posterior claims for that.
    pub variance: f64,
    /// 1 if the 95% interval holds the truth, and otherwise 0.
    pub covered: f64,
    /// The true value.
    pub truth: f64,
    /// The value at the MAP point.
    pub estimate: f64,
    /// The posterior's standard deviation.
    pub std: f64,
}

impl Comparison {
    /// Of some values whose `weights` add up to 1. Which of them is kept for the plot changes with the `draw`.
    pub fn new(weights: &[f64], truths: &[f64], estimates: &[f64], variances: &[f64], draw: usize) -> Self {
        let mean = |term: &dyn Fn(usize) -> f64| (0..weights.len()).map(|at| weights[at] * term(at)).sum();
        // Multiples of the golden ratio spread evenly.
        let mut left = ((draw + 1) as f64 * 0.618_033_988_749_895).fract();
        let shown = weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        });
        let shown = shown.unwrap_or(0);
        Self {
            squared_error: mean(&|at| (estimates[at] - truths[at]).powi(2)),
            variance: mean(&|at| variances[at]),
            covered: mean(&|at| covers(truths[at], estimates[at], variances[at].sqrt()).into()),
            truth: truths[shown],
            estimate: estimates[shown],
            std: variances[shown].sqrt(),
        }
    }
}

fn covers(truth: f64, estimate: f64, std: f64) -> bool {
    (estimate - truth).abs() <= HALF_WIDTH * std + ROUNDING * truth.abs()
}

/// How the claim about one goal or unknown fared. Field names are JSON keys.
#[derive(Clone, Debug, Serialize)]
pub struct Verdict {
    /// As the user gave it.
    pub name: String,
    /// As the user gave it.
    pub unit: Option<String>,
    /// The root of the mean posterior variance. Absent if no inference succeeded.
    pub claimed_std: Option<f64>,
    /// Likewise, of the squared error.
    pub rms_error: Option<f64>,
    /// The share of the truths inside their 95% interval. One whose inference failed is not.
    pub coverage: f64,
    /// Whether chance can explain the truths outside.
    pub holds: bool,
    /// One for each truth that was simulated, and `None` if its inference failed.
    #[serde(skip)]
    trials: Vec<Option<Comparison>>,
}

impl Verdict {
    /// From some independent `trials`, as one of so many `verdicts`, which share the risk of a false alarm.
    pub fn new(name: &str, unit: Option<&str>, trials: Vec<Option<Comparison>>, verdicts: usize) -> Self {
        let sum = |term: fn(&Comparison) -> f64| trials.iter().flatten().map(term).sum::<f64>() + 0.0;
        let inferred = trials.iter().flatten().count();
        let root_mean = |term| (inferred > 0).then(|| (sum(term) / inferred as f64).sqrt());
        let covered = sum(|one| one.covered);
        // A field's share of misses varies less than a single value's, so the test is on the safe side for it.
        let misses = (trials.len() as f64 - covered).round() as usize;
        Self {
            name: name.into(),
            unit: unit.map(Into::into),
            claimed_std: root_mean(|one| one.variance),
            rms_error: root_mean(|one| one.squared_error),
            coverage: (covered / trials.len() as f64).min(1.0),
            holds: inferred > 0 && chance_of_missing(misses, trials.len()) >= FALSE_ALARMS / verdicts as f64,
            trials,
        }
    }

    /// Over all scenarios, of which there is at least one. Each comes with its share.
    pub fn pooled(scenarios: &[(f64, &Self)]) -> Self {
        let root_mean = |of: fn(&Self) -> Option<f64>| {
            let squares = scenarios.iter().map(|(share, own)| Some(share * of(own)?.powi(2)));
            squares.sum::<Option<f64>>().map(f64::sqrt)
        };
        Self {
            claimed_std: root_mean(|own| own.claimed_std),
            rms_error: root_mean(|own| own.rms_error),
            coverage: scenarios.iter().map(|(share, own)| share * own.coverage).sum::<f64>().min(1.0),
            holds: scenarios.iter().all(|(_, own)| own.holds),
            trials: Vec::new(),
            ..scenarios[0].1.clone()
        }
    }

    fn with_unit(&self, value: f64) -> String {
        self.unit.as_ref().map_or_else(|| rough(value), |unit| format!("{} {unit}", rough(value)))
    }

    /// The estimates against the truths, and their errors, in which narrow intervals show too.
    fn charts(&self) -> [Chart; 2] {
        let shown = || self.trials.iter().flatten();
        let ends = shared_range(&[&Vec::from_iter(shown().map(|one| one.truth))]);
        let unit = self.unit.as_ref().map(|unit| format!(" ({unit})")).unwrap_or_default();
        let chart = |label: &str, height: fn(f64, f64) -> f64| {
            let bars = |inside: bool| {
                let own = shown().filter(move |one| covers(one.truth, one.estimate, one.std) == inside);
                own.map(move |one| {
                    let (middle, half) = (height(one.truth, one.estimate), HALF_WIDTH * one.std);
                    (one.truth, middle, middle - half, middle + half)
                })
            };
            Chart::new(&format!("truth{unit}"), &format!("{label}{unit}"))
                .error_bars("holds the truth", bars(true))
                .error_bars("misses it", bars(false))
                .dashed("no error", ends.map(|end| (end, height(end, end))))
        };
        [chart("estimate", |_, estimate| estimate), chart("error", |truth, estimate| estimate - truth)]
    }
}

/// The chance that honest intervals miss at least so many of `count` truths.
fn chance_of_missing(misses: usize, count: usize) -> f64 {
    let mut log_term = count as f64 * CLAIMED.ln();
    let mut fewer = 0.0;
    for k in 0..misses {
        fewer += log_term.exp();
        log_term += ((count - k) as f64 / (k + 1) as f64 * (1.0 - CLAIMED) / CLAIMED).ln();
    }
    1.0 - fewer
}

/// The verdicts in one scenario. Field names are JSON keys.
#[derive(Serialize)]
pub struct ScenarioVerdicts {
    /// Absent if the input has no scenarios.
    pub name: Option<String>,
    /// One for each goal, or else each unknown.
    pub goals: Vec<Verdict>,
}

/// A twin experiment.
pub struct VerificationView<'a> {
    /// The heading of the page.
    pub title: &'a str,
    /// The names of the design's sensors.
    pub sensors: &'a [String],
    /// How many were drawn.
    pub truths: usize,
    /// How the model that simulated them was finer, as in "a mesh with halved edges". `None` if it was not.
    pub finer: Option<&'a str>,
    /// Whether the posterior is exact, but for the discretisation.
    pub linear: bool,
    /// Whether fields are among the things judged.
    pub has_fields: bool,
    /// At least one, with at least one verdict.
    pub scenarios: &'a [ScenarioVerdicts],
    /// The input's dotted keys and their values.
    pub settings: &'a [(String, String)],
    /// What the run warned of.
    pub warnings: &'a [String],
}

impl VerificationView<'_> {
    /// Each verdict, with what it is about.
    fn verdicts(&self) -> impl Iterator<Item = (String, &Verdict)> {
        self.scenarios.iter().flat_map(|scenario| {
            let within = scenario.name.as_ref().map(|name| format!(" in \"{name}\"")).unwrap_or_default();
            scenario.goals.iter().map(move |verdict| (format!("{}{within}", verdict.name), verdict))
        })
    }

    /// Whether every claim holds.
    pub fn holds(&self) -> bool {
        self.verdicts().all(|(_, verdict)| verdict.holds)
    }

    /// The answer in one sentence.
    pub fn headline(&self) -> String {
        let worst = self
            .verdicts()
            .min_by(|(_, a), (_, b)| a.holds.cmp(&b.holds).then(a.coverage.total_cmp(&b.coverage)));
        let Some((subject, worst)) = worst else { return "There is no claim to test.".into() };
        let truths = counted(worst.trials.len(), "truth");
        let Some((error, claimed)) = worst.rms_error.zip(worst.claimed_std) else {
            return format!(
                "The claim does not hold: no estimate of {subject} was found for any of {truths}."
            );
        };
        format!(
            "The claim {}: {}the 95% intervals of {subject} contain {} of {truths}{}, and its error is {} where {} is \
             claimed.",
            if worst.holds { "holds" } else { "does not hold" },
            if self.verdicts().count() > 1 { "at worst, " } else { "" },
            percent(worst.coverage),
            if worst.holds && worst.coverage < CLAIMED - 0.005 { ", which chance can explain" } else { "" },
            worst.with_unit(error),
            worst.with_unit(claimed)
        )
    }

    /// Where to look, if the claim does not hold.
    fn advice(&self) -> Option<String> {
        let refine = "Raise `mesh.refine`, or give a model with time more steps or `scheme = \"sdirk2\"`.";
        (!self.holds()).then(|| match (self.finer, self.linear) {
            (Some(_), true) => format!("The model is linear, so the discretisation is at fault. {refine}"),
            (Some(_), false) => {
                format!("If it holds with `--same-model`, the discretisation is at fault. {refine}")
            }
            (None, false) => {
                "The model is too nonlinear for a Gaussian around the MAP point. Quote the error \
                              found here, not the posterior's standard deviation."
                    .into()
            }
            (None, true) => {
                "The model is linear and its own truth, so this is rare chance or a loose solver. Try \
                             more `--truths`."
                    .into()
            }
        })
    }

    fn rows(&self) -> Vec<Vec<String>> {
        let row = |(subject, verdict): (String, &Verdict)| {
            let [claimed, error] =
                [verdict.claimed_std, verdict.rms_error].map(|value| value.map(rough).unwrap_or_default());
            let unit = verdict.unit.as_ref().map(|unit| format!(" ({unit})")).unwrap_or_default();
            let holds = if verdict.holds { "yes" } else { "no" };
            vec![subject + &unit, claimed, error, percent(verdict.coverage), holds.into()]
        };
        let header = ["", "claimed std", "rms error", "coverage", "holds"].map(String::from).to_vec();
        [header].into_iter().chain(self.verdicts().map(row)).collect()
    }

    fn method(&self) -> String {
        format!(
            "{} from the prior were simulated {}, and inferred from the noisy readings of {}: {}.",
            counted(self.truths, "truth"),
            self.finer.map_or("with the input's own mesh and steps".into(), |finer| format!("with {finer}")),
            counted(self.sensors.len(), "sensor"),
            listed(self.sensors)
        )
    }

    /// For a terminal.
    pub fn summary(&self) -> String {
        let advice = self.advice().map(|advice| advice + "\n").unwrap_or_default();
        format!("{}\n{}{advice}{}\n", self.headline(), columns(&self.rows()), self.method())
    }

    /// The report of `verify`.
    pub fn page(&self) -> Page {
        let mut page = Page::new(self.title, &self.headline());
        for warning in self.warnings {
            page.warning(warning);
        }
        page.headed_table(self.rows());
        if let Some(advice) = self.advice() {
            page.paragraph(&advice);
        }
        page.heading("Estimates against truths").paragraph(&self.method());
        for (subject, verdict) in self.verdicts() {
            let [estimates, errors] = verdict.charts();
            page.figure(estimates.figure(&format!("Estimates of {subject}, with their 95% intervals.")))
                .figure(errors.figure("The same, less the truths."));
        }
        if self.has_fields {
            page.note("A field's figures are means over its place. Its plot shows each truth at one vertex.");
        }
        page.note(
            "A claim fails if honest intervals would miss so many truths in under 1% of such experiments. The truths \
             obey the input's prior, noise and equations, so this does not test whether nature does.",
        );
        page.heading("Settings").settings(self.settings);
        page
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn misses_have_the_binomial_tail() {
        assert_eq!(chance_of_missing(0, 7), 1.0);
        assert!((chance_of_missing(2, 3) - (3.0 * 0.05 * 0.05 * 0.95 + 0.05f64.powi(3))).abs() < 1e-14);
        // Half of the mass lies beyond the mean, even where the first terms underflow.
        assert!((chance_of_missing(5000, 100_000) - 0.5).abs() < 0.01);
    }

    #[test]
    fn a_failed_inference_is_a_miss_and_has_no_error() {
        let trials = |failed: usize| {
            let hit = Comparison::new(&[1.0], &[1.0], &[1.5], &[4.0], 0);
            (0..100).map(|trial| (trial >= failed).then_some(hit)).collect()
        };
        let [few, many, all] = [11, 12, 100].map(|failed| Verdict::new("q", None, trials(failed), 1));
        assert_eq!((few.coverage, few.rms_error, few.claimed_std), (0.89, Some(0.5), Some(2.0)));
        assert_eq!((few.holds, many.holds, all.holds, all.rms_error), (true, false, false, None));
    }
}
