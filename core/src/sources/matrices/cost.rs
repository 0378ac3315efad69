//! What a problem will cost, for `boed check`.

use crate::base::readable::{bytes, duration};
use crate::data::sample::Prepared;
use crate::design::Description;
use crate::design::{Layout, Request, Thresholds, memory_estimate, time_estimate};
use crate::sources::Findings;

/// The multiplications that one core does in a second, in products of large matrices.
const PRODUCT_RATE: f64 = 2e10;

/// An eigenvalue problem of order `k` takes as long as this many times `k^3` of those.
const EIGEN_WORK: f64 = 8.0;

/// The bytes that go to the store in a second.
const STORE_RATE: f64 = 3e8;

/// What the program holds whatever the problem, and for each output's name and results.
const FIXED_BYTES: f64 = 1e8;
const BYTES_PER_OUTPUT: f64 = 1500.0;

/// The most copies of the small factors that are held at once.
const SMALL_COPIES: f64 = 6.0;

/// The sizes of the matrices.
pub(super) struct Sizes {
    /// The rows of `G`.
    pub outputs: usize,
    /// Its columns.
    pub columns: usize,
    pub existing: usize,
    pub is_ensemble: bool,
}

impl Sizes {
    /// Adds the expected time and memory to `findings`.
    pub fn forecast(
        &self,
        description: &Description,
        prepared: Prepared,
        request: &Request,
        findings: &mut Findings,
    ) {
        let rank = description.rows().min(self.columns);
        let [rows, columns, outputs, existing, k] =
            [description.rows(), self.columns, self.outputs, self.existing, rank].map(|count| count as f64);
        let spectra = 1.0 + f64::from(prepared.goal) + f64::from(prepared.variance);
        let runs = if self.is_ensemble { rows * columns } else { 0.0 };
        let stored = 8.0 * (spectra * rows * k + runs);

        let conditioning = 3.0 * (existing + k) * columns * existing.min(columns);
        let work = conditioning + (1.0 + spectra) * rows * columns * k + spectra * EIGEN_WORK * k.powi(3);
        let seconds = description.samples as f64 * (work / PRODUCT_RATE + stored / STORE_RATE);

        let shared = FIXED_BYTES + BYTES_PER_OUTPUT * outputs + 8.0 * SMALL_COPIES * (k + existing) * columns;
        // Of several samples, the first matrix is kept, and each record is copied on its way to the store.
        let copies = if description.samples > 1 { 3.0 } else { 1.0 };
        let offline = shared + 8.0 * (outputs + rows) * columns + copies * 8.0 * spectra * rows * k;
        let Description { candidates, readings, samples, .. } = description;
        let one_rank = Layout::new(*samples, description.rows(), 1, Thresholds::default());
        let search = memory_estimate(candidates.count, *readings, rank, one_rank, request) as f64;
        let online = shared + search.max(*samples as f64 * stored + 8.0 * runs);

        let searching = time_estimate(candidates.count, *readings, rank, one_rank, request);
        let time = format!(
            "about {} on one core for the offline stage; roughly {} to choose sensors",
            duration(seconds),
            duration(searching)
        );
        findings.lines.push(("Time", time));
        let memory = format!(
            "up to {} on each rank offline, and {} for the design",
            bytes(offline as u64),
            bytes(online as u64)
        );
        findings.lines.push(("Memory", memory));
        let expected = serde_json::json!({
            "seconds": seconds,
            "bytes_per_rank": offline as u64,
            "online_bytes": online as u64,
            "online_seconds": searching,
        });
        findings.json.insert("expected".into(), expected);
    }
}
