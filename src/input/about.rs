//! What an input says of itself, whatever its kind of model.

use super::{EquationsInput, GoalInput, Input, LinearisationPoint, ModelInput, UnknownsInput};
use crate::design::Criterion;
use boed_core::design::{About, Goal, Scenario};

impl Input {
    fn equations(&self) -> Option<&EquationsInput> {
        if let Some(ModelInput::Equations(equations)) = &self.model { Some(equations) } else { None }
    }

    /// The names of what a sensor can read.
    pub(crate) fn quantities(&self) -> Vec<String> {
        match self.equations() {
            Some(equations) => equations.quantities.iter().map(|quantity| quantity.name.clone()).collect(),
            None => vec!["u".into()],
        }
    }

    /// Whether the mesh's regions and physical points can matter.
    pub(crate) fn can_name_regions(&self) -> bool {
        self.equations().is_some() || matches!(self.unknowns, UnknownsInput::Named(_))
    }

    /// Whether the goals are reported whatever the criterion, so that every sample must be prepared for them.
    pub(crate) fn reports_goals(&self) -> bool {
        self.equations().is_some_and(|equations| !equations.goals.is_empty())
            || self.goals.iter().any(|goal| goal.name.is_some() || goal.unit.is_some())
    }

    /// All but the scene, which needs the mesh.
    pub(crate) fn about(&self) -> About {
        let goal = |(index, goal): (usize, &GoalInput)| Goal {
            name: goal.name.clone().unwrap_or_else(|| format!("goal {}", index + 1)),
            unit: goal.unit.clone(),
            importance: goal.importance,
        };
        let mut about = About {
            title: self.title.clone(),
            goals: self.goals.iter().enumerate().map(goal).collect(),
            chosen_samples: !self.offline.fields.is_empty(),
            at_map_points: self.offline.point == LinearisationPoint::Map,
            crs: self.crs.clone(),
            ..About::default()
        };
        if let Some(EquationsInput { goals, scenarios, .. }) = self.equations() {
            for goal in goals {
                let unit = Some(goal.unit.clone()).filter(|unit| !unit.is_empty());
                about.goals.push(Goal { name: goal.name.clone(), unit, importance: goal.importance });
            }
            for scenario in scenarios {
                about.scenarios.push(Scenario { name: scenario.name.clone(), weight: scenario.weight });
            }
            about.default_criterion = Some(Criterion::default_for(&about.goals));
        }
        if self.unknowns.first_nuisance().is_some() {
            about.default_criterion.get_or_insert(Criterion::Eig);
        }
        about
    }
}
