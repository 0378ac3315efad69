use super::*;

fn eval(text: &str) -> f64 {
    Expression::parse(text).unwrap().eval([2.0, 3.0, 5.0])
}

#[test]
fn precedence_is_that_of_mathematics() {
    for (text, value) in [
        ("1/2", 0.5),
        ("-x^2", -4.0),
        ("(-x)^2", 4.0),
        ("x^y^2", 512.0),
        ("2^-x * 8", 2.0),
        ("z - y - x", 0.0),
        ("12/x/y", 2.0),
        ("1 + x*y^2", 19.0),
        ("x - -y * +z", 17.0),
        (".5e+1 + 2. + 25E-2", 7.25),
        ("min(z, y, 4) + max (x,\n1)", 5.0),
        ("sqrt(abs(-16)) + log(1) + exp(0) + cos(pi) + sin(0) + tanh(0)", 4.0),
    ] {
        assert_eq!(eval(text), value, "{text}");
    }
}

#[test]
fn min_and_max_pass_a_nan_on() {
    for text in ["min(1, sqrt(-x))", "min(sqrt(-x), 1)", "max(1, log(-x))", "max(log(-x), 1)"] {
        assert!(eval(text).is_nan(), "{text}");
    }
}

#[test]
fn finds_z_at_any_depth() {
    assert!(Expression::parse("1 + min(x, sin(-z))").unwrap().uses(2));
    assert!(!Expression::parse("1 + min(x, sin(-y))").unwrap().uses(2));
}

#[test]
fn errors_give_the_column() {
    for (text, column, words) in [
        ("2x", 2, "operator"),
        ("x +", 4, "the end"),
        ("(x", 3, "`)`"),
        ("x)", 2, "closes nothing"),
        ("x**2", 3, "x^2"),
        ("1 + ln(x)", 5, "mean `log`"),
        ("min(x)", 6, "second value"),
        ("sin x", 5, "`(` after"),
        ("1.2.3", 1, "not a finite number"),
        ("1e999", 1, "not a finite number"),
        ("x − 1", 3, "−"),
    ] {
        let error = Expression::parse(text).unwrap_err();
        assert!(error.starts_with(&format!("at column {column} ")) && error.contains(words), "{error}");
    }
}

#[test]
fn depth_and_length_have_limits() {
    let nested = |depth| format!("{}x{}", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(eval(&nested(100)), 2.0);
    assert_eq!(eval(&vec!["x"; 50_000].join("+")), 100_000.0);
    for text in [nested(101), "-".repeat(9000) + "x", "x^".repeat(9000) + "x", vec!["x"; 50_001].join("+")] {
        assert!(Expression::parse(&text).unwrap_err().contains("at most"));
    }
}

/// A text, the precedence of its outermost operator, and its value. It has only the brackets that it needs.
fn formula() -> impl Strategy<Value = (String, u8, f64)> {
    let leaf = prop::sample::select(&[("x", 2.0), ("y", 3.0), ("z", 5.0), ("0.5", 0.5)][..]);
    leaf.prop_map(|(text, value)| (text.to_owned(), 4, value)).prop_recursive(5, 30, 2, |inner| {
        (inner.clone(), inner, 0..6).prop_map(|(a, b, operator)| {
            let at = |part: &(String, u8, f64), least| {
                if part.1 < least { format!("({})", part.0) } else { part.0.clone() }
            };
            match operator {
                0 => (format!("{}+{}", at(&a, 0), at(&b, 1)), 0, a.2 + b.2),
                1 => (format!("{}-{}", at(&a, 0), at(&b, 1)), 0, a.2 - b.2),
                2 => (format!("{}*{}", at(&a, 1), at(&b, 2)), 1, a.2 * b.2),
                3 => (format!("{}/{}", at(&a, 1), at(&b, 2)), 1, a.2 / b.2),
                4 => (format!("-{}", at(&a, 2)), 2, -a.2),
                _ => (format!("{}^{}", at(&a, 4), at(&b, 2)), 3, a.2.powf(b.2)),
            }
        })
    })
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn printed_formulas_read_back((text, _, value) in formula()) {
        let read = eval(&text);
        prop_assert!(read == value || (read.is_nan() && value.is_nan()), "{text}: {read} is not {value}");
    }

    #[test]
    fn any_text_parses_or_names_a_column(pieces in prop::collection::vec(
        prop::sample::select(&["x", "1", ".", "e", "-", "*", "^", "(", ")", ",", "min", "sin", " ", "é", "²"][..]),
        0..10,
    )) {
        if let Err(error) = Expression::parse(&pieces.concat()) {
            prop_assert!(error.starts_with("at column"));
        }
    }
}
