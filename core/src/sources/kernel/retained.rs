//! A random field once its sample is made: another sample, and kriging.

use super::KernelSource;
use super::factor::PivotFactor;
use super::network::Network;
use crate::data::random_field::RandomField;
use crate::data::sample::{Prepared, Sample};
use crate::linalg::rows::{divide_rows, scale_columns};
use crate::sources::retained::Regression;
use crate::sources::{Prediction, Retained, Source};
use crate::{Context, Result};
use faer::Mat;

pub(super) struct RetainedField {
    pub field: RandomField,
    pub network: Network,
    pub pivots: usize,
    pub tolerance: f64,
}

impl Retained for RetainedField {
    fn sample(&self, index: usize, prepared: Prepared, _: usize, context: &Context) -> Result<Sample> {
        let Self { field, ref network, pivots, tolerance } = *self;
        let (network, description, order) = (network.clone(), Default::default(), Default::default());
        let mut source =
            KernelSource { field, network, description, order, pivots, tolerance, prepared, context };
        Ok(source.sample(index)?.sample)
    }

    fn existing(&self) -> Vec<String> {
        self.network.scene.existing.iter().map(|old| old.name.clone()).collect()
    }

    /// The data are the pivots, so it is exact.
    fn predict(&self, sensors: &[usize], mut data: Mat<f64>, context: &Context) -> Result<Prediction> {
        let Self { field, network: Network { readings, rows, existing, predicted, .. }, .. } = self;
        let own = sensors.iter().flat_map(|sensor| &rows[sensor * readings..][..*readings]);
        let read = Vec::from_iter(existing.iter().chain(own).filter(|reading| reading.sigma.is_finite()));
        let factor = PivotFactor::new(*field, read.iter().map(|one| vec![(one.at, 1.0)]).collect(), context)?;
        let deviations = [vec![field.std; factor.rank()], vec![field.mean_std]].concat();
        let sigma = Vec::from_iter(read.iter().map(|reading| reading.sigma));
        let mut rows = factor.of_pivots(0..read.len());
        scale_columns(&mut rows, &deviations);
        divide_rows(&mut rows, &sigma);
        divide_rows(&mut data, &sigma);
        let block = |targets: std::ops::Range<usize>| {
            let prior = vec![field.std.powi(2) + field.mean_std.powi(2); targets.len()];
            let mut rows = factor.of_points(&predicted[targets])?.0;
            scale_columns(&mut rows, &deviations);
            Ok((rows, prior))
        };
        Regression::new(rows, data).of_rows(predicted.len(), block, context)
    }
}
