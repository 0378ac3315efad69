//! Runs of a model, as pieces of work that a host deals out and saves.

use crate::Result;
use crate::input::fingerprint::Fingerprint;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The pause between looks at runs that are under way.
pub const POLL: Duration = Duration::from_millis(1);

/// A run that is under way. Each call tells, without waiting, whether its result is there. To drop it is to end it.
pub type Running<'a> = Box<dyn FnMut() -> Result<Option<Vec<u8>>> + 'a>;

/// A run that was over as soon as it was started.
pub fn finished<'a>(result: Vec<u8>) -> Running<'a> {
    let mut result = Some(result);
    Box::new(move || Ok(result.take()))
}

/// Takes those that are over out of the `running`, and returns their numbers and results.
pub fn take_finished(running: &mut Vec<(usize, Running<'_>)>) -> Result<Vec<(usize, Vec<u8>)>> {
    let mut results = Vec::new();
    for at in (0..running.len()).rev() {
        if let Some(result) = running[at].1()? {
            results.push((running.remove(at).0, result));
        }
    }
    Ok(results)
}

/// The runs that a source needs before it can make any sample.
///
/// Run 0 is the pilot. It comes first and alone, since only it shows which outputs there are. The others are
/// independent. A failed run has an empty result, which is not saved.
pub trait Campaign {
    /// How many there are, with the pilot.
    fn runs(&self) -> usize;

    /// How many a lone process should have under way.
    fn at_once(&self) -> usize;

    /// What must be the same for saved runs to be reused.
    fn fingerprint(&self) -> &Fingerprint;

    /// Tells a run from all others of that fingerprint, whichever campaign they were of.
    fn key(&self, run: usize) -> u64;

    /// Makes it work in the output folder `out`, and heed the failures in the `others` too. Returns the place of its
    /// runs in each, with its own first.
    fn work_in(&mut self, out: &Path, others: &[PathBuf]) -> Result<Vec<PathBuf>>;

    /// Starts a run.
    fn start_run(&self, run: usize) -> Result<Running<'_>>;

    /// Whether an earlier job has seen this run fail.
    fn has_failed(&self, run: usize) -> bool;

    /// Whether the source can describe itself.
    fn has_pilot(&self) -> bool;

    /// Takes the pilot's result.
    fn take_pilot(&mut self, result: &[u8]) -> Result<()>;

    /// Takes the results of all other runs, in order. The source can then make its samples.
    fn take_results(&mut self, results: Vec<Vec<u8>>) -> Result<()>;
}
