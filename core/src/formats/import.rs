//! Checks the matrices that another simulator gives to `boed import`.

use super::{Gaps, read_matrix};
use crate::limits::LARGEST_ENTRY;
use crate::{Context, Error, Result};
use faer::Mat;
use faer::linalg::solvers::LltError;

/// The Hessian H in `spec`, made exactly symmetric. It is semidefinite to the precision of the file, so
/// eigenvalues that are slightly negative stand for 0.
pub fn read_hessian(spec: &str, context: &Context) -> Result<Mat<f64>> {
    let matrix = read_matrix(spec, Gaps::Refuse, context)?;
    check_hessian(matrix.values().to_owned(), matrix.precision).map_err(|problem| Error::input(spec, problem))
}

/// The whitened Jacobian G in `spec`, with a row for each reading. H is G times its transpose.
pub fn read_jacobian(spec: &str, context: &Context) -> Result<Mat<f64>> {
    let jacobian = read_matrix(spec, Gaps::Refuse, context)?.values().to_owned();
    largest_entry(&jacobian).map_err(|problem| Error::input(spec, problem))?;
    Ok(jacobian)
}

fn largest_entry(matrix: &Mat<f64>) -> std::result::Result<f64, String> {
    let entries = (0..matrix.ncols()).flat_map(|column| matrix.col_as_slice(column));
    match entries.fold(0.0, |largest: f64, entry| largest.max(entry.abs())) {
        largest if largest > LARGEST_ENTRY => Err(format!(
            "an entry has the size {largest:.1e}, past the limit of {LARGEST_ENTRY:.0e}; check the scaling"
        )),
        largest => Ok(largest),
    }
}

fn check_hessian(mut h: Mat<f64>, precision: f64) -> std::result::Result<Mat<f64>, String> {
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
    let (mut squares, mut asymmetry) = (0.0, 0.0f64);
    for (i, j) in (0..size).flat_map(|j| (j..size).map(move |i| (i, j))) {
        let (lower, upper) = (h[(i, j)], h[(j, i)]);
        if (lower - upper).abs() > allowed {
            return Err(format!(
                "the matrix is not symmetric: entry ({i}, {j}), counting from 0, is {lower:?}, but ({j}, {i}) is {upper:?}. \
                 Give both triangles; for a Jacobian, use --jacobian"
            ));
        }
        (h[(i, j)], h[(j, i)]) = (0.5 * (lower + upper), 0.5 * (lower + upper));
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
        read_hessian(file.path().to_str().unwrap(), &Context::silent())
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
