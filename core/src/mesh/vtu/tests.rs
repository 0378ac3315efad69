use crate::formats::testing::{assert_refused, fixture, mutated, seeded};
use crate::mesh::tests::{assert_close, boundary_measure, measure, read_file, region_measure};
use crate::mesh::{FieldValues, Mesh, file, geometry};
use crate::{Context, Result};
use proptest::prelude::*;

const FORMS: [&str; 10] = [
    "meshio-ascii",
    "meshio-binary",
    "meshio-zlib",
    "meshio-lzma",
    "vtk-ascii",
    "vtk-inline",
    "vtk-appended",
    "vtk-raw",
    "vtk-raw-lz4",
    "vtk-lzma",
];

fn bytes(form: &str) -> Vec<u8> {
    std::fs::read(fixture(&format!("meshes/mixed-{form}.vtu"))).unwrap()
}

fn read(bytes: impl AsRef<[u8]>, groups: Option<&str>) -> Result<Mesh> {
    file::parse(bytes.as_ref(), "site.vtu".as_ref(), groups).map(|built| built.0)
}

fn field(mesh: &Mesh, form: &str, name: &str) -> Result<FieldValues> {
    mesh.field_from_vtu(&fixture(&format!("meshes/mixed-{form}.vtu")), name, "k", &Context::silent())
}

/// A file with a piece for each x, which is one cell of this `kind` on the corners of a unit square from there.
fn squares(kind: u8, nodes: &str, xs: &[u8]) -> String {
    let piece = |&x: &u8| {
        let count = nodes.split(' ').count();
        format!(
            "<Piece NumberOfPoints='4' NumberOfCells='1'><Points>\
             <DataArray type='Float32' NumberOfComponents='3' format='ascii'>{x} 0 0 {end} 0 0 {x} 1 0 {end} 1 0</DataArray>\
             </Points><Cells><DataArray Name='connectivity'>{nodes}</DataArray><DataArray Name='offsets'>{count}</DataArray>\
             <DataArray Name='types'>{kind}</DataArray></Cells></Piece>",
            end = x + 1
        )
    };
    let pieces: String = xs.iter().map(piece).collect();
    format!("<VTKFile type='UnstructuredGrid'><UnstructuredGrid>{pieces}</UnstructuredGrid></VTKFile>")
}

#[test]
fn every_form_gives_the_mesh_that_gmsh_made_and_its_arrays() {
    let original = read_file("mixed-41.msh");
    let finer = original.refined(1).unwrap();
    let other = Mesh::boxed(&[6, 1, 2], &[3.0, 1.0, 1.0], &[]).unwrap();
    for form in FORMS {
        let mesh = read(bytes(form), None).unwrap();
        assert_eq!(mesh.cells, original.cells, "{form}");
        assert_eq!(mesh.region("2", "").unwrap(), original.region("sand", "").unwrap());
        assert_eq!(mesh.boundary("3", "").unwrap(), original.boundary("bed", "").unwrap());
        assert_eq!(mesh.point("5", "").unwrap(), [[3.0, 1.0, 0.0]]);
        for mesh in [&mesh, &finer, &other] {
            for (head, [x, y, z]) in
                mesh.at_vertices(field(mesh, form, "head").unwrap()).iter().zip(&mesh.vertices)
            {
                assert!((head - x - 2.0 * y - 3.0 * z).abs() < 1e-9);
            }
            let steps = mesh.cells.chunks(4).map(|cell| geometry::centre(&mesh.vertices, cell)[0].floor());
            assert_eq!(field(mesh, form, "K[0]").unwrap(), FieldValues::OnCells(steps.collect()));
        }
    }
    let text = String::from_utf8(bytes("vtk-appended")).unwrap();
    for saved in
        [text.replace('\n', "\r\n").into_bytes(), text.encode_utf16().flat_map(u16::to_le_bytes).collect()]
    {
        assert_eq!(read(saved, None).unwrap().cells, original.cells);
    }
}

#[test]
fn groups_come_from_sets_from_a_chosen_array_or_from_the_bounds() {
    let named = read_file("box-sets.vtu");
    assert_close(region_measure(&named, "high"), 1.5);
    assert_close(boundary_measure(&named, "lid"), 1.5);
    assert_close(boundary_measure(&read_file("box.vtu"), "front"), 3.0);
    assert_close(region_measure(&read(bytes("vtk-raw"), Some("gmsh:geometrical")).unwrap(), "1"), 1.0);
    assert_refused(read(bytes("vtk-raw"), Some("zone")), &["mesh.groups", "\"gmsh:physical\""]);
    assert_refused(read(bytes("vtk-raw"), Some("K")), &["one whole number"]);
    assert_eq!(read_file("plate-order2.vtu").cells, read_file("plate-41.msh").cells);
}

#[test]
fn pieces_are_joined_and_pixels_are_quadrilaterals() {
    for (kind, nodes) in [(8, "0 1 2 3"), (9, "0 1 3 2"), (7, "0 1 3 2"), (70, "0 1 3 2")] {
        let mesh = read(squares(kind, nodes, &[0, 1]), None).unwrap();
        assert_close(measure(&mesh, &mesh.exterior, 2), 6.0);
    }
}

#[test]
fn what_cannot_be_used_is_named() {
    assert_refused(read(squares(42, "0 1 2 3", &[0]), None), &["site.vtu", "cell 0", "polyhedron", "42"]);
    assert_refused(read(squares(9, "0 1 2 3", &[0]), None), &["cell 0 (a quadrilateral)", "tangled"]);
    assert_refused(read(squares(9, "0 1 2", &[0]), None), &["3 points"]);
    assert_refused(read(squares(5, "0 1 4", &[0]), None), &["does not list"]);
    assert_refused(read("<VTKFile type='PolyData'/>", None), &["PolyData", "Append Datasets"]);
    let mesh = read_file("mixed-41.msh");
    assert_refused(field(&mesh, "vtk-raw", "k"), &["\"head\"", "\"K\""]);
    assert_refused(field(&mesh, "vtk-raw", "K"), &["2 components", "K[1]"]);
    assert_refused(field(&read_file("box.vtu"), "vtk-raw", "head"), &["do not reach"]);
    assert_refused(field(&read_file("box-2.msh"), "vtk-raw", "head"), &["in x, y, z"]);
    for file in FORMS.map(bytes) {
        for length in (0..file.len() - 60).step_by(17) {
            assert_refused(read(&file[..length], None), &[]);
        }
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_mutated_file_gives_an_error_or_a_sound_mesh(file in mutated(FORMS.map(bytes).into())) {
        match read(file, None) {
            Err(error) => prop_assert_eq!(error.status(), 2),
            Ok(mesh) => prop_assert!(Mesh::from_parts(mesh.dim, mesh.vertices, mesh.cells).is_ok()),
        }
    }
}
