//! Each relaxation on its own, against enumeration.

use super::Kind;
use super::branch::Tree;
use crate::design::clock::Clock;
use crate::design::objective::{Objective, prepared_terms};
use crate::design::rules::Rules;
use crate::design::tests::{CRITERIA, Case, assert_near, cases, config, constrained, request};
use crate::design::walk::Found;
use crate::design::{Algorithm, Criterion, Request, packing};
use proptest::proptest;

/// The bound and the best value that `kind` alone reaches within `work`, from a design picked blindly.
fn prune_by(kind: Kind, case: &Case, request: &Request, work: f64) -> (f64, f64) {
    let (criterion, count) =
        (request.criterion.unwrap(), request.sensors.first().copied().unwrap_or(case.candidates.count));
    let terms = prepared_terms(&case.problem(), criterion).unwrap();
    let objective = Objective::new(&case.problem(), criterion, &terms).unwrap();
    let (rules, clock) = (Rules::new(&case.candidates, request).unwrap(), Clock::new(None));
    let mut best = Found::new(&objective, &packing::feasible_design(&rules, count).unwrap()).unwrap();
    let mut tree = Tree::new(&objective, &rules, count, work, &clock);
    (tree.kinds, tree.enumerates) = (vec![kind], false);
    (tree.search(&mut best).unwrap(), best.value)
}

proptest! {
    #![proptest_config(config(300))]

    #[test]
    fn no_bound_cuts_off_the_optimum((sizes, seed) in cases(), kind in 0..5usize, count in 1..=6usize, free: bool) {
        let (case, criterion) = (Case::random(sizes, seed), CRITERIA[kind % 4]);
        let request = if free { request(criterion, Algorithm::Exact, count) } else { constrained(criterion, count, seed) };
        let Some(optimum) = case.optimum(&request) else { return Ok(()) };
        let kind = Kind::all(criterion)[kind / 4];
        let (bound, value) = prune_by(kind, &case, &request, f64::INFINITY);
        assert_near(1.0 + value, 1.0 + optimum, 1e-8);
        assert_eq!(bound, value);
        for work in [0.0, 3e5, 3e6] {
            assert!(prune_by(kind, &case, &request, work).0 >= optimum - 1e-8 * (1.0 + optimum));
        }
    }
}

#[test]
fn every_relaxation_beats_the_bound_that_costs_nothing() {
    let case = Case::smooth(6, 1);
    for (criterion, kind) in
        CRITERIA.iter().flat_map(|criterion| Kind::all(*criterion).iter().map(|kind| (*criterion, *kind)))
    {
        let request = request(criterion, Algorithm::Swap, 12);
        let value = case.design(&request).objective;
        let gap = |work| prune_by(kind, &case, &request, work).0 / value - 1.0;
        assert!(gap(5e7) < 0.9 * gap(0.0), "{criterion:?} {kind:?}: {} against {}", gap(5e7), gap(0.0));
    }
}

#[test]
fn exact_proves_an_optimum_that_enumeration_could_not() {
    // 36 choose 18 is 9e9.
    let design = Case::smooth(6, 2).design(&request(Criterion::Eig, Algorithm::Exact, 18));
    assert!(design.optimal && design.gap == Some(0.0));
}

#[test]
fn a_time_limit_leaves_a_design_and_a_valid_gap() {
    let case = Case::smooth(6, 2);
    let optimum = case.design(&request(Criterion::Eig, Algorithm::Best, 6)).objective;
    for algorithm in [Algorithm::Exact, Algorithm::Exhaustive] {
        let request = Request { time_limit: Some(0.0), ..request(Criterion::Eig, algorithm, 6) };
        let outcome = crate::design::search(&case.problem(), &request).unwrap();
        let design = &outcome.designs[0];
        assert!(design.count == 6 && !design.optimal && design.upper_bound.unwrap() > optimum);
        assert!(outcome.advice[0].contains("design.time_limit"));
    }
}
