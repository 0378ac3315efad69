//! `eig` with nuisance unknowns. Those of interest are the ones that the goals span, so its reference is `goal`.

use super::*;
use crate::design::evaluate;
use crate::hessian::interest_terms;
use proptest::proptest;
use proptest::sample::select;

fn with_nuisance(mut case: Synthetic) -> Synthetic {
    for sample in &mut case.samples {
        let nuisance = sample.goal.take().unwrap().residual;
        sample.interest = Some(interest_terms(&sample.hessian, nuisance).unwrap());
    }
    case
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn searches_find_the_optimum_of_enumeration(
        seed in 0..1000u64, samples in 1..=2usize, readings in 1..=2usize, count in 1..=5usize, free: bool,
        algorithm in select(vec![Algorithm::Best, Algorithm::Exact]),
    ) {
        let case = with_nuisance(Synthetic::weighted(Sizes { samples, readings, ..PLAIN }, seed));
        let rules = if free { request(Criterion::Goal, algorithm, count) } else { constrained(Criterion::Goal, count, seed) };
        if let Some(optimum) = case.optimum(&rules) {
            let design = case.design(&Request { criterion: Some(Criterion::Eig), algorithm, ..rules });
            assert_near(1.0 + design.objective, 1.0 + optimum, 1e-8);
            assert!(design.upper_bound.unwrap() >= optimum - 1e-8);
        }
    }

    #[test]
    fn bounds_and_errors_allow_for_truncation(
        seed in 0..1000u64, count in 1..=5usize, rank in 1..=9usize, with_tails: bool,
        algorithm in select(vec![Algorithm::Greedy, Algorithm::Swap, Algorithm::Exact]),
    ) {
        let case = with_nuisance(Synthetic::random(Sizes { top: 1.0, ..PLAIN }, seed).truncated(rank, with_tails));
        let rules = request(Criterion::Eig, algorithm, count);
        let outcome = search(&case.problem(), &rules).unwrap();
        let design = &outcome.designs[0];
        let optimum = case.optimum(&request(Criterion::Goal, algorithm, count)).unwrap();
        assert!(design.upper_bound.unwrap() >= optimum - 1e-8);
        let stored = evaluate(&case.problem(), &rules, &design.sensors).unwrap().objective.unwrap();
        assert!((stored - case.reference(Criterion::Goal, &design.sensors)).abs() <= outcome.truncation_error + 1e-8);
    }
}
