//! Whether the mesh is in one piece.

use crate::mesh::Mesh;
use crate::readable::counted;

/// A warning, if the mesh has parts that share no facet. Parts that meet only at a point count as apart: that
/// is how Gmsh leaves two surfaces whose common curve was drawn twice.
pub(super) fn check(mesh: &Mesh) -> Option<String> {
    let (count, piece_of) = mesh.pieces();
    let mut sizes = vec![0; count];
    for &piece in &piece_of {
        sizes[piece as usize] += 1;
    }
    let size = |cell: &usize| sizes[piece_of[*cell] as usize];
    let cell = (0..mesh.cell_count()).min_by_key(size).filter(|_| count > 1)?;
    Some(format!(
        "the mesh is in {count} pieces, which are solved apart even where they touch or overlap. The smallest has {} \
         of {}, one of them at {}. If they should be joined, merge their nodes: use BooleanFragments or Coherence in Gmsh",
        counted(size(&cell), "cell"),
        mesh.cell_count(),
        mesh.shown(mesh.vertices()[mesh.cell(cell)[0] as usize])
    ))
}
