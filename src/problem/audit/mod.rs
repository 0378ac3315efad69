//! Signs that a valid input is not the problem that its author meant. Each is a warning, with figures.

mod balance;
mod inflow;
mod loads;
mod pieces;
mod prior;
mod stated;

use super::{Physics, Problem};
use crate::equations::Gauge;
use crate::input::{MeshSource, PriorInput, PriorScale, UnknownsInput};
use crate::readable::given;
use crate::solver::Solves;
use crate::{Error, Result};
use stated::Stated;

pub(crate) use loads::LoadTotal;

impl Problem {
    /// Gives all such warnings. It takes a few passes over the mesh, one panel of solves for each field, and a
    /// solve of the model only where that is small.
    pub(crate) fn audit(&self) -> Result<()> {
        self.audited_loads().map(drop)
    }

    /// Each source and flux of the model, as the audit found them.
    pub(super) fn audited_loads(&self) -> Result<&[LoadTotal]> {
        if let Some(loads) = self.loads.get() {
            return Ok(loads);
        }
        let before = Solves::so_far();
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
        let mut loads = Vec::new();
        match &self.physics {
            Some(Physics::Diffusion(data)) => {
                loads = loads::of_diffusion(data)?;
                warnings.extend(loads::overruled_fluxes(data)?);
            }
            Some(Physics::Equations(equations)) => {
                let mut stated = Stated::new(equations);
                for load in &equations.loads {
                    loads.extend(unless_unsolved(loads::of_stated(&self.mesh, &mut stated, load))?);
                }
                for carrier in &equations.carriers {
                    warnings.extend(unless_unsolved(inflow::check(&self.mesh, &mut stated, carrier))?);
                    warnings.extend(unless_unsolved(balance::check(&self.mesh, &mut stated, carrier))?);
                }
                // A flow that must be solved for is judged by the run, which solves for it once.
                for gauge in
                    equations.gauges.iter().filter(|gauge| !(gauge.uses_flow && equations.solves_flow()))
                {
                    warnings.extend(unless_unsolved(oscillations(&mut stated, gauge))?);
                }
            }
            None => {}
        }
        warnings.extend(loads.iter().filter_map(LoadTotal::warning));
        for warning in warnings {
            crate::context().warn(warning);
        }
        (Solves::so_far() - before).set_aside();
        Ok(self.loads.get_or_init(|| loads))
    }
}

fn oscillations(stated: &mut Stated<'_>, gauge: &Gauge) -> Result<Option<String>> {
    /// A gauge that changes is read so many times.
    const TIMES: usize = 4;
    let equations = stated.equations;
    let mut largest: f64 = 0.0;
    for (scenario, _) in stated.scenarios() {
        for step in stated.steps_from_first(gauge.value, TIMES) {
            largest =
                largest.max(equations.largest(gauge.value, &stated.inputs(gauge.value, scenario, step)?));
        }
    }
    Ok(gauge.warning(largest))
}

/// A design does not need the model to be solvable at the prior's mean, so failing there is only a warning.
fn unless_unsolved<T: Default>(result: Result<T>) -> Result<T> {
    match result {
        Err(error @ (Error::Solver { .. } | Error::Computation(_))) => {
            crate::context().warn(format!("at the prior's mean, {error}"));
            Ok(T::default())
        }
        other => other,
    }
}

/// A scenario and a time, as words that follow a statement.
fn circumstances(scenario: Option<&str>, time: Option<f64>) -> String {
    let time = time.map(|time| format!(" at time {}", given(time)));
    let scenario = scenario.map(|name| format!(" in scenario \"{name}\""));
    time.into_iter().chain(scenario).collect()
}

/// To three digits.
fn rounded(value: f64) -> String {
    given(format!("{value:.2e}").parse().unwrap_or(value))
}
