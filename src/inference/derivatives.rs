//! A model's derivatives against finite differences, and their symmetries.

use super::Data;
use super::data::Synthetic;
use super::misfit::{HessianKind, Misfit};
use crate::linalg::{Block, axpy, dot, norm};
use crate::problem::Experiment;
use crate::random::{self, Purpose};
use crate::runtime::notice;
use crate::{Error, Model, Problem, Result, World};
use serde::Serialize;

/// Central differences are taken with each of these multiples of a prior draw, and the best one counts.
const STEPS: [f64; 6] = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6];
/// Both leave room for iterative solvers. A wrong term gives errors many decades larger.
const DIFFERENCE_TOLERANCE: f64 = 1e-5;
const IDENTITY_TOLERANCE: f64 = 1e-7;

/// Tests the derivatives of your own `model` at a prior sample, as `boed check --derivatives` does.
///
/// The Jacobian, the misfit's gradient and, if the model has a [`Curvature`](crate::Curvature), its Hessian are
/// compared with finite differences. Transposes, symmetry and blocks of several vectors are tested too. Each
/// test's error goes to standard error. Every rank must call it.
///
/// # Errors
/// [`Error::Computation`], naming the tests that failed.
pub fn check_derivatives(world: &World, problem: &Problem, model: impl Model) -> Result<()> {
    let check = DerivativeCheck::of(&mut Experiment::with_model(world, problem, Box::new(model))?)?;
    notice::note(check.text().trim_end());
    check.verdict()
}

/// Field names are JSON keys.
#[derive(Serialize)]
pub(crate) struct DerivativeCheck {
    passed: bool,
    tests: Vec<Test>,
}

#[derive(Serialize)]
struct Test {
    name: &'static str,
    relative_error: f64,
    tolerance: f64,
    passed: bool,
}

impl DerivativeCheck {
    pub fn of(experiment: &mut Experiment<'_>) -> Result<Self> {
        let mut check = Self { passed: true, tests: Vec::new() };
        let point = experiment.prior_draw(0)?;
        let noisy = Synthetic::draw(experiment, 1)?.noisy;
        let data = Data::everywhere(experiment, noisy);
        let mut pair = Block::zeros(point.len(), 2);
        for column in 0..2 {
            let mut draw = experiment.prior_draw(2 + column)?;
            axpy(&mut draw, -1.0, experiment.prior.mean());
            for (row, value) in draw.into_iter().enumerate() {
                pair.row_mut(row)[column] = value;
            }
        }
        for scenario in 0..experiment.problem.scenario_count() {
            experiment.set_scenario(scenario);
            check.jacobian(experiment, &point, &pair)?;
            check.goals(experiment, &point, &pair.column(0))?;
            check.misfit(&mut Misfit::new(experiment, &data), &point, &pair)?;
        }
        Ok(check)
    }

    fn jacobian(&mut self, experiment: &mut Experiment<'_>, point: &[f64], pair: &Block) -> Result<()> {
        let direction = pair.column(1);
        let [mut image, mut images, mut back] = <[Block; 3]>::default();
        experiment.forward(point)?;
        experiment.jacobian(&Block::from_vector(&direction), &mut image)?;
        experiment.jacobian(pair, &mut images)?;
        let mut weights = Block::zeros(experiment.rows(), 2);
        let mut stream = random::stream(0, 0, Purpose::Probe);
        for row in 0..weights.rows() {
            weights.row_mut(row).fill_with(|| random::normal(&mut stream));
        }
        experiment.jacobian_transpose(&weights, &mut back)?;

        let whitened = |at: &[f64]| experiment.forward(at).map(|readings| experiment.whiten(&readings));
        let error = difference_error(point, &direction, image.data(), whitened)?;
        self.add("Jacobian against differences", error, DIFFERENCE_TOLERANCE);
        self.add(
            "Jacobian of several vectors",
            distance(image.data(), &images.column(1)),
            IDENTITY_TOLERANCE,
        );
        let transpose =
            |j| asymmetry([&images.column(j), &weights.column(j)], [&pair.column(j), &back.column(j)]);
        self.add("Jacobian against its transpose", transpose(0) + transpose(1), IDENTITY_TOLERANCE);
        if experiment.model.is_linear() {
            experiment.forward(&pair.column(0))?;
            experiment.jacobian(&Block::from_vector(&direction), &mut images)?;
            self.add("Jacobian is constant", distance(image.data(), images.data()), IDENTITY_TOLERANCE);
        }
        Ok(())
    }

    fn goals(&mut self, experiment: &mut Experiment<'_>, point: &[f64], direction: &[f64]) -> Result<()> {
        experiment.forward(point)?;
        if experiment.goal_values()?.is_empty() {
            return Ok(());
        }
        let gradients = experiment.goal_gradients()?;
        let slopes: Vec<f64> =
            (0..gradients.ncols()).map(|goal| dot(gradients.col_as_slice(goal), direction)).collect();
        // Goals have units of their own, so each is measured by its slope.
        let share = |(value, &slope): (&f64, &f64)| if slope == 0.0 { *value } else { value / slope };
        let scaled = |values: &[f64]| Vec::from_iter(values.iter().zip(&slopes).map(share));
        let error = difference_error(point, direction, &scaled(&slopes), |at| {
            experiment.forward(at)?;
            Ok(scaled(&experiment.goal_values()?))
        })?;
        self.add("goals against differences", error, DIFFERENCE_TOLERANCE);
        Ok(())
    }

    fn misfit(&mut self, misfit: &mut Misfit<'_, '_>, point: &[f64], pair: &Block) -> Result<()> {
        let direction = pair.column(0);
        let [mut gradient, mut full, mut gauss] = <[Block; 3]>::default();
        misfit.value(point)?;
        misfit.gradient(HessianKind::Full, &mut gradient)?;
        misfit.hessian(HessianKind::Full, pair, &mut full)?;
        misfit.hessian(HessianKind::GaussNewton, pair, &mut gauss)?;
        let symmetry = |images: &Block| {
            asymmetry([&images.column(0), &pair.column(1)], [&pair.column(0), &images.column(1)])
        };
        let slope = [dot(gradient.data(), &direction)];
        let error = difference_error(point, &direction, &slope, |at| Ok(vec![misfit.value(at)?]))?;
        self.add("gradient against differences", error, DIFFERENCE_TOLERANCE);
        self.add("Gauss-Newton Hessian is symmetric", symmetry(&gauss), IDENTITY_TOLERANCE);

        let model = &mut misfit.experiment.model;
        if model.is_linear() || model.curvature().is_some() {
            let error = difference_error(point, &direction, &full.column(0), |at| {
                misfit.value(at)?;
                misfit.gradient(HessianKind::GaussNewton, &mut gradient)?;
                Ok(gradient.data().to_vec())
            })?;
            self.add("Hessian against differences", error, DIFFERENCE_TOLERANCE);
            self.add("Hessian is symmetric", symmetry(&full), IDENTITY_TOLERANCE);
        }
        Ok(())
    }

    /// Of a test that runs in several scenarios, the worst result stays.
    fn add(&mut self, name: &'static str, relative_error: f64, tolerance: f64) {
        let passed = relative_error <= tolerance;
        self.passed &= passed;
        let test = Test { name, relative_error, tolerance, passed };
        match self.tests.iter_mut().find(|test| test.name == name) {
            Some(earlier) if relative_error.total_cmp(&earlier.relative_error).is_gt() => *earlier = test,
            Some(_) => {}
            None => self.tests.push(test),
        }
    }

    /// A line for each test.
    pub fn text(&self) -> String {
        let line = |Test { name, relative_error, tolerance, passed }: &Test| {
            let verdict = if *passed { "pass" } else { "FAIL" };
            format!("  {verdict}  {name:<34} error {relative_error:7.1e}, at most {tolerance:.0e}\n")
        };
        self.tests.iter().map(line).collect()
    }

    /// An error unless all tests passed.
    pub fn verdict(&self) -> Result<()> {
        let failed: Vec<&str> = self.tests.iter().filter(|test| !test.passed).map(|test| test.name).collect();
        if self.passed {
            return Ok(());
        }
        Err(Error::Computation(format!(
            "the derivatives fail these tests: {}. Either they are wrong, or the solves are not accurate",
            failed.join("; ")
        )))
    }
}

/// The least distance between `derivative` and a central difference of `function` along `direction`.
fn difference_error(
    point: &[f64],
    direction: &[f64],
    derivative: &[f64],
    mut function: impl FnMut(&[f64]) -> Result<Vec<f64>>,
) -> Result<f64> {
    let mut least = f64::INFINITY;
    for step in STEPS {
        let mut at = |step: f64| {
            let mut moved = point.to_vec();
            axpy(&mut moved, step, direction);
            function(&moved)
        };
        let slopes: Vec<f64> =
            at(step)?.iter().zip(at(-step)?).map(|(a, b)| (a - b) / (2.0 * step)).collect();
        least = least.min(distance(&slopes, derivative));
    }
    Ok(least)
}

/// `|a - b|` as a share of the larger.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    let difference: Vec<f64> = a.iter().zip(b).map(|(a, b)| a - b).collect();
    norm(&difference) / norm(a).max(norm(b)).max(f64::MIN_POSITIVE)
}

/// How far two inner products are apart, as a share of their terms' sizes: the sums may be near zero by chance.
fn asymmetry([a, b]: [&[f64]; 2], [c, d]: [&[f64]; 2]) -> f64 {
    let size = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| (x * y).abs()).sum::<f64>();
    (dot(a, b) - dot(c, d)).abs() / size(a, b).max(size(c, d)).max(f64::MIN_POSITIVE)
}
