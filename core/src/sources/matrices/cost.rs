//! What a problem will cost: for `boed check`, and to refuse one that cannot fit in memory.

use crate::base::rates::{DENSE_FLOPS, STORE_BYTES, eigen_seconds};
use crate::base::readable::{bytes, duration};
use crate::data::sample::Prepared;
use crate::design::Description;
use crate::design::{Partition, Request, memory_estimate, time_estimate};
use crate::sources::Findings;
use crate::{Context, Error, Result};

/// What the program holds whatever the problem, and for each output's name and results.
const FIXED_BYTES: f64 = 1e8;
const BYTES_PER_OUTPUT: f64 = 1500.0;

/// The most copies of the small factors that are held at once.
const SMALL_COPIES: f64 = 6.0;

/// The sizes of the matrices.
pub(in crate::sources) struct MatrixSizes {
    /// The rows of `G`.
    pub outputs: usize,
    /// Its columns.
    pub columns: usize,
    pub existing: usize,
    pub is_ensemble: bool,
}

/// The expected time and memory. Field names are JSON keys.
#[derive(serde::Serialize)]
pub(in crate::sources) struct Cost {
    seconds: f64,
    bytes_per_rank: u64,
    online_bytes: u64,
    online_seconds: f64,
    /// The part of `bytes_per_rank` that is held once the input is read.
    #[serde(skip)]
    held_bytes: u64,
    #[serde(skip)]
    samples: usize,
}

impl MatrixSizes {
    pub fn forecast(&self, description: &Description, prepared: Prepared, request: &Request) -> Cost {
        let rank = description.rows().min(self.columns);
        let [rows, columns, outputs, existing, k] =
            [description.rows(), self.columns, self.outputs, self.existing, rank].map(|count| count as f64);
        let spectra = 1.0 + f64::from(prepared.goal) + f64::from(prepared.variance);
        let runs = if self.is_ensemble { rows * columns } else { 0.0 };
        let stored = 8.0 * (spectra * rows * k + runs);

        let conditioning = 3.0 * (existing + k) * columns * existing.min(columns);
        let flops = 2.0 * (conditioning + (1.0 + spectra) * rows * columns * k);
        let each = flops / DENSE_FLOPS + spectra * eigen_seconds(rank) + stored / STORE_BYTES;

        let shared = FIXED_BYTES + BYTES_PER_OUTPUT * outputs + 8.0 * SMALL_COPIES * (k + existing) * columns;
        // Of several samples, the first matrix is kept, and each record is copied on its way to the store.
        let copies = if description.samples > 1 { 3.0 } else { 1.0 };
        let offline = shared + 8.0 * (outputs + rows) * columns + copies * 8.0 * spectra * rows * k;
        let Description { candidates, readings, samples, .. } = description;
        let one_rank = Partition::new(*samples, description.rows(), 1);
        let search = memory_estimate(candidates.count, *readings, rank, one_rank, request) as f64;
        Cost {
            seconds: *samples as f64 * each,
            bytes_per_rank: offline as u64,
            online_bytes: (shared + search.max(*samples as f64 * stored + 8.0 * runs)) as u64,
            online_seconds: time_estimate(candidates.count, *readings, rank, one_rank, request),
            held_bytes: (FIXED_BYTES + 8.0 * outputs * columns) as u64,
            samples: *samples,
        }
    }
}

impl Cost {
    /// Refuses samples that could not be made in the memory that there is. The design stage is judged once their
    /// ranks are known, since truncation may leave it far less to hold than is forecast here.
    pub fn require_memory(&self, key: &str, advice: &str, context: &Context) -> Result<()> {
        let more = self.bytes_per_rank.saturating_sub(self.held_bytes);
        context.node().require(self.samples, more).map_err(|shortage| {
            Error::input(
                key,
                format!("the work on this matrix {shortage}. {advice}, or give each process more memory"),
            )
        })
    }

    /// Adds the expected time and memory to `findings`.
    pub fn report(&self, findings: &mut Findings) {
        let time = format!(
            "about {} on one core for the offline stage; roughly {} to choose sensors",
            duration(self.seconds),
            duration(self.online_seconds)
        );
        let memory = format!(
            "up to {} on each rank offline, and {} for the design",
            bytes(self.bytes_per_rank),
            bytes(self.online_bytes)
        );
        findings.lines.extend([("Time", time), ("Memory", memory)]);
        findings.json.insert("expected".into(), serde_json::json!(self));
    }
}
