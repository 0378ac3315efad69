use super::*;
use crate::base::point::{cross, dot, minus, norm};
use crate::formats::testing::{assert_refused, fixture, seeded};
use proptest::prelude::*;
use std::array::from_fn;
use std::collections::BTreeSet;

const HOLE: (Point, Point) = ([0.5, 0.25, 0.25], [1.0, 0.75, 0.5]);

/// A box of 2 x 1 or 2 x 1 x 1, less [`HOLE`].
fn holed(dim: usize) -> Mesh {
    Mesh::boxed(&[4; 3][..dim], &[2.0, 1.0, 1.0][..dim], &[HOLE]).unwrap()
}

pub(super) fn read_file(name: &str) -> Mesh {
    Mesh::read(&fixture(&format!("meshes/{name}")), None, &crate::Context::silent()).unwrap()
}

fn read(name: &str) -> Mesh {
    read_file(&format!("{name}.msh"))
}

pub(super) fn region_measure(mesh: &Mesh, name: &str) -> f64 {
    let cells = mesh.region(name, "on").unwrap().iter();
    cells.map(|&cell| measure(mesh, mesh.cell(cell as usize), mesh.dim + 1)).sum()
}

/// The total length, area or volume of simplices, from the Gram determinant of their edges.
pub(super) fn measure(mesh: &Mesh, simplices: &[u32], corners: usize) -> f64 {
    let one = |simplex: &[u32]| {
        let edge =
            |k: usize| minus(mesh.vertices[simplex[k + 1] as usize], mesh.vertices[simplex[0] as usize]);
        let unit = |i, j| f64::from(u8::from(i == j));
        let entry = |i: usize, j: usize| {
            if i.max(j) + 1 < corners { dot(edge(i), edge(j)) } else { unit(i, j) }
        };
        let [a, b, c]: [Point; 3] = from_fn(|i| from_fn(|j| entry(i, j)));
        dot(a, cross(b, c)).sqrt() / [1.0, 2.0, 6.0][corners - 2]
    };
    simplices.chunks(corners).map(one).sum()
}

pub(super) fn boundary_measure(mesh: &Mesh, name: &str) -> f64 {
    measure(mesh, mesh.boundary(name, "on").unwrap(), mesh.dim)
}

#[track_caller]
pub(super) fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-10, "{found} is not {expected}");
}

fn as_set(simplices: &[u32], corners: usize) -> BTreeSet<&[u32]> {
    simplices.chunks(corners).collect()
}

#[test]
fn a_square_is_split_along_its_rising_diagonal() {
    let mesh = Mesh::boxed(&[1, 1], &[2.0, 3.0], &[]).unwrap();
    assert_eq!(mesh.vertices(), [[0.0, 0.0, 0.0], [2.0, 0.0, 0.0], [0.0, 3.0, 0.0], [2.0, 3.0, 0.0]]);
    assert_eq!(mesh.cells(), [0, 1, 3, 0, 2, 3]);
    let sides = ["left", "right", "bottom", "top"].map(|side| mesh.boundary(side, "on").unwrap());
    assert_eq!(sides, [[0, 2], [1, 3], [0, 1], [2, 3]]);
}

#[test]
fn boxes_with_holes_have_the_right_volumes_and_walls() {
    let plate = holed(2);
    let block = holed(3);
    assert_close(measure(&plate, plate.cells(), 3), 2.0 - 0.25);
    assert_close(boundary_measure(&plate, "holes"), 2.0);
    assert_close(measure(&block, block.cells(), 4), 2.0 - 0.0625);
    assert_close(boundary_measure(&block, "holes"), 1.0);
    assert_close(measure(&block, block.exterior_facets(), 3), 11.0);
    let sides = [
        ("left", 0, 0.0),
        ("right", 0, 2.0),
        ("front", 1, 0.0),
        ("back", 1, 1.0),
        ("bottom", 2, 0.0),
        ("top", 2, 1.0),
    ];
    for (name, axis, at) in sides {
        assert_close(boundary_measure(&block, name), if axis == 0 { 1.0 } else { 2.0 });
        assert!(block.boundary(name, "on").unwrap().iter().all(|&v| block.vertices[v as usize][axis] == at));
    }
}

#[test]
fn a_hole_across_the_box_leaves_two_parts() {
    let mesh = Mesh::boxed(&[4, 2], &[4.0, 2.0], &[([1.0, 0.0, 0.0], [3.0, 2.0, 0.0])]).unwrap();
    assert_eq!(mesh.components(), (2, [0, 0, 1, 1].repeat(3)));
    assert_close(boundary_measure(&mesh, "top"), 2.0);
    assert_eq!(read("plate-41").components().0, 1);
}

#[test]
fn bad_boxes_name_their_key() {
    let hole = |min: [f64; 2], max: [f64; 2]| {
        Mesh::boxed(&[4, 4], &[1.0, 1.0], &[([min[0], min[1], 0.0], [max[0], max[1], 0.0])])
    };
    assert_refused(Mesh::boxed(&[4; 4], &[1.0; 4], &[]), &["mesh.cells"]);
    assert_refused(Mesh::boxed(&[4, 0], &[1.0, 1.0], &[]), &["mesh.cells"]);
    assert_refused(Mesh::boxed(&[usize::MAX; 3], &[1.0; 3], &[]), &["mesh.cells", "limit"]);
    for size in [&[1.0][..], &[1.0, -1.0], &[1.0, f64::NAN], &[1e300, 1e300], &[1e-12, 1.0]] {
        assert_refused(Mesh::boxed(&[4, 4], size, &[]), &["mesh.size"]);
    }
    assert_refused(hole([0.3, 0.25], [0.5, 0.5]), &["mesh.holes[0]", "x = 0.3", "0.25 and 0.5"]);
    assert_refused(hole([0.25, 0.25], [0.5, 1.5]), &["mesh.holes[0]", "outside"]);
    assert_refused(hole([0.5, 0.25], [0.25, 0.5]), &["mesh.holes[0]", "below max"]);
    assert_refused(hole([0.0, 0.0], [1.0, 1.0]), &["whole box"]);
    assert_refused(holed(2).refined(usize::MAX), &["mesh.refine", "limit"]);
    assert_refused(
        holed(2).boundary("Lefft", "model.boundary[0].on"),
        &["boundary[0].on", "\"top\"", "mean \"left\""],
    );
}

#[test]
fn edges_are_those_of_the_cells() {
    for mesh in [holed(2), read("brick-41")] {
        let edges = mesh.edges();
        let shares_a_cell =
            |a, b| a != b && mesh.cells.chunks(mesh.dim + 1).any(|c| c.contains(&a) && c.contains(&b));
        let count = mesh.vertices.len() as u32;
        let mut found = 0;
        for (a, b) in (0..count).flat_map(|a| (0..count).map(move |b| (a, b))) {
            let ends = edges.find(a, b).map(|edge| edges.ends(edge as usize));
            assert_eq!(ends, shares_a_cell(a, b).then_some([a.min(b), a.max(b)]));
            found += usize::from(ends.is_some());
        }
        assert_eq!(found, 2 * edges.count());
    }
}

#[test]
fn refinement_conforms_and_keeps_volumes_and_boundaries() {
    for coarse in [holed(2), holed(3), read("plate-41"), read("brick-41")] {
        let dim = coarse.dim;
        let fine = coarse.refined(2).unwrap();
        assert_eq!(fine.cell_count(), coarse.cell_count() << (2 * dim));
        assert_close(measure(&fine, fine.cells(), dim + 1), measure(&coarse, coarse.cells(), dim + 1));
        // A hanging node would show as an exterior facet inside the domain.
        let afresh = Mesh::from_parts(dim, fine.vertices.clone(), fine.cells.clone()).unwrap();
        assert_eq!(afresh.cells, fine.cells);
        let exterior = as_set(afresh.exterior_facets(), dim);
        assert_eq!(exterior, as_set(fine.exterior_facets(), dim));
        for (name, _) in coarse.named_facets() {
            assert_close(boundary_measure(&fine, &name), boundary_measure(&coarse, &name));
            assert!(as_set(fine.boundary(&name, "on").unwrap(), dim).is_subset(&exterior));
        }
    }
}

#[test]
fn refined_tetrahedra_keep_their_shape() {
    let worst = |mesh: &Mesh| {
        let shape = |cell| measure(mesh, mesh.cell(cell), 4) / mesh.simplex(cell).size().powi(3);
        (0..mesh.cell_count()).map(shape).fold(f64::INFINITY, f64::min)
    };
    let brick = read("brick-41");
    assert!(worst(&brick.refined(3).unwrap()) >= 0.999 * worst(&brick.refined(1).unwrap()));
}

#[test]
fn stored_parts_are_checked() {
    let square = || vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [1.0, 1.0, 0.0]];
    assert_eq!(Mesh::from_parts(2, square(), vec![3, 2, 0, 1, 0, 3]).unwrap().cells(), [0, 2, 3, 0, 1, 3]);
    assert_refused(Mesh::from_parts(2, square(), vec![0, 1, 2, 3]), &["not a list"]);
    assert_refused(Mesh::from_parts(2, square(), vec![0, 1, 2, 1, 3, 4]), &["not listed"]);
    assert_refused(Mesh::from_parts(2, square(), vec![0, 1, 2]), &["no cell"]);
    assert_refused(Mesh::from_parts(3, square(), vec![0, 1, 2, 3]), &["degenerate"]);
}

#[test]
fn points_just_outside_move_onto_the_boundary() {
    // The cells' longest edge is 0.559.
    let mesh = holed(2);
    let locator = Locator::new(&mesh);
    let Location::Near { moved_to, distance, .. } = locator.locate([2.05, 0.3, 0.0]) else {
        panic!("not near")
    };
    assert_close(norm(minus(moved_to, [2.0, 0.3, 0.0])), 0.0);
    assert_close(distance, 0.05);
    for point in [[2.06, 0.3, 0.0], [0.75, 0.5, 0.0], [f64::NAN, 0.0, 0.0], [1e300, 0.0, 0.0]] {
        assert_eq!(locator.locate(point), Location::Outside);
    }
    assert_close(locator.distance([5.0, 5.0, 0.0]), 5.0);
}

#[test]
fn slanted_boundaries_in_map_coordinates_count_as_inside() {
    for mut mesh in [holed(2), holed(3)] {
        for [x, y, _] in &mut mesh.vertices {
            (*x, *y) = (6e5 + 0.8 * *x - 0.6 * *y, 5.2e6 + 0.6 * *x + 0.8 * *y);
        }
        let locator = Locator::new(&mesh);
        for facet in mesh.exterior.chunks(mesh.dim) {
            let centre = from_fn(|axis| {
                facet.iter().map(|&v| mesh.vertices[v as usize][axis] / mesh.dim as f64).sum()
            });
            for point in [centre, mesh.vertices[facet[0] as usize]] {
                assert!(matches!(locator.locate(point), Location::Inside(_)), "{point:?}");
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    /// The distance to a box with a hole has a closed form.
    #[test]
    fn located_points_agree_with_the_shape(dim in 2..=3usize, x in -0.2..2.2, y in -0.2..1.2, z in -0.2..1.2) {
        let point: Point = [x, y, if dim == 3 { z } else { 0.0 }];
        let beyond_box = norm(from_fn(|axis| point[axis] - point[axis].clamp(0.0, [2.0, 1.0, 1.0][axis])));
        let depths = (0..dim).map(|axis| (point[axis] - HOLE.0[axis]).min(HOLE.1[axis] - point[axis]));
        let expected = beyond_box.max(depths.fold(f64::INFINITY, f64::min));

        let mesh = holed(dim);
        let locator = Locator::new(&mesh);
        assert_close(locator.distance(point), expected);
        let near = 0.1 * mesh.simplex(0).size();
        let (place, position) = match locator.locate(point) {
            Location::Inside(place) if expected == 0.0 => (place, point),
            Location::Near { place, moved_to, .. } if 0.0 < expected && expected <= near => (place, moved_to),
            Location::Outside if expected > near => return Ok(()),
            wrong => panic!("{wrong:?} at a distance of {expected}"),
        };
        prop_assert!(place.barycentric.iter().all(|weight| (0.0..=1.0).contains(weight)));
        let weighted = || mesh.cell(place.cell).iter().zip(place.barycentric);
        let rebuilt = from_fn(|axis| weighted().map(|(&v, weight)| weight * mesh.vertices[v as usize][axis]).sum());
        assert_close(norm(minus(rebuilt, position)), 0.0);
        assert_close(norm(minus(point, position)), expected);
    }
}
