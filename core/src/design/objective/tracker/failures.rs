//! The best candidate under failures, without a scan for every outage.
//!
//! Write `f` for the objective where nothing fails. A design `R` with a candidate `v` is worth the least of
//!
//! ```text
//! f(R - T)  for each T in R of k - 1 sensors,    and    f(R - T + v)  for each T in R of k.
//! ```
//!
//! One scan gives the latter for one `T` and every `v`, and so bounds every candidate from above. The leader by those
//! bounds is then tried against all outages, which takes no pass over the candidates. Either its bound holds, and it is
//! the best, or its worst outage is scanned next. A few scans are usually enough.

use super::{TIE_BREAK, Tracker};
use crate::Result;
use crate::design::algebra::lanes::vectorised;
use crate::design::objective::failures::Outages;

/// Some outages, and the objective that each leaves.
#[derive(Clone, Default)]
pub(super) struct Exposure {
    outages: Outages,
    values: Vec<f64>,
}

impl Exposure {
    /// The slots and the value of the worst outage that `accept` takes.
    fn worst_of(&self, accept: impl Fn(&[usize]) -> bool) -> Option<(&[usize], f64)> {
        let all = self.values.iter().enumerate().map(|(index, value)| (self.outages.slots(index), *value));
        all.filter(|(slots, _)| accept(slots)).min_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub fn lowest(&self) -> f64 {
        self.values.iter().copied().fold(f64::INFINITY, f64::min)
    }
}

impl Tracker<'_> {
    /// What is left, with any `newcomer`, without the slots `gone` and any `failures` others.
    pub(super) fn expose(
        &mut self,
        gone: &[usize],
        failures: usize,
        newcomer: Option<usize>,
    ) -> Result<Exposure> {
        let outages = Outages::new(self.sensors.len(), gone, failures);
        if newcomer.is_none() && outages.size() == self.sensors.len() {
            return Ok(Exposure { outages, values: vec![0.0] });
        }
        let planes = self.objective.planes;
        let rows = self.rows_held();
        let addition =
            newcomer.map_or(0, |_| planes.readings * (300 + rows * (16 + 2 * rows * self.trace_passes())));
        self.work += self.term_count as f64 * (outages.work(planes.readings) + addition as f64);
        let Self { objective, states, scratch, .. } = self;
        let values = objective.aggregate.combine_each(outages.count(), |held, out| {
            vectorised(
                #[inline(always)]
                || {
                    for (state, term) in states[held].iter().zip(&objective.terms[held]) {
                        state.add_survivors(term, planes, &outages, newcomer, scratch, out);
                    }
                },
            );
        })?;
        Ok(Exposure { outages, values })
    }

    /// Sets `out` to the rise in the objective from each candidate, which takes the place of the sensor `without` if
    /// there is one. That is exact for this sensor and for the candidate that `choose` picks from `out`, and otherwise
    /// an upper bound.
    pub fn gains_under_failures(
        &mut self,
        without: Option<usize>,
        choose: impl Fn(&[f64]) -> Option<usize>,
        out: &mut Vec<f64>,
    ) -> Result<()> {
        let objective = self.objective;
        let now = self.value();
        let gone = Vec::from_iter(without.and_then(|sensor| self.slot(sensor)));
        let if_it_fails = self.expose(&gone, objective.failures - 1, None)?.lowest();
        let spares_gone = |slots: &[usize]| {
            slots.len() == objective.failures && gone.iter().all(|slot| !slots.contains(slot))
        };
        let worst = self.exposure.as_ref().and_then(|exposure| exposure.worst_of(spares_gone));
        let mut scanned = vec![[&gone[..], worst.map_or(&[], |(slots, _)| slots)].concat()];

        // All candidates that are worth more than any sensor beside them tie. Their gains in the first scan decide.
        let mut gains = Vec::new();
        self.scan(&scanned[0], &mut gains)?;
        let tie_breaks = Vec::from_iter(gains.iter().map(|gain| TIE_BREAK * gain));
        out.clear();
        out.extend(tie_breaks.iter().map(|tie_break| if_it_fails - now + tie_break));
        if scanned[0].len() < gone.len() + objective.failures {
            return Ok(());
        }
        loop {
            let left = self.values_without(&scanned[scanned.len() - 1])?;
            let base = objective.aggregate.combine(&left) - now;
            for ((bound, gain), tie_break) in out.iter_mut().zip(&gains).zip(&tie_breaks) {
                *bound = bound.min(base + gain + tie_break);
            }
            let Some(leader) = choose(out).filter(|leader| Some(*leader) != without) else { return Ok(()) };
            let exposure = self.expose(&gone, objective.failures, Some(leader))?;
            let promised = now + out[leader] - tie_breaks[leader] - objective.tie(now);
            match exposure.worst_of(|_| true) {
                Some((slots, value)) if value < promised && scanned.iter().all(|known| known != slots) => {
                    self.scan(slots, &mut gains)?;
                    scanned.push(slots.to_vec());
                }
                _ => return Ok(()),
            }
        }
    }
}
