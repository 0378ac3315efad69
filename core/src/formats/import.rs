//! The whitened matrices that another simulator gives to `boed import`, checked and matched with their candidates.

mod arrange;

use super::{Gaps, read_candidates, read_matrix};
use crate::base::limits::LARGEST_ENTRY;
use crate::data::candidates::Candidates;
use crate::{Context, Error, Result};
use arrange::{names_in, positions};
use faer::Mat;
use faer::linalg::solvers::LltError;
use std::path::Path;

/// The files to import: one matrix for each sample.
pub struct ImportFiles<'a> {
    /// Each is a file, or `file:part`.
    pub specs: &'a [String],
    /// Whether they are Jacobians `G`, with `H = G G^T`, rather than Hessians.
    pub jacobians: bool,
    /// The rows of each sensor.
    pub readings: usize,
    /// The table of candidates, if there is one.
    pub candidates: Option<&'a Path>,
}

/// A matrix, and the labels of its rows and columns, if it has any.
struct Labelled {
    values: Mat<f64>,
    rows: Vec<String>,
    columns: Vec<String>,
}

impl ImportFiles<'_> {
    /// The candidates, and at least one matrix. All have one shape, and their rows in the candidates' order.
    pub fn read(&self, context: &Context) -> Result<(Candidates, Vec<Mat<f64>>)> {
        let first =
            self.specs.first().ok_or_else(|| Error::input("import", "give --hessian or --jacobian"))?;
        let mut candidates = self.candidates.map(|path| listed(path, context)).transpose()?;
        let mut matrices: Vec<Mat<f64>> = Vec::new();
        for spec in self.specs {
            context.check_stop()?;
            let matrix =
                if self.jacobians { read_jacobian(spec, context)? } else { read_hessian(spec, context)? };
            let (rows, columns) = matrix.values.shape();
            if let Some((first_rows, first_columns)) = matrices.first().map(|first| first.shape())
                && (rows, columns) != (first_rows, first_columns)
            {
                let hint = if (columns, rows) == (first_rows, first_columns) {
                    "; this one looks transposed"
                } else {
                    ""
                };
                let problem = format!(
                    "the matrix is {rows} x {columns}, but {first} is {first_rows} x {first_columns}. All samples need one shape{hint}"
                );
                return Err(Error::input(spec, problem));
            }
            let sites = candidates
                .get_or_insert_with(|| Candidates { count: rows / self.readings, ..Candidates::default() });
            if sites.names.is_empty() && rows == sites.count * self.readings {
                sites.names = names_in(&matrix.rows, self.readings);
            }
            let warn = |warning| context.warn(format!("{spec}: {warning}"));
            matrices.push(self.arrange(matrix, sites, warn).map_err(|problem| Error::input(spec, problem))?);
        }
        let mut candidates = candidates.unwrap_or_default();
        candidates.sigma = vec![1.0; candidates.count];
        Ok((candidates, matrices))
    }
}

/// The candidates in a table, with a warning for each column that cannot apply to a whitened matrix.
fn listed(path: &Path, context: &Context) -> Result<Candidates> {
    let table = read_candidates(path, None, context)?;
    let unused = [
        (
            "sigma",
            table.rows.sigma.iter().any(|&sigma| sigma != 1.0),
            "an imported matrix counts as whitened already. Divide each row by its sigma first, or",
        ),
        ("bundle", !table.bundles.is_empty(), "each row is a candidate here. For bundles,"),
        ("reads", !table.reads.is_empty(), "the matrix says what each row reads. To choose among its rows,"),
    ];
    for (column, _, reason) in unused.into_iter().filter(|column| column.1) {
        context.warn(format!(
            "{}: the column \"{column}\" is not used: {reason} give the raw derivatives to an input with kind = \"jacobian\"",
            table.file
        ));
    }
    Ok(super::CandidateTable { bundles: Vec::new(), ..table }.merged()?.0)
}

/// The Hessian H in `spec`, made exactly symmetric. It is semidefinite to the precision of the file, so
/// eigenvalues that are slightly negative stand for 0.
fn read_hessian(spec: &str, context: &Context) -> Result<Labelled> {
    let matrix = read_matrix(spec, Gaps::Refuse, context)?;
    let entries = matrix.values();
    let values = match positions(&matrix.columns, &matrix.rows, 1) {
        Some(order) => Mat::from_fn(order.len(), order.len(), |i, j| entries[(i, order[j])]),
        None => entries.to_owned(),
    };
    let values = check_hessian(values, matrix.precision).map_err(|problem| Error::input(spec, problem))?;
    let rows = if matrix.rows.is_empty() { matrix.columns } else { matrix.rows };
    Ok(Labelled { values, rows, columns: Vec::new() })
}

/// The whitened Jacobian G in `spec`, with a row for each reading. H is G times its transpose.
fn read_jacobian(spec: &str, context: &Context) -> Result<Labelled> {
    let matrix = read_matrix(spec, Gaps::Refuse, context)?;
    let values = matrix.values().to_owned();
    largest_entry(&values).map_err(|problem| Error::input(spec, problem))?;
    Ok(Labelled { values, rows: matrix.rows, columns: matrix.columns })
}

fn largest_entry(matrix: &Mat<f64>) -> Result<f64, String> {
    let entries = (0..matrix.ncols()).flat_map(|column| matrix.col_as_slice(column));
    match entries.fold(0.0, |largest: f64, entry| largest.max(entry.abs())) {
        largest if largest > LARGEST_ENTRY => Err(format!(
            "an entry has the size {largest:.1e}, past the limit of {LARGEST_ENTRY:.0e}; check the scaling"
        )),
        largest => Ok(largest),
    }
}

fn check_hessian(mut h: Mat<f64>, precision: f64) -> Result<Mat<f64>, String> {
    let size = h.nrows();
    if h.ncols() != size {
        return Err(format!(
            "the matrix is {size} x {}, but a Hessian is square. For a Jacobian, use --jacobian",
            h.ncols()
        ));
    }
    let largest = largest_entry(&h)?;
    if largest == 0.0 {
        return Err("every entry is 0, so no sensor would tell anything".into());
    }
    // Iterative solves leave a Hessian less symmetric than rounding does.
    let allowed = (8.0 * precision).max(1e-6) * largest;
    let mut squares = 0.0;
    let mut asymmetry = 0.0f64;
    for (i, j) in (0..size).flat_map(|j| (j..size).map(move |i| (i, j))) {
        let lower = h[(i, j)];
        let upper = h[(j, i)];
        if (lower - upper).abs() > allowed {
            return Err(format!(
                "the matrix is not symmetric: entry ({i}, {j}), counting from 0, is {lower:?}, but ({j}, {i}) is {upper:?}. \
                 Give both triangles; for a Jacobian, use --jacobian"
            ));
        }
        h[(i, j)] = 0.5 * (lower + upper);
        h[(j, i)] = h[(i, j)];
        squares += (lower / largest).powi(2) * if i == j { 1.0 } else { 2.0 };
        asymmetry = asymmetry.max((lower - upper).abs() / largest);
    }
    // Errors of that share in each entry move an eigenvalue by no more than about this.
    let slack = 2.0 * precision.max(asymmetry).max(1e-10) * squares.max(size as f64).sqrt();
    let shifted = Mat::from_fn(size, size, |i, j| h[(i, j)] / largest + if i == j { slack } else { 0.0 });
    match shifted.llt(faer::Side::Lower) {
        Ok(_) => Ok(h),
        Err(LltError::NonPositivePivot { index }) => Err(format!(
            "the matrix is not positive semidefinite: {}. Give the Gauss-Newton Hessian J C J^T, saved with all its digits",
            witness(&h, index.min(size - 1), slack * largest)
        )),
    }
}

/// The plainest evidence that a matrix is indefinite, given the row at which its factorisation failed.
fn witness(h: &Mat<f64>, row: usize, slack: f64) -> String {
    let too_large = |&j: &usize| h[(row, j)].powi(2) > (h[(row, row)] + slack) * (h[(j, j)] + slack);
    match (0..row).find(too_large) {
        _ if h[(row, row)] < -slack => {
            format!("diagonal entry ({row}, {row}), counting from 0, is {:?}", h[(row, row)])
        }
        Some(j) => format!(
            "entry ({row}, {j}), counting from 0, is {:?}, too large for the diagonal entries {:?} and {:?}",
            h[(row, j)],
            h[(j, j)],
            h[(row, row)]
        ),
        None => format!("its first {} rows and columns have an eigenvalue below {:.1e}", row + 1, -slack),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::assert_refused;

    fn hessian(text: &str) -> Result<Mat<f64>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        Ok(read_hessian(file.path().to_str().unwrap(), &Context::silent())?.values)
    }

    /// A 60 x 60 matrix of rank 2, less `shift` times the identity. Its largest eigenvalue is about 3,000.
    fn low_rank(shift: f64, write: fn(f64) -> String) -> String {
        let entry = |i: i32, j: i32| 100.0 * f64::from(i - j).cos() - if i == j { shift } else { 0.0 };
        (0..60).map(|i| (0..60).map(|j| write(entry(i, j))).collect::<Vec<_>>().join(",") + "\n").collect()
    }

    #[test]
    fn a_singular_hessian_passes_at_the_precision_of_its_file() {
        let writers: [fn(f64) -> String; 5] = [
            |x| x.to_string(),
            |x| (x as f32).to_string(),
            |x| f64::from(x as f32).to_string(),
            |x| format!("{x:.4e}"),
            |x| format!("{x:.3}"),
        ];
        for write in writers {
            assert_eq!(hessian(&low_rank(0.0, write)).unwrap().nrows(), 60);
        }
        assert_refused(hessian(&low_rank(1e-4, writers[0])), &["not positive semidefinite"]);
    }

    #[test]
    fn slight_asymmetry_is_averaged_away() {
        let h = hessian("2,1.0000001\n0.9999999,2").unwrap();
        assert_eq!((h[(0, 1)], h[(1, 0)]), (1.0, 1.0));
    }

    #[test]
    fn bad_hessians_name_the_entry() {
        assert_refused(hessian("5,2,3\n4,5,6"), &["2 x 3", "square"]);
        assert_refused(hessian("2,1\n0,2"), &["not symmetric", "(1, 0)"]);
        assert_refused(hessian("2,0\n0,-1"), &["semidefinite", "diagonal entry (1, 1)"]);
        assert_refused(hessian("1,2\n2,1"), &["semidefinite", "entry (1, 0)"]);
        assert_refused(hessian("3,-2,-2\n-2,3,-2\n-2,-2,3"), &["semidefinite", "first 3 rows"]);
        assert_refused(hessian("0,0\n0,0"), &["every entry is 0"]);
        assert_refused(hessian("1e200,0\n0,1"), &["limit"]);
    }
}
