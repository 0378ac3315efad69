//! What an input says of itself, whatever its kind of model.

use super::{GoalInput, Input, UnknownsInput};
use boed_core::source::{About, Goal};

impl Input {
    /// The names of what a sensor can read.
    pub(crate) fn quantities(&self) -> Vec<String> {
        vec!["u".into()]
    }

    /// Whether the mesh's regions and physical points can matter.
    pub(crate) fn can_name_regions(&self) -> bool {
        matches!(self.unknowns, UnknownsInput::Named(_))
    }

    /// Whether the goals are reported whatever the criterion, so that every sample must be prepared for them.
    pub(crate) fn reports_goals(&self) -> bool {
        self.goals.iter().any(|goal| goal.name.is_some() || goal.unit.is_some())
    }

    /// All but the scene, which needs the mesh.
    pub(crate) fn about(&self) -> About {
        let goal = |(index, goal): (usize, &GoalInput)| Goal {
            name: goal.name.clone().unwrap_or_else(|| format!("goal {}", index + 1)),
            unit: goal.unit.clone(),
            importance: goal.importance,
        };
        About {
            title: self.title.clone(),
            goals: self.goals.iter().enumerate().map(goal).collect(),
            chosen_samples: !self.offline.fields.is_empty(),
            crs: self.crs.clone(),
            ..About::default()
        }
    }
}
