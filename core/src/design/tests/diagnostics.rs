//! Goals, scenarios, rankings and the worth table, against the posterior in parameter space.

use super::*;
use crate::design::{Worth, evaluate};
use proptest::prelude::proptest;

/// Checks `worth` against `value`, a function of a design.
fn check_worth(worth: &Worth, design: &[usize], value: impl Fn(&[usize]) -> f64) {
    assert_eq!(worth.alone.len(), PLAIN.candidates);
    for v in 0..PLAIN.candidates {
        let mut other: Vec<usize> = design.iter().copied().filter(|u| *u != v).collect();
        if !design.contains(&v) {
            other.push(v);
        }
        assert_near(1.0 + worth.alone[v], 1.0 + value(&[v]), 1e-8);
        assert_near(1.0 + worth.marginal[v], 1.0 + (value(&other) - value(design)).abs(), 1e-8);
    }
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn the_worth_table_and_the_ranking_are_right(
        seed: u64, readings in 1..3usize, kind in 0..CRITERIA.len(), degenerate: bool, worst: bool, failures in 0..3usize
    ) {
        let case = Synthetic::weighted(Sizes { readings, samples: 3, degenerate, ..PLAIN }, seed);
        let swap = request(CRITERIA[kind], Algorithm::Swap, 0);
        let request = Request { sensors: vec![5, 3], fixed: sites(&[8, 1]), worst_fraction: worst.then_some(0.5), failures, ..swap };
        let outcome = search(&case.problem(), &request).unwrap();
        let design = &outcome.designs[0];
        check_worth(&outcome.worth.objective, &design.sensors, |sensors| case.after_losing(0, &request, sensors));
        let loss = design.worst_loss.as_ref().unwrap();
        let others = Vec::from_iter(design.sensors.iter().copied().filter(|v| *v != loss.sensor));
        assert_near(1.0 + loss.objective, 1.0 + case.after_losing(1, &request, &design.sensors), 1e-9);
        assert_near(1.0 + loss.objective, 1.0 + case.after_losing(0, &request, &others), 1e-9);
        for goal in 0..LOADINGS.len() {
            let share = |sensors: &[usize]| case.mean_of(sensors, |posterior| posterior.goal_share(goal));
            check_worth(&outcome.worth.goals[goal], &design.sensors, share);
            let variance = |sensors: &[usize]| case.mean_of(sensors, |posterior| posterior.goal_variance(goal));
            assert_near(design.goals[goal].fixed_std.unwrap().powi(2) / variance(&[1, 8]), 1.0, 1e-9);
            let without = |v: usize| variance(&Vec::from_iter(design.sensors.iter().copied().filter(|u| *u != v))).sqrt();
            for step in &design.ranking {
                assert_near(step.goal_stds_without[goal] / without(step.sensor), 1.0, 1e-9);
            }
            let worst = design.sensors.iter().copied().map(without).fold(0.0, f64::max);
            assert_near(design.goals[goal].worst_loss_std.unwrap() / worst, 1.0, 1e-9);
            assert_near(without(design.goals[goal].worst_loss_sensor.unwrap()) / worst, 1.0, 1e-9);
        }

        let order: Vec<usize> = design.ranking.iter().map(|step| step.sensor).collect();
        assert!(order.len() == 5 && design.sensors.iter().all(|v| order.contains(v)));
        assert!(order[..2].contains(&1) && order[..2].contains(&8));
        for (place, step) in design.ranking.iter().enumerate() {
            let so_far = &order[..=place];
            assert_near(1.0 + step.objective, 1.0 + case.objective(&request, so_far), 1e-9);
            assert_eq!(step.cost, Some(so_far.iter().map(|v| case.candidates.costs[*v]).sum()));
            for goal in 0..LOADINGS.len() {
                let variance = case.mean_of(so_far, |posterior| posterior.goal_variance(goal));
                assert_near(step.goal_stds[goal] / variance.sqrt(), 1.0, 1e-9);
            }
            for rival in &order[place..if place < 2 { 2 } else { 5 }] {
                assert!(case.objective(&request, &[&order[..place], &[*rival]].concat()) <= step.objective + 1e-8);
            }
        }
    }
}

#[test]
fn goals_and_scenarios_are_weighted_means() {
    let mut case = Synthetic::random(Sizes { samples: 6, ..PLAIN }, 4).with_scenarios(&[3.0, 1.0]);
    let request = Request { worst_fraction: Some(0.5), ..request(Criterion::Eig, Algorithm::Greedy, 4) };
    let design = case.design(&request);
    let evaluation = evaluate(&case.problem(), &request, &design.sensors).unwrap();
    assert_near(evaluation.objective.unwrap(), case.objective(&request, &design.sensors), 1e-12);
    assert_near(
        evaluation.mean(Criterion::Eig).unwrap(),
        case.reference(Criterion::Eig, &design.sensors),
        1e-12,
    );
    assert_near(design.eig, case.reference(Criterion::Eig, &design.sensors), 1e-12);
    let values: Vec<f64> =
        case.posteriors(&design.sensors).map(|posterior| posterior.value(Criterion::Eig)).collect();
    assert_eq!(design.scenarios[1].weight, 0.25);
    assert_near(design.scenarios[1].value, (values[1] + values[3] + values[5]) / 3.0, 1e-12);

    let goal = &design.goals[2];
    let value: f64 = case.jacobians.iter().zip(case.weights()).map(|(g, weight)| weight * g[(0, 0)]).sum();
    assert_near(goal.value.unwrap(), value, 1e-12);
    assert_near(goal.prior_std, 50f64.hypot(40.0), 1e-12);
    assert_near(goal.posterior_std, evaluation.goals[2].posterior_std, 1e-10);
    assert_eq!(goal.base_std, None);

    // Scenarios that differ are no sampling error: only the three draws count.
    let mean = case.design(&Request { worst_fraction: None, ..request.clone() });
    let values: Vec<f64> =
        case.posteriors(&mean.sensors).map(|posterior| posterior.value(Criterion::Eig)).collect();
    let draws: Vec<f64> = values.chunks(2).map(|pair| 0.75 * pair[0] + 0.25 * pair[1]).collect();
    assert_near(mean.standard_error.unwrap(), crate::design::standard_error(&draws).unwrap(), 1e-10);

    for sample in &mut case.samples {
        let forecasts = sample.goal.as_mut().unwrap().forecasts.as_mut().unwrap();
        forecasts.values.clear();
        forecasts.prior_variances[0] = 25.0;
    }
    let goal = &case.design(&request).goals[0];
    assert_eq!(goal.value, None);
    assert_near(goal.prior_std, 5.0, 1e-12);
    assert_near(goal.base_std.unwrap(), 3.0, 1e-12);
}

#[test]
fn a_goal_that_varies_by_rounding_alone_chooses_no_sensor() {
    let mut case = Synthetic::random(Sizes { samples: 2, ..PLAIN }, 6);
    let request = request(Criterion::GoalVariance, Algorithm::Exhaustive, 3);
    case.about.goals[1].importance = 0.0;
    let expected = case.design(&request);
    case.about.goals[1].importance = 100.0;
    assert_ne!(case.design(&request).sensors, expected.sensors);
    for sample in &mut case.samples {
        sample.goal.as_mut().unwrap().forecasts.as_mut().unwrap().values[1] = 1e14;
    }
    let outcome = search(&case.problem(), &request).unwrap();
    let design = &outcome.designs[0];
    assert_eq!((&design.sensors, design.objective), (&expected.sensors, expected.objective));
    assert_eq!([design.goals[1].prior_std, design.goals[1].posterior_std], [0.0; 2]);
    assert!(outcome.advice[0].contains("goal 1 does not change with any unknown"));
}

#[test]
fn a_sample_in_which_no_goal_varies_adds_nothing() {
    let flatten = |sample: &mut Sample| {
        let loadings = Mat::zeros(0, LOADINGS.len());
        let forecasts = Forecasts { values: vec![0.0; 3], prior_variances: vec![0.0; 3], loadings };
        let cross = Mat::zeros(PLAIN.candidates, 0);
        sample.goal = Some(GoalTerms { residual: sample.hessian.clone(), cross, forecasts: Some(forecasts) });
    };
    for criterion in [Criterion::Goal, Criterion::GoalVariance] {
        let mut case = Synthetic::random(Sizes { samples: 4, ..PLAIN }, 7);
        flatten(&mut case.samples[0]);
        let others = DesignProblem { samples: &case.samples[1..], ..case.problem() };
        let expected =
            search(&others, &request(criterion, Algorithm::Exhaustive, 3)).unwrap().designs.remove(0);
        for algorithm in [Algorithm::Best, Algorithm::Exact, Algorithm::Exhaustive] {
            let outcome = search(&case.problem(), &request(criterion, algorithm, 3)).unwrap();
            let design = &outcome.designs[0];
            assert_eq!(design.sensors, expected.sensors);
            let counted = if criterion == Criterion::Goal { 0.75 } else { 1.0 };
            assert_near(design.objective, counted * expected.objective, 1e-12);
            assert_near(design.eig, case.reference(Criterion::Eig, &design.sensors), 1e-12);
            assert_near(
                (design.goals[0].posterior_std / expected.goals[0].posterior_std).powi(2),
                0.75,
                1e-9,
            );
            assert!(outcome.advice[0].contains("flat in 1 of the 4 samples"));
        }
        case.samples.iter_mut().for_each(flatten);
        let error = search(&case.problem(), &request(criterion, Algorithm::Best, 3)).unwrap_err();
        assert!(error.status() == 2 && error.to_string().contains("no goal that matters changes"));
    }
}

#[test]
fn a_share_is_a_mean_over_the_samples_in_which_a_goal_varies() {
    // No goal varies in sample 0, and goal 1 is flat in sample 1 too.
    let is_flat = |sample: usize, goal: usize| sample == 0 || (sample, goal) == (1, 1);
    let mut case = Synthetic::random(Sizes { samples: 4, ..PLAIN }, 7);
    for (index, sample) in case.samples.iter_mut().enumerate() {
        let values = &mut sample.goal.as_mut().unwrap().forecasts.as_mut().unwrap().values;
        (0..3).filter(|goal| is_flat(index, *goal)).for_each(|goal| values[goal] = 1e18);
    }
    let share = |sensors: &[usize], samples: &[usize], goals: &[usize]| {
        let posteriors = Vec::from_iter(case.posteriors(sensors));
        let pairs =
            || samples.iter().flat_map(|i| goals.iter().map(|g| (*i, *g))).filter(|(i, g)| !is_flat(*i, *g));
        pairs().map(|(i, g)| IMPORTANCE[g] * posteriors[i].goal_share(g)).sum::<f64>()
            / pairs().map(|(_, g)| IMPORTANCE[g]).sum::<f64>()
    };
    let request = request(Criterion::GoalVariance, Algorithm::Exact, 3);
    let outcome = search(&case.problem(), &request).unwrap();
    let Design { sensors, objective, .. } = &outcome.designs[0];
    assert_near(*objective, share(sensors, &[0, 1, 2, 3], &[0, 1, 2]), 1e-10);
    assert_near(evaluate(&case.problem(), &request, sensors).unwrap().objective.unwrap(), *objective, 1e-12);
    assert_near(outcome.worth.goals[1].alone[5], share(&[5], &[0, 1, 2, 3], &[1]), 1e-10);

    let worst = case.design(&Request { worst_fraction: Some(0.0), ..request });
    let lowest = (1..4).map(|sample| share(&worst.sensors, &[sample], &[0, 1, 2])).fold(1.0, f64::min);
    assert_near(worst.objective, lowest, 1e-10);
}

#[test]
fn one_sample_for_each_scenario_calls_for_no_more() {
    let case = Synthetic::random(Sizes { samples: 3, ..PLAIN }, 5).with_scenarios(&[1.0, 2.0, 3.0]);
    let outcome = search(&case.problem(), &request(Criterion::Eig, Algorithm::Swap, 3)).unwrap();
    assert!(outcome.advice.is_empty());
    assert_eq!(outcome.designs[0].standard_error.or(outcome.designs[0].cross_validated), None);
}

#[test]
fn a_random_design_that_is_the_optimum_is_a_tie() {
    let case = Synthetic::random(Sizes { candidates: 5, ..PLAIN }, 1);
    let random = case.design(&request(Criterion::Eig, Algorithm::Exact, 2)).random.unwrap();
    assert!(random.tied > 5 && random.tied + random.beaten == random.count);
}
