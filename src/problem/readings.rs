//! Which readings belong to which candidate.
//!
//! A *probe* is one quantity at one place, and gives a reading at each time. A candidate has one probe or more.
//! Readings are numbered by candidate, then by probe, then by time.

use crate::Point;
use crate::mesh::Place;
use crate::sample::{Sample, Spectrum};
use faer::{Mat, MatRef};
use std::ops::Range;

#[derive(Clone, Debug)]
pub(crate) struct Probe {
    pub candidate: usize,
    /// The name of its row in the candidates' table, which may be empty.
    pub name: String,
    pub point: Point,
    pub place: Place,
    /// Its index among the model's quantities.
    pub quantity: usize,
    /// From the table's `sigma` column.
    pub sigma: Option<f64>,
}

/// The rows of each candidate's readings.
#[derive(Clone, Debug)]
pub(crate) struct Readings {
    starts: Vec<usize>,
    /// The readings of each probe.
    pub per_probe: usize,
}

impl Readings {
    /// `probes` are in the order of their candidates.
    pub fn new(probes: &[Probe], per_probe: usize) -> Self {
        let mut starts = vec![0];
        for own in probes.chunk_by(|a, b| a.candidate == b.candidate) {
            starts.push(starts[starts.len() - 1] + own.len() * per_probe);
        }
        Self { starts, per_probe }
    }

    /// Of all candidates.
    pub fn count(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub fn of(&self, candidate: usize) -> Range<usize> {
        self.starts[candidate]..self.starts[candidate + 1]
    }

    /// The rows of all these candidates, in their order.
    pub fn of_all(&self, candidates: &[usize]) -> Vec<usize> {
        candidates.iter().flat_map(|&candidate| self.of(candidate)).collect()
    }

    /// The most readings that a candidate has.
    pub fn most(&self) -> usize {
        self.starts.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0)
    }

    /// Gives a sample with a row for each reading the store's layout: [`Self::most`] rows for each candidate, of
    /// which those that it lacks are zero.
    pub fn pad(&self, sample: &mut Sample) {
        if self.count() == self.most() * (self.starts.len() - 1) {
            return;
        }
        self.pad_spectrum(&mut sample.hessian);
        if let Some(variance) = &mut sample.variance {
            self.pad_spectrum(variance);
        }
        if let Some(goal) = &mut sample.goal {
            self.pad_spectrum(&mut goal.residual);
            goal.cross = self.padded(goal.cross.as_ref());
        }
    }

    fn pad_spectrum(&self, spectrum: &mut Spectrum) {
        spectrum.vectors = self.padded(spectrum.vectors.as_ref());
        if !spectrum.tail.is_empty() {
            let tail = MatRef::from_column_major_slice(&spectrum.tail, self.count(), 1);
            spectrum.tail = self.padded(tail).col_as_slice(0).to_vec();
        }
    }

    fn padded(&self, matrix: MatRef<'_, f64>) -> Mat<f64> {
        let most = self.most();
        let candidates = self.starts.len() - 1;
        let mut padded = Mat::zeros(candidates * most, matrix.ncols());
        for candidate in 0..candidates {
            let own = self.of(candidate);
            padded.subrows_mut(candidate * most, own.len()).copy_from(matrix.subrows(own.start, own.len()));
        }
        padded
    }
}
