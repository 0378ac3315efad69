//! Large matrices go into the store from the rank that made them, and never pass through rank 0.
//!
//! A rank sends rank 0 only the skeleton of a sample. Rank 0 reserves a stretch of the file for each matrix that
//! is left out, and once it has closed the file, every rank fills its own stretches from its journal.

use super::arrays::{by_rows, checksum};
use super::{Journal, decode, encode};
use crate::sample::{Record, Sample};
use crate::solver::Stage;
use crate::wire::{Decoder, Encoder};
use crate::{Error, Result};
use faer::Mat;
use std::collections::BTreeMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

/// From this many bytes on, writing a matrix costs more than making its place.
pub(super) const LARGE: usize = 256 << 10;

/// Each stretch starts at a multiple of this, the largest page in common use. NFS writes whole pages back, so two
/// hosts that wrote into one page could undo each other's bytes.
pub(super) const PAGE: u64 = 64 << 10;

/// For each sample that has any, where in the store its large matrices belong.
pub(crate) type Places = BTreeMap<usize, Vec<u64>>;

/// A record whose large matrices have no columns.
pub(crate) struct Skeleton {
    /// The rank that has them.
    pub rank: usize,
    pub record: Record,
    pub(super) checksums: Vec<u32>,
}

/// The sample's large matrices of eigenvectors, in the order in which they are stored.
fn large(sample: &mut Sample) -> impl Iterator<Item = &mut Mat<f64>> {
    let residuals = sample.interest.iter_mut().chain(&mut sample.goal).map(|terms| &mut terms.residual);
    residuals
        .chain(&mut sample.variance)
        .chain([&mut sample.hessian])
        .map(|spectrum| &mut spectrum.vectors)
        .filter(|matrix| matrix.nrows() * matrix.ncols() * size_of::<f64>() >= LARGE)
}

/// A whole record lacks nothing.
impl From<Record> for Skeleton {
    fn from(record: Record) -> Self {
        Self { rank: 0, record, checksums: Vec::new() }
    }
}

impl Skeleton {
    /// The skeleton of `record` as a message from `rank`. `whole` is the encoded record.
    pub fn encode(rank: usize, mut record: Record, whole: Vec<u8>) -> Vec<u8> {
        let mut checksums = Vec::new();
        for matrix in large(&mut record.sample) {
            checksums.push(f64::from(checksum(&by_rows(matrix))));
            *matrix = Mat::zeros(matrix.nrows(), 0);
        }
        let rest = if checksums.is_empty() { whole } else { encode(&record) };
        [Encoder::default().count(rank).numbers(&checksums).finish(), rest].concat()
    }

    pub fn decode(message: &[u8]) -> Result<Self> {
        let mut message = Decoder(message);
        let rank = message.count()?;
        let checksums = message.numbers()?.into_iter().map(|sum| sum as u32).collect();
        Ok(Self { rank, checksums, record: decode(message.0)? })
    }
}

/// Copies large matrices from this rank's `journal` to their `places` in the unfinished `store`.
pub(crate) fn fill(store: &Path, places: &Places, journal: &Journal) -> Result<()> {
    if places.is_empty() {
        return Ok(());
    }
    let _stage = Stage::Store.enter();
    let file = File::options().write(true).open(store).map_err(Error::io("write", store))?;
    for (&index, offsets) in places {
        crate::runtime::stop::check()?;
        let mut record = decode(&journal.read(index)?)?;
        for (matrix, &offset) in large(&mut record.sample).zip(offsets) {
            file.write_all_at(bytemuck::cast_slice(&by_rows(matrix)), offset)
                .map_err(Error::io("write", store))?;
        }
    }
    file.sync_all().map_err(Error::io("write", store))
}
