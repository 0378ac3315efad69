//! The parts of a store that only the report reads: the samples' maps, and the mesh's boundaries and regions.

use super::arrays::{read_array, read_matrix, read_numbers, write_array, write_matrix};
use crate::mesh::{Group as Part, Groups};
use crate::sample::Maps;
use boed_core::scene::Picture;
use hdf5::{Group, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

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

pub(super) fn read_maps(group: &Group) -> Result<Maps> {
    let prior_variance = if has(group, "prior_variance")? {
        read_numbers::<1>(group, "prior_variance")?.0
    } else {
        Vec::new()
    };
    let rows = if has(group, "rows")? { read_array::<u32, 1>(group, "rows")?.0 } else { Vec::new() };
    let height = group.dataset("basis")?.shape().first().copied().unwrap_or(0);
    let pictures =
        read_named(group, "pictures")?.into_iter().map(|(name, values)| Picture { name, values }).collect();
    Ok(Maps { prior_variance, basis: read_matrix(group, "basis", height)?, rows, pictures })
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

pub(super) fn read_groups(mesh: &Group) -> Result<Groups> {
    let read = |kind: &str| -> Result<Vec<Part<u32>>> {
        Ok(read_named(mesh, kind)?
            .into_iter()
            .map(|((name, number), members)| Part { name, number, members })
            .collect())
    };
    Ok(Groups { boundaries: read("boundaries")?, regions: read("regions")? })
}

fn has(group: &Group, name: &str) -> Result<bool> {
    Ok(group.member_names()?.iter().any(|member| member == name))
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

fn read_named<Name: DeserializeOwned, T: hdf5::H5Type>(
    parent: &Group,
    kind: &str,
) -> Result<Vec<(Name, Vec<T>)>> {
    if !has(parent, kind)? {
        return Ok(Vec::new());
    }
    let group = parent.group(kind)?;
    let names: Vec<Name> = serde_json::from_slice(&read_array::<u8, 1>(&group, "names")?.0)
        .map_err(|error| error.to_string())?;
    let list = |(index, name): (usize, Name)| Ok((name, read_array::<T, 1>(&group, &index.to_string())?.0));
    names.into_iter().enumerate().map(list).collect()
}
