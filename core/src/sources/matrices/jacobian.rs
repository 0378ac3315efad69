//! Samples from raw derivatives: `G = J C^(1/2)`.

use super::covariance::digest_matrix;
use super::layout::Layout;
use super::names::{Case, Names};
use super::prior::BlockPrior;
use super::source::SampleTask;
use super::{Covariance, Matrices, Operand};
use crate::base::limits::{BINARY_BYTES, LARGEST_ENTRY};
use crate::data::sample::{Factors, Sample};
use crate::formats::{Matrix, split_spec, text};
use crate::hessian::{Factored, Interest};
use crate::input::fingerprint::Fingerprint;
use crate::linalg::rows::{divide_rows, gather, scale_columns, split};
use crate::{Context, Error, Result};
use faer::Mat;

/// One Jacobian for each sample. The first one's names and order stand for all.
pub(super) struct Jacobians {
    operands: Vec<Operand>,
    outputs: Names,
    parameters: Names,
    prior: BlockPrior,
}

/// Where the first Jacobian's rows and columns are in another.
struct Alignment {
    rows: Vec<usize>,
    columns: Vec<usize>,
}

impl Jacobians {
    pub fn new(
        operands: &[Operand],
        prior: &[Covariance],
        problem: &Matrices,
        fingerprint: &mut Fingerprint,
        context: &Context,
    ) -> Result<(Self, Layout)> {
        let first =
            operands.first().ok_or_else(|| Error::input("model.file", "give at least one Jacobian"))?;
        let matrix = first.load(context)?;
        let (rows, columns) = matrix.values().shape();
        let place = &first.place;
        let outputs =
            Names::new(format!("rows of {place}"), &matrix.rows, rows, problem.case).across(&matrix.columns);
        let parameters = Names::new(format!("columns of {place}"), &matrix.columns, columns, problem.case);
        require_finite(&matrix, place)?;
        let layout = Layout::new(problem, &outputs, &[], context)?;
        let matched = BlockPrior::new(prior, &parameters, place, context)?;
        let varies = |row: usize| {
            matrix.values().row(row).iter().zip(&matched.deviations).any(|(slope, std)| slope * std != 0.0)
        };
        layout.require_varying_goals(&outputs, varies)?;

        for block in prior {
            fingerprint.add("model", block.names.join("\n").as_bytes());
            block.digest("model", fingerprint);
        }
        for operand in operands {
            digest(operand, fingerprint)?;
        }
        // With the names, these say how the prior and the later Jacobians are laid over the first.
        let transposed = operands.iter().any(|operand| operand.transposed);
        let matching = [problem.case == Case::Ignored, transposed].map(u8::from);
        fingerprint.add_detail("matching-of-names", &matching);
        Ok((Self { operands: operands.to_vec(), outputs, parameters, prior: matched }, layout))
    }

    pub fn samples(&self) -> usize {
        self.operands.len()
    }

    pub fn parameters(&self) -> usize {
        self.parameters.len()
    }

    /// Reads every file, and matches it with the first.
    pub fn check_all(&self, task: &SampleTask) -> Result<()> {
        for (index, operand) in self.operands.iter().enumerate() {
            self.align(index, &*operand.load(task.context)?, &task.layout)?;
        }
        Ok(())
    }

    pub fn sample(&self, index: usize, task: &SampleTask) -> Result<Sample> {
        let SampleTask { layout, prepared, truncation, context } = task;
        let matrix = self.operands[index].load(context)?;
        let alignment = self.align(index, &matrix, layout)?;
        let scaled = |outputs: &[Option<usize>]| {
            let rows: Vec<_> =
                outputs.iter().map(|output| output.map(|output| alignment.rows[output])).collect();
            let mut rows = gather(matrix.values(), &rows, &alignment.columns);
            scale_columns(&mut rows, &self.prior.deviations);
            rows
        };
        let mut candidates = scaled(&layout.rows);
        let mut existing = scaled(&layout.existing);
        let goals = scaled(&layout.goals);
        drop(matrix);
        divide_rows(&mut candidates, &layout.sigma);
        layout.whiten_existing(&mut existing);
        let (basis, candidates) = split(candidates, context)?;
        let factors = Factors {
            candidates: self.prior.correlate(candidates),
            existing: self.prior.correlate(existing),
            goals: self.prior.correlate(goals),
            field: Mat::zeros(0, self.parameters()),
        };

        let correlate = &|rows| self.prior.correlate_transposed(rows);
        let interest = Interest::Parameters { deviations: &self.prior.deviations, correlate };
        Factored::new(basis.as_ref(), &factors, *truncation, context)?.sample(*prepared, interest, Vec::new())
    }

    /// The rows of `G` for these outputs, in the first sample.
    pub fn rows(&self, outputs: &[Option<usize>], context: &Context) -> Result<Mat<f64>> {
        let matrix = self.operands[0].load(context)?;
        let mut rows = gather(matrix.values(), outputs, &Vec::from_iter(0..self.parameters()));
        scale_columns(&mut rows, &self.prior.deviations);
        Ok(self.prior.correlate(rows))
    }

    fn align(&self, index: usize, matrix: &Matrix, layout: &Layout) -> Result<Alignment> {
        let mut alignment =
            Alignment { rows: (0..self.outputs.len()).collect(), columns: (0..self.parameters()).collect() };
        if index == 0 {
            return Ok(alignment);
        }
        let first = &self.operands[0].place;
        let place = &self.operands[index].place;
        require_finite(matrix, place)?;
        let (rows, columns) = matrix.values().shape();
        let rows_by_name = self.outputs.are_given && !matrix.rows.is_empty();
        if columns != self.parameters() || !rows_by_name && rows != self.outputs.len() {
            let problem = format!(
                "the matrix is {rows} x {columns}, but {first} is {} x {}. All samples need the same outputs and parameters",
                self.outputs.len(),
                self.parameters()
            );
            return Err(Error::input(place, problem));
        }
        if rows_by_name {
            let used: Vec<String> =
                layout.outputs().map(|output| self.outputs.labels[output].clone()).collect();
            let own = self.outputs.like(format!("rows of {place}"), &matrix.rows).across(&matrix.columns);
            for (output, row) in layout.outputs().zip(own.find(&used, first)?) {
                alignment.rows[output] = row;
            }
        }
        if self.parameters.are_given && !matrix.columns.is_empty() {
            self.parameters.require_distinct(first)?;
            let own = self.parameters.like(format!("columns of {place}"), &matrix.columns);
            alignment.columns = own.find(&self.parameters.labels, first)?;
        }
        Ok(alignment)
    }
}

fn require_finite(matrix: &Matrix, place: &str) -> Result<()> {
    let values = matrix.values();
    if values.nrows() == 0 || values.ncols() == 0 {
        return Err(Error::input(place, "the matrix is empty"));
    }
    if values.is_all_finite() && values.norm_max() <= LARGEST_ENTRY {
        return Ok(());
    }
    let label = |names: &[String], at: usize| {
        names.get(at).map_or_else(|| at.to_string(), |name| format!("{name:?}"))
    };
    let mut places = (0..values.nrows()).flat_map(|i| (0..values.ncols()).map(move |j| (i, j)));
    let (row, column) =
        places.find(|&at| values[at].is_nan() || values[at].abs() > LARGEST_ENTRY).unwrap_or_default();
    Err(Error::input(
        place,
        format!(
            "the derivative of output {} by parameter {} is {:e}. Did that run fail?",
            label(&matrix.rows, row),
            label(&matrix.columns, column),
            values[(row, column)]
        ),
    ))
}

/// A file that is not in memory counts by its bytes, so that only the rank that needs it parses it.
fn digest(operand: &Operand, fingerprint: &mut Fingerprint) -> Result<()> {
    if let Some(matrix) = &operand.matrix {
        fingerprint.add("model", matrix.rows.join("\n").as_bytes());
        fingerprint.add("model", matrix.columns.join("\n").as_bytes());
        digest_matrix(matrix.values(), "model", fingerprint);
        return Ok(());
    }
    let (file, dataset) = split_spec(&operand.place);
    fingerprint.add("model", dataset.unwrap_or_default().as_bytes());
    fingerprint.add("model", &text::read_bytes(file, BINARY_BYTES)?);
    Ok(())
}
