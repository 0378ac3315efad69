//! Matrices once their samples are made: further samples, and predictions.

use super::ensemble::shrunk_noise;
use super::layout::Layout;
use super::source::{SampleTask, Supply};
use crate::data::sample::{Prepared, Sample};
use crate::hessian::{Truncation, with_room};
use crate::linalg::rows::{centre, divide_rows, variances};
use crate::sources::retained::Regression;
use crate::sources::{Prediction, Retained};
use crate::{Context, Error, Result};
use faer::Mat;
use std::sync::OnceLock;

pub(super) struct RetainedMatrices {
    pub kind: Supply,
    pub layout: Layout,
    pub truncation: Truncation,
    /// The outputs at each Jacobian's point, where they are known.
    pub bases: Vec<Vec<f64>>,
    /// Of an operator's outputs, once they have been paid for.
    pub variances: OnceLock<Vec<f64>>,
}

impl RetainedMatrices {
    /// The rows of `G` for these outputs.
    fn rows(&self, outputs: &[Option<usize>], context: &Context) -> Result<Mat<f64>> {
        match &self.kind {
            Supply::Field(field) => Ok(field.rows(outputs).0),
            Supply::Jacobians(jacobians) if jacobians.samples() == 1 => jacobians.rows(outputs, context),
            Supply::Operators(operators) if operators.samples() == 1 => operators.rows(outputs, context),
            _ => Err(Error::input(
                "predict",
                "there are several Jacobians, each about a point of its own. Predict from one, or from an ensemble",
            )),
        }
    }
}

impl Retained for RetainedMatrices {
    fn sample(&self, index: usize, prepared: Prepared, sensors: usize, context: &Context) -> Result<Sample> {
        let task = SampleTask { layout: self.layout.clone(), prepared, truncation: self.truncation, context };
        let served = with_room(sensors, self.layout.candidates.count);
        let mut sample = match &self.kind {
            Supply::Operators(operators) => operators.serving(served).sample(index, &task)?,
            kind => kind.sample(index, &task)?,
        };
        self.layout.value_goals(&mut sample, self.bases.get(index));
        Ok(sample)
    }

    fn existing(&self) -> Vec<String> {
        self.layout.existing_names()
    }

    fn predict(&self, sensors: &[usize], mut data: Mat<f64>, context: &Context) -> Result<Prediction> {
        let layout = &self.layout;
        let own = sensors.iter().flat_map(|sensor| sensor * layout.readings..(sensor + 1) * layout.readings);
        let own = Vec::from_iter(own.filter(|&row| layout.rows[row].is_some()));
        let read =
            Vec::from_iter(layout.existing.iter().copied().chain(own.iter().map(|&row| layout.rows[row])));
        let mut rows = self.rows(&read, context)?;
        let (means, shrinkage) = match &self.kind {
            Supply::Field(field) => (field.means(), field.shrinkage.unwrap_or(0.0)),
            _ => (self.bases.first().cloned().unwrap_or_else(|| vec![0.0; layout.count]), 0.0),
        };
        centre(&mut data, &Vec::from_iter(read.iter().flatten().map(|&output| means[output])), 1.0);

        let unread = |data: &Mat<f64>| data.col(0).iter().filter(|value| value.is_nan()).count();
        let unread_before = unread(&data);
        let old = layout.existing.len();
        let sigma = [vec![1.0; old], own.iter().map(|&row| layout.sigma[row]).collect()].concat();
        for matrix in [&mut rows, &mut data] {
            layout.whiten_existing(matrix);
            divide_rows(matrix, &sigma);
        }
        if unread(&data) > unread_before {
            return Err(Error::input(
                "existing",
                "their noise is correlated, so give all their values or none",
            ));
        }
        let noise = shrunk_noise(&rows, shrinkage);
        divide_rows(&mut rows, &noise);
        divide_rows(&mut data, &noise);

        let regression = Regression::new(rows, data);
        let mut prediction = if let Supply::Operators(operators) = &self.kind {
            let prior = self.variances.get().cloned().map_or_else(|| operators.variances(context), Ok)?;
            let cross = operators.apply(regression.directions.transpose(), context)?;
            regression.of_products(cross.as_ref(), self.variances.get_or_init(|| prior))
        } else {
            let block = |outputs: std::ops::Range<usize>| {
                let rows = self.rows(&Vec::from_iter(outputs.map(Some)), context)?;
                let prior = variances(rows.as_ref());
                Ok((rows, prior))
            };
            regression.of_rows(layout.count, block, context)?
        };
        centre(&mut prediction.mean, &Vec::from_iter(means.iter().map(|mean| -mean)), 1.0);
        for (std, _) in prediction.std.iter_mut().zip(&means).filter(|(_, mean)| mean.is_nan()) {
            *std = f64::NAN;
        }
        Ok(prediction)
    }
}
