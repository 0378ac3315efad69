//! Whether the mesh is in one piece.

use crate::mesh::Mesh;
use crate::readable::{counted, given};

/// A warning, if the mesh has parts that share no facet. Parts that meet only at a point count as apart: that
/// is how Gmsh leaves two surfaces whose common curve was drawn twice.
pub(super) fn check(mesh: &Mesh) -> Option<String> {
    let roots = join_cells(mesh);
    let mut sizes = vec![0; roots.len()];
    for &root in &roots {
        sizes[root as usize] += 1;
    }
    let pieces = || (0..sizes.len()).filter(|&cell| sizes[cell] > 0);
    let smallest = pieces().min_by_key(|&cell| sizes[cell]).filter(|&cell| sizes[cell] < roots.len())?;
    let corner = mesh.vertices()[mesh.cell(smallest)[0] as usize];
    let corner: Vec<String> = corner[..mesh.dim()].iter().map(|&value| given(value)).collect();
    Some(format!(
        "the mesh is in {} pieces, which are solved apart even where they touch or overlap. The smallest has {} \
         of {}, one of them at ({}). If they should be joined, merge their nodes: use BooleanFragments or Coherence in Gmsh",
        pieces().count(),
        counted(sizes[smallest], "cell"),
        roots.len(),
        corner.join(", ")
    ))
}

/// For each cell, one cell that stands for all that it reaches through facets.
fn join_cells(mesh: &Mesh) -> Vec<u32> {
    // A cell's vertices ascend, so each of its facets starts with the first or the second.
    let mut starts: Vec<(u32, u32)> = Vec::with_capacity(2 * mesh.cell_count());
    for cell in 0..mesh.cell_count() {
        starts.extend(mesh.cell(cell)[..2].iter().map(|&vertex| (vertex, cell as u32)));
    }
    starts.sort_unstable();

    let mut parents: Vec<u32> = (0..mesh.cell_count() as u32).collect();
    let mut facets: Vec<([u32; 3], u32)> = Vec::new();
    for around in starts.chunk_by(|a, b| a.0 == b.0) {
        facets.clear();
        for &(first, cell) in around {
            let corners = mesh.cell(cell as usize);
            for left_out in corners {
                let mut rest = corners.iter().filter(|&corner| corner != left_out);
                let facet = std::array::from_fn(|_| rest.next().copied().unwrap_or(0));
                if facet[0] == first {
                    facets.push((facet, cell));
                }
            }
        }
        facets.sort_unstable();
        for pair in facets.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
            let one = root(&mut parents, pair[0].1);
            let other = root(&mut parents, pair[1].1);
            parents[one.max(other) as usize] = one.min(other);
        }
    }
    (0..mesh.cell_count() as u32).map(|cell| root(&mut parents, cell)).collect()
}

/// Union-find's search, with path halving.
fn root(parents: &mut [u32], mut cell: u32) -> u32 {
    while parents[cell as usize] != cell {
        parents[cell as usize] = parents[parents[cell as usize] as usize];
        cell = parents[cell as usize];
    }
    cell
}
