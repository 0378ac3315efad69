//! Matrices and covariances from files of any format.

use super::Covariance;
use crate::formats::pest::{self, Control, TextMatrix};
use crate::formats::{self, Gaps, Matrix, Wanted, has_columns, read_columns};
use crate::{Context, Error, Result};
use std::path::Path;

const NAME: &[&str] = &["name", "parnme", "obsnme", "parameter", "output"];
const STD: &[&str] = &["std", "standard_deviation", "stdev", "sd", "sigma"];
const SIGMA: &[&str] = &["sigma", "σ", "std", "standard_deviation"];

/// Reads users' files, and notes whether any was PEST's.
pub(in crate::sources) struct Files<'a> {
    pub context: &'a Context,
    pub met_pest: bool,
}

impl<'a> Files<'a> {
    pub fn new(context: &'a Context) -> Self {
        Self { context, met_pest: false }
    }

    fn stored(&mut self, spec: &str, gaps: Gaps) -> Result<TextMatrix> {
        match pest::read_matrix(Path::new(spec), self.context)? {
            Some(stored) => {
                self.met_pest = true;
                match stored {
                    TextMatrix::Full(matrix) if gaps == Gaps::Refuse => {
                        matrix.settle(gaps, spec, self.context).map(TextMatrix::Full)
                    }
                    stored => Ok(stored),
                }
            }
            None => formats::read_matrix(spec, gaps, self.context).map(TextMatrix::Full),
        }
    }

    /// The matrix in `spec`, turned round if the user says that it is `transposed`.
    pub fn matrix(&mut self, spec: &str, gaps: Gaps, transposed: bool) -> Result<Matrix> {
        let TextMatrix::Full(matrix) = self.stored(spec, gaps)? else {
            return Err(Error::input(
                spec,
                "the file gives only a diagonal. Is it a prior, for `model.prior`?",
            ));
        };
        // The ensembles of PEST++ say in their first cell which way round they are.
        let corner = matrix.corner.to_lowercase();
        self.met_pest |= corner == "real_name" || corner == "var_name";
        Ok(if transposed || corner == "var_name" { matrix.transposed() } else { matrix })
    }

    /// A covariance matrix, a table of `name` and `std`, or an uncertainty file.
    pub fn covariance(&mut self, path: &Path, control: Option<&Control>) -> Result<Vec<Covariance>> {
        if pest::is_uncertainty_file(path) {
            self.met_pest = true;
            let scaled = |block: pest::UncertaintyBlock| {
                let mut covariance = of_stored(block.place, block.covariance)?;
                for deviation in &mut covariance.deviations {
                    *deviation *= block.std_multiplier;
                }
                Ok(covariance)
            };
            return pest::read_uncertainty(path, control, self.context)?.into_iter().map(scaled).collect();
        }
        if has_columns(path, &[NAME, STD], self.context) {
            return Ok(vec![self.deviations(path, STD)?]);
        }
        let spec = path.display().to_string();
        let stored = self.stored(&spec, Gaps::Refuse)?;
        Ok(vec![of_stored(spec, stored)?])
    }

    /// A table of `name` and `sigma`.
    pub fn noise(&self, path: &Path) -> Result<Covariance> {
        self.deviations(path, SIGMA)
    }

    fn deviations(&self, path: &Path, headings: &'static [&'static str]) -> Result<Covariance> {
        let table = read_columns(path, &[Wanted::text(NAME), Wanted::number(headings)], self.context)?;
        Covariance::diagonal(
            path.display().to_string(),
            table.texts(NAME[0]).to_vec(),
            table.numbers(headings[0]).to_vec(),
        )
    }
}

fn of_stored(place: String, stored: TextMatrix) -> Result<Covariance> {
    match stored {
        TextMatrix::Full(matrix) => Covariance::of_matrix(place, &matrix),
        TextMatrix::Diagonal { names, values } => Covariance::of_variances(place, names, &values),
    }
}
