//! The little that is needed of an HDF5 library, and checked reads on top of it.

use faer::{Mat, MatMut, MatRef};
use serde::de::DeserializeOwned;
use std::ops::Range;

/// A matrix is read about this many entries at a time, so that it is never held twice.
const BLOCK_ENTRIES: usize = 1 << 23;

/// The attribute that stands in for HDF5's checksum on a matrix that is not in chunks: a CRC-32 of its bytes.
pub const CHECKSUM: &str = "crc32";

/// Why a part of a store cannot be read.
pub type Damage = Box<dyn std::error::Error>;

pub(super) type Checked<T> = Result<T, Damage>;

/// A group of an HDF5 file.
pub trait Hdf5Group {
    /// The names of its groups and datasets.
    fn members(&self) -> Result<Vec<String>, Damage>;
    /// The names of its attributes.
    fn attributes(&self) -> Result<Vec<String>, Damage>;
    /// The group at a relative path.
    fn group(&self, name: &str) -> Result<Box<dyn Hdf5Group>, Damage>;
    /// A dataset of numbers of any type.
    fn dataset(&self, name: &str) -> Result<Box<dyn Hdf5Dataset>, Damage>;
    /// A dataset of strings.
    fn texts(&self, name: &str) -> Result<Vec<String>, Damage>;
    /// An attribute that is a number.
    fn number_attribute(&self, name: &str) -> Result<f64, Damage>;
    /// An attribute that is a string.
    fn text_attribute(&self, name: &str) -> Result<String, Damage>;
}

/// A dataset of numbers, with one or two axes.
pub trait Hdf5Dataset {
    /// The length of each axis.
    fn shape(&self) -> Vec<usize>;
    /// Its attribute [`CHECKSUM`], if it has one.
    fn checksum(&self) -> Result<Option<u32>, Damage>;
    /// The entries whose first index is in `rows`, row by row.
    fn read(&self, rows: Range<usize>) -> Result<Vec<f64>, Damage>;
}

/// A group and the names in it. Listing fails on a damaged group, where asking for one name would say no.
pub(super) struct Members {
    pub group: Box<dyn Hdf5Group>,
    pub members: Vec<String>,
    attributes: Vec<String>,
}

impl Members {
    pub fn new(group: Box<dyn Hdf5Group>) -> Checked<Self> {
        Ok(Self { members: group.members()?, attributes: group.attributes()?, group })
    }

    pub fn has(&self, name: &str) -> bool {
        self.members.iter().any(|member| member == name)
    }

    pub fn child(&self, name: &str) -> Checked<Self> {
        Self::new(self.group.group(name)?)
    }

    /// Reads a subgroup that may be absent.
    pub fn part<T>(&self, name: &str, read: impl FnOnce(&Self) -> Checked<T>) -> Checked<Option<T>> {
        self.has(name).then(|| read(&self.child(name)?)).transpose()
    }

    /// An attribute that may be absent, and is never negative.
    pub fn number(&self, name: &str) -> Checked<Option<f64>> {
        if !self.attributes.iter().any(|known| known == name) {
            return Ok(None);
        }
        let value = self.group.number_attribute(name)?;
        if !(0.0..f64::INFINITY).contains(&value) {
            return Err(format!("its attribute {name} is {value}").into());
        }
        Ok(Some(value))
    }

    pub fn count(&self, name: &str) -> Checked<Option<usize>> {
        Ok(self.number(name)?.map(|count| count as usize))
    }

    pub fn text(&self, name: &str) -> Checked<Option<String>> {
        self.attributes.iter().any(|known| known == name).then(|| self.group.text_attribute(name)).transpose()
    }

    /// An array of finite numbers with `N` axes, and its shape.
    pub fn array<const N: usize>(&self, name: &str) -> Checked<(Vec<f64>, [usize; N])> {
        let (dataset, shape) = self.open::<N>(name)?;
        let values = if shape.contains(&0) { Vec::new() } else { read_finite(&*dataset, name, 0..shape[0])? };
        Ok((values, shape))
    }

    /// A list that is empty if it is absent.
    pub fn list(&self, name: &str) -> Checked<Vec<f64>> {
        if self.has(name) { Ok(self.array::<1>(name)?.0) } else { Ok(Vec::new()) }
    }

    /// A list of `length` numbers, or an empty one if it is absent.
    pub fn list_of(&self, name: &str, length: usize) -> Checked<Vec<f64>> {
        let values = self.list(name)?;
        if self.has(name) && values.len() != length {
            return Err(format!("{name} has {} entries, not {length}", values.len()).into());
        }
        Ok(values)
    }

    pub fn matrix(&self, name: &str) -> Checked<Mat<f64>> {
        let (dataset, [rows, columns]) = self.open(name)?;
        let mut matrix = Mat::zeros(rows, columns);
        if columns == 0 {
            return Ok(matrix);
        }
        let expected = dataset.checksum()?;
        let mut checksum = crc32fast::Hasher::new();
        let step = BLOCK_ENTRIES.div_ceil(columns);
        for first in (0..rows).step_by(step) {
            let count = step.min(rows - first);
            let values = read_finite(&*dataset, name, first..first + count)?;
            copy_in_strips(
                matrix.subrows_mut(first, count),
                MatRef::from_row_major_slice(&values, count, columns),
            );
            if expected.is_some() {
                checksum.update(bytemuck::cast_slice(&values));
            }
        }
        if expected.is_some_and(|expected| expected != checksum.finalize()) {
            return Err(format!("{name} does not match its checksum").into());
        }
        Ok(matrix)
    }

    /// A matrix that must have so many `rows`.
    pub fn matrix_of(&self, name: &str, rows: usize) -> Checked<Mat<f64>> {
        let matrix = self.matrix(name)?;
        if matrix.nrows() != rows {
            return Err(format!("{name} has {} rows, not {rows}", matrix.nrows()).into());
        }
        Ok(matrix)
    }

    /// JSON that is kept as bytes, since HDF5 has no checksum for strings.
    pub fn json<T: DeserializeOwned>(&self, name: &str) -> Checked<T> {
        let bytes: Vec<u8> = self.array::<1>(name)?.0.into_iter().map(|byte| byte as u8).collect();
        serde_json::from_slice(&bytes).map_err(|error| format!("{name}: {error}").into())
    }

    /// The numbered lists in the subgroup `kind`, each with its entry of `names`.
    pub fn named_lists<Name: DeserializeOwned>(&self, kind: &str) -> Checked<Vec<(Name, Vec<f64>)>> {
        let lists = self.part(kind, |group| {
            let names = group.json::<Vec<Name>>("names")?.into_iter().enumerate();
            names.map(|(index, name)| Ok((name, group.array::<1>(&index.to_string())?.0))).collect()
        });
        Ok(lists?.unwrap_or_default())
    }

    fn open<const N: usize>(&self, name: &str) -> Checked<(Box<dyn Hdf5Dataset>, [usize; N])> {
        let dataset = self.group.dataset(name)?;
        let shape = dataset.shape().try_into().map_err(|_| format!("{name} does not have {N} dimensions"))?;
        Ok((dataset, shape))
    }
}

/// Copies between a store's order, by rows, and ours, by columns. A strip of few rows stays in the cache.
pub fn copy_in_strips(mut to: MatMut<'_, f64>, from: MatRef<'_, f64>) {
    const STRIP_ROWS: usize = 64;
    for first in (0..from.nrows()).step_by(STRIP_ROWS) {
        let count = STRIP_ROWS.min(from.nrows() - first);
        to.as_mut().subrows_mut(first, count).copy_from(from.subrows(first, count));
    }
}

/// Numbers that were written as indices.
pub(super) fn indices(values: Vec<f64>) -> Vec<u32> {
    values.into_iter().map(|value| value as u32).collect()
}

fn read_finite(dataset: &dyn Hdf5Dataset, name: &str, rows: Range<usize>) -> Checked<Vec<f64>> {
    let values = dataset.read(rows)?;
    // Without an early exit, the loop takes whole vectors at a time.
    if values.iter().fold(true, |finite, value| finite & value.is_finite()) {
        Ok(values)
    } else {
        Err(format!("{name} holds values that are not finite").into())
    }
}
