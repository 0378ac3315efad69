use super::*;
use crate::formats::testing::seeded;
use crate::mesh::Mesh;
use crate::mesh::tests::{assert_close, boundary_measure, measure, read_file, region_measure};
use proptest::prelude::*;
use std::array::from_fn;
use std::collections::BTreeSet;

/// Each cell, by the positions of its corners in thousandths.
fn cells(mesh: &Mesh) -> BTreeSet<BTreeSet<[i64; 3]>> {
    let at = |&vertex: &u32| mesh.vertices[vertex as usize].map(|x| (1e3 * x).round() as i64);
    mesh.cells.chunks(mesh.dim + 1).map(|cell| cell.iter().map(at).collect()).collect()
}

fn of(points: &[Point], elements: &[(Shape, Vec<u64>)]) -> Result<Mesh, String> {
    let mut listing =
        Listing { tags: (0..points.len() as u64).collect(), points: points.into(), ..Listing::default() };
    for ((shape, nodes), tag) in elements.iter().zip(1..) {
        listing.add(*shape, 1, tag, nodes);
    }
    build(&listing).map(|built| built.0)
}

const CUBE: [Point; 8] = [
    [0.0, 0.0, 0.0],
    [1.0, 0.0, 0.0],
    [1.0, 1.0, 0.0],
    [0.0, 1.0, 0.0],
    [0.0, 0.0, 1.0],
    [1.0, 0.0, 1.0],
    [1.0, 1.0, 1.0],
    [0.0, 1.0, 1.0],
];

/// 3 x 3 x 3 hexahedra, whose node `[i, j, k]` lies at `place`.
fn block(place: impl Fn([usize; 3], usize) -> Point) -> Result<Mesh, String> {
    let points: Vec<Point> = (0..64).map(|node| place([node % 4, node / 4 % 4, node / 16], node)).collect();
    let first = |cell: u64| cell % 3 + 4 * (cell / 3 % 3) + 16 * (cell / 9);
    let cell = |cell| {
        (Shape::Hexahedron, CUBE.map(|[i, j, k]| first(cell) + (i + 4.0 * j + 16.0 * k) as u64).into())
    };
    of(&points, &(0..27).map(cell).collect::<Vec<_>>())
}

#[test]
fn a_box_from_a_file_is_the_built_in_one() {
    for (name, dim) in
        [("box-1.msh", 1), ("box-2.msh", 2), ("box-3.msh", 3), ("box.vtu", 3), ("box-sets.inp", 3)]
    {
        let built_in = Mesh::boxed(&[3, 2, 2][..dim], &[1.5, 1.0, 2.0][..dim], &[]).unwrap();
        assert_eq!(cells(&read_file(name)), cells(&built_in), "{name}");
    }
}

#[test]
fn mixed_shapes_conform_and_keep_their_groups() {
    for name in ["mixed-41.msh", "mixed-22-binary.msh", "mixed-41-order2.msh"] {
        let mesh = read_file(name);
        assert_eq!(mesh.cells, read_file("mixed-41.msh").cells);
        // Facets that did not match would add to the surface.
        assert_close(measure(&mesh, &mesh.exterior, 3), 14.0);
        assert_close(region_measure(&mesh, "clay"), 2.0);
        assert_close(region_measure(&mesh, "sand"), 1.0);
        assert_close(boundary_measure(&mesh, "bed"), 3.0);
        assert_close(boundary_measure(&mesh, "inlet"), 1.0);
    }
    let [brick, plate] = ["brick-hexahedra.msh", "plate-quadrilaterals.msh"].map(read_file);
    assert_close(measure(&brick, &brick.exterior, 3), 10.0);
    assert_close(boundary_measure(&plate, "walls"), 4.0);
}

#[test]
fn a_cells_value_reaches_all_its_simplices() {
    let mesh = block(|node, _| node.map(|line| line as f64)).unwrap().refined(1).unwrap();
    let field = mesh.cell_field_from_file_order(&Vec::from_iter((0..27).map(f64::from)), "k").unwrap();
    for (cell, value) in mesh.cells.chunks(4).zip(field) {
        let [i, j, k] = crate::mesh::geometry::centre(&mesh.vertices, cell).map(f64::floor);
        assert_eq!(value, i + 3.0 * j + 9.0 * k);
    }
}

#[test]
fn concave_collapsed_and_thin_cells_are_split() {
    let dart = [[0.0, 0.0, 0.0], [2.0, -1.0, 0.0], [1.0, 0.0, 0.0], [2.0, 1.0, 0.0]];
    for points in [dart, dart.map(|[x, y, z]| [y, x, z])] {
        let mesh = of(&points, &[(Shape::Quadrilateral, vec![0, 1, 2, 3])]).unwrap();
        assert_close(measure(&mesh, &mesh.cells, 3), 1.0);
    }
    for (nodes, volume) in [
        ([0, 1, 2, 2, 4, 5, 6, 6], 0.5),
        ([0, 1, 2, 3, 6, 6, 6, 6], 1.0 / 3.0),
        ([0, 1, 2, 3, 0, 1, 2, 7], 1.0 / 6.0),
    ] {
        let mesh = of(&CUBE, &[(Shape::Hexahedron, nodes.into())]).unwrap();
        assert_close(measure(&mesh, &mesh.cells, 4), volume);
    }
    // Layers a hundred times thinner than their folds are high.
    let layers =
        block(|[i, j, k], _| [i as f64, j as f64, 0.01 * k as f64 + ((i * j) as f64).sin()]).unwrap();
    assert!((measure(&layers, &layers.cells, 4) - 0.27).abs() < 1e-8);
}

#[test]
fn warped_cells_get_vertices_at_their_centres() {
    let place = |node: [usize; 3], index: usize| {
        let shift = |axis: usize| 0.4 * ((7 * index + 11 * axis * axis) as f64).powi(2).sin();
        from_fn(|axis| node[axis] as f64 + if node[axis].is_multiple_of(3) { 0.0 } else { shift(axis) })
    };
    let mesh = block(place).unwrap();
    let sizes: BTreeSet<usize> = mesh.numbering.centres.iter().map(Vec::len).collect();
    assert_eq!(sizes, [4, 8].into());
    assert!((measure(&mesh, &mesh.exterior, 3) - 54.0).abs() < 1e-7);
    let heights: Vec<f64> = (0..64).map(|node| place([node % 4, node / 4 % 4, node / 16], node)[2]).collect();
    let mesh = mesh.refined(1).unwrap();
    for (value, vertex) in mesh.field_from_file_order(&heights, "m").unwrap().into_iter().zip(&mesh.vertices)
    {
        assert_close(value, vertex[2]);
    }
}

#[test]
fn a_tangled_cell_is_refused_by_name_and_number() {
    let refusal = |points: &[Point], elements: &[(Shape, Vec<u64>)]| of(points, elements).unwrap_err();
    assert!(
        refusal(&CUBE, &[(Shape::Quadrilateral, vec![0, 1, 3, 2])])
            .contains("element 1 (a quadrilateral), at")
    );
    assert!(refusal(&CUBE, &[(Shape::Hexahedron, vec![0, 1, 3, 2, 4, 5, 7, 6])]).contains("tangled"));
    assert!(refusal(&CUBE, &[(Shape::Prism, vec![0, 1, 2, 5, 4, 6])]).contains("(a prism)"));
    let folded = refusal(&CUBE, &[(Shape::Triangle, vec![0, 1, 2]), (Shape::Triangle, vec![1, 0, 3])]);
    assert!(
        folded.contains("element 1 (a triangle)")
            && folded.contains("element 2")
            && folded.contains("overlap")
    );
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn hexahedra_with_shaken_nodes_fill_their_box(shifts in prop::collection::vec([-0.3..0.3f64, -0.3..0.3, -0.3..0.3], 64)) {
        let shaken = |node: [usize; 3], index: usize| from_fn(|axis| node[axis] as f64 + if node[axis].is_multiple_of(3) { 0.0 } else { shifts[index][axis] });
        let mesh = block(shaken).unwrap();
        prop_assert!((measure(&mesh, &mesh.cells, 4) - 27.0).abs() < 1e-7);
        prop_assert!((measure(&mesh, &mesh.exterior, 3) - 54.0).abs() < 1e-7);
    }
}
