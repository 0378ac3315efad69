//! Groups that share a cost, and sensors that fail.

use super::searches::check_against_enumeration;
use super::*;
use crate::design::answer::with_objective;
use crate::design::searches::{clock::Clock, local_search, swap, walk::Walk};
use crate::design::{choose, evaluate, validate};
use proptest::prelude::proptest;

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn searches_with_group_costs_agree_with_enumeration((sizes, seed) in cases(), kind in 0..CRITERIA.len(), count in 1..=7usize) {
        let case = Synthetic::weighted(sizes, seed);
        let request = with_group_costs(CRITERIA[kind], count, seed);
        check_against_enumeration(&case, &request);
        if let Some(optimum) = case.optimum(&request) {
            assert_near(1.0 + case.design(&request).objective, 1.0 + optimum, 1e-8);
        }
    }

    #[test]
    fn searches_with_failures_agree_with_enumeration((sizes, seed) in cases(), kind in 0..CRITERIA.len(), spare in 1..=4usize) {
        let case = Synthetic::weighted(sizes, seed);
        let request = with_failures(CRITERIA[kind], spare, seed);
        check_against_enumeration(&case, &request);
        if let Some(optimum) = case.optimum(&request) {
            let design = case.design(&request);
            assert_near(1.0 + design.objective, 1.0 + optimum, 1e-8);
            assert_near(1.0 + design.intact_objective.unwrap(), 1.0 + case.after_losing(0, &request, &design.sensors), 1e-8);
            assert_near(design.eig, case.reference(Criterion::Eig, &design.sensors), 1e-8);
            let evaluation = evaluate(&case.problem(), &request, &design.sensors).unwrap();
            assert_eq!(evaluation.objective, Some(design.objective));
        }
    }

    #[test]
    fn under_failures_every_exchange_is_the_best_one(
        seed: u64, readings in 1..4usize, kind in 0..CRITERIA.len(), failures in 1..3usize, worst: bool, degenerate: bool
    ) {
        let case = Synthetic::weighted(Sizes { readings, samples: 3, degenerate, ..PLAIN }, seed);
        let request = Request { failures, worst_fraction: worst.then_some(0.4), ..request(CRITERIA[kind], Algorithm::Swap, 5) };
        with_objective(&case.problem(), &request, |objective, rules| {
            let mut walk = Walk::new(objective, rules, 5);
            walk.selection.set(&[0, 2, 4, 7, 9]);
            for _ in 0..5 {
                let (leaving, rest) = walk.selection.sensors().split_first().map(|(v, rest)| (*v, rest.to_vec())).unwrap();
                let others = (0..PLAIN.candidates).filter(|v| !rest.contains(v));
                let best = others.map(|v| case.objective(&request, &[&rest[..], &[v]].concat())).fold(0.0, f64::max);
                walk.exchange(leaving)?;
                assert_near(1.0 + walk.value()?, 1.0 + best, 1e-8);
            }
            Ok(())
        })
        .unwrap();
    }
}

#[test]
fn one_failure_takes_at_most_five_times_the_operations() {
    let case = Synthetic::smooth(16, 3);
    for &criterion in CRITERIA {
        let work = |failures| {
            let request = Request { failures, ..request(criterion, Algorithm::Best, 20) };
            let counted = with_objective(&case.problem(), &request, |objective, rules| {
                let mut walk = Walk::new(objective, rules, 20);
                local_search(&mut walk, Algorithm::Best, &Clock::new(objective.aggregate.pool, None))?;
                Ok(walk.work())
            });
            counted.unwrap()
        };
        assert!(work(1) <= 5.0 * work(0), "{criterion:?}: {} against {}", work(1), work(0));
    }
}

#[test]
fn a_count_that_is_searched_for_exceeds_the_failures() {
    let case = Synthetic::random(PLAIN, 2);
    let open = Request { failures: 2, sensors: Vec::new(), ..request(Criterion::Eig, Algorithm::Swap, 0) };
    assert!(case.design(&Request { min_gain: Some(0.5), ..open.clone() }).count > 2);
    let outcome =
        search(&case.problem(), &Request { information_fraction: Some(0.5), ..open.clone() }).unwrap();
    assert!(case.objective(&open, &outcome.designs[0].sensors) >= 0.5 * outcome.all_candidates);
    let outcome = search(&case.problem(), &Request { budget: Some(1.0), ..open.clone() }).unwrap();
    assert!(outcome.designs[0].objective == 0.0 && outcome.advice[0].contains("lower `design.failures`"));
    let error = search(&case.problem(), &Request { sensors: vec![5, 2], ..open }).unwrap_err().to_string();
    assert!(error.contains("design.failures: a design of 2 sensors has none left"), "{error}");
}

/// Independent candidates: six in a well, which cost 0.5 and gain `in_well` nats each, and four others, which cost 3
/// and gain 1. The budget buys either the whole well or the others.
fn well_or_others(in_well: f64) -> (Synthetic, Request) {
    let signal = |v: usize| (2.0 * if v < 6 { in_well } else { 1.0 }).exp_m1().sqrt();
    let mut case =
        Synthetic::new(vec![Mat::from_fn(10, 10, |i, j| if i == j { signal(i) } else { 0.0 })], 1, 0);
    case.candidates.costs = (0..10).map(|v| if v < 6 { 0.5 } else { 3.0 }).collect();
    case.candidates.groups = (0..10).map(|v| if v < 6 { "north" } else { "" }.into()).collect();
    let group_costs = [("north".into(), 9.0)].into();
    (case, Request { budget: Some(12.0), group_costs, ..request(Criterion::Eig, Algorithm::Swap, 10) })
}

#[test]
fn a_group_is_opened_that_no_one_member_pays_for() {
    let (case, request) = well_or_others(0.7);
    let greedy = Request { algorithm: Algorithm::Greedy, ..request.clone() };
    assert_eq!(choose(&case.problem(), &greedy).unwrap(), [[6, 7, 8, 9]]);
    let design = case.design(&request);
    assert_eq!(design.sensors, [0, 1, 2, 3, 4, 5]);
    let costs = Vec::from_iter(design.ranking.iter().map(|step| step.cost.unwrap()));
    assert_eq!(costs, [9.5, 10.0, 10.5, 11.0, 11.5, 12.0]);
}

#[test]
fn a_group_is_closed_whose_members_are_each_worth_their_own_cost() {
    let (case, request) = well_or_others(0.6);
    let closed = with_objective(&case.problem(), &request, |objective, rules| {
        let mut walk = Walk::new(objective, rules, 10);
        walk.selection.set(&[0, 1, 2, 3, 4, 5]);
        swap::descend(&mut walk, &Clock::new(objective.aggregate.pool, None))
    });
    assert_near(closed.unwrap().value, 4.0, 1e-12);
}

#[test]
fn group_costs_need_neither_a_budget_nor_other_costs_but_their_groups() {
    let (mut case, request) = well_or_others(2.0);
    case.candidates.costs.clear();
    assert_eq!(case.design(&Request { budget: None, sensors: vec![3], ..request.clone() }).cost, Some(9.0));
    assert_eq!(case.design(&Request { budget: Some(8.0), ..request.clone() }).sensors, [6, 7, 8, 9]);
    let refusal = |request| validate(&request, &case.candidates, &case.context).unwrap_err().to_string();
    let error = refusal(Request { budget: Some(8.0), fixed: sites(&[1, 2]), ..request.clone() });
    assert!(error.contains("the `fixed` sensors cost 9, more than"), "{error}");
    let error = refusal(Request { group_costs: [("nort".into(), 1.0)].into(), ..request });
    assert!(error.contains("design.group_costs") && error.contains("did you mean \"north\""), "{error}");
}
