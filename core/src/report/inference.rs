//! The report on a posterior.

use super::{Chart, Map, Page, shared_range};
use crate::candidates::Candidates;
use crate::mesh::Mesh;
use crate::readable::{brief, counted, given, number};

/// Fields have one value for each vertex. Pairs hold the prior's value, then the posterior's.
pub struct InferenceView<'a> {
    pub title: &'a str,
    pub mesh: &'a Mesh,
    pub candidates: &'a Candidates,
    pub sensors: &'a [usize],
    pub linear: bool,
    pub variances: [&'a [f64]; 2],
    pub integrals: [f64; 2],
    /// The relative standard error at each vertex, unless the variances are exact.
    pub variance_error: Option<f64>,
    pub eig: f64,
    pub eigenvalues: &'a [f64],
    /// Absent for a planned design.
    pub fit: Option<&'a Fit>,
    pub settings: &'a [(String, String)],
    pub warnings: &'a [String],
}

/// What only measurements can tell.
pub struct Fit {
    pub map: Vec<f64>,
    pub samples: Vec<Vec<f64>>,
    pub rows: Vec<FitRow>,
    pub misfit_cost: f64,
    pub prior_cost: f64,
    pub kl: f64,
    pub newton_steps: usize,
    pub cg_steps: usize,
}

/// One measurement, and what the MAP point predicts for it.
pub struct FitRow {
    pub sensor: usize,
    pub time: Option<f64>,
    pub measured: f64,
    pub predicted: f64,
    pub sigma: f64,
}

impl FitRow {
    /// In units of the noise.
    pub fn residual(&self) -> f64 {
        (self.measured - self.predicted) / self.sigma
    }
}

impl InferenceView<'_> {
    /// The answer in one sentence.
    pub fn headline(&self) -> String {
        let fall = format!("{:.1}%", 100.0 * (1.0 - self.integrals[1] / self.integrals[0]));
        let sensors = counted(self.sensors.len(), "sensor");
        match self.fit {
            Some(fit) => format!(
                "With {} from {sensors}, the parameter's variance falls by {fall}, and the information gained is \
                 {} nats.",
                counted(fit.rows.len(), "reading"),
                number(fit.kl)
            ),
            None => format!("With {sensors} as planned, the parameter's variance would fall by {fall}."),
        }
    }

    /// The main figures, with their labels.
    pub fn facts(&self) -> Vec<(&'static str, String)> {
        let mut facts = vec![
            ("integrated prior variance", number(self.integrals[0])),
            ("integrated posterior variance", number(self.integrals[1])),
        ];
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
}

/// The report of `infer`.
pub fn inference_page(view: &InferenceView) -> Page {
    let mut page = Page::new(view.title, &view.headline());
    page.facts(&view.facts());
    for warning in view.warnings {
        page.warning(warning);
    }
    let bare = Map::new(Some(view.mesh));
    let marked = bare.sensors(view.candidates, view.sensors, &[]).sensors_only();
    let averaged = if view.mesh.dim() == 3 { ", averaged along each line of sight" } else { "" };
    if let Some(fit) = view.fit {
        let caption = format!("The most probable parameter, given the readings{averaged}.");
        page.heading("The MAP point").figure(marked.field("parameter", &fit.map).figure(&caption).large());
    }

    let [prior, posterior] = view.variances.map(|field| field.iter().map(|v| v.sqrt()).collect::<Vec<_>>());
    let range = shared_range(&[&prior, &posterior]);
    let prior = bare.field("prior standard deviation", &prior).range(range);
    let posterior = marked.field("posterior standard deviation", &posterior).range(range);
    page.heading("Uncertainty in the parameter")
        .figure(prior.figure(&format!("Before any measurement{averaged}.")))
        .figure(posterior.figure(&format!("With these sensors{averaged}.")))
        .paragraph(match (view.linear, view.fit) {
            (true, _) => "The model is linear, so this holds whatever the sensors read.",
            (false, Some(_)) => {
                "This is the Laplace approximation: the model is linearised at the MAP point."
            }
            (false, None) => {
                "The model is linearised at the prior's mean; real readings will change the details."
            }
        });
    if let Some(error) = view.variance_error {
        let error = brief(100.0 * error);
        page.paragraph(&format!("Variances are sampled, with a standard error of {error}% at each vertex."));
    }

    if let Some(fit) = view.fit.filter(|fit| !fit.samples.is_empty()) {
        let shown: Vec<&[f64]> = fit.samples.iter().take(2).map(Vec::as_slice).collect();
        page.heading("Posterior samples");
        for (index, sample) in shown.iter().enumerate() {
            let caption = format!("Sample {index} of the {} in posterior.h5{averaged}.", fit.samples.len());
            page.figure(marked.field("parameter", sample).range(shared_range(&shown)).figure(&caption));
        }
    }
    if let Some(fit) = view.fit {
        readings(&mut page, view.candidates, &fit.rows);
    }
    let values = || (1..).map(f64::from).zip(view.eigenvalues.iter().copied());
    let spectrum = Chart::new("index", "eigenvalue").log_y().line("", values()).points("", values());
    page.heading("What the sensors see").figure(spectrum.level("", 1.0).figure(
        "Eigenvalues of the Hessian for these sensors. Each one above 1 is a pattern in the parameter that they \
         tell more about than the prior does.",
    ));
    let settings = view.settings.iter().map(|(key, value)| vec![key.clone(), value.clone()]);
    page.heading("Settings").table(&["key", "value"], settings);
    page
}

fn readings(page: &mut Page, candidates: &Candidates, rows: &[FitRow]) {
    let ends =
        shared_range(&[&rows.iter().flat_map(|row| [row.measured, row.predicted]).collect::<Vec<_>>()]);
    let against = Chart::new("measured", "predicted")
        .points("readings", rows.iter().map(|row| (row.measured, row.predicted)))
        .dashed("perfect fit", ends.map(|end| (end, end)));
    let residuals = Chart::new("row of the data file", "(measured − predicted) / sigma")
        .points("", (1..).map(f64::from).zip(rows.iter().map(FitRow::residual)))
        .level("", 0.0);
    let cells = |row: &FitRow| {
        let values =
            [given(row.measured), number(row.predicted), brief(row.sigma), format!("{:.2}", row.residual())];
        std::iter::once(candidates.label(row.sensor)).chain(row.time.map(given)).chain(values).collect()
    };
    let mut headers = vec!["sensor", "time", "measured", "predicted", "sigma", "residual"];
    headers.retain(|&name| name != "time" || rows[0].time.is_some());
    page.heading("Predicted against measured")
        .figure(against.figure("The readings that the MAP point predicts."))
        .figure(residuals.figure("Residuals beyond 3 suggest a faulty reading, or too small a sigma."))
        .table(&headers, rows.iter().map(cells));
}
