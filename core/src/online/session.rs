//! A problem that stays in memory and answers one question after another, as Python's results do.

use super::driver::{self, Until};
use super::{Outputs, Stored};
use crate::base::readable::counted;
use crate::data::candidates::Site;
use crate::data::sample::{Digest, Maps, Record, Sample};
use crate::design::{self, Algorithm, Description, Design, DesignProblem, Request};
use crate::hessian::most_sensors;
use crate::mesh::Mesh;
use crate::sources::{Reading, Retained, Source};
use crate::store::Store;
use crate::{Context, Error, Result};
use faer::{Mat, MatRef};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The samples of a problem, with all that it takes to design, score and predict with them.
pub struct Session {
    /// The problem.
    pub description: Description,
    /// What each candidate reads. Empty for a store.
    pub reads: Vec<Vec<Reading>>,
    /// The report's heading, if the problem has no title.
    name: String,
    samples: Vec<Sample>,
    /// Those of a store's samples.
    maps: Vec<Option<Maps>>,
    mesh: Option<Mesh>,
    model: Option<Arc<dyn Retained>>,
}

impl Session {
    /// Makes the samples of `source`, unless the designs of `request` could not follow.
    pub fn of_source(
        mut source: Box<dyn Source + '_>,
        request: &Request,
        name: &str,
        context: &Context,
    ) -> Result<Self> {
        driver::make_pilot(&mut *source, context)?;
        driver::validate(&*source, request, Until::Design, context)?;
        let time_limit = source.order().time_limit;
        if let Some(campaign) = source.campaign() {
            let results = driver::make_runs(campaign, 1..campaign.runs(), time_limit, context)?;
            campaign.take_results(results)?;
        }
        let (description, samples) = driver::make_all(&mut *source, request, context)?;
        let (reads, model) = (source.reads(), source.retain().map(Arc::from));
        Ok(Self { description, reads, name: name.into(), samples, maps: Vec::new(), mesh: None, model })
    }

    /// Reads a `store`, if the designs of `request` will fit beside it.
    pub fn of_store(store: &Store, request: &Request, name: &str, context: &Context) -> Result<Self> {
        let description = store.description.clone();
        let (mut samples, mut maps) = (Vec::new(), Vec::new());
        for index in 0..description.samples {
            context.check_stop()?;
            let record = store.record(index)?;
            if index == 0 {
                driver::require_memory(&description, Digest::of(&record.sample).rank, request, 1, context)?;
            }
            samples.push(record.sample);
            maps.push(record.maps);
        }
        let mesh = store.mesh()?;
        Ok(Self { description, reads: Vec::new(), name: name.into(), samples, maps, mesh, model: None })
    }

    /// A session whose samples serve `request`, if these do not and can be made again.
    pub fn prepared_for(&self, request: &Request, context: &Context) -> Result<Option<Self>> {
        let Self { description, model: Some(model), .. } = self else { return Ok(None) };
        design::validate(request, &description.candidates, context)?;
        let criterion = request.criterion_for(description.linear, &description.about);
        if criterion.needs().goal && description.about.goals.is_empty() {
            let problem = format!("\"{}\" needs at least one goal", criterion.name());
            return Err(Error::input("design.criterion", problem));
        }
        let first = Digest::of(&self.samples[0]);
        driver::require_memory(description, first.rank, request, 1, context)?;
        let sensors = most_sensors(request, &description.candidates);
        if first.covers(criterion.needs(), sensors) {
            return Ok(None);
        }
        let sample = |index| model.sample(index, first.prepared.union(criterion.needs()), sensors, context);
        Ok(Some(Self {
            samples: (0..description.samples).map(sample).collect::<Result<_>>()?,
            description: description.clone(),
            reads: self.reads.clone(),
            name: self.name.clone(),
            maps: Vec::new(),
            mesh: None,
            model: self.model.clone(),
        }))
    }

    /// The designs of a `request` that the `overrides` made of the recorded one, as files.
    pub fn design(&self, request: &Request, overrides: &[String], context: &Context) -> Result<Outputs> {
        let Self { description, samples, maps, .. } = self;
        let record = |index: usize| Ok(Record { sample: samples[index].clone(), maps: maps[index].clone() });
        let maps = (!maps.is_empty()).then_some(&record as _);
        let stored = Stored { description, samples, maps, mesh: self.mesh.as_ref(), learnt: &[] };
        driver::answer(stored, request, &self.name, overrides, context)
    }

    /// What the `sites` are worth by the criterion of `request`, whether or not they keep to its rules. It is a design
    /// of `design.json`, without names, and with nothing that compares it with others.
    pub fn evaluate(
        &self,
        request: &Request,
        sites: &[Site],
        context: &Context,
    ) -> Result<serde_json::Value> {
        let Self { description, .. } = self;
        let sensors = description.candidates.resolve(sites, "sensors", context)?;
        design::check_sensors(&DesignProblem::new(description, &self.samples, context), &sensors)?;
        let request = Request {
            sensors: vec![sensors.len()],
            fixed: sensors.into_iter().map(Site::Index).collect(),
            algorithm: Algorithm::Greedy,
            criterion: Some(request.criterion_for(description.linear, &description.about)),
            worst_fraction: request.worst_fraction,
            failures: request.failures,
            group_costs: request.group_costs.clone(),
            ..Request::default()
        };
        let mut outcome = context.quietly(|| {
            let fresh = self.prepared_for(&request, context)?;
            let samples = &fresh.as_ref().unwrap_or(self).samples;
            Stored { description, samples, maps: None, mesh: None, learnt: &[] }.search(&request, context)
        })?;
        if let Some(reason) = outcome.stopped_by {
            return Err(Error::Stopped(reason));
        }
        let design = outcome.designs.remove(0);
        let (upper_bound, gap, random, cross_validated) = (None, None, None, None);
        Ok(serde_json::json!(Design { optimal: false, upper_bound, gap, random, cross_validated, ..design }))
    }

    /// The names of the existing data, in the order in which [`Self::predict`] takes them.
    pub fn existing(&self) -> Vec<String> {
        self.model.as_ref().map(|model| model.existing()).unwrap_or_default()
    }

    /// The mean and the standard deviation of every output, in a column for each column of `data`. Those have the
    /// existing data, and then the readings of the `sensors`. A NaN was not read.
    pub fn predict(
        &self,
        sensors: &[usize],
        data: MatRef<'_, f64>,
        context: &Context,
    ) -> Result<[Mat<f64>; 2]> {
        let Some(model) = &self.model else {
            let problem = "a store has what readings are worth, but not their expected values. For a PDE use \
                           `boed infer`; for any other model, predict from the result of its input or its arrays";
            return Err(Error::input("predict", problem));
        };
        design::check_sensors(&DesignProblem::new(&self.description, &self.samples, context), sensors)?;
        let wanted: usize = sensors.iter().map(|&sensor| self.reads[sensor].len()).sum();
        let given = data.nrows().saturating_sub(model.existing().len());
        if given != wanted {
            let (wanted, sensors) = (counted(wanted, "reading"), counted(sensors.len(), "sensor"));
            return Err(Error::input(
                "readings",
                format!("it has {given}, but there are {wanted} of {sensors}"),
            ));
        }
        let mut alike: BTreeMap<Vec<bool>, Vec<usize>> = BTreeMap::new();
        for (case, column) in data.col_iter().enumerate() {
            alike.entry(column.iter().map(|value| value.is_nan()).collect()).or_default().push(case);
        }
        let [mut mean, mut std] = [Mat::new(), Mat::new()];
        for cases in alike.values() {
            let part = Mat::from_fn(data.nrows(), cases.len(), |i, j| data[(i, cases[j])]);
            let found = model.predict(sensors, part, context)?;
            mean.resize_with(found.std.len(), data.ncols(), |_, _| 0.0);
            std.resize_with(found.std.len(), data.ncols(), |_, _| 0.0);
            for (&case, column) in cases.iter().zip(found.mean.col_iter()) {
                mean.col_mut(case).copy_from(column);
                std.col_as_slice_mut(case).copy_from_slice(&found.std);
            }
        }
        Ok([mean, std])
    }
}
