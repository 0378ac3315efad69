//! Candidate sites, placed in the mesh.

use super::Probe;
use crate::candidates::Candidates;
use crate::fingerprint::Fingerprint;
use crate::formats::{CandidateTable, read_candidates};
use crate::input::CandidatesInput;
use crate::mesh::{Location, Locator, Mesh, Place};
use crate::readable::{nearest, number};
use crate::{Error, Point, Result};
use std::path::Path;

/// The candidates, and their probes in the same order. `quantities` are the names of what the model can read.
pub(super) fn place(
    input: &CandidatesInput,
    mesh: &Mesh,
    quantities: &[String],
    fingerprint: &mut Fingerprint,
) -> Result<(Candidates, Vec<Probe>)> {
    let (table, places) = match input {
        CandidatesInput::Grid(axes) => grid(axes, mesh)?,
        CandidatesInput::File(path) => listed(path, mesh)?,
    };
    let (candidates, members) = table.merged()?;
    let mut probes = Vec::new();
    for (candidate, rows) in members.iter().enumerate() {
        for (position, &row) in rows.iter().enumerate() {
            let mut name = table.rows.names.get(row).cloned().unwrap_or_default();
            if name.is_empty() && rows.len() > 1 {
                name = format!("{}/{}", candidates.label(candidate), position + 1);
            }
            probes.extend(read_by(&table, row, quantities)?.map(|quantity| Probe {
                candidate,
                name: name.clone(),
                point: table.rows.points[row],
                place: places[row],
                quantity,
                sigma: table.rows.sigma.get(row).copied(),
            }));
        }
    }
    fingerprint.add("candidates", bytemuck::cast_slice(&table.rows.points));
    fingerprint.add("noise", bytemuck::cast_slice(&table.rows.sigma));
    if candidates.count < table.rows.count || !table.reads.is_empty() {
        let layout = members
            .concat()
            .into_iter()
            .chain(probes.iter().flat_map(|probe| [probe.candidate, probe.quantity]));
        fingerprint
            .add("candidates", bytemuck::cast_slice(&layout.map(|index| index as u64).collect::<Vec<_>>()));
    }
    Ok((candidates, probes))
}

/// The quantity in a row's `reads` column, or else all.
fn read_by(table: &CandidateTable, row: usize, quantities: &[String]) -> Result<std::ops::Range<usize>> {
    let Some(name) = table.reads.get(row).filter(|name| !name.is_empty()) else {
        return Ok(0..quantities.len());
    };
    if let Some(quantity) = quantities.iter().position(|known| known == name) {
        return Ok(quantity..quantity + 1);
    }
    let known: Vec<&str> = quantities.iter().map(String::as_str).collect();
    let advice = match nearest(name, &known) {
        Some(near) => format!("did you mean \"{near}\"?"),
        None => {
            format!("it has \"{}\". With kind = \"equations\", model.read names others", known.join("\", \""))
        }
    };
    Err(table.error(row, format!("`reads` is \"{name}\", but the model has no such quantity; {advice}")))
}

impl super::Problem {
    /// Drops all candidates but `sites`, which ascend and are numbered anew.
    pub(crate) fn keep_candidates(&mut self, sites: &[usize]) {
        self.candidates = self.candidates.select(sites);
        let renumber =
            |probe: Probe| Some(Probe { candidate: sites.binary_search(&probe.candidate).ok()?, ..probe });
        self.probes = self.probes.drain(..).filter_map(renumber).collect();
        self.about.scene.spread = super::scene::spread(&self.probes);
        self.fingerprint.add("candidates", bytemuck::cast_slice(sites));
    }
}

fn extent(mesh: &Mesh) -> String {
    let (low, high) = mesh.bounds();
    format!("the mesh spans {:?} to {:?}", &low[..mesh.dim()], &high[..mesh.dim()])
}

fn grid(axes: &[(&str, Vec<f64>)], mesh: &Mesh) -> Result<(CandidateTable, Vec<Place>)> {
    let dim = mesh.dim();
    if !axes.iter().map(|axis| &axis.0).eq(mesh.axes()) {
        return Err(Error::input(
            "candidates.grid",
            format!("the mesh is {dim}D, in {}, so give just those", mesh.axes().join(", ")),
        ));
    }
    let locator = Locator::new(mesh);
    let total: usize = axes.iter().map(|axis| axis.1.len()).product();
    let mut points = Vec::new();
    let mut places = Vec::new();
    for mut index in 0..total {
        let mut point: Point = [0.0; 3];
        for (axis, (_, values)) in axes.iter().enumerate().rev() {
            point[axis] = values[index % values.len()];
            index /= values.len();
        }
        if let Location::Inside(place) = locator.locate(point) {
            points.push(point);
            places.push(place);
        }
    }
    if points.is_empty() {
        return Err(Error::input("candidates.grid", format!("no point lies in the mesh; {}", extent(mesh))));
    }
    if points.len() < total {
        crate::context().note(format!(
            "{} of {total} grid points lie outside the mesh and are dropped",
            total - points.len()
        ));
    }
    let rows = Candidates { count: points.len(), dim, plane: mesh.plane(), points, ..Candidates::default() };
    Ok((CandidateTable { rows, ..CandidateTable::default() }, places))
}

fn listed(path: &Path, mesh: &Mesh) -> Result<(CandidateTable, Vec<Place>)> {
    let mut table = read_candidates(path, Some(mesh.axes()), crate::context())?;
    let CandidateTable { rows: candidates, lines, .. } = &mut table;
    let locator = Locator::new(mesh);
    let mut places = Vec::with_capacity(candidates.count);
    let mut moved = Vec::new();
    for (index, line) in lines.iter().enumerate() {
        let point = candidates.points[index];
        match locator.locate(point) {
            Location::Inside(place) => places.push(place),
            Location::Near { place, moved_to, distance } => {
                moved.push(format!("{} (line {line}) by {}", candidates.label(index), number(distance)));
                candidates.points[index] = moved_to;
                places.push(place);
            }
            Location::Outside => {
                return Err(Error::input(
                    format!("{}, line {line}", path.display()),
                    format!(
                        "candidate {} (row {}) at {:?} is {} outside the mesh; {}. Correct or remove it",
                        candidates.label(index),
                        index + 1,
                        &point[..mesh.dim()],
                        number(locator.distance(point)),
                        extent(mesh)
                    ),
                ));
            }
        }
    }
    if !moved.is_empty() {
        crate::context().warn(format!(
            "{}: candidates just outside the mesh were moved onto its boundary: {}",
            path.display(),
            crate::readable::listed(&moved)
        ));
    }
    Ok((table, places))
}
