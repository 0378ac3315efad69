use super::Sweep;
use super::cost::CostModel;
use super::measure::{Extremes, RunSize, TimedRun, spread};
use super::ranks::compare;
use crate::job::{Rehearsal, Seconds};

/// A run that obeys the cost model exactly, with coefficients that the tests know.
fn point(sweep: Sweep, ranks: usize, samples: usize) -> TimedRun {
    let n = samples as f64;
    let store = 0.02 + 0.001 * n;
    let online = 0.3 + 0.0004 * n;
    let stages = [("setup", 0.5 * ranks as f64), ("hessian", 0.09 * n), ("store", store + 0.01 * n)];
    TimedRun {
        sweep,
        ranks,
        case: RunSize { refine: 0, candidates: 9, samples },
        parameters: 25,
        states: 81,
        sensors: 2,
        objective: 1.0,
        eigenpairs: Extremes { min: 1, max: 1 },
        solves: Default::default(),
        seconds: Seconds {
            offline: 0.5 + 0.1 * samples.div_ceil(ranks) as f64 + store,
            load: 0.0,
            online,
            store,
        },
        stage_seconds: stages.map(|(name, seconds)| (name.to_owned(), seconds)).into(),
        peak_memory_bytes: 1,
        store_bytes: 1,
        spectrum: vec![1.0],
    }
}

#[track_caller]
fn assert_near(got: f64, wanted: f64) {
    assert!((got - wanted).abs() < 1e-9 * wanted, "{got} is not {wanted}");
}

#[test]
fn the_fit_recovers_known_coefficients_and_names_the_first_limit() {
    let points =
        [(1, 10), (1, 80), (3, 80), (4, 320)].map(|(ranks, samples)| point(Sweep::Samples, ranks, samples));
    let model = CostModel::fit(&points.each_ref(), None);
    assert!(model.largest_error < 1e-9);
    let far = model.project(1000, 10_500);
    assert_near(far.solve_seconds, 1.1);
    assert_near(far.store_seconds, 10.52);
    assert_near(far.online_seconds, 4.5);
    assert_near(far.efficiency, 1065.52 / (1000.0 * 16.62));
    let limits = model.limits(10_500);
    assert_eq!(limits.iter().map(|limit| limit.ranks).collect::<Vec<_>>(), [100, 233, 2100, 10_500]);
    assert!(limits[0].cause.contains("store"));
}

#[test]
fn the_fit_finds_how_much_of_the_online_stage_the_ranks_divide() {
    let points = [(1, 10), (1, 80), (2, 80), (4, 320)].map(|(ranks, samples)| {
        let mut point = point(Sweep::Samples, ranks, samples);
        point.seconds.online = 0.3 + 0.02 * samples as f64 * (0.1 + 0.9 / ranks as f64);
        point
    });
    let model = CostModel::fit(&points.each_ref(), None);
    assert_near(model.online_serial_share, 0.1);
    assert_near(model.project(1000, 10_000).online_seconds, 20.48);
}

#[test]
fn a_rehearsal_takes_the_place_of_the_fitted_store_and_search() {
    let points = [10, 80].map(|samples| point(Sweep::Samples, 1, samples));
    let part = Rehearsal {
        samples: 10_000,
        rows: 10_000,
        links: 0.25,
        shard: 0.01,
        each_sample: 0.05,
        undivided: 0.2,
        report: 0.1,
        rounds: 2000,
        ranks: 1024,
        ..Rehearsal::default()
    };
    let model = CostModel::fit(&points.each_ref(), Some(part));
    // Ten ranks write one file.
    assert_near(model.project(10, 10_000).store_seconds, 10.02);
    let far = model.project(1000, 10_000);
    assert_near(far.solve_seconds, 1.1);
    assert_near(far.store_seconds, 0.25 + 5e-6 * 30_000.0 + 0.1);
    assert_near(far.online_seconds, 0.5 + 0.3 + 5e-6 * (2000.0 + 16.0 * 999.0));
}

#[test]
fn one_count_of_samples_gives_a_model_that_errs_on_the_slow_side() {
    let points = [1, 2].map(|ranks| point(Sweep::Strong, ranks, 40));
    let model = CostModel::fit(&points.each_ref(), None);
    assert!(model.largest_error < 1e-9);
    assert!(model.project(8, 4000).total_seconds > point(Sweep::Strong, 8, 4000).total_seconds());
}

#[test]
fn speed_ups_count_from_the_fewest_ranks() {
    let runs = [(Sweep::Strong, 8, 80), (Sweep::Strong, 2, 80), (Sweep::Weak, 2, 20), (Sweep::Weak, 8, 80)];
    let points = runs.map(|(sweep, ranks, samples)| point(sweep, ranks, samples));
    let strong = compare(&points.each_ref(), Sweep::Strong).unwrap();
    assert_eq!((strong[0].ranks, strong[0].total.efficiency), (2, 1.0));
    assert_near(strong[1].offline.speedup, 4.6 / 1.6);
    assert_near(strong[1].offline.efficiency, 4.6 / 1.6 / 4.0);
    assert_near(compare(&points.each_ref(), Sweep::Weak).unwrap()[1].offline.efficiency, 1.54 / 1.6);
    assert!(compare(&[&points[0], &point(Sweep::Strong, 4, 60)], Sweep::Strong).is_err());
}

#[test]
fn subsets_of_candidates_are_nested_and_leave_no_wide_gap() {
    for total in [1, 25, 81, 1000] {
        assert_eq!(spread(total, total), (0..total).collect::<Vec<_>>());
        for count in 1..total.min(200) {
            let subset = spread(total, count);
            let larger = spread(total, count + 1);
            assert!(subset.iter().all(|site| larger.binary_search(site).is_ok()));
            assert!(subset.windows(2).all(|pair| (pair[1] - pair[0]) * count <= 3 * total));
        }
    }
}
