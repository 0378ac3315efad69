//! The objective under failures: the lowest that is left when any `k` of the design's sensors are lost.
//!
//! The samples are combined first, so the same sensors fail in all of them. With `P = K^-1` and `G = P W P`, losing
//! the rows `T` changes `logdet K` by `logdet P_TT`, and `tr(K^-1 W)` by `-tr(P_TT^-1 G_TT)`. So one factorisation
//! values every outage.

use super::Objective;
use super::term::{Term, TermForm, TermWorkspace};
use crate::Result;
use crate::design::algebra::lanes::{
    Blocks, Multipliers, combine, combine_strided, dot, packed, row, row_mut, vectorised, zeroed,
};

/// About the error, in nats, of the logarithms in a loss.
pub(super) const LOSS_ROUNDING: f64 = 1e-13;

/// Outages whose values differ by less than this share are equally bad.
const ALIKE: f64 = 1e-11;

/// Sets of sensors that may be lost together, by their slots in a design. All have the same size.
#[derive(Clone, Default)]
pub(crate) struct Outages {
    size: usize,
    count: usize,
    slots: Vec<usize>,
}

impl Outages {
    /// Every way to lose the slots `gone` and `failures` more of a design of `sensors`, or all that there are.
    pub fn new(sensors: usize, gone: &[usize], failures: usize) -> Self {
        let others = Vec::from_iter((0..sensors).filter(|slot| !gone.contains(slot)));
        let mut outages = Self { size: gone.len() + failures.min(others.len()), ..Self::default() };
        outages.extend(&mut gone.to_vec(), &others);
        outages
    }

    fn extend(&mut self, start: &mut Vec<usize>, others: &[usize]) {
        if start.len() == self.size {
            self.slots.extend(&*start);
            self.count += 1;
            return;
        }
        for (place, &slot) in others.iter().enumerate() {
            start.push(slot);
            self.extend(start, &others[place + 1..]);
            start.pop();
        }
    }

    /// How many sensors each one takes.
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn slots(&self, index: usize) -> &[usize] {
        &self.slots[index * self.size..][..self.size]
    }

    /// About how many operations [`Self::add_survivors`] takes.
    pub fn work(&self, readings: usize) -> f64 {
        let order = self.size * readings;
        (400 + self.count * (order * 20 + order * order * (12 + order))) as f64
    }

    /// Adds to `out` what each outage leaves of a term's `value`. `entry` gives an entry of `P` and of `G`.
    #[inline(always)]
    pub fn add_survivors(
        &self,
        term: &Term,
        value: f64,
        readings: usize,
        entry: impl Fn(usize, usize) -> [f64; 2],
        blocks: &mut Blocks,
        out: &mut [f64],
    ) {
        let order = self.size * readings;
        // The elimination adds the identity, which beside this multiple of `P` only keeps the pivots positive.
        let scale = (1.0 + term.kernel.largest) / f64::EPSILON;
        let inverse = zeroed(&mut blocks.schur, packed(order, 0) * self.count);
        let weighted = zeroed(&mut blocks.norms, inverse.len());
        for i in 0..order {
            for j in 0..=i {
                let [(slot_i, reading_i), (slot_j, reading_j)] = [i, j].map(|k| (k / readings, k % readings));
                for (index, slots) in self.slots.chunks_exact(self.size).enumerate() {
                    let [p, g] =
                        entry(slots[slot_i] * readings + reading_i, slots[slot_j] * readings + reading_j);
                    inverse[packed(i, j) * self.count + index] = scale * p;
                    weighted[packed(i, j) * self.count + index] = scale * g;
                }
            }
        }
        let Multipliers { logdet, trace } = term.coefficients();
        let for_size = if let TermForm::Divergence = term.form { trace } else { 0.0 };
        let constant = value + order as f64 * (for_size - logdet * scale.ln());
        for out in &mut *out {
            *out += constant;
        }
        blocks.eliminate(order, Multipliers { logdet, trace: -trace }, out);
    }
}

/// Writes `G = P W P`, of order `m`, into `out`. The rows of both lie `stride` apart. Without `w`, `W` is the identity.
#[inline(always)]
pub(super) fn set_weighted(out: &mut [f64], inverse: &[f64], stride: usize, m: usize, w: Option<&[f64]>) {
    let mut product = vec![0.0; m];
    for i in 0..m {
        let own = &row(inverse, stride, i)[..m];
        match w {
            Some(w) => combine(zeroed(&mut product, m), 1.0, own, w),
            None => product.copy_from_slice(own),
        }
        let target = &mut row_mut(out, stride, i)[..m];
        target.fill(0.0);
        combine_strided(target, 1.0, &product, inverse, stride);
    }
}

/// What the worst outage leaves of a design.
pub(crate) struct Survivors {
    /// Their value in each sample.
    pub values: Vec<f64>,
    /// The objective.
    pub value: f64,
}

impl Objective<'_> {
    /// The same objective where no sensor fails.
    pub fn intact(&self) -> Self {
        Self { failures: 0, ..self.clone() }
    }

    /// What the worst outage leaves of `sensors`, from fresh factorisations.
    pub fn survivors(&self, sensors: &[usize]) -> Result<Survivors> {
        let of = |left: &[usize]| -> Result<Survivors> {
            let values = self.per_sample(left)?;
            Ok(Survivors { value: self.aggregate.combine(&values), values })
        };
        if self.failures == 0 {
            return of(sensors);
        }
        let mut sensors = sensors.to_vec();
        sensors.sort_unstable();
        let outages = Outages::new(sensors.len(), &[], self.failures);
        let after = |index: usize| {
            let slots = (0..sensors.len()).filter(|slot| !outages.slots(index).contains(slot));
            of(&Vec::from_iter(slots.map(|slot| sensors[slot])))
        };
        // The formulas only sift: an outage that their rounding could hide from being the worst is valued afresh too.
        let estimates = self.estimate_survivors(&sensors, &outages)?;
        let mut order = Vec::from_iter(0..outages.count);
        order.sort_by(|i, j| estimates[*i].total_cmp(&estimates[*j]));
        let mut worst = after(order[0])?;
        let offset = worst.value - estimates[order[0]] - 16.0 * self.rounding;
        for &index in &order[1..] {
            let least = estimates[index] + offset;
            if least < (1.0 - ALIKE) * worst.value || !least.is_finite() {
                let other = after(index)?;
                if other.value < worst.value {
                    worst = other;
                }
            }
        }
        Ok(worst)
    }

    /// The objective that each outage leaves of `sensors`, from one factorisation for each term.
    fn estimate_survivors(&self, sensors: &[usize], outages: &Outages) -> Result<Vec<f64>> {
        let rows = Vec::from_iter(self.planes.rows(sensors));
        let m = rows.len();
        let TermWorkspace { mut buffers, mut cholesky, mut matrix, mut inverse, .. } =
            TermWorkspace::default();
        let mut weighted = vec![0.0; m * m];
        let mut blocks = Blocks::default();
        self.aggregate.combine_each(outages.count, |held, out| {
            for term in &self.terms[held] {
                term.kernel.submatrix(&rows, &mut matrix, &mut buffers);
                cholesky.factorise(&matrix, m);
                let target = term.target().map(|target| target.submatrix(&rows, &mut matrix, &mut buffers));
                let target = target.map(|()| &matrix[..]);
                let multiples = term.coefficients();
                vectorised(
                    #[inline(always)]
                    || {
                        cholesky.invert(zeroed(&mut inverse, m * m), m);
                        let mut value = multiples.logdet * cholesky.logdet();
                        if multiples.trace != 0.0 {
                            set_weighted(&mut weighted, &inverse, m, m, target);
                            let excess = || (0..m).map(|i| inverse[i * m + i] - 1.0).sum();
                            value +=
                                multiples.trace * target.map_or_else(excess, |target| dot(&inverse, target));
                        }
                        let entry = |i: usize, j: usize| [inverse[i * m + j], weighted[i * m + j]];
                        outages.add_survivors(term, value, self.planes.readings, entry, &mut blocks, out);
                    },
                );
            }
        })
    }
}
