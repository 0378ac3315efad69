use super::data::Synthetic;
use super::*;
use crate::linalg::{Block, axpy, dot};
use crate::model::{Curvature, Model};
use crate::problem::Experiment;
use crate::random::{self, Purpose};
use crate::testing::{
    ADVECTION, DIFFUSION, assert_same, assert_same_vector, identity, inverse, problem, seeded,
};
use crate::{Error, Result, World};
use faer::Mat;
use proptest::prelude::*;

const PAPER: &str = include_str!("../../input/diffusion.toml");

/// `C`, and `J` for the rows of `data`, as dense matrices.
fn dense(experiment: &mut Experiment<'_>, data: &Data) -> [Mat<f64>; 2] {
    let units = identity(experiment.parameters());
    let mut covariance = Block::default();
    let mut all = Block::default();
    experiment.prior.covariance(&units, &mut covariance).unwrap();
    experiment.sensitivity(&units, &mut all).unwrap();
    [covariance.matrix().to_owned(), data.selection(experiment.rows()).to_dense() * all.matrix()]
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn the_posterior_matches_dense_algebra_in_parameter_space(
        linear: bool,
        sample in 0..1000usize,
        sensors in proptest::sample::subsequence((0..12).collect::<Vec<usize>>(), 1..=12),
    ) {
        let problem = problem(if linear { ADVECTION } else { DIFFUSION }, &[]);
        let experiment = &mut Experiment::new(&World::alone(), &problem).unwrap();
        let truth = Synthetic::draw(experiment, sample).unwrap();
        let mut data = Data::of(experiment, &sensors, &truth.noisy);
        data.whitening.values[0] *= 1.7;
        let point = Newton::precise().solve(experiment, &data).unwrap();
        let [prior, jacobian] = dense(experiment, &data);
        let precision = inverse(&prior);

        // The gradient vanishes, and the recurrences kept `C^-1 (m - mean)`.
        let offset = Mat::from_fn(prior.nrows(), 1, |i, _| point.parameter[i] - experiment.prior.mean()[i]);
        let dual = &precision * &offset;
        assert_same_vector(&point.dual, dual.col_as_slice(0), 1e-7);
        let residual = Mat::from_fn(data.rows.len(), 1, |k, _| -data.residual(&point.predicted)[k]);
        assert_same((&prior * jacobian.transpose() * residual).as_ref(), offset.as_ref(), 1e-4);

        let posterior = inverse(&(&precision + jacobian.transpose() * &jacobian));
        let ratio = &precision * &posterior;
        let trace = |matrix: &Mat<f64>| matrix.diagonal().column_vector().sum();
        let distance = dot(offset.col_as_slice(0), dual.col_as_slice(0));
        let kl = 0.5 * (trace(&ratio) - prior.nrows() as f64 + distance - ratio.determinant().ln());
        let laplace = Laplace::new(experiment, &data).unwrap();
        assert_same_vector(&[laplace.kl(point.prior_cost)], &[kl], 1e-6);

        let exact = PriorVariance::new(experiment, None).unwrap();
        let variances = Variances::new(experiment, &laplace, &exact).unwrap();
        let diagonal: Vec<f64> = (0..prior.nrows()).map(|i| posterior[(i, i)]).collect();
        assert_same_vector(&variances.posterior.pointwise, &diagonal, 1e-5);
        let integral = trace(&(&posterior * experiment.prior.weight().to_dense()));
        assert_same_vector(&variances.posterior.integrals, &[integral], 1e-5);

        let draws = laplace.deviations(experiment, 4000, &mut random::stream(1, 0, Purpose::Probe)).unwrap();
        let fields = draws.fields.matrix();
        assert_same((fields * fields.transpose() / 4000.0).as_ref(), posterior.as_ref(), 0.12);
        assert_same(draws.images.as_ref(), (&jacobian * fields).as_ref(), 1e-6);
    }
}

#[test]
fn newton_and_cg_counts_do_not_grow_with_the_mesh() {
    let counts = [16, 32, 64, 128].map(|cells| {
        let mesh = format!("mesh.cells=[{cells}, {cells}]");
        let problem = problem(
            PAPER,
            &[&mesh, "model.degree=1", "offline.fields=[\"2*sin(3*x + 1)*cos(5*y)\"]", "offline.samples=1"],
        );
        let experiment = &mut Experiment::new(&World::alone(), &problem).unwrap();
        let truth = Synthetic::at(experiment, problem.fields[0].clone(), 0).unwrap();
        let data = Data::everywhere(experiment, truth.noisy);
        let point = Newton::precise().solve(experiment, &data).unwrap();
        [point.newton_steps, point.cg_steps]
    });
    for [newton, cg] in counts {
        assert!(newton <= counts[0][0] + 2 && 2 * cg <= 3 * counts[0][1], "{counts:?}");
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    None,
    NoCurvature,
    Jacobian,
    Transpose,
    Hessian,
    /// Its solver fails where a reading would pass this value.
    FailsAbove(f64),
    Stops,
}

/// Candidate `i` reads `exp(m_i)`.
struct Exponential {
    flaw: Flaw,
    vertices: usize,
    readings: Vec<f64>,
    weights: Vec<f64>,
}

const SITES: usize = 12;

impl Exponential {
    fn new(problem: &crate::Problem, flaw: Flaw) -> Self {
        Self { flaw, vertices: problem.mesh().vertices().len(), readings: Vec::new(), weights: Vec::new() }
    }

    fn diagonal(&self, flaw: Flaw, entry: impl Fn(usize) -> f64, x: &Block, rows: usize, out: &mut Block) {
        let slip = if self.flaw == flaw { 1.001 } else { 1.0 };
        out.set_zeros(rows, x.columns());
        for i in 0..SITES {
            axpy(out.row_mut(i), slip * entry(i), x.row(i));
        }
    }
}

impl Model for Exponential {
    fn states(&self) -> usize {
        SITES
    }

    fn forward(&mut self, parameter: &[f64]) -> Result<Vec<f64>> {
        self.readings = parameter[..SITES].iter().map(|m| m.exp()).collect();
        match (self.flaw, crate::linalg::largest(&self.readings)) {
            (Flaw::FailsAbove(limit), most) if most > limit => Err(Error::Computation("overflow".into())),
            (Flaw::Stops, most) if most > 2.0 => Err(Error::Stopped("a test".into())),
            _ => Ok(self.readings.clone()),
        }
    }

    fn jacobian(&mut self, directions: &Block, out: &mut Block) -> Result<()> {
        self.diagonal(Flaw::Jacobian, |i| self.readings[i], directions, SITES, out);
        Ok(())
    }

    fn jacobian_transpose(&mut self, weights: &Block, out: &mut Block) -> Result<()> {
        self.diagonal(Flaw::Transpose, |i| self.readings[i], weights, self.vertices, out);
        Ok(())
    }

    fn curvature(&mut self) -> Option<&mut dyn Curvature> {
        if self.flaw == Flaw::NoCurvature { None } else { Some(self) }
    }
}

impl Curvature for Exponential {
    fn set_weights(&mut self, weights: &Block, gradient: &mut Block) -> Result<()> {
        self.weights = weights.column(0);
        self.jacobian_transpose(weights, gradient)
    }

    fn hessian(&mut self, precision: &[f64], directions: &Block, out: &mut Block) -> Result<()> {
        let entry = |i: usize| self.readings[i] * (precision[i] * self.readings[i] + self.weights[i]);
        self.diagonal(Flaw::Hessian, entry, directions, self.vertices, out);
        Ok(())
    }
}

#[test]
fn the_derivative_check_finds_a_slip_of_a_thousandth() {
    let problem = problem(DIFFUSION, &[]);
    let check = |flaw| check_derivatives(&World::alone(), &problem, Exponential::new(&problem, flaw));
    check(Flaw::None).and(check(Flaw::NoCurvature)).unwrap();
    for (flaw, test) in [
        (Flaw::Jacobian, "Jacobian against differences"),
        (Flaw::Transpose, "Jacobian against its transpose; gradient against differences"),
        (Flaw::Hessian, "tests: Hessian against differences."),
    ] {
        let message = check(flaw).unwrap_err().to_string();
        assert!(message.contains(test), "{message}");
    }
}

#[test]
fn a_failed_trial_point_is_a_rejected_step_but_a_stop_is_a_stop() {
    let problem = problem(DIFFUSION, &[]);
    let solve = |flaw| {
        let model = Box::new(Exponential::new(&problem, flaw));
        let experiment = &mut Experiment::with_model(&World::alone(), &problem, model).unwrap();
        let data = Data::everywhere(experiment, vec![9.0; SITES]);
        Newton::precise().solve(experiment, &data)
    };
    let wanted = solve(Flaw::None).unwrap().parameter;
    for flaw in [Flaw::NoCurvature, Flaw::FailsAbove(12.0)] {
        assert_same_vector(&solve(flaw).unwrap().parameter, &wanted, 1e-6);
    }
    assert!(Newton::gave_up(&solve(Flaw::FailsAbove(5.0)).unwrap_err()));
    assert!(matches!(solve(Flaw::Stops), Err(Error::Stopped(_))));
}

#[test]
fn samples_whose_search_fails_are_named_and_left_out() {
    let problem = problem(DIFFUSION, &["noise.sigma=0.5", "prior.gamma=0.5", "prior.delta=2"]);
    let experiment = |flaw| {
        Experiment::with_model(&World::alone(), &problem, Box::new(Exponential::new(&problem, flaw))).unwrap()
    };
    // A ceiling that every truth stays under, but that the MAP point of one sample must pass.
    let mut free = experiment(Flaw::None);
    let design = [(0..SITES).collect::<Vec<_>>()];
    let mut tops = |sample| {
        let truth = Synthetic::draw(&mut free, sample).unwrap();
        let data = Data::everywhere(&free, truth.noisy);
        let point = Newton::precise().solve(&mut free, &data).unwrap();
        [truth.clean, point.predicted].map(|readings| crate::linalg::largest(&readings))
    };
    let tops: Vec<[f64; 2]> = (0..200).map(&mut tops).collect();
    let suits = |three: &[[f64; 2]]| {
        three[1][1] > 1.05 * three[1][0]
            && three[0].iter().chain(&three[2]).all(|top| 1.2 * top < three[1][0])
    };
    let first = tops.windows(3).position(suits).unwrap();
    let capped = &mut experiment(Flaw::FailsAbove(1.001 * tops[first + 1][0]));

    let laplace_eig = |experiment: &mut Experiment<'_>, samples| {
        Scoring { world: &World::alone(), experiment, designs: &design }.laplace_on(samples)
    };
    let estimation = laplace_eig(capped, first..first + 3).unwrap();
    assert_eq!((estimation.samples, &estimation.excluded_samples[..]), (2, &[first + 1][..]));
    let mut alone = |sample| laplace_eig(&mut free, sample..sample + 1).unwrap().series[0].mean();
    assert_same_vector(&[estimation.series[0].mean()], &[0.5 * (alone(first) + alone(first + 2))], 1e-2);
    let error = laplace_eig(capped, first..first + 2).unwrap_err();
    assert!(error.to_string().contains(&format!("1 of 2 samples ({})", first + 1)), "{error}");
}
