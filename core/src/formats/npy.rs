//! NumPy's `.npy` files.

use crate::base::array::Array;
use crate::base::limits;
use std::io::{BufReader, Read};

/// The array in a `.npy` file of this many `bytes`.
pub(super) fn read_npy(mut file: impl Read, bytes: u64) -> Result<Array, String> {
    const DAMAGED: &str = "the .npy header is damaged or cut off, or is not that of a plain array of numbers";
    const LONGEST_HEADER: usize = 4096;
    let mut head = Vec::new();
    file.by_ref().take(LONGEST_HEADER as u64 + 12).read_to_end(&mut head).map_err(|_| DAMAGED)?;
    let (start, length) = match *head {
        [_, _, _, _, _, _, 1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [_, _, _, _, _, _, _, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => return Err(DAMAGED.into()),
    };
    // The parser trusts the header: it allocates its length, recurses into brackets and multiplies the shape.
    let (header, data) = head[start..].split_at_checked(length).ok_or(DAMAGED)?;
    if header.iter().filter(|byte| b"([{".contains(byte)).count() > 2 {
        return Err(DAMAGED.into());
    }
    if header.iter().filter(|byte| byte.is_ascii_digit()).count() > 19 {
        return Err(format!(
            "the header claims a shape past the limit of {} entries",
            limits::MATRIX_ENTRIES
        ));
    }
    let header = npyz::NpyHeader::from_reader(&head[..]).map_err(|_| DAMAGED)?;
    let shape: Vec<usize> = header.shape().iter().map(|&length| length as usize).collect();
    let npyz::DType::Plain(kind) = header.dtype() else { return Err(DAMAGED.into()) };
    let count = Array::entries(&shape)?;
    let needed = count.saturating_mul(kind.num_bytes().unwrap_or(0));
    let held = bytes.saturating_sub((start + length) as u64);
    if needed as u64 > held {
        return Err(format!(
            "the header claims the shape {shape:?}, or {needed} bytes, but {held} follow: the file is cut off"
        ));
    }
    let column_major = header.order() == npyz::Order::Fortran;
    let mut data = data.chain(file);
    if kind.to_string() == "<f8" && cfg!(target_endian = "little") {
        let mut values = vec![0.0; count];
        data.read_exact(bytemuck::cast_slice_mut(&mut values))
            .map_err(|why| format!("cannot read it: {why}"))?;
        return Ok(Array { shape, column_major, values });
    }
    let file = npyz::NpyFile::with_header(header, BufReader::new(data));
    let values = match &kind.to_string()[1..] {
        "f8" => widened(file, |value: f64| value),
        "f4" => widened(file, |value: f32| value.into()),
        "i8" => widened(file, |value: i64| value as f64),
        "i4" => widened(file, |value: i32| value.into()),
        _ => return Err(format!("the entries have the type {kind}; save them as float64 or float32")),
    };
    Ok(Array { shape, column_major, values: values.ok_or(DAMAGED)? })
}

fn widened<T: npyz::Deserialize>(
    file: npyz::NpyFile<impl Read>,
    widen: impl Fn(T) -> f64,
) -> Option<Vec<f64>> {
    file.data().ok()?.map(|value| value.ok().map(&widen)).collect()
}
