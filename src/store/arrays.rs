//! Checksummed arrays, text and attributes in HDF5.

use faer::{Mat, MatRef};
use hdf5::dataset::{AllocTime, FillTime};
use hdf5::types::{VarLenAscii, VarLenUnicode};
use hdf5::{Container, Group, H5Type, Location, Result};

/// An array is checksummed in chunks of about this many entries.
const CHUNK: usize = 1 << 20;

/// The attribute that stands in for HDF5's checksum on a matrix that is not in chunks.
const CHECKSUM: &str = "crc32";

pub(super) fn write_array<T: H5Type>(group: &Group, name: &str, shape: &[usize], values: &[T]) -> Result<()> {
    let mut builder = group.new_dataset::<T>();
    if !values.is_empty() {
        let mut chunk = shape.to_vec();
        chunk[0] = shape[0].div_ceil(values.len().div_ceil(CHUNK));
        // Without a chunk cache, a full disk fails the write itself and not a later close.
        builder = builder.chunk(chunk).fletcher32().chunk_cache(0, 0, 1.0);
    }
    let dataset = builder.shape(shape).create(name)?;
    if values.is_empty() { Ok(()) } else { dataset.write_raw(values) }
}

pub(super) fn by_rows(matrix: &Mat<f64>) -> Vec<f64> {
    let (rows, columns) = matrix.shape();
    let mut values = vec![0.0; rows * columns];
    faer::MatMut::from_row_major_slice_mut(&mut values, rows, columns).copy_from(matrix);
    values
}

pub(super) fn write_matrix(group: &Group, name: &str, matrix: &Mat<f64>) -> Result<()> {
    write_array(group, name, &[matrix.nrows(), matrix.ncols()], &by_rows(matrix))
}

pub(super) fn checksum(values: &[f64]) -> u32 {
    crc32fast::hash(bytemuck::cast_slice(values))
}

/// Makes a matrix whose entries, with this `checksum`, are written later and without HDF5. Returns where in the
/// file they go.
pub(super) fn reserve_matrix(group: &Group, name: &str, shape: [usize; 2], checksum: u32) -> Result<u64> {
    let builder = group.new_dataset::<f64>().alloc_time(Some(AllocTime::Early)).fill_time(FillTime::Never);
    let dataset = builder.shape(shape).create(name)?;
    set(&dataset, CHECKSUM, checksum)?;
    dataset.offset().ok_or_else(|| format!("{name} has no place in the file").into())
}

/// An array of `N` dimensions, and its shape.
pub(super) fn read_array<T: H5Type, const N: usize>(
    group: &Group,
    name: &str,
) -> Result<(Vec<T>, [usize; N])> {
    let dataset = group.dataset(name)?;
    let shape: [usize; N] =
        dataset.shape().try_into().map_err(|_| format!("{name} does not have {N} dimensions"))?;
    let entries = shape.iter().fold(1, |entries: usize, &side| entries.saturating_mul(side));
    // The factor allows for a store that was repacked with compression.
    if entries as u64 > dataset.storage_size().saturating_mul(1000) {
        return Err(format!("{name} claims more entries than the file holds").into());
    }
    Ok((if entries == 0 { Vec::new() } else { dataset.read_raw()? }, shape))
}

pub(super) fn read_numbers<const N: usize>(group: &Group, name: &str) -> Result<(Vec<f64>, [usize; N])> {
    let (values, shape) = read_array::<f64, N>(group, name)?;
    if size_of_val(&values[..]) >= super::bulk::LARGE {
        let dataset = group.dataset(name)?;
        if Attributes::of(&dataset)?.count(CHECKSUM)?.is_some_and(|sum| sum != checksum(&values) as usize) {
            return Err(format!("{name} does not match its checksum").into());
        }
    }
    if !values.iter().fold(true, |finite, value| finite & value.is_finite()) {
        return Err(format!("{name} holds values that are not finite").into());
    }
    Ok((values, shape))
}

pub(super) fn read_matrix(group: &Group, name: &str, rows: usize) -> Result<Mat<f64>> {
    let (values, shape) = read_numbers::<2>(group, name)?;
    if shape[0] != rows {
        return Err(format!("{name} has {} rows, not {rows}", shape[0]).into());
    }
    Ok(MatRef::from_row_major_slice(&values, rows, shape[1]).to_owned())
}

fn unicode(text: &str) -> VarLenUnicode {
    text.replace('\0', "\u{fffd}").parse().expect("only a zero byte is refused")
}

pub(super) fn write_texts(group: &Group, name: &str, texts: &[String]) -> Result<()> {
    let texts: Vec<VarLenUnicode> = texts.iter().map(|text| unicode(text)).collect();
    group.new_dataset::<VarLenUnicode>().shape([texts.len()]).create(name)?.write_raw(&texts)
}

pub(super) fn read_texts(container: &Container) -> Result<Vec<String>> {
    let lossy = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    match container.read_raw::<VarLenUnicode>() {
        Ok(texts) => Ok(texts.iter().map(|text| lossy(text.as_bytes())).collect()),
        Err(_) => {
            Ok(container.read_raw::<VarLenAscii>()?.iter().map(|text| lossy(text.as_bytes())).collect())
        }
    }
}

pub(super) fn set<T: H5Type>(location: &Location, name: &str, value: T) -> Result<()> {
    location.new_attr::<T>().create(name)?.write_scalar(&value)
}

pub(super) fn set_text(location: &Location, name: &str, text: &str) -> Result<()> {
    set(location, name, unicode(text))
}

/// The attributes of one object. Each is optional, but one that is there must be readable.
pub(super) struct Attributes<'a>(&'a Location, Vec<String>);

impl<'a> Attributes<'a> {
    pub fn of(location: &'a Location) -> Result<Self> {
        Ok(Self(location, location.attr_names()?))
    }

    fn find(&self, name: &str) -> Result<Option<hdf5::Attribute>> {
        self.1.iter().any(|known| known == name).then(|| self.0.attr(name)).transpose()
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>> {
        match self.find(name)?.map(|attribute| attribute.read_scalar::<f64>()).transpose()? {
            Some(value) if !(0.0..f64::INFINITY).contains(&value) => {
                Err(format!("its attribute {name} is {value}").into())
            }
            value => Ok(value),
        }
    }

    pub fn count(&self, name: &str) -> Result<Option<usize>> {
        Ok(self.number(name)?.map(|count| count as usize))
    }

    pub fn text(&self, name: &str) -> Result<Option<String>> {
        self.find(name)?.map(|attribute| Ok(read_texts(&attribute)?.concat())).transpose()
    }
}
