//! What the report says, against the figures that the design stage computes by another route.

use crate::support::Scratch;

/// The number that stands before `end`.
fn number_before(text: &str, end: &str) -> f64 {
    let (before, _) = text.split_once(end).unwrap_or_else(|| panic!("no `{end}` in {text}"));
    before.rsplit([' ', '>']).next().unwrap().parse().unwrap()
}

#[test]
fn the_share_removed_is_that_of_the_variance_criterion_on_small_and_large_meshes() {
    let scratch = Scratch::new();
    scratch.write(
        "p.toml",
        r#"
        title = "North field"
        unknown.m = { std = 0.5, correlation_length = 0.6 }
        model = { kind = "log-diffusion", degree = 1, boundary = [{ on = "top", value = 1 }, { on = "bottom", value = 0 }] }
        noise.sigma = 0.01
        candidates.grid = { x = { from = 0.1, to = 0.9, count = 5 }, y = { from = 0.1, to = 0.9, count = 4 } }
        offline = { samples = 3, criteria = ["variance"] }
        design = { sensors = 4, algorithm = "greedy" }
        "#,
    );
    for (cells, is_smoothed) in [(30, false), (100, true)] {
        let summary =
            scratch.boed(&format!("run p.toml --force --set mesh.cells=[{cells},{cells}]")).ok().stdout;
        let design: serde_json::Value = serde_json::from_str(&scratch.read("out/p/design.json")).unwrap();
        let sensors = design["designs"][0]["sensors"].to_string().replace(['[', ']'], "");
        let exact = scratch.boed(&format!("evaluate out/p --sensors {sensors} --json")).json()["variance"]
            .as_f64()
            .unwrap();
        let report = scratch.read("out/p/report.html");
        assert!(report.contains("<h1>North field</h1>") && report.contains(summary.lines().next().unwrap()));
        assert!(
            (number_before(&report, "% of the variance of m") - 100.0 * exact).abs() < 1.0,
            "{exact}: {summary}"
        );
        assert!(report.contains("averaged over 3 samples") && report.contains("smoothed") == is_smoothed);
    }
}

#[test]
fn the_store_alone_gives_maps_of_the_site() {
    let scratch = Scratch::new();
    scratch.boed("init layered-site").ok();
    scratch.boed("offline layered-site.toml --set offline.samples=2").ok();
    scratch.boed("design out/layered-site --set design.algorithm=greedy").ok();
    let report = scratch.read("out/layered-site/report.html");
    for part in
        [">silt<", ">sea<", ">goal: mean head", "vertical section", "The state h", "as the only sensor"]
    {
        assert!(report.contains(part), "{part}");
    }
}
