//! Deals out the runs of a model among the ranks, and saves each as it ends. A PDE's forward runs and a command's
//! both go this way.

use crate::parallel::Pace;
use crate::store::Panels;
use crate::{Error, Result, World};
use boed_core::sources::runs::Running;
use std::cell::RefCell;

/// Who makes runs, and where they are saved.
pub(crate) struct Dealer<'a> {
    pub world: &'a World,
    /// What the progress bar and messages call them.
    pub label: &'static str,
    /// What this rank and earlier jobs have finished.
    pub saved: Option<&'a mut Panels>,
    pub pace: Pace,
    pub time_limit: Option<f64>,
}

impl Dealer<'_> {
    /// The result of the run with each of the `keys`, on rank 0. Those that are not saved are started by their place
    /// among the keys. An empty result is not saved. Collective.
    pub fn run_all<'r>(
        &mut self,
        keys: &[u64],
        mut start: impl FnMut(usize) -> Result<Running<'r>>,
    ) -> Result<Vec<Vec<u8>>> {
        let world = self.world;
        let mut results: Vec<Option<Vec<u8>>> = vec![None; keys.len()];
        if let Some(saved) = self.saved.as_ref().filter(|_| world.is_root()) {
            results = keys.iter().map(|&key| saved.get(key)).collect();
        }
        let missing =
            || (0..keys.len()).filter(|&run| results[run].is_none()).map(|run| run as f64).collect();
        let missing: Vec<usize> =
            world.broadcast_numbers(|| Ok(missing()))?.into_iter().map(|run| run as usize).collect();

        let saved = &RefCell::new(self.saved.as_deref_mut());
        let mut piece = |ticket: usize| {
            let key = keys[missing[ticket]];
            let mut running = start(missing[ticket])?;
            Ok(Box::new(move || {
                let result = running()?;
                if let Some((saved, result)) = saved.borrow_mut().as_mut().zip(result.as_ref())
                    && !result.is_empty()
                {
                    saved.put(key, result)?;
                }
                Ok(result)
            }) as Running<'_>)
        };
        let mut collect = |ticket: usize, result: &[u8]| {
            results[missing[ticket]] = Some(result.to_vec());
            Ok(())
        };
        let done =
            world.deal(self.label, missing.len(), self.time_limit, self.pace, &mut piece, &mut collect);
        let synced = saved.borrow().as_deref().map_or(Ok(()), Panels::sync);
        let left = missing.len() - done.and_then(|done| synced.map(|()| done))?;
        if world.is_root() && left > 0 {
            return Err(Error::Stopped(format!(
                "offline.time_limit, with {left} of {} {} to do",
                keys.len(),
                self.label
            )));
        }
        Ok(results.into_iter().flatten().collect())
    }
}
