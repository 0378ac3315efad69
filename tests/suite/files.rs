//! Users' files as they really come: names that look like numbers, agencies' tables, other programs' matrices.

use crate::support::{Scratch, assert_close, repository, tool};
use serde_json::{Value, json};

const AQUIFER: &str = r#"
mesh = { cells = [8, 8], size = [2000, 2000] }
model = { kind = "log-diffusion", degree = 1, boundary = [{ on = "left", value = 20 }, { on = "right", value = 23 }] }
prior = { std = 1, correlation_length = 900 }
candidates.file = "wells.csv"
noise.sigma = 0.05
offline.samples = 3
design.sensors = 2
"#;
const POSITIONS: [&str; 4] = ["400,500", "700,1400", "1100,600", "1500,1300"];
/// The best two rows of this Jacobian are its first, which give 2.1513 nats.
const ROWS: [&str; 4] = ["3.1,0.2,0.5", "0.1,2.4,0.3", "0.4,0.3,0.2", "0.2,0.1,0.6"];

fn table(header: &str, names: [&str; 4], rows: [&str; 4]) -> String {
    names.iter().zip(rows).fold(format!("{header}\n"), |text, (name, row)| format!("{text}{name},{row}\n"))
}

fn aquifer(header: &str, names: [&str; 4]) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("p.toml", AQUIFER);
    scratch.write("wells.csv", table(header, names, POSITIONS));
    scratch
}

fn infer(scratch: &Scratch, data: &str, options: &str) -> Value {
    scratch.write("heads.csv", data);
    scratch.boed(&format!("infer p.toml --data heads.csv --json {options}")).json()
}

/// The warnings of an import, and its best two sensors.
fn best_pair(scratch: &Scratch, arguments: &str) -> (String, Value) {
    let import = scratch.boed(&format!("import {arguments} --out g --force --json")).json();
    let design = scratch.boed("design g --set design.sensors=2 --json").json();
    assert_eq!(design["candidates"], 4);
    (import["warnings"].to_string(), design["designs"][0].clone())
}

#[test]
fn numeric_identifiers_are_names() {
    let scratch = aquifer("id,x,y", ["1", "2", "3", "4"]);
    let result = infer(&scratch, "well,value\n1,20.62\n3,21.63\n", "");
    assert_eq!(result["sensors"], json!([0, 2]));
    assert_close(&result["kl"], 2.786, 1e-3);
}

#[test]
fn measurements_may_have_their_own_noise_and_gaps() {
    let scratch = aquifer("name,x,y", ["A", "B", "C", "D"]);
    let expected = infer(&scratch, "well,value\nA,20.7\nC,21.6\n", "--set noise.sigma=0.5");
    let result = infer(&scratch, "well,value,sigma\nA,20.7,0.5\nB,-9999,0.5\nC,21.6,0.5\n", "");
    for key in ["kl", "misfit_cost", "posterior_variance"] {
        assert_close(&result[key], expected[key].as_f64().unwrap(), 1e-6);
    }
    assert!(result["warnings"].to_string().contains(r#"B has \"-9999\" on line 3"#));
}

#[test]
fn an_agency_list_reads_once_it_is_projected() {
    let scratch = aquifer("", [""; 4]);
    let list = "# sites\nagency_cd\tsite_no\tdec_lat_va\tdec_long_va\tx\ty\n5s\t15s\t16s\t16s\t16n\t16n\n\
                XX\t09000100\t40.1\t-90.2\t400\t500\nXX\t09000101\t40.2\t-90.3\t700\t1400\n";
    scratch.write("wells.csv", list);
    assert_eq!(
        scratch.boed("run p.toml --json").json()["designs"][0]["names"],
        json!(["09000100", "09000101"])
    );
    scratch.write("wells.csv", list.replace("\tx\ty\n", "\talt_va\twell_depth_va\n"));
    scratch.boed("check p.toml").fails(2, &["Project latitude and longitude"]);
}

#[test]
fn labels_of_a_matrix_are_not_entries() {
    let scratch = Scratch::new();
    for (header, names) in [
        ("site_no,k1,k2,k3", ["01110010", "01110025", "03230007", "03870002"]),
        ("obs,0,1,base", ["A", "B", "C", "D"]),
    ] {
        scratch.write("g.csv", table(header, names, ROWS));
        let (warnings, design) = best_pair(&scratch, "--jacobian g.csv");
        assert_eq!(design["names"], json!(names[..2]));
        assert_close(&design["eig"], 2.1513, 1e-4);
        assert_eq!(warnings, "[]");
    }
}

#[test]
fn imported_rows_are_matched_by_name() {
    let scratch = Scratch::new();
    scratch.write("g.csv", table(",k1,k2,k3", ["Mill", "Weir", "Barn", "Ford"], ROWS));
    scratch.write(
        "turned.csv",
        table(",k1,k2,k3", ["Barn", "Mill", "Ford", "Weir"], [2, 0, 3, 1].map(|row| ROWS[row])),
    );
    scratch.write("h.csv", ",Weir,Mill,Ford,Barn\nMill,1,9,0,0\nWeir,8,1,0,0\nBarn,0,0,0,1\nFord,0,0,2,0\n");
    let wells = table("name,x,y", ["Barn", "Ford", "Mill", "Weir"], POSITIONS);
    scratch.write("wells.csv", &wells);
    for matrices in ["--jacobian g.csv", "--jacobian g.csv turned.csv", "--hessian h.csv"] {
        let (_, design) = best_pair(&scratch, &format!("{matrices} --candidates wells.csv"));
        assert_eq!(design["names"], json!(["Mill", "Weir"]), "{matrices}");
    }
    assert_close(&best_pair(&scratch, "--jacobian g.csv turned.csv").1["eig"], 2.1513, 1e-4);

    scratch.write("wells.csv", wells.replace("Ford", "Fjord"));
    scratch
        .boed("import --jacobian g.csv --candidates wells.csv")
        .fails(2, &["labelled \"Fjord\"", "named \"Ford\""]);
    scratch.write("wide.csv", "1.5,2,3,4\n5,6,7,8.5\n");
    scratch.boed("import --jacobian wide.csv --candidates wells.csv").fails(2, &["transposed"]);
    scratch.write("wells.csv", table("sigma,x,y", ["100", "1", "1", "1"], POSITIONS));
    let (warnings, _) = best_pair(&scratch, "--jacobian g.csv --candidates wells.csv");
    assert!(warnings.contains("whitened already") && !scratch.read("g/sensors.csv").contains(",100,"));
}

#[test]
fn a_matlab_matrix_keeps_its_shape() {
    let file = repository("tests/data/files/g.mat");
    let (_, design) = best_pair(&Scratch::new(), &format!("--jacobian {}:/G", file.display()));
    assert_eq!(design["sensors"], json!([0, 1]));
    assert_close(&design["eig"], 2.1777, 1e-4);
}

#[test]
fn a_large_dataset_may_lie_behind_an_external_link() {
    let Some(python) = tool(&["/usr/bin/python3", "python3"], &["-c", "import h5py"]) else { return };
    let scratch = Scratch::new();
    let script = "import h5py, numpy\n\
        with h5py.File('data.h5', 'w') as file: file['G'] = numpy.ones((4, 2_200_000))\n\
        with h5py.File('link.h5', 'w') as file: file['G'] = h5py.ExternalLink('data.h5', '/G')";
    assert!(scratch.command(python, 1).args(["-c", script]).status().unwrap().success());
    let (_, design) = best_pair(&scratch, "--jacobian link.h5:/G");
    assert_close(&design["eig"], 0.5 * (1.0 + 2.0 * 2.2e6f64).ln(), 1e-6);
}

#[test]
fn a_vertical_section_keeps_the_names_of_its_coordinates() {
    let scratch = Scratch::new();
    let input = format!(
        "mesh.file = {:?}\nprior = {{ mean = \"2*z\", std = 1, correlation_length = 0.4 }}\nnoise.sigma = 0.05\n\
         model = {{ kind = \"log-diffusion\", boundary = [{{ on = \"west\", value = \"z\" }}, {{ on = \"east\", value = 1 }}] }}\n\
         offline.samples = 2\ndesign.sensors = 2\n[candidates]\ncrs = \"EPSG:32615\"\n",
        repository("tests/data/files/section.msh")
    );
    scratch.write("wells.csv", "x,z\n0.2,-0.5\n0.8,-0.5\n");
    scratch.write("listed.toml", format!("{input}file = \"wells.csv\""));
    scratch.write("grid.toml", format!("{input}grid = {{ x = [0.2, 0.8], z = [-0.5] }}"));
    let listed = scratch.boed("run listed.toml --json").json();
    assert_eq!(scratch.boed("run grid.toml --json").json()["designs"][0]["eig"], listed["designs"][0]["eig"]);
    scratch.boed("design out/grid").ok();
    assert!(scratch.read("out/grid/sensors.csv").starts_with("count,index,x,z,"));
    assert!(scratch.read("out/grid/design.svg").contains(">z</text>"));
    let features: Value = serde_json::from_str(&scratch.read("out/grid/sensors.geojson")).unwrap();
    assert_eq!(features["crs"]["properties"]["name"], "EPSG:32615");
    assert_eq!(features["features"][0]["geometry"]["coordinates"][2], -0.5);
    scratch.boed("check grid.toml --set prior.mean=y").fails(2, &["prior.mean", "y"]);
}
