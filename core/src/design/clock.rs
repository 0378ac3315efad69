//! The one place where time can change a result.

use crate::{Result, stop};
use std::time::Instant;

/// A time limit that started when it was made.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    start: Instant,
    seconds: Option<f64>,
}

impl Clock {
    pub fn new(seconds: Option<f64>) -> Self {
        Self { start: Instant::now(), seconds }
    }

    pub fn is_limited(&self) -> bool {
        self.seconds.is_some()
    }

    /// Whether the time is up. Fails once a stop signal has arrived.
    pub fn expired(&self) -> Result<bool> {
        stop::check()?;
        Ok(self.seconds.is_some_and(|seconds| self.start.elapsed().as_secs_f64() >= seconds))
    }
}
