//! A Gaussian random field that is read directly, as a source: the design of a kriging network.

mod factor;
mod input;
mod network;
mod retained;

pub use input::Survey;
pub(super) use input::{correlation, misfit, read};

use super::matrices::{Cost, MatrixSizes};
use super::{Findings, Order, Reading, Retained, Schedule, Source};
use crate::data::random_field::{PointReading, RandomField};
use crate::data::sample::{Factors, Prepared, Record};
use crate::design::{About, Criterion, Description};
use crate::hessian::{Factored, Interest, Truncation, information_in};
use crate::input::fingerprint::Fingerprint;
use crate::linalg::rows::{divide_rows, scale_columns, split, summarise};
use crate::{Context, Point, Result};
use factor::{BLOCK, PivotFactor, spread};
use faer::Mat;
use network::Network;

/// Up to this many readings are all pivots. Time grows as the cube of their number.
const ALL_PIVOTS: usize = 2000;

/// The pivots among more readings. Time grows as the readings times the square of this.
const PIVOTS: usize = 1000;

/// Makes the one sample of a [`Survey`].
pub struct KernelSource<'a> {
    field: RandomField,
    network: Network,
    description: Description,
    order: Order,
    /// The most readings that are pivots.
    pivots: usize,
    tolerance: f64,
    prepared: Prepared,
    context: &'a Context,
}

impl<'a> KernelSource<'a> {
    /// Checks all that can be checked without long work.
    pub fn new(survey: Survey, context: &'a Context) -> Result<Self> {
        let network = Network::new(&survey, context)?;
        let Network { rows, existing, targets, goals, readings, .. } = &network;
        let Survey { settings, field, .. } = survey;
        let mut order = settings.order()?;
        order.needs.variance |= order.design.criterion.is_none();
        let count = rows.iter().filter(|row| row.sigma.is_finite()).count();
        let all = count <= ALL_PIVOTS || settings.tolerance == Some(0.0);
        let pivots = settings.rank.unwrap_or(if all { count } else { PIVOTS }).min(count);
        let tolerance = settings.tolerance.unwrap_or(0.0);

        let mut fingerprint = Fingerprint::default();
        fingerprint.add("model", serde_json::json!((field, existing, targets)).to_string().as_bytes());
        fingerprint.add("candidates", serde_json::json!((readings, rows)).to_string().as_bytes());
        fingerprint.add("goal", serde_json::json!(goals).to_string().as_bytes());
        fingerprint.add_recipe(&format!("{pivots} {tolerance:?}"));
        let description = Description {
            input: settings.input,
            fingerprint,
            candidates: network.candidates.clone(),
            readings: *readings,
            samples: 1,
            linear: true,
            about: About {
                title: settings.title,
                goals: settings.goals,
                default_criterion: Some(Criterion::Variance),
                crs: settings.crs,
                scene: network.scene.clone(),
                ..About::default()
            },
            ..Description::default()
        };
        Ok(Self { field, network, description, prepared: order.needs, order, pivots, tolerance, context })
    }

    fn cost(&self) -> Cost {
        let Network { rows, existing, goals, .. } = &self.network;
        let others = existing.len() + goals.len();
        let (outputs, columns) = (rows.len() + others + BLOCK, self.pivots + others);
        let sizes = MatrixSizes { outputs, columns, existing: existing.len(), is_ensemble: false };
        sizes.forecast(&self.description, self.prepared, &self.order.design)
    }

    /// Rows with the weighted Gram matrix of the targets' rows, and the share of their variance that those miss.
    fn targets(&self, factor: &PivotFactor) -> Result<(Mat<f64>, f64)> {
        let mut summary = Mat::zeros(0, factor.rank() + 1);
        let mut missed = 0.0;
        for block in self.network.targets.chunks(BLOCK) {
            let (mut rows, shares) =
                factor.of_points(&Vec::from_iter(block.iter().map(|target| target.0)))?;
            missed += block.iter().zip(shares).map(|(target, share)| target.1 * share).sum::<f64>();
            divide_rows(&mut rows, &Vec::from_iter(block.iter().map(|target| target.1.sqrt().recip())));
            summary = summarise(&faer::concat![[summary], [rows]], self.context)?;
        }
        Ok((summary, missed))
    }
}

impl Source for KernelSource<'_> {
    fn describe(&self) -> Description {
        self.description.clone()
    }

    fn order(&self) -> Order {
        self.order.clone()
    }

    fn validate(&self, _design_follows: bool) -> Result<()> {
        let advice = "Lower it, or use fewer candidates or existing data";
        self.cost().require_memory("offline.rank", advice, self.context)
    }

    fn findings(&self) -> Result<Findings> {
        let Network { existing, targets, goals, .. } = &self.network;
        let mut findings = Findings::default();
        findings.add_counts(&[
            ("Targets", targets.len()),
            ("Existing", existing.len()),
            ("Goals", goals.len()),
            ("Pivots", self.pivots),
        ]);
        self.cost().report(&mut findings);
        Ok(findings)
    }

    fn start(&mut self, schedule: &Schedule) -> Result<()> {
        self.prepared = schedule.prepared;
        Ok(())
    }

    /// It is rank 0's, and goes straight to the store.
    fn shares_each_sample(&self) -> bool {
        true
    }

    /// Its outputs are the rows of the candidates' table.
    fn reads(&self) -> Vec<Vec<Reading>> {
        let readings = |rows: &Vec<usize>| rows.iter().map(|&row| Reading { output: row, row }).collect();
        self.network.members.iter().map(readings).collect()
    }

    fn retain(self: Box<Self>) -> Option<Box<dyn Retained>> {
        let Self { field, network, pivots, tolerance, .. } = *self;
        Some(Box::new(retained::RetainedField { field, network, pivots, tolerance }))
    }

    fn sample(&mut self, _index: usize) -> Result<Record> {
        let Self { field, network: Network { rows, existing, goals, .. }, .. } = &*self;
        let positions =
            |readings: &[PointReading]| -> Vec<Point> { readings.iter().map(|one| one.at).collect() };
        let noise =
            |readings: &[PointReading]| -> Vec<f64> { readings.iter().map(|one| one.sigma).collect() };
        let (chosen, is_exact) = spread(&positions(rows), &positions(existing), self.pivots);
        let points = positions(existing).into_iter().chain(chosen).map(|point| vec![(point, 1.0)]);
        let factor = PivotFactor::new(*field, goals.iter().cloned().chain(points).collect(), self.context)?;

        let (mut candidates, missed) = factor.of_points(&positions(rows))?;
        divide_rows(&mut candidates, &noise(rows));
        let (basis, candidates) = split(candidates, self.context)?;
        let mut data = factor.of_pivots(goals.len()..goals.len() + existing.len());
        divide_rows(&mut data, &noise(existing));
        let (mut targets, unseen) = if self.prepared.variance {
            self.targets(&factor)?
        } else {
            (Mat::zeros(0, factor.rank() + 1), 0.0)
        };
        // No pivot tells of the rest of the targets' variance. It has a last row and column of its own.
        let last = (targets.nrows(), targets.ncols());
        targets.resize_with(last.0 + 1, last.1 + 1, |i, j| if (i, j) == last { unseen.sqrt() } else { 0.0 });
        // The deviations come last, or the rounding of a vast constant would swamp the field.
        let mut deviations = vec![field.std; last.1 + 1];
        deviations[factor.rank()] = field.mean_std;
        let factors =
            Factors { candidates, existing: data, goals: factor.of_pivots(0..goals.len()), field: targets };
        let factors = factors.map(|rows| {
            let mut rows = rows.clone();
            rows.resize_with(rows.nrows(), deviations.len(), |_, _| 0.0);
            scale_columns(&mut rows, &deviations);
            rows
        });

        let truncation = Truncation { tolerance: if is_exact { self.tolerance } else { 0.0 }, rank: None };
        let hessian = Factored::new(basis.as_ref(), &factors, truncation, self.context)?;
        let mut sample = hessian.sample(self.prepared, Interest::Field, Vec::new())?;
        if !is_exact {
            let tail: Vec<f64> =
                missed.iter().zip(rows).map(|(share, row)| share * (field.std / row.sigma).powi(2)).collect();
            let residual = sample.goal.as_mut().map(|goal| &mut goal.residual);
            for spectrum in residual.into_iter().chain([&mut sample.hessian]) {
                spectrum.loss = information_in(tail.iter().sum(), tail.len() - self.pivots);
                spectrum.tail.clone_from(&tail);
            }
            // What `T` misses has no bound.
            sample.estimated = self.prepared.variance;
        }
        Ok(Record { sample, maps: None })
    }
}
