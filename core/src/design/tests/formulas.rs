//! Values and update formulas against fresh factorisations in parameter space.

use super::*;
use crate::design::algebra::lanes;
use crate::design::answer::with_objective;
use crate::design::objective::Objective;
use crate::design::objective::tracker::Tracker;
use crate::design::{SearchThresholds, evaluate, per_sample};
use proptest::prelude::{prop_assert, proptest};

/// Toggles random sensors, and checks every gain and loss on the way.
fn follow_changes(case: &Synthetic, request: &Request, objective: &Objective, seed: u64) {
    let check =
        |got: f64, design: &[usize]| assert_near(1.0 + got, 1.0 + case.objective(request, design), 1e-9);
    let mut tracker = Tracker::new(objective);
    let mut gains = Vec::new();
    let mut design = vec![7, 3, 9];
    let mut random = stream(seed, 0, Purpose::Search);
    for _ in 0..20 {
        let toggled = random.random_range(0..12);
        if design.contains(&toggled) {
            design.retain(|v| *v != toggled);
        } else {
            design.push(toggled);
        }
        tracker.move_to(&design).unwrap();
        check(tracker.value(), &design);
        for without in [None, design.get(design.len() / 2).copied()] {
            let rest: Vec<usize> = design.iter().copied().filter(|v| Some(*v) != without).collect();
            let base = case.objective(request, &rest);
            tracker.gains(without, &mut gains).unwrap();
            for v in (0..12).filter(|v| !rest.contains(v)) {
                check(base + gains[v], &[&rest[..], &[v]].concat());
            }
            check(base + without.map_or(0.0, |v| tracker.loss(v).unwrap()), &design);
        }
    }
    let designs = [design, vec![1], vec![0, 2, 4, 6, 8]];
    for (value, design) in objective.values(&designs).unwrap().into_iter().zip(&designs) {
        check(value, design);
    }
    assert_near(objective.total, case.objective(request, &Vec::from_iter(0..12)), 1e-10);
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn updates_follow_any_sequence_of_changes(
        seed: u64, readings in 1..4usize, kind in 0..CRITERIA.len(), dense: bool, degenerate: bool, worst in 0..4usize
    ) {
        let case = Synthetic::weighted(Sizes { readings, samples: 3, degenerate, ..PLAIN }, seed);
        let worst_fraction = [None, None, Some(0.4), Some(0.0)][worst];
        let request = Request { worst_fraction, ..request(CRITERIA[kind], Algorithm::Greedy, 1) };
        let thresholds = SearchThresholds { dense_order: if dense { usize::MAX } else { 0 }, ..SearchThresholds::default() };
        let problem = DesignProblem { thresholds, ..case.problem() };
        with_objective(&problem, &request, |objective, _| {
            assert_eq!(objective.is_dense(), dense);
            follow_changes(&case, &request, objective, seed);
            Ok(())
        })
        .unwrap();
    }

    #[test]
    fn scores_keep_their_digits_across_14_decades(seed: u64, readings in 1..3usize, top in 2.0..14.0, count in 1..=12usize) {
        let case = Synthetic::random(Sizes { readings, top, decades: 14.0, degenerate: true, ..PLAIN }, seed);
        let sensors = Vec::from_iter(0..count);
        let evaluation = evaluate(&case.problem(), &Request::default(), &sensors).unwrap();
        assert_eq!(evaluation.criteria.len(), CRITERIA.len());
        for goal in 0..LOADINGS.len() {
            let variance = case.mean_of(&sensors, |posterior| posterior.goal_variance(goal));
            assert_near(evaluation.goals[goal].posterior_std / variance.sqrt(), 1.0, 1e-7);
        }
        for (criterion, value) in evaluation.criteria {
            assert_near(1.0 + value, 1.0 + case.reference(criterion, &sensors), 1e-8);
        }
    }

    #[test]
    fn the_vector_logarithm_matches_libm(exponent in -300.0..300.0f64, small in 0.0..4.0f64) {
        for h in [10f64.powf(exponent), small, 0.0] {
            prop_assert!((lanes::ln_1p(h) - h.ln_1p()).abs() <= 4.0 * f64::EPSILON * h.ln_1p());
        }
    }
}

#[test]
fn designs_far_larger_than_the_rank_are_scored() {
    let case = Synthetic::random(Sizes { candidates: 300, ..PLAIN }, 1);
    let sensors = Vec::from_iter(0..250);
    for &criterion in CRITERIA {
        let values = per_sample(&case.problem(), criterion, &sensors).unwrap();
        assert_near(values[0], case.reference(criterion, &sensors), 1e-10);
    }
}

#[test]
fn a_target_with_the_kernels_eigenvectors_has_the_right_total() {
    let mut case = Synthetic::random(PLAIN, 4);
    let hessian = case.samples[0].hessian.clone();
    let values = hessian.values.iter().map(|value| value * value).collect();
    case.samples[0].variance = Some(Spectrum { values, ..hessian });
    let total =
        search(&case.problem(), &request(Criterion::Variance, Algorithm::Greedy, 1)).unwrap().all_candidates;
    assert_near(
        total,
        per_sample(&case.problem(), Criterion::Variance, &Vec::from_iter(0..12)).unwrap()[0],
        1e-10,
    );
}

#[test]
fn a_weak_signal_keeps_its_relative_accuracy() {
    let case = Synthetic::random(Sizes { top: -14.0, ..PLAIN }, 2);
    let trace: f64 = [3, 5].iter().map(|i| case.jacobians[0].row(*i).squared_norm_l2()).sum();
    assert_near(per_sample(&case.problem(), Criterion::Eig, &[3, 5]).unwrap()[0] / (0.5 * trace), 1.0, 1e-10);
}

#[test]
fn bad_lists_of_sensors_are_refused() {
    let case = Synthetic::random(PLAIN, 3);
    let error =
        |sensors: &[usize]| evaluate(&case.problem(), &Request::default(), sensors).unwrap_err().to_string();
    assert!(error(&[4, 1, 4]).contains("W4 is listed twice"));
    assert!(error(&[12]).contains("no candidate 12"));
}
