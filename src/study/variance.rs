//! The posterior variance that the searches' designs leave, beside that of random designs.

use super::contest::{self, Arena};
use super::{Report, Subject};
use crate::Result;
use crate::design::Algorithm;
use crate::inference::{Data, Laplace, PriorVariance, Variances};
use crate::linalg::{axpy, dot};
use crate::readable::{counted, number};
use crate::report::{Map, shared_range};
use serde_json::json;

const NAMES: [&str; 4] = ["swap", "greedy", "random 1", "random 2"];

impl Subject<'_> {
    /// For designs of so many `sensors`, or else the input's.
    pub fn variance(&self, sensors: Option<usize>) -> Result<Report> {
        let Self { world, problem, .. } = *self;
        let count = contest::count(problem, sensors)?;
        let mut arena = Arena::new(world, problem, contest::request(problem))?;
        let mut designs = arena.choose(&arena.samples, count, &[Algorithm::Swap, Algorithm::Greedy])?;
        designs.extend(arena.random_designs(count, 2)?);

        let experiment = &mut arena.experiment;
        let prior = PriorVariance::new(experiment, None)?;
        // For each design: its eig, the variance that it leaves as the criterion weighs it, and that of each parameter.
        let mut results = vec![vec![0.0; 2 + experiment.parameters()]; designs.len()];
        for (scenario, share) in problem.scenario_shares().into_iter().enumerate() {
            experiment.set_scenario(scenario);
            let expected = experiment.forward(&problem.prior.mean)?;
            let found = world.map("variances", designs.len(), |index| {
                let data = Data::of(experiment, &designs[index], &expected);
                let laplace = Laplace::new(experiment, &data)?;
                let left = Variances::new(experiment, &laplace, &prior)?.posterior;
                Ok([vec![laplace.eig(), dot(&left.integrals, &experiment.prior.shares())], left.pointwise]
                    .concat())
            })?;
            for (mean, found) in results.iter_mut().zip(found) {
                axpy(mean, share, &found);
            }
        }
        let eig = |index: usize| results[index][0];
        let left = |index: usize| results[index][1];
        let more = |index: usize| format!("{:+.1}%", 100.0 * (left(index) / left(0) - 1.0));

        let answer = format!(
            "Against the swapping search's {}, the integrated posterior variance is {} with greedy's, and {} and {} \
             with two random designs.",
            counted(count, "sensor"),
            more(1),
            more(2),
            more(3)
        );
        let entry = |i: usize| json!({ "name": NAMES[i], "sensors": designs[i], "eig": eig(i), "posterior_variance": left(i) });
        let mut report =
            self.report(&answer, json!({ "designs": Vec::from_iter((0..NAMES.len()).map(entry)) }));
        if !experiment.model.is_linear() {
            report.page.paragraph(
                "The model is linearised at the prior's mean; real readings will change the details.",
            );
        }
        for unknown in problem.prior.unknowns.iter().filter(|unknown| unknown.field.is_some()) {
            let fields: Vec<&[f64]> =
                results.iter().map(|numbers| &numbers[2..][unknown.rows.clone()]).collect();
            let label = format!("posterior variance of {}", unknown.name);
            for (index, name) in NAMES.iter().enumerate() {
                let map = Map::new(Some(problem.mesh()))
                    .sensors(&problem.candidates, &designs[index], &[])
                    .sensors_only();
                let map = map.field(&label, fields[index]).range(shared_range(&fields));
                report.page.figure(map.figure(&format!("Design: {name}.")));
            }
        }
        let row =
            |index: usize| vec![NAMES[index].into(), number(eig(index)), number(left(index)), more(index)];
        report.table(&["design", "eig", "integrated variance", "against swap"], (0..NAMES.len()).map(row));
        Ok(report)
    }
}
