//! What `boed check` says of a problem, so that its author can see whether it is the one that they meant.

use super::{Physics, Problem, Readings};
use crate::Result;
use crate::fem::Domain;
use crate::model::Unknown;
use crate::readable::{brief, counted, number};
use boed_core::sources::Findings;
use serde_json::{Value, json};

impl Problem {
    /// The mesh, the unknowns and the loads.
    pub(crate) fn findings(&self) -> Result<Findings> {
        let mesh = self.mesh();
        let mut findings = Findings::default();
        let Findings { lines, json } = &mut findings;
        json.insert("dimension".into(), mesh.dim().into());
        json.insert("cells".into(), mesh.cell_count().into());
        json.insert("axisymmetric".into(), mesh.is_axisymmetric().into());
        let kind = if mesh.is_axisymmetric() { " and axisymmetric" } else { "" };
        lines.push(("Mesh", format!("{}D{kind}, {} cells", mesh.dim(), mesh.cell_count())));

        let boundaries: Vec<String> = mesh.named_facets().map(|(name, _)| name).collect();
        let quoted: Vec<String> = boundaries.iter().map(|name| format!("\"{name}\"")).collect();
        lines
            .push(("Boundaries", if quoted.is_empty() { "none is named".into() } else { quoted.join(", ") }));
        json.insert("boundaries".into(), boundaries.into());

        let mut regions = Vec::new();
        for (name, cells) in mesh.regions() {
            let size = Domain::cells(mesh, cells).measure();
            let measure = ["length", "area", "volume"][mesh.dim() - 1 + usize::from(mesh.is_axisymmetric())];
            lines.push((
                "Region",
                format!("\"{name}\": {}, {measure} {}", counted(cells.len(), "cell"), brief(size)),
            ));
            regions.push(json!({ "name": name, "cells": cells.len(), "size": size }));
        }
        json.insert("regions".into(), regions.into());

        let mut unknowns: Vec<Value> = Vec::new();
        for unknown in &self.prior.unknowns {
            if let (Some(field), None) = (&unknown.field, &unknown.std) {
                lines
                    .push(("Prior", format!("gamma {}, delta {}", number(field.gamma), number(field.delta))));
                json.insert("gamma".into(), field.gamma.into());
                json.insert("delta".into(), field.delta.into());
            } else {
                lines.push(("Unknown", self.describe(unknown)));
            }
            unknowns.push(json!({ "name": unknown.name, "parameters": unknown.rows.len() }));
        }
        json.insert("unknowns".into(), unknowns.into());

        let physics = self.physics()?;
        if !self.existing_probes().is_empty() {
            let places = self.candidates.occupied.len();
            let readings = Readings::new(self, physics.sizes().readings).existing().len();
            let values = self.probes.iter().filter(|probe| probe.value.is_some()).count();
            let counts = [counted(readings, "reading"), counted(places, "place"), counted(values, "value")];
            lines.push(("Existing", format!("{} at {}, with {}", counts[0], counts[1], counts[2])));
            json.insert(
                "existing".into(),
                json!({ "readings": readings, "places": places, "values": values }),
            );
        }
        let linear = physics.sizes().linear;
        let kind = if linear {
            "linear in its unknowns, so one sample is exact"
        } else {
            "not linear in its unknowns"
        };
        let needs_newton =
            matches!(physics, Physics::Equations(equations) if !equations.is_linear_in_states());
        let method = if needs_newton { "; its states are found by Newton's method" } else { "" };
        lines.push(("Model", format!("{kind}{method}")));
        json.insert("linear".into(), linear.into());

        let loads = self.audited_loads()?;
        for own in loads.chunk_by(|a, b| a.key == b.key && b.scenario.is_some()) {
            let totals: Vec<f64> = own.iter().map(|load| load.total).collect();
            let when = if let [only] = own { only.when() } else { ", by scenario".into() };
            lines.push(("Total", format!("{}: {}{when}", own[0].key, span(&totals))));
        }
        if let Physics::Equations(equations) = physics {
            for unsolved in
                equations.loads.iter().filter(|stated| loads.iter().all(|load| load.key != stated.key))
            {
                lines.push((
                    "Total",
                    format!("{}: it depends on states that were not solved for", unsolved.key),
                ));
            }
        }
        json.insert("totals".into(), json!(loads));

        for (scenario, share) in self.about.scenarios.iter().zip(self.scenario_shares()) {
            lines.push((
                "Scenario",
                format!("\"{}\": {}% of the weight", scenario.name, brief(100.0 * share)),
            ));
        }
        Ok(findings)
    }

    fn describe(&self, unknown: &Unknown) -> String {
        let kind = if unknown.field.is_some() { "a field" } else { "a scalar" };
        let on = unknown.support.as_ref().map(|support| format!(" on \"{}\"", support.name));
        let mean = span(&self.prior.mean[unknown.rows.clone()]);
        let std = unknown.std.as_deref().map(span);
        format!(
            "{}: {kind}{}, mean {mean}, std {}{}",
            unknown.name,
            on.unwrap_or_default(),
            std.unwrap_or_default(),
            if unknown.nuisance { "; a nuisance" } else { "" }
        )
    }
}

/// The least and the greatest of some values.
fn span(values: &[f64]) -> String {
    let [low, high] = [f64::min, f64::max].map(|pick| brief(values.iter().copied().fold(values[0], pick)));
    if low == high { low } else { format!("{low} to {high}") }
}
