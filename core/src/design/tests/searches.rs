//! The searches against the paper's algorithms written plainly, and against enumeration.

use super::*;
use crate::design::{choose, random_designs};
use proptest::prelude::{prop_assert, prop_assert_eq, proptest};

const ALGORITHMS: [Algorithm; 5] =
    [Algorithm::Greedy, Algorithm::Swap, Algorithm::Best, Algorithm::Exhaustive, Algorithm::Exact];

/// The first of `options` that scores highest beside `rest`.
fn first_best(
    case: &Synthetic,
    criterion: Criterion,
    rest: &[usize],
    options: impl Iterator<Item = usize>,
) -> usize {
    let scored =
        options.filter(|v| !rest.contains(v)).map(|v| (v, case.reference(criterion, &[rest, &[v]].concat())));
    scored.reduce(|best, next| if next.1 > best.1 + 1e-11 { next } else { best }).unwrap().0
}

fn plain_greedy(case: &Synthetic, criterion: Criterion, count: usize) -> Vec<usize> {
    let mut design = Vec::new();
    for _ in 0..count {
        design.push(first_best(case, criterion, &design, 0..case.candidates.count));
    }
    design.sort_unstable();
    design
}

fn plain_swap(case: &Synthetic, criterion: Criterion, count: usize) -> Vec<usize> {
    let norm = |u: &Mat<f64>, v: usize| {
        u.submatrix(v * case.readings, 0, case.readings, count.min(u.ncols())).squared_norm_l2()
    };
    let leverage = |v: usize| case.samples.iter().map(|sample| norm(&sample.hessian.vectors, v)).sum::<f64>();
    let mut design = Vec::from_iter(0..case.candidates.count);
    design.sort_by(|u, v| leverage(*v).total_cmp(&leverage(*u)));
    design.truncate(count);
    let mut before = Vec::new();
    while before != design {
        before = design.clone();
        for slot in 0..count {
            let incumbent = design.remove(slot);
            design.insert(
                slot,
                first_best(case, criterion, &design, [incumbent].into_iter().chain(0..case.candidates.count)),
            );
        }
    }
    design.sort_unstable();
    design
}

/// Checks every search on one problem against enumeration.
pub(super) fn check_against_enumeration(case: &Synthetic, request: &Request) {
    let optimum = case.optimum(request);
    let mut values = Vec::new();
    for algorithm in ALGORITHMS {
        let outcome = search(&case.problem(), &Request { algorithm, ..request.clone() });
        let Some(optimum) = optimum else {
            let error = outcome.unwrap_err();
            assert!(
                error.status() == 2 && error.to_string().contains("no feasible design exists"),
                "{error}"
            );
            continue;
        };
        let design = outcome.unwrap().designs.remove(0);
        let slack = 1e-8 * (1.0 + optimum);
        assert!(case.is_feasible(request, &design.sensors), "{algorithm:?}: {design:?}");
        assert_near(design.cost.unwrap(), case.cost(request, &design.sensors), 1e-12);
        assert!((design.objective - case.objective(request, &design.sensors)).abs() <= slack);
        assert!(
            design.upper_bound.unwrap() >= optimum - slack,
            "{algorithm:?}: {design:?} against {optimum}"
        );
        assert!(
            !design.optimal || design.objective >= optimum - slack,
            "{algorithm:?}: {design:?} against {optimum}"
        );
        assert!(design.optimal || matches!(algorithm, Algorithm::Greedy | Algorithm::Swap | Algorithm::Best));
        assert!(design.random.unwrap().max <= optimum + 1e-6 * (1.0 + optimum));
        values.push(design.objective);
    }
    if let [greedy, swap, best, ..] = values[..] {
        assert!(best >= greedy.max(swap) * (1.0 - 1e-12));
        let count = request.sensors.first().copied().unwrap_or(case.candidates.count);
        let draws = random_designs(&case.candidates, request, count, 20, &case.context).unwrap();
        assert!(draws.len() == 20 && draws.iter().all(|design| case.is_feasible(request, design)));
    }
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn greedy_and_swap_are_the_papers(seed: u64, readings in 1..3usize, samples in 1..3usize, kind in 0..CRITERIA.len(), count in 1..8usize) {
        let case = Synthetic::random(Sizes { candidates: 20, readings, samples, ..PLAIN }, seed);
        let run = |algorithm| case.design(&request(CRITERIA[kind], algorithm, count)).sensors;
        prop_assert_eq!(run(Algorithm::Greedy), plain_greedy(&case, CRITERIA[kind], count));
        prop_assert_eq!(run(Algorithm::Swap), plain_swap(&case, CRITERIA[kind], count));
    }

    #[test]
    fn ties_go_to_the_lowest_index(seed: u64, kind in 0..CRITERIA.len()) {
        let case = Synthetic::random(Sizes { candidates: 3, degenerate: true, ..PLAIN }, seed);
        prop_assert_eq!(case.design(&request(CRITERIA[kind], Algorithm::Greedy, 1)).sensors, [0]);
        prop_assert!(case.design(&request(CRITERIA[kind], Algorithm::Swap, 1)).sensors == [0]);
    }
}

proptest! {
    #![proptest_config(config(150))]

    #[test]
    fn searches_agree_with_enumeration((sizes, seed) in cases(), kind in 0..CRITERIA.len(), count in 1..=7usize) {
        check_against_enumeration(&Synthetic::weighted(sizes, seed), &request(CRITERIA[kind], Algorithm::Best, count));
    }

    #[test]
    fn constrained_searches_agree_with_enumeration((sizes, seed) in cases(), kind in 0..CRITERIA.len(), count in 1..=6usize) {
        check_against_enumeration(&Synthetic::weighted(sizes, seed), &constrained(CRITERIA[kind], count, seed));
    }
}

#[test]
fn a_design_repeats_whatever_other_counts_are_asked_for() {
    let case = Synthetic::smooth(4, 1);
    for algorithm in ALGORITHMS {
        let alone = request(Criterion::Eig, algorithm, 5);
        let among = search(&case.problem(), &Request { sensors: vec![7, 5, 2], ..alone.clone() }).unwrap();
        assert_eq!(among.designs[1], case.design(&alone));
    }
}

#[test]
fn the_worst_case_is_served_when_no_one_sensor_helps_it() {
    // Each scenario is seen by one candidate alone, so every first sensor leaves the worst at 0.
    let seen_by = |v: usize| Mat::from_fn(8, 3, |i, j| if i == v && j == 0 { 2.0 } else { 0.0 });
    let case = Synthetic::new(vec![seen_by(4), seen_by(6), seen_by(7)], 1, 0).with_scenarios(&[1.0; 3]);
    let design =
        case.design(&Request { worst_fraction: Some(0.0), ..request(Criterion::Eig, Algorithm::Greedy, 3) });
    assert_eq!(design.sensors, [4, 6, 7]);
    assert_near(design.objective, 0.5 * 5f64.ln(), 1e-12);
}

#[test]
fn choosing_alone_gives_the_searched_design_and_needs_no_hessian_for_goals() {
    let mut case = Synthetic::random(Sizes { candidates: 30, ..PLAIN }, 3);
    let request = Request { sensors: vec![5, 2], ..request(Criterion::GoalVariance, Algorithm::Greedy, 0) };
    let designs = search(&case.problem(), &request).unwrap().designs;
    case.samples[0].hessian = spectrum(Mat::zeros(30, 0).as_ref());
    let chosen = choose(&case.problem(), &request).unwrap();
    assert!(chosen.iter().eq(designs.iter().map(|design| &design.sensors)));
    let swapped =
        choose(&case.problem(), &Request { algorithm: Algorithm::Best, ..request.clone() }).unwrap();
    assert!(case.objective(&request, &swapped[0]) >= designs[0].objective - 1e-12);
}
