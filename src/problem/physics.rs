//! The built-in models: their data, checked, and the way from there to a [`Model`].

use super::Problem;
use crate::input::ModelInput;
use crate::model::{AdvectionData, AdvectionDiffusion, DiffusionData, LogDiffusion, Model, VelocityField};
use crate::{Result, World, notice};

pub(crate) enum Physics {
    Diffusion(DiffusionData),
    Advection(AdvectionData),
}

/// What must be known of a model to plan its run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ModelSizes {
    pub states: usize,
    /// Readings for each sensor.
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
        match input {
            ModelInput::AdvectionDiffusion(input) => {
                Ok(Self::Advection(AdvectionData::new(input, problem.quadratic_space().clone())?))
            }
            ModelInput::LogDiffusion(input) => {
                let space =
                    if input.degree == 1 { problem.linear_space() } else { problem.quadratic_space() };
                let data = DiffusionData::new(input, space.clone())?;
                let observation = problem.observation(space);
                let blind = |&site: &usize| {
                    observation
                        .entries(site)
                        .all(|(node, weight)| data.is_fixed[node as usize] || weight.abs() < 1e-9)
                };
                let blind: Vec<usize> = (0..observation.rows()).filter(blind).collect();
                if let Some(&first) = blind.first() {
                    notice::warn(format!(
                        "a sensor on a boundary with a prescribed value tells nothing. This holds for {} of the \
                         candidates, first for candidate {}",
                        blind.len(),
                        problem.candidates.label(first)
                    ));
                }
                Ok(Self::Diffusion(data))
            }
        }
    }

    pub fn sizes(&self) -> ModelSizes {
        match self {
            Self::Diffusion(data) => ModelSizes { states: data.space.size(), readings: 1, linear: false },
            Self::Advection(data) => ModelSizes {
                states: data.quadratic.mesh().vertices().len(),
                readings: data.input.observe_steps.len(),
                linear: true,
            },
        }
    }

    /// The model, and its velocity if it has one. `columns` is a guess at the vectors that its Jacobian will
    /// be applied to at each parameter. Collective: rank 0 solves for the flow.
    pub(super) fn build<'a>(
        &'a self,
        world: &World,
        problem: &Problem,
        columns: usize,
    ) -> Result<(Box<dyn Model + 'a>, Option<VelocityField>)> {
        let linear = problem.linear_space();
        match self {
            Self::Diffusion(data) => Ok((
                Box::new(LogDiffusion::new(data, linear, problem.observation(&data.space), columns + 1)?),
                None,
            )),
            Self::Advection(data) => {
                let velocity = world.broadcast_numbers(|| Ok(data.velocity()?.concat()))?;
                let velocity = velocity.chunks_exact(data.quadratic.size()).map(<[f64]>::to_vec).collect();
                let model =
                    AdvectionDiffusion::new(data, linear, &velocity, &problem.observation(linear), columns)?;
                Ok((Box::new(model), Some(velocity)))
            }
        }
    }
}
