//! Progress within one long sample.
//!
//! A sample is a fixed sequence of requests for panels. So a restart simply runs it again, and takes the reply to
//! each request from a journal for as long as there is one.

use crate::store::Panels;
use crate::{Error, Result};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, Instant};

/// Without a time limit, panels are saved only after this long. A quick sample is not slowed down for nothing.
const WORTH_SAVING: Duration = Duration::from_secs(1);

pub(crate) struct Checkpoint {
    /// The sample in hand.
    pub sample: usize,
    panels: Option<Panels>,
    started: Instant,
    /// Counted from `started`.
    seconds_left: Option<f64>,
    /// How many panels this job has computed.
    computed: usize,
}

impl Checkpoint {
    pub fn new(panels: Option<Panels>, seconds_left: Option<f64>) -> Self {
        Self { sample: 0, panels, started: Instant::now(), seconds_left, computed: 0 }
    }

    fn key(&self, request: &[u8]) -> u64 {
        let mut hasher = DefaultHasher::new();
        (self.sample, request).hash(&mut hasher);
        hasher.finish()
    }

    pub(super) fn has_panels(&self) -> bool {
        self.panels.as_ref().is_some_and(|panels| !panels.is_empty())
    }

    /// An earlier job's reply to `request`.
    pub(super) fn recall(&self, request: &[u8]) -> Option<Vec<u8>> {
        self.panels.as_ref()?.get(self.key(request))
    }

    /// Counts a panel, and saves its request and reply if that is worthwhile.
    pub(super) fn finish_panel(&mut self, exchange: impl FnOnce() -> [Vec<u8>; 2]) -> Result<()> {
        self.computed += 1;
        if self.panels.is_none() || self.seconds_left.is_none() && self.started.elapsed() < WORTH_SAVING {
            return Ok(());
        }
        let [request, reply] = exchange();
        let key = self.key(&request);
        self.panels.as_mut().map_or(Ok(()), |panels| panels.put(key, &reply))
    }

    /// Fails once the time is up, but not before this job has got further than the last.
    pub(super) fn check_time(&self) -> Result<()> {
        let late = self.seconds_left.is_some_and(|seconds| self.started.elapsed().as_secs_f64() >= seconds);
        if !late || self.computed == 0 {
            return Ok(());
        }
        if let Some(panels) = &self.panels {
            panels.sync()?;
        }
        Err(Error::Stopped(format!(
            "offline.time_limit, after {} more panels of sample {}",
            self.computed, self.sample
        )))
    }
}
