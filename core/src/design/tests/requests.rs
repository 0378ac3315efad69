//! What users ask for: counts, budgets, diagnostics, and the refusals.

use super::*;
use crate::design::{Partition, memory_estimate, per_sample, random_designs, validate};

fn eig(count: usize) -> Request {
    request(Criterion::Eig, Algorithm::Swap, count)
}

fn open_count(algorithm: Algorithm) -> Request {
    Request { sensors: Vec::new(), ..request(Criterion::Eig, algorithm, 0) }
}

fn limits(limits: &[(&str, usize, Option<usize>)]) -> std::collections::BTreeMap<String, GroupLimit> {
    limits.iter().map(|&(name, min, max)| (name.into(), GroupLimit { min, max })).collect()
}

#[track_caller]
fn assert_refused(candidates: &Candidates, request: Request, expected: &[&str]) {
    let error = validate(&request, candidates, &Context::silent()).unwrap_err();
    assert!(error.status() == 2 && expected.iter().all(|text| error.to_string().contains(text)), "{error}");
}

#[test]
fn values_out_of_range_are_refused_as_they_are_read() {
    let settings = [
        "information_fraction = 1.5",
        "worst_fraction = 1.5",
        "min_gain = inf",
        "time_limit = nan",
        "budget = -1",
        "min_distance = -1",
        "min_gain = 1\nsensors = 3",
    ];
    for setting in settings {
        let error = crate::design::input::design_request(&format!("[design]\n{setting}"), &[]).unwrap_err();
        let key = setting.split(' ').next().unwrap();
        assert!(error.status() == 2 && error.to_string().contains(key), "{error}");
    }
}

#[test]
fn refusals_name_the_key_and_the_conflict() {
    let sited = Synthetic::smooth(9, 0).candidates;
    let refused = |request, expected: &[&str]| assert_refused(&sited, request, expected);
    let none = "no feasible design exists";
    refused(Request::default(), &["design.sensors", "`budget`"]);
    refused(eig(0), &["design.sensors"]);
    refused(eig(82), &["design.sensors", "81 candidates"]);
    refused(Request { fixed: vec![Site::Name("V7".into())], ..eig(3) }, &["design.fixed", "\"W7\""]);
    refused(Request { fixed: sites(&[1, 2]), forbidden: sites(&[2]), ..eig(3) }, &[none, "W2"]);
    refused(Request { fixed: sites(&[1, 2, 3]), ..eig(2) }, &["design.fixed", none]);
    refused(Request { forbidden: sites(&[1, 2]), ..eig(80) }, &["design.forbidden", none, "79"]);
    refused(Request { fixed: sites(&[1, 2]), min_distance: Some(0.11), ..eig(3) }, &[none, "W1 and W2"]);
    refused(Request { min_distance: Some(0.15), ..eig(26) }, &["design.min_distance", none, "25 were found"]);
    refused(Request { budget: Some(0.1), ..eig(3) }, &["design.budget", none]);
    refused(
        Request { budget: Some(1.0), group_limits: limits(&[("north", 3, None)]), ..eig(3) },
        &["design.budget", none],
    );
    refused(
        Request { group_limits: limits(&[("nort", 1, None)]), ..eig(3) },
        &["design.group_limits", "\"north\""],
    );
    refused(
        Request { group_limits: limits(&[("north", 2, None), ("south", 2, None)]), ..eig(3) },
        &[none, "2 in \"south\""],
    );
    refused(Request { group_limits: limits(&[("north", 0, Some(1))]), ..eig(60) }, &[none, "55"]);
    refused(request(Criterion::Eig, Algorithm::Exhaustive, 10), &["design.algorithm", "1.9e12", "`exact`"]);

    refused(Request { group_limits: limits(&[("*", 0, Some(1))]), ..eig(30) }, &[none, "only 29"]);

    let bare = Candidates { count: 5, ..Candidates::default() };
    assert_refused(&bare, Request { budget: Some(3.0), ..eig(2) }, &["design.budget", "`cost`"]);
    assert_refused(
        &bare,
        Request { min_distance: Some(3.0), ..eig(2) },
        &["design.min_distance", "coordinates"],
    );
    assert_refused(&bare, Request { group_limits: limits(&[("a", 1, None)]), ..eig(2) }, &["`group`"]);
}

#[test]
fn not_finding_a_design_is_not_called_a_proof() {
    let scattered = Synthetic::random(Sizes { candidates: 1000, ..PLAIN }, 1).candidates;
    assert_refused(
        &scattered,
        Request { min_distance: Some(0.1), ..eig(100) },
        &["no feasible design was found"],
    );
}

#[test]
fn the_tightest_packing_is_found_by_every_search() {
    // Only every other row and column of the grid will do. Its spacing, 0.2, is not exact in binary.
    let case = Synthetic::smooth(7, 3);
    let request = Request { min_distance: Some(0.2), ..eig(16) };
    for algorithm in [Algorithm::Greedy, Algorithm::Swap, Algorithm::Best, Algorithm::Exact] {
        assert!(case.is_feasible(&request, &case.design(&Request { algorithm, ..request.clone() }).sensors));
    }
}

#[test]
fn swaps_trade_one_sensor_for_several_and_back() {
    // Independent sensors, so that this is a knapsack problem.
    let solve = |gains: [f64; 4], costs: [f64; 4], budget| {
        let g = Mat::from_fn(4, 4, |i, j| if i == j { (2.0 * gains[i]).exp_m1().sqrt() } else { 0.0 });
        let mut case = Synthetic::new(vec![g], 1, 0);
        case.candidates.costs = costs.into();
        let design = case.design(&Request { budget: Some(budget), ..open_count(Algorithm::Swap) });
        (design.sensors, design.cost)
    };
    assert_eq!(solve([3.0, 1.5, 1.4, 1.3], [3.0, 1.0, 1.0, 1.0], 3.0), (vec![1, 2, 3], Some(3.0)));
    assert_eq!(solve([3.0, 2.9, 1.4, 1.3], [0.1, 0.2, 0.1, 0.1], 0.3), (vec![0, 1], Some(0.1 + 0.2)));
    assert_eq!(solve([5.0, 1.5, 1.4, 1.3], [3.0, 1.0, 1.0, 1.0], 3.0), (vec![0], Some(3.0)));
}

#[test]
fn information_fraction_takes_the_fewest_sensors_that_reach_it() {
    let case = Synthetic::random(Sizes { candidates: 10, ..PLAIN }, 4);
    let all = case.reference(Criterion::Eig, &Vec::from_iter(0..10));
    for fraction in [0.01, 0.5, 0.8, 0.95, 1.0] {
        let request = Request { information_fraction: Some(fraction), ..open_count(Algorithm::Exact) };
        let outcome = search(&case.problem(), &request).unwrap();
        let fewest =
            (1..=10).find(|count| case.optimum(&eig(*count)).unwrap() >= fraction * all * (1.0 - 1e-12));
        assert_eq!(Some(outcome.designs[0].count), fewest);
        assert_eq!(
            outcome
                .gain_curve
                .iter()
                .find(|point| point.objective >= fraction * all * (1.0 - 1e-9))
                .map(|point| point.count),
            fewest
        );
    }
    let request =
        Request { information_fraction: Some(0.99), min_distance: Some(0.5), ..open_count(Algorithm::Best) };
    let error = search(&case.problem(), &request).unwrap_err().to_string();
    assert!(error.contains("design.information_fraction") && error.contains("`min_distance`"), "{error}");
}

#[test]
fn min_gain_stops_before_the_first_sensor_that_gains_less() {
    let case = Synthetic::random(PLAIN, 5);
    let outcome =
        search(&case.problem(), &Request { min_gain: Some(1.0), ..open_count(Algorithm::Greedy) }).unwrap();
    let (last, worthwhile) = outcome.gain_curve.split_last().unwrap();
    assert!(last.gain < 1.0 && worthwhile.iter().all(|point| point.gain >= 1.0));
    assert_eq!(outcome.designs[0].count, worthwhile.len());
    assert_near(outcome.designs[0].objective, last.objective - last.gain, 1e-10);
    assert_eq!(
        search(&case.problem(), &Request { min_gain: Some(99.0), ..open_count(Algorithm::Greedy) })
            .unwrap_err()
            .status(),
        2
    );
}

#[test]
fn open_counts_obey_the_constraints() {
    for seed in 0..60 {
        let case = Synthetic::random(PLAIN, seed);
        let rules = constrained(Criterion::Eig, 1, seed);
        let (information_fraction, min_gain) =
            if seed % 2 == 0 { (Some(0.5), None) } else { (None, Some(0.8)) };
        let request = Request { sensors: Vec::new(), information_fraction, min_gain, ..rules.clone() };
        match search(&case.problem(), &request) {
            Ok(outcome) => {
                let design = &outcome.designs[0];
                assert!(case.is_feasible(&Request { sensors: vec![design.count], ..rules }, &design.sensors));
                assert!(design.objective >= information_fraction.unwrap_or(0.0) * outcome.all_candidates);
            }
            Err(error) => {
                let best = (1..=12)
                    .filter_map(|count| case.optimum(&Request { sensors: vec![count], ..rules.clone() }))
                    .fold(0.0, f64::max);
                let all = case.reference(Criterion::Eig, &Vec::from_iter(0..12));
                assert!(best <= information_fraction.unwrap_or(0.0) * all, "{error}");
            }
        }
    }
}

#[test]
fn the_gain_curve_passes_through_the_designs() {
    let outcome =
        search(&Synthetic::smooth(5, 1).problem(), &Request { sensors: vec![9, 4], ..eig(0) }).unwrap();
    assert!(outcome.gain_curve.iter().map(|point| point.count).eq(1..=9));
    assert!(outcome.gain_curve.iter().all(|point| point.gain > 0.0));
    assert!(
        outcome
            .designs
            .iter()
            .all(|design| outcome.gain_curve[design.count - 1].objective == design.objective)
    );
}

#[test]
fn unrelated_samples_show_in_the_diagnostics() {
    let case = Synthetic::random(Sizes { candidates: 30, samples: 4, top: 1.0, ..PLAIN }, 6);
    let outcome = search(&case.problem(), &request(Criterion::Eig, Algorithm::Greedy, 3)).unwrap();
    let design = &outcome.designs[0];
    let values = per_sample(&case.problem(), Criterion::Eig, &design.sensors).unwrap();
    let variance = values.iter().map(|value| (value - design.objective).powi(2)).sum::<f64>() / 3.0;
    assert_near(design.standard_error.unwrap(), (variance / 4.0).sqrt(), 1e-12);
    let held_out = |left_out: usize| {
        let mut others = case.jacobians.clone();
        let alone = Synthetic::new(vec![others.remove(left_out)], 1, 0);
        alone.reference(
            Criterion::Eig,
            &Synthetic::new(others, 1, 0).design(&request(Criterion::Eig, Algorithm::Greedy, 3)).sensors,
        )
    };
    assert_near(design.cross_validated.unwrap(), (0..4).map(held_out).sum::<f64>() / 4.0, 1e-10);
    assert!(outcome.advice[0].contains("offline.samples"));
    let chosen = About { chosen_samples: true, ..About::default() };
    assert!(search(&DesignProblem { about: &chosen, ..case.problem() }, &eig(3)).unwrap().advice.is_empty());

    let same = Synthetic::new(vec![case.jacobians[0].clone(); 4], 1, 0);
    let outcome = search(&same.problem(), &eig(3)).unwrap();
    assert_near(outcome.designs[0].cross_validated.unwrap(), outcome.designs[0].objective, 1e-12);
    assert!(outcome.advice.is_empty());
}

#[test]
fn the_comparison_is_with_200_uniform_designs() {
    let case = Synthetic::random(PLAIN, 7);
    let request = eig(3);
    let draws = random_designs(&case.candidates, &request, 3, 4000, &case.context).unwrap();
    // Each candidate is expected 1000 times, give or take 27.
    assert!((0..12).all(|v| draws.iter().filter(|design| design.contains(&v)).count().abs_diff(1000) < 110));
    assert_ne!(
        draws[..9],
        random_designs(&case.candidates, &Request { seed: 1, ..eig(3) }, 3, 9, &case.context).unwrap()
    );
    let mut values: Vec<f64> =
        draws[..200].iter().map(|design| case.reference(Criterion::Eig, design)).collect();
    values.sort_by(f64::total_cmp);
    let design = case.design(&request);
    let random = design.random.unwrap();
    assert_near(random.min, values[0], 1e-10);
    assert_near(random.median, values[99].midpoint(values[100]), 1e-10);
    assert_eq!(
        (random.count, random.beaten),
        (200, values.partition_point(|value| *value < design.objective - 1e-9))
    );
}

#[test]
fn laplace_kl_is_not_the_default_where_sizes_are_compared() {
    let mut case = Synthetic::random(Sizes { samples: 2, ..PLAIN }, 2);
    // Its goals' values are no draws from their prior, and would earn a warning as such.
    case.about.chosen_samples = true;
    let default = Request { criterion: None, ..open_count(Algorithm::Greedy) };
    let criterion = |case: &Synthetic, request: &Request| search(&case.problem(), request).unwrap().criterion;
    assert_eq!(criterion(&case, &Request { sensors: vec![3], ..default.clone() }), Criterion::LaplaceKl);
    let open = [
        Request { budget: Some(4.0), ..default.clone() },
        Request { information_fraction: Some(0.5), ..default.clone() },
        Request { min_gain: Some(0.1), ..default },
    ];
    assert!(open.iter().all(|request| criterion(&case, request) == Criterion::Eig));
    assert!(case.context.warnings().is_empty());
    for (index, request) in open.iter().enumerate() {
        criterion(&case, &Request { criterion: Some(Criterion::LaplaceKl), ..request.clone() });
        assert!(case.context.warnings()[index].contains(request.open_count_key().unwrap()));
    }
    case.about.default_criterion = Some(Criterion::GoalVariance);
    assert_eq!(criterion(&case, &open[0]), Criterion::GoalVariance);
}

#[test]
fn a_hessian_of_rank_zero_still_gets_a_design() {
    let mut case = Synthetic::random(Sizes { candidates: 40, ..PLAIN }, 8);
    case.samples[0].hessian =
        Spectrum { values: Vec::new(), vectors: Mat::zeros(40, 0), loss: 0.0, tail: Vec::new() };
    for &criterion in CRITERIA {
        let design = case.design(&request(criterion, Algorithm::Best, 20));
        assert!(design.count == 20 && design.eig == 0.0);
    }
}

#[test]
fn an_unprepared_store_says_how_to_prepare_it() {
    let mut case = Synthetic::random(PLAIN, 9);
    case.samples[0] = Sample::new(case.samples[0].hessian.clone());
    for (criterion, how) in
        [(Criterion::Variance, "offline.criteria = [\"variance\"]"), (Criterion::Goal, "[[goal]]")]
    {
        let error = search(&case.problem(), &request(criterion, Algorithm::Best, 2)).unwrap_err();
        assert!(
            error.status() == 2
                && error.to_string().contains(how)
                && error.to_string().contains("boed offline")
        );
    }
}

#[test]
fn many_candidates_need_no_square_matrix() {
    let on = |ranks| memory_estimate(10_000, 1, 300, Partition::new(4, 10_000, ranks), &eig(100));
    let bytes = on(1);
    assert!(on(2) < bytes - 2 * 10_000 * 300 * 8);
    assert!((4 * 10_000 * 300 * 8..10_000 * 10_000 * 8 / 2).contains(&bytes));
}
