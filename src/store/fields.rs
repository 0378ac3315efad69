//! Parameter fields in an HDF5 file of their own, in the form that an input can name.

use super::{arrays, writer};
use crate::Result;
use crate::mesh::Mesh;
use boed_core::output::Temporary;
use std::path::Path;

/// Writes each of `fields` as a vector, `samples` as the rows of a matrix, and the vertices' `coordinates`,
/// all in the mesh file's vertex order.
pub(crate) fn write_fields(
    path: &Path,
    mesh: &Mesh,
    fields: &[(&str, &[f64])],
    samples: &[Vec<f64>],
) -> Result<()> {
    let (temporary, order, dim) = (Temporary::beside(path)?, mesh.file_order(), mesh.dim());
    let ordered = |values: &[f64]| order.iter().map(|&vertex| values[vertex as usize]).collect::<Vec<_>>();
    let write = || {
        let file = hdf5::File::create_excl(&temporary.path)?;
        let points: Vec<f64> =
            order.iter().flat_map(|&v| &mesh.vertices()[v as usize][..dim]).copied().collect();
        arrays::write_array(&file, "coordinates", &[order.len(), dim], &points)?;
        for (name, values) in fields {
            arrays::write_array(&file, name, &[order.len()], &ordered(values))?;
        }
        if !samples.is_empty() {
            let values: Vec<f64> = samples.iter().flat_map(|sample| ordered(sample)).collect();
            arrays::write_array(&file, "samples", &[samples.len(), order.len()], &values)?;
        }
        file.flush().and_then(|()| file.close())
    };
    write().map_err(|error| writer::failure(&temporary, &error))?;
    temporary.commit()
}
