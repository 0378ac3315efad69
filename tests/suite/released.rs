//! What each release wrote and printed, which every later release must reuse and repeat.

use crate::support::{Scratch, assert_close, repository};
use serde_json::Value;
use sha2::{Digest, Sha256};
use std::fs;

/// Each release, and the names of its inputs.
const RELEASES: [(&str, &[&str]); 2] = [
    ("f651b5d", &["diffusion", "advection", "files"]),
    ("4a8a715", &["stated", "linear", "forward", "jacobians", "ensemble", "pest"]),
];

/// A folder with the files of a `release`.
pub fn released(release: &str) -> Scratch {
    let scratch = Scratch::new();
    for entry in fs::read_dir(repository("tests/data/released").join(release)).unwrap().flatten() {
        fs::copy(entry.path(), scratch.path("").join(entry.file_name())).unwrap();
    }
    scratch
}

/// Every released input's name, with a folder of its release's files.
fn cases() -> impl Iterator<Item = (&'static str, Scratch)> {
    RELEASES.into_iter().flat_map(|(release, names)| names.iter().map(move |name| (*name, released(release))))
}

/// Makes the released store `name` that of the output folder `name`.
pub fn place_store(scratch: &Scratch, name: &str) {
    fs::create_dir(scratch.path(name)).unwrap();
    fs::rename(scratch.path(&format!("{name}.h5")), scratch.path(name).join("offline.h5")).unwrap();
}

/// Runs `line`. Returns what it prints now and what the release printed, whose keys must all be there.
fn repeat(scratch: &Scratch, line: &str) -> (Value, Value) {
    let printed: Value = serde_json::from_str(&scratch.read("printed.json")).unwrap();
    let now = scratch.boed(&format!("{line} --json")).json();
    assert!(printed[line].is_object(), "the release did not run `{line}`");
    assert_keys(&now, &printed[line], line);
    (now, printed[line].clone())
}

fn assert_keys(now: &Value, then: &Value, path: &str) {
    match then {
        Value::Object(members) => {
            for (key, value) in members {
                let member = now.get(key).unwrap_or_else(|| panic!("{path}.{key} is gone"));
                assert_keys(member, value, &format!("{path}.{key}"));
            }
        }
        Value::Array(items) => {
            assert!(now.is_array(), "{path} is no longer a list");
            for (index, item) in items.iter().enumerate().filter(|(_, item)| item.is_object()) {
                assert_keys(&now[index], item, &format!("{path}[{index}]"));
            }
        }
        Value::Number(_) => assert!(now.is_number(), "{path} is no longer a number"),
        _ => {}
    }
}

fn assert_same_designs(now: &Value, then: &Value) {
    assert_eq!(now["criterion"], then["criterion"]);
    for (index, design) in then["designs"].as_array().unwrap().iter().enumerate() {
        assert_eq!(now["designs"][index]["sensors"], design["sensors"]);
        for key in ["objective", "eig"] {
            assert_close(&now["designs"][index][key], design[key].as_f64().unwrap(), 1e-10);
        }
    }
}

#[test]
fn its_stores_give_the_same_values_and_are_reused() {
    for (name, scratch) in cases() {
        place_store(&scratch, name);
        let (now, then) = repeat(&scratch, &format!("design {name}"));
        assert_same_designs(&now, &then);
        let (now, then) = repeat(&scratch, &format!("evaluate {name} --sensors 0,2,3"));
        for (key, value) in then.as_object().unwrap().iter().filter(|(_, value)| value.is_number()) {
            assert_close(&now[key], value.as_f64().unwrap(), 1e-10);
        }
        let (now, then) = repeat(&scratch, &format!("run {name}.toml --out {name}"));
        assert_eq!(now["computed_samples"], 0, "{name}");
        assert_same_designs(&now, &then);
    }
    let scratch = released("f651b5d");
    place_store(&scratch, "import");
    repeat(&scratch, "import --hessian hessian.csv --out import");
}

#[test]
fn its_journals_are_reused() {
    for (name, scratch) in cases() {
        let printed: Value = serde_json::from_str(&scratch.read("printed.json")).unwrap();
        let parts = scratch.path(&format!("{name}-parts/offline.parts"));
        fs::create_dir_all(&parts).unwrap();
        for journal in [0, 1].map(|number| format!("{name}-{number}.journal")) {
            if scratch.path(&journal).exists() {
                fs::rename(scratch.path(&journal), parts.join(journal)).unwrap();
            }
        }
        repeat(&scratch, &format!("offline {name}.toml --out {name}-parts --part 1/2"));
        let now = scratch.boed(&format!("run {name}.toml --out {name}-parts --json")).json();
        assert_eq!(now["computed_samples"], 0, "{name}");
        assert_same_designs(&now, &printed[format!("run {name}.toml --out {name}")]);
    }
}

#[test]
fn its_inputs_give_the_same_designs_when_solved_again() {
    for (name, scratch) in cases() {
        let (now, then) = repeat(&scratch, &format!("run {name}.toml --out {name}"));
        assert_same_designs(&now, &then);
    }
}

#[test]
fn its_other_commands_print_every_key() {
    for (name, scratch) in cases() {
        repeat(&scratch, &format!("check {name}.toml"));
    }
    let scratch = released("4a8a715");
    for line in ["solve stated.toml --out solved", "solve linear.toml --sample 0 --out truth"] {
        repeat(&scratch, line);
    }
    repeat(&scratch, "check stated.toml --derivatives");
    let (now, then) = repeat(&scratch, "infer linear.toml --data truth/readings.csv --out infer");
    assert_close(&now["kl"], then["kl"].as_f64().unwrap(), 1e-6);

    let scratch = released("f651b5d");
    repeat(&scratch, "check diffusion.toml --derivatives");
    repeat(&scratch, "evaluate diffusion.toml --sensors 0,3 --samples 2");
    let (now, then) = repeat(&scratch, "infer diffusion.toml --data readings.csv --out infer");
    assert_close(&now["kl"], then["kl"].as_f64().unwrap(), 1e-6);
}

/// The tests build and run that example, so it shows that the released API still serves.
#[test]
fn its_example_is_unchanged() {
    let digest = Sha256::digest(fs::read(repository("examples/absorption.rs")).unwrap());
    let digest: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    assert_eq!(digest, "36708318a4d7c0dad1dc06b05b7b0a551437e088738eed371a34781df52877ea");
}
