//! An old folder never gives an old answer: what an edit changes is refused or computed again.

use crate::faults::in_parallel;
use crate::released::{place_store, released};
use crate::support::Scratch;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use std::fs;

/// It names boundaries, a region and a point by number, and has values that are called `file`.
const NUMBERED: &str = r#"
mesh = { file = "square.msh", refine = 1 }
unknown.f = { std = 1, correlation_length = 1 }
candidates.file = "masts.csv"
noise.sigma = 0.01
design.sensors = 2
scenario = [{ name = "a", let = { k = 2, file = "1 + x" } }]
[model]
kind = "equations"
let = { k = 1, j = 1, file = 1.25 }
state.u = { conductivity = "k*j*file", source = "f", boundary = [{ on = 1, value = 0 }] }
"#;

/// Each kind of source: its command, and the files that it reads.
const SOURCES: [(&str, &[&str]); 7] = [
    ("run numbered.toml", &["numbered.toml", "square.msh", "masts.csv"]),
    ("run stated.toml", &["stated.toml", "wells.csv"]),
    ("run forward.toml", &["forward.toml"]),
    ("run jacobians.toml", &["wet.csv", "dry.csv", "prior.csv", "old.csv", "wells-to-drill.csv"]),
    ("run ensemble.toml", &["ensemble.toml", "runs.csv", "old.csv"]),
    ("run pest.toml", &["case.pst", "case.mat"]),
    ("import --jacobian wet.csv dry.csv --set design.sensors=2", &["wet.csv", "dry.csv"]),
];

fn sources() -> Scratch {
    let scratch = released("4a8a715");
    scratch.write("numbered.toml", NUMBERED);
    scratch
}

/// The designs that `command` leads to in the folder `out`, or `None` if it is refused.
fn designs(scratch: &Scratch, command: &str, out: &str) -> Option<Value> {
    let mut ended = scratch.boed(&format!("{command} --out {out} --json"));
    if command.starts_with("import") && ended.status == Some(0) {
        ended = scratch.boed(&format!("design {out} --json"));
    }
    (ended.status != Some(2)).then(|| ended.json()["designs"].clone())
}

/// `text` with one digit changed, or with two words exchanged.
fn edit(text: &str, random: &mut impl rand::Rng) -> String {
    let mut words: Vec<String> = Vec::new();
    for piece in text.split_inclusive([' ', ',', '\n']) {
        let (word, gap) = piece.split_at(piece.trim_end_matches([' ', ',', '\n']).len());
        words.extend([word.to_owned(), gap.to_owned()]);
    }
    let with_digits: Vec<usize> =
        (0..words.len()).filter(|&at| words[at].contains(char::is_numeric)).collect();
    let [first, second] = [(); 2].map(|()| *with_digits.choose(random).unwrap());
    if random.random_bool(0.25) {
        words.swap(first, second);
    } else {
        let at = words[first].rfind(char::is_numeric).unwrap();
        words[first].replace_range(at..=at, &random.random_range(1..5).to_string());
    }
    words.concat()
}

#[test]
fn any_edit_is_refused_or_gives_what_an_empty_folder_gives() {
    in_parallel(&SOURCES, |&(command, files)| {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(20);
        let scratch = sources();
        let original = designs(&scratch, command, "o").unwrap();
        let store = fs::read(scratch.path("o/offline.h5")).unwrap();
        let mut noticed = 0;
        for (trial, file) in files.iter().cycle().take(10).enumerate() {
            let text = scratch.read(file);
            scratch.write(file, edit(&text, &mut random));
            let reused = designs(&scratch, command, "o");
            if reused.is_some() {
                let fresh = designs(&scratch, command, &format!("fresh{trial}"));
                assert_eq!(reused, fresh, "{command}, with {file}:\n{}", scratch.read(file));
            }
            noticed += usize::from(reused.as_ref() != Some(&original));
            scratch.write(file, text);
            scratch.write("o/offline.h5", &store);
        }
        assert!(noticed > 0, "no edit mattered to `{command}`");
    });
}

#[test]
fn edits_that_leave_every_table_the_same_are_refused_in_stores_and_journals() {
    let renumber = |text: &str| {
        let names = text.replace("1 1 \"west\"", "1 7 \"west\"").replace("1 2 \"east\"", "1 8 \"east\"");
        names.replace("2 1 2 1 1 4 1", "2 1 2 7 1 4 1").replace("3 1 2 2 2 2 3", "3 1 2 8 2 2 3")
    };
    let label_rows = |text: &str| {
        let line = |(row, line)| if row == 0 { format!("run,{line}\n") } else { format!("r{row},{line}\n") };
        text.lines().enumerate().map(line).collect::<String>()
    };
    type Edit<'a> = &'a (dyn Fn(&str) -> String + Sync);
    let cases: [(&str, &str, Edit, &str); 4] = [
        ("numbered", "numbered.toml", &|text| text.replace("1.25", "9.25"), "values named file"),
        ("numbered", "numbered.toml", &|text| text.replace("1 + x", "1 + y"), "values named file"),
        ("stated", "square.msh", &renumber, "numbers of the boundaries"),
        ("ensemble", "runs.csv", &|text| text.replace("r14,", "total,"), "rows that are runs"),
    ];
    in_parallel(&cases, |&(input, file, edit, difference)| {
        let scratch = sources();
        scratch.write("runs.csv", label_rows(&scratch.read("runs.csv")));
        let lines =
            ["--out store", "--out journal --part 0/1"].map(|out| format!("offline {input}.toml {out}"));
        for line in &lines {
            scratch.boed(line).ok();
        }
        scratch.write(file, edit(&scratch.read(file)));
        for line in &lines {
            scratch.boed(line).fails(2, &["different problem", difference]);
        }
    });

    // A released store has no digest of these, but shows them.
    for (input, file, edit, difference) in [
        ("stated", "square.msh", &renumber as &dyn Fn(&str) -> String, "numbers of the boundaries"),
        ("ensemble", "runs.csv", &|text| label_rows(text).replace("r14,", "total,"), "number of usable runs"),
    ] {
        let scratch = sources();
        place_store(&scratch, input);
        scratch.write(file, edit(&scratch.read(file)));
        scratch.boed(&format!("run {input}.toml --out {input}")).fails(2, &[difference, "older boed"]);
        fs::create_dir_all(scratch.path("parts/offline.parts")).unwrap();
        if input == "ensemble" {
            fs::copy(scratch.path("ensemble-0.journal"), scratch.path("parts/offline.parts/0.journal"))
                .unwrap();
            scratch.boed("run ensemble.toml --out parts").fails(2, &[difference, "older boed"]);
        }
    }
}

#[test]
fn a_design_without_a_map_removes_the_map_of_the_last() {
    let scratch = sources();
    let maps = ["design.svg", "sensors.geojson", "sensors.vtu"];
    let has_maps = || maps.map(|name| scratch.path("o").join(name).exists());
    scratch.boed("run jacobians.toml --out o").ok();
    assert_eq!(has_maps(), [true; 3]);
    scratch.boed("run ensemble.toml --out runs").ok();
    scratch.boed("design runs --out o").ok();
    assert_eq!(has_maps(), [false; 3]);
}
