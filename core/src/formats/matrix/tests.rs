use super::*;
use crate::formats::testing::{assert_refused, fixture, mutated, seeded, sheet};
use proptest::prelude::*;

fn spec(name: &str) -> String {
    fixture(&format!("tables/{name}")).display().to_string()
}

fn rows_of(matrix: &Matrix) -> Vec<Vec<f64>> {
    matrix.values().row_iter().map(|row| row.iter().copied().collect()).collect()
}

fn sevenths(round: fn(f64) -> f64) -> [[f64; 3]; 2] {
    [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]].map(|row| row.map(|entry| round(entry / 7.0)))
}

fn csv(text: &str) -> Result<Matrix> {
    let context = Context::silent();
    parse(&sheet(text), Gaps::Refuse, &context)?.settle(Gaps::Refuse, "table.csv", &context)
}

fn npy(bytes: &[u8]) -> Result<Matrix> {
    let array = npy::read_npy(bytes, bytes.len() as u64).map_err(|problem| Error::input("H.npy", problem))?;
    from_array(array, "H.npy")?.settle(Gaps::Refuse, "H.npy", &Context::silent())
}

#[test]
fn numpy_in_every_layout() {
    for name in ["f8.npy", "f8-fortran.npy", "f8-big-endian.npy", "f8-version2.npy"] {
        let matrix = read_matrix(&spec(name), Gaps::Refuse, &Context::silent()).unwrap();
        assert_eq!(rows_of(&matrix), sevenths(|entry| entry), "{name}");
        assert_eq!(matrix.precision, f64::EPSILON);
    }
    for name in ["f4.npy", "f4-fortran-big-endian.npy"] {
        let matrix = read_matrix(&spec(name), Gaps::Refuse, &Context::silent()).unwrap();
        assert_eq!(rows_of(&matrix), sevenths(|entry| f64::from(entry as f32)), "{name}");
        assert_eq!(matrix.precision, SINGLE_PRECISION);
    }
}

#[test]
fn csv_with_or_without_labels() {
    for text in [
        "1.5,2,3\n4,5.25,-6",
        "# saved by NumPy\n1.5e+00 2 3\n4 5.25 -6\n",
        "1,5;2;3;\n\n4;5,25;-6;\n",
        "Run of 2024\na,b,c\n1.5,2,3\n4,5.25,-6",
        ",a,b,c\nW1,1.5,2,3\nW2,4,5.25,-6",
        "W1\t1.5\t2\t3\nW2\t4\t5.25\t-6",
        ",0,1,2\n0,1.5,2,3\n1,4,5.25,-6",
        "site,0,1,2\nW1,1.5,2,3\nW2,4,5.25,-6",
        ",a,b,c\n17,1.5,2,3\n40,4,5.25,-6",
        "\"V1\" \"V2\" \"V3\"\n\"1\" 1.5 2 3\n\"2\" 4 5.25 -6",
        "0,1,2\n1.5,2,3\n4,5.25,-6",
    ] {
        assert_eq!(rows_of(&csv(text).unwrap()), [[1.5, 2.0, 3.0], [4.0, 5.25, -6.0]], "{text}");
    }
    assert_eq!(rows_of(&csv("0,1\n2.5,1\n1,3.5").unwrap()), [[2.5, 1.0], [1.0, 3.5]]);
    assert_eq!(rows_of(&csv("1,2\n2,4.5").unwrap()), [[1.0, 2.0], [2.0, 4.5]]);
    assert_eq!(rows_of(&csv("2.5").unwrap()), [[2.5]]);
}

#[test]
fn labels_are_text_on_both_axes() {
    for (text, rows, columns) in [
        ("site_no,k1,k2\n01110010,1.5,2\n01110025,3,4.5", "01110010 01110025", "k1 k2"),
        ("gauge,k1,k2\n17,1.5,2\n5,3,4.5", "17 5", "k1 k2"),
        ("obs,0,base\nA,1.5,2\nB,3,4.5", "A B", "0 base"),
        ("real_name,a,b\n0,1.5,2\nbase,3,4.5", "0 base", "a b"),
        ("time,0.5,1.0\n0.1,1.5,2\n1.0,3,4.5", "0.1 1.0", "0.5 1.0"),
        (",0.5,1.0\nA,1.5,2\nB,3,4.5", "A B", "0.5 1.0"),
        ("007,012\n1.5,2\n3,4.5", "", "007 012"),
        ("a,b\n(m),(m)\n1.5,2\n3,4.5", "", "a b"),
        (",a,b\nsite,,\n7,1.5,2\n9,3,4.5", "7 9", "a b"),
        ("a b\nA 1.5 2\nB 3 4.5", "A B", "a b"),
    ] {
        let matrix = csv(text).unwrap();
        assert_eq!(rows_of(&matrix), [[1.5, 2.0], [3.0, 4.5]], "{text}");
        assert_eq!([matrix.rows.join(" "), matrix.columns.join(" ")], [rows, columns], "{text}");
    }
}

#[test]
fn fortran_exponents_need_no_letter() {
    let matrix = csv("  1.5000E+00  2.5000-101\n  5.0D-01 -1.2500+100").unwrap();
    assert_eq!(rows_of(&matrix), [[1.5, 2.5e-101], [0.5, -1.25e100]]);
}

#[test]
fn failed_runs_can_be_kept() {
    let context = Context::silent();
    let text = "real_name,a,b\n0,,\n1,1.5,2\n2,NA,inf\n4,-9999,1e30\nbase,3,4.5";
    let matrix = parse(&sheet(text), Gaps::Keep, &context).unwrap().settle(Gaps::Keep, "", &context).unwrap();
    let failed: Vec<bool> =
        rows_of(&matrix).iter().map(|row| row.iter().all(|entry| entry.is_nan())).collect();
    assert_eq!(failed, [true, false, true, true, false]);
    assert_eq!(matrix.corner, "real_name");
    let transposed = matrix.transposed();
    assert_eq!((&*transposed.rows[1], transposed.values()[(1, 4)]), ("b", 4.5));
}

#[test]
fn a_file_read_in_blocks_is_the_same() {
    let rows: String = (0..300).map(|row| format!("W{row},{row}.25,-{row}e-3\r\n")).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    let in_blocks = |text: String| {
        std::fs::write(&file, text).unwrap();
        read_in_blocks(file.path(), 100, Gaps::Refuse, &Context::silent())
    };
    let whole = csv(&format!(",a,b\n{rows}")).unwrap();
    let parts = in_blocks(format!(",a,b\n{rows}")).unwrap();
    assert_eq!((rows_of(&parts), parts.rows), (rows_of(&whole), whole.rows));
    assert_refused(in_blocks(format!(",a,b\n{rows}W,1,x")), &["line 302", "column 3"]);
}

#[test]
fn bad_matrices_name_the_cause() {
    assert_refused(csv("1,2\n3\n4,5"), &["table.csv, line 2", "1 cells"]);
    assert_refused(csv("1,2\n3,inf"), &["line 2", "column 2", "finite"]);
    assert_refused(csv("1,2,3\n4,,6"), &["line 2", "column 2 is empty"]);
    assert_refused(csv(",2.5,3\n4,5,6"), &["line 1", "column 1 is empty"]);
    assert_refused(csv("#DIV/0!,2.5,3\n4,5,6"), &["line 1", "#DIV/0!"]);
    assert_refused(csv("a,b\n"), &["no rows"]);
    assert_refused(read_matrix(&spec("complex.npy"), Gaps::Refuse, &Context::silent()), &["c16", "float64"]);
}

#[test]
fn headers_that_claim_too_much_are_refused() {
    let file = std::fs::read(spec("f8.npy")).unwrap();
    let at = file.windows(6).position(|window| window == b"(2, 3)").unwrap();
    let claim =
        |shape: &str| npy(&[&file[..at], format!("{shape:40}").as_bytes(), &file[at + 40..]].concat());
    assert_refused(claim("(30000, 30000)}"), &["claims", "cut off"]);
    assert_refused(claim("(99999999999, 99999999999)}"), &["limit"]);
    for length in 0..file.len() {
        assert_refused(npy(&file[..length]), &["cut off"]);
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_mutated_matrix_gives_an_error_or_finite_entries(file in mutated(vec![
        std::fs::read(spec("f8.npy")).unwrap(),
        std::fs::read(spec("f8-version2.npy")).unwrap(),
        b",0,1,2\n0,1.5,2,3\n1,4,5.25,-6\n".into(),
        b"1,5;2\n2;4,5e1\n".into(),
    ])) {
        let result = if file.starts_with(b"\x93NUMPY") { npy(&file) } else { csv(&String::from_utf8_lossy(&file)) };
        match result {
            Err(error) => prop_assert_eq!(error.status(), 2),
            Ok(matrix) => {
                let entries = rows_of(&matrix).concat();
                prop_assert!(!entries.is_empty() && entries.iter().all(|entry| entry.is_finite()));
            }
        }
    }
}
