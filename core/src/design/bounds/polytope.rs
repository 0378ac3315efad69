//! The constraints as linear inequalities on weights between 0 and 1, one weight to an open candidate.

use crate::design::rules::Rules;
use crate::design::rules::selection::Selection;

/// Beyond this many candidates, bounds ignore `min_distance`. They stay valid.
const MOST_FOR_CLIQUES: usize = 2000;

/// Cliques through a candidate are grown from this many of its nearest neighbours, and at most this many are.
const NEIGHBOURS: usize = 64;
const CLIQUES_EACH: usize = 4;

/// The most sweeps over several rows in a maximisation. One row needs one.
const DUAL_SWEEPS: usize = 6;

/// The most sweeps in a projection, on one row and on several.
const PROJECTION_STEPS: usize = 40;
const PROJECTION_SWEEPS: usize = 16;

/// A projection has converged once no step moves a logit by more than this.
const PROJECTED: f64 = 3e-3;

/// `low <= sum of weight * x[member] <= high`, with positive weights of at most 1.
struct Inequality {
    members: Vec<(usize, f64)>,
    low: f64,
    high: f64,
    /// Its Lagrange multiplier: positive at `high`, negative at `low`.
    price: f64,
}

impl Inequality {
    /// Takes this `multiple` of the row from `values`.
    fn subtract(&self, multiple: f64, values: &mut [f64]) {
        for (i, weight) in &self.members {
            values[*i] -= multiple * weight;
        }
    }

    /// Newton's step on the logits, toward the limit that binds or else toward a price of 0.
    fn projection_step(&self, logits: &[f64], step: f64) -> f64 {
        // These start above 0 so that a row without weight divides by them safely.
        let mut count = 1e-18;
        let mut sum = 1e-18;
        let mut slope = 1e-18;
        for (i, weight) in &self.members {
            let x = logistic(logits[*i]);
            count += x;
            sum += weight * x;
            slope += weight * weight * x * (1.0 - x);
        }
        let to_high = (sum - self.high) / slope;
        let to_low = if self.low > 0.0 { (sum - self.low) / slope } else { f64::INFINITY };
        let change = (-step * self.price).min(to_low).max(to_high);
        // It overshoots where it moves a typical logit by more than about 2.
        let reach = 1.5 * count / sum;
        change.max(-reach).min(reach)
    }
}

pub(super) struct Polytope {
    rows: Vec<Inequality>,
    ratios: Vec<(f64, f64)>,
}

/// Sets of candidates that are all too near each other, so that a design has at most one of each set.
pub(super) fn cliques(rules: &Rules) -> Vec<Vec<usize>> {
    if rules.too_near.is_none() || rules.free.len() > MOST_FOR_CLIQUES {
        return Vec::new();
    }
    let mut cliques = Vec::new();
    for &v in &rules.free {
        let mut near: Vec<usize> = rules.free.iter().copied().filter(|u| rules.clash(*u, v)).collect();
        near.sort_by(|a, b| rules.squared_distance(*a, v).total_cmp(&rules.squared_distance(*b, v)));
        near.truncate(NEIGHBOURS);
        // A few cliques through `v`, each grown from a neighbour that the earlier ones missed.
        let mut missed = near.clone();
        for _ in 0..CLIQUES_EACH {
            let Some(&seed) = missed.first() else { break };
            let mut clique = vec![seed];
            for &u in &near {
                if u != seed && clique.iter().all(|w| rules.clash(u, *w)) {
                    clique.push(u);
                }
            }
            missed.retain(|u| !clique.contains(u));
            clique.sort_unstable();
            cliques.push(clique);
        }
    }
    cliques.sort_unstable();
    cliques.dedup();
    cliques
}

pub(super) fn logistic(logit: f64) -> f64 {
    (1.0 + (-logit).exp()).recip()
}

impl Polytope {
    /// What a completion of `selection` from `open`, which ascends, must obey. It adds at most `picks`, of
    /// which up to `lost` are left out again.
    pub fn new(
        selection: &Selection,
        open: &[usize],
        picks: usize,
        lost: usize,
        cliques: &[Vec<usize>],
    ) -> Self {
        let rules = selection.rules;
        let counting = |sensors: &[usize], low: usize, high: usize| Inequality {
            members: sensors.iter().filter_map(|v| Some((open.binary_search(v).ok()?, 1.0))).collect(),
            low: low.saturating_sub(lost) as f64,
            high: high as f64,
            price: 0.0,
        };
        let mut rows = Vec::new();
        let costs = selection.least_costs(open);
        let dearest = costs.iter().copied().fold(0.0, f64::max);
        if dearest > 0.0 {
            let costs = costs.iter().map(|cost| cost / dearest).enumerate();
            let high = (rules.spending_limit() - selection.spent()) / dearest;
            rows.push(Inequality {
                members: costs.filter(|(_, cost)| *cost > 0.0).collect(),
                low: 0.0,
                high,
                price: 0.0,
            });
        }
        rows.push(counting(open, selection.needed(), picks - lost));
        for (index, group) in rules.groups.iter().enumerate().filter(|(_, group)| group.is_limited()) {
            rows.push(counting(
                &group.members,
                selection.lacks(index),
                group.max - selection.in_group(index),
            ));
        }
        rows.extend(cliques.iter().map(|clique| counting(clique, 0, 1)).filter(|row| row.members.len() > 1));
        Self { rows, ratios: Vec::new() }
    }

    /// About how many operations a maximisation and a projection take.
    pub fn work(&self) -> f64 {
        let passes = if self.rows.len() == 1 { 600 } else { 2500 };
        self.rows.iter().map(|row| passes * (row.members.len() + 2)).sum::<usize>() as f64
    }

    /// An upper bound on `slopes . x`, by coordinate descent on the dual. `slopes` become the reduced costs:
    /// going against the sign of one lowers the bound by its size.
    pub fn maximise(&mut self, slopes: &mut [f64]) -> f64 {
        for row in &self.rows {
            if (row.members.len() as f64) < row.low {
                return f64::NEG_INFINITY;
            }
            row.subtract(row.price, slopes);
        }
        let sweeps = if self.rows.len() == 1 { 1 } else { DUAL_SWEEPS };
        for _ in 0..sweeps {
            for row in &mut self.rows {
                self.ratios.clear();
                self.ratios
                    .extend(row.members.iter().map(|(i, weight)| (slopes[*i] / weight + row.price, *weight)));
                self.ratios.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
                let price = match margin(&self.ratios, row.high) {
                    (last, next) if next > 0.0 => last.midpoint(next),
                    _ if row.low > 0.0 => margin(&self.ratios, row.low).0.min(0.0),
                    _ => 0.0,
                };
                row.subtract(price - row.price, slopes);
                row.price = price;
            }
        }
        let limits = self.rows.iter().map(|row| row.price * if row.price > 0.0 { row.high } else { row.low });
        limits.sum::<f64>() + slopes.iter().map(|slope| slope.max(0.0)).sum::<f64>()
    }

    /// Moves the weights, given by their logits, into the polytope: Bregman's projection for the entropy.
    /// The logits already hold `step` times the prices.
    pub fn project(&mut self, logits: &mut [f64], step: f64) {
        let sweeps = if self.rows.len() == 1 { PROJECTION_STEPS } else { PROJECTION_SWEEPS };
        for _ in 0..sweeps {
            let mut largest: f64 = 0.0;
            for row in &mut self.rows {
                let change = row.projection_step(logits, step);
                row.subtract(change, logits);
                row.price += change / step;
                largest = largest.max(change.abs());
            }
            if largest < PROJECTED {
                break;
            }
        }
    }

    pub fn forget_prices(&mut self) {
        for row in &mut self.rows {
            row.price = 0.0;
        }
    }
}

/// The ratios on either side of where the weights, taken in order, add up to `capacity`.
fn margin(ratios: &[(f64, f64)], capacity: f64) -> (f64, f64) {
    let mut filled = 0.0;
    let mut last = None;
    for (ratio, weight) in ratios {
        if filled + weight > capacity {
            return (last.filter(|_| filled == capacity).unwrap_or(*ratio), *ratio);
        }
        filled += weight;
        last = Some(*ratio);
    }
    (last.unwrap_or(0.0), f64::NEG_INFINITY)
}
