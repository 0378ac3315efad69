//! A VTU file has no groups of its own. Programs write them as an array of whole numbers, one for each cell.

use super::{CELL_DATA, ElementIndex, POINT_DATA, VtkFile};
use crate::base::readable::{quoted_list, typed};
use crate::mesh::Group;
use crate::mesh::listing::Listing;
use std::collections::BTreeMap;

/// What meshio, Gmsh, OpenGeoSys, MFEM and people call that array, in lower case.
const USUAL: [&str; 10] = [
    GMSH,
    "cellentityids",
    "materialids",
    "attribute",
    "medit:ref",
    "cell_tags",
    "region",
    "regions",
    "material",
    "materials",
];
const GMSH: &str = "gmsh:physical";
/// An array with more values than this numbers the cells, not their groups.
const MOST_GROUPS: usize = 1000;

/// Adds the groups of the array `chosen`; or else of one with a usual name; or else of the only one of integers.
pub(super) fn add(
    grid: &VtkFile,
    chosen: Option<&str>,
    places: &[ElementIndex],
    listing: &mut Listing,
) -> Result<(), String> {
    let integers = |parent| {
        grid.arrays(parent)
            .filter(|array| array.is_integer() && array.components() == 1 && !array.name().starts_with("vtk"))
    };
    for array in integers(POINT_DATA) {
        let values = grid.values(POINT_DATA, array.name())?.0;
        // Points outside all sets tell these from any other numbers.
        for (number, name) in
            set_names(array.name(), &values).into_iter().enumerate().filter(|_| values.contains(&-1.0))
        {
            let members = (0..).zip(&values).filter(|(_, value)| **value == number as f64);
            listing.node_sets.push((name, members.map(|(tag, _)| tag).collect()));
        }
    }

    let names = grid.names(CELL_DATA);
    if let Some(chosen) = chosen.filter(|chosen| !names.contains(chosen)) {
        let known = if names.is_empty() { "none".into() } else { quoted_list(&names) };
        return Err(format!(
            "mesh.groups is \"{chosen}\", but the cells have no such array; they have {known}"
        ));
    }
    let usual =
        || USUAL.iter().find_map(|usual| names.iter().copied().find(|name| name.eq_ignore_ascii_case(usual)));
    let only =
        || integers(CELL_DATA).next().filter(|_| integers(CELL_DATA).count() == 1).map(|array| array.name());
    let Some(name) = chosen.or_else(usual).or_else(only) else { return Ok(()) };
    let (values, components) = grid.values(CELL_DATA, name)?;
    let mut groups: BTreeMap<(usize, i64), Vec<usize>> = BTreeMap::new();
    for (&(dim, element), &value) in places.iter().zip(&values) {
        groups.entry((dim, value as i64)).or_default().push(element);
    }
    if components > 1 || groups.len() > MOST_GROUPS || values.iter().any(|value| value.fract() != 0.0) {
        return chosen.map_or(Ok(()), |name| {
            Err(format!("mesh.groups is \"{name}\", but that array is not one whole number for each cell, of {MOST_GROUPS} at most"))
        });
    }
    let is_usual = USUAL.iter().any(|usual| name.eq_ignore_ascii_case(usual));
    let sets = if is_usual { Vec::new() } else { set_names(name, &values) };
    let no_group = if name == GMSH { Some(0) } else { (!sets.is_empty()).then_some(-1) };
    for ((dim, number), members) in groups.into_iter().filter(|((_, number), _)| Some(*number) != no_group) {
        let name = usize::try_from(number).ok().and_then(|number| sets.get(number)).cloned();
        listing.groups[dim].push(Group { name, number: Some(number), members });
    }
    Ok(())
}

/// meshio writes named sets as their numbers, with -1 for none, in an array whose name joins theirs. Empty if this is
/// no such array.
fn set_names(array: &str, values: &[f64]) -> Vec<String> {
    let count = values.iter().copied().fold(-1.0, f64::max) + 1.0;
    let split = |joint: char| array.split(joint).map(typed).collect::<Vec<_>>();
    let fits = |names: &Vec<String>| names.len() as f64 == count && values.iter().all(|&value| value >= -1.0);
    ['-', '_', '#', '+', '/'].into_iter().map(split).find(fits).unwrap_or_default()
}
