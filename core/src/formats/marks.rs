//! The numbers that agencies, loggers and simulators write where they have none.

use crate::{Context, Error, Result};

/// Marks by convention, unless other values lie close by.
const NINES: [f64; 9] = [-999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0];

/// MODFLOW's dry and inactive cells, netCDF's fill value, and the largest single-precision number.
const HUGE: [f64; 3] = [1e30, 9.96921e36, 3.402823e38];

/// Whether `value` is a conventional mark, in single or double precision.
pub(crate) fn is_no_data(value: f64) -> bool {
    value.abs() >= 999.0
        && (NINES.iter().any(|&mark| mark as f32 == value as f32)
            || HUGE.iter().any(|huge| (value.abs() / huge - 1.0).abs() < 1e-6))
}

/// Whether `value` is a conventional mark, and is not just one of the `values` around -999 or the like.
pub(crate) fn is_no_data_among(value: f64, values: &[f64]) -> bool {
    let is_close = |&other: &f64| (other / value - 1.0).abs() < 0.01 && !is_no_data(other);
    is_no_data(value) && (value.abs() > 1e9 || !values.iter().any(is_close))
}

/// Whether `value` has the form that people choose for a mark: -888 or 999.99, a vast power of ten, or the end
/// of an integer's range. It is one only if it also stands apart from the other values.
pub(crate) fn has_form_of_mark(value: f64) -> bool {
    const OTHERS: [f32; 5] = [-99.0, 32767.0, 32768.0, 65535.0, 2_147_483_648.0];
    let single = value as f32;
    if value.abs() < 99.0 {
        return false;
    }
    if is_no_data(value)
        || value.abs() > 1.79e308
        || OTHERS.iter().any(|&it| it == single || it == single.abs())
    {
        return true;
    }
    let written = if single.is_finite() { format!("{single:e}") } else { format!("{value:e}") };
    let digits: Vec<u8> =
        written.bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).collect();
    let is_power = digits == b"1" && !(-0.9e9..0.9e15).contains(&value);
    is_power || (digits.len() > 2 && digits.iter().all(|&digit| digit == digits[0]))
}

/// Turns what is not finite, and each conventional mark, into NaN.
pub(super) fn blank_out(values: &mut [f64]) {
    let mut verdicts = std::collections::HashMap::new();
    for at in 0..values.len() {
        let value = values[at];
        let judge = || is_no_data_among(value, values);
        if !value.is_finite()
            || (is_no_data(value) && *verdicts.entry((value as f32).to_bits()).or_insert_with(judge))
        {
            values[at] = f64::NAN;
        }
    }
}

/// For `values` that can have no gaps: refuses a mark that dwarfs the rest, and warns of one that could be real.
/// `describe` says where an entry is, and `may_be_vast` whether it could stand for "unbounded", as a variance can.
pub fn refuse_marks(
    values: &[f64],
    place: &str,
    describe: impl Fn(usize) -> String,
    may_be_vast: impl Fn(usize) -> bool,
    context: &Context,
) -> Result<()> {
    let largest =
        values.iter().fold(0.0, |largest, value| if value.abs() > largest { value.abs() } else { largest });
    if largest < 99.0 {
        return Ok(());
    }
    let dwarfs_the_rest =
        values.iter().all(|&value| value.abs() <= 0.05 * largest || has_form_of_mark(value));
    let found = if dwarfs_the_rest {
        values.iter().position(|value| value.abs() == largest)
    } else {
        values.iter().position(|&value| is_no_data(value))
    };
    let Some(at) = found else { return Ok(()) };
    let suspicion = format!("{}, which looks like a mark for no data", describe(at));
    if dwarfs_the_rest && (values[at] < 0.0 || (largest > 1e19 && !may_be_vast(at))) {
        let advice = "Fill it in, or leave out what has no value. If it is real, change its fourth digit";
        return Err(Error::input(place, format!("{suspicion}. {advice}")));
    }
    context.warn(format!("{place}: {suspicion}. It counts as a number"));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::assert_refused;

    #[test]
    fn marks_are_known_in_either_precision() {
        for mark in [
            -999.99,
            -9999.9,
            -888.0,
            999.99,
            -99.0,
            1e20,
            -1e10,
            -1.11e33,
            -32768.0,
            2147483647.0,
            -3.4028235e38,
        ] {
            assert!(has_form_of_mark(mark) && has_form_of_mark(f64::from(mark as f32)), "{mark}");
        }
        for value in [0.0, -1.0, 99.0, 100.0, -1000.0, 1e10, 888.5, 2.5e20] {
            assert!(!has_form_of_mark(value), "{value}");
        }
        let mut values = [f64::from(-9999.9f32), -999.0, -1001.5, f64::INFINITY];
        blank_out(&mut values);
        assert_eq!(values.map(f64::is_nan), [true, false, false, true]);
    }

    #[test]
    fn a_mark_is_refused_where_it_dwarfs_the_rest() {
        let check = |values: [f64; 3]| {
            let context = Context::silent();
            refuse_marks(&values, "J", |at| format!("entry {at}"), |at| at == 0, &context)
                .map(|()| context.warnings().concat())
        };
        for mark in [-888.0, -9999.0, 1e20, f64::from(1e20f32), 9.96921e36] {
            assert_refused(check([1.0, mark, -2.0]), &["entry 1", "mark for no data"]);
        }
        for values in [[1e20, 1.0, 2.0], [-9999.0, 5e3, 1.0], [9999.0, 1.0, 1.0]] {
            assert!(check(values).unwrap().contains("entry 0, which looks like a mark"));
        }
        for values in [[-888.0, 500.0, 1.0], [3.1e20, 1.0, 1.0], [0.0; 3]] {
            assert_eq!(check(values).unwrap(), "");
        }
    }
}
