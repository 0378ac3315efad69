//! Existing data, rows' times, offsets and nuisance unknowns, against the posterior in parameter space.

use super::*;
use crate::inference::Sampler;

const SITE: &str = r#"
mesh.cells = [5, 4]
unknown.a = { scalar = true, mean = 1, std = 0.3 }
unknown.f = { std = 0.5, correlation_length = 0.9 }
unknown.m = { std = 0.4, correlation_length = 0.8 }
candidates.grid = { x = { from = 0.1, to = 0.9, count = 6 }, y = { from = 0.1, to = 0.9, count = 4 } }
noise = { sigma = 0.01, offset = 0.02 }
offline.tolerance = 0
[model]
kind = "equations"
final_time = 1
steps = 4
observe_at = [1, 0.5]
state.u = { degree = 1, storage = 1, conductivity = "exp(m)", source = "a + f", boundary = [{ on = "left", value = 0 }] }
"#;

fn with_existing(text: &str, table: &str, overrides: &[&str]) -> Problem {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.csv");
    std::fs::write(&path, table).unwrap();
    problem(text, &[&[&*format!("model.existing='{}'", path.display())], overrides].concat())
}

/// The whitened `J` of the candidates and of the existing data, and `C`.
fn dense_parts(experiment: &mut Experiment<'_>) -> [Mat<f64>; 3] {
    let unit = identity(experiment.parameters());
    let [mut j, mut c] = <[Block; 2]>::default();
    experiment.jacobian(&unit, &mut j).unwrap();
    experiment.prior.covariance(&unit, &mut c).unwrap();
    let (candidates, existing) = j.matrix().split_at_row(experiment.readings.count());
    [candidates, existing, c.matrix()].map(|matrix| matrix.to_owned())
}

fn given(c: &Mat<f64>, data: &Mat<f64>) -> Mat<f64> {
    let kernel = Mat::<f64>::identity(data.nrows(), data.nrows()) + data * c * data.transpose();
    c - c * data.transpose() * inverse(&kernel) * data * c
}

#[test]
fn every_route_conditions_each_matrix_on_the_existing_data() {
    let table = "x,y,sigma,time\n0.3,0.3,,\n0.7,0.6,0.02,0.25\n0.7,0.6,,1\n";
    for nuisance in ["a", "f"] {
        let problem = with_existing(SITE, table, &[&format!("unknown.{nuisance}.nuisance=true")]);
        let experiment = &mut linearised(&problem);
        let [j, e, c] = dense_parts(experiment);
        assert_eq!([j.nrows(), e.nrows()], [48, 4]);
        let left = given(&c, &e);
        let h = &j * &left * j.transpose();
        let n =
            &j * given(&dense::scale_rows(c.as_ref(), &problem.prior.nuisance_mask()), &e) * j.transpose();
        // Each of the two unknowns of interest has half the weight, on what the data leave of it.
        let weight = experiment.prior.weight().to_dense();
        let explained = &weight * (&c - &left);
        let factors = problem.prior.by_unknown(|k| {
            let unknown = &problem.prior.unknowns[k];
            let removed: f64 = unknown.rows.clone().map(|row| explained[(row, row)]).sum();
            f64::from(!unknown.nuisance) * 0.5 / (1.0 / 3.0 - removed)
        });
        let t = &j * &left * dense::scale_rows(weight.as_ref(), &factors) * &left * j.transpose();

        let usual = problem.input.offline.settings(Prepared { variance: true, ..Prepared::default() });
        let no_roots = Thresholds { root_entries: 0, ..usual.thresholds };
        for settings in [
            Settings { thresholds: no_roots, ..usual.clone() },
            Settings { method: crate::hessian::Method::Krylov, ..usual.clone() },
            usual,
        ] {
            let Record { sample, maps } = record_with(&problem, &settings).0;
            let interest = sample.interest.unwrap();
            assert_same(rebuilt(&sample.hessian).as_ref(), h.as_ref(), 1e-8);
            assert_same(rebuilt(&sample.variance.unwrap()).as_ref(), t.as_ref(), 1e-7);
            assert_same(rebuilt(&interest.residual).as_ref(), n.as_ref(), 1e-8);
            assert_same((&interest.cross * interest.cross.transpose()).as_ref(), (&h - &n).as_ref(), 1e-8);
            let maps = maps.unwrap();
            assert_same(
                maps.basis.as_ref(),
                (&left * j.transpose() * &sample.hessian.vectors).as_ref(),
                1e-8,
            );
            let falls = Vec::from_iter((0..c.nrows()).map(|i| c[(i, i)] - left[(i, i)]));
            assert_same_vector(&maps.explained, &falls, 1e-8);
        }
    }
}

#[test]
fn samples_come_from_the_posterior_of_the_values() {
    let text = r#"
        mesh.cells = [2, 2]
        unknown = { a = { scalar = true, mean = 1, std = 2 }, b = { scalar = true, std = 1 } }
        candidates.grid = { x = [0.5], y = [0.5] }
        noise.sigma = 0.5
        model.kind = "equations"
        model.state.u = { conductivity = 1, boundary = [{ on = "left", value = "a" }, { on = "right", value = "b" }] }
    "#;
    // The first row reads `a` itself. The second has no value, and so says nothing of where `b` lies.
    let problem = with_existing(text, "x,y,value\n0,0.5,3\n1,0.5,\n", &[]);
    let experiment = &mut Experiment::new(&World::alone(), &problem).unwrap();
    let sampler = Sampler::new(experiment).unwrap();
    let variance = 1.0 / (0.25 + 4.0);
    let mean = [variance * (0.25 + 4.0 * 3.0), 0.0];
    assert_same_vector(sampler.centre(&problem), &mean, 1e-8);
    let draws = Vec::from_iter((0..1000).map(|index| sampler.draw(experiment, index).unwrap()));
    for (k, variance) in [variance, 1.0].into_iter().enumerate() {
        let square = draws.iter().map(|draw| (draw[k] - mean[k]).powi(2)).sum::<f64>() / 1000.0;
        assert!((square / variance - 1.0).abs() < 0.15, "{square} against {variance}");
    }
}
