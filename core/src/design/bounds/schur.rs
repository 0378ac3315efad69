//! The gains in the mean of `logdet(I + A_SS) / 2` along a path through the tree, with all samples side by side.
//!
//! Each candidate `u` keeps its rows `L_u` of the Cholesky factor that it would share with the chosen sensors, and its
//! Schur complement `S_u = A_uu - L_u L_u^T`. Its gain is `logdet(I + S_u) / 2`. A new sensor only appends columns to
//! `L_u`, so going back up the tree costs nothing, and a candidate that is not asked about costs nothing either.

use super::depth_first::{Choice, Scorer};
use crate::Result;
use crate::design::algebra::lanes::{ln_1p, packed, vectorised};
use crate::design::objective::Objective;
use crate::design::objective::kernel::Buffers;
use crate::design::rules::selection::Selection;

/// The samples that lie side by side. More would be wasted on a single sample.
const SIDE_BY_SIDE: usize = 4;

/// A product of so many pivots overflows only where the allowance for rounding outweighs all gains.
const MOST_FACTORS: usize = 14;

/// One number of each of those samples.
type Lanes = [f64; SIDE_BY_SIDE];

#[inline(always)]
fn lanes(f: impl Fn(usize) -> f64) -> Lanes {
    std::array::from_fn(f)
}

/// The kernels of some samples, from all ranks.
pub(super) struct Kernels {
    readings: usize,
    /// Each candidate's place among those that it has.
    places: Vec<usize>,
    /// Half of each sample's share.
    weights: Vec<Lanes>,
    /// For each group of samples, whether the next has other weights.
    ends_run: Vec<bool>,
    /// For each entry of the packed lower triangle, that of every sample.
    entries: Vec<Lanes>,
    /// The most by which rounding can falsify the gain from one reading.
    rounding: f64,
}

impl Kernels {
    /// The memory for so many `rows` and `samples`.
    pub fn bytes(rows: usize, samples: usize) -> usize {
        packed(rows, 0).saturating_mul(samples.div_ceil(SIDE_BY_SIDE) * size_of::<Lanes>())
    }

    /// `scale` times the kernels on `sites`, of the samples that have `shares`.
    pub fn gather(objective: &Objective, sites: &[usize], scale: f64, shares: &[f64]) -> Result<Self> {
        let Objective { planes, aggregate, terms, rounding, .. } = objective;
        let rows = Vec::from_iter(planes.rows(sites));
        let (mut triangles, mut matrix, mut buffers) = (Vec::new(), Vec::new(), Buffers::default());
        for (terms, _) in terms.iter().zip(&shares[aggregate.pool.held()]).filter(|(_, share)| **share > 0.0)
        {
            terms[0].kernel.submatrix(&rows, &mut matrix, &mut buffers);
            for (i, row) in matrix.chunks_exact(rows.len()).enumerate() {
                triangles.extend(row[..=i].iter().map(|entry| scale * entry));
            }
        }
        aggregate.pool.gather(&mut triangles)?;

        let halves = Vec::from_iter(shares.iter().filter(|share| **share > 0.0).map(|share| 0.5 * share));
        let weights = halves.chunks(SIDE_BY_SIDE).map(|own| lanes(|i| own.get(i).copied().unwrap_or(0.0)));
        let weights = Vec::from_iter(weights);
        let ends_run =
            (0..weights.len()).map(|group| weights.get(group + 1) != Some(&weights[group])).collect();
        let size = packed(rows.len(), 0);
        let mut entries = Vec::with_capacity(size * weights.len());
        for entry in 0..size {
            let of = |sample: usize| triangles.get(sample * size + entry).copied().unwrap_or(0.0);
            entries.extend((0..weights.len()).map(|group| lanes(|i| of(group * SIDE_BY_SIDE + i))));
        }
        let places = places(sites, planes.candidates);
        Ok(Self { readings: planes.readings, places, weights, ends_run, entries, rounding: *rounding })
    }

    /// Entry `(i, j)` of every sample.
    #[inline(always)]
    fn entry(&self, i: usize, j: usize) -> &[Lanes] {
        &self.entries[packed(i.max(j), i.min(j)) * self.weights.len()..][..self.weights.len()]
    }

    /// About the operations of one gain, beside so many chosen `sensors`.
    pub fn gain_work(&self, sensors: usize) -> f64 {
        let q = self.readings;
        (self.weights.len() * q * (16 + q * (4 * q * sensors + 6 * q))) as f64
    }
}

/// The place of each of `sites`, by its number among so many `candidates`.
fn places(sites: &[usize], candidates: usize) -> Vec<usize> {
    let mut places = vec![0; candidates];
    for (place, v) in sites.iter().enumerate() {
        places[*v] = place;
    }
    places
}

/// The factors along one path. Tables run over its candidates, and then over the groups of samples.
pub(super) struct Path<'a> {
    kernels: &'a Kernels,
    /// Each candidate's place in the tables.
    slots: Vec<usize>,
    /// Every `L_u`, by rows of the length `most_rows`.
    factors: Vec<Lanes>,
    most_rows: usize,
    /// For each depth, the selection's value and every packed `S_u`.
    levels: Vec<(f64, Vec<Lanes>)>,
    depth: usize,
    /// How many sensors are chosen, and the last of them.
    chosen: usize,
    last: usize,
    /// The rows of the factor that belong to the last sensor, with the diagonal inverted.
    pivots: Vec<Lanes>,
    block: Vec<Lanes>,
    work: f64,
}

impl<'a> Path<'a> {
    /// For designs of up to `most_sensors`.
    pub fn new(kernels: &'a Kernels, most_sensors: usize) -> Self {
        let most_rows = most_sensors * kernels.readings;
        Self {
            kernels,
            slots: Vec::new(),
            factors: Vec::new(),
            most_rows,
            levels: Vec::new(),
            depth: 0,
            chosen: 0,
            last: 0,
            pivots: vec![Lanes::default(); kernels.weights.len() * kernels.readings * most_rows],
            block: vec![Lanes::default(); packed(kernels.readings, 0)],
            work: 0.0,
        }
    }

    /// Sets the tables up for `chosen` and `open`, and takes the former one by one.
    fn start(&mut self, chosen: &[usize], open: &[Choice]) {
        let kernels = self.kernels;
        let (q, groups) = (kernels.readings, kernels.weights.len());
        let sites = Vec::from_iter(chosen.iter().copied().chain(open.iter().map(|choice| choice.sensor)));
        self.slots = places(&sites, kernels.places.len());
        self.factors = vec![Lanes::default(); sites.len() * groups * q * self.most_rows];
        let mut blocks = Vec::with_capacity(sites.len() * groups * self.block.len());
        for first in sites.iter().map(|v| kernels.places[*v] * q) {
            for group in 0..groups {
                for i in first..first + q {
                    blocks.extend((first..=i).map(|j| kernels.entry(i, j)[group]));
                }
            }
        }
        self.levels = vec![(kernels.rounding * self.most_rows as f64, blocks)];
        (self.depth, self.chosen) = (0, 0);
        for (index, &v) in chosen.iter().enumerate() {
            self.choose(1, v);
            for &u in &sites[index + 1..] {
                self.for_readings(
                    #[inline(always)]
                    |path, q| path.extend(u, q),
                );
            }
            self.levels.swap(0, 1);
        }
        self.depth = 0;
    }

    /// Runs `work` in vector instructions, and compiled apart for sensors of one reading.
    #[inline(always)]
    fn for_readings<T>(&mut self, work: impl Fn(&mut Self, usize) -> T) -> T {
        let q = self.kernels.readings;
        vectorised(
            #[inline(always)]
            || if q == 1 { work(self, 1) } else { work(self, q) },
        )
    }

    /// Goes from the level above `depth` to that, by adding `v`.
    fn choose(&mut self, depth: usize, v: usize) {
        if self.levels.len() == depth {
            self.levels.push(self.levels[0].clone());
        }
        self.work += 2.0 * self.kernels.gain_work(self.chosen);
        self.depth = depth - 1;
        let gain = self.for_readings(
            #[inline(always)]
            |path, q| {
                let (m, size) = (path.chosen * q, q * path.most_rows);
                let first = path.slots[v] * path.kernels.weights.len();
                path.eliminate(
                    v,
                    q,
                    #[inline(always)]
                    |path, group| {
                        let own = &path.factors[(first + group) * size..][..size];
                        let pivots = &mut path.pivots[group * size..][..size];
                        for j in 0..q {
                            let row = j * path.most_rows;
                            pivots[row..][..m].copy_from_slice(&own[row..][..m]);
                            let scale = lanes(|l| (1.0 + path.block[packed(j, j)][l]).sqrt().recip());
                            pivots[row + m + j] = scale;
                            for i in j + 1..q {
                                pivots[i * path.most_rows + m + j] =
                                    lanes(|l| scale[l] * path.block[packed(i, j)][l]);
                            }
                        }
                    },
                )
            },
        );
        self.levels[depth].0 = self.levels[depth - 1].0 + gain;
        (self.depth, self.chosen, self.last) = (depth, self.chosen + 1, v);
    }

    /// Brings `L_u` and `S_u` down from the level above.
    #[inline(always)]
    fn extend(&mut self, u: usize, q: usize) {
        let Self { kernels, most_rows, .. } = *self;
        self.work += kernels.gain_work(self.chosen);
        let (groups, size, entries) = (kernels.weights.len(), q * most_rows, packed(q, 0));
        let m = (self.chosen - 1) * q;
        let own = &mut self.factors[self.slots[u] * groups * size..][..groups * size];
        for j in 0..q {
            for i in 0..q {
                let couplings = kernels.entry(kernels.places[self.last] * q + j, kernels.places[u] * q + i);
                let tables = own.chunks_exact_mut(size).zip(self.pivots.chunks_exact(size));
                for ((own, pivots), coupling) in tables.zip(couplings) {
                    let row = &mut own[i * most_rows..][..=m + j];
                    let pivot = &pivots[j * most_rows..][..=m + j];
                    let rest = less_products(*coupling, &row[..m + j], pivot);
                    row[m + j] = lanes(|l| rest[l] * pivot[m + j][l]);
                }
            }
        }
        let (above, below) = self.levels.split_at_mut(self.depth);
        let range = self.slots[u] * groups * entries..(self.slots[u] + 1) * groups * entries;
        let before = above[self.depth - 1].1[range.clone()].chunks_exact(entries);
        let after = below[0].1[range].chunks_exact_mut(entries);
        for ((after, before), own) in after.zip(before).zip(own.chunks_exact(size)) {
            let new = |i: usize| &own[i * most_rows + m..][..q];
            for i in 0..q {
                for j in 0..=i {
                    after[packed(i, j)] = less_products(before[packed(i, j)], new(i), new(j));
                }
            }
        }
    }

    /// The gain of `u`, from `I + S_u = L D L^T`. For each group of samples, `then` finds `L D - I` in `block`.
    #[inline(always)]
    fn eliminate(&mut self, u: usize, q: usize, then: impl Fn(&mut Self, usize)) -> f64 {
        let Kernels { weights, ends_run, .. } = self.kernels;
        let entries = packed(q, 0);
        let first = self.slots[u] * weights.len();
        // Logarithms are slow, so one serves a product of pivots of equal weight. It is kept less 1.
        let (mut sum, mut product, mut factors) = (Lanes::default(), Lanes::default(), 0);
        for (group, weight) in weights.iter().enumerate() {
            let block = &mut self.block[..entries];
            block.copy_from_slice(&self.levels[self.depth].1[(first + group) * entries..][..entries]);
            for j in 0..q {
                let pivot = block[packed(j, j)];
                let excess = lanes(|l| if pivot[l] > 0.0 { pivot[l] } else { 0.0 });
                block[packed(j, j)] = excess;
                product = lanes(|l| product[l] * (1.0 + excess[l]) + excess[l]);
                factors += 1;
                if factors == MOST_FACTORS || (j + 1 == q && ends_run[group]) {
                    sum = lanes(|l| sum[l] + weight[l] * ln_1p(product[l]));
                    (product, factors) = (Lanes::default(), 0);
                }
                for i in j + 1..q {
                    let multiplier = lanes(|l| block[packed(i, j)][l] / (1.0 + excess[l]));
                    for k in j + 1..=i {
                        block[packed(i, k)] =
                            less_products(block[packed(i, k)], &[multiplier], &[block[packed(k, j)]]);
                    }
                }
            }
            then(self, group);
        }
        sum.iter().sum()
    }
}

/// `start - x . y`, lane by lane.
#[inline(always)]
fn less_products(start: Lanes, x: &[Lanes], y: &[Lanes]) -> Lanes {
    x.iter().zip(y).fold(start, |rest, (x, y)| lanes(|l| rest[l] - x[l] * y[l]))
}

impl Scorer for Path<'_> {
    const IS_SUBMODULAR: bool = true;

    fn enter(&mut self, depth: usize, selection: &Selection, open: &[Choice], _: f64) -> Result<f64> {
        let sensors = selection.sensors();
        if depth == 0 {
            self.start(sensors, open);
        } else {
            self.chosen = sensors.len() - 1;
            self.choose(depth, sensors[self.chosen]);
        }
        Ok(self.levels[depth].0)
    }

    fn gain(&mut self, sensor: usize) -> f64 {
        self.for_readings(
            #[inline(always)]
            |path, q| {
                if path.depth > 0 {
                    path.extend(sensor, q);
                }
                path.eliminate(sensor, q, |_, _| {})
            },
        )
    }

    fn work(&self) -> f64 {
        self.work
    }
}
