//! Signs that a valid input is not the problem that its author meant. Each is a warning, with figures.

mod inflow;
mod loads;
mod pieces;
mod prior;

use super::{Physics, Problem};
use crate::Result;
use crate::input::{MeshSource, PriorInput, PriorScale, UnknownsInput};
use crate::readable::given;

pub(crate) use loads::Load;

impl Problem {
    /// Gives all such warnings. It takes a few passes over the mesh, and one panel of solves for each field.
    pub(crate) fn audit(&self) -> Result<()> {
        let mut warnings = Vec::new();
        if !matches!(&self.input.mesh.source, MeshSource::Box { holes, .. } if holes.is_empty()) {
            warnings.extend(pieces::check(&self.mesh));
        }
        let asked = match self.input.unknowns {
            UnknownsInput::Prior(PriorInput { scale: PriorScale::Statistics { std, .. }, .. }) => {
                prior::Asked { std: Some(std), length: true }
            }
            UnknownsInput::Prior(_) => prior::Asked { std: None, length: false },
            UnknownsInput::Named(_) => prior::Asked { std: None, length: true },
        };
        for unknown in &self.prior.unknowns {
            warnings.extend(prior::check(self.linear_space(), unknown, asked)?);
        }
        warnings.extend(self.loads()?.iter().filter_map(Load::warning));
        if let Some(Physics::Advection(data)) = &self.physics {
            warnings.extend(inflow::of_advection(data));
        }
        for warning in warnings {
            crate::context().warn(warning);
        }
        Ok(())
    }

    /// Each source and flux of the model.
    pub(crate) fn loads(&self) -> Result<Vec<Load>> {
        match &self.physics {
            Some(Physics::Diffusion(data)) => loads::of_diffusion(data),
            Some(Physics::Advection(_)) | None => Ok(Vec::new()),
        }
    }
}

/// To three digits.
fn rounded(value: f64) -> String {
    given(format!("{value:.2e}").parse().unwrap_or(value))
}
