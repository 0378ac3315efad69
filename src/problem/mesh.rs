//! The mesh of an input.

use crate::fingerprint::Fingerprint;
use crate::input::{Input, MeshInput, MeshSource};
use crate::mesh::Mesh;
use crate::readable::bytes;
use crate::{Error, Result, limits, parallel};

/// What the leanest run, with linear elements, holds for each cell.
const LEAST_BYTES_PER_CELL: f64 = 600.0;

/// Reads or builds the mesh, and takes what the input can refer to into the fingerprint.
pub(super) fn make(input: &Input, fingerprint: &mut Fingerprint) -> Result<Mesh> {
    let mesh = build(&input.mesh)?;
    fingerprint.add("mesh", bytemuck::cast_slice(mesh.vertices()));
    fingerprint.add("mesh", bytemuck::cast_slice(mesh.cells()));
    for (name, facets) in mesh.named_facets() {
        fingerprint.add("mesh", name.as_bytes());
        fingerprint.add("mesh", bytemuck::cast_slice(facets));
    }
    fingerprint.add_detail("axes-of-the-mesh", mesh.axes().concat().as_bytes());
    // The boundaries come first, and every input can name those.
    for (name, numbers) in mesh.group_numbers().iter().take(if input.can_name_regions() { 3 } else { 1 }) {
        fingerprint.add_detail(name, bytemuck::cast_slice(numbers));
    }
    if input.can_name_regions() {
        for (name, cells) in mesh.regions() {
            fingerprint.add("mesh", name.as_bytes());
            fingerprint.add("mesh", bytemuck::cast_slice(cells));
        }
        for (name, points) in mesh.named_points() {
            fingerprint.add("mesh", name.as_bytes());
            fingerprint.add("mesh", bytemuck::cast_slice(points));
        }
    }
    Ok(mesh)
}

fn build(input: &MeshInput) -> Result<Mesh> {
    let mesh = match &input.source {
        MeshSource::Box { cells, size, holes } => {
            let simplices = (1..=cells.len()).product::<usize>() as f64;
            check_memory(
                cells.len(),
                cells.iter().fold(simplices, |all, &count| all * count as f64),
                input.refine,
            )?;
            Mesh::boxed(cells, size, holes)?
        }
        MeshSource::File { path, groups } => Mesh::read(path, groups.as_deref(), crate::context())?,
    };
    let mesh = if input.axisymmetric { mesh.revolved()? } else { mesh };
    if input.refine > 0 {
        return refined(&mesh, input.refine);
    }
    check_memory(mesh.dim(), mesh.cell_count() as f64, 0).map(|()| mesh)
}

/// The `mesh` with its edges halved so many `times`.
pub(super) fn refined(mesh: &Mesh, times: usize) -> Result<Mesh> {
    check_memory(mesh.dim(), mesh.cell_count() as f64, times)?;
    mesh.refined(times)
}

/// A mistyped count would otherwise run for minutes and then be killed without a word.
fn check_memory(dim: usize, cells: f64, refine: usize) -> Result<()> {
    let cells = cells * ((dim * refine) as f64).exp2();
    let needed = LEAST_BYTES_PER_CELL * cells;
    match parallel::available_memory() {
        Some(available) if cells <= limits::CELLS as f64 && needed > available as f64 => Err(Error::input(
            if refine > 0 { "mesh.refine" } else { "mesh" },
            format!(
                "{cells} cells need over {} of memory on each rank, and there is {}. Use a coarser mesh",
                bytes(needed as u64),
                bytes(available)
            ),
        )),
        _ => Ok(()),
    }
}
