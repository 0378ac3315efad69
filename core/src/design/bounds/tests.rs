//! Each relaxation on its own, against enumeration.

use super::Relaxation;
use super::branch::Tree;
use crate::design::answer::with_objective;
use crate::design::rules::packing;
use crate::design::searches::clock::Clock;
use crate::design::searches::walk::Found;
use crate::design::tests::{
    CRITERIA, Synthetic, assert_near, cases, config, constrained, request, with_failures, with_group_costs,
};
use crate::design::{Algorithm, Criterion, Request, evaluate, search};
use proptest::proptest;
use proptest::sample::select;

/// Every criterion with each of its relaxations.
fn pairs() -> Vec<(Criterion, Relaxation)> {
    let of = |&criterion: &Criterion| {
        criterion.definition().bounds.relaxations.iter().map(move |one| (criterion, *one))
    };
    CRITERIA.iter().flat_map(of).collect()
}

/// The bound and the best value that `relaxations` alone reach within `work`, from a design picked blindly.
fn prune_by(relaxations: &[Relaxation], case: &Synthetic, request: &Request, work: f64) -> (f64, f64) {
    let count = request.sensors.first().copied().unwrap_or(case.candidates.count);
    let result = with_objective(&case.problem(), request, |objective, rules| {
        let clock = Clock::new(objective.aggregate.pool, None);
        let mut best = Found::new(objective, &packing::feasible_design(rules, count, &|| Ok(()))?)?;
        let mut tree = Tree::new(objective, rules, count, work, &clock);
        tree.relaxations = relaxations.to_vec();
        tree.enumerates = false;
        Ok((tree.search(&mut best)?, best.value))
    });
    result.unwrap()
}

fn check_pruning(relaxation: Relaxation, case: &Synthetic, request: &Request, optimum: f64) {
    let (bound, value) = prune_by(&[relaxation], case, request, f64::INFINITY);
    assert_near(1.0 + value, 1.0 + optimum, 1e-8);
    assert_eq!(bound, value);
    for work in [0.0, 3e5, 3e6] {
        assert!(prune_by(&[relaxation], case, request, work).0 >= optimum - 1e-8 * (1.0 + optimum));
    }
    // A criterion may have no relaxation at all.
    assert!(prune_by(&[], case, request, f64::INFINITY).0 >= optimum - 1e-8 * (1.0 + optimum));
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn no_bound_cuts_off_the_optimum(
        (sizes, seed) in cases(), (criterion, relaxation) in select(pairs()), count in 1..=6usize, free: bool
    ) {
        let case = Synthetic::weighted(sizes, seed);
        let request = if free { request(criterion, Algorithm::Exact, count) } else { constrained(criterion, count, seed) };
        if let Some(optimum) = case.optimum(&request) {
            check_pruning(relaxation, &case, &request, optimum);
        }
    }
}

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn no_bound_overrates_the_cost_of_groups(
        (sizes, seed) in cases(), (criterion, relaxation) in select(pairs()), count in 1..=6usize
    ) {
        let case = Synthetic::weighted(sizes, seed);
        let request = with_group_costs(criterion, count, seed);
        if let Some(optimum) = case.optimum(&request) {
            check_pruning(relaxation, &case, &request, optimum);
        }
    }

    #[test]
    fn no_bound_overrates_failures(
        (sizes, seed) in cases(), (criterion, relaxation) in select(pairs()), spare in 1..=4usize
    ) {
        let case = Synthetic::weighted(sizes, seed);
        let request = with_failures(criterion, spare, seed);
        if let Some(optimum) = case.optimum(&request) {
            check_pruning(relaxation, &case, &request, optimum);
        }
    }

    #[test]
    fn no_bound_forgets_the_tails(
        (sizes, seed) in cases(), (criterion, relaxation) in select(pairs()), count in 1..=5usize, rank in 1..4usize
    ) {
        let case = Synthetic::weighted(sizes, seed).truncated(rank, true);
        let request = constrained(criterion, count, seed);
        let stored_value = |sensors: &Vec<usize>| evaluate(&case.problem(), &request, sensors).unwrap().objective.unwrap();
        if let Some(optimum) = case.feasible_designs(&request).iter().map(stored_value).max_by(f64::total_cmp) {
            check_pruning(relaxation, &case, &request, optimum);
        }
    }
}

#[test]
fn every_relaxation_beats_the_bound_that_costs_nothing() {
    let case = Synthetic::smooth(6, 1);
    for (criterion, relaxation) in pairs() {
        let request = request(criterion, Algorithm::Swap, 12);
        let value = case.design(&request).objective;
        let gap = |work| prune_by(&[relaxation], &case, &request, work).0 / value - 1.0;
        assert!(gap(5e7) < 0.9 * gap(0.0), "{criterion:?} {relaxation:?}: {} against {}", gap(5e7), gap(0.0));
    }
}

#[test]
fn exact_proves_an_optimum_that_enumeration_could_not() {
    // 36 choose 18 is 9e9.
    let design = Synthetic::smooth(6, 2).design(&request(Criterion::Eig, Algorithm::Exact, 18));
    assert!(design.optimal && design.gap == Some(0.0));
}

#[test]
fn a_time_limit_leaves_a_design_and_a_valid_gap() {
    let case = Synthetic::smooth(6, 2);
    let optimum = case.design(&request(Criterion::Eig, Algorithm::Best, 6)).objective;
    for algorithm in [Algorithm::Exact, Algorithm::Exhaustive] {
        let request = Request { time_limit: Some(0.0), ..request(Criterion::Eig, algorithm, 6) };
        let outcome = search(&case.problem(), &request).unwrap();
        let design = &outcome.designs[0];
        assert!(design.count == 6 && !design.optimal && design.upper_bound.unwrap() > optimum);
        assert!(outcome.advice[0].contains("design.time_limit"));
    }
}
