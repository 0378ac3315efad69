//! Values and update formulas against fresh factorisations in parameter space.

use super::*;
use crate::design::kernel::Buffers;
use crate::design::objective::Objective;
use crate::design::tracker::Tracker;
use crate::design::{evaluate, per_sample, planes, term};
use proptest::prelude::{prop_assert, proptest};

proptest! {
    #![proptest_config(config(48))]

    #[test]
    fn updates_follow_any_sequence_of_changes(seed: u64, readings in 1..4usize, kind in 0..4usize, dense: bool, degenerate: bool) {
        let (case, criterion) = (Case::random(Sizes { readings, samples: 2, degenerate, ..PLAIN }, seed), CRITERIA[kind]);
        let mut terms = term::terms(&case.problem(), criterion).unwrap();
        terms.iter_mut().for_each(|term| term.prepare(dense, &mut Buffers::default()));
        let objective = Objective::new(&case.problem(), criterion, &terms).unwrap();
        let (mut tracker, mut gains, mut design) = (Tracker::new(&objective), Vec::new(), vec![7, 3, 9]);
        let mut random = stream(seed, 0, Purpose::Search);
        for _ in 0..20 {
            let toggled = random.random_range(0..12);
            match design.contains(&toggled) {
                true => design.retain(|v| *v != toggled),
                false => design.push(toggled),
            }
            tracker.move_to(&design);
            let value = case.reference(criterion, &design);
            assert_near(1.0 + tracker.value(), 1.0 + value, 1e-9);
            for without in [None, design.get(design.len() / 2).copied()] {
                let rest: Vec<usize> = design.iter().copied().filter(|v| Some(*v) != without).collect();
                let base = case.reference(criterion, &rest);
                tracker.gains(without, &mut gains);
                for v in (0..12).filter(|v| !rest.contains(v)) {
                    assert_near(1.0 + base + gains[v], 1.0 + case.reference(criterion, &[&rest[..], &[v]].concat()), 1e-9);
                }
                assert_near(1.0 + base + without.map_or(0.0, |v| tracker.loss(v)), 1.0 + value, 1e-9);
            }
        }
        let designs = [design, vec![1], vec![0, 2, 4, 6, 8]];
        for (value, design) in objective.values(&designs).unwrap().iter().zip(&designs) {
            assert_near(1.0 + value, 1.0 + case.reference(criterion, design), 1e-10);
        }
        assert_near(objective.total, case.reference(criterion, &Vec::from_iter(0..12)), 1e-10);
    }

    #[test]
    fn scores_keep_their_digits_across_14_decades(seed: u64, readings in 1..3usize, top in 2.0..14.0, count in 1..=12usize) {
        let case = Case::random(Sizes { readings, top, decades: 14.0, degenerate: true, ..PLAIN }, seed);
        let sensors = Vec::from_iter(0..count);
        let scores = evaluate(&case.problem(), &sensors).unwrap();
        let values = [scores.eig, scores.laplace_kl, scores.variance.unwrap(), scores.goal.unwrap()];
        for (value, criterion) in values.into_iter().zip(CRITERIA) {
            assert_near(1.0 + value, 1.0 + case.reference(criterion, &sensors), 1e-8);
        }
    }

    #[test]
    fn the_vector_logarithm_matches_libm(exponent in -300.0..300.0f64, small in 0.0..4.0f64) {
        for h in [10f64.powf(exponent), small, 0.0] {
            prop_assert!((planes::ln_1p(h) - h.ln_1p()).abs() <= 4.0 * f64::EPSILON * h.ln_1p());
        }
    }
}

#[test]
fn designs_far_larger_than_the_rank_are_scored() {
    let case = Case::random(Sizes { candidates: 300, ..PLAIN }, 1);
    let sensors = Vec::from_iter(0..250);
    for criterion in CRITERIA {
        let values = per_sample(&case.problem(), criterion, &sensors).unwrap();
        assert_near(values[0], case.reference(criterion, &sensors), 1e-10);
    }
}

#[test]
fn a_weak_signal_keeps_its_relative_accuracy() {
    let case = Case::random(Sizes { top: -14.0, ..PLAIN }, 2);
    let trace: f64 = [3, 5].iter().map(|i| case.jacobians[0].row(*i).squared_norm_l2()).sum();
    assert_near(evaluate(&case.problem(), &[3, 5]).unwrap().eig / (0.5 * trace), 1.0, 1e-10);
}

#[test]
fn bad_lists_of_sensors_are_refused() {
    let case = Case::random(PLAIN, 3);
    let error = |sensors: &[usize]| evaluate(&case.problem(), sensors).unwrap_err().to_string();
    assert!(error(&[4, 1, 4]).contains("W4 is listed twice"));
    assert!(error(&[12]).contains("no candidate 12"));
}
