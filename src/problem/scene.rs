//! What the report's maps show of a problem.

use super::{Physics, Probe, Problem};
use crate::equations::LoadSupport;
use crate::fem::adaptive::position;
use crate::input::equations::{Extent, Position};
use crate::point::{minus, norm};
use crate::{Point, Result};
use boed_core::data::scene::{Landmark, Scene, Visit};

/// A source lies at a physical point if they are within this share of the mesh's size.
const SAME_PLACE: f64 = 1e-6;

impl Problem {
    pub(super) fn scene(&self, visits: Vec<Vec<Visit>>) -> Result<Scene> {
        let old = |&at: &Point| {
            let probe = self.existing_probes().iter().find(|probe| probe.point == at);
            Landmark {
                name: probe.map(|probe| probe.name.clone()).unwrap_or_default(),
                at: Some(at),
                over: None,
            }
        };
        let mut scene = Scene {
            unknowns: self.prior.described(),
            existing: self.candidates.occupied.iter().map(old).collect(),
            spread: spread(self.candidate_probes()),
            visits,
            quantities: self.quantities.clone(),
            reads: self.reads_in_words(),
            times: self.reading_times()[..self.reading_times().len() - self.added_times].to_vec(),
            unit: self.input.mesh.unit.clone(),
            time_unit: self.input.time_unit.clone(),
            ..Scene::default()
        };
        let Some(Physics::Equations(equations)) = &self.physics else { return Ok(scene) };
        for load in &equations.loads {
            if let LoadSupport::Points(points) = &load.support {
                scene
                    .sources
                    .extend(points.iter().map(|(place, _)| self.landmark(position(&self.mesh, place))));
            }
        }
        for goal in &equations.input().goals {
            let mut landmark = Landmark { name: goal.name.clone(), ..Landmark::default() };
            match &goal.extent {
                Extent::At(Position::Coordinates { values, .. }) => {
                    landmark.at = Some(std::array::from_fn(|axis| values.get(axis).copied().unwrap_or(0.0)));
                }
                Extent::At(Position::Named(label)) => {
                    landmark.at = self.mesh.point(&label.name, &label.key)?.first().copied()
                }
                Extent::Over { part: Some(label), .. } => landmark.over = Some(label.name.clone()),
                Extent::Over { part: None, .. } => continue,
            }
            scene.goals.push(landmark);
        }
        Ok(scene)
    }

    /// The quantities of each candidate, unless every one reads all.
    fn reads_in_words(&self) -> Vec<String> {
        let of = |own: &[Probe]| {
            let read = self
                .quantities
                .iter()
                .enumerate()
                .filter(|(at, _)| own.iter().any(|probe| probe.quantity == *at));
            Vec::from_iter(read.map(|(_, name)| name.as_str())).join(", ")
        };
        let each =
            Vec::from_iter(self.candidate_probes().chunk_by(|a, b| a.candidate == b.candidate).map(of));
        let all = self.quantities.join(", ");
        if each.iter().all(|own| *own == all) { Vec::new() } else { each }
    }

    /// With the name of the physical point that lies there, if one does.
    fn landmark(&self, at: Point) -> Landmark {
        let (low, high) = self.mesh.bounds();
        let is_here = |&point: &Point| norm(minus(point, at)) <= SAME_PLACE * norm(minus(high, low));
        let name =
            self.mesh.named_points().find(|(_, points)| points.iter().any(is_here)).map(|(name, _)| name);
        Landmark { name: name.unwrap_or_default(), at: Some(at), over: None }
    }
}

/// The distinct positions of each candidate's probes. Empty unless some candidate has several.
pub(super) fn spread(probes: &[Probe]) -> Vec<Vec<Point>> {
    let candidates = || probes.chunk_by(|a, b| a.candidate == b.candidate);
    if candidates().all(|own| own.iter().all(|probe| probe.point == own[0].point)) {
        return Vec::new();
    }
    candidates()
        .map(|own| own.chunk_by(|a, b| a.point == b.point).map(|row| row[0].point).collect())
        .collect()
}
