//! The one place where time can change a result.

use crate::Result;
use crate::design::objective::pool::Pool;
use std::time::Instant;

/// A time limit that started when it was made.
pub(crate) struct Clock<'a> {
    pool: &'a Pool<'a>,
    start: Instant,
    seconds: Option<f64>,
}

impl<'a> Clock<'a> {
    pub fn new(pool: &'a Pool<'a>, seconds: Option<f64>) -> Self {
        Self { pool, start: Instant::now(), seconds }
    }

    pub fn is_limited(&self) -> bool {
        self.seconds.is_some()
    }

    /// Whether the time is up, or a stop was asked for, on any rank. It is a checkpoint too.
    pub fn expired(&self) -> Result<bool> {
        if self.pool.is_stopped()? {
            self.pool.checkpoint()?;
            return Ok(true);
        }
        match self.seconds {
            Some(seconds) => self.pool.any(self.start.elapsed().as_secs_f64() >= seconds),
            None => Ok(false),
        }
    }
}
