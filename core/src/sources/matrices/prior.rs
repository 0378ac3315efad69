//! The prior of a Jacobian's parameters, in the order of its columns.

use super::names::Names;
use super::{Covariance, LinearOperator};
use crate::base::readable::quoted_list;
use crate::linalg::dense;
use crate::linalg::rows::scale_columns;
use crate::{Context, Error, Result};
use faer::{Mat, MatRef};

/// The covariance `D R R^T D`, where `D` is diagonal, and `R` is the identity but for some blocks.
#[derive(Debug)]
pub(in crate::sources) struct BlockPrior {
    /// `D`.
    pub deviations: Vec<f64>,
    /// Each block's columns, and the root of its correlation.
    roots: Vec<(Vec<usize>, Mat<f64>)>,
}

impl BlockPrior {
    /// From independent `blocks`, which must cover the `parameters` of the matrix at `place`.
    pub fn new(blocks: &[Covariance], parameters: &Names, place: &str, context: &Context) -> Result<Self> {
        let mut prior = Self { deviations: vec![1.0; parameters.len()], roots: Vec::new() };
        let Some(first) = blocks.first() else { return Ok(prior) };
        let names: Vec<String> = blocks.iter().flat_map(|block| block.names.clone()).collect();
        // Columns without names can still be named by their indices.
        let can_match = parameters.are_given || names.iter().all(|name| parameters.contains(name));
        if !can_match || blocks.iter().any(|block| block.names.is_empty()) {
            let size: usize = blocks.iter().map(Covariance::len).sum();
            if size != parameters.len() {
                let problem =
                    format!("the prior has {size} parameters, but {place} has {} columns", parameters.len());
                return Err(Error::input(&first.place, problem));
            }
            let mut start = 0;
            for block in blocks {
                prior.set((start..start + block.len()).collect(), block)?;
                start += block.len();
            }
            return Ok(prior);
        }

        parameters.require_distinct(place)?;
        parameters.like(format!("parameters of {}", first.place), &names).find(&parameters.labels, place)?;
        let unused: Vec<&String> = names.iter().filter(|name| !parameters.contains(name)).collect();
        if !unused.is_empty() {
            context.warn(format!(
                "{}: {place} has no column for {}, so their uncertainty is left out",
                first.place,
                quoted_list(&unused)
            ));
        }
        for block in blocks {
            let block = block.keeping(|name| parameters.contains(name));
            prior.set(parameters.find(&block.names, &block.place)?, &block)?;
        }
        Ok(prior)
    }

    fn set(&mut self, columns: Vec<usize>, block: &Covariance) -> Result<()> {
        for (&column, &deviation) in columns.iter().zip(&block.deviations) {
            self.deviations[column] = deviation;
        }
        self.roots.extend(block.correlation_root()?.map(|root| (columns, root)));
        Ok(())
    }

    /// `rows R`.
    pub fn correlate(&self, rows: Mat<f64>) -> Mat<f64> {
        self.multiply(rows, |root| root)
    }

    /// `rows R^T`.
    pub fn correlate_transposed(&self, rows: Mat<f64>) -> Mat<f64> {
        self.multiply(rows, |root| root.transpose())
    }

    fn multiply(&self, mut rows: Mat<f64>, orient: fn(MatRef<'_, f64>) -> MatRef<'_, f64>) -> Mat<f64> {
        for (columns, root) in &self.roots {
            let block = Mat::from_fn(rows.nrows(), columns.len(), |i, j| rows[(i, columns[j])]);
            let product = dense::product(block.as_ref(), orient(root.as_ref()));
            for (j, &column) in columns.iter().enumerate() {
                rows.col_mut(column).copy_from(product.col(j));
            }
        }
        rows
    }
}

/// `D R`.
impl LinearOperator for BlockPrior {
    fn shape(&self) -> (usize, usize) {
        (self.deviations.len(), self.deviations.len())
    }

    fn apply(&self, columns: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let mut rows = self.correlate_transposed(columns.transpose().to_owned());
        scale_columns(&mut rows, &self.deviations);
        Ok(rows.transpose().to_owned())
    }

    fn apply_transpose(&self, columns: MatRef<'_, f64>) -> Result<Mat<f64>> {
        let mut rows = columns.transpose().to_owned();
        scale_columns(&mut rows, &self.deviations);
        Ok(self.correlate(rows).transpose().to_owned())
    }
}
