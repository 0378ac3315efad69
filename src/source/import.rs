//! Whitened matrices from another simulator as a source: `boed import`.

use crate::candidates::Candidates;
use crate::formats::{import, read_candidates};
use crate::input::{self, OfflineInput};
use crate::sample::{Prepared, Record, Sample};
use crate::truncation::Eigenpairs;
use crate::{Error, Result, context, stop};
use boed_core::fingerprint::Fingerprint;
use boed_core::source::{Description, Order, Source};
use faer::Mat;
use std::path::Path;

/// The files to import: one matrix for each sample.
pub(crate) struct Matrices<'a> {
    pub specs: &'a [String],
    /// Whether they are Jacobians `G`, with `H = G G^T`, rather than Hessians.
    pub jacobians: bool,
    /// The rows of each sensor.
    pub readings: usize,
    pub candidates: Option<&'a Path>,
}

/// Those files, read and checked.
pub(crate) struct Import {
    description: Description,
    order: Order,
    settings: OfflineInput,
    matrices: Vec<Mat<f64>>,
    jacobians: bool,
}

impl Import {
    pub fn read(files: &Matrices<'_>, overrides: &[String]) -> Result<Self> {
        let (settings, recorded) = input::offline_settings(overrides)?;
        let matrices = read_matrices(files)?;
        let (rows, columns) = matrices[0].shape();

        let mut fingerprint = Fingerprint::default();
        fingerprint.add("import", format!("{:?} {:?}", settings.tolerance, settings.rank).as_bytes());
        for matrix in &matrices {
            for column in 0..columns {
                fingerprint.add("import", bytemuck::cast_slice(matrix.col_as_slice(column)));
            }
        }
        fingerprint.add("layout", format!("{} {columns}", files.jacobians).as_bytes());

        let order = Order { design: input::design_request(&recorded, &[])?, ..Order::default() };
        let description = Description {
            input: recorded,
            fingerprint,
            candidates: candidates(files, rows)?,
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

    fn start(&mut self, _: Prepared) -> Result<()> {
        Ok(())
    }

    fn sample(&mut self, index: usize) -> Result<Record> {
        let matrix = &self.matrices[index];
        let pairs = if self.jacobians { Eigenpairs::of_outer(matrix, 0.0)? } else { Eigenpairs::of(matrix)? };
        let hessian = pairs.truncate(self.settings.tolerance, self.settings.rank);
        Ok(Record { sample: Sample::new(hessian), maps: None })
    }
}

/// At least one matrix. All have one shape.
fn read_matrices(files: &Matrices<'_>) -> Result<Vec<Mat<f64>>> {
    let read = if files.jacobians { import::read_jacobian } else { import::read_hessian };
    let [first, others @ ..] = files.specs else {
        return Err(Error::input("import", "give --hessian or --jacobian"));
    };
    let mut matrices = vec![read(first, context())?];
    let (rows, columns) = matrices[0].shape();
    for spec in others {
        stop::check()?;
        let matrix = read(spec, context())?;
        if matrix.shape() != (rows, columns) {
            let problem = format!(
                "the matrix is {} x {}, but {first} is {rows} x {columns}. All samples need one shape",
                matrix.nrows(),
                matrix.ncols()
            );
            return Err(Error::input(spec, problem));
        }
        matrices.push(matrix);
    }
    Ok(matrices)
}

/// The candidates of matrices with so many `rows`.
fn candidates(files: &Matrices<'_>, rows: usize) -> Result<Candidates> {
    let readings = files.readings;
    let mut candidates = match files.candidates {
        Some(path) => read_candidates(path, None, context())?.rows,
        None => Candidates { count: rows / readings, ..Candidates::default() },
    };
    if candidates.count * readings != rows {
        let problem = format!(
            "the matrix has {rows} rows, which is not {readings} for each of {} candidates. Give one row for each \
             candidate, or say with --readings how many each has",
            candidates.count
        );
        return Err(Error::input(&files.specs[0], problem));
    }
    // The matrices are whitened already.
    candidates.sigma.resize(candidates.count, 1.0);
    Ok(candidates)
}
