//! Every candidate's gain in every slot of a design, at the speed of matrix products.

use super::Objective;
use super::update::{Scratch, TermState};
use crate::Result;
use crate::base::rates;
use crate::design::algebra::lanes::vectorised;

impl Objective<'_> {
    /// Planes of mean gains, if no sensor fails: first those beside all of `sensors`, and then those in the place of
    /// each but the first `fixed`. One sample's state is held at a time.
    pub fn survey(&self, sensors: &[usize], fixed: usize) -> Result<Vec<f64>> {
        let Self { aggregate, planes, terms, .. } = self;
        let rows = Vec::from_iter(planes.rows(sensors));
        let slots = Vec::from_iter(fixed..sensors.len());
        // Terms of one sample have one form, so they can take turns in one state.
        let (mut state, mut scratch, mut gains) = (TermState::default(), Scratch::default(), Vec::new());
        let len = (1 + slots.len()) * planes.width;
        aggregate.weighted_sum(&aggregate.shares(), &mut gains, len, |held, share, out| {
            let (beside, in_slots) = out.split_at_mut(planes.width);
            for term in &terms[held] {
                vectorised(
                    #[inline(always)]
                    || -> Result<()> {
                        state.rebuild(term, *planes, &rows, &mut scratch, aggregate.pool)?;
                        state.add_gains(term, *planes, &[], share, &mut scratch, beside);
                        state.add_replacements(term, *planes, &slots, share, &mut scratch, in_slots);
                        Ok(())
                    },
                )?;
            }
            Ok(())
        })?;
        Ok(gains)
    }

    /// About how many operations a survey of so many `sensors` takes.
    pub fn survey_work(&self, sensors: usize) -> f64 {
        let rows = sensors * self.planes.readings;
        let matrices = 1 + usize::from(self.terms[0][0].target().is_some());
        let flop = rates::SEARCH_OPERATIONS / rates::DENSE_FLOPS;
        let each_entry = |rank: usize| {
            flop * (2 * matrices * rank) as f64 + (matrices * rows + 30 * self.planes.readings) as f64
        };
        self.ranks().map(each_entry).sum::<f64>() * (rows * self.planes.span()) as f64
    }
}
