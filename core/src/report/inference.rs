//! The report on a posterior.

use super::{Chart, Map, Page, shared_range};
use crate::base::readable::{brief, counted, given, headed, number};
use crate::data::candidates::Candidates;
use crate::mesh::Mesh;
use serde::Serialize;
use std::ops::Range;

/// Vectors have a value for each parameter. Pairs hold the prior's value, then the posterior's.
pub struct InferenceView<'a> {
    /// The heading of the page.
    pub title: &'a str,
    /// The mesh of the fields.
    pub mesh: &'a Mesh,
    /// Has the units.
    pub scene: &'a crate::data::scene::Scene,
    /// All sites.
    pub candidates: &'a Candidates,
    /// Those that were read, or are planned.
    pub sensors: &'a [usize],
    /// How many existing sensors are read too.
    pub existing: usize,
    /// Whether the posterior is exact.
    pub linear: bool,
    /// Of each parameter.
    pub variances: [&'a [f64]; 2],
    /// At least one.
    pub unknowns: &'a [UnknownPosterior],
    /// Those that the input states.
    pub goals: &'a [GoalPosterior],
    /// The relative standard error at each vertex, unless the variances are exact.
    pub variance_error: Option<f64>,
    /// The expected information gain of these readings, in nats.
    pub eig: f64,
    /// Of their Hessian, descending.
    pub eigenvalues: &'a [f64],
    /// Absent for a planned design.
    pub fit: Option<&'a Fit>,
    /// The input's dotted keys and their values.
    pub settings: &'a [(String, String)],
    /// What the run warned of.
    pub warnings: &'a [String],
}

/// What is known of one unknown. Field names here and below are JSON keys.
#[derive(Serialize)]
pub struct UnknownPosterior {
    /// As the user gave it.
    pub name: String,
    /// Its rows among the parameters: one for a scalar.
    #[serde(skip)]
    pub rows: Range<usize>,
    /// A scalar's value at the MAP point.
    pub value: Option<f64>,
    /// For a field, integrated over the place where it matters.
    pub prior_variance: f64,
    /// Likewise.
    pub posterior_variance: f64,
}

/// What is known of one goal, in its own unit.
#[derive(Serialize)]
pub struct GoalPosterior {
    /// As the user gave it.
    pub name: String,
    /// As the user gave it.
    pub unit: Option<String>,
    /// At the point of linearisation.
    pub value: Option<f64>,
    /// Without the readings.
    pub prior_std: f64,
    /// With them.
    pub posterior_std: f64,
}

/// What only measurements can tell.
pub struct Fit {
    /// The most probable parameter.
    pub map: Vec<f64>,
    /// Draws from the posterior.
    pub samples: Vec<Vec<f64>>,
    /// One for each measurement.
    pub rows: Vec<FitRow>,
    /// Half the sum of the squared residuals.
    pub misfit_cost: f64,
    /// Half the squared distance of the MAP point from the prior's mean, in the prior's norm.
    pub prior_cost: f64,
    /// The posterior's divergence from the prior, in nats.
    pub kl: f64,
    /// To find the MAP point.
    pub newton_steps: usize,
    /// Over all Newton steps.
    pub cg_steps: usize,
}

/// One measurement, and what the MAP point predicts for it.
pub struct FitRow {
    /// The name of the sensor.
    pub sensor: String,
    /// What it read, if the model has several quantities.
    pub quantity: Option<String>,
    /// When it was read, if the model has time.
    pub time: Option<f64>,
    /// As the file gives it.
    pub measured: f64,
    /// At the MAP point.
    pub predicted: f64,
    /// The standard deviation of its noise.
    pub sigma: f64,
}

impl FitRow {
    /// The columns of a table of such rows.
    pub fn header(&self) -> Vec<&'static str> {
        let optional = [self.quantity.as_ref().map(|_| "reads"), self.time.map(|_| "time")];
        let always = ["measured", "predicted", "sigma", "residual"];
        ["sensor"].into_iter().chain(optional.into_iter().flatten()).chain(always).collect()
    }

    /// In units of the noise.
    pub fn residual(&self) -> f64 {
        (self.measured - self.predicted) / self.sigma
    }
}

impl InferenceView<'_> {
    /// The answer in one sentence.
    pub fn headline(&self) -> String {
        let left: f64 =
            self.unknowns.iter().map(|unknown| unknown.posterior_variance / unknown.prior_variance).sum();
        let mut fall = format!("{:.1}%", 100.0 * (1.0 - left / self.unknowns.len() as f64));
        let mut whose = "parameter's";
        if self.unknowns.len() > 1 {
            fall += " on average";
            whose = "unknowns'";
        }
        let sensors = match (self.sensors.len(), self.existing) {
            (new, 0) => counted(new, "sensor"),
            (0, old) => counted(old, "existing sensor"),
            (new, old) => format!("{old} existing and {}", counted(new, "new sensor")),
        };
        match self.fit {
            Some(fit) => format!(
                "With {} from {sensors}, the {whose} variance falls by {fall}, and the information gained is \
                 {} nats.",
                counted(fit.rows.len(), "reading"),
                number(fit.kl)
            ),
            None => format!("With {sensors} as planned, the {whose} variance would fall by {fall}."),
        }
    }

    /// The main figures, with their labels.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let mut facts = Vec::new();
        if let [only] = self.unknowns {
            facts.push(("integrated prior variance", number(only.prior_variance)));
            facts.push(("integrated posterior variance", number(only.posterior_variance)));
        }
        match self.fit {
            Some(fit) => facts.extend([
                ("misfit cost", number(fit.misfit_cost)),
                ("prior cost", number(fit.prior_cost)),
                ("Newton / CG steps", format!("{} / {}", fit.newton_steps, fit.cg_steps)),
            ]),
            None if self.linear => facts.push(("expected information gain (nats)", number(self.eig))),
            None => facts.push(("eig at the prior's mean (nats)", number(self.eig))),
        }
        facts
    }

    /// A header, and a row for each goal and each scalar unknown. Empty if there are none.
    pub fn estimates(&self) -> Vec<Vec<String>> {
        let row = |name: String, value: Option<f64>, [before, after]: [f64; 2]| {
            vec![name, value.map(number).unwrap_or_default(), number(before), number(after)]
        };
        let mut rows = vec![["", "value", "standard deviation before", "after"].map(String::from).to_vec()];
        for goal in self.goals {
            let unit = goal.unit.as_ref().map(|unit| format!(" ({unit})")).unwrap_or_default();
            rows.push(row(format!("{}{unit}", goal.name), goal.value, [goal.prior_std, goal.posterior_std]));
        }
        for scalar in self.unknowns.iter().filter(|unknown| unknown.rows.len() == 1) {
            let deviations = [scalar.prior_variance.sqrt(), scalar.posterior_variance.sqrt()];
            rows.push(row(scalar.name.clone(), scalar.value, deviations));
        }
        if rows.len() > 1 { rows } else { Vec::new() }
    }
}

/// The report of `infer`.
pub fn inference_page(view: &InferenceView) -> Page {
    let mut page = Page::new(view.title, &view.headline());
    page.facts(&view.facts());
    for warning in view.warnings {
        page.warning(warning);
    }
    page.headed_table(view.estimates());
    page.paragraph(match (view.linear, view.fit) {
        (true, _) => "The model is linear, so the standard deviations hold whatever the sensors read.",
        (false, Some(_)) => "This is the Laplace approximation: the model is linearised at the MAP point.",
        (false, None) => {
            "The model is linearised at the prior's mean; real readings will change the details."
        }
    });
    if let Some(error) = view.variance_error {
        let error = brief(100.0 * error);
        page.paragraph(&format!("Variances are sampled, with a standard error of {error}% at each vertex."));
    }

    for unknown in view.unknowns.iter().filter(|unknown| unknown.rows.len() > 1) {
        field(&mut page, view, unknown);
    }
    if let Some(fit) = view.fit {
        readings(&mut page, &fit.rows, view.scene.time_unit.as_deref());
    }
    let values = || (1..).map(f64::from).zip(view.eigenvalues.iter().copied());
    let spectrum = Chart::new("index", "eigenvalue").log_y().line("", values()).points("", values());
    page.heading("What the sensors see").figure(spectrum.level("", 1.0).figure(
        "Eigenvalues of the Hessian for these sensors. Each one above 1 is a pattern in the parameter that they \
         tell more about than the prior does.",
    ));
    page.heading("Settings").settings(view.settings);
    page
}

fn field(page: &mut Page, view: &InferenceView, unknown: &UnknownPosterior) {
    let name = &unknown.name;
    let rows = || unknown.rows.clone();
    let marked = Map::new(Some(view.mesh))
        .unit(view.scene.unit.as_deref())
        .sensors(view.candidates, view.sensors, &[])
        .sensors_only();
    if let Some(fit) = view.fit {
        let caption = format!("The most probable {name}, given the readings.");
        let map = marked.field(name, &fit.map[rows()]);
        page.heading(&format!("The MAP point of {name}")).figure(map.figure(&caption).large());
    }

    let [prior, posterior] =
        view.variances.map(|all| all[rows()].iter().map(|v| v.sqrt()).collect::<Vec<_>>());
    let range = shared_range(&[&prior, &posterior]);
    let prior = marked.unmarked().field("prior standard deviation", &prior).range(range);
    let posterior = marked.field("posterior standard deviation", &posterior).range(range);
    page.heading(&format!("Uncertainty in {name}"))
        .figure(prior.figure("Before any measurement."))
        .figure(posterior.figure("With these sensors."));

    if let Some(fit) = view.fit.filter(|fit| !fit.samples.is_empty()) {
        let shown: Vec<&[f64]> = fit.samples.iter().take(2).map(|sample| &sample[rows()]).collect();
        page.heading(&format!("Posterior samples of {name}"));
        for (index, sample) in shown.iter().enumerate() {
            let caption = format!("Sample {index} of the {} in posterior.h5.", fit.samples.len());
            page.figure(marked.field(name, sample).range(shared_range(&shown)).figure(&caption));
        }
    }
}

fn readings(page: &mut Page, rows: &[FitRow], time_unit: Option<&str>) {
    page.heading("Predicted against measured");
    for quantity in rows.iter().map(|row| &row.quantity).collect::<std::collections::BTreeSet<_>>() {
        let points =
            || rows.iter().filter(|row| row.quantity == *quantity).map(|row| (row.measured, row.predicted));
        let ends = shared_range(&[&points().flat_map(<[f64; 2]>::from).collect::<Vec<_>>()]);
        let against = Chart::new("measured", "predicted")
            .points("readings", points())
            .dashed("perfect fit", ends.map(|end| (end, end)));
        let of = quantity.as_ref().map(|quantity| format!(" of {quantity}")).unwrap_or_default();
        page.figure(against.figure(&format!("The readings{of} that the MAP point predicts.")));
    }
    let residuals = Chart::new("row of the data file", "(measured − predicted) / sigma")
        .points("", (1..).map(f64::from).zip(rows.iter().map(FitRow::residual)))
        .level("", 0.0);
    let cells = |row: &FitRow| {
        let values =
            [given(row.measured), number(row.predicted), brief(row.sigma), format!("{:.2}", row.residual())];
        [row.sensor.clone()]
            .into_iter()
            .chain(row.quantity.clone())
            .chain(row.time.map(given))
            .chain(values)
            .collect()
    };
    let time = headed("time", time_unit);
    let header =
        Vec::from_iter(rows[0].header().into_iter().map(|name| if name == "time" { &time } else { name }));
    page.figure(residuals.figure("Residuals beyond 3 suggest a faulty reading, or too small a sigma."))
        .table(&header, rows.iter().map(cells));
}
