//! Candidate sites, placed in the mesh.

use crate::candidates::Candidates;
use crate::formats::{CandidateTable, read_candidates};
use crate::input::CandidatesInput;
use crate::mesh::{Location, Locator, Mesh, Place};
use crate::readable::number;
use crate::{Error, Point, Result, notice};
use std::path::Path;

/// Warnings name at most this many sites.
const NAMED: usize = 5;

/// The candidates, and where in the mesh each lies.
pub(super) fn place(input: &CandidatesInput, mesh: &Mesh) -> Result<(Candidates, Vec<Place>)> {
    match input {
        CandidatesInput::Grid(axes) => grid(axes, mesh),
        CandidatesInput::File(path) => listed(path, mesh),
    }
}

impl super::Problem {
    /// Drops all candidates but `sites`, which are numbered anew in that order.
    pub(crate) fn keep_candidates(&mut self, sites: &[usize]) {
        self.candidates = self.candidates.select(sites);
        self.places = sites.iter().map(|&site| self.places[site]).collect();
        self.fingerprint.add("candidates", bytemuck::cast_slice(sites));
    }
}

fn extent(mesh: &Mesh) -> String {
    let (low, high) = mesh.bounds();
    format!("the mesh spans {:?} to {:?}", &low[..mesh.dim()], &high[..mesh.dim()])
}

fn grid(axes: &[Vec<f64>], mesh: &Mesh) -> Result<(Candidates, Vec<Place>)> {
    let dim = mesh.dim();
    if axes.len() != dim {
        return Err(Error::input(
            "candidates.grid",
            format!("the mesh is {dim}D, so give {}", ["x, y", "x, y, z"][dim - 2]),
        ));
    }
    let (locator, total) = (Locator::new(mesh), axes.iter().map(Vec::len).product::<usize>());
    let (mut points, mut places) = (Vec::new(), Vec::new());
    for mut index in 0..total {
        let mut point: Point = [0.0; 3];
        for (axis, values) in axes.iter().enumerate().rev() {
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
        notice::note(format!(
            "{} of {total} grid points lie outside the mesh and are dropped",
            total - points.len()
        ));
    }
    Ok((
        Candidates { count: points.len(), dim, plane: mesh.plane(), points, ..Candidates::default() },
        places,
    ))
}

fn listed(path: &Path, mesh: &Mesh) -> Result<(Candidates, Vec<Place>)> {
    let CandidateTable { rows: mut candidates, lines, .. } =
        read_candidates(path, Some(mesh.axes()), crate::context())?;
    let locator = Locator::new(mesh);
    let (mut places, mut moved) = (Vec::with_capacity(candidates.count), Vec::new());
    for (index, line) in lines.into_iter().enumerate() {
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
        let more =
            if moved.len() > NAMED { format!(", and {} more", moved.len() - NAMED) } else { String::new() };
        moved.truncate(NAMED);
        notice::warn(format!(
            "{}: candidates just outside the mesh were moved onto its boundary: {}{more}",
            path.display(),
            moved.join(", ")
        ));
    }
    Ok((candidates, places))
}
