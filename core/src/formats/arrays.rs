//! Arrays of numbers of any shape, and their NumPy files.

use crate::limits;

/// An array of any number of dimensions.
pub struct Array {
    /// The length along each axis.
    pub shape: Vec<usize>,
    /// Whether the first index runs fastest.
    pub column_major: bool,
    /// All entries.
    pub values: Vec<f64>,
}

impl Array {
    /// The number of entries of a shape, if it is neither none nor too many.
    pub fn entries(shape: &[usize]) -> std::result::Result<usize, String> {
        match shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length)) {
            Some(0) => Err(format!("the array is empty: its shape is {shape:?}")),
            Some(count) if count <= limits::MATRIX_ENTRIES => Ok(count),
            _ => Err(format!(
                "the header claims the shape {shape:?}, past the limit of {} entries",
                limits::MATRIX_ENTRIES
            )),
        }
    }
}

/// The array in a `.npy` file.
pub(super) fn parse_npy(bytes: &[u8]) -> std::result::Result<Array, String> {
    const DAMAGED: &str = "the .npy header is damaged or cut off, or is not that of a plain array of numbers";
    let (start, length) = match *bytes {
        [_, _, _, _, _, _, 1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [_, _, _, _, _, _, _, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => return Err(DAMAGED.into()),
    };
    // The parser trusts the header: it allocates its length, recurses into brackets and multiplies the shape.
    let (header, data) = bytes[start..].split_at_checked(length).ok_or(DAMAGED)?;
    if length > 4096 || header.iter().filter(|byte| b"([{".contains(byte)).count() > 2 {
        return Err(DAMAGED.into());
    }
    if header.iter().filter(|byte| byte.is_ascii_digit()).count() > 19 {
        return Err(format!(
            "the header claims a shape past the limit of {} entries",
            limits::MATRIX_ENTRIES
        ));
    }
    let file = npyz::NpyFile::new(bytes).map_err(|_| DAMAGED)?;
    let shape: Vec<usize> = file.shape().iter().map(|&length| length as usize).collect();
    let npyz::DType::Plain(kind) = file.dtype() else { return Err(DAMAGED.into()) };
    let needed = Array::entries(&shape)?.saturating_mul(kind.num_bytes().unwrap_or(0));
    if needed > data.len() {
        let held = data.len();
        return Err(format!(
            "the header claims the shape {shape:?}, or {needed} bytes, but {held} follow: the file is cut off"
        ));
    }
    let column_major = file.order() == npyz::Order::Fortran;
    let values = match &kind.to_string()[1..] {
        "f8" => widened(file, |value: f64| value),
        "f4" => widened(file, |value: f32| value.into()),
        "i8" => widened(file, |value: i64| value as f64),
        "i4" => widened(file, |value: i32| value.into()),
        _ => return Err(format!("the entries have the type {kind}; save them as float64 or float32")),
    };
    Ok(Array { shape, column_major, values: values.ok_or(DAMAGED)? })
}

fn widened<T: npyz::Deserialize>(file: npyz::NpyFile<&[u8]>, widen: fn(T) -> f64) -> Option<Vec<f64>> {
    file.data().ok()?.map(|value| value.ok().map(widen)).collect()
}
