//! The input's fields, as values at nodes.

use crate::fem::Space;
use crate::formats::text;
use crate::input::{Field, FieldSource};
use crate::mesh::{FieldValues, Mesh, is_vtu};
use crate::runtime::datasets;
use crate::{Error, Result};
use std::path::Path;

/// The values of an expression at these nodes of `space`.
pub(crate) fn interpolate(
    field: &Field,
    space: &Space,
    nodes: impl Iterator<Item = usize>,
) -> Result<Vec<f64>> {
    let dim = space.mesh().dim();
    let FieldSource::Expression(expression) = &field.source else {
        return Err(Error::input(
            &field.key,
            "only a parameter field can come from a file; give an expression",
        ));
    };
    let axes = space.mesh().axes();
    if let Some((name, _)) =
        ["x", "y", "z"].iter().zip(0..).find(|&(name, axis)| expression.uses(axis) && !axes.contains(name))
    {
        let count = if dim == 1 { "one" } else { "two" };
        let problem = format!(
            "the expression uses {name}, but the mesh is {count}-dimensional, in {}",
            axes.join(" and ")
        );
        return Err(Error::input(&field.key, problem));
    }
    let value = |node: usize| {
        let point = space.node(node);
        match expression.eval(space.mesh().named(point)) {
            value if value.is_finite() => Ok(value),
            value => Err(Error::input(
                &field.key,
                format!("the field is {value} at {:?}; it must be finite at every node", &point[..dim]),
            )),
        }
    };
    nodes.map(value).collect()
}

/// A field from a file that has positions of its own: a VTU file or a table. `None` for HDF5, whose values follow the
/// order of the mesh's file.
pub(crate) fn positioned(
    path: &Path,
    dataset: &str,
    mesh: &Mesh,
    place: &str,
) -> Result<Option<FieldValues>> {
    let start = text::start_of(path)?;
    if is_vtu(&start) {
        return mesh.field_from_vtu(path, dataset, place, crate::context()).map(Some);
    }
    // HDF5's mark may follow a block of the user's, as it does in MATLAB's files.
    let is_marked = (0..start.len()).step_by(512).any(|at| start[at..].starts_with(b"\x89HDF"));
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if is_marked || dataset.starts_with('/') || ["h5", "hdf5", "he5", "nc", "mat"].contains(&&*ending) {
        return Ok(None);
    }
    Ok(Some(FieldValues::AtVertices(mesh.field_from_table(path, dataset, place, crate::context())?)))
}

/// The values at the vertices of a parameter field, or of each member of an ensemble.
pub(crate) fn vertex_fields(field: &Field, space: &Space) -> Result<Vec<Vec<f64>>> {
    let FieldSource::File { path, dataset } = &field.source else {
        return Ok(vec![interpolate(field, space, 0..space.size())?]);
    };
    let place = format!("{} ({}:{dataset})", field.key, path.display());
    if let Some(field) = positioned(path, dataset, space.mesh(), &place)? {
        return Ok(vec![space.mesh().at_vertices(field)]);
    }
    let fields = datasets::read_fields(path, dataset)?;
    let place = match &fields[..] {
        [first, _, ..] => format!("{place}, read as {} fields in rows of {}", fields.len(), first.len()),
        _ => place,
    };
    let member = |(index, values): (usize, Vec<f64>)| {
        let values = space.mesh().field_from_file_order(&values, &place)?;
        match values.iter().find(|value| !value.is_finite()) {
            Some(value) => {
                Err(Error::input(&place, format!("field {index} holds {value}; every value must be finite")))
            }
            None => Ok(values),
        }
    };
    fields.into_iter().enumerate().map(member).collect()
}

/// The value of a scalar unknown, or that of each member of an ensemble.
pub(crate) fn scalar_values(field: &Field) -> Result<Vec<Vec<f64>>> {
    let values = match &field.source {
        FieldSource::Expression(expression) => Vec::from_iter(expression.as_constant()),
        FieldSource::File { path, dataset } => match &datasets::read_fields(path, dataset)?[..] {
            [values] => values.clone(),
            _ => {
                return Err(Error::input(
                    &field.key,
                    "a scalar's dataset is a vector, with one value for each member",
                ));
            }
        },
    };
    if values.is_empty() || !values.iter().all(|value| value.is_finite()) {
        return Err(Error::input(
            &field.key,
            "a scalar is one finite number, and cannot depend on x, y or z",
        ));
    }
    Ok(values.into_iter().map(|value| vec![value]).collect())
}
