//! Every route against dense recomputation, the theorem's bound, and the counts of solves.

mod campaigns;

use super::*;
use crate::hessian::{Eigenpairs, Thresholds, Truncation};
use crate::linalg::Block;
use crate::problem::Experiment;
use crate::sample::Prepared;
use crate::sample::{Record, Spectrum};
use crate::solver::Solves;
use crate::testing::{
    ADVECTION, DIFFUSION, assert_same, assert_same_vector, identity, inverse, normals, problem, seeded,
};
use crate::{Problem, World};
use proptest::prelude::*;

const ALL: Prepared = Prepared { variance: true, goal: true, forecasts: true };
const GOALS: &str = "goal=[{of = 'state', weight = 'x'}, {of = 'parameter', weight = 'y^2'}]";

/// 400 readings whose spectrum falls fast.
const SMOOTH: [&str; 5] = [
    "mesh.cells=[20, 20]",
    "model.observe_at=[0.4]",
    "model.diffusivity=0.05",
    "noise.sigma=0.001",
    "candidates.grid={x = {from = 0.02, to = 0.98, count = 20}, y = {from = 0.02, to = 0.98, count = 20}}",
];

fn linearised(problem: &Problem) -> Experiment<'_> {
    let mut experiment = Experiment::new(&World::alone(), problem).unwrap();
    let point = experiment.prior_draw(0).unwrap();
    experiment.forward(&point).unwrap();
    experiment
}

/// The first sample's record, and the solves behind it.
fn record(problem: &Problem, prepared: Prepared) -> (Record, Solves) {
    record_with(problem, &problem.input.offline.settings(prepared))
}

fn record_with(problem: &Problem, settings: &Settings) -> (Record, Solves) {
    let mut experiment = linearised(problem);
    let mut jacobian = Linearisation::new(&mut experiment, None);
    let before = Solves::so_far();
    let sample = jacobian.sample(settings, 0).unwrap();
    let solves = Solves::so_far() - before;
    let maps = maps::of_sample(&mut jacobian, &sample.hessian.vectors, 0).unwrap();
    (Record { sample, maps }, solves)
}

/// `H`, `T`, `R` and `C J^T`, from their definitions.
fn dense_matrices(problem: &Problem) -> [Mat<f64>; 4] {
    let mut experiment = linearised(problem);
    let unit = identity(experiment.parameters());
    let mut j = Block::default();
    let mut c = Block::default();
    experiment.jacobian(&unit, &mut j).unwrap();
    experiment.prior.covariance(&unit, &mut c).unwrap();
    let j = j.matrix();
    let c = c.matrix();
    let m = experiment.prior.volume_mass().to_dense();
    let gradients: Vec<Vec<f64>> = match &problem.goals[..] {
        [state, parameter, ..] => vec![
            experiment.model.goal_gradient(&state.weight, state.time).unwrap(),
            experiment.prior.volume_mass().times(&parameter.weight),
        ],
        _ => vec![vec![1.0; c.nrows()]],
    };
    let p = Mat::from_fn(gradients.len(), c.nrows(), |goal, i| gradients[goal][i]);
    let h = j * c * j.transpose();
    let z = j * c * p.transpose();
    let pulled = c * j.transpose();
    let r = &h - &z * inverse(&(&p * c * p.transpose())) * z.transpose();
    [h, pulled.transpose() * m * &pulled, r, pulled]
}

fn rebuilt(spectrum: &Spectrum) -> Mat<f64> {
    let u = &spectrum.vectors;
    Mat::from_fn(u.nrows(), u.ncols(), |i, j| u[(i, j)] * spectrum.values[j]) * u.transpose()
}

fn information(h: &Mat<f64>, rows: &[usize]) -> f64 {
    let k = Mat::from_fn(rows.len(), rows.len(), |i, j| h[(rows[i], rows[j])] + f64::from(i == j));
    dense::cholesky(k.as_ref()).unwrap().diagonal().column_vector().iter().map(|pivot| pivot.ln()).sum()
}

#[test]
fn the_exact_route_gives_the_matrices_of_the_definitions() {
    for (text, axisymmetric) in [(DIFFUSION, false), (ADVECTION, false), (DIFFUSION, true)] {
        let problem =
            problem(text, &[GOALS, "offline.tolerance=0", &format!("mesh.axisymmetric={axisymmetric}")]);
        let [h, t, r, pulled] = dense_matrices(&problem);
        let (Record { sample, maps }, _) = record(&problem, ALL);
        let goal = sample.goal.unwrap();
        assert_same(rebuilt(&sample.hessian).as_ref(), h.as_ref(), 1e-12);
        assert_same(rebuilt(&sample.variance.unwrap()).as_ref(), t.as_ref(), 1e-12);
        assert_same(rebuilt(&goal.residual).as_ref(), r.as_ref(), 1e-9);
        assert_same((&goal.cross * goal.cross.transpose()).as_ref(), (&h - &r).as_ref(), 1e-9);
        assert_same(maps.unwrap().basis.as_ref(), (pulled * &sample.hessian.vectors).as_ref(), 1e-12);
        assert!(sample.hessian.loss == 0.0 && !sample.estimated);
    }
}

/// As [`record`] with all terms, for a problem that these `thresholds` make large.
fn large_record(problem: &Problem, thresholds: Thresholds, sensors: Option<usize>) -> Record {
    record_with(problem, &Settings { thresholds, sensors, ..problem.input.offline.settings(ALL) }).0
}

fn matrices(sample: &Sample) -> [&Spectrum; 3] {
    [&sample.hessian, sample.variance.as_ref().unwrap(), &sample.goal.as_ref().unwrap().residual]
}

#[test]
fn the_hessian_is_the_same_without_its_root_in_memory() {
    let no_roots = Thresholds { root_entries: 0, ..Thresholds::default() };
    for text in [DIFFUSION, ADVECTION] {
        for way in [
            &["offline.tolerance=0"][..],
            &["offline.method=randomized", "offline.rank=4", "offline.oversampling=3"],
        ] {
            let problem = problem(text, &[&[GOALS], way].concat());
            let (small, solves) = record(&problem, ALL);
            let before = Solves::so_far();
            let large = large_record(&problem, no_roots, None);
            assert!((Solves::so_far() - before).prior > solves.prior + 2 * 7);
            for (large, small) in matrices(&large.sample).into_iter().zip(matrices(&small.sample)) {
                assert_same(rebuilt(large).as_ref(), rebuilt(small).as_ref(), 1e-9);
            }
        }
    }
}

#[test]
fn a_sketch_of_the_formed_hessian_stands_for_its_dense_eigenpairs() {
    let large = Thresholds { small_rows: 0, ..Thresholds::default() };
    for rule in ["offline.tolerance=0.01", "offline.rank=20"] {
        let problem = problem(ADVECTION, &[&SMOOTH[..], &[GOALS, "offline.method=exact", rule]].concat());
        let dense = record(&problem, ALL).0.sample;
        let sketched = large_record(&problem, large, None).sample;
        assert!(!sketched.estimated && sketched != dense);
        for (sketched, dense) in matrices(&sketched).into_iter().zip(matrices(&dense)) {
            assert!(sketched.values.len().abs_diff(dense.values.len()) <= 2 && sketched.tail.is_empty());
            assert_same_vector(&sketched.values[..20], &dense.values[..20], 1e-9);
        }
    }
}

#[test]
fn truncation_for_a_design_keeps_the_diagonal_of_what_it_leaves_out() {
    let large = Thresholds { small_rows: 0, ..Thresholds::default() };
    let with = |method: &str| {
        problem(DIFFUSION, &[SMOOTH[0], SMOOTH[4], GOALS, &format!("offline.method={method}")])
    };
    let [h, t, r, _] = dense_matrices(&with("exact"));
    for (method, error) in [("exact", 1e-3), ("nystrom", 0.35)] {
        let sample = large_record(&with(method), large, Some(10)).sample;
        assert_eq!((sample.serves, sample.estimated), (Some(10), method != "exact"));
        for (spectrum, whole) in matrices(&sample).into_iter().zip([&h, &t, &r]) {
            let missed = whole - rebuilt(spectrum);
            let wanted = Mat::from_fn(400, 1, |i, _| missed[(i, i)]);
            let wrong = Mat::from_fn(400, 1, |i, _| spectrum.tail[i] - missed[(i, i)]);
            assert!(spectrum.values.len() < 250 && wrong.norm_l2() < error * wanted.norm_l2(), "{method}");
        }
    }
}

#[test]
fn a_repeated_goal_counts_once() {
    let twice = "goal=[{of = 'parameter', weight = 'x'}, {of = 'parameter', weight = '-1e6*x'}]";
    assert_eq!(record(&problem(DIFFUSION, &[twice]), ALL).0.sample.goal.unwrap().cross.ncols(), 1);
}

#[test]
fn sketches_meet_the_tolerance_with_fewer_solves() {
    let with = |more: &[&str]| problem(ADVECTION, &[&SMOOTH[..], &[GOALS], more].concat());
    let [h, t, r, pulled] = dense_matrices(&with(&[]));
    let all = (0..400).collect::<Vec<_>>();
    for method in ["auto", "nystrom", "randomized"] {
        let problem = with(&[&format!("offline.method={method}")]);
        let Record { sample, maps } = record(&problem, ALL).0;
        let goal = sample.goal.unwrap();
        assert!(sample.estimated);
        for (spectrum, whole) in [(&sample.hessian, &h), (&goal.residual, &r)] {
            let lost = information(whole, &all) - information(&rebuilt(spectrum), &all);
            assert!(
                0.0 < lost && lost < 1.2 * spectrum.loss && spectrum.loss <= 0.01,
                "{method}: {lost} of {}",
                spectrum.loss
            );
        }
        assert_same(rebuilt(&sample.variance.unwrap()).as_ref(), t.as_ref(), 1e-6);
        assert_same(maps.unwrap().basis.as_ref(), (&pulled * &sample.hessian.vectors).as_ref(), 1e-12);
    }
    let solves = ["auto", "exact"]
        .map(|method| record(&with(&[&format!("offline.method={method}")]), Prepared::default()).1);
    assert!(solves[0].state < solves[1].state && solves[0].prior < solves[1].prior, "{solves:?}");
}

#[test]
fn auto_gives_up_a_sketch_when_the_spectrum_falls_slowly() {
    let (record, solves) =
        record(&problem(DIFFUSION, &[SMOOTH[0], SMOOTH[3], SMOOTH[4]]), Prepared::default());
    assert!(!record.sample.estimated && record.sample.hessian.loss <= 0.01);
    assert_eq!((solves.state, solves.prior), (400 + 64, 400 + 64));
}

#[test]
fn at_a_fixed_rank_solves_grow_with_neither_mesh_nor_candidates() {
    for (method, each) in [("auto", 2), ("nystrom", 2), ("randomized", 3)] {
        for (cells, side) in [(8, 10), (32, 10), (8, 40)] {
            let axis = format!("{{from = 0.1, to = 0.9, count = {side}}}");
            let sizes = [
                format!("mesh.cells=[{cells}, {cells}]"),
                format!("candidates.grid={{x = {axis}, y = {axis}}}"),
            ];
            let problem = problem(
                DIFFUSION,
                &[&sizes[0], &sizes[1], "offline.rank=15", &format!("offline.method={method}")],
            );
            let (record, solves) = record(&problem, Prepared::default());
            assert_eq!(
                (record.sample.hessian.values.len(), solves.state, solves.prior),
                (15, 25 * each, 25 * each)
            );
        }
    }
    assert_eq!(
        record(&problem(DIFFUSION, &[]), Prepared::default()).1,
        Solves { state: 12, prior: 12, flow: 0 }
    );
}

proptest! {
    #![proptest_config(seeded(64))]

    /// The paper's Theorem 3.1.
    #[test]
    fn truncation_loses_no_more_than_its_bound(
        seed: u64,
        decay in 0.1..0.95f64,
        tolerance in 1e-4..3.0f64,
        chosen in prop::sample::subsequence((0..14).collect::<Vec<usize>>(), 1..=14),
    ) {
        let entries = normals(seed, 14 * 14);
        let g = Mat::from_fn(14, 14, |i, j| 10.0 * entries[14 * i + j] * decay.powi(j as i32));
        let h = &g * g.transpose();
        let kept = Truncation { tolerance, rank: None }.apply(Eigenpairs::of(&h).unwrap());
        let lost = information(&h, &chosen) - information(&rebuilt(&kept), &chosen);
        prop_assert!(-1e-10 <= lost && lost <= kept.loss + 1e-10 && kept.loss <= tolerance);
        // No smaller rank would do, and with every sensor the bound is attained.
        prop_assert!(kept.values.len() == 1 || kept.loss + 0.5 * kept.values.last().unwrap().ln_1p() > tolerance);
        prop_assert!(chosen.len() < 14 || (lost - kept.loss).abs() < 1e-10);
    }
}
