//! Whitened matrices from another simulator as a source: `boed import`.

pub(crate) use crate::formats::import::ImportFiles;
use crate::hessian::Eigenpairs;
use crate::input::{self, OfflineInput};
use crate::sample::{Prepared, Record, Sample};
use crate::{Result, context};
use boed_core::design::Description;
use boed_core::input::fingerprint::Fingerprint;
use boed_core::sources::{Order, Schedule, Source};
use faer::Mat;

/// The files to import, read and checked.
pub(crate) struct Import {
    description: Description,
    order: Order,
    settings: OfflineInput,
    matrices: Vec<Mat<f64>>,
    jacobians: bool,
}

impl Import {
    pub fn read(files: &ImportFiles<'_>, overrides: &[String]) -> Result<Self> {
        let (settings, recorded) = input::offline_settings(overrides)?;
        let (candidates, matrices) = files.read(context())?;
        let columns = matrices[0].ncols();

        let mut fingerprint = Fingerprint::default();
        fingerprint.add("import", format!("{:?} {:?}", settings.tolerance, settings.rank).as_bytes());
        for matrix in &matrices {
            for column in 0..columns {
                fingerprint.add("import", bytemuck::cast_slice(matrix.col_as_slice(column)));
            }
        }
        // The first release left this out, so its imports are made again.
        fingerprint.add_recipe(&format!("{} {columns}", files.jacobians));

        let order = Order { design: input::design_request(&recorded, &[])?, ..Order::default() };
        let description = Description {
            input: recorded,
            fingerprint,
            candidates,
            readings: files.readings,
            samples: matrices.len(),
            linear: matrices.len() == 1,
            parameters: files.jacobians.then_some(columns),
            ..Description::default()
        };
        Ok(Self { description, order, settings, matrices, jacobians: files.jacobians })
    }
}

impl Source for Import {
    fn describe(&self) -> Description {
        self.description.clone()
    }

    fn order(&self) -> Order {
        self.order.clone()
    }

    fn start(&mut self, _: &Schedule) -> Result<()> {
        Ok(())
    }

    fn sample(&mut self, index: usize) -> Result<Record> {
        let matrix = &self.matrices[index];
        let pairs = if self.jacobians { Eigenpairs::of_outer(matrix, 0.0)? } else { Eigenpairs::of(matrix)? };
        let hessian = self.settings.settings(Prepared::default()).truncation.apply(pairs);
        Ok(Record { sample: Sample::new(hessian), maps: None })
    }
}
