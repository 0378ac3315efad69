//! Checksummed arrays, text and attributes in HDF5.

use boed_core::store::{self, CHECKSUM, Damage};
use faer::{Mat, MatMut};
use hdf5::dataset::{AllocTime, FillTime, Layout};
use hdf5::types::{VarLenAscii, VarLenUnicode};
use hdf5::{Container, Group, H5Type, Location, Result};
use ndarray::ArrayView2;
use std::ops::Range;

/// An array is checksummed in chunks of about this many entries.
const CHUNK: usize = 1 << 20;

/// A smaller array lies in its dataset's header, under the header's checksum. That is quicker to write.
const COMPACT_BYTES: usize = 4096;

/// A matrix is written about this many chunks at a time, so that it is never held twice.
const BLOCK_CHUNKS: usize = 8;

/// A compressed dataset has at most this many entries for each byte.
const MOST_COMPRESSION: u64 = 1000;

/// The rows in each chunk of an array that is not empty.
fn chunk_rows(shape: &[usize]) -> usize {
    shape[0].div_ceil(shape.iter().product::<usize>().div_ceil(CHUNK))
}

fn create<T: H5Type>(group: &Group, name: &str, shape: &[usize]) -> Result<hdf5::Dataset> {
    let mut builder = group.new_dataset::<T>();
    if (1..=COMPACT_BYTES).contains(&(shape.iter().product::<usize>() * size_of::<T>())) {
        builder = builder.layout(Layout::Compact);
    } else if !shape.contains(&0) {
        let mut chunk = shape.to_vec();
        chunk[0] = chunk_rows(shape);
        // Without a chunk cache, a full disk fails the write itself and not a later close.
        builder = builder.chunk(chunk).fletcher32().chunk_cache(0, 0, 1.0);
    }
    builder.shape(shape).create(name)
}

pub(super) fn write_array<T: H5Type>(group: &Group, name: &str, shape: &[usize], values: &[T]) -> Result<()> {
    let dataset = create::<T>(group, name, shape)?;
    if values.is_empty() { Ok(()) } else { dataset.write_raw(values) }
}

/// An empty list is left out.
pub(super) fn write_list<T: H5Type>(group: &Group, name: &str, values: &[T]) -> Result<()> {
    if values.is_empty() { Ok(()) } else { write_array(group, name, &[values.len()], values) }
}

/// A group of numbered lists. Their `names` are JSON in bytes, since HDF5 has no checksum for strings.
pub(super) fn write_named<'a, T: H5Type>(
    parent: &Group,
    kind: &str,
    lists: impl Iterator<Item = (impl serde::Serialize, &'a Vec<T>)>,
) -> Result<()> {
    let (names, lists): (Vec<_>, Vec<_>) = lists.unzip();
    if lists.is_empty() {
        return Ok(());
    }
    let group = parent.create_group(kind)?;
    write_list(&group, "names", serde_json::json!(names).to_string().as_bytes())?;
    for (index, values) in lists.into_iter().enumerate() {
        write_array(&group, &index.to_string(), &[values.len()], values)?;
    }
    Ok(())
}

pub(super) fn by_rows(matrix: &Mat<f64>) -> Vec<f64> {
    let (rows, columns) = matrix.shape();
    let mut values = vec![0.0; rows * columns];
    store::copy_in_strips(MatMut::from_row_major_slice_mut(&mut values, rows, columns), matrix.as_ref());
    values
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

pub(super) fn write_matrix(group: &Group, name: &str, matrix: &Mat<f64>) -> Result<()> {
    let (rows, columns) = matrix.shape();
    let dataset = create::<f64>(group, name, &[rows, columns])?;
    if rows * columns == 0 {
        return Ok(());
    }
    let step = BLOCK_CHUNKS * chunk_rows(&[rows, columns]);
    let mut values = Vec::new();
    for first in (0..rows).step_by(step) {
        let count = step.min(rows - first);
        values.resize(count * columns, 0.0);
        store::copy_in_strips(
            MatMut::from_row_major_slice_mut(&mut values, count, columns),
            matrix.subrows(first, count),
        );
        dataset
            .write_slice(ArrayView2::from_shape((count, columns), &values)?, (first..first + count, ..))?;
    }
    Ok(())
}

fn unicode(text: &str) -> VarLenUnicode {
    text.replace('\0', "\u{fffd}").parse().expect("only a zero byte is refused")
}

pub(super) fn write_texts(group: &Group, name: &str, texts: &[String]) -> Result<()> {
    if texts.is_empty() {
        return Ok(());
    }
    let texts: Vec<VarLenUnicode> = texts.iter().map(|text| unicode(text)).collect();
    group.new_dataset::<VarLenUnicode>().shape([texts.len()]).create(name)?.write_raw(&texts)
}

fn read_texts(container: &Container) -> Result<Vec<String>> {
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

/// A group, for the core's reader of stores.
pub(super) struct Readable(pub Group);

struct Numbers {
    dataset: hdf5::Dataset,
    shape: Vec<usize>,
}

impl store::Hdf5Group for Readable {
    fn members(&self) -> Result<Vec<String>, Damage> {
        Ok(self.0.member_names()?)
    }

    fn attributes(&self) -> Result<Vec<String>, Damage> {
        Ok(self.0.attr_names()?)
    }

    fn group(&self, name: &str) -> Result<Box<dyn store::Hdf5Group>, Damage> {
        Ok(Box::new(Self(self.0.group(name)?)))
    }

    fn dataset(&self, name: &str) -> Result<Box<dyn store::Hdf5Dataset>, Damage> {
        let dataset = self.0.dataset(name)?;
        let shape = dataset.shape();
        let entries = shape.iter().fold(1, |entries: usize, &side| entries.saturating_mul(side));
        if entries as u64 > dataset.storage_size().saturating_mul(MOST_COMPRESSION) {
            return Err(format!("{name} claims more entries than the file holds").into());
        }
        Ok(Box::new(Numbers { dataset, shape }))
    }

    fn texts(&self, name: &str) -> Result<Vec<String>, Damage> {
        Ok(read_texts(&*self.0.dataset(name)?)?)
    }

    fn number_attribute(&self, name: &str) -> Result<f64, Damage> {
        Ok(self.0.attr(name)?.read_scalar()?)
    }

    fn text_attribute(&self, name: &str) -> Result<String, Damage> {
        Ok(read_texts(&*self.0.attr(name)?)?.concat())
    }
}

impl store::Hdf5Dataset for Numbers {
    fn shape(&self) -> Vec<usize> {
        self.shape.clone()
    }

    fn checksum(&self) -> Result<Option<u32>, Damage> {
        let is_large = self.shape.iter().product::<usize>() * size_of::<f64>() >= super::bulk::LARGE;
        if !is_large || !self.dataset.attr_names()?.iter().any(|name| name == CHECKSUM) {
            return Ok(None);
        }
        Ok(Some(self.dataset.attr(CHECKSUM)?.read_scalar()?))
    }

    fn read(&self, rows: Range<usize>) -> Result<Vec<f64>, Damage> {
        if rows == (0..self.shape[0]) {
            return Ok(self.dataset.read_raw()?);
        }
        Ok(self.dataset.read_slice_2d((rows, ..))?.into_raw_vec_and_offset().0)
    }
}
