//! Matrices as a [`Source`] of samples.

use super::cost::{Cost, MatrixSizes};
use super::ensemble::JointOutputs;
use super::jacobian::Jacobians;
use super::layout::Layout;
use super::operator::Operators;
use super::retained::RetainedMatrices;
use super::{Matrices, MatrixModel};
use crate::data::sample::{Prepared, Record, Sample};
use crate::design::Criterion;
use crate::design::{About, Description};
use crate::hessian::Truncation;
use crate::input::fingerprint::Fingerprint;
use crate::sources::{Findings, Order, Reading, Retained, Schedule, Source};
use crate::{Context, Error, Result};

/// Makes the samples of a problem that is given by [`Matrices`].
pub struct MatrixSource<'a> {
    description: Description,
    order: Order,
    kind: Supply,
    task: SampleTask<'a>,
}

pub(super) enum Supply {
    Jacobians(Jacobians),
    Field(JointOutputs),
    Operators(Operators),
}

impl Supply {
    pub fn sample(&self, index: usize, task: &SampleTask) -> Result<Sample> {
        match self {
            Self::Jacobians(jacobians) => jacobians.sample(index, task),
            Self::Field(field) => field.sample(task),
            Self::Operators(operators) => operators.sample(index, task),
        }
    }
}

/// What every sample is made for.
pub(super) struct SampleTask<'a> {
    pub layout: Layout,
    pub prepared: Prepared,
    pub truncation: Truncation,
    pub context: &'a Context,
}

impl Matrices {
    /// What it asks of its source.
    pub(in crate::sources) fn order(&self) -> Result<Order> {
        let has_goals = !self.goals.is_empty();
        let criteria = || self.criteria.iter().chain(&self.design.criterion).copied();
        let about_goals = criteria().find(|criterion| criterion.needs().goal);
        if let Some(criterion) = about_goals.filter(|_| !has_goals) {
            let problem = format!("\"{}\" needs at least one goal", criterion.name());
            return Err(Error::input("design.criterion", problem));
        }
        let variance = criteria().any(|criterion| criterion.needs().variance);
        let needs = Prepared { variance, goal: has_goals, forecasts: has_goals };
        Ok(Order { design: self.design.clone(), needs, time_limit: self.time_limit, ..Order::default() })
    }
}

impl<'a> MatrixSource<'a> {
    /// Matches all names, and checks all that can be checked without long work.
    pub fn new(problem: Matrices, context: &'a Context) -> Result<Self> {
        let mut fingerprint = Fingerprint::default();
        let (kind, layout) = match &problem.model {
            MatrixModel::Jacobian { samples, prior } => {
                let (jacobians, layout) =
                    Jacobians::new(samples, prior, &problem, &mut fingerprint, context)?;
                (Supply::Jacobians(jacobians), layout)
            }
            MatrixModel::Ensemble { runs, shrinkage } => {
                let (field, layout) =
                    JointOutputs::of_runs(runs, *shrinkage, &problem, &mut fingerprint, context)?;
                (Supply::Field(field), layout)
            }
            MatrixModel::Covariance(covariance) => {
                let (field, layout) =
                    JointOutputs::of_covariance(covariance, &problem, &mut fingerprint, context)?;
                (Supply::Field(field), layout)
            }
            MatrixModel::Operators { samples, prior, outputs, parameters } => {
                let (operators, layout) =
                    Operators::new(samples, prior, [outputs, parameters], &problem, context)?;
                (Supply::Operators(operators), layout)
            }
        };
        let truncation = Truncation { tolerance: problem.tolerance.unwrap_or(0.0), rank: problem.rank };
        layout.digest(&mut fingerprint);
        fingerprint
            .add("offline", format!("{:?} {:?}", problem.tolerance.unwrap_or(0.0), problem.rank).as_bytes());

        let order = problem.order()?;
        let default_criterion = Criterion::default_for(&problem.goals);

        let (samples, parameters) = match &kind {
            Supply::Jacobians(jacobians) => (jacobians.samples(), Some(jacobians.parameters())),
            Supply::Field(_) => (1, None),
            Supply::Operators(operators) => (operators.samples(), Some(operators.parameters())),
        };
        let description = Description {
            input: problem.input,
            fingerprint,
            candidates: layout.candidates.clone(),
            readings: layout.readings,
            samples,
            linear: samples == 1,
            parameters,
            states: None,
            about: About {
                title: problem.title,
                goals: problem.goals,
                default_criterion: Some(default_criterion),
                crs: problem.crs,
                scene: layout.scene.clone(),
                ..About::default()
            },
        };
        let prepared = order.needs;
        Ok(Self { description, order, kind, task: SampleTask { layout, prepared, truncation, context } })
    }

    /// Its model, with the outputs at each Jacobian's point if those `bases` are known.
    pub(in crate::sources) fn retain_about(self, bases: Vec<Vec<f64>>) -> Box<dyn Retained> {
        let Self { kind, task: SampleTask { layout, truncation, .. }, .. } = self;
        Box::new(RetainedMatrices { kind, layout, truncation, bases, variances: Default::default() })
    }

    pub(in crate::sources) fn layout(&self) -> &Layout {
        &self.task.layout
    }

    fn cost(&self) -> Cost {
        let SampleTask { layout, prepared, .. } = &self.task;
        let runs = if let Supply::Field(field) = &self.kind { Some(field.columns()) } else { None };
        let columns = runs.or(self.description.parameters).unwrap_or_default();
        let existing = layout.existing.len();
        let sizes = MatrixSizes { outputs: layout.count, columns, existing, is_ensemble: runs.is_some() };
        sizes.forecast(&self.description, *prepared, &self.order.design)
    }
}

impl Source for MatrixSource<'_> {
    fn describe(&self) -> Description {
        self.description.clone()
    }

    fn order(&self) -> Order {
        self.order.clone()
    }

    fn validate(&self, _design_follows: bool) -> Result<()> {
        match self.kind {
            // No matrix is formed, and the rank of a sketch is not known yet.
            Supply::Operators(_) => Ok(()),
            _ => self.cost().require_memory(
                "model.file",
                "Use fewer candidates, parameters or runs",
                self.task.context,
            ),
        }
    }

    fn findings(&self) -> Result<Findings> {
        let layout = &self.task.layout;
        let existing = layout.existing.len();
        let mut counts =
            vec![("Outputs", layout.count), ("Existing", existing), ("Goals", layout.goals.len())];
        let runs = match &self.kind {
            Supply::Jacobians(jacobians) => jacobians.check_all(&self.task).map(|()| None)?,
            Supply::Field(field) => Some(field.columns()),
            Supply::Operators(_) => None,
        };
        counts.extend(runs.map(|runs| ("Runs", runs)));
        let mut findings = Findings::default();
        findings.add_counts(&counts);
        self.cost().report(&mut findings);
        Ok(findings)
    }

    fn start(&mut self, schedule: &Schedule) -> Result<()> {
        self.task.prepared = schedule.prepared;
        Ok(())
    }

    /// One sample is rank 0's, and goes straight to the store.
    fn shares_each_sample(&self) -> bool {
        self.description.samples == 1
    }

    fn sample(&mut self, index: usize) -> Result<Record> {
        Ok(Record { sample: self.kind.sample(index, &self.task)?, maps: None })
    }

    fn reads(&self) -> Vec<Vec<Reading>> {
        self.task.layout.reads.clone()
    }

    fn retain(self: Box<Self>) -> Option<Box<dyn Retained>> {
        Some(self.retain_about(Vec::new()))
    }
}
