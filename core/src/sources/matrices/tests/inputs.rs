//! From input files: the same problem in every format, and what is refused.

use super::*;
use crate::Result;
use crate::formats::pest::tests as pest;
use crate::formats::testing::{mutated, seeded};
use crate::input::document::Document;
use proptest::prelude::*;

const PEST: &str = "noise.sigma = 0.1\n[model]\nkind = 'jacobian'\nfile = 'case.jco'\npest = 'case.pst'\n";
const PLAIN: &str = "noise.sigma = 0.1\ngoal = [{ name = 'flow' }]
[model]\nkind = 'jacobian'\nfile = 'j.csv'\nprior = 'prior.csv'\nexisting = 'existing.csv'\n";
const RUNS: &str = "noise.sigma = 0.1\n[model]\nkind = 'ensemble'\nfile = 'runs.csv'\npest = 'case.pst'\n";

fn files() -> Vec<(&'static str, Vec<u8>)> {
    let texts = [
        ("case.pst", pest::VERSION_1),
        ("two.pst", pest::VERSION_2),
        ("parameters.csv", pest::PARAMETERS),
        ("observations.csv", pest::OBSERVATIONS),
        ("case.unc", pest::UNCERTAINTY),
        ("k values.mat", pest::NAMELESS),
        ("j.csv", "name,k2,k1,rech\nflow,1,5,3\nh1,0,1.5,0.5\nh2,0.25,-1,2\nh3,-2,0,1\nh4,4,0,0\nh5,1,1,1\n"),
        ("prior.csv", "name,std\nk1,1\nrech,2\nk2,2\n"),
        ("cov.csv", ",k1,k2,rech\nrech,0,0,4\nk1,1,0,0\nk2,0,4,0\n"),
        ("existing.csv", "name,sigma\nh2,0.25\nh1,0.5\n"),
        (
            "runs.csv",
            "real_name,H1,h2,h3,h4,h5,flow\n0,1,2,3,4,5,6\n2,2,1,0,4,1,1\n3,nan,,,,,\n7,0,3,1,1,2,9\nbase,1,1,1,2,2,2\n",
        ),
    ];
    let mut files: Vec<_> = texts.into_iter().map(|(name, text)| (name, text.into())).collect();
    files.push(("case.jco", pest::classic(&pest::COLUMNS)));
    files
}

/// The samples of `input`, with overrides and with some files changed, and the warnings.
fn run(input: &str, overrides: &[&str], changed: &[(&str, &[u8])]) -> Result<(Vec<Sample>, String)> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in
        files().iter().map(|(name, bytes)| (*name, &bytes[..])).chain(changed.iter().copied())
    {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let overrides: Vec<String> = overrides.iter().map(|text| text.to_string()).collect();
    let document = Document::parse("input", input, folder.path())?.with(&overrides)?;
    let context = Context::silent();
    let mut source = MatrixSource::new(Matrices::read(&document, &context)?, &context)?;
    let samples = (0..source.describe().samples).map(|index| Ok(source.sample(index)?.sample));
    Ok((samples.collect::<Result<_>>()?, context.warnings().join("\n")))
}

#[track_caller]
fn assert_same(got: &Sample, wanted: &Sample) {
    let covariance = |sample: &Sample| {
        let terms = sample.goal.as_ref().unwrap();
        &terms.cross * &terms.forecasts.as_ref().unwrap().loadings
    };
    assert_near(whole(&got.hessian), whole(&wanted.hessian), 1e-12);
    assert_near(covariance(got), covariance(wanted), 1e-12);
}

#[test]
fn every_format_gives_the_same_sample() {
    let wanted = &run(PLAIN, &[], &[]).unwrap().0[0];
    let same = |input, overrides: &[&str], changed: &[(&str, &[u8])]| {
        let (samples, warnings) = run(input, overrides, changed).unwrap();
        assert_eq!(warnings, "");
        for sample in &samples {
            assert_same(sample, wanted);
        }
    };
    for bytes in pest::layouts() {
        same(PEST, &[], &[("case.jco", &bytes)]);
    }
    same(PEST, &["model.pest=two.pst"], &[]);
    same(PEST, &["model.prior=case.unc"], &[]);
    same(PEST, &["model.file=['case.jco', 'j.csv']", "model.existing=existing.csv"], &[]);
    same(PLAIN, &["model.prior=cov.csv"], &[]);
    same(PEST, &["model.prior=cov.csv"], &[("cov.csv", b"1,0,0\n0,4,0\n0,0,4\n")]);
    let nameless: [(&str, &[u8]); 3] = [
        ("j.csv", b"1,5,3\n0,1.5,0.5\n0.25,-1,2\n-2,0,1\n4,0,0\n1,1,1\n"),
        ("prior.csv", b"name,std\n1,1\n2,2\n0,2\n"),
        ("existing.csv", b"name,sigma\n2,0.25\n1,0.5\n"),
    ];
    same(PLAIN, &["goal[0].name=0"], &nameless);
    same(PLAIN, &["model.file=case.jco", "candidates.names=['h3', 'H4*', '*5']"], &[]);
    same(
        PLAIN,
        &["model.prior=c.cov"],
        &[("c.cov", b"3 3 -1\n1 4 4\n* row and column names\nK1\nK2\nRECH\n")],
    );
    let turned = b"name,flow,h1,h2,h3,h4,h5\nk2,1,0,0.25,-2,4,1\nk1,5,1.5,-1,0,0,1\nrech,3,0.5,2,1,0,1\n";
    same(PLAIN, &["model.transposed=true"], &[("j.csv", turned)]);
    assert_refused(run(PLAIN, &[], &[("j.csv", turned)]), &["\"flow\"", "transposed"]);

    let other_bounds = pest::VERSION_1.replace("range(2)", "range(9) parcov(case.unc)");
    same(PEST, &[], &[("case.pst", other_bounds.as_bytes())]);
    let other_weights =
        pest::VERSION_1.replace("\nhead\n", "\nhead noise.cov\n").replace("1.0 4.0", "1.0 77");
    let noise = b"2 2 1\n0.0625 0\n0 0.25\n* row and column names\nh2\nh1\n";
    same(PEST, &[], &[("case.pst", other_weights.as_bytes()), ("noise.cov", noise)]);
}

#[test]
fn a_goal_or_a_datum_is_no_candidate_and_a_goal_is_no_datum() {
    let weighted = pest::VERSION_1.replace("1.0 0.0 flux", "1.0 5 flux");
    let changed = [("case.pst", weighted.as_bytes()), ("sites.csv", b"name\nh3\nh1\nH4\nflow\nh5\n")];
    let (samples, warnings) = run(PEST, &["candidates.file=sites.csv"], &changed).unwrap();
    assert_same(&samples[0], &run(PEST, &[], &[]).unwrap().0[0]);
    for words in ["never also a datum", "goals are no candidates", "measured already are no candidates"] {
        assert!(warnings.contains(words), "{warnings}");
    }
}

#[test]
fn an_ensemble_reads_either_way_round() {
    let (wanted, warnings) = run(RUNS, &[], &[]).unwrap();
    assert!(warnings.contains("1 of 5 runs failed, and are left out: \"3\""), "{warnings}");
    let turned = b"var_name,0,2,7,base,Total\nflow,6,1,9,2,18\nh1,1,2,0,1,4\nh2,2,1,3,1,7\nh3,3,0,1,1,5\nh4,4,4,1,2,11\nh5,5,1,2,2,10\n";
    let (samples, warnings) =
        run(RUNS, &["model.file=case.obs+noise.csv"], &[("case.obs+noise.csv", turned)]).unwrap();
    assert_same(&samples[0], &wanted[0]);
    assert!(
        warnings.contains("no simulations") && warnings.contains("\"Total\" is taken for no run"),
        "{warnings}"
    );
}

#[test]
fn pests_spellings_mean_what_they_do_there() {
    let wanted = &run(PEST, &[], &[]).unwrap().0[0];
    let same = |overrides: &[&str], changed: &[(&str, &str)], warning: &str| {
        let changed: Vec<_> = changed.iter().map(|(name, text)| (*name, text.as_bytes())).collect();
        let (samples, warnings) = run(PEST, overrides, &changed).unwrap();
        assert_same(&samples[0], wanted);
        assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty(), "{warnings}");
    };
    let one = |old, new| pest::VERSION_1.replace(old, new);
    same(&[], &[("case.pst", &one("(FLOW)", "(Goals.txt)")), ("Goals.txt", "# goals\nFlow\n")], "");
    same(&[], &[("case.pst", &one("range(2)", "range(2) parcov()#obscov(none)"))], "");
    same(&[], &[("case.pst", &one(" 5 6 ", " 5 2 "))], "");
    same(&[], &[("case.pst", &one("h5 1.0 0 head", "h5 1.0 3 Less_head"))], "inequalities");
    let jacobian = files().into_iter().find(|file| file.0 == "j.csv").unwrap().1;
    let jacobian = String::from_utf8(jacobian).unwrap().replace("h2", "well#2");
    same(&["model.file=j.csv"], &[("case.pst", &one("h2", "well#2")), ("j.csv", &jacobian)], "");
    let grouped = one("ss fixed factor 1 0 0 p", "ss none factor 1 0 2 p").replace("3 p 1", "3 r 1")
        + "++tie_by_group(true)";
    same(&[], &[("case.pst", &grouped)], "");

    let two = ["model.pest=two.pst"];
    let aliases =
        pest::PARAMETERS.replace("parlbnd,parubnd", "lower_bound,upper_bound").replace("100,\n", "100,0\n");
    same(&two, &[("parameters.csv", &aliases)], "");
    let missing = pest::VERSION_2.replace("values NA", "value 77");
    same(&two, &[("two.pst", &missing), ("parameters.csv", &pest::PARAMETERS.replace("3,\n", "3,77\n"))], "");
    let bounded =
        "name,weight,standard_deviation,greater_than\nh1,2,0,\nh2,4,-1,\nh3,1,,0\nh4,0,,\nh5,0,,\nflow,0,,\n";
    same(&two, &[("observations.csv", bounded)], "\"h3\"");

    let range =
        "START COVARIANCE_MATRIX\nfile c.mat\nfirst_parameter k1\nlast_parameter rech\nEND COVARIANCE_MATRIX";
    for matrix in ["3 3 1\n1 0 0 0 4 0 0 0 4", "3 3 -1\n1 4 4", "5 5 -1\n1 4 9 9 4"] {
        same(&["model.prior=case.unc"], &[("case.unc", range), ("c.mat", matrix)], "");
    }
}

#[test]
fn data_count_once() {
    let runs = files().into_iter().find(|file| file.0 == "runs.csv").unwrap().1;
    let (fitted, warnings) = run(RUNS, &["model.file=case.3.obs.csv"], &[("case.3.obs.csv", &runs)]).unwrap();
    assert!(warnings.contains("iteration 3"), "{warnings}");
    let unweighted = pest::VERSION_1.replace("2.0 head", "0 head").replace("4.0 head", "0 head");
    let wanted = run(RUNS, &["candidates.names=['h3','h4','h5']"], &[("case.pst", unweighted.as_bytes())]);
    assert_same(&fitted[0], &wanted.unwrap().0[0]);
    let (_, warnings) =
        run(RUNS, &["model.file=case.base.obs.csv"], &[("case.base.obs.csv", &runs)]).unwrap();
    assert!(warnings.contains("no simulations"), "{warnings}");

    // Fixed candidates keep the noise of their weights.
    let fixed = run(PEST, &["design.fixed=['h1','h2']"], &[]).unwrap().0;
    let sites = b"name,sigma\nh1,0.5\nh2,0.25\nh3,0.1\nh4,0.1\nh5,0.1\n";
    let wanted =
        run(PEST, &["candidates.file=s.csv"], &[("case.pst", unweighted.as_bytes()), ("s.csv", sites)]);
    assert_same(&fixed[0], &wanted.unwrap().0[0]);
}

#[test]
fn what_has_no_effect_is_named() {
    let sites = b"name,x,y,time\nh1,0,0,1\nh3,3,4,1\nh4,400,0,2\n";
    let settings = ["candidates.file=s.csv", "design.min_distance=100", "candidates.crs='UTM 15N'"];
    let (_, warnings) = run(PLAIN, &settings, &[("s.csv", sites)]).unwrap();
    for words in ["no effect: \"time\"", "allows \"h3\" near \"h1\". ", "does not read \"UTM 15N\""] {
        assert!(warnings.contains(words), "{warnings}");
    }
    for crs in ["32615", "epsg 32615", "EPSG:32615"] {
        assert_eq!(crate::formats::crs_for_gis(crs, &Context::silent()), "EPSG:32615");
    }
}

#[test]
fn bad_input_names_its_cause() {
    let refused = |input, overrides: &[&str], changed: &[(&str, &[u8])], words: &[&str]| {
        assert_refused(run(input, overrides, changed), words);
    };
    refused(PEST, &[], &[("case.jco", &pest::classic(&["SUP_1", "SUP_2", "SUP_3"]))], &["super parameters"]);
    let long = pest::VERSION_1.replace("rech", "recharge_of_zone_1");
    let cut = pest::classic(&["recharge_of_zone_1", "k1", "k2"]);
    refused(
        PEST,
        &[],
        &[("case.pst", long.as_bytes()), ("case.jco", &cut)],
        &["\"recharge_of_zone_1\"", "cut short at 12"],
    );
    let fixed = pest::VERSION_1.replace("k2 log", "k2 fixed");
    refused(PEST, &[], &[("case.pst", fixed.as_bytes())], &["\"K2\"", "fixes or ties"]);
    refused(PLAIN, &["goal[0].name=Flow"], &[], &["\"Flow\"", "Capitals"]);
    refused(PLAIN, &["goal[1].name=flow"], &[], &["twice"]);
    refused(PLAIN, &["candidates.names='q*'"], &[], &["no output fits \"q*\""]);
    refused(PLAIN, &["noise={}"], &[], &["\"h3\" has no noise"]);
    refused(PLAIN, &["goal=[]", "design.criterion=goal"], &[], &["at least one goal"]);
    refused(PLAIN, &[], &[("prior.csv", b"name,std\nk1,1\nk2,2\n")], &["\"rech\"", "prior.csv"]);
    refused(PLAIN, &[], &[("prior.csv", b"name,std\nk1,0\nk2,0\nrech,0\n")], &["\"flow\" does not vary"]);
    refused(PLAIN, &[], &[("existing.csv", b"name,sigma\nh1,0\n")], &["\"h1\"", "must be positive"]);
    for (matrix, cause) in [
        (
            "3,-2,-2\n-2,3,-2\n-2,-2,3\n",
            "not positive semidefinite: its correlations have the eigenvalue -0.3333",
        ),
        ("1,2,0\n2,1,0\n0,0,1\n", "not positive semidefinite: the covariance of entry 1 and entry 0"),
        ("1,0,0\n0,-1,0\n0,0,1\n", "not positive semidefinite: the variance of entry 1"),
        ("1,0.5,0\n0,1,0\n0,0,1\n", "not symmetric"),
        ("2,0\n0,2\n", "the prior has 2 parameters"),
    ] {
        refused(PLAIN, &["model.prior=cov.csv"], &[("cov.csv", matrix.as_bytes())], &["cov.csv", cause]);
    }
    refused(
        PLAIN,
        &["model.file=['j.csv', 'k.csv']"],
        &[("k.csv", b"name,k2,k1,rech\nflow,1,5,3\n")],
        &["k.csv", "\"h3\""],
    );
    let unended = pest::UNCERTAINTY.replace("END STANDARD_DEVIATION", "");
    refused(PEST, &["model.prior=case.unc"], &[("case.unc", unended.as_bytes())], &["line 2", "no END"]);
}

/// One of the files, damaged, with an input that reads it.
fn damaged() -> impl Strategy<Value = (&'static str, &'static str, &'static str, Vec<u8>)> {
    let cases = vec![
        (PEST, "title=a", "case.pst"),
        (PEST, "title=a", "case.jco"),
        (PEST, "model.pest=two.pst", "two.pst"),
        (PEST, "model.pest=two.pst", "parameters.csv"),
        (PEST, "model.pest=two.pst", "observations.csv"),
        (PEST, "model.prior=case.unc", "case.unc"),
        (PEST, "model.prior=case.unc", "k values.mat"),
        (PLAIN, "model.prior=cov.csv", "cov.csv"),
        (PLAIN, "title=a", "j.csv"),
        (RUNS, "title=a", "runs.csv"),
    ];
    prop::sample::select(cases).prop_flat_map(|(input, setting, name)| {
        let original = files().into_iter().find(|file| file.0 == name).unwrap().1;
        mutated(vec![original]).prop_map(move |bytes| (input, setting, name, bytes))
    })
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn damaged_files_give_finite_samples_or_bad_input((input, setting, name, bytes) in damaged()) {
        match run(input, &[setting], &[(name, &bytes)]) {
            Ok((samples, _)) => prop_assert!(whole(&samples[0].hessian).is_all_finite()),
            Err(error) => prop_assert_eq!(error.status(), 2, "{}", error),
        }
    }
}
