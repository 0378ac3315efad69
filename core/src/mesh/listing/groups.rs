//! The boundaries, regions and named points of a listing.

use super::Listing;
use super::build::{Nodes, UNUSED};
use super::shape::Splitter;
use crate::Point;
use crate::mesh::{Facets, Group, Mesh};

/// What leads from a listing to its mesh.
pub(super) struct Grouper<'a> {
    pub listing: &'a Listing,
    pub nodes: Nodes<'a>,
    /// For each listed node.
    pub vertex_of: Vec<u32>,
    pub splitter: Splitter,
    pub facets: Facets,
    /// The cells of all listed elements in turn, and where those of each start.
    pub cell_of: Vec<u32>,
    pub starts: Vec<usize>,
}

impl Grouper<'_> {
    /// Gives the `mesh` its groups.
    pub fn add_to(&self, mesh: &mut Mesh, warnings: &mut Vec<String>) -> Result<(), String> {
        let groups = &self.listing.groups;
        for group in &groups[mesh.dim - 1] {
            mesh.boundaries.push(self.boundary(group, mesh.dim, warnings)?);
        }
        mesh.regions = groups[mesh.dim].iter().map(|group| self.region(group)).collect();
        for group in &groups[0] {
            let tags = group.members.iter().map(|&element| self.listing.elements[0].corners(element)[0]);
            mesh.points.push(group.with(self.points(tags, mesh)?));
        }
        self.listing.node_sets.iter().try_for_each(|(name, tags)| self.add_node_set(name, tags, mesh))
    }

    fn vertices(&self, tags: &[u64]) -> Result<Vec<u32>, String> {
        tags.iter().map(|&tag| Ok(self.vertex_of[self.nodes.position(tag)? as usize])).collect()
    }

    fn boundary(
        &self,
        group: &Group<usize>,
        dim: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Group<u32>, String> {
        let mut found = Vec::new();
        let mut strays = 0;
        for &element in &group.members {
            let face = self.vertices(self.listing.elements[dim - 1].corners(element))?;
            let mut own = Vec::new();
            if !face.contains(&UNUSED) {
                self.splitter.add_facets(&face, &mut own);
            }
            let own = sorted_and_distinct(&own, dim).0;
            if !own.is_empty() && own.chunks_exact(dim).all(|facet| self.facets.sharing(facet) > 0) {
                found.extend(own);
            } else {
                strays += 1;
            }
        }
        if strays > 0 {
            warnings.push(format!(
                "{strays} elements of \"{}\" are not facets of any cell, and are left out. \
                 A line or surface inside the domain must be embedded in it",
                group.label()
            ));
        }
        Ok(group.with(sorted_and_distinct(&found, dim).0))
    }

    fn region(&self, group: &Group<usize>) -> Group<u32> {
        let own = |&element: &usize| &self.cell_of[self.starts[element]..self.starts[element + 1]];
        let mut members: Vec<u32> = group.members.iter().flat_map(own).copied().collect();
        members.sort_unstable();
        members.dedup();
        group.with(members)
    }

    /// They need not be vertices.
    fn points(&self, tags: impl Iterator<Item = u64>, mesh: &Mesh) -> Result<Vec<Point>, String> {
        let place =
            |tag| Ok(mesh.plane.flatten(self.listing.points[self.nodes.position(tag)? as usize], mesh.dim));
        let mut points = tags.map(place).collect::<Result<Vec<Point>, String>>()?;
        points.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])).then(a[2].total_cmp(&b[2])));
        points.dedup();
        Ok(points)
    }

    /// A set of nodes is the outer faces that have all their corners in it, or else its points.
    ///
    /// Abaqus/CAE writes each of its sets as nodes and as elements. For a volume, the nodes are those of the elements.
    /// For a face or a point, the elements are merely those that touch it.
    fn add_node_set(&self, name: &str, tags: &[u64], mesh: &mut Mesh) -> Result<(), String> {
        let mut is_in = vec![false; self.splitter.ranks.len()];
        for vertex in self.vertices(tags)?.into_iter().filter(|&vertex| vertex != UNUSED) {
            is_in[vertex as usize] = true;
        }
        let holds =
            |vertices: &[u32]| vertices.iter().all(|&vertex| is_in.get(vertex as usize) != Some(&false));
        let is_named = |group: &Group<u32>| group.name.as_deref() == Some(name);
        let fills = |region: &Group<u32>| region.members.iter().all(|&cell| holds(mesh.cell(cell as usize)));
        if !is_in.contains(&false)
            || mesh.boundaries.iter().any(is_named)
            || mesh.regions.iter().any(|region| is_named(region) && fills(region))
        {
            return Ok(());
        }
        let mut found = Vec::new();
        let elements = &self.listing.elements[mesh.dim];
        for element in 0..elements.len() {
            let cells = &self.cell_of[self.starts[element]..self.starts[element + 1]];
            let mut own = cells.iter().flat_map(|&cell| mesh.cell(cell as usize));
            if !own.any(|&vertex| is_in.get(vertex as usize) == Some(&true)) {
                continue;
            }
            let corners = self.vertices(elements.corners(element))?;
            for face in elements.shapes[element].faces() {
                let face: Vec<u32> = face.iter().map(|&corner| corners[corner]).collect();
                if holds(&face) {
                    self.splitter.add_facets(&face, &mut found);
                }
            }
        }
        let found = sorted_and_distinct(&found, mesh.dim).0;
        let outer = found.chunks_exact(mesh.dim).filter(|facet| self.facets.sharing(facet) == 1);
        let boundary = Group::named(name, outer.flatten().copied().collect());
        mesh.regions.retain(|region| !is_named(region));
        if boundary.members.is_empty() || mesh.dim == 1 {
            let points = self.points(tags.iter().copied(), mesh)?;
            mesh.points.push(Group::named(name, points));
        }
        mesh.boundaries.extend(Some(boundary).filter(|boundary| !boundary.members.is_empty()));
        Ok(())
    }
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
