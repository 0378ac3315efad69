//! The physical groups of a Gmsh file, by ascending number.

use super::Listing;
use super::build::{Checked, UNUSED};
use crate::Point;
use crate::mesh::{Facets, Group};
use std::collections::BTreeMap;

/// The groups of one dimension, each with the positions of its elements among those that the file lists.
fn listed(listing: &Listing, dim: usize) -> Vec<Group<usize>> {
    let key = |number: i64| (dim as i64, number);
    let named = listing.names.keys().filter(|named| named.0 == dim as i64);
    let mut groups: BTreeMap<i64, Vec<usize>> = named.map(|named| (named.1, Vec::new())).collect();
    for (element, &entity) in listing.elements.simplices[dim].entities.iter().enumerate() {
        for &number in listing.entities.get(&key(entity)).into_iter().flatten() {
            groups.entry(number).or_default().push(element);
        }
    }
    let group = |(number, members)| Group {
        name: listing.names.get(&key(number)).cloned(),
        number: Some(number),
        members,
    };
    groups.into_iter().map(group).collect()
}

/// The groups of one dimension less than the cells. `vertex` gives the vertex of a node's tag.
pub(super) fn boundaries(
    listing: &Listing,
    dim: usize,
    facets: &Facets,
    vertex: impl Fn(u64) -> Checked<u32>,
    warnings: &mut Vec<String>,
) -> Checked<Vec<Group<u32>>> {
    let corners = &listing.elements.simplices[dim - 1].corners;
    let mut boundaries = Vec::new();
    for group in listed(listing, dim - 1) {
        let mut found = Vec::new();
        for element in &group.members {
            let tags = &corners[element * dim..][..dim];
            let mut facet = tags.iter().map(|&tag| vertex(tag)).collect::<Checked<Vec<u32>>>()?;
            facet.sort_unstable();
            if !facet.contains(&UNUSED) && facets.contains(&facet) {
                found.extend(facet);
            }
        }
        let strays = group.members.len() - found.len() / dim;
        if strays > 0 {
            warnings.push(format!(
                "{strays} elements of \"{}\" are not facets of any cell, and are left out. \
                 A line or surface inside the domain must be embedded in it",
                group.label()
            ));
        }
        boundaries.push(Group {
            name: group.name,
            number: group.number,
            members: sorted_and_distinct(&found, dim).0,
        });
    }
    Ok(boundaries)
}

/// The groups of cells. `cell_of` has the cell of each listed element.
pub(super) fn regions(listing: &Listing, dim: usize, cell_of: &[u32]) -> Vec<Group<u32>> {
    let region = |Group { name, number, members }: Group<usize>| {
        let mut members: Vec<u32> = members.into_iter().map(|element| cell_of[element]).collect();
        members.sort_unstable();
        members.dedup();
        Group { name, number, members }
    };
    listed(listing, dim).into_iter().map(region).collect()
}

/// The groups of points, which need not be vertices. `position` gives that of a node's tag.
pub(super) fn points(
    listing: &Listing,
    position: impl Fn(u64) -> Checked<Point>,
) -> Checked<Vec<Group<Point>>> {
    let tags = &listing.elements.simplices[0].corners;
    let group = |Group { name, number, members }: Group<usize>| {
        let mut members =
            members.into_iter().map(|element| position(tags[element])).collect::<Checked<Vec<Point>>>()?;
        members.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])).then(a[2].total_cmp(&b[2])));
        members.dedup();
        Ok(Group { name, number, members })
    };
    listed(listing, 0).into_iter().map(group).collect()
}

/// Sorts within and among simplices of `corners` vertices, and gives the new number of each.
/// Version 2.2 repeats a simplex for each of its groups.
pub(super) fn sorted_and_distinct(simplices: &[u32], corners: usize) -> (Vec<u32>, Vec<u32>) {
    let pack = |simplex: &[u32]| {
        let mut packed = [UNUSED; 4];
        packed[..corners].copy_from_slice(simplex);
        packed.sort_unstable();
        packed
    };
    let mut keyed: Vec<([u32; 4], u32)> = simplices.chunks_exact(corners).map(pack).zip(0..).collect();
    keyed.sort_unstable_by_key(|(packed, _)| {
        packed.iter().fold(0, |key: u128, &vertex| key << 32 | u128::from(vertex))
    });
    let mut sorted = Vec::with_capacity(simplices.len());
    let mut numbers = vec![0; keyed.len()];
    for (number, run) in (0..).zip(keyed.chunk_by(|a, b| a.0 == b.0)) {
        sorted.extend(&run[0].0[..corners]);
        for &(_, listed) in run {
            numbers[listed as usize] = number;
        }
    }
    (sorted, numbers)
}
