//! Arrays of numbers in users' HDF5 files.

use crate::formats::marks::refuse_marks;
use crate::formats::text;
use crate::readable::given;
use crate::{Error, Result};
use boed_core::base::array::Array;
use hdf5::types::TypeDescriptor;
use std::path::Path;

/// Compression shrinks data by less than this factor. Chunks that were never written take no room at all, which is
/// believed up to so many bytes.
const MOST_COMPRESSION: u64 = 2000;
const UNWRITTEN_BYTES: u64 = 64 << 20;

/// A message lists so many datasets. The search for them ends after so many links, since those can form a cycle.
const LISTED: usize = 12;
const SEARCHED: usize = 200;

/// A dataset of an HDF5 file. It need not be named if the file has only one.
pub(crate) fn read(path: &Path, name: Option<&str>) -> Result<Array> {
    text::open(path)?;
    let is_matlab = text::start_of(path)?.starts_with(b"MATLAB 7.3");
    let fail = |problem: String| Error::in_file(path, problem);
    let file = hdf5::File::open(path).map_err(|why| {
        fail(format!("this is not an HDF5 file, or it is cut off or still being written ({why})"))
    })?;
    let name = match name {
        Some(name) if !name.contains('\0') && file.dataset(name).is_ok() => name.to_owned(),
        _ => only_dataset(&file, path, name).map_err(fail)?,
    };
    let mut array = read_dataset(&file, &name)
        .map_err(|why| Error::input(format!("{}:{name}", path.display()), why.to_string()))?;
    // MATLAB keeps its columns together, and so lists the axes in reverse.
    if is_matlab {
        array.shape.reverse();
        array.column_major = true;
    }
    Ok(array)
}

/// The file's one dataset, unless a `missing` one was named.
fn only_dataset(file: &hdf5::File, path: &Path, missing: Option<&str>) -> Result<String, String> {
    let known = dataset_names(file);
    let problem = match (missing, &known[..]) {
        (None, [only]) => return Ok(only.clone()),
        (_, []) => return Err("the file has no datasets".into()),
        (Some(name), _) => format!("there is no dataset {name}"),
        (None, [first, ..]) => format!("name a dataset, as in {}:{first}", path.display()),
    };
    Err(format!("{problem}; it has {}", known.join(", ")))
}

fn read_dataset(file: &hdf5::File, name: &str) -> hdf5::Result<Array> {
    let dataset = file.dataset(name)?;
    let kind = dataset.dtype()?;
    let (TypeDescriptor::Float(_) | TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_)) =
        kind.to_descriptor()?
    else {
        return Err("the entries are not real numbers; save them as float64 or float32".into());
    };
    let shape = dataset.shape();
    let needed = (Array::entries(&shape)? as u64).saturating_mul(kind.size() as u64);
    // Behind an external link, the dataset is in another file than the one that was named.
    let file_bytes = dataset.file()?.size();
    let is_virtual = dataset.layout() == hdf5::dataset::Layout::Virtual;
    let is_held = dataset.storage_size() > 0
        && needed <= file_bytes.saturating_mul(MOST_COMPRESSION).max(UNWRITTEN_BYTES);
    if !is_virtual && !is_held {
        return Err(format!(
            "the header claims the shape {shape:?}, but the file does not hold that data; was it written?"
        )
        .into());
    }
    let mut values = dataset.read_raw()?;
    unpack(&dataset, &mut values)?;
    Ok(Array { shape, column_major: false, values })
}

/// Applies the attributes of netCDF's CF conventions. Gaps are stated in the stored values, and become NaN.
fn unpack(dataset: &hdf5::Dataset, values: &mut [f64]) -> hdf5::Result<()> {
    let names = dataset.attr_names()?;
    if names.is_empty() {
        return Ok(());
    }
    let numbers = |name: &str| -> hdf5::Result<Vec<f64>> {
        if !names.iter().any(|known| known == name) {
            return Ok(Vec::new());
        }
        dataset.attr(name)?.read_raw().map_err(|_| format!("the attribute {name} is not a number").into())
    };
    let kind = dataset.dtype()?.to_descriptor()?;
    // A mark may be stated in another precision than the values have.
    let is_float = matches!(kind, TypeDescriptor::Float(_));
    let is_same = |value: f64, mark: f64| {
        let is_rounded = |a: f64, b: f64| a == f64::from(b as f32);
        value == mark || (is_float && (is_rounded(value, mark) || is_rounded(mark, value)))
    };
    let marks = [numbers("_FillValue")?, numbers("missing_value")?].concat();
    let range = numbers("valid_range")?;
    let least = *numbers("valid_min")?.first().or(range.first()).unwrap_or(&f64::NEG_INFINITY);
    let most = *numbers("valid_max")?.first().or(range.get(1)).unwrap_or(&f64::INFINITY);
    let scale = numbers("scale_factor")?.first().copied();
    let offset = numbers("add_offset")?.first().copied();
    for value in values {
        let is_invalid =
            (*value < least && !is_same(*value, least)) || (*value > most && !is_same(*value, most));
        if is_invalid || marks.iter().any(|&mark| is_same(*value, mark)) {
            *value = f64::NAN;
        } else if scale.or(offset).is_some() {
            *value = *value * scale.unwrap_or(1.0) + offset.unwrap_or(0.0);
        }
    }
    Ok(())
}

/// The first datasets of a file, for messages.
fn dataset_names(file: &hdf5::File) -> Vec<String> {
    let mut names = Vec::new();
    let mut queue = std::collections::VecDeque::from([String::new()]);
    for _ in 0..SEARCHED {
        let Some(name) = queue.pop_front().filter(|_| names.len() < LISTED) else { break };
        if let Ok(members) = file.group(&format!("{name}/")).and_then(|group| group.member_names()) {
            let visible = members.iter().filter(|member| !member.starts_with('#'));
            queue.extend(visible.take(SEARCHED).map(|member| format!("{name}/{member}")));
        } else if file.dataset(&name).is_ok() {
            names.push(name);
        }
    }
    names
}

/// The fields in an HDF5 dataset: one if it is a vector or a single column, else one for each row.
pub(crate) fn read_fields(path: &Path, dataset: &str) -> Result<Vec<Vec<f64>>> {
    let Array { shape, values, column_major } = read(path, Some(dataset))?;
    let place = format!("{}:{dataset}", path.display());
    let describe = |at: usize| format!("value {at}, counting from 0, is {}", given(values[at]));
    refuse_marks(&values, &place, describe, |_| false, crate::context())?;
    match shape[..] {
        [_] | [_, 1] => Ok(vec![values]),
        [count, _] if column_major => {
            Ok((0..count).map(|field| values[field..].iter().step_by(count).copied().collect()).collect())
        }
        [_, length] | [_, length, 1] => Ok(values.chunks(length).map(<[f64]>::to_vec).collect()),
        _ => Err(Error::input(
            place,
            format!("the shape is {shape:?}; give a value for each vertex, or a row of them for each field"),
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::{Gaps, Matrix, read_matrix};

    fn fixture(name: &str) -> String {
        format!("{}/tests/data/tables/{name}", env!("CARGO_MANIFEST_DIR"))
    }

    fn matrix(name: &str) -> Result<Matrix> {
        read_matrix(&fixture(name), Gaps::Refuse, crate::context())
    }

    fn sevenths() -> [[f64; 3]; 2] {
        [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]].map(|row| row.map(|entry| entry / 7.0))
    }

    #[track_caller]
    fn assert_refused<T>(result: Result<T>, words: &[&str]) {
        let Err(error) = result else { panic!("accepted, but should be refused with {words:?}") };
        assert_eq!(error.status(), 2, "{error}");
        assert!(words.iter().all(|word| error.to_string().contains(word)), "{words:?} not all in: {error}");
    }

    #[test]
    fn matrices_read_in_every_layout() {
        let exact = faer::Mat::from_fn(2, 3, |i, j| sevenths()[i][j]);
        for name in ["arrays.h5:/run/f8", "arrays.h5:packed", "one.h5"] {
            let matrix = matrix(name).unwrap();
            assert_eq!((matrix.values(), matrix.precision), (exact.as_ref(), f64::EPSILON), "{name}");
        }
        let single = matrix("arrays.h5:/f4").unwrap();
        assert_eq!(single.values(), faer::Mat::from_fn(2, 3, |i, j| f64::from(exact[(i, j)] as f32)));
        assert_eq!(single.precision, f64::from(f32::EPSILON) / 2.0);
    }

    #[test]
    fn fields_are_vectors_or_rows() {
        let fields = |dataset| read_fields(fixture("arrays.h5").as_ref(), dataset);
        assert_eq!(fields("/run/f8").unwrap(), sevenths());
        assert_eq!(fields("/vector").unwrap(), sevenths()[..1]);
        assert_eq!(fields("column").unwrap(), sevenths()[..1]);
        assert_refused(fields("/m"), &["no dataset /m", "/run/f8"]);
        assert_refused(read_fields(fixture("make.py").as_ref(), "/m"), &["not an HDF5 file"]);
    }

    #[test]
    fn packed_values_are_unpacked_and_gaps_are_no_values() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("runs.h5");
        let file = hdf5::File::create(&path).unwrap();
        let packed = file.new_dataset_builder().with_data(&[4i16, -7, 8, 900]).create("packed").unwrap();
        for (name, value) in
            [("scale_factor", 0.5), ("add_offset", 50.0), ("_FillValue", -7.0), ("valid_max", 99.0)]
        {
            packed.new_attr::<f64>().create(name).unwrap().write_scalar(&value).unwrap();
        }
        let single = file.new_dataset_builder().with_data(&[1.5f32, -12.3]).create("single").unwrap();
        single.new_attr_builder().with_data(&[7.0, -12.3]).create("missing_value").unwrap();
        file.new_dataset_builder().with_data(&[1.5, -9999.0]).create("marked").unwrap();
        drop((packed, single, file));
        let values = |name| format!("{:?}", read(&path, Some(name)).unwrap().values);
        assert_eq!([values("packed"), values("single")], ["[52.0, NaN, 54.0, NaN]", "[1.5, NaN]"]);
        assert_refused(read_fields(&path, "marked"), &["value 1", "-9999", "mark for no data"]);
    }

    #[test]
    fn bad_datasets_name_the_cause() {
        assert_refused(matrix("absent.h5:/H"), &["absent.h5: ", "no such file"]);
        assert_refused(matrix("arrays.h5"), &["name a dataset", "/packed"]);
        assert_refused(matrix("arrays.h5:/vector"), &["two dimensions"]);
        assert_refused(matrix("arrays.h5:/text"), &["not real numbers"]);
        assert_refused(matrix("arrays.h5:/unwritten"), &["claims", "20000"]);
        assert_refused(matrix("arrays.h5:/vast"), &["limit"]);
    }
}
