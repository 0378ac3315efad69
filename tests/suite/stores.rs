//! Stores from earlier releases and other programs, and stores that were damaged.

use crate::support::{Scratch, assert_close, repository};
use hdf5::types::VarLenUnicode;
use rand::{RngExt, SeedableRng};
use std::fs;

const INPUT: &str = "diffusion.toml --set offline.samples=24";

fn scratch_with(store: &str) -> Scratch {
    let scratch = Scratch::new();
    fs::copy(repository("tests/data/stores").join(store), scratch.path("old.h5")).unwrap();
    scratch
}

#[test]
fn a_version_1_store_of_a_model_opens_whole() {
    let scratch = scratch_with("v1-model.h5");
    let scores = scratch.boed("evaluate old.h5 --sensors a,c,Süd --json").json();
    for (criterion, value) in [
        ("eig", 7.649468440485692),
        ("laplace_kl", 6.179273716192639),
        ("variance", 3.0596768406390793),
        ("goal", 0.13788405173907003),
    ] {
        assert_close(&scores[criterion], value, 1e-10);
    }
    let json = scratch.boed("design old.h5 --json").json();
    assert_eq!((&json["samples"], &json["criterion"]), (&2.into(), &"variance".into()));
    assert_eq!(json["designs"][0]["names"], serde_json::json!(["c", "Süd"]));
    assert!(scratch.read("sensors.csv").starts_with("count,index,name,x,y,sigma,cost,group"));
    assert!(scratch.read("fields.vtu").contains("posterior_std"));
}

#[test]
fn version_1_stores_of_a_matrix_open_whole() {
    // Both hold H = [[3, 1, 0], [1, 2, 0], [0, 0, 1]]. The second has only what the format requires.
    for store in ["v1-import.h5", "v1-minimal.h5"] {
        let json = scratch_with(store).boed("design old.h5 --set design.sensors=2 --json").json();
        assert_eq!(json["designs"][0]["sensors"], serde_json::json!([0, 1]));
        assert_close(&json["designs"][0]["eig"], 0.5 * 11f64.ln(), 1e-12);
    }
}

#[test]
fn a_version_1_store_keeps_its_tail_and_its_runs() {
    let json = scratch_with("v1-tail.h5").boed("design old.h5 --json").json();
    assert_eq!((&json["serves"], &json["designs"][0]["sensors"]), (&20.into(), &serde_json::json!([4, 26])));
    assert_close(&json["designs"][0]["objective"], 0.2151616432184199, 1e-10);

    let json = scratch_with("v1-ensemble.h5").boed("design old.h5 --json").json();
    assert_eq!(json["designs"][0]["held_out"]["runs"], 30);
    assert_close(&json["designs"][0]["goals"][0]["validated_std"], 0.5504629519994843, 1e-10);
}

#[test]
fn a_version_2_store_opens_with_its_scenarios_bundles_and_goals() {
    let scratch = scratch_with("v2-scenarios.h5");
    let scores = scratch.boed("evaluate old.h5 --sensors mast,c --json").json();
    for (figure, value) in [
        ("/eig", 6.181703421508097),
        ("/goal_variance", 0.9988436815900925),
        ("/goals/0/posterior_std", 0.011443569527829248),
        ("/scenarios/0/weight", 0.75),
        ("/scenarios/1/value", 0.9969898606054217),
    ] {
        assert_close(scores.pointer(figure).unwrap(), value, 1e-10);
    }
    let json = scratch.boed("design old.h5 --json").json();
    assert_eq!(json["designs"][0]["names"], serde_json::json!(["mast", "c"]));
    let report = scratch.read("report.html");
    assert!(["Two winds", "windy", "g/l"].iter().all(|words| report.contains(words)));
    assert!(scratch.read("fields.vtu").contains("posterior_std"));
}

#[test]
fn a_version_3_store_has_its_candidates_on_the_earth() {
    let scratch = Scratch::new();
    std::fs::copy(crate::support::repository("tests/data/stores/v3-earth.h5"), scratch.path("earth.h5"))
        .unwrap();
    // The first two are 0.2 degrees apart, across the date line.
    let line = "design earth.h5 --json --set design.sensors=3 --set design.min_distance";
    assert_eq!(scratch.boed(&format!("{line}=22")).json()["designs"][0]["count"], 3);
    scratch.boed(&format!("{line}=23")).fails(2, &["no feasible design"]);
}

#[test]
fn a_store_of_a_later_version_is_refused() {
    let scratch = scratch_with("v1-import.h5");
    let store = hdf5::File::with_options()
        .with_fapl(|access| access.file_locking(false))
        .open_rw(scratch.path("old.h5"));
    store.unwrap().attr("version").unwrap().write_scalar(&4).unwrap();
    scratch.boed("design old.h5").fails(2, &["version 4", "Upgrade"]);
}

#[test]
fn a_store_records_how_it_was_made() {
    let scratch = Scratch::new();
    scratch.boed_on(2, "offline diffusion.toml --out o -- -prior_ksp_rtol 1e-11").ok();
    let store = hdf5::File::open(scratch.path("o/offline.h5")).unwrap();
    let text = |name| store.attr(name).unwrap().read_scalar::<VarLenUnicode>().unwrap().to_string();
    let count = |name| store.attr(name).unwrap().read_scalar::<i64>().unwrap();
    assert_eq!([count("version"), count("ranks"), count("readings")], [1, 2, 1]);
    assert_eq!([text("format"), text("boed_version")], ["boed-offline", env!("CARGO_PKG_VERSION")]);
    assert!(
        text("solver_options").contains("-prior_ksp_rtol 1e-11") && text("input").contains("log-diffusion")
    );
    for library in ["petsc_version", "mpi_version", "hdf5_version"] {
        assert!(text(library).contains(char::is_numeric), "{library}");
    }
}

#[test]
fn a_cut_off_store_is_refused_and_force_keeps_the_samples_before_the_cut() {
    let scratch = Scratch::new();
    let expected = scratch.expected(INPUT);
    scratch.assert_resumes(1, INPUT, 24, &expected);
    let whole = fs::read(scratch.path("o/offline.h5")).unwrap();
    // The first 16 samples have maps, so the last quarter of the file holds the other 8 and parts of 4 more.
    for (length, most_lost) in
        [(whole.len() - 1, 1), (whole.len() * 3 / 4, 12), (whole.len() / 2, 17), (20, 24), (0, 24)]
    {
        scratch.write("o/offline.h5", &whole[..length]);
        scratch.boed("design o").fails(1, &["damaged", "--force"]);
        scratch.boed(&format!("run {INPUT} --out o")).fails(1, &["damaged", "--force"]);
        let json = scratch.boed(&format!("run {INPUT} --out o --force --json")).json();
        assert!(json["computed_samples"].as_u64().unwrap() <= most_lost, "{length}: {json}");
        scratch.assert_resumes(1, INPUT, 0, &expected);
    }
}

#[test]
fn a_flipped_byte_gives_an_error_or_the_right_answer() {
    let scratch = Scratch::new();
    let expected = scratch.expected(INPUT);
    scratch.assert_resumes(1, INPUT, 24, &expected);
    let whole = fs::read(scratch.path("o/offline.h5")).unwrap();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(6);
    let found =
        |text: &'static [u8]| whole.windows(text.len()).enumerate().filter(move |(_, bytes)| *bytes == text);
    // The count of sensors, wherever it is recorded, and the sizes in HDF5's heap of strings.
    let mut places: Vec<usize> = found(b"sensors = ").map(|(at, _)| at + 10).collect();
    places.extend(found(b"GCOL").flat_map(|(at, _)| [at + 9, at + 24, at + 27]));
    assert!(places.len() >= 5);
    places.extend((0..30).map(|step| random.random_range(0..whole.len() >> (step % 3 * 2))));
    let mut repaired = 0;
    for place in places {
        let mut bytes = whole.clone();
        bytes[place] ^= 1 << random.random_range(0..8);
        scratch.write("o/offline.h5", bytes);
        let design = scratch.boed("design o --json");
        if design.status == Some(0) {
            assert_eq!(design.json()["designs"], expected.designs, "byte {place}");
            continue;
        }
        design.fails(1, &["damaged", "--force"]);
        let json = scratch.boed(&format!("run {INPUT} --out o --force --json")).json();
        scratch.results("o").assert_identical(&expected);
        if place > whole.len() / 4 {
            assert_eq!(json["computed_samples"], 1, "byte {place}");
            repaired += 1;
        }
    }
    assert!(repaired > 0);
}

#[test]
fn a_damaged_journal_loses_only_the_samples_that_were_hit() {
    let scratch = Scratch::new();
    scratch.boed(&format!("offline {INPUT} --range 0..20 --out o")).ok();
    let journal = &scratch.journals("o")[0];
    let mut bytes = fs::read(journal).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    bytes.pop();
    fs::write(journal, bytes).unwrap();
    scratch.assert_resumes(1, INPUT, 6, &scratch.expected(INPUT));
}
