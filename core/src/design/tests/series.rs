//! Long series of readings, reduced for the search, against the same series in full.

use super::*;
use crate::design::answer::with_objective;
use crate::design::evaluate;

const READINGS: usize = 16;

/// Each candidate's readings mix a few directions, whose strengths fall fast. Candidate 1 reads nothing.
fn series(seed: u64) -> Synthetic {
    let (candidates, parameters, directions) = (7, 24, 9);
    let jacobian = |sample| {
        let mut random = stream(seed, sample, Purpose::Sketch);
        let mut g = Mat::zeros(candidates * READINGS, parameters);
        for v in (0..candidates).filter(|v| *v != 1) {
            let mixing =
                Mat::from_fn(READINGS, directions, |_, j| 0.1f64.powi(j as i32) * normal(&mut random));
            let rows = Mat::from_fn(directions, parameters, |_, j| {
                3.0 * 0.8f64.powi((parameters - j) as i32) * normal(&mut random)
            });
            dense::multiply(g.subrows_mut(v * READINGS, READINGS), mixing.as_ref(), rows.as_ref());
        }
        g
    };
    Synthetic::new((0..2).map(jacobian).collect(), READINGS, seed)
}

#[test]
fn reduced_series_keep_every_value_with_and_without_tails() {
    for (seed, &criterion) in (0..).zip(CRITERIA) {
        for case in [series(seed), series(seed).truncated(12, true), series(seed).truncated(12, false)] {
            let request = request(criterion, Algorithm::Exact, 3);
            let in_full = |sensors: &Vec<usize>| {
                evaluate(&case.problem(), &request, sensors).unwrap().objective.unwrap()
            };
            let designs = case.feasible_designs(&request);
            let values = Vec::from_iter(designs.iter().map(in_full));
            with_objective(&case.problem(), &request, |objective, _| {
                assert!(objective.planes.readings <= READINGS / 2, "{:?}", objective.planes);
                for (design, value) in designs.iter().zip(&values) {
                    assert_near(1.0 + objective.value(design)?, 1.0 + value, 1e-9);
                }
                Ok(())
            })
            .unwrap();

            let optimum = values.iter().copied().fold(0.0, f64::max);
            let exact = case.design(&request);
            assert!(exact.optimal);
            assert_near(1.0 + exact.objective, 1.0 + optimum, 1e-9);
            let greedy = case.design(&Request { algorithm: Algorithm::Greedy, ..request.clone() });
            assert!(greedy.upper_bound.unwrap() >= optimum - 1e-8);
        }
    }
}

#[test]
fn the_diagnostics_of_reduced_series_are_those_of_the_posterior() {
    let case = series(7);
    let outcome = search(&case.problem(), &request(Criterion::Variance, Algorithm::Swap, 2)).unwrap();
    let design = &outcome.designs[0];
    assert_near(design.eig, case.reference(Criterion::Eig, &design.sensors), 1e-9);
    assert_near(outcome.all_candidates, case.reference(Criterion::Variance, &Vec::from_iter(0..7)), 1e-9);
    for v in 0..7 {
        assert_near(outcome.worth.objective.alone[v], case.reference(Criterion::Variance, &[v]), 1e-8);
        let left = case.mean_of(&[v], |posterior| posterior.goal_variance(0));
        assert_near(outcome.worth.goals[0].alone[v], 1.0 - left / LOADINGS[0][0].powi(2), 1e-8);
    }
}
