use super::*;
use crate::Point;
use crate::formats::testing::{assert_refused, fixture, mutated, seeded};
use crate::mesh::Mesh;
use crate::mesh::file;
use crate::mesh::tests::{assert_close, boundary_measure, measure};
use proptest::prelude::*;

fn bytes(name: &str) -> Vec<u8> {
    std::fs::read(fixture(&format!("meshes/{name}.msh"))).unwrap()
}

fn text(name: &str) -> String {
    String::from_utf8(bytes(name)).unwrap()
}

fn read(bytes: impl AsRef<[u8]>) -> Result<(Mesh, Vec<String>)> {
    file::parse(bytes.as_ref(), "site.msh".as_ref(), None)
}

/// Asserts that a file gives the mesh of `original`, moved by `shift`, in the same order. Gives the warnings.
#[track_caller]
fn assert_same(original: &str, file: impl AsRef<[u8]>, shift: Point) -> Vec<String> {
    let expected = read(bytes(original)).unwrap().0;
    let (mesh, warnings) = read(file).unwrap();
    assert_eq!((&mesh.cells, &mesh.exterior), (&expected.cells, &expected.exterior));
    assert_eq!(mesh.boundaries, expected.boundaries);
    assert_eq!(mesh.regions, expected.regions);
    for (a, b) in mesh.vertices.iter().zip(&expected.vertices) {
        assert!(
            (0..3).all(|axis| (a[axis] - shift[axis] - b[axis]).abs() <= 1e-15 * (2.0 + shift[axis])),
            "{a:?}"
        );
    }
    warnings
}

#[track_caller]
fn assert_is_plate(file: impl AsRef<[u8]>) {
    assert_eq!(assert_same("plate-41", file, [0.0; 3]), [""; 0]);
}

/// The lines of a version 2.2 section, after its count, each split into words.
fn section(text: &str, name: &str) -> Vec<Vec<String>> {
    let lines = text.lines().skip_while(|line| *line != format!("${name}")).skip(2);
    lines
        .take_while(|line| !line.starts_with('$'))
        .map(|line| line.split(' ').map(Into::into).collect())
        .collect()
}

/// The plate in version 2.2, after an edit of its nodes and elements.
fn edited_plate(edit: impl FnOnce(&mut Vec<Vec<String>>, &mut Vec<Vec<String>>)) -> String {
    let plate = text("plate-22");
    let mut nodes = section(&plate, "Nodes");
    let mut elements = section(&plate, "Elements");
    edit(&mut nodes, &mut elements);
    let write = |name: &str, lines: Vec<Vec<String>>| {
        let body: Vec<String> = lines.iter().map(|words| words.join(" ")).collect();
        format!("${name}\n{}\n{}\n$End{name}\n", body.len(), body.join("\n"))
    };
    format!(
        "{}{}{}",
        &plate[..plate.find("$Nodes").unwrap()],
        write("Nodes", nodes),
        write("Elements", elements)
    )
}

/// The plate with more lines in its sections.
fn plate_with(more_nodes: &[&str], more_elements: &[&str]) -> String {
    edited_plate(|nodes, elements| {
        nodes.extend(more_nodes.iter().map(|&line| vec![line.into()]));
        elements.extend(more_elements.iter().map(|&line| vec![line.into()]));
    })
}

#[test]
fn the_clean_files_have_the_measures_of_their_geometry() {
    // The hole is a regular hexagon of side 1/4, to the 1e-9 to which Gmsh places nodes on a circle.
    let (plate, _) = read(bytes("plate-41")).unwrap();
    assert!((measure(&plate, plate.cells(), 3) - (2.0 - 1.5 * 3f64.sqrt() / 16.0)).abs() < 1e-8);
    assert!((boundary_measure(&plate, "lake") - 1.5).abs() < 1e-8);
    for (name, length) in [("river bank", 1.0), ("1", 1.0), ("walls", 4.0), ("7", 2.0)] {
        assert_close(boundary_measure(&plate, name), length);
    }
    assert_refused(plate.boundary("river", "on"), &["\"river bank\", \"lake\", \"walls\", \"7\""]);

    let (brick, _) = read(bytes("brick-41")).unwrap();
    assert_close(measure(&brick, brick.cells(), 4), 2.0);
    assert_close(measure(&brick, brick.exterior_facets(), 3), 10.0);
    assert_close(boundary_measure(&brick, "outlet"), 1.0);
}

/// A unit square in the x-z plane: a triangle of clay, one of sand, and a well at a corner.
const SECTION: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n4\n0 9 \"well\"\n1 1 \"west\"\n2 2 \"clay\"\n\
    2 3 \"sand\"\n$EndPhysicalNames\n$Nodes\n4\n1 0 5 0\n2 1 5 0\n3 1 5 -1\n4 0 5 -1\n$EndNodes\n$Elements\n4\n\
    1 15 2 9 1 3\n2 1 2 1 1 1 4\n3 2 2 3 1 1 2 3\n4 2 2 2 2 1 3 4\n$EndElements\n";

#[test]
fn regions_points_and_cell_values_survive_refinement() {
    let mesh = read(SECTION).unwrap().0.refined(2).unwrap();
    assert_eq!(mesh.axes(), ["x", "z"]);
    assert_eq!(mesh.point("well", "at").unwrap(), [[1.0, -1.0, 0.0]]);
    assert_eq!(mesh.named([1.0, -1.0, 0.0]), [1.0, 0.0, -1.0]);
    let field = mesh.cell_field_from_file_order(&[7.0, 8.0], "k").unwrap();
    for (name, side, value) in [("sand", 1.0, 7.0), ("2", -1.0, 8.0)] {
        let cells = mesh.region(name, "on").unwrap();
        assert_eq!(cells.len(), 16);
        for &cell in cells {
            let corners = mesh.cell(cell as usize).iter().map(|&vertex| mesh.vertices[vertex as usize]);
            assert!(side * corners.map(|[x, z, _]| x + z).sum::<f64>() > 0.0);
            assert_eq!(field[cell as usize], value);
        }
    }
}

#[test]
fn a_group_of_another_kind_is_called_what_it_is() {
    let mesh = read(SECTION).unwrap().0;
    assert_refused(mesh.boundary("well", "on"), &["physical point", "a boundary is needed"]);
    assert_refused(mesh.region("west", "on"), &["is a boundary", "\"clay\", \"sand\""]);
    assert_refused(mesh.region("snad", "on"), &["mean \"sand\""]);
    assert_refused(read("(1 \"meshio 5.0.0\")\n(2 3)\n"), &["ANSYS", "gmsh22"]);
}

#[test]
fn every_form_that_gmsh_saves_gives_the_same_mesh() {
    for form in ["", "-binary", "-parametric", "-parametric-binary", "-partitioned"] {
        assert_is_plate(bytes(&format!("plate-22{form}")));
        assert_is_plate(bytes(&format!("plate-41{form}")));
    }
    assert_is_plate(bytes("plate-41-all"));
    assert_is_plate(bytes("plate-41-turned"));
    for form in ["22", "22-binary", "41-binary", "41-all", "41-order2"] {
        assert_eq!(assert_same("brick-41", bytes(&format!("brick-{form}")), [0.0; 3]), [""; 0], "{form}");
    }
}

#[test]
fn curved_elements_give_their_corners_and_a_warning() {
    for form in ["22-order2", "41-order2", "41-order3"] {
        let warnings = assert_same("plate-41", bytes(&format!("plate-{form}")), [0.0; 3]);
        assert!(matches!(&warnings[..], [only] if only.contains("curved")), "{warnings:?}");
    }
}

#[test]
fn what_editors_do_to_text_changes_nothing() {
    for plate in [text("plate-22"), text("plate-41")] {
        assert_is_plate(plate.replace('\n', "\r\n"));
        assert_is_plate(plate.replace('\n', "\r"));
        assert_is_plate(plate.replace('\n', " \n\n  "));
        assert_is_plate(plate.trim_end());
        assert_is_plate(format!("\u{FEFF}{plate}"));
        assert_is_plate(
            format!("\u{FEFF}{plate}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        );
    }
}

#[test]
fn unknown_sections_are_passed_over() {
    let comment = b"$Comments\n$Nodes are below \xFF\n$EndComments\n".as_slice();
    for plate in [bytes("plate-41"), bytes("plate-22-binary")] {
        let (head, tail) = plate.split_at(file::find(&plate, b"$Nodes").unwrap());
        assert_is_plate([comment, head, comment, tail, b"$NodeData\n1\n\"head\"\n$EndNodeData\n"].concat());
    }
}

#[test]
fn tags_may_have_gaps_and_any_order_and_nodes_may_be_unused() {
    assert_is_plate(edited_plate(|nodes, elements| {
        let tags =
            nodes.iter_mut().map(|node| &mut node[0]).chain(elements.iter_mut().flat_map(|e| &mut e[5..]));
        for tag in tags {
            *tag = (tag.parse::<u64>().unwrap() * 17 % 37 * 1_000_000_007).to_string();
        }
        nodes.rotate_left(11);
        nodes.insert(3, vec!["5 40 40 7".into()]);
        elements.reverse();
        for element in elements.iter_mut().step_by(3) {
            element.swap(5, 6);
        }
    }));
}

#[test]
fn map_coordinates_and_a_level_above_zero_keep_the_order() {
    let shift = [612_345.6, 5_234_567.8, 0.0];
    let moved = edited_plate(|nodes, _| {
        for node in nodes {
            for axis in 0..2 {
                node[1 + axis] = (node[1 + axis].parse::<f64>().unwrap() + shift[axis]).to_string()
            }
            node[3] = "412.5".into();
        }
    });
    assert_eq!(assert_same("plate-41", moved, shift), [""; 0]);
}

#[test]
fn big_endian_files_are_read() {
    let ints = |values: &[i32]| values.iter().flat_map(|value| value.to_be_bytes()).collect::<Vec<_>>();
    let corners: [Point; 3] = [[0.0, 0.0, 0.0], [3.0, 0.0, 0.0], [0.0, 2.0, 0.0]];
    let mut file = [b"$MeshFormat\n2.2 1 8\n", &ints(&[1])[..], b"\n$EndMeshFormat\n$Nodes\n3\n"].concat();
    for (tag, corner) in (1..).zip(corners) {
        file.extend(ints(&[tag]).into_iter().chain(corner.into_iter().flat_map(f64::to_be_bytes)));
    }
    file.extend(
        [b"\n$EndNodes\n$Elements\n1\n", &ints(&[2, 1, 0, 1, 1, 2, 3])[..], b"\n$EndElements\n"].concat(),
    );
    let (mesh, _) = read(file).unwrap();
    assert_close(measure(&mesh, mesh.cells(), 3), 3.0);
}

#[test]
fn fields_follow_the_order_of_the_file() {
    let linear = |point: &Point| 1.0 + 2.0 * point[0] - 3.0 * point[1];
    let file = text("plate-22-order2");
    let position = |node: &Vec<String>| [1, 2, 3].map(|k| node[k].parse().unwrap());
    let at_nodes: Vec<f64> = section(&file, "Nodes").iter().map(|node| linear(&position(node))).collect();
    let coarse = read(&file).unwrap().0;
    let fine = coarse.refined(2).unwrap();
    let listed = |mesh: &Mesh| {
        mesh.file_order().iter().map(|&v| linear(&mesh.vertices[v as usize])).collect::<Vec<_>>()
    };
    for values in [at_nodes, listed(&coarse), listed(&fine)] {
        let field = fine.field_from_file_order(&values, "m").unwrap();
        assert_eq!(field.len(), fine.vertices.len());
        for (&value, vertex) in field.iter().zip(&fine.vertices) {
            assert_close(value, linear(vertex));
        }
    }
    assert_refused(
        fine.field_from_file_order(&[0.0; 4], "prior.mean"),
        &["prior.mean", "4 values", "35 are corners"],
    );
    assert_refused(fine.field_from_file_order(&[f64::NAN; 35], "prior.mean"), &["finite"]);
}

#[test]
fn doubtful_meshes_get_a_warning() {
    let warnings =
        |nodes: &[&str], elements: &[&str]| read(plate_with(nodes, elements)).unwrap().1.join("\n");
    assert!(warnings(&[], &["200 1 2 2 9 1 3"]).contains("1 elements of \"lake\" are not facets"));
    assert!(warnings(&["40 2 0 0", "41 3 0 0"], &["200 2 2 1 1 40 41 11"]).contains("coincide"));
    assert!(warnings(&["41 3 0 0"], &["200 2 2 0 2 2 41 11"]).contains("1 cells are in no physical group"));
}

#[test]
fn unusable_meshes_name_the_cause() {
    assert_refused(read(bytes("bad-surface")), &["no volume", "Physical Volume"]);
    assert_refused(read(bytes("bad-lines")), &["no cells", "Physical Surface"]);
    assert_refused(read(bytes("bad-version")), &["version 4 ", "msh41"]);
    assert_refused(read(bytes("plate-22-all")).unwrap().0.boundary("lake", "on"), &["SaveAll"]);
    assert_refused(
        Mesh::read(&fixture("meshes/plate.geo"), None, &crate::Context::silent()),
        &["geometry", "gmsh -2"],
    );
    assert_refused(
        Mesh::read(&fixture("meshes/absent.msh"), None, &crate::Context::silent()),
        &["no such file"],
    );

    assert_refused(read(plate_with(&[], &["200 2 2 1 1 1 7 8"])), &["element 200", "degenerate"]);
    assert_refused(read(plate_with(&[], &["200 2 2 1 1 1 7 7"])), &["element 200", "degenerate"]);
    assert_refused(read(plate_with(&[], &["200 2 2 1 1 1 7 99"])), &["node 99"]);
    assert_refused(read(plate_with(&[], &["200 2 2 1 1 1 35 3"])), &["overlap"]);
    assert_refused(read(plate_with(&["7 1 1 0"], &[])), &["node 7", "twice"]);
    assert_refused(read(text("plate-22").replace("2 2 0 0\n", "2 nan 0 0\n")), &["node 2", "finite"]);
    assert_refused(read(text("plate-22").replace("5 1.05", "5 1,05")), &["line 18", "1,05"]);
    assert_refused(
        read(text("plate-22").replace("$Nodes\n35", "$Nodes\n999999999999")),
        &["claims 999999999999"],
    );
    let as_text =
        bytes("plate-41-binary").split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..]);
    assert_refused(read(as_text), &["copied as text"]);
}

#[test]
fn a_file_cut_anywhere_is_called_cut_off() {
    for file in ["plate-22", "plate-41", "brick-22-binary", "brick-41-binary"].map(bytes) {
        for length in 0..file.len() - 1 {
            assert_refused(read(&file[..length]), &["cut off"]);
        }
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn a_mutated_file_gives_an_error_or_a_sound_mesh(file in mutated(
        ["plate-22", "plate-41", "plate-22-parametric-binary", "plate-41-partitioned", "brick-41-order2"].map(bytes).into()
    )) {
        match read(file) {
            Err(error) => prop_assert_eq!(error.status(), 2),
            Ok((mesh, _)) => {
                prop_assert!(Mesh::from_parts(mesh.dim, mesh.vertices.clone(), mesh.cells.clone()).is_ok());
                prop_assert_eq!(mesh.refined(1).unwrap().components().0, mesh.components().0);
            }
        }
    }
}
