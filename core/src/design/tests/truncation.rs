//! Values and bounds from truncated samples, against the untruncated truth.

use super::*;
use crate::design::per_sample;
use proptest::prelude::{prop_assert, proptest};

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn truncation_stays_within_what_is_reported(
        seed: u64, kind in 0..CRITERIA.len(), with_tails: bool, readings in 1..3usize, rank in 2..8usize,
        count in 1..8usize, top in 0.0..4.0, worst: bool, exact: bool
    ) {
        let sizes = Sizes { candidates: 9, samples: 2, readings, top, ..PLAIN };
        let case = Synthetic::weighted(sizes, seed).truncated(rank, with_tails);
        let algorithm = if exact { Algorithm::Exact } else { Algorithm::Greedy };
        let request = Request { worst_fraction: worst.then_some(0.6), ..request(CRITERIA[kind], algorithm, count) };
        let outcome = search(&case.problem(), &request).unwrap();
        let design = &outcome.designs[0];
        let error = (design.objective - case.objective(&request, &design.sensors)).abs();
        prop_assert!(error <= outcome.truncation_error + 1e-10, "{error} against {}", outcome.truncation_error);
        prop_assert!(design.upper_bound.unwrap() >= case.optimum(&request).unwrap() - 1e-10);
        prop_assert!(outcome.bound_covers.contains("untruncated"));
        let is_advised = outcome.advice.iter().any(|advice| advice.contains("offline.tolerance"));
        prop_assert!(is_advised == (outcome.truncation_error > 0.01 * design.objective));
    }
}

#[test]
fn tails_correct_the_values_and_narrow_their_errors() {
    let sizes = Sizes { candidates: 400, parameters: 200, top: 1.0, decades: 12.0, ..PLAIN };
    for &criterion in CRITERIA {
        let request = request(criterion, Algorithm::Greedy, 10);
        let errors = |with_tails| {
            let case = Synthetic::random(sizes, 1).truncated(60, with_tails);
            let sensors = Vec::from_iter(0..10);
            let value = per_sample(&case.problem(), criterion, &sensors).unwrap()[0];
            let reported = search(&case.problem(), &request).unwrap().truncation_error;
            [(value - case.reference(criterion, &sensors)).abs(), reported]
        };
        let [actual_before, reported_before] = errors(false);
        let [actual, reported] = errors(true);
        assert!(actual < 0.5 * actual_before, "{criterion:?}: {actual} against {actual_before}");
        assert!(reported < 0.1 * reported_before, "{criterion:?}: {reported} against {reported_before}");
    }
}

#[test]
fn estimates_and_requests_beyond_the_truncation_are_named() {
    let mut case = Synthetic::random(PLAIN, 2).truncated(4, true);
    case.samples[0].serves = Some(5);
    case.samples[0].estimated = true;
    let outcome = |count| search(&case.problem(), &request(Criterion::Eig, Algorithm::Swap, count)).unwrap();
    assert!(outcome(5).advice.is_empty());
    assert!(outcome(5).bound_covers.contains("only estimated"));
    assert!(outcome(6).advice[0].contains("up to 5 sensors, and this one has 6"));
}
