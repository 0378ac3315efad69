//! Which readings belong to which candidate.
//!
//! A *probe* is one quantity at one place, and gives a reading at each of its times. A candidate has one probe or
//! more. Readings are numbered by candidate, then by probe, then by time. Those of existing sensors come last.
//!
//! A model reads all its *stations* at all its times. Where probes have times of their own, those at one place share a
//! station, and the readings are picked from the model's.

use super::Problem;
use crate::Point;
use crate::linalg::SparseMatrix;
use crate::mesh::Place;
use crate::sample::{Sample, Spectrum};
use faer::{Mat, MatRef};
use std::collections::HashMap;
use std::ops::Range;

#[derive(Clone, Debug)]
pub(crate) struct Probe {
    /// Absent for an existing sensor.
    pub candidate: Option<usize>,
    /// Which of its candidate's rows it is; or else which row of the table of existing sensors.
    pub row: usize,
    /// The name of that row, which may be empty for a candidate.
    pub name: String,
    pub point: Point,
    pub place: Place,
    /// Its index among the model's quantities.
    pub quantity: usize,
    /// From the table's `sigma` column.
    pub sigma: Option<f64>,
    /// The index of its own time among the model's. Without one, it is read at those of `observe_at`.
    pub slot: Option<usize>,
    /// What an existing sensor did read. It then has only that reading.
    pub value: Option<f64>,
}

impl Problem {
    /// The probes of all candidates, in their order.
    pub(crate) fn candidate_probes(&self) -> &[Probe] {
        &self.probes[..self.probes.partition_point(|probe| probe.candidate.is_some())]
    }

    pub(crate) fn existing_probes(&self) -> &[Probe] {
        &self.probes[self.candidate_probes().len()..]
    }

    pub(super) fn has_own_times(&self) -> bool {
        self.probes.iter().any(|probe| probe.slot.is_some())
    }

    /// A probe for each of the model's stations, and the station of each probe.
    pub(crate) fn stations(&self) -> (Vec<&Probe>, Vec<usize>) {
        if !self.has_own_times() {
            return (self.probes.iter().collect(), (0..self.probes.len()).collect());
        }
        let mut stations = Vec::new();
        let mut known = HashMap::new();
        let mut of_probes = Vec::new();
        for probe in &self.probes {
            of_probes.push(*known.entry((probe.point.map(f64::to_bits), probe.quantity)).or_insert_with(
                || {
                    stations.push(probe);
                    stations.len() - 1
                },
            ));
        }
        (stations, of_probes)
    }
}

/// The rows of each candidate's readings, and of each probe's.
#[derive(Clone, Debug)]
pub(crate) struct Readings {
    starts: Vec<usize>,
    probe_starts: Vec<usize>,
    /// For each probe, the index of its first time among the model's.
    first_slots: Vec<usize>,
}

impl Readings {
    /// For a model that has so many readings `per_station`.
    pub fn new(problem: &Problem, per_station: usize) -> Self {
        let usual = per_station.saturating_sub(problem.added_times);
        let mut probe_starts = vec![0];
        for (index, probe) in problem.probes.iter().enumerate() {
            probe_starts.push(probe_starts[index] + if probe.slot.is_some() { 1 } else { usual });
        }
        let mut starts = vec![0];
        let mut next = 0;
        for own in problem.candidate_probes().chunk_by(|a, b| a.candidate == b.candidate) {
            next += own.len();
            starts.push(probe_starts[next]);
        }
        let first_slots = problem.probes.iter().map(|probe| probe.slot.unwrap_or(0)).collect();
        Self { starts, probe_starts, first_slots }
    }

    /// Of all candidates.
    pub fn count(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    /// Of all candidates and existing sensors.
    pub fn total(&self) -> usize {
        self.probe_starts[self.probe_starts.len() - 1]
    }

    /// The rows of the existing sensors.
    pub fn existing(&self) -> Range<usize> {
        self.count()..self.total()
    }

    pub fn of_probe(&self, probe: usize) -> Range<usize> {
        self.probe_starts[probe]..self.probe_starts[probe + 1]
    }

    /// The indices of a probe's times among the model's.
    pub fn slots(&self, probe: usize) -> Range<usize> {
        self.first_slots[probe]..self.first_slots[probe] + self.of_probe(probe).len()
    }

    /// The probe and the slot of each reading.
    pub fn each(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.first_slots.len()).flat_map(|probe| self.slots(probe).map(move |slot| (probe, slot)))
    }

    /// The matrix that picks the readings from the model's, unless they are the same.
    pub(super) fn picks(&self, problem: &Problem, per_station: usize) -> Option<SparseMatrix> {
        problem.has_own_times().then(|| {
            let (stations, of_probes) = problem.stations();
            let rows =
                self.each().map(|(probe, slot)| vec![((of_probes[probe] * per_station + slot) as u32, 1.0)]);
            SparseMatrix::from_rows(stations.len() * per_station, rows)
        })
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
        for goal in sample.goal.iter_mut().chain(&mut sample.interest) {
            self.pad_spectrum(&mut goal.residual);
            goal.cross = self.padded(goal.cross.as_ref());
        }
    }

    fn pad_spectrum(&self, spectrum: &mut Spectrum) {
        spectrum.vectors = self.padded(spectrum.vectors.as_ref());
        if !spectrum.tail.is_empty() {
            spectrum.tail = self.padded_list(&spectrum.tail);
        }
    }

    /// The candidates' part of some `values`, which has one for each reading, in the store's layout.
    pub fn padded_list(&self, values: &[f64]) -> Vec<f64> {
        let own = MatRef::from_column_major_slice(&values[..self.count()], self.count(), 1);
        self.padded(own).col_as_slice(0).to_vec()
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
