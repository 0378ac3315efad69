//! Small files in each of PEST's formats, whole and damaged.

use super::*;
use crate::formats::Matrix;
use crate::formats::testing::{assert_refused, mutated, seeded};
use proptest::prelude::*;

pub const ROWS: [&str; 7] = ["H3", "FLOW", "H1", "PI_K1", "H2", "H4", "H5"];
pub const COLUMNS: [&str; 3] = ["RECH", "K1", "K2"];
pub const VALUES: [[f64; 3]; 7] = [
    [1.0, 0.0, -2.0],
    [3.0, 5.0, 1.0],
    [0.5, 1.5, 0.0],
    [0.0, 1.0, 0.0],
    [2.0, -1.0, 0.25],
    [0.0, 0.0, 4.0],
    [1.0, 1.0, 1.0],
];

pub const VERSION_1: &str = "pcf
* control data
restart estimation
 5 6 1 1 2
* parameter data
# name transform limit value lower upper group scale offset
K1 log factor 10 1 1.0D2 p 1 0 1
k2 log factor 10 0.1 1000 p 2 0 1 # a comment
k3 tied factor 10 1 100 p 1 0 1
ss fixed factor 1 0 0 p 1 0 1
rech none relative 1 -1 3 p 1 0 1
k3 k1
* observation groups
head
flux 0.5
* observation data
h1 1.0 2.0 head
h2 1.0 4.0 head
h3 1.0 0 head
h4 1.0 0 head
h5 1.0 0 head
Flow 1.0 0.0 flux
* prior information
pi_k1 1.0 * log(k1) = 1 1.0 regul
++# forecasts(h3)
++ max_n_super(2) Forecasts(FLOW) ++par_sigma_range(2)
";

pub const VERSION_2: &str = "pcf version=2
* control data keyword
noptmax -1
forecasts flow
par_sigma_range 2
* parameter data external
.\\parameters.csv sep , missing_values NA
* observation data external
observations.csv
";
pub const PARAMETERS: &str = "parnme,partrans,parlbnd,parubnd,standard_deviation
k1,log,1,100,
k2,log,1,10,2
k3,tied,1,100,
ss,fixed,0,0,
rech,none,-1,3,
";
pub const OBSERVATIONS: &str = "obsnme,obsval,weight,obgnme,standard_deviation
h1,1,2,head,
h2,1,1,head,0.25
h3,1,0,head,9
h4,1,0,head,
h5,1,0,head,
flow,1,0,flux,
";

pub const TEXT: &str = "7 3 2
1 0 -2.0D0 3
5 1 0.5 1.5 0
0 1 0 2 -1 2.5E-1 0 0 4 1 1 1
* row names
H3\nFLOW\nH1\nPI_K1\nH2\nH4\nH5
* column names
RECH\nK1\nK2
";

pub const UNCERTAINTY: &str = "# The same as the bounds give.
START STANDARD_DEVIATION
 std_multiplier 2
 RECH 1.0
END STANDARD_DEVIATION

start covariance_matrix
 file \"k values.mat\"
 variance_multiplier 0.5
 first_parameter k1
 last_parameter K2
end covariance_matrix
";
pub const NAMELESS: &str = "2 2\n2 0\n0 8\n";

fn integers(numbers: impl IntoIterator<Item = i32>) -> Vec<u8> {
    numbers.into_iter().flat_map(i32::to_le_bytes).collect()
}

/// The entries that are not zero, last first, as the `place` of each and its value.
fn sparse(place: impl Fn(i32, i32) -> Vec<i32>, sign: i32, columns: &[&str], widths: [usize; 2]) -> Vec<u8> {
    let entries: Vec<_> =
        (0..21).rev().map(|at| (at / 3, at % 3)).filter(|&(i, j)| VALUES[i][j] != 0.0).collect();
    let mut bytes = integers([3 * sign, 7 * sign, entries.len() as i32]);
    for (i, j) in entries {
        bytes.extend(integers(place(i as i32, j as i32)));
        bytes.extend(VALUES[i][j].to_le_bytes());
    }
    for (names, width) in [columns, &ROWS].into_iter().zip(widths) {
        bytes.extend(names.iter().flat_map(|name| format!("{name:width$.width$}").into_bytes()));
    }
    bytes
}

pub fn classic(columns: &[&str]) -> Vec<u8> {
    sparse(|i, j| vec![1 + i + 7 * j], -1, columns, [12, 20])
}

pub fn layouts() -> Vec<Vec<u8>> {
    let mut dense = integers([0, -3, -3]);
    dense.extend(integers(COLUMNS.map(|name| name.len() as i32)));
    dense.extend(COLUMNS.concat().bytes());
    for (name, row) in ROWS.iter().zip(VALUES) {
        dense.extend(integers([name.len() as i32]));
        dense.extend(name.bytes().chain(row.into_iter().flat_map(f64::to_le_bytes)));
    }
    let extended = sparse(|i, j| vec![i, j], 1, &COLUMNS, [200, 200]);
    let trailing = [classic(&COLUMNS), vec![7; 30]].concat();
    let wide = TEXT.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    vec![classic(&COLUMNS), extended, dense, TEXT.into(), trailing, wide]
}

fn read(bytes: &[u8]) -> Result<Option<Matrix>> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("case.any");
    std::fs::write(&path, bytes).unwrap();
    Ok(read_matrix(&path, &Context::silent())?.map(|stored| match stored {
        TextMatrix::Full(matrix) => matrix,
        TextMatrix::Diagonal { values, .. } => Matrix::by_rows(values.len(), 1, values),
    }))
}

#[test]
fn every_layout_gives_the_same_matrix() {
    for bytes in layouts() {
        let matrix = read(&bytes).unwrap().unwrap();
        assert_eq!(matrix.values(), faer::Mat::from_fn(7, 3, |i, j| VALUES[i][j]));
        assert_eq!(matrix.rows, ROWS);
        assert_eq!(matrix.columns, COLUMNS);
    }
    let no_entries = [integers([-1, -1, 0]), vec![b'a'; 32]].concat();
    assert_eq!(read(&no_entries).unwrap().unwrap().values()[(0, 0)], 0.0);
    let diagonal = read(b"2 2 -1\n1.2-100\n4\n* row and column names\na\nb\n").unwrap().unwrap();
    assert_eq!(diagonal.values(), faer::mat![[1.2e-100], [4.0]]);
}

#[test]
fn other_files_are_not_taken_for_pests() {
    let wide: Vec<u8> = "1,2,3\n4,5,6\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        &b"name,a,b\nc,1,2\n"[..],
        b"name,first,second\n\x1b[0m,1,2\n",
        b"3 3 1\n1 2 3\n4 5 6\n",
        b"\x93NUMPY\x01\0v\0{'descr'",
        b"",
        &wide,
    ] {
        assert!(read(bytes).unwrap().is_none());
    }
}

#[test]
fn a_header_that_claims_too_much_is_refused() {
    for bytes in &layouts()[..2] {
        assert_refused(read(&bytes[..bytes.len() - 1]), &["header claims 7 rows, 3 columns", "cut off"]);
    }
    assert_refused(read(&layouts()[2][..100]), &["within row 3"]);
    assert_refused(read(&integers([-2_000_000_000, -2_000_000_000, 2_000_000_000, 0])), &["header claims"]);
    assert_refused(read(&integers([0, i32::MIN, i32::MIN, 0])), &["header claims"]);
    assert_refused(
        read(TEXT.replace("7 3 2", "7 4000000000 2").as_bytes()),
        &["line 1", "claims 28000000000 values"],
    );
    assert_refused(read(TEXT.replace("H5\n", "").as_bytes()), &["[7, 3] names", "[6, 3]"]);
    let mut outside = classic(&COLUMNS);
    outside[12] = 22;
    assert_refused(read(&outside), &["entry 1 of", "outside"]);
}

fn control(text: &[u8]) -> Result<Control> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in [
        ("case.pst", text),
        ("parameters.csv", PARAMETERS.as_bytes()),
        ("observations.csv", OBSERVATIONS.as_bytes()),
    ] {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    Control::read(&folder.path().join("case.pst"), &Context::silent())
}

#[test]
fn both_versions_of_a_control_file_say_the_same() {
    for text in [VERSION_1, VERSION_2] {
        let control = control(text.as_bytes()).unwrap();
        let prior: Vec<_> =
            control.adjustable().map(|it| (&*it.name, it.deviation(control.sigma_range))).collect();
        assert_eq!(prior, [("k1", 1.0), ("k2", 2.0), ("rech", 2.0)]);
        let sigma: Vec<_> = control.observations.iter().map(|observation| observation.sigma).collect();
        assert_eq!(sigma, [Some(0.5), Some(0.25), None, None, None, None]);
        assert_eq!(control.forecasts, ["flow"]);
        assert!(control.group_covariances.is_empty());
    }
}

#[test]
fn a_bad_control_file_names_the_line() {
    for (old, new, words) in [
        (" 5 6 ", " 5 9 ", ["line 4", "claims 9 observations, but the file holds 6"]),
        ("K1 log factor 10 1 ", "K1 log factor 10 0 ", ["line 7", "must be positive"]),
        ("rech none", "rech sqrt", ["line 11", "\"sqrt\""]),
        ("h2 1.0 4.0", "h2 1.0 four", ["line 18", "the weight is \"four\""]),
        ("range(2)", "range(2", ["line 26", "bracket"]),
        ("pcf", "ptf", ["case.pst", "no PEST control file"]),
    ] {
        assert_refused(control(VERSION_1.replace(old, new).as_bytes()), &words);
    }
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_damaged_matrix_is_read_whole_or_refused(bytes in mutated(layouts())) {
        match read(&bytes) {
            Ok(Some(matrix)) => prop_assert!(matrix.rows.is_empty() || matrix.rows.len() == matrix.values().nrows()),
            Ok(None) => {}
            Err(error) => prop_assert_eq!(error.status(), 2),
        }
    }
}
