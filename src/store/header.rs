//! The part of a store that describes its problem.

use super::arrays::{self, Attributes, set, set_text, write_array};
use super::texts::Texts;
use super::{FORMAT, drawing, version_for};
use crate::Point;
use crate::candidates::Candidates;
use crate::fingerprint::Fingerprint;
use crate::mesh::Mesh;
use boed_core::point::Plane;
use boed_core::source::Description;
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
        count.map(|count| set(file, name, count as i64)).transpose()?;
    }

    let (sites, group) = (&description.candidates, file.create_group("candidates")?);
    write_points(&group, "coordinates", &sites.points, sites.count, sites.dim)?;
    if sites.plane != Plane::Xy {
        set_text(&group, "axes", &sites.axes().join(" "))?;
    }
    for (name, numbers) in
        [("sigma", &sites.sigma), ("cost", &sites.costs)].into_iter().filter(|column| !column.1.is_empty())
    {
        write_array(&group, name, &[sites.count], numbers)?;
    }
    let texts = Texts {
        input: description.input.clone(),
        fingerprint: description.fingerprint.to_string(),
        names: sites.names.clone(),
        groups: sites.groups.clone(),
        about: description.about.clone(),
    };
    texts.write(file)
}

pub(super) fn read(file: &File) -> Result<Description> {
    let (attributes, group) = (Attributes::of(file)?, file.group("candidates")?);
    let (points, [count, dim]) = read_points(&group, "coordinates")?;
    let columns = group.member_names()?;
    let has = |name: &str| columns.iter().any(|column| column == name);
    let numbers = |name| {
        Ok::<_, hdf5::Error>(if has(name) { arrays::read_numbers::<1>(&group, name)?.0 } else { Vec::new() })
    };
    let Texts { input, fingerprint, names, groups, about } = Texts::read(file)?;
    let axes = Attributes::of(&group)?.text("axes")?.unwrap_or_default();
    let plane = Plane::of(&axes.split(' ').collect::<Vec<_>>());
    let sites = Candidates {
        count,
        dim,
        plane,
        points,
        names,
        sigma: numbers("sigma")?,
        costs: numbers("cost")?,
        groups,
    };
    let lengths = [sites.names.len(), sites.sigma.len(), sites.costs.len(), sites.groups.len()];
    if count == 0
        || count > crate::limits::CANDIDATES
        || lengths.iter().any(|&length| length != 0 && length != count)
    {
        return Err("the columns of /candidates differ in length, or are empty".into());
    }
    let samples = match attributes.count("samples")? {
        Some(samples) => samples,
        None => file.group("samples")?.len() as usize,
    };
    let readings = attributes.count("readings")?.unwrap_or(1);
    if samples == 0 || readings == 0 || samples.max(readings) > 1 << 24 {
        return Err(format!("it claims {samples} samples and {readings} readings for each sensor").into());
    }
    Ok(Description {
        input,
        fingerprint: Fingerprint::parse(&fingerprint),
        candidates: sites,
        readings,
        samples,
        linear: attributes.count("linear")?.map_or(samples == 1, |linear| linear != 0),
        parameters: attributes.count("parameters")?,
        states: attributes.count("states")?,
        about,
    })
}

pub(super) fn write_mesh(file: &File, mesh: &Mesh) -> Result<()> {
    let group = file.create_group("mesh")?;
    write_points(&group, "vertices", mesh.vertices(), mesh.vertices().len(), mesh.dim())?;
    drawing::write_groups(&group, &mesh.groups())?;
    write_array(&group, "cells", &[mesh.cell_count(), mesh.dim() + 1], mesh.cells())
}

pub(super) fn read_mesh(file: &File, plane: Plane) -> Result<Option<Mesh>> {
    if !file.link_exists("mesh") {
        return Ok(None);
    }
    let group = file.group("mesh")?;
    let ((vertices, [_, dim]), (cells, _)) =
        (read_points(&group, "vertices")?, arrays::read_array::<u32, 2>(&group, "cells")?);
    let groups = drawing::read_groups(&group)?;
    Mesh::from_parts(dim, vertices, cells)
        .and_then(|mesh| mesh.with_groups(plane, groups))
        .map(Some)
        .map_err(|error| error.to_string().into())
}

fn write_points(group: &Group, name: &str, points: &[Point], count: usize, dim: usize) -> Result<()> {
    let values: Vec<f64> = points.iter().flat_map(|point| &point[..dim]).copied().collect();
    write_array(group, name, &[count, dim], &values)
}

fn read_points(group: &Group, name: &str) -> Result<(Vec<Point>, [usize; 2])> {
    let (values, [count, dim]) = arrays::read_numbers::<2>(group, name)?;
    if ![0, 2, 3].contains(&dim) {
        return Err(format!("{name} has {dim} columns").into());
    }
    let point = |row: &[f64]| std::array::from_fn(|axis| row.get(axis).copied().unwrap_or(0.0));
    Ok((values.chunks_exact(dim.max(1)).map(point).collect(), [count, dim]))
}
