//! The depth-first proof on its own, against enumeration.

use super::*;
use crate::base::threads;
use crate::design::answer::with_objective;
use crate::design::bounds::Proof;
use crate::design::rules::packing;
use crate::design::searches::clock::Clock;
use crate::design::searches::walk::Found;
use crate::design::{SearchThresholds, evaluate};
use proptest::proptest;
use proptest::sample::select;

const PROVABLE: [Criterion; 2] = [Criterion::Eig, Criterion::LaplaceKl];

/// The bound and the best value after each round of a proof that starts from a design picked blindly.
fn rounds(case: &Synthetic, request: &Request, piece_gains: usize) -> Vec<(f64, f64)> {
    let count = request.sensors.first().copied().unwrap_or(case.candidates.count);
    let thresholds = SearchThresholds { piece_gains, ..SearchThresholds::default() };
    let result =
        with_objective(&DesignProblem { thresholds, ..case.problem() }, request, |objective, rules| {
            let clock = Clock::new(objective.aggregate.pool, None);
            let mut best = Found::new(objective, &packing::feasible_design(rules, count, &|| Ok(()))?)?;
            let mut proof = Proof::new(objective, rules, count, &best, usize::MAX, &clock)?;
            let mut rounds = Vec::new();
            while rounds.last().is_none_or(|(bound, value)| bound > value) {
                rounds.push((proof.run(&mut best, proof.work() + 1.0)?, best.value));
            }
            best.sensors.sort_unstable();
            assert!(case.is_feasible(request, &best.sensors));
            Ok(rounds)
        });
    result.unwrap()
}

fn check(case: &Synthetic, request: &Request, optimum: f64) {
    for piece_gains in [0, 20, usize::MAX] {
        let rounds = rounds(case, request, piece_gains);
        assert!(rounds.iter().all(|(bound, _)| *bound >= optimum - 1e-8 * (1.0 + optimum)), "{rounds:?}");
        assert_near(1.0 + rounds[rounds.len() - 1].1, 1.0 + optimum, 1e-8);
    }
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn a_proof_ends_at_the_optimum_and_bounds_it_on_the_way(
        (sizes, seed) in cases(), criterion in select(&PROVABLE[..]), count in 1..=7usize, rules in 0..4usize
    ) {
        let case = if seed % 5 == 0 {
            Synthetic::random(Sizes { samples: 5 + sizes.samples, readings: 3, candidates: 7, ..sizes }, seed)
        } else {
            Synthetic::weighted(sizes, seed)
        };
        let request = match rules {
            0 => request(criterion, Algorithm::Exact, count),
            1 => with_group_costs(criterion, count, seed),
            _ => constrained(criterion, count, seed),
        };
        if let Some(optimum) = case.optimum(&request) {
            check(&case, &request, optimum);
        }
    }
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn a_proof_counts_the_tails(
        (sizes, seed) in cases(), criterion in select(&PROVABLE[..]), count in 1..=5usize, rank in 1..4usize
    ) {
        let case = Synthetic::weighted(sizes, seed).truncated(rank, true);
        let request = constrained(criterion, count, seed);
        let stored_value = |sensors: &Vec<usize>| evaluate(&case.problem(), &request, sensors).unwrap().objective.unwrap();
        if let Some(optimum) = case.feasible_designs(&request).iter().map(stored_value).max_by(f64::total_cmp) {
            check(&case, &request, optimum);
        }
    }
}

#[test]
fn the_bound_falls_round_by_round_and_alike_on_any_threads() {
    let case = Synthetic::random(Sizes { candidates: 18, samples: 6, ..PLAIN }, 4);
    let request = request(Criterion::LaplaceKl, Algorithm::Exact, 5);
    let alone = rounds(&case, &request, 200);
    assert!(alone.len() > 2 && alone[0].0.is_finite() && alone[1].0 < alone[0].0, "{alone:?}");
    assert!(alone.is_sorted_by(|before, after| after.0 <= before.0));
    assert_eq!(threads::with(3, || rounds(&case, &request, 200)), alone);
}

#[test]
fn the_default_search_proves_a_mean_over_more_samples_than_it_probes() {
    let case = Synthetic::random(Sizes { candidates: 22, parameters: 12, samples: 140, ..PLAIN }, 1);
    for criterion in PROVABLE {
        let design = case.design(&request(criterion, Algorithm::Best, 4));
        assert!(design.optimal);
        assert_eq!(design.sensors, case.design(&request(criterion, Algorithm::Exhaustive, 4)).sensors);
    }
}
