//! Where samples come from: the prior, or the Laplace posterior of the values in `model.existing`.

use super::{Laplace, Measured, Newton};
use crate::linalg::axpy;
use crate::problem::{Experiment, Problem};
use crate::random::{self, Purpose};
use crate::{Error, Result};

/// The default draws from the prior.
#[derive(Default)]
pub(crate) struct Sampler(Option<Calibration>);

/// The posterior of the existing values.
struct Calibration {
    map: Vec<f64>,
    laplace: Laplace,
    /// The scenario in which they were read.
    scenario: usize,
}

impl Sampler {
    /// For values that were read in the first scenario. Each rank finds the same posterior by itself.
    pub fn new(experiment: &mut Experiment<'_>) -> Result<Self> {
        let problem = experiment.problem;
        if let [first, _, ..] = &problem.about.scenarios[..]
            && problem.existing_probes().iter().any(|probe| probe.value.is_some())
        {
            let note = format!(
                "the values of model.existing count as read in the first scenario, \"{}\"",
                first.name
            );
            crate::context().note(note);
        }
        Self::in_scenario(experiment, 0)
    }

    /// For values that were read in this `scenario`. It warns if they contradict the prior or the noise.
    pub fn in_scenario(experiment: &mut Experiment<'_>, scenario: usize) -> Result<Self> {
        let measured = Measured::existing(experiment.problem, &experiment.readings);
        if measured.0.is_empty() {
            return Ok(Self(None));
        }
        let data = measured.data(&experiment.noise);
        let calibration = within(experiment, scenario, |experiment| {
            let point = Newton::precise().solve(experiment, &data).map_err(|error| match error.status() {
                1 => Error::Computation(format!("the values of model.existing cannot be fitted: {error}")),
                _ => error,
            })?;
            measured.warn_if_unlikely("the values of model.existing", experiment, &point);
            Ok(Calibration { laplace: Laplace::new(experiment, &data)?, map: point.parameter, scenario })
        });
        Ok(Self(Some(calibration?)))
    }

    /// The most probable parameter.
    pub fn centre<'a>(&'a self, problem: &'a Problem) -> &'a [f64] {
        self.0.as_ref().map_or(&problem.prior.mean, |calibration| &calibration.map)
    }

    /// What the samples are called.
    pub fn origin(&self) -> &'static str {
        if self.0.is_some() { "posterior sample" } else { "sample" }
    }

    /// The input's field of number `draw`, or else that [`Self::draw`].
    pub fn sample(&self, experiment: &mut Experiment<'_>, draw: usize) -> Result<Vec<f64>> {
        match experiment.problem.fields.get(draw) {
            Some(field) => Ok(field.clone()),
            None => self.draw(experiment, draw),
        }
    }

    /// Draw `index`. One from the posterior costs a forward solve, a tangent and an adjoint.
    pub fn draw(&self, experiment: &mut Experiment<'_>, index: usize) -> Result<Vec<f64>> {
        let Some(Calibration { map, laplace, scenario }) = &self.0 else {
            return experiment.prior_draw(index);
        };
        let mut stream =
            random::stream(experiment.problem.input.offline.seed, index, Purpose::PosteriorSample);
        within(experiment, *scenario, |experiment| {
            experiment.forward(map)?;
            let mut draw = laplace.deviations(experiment, 1, &mut stream)?.fields.column(0);
            axpy(&mut draw, 1.0, map);
            Ok(draw)
        })
    }
}

/// Does `work` in a `scenario`, and turns back to the present one.
fn within<T>(
    experiment: &mut Experiment<'_>,
    scenario: usize,
    work: impl FnOnce(&mut Experiment<'_>) -> T,
) -> T {
    let present = experiment.scenario();
    experiment.set_scenario(scenario);
    let result = work(experiment);
    experiment.set_scenario(present);
    result
}
