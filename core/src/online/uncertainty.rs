//! The uncertainty that a design leaves, from the samples' maps and with no PDE solve.

use super::{Learnt, Stored};
use crate::Result;
use crate::data::sample::{Maps, Record, Sample};
use crate::data::scene::Unknown;
use crate::design::mapped_samples;
use crate::hessian::LEAST_SHARE;
use crate::mesh::{Adjacency, Mesh};
use crate::report::{Uncertainty, UnknownStd};
use std::ops::Range;

/// What these `sensors`, in this order, leave uncertain, and the eigenvalues of the samples that tell.
pub(super) fn with_sensors(stored: &Stored, sensors: &[usize]) -> Result<(Uncertainty, Vec<Vec<f64>>)> {
    let description = stored.description;
    let scenarios = &description.about.scenarios;
    let readings = description.readings;
    let mut of_readings = Mean::new(sensors.len());
    let mut of_parameter: Option<VarianceFall> = None;
    let mut pictures = Vec::new();
    let mut spectra = Vec::new();
    for index in 0..mapped_samples(scenarios.len()).min(description.samples) {
        let Some(learnt) = learn(stored, index, sensors)? else { continue };
        spectra.push(learnt.eigenvalues);
        let Some(shares) = learnt.of_readings else { continue };
        let weight = if scenarios.is_empty() { 1.0 } else { scenarios[index % scenarios.len()].weight };
        of_readings.add(weight, &shares);
        let (Some(maps), Some(mesh)) = (&learnt.maps, stored.mesh) else { continue };
        if index == 0 {
            of_parameter = VarianceFall::new(
                mesh,
                &description.about.scene.unknowns,
                &maps.prior_variance,
                sensors.len(),
            );
        }
        if let Some(parameter) = &mut of_parameter {
            parameter.add(weight, maps, readings);
        }
        let fits = |values: &[f64]| [1, 3].map(|parts| parts * mesh.vertices().len()).contains(&values.len());
        pictures.extend(
            maps.pictures
                .iter()
                .filter(|picture| fits(&picture.values))
                .map(|picture| (index, picture.clone())),
        );
    }
    let uncertainty = match of_parameter.filter(|parameter| parameter.removed.count > 0) {
        Some(parameter) => parameter.finish(),
        None => Uncertainty {
            removed: of_readings.cumulative(),
            samples: of_readings.count,
            ..Uncertainty::default()
        },
    };
    Ok((Uncertainty { pictures, ..uncertainty }, spectra))
}

/// What the `sensors` learn in sample `index`, if it is at hand.
fn learn(stored: &Stored, index: usize, sensors: &[usize]) -> Result<Option<Learnt>> {
    let Stored { description, .. } = stored;
    if let Some(learnt) = stored.learnt.iter().find(|known| known.0 == index) {
        return Ok(Some(learnt.1.clone()));
    }
    // Only a sample with a mesh has maps, and an only sample is at hand already.
    if let Some(record) = stored.maps.filter(|_| stored.mesh.is_some() || description.samples > 1) {
        let Record { sample, maps } = record(index)?;
        return Ok(Some(Learnt::new(&sample.hessian, maps, description.readings, sensors)));
    }
    let learnt = |sample: &Sample| Learnt::new(&sample.hessian, None, description.readings, sensors);
    Ok(stored.samples.get(index).map(learnt))
}

/// The share of an unknown's variance that is left, if its values have these `shares` of it and lose these parts.
fn share_left(explained: &[f64], shares: &[f64]) -> f64 {
    (1.0 - explained.iter().zip(shares).map(|(part, share)| part * share).sum::<f64>()).max(LEAST_SHARE)
}

/// A weighted mean of vectors.
struct Mean {
    sums: Vec<f64>,
    weight: f64,
    count: usize,
}

impl Mean {
    fn new(length: usize) -> Self {
        Self { sums: vec![0.0; length], weight: 0.0, count: 0 }
    }

    fn add(&mut self, weight: f64, values: &[f64]) {
        for (sum, value) in self.sums.iter_mut().zip(values) {
            *sum += weight * value;
        }
        self.weight += weight;
        self.count += 1;
    }

    fn values(&self) -> Vec<f64> {
        self.sums.iter().map(|sum| sum / self.weight.max(f64::MIN_POSITIVE)).collect()
    }

    fn cumulative(&self) -> Vec<f64> {
        let mut total = 0.0;
        let mut totals = Vec::new();
        for value in self.values() {
            total += value;
            totals.push(total.min(1.0));
        }
        totals
    }
}

/// The fall in the variance of the parameter, gathered over samples.
struct VarianceFall<'a> {
    mesh: &'a Mesh,
    /// Each unknown, and its values among the parameter's.
    unknowns: Vec<(Unknown, Range<usize>)>,
    prior: Vec<f64>,
    /// Each value's share in the prior variance of its unknown, where that matters.
    shares: Vec<f64>,
    /// The share of each value's variance that all sensors remove.
    fall: Mean,
    /// The same for the existing data, from the samples that have any.
    explained: Mean,
    /// The share that each sensor in turn removes of the variance that those leave, over the unknowns of interest.
    removed: Mean,
    /// Set once a sample has a basis for only some values.
    sparse: Option<Sparse>,
}

/// Which row of a basis stands for each value of the parameter.
struct Sparse {
    graph: Adjacency,
    rows: Vec<u32>,
    nearest: Vec<Option<u32>>,
}

impl<'a> VarianceFall<'a> {
    /// `None` unless the `unknowns` on this `mesh` have as many values as there are `prior` variances.
    fn new(mesh: &'a Mesh, unknowns: &[Unknown], prior: &[f64], sensors: usize) -> Option<Self> {
        let only = [Unknown::default()];
        let mut shares = Vec::new();
        let mut placed = Vec::new();
        for unknown in if unknowns.is_empty() { &only } else { unknowns } {
            let measures =
                if unknown.scalar { vec![1.0] } else { mesh.vertex_measures(unknown.on.as_deref()) };
            let range = shares.len()..shares.len() + measures.len();
            let parts: Vec<f64> = measures
                .iter()
                .zip(prior.get(range.clone())?)
                .map(|(measure, variance)| measure * variance)
                .collect();
            let total = parts.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            shares.extend(parts.iter().map(|part| part / total));
            placed.push((unknown.clone(), range));
        }
        let fall = Mean::new(prior.len());
        let removed = Mean::new(sensors);
        (shares.len() == prior.len()).then(|| Self {
            mesh,
            unknowns: placed,
            prior: prior.to_vec(),
            shares,
            fall,
            explained: Mean::new(prior.len()),
            removed,
            sparse: None,
        })
    }

    /// The `maps` are those of a [`Learnt`].
    fn add(&mut self, weight: f64, maps: &Maps, readings: usize) {
        let count = self.prior.len();
        let is_whole = maps.rows.is_empty();
        let height = if is_whole { count } else { maps.rows.len() };
        if maps.basis.ncols() != height
            || ![0, height].contains(&maps.explained.len())
            || !maps.rows.is_sorted()
            || maps.rows.iter().any(|&row| row as usize >= count)
        {
            return;
        }
        if !is_whole && self.sparse.as_ref().is_none_or(|sparse| sparse.rows != maps.rows) {
            self.sparse = Some(self.spread(&maps.rows));
        }
        let sparse = self.sparse.as_ref().filter(|_| !is_whole);
        let row_of =
            |value: usize| sparse.map_or(Some(value), |sparse| sparse.nearest[value].map(|row| row as usize));
        let learnt = &maps.basis;
        let explained_at = |row: usize| maps.explained.get(row).copied().unwrap_or(0.0);
        // An estimate of the prior's variance may lie below what the sensors remove.
        let prior_at = |row: usize| {
            let prior = self.prior[if is_whole { row } else { maps.rows[row] as usize }];
            prior.max(explained_at(row) + learnt.col(row).squared_norm_l2()).max(f64::MIN_POSITIVE)
        };
        let priors = Vec::from_iter((0..height).map(prior_at));
        let explained = Vec::from_iter(
            (0..count).map(|value| row_of(value).map_or(0.0, |row| explained_at(row) / priors[row])),
        );

        let of_interest = || self.unknowns.iter().filter(|(unknown, _)| !unknown.nuisance);
        let mut stands_for = vec![0.0; height];
        for (_, range) in of_interest() {
            let whole = share_left(&explained[range.clone()], &self.shares[range.clone()])
                * of_interest().count() as f64;
            for value in range.clone() {
                if let Some(row) = row_of(value) {
                    stands_for[row] += self.shares[value] / whole;
                }
            }
        }
        let mut removed = vec![0.0; learnt.nrows() / readings];
        let mut fall = vec![0.0; height];
        for (row, prior) in priors.into_iter().enumerate() {
            for (reading, entry) in learnt.col_as_slice(row).iter().enumerate() {
                fall[row] += entry * entry / prior;
                removed[reading / readings] += stands_for[row] * entry * entry / prior;
            }
        }
        let fall: Vec<f64> = (0..count).map(|value| row_of(value).map_or(0.0, |row| fall[row])).collect();
        self.fall.add(weight, &fall);
        self.removed.add(weight, &removed);
        if !maps.explained.is_empty() {
            self.explained.add(weight, &explained);
        }
    }

    /// Gives each value the nearest of these `rows` of its own unknown.
    fn spread(&self, rows: &[u32]) -> Sparse {
        let graph = Adjacency::new(self.mesh);
        let mut nearest = Vec::new();
        for (unknown, range) in &self.unknowns {
            let [first, end] =
                [range.start, range.end].map(|value| rows.partition_point(|&row| (row as usize) < value));
            let seeds: Vec<u32> = rows[first..end].iter().map(|row| row - range.start as u32).collect();
            let own = if unknown.scalar { vec![seeds.first().copied()] } else { graph.nearest(&seeds) };
            nearest.extend(own.into_iter().map(|seed| Some(first as u32 + seed?)));
        }
        Sparse { graph, rows: rows.to_vec(), nearest }
    }

    fn finish(self) -> Uncertainty {
        let mut fall = self.fall.values();
        let mut explained = self.explained.values();
        let mut unknowns = Vec::new();
        for (unknown, range) in self.unknowns {
            let fall = &mut fall[range.clone()];
            let explained = &mut explained[range.clone()];
            let shares = &self.shares[range.clone()];
            let removed = fall.iter().zip(shares).map(|(fall, share)| fall * share).sum::<f64>()
                / share_left(explained, shares);
            if let Some(sparse) = self.sparse.as_ref().filter(|_| !unknown.scalar) {
                let rows = sparse.rows.iter().filter(|&&row| range.contains(&(row as usize))).count();
                let shown = shares.iter().filter(|&&share| share > 0.0).count();
                sparse.graph.smooth(fall, shown as f64 / rows.max(1) as f64);
                if self.explained.count > 0 {
                    sparse.graph.smooth(explained, shown as f64 / rows.max(1) as f64);
                }
            }
            let prior: Vec<f64> = self.prior[range].iter().map(|variance| variance.max(0.0).sqrt()).collect();
            let std =
                |value: usize, fall: f64| prior[value] * (1.0 - explained[value] - fall).max(0.0).sqrt();
            let base =
                (self.explained.count > 0).then(|| (0..prior.len()).map(|value| std(value, 0.0)).collect());
            let posterior = (0..prior.len()).map(|value| std(value, fall[value])).collect();
            unknowns.push(UnknownStd { unknown, prior, base, posterior, removed });
        }
        Uncertainty {
            unknowns,
            removed: self.removed.cumulative(),
            samples: self.removed.count,
            is_interpolated: self.sparse.is_some(),
            ..Uncertainty::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::sample::Spectrum;
    use crate::design::{Description, Scenario};
    use crate::linalg::dense;
    use faer::Mat;
    use faer::linalg::solvers::DenseSolveCore;

    /// Two scenarios read a field and a scalar, each with a unit prior, through these Jacobians.
    fn jacobian(scenario: usize, parameters: usize) -> Mat<f64> {
        Mat::from_fn(6, parameters, |i, j| ((1 + i + 3 * scenario) as f64 * (j + 2) as f64).sin())
    }

    #[test]
    fn the_maps_are_the_weighted_mean_of_dense_posteriors() {
        let mesh = Mesh::boxed(&[2, 2], &[1.0, 1.0], &[]).unwrap();
        let count = mesh.vertices().len() + 1;
        let record = |index: usize| {
            let jacobian = jacobian(index, count);
            let (values, vectors) = dense::eigen((&jacobian * jacobian.transpose()).as_ref())?;
            let basis = jacobian.transpose() * &vectors;
            let maps = Maps {
                prior_variance: vec![1.0; count],
                basis,
                explained: Vec::new(),
                rows: Vec::new(),
                pictures: Vec::new(),
            };
            Ok(Record {
                sample: Sample::new(Spectrum { values, vectors, loss: 0.0, tail: Vec::new() }),
                maps: Some(maps),
            })
        };
        let mut description = Description { readings: 2, samples: 2, ..Description::default() };
        description.about.scenarios =
            [3.0, 1.0].map(|weight| Scenario { name: String::new(), weight }).into();
        description.about.scene.unknowns =
            [false, true].map(|scalar| Unknown { scalar, ..Unknown::default() }).into();
        let stored = Stored {
            description: &description,
            samples: &[],
            maps: Some(&record),
            mesh: Some(&mesh),
            learnt: &[],
        };
        let variance = |rows: &[usize], value: usize| {
            let of = |scenario: usize| {
                let all = jacobian(scenario, count);
                let seen = Mat::from_fn(rows.len(), count, |i, j| all[(rows[i], j)]);
                (Mat::<f64>::identity(count, count) + seen.transpose() * &seen).partial_piv_lu().inverse()
                    [(value, value)]
            };
            0.75 * of(0) + 0.25 * of(1)
        };
        let removed = |rows: &[usize]| {
            let left: f64 =
                mesh.vertex_measures(None).iter().zip(0..).map(|(area, v)| area * variance(rows, v)).sum();
            1.0 - 0.5 * (left + variance(rows, count - 1))
        };

        let found = with_sensors(&stored, &[2, 0]).unwrap().0;
        for (value, std) in found.unknowns.iter().flat_map(|unknown| &unknown.posterior).enumerate() {
            assert!((std * std - variance(&[0, 1, 4, 5], value)).abs() < 1e-12);
        }
        assert!((found.removed[0] - removed(&[4, 5])).abs() < 1e-12);
        assert!((found.removed[1] - removed(&[0, 1, 4, 5])).abs() < 1e-12);
    }
}
