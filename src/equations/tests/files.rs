//! Regions, physical points, and data from files.

use super::*;
use tempfile::TempDir;

/// The unit square as two strips, sand left of x = 0.5 and clay right of it, with a line between them.
const STRIPS: &str = r#"$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
6
0 7 "well"
1 3 "inlet"
1 4 "outlet"
1 5 "fault"
2 1 "sand"
2 2 "clay"
$EndPhysicalNames
$Nodes
6
1 1 0 0
2 1 1 0
3 0.5 0 0
4 0.5 1 0
5 0 0 0
6 0 1 0
$EndNodes
$Elements
8
1 15 2 7 1 4
2 1 2 3 1 5 6
3 1 2 4 2 1 2
4 1 2 5 3 3 4
5 2 2 2 2 3 1 2
6 2 2 1 1 5 3 4
7 2 2 2 2 3 2 4
8 2 2 1 1 5 4 6
$EndElements
"#;

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("strips.msh"), STRIPS).unwrap();
    std::fs::write(
        folder.path().join("wells.csv"),
        "Name,X,Y,Rate\nA,0.25,0.5,3\nB,0.75,0.2,-2*q\nC,0.5,1,1e0\n",
    )
    .unwrap();
    let file = hdf5::File::create(folder.path().join("data.h5")).unwrap();
    for (name, values) in
        [("cells", &[1.0, 4.0, 1.0, 4.0][..]), ("x", &[1.0, 1.0, 0.5, 0.5, 0.0, 0.0]), ("odd", &[1.0; 5])]
    {
        file.new_dataset_builder().with_data(values).create(name).unwrap();
    }
    folder
}

fn on_strips(folder: &TempDir, text: &str) -> Result<Equations> {
    let text =
        format!("mesh.file = 'HERE/strips.msh'\n{text}").replace("HERE", folder.path().to_str().unwrap());
    try_equations(&text, "a")
}

#[test]
fn a_conductivity_jumps_sharply_between_regions() {
    let folder = folder();
    // The flux is 1.6 throughout. A region's formula need not be finite outside it.
    for conductivity in [
        "{ sand = '4 + 0.0001*(sqrt(0.5 - x) - (0.5 - x)^0.5)', clay = 1 }",
        "{ 1 = 4, else = 1 }",
        "{ file = 'HERE/data.h5', dataset = '/cells' }",
    ] {
        let text = format!(
            "model.let.k = {conductivity}
            model.let.across = {{ file = 'HERE/data.h5', dataset = '/x' }}
            model.state.u = {{ conductivity = 'k*exp(a)', boundary = [{{ on = ['inlet', 'outlet'], value = 'across' }}] }}
            goal = [
              {{ name = 'mean', value = 'u', over = 'clay', average = true }},
              {{ name = 'outflow', value = 'k*dx(u)*nx', over = 'inlet' }},
              {{ name = 'fault', value = 'u', over = 'fault' }},
              {{ name = 'well', value = 'u', at = 'well' }},
            ]"
        );
        let (readings, goals) =
            solve(&on_strips(&folder, &text).unwrap(), &[[0.25, 0.3, 0.0], [0.75, 0.9, 0.0]]);
        assert_same_vector(&readings, &[0.1, 0.6], 1e-12);
        assert_same_vector(&goals, &[0.6, -1.6, 0.2, 0.2], 1e-12);
    }
}

#[test]
fn what_points_and_lines_put_in_is_all_there() {
    let text = "model.let.q = '5 + a'
        model.state.u = { conductivity = 1, reaction = 1, boundary = [{ on = 'fault', flux = 100 }], \
          points = [{ file = 'HERE/wells.csv', rate = 2 }, { at = 'well', rate = 0.5 }] }
        goal = [{ name = 'mass', value = 'u' }]";
    let equations = on_strips(&folder(), text).unwrap();
    assert_same_vector(&solve(&equations, &POINTS).1, &[100.0 + 2.0 * (3.0 - 10.0 + 1.0) + 0.5], 1e-12);
    assert!((model(&equations, &POINTS).goal_gradients().unwrap()[(0, 0)] + 4.0).abs() < 1e-12);
}

#[test]
fn mistakes_name_the_region_or_the_row() {
    let folder = folder();
    for (term, words) in [
        ("conductivity = { sand = 1 }", "conductivity: the region \"clay\" has no value"),
        ("conductivity = { sand = 1, 1 = 2, clay = 1 }", "overlap"),
        ("conductivity = { sand = 1, clay = -1 }", "must be positive"),
        (
            "conductivity = { file = 'HERE/data.h5', dataset = '/odd' }",
            "5 values, but the mesh has 6 vertices and 4 cells",
        ),
        ("boundary = [{ on = 'fault', flux = 'nx' }]", "outward normal"),
        (
            "points = [{ file = 'HERE/wells.csv' }]",
            "wells.csv, line 3: at column 4 of \"-2*q\": unknown name `q`",
        ),
    ] {
        let text = format!("model.state.u = {{ reaction = 1, source = 'a', {term} }}");
        let Err(error) = on_strips(&folder, &text) else { panic!("accepted: {text}") };
        assert!(error.status() == 2 && error.to_string().contains(words), "{error}");
    }
}
