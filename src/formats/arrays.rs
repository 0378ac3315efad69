//! Arrays of numbers in NumPy and HDF5 files.

use super::text;
use crate::{Error, Result, limits};
use hdf5::types::TypeDescriptor;
use std::path::Path;

/// An array of any number of dimensions.
pub(super) struct Array {
    pub shape: Vec<usize>,
    /// Whether the first index runs fastest.
    pub column_major: bool,
    pub values: Vec<f64>,
}

/// The number of entries of a shape, if it is neither none nor too many.
fn entries(shape: &[usize]) -> std::result::Result<usize, String> {
    match shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length)) {
        Some(0) => Err(format!("the array is empty: its shape is {shape:?}")),
        Some(count) if count <= limits::MATRIX_ENTRIES => Ok(count),
        _ => Err(format!(
            "the header claims the shape {shape:?}, past the limit of {} entries",
            limits::MATRIX_ENTRIES
        )),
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
    let needed = entries(&shape)?.saturating_mul(kind.num_bytes().unwrap_or(0));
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

/// A dataset of an HDF5 file. It need not be named if the file has only one.
pub(super) fn read_hdf5(path: &Path, name: Option<&str>) -> Result<Array> {
    let file_bytes = text::open(path)?.metadata().map_or(0, |metadata| metadata.len());
    let fail = |problem: String| Error::input(path.display().to_string(), problem);
    let file = hdf5::File::open(path).map_err(|why| {
        fail(format!("this is not an HDF5 file, or it is cut off or still being written ({why})"))
    })?;
    let name = match name {
        Some(name) if !name.contains('\0') && file.dataset(name).is_ok() => name.to_owned(),
        _ => match (name, &dataset_names(&file)[..]) {
            (None, [only]) => only.clone(),
            (_, []) => return Err(fail("the file has no datasets".into())),
            (Some(name), known) => {
                return Err(fail(format!("there is no dataset {name}; it has {}", known.join(", "))));
            }
            (None, known) => {
                return Err(fail(format!(
                    "name a dataset, as in {}:{}; it has {}",
                    path.display(),
                    known[0],
                    known.join(", ")
                )));
            }
        },
    };
    read_dataset(&file, &name, file_bytes)
        .map_err(|why| Error::input(format!("{}:{name}", path.display()), why.to_string()))
}

fn read_dataset(file: &hdf5::File, name: &str, file_bytes: u64) -> hdf5::Result<Array> {
    let dataset = file.dataset(name)?;
    let kind = dataset.dtype()?;
    let (TypeDescriptor::Float(_) | TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_)) =
        kind.to_descriptor()?
    else {
        return Err("the entries are not real numbers; save them as float64 or float32".into());
    };
    let shape = dataset.shape();
    let needed = (entries(&shape)? as u64).saturating_mul(kind.size() as u64);
    // Compression shrinks data a thousandfold at most, and chunks that were never written take no room.
    let is_virtual = dataset.layout() == hdf5::dataset::Layout::Virtual;
    if !is_virtual && (dataset.storage_size() == 0 || needed > file_bytes.saturating_mul(2000).max(1 << 26)) {
        return Err(format!(
            "the header claims the shape {shape:?}, but the file does not hold that data; was it written?"
        )
        .into());
    }
    Ok(Array { shape, column_major: false, values: dataset.read_raw()? })
}

/// The first datasets of a file, for messages. The search is bounded, since links can form a cycle.
fn dataset_names(file: &hdf5::File) -> Vec<String> {
    let (mut names, mut queue) = (Vec::new(), std::collections::VecDeque::from([String::new()]));
    for _ in 0..200 {
        let Some(name) = queue.pop_front().filter(|_| names.len() < 12) else { break };
        if let Ok(members) = file.group(&format!("{name}/")).and_then(|group| group.member_names()) {
            queue.extend(members.iter().take(200).map(|member| format!("{name}/{member}")));
        } else if file.dataset(&name).is_ok() {
            names.push(name);
        }
    }
    names
}

/// The fields in an HDF5 dataset: one if it is a vector or a single column, else one for each row.
pub(crate) fn read_fields(path: &Path, dataset: &str) -> Result<Vec<Vec<f64>>> {
    let Array { shape, values, .. } = read_hdf5(path, Some(dataset))?;
    match shape[..] {
        [_] | [_, 1] => Ok(vec![values]),
        [_, length] | [_, length, 1] => Ok(values.chunks(length).map(<[f64]>::to_vec).collect()),
        _ => Err(Error::input(
            format!("{}:{dataset}", path.display()),
            format!("the shape is {shape:?}; give a value for each vertex, or a row of them for each field"),
        )),
    }
}
