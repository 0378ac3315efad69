//! Unknowns, readings, goals and scenarios, for every kind of model.

use crate::support::{Scratch, assert_close, repository};
use serde_json::Value;
use std::fs;

const EXACT: &str = "--set offline.method=exact --set offline.tolerance=0";

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn a_bundle_is_worth_what_its_rows_are_and_costs_no_more_solves() {
    let scratch = Scratch::new();
    let rows = ["a,0.2,0.3,0.01", "b,0.5,0.7,0.02", "c,0.8,0.4,0.03", "d,0.3,0.8,0.01", "e,0.6,0.2,0.02"];
    let table = |bundles: [&str; 5]| {
        let lines = rows.iter().zip(bundles).map(|(row, bundle)| format!("{row},{bundle}\n"));
        format!("name,x,y,sigma,bundle\n{}", lines.collect::<String>())
    };
    scratch.write("apart.csv", table([""; 5]));
    scratch.write("bundled.csv", table(["A", "", "A", "B", "A"]));
    for (input, more) in [("diffusion", ""), ("advection", "--set model.observe_at=[0.2,0.5]")] {
        let terms = "--set goal={of='state',weight='x'} --set offline.criteria=['variance','goal'] --set design.sensors=2";
        let run = |name: &str, sensors: &str| {
            let line = format!(
                "run {input}.toml --out {input}-{name} --set candidates.file={name}.csv {more} {terms}"
            );
            let run = scratch.boed(&format!("{line} {EXACT} --json")).json();
            (run, scratch.boed(&format!("evaluate {input}-{name} --sensors {sensors} --json")).json())
        };
        let (apart, rows) = run("apart", "a,c,d,e");
        let (bundled, bundles) = run("bundled", "A,B");
        assert_eq!((&bundled["candidates"], &bundled["solves"]), (&3.into(), &apart["solves"]));
        for key in ["eig", "laplace_kl", "variance", "goal"] {
            assert_close(&bundles[key], number(&rows[key]), 1e-8);
        }
    }

    scratch.write("data.csv", "sensor,value\nc,0.4\nB,0.8\n");
    scratch.write("rows.csv", "sensor,value\nc,0.4\nd,0.8\n");
    let infer = |sites: &str, data: &str| {
        scratch.boed(&format!("infer diffusion.toml --set candidates.file={sites} --data {data} --json"))
    };
    assert_close(
        &infer("bundled.csv", "data.csv").json()["kl"],
        number(&infer("apart.csv", "rows.csv").json()["kl"]),
        1e-6,
    );
    scratch.write("data.csv", "sensor,value\nA,0.4\n");
    infer("bundled.csv", "data.csv").fails(2, &["line 2", "bundle", "\"a\", \"c\", \"e\""]);
}

#[test]
fn errors_that_are_correlated_in_time_are_worth_less_and_infer_agrees() {
    let scratch = Scratch::new();
    let eig = |noise: &str| {
        let input = format!("advection.toml --set model.observe_at=[0.5,0.3,0.4] {noise}");
        scratch.boed(&format!("offline {input} {EXACT} --force")).ok();
        let stored = scratch.boed("evaluate out/advection --sensors 3,20 --json").json();
        assert_close(
            &scratch.boed(&format!("infer {input} --sensors 3,20 --json")).json()["eig"],
            number(&stored["eig"]),
            1e-8,
        );
        number(&stored["eig"])
    };
    assert_close(&eig("--set noise.correlation_time=1e-3").into(), eig(""), 1e-10);
    assert!(eig("--set noise.correlation_time=0.2") < eig("") - 0.3);
}

#[test]
fn a_renamed_file_of_fields_is_the_same_problem_and_samples_count_its_members() {
    let scratch = Scratch::new();
    for name in ["files.toml", "fields.h5", "sites.csv", "square.msh"] {
        fs::copy(repository("tests/data/released").join(name), scratch.path(name)).unwrap();
    }
    let samples = scratch.boed("run files.toml --json").json()["samples"].as_u64().unwrap();
    fs::rename(scratch.path("fields.h5"), scratch.path("moved.h5")).unwrap();
    let moved = scratch.read("files.toml").replace("fields.h5", "moved.h5");
    scratch.write("files.toml", format!("title = 'Moved'\n{moved}samples = {samples}\n"));
    assert_eq!(scratch.boed("run files.toml --json").json()["computed_samples"], 0);
    assert!(samples > 2);
    scratch.write("files.toml", format!("{moved}samples = 2\n"));
    scratch.boed("run files.toml").fails(2, &["offline.samples", &format!("holds {samples}")]);
}

#[test]
fn mistakes_in_unknowns_and_noise_name_their_key() {
    let scratch = Scratch::new();
    let named = scratch.read("diffusion.toml").replace(
        "prior = { gamma = 0.04, delta = 0.2 }",
        "unknown.k = { std = 1, correlation_length = 0.5 }",
    );
    scratch.write("named.toml", named);
    scratch.write("reads.csv", "x,y,reads\n0.5,0.5,head\n");
    for (flag, words) in [
        ("prior.std=1", &["conflicts"][..]),
        ("unknown.std=1", &["[unknown.m]"]),
        ("unknown.k.std=x-0.5", &["unknown.k.std", "above 0"]),
        ("unknown.k.correlation_length=[1,2,3]", &["correlation_length", "list of 2"]),
        ("unknown.k.on=tops", &["unknown.k.on", "\"top\""]),
        ("unknown.k.scalar=true", &["correlation_length", "one number"]),
        ("unknown.s={scalar=true,std='x'}", &["unknown.s", "cannot depend"]),
        ("unknown.s={scalar=true,std=1}", &["one unknown", "equations"]),
        ("offline.fields=[{},{m=1}]", &["offline.fields[1].m", "`k`"]),
        ("noise.sigma={head=1}", &["noise.sigma", "no quantity `head`"]),
        ("candidates.file=reads.csv", &["line 2", "\"head\""]),
        ("scenario.name=wet", &["scenario", "equations"]),
    ] {
        scratch.boed(&format!("check named.toml --set {flag}")).fails(2, words);
    }
}
