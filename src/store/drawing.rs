//! The parts of a store that only the report reads: the samples' maps, and the mesh's boundaries and regions.

use super::arrays::{write_array, write_matrix};
use crate::mesh::Groups;
use crate::sample::Maps;
use hdf5::{Group, Result};
use serde::Serialize;

pub(super) fn write_maps(group: &Group, maps: &Maps) -> Result<()> {
    if !maps.prior_variance.is_empty() {
        write_array(group, "prior_variance", &[maps.prior_variance.len()], &maps.prior_variance)?;
    }
    if !maps.rows.is_empty() {
        write_array(group, "rows", &[maps.rows.len()], &maps.rows)?;
    }
    let pictures: Vec<_> = maps.pictures.iter().map(|picture| (&picture.name, &picture.values[..])).collect();
    write_named(group, "pictures", &pictures)?;
    write_matrix(group, "basis", &maps.basis)
}

pub(super) fn write_groups(mesh: &Group, groups: &Groups) -> Result<()> {
    for (kind, parts) in [("boundaries", &groups.boundaries), ("regions", &groups.regions)] {
        let filled = parts.iter().filter(|part| !part.members.is_empty());
        write_named(
            mesh,
            kind,
            &filled.map(|part| ((&part.name, part.number), &part.members[..])).collect::<Vec<_>>(),
        )?;
    }
    Ok(())
}

/// A group of numbered lists. Their `names` are JSON in bytes, since HDF5 has no checksum for strings.
fn write_named<T: hdf5::H5Type>(parent: &Group, kind: &str, lists: &[(impl Serialize, &[T])]) -> Result<()> {
    if lists.is_empty() {
        return Ok(());
    }
    let group = parent.create_group(kind)?;
    let names = serde_json::json!(lists.iter().map(|list| &list.0).collect::<Vec<_>>()).to_string();
    write_array(&group, "names", &[names.len()], names.as_bytes())?;
    for (index, (_, values)) in lists.iter().enumerate() {
        write_array(&group, &index.to_string(), &[values.len()], values)?;
    }
    Ok(())
}
