//! Every estimator of the EIG on the same random designs: how well they agree, and what each costs.

use super::statistics::{Ceiling, pearson, rank, spearman, spread};
use super::{Report, Subject, contest};
use crate::formats::csv_bytes;
use crate::inference::{Effort, Estimation, Estimator, Scoring, Series};
use crate::problem::Experiment;
use crate::readable::{counted, number};
use crate::report::{Chart, Page};
use crate::{Result, design};
use serde_json::{Value, json};

/// The pairs that are plotted. The first four are the paper's.
const PLOTS: [[&str; 2]; 6] = [
    ["monte_carlo_upper", "laplace"],
    ["monte_carlo_upper", "fixed_map"],
    ["laplace", "fixed_map"],
    ["fixed_map", "laplace_kl"],
    ["monte_carlo_upper", "eig"],
    ["laplace", "eig"],
];

/// What `boed study approximations` takes unless it is told otherwise.
pub(crate) const DEFAULT_DESIGNS: usize = 200;
pub(crate) const DEFAULT_EFFORT: Effort =
    Effort { linearisations: 100, laplace: 120, monte_carlo: [500, 20_000], importance: [2, 16] };

/// The estimates that rank designs, and what sets the number of samples of each.
const SAMPLED: [(&str, &str); 5] = [
    ("eig", "offline.samples"),
    ("laplace_kl", "offline.samples"),
    ("fixed_map", "offline.samples"),
    ("laplace", "--samples"),
    ("monte_carlo_upper", "--outer"),
];

type CorrelationOf = fn(&[f64], &[f64]) -> Option<f64>;

impl Subject<'_> {
    /// On so many random `designs` of so many `sensors`, or else the input's.
    pub fn approximations(&self, sensors: Option<usize>, designs: usize, effort: &Effort) -> Result<Report> {
        let Self { world, problem, .. } = *self;
        let count = contest::count(problem, sensors)?;
        let request = contest::request(problem);
        let designs =
            design::random_designs(&problem.candidates, &request, count, designs, crate::context())?;
        let mut scoring =
            Scoring { world, experiment: &mut Experiment::new(world, problem)?, designs: &designs };
        let estimations = Estimator::ALL.into_iter().map(|estimator| scoring.run(estimator, effort));
        let comparison = Agreement {
            estimations: estimations.collect::<Result<_>>()?,
            linear: problem.physics()?.sizes().linear,
        };

        let (reference, reason) = comparison.reference();
        let with_reference = |key| shown(pearson(&comparison.get(key).values(), &reference.values()));
        let answer = format!(
            "Over {} random designs of {}, the correlation with {reason} is {} for laplace-kl, {} for eig and {} for \
             the fixed MAP point.",
            designs.len(),
            counted(count, "sensor"),
            with_reference("laplace_kl"),
            with_reference("eig"),
            with_reference("fixed_map")
        );
        let mut report = self.report(&answer, comparison.json(&designs, reference));
        for caveat in comparison.caveats() {
            report.page.warning(&caveat);
            report.summary += &format!("{caveat}\n");
        }
        report.summary += "\n";
        comparison.agreement(&mut report, reference);
        report.page.paragraph(&format!(
            "Values are in nats. The spread is the standard deviation over designs. The noise is what sampling moves \
             one design by against the others; where it nears the spread, no correlation can be high. Correlations \
             are with {reason}, by which the last column also ranks the design that each estimate likes best. The \
             fixed MAP value holds a term for all candidates' data, so only its differences mean anything. The EIG \
             cannot exceed the Gaussian bound."
        ));
        comparison.plot(&mut report.page);
        comparison.costs(&mut report);
        comparison.matrix(report.page.heading("Pearson correlations"), pearson);
        comparison.matrix(report.page.heading("Rank correlations"), spearman);
        report.files.push(("designs.csv".into(), comparison.csv(&designs)));
        Ok(report)
    }
}

fn shown(correlation: Option<f64>) -> String {
    correlation.map_or("undefined".into(), |value| format!("{value:.3}"))
}

fn cell(correlation: Option<f64>) -> String {
    correlation.map_or(String::new(), |_| shown(correlation))
}

struct Agreement {
    estimations: Vec<Estimation>,
    linear: bool,
}

impl Agreement {
    fn series(&self) -> impl Iterator<Item = &Series> {
        self.estimations.iter().flat_map(|estimation| &estimation.series)
    }

    fn get(&self, key: &str) -> &Series {
        self.series().find(|series| series.key == key).expect("every estimator ran")
    }

    /// The most trustworthy estimate, and its description.
    fn reference(&self) -> (&Series, &'static str) {
        let of = |estimator: Estimator| &self.estimations[estimator as usize];
        let [laplace, monte_carlo, importance] =
            [Estimator::Laplace, Estimator::MonteCarlo, Estimator::Importance].map(of);
        if self.linear {
            (self.get("eig"), "the exact EIG")
        } else if monte_carlo.converged == Some(true) {
            (self.get("monte_carlo_upper"), "the Monte Carlo EIG")
        } else if importance.converged == Some(true) && importance.samples >= laplace.samples {
            // With fewer samples than Laplace, importance sampling would be the noisier of two that agree.
            (self.get("importance_upper"), "the importance-sampled EIG")
        } else {
            (self.get("laplace"), "the Laplace EIG")
        }
    }

    /// What sampling noise does to the correlations of the estimate `key`, and the samples that it has.
    fn ceiling(&self, key: &str) -> Option<(Ceiling, usize)> {
        let has_key = |estimation: &&Estimation| estimation.series.iter().any(|series| series.key == key);
        let samples = self.estimations.iter().find(has_key)?.samples;
        let series = self.get(key);
        // An estimate that is the same for every design has no correlation to cap.
        pearson(&series.values(), &series.values())?;
        Some((Ceiling::new(&series.values(), series.contrast_error?, samples), samples))
    }

    /// A sentence for each estimate whose own noise caps its correlations.
    fn caveats(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        for (key, setting) in SAMPLED {
            let Some((ceiling, samples)) = self.ceiling(key) else { continue };
            let label = self.get(key).label;
            match ceiling.samples_needed {
                Some(needed) if needed > samples => sentences.push(format!(
                    "With {samples} samples, the noise of “{label}” caps its correlation with the exact values at \
                     about {:.2}. Set {setting} to {needed} to lift that to {}.",
                    ceiling.correlation,
                    Ceiling::WANTED
                )),
                Some(_) => {}
                None => sentences.push(format!(
                    "With {samples} samples, “{label}” differs among designs by no more than its noise, so its \
                     correlations mean nothing. Raise {setting} at least tenfold."
                )),
            }
        }
        sentences
    }

    fn agreement(&self, report: &mut Report, reference: &Series) {
        let truth = reference.values();
        let row = |series: &Series| {
            let values = series.values();
            let favourite =
                (0..values.len()).rev().max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0);
            let correlation = pearson(&values, &truth);
            vec![
                series.label.into(),
                number(series.mean()),
                number(spread(&values)),
                series.contrast_error.map(number).unwrap_or_default(),
                cell(correlation),
                cell(spearman(&values, &truth)),
                correlation.map(|_| rank(truth[favourite], &truth).to_string()).unwrap_or_default(),
            ]
        };
        let header = ["estimate", "mean", "spread", "noise", "Pearson", "Spearman", "its best ranks"];
        report.table(&header, self.series().map(row));
    }

    fn costs(&self, report: &mut Report) {
        let row = |estimation: &Estimation| {
            let work = estimation.work;
            let counts =
                [work.map_points, work.newton_steps, work.cg_steps, work.solves.state, work.solves.prior];
            let labels = [estimation.estimator.name().into(), estimation.size()];
            labels.into_iter().chain(counts.map(|n| n.to_string())).collect()
        };
        let header = [
            "estimator",
            "samples",
            "MAP points",
            "Newton steps",
            "CG steps",
            "state solves",
            "prior solves",
        ];
        report.heading("What each estimator cost");
        report.table(&header, self.estimations.iter().map(row));
    }

    fn matrix(&self, page: &mut Page, correlation: CorrelationOf) {
        let numbers: Vec<String> = (1..=self.series().count()).map(|number| number.to_string()).collect();
        let row = |(index, a): (usize, &Series)| {
            let cells = self.series().map(|b| cell(correlation(&a.values(), &b.values())));
            std::iter::once(format!("{index}. {}", a.label)).chain(cells).collect()
        };
        let header: Vec<&str> = [""].into_iter().chain(numbers.iter().map(String::as_str)).collect();
        page.table(&header, (1..).zip(self.series()).map(row));
    }

    fn plot(&self, page: &mut Page) {
        page.heading("One estimate against another");
        for [x, y] in PLOTS.map(|keys| keys.map(|key| self.get(key))) {
            let caption =
                format!("Each point is a design. Correlation: {}.", shown(pearson(&x.values(), &y.values())));
            let chart = Chart::new(&format!("{} (nats)", x.label), &format!("{} (nats)", y.label));
            page.figure(chart.points("", x.values().into_iter().zip(y.values())).figure(&caption));
        }
    }

    fn json(&self, designs: &[Vec<usize>], reference: &Series) -> Value {
        let mut json = json!({ "designs": designs, "reference": reference.key });
        for estimation in &self.estimations {
            json["estimators"][estimation.estimator.name()] = json!(estimation);
        }
        for a in self.series() {
            let errors: Vec<_> = a.estimates.iter().map(|estimate| estimate.standard_error).collect();
            json["estimates"][a.key] =
                json!({ "values": a.values(), "standard_errors": errors, "noise": a.contrast_error });
            json["estimates"][a.key]["ceiling"] = json!(self.ceiling(a.key).map(|(ceiling, _)| ceiling));
            for b in self.series() {
                json["pearson"][a.key][b.key] = json!(pearson(&a.values(), &b.values()));
                json["spearman"][a.key][b.key] = json!(spearman(&a.values(), &b.values()));
            }
        }
        json
    }

    fn csv(&self, designs: &[Vec<usize>]) -> Vec<u8> {
        let header: Vec<&str> =
            std::iter::once("sensors").chain(self.series().map(|series| series.key)).collect();
        let row = |(index, sensors): (usize, &Vec<usize>)| {
            let sensors: Vec<String> = sensors.iter().map(usize::to_string).collect();
            let values = self.series().map(|series| series.estimates[index].value.to_string());
            std::iter::once(sensors.join(" ")).chain(values).collect()
        };
        csv_bytes(&header, designs.iter().enumerate().map(row))
    }
}
