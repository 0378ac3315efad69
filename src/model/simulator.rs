//! What the built-in models can do beyond the public [`Model`] trait.

use super::{Curvature, Model};
use crate::Result;
use crate::linalg::Block;
use faer::Mat;

/// The states at the vertices, at one time.
#[derive(Clone, Debug, Default)]
pub(crate) struct Snapshot {
    /// Each with its name.
    pub states: Vec<(String, Vec<f64>)>,
    /// The name of a state, and the velocity that carries it: the values of each axis.
    pub velocities: Vec<(String, Vec<Vec<f64>>)>,
}

impl Snapshot {
    /// The velocity that carries a state, if any does, with three components for each vertex in turn.
    pub fn velocity(&self, state: &str) -> Option<Vec<f64>> {
        let (_, axes) = self.velocities.iter().find(|(name, _)| name == state)?;
        let at = |vertex: usize| [0, 1, 2].map(|axis| axes.get(axis).map_or(0.0, |values| values[vertex]));
        Some((0..axes[0].len()).flat_map(at).collect())
    }
}

/// All results are those of the last call of [`Model::forward`].
pub(crate) trait Simulator: Model {
    /// Turns to another scenario, for the calls that follow.
    fn set_scenario(&mut self, _index: usize) {}

    /// The values of the goals that are stated with the model's equations.
    fn goal_values(&mut self) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }

    /// A column for the gradient of each of those goals.
    fn goal_gradients(&mut self) -> Result<Mat<f64>> {
        Ok(Mat::new())
    }

    /// The integral whose gradient is [`Model::goal_gradient`], if the model can tell.
    fn state_integral(&mut self, _weight: &[f64], _time: Option<f64>) -> Result<Option<f64>> {
        Ok(None)
    }

    /// After so many time steps. It is quickest to ask for them in order.
    fn snapshot(&mut self, _step: usize) -> Result<Snapshot> {
        let states = self.state().map(|state| ("u".to_owned(), state));
        Ok(Snapshot { states: states.into_iter().collect(), velocities: Vec::new() })
    }
}

/// A library user's model.
pub(crate) struct Foreign<'a>(pub Box<dyn Model + 'a>);

impl Simulator for Foreign<'_> {}

impl Model for Foreign<'_> {
    fn states(&self) -> usize {
        self.0.states()
    }

    fn forward(&mut self, parameter: &[f64]) -> Result<Vec<f64>> {
        self.0.forward(parameter)
    }

    fn jacobian(&mut self, directions: &Block, out: &mut Block) -> Result<()> {
        self.0.jacobian(directions, out)
    }

    fn jacobian_transpose(&mut self, weights: &Block, out: &mut Block) -> Result<()> {
        self.0.jacobian_transpose(weights, out)
    }

    fn readings_per_sensor(&self) -> usize {
        self.0.readings_per_sensor()
    }

    fn is_linear(&self) -> bool {
        self.0.is_linear()
    }

    fn curvature(&mut self) -> Option<&mut dyn Curvature> {
        self.0.curvature()
    }

    fn goal_gradient(&mut self, weight: &[f64], time: Option<f64>) -> Result<Vec<f64>> {
        self.0.goal_gradient(weight, time)
    }

    fn state(&self) -> Option<Vec<f64>> {
        self.0.state()
    }
}
