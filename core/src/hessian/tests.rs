//! Sketches and their truncation against dense matrices.

use super::krylov::{Krylov, Terms};
use super::nystrom::Diagonal;
use super::target::Target;
use super::*;
use crate::base::random::{self, Purpose};
use crate::data::sample::Spectrum;
use std::ops::Range;

const ROWS: usize = 300;

fn gaussian(seed: u64, rows: usize, columns: usize) -> Mat<f64> {
    let mut stream = random::stream(seed, 0, Purpose::Probe);
    Mat::from_fn(rows, columns, |_, _| random::normal(&mut stream))
}

/// `G`, whose rows differ in size and whose singular values fall as this power.
fn root(scale: f64, power: f64) -> Mat<f64> {
    let entries = gaussian(1, ROWS, ROWS);
    Mat::from_fn(ROWS, ROWS, |i, j| {
        scale * (1.0 + (i % 7) as f64) * entries[(i, j)] / (1.0 + j as f64).powf(power)
    })
}

fn rebuilt(spectrum: &Spectrum) -> Mat<f64> {
    let u = &spectrum.vectors;
    Mat::from_fn(u.nrows(), u.ncols(), |i, j| u[(i, j)] * spectrum.values[j]) * u.transpose()
}

fn information(h: &Mat<f64>, rows: &[usize]) -> f64 {
    let part = Mat::from_fn(rows.len(), rows.len(), |i, j| h[(rows[i], rows[j])]);
    dense::eigen(part.as_ref()).unwrap().0.iter().map(|value| 0.5 * value.ln_1p()).sum()
}

fn exact_diagonal(h: &Mat<f64>) -> Diagonal {
    Diagonal::Exact((0..ROWS).map(|i| h[(i, i)]).collect())
}

fn bundles(readings: usize) -> Vec<Range<usize>> {
    (0..ROWS / readings).map(|site| site * readings..(site + 1) * readings).collect()
}

fn truncated(
    h: &Mat<f64>,
    diagonal: Diagonal,
    cross: Option<&Mat<f64>>,
    mut target: Target<'_>,
) -> Terms<Spectrum> {
    let mut sketch = Krylov::new(diagonal, None, cross, 16, random::stream(2, 0, Purpose::Sketch));
    loop {
        sketch.absorb(h * sketch.probes(), None).unwrap();
        if target.excess(&sketch) <= 1.0 || sketch.is_exhausted() {
            return target.truncate(sketch).unwrap();
        }
    }
}

#[test]
fn no_design_loses_more_than_the_share_of_the_best() {
    for (scale, readings, sensors) in [(3.0, 1, 10), (3.0, 3, 5), (1e-9, 1, 10), (3.0, 1, ROWS)] {
        let g = root(scale, 2.0);
        let h = &g * g.transpose();
        let candidates = bundles(readings);
        let kept = truncated(&h, exact_diagonal(&h), None, Target::new(&candidates, sensors)).hessian;
        assert!(kept.values.len() < ROWS / 3, "{}", kept.values.len());
        let approximation = rebuilt(&kept);
        for i in 0..ROWS {
            assert!((approximation[(i, i)] + kept.tail[i] - h[(i, i)]).abs() < 1e-10 * h[(i, i)]);
        }
        let mut worst = candidates.clone();
        let missed = |rows: &Range<usize>| kept.tail[rows.clone()].iter().sum::<f64>();
        worst.sort_by(|a, b| missed(b).total_cmp(&missed(a)));
        let rows: Vec<usize> = worst.into_iter().take(sensors).flatten().collect();
        let lost = information(&h, &rows) - information(&approximation, &rows);
        assert!(0.0 < lost && lost <= kept.loss && lost < 1.2 * SHARE * information(&h, &rows), "{lost}");
    }
}

#[test]
fn draws_estimate_the_tail_without_bias() {
    let g = root(3.0, 1.5);
    let h = &g * g.transpose();
    let draws = Diagonal::Draws(&g * gaussian(3, ROWS, 64));
    let kept = truncated(&h, draws, None, Target::new(&bundles(1), 10)).hessian;
    let missed = &h - rebuilt(&kept);
    let ratios: Vec<f64> = (0..ROWS).map(|i| kept.tail[i] / missed[(i, i)]).collect();
    assert!(ratios.iter().all(|ratio| (0.5..1.8).contains(ratio)), "{ratios:?}");
    assert!((ratios.iter().sum::<f64>() / ROWS as f64 - 1.0).abs() < 0.05);
}

#[test]
fn the_hessian_given_the_goals_has_its_own_tail() {
    let g = root(3.0, 2.0);
    let h = &g * g.transpose();
    let cross = &g * dense::orthonormal(gaussian(4, ROWS, 2).as_ref());
    let kept =
        truncated(&h, exact_diagonal(&h), Some(&cross), Target::new(&bundles(1), 10)).residual.unwrap();
    let missed = &h - &cross * cross.transpose() - rebuilt(&kept);
    assert!(*dense::eigen(missed.as_ref()).unwrap().0.last().unwrap() > -1e-8);
    assert!((0..ROWS).all(|i| (kept.tail[i] - missed[(i, i)]).abs() < 1e-8 && kept.tail[i] < 10.0 * SHARE));
}

#[test]
fn flat_deficient_and_empty_spectra_end_with_the_whole_matrix() {
    let few = gaussian(5, ROWS, 21);
    let flat = Mat::from_fn(ROWS, ROWS, |i, j| if i == j { 50.0 } else { 0.0 });
    for (h, rank) in [(flat, ROWS), (1e12 * (&few * few.transpose()), 21), (Mat::zeros(ROWS, ROWS), 0)] {
        let kept = truncated(&h, exact_diagonal(&h), None, Target::new(&bundles(1), 10)).hessian;
        assert_eq!(kept.values.len(), rank);
        assert!((&h - rebuilt(&kept)).norm_max() <= 1e-9 * h.norm_max());
    }
}
