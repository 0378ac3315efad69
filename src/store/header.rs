//! The part of a store that describes its problem.

use super::arrays::{set, set_text, write_array};
use super::{drawing, texts};
use crate::Point;
use crate::mesh::Mesh;
use boed_core::base::point::Plane;
use boed_core::design::Description;
use boed_core::store::{FORMAT, version_for};
use hdf5::{File, Group, Result};

pub(super) fn write(file: &File, description: &Description) -> Result<()> {
    set_text(file, "format", FORMAT)?;
    set(file, "version", version_for(description))?;
    let counts = [
        ("readings", Some(description.readings)),
        ("samples", Some(description.samples)),
        ("linear", Some(description.linear.into())),
        ("parameters", description.parameters),
        ("states", description.states),
    ];
    for (name, count) in counts {
        if let Some(count) = count {
            set(file, name, count as i64)?;
        }
    }

    let sites = &description.candidates;
    let group = file.create_group("candidates")?;
    write_points(&group, "coordinates", &sites.points, sites.count, sites.dim)?;
    if sites.plane != Plane::Xy {
        set_text(&group, "axes", &sites.axes().join(" "))?;
    }
    for (name, numbers) in
        [("sigma", &sites.sigma), ("cost", &sites.costs)].into_iter().filter(|column| !column.1.is_empty())
    {
        write_array(&group, name, &[sites.count], numbers)?;
    }
    texts::write(file, description)
}

pub(super) fn write_mesh(file: &File, mesh: &Mesh) -> Result<()> {
    let group = file.create_group("mesh")?;
    write_points(&group, "vertices", mesh.vertices(), mesh.vertices().len(), mesh.dim())?;
    drawing::write_groups(&group, &mesh.groups())?;
    write_array(&group, "cells", &[mesh.cell_count(), mesh.dim() + 1], mesh.cells())
}

fn write_points(group: &Group, name: &str, points: &[Point], count: usize, dim: usize) -> Result<()> {
    let values: Vec<f64> = points.iter().flat_map(|point| &point[..dim]).copied().collect();
    write_array(group, name, &[count, dim], &values)
}
