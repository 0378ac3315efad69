//! How far two lists of scores agree.

use crate::design::mean;
use crate::linalg::{dot, norm};

fn centred(values: &[f64]) -> Vec<f64> {
    let centre = mean(values);
    values.iter().map(|value| value - centre).collect()
}

/// The standard deviation.
pub(super) fn spread(values: &[f64]) -> f64 {
    norm(&centred(values)) / ((values.len().max(2) - 1) as f64).sqrt()
}

/// Pearson's correlation, unless either list is constant to within rounding.
pub(super) fn pearson(a: &[f64], b: &[f64]) -> Option<f64> {
    let x = centred(a);
    let y = centred(b);
    let varies = norm(&x) > 1e-12 * norm(a) && norm(&y) > 1e-12 * norm(b);
    varies.then(|| (dot(&x, &y) / (norm(&x) * norm(&y))).clamp(-1.0, 1.0))
}

/// Spearman's rank correlation. Equal values share their ranks.
pub(super) fn spearman(a: &[f64], b: &[f64]) -> Option<f64> {
    let ranks = |values: &[f64]| {
        let sorted = sorted(values);
        let rank = |value| sorted.partition_point(|x| x < value) + sorted.partition_point(|x| x <= value);
        values.iter().map(|value| rank(value) as f64).collect::<Vec<_>>()
    };
    pearson(a, b).and_then(|_| pearson(&ranks(a), &ranks(b)))
}

/// What sampling noise leaves of a correlation with exact values, by Spearman's attenuation formula.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(super) struct Ceiling {
    /// The highest correlation that can be expected: `sqrt(1 - noise^2 / spread^2)`.
    pub correlation: f64,
    /// The samples that would lift it to [`Ceiling::WANTED`]. `None` if the noise hides the whole spread.
    pub samples_needed: Option<usize>,
}

impl Ceiling {
    pub const WANTED: f64 = 0.98;

    /// For `values` that are means over so many `samples`, each with this `noise`.
    pub fn new(values: &[f64], noise: f64, samples: usize) -> Self {
        let variance = spread(values).powi(2);
        let signal = variance - noise * noise;
        if signal <= 0.0 {
            return Self { correlation: 0.0, samples_needed: None };
        }
        let allowed = signal * (Self::WANTED.powi(-2) - 1.0);
        let needed = (samples as f64 * noise * noise / allowed).ceil();
        Self { correlation: (signal / variance).sqrt(), samples_needed: Some(needed as usize) }
    }
}

/// The least, the median and the greatest of some values.
pub(super) fn range(values: &[f64]) -> [f64; 3] {
    let sorted = sorted(values);
    let last = values.len() - 1;
    [sorted[0], 0.5 * (sorted[last / 2] + sorted[last.div_ceil(2)]), sorted[last]]
}

/// One more than the number of `rivals` that exceed `value` by more than rounding.
pub(super) fn rank(value: f64, rivals: &[f64]) -> usize {
    1 + rivals.iter().filter(|&&rival| rival - value > 1e-10 * value.abs()).count()
}

fn sorted(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ceiling_is_the_correlation_that_noise_leaves_and_its_samples_lift_it() {
        let [exact, errors] = [1, 2].map(|seed| crate::testing::normals(seed, 20_000));
        let noisy = |noise: f64| exact.iter().zip(&errors).map(|(x, e)| x + noise * e).collect::<Vec<_>>();
        let ceiling = Ceiling::new(&noisy(0.5), 0.5, 24);
        assert!((ceiling.correlation - pearson(&noisy(0.5), &exact).unwrap()).abs() < 0.005);
        let lower_noise = 0.5 * (24.0 / ceiling.samples_needed.unwrap() as f64).sqrt();
        assert!((pearson(&noisy(lower_noise), &exact).unwrap() - Ceiling::WANTED).abs() < 0.002);
        assert_eq!(Ceiling::new(&errors, 1.1, 24).samples_needed, None);
    }

    #[test]
    fn correlations_match_worked_examples() {
        let a = [1.0, 2.0, 3.0, 4.0];
        let b = [1.0, 3.0, 3.0, 9.0];
        assert!((pearson(&a, &b).unwrap() - 12.0 / 180f64.sqrt()).abs() < 1e-14);
        assert!((spearman(&a, &b).unwrap() - 4.5 / 22.5f64.sqrt()).abs() < 1e-14);
        assert!((spearman(&a, &a.map(|x| -x.exp())).unwrap() + 1.0).abs() < 1e-14);
        assert_eq!((pearson(&a, &[0.1; 4]), spearman(&a, &[0.1; 4])), (None, None));
        assert_eq!((range(&b), rank(3.0, &b)), ([1.0, 3.0, 9.0], 2));
    }
}
