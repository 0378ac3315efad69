//! The built-in models: their data, checked, and the way from there to a [`Model`].

use super::Problem;
use crate::equations::{Equations, PointReading};
use crate::input::ModelInput;
use crate::model::{DiffusionData, LogDiffusion, Model, Simulator, Unknown};
use crate::runtime::notice;
use crate::{Result, World};

pub(crate) enum Physics {
    Diffusion(DiffusionData),
    Equations(Box<Equations>),
}

/// What must be known of a model to plan its run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ModelSizes {
    pub states: usize,
    /// Readings for each station.
    pub readings: usize,
    pub linear: bool,
}

impl ModelSizes {
    pub fn of(model: &dyn Model) -> Self {
        Self { states: model.states(), readings: model.readings_per_sensor(), linear: model.is_linear() }
    }
}

impl Physics {
    pub(super) fn new(input: &ModelInput, problem: &Problem) -> Result<Self> {
        let stated = |input, unknowns: &[Unknown]| {
            let equations = Equations::new(input, problem.linear_space(), unknowns, &problem.prior.mean)?;
            Ok(Self::Equations(Box::new(equations)))
        };
        match input {
            ModelInput::Equations(input) => stated(input, &problem.prior.unknowns),
            ModelInput::AdvectionDiffusion(input) => {
                let initial = problem.prior.only_field("kind = \"advection-diffusion\"")?;
                stated(input, &[Unknown { name: "m".into(), key: "prior".into(), ..initial.clone() }])
            }
            ModelInput::LogDiffusion(input) => {
                problem.prior.only_field("kind = \"log-diffusion\"")?;
                let space =
                    if input.degree == 1 { problem.linear_space() } else { problem.quadratic_space() };
                let data = DiffusionData::new(input, space.clone())?;
                let observation = problem.observation(space);
                let blind = |&site: &usize| {
                    observation
                        .entries(site)
                        .all(|(node, weight)| data.is_fixed[node as usize] || weight.abs() < 1e-9)
                };
                let blind: Vec<usize> = (0..problem.candidate_probes().len()).filter(blind).collect();
                if let Some(&first) = blind.first() {
                    notice::warn(format!(
                        "a sensor on a boundary with a prescribed value tells nothing. This holds for {} of the \
                         candidates, first for candidate {}",
                        blind.len(),
                        problem.probe_label(&problem.probes[first])
                    ));
                }
                Ok(Self::Diffusion(data))
            }
        }
    }

    pub fn sizes(&self) -> ModelSizes {
        match self {
            Self::Diffusion(data) => ModelSizes { states: data.space.size(), readings: 1, linear: false },
            Self::Equations(equations) => ModelSizes {
                states: equations.states(),
                readings: equations.input().timeline.observe_at.len(),
                linear: equations.is_linear(),
            },
        }
    }

    /// The times at which any probe is read. A steady model has none.
    pub fn reading_times(&self) -> &[f64] {
        match self {
            Self::Diffusion(_) => &[],
            Self::Equations(equations) if equations.input().timeline.is_steady() => &[],
            Self::Equations(equations) => &equations.input().timeline.observe_at,
        }
    }

    /// 0, and the end of each time step.
    pub fn step_times(&self) -> Vec<f64> {
        match self {
            Self::Diffusion(_) => vec![0.0],
            Self::Equations(equations) => equations.input().timeline.times.clone(),
        }
    }

    /// The step that ends nearest to `time`.
    pub fn step_at(&self, time: f64) -> usize {
        match self {
            Self::Diffusion(_) => 0,
            Self::Equations(equations) => equations.input().timeline.step_at(Some(time)),
        }
    }

    /// The velocity that `"flow"` stands for, if any. Collective: rank 0 solves for it.
    pub(super) fn flow(&self, world: &World) -> Result<Vec<f64>> {
        match self {
            Self::Diffusion(_) => Ok(Vec::new()),
            Self::Equations(equations) => world.broadcast_numbers(|| equations.velocity()),
        }
    }

    /// The model. `columns` is a guess at the vectors that its Jacobian will be applied to at each parameter.
    pub(super) fn build<'a>(
        &'a self,
        problem: &Problem,
        flow: Vec<f64>,
        columns: usize,
    ) -> Result<Box<dyn Simulator + 'a>> {
        match self {
            Self::Diffusion(data) => {
                let observation = problem.observation(&data.space);
                Ok(Box::new(LogDiffusion::new(data, problem.linear_space(), observation, columns + 1)?))
            }
            Self::Equations(equations) => {
                let reading =
                    |probe: &super::Probe| PointReading { place: probe.place, quantity: probe.quantity };
                let readings: Vec<_> = problem.stations().0.into_iter().map(reading).collect();
                Ok(Box::new(equations.model(&readings, flow, columns)))
            }
        }
    }

    /// Whether the model that is built for so many `columns` takes one adjoint for all times of a probe.
    pub fn shifts_adjoints(&self, problem: &Problem, columns: usize) -> bool {
        matches!(self, Self::Equations(equations) if equations.shifts_adjoints(problem.stations().0.len(), columns))
    }
}
