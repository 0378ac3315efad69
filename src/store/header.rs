//! The part of a store that describes its problem.

use super::arrays::{set, set_text, write_array, write_list, write_matrix, write_named, write_texts};
use crate::mesh::Mesh;
use crate::{Point, parallel, solver};
use boed_core::base::point::Plane;
use boed_core::data::discretisation::Discretisation;
use boed_core::design::Description;
use boed_core::store::{CHECKED_TEXT, FORMAT, Texts, version_for};
use hdf5::{File, Group, Result};
use serde_json::json;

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
    if !sites.occupied.is_empty() {
        write_points(&group, "occupied", &sites.occupied, sites.occupied.len(), sites.dim)?;
    }
    write_list(&group, "sigma", &sites.sigma)?;
    write_list(&group, "cost", &sites.costs)?;

    if let Some(estimate) = &description.about.discretisation {
        let group = file.create_group("discretisation")?;
        for (name, errors) in Discretisation::CAUSES.into_iter().zip(estimate.causes()) {
            errors.map(|errors| write_matrix(&group, name, &errors.values)).transpose()?;
        }
    }

    // Strings go in once with a checksum, and once for other programs.
    write_list(file, CHECKED_TEXT, json!(Texts::of(description)).to_string().as_bytes())?;
    set_text(file, "input", &description.input)?;
    set_text(file, "fingerprint", &description.fingerprint.to_string())?;
    set_text(file, "about", &json!(description.about).to_string())?;
    write_texts(&group, "name", &sites.names)?;
    write_texts(&group, "group", &sites.groups)
}

pub(super) fn write_mesh(file: &File, mesh: &Mesh) -> Result<()> {
    let group = file.create_group("mesh")?;
    write_points(&group, "vertices", mesh.vertices(), mesh.vertices().len(), mesh.dim())?;
    if mesh.is_axisymmetric() {
        set(&group, "axisymmetric", 1_i64)?;
    }
    for (kind, parts) in ["boundaries", "regions"].into_iter().zip(mesh.groups()) {
        let filled = parts.iter().filter(|part| !part.members.is_empty());
        write_named(&group, kind, filled.map(|part| ((&part.name, part.number), &part.members)))?;
    }
    write_array(&group, "cells", &[mesh.cell_count(), mesh.dim() + 1], mesh.cells())
}

/// How the store is made, by a job of so many `ranks`.
pub(super) fn write_provenance(file: &File, ranks: usize) -> Result<()> {
    let (major, minor, release) = hdf5::library_version();
    set(file, "ranks", ranks as i64)?;
    set_text(file, "boed_version", env!("CARGO_PKG_VERSION"))?;
    set_text(file, "petsc_version", &solver::version())?;
    set_text(file, "mpi_version", &parallel::mpi_version())?;
    set_text(file, "hdf5_version", &format!("{major}.{minor}.{release}"))?;
    set_text(file, "solver_options", &solver::options())
}

fn write_points(group: &Group, name: &str, points: &[Point], count: usize, dim: usize) -> Result<()> {
    let values: Vec<f64> = points.iter().flat_map(|point| &point[..dim]).copied().collect();
    write_array(group, name, &[count, dim], &values)
}
