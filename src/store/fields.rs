//! Parameter fields in an HDF5 file of their own, in the form that an input can name.

use super::{arrays, writer};
use crate::Result;
use crate::mesh::Mesh;
use boed_core::base::output::Temporary;
use std::path::Path;

/// Writes each of `fields` as a vector, each of `ensembles` as the rows of a matrix, and the vertices'
/// `coordinates`, all in the mesh file's vertex order. A scalar is a field of one value.
pub(crate) fn write_fields(
    path: &Path,
    mesh: &Mesh,
    fields: &[(String, &[f64])],
    ensembles: &[(String, Vec<&[f64]>)],
) -> Result<()> {
    let temporary = Temporary::beside(path)?;
    let order = mesh.file_order();
    let dim = mesh.dim();
    let ordered = |values: &[f64]| match values {
        [scalar] => vec![*scalar],
        _ => order.iter().map(|&vertex| values[vertex as usize]).collect(),
    };
    let write = || {
        let file = hdf5::File::create_excl(&temporary.path)?;
        let points: Vec<f64> =
            order.iter().flat_map(|&v| &mesh.vertices()[v as usize][..dim]).copied().collect();
        arrays::write_array(&file, "coordinates", &[order.len(), dim], &points)?;
        for (name, values) in fields {
            let values = ordered(values);
            arrays::write_array(&file, name, &[values.len()], &values)?;
        }
        for (name, members) in ensembles.iter().filter(|(_, members)| !members.is_empty()) {
            let values: Vec<f64> = members.iter().flat_map(|member| ordered(member)).collect();
            arrays::write_array(&file, name, &[members.len(), values.len() / members.len()], &values)?;
        }
        file.flush().and_then(|()| file.close())
    };
    write().map_err(|error| writer::failure(&temporary.target, &error))?;
    temporary.commit()
}
