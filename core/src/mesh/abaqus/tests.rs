use crate::Result;
use crate::formats::testing::{assert_refused, fixture, mutated, seeded};
use crate::mesh::tests::{assert_close, boundary_measure, read_file, region_measure};
use crate::mesh::{Mesh, file, geometry};
use proptest::prelude::*;

fn text(name: &str) -> String {
    std::fs::read_to_string(fixture(&format!("meshes/{name}.inp"))).unwrap()
}

fn read(bytes: impl AsRef<[u8]>) -> Result<(Mesh, Vec<String>)> {
    file::parse(bytes.as_ref(), &fixture("meshes/site.inp"), None)
}

/// The corners of the unit cube, and then these lines.
fn on_cube(lines: &str) -> Result<(Mesh, Vec<String>)> {
    read(format!("*NODE\n*INCLUDE, INPUT=cube-nodes.inp\n{lines}"))
}

#[test]
fn files_from_gmsh_and_meshio_keep_their_sets() {
    let plate = read_file("plate-41.msh");
    let (mesh, warnings) = read(text("plate-order2")).unwrap();
    assert_eq!(mesh.cells, plate.cells);
    assert_eq!(mesh.boundary("lake", "").unwrap(), plate.boundary("lake", "").unwrap());
    assert!(matches!(&warnings[..], [only] if only.contains("curved")), "{warnings:?}");

    let mixed = read_file("mixed.inp");
    assert_close(region_measure(&mixed, "clay"), 2.0);
    assert_close(boundary_measure(&mixed, "bed"), 3.0);
    assert_eq!(mixed.point("well", "").unwrap(), [[3.0, 1.0, 0.0]]);
    assert!(!mixed.has_boundary("clay"));

    let sets = text("box-sets");
    for saved in
        [sets.clone(), sets.replace('\n', "\r\n").to_lowercase(), format!("\u{FEFF}** note\n\n{sets}")]
    {
        let mesh = read(saved).unwrap().0;
        assert_close(region_measure(&mesh, "low"), 1.5);
        assert_close(boundary_measure(&mesh, "lid"), 1.5);
    }
}

#[test]
fn an_assembly_places_its_instances() {
    let mesh = read_file("assembly.inp");
    let labels =
        |groups: &[crate::mesh::Group<u32>]| Vec::from_iter(groups.iter().map(|group| group.label()));
    assert_eq!(labels(&mesh.regions), ["A.steel", "B.steel"]);
    assert_eq!(labels(&mesh.boundaries), ["hot", "Base"]);
    let [x, y, z] = mesh.point("tip", "").unwrap()[0];
    assert_close((x + 1.0).abs() + (y - 3.0).abs() + (z - 1.0).abs(), 0.0);
    assert_close(boundary_measure(&mesh, "Base"), 1.0);
    for &vertex in mesh.boundary("hot", "").unwrap() {
        let [x, y, z] = mesh.vertices[vertex as usize];
        assert!((y - 3.0).abs() < 1e-12 || (z == 1.0 && x >= 0.0 && y <= 1.0));
    }
}

/// The faces are those of the element library in Abaqus's manual.
#[test]
fn sides_have_abaquss_numbers() {
    let cases: [(&str, &str, &[&str]); 5] = [
        ("CPE4R", "1, 2, 3, 4", &["12", "23", "34", "41"]),
        ("C3D4", "1, 2, 4, 5", &["124", "152", "254", "451"]),
        ("C3D5", "1, 2, 3, 4, 5", &["1234", "152", "253", "354", "451"]),
        ("DC3D6", "1, 2, 4, 5, 6, 8", &["124", "586", "1265", "2486", "4158"]),
        ("C3D8R", "1, 2, 3, 4, 5, 6, 7, 8", &["1234", "5876", "1562", "2673", "3784", "4851"]),
    ];
    for (kind, nodes, faces) in cases {
        for (face, side) in faces.iter().zip(1..) {
            let members = Vec::from_iter(face.chars().map(String::from)).join(",");
            let lines = format!(
                "*ELEMENT, TYPE={kind}\n7, {nodes}\n*SURFACE, NAME=side\n7, S{side}\n*NSET, NSET=face\n{members}"
            );
            let mesh = on_cube(&lines).unwrap().0;
            assert_eq!(
                mesh.boundary("side", "").unwrap(),
                mesh.boundary("face", "").unwrap(),
                "{kind} S{side}"
            );
            assert_eq!(geometry::bounds(&mesh.vertices).0, [0.0; 3]);
        }
    }
}

#[test]
fn what_cannot_be_used_is_named() {
    assert_refused(
        on_cube("*ELEMENT, TYPE=CIN3D8\n9, 1, 2, 3, 4, 5, 6, 7, 8"),
        &["line 4", "element 9", "CIN3D8"],
    );
    assert_refused(
        on_cube("*ELEMENT, TYPE=CPS4\n9, 1, 2, 4, 3"),
        &["element 9 (a quadrilateral)", "tangled"],
    );
    assert_refused(on_cube("*ELEMENT, TYPE=CPS4\n9, 1, 2, 3"), &["3 nodes"]);
    assert_refused(on_cube("*ELEMENT, TYPE=CPS3\n9, 1, 2, 30"), &["node 30"]);
    assert_refused(on_cube("*ELEMENT, TYPE=CPS3\n9, 1, 2, 3\n*SURFACE, NAME=a\n9, S4"), &["no side", "S4"]);
    assert_refused(on_cube("*NSET, NSET=a\nb"), &["no set"]);
    assert_refused(on_cube("*NGEN\n1, 5"), &["*NGEN", "line 3"]);
    assert_refused(on_cube("*INCLUDE, INPUT=absent.inp"), &["absent.inp", "no such file"]);
    assert_refused(on_cube(""), &["no cells"]);
    assert_refused(read(text("assembly").replace("5, 6, 7, 8", "5, 6, 7, 9")), &["node A.9"]);
    assert!(read(text("assembly") + "*Tie, name=glue").unwrap().1[0].contains("*Tie is not read"));
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_mutated_file_gives_an_error_or_a_sound_mesh(
        file in mutated(["assembly", "mixed", "box-sets"].map(|name| text(name).into_bytes()).into())
    ) {
        match read(file) {
            Err(error) => prop_assert_eq!(error.status(), 2),
            Ok((mesh, _)) => prop_assert!(Mesh::from_parts(mesh.dim, mesh.vertices, mesh.cells).is_ok()),
        }
    }
}
