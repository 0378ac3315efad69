//! The kriging deviation at a random field's targets, from its covariance function and with no truncation.

use crate::data::candidates::Candidates;
use crate::data::random_field::{Kriging, PointReading};
use crate::linalg::dense;
use faer::Mat;

/// The deviation given the existing data, and given the `sensors` too. `None` if their noise is lost in rounding.
pub(super) fn deviations(kriging: &Kriging, sites: &Candidates, sensors: &[usize]) -> Option<[Vec<f64>; 2]> {
    let Kriging { field, targets, existing, bundles } = kriging;
    let mut data = existing.clone();
    for &site in sensors {
        match bundles.get(site) {
            Some(bundle) => data.extend(bundle),
            None => data.push(PointReading { at: *sites.points.get(site)?, sigma: *sites.sigma.get(site)? }),
        }
    }
    let scaled = |position| field.correlation.scaled(sites.plane, position);
    let at: Vec<_> = data.iter().map(|reading| scaled(reading.at)).collect();
    let targets: Vec<_> = targets.iter().copied().map(scaled).collect();
    let noise = |i: usize, j: usize| if i == j { data[i].sigma.powi(2) } else { 0.0 };
    let covariance = Mat::from_fn(at.len(), at.len(), |i, j| field.covariance(at[i], at[j]) + noise(i, j));
    let mut explained = Mat::from_fn(at.len(), targets.len(), |i, j| field.covariance(at[i], targets[j]));
    // The factor is triangular, so the first rows are those of the existing data alone.
    dense::solve_lower(dense::cholesky(covariance.as_ref())?.as_ref(), explained.as_mut());
    let prior = field.std.powi(2) + field.mean_std.powi(2);
    Some([existing.len(), data.len()].map(|count| {
        let columns = explained.subrows(0, count).col_iter();
        columns.map(|column| (prior - column.squared_norm_l2()).max(0.0).sqrt()).collect()
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::random_field::{Correlation, Family, RandomField};

    #[test]
    fn readings_of_one_point_add_their_precisions() {
        let correlation = Correlation { family: Family::Exponential, lengths: [5.0; 3], rotation: 0.0 };
        let kriging = Kriging {
            field: RandomField { correlation, std: 2.0, mean_std: 0.0 },
            targets: vec![[3.0, 4.0, 0.0]],
            existing: vec![PointReading { at: [0.0; 3], sigma: 1.0 }],
            bundles: Vec::new(),
        };
        let sites = Candidates { points: vec![[0.0; 3]], sigma: vec![0.5], ..Candidates::default() };
        let found = deviations(&kriging, &sites, &[0]).unwrap();
        for (deviation, precision) in found.iter().zip([1.0, 5.0]) {
            let variance = 4.0 - 16.0 * (-2f64).exp() / (4.0 + 1.0 / precision);
            assert!((deviation[0].powi(2) - variance).abs() < 1e-12);
        }
    }
}
