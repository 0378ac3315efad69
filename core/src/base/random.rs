//! Random streams, one for each seed, sample and purpose, so that no result depends on who draws first.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

/// What a stream is for. The numbers are part of every stored result: never change one.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    /// Draws from the prior.
    PriorSample = 0,
    /// The probes of a sketch.
    Sketch = 1,
    /// Synthetic measurement errors.
    Noise = 2,
    /// Perturbations in a search.
    Search = 3,
    /// Designs to compare with.
    RandomDesigns = 4,
    /// Draws from a posterior.
    PosteriorSample = 5,
    /// The inner loop of a nested Monte Carlo estimate.
    InnerLoop = 6,
    /// Estimates of pointwise variance.
    Variance = 7,
    /// Tests of derivatives and solvers.
    Probe = 8,
    /// The truths of a twin experiment, and the errors of their readings.
    Truth = 9,
    /// The values that fill an ensemble's gaps.
    Gaps = 20,
}

/// The generator behind every stream.
pub type Stream = ChaCha8Rng;

/// The stream for `purpose` at sample `index`.
pub fn stream(seed: u64, index: usize, purpose: Purpose) -> Stream {
    let mut key = [0; 32];
    for (bytes, word) in key.chunks_exact_mut(8).zip([seed, index as u64, purpose as u64]) {
        bytes.copy_from_slice(&word.to_le_bytes());
    }
    ChaCha8Rng::from_seed(key)
}

/// One standard normal number.
pub fn normal(stream: &mut Stream) -> f64 {
    StandardNormal.sample(stream)
}

/// `count` independent standard normal numbers.
pub fn normals(stream: &mut Stream, count: usize) -> Vec<f64> {
    (0..count).map(|_| normal(stream)).collect()
}
